"""`convert --boundary`: reading the curve, laying it along the mesh, and naming what contradicts it."""

from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats, unit
from g1fit.errors import InputError
from g1fit.io.points.source import open_points
from g1fit.meshes.planar.boundary_curve import Polylines, bent_to_curve, spline_pieces
from g1fit.meshes.planar.flatten import HeightMesh
from g1fit.meshes.planar.validity import irregular_faces
from g1fit.meshes.polygons import counted, describe_point
from g1fit.meshes.topology import side_parameters
from g1fit.pipelines.output_plan import paths
from g1fit.surface.patches import PatchSet
from g1fit.units import MILLIMETRES

_DEFAULT_TOLERANCE = 1e-3  # of the mesh's diagonal
_TILT = np.radians(1)


class BoundaryCurve:
    """`plan` is the mesh bent to the curve, which runs along its `half_edges`."""

    def __init__(self, source: Any, flat: HeightMesh, frame: Floats, tolerance: float | None, units: str) -> None:
        self._name = str(paths(source)[0]) if paths(source) else "the boundary curve"
        pieces, self._notes = _read_pieces(source, self._name, frame, units)
        self._curve = Polylines(pieces)
        if not len(self._curve.starts):
            raise InputError(f"{self._name} has no length in plan; a boundary curve needs two points or more.")
        self.heights = self._curve.heights
        self.plan, self.half_edges = bent_to_curve(flat.plan, self._curve, ~flat.given)
        if not len(self.half_edges):
            raise InputError(f"{self._name} runs along no boundary edge of the mesh. Check its position and units.")

        self._vertices = np.column_stack([self.plan.vertices, flat.heights])
        self._units, self._asked = units, tolerance is not None
        self._tolerance = tolerance or _DEFAULT_TOLERANCE * float(np.linalg.norm(np.ptp(self._vertices, axis=0)))
        topology = self.plan.topology
        ends = np.unique([topology.tails[self.half_edges], topology.heads[self.half_edges]])
        self._check_vertices(self._vertices[ends[flat.given[ends]]])
        if (folded := irregular_faces(self.plan)).any():
            place = describe_point(self.plan.vertices[self.plan.faces[folded.argmax()]].mean(axis=0))
            raise InputError(
                f"{self._name} folds the face around {place}, or flattens its corner. "
                "Add --smooth-boundary, which splits such corners, or refine the mesh there."
            )

    def _check_vertices(self, vertices: Floats) -> None:
        distances = np.linalg.norm(self._curve.nearest(vertices[:, :2])[0] - vertices, axis=1)
        if count := int((distances > self._tolerance).sum()):
            raise InputError(
                f"{self._name} contradicts the mesh: it misses {counted(count, 'boundary vertex')}, the one at "
                f"{describe_point(vertices[distances.argmax()])} by {distances.max():.3g} {self._units}. "
                "Move the curve or the vertices, or give a larger --tolerance to let the vertices win."
            )

    def report(self, patches: PatchSet, gradients: Floats | None) -> dict[str, Any]:
        edges = patches.at(*side_parameters(self.half_edges[:, None], np.linspace(0, 1, 129)))
        # From the curve to the surface, so that a stretch which leaves the mesh is found too.
        samples = np.vstack([self._curve.starts, self._curve.starts + self._curve.steps / 2])
        samples = np.vstack([samples, self._curve.nearest(edges[:, ::8, :2])[0].reshape(-1, 3)])
        distances = np.linalg.norm(Polylines(list(edges)).nearest(samples[:, :2])[0] - samples, axis=1)
        deviation, warnings = float(distances.max()), self._tilt_warnings(gradients)
        reason = (
            f"The surface's edge is {deviation:.3g} {self._units} from {self._name} at "
            f"{describe_point(samples[distances.argmax()])}. Refine the mesh there, or trim the curve to the mesh."
        )
        met = deviation <= self._tolerance
        free = len(self.plan.topology.boundary_halves) - len(self.half_edges)
        return {
            "boundary_deviation": deviation,
            "tolerance_met": met if self._asked else None,
            "stop_reason": reason if self._asked and not met else None,
            "notes": self._notes + [f"The curve leaves {counted(free, 'boundary edge')} free."] * bool(free),
            "warnings": warnings + [reason] * (not met and not self._asked),
        }

    def _tilt_warnings(self, gradients: Floats | None) -> list[str]:
        """Where the curve does not lie in the tangent plane that a normal asks for."""
        if gradients is None:
            return []
        topology = self.plan.topology
        vertices = np.column_stack([topology.tails[self.half_edges], topology.heads[self.half_edges]])
        just_inside = self.plan.at(*side_parameters(self.half_edges[:, None], np.array([0.002, 0.998])))
        tangents = unit(self._curve.steps[self._curve.nearest(just_inside)[1]])
        normals = unit(np.column_stack([-gradients, np.ones(len(gradients))]))[vertices]
        tilts = np.nan_to_num(np.arcsin(np.minimum(np.abs((tangents * normals).sum(axis=-1)), 1))).ravel()
        if not (count := len(np.unique(vertices.ravel()[tilts > _TILT]))):
            return []
        return [
            f"The normals conflict with {self._name} at {counted(count, 'vertex')}, by up to "
            f"{np.degrees(tilts.max()):.3g}° at {describe_point(self._vertices[vertices.ravel()[tilts.argmax()]])}. "
            "The surface keeps the normals and leaves the curve there."
        ]


def _read_pieces(source: Any, name: str, frame: Floats, units: str) -> tuple[list[Floats], list[str]]:
    if Path(name).suffix.lower() == ".dxf":
        from g1fit.io.dxf.curves import read_dxf_curves

        drawing = read_dxf_curves(Path(name))
        pieces, declared, notes = [curve @ frame.T for curve in drawing.curves], drawing.units, list(drawing.notes)
    else:
        listed = open_points(source, projection=False)
        points = listed.read() @ frame.T
        if not np.ptp(points[:, :2], axis=0).any():
            return [points], []
        pieces, notes = spline_pieces(points), [*listed.notes, *listed.warnings]
        declared = listed.units if listed.units_source == "declared" else None
    if declared and MILLIMETRES[declared] != MILLIMETRES[units]:
        notes.append(f"{name} declares {declared}; its numbers were taken as the mesh's, in {units}.")
    return pieces, notes
