"""Seeded sets of awkward breaklines, and what must hold for a mesh that follows any."""

import numpy as np
import shapely

from g1fit.meshes.linework import polyline_segments


def _wandering(random):
    count = random.integers(2, 25)
    turns = random.normal(random.choice([0, 0.15]), random.choice([0.01, 0.1, 0.8]), count)
    steps = random.uniform(0.3, 1, count) * np.exp(1j * (random.uniform(0, 7) + np.cumsum(turns))) / count
    return complex(*random.random(2)) + np.r_[0, np.cumsum(steps)] * random.uniform(0.1, 2)


def random_lines(seed, outline):
    """Segments (n, 2, 2): lines that end, close, touch, cross, repeat, run side by side and run along the outline."""
    random = np.random.default_rng(seed)
    low, high = outline.bounds
    rim = (shapely.get_coordinates(outline.shape.geoms[0].exterior) - low) / (high - low) @ [1, 1j]
    lines = [_wandering(random)]
    for kind in random.integers(0, 8, random.integers(1, 7)):
        other, new = lines[random.integers(len(lines))], _wandering(random)
        hair = 10 ** random.uniform(-8, -2) * np.exp(1j * random.uniform(0, 7))
        corners = random.integers(3, 30)
        beside = 1j * np.exp(1j * np.angle(np.gradient(other))) * 10 ** random.uniform(-4, -2)
        lines.append(
            [
                new,
                new[0] + random.uniform(0.01, 0.3) * np.exp(2j * np.pi * (np.arange(corners + 1) % corners) / corners),
                other[::-1] + hair * random.integers(2),
                other + beside,
                new - new[0] + (other[0] + other[1]) / 2 + hair,
                np.array([other[0], other[0] + (other[1] - other[0]) * random.uniform(0.5, 3) + hair]),
                rim[:: max(1, len(rim) // 12)][:4] + hair * random.integers(2),
                np.array([rim[random.integers(len(rim))], new[0]]),
            ][kind]
        )
    plans = [low + np.column_stack([line.real, line.imag]) * (high - low) for line in lines]
    return polyline_segments([np.pad(plan, ((0, 0), (0, 1))) for plan in plans])[..., :2]


def assert_follows(mesh, outline, distance):
    """The creases lie on the breaklines, and cover them wherever they are inside."""
    creases = mesh.vertices[mesh.topology.edges[[] if mesh.creases is None else mesh.creases]]
    walls = np.r_[shapely.linestrings(creases), [outline.shape.boundary]]
    shares = np.linspace(0, 1, 7)[:, None, None]
    on_creases, on_lines = (
        (ends[:, 0] + shares * (ends[:, 1] - ends[:, 0])).reshape(-1, 2) for ends in (creases, outline.breaklines)
    )
    for points, near in (
        (on_creases, shapely.linestrings(outline.breaklines)),
        (on_lines[outline.contains(on_lines)], walls),
    ):
        found = shapely.STRtree(near).query(shapely.points(points), "dwithin", distance)[0]
        assert len(np.unique(found)) == len(points)
