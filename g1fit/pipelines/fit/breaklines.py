"""`--breaklines`: lines that are data along their length, and creases of the surface."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from g1fit.arrays import Floats
from g1fit.errors import InputError
from g1fit.fitting.settings import TARGET_PATCH_LIMIT, Settings
from g1fit.io.points.source import PointSource
from g1fit.meshes.linework import polyline_segments
from g1fit.meshes.noding import Network, noded
from g1fit.meshes.outline.breaklines import straightened, trimmed
from g1fit.meshes.outline.footprint.convex import rounding_margin
from g1fit.meshes.outline.footprint.faces import covered_ground
from g1fit.meshes.outline.region import Outline
from g1fit.meshes.polygons import PolygonMesh, counted, describe_point
from g1fit.pipelines.checks import refuse_given
from g1fit.pipelines.fit.domain import Domain

# Lines this close were meant to be one, as shares of a usual segment and of all the lines' extent.
_SEGMENT_SHARE, _EXTENT_SHARE = 1e-3, 5e-5
# Lines of different heights, such as the top and the foot of a kerb, stay apart down to this share of that distance.
_STEP_SHARE = 0.2
# Without a target, lines that meet may differ in height by this share of the range of heights.
_CLASH_SHARE = 0.01
# A crease may lie this share of the target from its line. The rest is left for the fit.
_TARGET_SHARE = 0.5
# A mesh has a little over three faces for each segment. Without a target, lines are straightened until it has room.
_FACES_PER_SEGMENT, _MOST_DOUBLINGS = 4, 5


@dataclass(frozen=True, eq=False)
class Breaklines:
    """Lines that meet only at their vertices, in the frame of the fit."""

    network: Network
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def within(
        self, outline: Outline, triangles: Floats, settings: Settings, hull: Floats | None
    ) -> tuple[Outline, list[str]]:
        """The outline with the lines as its breaklines, and notes.

        triangles: (n, 3, 3) of a TIN, or none
        hull:      the corners (n, 2) of the points' hull, if the outline was made around them
        """
        if not shapely.intersects(outline.shape, shapely.linestrings(self.network.xy[self.network.edges])).any():
            raise InputError("No breakline lies inside the outline. Check that both are in the points' coordinates.")
        rim = (covered_ground(triangles[..., :2]) if len(triangles) else outline.shape).boundary
        if hull is not None:
            # Where a line ends on the edge of the data, it is the survey that ends, and not the ditch.
            edge = shapely.multipoints(np.r_[hull, self.network.xy]).convex_hull.boundary
            ends = shapely.points(
                self.network.xy[np.bincount(self.network.edges.ravel(), minlength=len(self.network.xy)) == 1]
            )
            rim = shapely.geometrycollections([rim, *ends[shapely.dwithin(edge, ends, outline.leeway)]])
        leeway = outline.leeway / 2 if settings.target is None else _TARGET_SHARE * settings.target
        room = settings.max_patches or TARGET_PATCH_LIMIT
        for doubling in range(_MOST_DOUBLINGS + 1):
            distance = leeway * 2**doubling
            segments = straightened(trimmed(self.network, outline, rim, min(leeway, outline.leeway)), distance)
            if settings.target is not None or _FACES_PER_SEGMENT * len(segments) <= room:
                break
        if not len(segments):
            return outline, ["The breaklines all run along the edge of the site, so the surface has no crease."]
        note = f"Creases follow the breaklines to within {distance:.2g} in plan, in the model's unit."
        return replace(outline, breaklines=segments), [note]


def read_breaklines(
    given: Any, layer: str | None, source: PointSource, domain: Domain, frame: Floats, settings: Settings
) -> Breaklines | None:
    """The lines of `--breaklines` and `--breakline-layer`, checked; None without them."""
    if given is None:
        refuse_given("picks from --breaklines FILE; give that too.", breakline_layer=layer)
        return None
    if isinstance(domain.shape, PolygonMesh):
        raise InputError("--breaklines cannot go with --mesh: the mesh is made to follow them. Use --outline instead.")
    from g1fit.io.breaklines import open_breaklines

    lines, notes = open_breaklines(given, layer, source)
    segments, (low, high) = polyline_segments(lines), source.extent
    if ((segments.max(axis=1) < 2 * low - high) | (segments.min(axis=1) > 2 * high - low))[:, :2].any(axis=1).all():
        raise InputError(
            f"The breaklines lie around {describe_point(segments.mean(axis=(0, 1))[:2])}, far from the points around "
            f"{describe_point((low + high)[:2] / 2)}. Check their units and the order of x and y."
        )
    segments = segments @ frame.T
    xy = segments[..., :2]
    lengths, extent = np.linalg.norm(xy[:, 1] - xy[:, 0], axis=1), np.hypot(*np.ptp(xy, axis=(0, 1)))
    slack = min(_SEGMENT_SHARE * np.median(lengths), _EXTENT_SHARE * extent, (settings.target or np.inf) / 4)
    network = noded(segments, _STEP_SHARE * slack + rounding_margin(xy.reshape(-1, 2)), slack=slack)
    heights = np.r_[source.extent @ frame[2], segments[..., 2].ravel()]
    allowed = _CLASH_SHARE * np.ptp(heights) if settings.target is None else 2 * settings.target
    return Breaklines(network, tuple(notes), _clashes(network, 2 * slack, allowed))


def _clashes(network: Network, rounding: float, allowed: float) -> tuple[str, ...]:
    """A warning where lines meet at different heights; an error where no surface could be near enough to both."""
    steps = np.ptp(network.heights, axis=1)
    if steps.max() <= rounding:
        return ()
    worst, count = np.argmax(steps), int((steps > rounding).sum())
    low, high = network.heights[worst]
    place = describe_point(network.xy[worst])
    text = f"Breaklines cross or touch at {place} at different heights, {low:.6g} and {high:.6g}"
    text += f", the worst of {counted(count, 'such place')}." if count > 1 else "."
    if steps[worst] > allowed:
        raise InputError(
            f"{text} A surface has one height there: correct or trim a line, or leave it out with --breakline-layer. "
            "The top and the foot of a wall must be a little apart in plan."
        )
    return (f"{text} The surface passes between them.",)
