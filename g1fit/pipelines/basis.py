"""The public `basis`: the minimal determining set itself."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, vstack

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.files import check_outputs
from g1fit.io.meshes.source import open_mesh
from g1fit.io.model import Model
from g1fit.io.report_keys import Report
from g1fit.meshes.planar.flatten import flattened
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.polygons import counted
from g1fit.pipelines.basis_report import control_points, draw, space_report
from g1fit.pipelines.checks import checked_word
from g1fit.pipelines.inputs import MeshInput, Paths
from g1fit.pipelines.output_plan import paths
from g1fit.pipelines.plate_sides import located
from g1fit.pipelines.reports import MIXED_NOTE, completed, mesh_description, quality_report
from g1fit.pipelines.surface import Surface
from g1fit.solve.constraints import face_rows, narrowed
from g1fit.solve.energy import EXTRA_NODES, derivative_weights, quadrature
from g1fit.solve.supports import SUPPORTS, supported
from g1fit.spaces.degrees import MIXED, Degree, parse_degree
from g1fit.spaces.height import height_space
from g1fit.spaces.space import Space
from g1fit.surface.lift import lifted
from g1fit.units import choose_units

_POINTS_PER_BATCH = 1 << 14
MAX_NODES = 64


@dataclass(frozen=True, eq=False, repr=False)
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
    _bends: Floats | None = None
    _units: str = "mm"

    def __repr__(self) -> str:
        return f"<Basis of dimension {self.dimension:,} on {counted(len(self.faces), 'quad')}>"

    @property
    def dimension(self) -> int:
        return len(self.basic)

    def constrained(self, support: str) -> "Basis":
        """The functions that vanish on the whole boundary, holes included.

        Where degree 4 would be too stiff to converge, the result has degrees 4/5, as for `plate`; its report says so.

        Args:
            support: "simple" for a value of zero, "clamped" for a slope of zero as well

        Returns:
            A basis with fewer basic points. Its report counts them as `free_unknowns`.

        Raises:
            InputError: for any other support.

        Example:
            >>> g1fit.basis(([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]])).constrained("simple").dimension
            16
        """
        kind = SUPPORTS.index(checked_word("support", support, SUPPORTS[1:]))
        plan = self._plan
        whole, conditions = supported(plan, self._space, np.full(len(plan.topology.boundary_halves), kind))
        space = narrowed(whole, conditions)
        report = dict(self.report) if whole is self._space else space_report(dict(self.report), plan, whole, MIXED)
        sizes = {"support": support, "free_unknowns": space.dimension, "nonzeros": int(space.matrix.nnz)}
        notes = [MIXED_NOTE] * (whole is not self._space)
        return _basis(plan, space, completed("basis", report | {"files": []}, sizes, {"notes": notes}), self._units)

    def quadrature(self, nodes: int | None = None) -> tuple[Floats, Floats, Floats]:
        """A Gauss rule over the mesh: the integral of f is `weights @ f(x, y)`.

        Args:
            nodes: per face and direction; by default the degree plus 7, as for `plate`

        Returns:
            x, y and weights, face by face.

        Raises:
            InputError: unless `nodes` is a whole number from 1 to 64.

        Example:
            >>> x, y, weights = g1fit.basis(([[0, 0], [2, 0], [2, 1], [0, 1]], [[0, 1, 2, 3]])).quadrature()
            >>> print(f"{weights @ x**2:.4f}")
            2.6667
        """
        nodes = self._space.degree + EXTRA_NODES if nodes is None else nodes
        if not (isinstance(nodes, Integral) and 1 <= nodes <= MAX_NODES):
            raise InputError(f"nodes must be a whole number from 1 to {MAX_NODES}, not {nodes}.")
        points, weights = quadrature(self._plan, nodes)
        return points[..., 0].ravel(), points[..., 1].ravel(), weights.ravel()

    def at(self, x: ArrayLike, y: ArrayLike, dx: int = 0, dy: int = 0) -> csr_array:
        """Every basis function, or a derivative of each, at points: `values = at(x, y) @ basic values`.

        Args:
            x, y: positions in the mesh; they broadcast, and are then flattened
            dx, dy: the order of the derivative in x and in y; together at most 2. Second derivatives jump
                between faces, and a point on an edge reads one of them.

        Returns:
            A sparse matrix (points, dimension).

        Raises:
            InputError: for a point outside the mesh, or an order that is not available.

        Example:
            >>> square = g1fit.basis(([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]]))
            >>> square.at(0.3, [0.2, 0.9], dx=1) @ square.points[square.basic, 0]
            array([1., 1.])
        """
        if not (isinstance(dx, Integral) and isinstance(dy, Integral) and min(dx, dy) >= 0 and dx + dy <= 2):
            raise InputError(f"dx and dy are whole numbers from 0 with a sum of at most 2, not dx={dx}, dy={dy}.")
        try:
            xy = np.stack(np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)), axis=-1).reshape(-1, 2)
        except (TypeError, ValueError):
            raise InputError("x and y must be numbers, or arrays of numbers whose shapes broadcast.") from None
        place = located(self._plan, xy, "The point {} is outside the mesh")

        def rows(face: Integers, u: Floats, v: Floats) -> csr_array:
            weights = derivative_weights(self._plan, self._space.degree, face, u, v, dx, dy)
            return face_rows(len(self.faces), face, weights) @ self._space.raised

        cuts = range(_POINTS_PER_BATCH, len(xy), _POINTS_PER_BATCH)
        return vstack(list(map(rows, *(np.split(part, cuts) for part in place))), format="csr")

    def surface(self, basic_values: ArrayLike) -> Surface:
        """One function of the space, as a height field to evaluate, draw or export.

        Args:
            basic_values: (dimension,) its value at each basic control point

        Returns:
            The surface.

        Raises:
            InputError: unless there is one finite real number for each basic point.

        Example:
            >>> square = g1fit.basis(([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]]))
            >>> print(f"{square.surface(np.full(36, 2.0))(0.3, 0.4):.1f}")
            2.0
        """
        values = np.asarray(basic_values)
        if values.shape != (self.dimension,) or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
            raise InputError(
                f"basic_values must be {self.dimension:,} finite real numbers, one for each basic point; "
                f"these have the shape {values.shape} and the type {values.dtype}."
            )
        patches = lifted(self._plan, self.degrees, self._space.raised @ values, self._units)
        report = completed("basis", {**self.report, "files": []}, quality_report(patches))
        return Surface(Model(patches, report))

    @cached_property
    def _plan(self) -> PlanarMesh:
        return PlanarMesh(self.vertices, self.faces, self._bends)

    @cached_property
    def _space(self) -> Space:
        return Space(self._plan.topology, self.degrees, self.matrix, self.basic)


def basis(
    mesh: MeshInput,
    *,
    degree: Degree = 5,
    support: str | None = None,
    smooth_boundary: bool = False,
    layer: str | None = None,
    output: Paths = (),
) -> Basis:
    """The minimal determining set over a planar quad mesh.

    Args:
        mesh: a path, or a pair (vertices, faces)
        degree: of the patches: 4 to 10, or "4/5"
        support: "simple" or "clamped" for the set that this support leaves; see `Basis.constrained`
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
    report = space_report({"input": mesh_description(polygons), "repairs": flat.repairs}, plan, space, degree)
    result = _basis(plan, space, report, choose_units(None, polygons.units)[0])
    if support is not None:
        result = result.constrained(support)
    if outputs:
        draw(plan, result._space, result.report, outputs)
    result.report["files"] = [str(path) for path in outputs]
    return result


def _basis(plan: PlanarMesh, space: Space, report: dict[str, Any], units: str) -> Basis:
    points, mesh = control_points(plan, space.degrees), (plan.vertices, plan.faces)
    return Basis(space.matrix, space.basic, points, space.degrees, *mesh, cast(Report, report), plan.bends, units)
