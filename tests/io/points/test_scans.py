import numpy as np
import pytest
from point_files import POINTS, pcd, saved

from g1fit.io.points.source import open_points


def test_an_e57_scan_in_spherical_coordinates_without_a_pose(tmp_path):
    pye57 = pytest.importorskip("pye57")
    library, (x, y, z) = pye57.libe57, POINTS.T
    series = {
        "sphericalRange": np.linalg.norm(POINTS, axis=1),
        "sphericalAzimuth": np.arctan2(y, x),
        "sphericalElevation": np.arctan2(z, np.hypot(x, y)),
    }
    with pye57.E57(str(tmp_path / "a.e57"), mode="w") as file:
        image = file.image_file
        scan, prototype = library.StructureNode(image), library.StructureNode(image)
        for field in series:
            prototype.set(field, library.FloatNode(image, 0.0))
        points = library.CompressedVectorNode(image, prototype, library.VectorNode(image, True))
        scan.set("points", points)
        file.data3d.append(scan)
        arrays, buffers = file.make_buffers(list(series), len(POINTS))
        for field, values in series.items():
            arrays[field][:] = values
        writer = points.writer(buffers)
        writer.write(len(POINTS))
        writer.close()
    np.testing.assert_allclose(open_points(tmp_path / "a.e57").read(), POINTS, atol=1e-12)


@pytest.mark.parametrize("form", ["ascii", "binary", "binary_compressed"])
def test_a_pcd_cloud_with_gaps_and_long_repeats(tmp_path, form):
    points = np.r_[np.tile(POINTS, (20, 1)), np.full((500, 3), np.nan)]
    source = open_points(saved(tmp_path, "a.pcd", pcd(form, points)))
    np.testing.assert_array_equal(source.read(), points[:-500])
    assert "500 points without a return" in source.notes[0]
