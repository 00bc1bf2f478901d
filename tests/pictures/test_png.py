import subprocess
import sys
from io import BytesIO

import numpy as np
import pytest
from known_surfaces import ellipsoid, graph, square_mesh
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from pictured_models import bent_plate, creased_hill, crossing_balls, fitted_hill
from reference import ROOT
from scipy.ndimage import binary_opening, center_of_mass, label

from g1fit.io.model import Model
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.pictures.canvas import Box, Canvas
from g1fit.pictures.chart import Chart
from g1fit.pictures.fields import NO_DATA
from g1fit.pictures.marks import CREASE, FAULT
from g1fit.pictures.palettes import DEVIATION
from g1fit.pictures.plan import BASIC, DEPENDENT, write_basis_png, write_mesh_png
from g1fit.pictures.png import write_png

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def headings(monkeypatch):
    """The notes written under each title."""
    written, heading = {}, Canvas.heading

    def recording(canvas, box, title, note="", **options):
        written[title] = note
        heading(canvas, box, title, note, **options)

    monkeypatch.setattr(Canvas, "heading", recording)
    return written


def png(write, *arguments, **options):
    stream = BytesIO()
    write(*arguments, stream, **options)
    return stream.getvalue()


def pixels(data):
    return imread(BytesIO(data))[..., :3]


def painted(image, colour, tolerance=0.02):
    return (np.abs(image - to_rgb(colour if isinstance(colour, str) else tuple(colour))) < tolerance).all(axis=-1)


def test_a_fit_shows_surface_deviation_and_stripes(headings):
    image = pixels(png(write_png, fitted_hill()))
    surface, deviation, stripes = image[180:, :1020], image[180:580, 1060:1530], image[660:, 1060:]
    assert (surface[..., 2] - surface[..., 0] > 0.1).mean() > 0.25
    assert (stripes.max(axis=-1) < 0.2).mean() > 0.1
    below, above, missing = (center_of_mass(painted(deviation, colour)) for colour in (*DEVIATION[[0, -1]], NO_DATA))
    assert below[1] < missing[1] < above[1] and missing[0] < above[0]
    assert "9 Bézier patches of degree 5" in headings and "Deviation" in headings


def test_a_free_form_model_without_deviations_shows_curvature(headings):
    curvature = pixels(png(write_png, Model(ellipsoid((1, 1.2, 1.4), degree=5))))[180:580, 1060:1600]
    assert "Mean curvature" in headings and "Deviation" not in headings
    assert (curvature[..., 0] - curvature[..., 2] > 0.1).mean() > 0.3


def test_a_plate_shows_deflection_and_moments(headings):
    png(write_png, bent_plate())
    assert headings["Surface and patch edges"] == "heights exaggerated 500 times"
    assert headings["Deflection"] == "from 0 to 0.001; lines every 0.0001"
    assert headings["Moment mx"].startswith("from 0 to 2.6;")
    assert headings["Moment mxy"].startswith("from −2.8 to 2.8;")
    assert headings["Slope in x"].startswith("from −0.002 to 0.002;")
    assert {"Deflection at y = 0", "Moments at y = 0", "Deflection at x = 0", "Moments at x = 0"} <= set(headings)


def test_a_section_follows_the_deflection():
    plot = pixels(png(write_png, bent_plate()))[1536:1738, 111:420]
    columns = np.arange(20, 290, 10)
    heights = 1 - (plot[:, columns].sum(axis=-1).argmin(axis=0) + 0.5) / len(plot)
    assert 1.1 * heights - 0.05 == pytest.approx(1 - ((columns + 1.5) / 155 - 1) ** 2, abs=0.02)


def test_creases_and_self_intersections_are_pointed_out(headings):
    assert painted(pixels(png(write_png, creased_hill()))[180:, :1020], CREASE).sum() > 500
    assert "orange: creases" in headings["Surface and patch edges"]
    assert painted(pixels(png(write_png, crossing_balls()))[180:, :1020], FAULT).sum() > 100  # one ring
    assert headings["Surface and patch edges"].startswith("red: patches that pass through each other")
    assert not painted(pixels(png(write_png, fitted_hill()))[180:, :1020], FAULT, 0.2)[:700].any()


@pytest.mark.parametrize(
    ("limits", "labels"),
    [
        ((4_500_010, 4_500_130), ["4500050", "4500100"]),
        ((-0.26, 0.33), ["−0.2", "0.0", "0.2"]),
        ((0, 2.6e-7), ["0", "1e−7", "2e−7"]),
    ],
)
def test_coordinates_keep_the_digits_that_differ(limits, labels, monkeypatch):
    written = []
    monkeypatch.setattr(Canvas, "text", lambda canvas, column, row, text, **options: written.append(text))
    Chart(Box(90, 5, 100, 90), np.transpose([limits, limits])).draw_axes(Canvas(200, 150))
    assert written == [*labels, *labels, ""]


def test_a_plate_without_load(headings):
    png(write_png, bent_plate(0.0))
    assert headings["Moment my"].startswith("from 0 to 0")


@pytest.mark.parametrize("stretch", [(1, 1e-3), (1e-3, 1)])
def test_a_long_level_strip(stretch):
    square = square_mesh(1)
    image = pixels(
        png(write_png, Model(graph(PlanarMesh(square.vertices * stretch, square.faces), lambda x, y: 0 * x)))
    )
    assert (image[180:900, 140:1020].min(axis=-1) < 0.9).sum() > 300


def test_curved_edges_are_drawn_curved():
    square = square_mesh(1)
    bends = np.zeros((1, 4, 2, 2))
    bends[0, 0] = [0, -0.6]
    mesh = PlanarMesh(square.vertices, square.faces, bends)
    filled = binary_opening(painted(pixels(png(write_mesh_png, mesh, title="")), "#dce9f5"), iterations=2)
    assert filled.sum() / filled.sum(axis=1).max() ** 2 == pytest.approx(mesh.areas[0] / 4, rel=0.01)


def test_basic_and_dependent_points_can_be_counted():
    mesh = square_mesh(3)
    points = mesh.at(np.arange(9), 0.5, 0.5)
    image = pixels(png(write_basis_png, mesh, points, np.where(np.arange(9) < 4, BASIC, DEPENDENT), title="Basis"))[
        120:
    ]
    assert label(painted(image, "#d1392b", 0.1))[1] == 4
    assert label(painted(image, "#2f6fb3", 0.12) & (image[..., 2] - image[..., 0] > 0.35), np.ones((3, 3)))[1] == 5


@pytest.mark.parametrize("title", [r"$\broken{$ 100%_a.dxf", "地形\n\udcff.dxf", "long " * 2000])
def test_any_title_is_drawn_as_text_within_the_sheet(title):
    heading = pixels(png(write_mesh_png, square_mesh(1), title=title))[:60]
    assert heading[:, :200].min() < 0.3
    assert heading[:, -30:].min() == 1


def test_drawing_a_stored_model_loads_no_heavy_library(tmp_path):
    """Their import would take as long as the picture."""
    script = (
        "import sys, g1fit; g1fit.export(sys.argv[1], output=sys.argv[2]);"
        "print(*{'matplotlib', 'scipy', 'shapely'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, ROOT / "io/models/version-1.json", tmp_path / "model.png"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == ""
