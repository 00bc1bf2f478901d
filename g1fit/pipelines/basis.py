"""The public `basis`: the minimal determining set itself."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
from scipy.sparse import csr_array

from g1fit.arrays import Floats, Integers
from g1fit.io.files import check_outputs, write_all
from g1fit.io.meshes.source import open_mesh
from g1fit.io.report_keys import Report
from g1fit.meshes.planar.flatten import flattened
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.pipelines.inputs import MeshInput, Paths
from g1fit.pipelines.output_plan import paths
from g1fit.pipelines.reports import completed, mesh_description
from g1fit.spaces.degrees import MIXED, Degree, parse_degree
from g1fit.spaces.dimension import formula_dimension, unmet_assumption
from g1fit.spaces.height import height_space
from g1fit.spaces.numbering import Numbering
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
    report: Report

    @property
    def dimension(self) -> int:
        return len(self.basic)


def basis(
    mesh: MeshInput,
    *,
    degree: Degree = 5,
    smooth_boundary: bool = False,
    layer: str | None = None,
    output: Paths = (),
) -> Basis:
    """The minimal determining set over a planar quad mesh.

    Args:
        mesh: a path, or a pair (vertices, faces)
        degree: of the patches: 4 to 10, or "4/5"
        smooth_boundary: draw a smooth curve through the boundary vertices
        layer: the DXF layer to read
        output: pictures (.png) of the basic and the dependent control points

    Returns:
        The sparse basis of the C1 functions over the mesh.

    Raises:
        InputError: for input or options that cannot be used; nothing is written then.

    Example:
        >>> g1fit.basis(([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]])).dimension
        36
    """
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
        from g1fit.pictures.plan import write_basis_png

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
        space.matrix,
        space.basic,
        points,
        space.degrees,
        plan.vertices,
        plan.faces,
        cast(Report, completed("basis", report)),
    )


def _control_points(plan: PlanarMesh, degrees: Integers) -> Floats:
    numbering = Numbering(plan.topology, degrees)
    points = np.empty((numbering.control_count, 2))
    for group in lifted(plan, degrees, np.zeros((len(degrees), (degrees.max() + 1) ** 2)), "mm").groups:
        nets = group.nets.reshape(len(group.faces), -1, 3)
        points[numbering.net_starts[group.faces, None] + np.arange(nets.shape[1])] = nets[..., :2]
    return points
