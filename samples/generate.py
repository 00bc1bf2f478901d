"""Write the sample files into this folder. The same script always gives the same files."""

from pathlib import Path

import ezdxf
import numpy as np
import trimesh
from skimage.measure import marching_cubes

from g1fit import convert

FOLDER = Path(__file__).parent


def terrain(random: np.random.Generator) -> None:
    """3,000 survey points over 400 x 300 m: two hills and a winding valley, with 5 cm of noise."""
    x, y = random.uniform([0, 0], [400, 300], (3000, 2)).T
    z = (
        210
        + 0.03 * x
        + 62 * np.exp(-((x - 110) ** 2 / 90**2 + (y - 195) ** 2 / 70**2))
        + 38 * np.exp(-((x - 315) ** 2 + (y - 215) ** 2) / 48**2)
        - 14 * np.exp(-(((y - 70 - 28 * np.sin(x / 55)) / 24) ** 2))
        + 2.5 * np.sin(x / 27 + y / 41) * np.cos(y / 33)
    )
    np.savetxt(FOLDER / "terrain.xyz", np.column_stack([x, y, z + random.normal(0, 0.05, len(z))]), "%.3f")


def site(random: np.random.Generator) -> None:
    """900 survey points over 120 x 90 m with 1 cm of noise, and the breaklines of a level pad on 1:2 banks."""
    corner, centre, pad, level = np.array([2000, 5000]), np.array([66, 40]), np.array([20, 13]), 108

    def ground(xy: np.ndarray) -> np.ndarray:
        x, y = xy.T
        hill = 11 * np.exp(-((x - 14) ** 2 + (y - 76) ** 2) / 24**2)
        return 101 + 0.025 * y + hill + 0.8 * np.sin(x / 15) * np.cos(y / 19)

    def bank(xy: np.ndarray) -> np.ndarray:
        return level - np.maximum(np.abs(xy - centre) - pad, 0).max(axis=1) / 2

    xy = random.uniform([0, 0], [120, 90], (900, 2))
    z = np.maximum(ground(xy), bank(xy)) + random.normal(0, 0.01, len(xy))
    rows = np.column_stack([np.arange(len(z)) + 1, (xy + corner)[:, ::-1], z])
    np.savetxt(
        FOLDER / "site.csv", rows, "%d,%.3f,%.3f,%.3f", header="Point,Northing,Easting,Elevation (m)", comments=""
    )

    signs = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    around = np.column_stack([np.interp(np.arange(17) / 4, np.arange(5), column) for column in signs.T])
    toe = centre + around * pad
    for _ in range(30):
        toe = centre + around * (pad + 2 * (level - ground(toe))[:, None])
    toe = np.column_stack([toe + corner, ground(toe)])
    top = np.column_stack([centre + signs * pad + corner, np.full(5, level)])
    drawing = ezdxf.new("R2000", units=ezdxf.units.M)
    for layer, lines in {"TOP": [top], "TOE": [toe], "HIP": np.stack([top[:4], toe[:-1:4]], axis=1)}.items():
        drawing.layers.add(layer)
        for line in lines:
            drawing.modelspace().add_polyline3d(line.round(3).tolist(), dxfattribs={"layer": layer})
    drawing.saveas(FOLDER / "site_breaklines.dxf")


def kettlebell(random: np.random.Generator) -> None:
    """A closed triangle mesh of a ball with a handle, 150 mm high, with 0.03 mm of noise."""
    step = 3.5
    x, y, z = np.mgrid[-64:64:step, -64:64:step, -60:110:step]
    ball = np.sqrt(x**2 + y**2 + (1.1 * z) ** 2) - 52
    handle = np.hypot(np.hypot(x, z - 56) - 35, y) - 11
    vertices, faces, *_ = marching_cubes(-6 * np.logaddexp(-ball / 6, -handle / 6), 0, spacing=(step,) * 3)
    vertices = vertices - [64, 64, 60] + random.normal(0, 0.03, vertices.shape)
    trimesh.Trimesh(vertices, faces).export(FOLDER / "kettlebell.ply")


def bracket() -> None:
    """A 120 x 70 mm plate with rounded corners, a bore and two bolt holes."""
    drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
    space, quarter = drawing.modelspace(), np.tan(np.pi / 8)
    corners = [(14, 0), (106, 0), (120, 14), (120, 56), (106, 70), (14, 70), (0, 56), (0, 14)]
    space.add_lwpolyline([(x, y, quarter * (index % 2)) for index, (x, y) in enumerate(corners)], "xyb", close=True)
    for centre, radius in (((60, 35), 15), ((19, 35), 6), ((101, 35), 6)):
        space.add_circle(centre, radius)
    drawing.saveas(FOLDER / "bracket.dxf")


def scan(random: np.random.Generator) -> None:
    """4,000 points of a pressed sheet that covers the bracket, with 0.005 mm of noise."""
    x, y = random.uniform([-2, -2], [122, 72], (4000, 2)).T
    z = 12 * np.exp(-(((x - 60) / 32) ** 2)) - 0.002 * (y - 35) ** 2 + random.normal(0, 0.005, len(x))
    np.savetxt(FOLDER / "scan.csv", np.column_stack([x, y, z]), "%.3f", ",", header="X,Y,Z", comments="")


def dome() -> None:
    """A saddle-topped dome of radius 50 mm with exact normals: a 3 x 3 core and a ring of 12 quads."""
    core = (np.indices((4, 4)).reshape(2, -1).T - 1.5) * 16
    faces = [[4 * i + j, 4 * i + j + 4, 4 * i + j + 5, 4 * i + j + 1] for i in range(3) for j in range(3)]
    rim = [0, 4, 8, 12, 13, 14, 15, 11, 7, 3, 2, 1]
    faces += [[rim[k], 16 + k, 16 + (k + 1) % 12, rim[(k + 1) % 12]] for k in range(12)]
    angles = np.radians(225 + 30 * np.arange(12))
    x, y = np.vstack([core, 50 * np.column_stack([np.cos(angles), np.sin(angles)])]).T
    normals = np.column_stack([x / 50, y / 125, np.ones(len(x))])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    write_obj("dome.obj", np.column_stack([x, y, 25 - x**2 / 100 - y**2 / 250]), faces, normals)


def cage(random: np.random.Generator) -> None:
    """A closed cage of boxes, a ring with two legs, and 5,000 points near its limit with 0.05 mm of noise."""
    boxes = {(x, 0, z) for x in range(3) for z in range(1, 4)} - {(1, 0, 2)} | {(0, 0, 0), (2, 0, 0), (1, 0, 4)}
    numbers: dict[tuple[int, ...], int] = {}
    faces = []
    for box in sorted(boxes):
        for axis in range(3):
            normal, first, second = np.roll(np.eye(3, dtype=int), -axis, axis=0)
            for side in (0, 1):
                if tuple(box + normal * (2 * side - 1)) not in boxes:
                    loop = box + normal * side + np.array([0 * first, first, first + second, second])
                    faces.append([numbers.setdefault(tuple(corner), len(numbers)) for corner in loop[:: 2 * side - 1]])
    x, y, z = (np.array(list(numbers)) - [1.5, 0.5, 0]).T
    vertices = 20 * np.column_stack([x * (1.15 - 0.07 * z), y * (1.4 - 0.12 * z), 0.85 * z])
    write_obj("cage.obj", vertices, faces)
    surface = convert((vertices, faces), subd=True)
    points = surface.patch_point(random.integers(len(surface), size=5000), *random.random((2, 5000)))
    np.savetxt(FOLDER / "cage_scan.xyz", points + random.normal(0, 0.05, points.shape), "%.3f")


def write_obj(name: str, vertices: np.ndarray, faces: list[list[int]], normals: np.ndarray | None = None) -> None:
    lines = [f"v {x:.9f} {y:.9f} {z:.9f}" for x, y, z in vertices + 0.0]
    if normals is not None:
        lines += [f"vn {x:.9f} {y:.9f} {z:.9f}" for x, y, z in normals]
    corner = "{0}" if normals is None else "{0}//{0}"
    lines += ["f " + " ".join(corner.format(vertex + 1) for vertex in face) for face in faces]
    (FOLDER / name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    ezdxf.options.write_fixed_meta_data_for_testing = True
    terrain(np.random.default_rng(1))
    bracket()
    scan(np.random.default_rng(2))
    dome()
    cage(np.random.default_rng(3))
    site(np.random.default_rng(4))
    kettlebell(np.random.default_rng(5))
