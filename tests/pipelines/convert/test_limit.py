"""`--subd` on tagged cages, against subdivision done face by face from the published rules."""

from collections import defaultdict

import cages
import numpy as np
import pytest
from reference import shared

import g1fit
from g1fit.io.meshes.source import open_mesh

CUBE = cages.jittered(cages.cube(), 0.1)
LOOP = [(0, 1), (1, 2), (2, 3), (3, 0)]
SHEET = cages.sheet(range(3), range(3), lambda x, y: x * (2 - x) * y * (2 - y))
GRID = np.indices((7, 7)).reshape(2, -1) / 6


def stepped(vertices, faces, edges, tips, holes):
    """One Catmull-Clark step. `edges` and `tips` map vertex pairs and vertices to their sharpness."""
    centres = [vertices[face].mean(axis=0) for face in faces]
    beside, spokes, around = defaultdict(list), defaultdict(set), defaultdict(list)
    for face, centre in zip(faces, centres):
        for a, b in zip(face, face[1:] + face[:1]):
            beside[frozenset((a, b))].append(centre)
            spokes[a].add(b), spokes[b].add(a), around[a].append(centre)
    sharpness = {edge: 99 if len(both) == 1 else edges.get(edge, 0) for edge, both in beside.items()}

    def moved(v, spent):
        sharp = [w for w in spokes[v] if sharpness[frozenset((v, w))] > spent]
        if tips.get(v, 0) > spent or len(sharp) > 2:
            return vertices[v]
        if len(sharp) == 2:
            return (6 * vertices[v] + vertices[sharp].sum(axis=0)) / 8
        n = len(spokes[v])
        return ((n - 2) * vertices[v] + vertices[list(spokes[v])].mean(axis=0) + np.mean(around[v], axis=0)) / n

    points, middles = [], {}
    for v in range(len(vertices)):
        fading = [s for s in [tips.get(v, 0), *(sharpness[frozenset((v, w))] for w in spokes[v])] if 0 < s <= 1]
        points.append(np.mean(fading) * moved(v, 0) + (1 - np.mean(fading)) * moved(v, 1) if fading else moved(v, 0))
    for edge, both in beside.items():
        middle, share, middles[edge] = vertices[list(edge)].mean(axis=0), min(sharpness[edge], 1), len(points)
        points.append(share * middle + (1 - share) * (middle + np.mean(both, axis=0)) / 2)
    quads = [
        [v, middles[frozenset((v, face[(k + 1) % len(face)]))], len(points) + f, middles[frozenset((v, face[k - 1]))]]
        for f, face in enumerate(faces)
        for k, v in enumerate(face)
    ]
    edges = {frozenset((v, middles[edge])): max(s - 1, 0) for edge, s in edges.items() for v in edge}
    holes = [hole for hole, face in zip(holes, faces) for _ in face]
    return np.array(points + centres), quads, edges, {v: max(s - 1, 0) for v, s in tips.items()}, holes


def with_extra_vertex():
    faces = cages.faces_of(CUBE)
    a, b, c, d = faces.pop()
    return cages.polygons(
        [*CUBE.vertices, 1.5 * CUBE.vertices[[a, c]].mean(axis=0)], [*faces, [a, b, c, 8], [c, d, a, 8]]
    )


CASES = {
    "semi-sharp": (CUBE, dict(zip(LOOP, (0.4, 1.5, 3, 2))), {}, []),
    "sharp foot and a tip": (CUBE, dict.fromkeys(LOOP, 10), {6: 1.5}, []),
    "hole": (CUBE, {}, {}, [3]),
    "valence 2": (with_extra_vertex(), {}, {}, []),
    "round corners": (SHEET, {}, {}, []),
}


@pytest.mark.parametrize("name", CASES)
def test_the_report_bounds_the_distance_from_repeated_subdivision(name, tmp_path):
    mesh, edges, tips, holes = CASES[name]
    tags = [f"crease 2/1/0 {a} {b} {s}" for (a, b), s in edges.items()] + [f"hole 1/0/0 {face}" for face in holes]
    tags += [f"corner 1/1/0 {vertex} {s}" for vertex, s in tips.items()] + ["interpolateboundary 1/0/0 2"]
    surface = g1fit.convert(cages.tagged_file(tmp_path, mesh, *tags), subd=True, tolerance=5e-3)
    edges = {frozenset(edge): 99 if s == 10 else s for edge, s in edges.items()}
    fine = mesh.vertices, cages.faces_of(mesh), edges, tips, [face in holes for face in range(len(mesh.sizes))]
    for _ in range(4):
        fine = stepped(*fine)
    # Each step takes the vertices three quarters of their remaining way.
    used = np.unique(np.array(fine[1])[~np.array(fine[4])])
    points = (4 * stepped(*fine)[0][used] - fine[0][used]) / 3
    assert g1fit.check(surface, points=points)["max_deviation"] < surface.report["max_deviation"] + 2e-4
    report = surface.report
    assert (report["tolerance_met"], report["folds"], report["faults"], report["warnings"]) == (True, 0, 0, [])
    assert (report["creases"] > 0) == (99 in edges.values())
    assert (report["open_edges"] > 0) == (name in ("hole", "round corners"))


def test_a_semi_sharp_crease_adds_patches_only_near_it(tmp_path):
    mesh = cages.sheet(range(13), range(13), lambda x, y: -abs(x - 6) / 2)
    tags = [f"crease 2/1/0 {6 * 13 + y} {6 * 13 + y + 1} 3" for y in (5, 6)]
    surface = g1fit.convert(cages.tagged_file(tmp_path, mesh, *tags), subd=True)
    middles = surface.patch_point(np.arange(len(surface)), 0.5, 0.5)
    assert len(surface) > 144 and surface.report["creases"] == 0
    assert (abs(middles[:, :2] - 6).max(axis=1) > 3).sum() == 144 - 36


def test_a_tolerance_refines_only_around_the_extraordinary_vertex():
    mesh = cages.star(5, 8, lambda x, y: (np.hypot(x, y) == 0) / 10)
    arrays = mesh.vertices, cages.faces_of(mesh)
    coarse = g1fit.convert(arrays, subd=True).report
    fine = g1fit.convert(arrays, subd=True, tolerance=coarse["max_deviation"] / 3).report
    assert fine["tolerance_met"] and coarse["patches"] < fine["patches"] < 2 * coarse["patches"]


def test_the_option_sets_the_corners_where_the_file_is_silent(tmp_path):
    def reaches_corner(*tags, **options):
        surface = g1fit.convert(cages.tagged_file(tmp_path, SHEET, *tags), subd=True, **options)
        return np.linalg.norm(surface.vertices, axis=1).min() < 1e-9

    assert reaches_corner() and not reaches_corner(corners="round")
    assert reaches_corner("interpolateboundary 1/0/0 1", corners="round")


def test_a_creased_foot_is_plane_to_rounding(tmp_path):
    tags = [f"crease 2/1/0 {a} {b} 10" for a, b in LOOP]
    surface = g1fit.convert(cages.tagged_file(tmp_path, cages.cube(), *tags), subd=True)
    x = surface.patch_point(np.arange(len(surface))[:, None], *GRID)[..., 0]
    assert (abs(x + 1).max(axis=1) < 1e-12).sum() == 5


@pytest.mark.parametrize("name", ["creased_foot", "open_top_hole", "sheet_corners", "valence2_cage", "osd_helmet"])
def test_real_cages_meet_their_known_limits(name):
    path = shared(f"{'data' if name.startswith('osd') else 'cases'}/cages/{name}.obj")
    tolerance = 2e-3 * np.linalg.norm(np.ptp(open_mesh(path).vertices, axis=0))
    surface = g1fit.convert(path, subd=True, tolerance=tolerance)
    measured = g1fit.check(surface, points=np.loadtxt(shared(f"cases/limits/{name}.xyz")))["max_deviation"]
    assert 0.8 * measured <= surface.report["max_deviation"] <= tolerance
    assert (surface.report["folds"], surface.report["self_intersections"]) == (0, 0)
