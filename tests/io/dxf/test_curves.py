import ezdxf
import numpy as np
import pytest
import shapely
from geomdl import NURBS
from reference import shared

from g1fit.errors import InputError
from g1fit.io.dxf.curves import read_dxf_curves


@pytest.fixture
def document():
    return ezdxf.new("R2010", units=1)


@pytest.fixture
def space(document):
    return document.modelspace()


@pytest.fixture
def read(document, tmp_path):
    def reader(layer=None):
        document.saveas(tmp_path / "a.dxf")
        return read_dxf_curves(tmp_path / "a.dxf", layer)

    return reader


def with_midpoints(curve):
    return np.vstack([curve, (curve[1:] + curve[:-1]) / 2])


def distances(points, curves):
    return shapely.distance(
        shapely.points(np.array(points)[:, :2]), shapely.MultiLineString([c[:, :2] for c in curves])
    )


def test_arcs_in_a_mirrored_frame(space, read):
    mirrored = {"extrusion": (0, 0, -1)}
    space.add_arc((3, 1, 2), 2, 270, 0, dxfattribs=mirrored)
    space.add_lwpolyline([(3, -1, np.tan(np.pi / 8)), (5, 1, 0)], "xyb", dxfattribs={**mirrored, "elevation": 2})
    space.add_polyline2d(
        [(3, -1, np.tan(np.pi / 8)), (5, 1, 0)], "xyb", dxfattribs={**mirrored, "elevation": (0, 0, 2)}
    )
    drawing = read()
    assert (drawing.units, len(drawing.curves)) == ("in", 3)
    for curve in drawing.curves:
        assert np.allclose(curve[[0, -1]], [[-3, -1, -2], [-5, 1, -2]])
        assert np.abs(np.linalg.norm(with_midpoints(curve) - [-3, 1, -2], axis=1) - 2).max() <= 2.01e-6


def test_a_circle_in_stretched_nested_blocks_is_an_ellipse(document, space, read):
    document.blocks.new("hole", base_point=(1, 0)).add_circle((1, 0), 1)
    document.blocks.new("pair").add_blockref("hole", (0, 0), {"xscale": -2, "rotation": 90}).grid((1, 2), (0, 10))
    space.add_blockref("pair", (100, 0), {"xscale": 3, "layer": "Cut"})
    drawing = read("cut")
    assert drawing.layers == ["Cut", "Cut"]
    for curve, centre in zip(drawing.curves, [(100, 0, 0), (100, 10, 0)], strict=True):
        assert np.allclose(np.linalg.norm((curve - centre) / [3, 2, 1], axis=1), 1)
        assert (curve[0] == curve[-1]).all()


def test_elliptic_arc(space, read):
    entity = space.add_ellipse((1, 2), (3, 4), 0.4, 5, 1, dxfattribs={"extrusion": (0, 0, -1)})
    (curve,) = read().curves
    assert distances([point.xyz for point in entity.vertices(entity.params(50))], [curve]).max() < 6e-6
    assert np.allclose(curve[[0, -1]], [entity.start_point.xyz, entity.end_point.xyz])


@pytest.mark.parametrize("knots", [[0, 0, 0, 0, 1, 2.5, 3, 3, 3, 3], list(range(10))], ids=["clamped", "unclamped"])
def test_rational_splines_agree_with_geomdl(space, read, knots):
    chance = np.random.default_rng(2)
    controls, weights = np.pad(chance.random((6, 2)), ((0, 0), (0, 1))).tolist(), chance.uniform(0.5, 2, 6).tolist()
    spline = space.add_spline()
    spline.control_points, spline.weights, spline.knots = controls, weights, knots
    truth = NURBS.Curve(normalize_kv=False)
    truth.degree, truth.ctrlpts, truth.weights, truth.knotvector = 3, controls, weights, knots
    points = truth.evaluate_list(np.linspace(knots[3], knots[6], 301).tolist())
    (curve,) = read().curves
    assert distances(points, [curve]).max() < 1.5e-6
    assert np.allclose(curve[[0, -1]], [points[0], points[-1]])


def test_splines_are_split_at_kinks_only(space, read):
    bezier_chain = [(0, 0), (1, 1), (2, 1), (3, 1), (5, 1), (6, 0), (7, 0), (7, 1), (8, 2), (9, 2)]
    space.add_open_spline(bezier_chain, knots=[0] * 4 + [1] * 3 + [2] * 3 + [3] * 4)
    space.add_open_spline([(0, 5), (1, 5), (2, 6), (2, 6), (2, 6), (3, 5), (4, 5)])
    assert np.allclose([curve[-1, :2] for curve in read().curves], [(7, 0), (9, 2), (2, 6), (4, 5)])


def test_splines_through_fit_points(space, read):
    fit = [(0, 0, 0), (2, 1, 0), (3, 3, 0), (0, 4, 0)]
    entity = space.add_spline(fit)
    space.add_spline(fit).closed = True
    opened, closed = read().curves
    assert distances([point.xyz for point in entity.construction_tool().approximate(40)], [opened]).max() < 1e-5
    assert distances(fit, [closed]).max() < 1e-9
    leaving, arriving = closed[1] - closed[0], closed[-1] - closed[-2]
    assert np.allclose(leaving / np.linalg.norm(leaving), arriving / np.linalg.norm(arriving), atol=5e-3)


def test_annotation_and_hidden_layers_are_left_out(document, space, read):
    document.layers.add("Aid").off()
    space.add_line((0, 0), (1, 0))
    space.add_line((0, 5), (1, 5), {"layer": "Aid"})
    space.add_text("part")
    space.add_linear_dim((0, 1), (0, 0), (1, 0)).render()
    document.layout().add_circle((0, 0), 9)
    drawing = read()
    assert [curve.tolist() for curve in drawing.curves] == [[[0, 0, 0], [1, 0, 0]]]
    assert "hidden layers" in drawing.notes[0]
    assert len(read("aid, 0").curves) == 2
    with pytest.raises(InputError, match=r"nothing on a layer 'cut'\. Layers in use: '0', 'Aid'"):
        read("cut")


def test_layer_names_in_a_code_page(tmp_path):
    document = ezdxf.new("R2000")
    document.encoding = "cp1251"
    for layer in ("Контур", "輪郭"):
        document.modelspace().add_line((0, 0), (1, 0), {"layer": layer})
    document.saveas(tmp_path / "a.dxf")
    assert read_dxf_curves(tmp_path / "a.dxf", "контур,輪郭").layers == ["Контур", "輪郭"]


@pytest.mark.parametrize(
    ("one", "end"), [("1.5", "0\nEOF\n"), ("1,5", "0\nEOF\n"), ("1.5", ""), ("1.5", "0\nEOF\n\n\n")]
)
def test_a_bare_file_has_no_units(tmp_path, one, end):
    (tmp_path / "a.dxf").write_text(
        f"0\nSECTION\n2\nENTITIES\n0\nLINE\n10\n0\n20\n0\n11\n{one}\n21\n2\n0\nENDSEC\n{end}"
    )
    drawing = read_dxf_curves(tmp_path / "a.dxf")
    assert drawing.units is None
    assert drawing.curves[0].tolist() == [[0, 0, 0], [1.5, 2, 0]]


@pytest.mark.parametrize(
    ("rest", "message"), [("11\n1.5x\n21\n2\n0\nENDSEC\n0\nEOF\n", "damaged"), ("11\n1", "cut short")]
)
def test_numbers_are_never_guessed(tmp_path, rest, message):
    (tmp_path / "a.dxf").write_text(f"0\nSECTION\n2\nENTITIES\n0\nLINE\n10\n0\n20\n0\n{rest}")
    with pytest.raises(InputError, match=message):
        read_dxf_curves(tmp_path / "a.dxf")


@pytest.mark.parametrize(
    ("levels", "copies", "last", "message"),
    [(3, 1, "0", "contains itself"), (12, 10, "end", "its blocks place"), (1200, 1, "end", "more than 64 deep")],
)
def test_runaway_blocks_are_refused(document, space, read, levels, copies, last, message):
    document.blocks.new("end").add_line((0, 0), (1, 0))
    for level in range(levels):
        block = document.blocks.new(str(level))
        for _ in range(copies):
            block.add_blockref(str(level + 1) if level + 1 < levels else last, (0, 0))
    space.add_blockref("0", (0, 0))
    with pytest.raises(InputError, match=message):
        read()


@pytest.mark.parametrize(("name", "areas"), [("librecad_gear", [540.861]), ("closed_splines", [2897.18, 1886.82])])
def test_real_drawings_enclose_their_areas(name, areas):
    curves = read_dxf_curves(shared(f"data/dxf/{name}.dxf")).curves
    region = shapely.build_area(shapely.MultiLineString([curve[:, :2].round(3) for curve in curves]))
    assert sorted(shapely.area(shapely.get_parts(region)), reverse=True) == pytest.approx(areas, rel=1e-4)
