import ezdxf
import numpy as np
import pytest
import trimesh

import g1fit


def test_a_drawing_is_meshed_and_written(tmp_path):
    document = ezdxf.new(units=1)
    document.modelspace().add_lwpolyline([(0, 0), (8, 0), (8, 5), (0, 5)], close=True)
    document.modelspace().add_circle((3, 2), 1)
    document.saveas(tmp_path / "plate.dxf")
    plan = g1fit.mesh(tmp_path / "plate.dxf", patches=120, output=[tmp_path / "plan.obj", tmp_path / "plan.png"])
    assert plan.report["area"] == pytest.approx(40 - np.pi, rel=1e-6)
    assert (plan.report["units"], plan.report["holes"], plan.report["patches"]) == ("in", 1, len(plan.faces))
    assert trimesh.load(tmp_path / "plan.obj").area == pytest.approx(40 - np.pi, rel=0.01)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_corners_and_points_of_a_rectangle_give_the_same_grid(tmp_path):
    corners = [(0, 0), (4, 0), (4, 2), (0, 2)]
    np.savetxt(tmp_path / "points.xyz", [(x, y, 7) for x in range(5) for y in range(3)])
    for source in (corners, tmp_path / "points.xyz"):
        plan = g1fit.mesh(source, patches=8)
        assert sorted(plan.vertices.round(12).tolist()) == [[x, y] for x in range(5) for y in range(3)]
        assert (plan.report["min_angle_deg"], plan.report["max_angle_deg"]) == pytest.approx((90, 90))


def test_options_are_checked_before_the_outline_is_read(tmp_path):
    for options, message in [({"patches": 0}, "--patches"), ({"output": tmp_path / "a.step"}, "no format")]:
        with pytest.raises(g1fit.InputError, match=message):
            g1fit.mesh(tmp_path / "missing.dxf", **options)
