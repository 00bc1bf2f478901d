"""The outline of a streamed cloud, and the stray points that would blow it up."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from g1fit.arrays import Floats
from g1fit.fitting.stream.points import Cloud, Points, joined
from g1fit.fitting.stream.survey import Survey, surveyed
from g1fit.meshes.outline.footprint.kinds import footprint
from g1fit.meshes.outline.region import Outline

# A stray lies this many times farther out than nine points in ten, and this many times farther than all others.
_STRAY_DISTANCE, _STRAY_GAP = 15.0, 4.0
# A far control point may be shot so many times, and is still one stray.
_STRAY_SHOTS = 30
_MOST_STRAYS = 1_000_000
# A tight outline is drawn round so many points, and in each further round takes in at most so many that it missed.
_TIGHT_POINTS = 1_000_000


def without_strays(cloud: Cloud, survey: Survey, vertices: Floats) -> tuple[Cloud, Survey, Points]:
    """The cloud less the few points, such as a (0, 0, 0) in a survey, that lie very far from all the others.

    The `vertices` of lines and faces are no strays.
    """
    centre, none = np.median(survey.sample.xy, axis=0), survey.sample[np.zeros(0, int)]

    def distances(xy: Floats) -> Floats:
        return np.hypot(*(xy - centre).T)

    limit = _STRAY_DISTANCE * np.quantile(distances(survey.sample.xy), 0.9, method="lower")
    limit = max(limit, distances(vertices).max(initial=0))
    if survey.count < 20 or not 0 < limit < distances(survey.hull).max():
        return cloud, survey, none
    most = max(3, survey.count // 100)
    room = min(most * _STRAY_SHOTS, _MOST_STRAYS)

    def until_too_many(parts: Iterator[Points]) -> Points:
        strays = next(parts)
        for part in parts:
            if len(part) and len(strays) <= room:
                strays = joined([strays, part])
        return strays

    strays = cloud.reduced("Reading", lambda chunk: chunk[distances(chunk.xy) > limit], until_too_many)
    if len(strays) > room or len(np.unique(strays.xy, axis=0)) > most:
        return cloud, survey, none
    rest = cloud.changed(lambda chunk: chunk[distances(chunk.xy) <= limit])
    kept = surveyed(rest)
    if distances(strays.xy).min() < _STRAY_GAP * distances(kept.hull).max():
        return cloud, survey, none
    return replace(rest, count=kept.count), kept, strays


def cloud_outline(cloud: Cloud, survey: Survey, kind: str) -> Outline:
    if kind != "tight" or len(survey.sample) == survey.count:
        return footprint(np.vstack([survey.hull, survey.sample.xy]), kind)
    rate = _TIGHT_POINTS / survey.count
    drawn = cloud.reduced("Sampling", lambda chunk: chunk.xy[chunk.lots < rate], lambda parts: np.vstack([*parts]))
    known = np.vstack([survey.hull, drawn])
    outline = footprint(known, kind)
    for _ in range(3 if rate < 1 else 0):
        missed = _missed(cloud, outline)
        if not len(missed):
            break
        known = np.vstack([known, missed])
        outline = footprint(known, kind)
    return outline


def _missed(cloud: Cloud, outline: Outline) -> Floats:
    drawing, room = shapely.to_wkb(outline.shape), _TIGHT_POINTS

    def step(chunk: Points) -> Floats:
        # Prepared geometry must not be shared between threads, so each step has its own.
        shapely.prepare(shape := shapely.from_wkb(drawing))
        return chunk.xy[~shapely.intersects_xy(shape, *chunk.xy.T)]

    def gather(parts: Iterator[Floats], share: float) -> Floats:
        xy = np.vstack([*parts])
        return xy[:: int(len(xy) / (share * room)) + 1]

    return np.vstack([*cloud.map("Outlining", step, gather)])
