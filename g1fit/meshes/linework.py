"""Lines and faces that are data along their length and over their area, not just at their vertices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from g1fit.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Linework:
    """Each array holds coordinates. Their vertices are among the points of the file that they came from.

    segments:  (n, 2, 3) of contours, strings and breaklines
    triangles: (n, 3, 3) of a TIN, which are the ground itself
    facets:    (n, 3, 3) of a scan or a tessellation, which are chords of a smooth shape
    """

    segments: Floats = field(default_factory=lambda: np.empty((0, 2, 3)))
    triangles: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))
    facets: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))

    def __len__(self) -> int:
        return sum(map(len, vars(self).values()))

    @property
    def vertices(self) -> Floats:
        """(n, 3), each as often as it is used."""
        return np.concatenate([part.reshape(-1, 3) for part in vars(self).values()])

    def moved(self, move: Callable[[Floats], Floats]) -> "Linework":
        """With `move` applied to the vertices (n, 3)."""
        return Linework(*(move(part.reshape(-1, 3)).reshape(part.shape) for part in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Linework"]) -> "Linework":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in (cls(), *parts)))))


def polyline_segments(polylines: Sequence[Floats]) -> Floats:
    """(n, 2, 3) from polylines (vertices, 3)."""
    return np.concatenate([Linework().segments, *(np.stack([line[:-1], line[1:]], axis=1) for line in polylines)])


def fan_triangles(vertices: Floats, corners: Integers, sizes: Integers) -> Floats:
    """(n, 3, 3) from polygons, given as their corners in a row and the number of each."""
    starts = (np.cumsum(sizes) - sizes).repeat(sizes)
    place = np.arange(len(corners))
    middle = place[(place > starts) & (place < starts + sizes.repeat(sizes) - 1)]
    return vertices[corners[np.column_stack([starts[middle], middle, middle + 1])]]
