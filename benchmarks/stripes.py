"""Reflection stripes and mean curvature close up around vertices, to judge fairness by eye.

python benchmarks/stripes.py model.json stripes.png [VERTEX ...]

Without vertex numbers it takes one inner vertex of each valence other than 4.
"""

import sys

import numpy as np
from matplotlib.image import imsave

from g1fit.arrays import unit
from g1fit.meshes.topology import Topology, side_parameters
from g1fit.pictures.camera import Camera
from g1fit.pictures.fields import Field
from g1fit.pictures.palettes import DEVIATION
from g1fit.pictures.shading import shaded, striped, with_edges
from g1fit.pictures.view import viewed
from g1fit.surface.curvature import curvatures
from g1fit.surface.patches import PatchGroup, PatchSet


def close_up(patches, vertex, reach=1.0, pixels=480):
    """A row: shaded, stripes, stripes with edges, curvature. `reach` 1 just shows the vertex's patches."""
    faces = patches.topology.faces
    place = side_parameters(np.flatnonzero(faces.ravel() == vertex), 0.0)
    centre = patches.at(*place)[0]
    normal = unit(unit(np.cross(patches.at(*place, du=1), patches.at(*place, dv=1))).sum(axis=0))
    right = unit(np.cross(np.eye(3)[np.abs(normal).argmin()], normal))
    radius = reach * np.linalg.norm(patches.nets[place[0]] - centre, axis=-1).max()
    camera = Camera(np.array([right, np.cross(normal, right), normal]), centre, pixels / 2 / radius, pixels, pixels)

    # Only the neighbourhood is drawn, so that no other part of the model hides it.
    near = place[0]
    for _ in range(int(reach) + 1):
        near = np.flatnonzero(np.isin(faces, faces[near]).any(axis=1))
    part = PatchSet((PatchGroup(np.arange(len(near)), patches.nets[near]),), Topology(faces[near]))
    view = viewed(part, camera)
    mean = view.evaluate(lambda *place: curvatures(part, *place)[0])
    low, high = np.nanquantile(mean, [0.02, 0.98])
    curvature = Field("", "", curvatures, low, high + 1e-12, DEVIATION).colours(mean)
    stripes = striped(view)
    finishes = with_edges(view, shaded(view)), stripes, with_edges(view, 0.3 + 0.7 * stripes), curvature
    return np.hstack([view.image(colours) for colours in finishes])


def write_close_ups(patches, path, vertices=(), reach=1.0):
    if not len(vertices):
        topology = patches.topology
        irregular = np.flatnonzero((topology.face_counts != 4) & ~topology.boundary_vertices)
        vertices = irregular[np.unique(topology.face_counts[irregular], return_index=True)[1]]
    imsave(path, np.vstack([close_up(patches, vertex, reach) for vertex in vertices]).clip(0, 1))


if __name__ == "__main__":
    from g1fit.io.stored import load_model

    write_close_ups(load_model(sys.argv[1]).patches, sys.argv[2], [int(word) for word in sys.argv[3:]])
