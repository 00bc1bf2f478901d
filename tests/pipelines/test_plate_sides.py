import shlex

import numpy as np
import pytest
from command_line import report_of
from planar_meshes import disc, grid

import g1fit

UNIT_RIGIDITY = {"modulus": 12 * (1 - 0.3**2), "thickness": 1.0}
SQUARE = grid(8, 0.2).vertices, grid(8).faces
COARSE = grid(3, 0.2).vertices, grid(3).faces


def opposite(support):
    return [(0.5, 0, support), (0.5, 1, support)]


@pytest.mark.parametrize("degree", [4, "4/5", 5])
def test_squares_match_their_series(degree):
    free = g1fit.plate(SQUARE, edge=opposite("free"), degree=degree, **UNIT_RIGIDITY)
    assert free(0.5, [0.5, 0]) == pytest.approx([0.01309368, 0.01501126], rel=1e-4)
    clamped = g1fit.plate(SQUARE, edge=opposite("clamped"), degree=degree, **UNIT_RIGIDITY)
    assert clamped(0.5, 0.5) == pytest.approx(0.00191714, rel=1e-4)


def test_a_central_point_load_matches_its_series():
    assert g1fit.plate(SQUARE, point_load=[(0.5, 0.5, 1)], **UNIT_RIGIDITY)(0.5, 0.5) == pytest.approx(
        0.01160084, rel=3e-3
    )


def test_loads_add_up_and_obey_reciprocity():
    def bent(**loads):
        return g1fit.plate(COARSE, edge=(0, 0.5, "free"), **loads)

    first, second = bent(point_load=(0, 0.3, 2)), bent(point_load=[(0.6, 0.8, 1), (0.6, 0.8, 1)])
    assert first(0.6, 0.8) == pytest.approx(second(0, 0.3), rel=1e-9)
    assert bent(point_load=(0, 0.3, 2), load=1.0)(0.4, 0.4) == pytest.approx(first(0.4, 0.4) + bent()(0.4, 0.4))


def test_a_cantilever_is_a_beam_without_lateral_contraction():
    beam = g1fit.plate(COARSE, support="free", edge=[(-5, 0.5, "clamped")], modulus=12, poisson=0)
    x = np.linspace(0, 1, 7)
    np.testing.assert_allclose(beam(x, 0.3), x**2 * (6 - 4 * x + x**2) / 24, atol=1e-10)
    side = beam.report["plate"]["edges"][0]
    assert (side["corners"], side["length"]) == ([[0, 1], [0, 0]], pytest.approx(1))


def test_a_slender_cantilever_loses_no_digits():
    x = np.arange(801.0).repeat(2)
    faces = 2 * np.arange(800)[:, None] + [0, 2, 3, 1]
    strip = np.column_stack([x, np.arange(len(x)) % 2]), faces
    beam = g1fit.plate(strip, support="free", edge=(-1, 0.5, "clamped"), modulus=12, poisson=0)
    assert beam(800, 0.5) == pytest.approx(800**4 / 8, rel=1e-7)


@pytest.mark.parametrize(("outer", "inner"), [("simple", "free"), ("clamped", "free"), ("free", "clamped")])
def test_a_ring_matches_the_closed_form(outer, inner, tmp_path):
    import ezdxf

    drawing = ezdxf.new()
    for radius in (1, 0.4):
        drawing.modelspace().add_circle((0, 0), radius)
    drawing.saveas(tmp_path / "ring.dxf")

    def conditions(support, r):
        """On the coefficients of 1, r², ln r, r² ln r, and on the load's own r⁴ / 64."""
        log = np.log(r)
        value = np.array([1, r**2, log, r**2 * log, r**4 / 64])
        slope = np.array([0, 2 * r, 1 / r, r * (2 * log + 1), r**3 / 16])
        moment = np.array([0, 2, -(r**-2), 2 * log + 3, 3 * r**2 / 16]) + 0.3 * slope / r
        shear = np.array([0, 0, 0, 4 / r, r / 2])
        return {"simple": [value, moment], "clamped": [value, slope], "free": [moment, shear]}[support]

    rows = np.array(conditions(outer, 1.0) + conditions(inner, 0.4))
    exact = np.r_[np.linalg.solve(rows[:, :4], -rows[:, 4]), 1]
    probes = [(0.7, 0), (0.2828, 0.2828), (-0.7072, 0.7072)]
    ring = g1fit.plate(
        tmp_path / "ring.dxf", support=outer, edge=(0, 0, inner), patches=100, probe=probes, **UNIT_RIGIDITY
    )
    expected = np.array([conditions("simple", r)[0] @ exact for r in (0.7, 0.4, 1.0)])
    found = [probe["deflection"] for probe in ring.report["probes"]]
    np.testing.assert_allclose(found, expected, atol=2e-4 * expected.max())
    assert ring.report["plate"]["edges"][0]["corners"] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"support": "free"}, "not held: all its sides are free"),
        ({"support": "free", "edge": [(0, 0.5, "simple")]}, "not held: it can turn"),
        ({"edge": [(0.5, 0.5, "free")]}, "equally near to 4 sides"),
        ({"edge": [(0, 0, "free")]}, "equally near to 2 sides"),
        ({"edge": [(0, 0.2, "free"), (0, 0.9, "clamped")]}, "holds differently"),
        ({"edge": [(0, 0.2, "fixed")]}, "simple, clamped"),
        ({"edge": [(0, 0.2)]}, "x, y and a support"),
        ({"edge": [(0, 0.2, "free"), (1, 0.5)]}, "x, y and a support"),
        ({"edge": [(0, np.nan, "free")]}, "--edge must be a number"),
        ({"point_load": [(2, 0.5, 1)]}, "--point-load .* not on the plate"),
        ({"point_load": [(0.5, 0.5)]}, "three finite numbers"),
    ],
)
def test_bad_supports_and_loads(options, message):
    with pytest.raises(g1fit.InputError, match=message):
        g1fit.plate(COARSE, **options)


def test_each_part_must_be_held():
    vertices, faces = COARSE
    pair = np.vstack([vertices, vertices + 3]), np.vstack([faces, faces + len(vertices)])
    with pytest.raises(g1fit.InputError, match=r"part of the plate around \(3\.\d+, 3\.\d+\) is not held"):
        g1fit.plate(pair, support="free", edge=[(0, 0.5, "clamped")])


def test_a_facet_is_not_taken_for_its_curve_in_silence():
    mesh = disc(curved=False)
    report = g1fit.plate((mesh.vertices, mesh.faces), support="clamped", edge=[(1, 0, "free")]).report
    assert "--smooth-boundary" in report["warnings"][0]


def test_the_command_a_recipe_and_the_recorded_command_agree(tmp_path, capsys):
    (tmp_path / "slab.csv").write_text("x,y\n-2,-1\n2,-1\n2,1\n-2,1\n")
    (tmp_path / "slab.toml").write_text(
        'command = "plate"\ndomain = "slab.csv"\npatches = 8\nload = 1.0\n'
        'edge = [[-2, 0, "clamped"], [0, -1, "free"]]\npoint-load = [0, -1, -30]\n'
    )
    words = "--patches 8 --load 1 --edge -2 0 clamped --edge 0 -1 free --point-load 0 -1 -30"
    typed = report_of(capsys, "plate", tmp_path / "slab.csv", *words.split())
    surface = g1fit.run(tmp_path / "slab.toml")
    assert surface.report == typed == report_of(capsys, *shlex.split(surface._model.command)[1:])
    assert typed["plate"]["point_loads"] == [{"x": 0, "y": -1, "force": -30}]
    (tmp_path / "slab.toml").write_text('command = "plate"\ndomain = "slab.csv"\nedge = [0, 1, "fre"]\n')
    with pytest.raises(g1fit.InputError, match=r'such as \[0, 0, "free"\]'):
        g1fit.run(tmp_path / "slab.toml")
