"""Points, lines and faces as survey and GIS files hold them."""

from dataclasses import dataclass, field, replace

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.points.length_units import DeclaredUnits
from g1fit.io.points.no_data import has_height
from g1fit.io.points.reader import Findings, PointFile, in_memory
from g1fit.meshes.linework import Linework, polyline_segments


@dataclass(frozen=True, eq=False)
class Features:
    """In the file's own numbers, x east. A missing height is NaN."""

    name: str
    form: str
    units: DeclaredUnits
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    lines: list[Floats] = field(default_factory=list)
    triangles: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))
    notes: tuple[str, ...] = ()

    def point_file(self, options_used: tuple[str, ...]) -> PointFile:
        """The points in their order, then each other position of a line or face once."""
        from g1fit.meshes.welding import first_members, identical_rows

        xyz = np.concatenate([self.points, *self.lines, self.triangles.reshape(-1, 3)])
        kept = np.arange(len(xyz)) < len(self.points)
        kept[first_members(identical_rows(np.nan_to_num(xyz)))] = True
        xyz, found = xyz[kept], Findings()
        known = has_height(xyz[:, 2], found, "point")
        marks = np.unique(xyz[~known, 2])
        linework = Linework(polyline_segments(self.lines), self.triangles)
        linework = linework.moved(lambda corners: np.where(np.isin(corners[:, 2:], marks), np.nan, corners))
        file = in_memory(xyz[known], np.flatnonzero(known) + 1, self.name, self.form, self.units, found)
        return replace(file, notes=self.notes, linework=linework, options_used=options_used)
