from dataclasses import replace

import numpy as np
import pytest
from breakline_sets import assert_follows, random_lines
from outline_shapes import arc, assert_meshes, box, outline_of, random_outline

from g1fit.meshes.meshing.generate import graded_mesh, uniform_mesh
from g1fit.meshes.outline.region import straight_sides
from g1fit.meshes.planar.validity import corner_sines

SITE = outline_of(*box(0, 0, 100, 70))


def lined(*lines, outline=SITE):
    return replace(outline, breaklines=np.array([side for line in lines for side in straight_sides(np.array(line))]))


def meshed(outline, size, distance=1e-9):
    mesh = graded_mesh(outline, lambda xy: np.full(len(xy), size))
    assert_meshes(mesh, outline)
    assert_follows(mesh, outline, distance)
    return mesh


def bow(radius, count):
    return arc((50, -20), radius, 50, 130)[:: 800 // count]


@pytest.mark.parametrize("seed", range(40))
def test_random_lines_on_random_outlines(seed):
    outline = [SITE, SITE, outline_of(arc((0, 0), 1)), None, None][seed % 5] or random_outline(seed)
    outline = replace(outline, breaklines=random_lines(seed, outline))
    meshed(outline, np.sqrt(outline.area / [5, 60, 400][seed % 3]), 5e-4 * np.hypot(*np.ptp(outline.bounds, axis=0)))


def test_the_check_sees_a_missing_and_a_stray_crease():
    outline = lined([(20, 20), (80, 50)])
    mesh = meshed(outline, 10.0)
    for edge in (np.argmax(mesh.creases), np.argmax(mesh.smooth_edges)):
        broken = mesh.creases ^ (np.arange(len(mesh.creases)) == edge)
        with pytest.raises(AssertionError):
            assert_follows(replace(mesh, creases=broken), outline, 0.1)


def test_a_kerb_gets_thin_rectangles_and_few_of_them():
    alone, kerb = (meshed(lined(*lines), 10.0) for lines in ([bow(60, 20)], [bow(60, 20), bow(60.03, 20)]))
    assert len(kerb.faces) < 1.5 * len(alone.faces)
    corners = kerb.vertices[kerb.faces]
    between = np.abs(np.hypot(*(corners - [50, -20]).T) - 60).max(axis=0) < 0.05
    assert 40 <= between.sum() <= 60
    assert np.median(corner_sines(corners[between]).min(axis=1)) > 0.95


def test_a_gentle_bend_costs_one_edge():
    assert meshed(lined(bow(60, 40)), 30.0).creases.sum() <= 44


def test_a_straight_crease_stays_straight_to_rounding():
    mesh = meshed(lined([(-10, 5), (120, 58)]), 5.0)
    assert mesh.creases.sum() > 15
    assert np.ptp(mesh.vertices[mesh.topology.edges[mesh.creases]] @ [53, -130]) < 1e-11


def test_lines_outside_and_along_the_outline_change_nothing():
    mesh = uniform_mesh(lined([(-5, 0), (50, 0), (50, -9)], [(200, 0), (300, 5)]), 70)
    assert mesh.creases is None
    assert np.array_equal(mesh.vertices, uniform_mesh(SITE, 70).vertices)


def test_a_line_runs_through_two_parts_and_a_hole_and_moves_with_them():
    parts = outline_of(*box(0, 0, 40, 30), *box(50, 0, 90, 30), arc((20, 15), 5))
    outline = lined([(-5, 14), (95, 17)], outline=parts).moved(np.array([3.0, -7]), 0.1)
    mesh = uniform_mesh(outline, 300)
    assert_meshes(mesh, outline)
    assert_follows(mesh, outline, 1e-5)
    assert len(mesh.faces) == pytest.approx(300, rel=0.15)
