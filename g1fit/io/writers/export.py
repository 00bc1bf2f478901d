"""What the geometry writers share. Each part is computed once, when the first format asks for it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from g1fit import __version__
from g1fit.arrays import Floats
from g1fit.cad.brep import Brep, boundary_representation
from g1fit.cad.facets import Facets, facets
from g1fit.cad.placement import Placement, placed
from g1fit.cad.solid import Body, body_of
from g1fit.io.model import Model
from g1fit.io.options import ExportOptions
from g1fit.io.writers.precision import single_precision
from g1fit.surface.tessellation import TooManyTriangles
from g1fit.units import MILLIMETRES

GENERATOR = f"g1fit {__version__}"
_COARSE = 1e-4  # of the model's size: rounding that is worth a warning
_PLATE_POINTS = 10_000  # moments vary where the deflection is too flat to ask for triangles


@dataclass(eq=False)
class Export:
    model: Model
    options: ExportOptions
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def placement(self) -> Placement:
        options = self.options
        return placed(self.model.patches, options.base, options.z_scale, options.print_size, options.origin)

    @property
    def units(self) -> str:
        return self.placement.patches.units

    def common_units(self) -> tuple[str, float]:
        """The unit for a format that has no US survey foot, and what to multiply coordinates by."""
        if self.units != "us-ft":
            return self.units, 1.0
        note = "IGES, 3MF and 3DM have no US survey foot, so they are written in metres."
        if note not in self.notes:
            self.notes.append(note)
        return "m", MILLIMETRES["us-ft"] / MILLIMETRES["m"]

    @cached_property
    def body(self) -> Body:
        return body_of(self.placement.patches, self.placement.floor, self.placement.tolerance)

    @cached_property
    def brep(self) -> Brep:
        return boundary_representation(self.body)

    @cached_property
    def facets(self) -> Facets:
        chord, scale = self.options.chord, self.placement.scale
        least_cells = int(np.ceil(np.sqrt(_PLATE_POINTS / len(self.model.patches)))) if self.model.plate else 1
        try:
            result = facets(self.body, chord and chord * scale, least_cells)
        except TooManyTriangles as error:
            raise TooManyTriangles(error.chord / scale, error.count) from None
        count, kept = len(result.triangles), result.top.chord
        self.notes.append(f"The mesh has {count:,} triangles, within {kept:.2g} {self.units} of the surface.")
        return result

    @cached_property
    def single_points(self) -> Floats:
        """The facets' points in single precision, those that were distinct still distinct."""
        kept, numbers = self.facets.seamless()
        rounded = single_precision(self.facets.points[kept])
        error = float(np.abs(rounded - self.facets.points[kept]).max())
        if error > (self.facets.top.chord / 2 if self.options.chord else _COARSE * np.ptp(rounded, axis=0).max()):
            self.warnings.append(
                f"STL and GLB hold single-precision numbers, which moves points by up to {error:.2g} {self.units}. "
                "Bring the model near the origin with --origin, or write 3MF, OBJ or PLY."
            )
        return rounded[numbers]

    @property
    def offset_text(self) -> str:
        return " ".join(f"{value:.15g}" for value in self.placement.offset)

    @property
    def description(self) -> str:
        """One line of plain ASCII for a file's header."""
        parts = [GENERATOR, f"model units {self.units}"]
        if self.placement.offset.any():
            parts.append(f"offset {self.offset_text} (add it for the input coordinates)")
        if self.options.z_scale != 1:
            parts.append(f"heights times {self.options.z_scale:g}")
        return ", ".join(parts)
