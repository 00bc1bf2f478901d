"""The `--degree` option."""

from typing import TypeAlias

import numpy as np

from g1fit.arrays import Integers
from g1fit.errors import InputError
from g1fit.meshes.topology import Topology

Degree: TypeAlias = int | str
MIXED = "4/5"
# Beyond this the Bernstein normal equations lose most of their digits.
MAX_DEGREE = 10


def parse_degree(degree: Degree) -> Degree:
    text = str(degree).strip()
    if text == MIXED:
        return MIXED
    if text not in map(str, range(4, MAX_DEGREE + 1)):
        raise InputError(f"--degree {text} is not available; choose 4/5 or a whole number from 4 to {MAX_DEGREE}.")
    return int(text)


def face_degrees(topology: Topology, degree: Degree) -> Integers:
    """Each face's degree. The mixed space has 5 on faces that touch the boundary and 4 inside."""
    if degree == MIXED:
        return np.where(topology.boundary_vertices[topology.faces].any(axis=1), 5, 4)
    return np.full(topology.face_count, int(degree))
