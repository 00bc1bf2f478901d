"""What surveyors collect: cross-sections, strings, clusters, tracks, contours and TINs."""

import ezdxf
import numpy as np
import pytest
import trimesh
from reference import shared
from scipy.spatial import Delaunay

import g1fit

OFFSETS, PROFILE = np.array([-9, -7, -4, 0, 4, 7, 9.0]), np.array([0, -1, 0, 0.2, 0, -1, 0])


def road(stations, offsets, radius=80.0):
    """A bent road with two ditches 1 m deep: (stations, offsets, 3)."""
    angles, radii = stations[:, None] / radius, radius - offsets
    heights = 20 + 0.01 * stations[:, None] + np.interp(offsets, OFFSETS, PROFILE)
    return np.stack([radii * np.sin(angles), radius - radii * np.cos(angles), heights], axis=2)


def misses(surface, points):
    return surface(points[..., 0], points[..., 1]) - points[..., 2]


def overshoot(surface, heights):
    steps = np.linspace(0, 1, 15)
    reached = surface.patch_point(np.arange(len(surface))[:, None, None], steps[:, None], steps)[..., 2]
    return max(reached.max() - heights.max(), heights.min() - reached.min()) / np.ptp(heights)


def within(cells, count=20_000):
    """Random points of segments or triangles, many of them near the sides."""
    random = np.random.default_rng(0)
    weights = random.dirichlet(np.full(cells.shape[1], 0.5), count)
    return np.einsum("nk,nkj->nj", weights, cells[random.integers(len(cells), size=count)])


def drawing(path, points=(), lines=(), faces=()):
    document = ezdxf.new()
    for add, items in (("add_point", points), ("add_polyline3d", lines), ("add_3dface", faces)):
        for item in items:
            getattr(document.modelspace(), add)(np.asarray(item).tolist())
    document.saveas(path)
    return path


def survey(kind, seed):
    random = np.random.default_rng(seed)
    if kind == "corridor":
        stations = np.arange(25) * random.uniform(3, 9)
        points = road(stations, OFFSETS * random.uniform(0.9, 1), random.uniform(60, 200)).reshape(-1, 3)
        return points + random.normal(0, 0.01, points.shape)
    if kind == "clusters":
        xy = (random.uniform(0, 1000, (4, 1, 2)) + random.normal(0, 8, (4, 50, 2))).reshape(-1, 2)
    else:
        ends = random.uniform(0, 100, (2, 6, 1, 2))
        xy = (ends[0] + np.linspace(0, 1, 40)[:, None] * (ends[1] - ends[0])).reshape(-1, 2)
    return np.column_stack([xy, np.sin(xy[:, 0] / 7) * np.cos(xy[:, 1] / 9) + random.normal(0, 0.03, len(xy))])


def test_ditches_keep_their_depth_between_the_sections_and_the_empty_hull_stays_quiet():
    stations = np.arange(0, 121, 4.0)
    points = road(stations, OFFSETS).reshape(-1, 3)
    surface = g1fit.fit(points)
    assert np.sqrt(np.mean(misses(surface, road(stations[1:] - 2, np.linspace(-8.5, 8.5, 35))) ** 2)) < 0.05
    assert np.abs(misses(surface, road(stations[1:] - 2, np.array([-7.0, 7])))).max() < 0.12
    assert overshoot(surface, points[:, 2]) < 0.2
    assert surface.report["outliers"] == 0


def test_a_short_survey_keeps_small_ditches_below_high_banks():
    offsets, profile = np.array([2, 3, 4, 4.5, 5.5, 15, 25]), np.array([0.5, 0, 0, -0.5, 0, 6, 6.3])

    def cutting(stations, across):
        x, y = np.meshgrid(stations, across)
        return np.stack([x, y, 0.008 * x + np.interp(np.abs(y), offsets, profile)], axis=2).reshape(-1, 3)

    points = cutting(np.arange(0, 401, 20.0), np.r_[-offsets, 0, offsets])
    surface = g1fit.fit(points + np.random.default_rng(0).normal(0, [0.2, 0, 0.01], points.shape))
    between = cutting(np.arange(10, 400, 20.0), np.linspace(-24, 24, 97))
    assert np.sqrt(np.mean(misses(surface, between) ** 2)) < 0.1


def test_a_tolerance_digs_no_pits_in_a_lake():
    random = np.random.default_rng(0)
    xy = random.uniform(-150, 150, (60_000, 2))
    xy = xy[np.hypot(*xy.T) > 90]
    heights = 8 * np.tanh((np.hypot(*xy.T) - 90) / 8) + random.normal(0, 0.02, len(xy))
    surface = g1fit.fit(np.column_stack([xy, heights]), tolerance=0.25)
    lake = random.uniform(-90, 90, (20_000, 2))
    assert surface.report["tolerance_met"]
    assert np.abs(surface(*lake[np.hypot(*lake.T) < 90].T)).max() < 1


def test_sections_far_apart_and_a_wall_are_shape_and_not_noise():
    sections = road(np.arange(0, 161, 20.0), OFFSETS, radius=500).reshape(-1, 3)
    xy = np.random.default_rng(0).uniform(0, 40, (120, 2))
    xy = np.vstack([xy, *([[x, y] for y in range(0, 41, 4)] for x in (19.75, 20.25))])
    wall = np.column_stack([xy, 0.02 * xy[:, 1] + np.clip(4 * (xy[:, 0] - 19.75), 0, 2)])
    for points in sections, wall:
        points[:, 2] += np.random.default_rng(1).normal(0, 0.01, len(points))
        assert g1fit.fit(points, max_patches=600).report["rms_deviation"] < 0.1


@pytest.mark.parametrize("kind", ["corridor", "clusters", "tracks"])
@pytest.mark.parametrize(
    ("seed", "options"),
    list(
        enumerate(
            [
                {"max_patches": 300},
                {"patches": 20},
                {"rms": 0.03, "max_patches": 150},
                {"tolerance": 0.01, "max_patches": 150},
            ]
        )
    ),
)
def test_the_whole_surface_stays_near_the_range_of_heights(kind, seed, options):
    points = survey(kind, seed)
    surface = g1fit.fit(points, **options)
    assert overshoot(surface, points[:, 2]) < 0.2
    assert surface.report["input_max_deviation"] == pytest.approx(np.abs(misses(surface, points)).max())


def test_the_last_digits_of_the_input_do_not_change_the_fit():
    points = survey("corridor", 5)[:105]
    first, second = (g1fit.fit(points + np.random.default_rng(0).normal(0, noise, points.shape)) for noise in (0, 1e-9))
    assert len(second) == pytest.approx(len(first), rel=0.15)
    between = (points[7:] + points[:-7]) / 2
    assert np.nanstd(misses(first, between) - misses(second, between)) < first.report["prediction_error"] / 4


def test_a_tolerance_holds_along_lines_whose_vertices_are_no_blunders(tmp_path):
    spots = np.random.default_rng(0).uniform([0, 0, 100], [60, 40, 100], (80, 3))
    lines = np.array([[[0, y, z], [60, y, z]] for y, z in ((17, 100), (20, 98), (23, 100))], float)
    path = drawing(tmp_path / "ditch.dxf", spots[np.abs(spots[:, 1] - 20) > 3], lines)
    surface = g1fit.fit(path, tolerance=0.05)
    report = surface.report
    assert (report["tolerance_met"], report["outliers"]) == (True, 0)
    assert np.abs(misses(surface, within(lines))).max() <= 1.002 * report["max_deviation"] <= 1.002 * 0.05
    assert g1fit.check(surface, points=path)["max_deviation"] == pytest.approx(report["max_deviation"], rel=0.01)


def test_a_tolerance_holds_over_faces_and_a_miss_inside_them_is_reported(tmp_path):
    points = road(np.arange(0, 25, 8.0), OFFSETS, radius=1e4).reshape(-1, 3)
    faces = points[Delaunay(points[:, :2]).simplices]
    faces = faces[np.ptp(faces[..., 0], axis=1) < 9]
    path = drawing(tmp_path / "tin.dxf", faces=faces)
    met, missed = g1fit.fit(path, tolerance=0.05), g1fit.fit(path, tolerance=0.05, max_patches=4)
    assert (met.report["tolerance_met"], missed.report["tolerance_met"]) == (True, False)
    for surface in met, missed:
        measured = np.nanmax(np.abs(misses(surface, within(faces))))
        assert 0.9 * surface.report["max_deviation"] < measured <= 1.002 * surface.report["max_deviation"]


def test_contours_keep_their_height_along_their_length(tmp_path):
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    rings = np.array([np.column_stack([corners * (np.array([40, 25]) - 2 * k), [100.0 + k] * 5]) for k in range(5)])
    surface = g1fit.fit(drawing(tmp_path / "pad.dxf", lines=rings))
    assert np.abs(misses(surface, within(np.stack([rings[:, 1:], rings[:, :-1]], 2).reshape(-1, 2, 3)))).max() < 0.15
    assert surface(0, 0) == pytest.approx(104, abs=0.1)


def test_the_facets_of_a_coarse_mesh_are_not_copied(tmp_path):
    def wave(x, y):
        return 4 * np.sin(x / 12) * np.cos(y / 15)

    xy = np.indices((11, 9)).reshape(2, -1).T * 8.0
    mesh = trimesh.Trimesh(np.column_stack([xy, wave(*xy.T)]), Delaunay(xy).simplices)
    mesh.export(tmp_path / "relief.stl")
    surface, chords = g1fit.fit(tmp_path / "relief.stl", tolerance=0.1, method="height"), within(mesh.triangles)
    assert surface.report["tolerance_met"]
    error, chord_error = (np.std(z - wave(*chords[:, :2].T)) for z in (surface(*chords[:, :2].T), chords[:, 2]))
    assert error < chord_error / 2
    assert surface.report["input_max_deviation"] > 0.1


def test_the_report_gives_the_blunders_deviation_too():
    points = np.random.default_rng(0).random((400, 3)) * [1, 1, 0.001]
    points[7, 2] = 5
    report = g1fit.fit(points).report
    assert report["max_deviation"] < 0.001
    assert report["input_max_deviation"] == pytest.approx(5, abs=0.001)
    assert report["input_rms_deviation"] == pytest.approx(5 / 20, rel=0.01)


def test_a_real_corridor_stays_in_range_with_few_patches():
    path = shared("data/surveys/road_m3.csv")
    assert overshoot(g1fit.fit(path, patches=60), np.loadtxt(path, delimiter=",", skiprows=1)[:, 2]) < 0.2


def test_a_loose_tolerance_is_not_given_up_where_a_tighter_one_is_met():
    assert g1fit.fit(shared("data/surveys/partridge_pnezd.csv"), tolerance=4).report["tolerance_met"]
