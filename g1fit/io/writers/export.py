"""What the geometry writers share. Each part is computed once, when the first format asks for it."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from g1fit import __version__
from g1fit.arrays import Floats
from g1fit.cad.brep import Brep, boundary_representation
from g1fit.cad.contours import contours
from g1fit.cad.facets import Facets, facets
from g1fit.cad.merging import Merging, merged_representation, merging
from g1fit.cad.placement import Placement, at_origin, for_printing
from g1fit.cad.solid import Body
from g1fit.io.model import Model
from g1fit.io.options import ExportOptions
from g1fit.io.writers.precision import single_precision
from g1fit.io.writers.rows import printable
from g1fit.io.writers.shaping import shaped, stretched
from g1fit.meshes.polygons import counted
from g1fit.surface.extent import resolution
from g1fit.surface.tessellation import Tessellation, TooManyTriangles, tessellate
from g1fit.units import MILLIMETRES

GENERATOR = f"g1fit {__version__}"
_PLATE_POINTS = 10_000  # moments vary where the deflection is too flat to ask for triangles
_CONTOUR_ERROR = 0.02  # of the step, unless --chord is given


class Part(NamedTuple):
    """A solid with its outer shell and then its cavities, or a sheet with its one shell."""

    name: str
    shells: list[int]
    closed: bool


@dataclass(eq=False)
class Export:
    model: Model
    options: ExportOptions
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def frame(self) -> Floats:
        return np.eye(3) if self.model.patches.frame is None else self.model.patches.frame

    @cached_property
    def placement(self) -> Placement:
        if self.options.printing:
            return for_printing(self.true_body, self.frame, self.options.print_size, self.options.scale)
        return at_origin(self.true_body, self.options.origin)

    @cached_property
    def true_body(self) -> Body:
        return shaped(self.model.patches, self.options, self.notes, self.warnings)

    @cached_property
    def body(self) -> Body:
        """In the file's coordinates and units."""
        return self.placement.placed(self.true_body)

    @property
    def units(self) -> str:
        return self.body.patches.units

    def common_units(self) -> tuple[str, float]:
        """The unit for a format that has no US survey foot, and what to multiply coordinates by."""
        if self.units != "us-ft":
            return self.units, 1.0
        note = "IGES, 3MF and 3DM have no US survey foot, so they are written in metres."
        if note not in self.notes:
            self.notes.append(note)
        return "m", MILLIMETRES["us-ft"] / MILLIMETRES["m"]

    def title(self, fallback: str) -> str:
        """One name for the whole model."""
        names = set(self.model.patches.names or ())
        return printable((len(names) == 1 and names.pop()) or fallback)

    def parts(self, fallback: str) -> list[Part]:
        """Solids, then sheets. A name that is taken gets a number."""
        body, seen, parts = self.body, Counter[str](), []
        for shells in [*body.solids, *([shell] for shell in body.sheets)]:
            name = stem = printable((body.patches.names and body.patches.names[shells[0]]) or fallback)
            while seen[name]:
                seen[stem] += 1
                name = f"{stem} {seen[stem]}"
            seen[name] += 1
            parts.append(Part(name, shells, bool(body.closed[shells[0]])))
        return parts

    @cached_property
    def merging(self) -> Merging:
        return merging(self.body)

    @cached_property
    def brep(self) -> Brep:
        return merged_representation(self.merging) if self.options.merge else boundary_representation(self.body)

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
        if self.options.wall is not None and 2 * kept > self.options.wall * scale:
            self.warnings.append(
                "The triangles are so coarse that the wall's two sides may cross; "
                f"give --chord {self.options.wall / 10:.1g}."
            )
        return result

    @cached_property
    def single_points(self) -> Floats:
        """The facets' points in single precision, those that were distinct still distinct."""
        kept, numbers = self.facets.seamless()
        return single_precision(self.facets.points[kept])[numbers]

    @cached_property
    def ground(self) -> Tessellation:
        """A height field's own triangles, which nothing has moved, stretched or closed."""
        return tessellate(
            self.model.patches, self.options.chord, default=_CONTOUR_ERROR * (self.options.contours or np.inf)
        )

    @cached_property
    def contours(self) -> list[Floats]:
        """Polylines in the file's coordinates, at the model's true heights."""
        patches, step = self.model.patches, self.options.contours
        if step is None:
            return []
        lines = contours(self.ground, self.frame, step, resolution(patches))
        if lines:
            low, high = (line[0] @ self.frame[2] for line in (lines[0], lines[-1]))
            self.notes.append(
                f"Drew {counted(len(lines), 'contour')} from {low:.10g} to {high:.10g} {patches.units}, "
                f"within {self.ground.chord:.2g} {patches.units} of the surface."
            )
        else:
            self.warnings.append(f"The surface crosses no multiple of --contours {step:g}; choose a smaller step.")
        return [self.placement.moved(stretched(line, self.frame[2], self.options.z_scale)) for line in lines]

    def unmoved(self) -> "Export":
        """The same export in the input's coordinates, adding to the same notes and warnings."""
        return replace(self, options=replace(self.options, origin="keep"))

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
