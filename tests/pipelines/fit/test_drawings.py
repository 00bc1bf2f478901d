import numpy as np
import pytest
from reference import check_patches, check_step, shared

import g1fit
from g1fit.io.outlines import open_outline
from g1fit.surface.plan import plan_mesh


@pytest.mark.parametrize(
    ("name", "gap", "areas"),
    [
        ("librecad_gear", None, [540.861]),
        ("r12_plate_ocs", None, [54_858.8]),
        ("closed_splines", None, [1886.82, 2897.18]),
        ("freecad_spline", 0.1, None),
    ],
)
def test_real_drawings_give_solids(name, gap, areas, tmp_path):
    drawing = shared(f"data/dxf/{name}.dxf")
    corners = g1fit.mesh(drawing, gap=gap).vertices[:, :2]
    low, size = corners.min(axis=0), np.ptp(corners, axis=0).max()
    u, v = np.random.default_rng(0).uniform(-0.05, 1.05, (2, 8000))
    points = np.column_stack([low[0] + size * u, low[1] + size * v, 0.05 * size * np.sin(4 * u) * np.cos(3 * v)])
    outputs = [tmp_path / "a.step", tmp_path / "a.json"]
    surface = g1fit.fit(points, outline=drawing, gap=gap, tolerance=1e-4 * size, base=2, output=outputs)
    assert surface.report["tolerance_met"]

    plan = plan_mesh(surface._patches)
    measured = np.sort(np.bincount(plan.topology.components, plan.areas))
    np.testing.assert_allclose(measured, areas or [open_outline(drawing, gap=gap)[0].area], rtol=1e-3)
    solid, top = check_step(outputs[0]), check_patches(outputs[1])
    assert (solid["valid"], solid["solids"]) == (True, len(measured))
    assert (solid["free_edges"], solid["file_edges_misdirected"], top["folded_patches"]) == (0, 0, 0)
    assert top["max_angle_rad"] < 1e-8
