"""Small models for the picture tests."""

from dataclasses import replace

import numpy as np
from known_surfaces import ellipsoid, graph, square_mesh

from g1fit.io.model import Deviations, Model, PlateMaterial
from g1fit.meshes.topology import Topology
from g1fit.surface.patches import PatchGroup, PatchSet


def hill(x, y):
    return 0.5 - 0.3 * x**2 - 0.15 * y**2 + 0.1 * x * y


def fitted_hill(command="g1fit fit hill.xyz", **placement):
    """Points lie 0.02 above the hill where x > 0, 0.02 below it where x < 0, and are missing where y > 0.5."""
    x, y = np.random.default_rng(0).uniform((-1, -1), (1, 0.5), (4000, 2)).T
    values = 0.02 * np.sign(x)
    patches = graph(square_mesh(3, jitter=0.4), hill, **placement)
    points = (np.column_stack([x, y, hill(x, y) + values]) + placement.get("origin", 0)) @ patches.frame
    report = {"points_used": len(x), "rms_deviation": 0.02, "max_deviation": 0.02}
    return Model(patches, report, Deviations(points, values), command=command)


def bent_plate(deflection=1e-3):
    """With deflection 1e-3, mx and my at the centre are 2.6."""
    patches = graph(square_mesh(2), lambda x, y: deflection * (1 - x**2) * (1 - y**2))
    moment = 2600 * deflection
    probe = {"x": 0.0, "y": 0.0, "deflection": deflection, "mx": moment, "my": moment, "mxy": 0.0}
    return Model(patches, {"probes": [probe]}, plate=PlateMaterial(1000.0, 0.3))


def creased_hill():
    """A ridge along x = 0."""
    patches = graph(square_mesh(2), lambda x, y: hill(x, y) - 0.2 * np.abs(x))
    return Model(replace(patches, creases=(patches.vertices[patches.topology.edges, 0] == 0).all(axis=1)))


def crossing_balls():
    ball = ellipsoid(degree=5)
    nets, faces = np.vstack([ball.nets, ball.nets + np.array([1.7, 0.2, 0.1])]), ball.topology.faces
    patches = PatchSet((PatchGroup(np.arange(12), nets),), Topology(np.vstack([faces, faces + 8])))
    return Model(patches, {"self_intersections": 1})
