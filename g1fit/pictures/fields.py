"""Quantities over a surface that are shown in colour, each with its scale."""

from dataclasses import dataclass

import numpy as np

from g1fit.arrays import Floats, Integers, unit
from g1fit.io.model import Deviations, Model, PlateMaterial
from g1fit.pictures.palettes import DEPTH, DEVIATION, SIGNED, picked, ticks
from g1fit.pictures.runs import PatchesInRuns
from g1fit.pictures.scene import Scene, spread_points
from g1fit.pictures.view import SurfaceFunction
from g1fit.surface.curvature import curvatures
from g1fit.surface.moments import height_derivatives, moments
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import square_grid

NO_DATA = np.array([168, 171, 176], np.float32) / 255

_SCALE_SAMPLES = 6000
_NEIGHBOUR = 9  # the distance to this neighbour measures the spacing around a point


@dataclass(frozen=True)
class Component:
    """One of several quantities (..., k) that a function works out together."""

    function: SurfaceFunction
    position: int

    def __call__(self, patch: Integers, u: Floats, v: Floats) -> Floats:
        return self.function(patch, u, v)[..., self.position]


@dataclass(frozen=True, eq=False)
class Field:
    """`values` gives NaN where nothing is known. Values lie beyond `low` and `high` only if `open_ended`."""

    name: str
    unit: str
    values: SurfaceFunction
    low: float
    high: float
    palette: Floats
    note: str = ""
    open_ended: bool = True

    def fractions(self, values: Floats) -> Floats:
        return ((values - self.low) / (self.high - self.low)).clip(0, 1)

    def colours(self, values: Floats) -> Floats:
        colours = picked(self.palette, self.fractions(values))
        colours[np.isnan(values)] = NO_DATA
        return colours

    def ticks(self, most: int) -> Floats:
        return ticks(self.low, self.high, most)


def grid_places(patch_count: int, nodes: int) -> tuple[Integers, Floats, Floats]:
    """Patch, u and v of nodes x nodes places on each patch in turn; v varies fastest."""
    u, v = (np.tile(parameters, patch_count) for parameters in square_grid(nodes))
    return np.arange(patch_count).repeat(nodes**2), u, v


def deviation_field(model: Model, scene: Scene) -> Field | None:
    """Each place takes its nearest point's deviation. None where there are none, or all are rounding."""
    deviations, patches = model.deviations, model.patches
    relief = np.ptp(scene.corners[:, 2])
    if deviations is None or np.abs(deviations.values).max(initial=0) <= 1e-9 * relief + scene.noise:
        return None
    from scipy.spatial import KDTree

    patches = PatchesInRuns.of(patches)
    axes = scene.axes[:2] if scene.is_height_field else scene.axes
    tree = KDTree(_feet(patches, deviations) @ axes.T, balanced_tree=False)
    # A colour spreads far enough to close a cloud of any density, while lone points stay dots.
    least, most = scene.size / 250, scene.size / (45 if scene.is_height_field else 25)
    padded = np.append(deviations.values, np.nan)

    def values(patch: Integers, u: Floats, v: Floats) -> Floats:
        distance, nearest = tree.query(patches.at(patch, u, v) @ axes.T, distance_upper_bound=most)
        doubtful = (distance > least) & (nearest < tree.n)
        points, which = np.unique(nearest[doubtful], return_inverse=True)
        spacing = tree.query(tree.data[points], [_NEIGHBOUR])[0][which, 0]
        nearest[doubtful] = np.where(distance[doubtful] <= spacing, nearest[doubtful], tree.n)
        return padded[nearest]

    sizes = np.abs(deviations.values)
    # Wide enough for plain noise to look calm, yet not set by a few far points.
    calm = min(6 * np.median(sizes), sizes.max())
    limit = _rounded_up(max(np.quantile(sizes, 0.95), calm, sizes.max() / 1000))
    note = f"positive: point {'above' if scene.is_height_field else 'outside'} the surface; grey: no point near"
    return Field("Deviation", patches.units, values, -limit, limit, DEVIATION, note)


def mean_curvature_field(patches: PatchSet, scene: Scene) -> Field:
    values = _curvature(patches, 0)
    limit = _limit(patches, values, 0.95, _curvature_noise(scene))
    return Field("Mean curvature", f"1/{patches.units}", values, -limit, limit, SIGNED, "positive: convex")


def gaussian_curvature_field(patches: PatchSet, scene: Scene) -> Field:
    values = _curvature(patches, 1)
    limit = _limit(patches, values, 0.9, _curvature_noise(scene) / scene.size)
    return Field("Gaussian curvature", f"1/{patches.units}²", values, -limit, limit, SIGNED, "negative: saddle")


def plate_fields(patches: PatchSet, plate: PlateMaterial, scene: Scene) -> list[Field]:
    """The deflection, its slopes in x and y, and mx, my and mxy on one common scale."""
    patches = PatchesInRuns.of(patches)

    def deflection(patch: Integers, u: Floats, v: Floats) -> Floats:
        return patches.at(patch, u, v) @ scene.axes[2]

    def slopes(patch: Integers, u: Floats, v: Floats) -> Floats:
        return height_derivatives(patches, patch, u, v)[0]

    def all_moments(patch: Integers, u: Floats, v: Floats) -> Floats:
        return moments(patches, plate.rigidity, plate.poisson, patch, u, v)

    low, high = scene.corners[:, 2]
    if high - low <= scene.noise:
        low, high = low - 1, high + 1
    # Moments are unbounded at a re-entrant corner, so the scale leaves the rarest values out.
    limit = _limit(patches, all_moments, 0.995, plate.rigidity * _curvature_noise(scene))
    steepest = _limit(patches, slopes, 1.0, _curvature_noise(scene) * scene.size)
    slope_limits = [_limit(patches, Component(slopes, index), 0.995, steepest / 100) for index in (0, 1)]
    length = patches.units
    return [
        Field("Deflection", length, deflection, low, high, DEPTH if high >= -low else DEPTH[::-1], open_ended=False),
        *(
            Field(f"Slope in {name}", f"{length}/{length}", Component(slopes, index), -steep, steep, SIGNED)
            for index, (name, steep) in enumerate(zip("xy", slope_limits))
        ),
        *(
            Field(f"Moment {name}", f"force·{length}/{length}", Component(all_moments, index), -limit, limit, SIGNED)
            for index, name in enumerate(("mx", "my", "mxy"))
        ),
    ]


def _curvature(patches: PatchSet, position: int) -> SurfaceFunction:
    patches = PatchesInRuns.of(patches)
    return lambda patch, u, v: curvatures(patches, patch, u, v)[position]


def _feet(patches: PatchSet, deviations: Deviations) -> Floats:
    """Where on the surface the deviations were measured, near enough to draw."""
    if patches.frame is not None:
        return deviations.points - deviations.values[:, None] * patches.frame[2]
    from scipy.spatial import KDTree

    grid = spread_points(patches)
    u, v = square_grid(round(np.sqrt(grid.shape[1])))
    normals = unit(np.cross(patches.sample(u, v, du=1), patches.sample(u, v, dv=1))).reshape(-1, 3)
    nearest = KDTree(grid.reshape(-1, 3)).query(deviations.points)[1]
    return deviations.points - deviations.values[:, None] * normals[nearest]


def _limit(patches: PatchSet, function: SurfaceFunction, share: float, floor: float) -> float:
    """A round size that the function stays under on this share of the surface."""
    generator = np.random.default_rng(0)
    middle = np.array([0.5])
    areas = np.linalg.norm(
        np.cross(patches.sample(middle, middle, du=1), patches.sample(middle, middle, dv=1)), axis=-1
    )
    patch = np.sort(generator.choice(len(patches), _SCALE_SAMPLES, p=areas.ravel() / areas.sum()))
    sizes = np.abs(function(patch, *generator.random((2, _SCALE_SAMPLES))))
    sizes = np.sort(sizes[np.isfinite(sizes)])
    return _rounded_up(max(sizes[int(share * (len(sizes) - 1))], sizes[-1] / 100, floor))


def _curvature_noise(scene: Scene) -> float:
    """Rounding in the control points passes for this much curvature; a plane must not be drawn mottled."""
    return 100 * scene.noise * len(scene.patches) / scene.size**2


def _rounded_up(value: float) -> float:
    if value == 0:
        return 1.0
    power = 10.0 ** np.floor(np.log10(value))
    return float(power * min(step for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * power >= value * (1 - 1e-9)))
