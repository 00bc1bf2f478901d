"""Numbers that stand for "no height here" in files that have no way to say so."""

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.io.points.reader import Findings

_USUAL = (-9999, -32767, -32768, -99999, -999999, -9999999)
_RARE = (-999, -999.9, -999.25, -999.99, -999.999, -9999.9, -9999.99, -9999.999, 9999, 32767, 65535, 99999, 999999)
_FEWEST_LEVELS = 8  # with fewer, the heights are steps, and each stands apart
_HUGE = 1e30  # GDAL's -3.4e38 and Surfer's 1.70141e38


def is_mark(heights: Floats, mark: float | None) -> Booleans:
    """Which heights are the no-data value, though one of the two may have been rounded to single precision."""
    if mark is None:
        return np.zeros(heights.shape, bool)
    return np.isclose(heights, mark, rtol=1e-7 if abs(mark) < _HUGE else 1e-4, atol=0)


def suspected_mark(heights: Floats, zero_is_usual: bool) -> str | None:
    """A warning, if many of a sample of heights share a value that is unlike the ground's."""
    values, counts = np.unique(heights, return_counts=True)
    if len(values) < _FEWEST_LEVELS:
        return None
    ends = [(0, values[1] - values[0], np.ptp(values[1:])), (-1, values[-1] - values[-2], np.ptp(values[:-1]))]
    suspects = [end for end, gap, spread in ends if gap > spread / 4]
    if zero_is_usual and values[counts.argmax()] == 0 and counts.max() > 5 * np.sort(counts)[-2]:
        suspects.append(int(counts.argmax()))
    for suspect in suspects:
        if counts[suspect] >= max(3, len(heights) / 100):
            mark, share = values[suspect] + 0.0, counts[suspect] / len(heights)
            return (
                f"{share:.0%} of its heights are exactly {mark:.10g}, unlike the rest, and were used. "
                f"If that stands for no data, give --no-data {mark:.10g}."
            )
    return None


def zero_is_apart(heights: Floats) -> bool:
    """Whether the ground stays farther from 0 than it is high. What lies at 0 was then drawn in plan."""
    low, high = np.nanmin(heights), np.nanmax(heights)
    return bool(max(low, -high) > high - low)


def is_placeholder(xyz: Floats, fewest: int) -> Booleans:
    """Rows without a position, which instruments fill alike: repeated, with x equal to y, and far off the site."""
    alike = xyz[:, 0] == xyz[:, 1]
    if not fewest <= np.count_nonzero(alike) < len(xyz) - 2:
        return np.zeros(len(xyz), bool)
    site = xyz[~alike, :2]
    low, high = site.min(axis=0), site.max(axis=0)
    marks, counts = np.unique(xyz[alike, :1], return_counts=True)
    gaps = np.linalg.norm(np.maximum(np.maximum(low - marks[:, None], marks[:, None] - high), 0), axis=1)
    return alike & np.isin(xyz[:, 0], marks[(counts >= fewest) & (gaps > np.linalg.norm(high - low))])


def has_height(heights: Floats, findings: Findings, item: str) -> Booleans:
    """False at a customary no-data value that stands well apart from the real heights. Says what it found."""
    if not len(heights) or (heights.min() > max(mark for mark in _RARE if mark < 0) and heights.max() < 9999):
        return np.ones(len(heights), bool)
    missing = np.abs(heights) > _HUGE
    findings.leave_out(item, f"with a no-data height beyond {_HUGE:g}", missing.sum())
    marked = np.isin(heights, _USUAL + _RARE)
    others = heights[~marked & ~missing & ~np.isnan(heights)]
    for mark in np.unique(heights[marked]):
        bearers = heights == mark
        gap = np.abs(others - mark).min(initial=np.inf)
        # A rarer mark must also lie beyond all other heights: far beyond, or more than once.
        beyond = len(others) and not others.min() < mark < others.max() and (gap > np.ptp(others) or bearers.sum() > 1)
        if gap > abs(mark) / 10 and (mark in _USUAL or beyond):
            missing |= bearers
            findings.leave_out(item, f"with the no-data height {mark:.10g}", bearers.sum())
    return ~missing
