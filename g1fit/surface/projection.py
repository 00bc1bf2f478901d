"""From map coordinates to true lengths, through pyproj. A system is a code such as "EPSG:4326", or well-known text."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.units import MILLIMETRES

if TYPE_CHECKING:
    from pyproj import CRS, Transformer


@dataclass(frozen=True)
class Projection:
    """The stereographic map about a centre, in degrees on the ellipsoid of `system`, the input's own.

    It keeps angles everywhere, and at the centre it is true to scale with y to the north.
    """

    system: str
    longitude: float
    latitude: float
    units: str = "m"

    def forward(self, xy: Floats, system: str | None = None) -> Floats:
        """Positions (..., 2) of the input's system, or of another, on the map; NaN where there is no such place."""
        return transformed(xy, system or self.system, self.wkt) * (1000 / MILLIMETRES[self.units])

    def stretch(self, distance: float) -> float:
        """By what share lengths are too long at a distance from the centre."""
        return (distance * MILLIMETRES[self.units] / 2000 / self._axes[0]) ** 2

    @property
    def description(self) -> str:
        major, minor = self._axes
        return (
            f"{system_name(self.system)} to a local stereographic map: +proj=stere +lat_0={self.latitude:.10g} "
            f"+lon_0={self.longitude:.10g} +a={major:.10g} +b={minor:.10g} +units={self.units}"
        )

    @property
    def wkt(self) -> str:
        """The map as a coordinate system in metres."""
        return _stereographic(self)

    @property
    def _axes(self) -> tuple[float, float]:
        ellipsoid = parsed_system(self.system).ellipsoid
        assert ellipsoid is not None
        return ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre


@lru_cache(maxsize=64)
def parsed_system(system: str) -> "CRS":
    """Raises ValueError for text that names no coordinate system."""
    import pyproj

    try:
        with _offline(), warnings.catch_warnings(action="ignore"):
            return pyproj.CRS.from_user_input(system)
    except (pyproj.exceptions.CRSError, RecursionError) as error:
        raise ValueError(str(error)) from None


def system_name(system: str) -> str:
    name = parsed_system(system).name
    return name if "[" in system else f"{name} ({system})"


def transformed(xy: Floats, source: str, target: str) -> Floats:
    """Positions (..., 2), east first, in another system; NaN where there is no such place."""
    with _offline():
        flat = xy.reshape(-1, 2)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # pyproj's, on a single point
            moved = np.column_stack(_transformer(source, target).transform(flat[:, 0], flat[:, 1]))
    moved[~np.isfinite(moved).all(axis=1)] = np.nan
    return moved.reshape(xy.shape)


def angles(xy: Floats, system: str) -> Floats:
    """Longitude and latitude (n, 2) in degrees, on the system's own ellipsoid."""
    geodetic = parsed_system(system).geodetic_crs
    assert geodetic is not None
    return transformed(xy, system, geodetic.to_wkt()) * math.degrees(geodetic.axis_info[0].unit_conversion_factor)


def map_scales(place: Floats, system: str) -> Floats:
    """How many times too long a projected system draws the steps along x and along y at a place (2,), or NaN."""
    parsed = parsed_system(system)
    step, earth = 1 / parsed.axis_info[0].unit_conversion_factor, parsed.get_geod()
    assert earth is not None
    ends = angles(place + step * np.array([[0, 0], [0, 0], [1, 0], [0, 1]]), system)
    with np.errstate(divide="ignore"):
        return 1 / earth.inv(*ends[:2].T, *ends[2:].T)[2]


@lru_cache(maxsize=64)
def _stereographic(projection: Projection) -> str:
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import StereographicConversion

    conversion = StereographicConversion(projection.latitude, projection.longitude)
    return ProjectedCRS(conversion, "a local map", geodetic_crs=parsed_system(projection.system).geodetic_crs).to_wkt()


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> "Transformer":
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parsed_system(source), parsed_system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Positions in {system_name(source)} cannot be brought into {system_name(target)}. "
            "Export all inputs in one coordinate system."
        ) from None


@contextmanager
def _offline() -> Iterator[None]:
    """Where its network is switched on, PROJ fetches datum grids, also from addresses that a file names."""
    from pyproj import network

    if not network.is_network_enabled():
        yield
        return
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(True)
