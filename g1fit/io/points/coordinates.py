"""How the numbers of each input come into the one system and unit that a model is in."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.io.points.crs import WEB_MERCATOR, WGS84, are_angles, units_from_system
from g1fit.io.points.length_units import DeclaredUnits, Scaling, working_units
from g1fit.io.points.reader import Findings, PointFile, ReadOptions, spread_rows
from g1fit.surface.projection import Projection, angles, system_name, transformed
from g1fit.units import MILLIMETRES, choose_units

_STRAY_DISTANCE = 10  # times that of four points in five from the middle


@dataclass(frozen=True)
class Conversion:
    """One input's way into the model: `plan` moves x and y to another system, then the factors apply."""

    scaling: Scaling
    plan: Callable[[Floats], Floats] | None = None

    def __call__(self, xyz: Floats) -> Floats:
        if self.plan:
            xyz = np.column_stack([self.plan(xyz[:, :2]), xyz[:, 2]])
        factors = (self.scaling.horizontal, self.scaling.horizontal, self.scaling.vertical)
        return xyz if factors == (1, 1, 1) else xyz * factors + 0.0

    def of_plan(self, xy: Floats) -> Floats:
        return (self.plan(xy) if self.plan else xy) * self.scaling.horizontal


class Reading(NamedTuple):
    """A conversion, and what the report says if it is taken."""

    conversion: Conversion
    note: str | None = None
    warning: str | None = None


class Coordinates:
    """The system of the first file that has one is the input's own; files in others are brought into it.

    `projection` is a model's own or its projected system; or whether degrees and Web Mercator get one about their
    centre.
    """

    def __init__(
        self, files: Sequence[PointFile], options: ReadOptions, units: str | None, projection: Projection | str | bool
    ) -> None:
        self.warnings: list[str] = []
        self._sign = -1 if options.depth else 1
        self._order_is_open = options.columns is None and options.spacing is None
        given = _given_system(options.crs)
        declared = [self._completed(file, given) for file in files]
        self._own = next((own for own in declared if own.system), DeclaredUnits())
        self._own = units_from_system(projection) if isinstance(projection, str) else self._own
        self.projection = projection if isinstance(projection, Projection) else None
        if projection is True and self._own.system and self._own.distorted:
            parts = (
                chunk.xyz[:, :2]
                for file, own in zip(files, declared)
                if own.system == self._own.system
                for chunk in file.read(Findings())
            )
            self.projection = centred_projection(parts, self._own.system, units or "m", files[0].name)
        steps = [self._plan_step(own) for own in declared]
        self.units, self.units_source, scalings = working_units([own for _, own in steps], units)
        if self.projection and projection is True:
            scalings = [own if step.vertical else _assuming(own, units) for (_, step), own in zip(steps, scalings)]
        self.conversions = [self._signed(plan, scaling) for (plan, _), scaling in zip(steps, scalings)]

    @property
    def system(self) -> str | None:
        return self.projection.system if self.projection else self._own.system

    @property
    def map_system(self) -> str | None:
        """The projected system that the converted numbers are in, if they are still in its unit."""
        if self.projection or self._own.distorted or not self._own.system:
            return None
        return (
            self._own.system if math.isclose(self._own.horizontal or 0, MILLIMETRES[self.units], rel_tol=1e-5) else None
        )

    @property
    def declared(self) -> DeclaredUnits:
        """What is known of the converted numbers, without a projection."""
        return (
            self._own
            if self._own.system
            else DeclaredUnits.named(self.units if self.units_source != "assumed" else None)
        )

    def readings(self, declared: DeclaredUnits, name: str) -> list[Reading]:
        """The ways that an outline, a mesh or lines may be meant to lie among the points, the likeliest first.

        Drawings often declare a unit that nobody chose, and what g1fit made of the points is in the model's numbers.
        """
        if declared.distorted and not declared.system:
            declared = replace(declared, system=self.system if self._own.distorted else WGS84)
        if declared.system and self.system:
            plan, own = self._plan_step(declared)
            note = f"Brought {name} from {system_name(declared.system)} into the points' coordinates."
            return [Reading(self._from_unit(plan, own), note if declared.system != self.system else None)]
        plain = [self.conversions[0], self._signed(None, Scaling(1, 1, (), ()))]
        if declared.distorted:
            warning = f"{name} is in degrees, but the points' system is unknown (see --crs); it was used as it stands."
            return [Reading(plain[0], warning=warning)]
        if not declared.horizontal or self.units_source == "assumed" or self.projection:
            return list(map(Reading, plain))
        stated, unit = self._from_unit(None, declared), declared.name or "another unit"
        if stated.scaling.horizontal == 1:
            return [Reading(stated)]
        warning = (
            f"{name} declares {unit}, but it matches the points only if its numbers are {self.units}, and was used so."
        )
        return [Reading(stated, f"Converted {name} from {unit} to {self.units}."), Reading(plain[1], warning=warning)]

    def _from_unit(self, plan: Callable[[Floats], Floats] | None, declared: DeclaredUnits) -> Conversion:
        return self._signed(plan, working_units([DeclaredUnits.named(self.units), declared], None)[2][1])

    def _signed(self, plan: Callable[[Floats], Floats] | None, scaling: Scaling) -> Conversion:
        return Conversion(replace(scaling, vertical=self._sign * scaling.vertical), plan)

    def _plan_step(self, declared: DeclaredUnits) -> tuple[Callable[[Floats], Floats] | None, DeclaredUnits]:
        """What moves x and y into the model's system, if anything has to, and the units that they then have."""
        vertical = declared.vertical or declared.horizontal
        if self.projection:
            plan = partial(self.projection.forward, system=declared.system)
            return plan, DeclaredUnits(MILLIMETRES[self.projection.units], vertical)
        if not (declared.system and self.system) or declared.system == self.system or self._own.distorted:
            return None, declared
        plan = partial(transformed, source=declared.system, target=self.system)
        return plan, DeclaredUnits(self._own.horizontal, vertical or MILLIMETRES["m"])

    def _completed(self, file: PointFile, given: DeclaredUnits | None) -> DeclaredUnits:
        """What a file declares, with --crs for what it does not."""
        own = file.units
        if own.distorted and not own.system:
            in_angles = given and given.distorted and given.system != WEB_MERCATOR
            own = replace(own, system=given.system if given and in_angles else WGS84)
        if given is None:
            return own
        if own.system:
            if own.system != given.system:
                self.warnings.append(f"{file.name} is in {system_name(own.system)}, so --crs had no effect on it.")
            return replace(own, vertical=own.vertical or given.vertical) if own.system == given.system else own
        if given.distorted and given.system != WEB_MERCATOR and self._order_is_open and "columns" in file.options_used:
            self.warnings.append(
                f"{file.name}: x was taken as the longitude. If the latitude comes first, the model is mirrored: "
                "give --columns, such as yxz."
            )
        if own.horizontal and not math.isclose(own.horizontal, given.horizontal or 0, rel_tol=1e-5):
            self.warnings.append(f"{file.name} declares another unit for x and y than --crs, whose unit was taken.")
        return replace(given, vertical=own.vertical or given.vertical)


def centred_projection(parts: Iterable[Floats], system: str, units: str, name: str) -> Projection | None:
    """About the middle of the box around positions (n, 2), strays apart. None if there are no positions."""
    xy = np.concatenate([np.empty((0, 2)), *(part[spread_rows(len(part))] for part in parts)])
    xy = xy[np.isfinite(xy).all(axis=1)]
    if not len(xy):
        return None
    places = angles(xy, system)
    possible = are_angles(places)
    if possible.mean() < 0.5:
        x, y = xy[~possible][0]
        raise InputError(
            f"{name}: x = {x:.10g}, y = {y:.10g} is no place in {system_name(system)}. Check --crs; x is the "
            "longitude or easting, and --columns yxz reads the latitude first."
        )
    places = places[possible]
    # Longitudes are counted from their mean direction, as a site may lie across the date line.
    mean = np.degrees(np.angle(np.exp(1j * np.radians(places[:, 0])).mean()))
    places[:, 0] = (places[:, 0] - mean + 180) % 360 - 180
    distances = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    places = places[distances <= _STRAY_DISTANCE * np.quantile(distances, 0.8, method="lower")]
    east, latitude = (places.min(axis=0) + places.max(axis=0)) / 2
    longitude = (mean + east + 180) % 360 - 180
    return Projection(system, round(float(longitude), 6), round(float(latitude), 6), choose_units(units)[0])


def _assuming(scaling: Scaling, units: str | None) -> Scaling:
    """Degrees say nothing of the heights' unit."""
    if units is None:
        return replace(scaling, notes=("its heights name no unit, and were taken as metres; see --units.",))
    if units in ("mm", "cm", "in"):
        warning = (
            f"its heights were taken as {units} because of --units, beside a map at full size. "
            "If they are metres, leave it out; --print-size and --scale size a model."
        )
        return replace(scaling, warnings=(warning,))
    return scaling


def _given_system(crs: str | None) -> DeclaredUnits | None:
    if crs is None:
        return None
    given = units_from_system(crs)
    if not given.system:
        raise InputError(
            f"--crs {crs[:80]} is no known system of map coordinates. Give a geographic or projected one, "
            "such as EPSG:4326 for longitude and latitude."
        )
    return given
