"""The public `basis`: the minimal determining set itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.basis.degrees import MIXED, Degree, parse_degree
from g1fit.basis.dimension import formula_dimension, unmet_assumption
from g1fit.basis.height import height_space
from g1fit.basis.numbering import Numbering
from g1fit.io.files import PathName, check_outputs, write_all
from g1fit.io.meshes.source import open_mesh
from g1fit.mesh.flatten import flattened
from g1fit.mesh.planar import PlanarMesh
from g1fit.pipelines.delivery import paths
from g1fit.pipelines.reports import completed, mesh_description
from g1fit.surface.lift import lifted


@dataclass(frozen=True, eq=False)
class Basis:
    """The C1 functions over a planar mesh: `all control values = matrix @ basic values`.

    matrix:   sparse (control points, dimension). Rows go face by face, each net [u, v] at its own degree.
    basic:    (dimension,) the row of each basic control point; `matrix[basic]` is the identity
    points:   (control points, 2) where each control point lies in the plane
    degrees:  (faces,) each face's degree
    vertices: (vertices, 2) and
    faces:    (faces, 4) the mesh after its repairs
    """

    matrix: csr_array
    basic: Integers
    points: Floats
    degrees: Integers
    vertices: Floats
    faces: Integers
    report: dict[str, Any]

    @property
    def dimension(self) -> int:
        return len(self.basic)


def basis(
    mesh: Any,
    *,
    degree: Degree = 5,
    smooth_boundary: bool = False,
    layer: str | None = None,
    output: PathName | Sequence[PathName] = (),
) -> Basis:
    """The minimal determining set over a planar quad mesh: a path, or a pair (vertices, faces)."""
    degree, outputs = parse_degree(degree), paths(output)
    check_outputs(outputs, [".png"], paths(mesh))
    polygons = open_mesh(mesh, layer=layer)
    flat = flattened(polygons, smooth_boundary=smooth_boundary)
    plan = flat.plan
    space = height_space(plan, degree)
    points = _control_points(plan, space.degrees)

    formula, notes = None, []
    if unmet := unmet_assumption(plan):
        notes.append(f"The paper's dimension formula does not apply: {unmet}.")
    elif (formula := formula_dimension(plan, degree)) != space.dimension:
        notes.append("The mesh is within rounding of a degenerate case, which the formula and the basis judge apart.")
    elif degree == MIXED:
        notes.append("The formula is the paper's, extended to mixed degrees.")
    if outputs:
        from g1fit.io.pictures.plan import write_basis_png

        chosen = np.isin(np.arange(len(points)), space.basic)
        # A point on an edge has a row in each of its faces, and is drawn once.
        order = np.argsort(~chosen, kind="stable")
        spacing = 1e-6 * np.sqrt(plan.areas.min())
        drawn = order[np.unique(np.round((points[order] - points[0]) / spacing + 0.123), axis=0, return_index=True)[1]]
        title = f"Degree {degree}: dimension {space.dimension:,}"
        write_all(dict.fromkeys(outputs, partial(write_basis_png, plan, points[drawn], chosen[drawn], title=title)))
    report = {
        "input": mesh_description(polygons),
        "patches": len(plan.faces),
        "degrees": np.unique(space.degrees).tolist(),
        "dimension": space.dimension,
        "formula_dimension": formula,
        "nonzeros": int(space.matrix.nnz),
        "repairs": flat.repairs,
        "notes": notes,
        "files": [str(path) for path in outputs],
    }
    return Basis(
        space.matrix, space.basic, points, space.degrees, plan.vertices, plan.faces, completed("basis", report)
    )


def _control_points(plan: PlanarMesh, degrees: Integers) -> Floats:
    numbering = Numbering(plan.topology, degrees)
    points = np.empty((numbering.control_count, 2))
    for group in lifted(plan, degrees, np.zeros((len(degrees), (degrees.max() + 1) ** 2)), "mm").groups:
        nets = group.nets.reshape(len(group.faces), -1, 3)
        points[numbering.net_starts[group.faces, None] + np.arange(nets.shape[1])] = nets[..., :2]
    return points
