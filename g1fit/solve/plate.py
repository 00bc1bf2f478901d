"""Kirchhoff plates: the deflection that minimises bending energy less the loads' work."""

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.solve.boundary import Field
from g1fit.solve.energy import EXTRA_NODES, bending_blocks, load_vectors
from g1fit.solve.factorisation import SingularSystem
from g1fit.solve.interpolation import Solution
from g1fit.solve.supports import supported
from g1fit.solve.system import Factor, System
from g1fit.spaces.bernstein import elevated_nets, tensor_bernstein
from g1fit.spaces.degrees import Degree
from g1fit.spaces.height import height_space

_CORRECTIONS, _SETTLED = 20, 1e-7


def deflection(
    mesh: PlanarMesh,
    degree: Degree,
    poisson: float,
    load: Field,
    forces: tuple[Integers, Floats, Floats, Floats],
    held: Integers,
    height: Field,
    slope: Field,
) -> Solution:
    """The plate of rigidity 1 under a `load` per area and point `forces` (face, u, v, force).

    `held`, `height` and `slope` are those of `supported`.
    """
    space, support = supported(mesh, height_space(mesh, degree), held, height, slope)
    loads = load_vectors(mesh, space.degree, load)
    face, u, v, force = forces
    np.add.at(loads, face, force[:, None] * tensor_bernstein(space.degree, u, v))
    system = System(space, support)
    blocks = bending_blocks(mesh, space.degree, poisson, space.degree + EXTRA_NODES)
    values = _refined(system.factor(blocks), blocks, loads, elevated_nets(mesh.local_nets, space.degree))
    return Solution(space, system.free_unknowns, values, system.conflicts)


def _refined(factor: Factor, blocks: Floats, loads: Floats, nets: Floats) -> Floats:
    """The solution, rid of the factor's rounding; `nets` are the control points in plan.

    Along a slender cantilever each face moves far more than it bends, and rounding gives that motion an energy.
    So the forces that are left over are worked out from each face's departure from a plane.
    """
    planes = np.linalg.qr(np.pad(nets.reshape(len(nets), -1, 2), ((0, 0), (0, 0), (0, 1)), constant_values=1))[0]
    values, unloaded = factor.solve(loads), factor.solve(np.zeros(loads.shape))
    for _ in range(_CORRECTIONS):
        bent = values[..., None] - planes @ (planes.transpose(0, 2, 1) @ values[..., None])
        step = factor.solve(loads - (blocks @ bent)[..., 0]) - unloaded
        values = values + step
        if np.abs(step).max() <= _SETTLED * np.abs(values).max():
            return values
    raise SingularSystem
