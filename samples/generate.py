"""Write the sample files into this folder. The same script always gives the same files."""

from pathlib import Path

import ezdxf
import numpy as np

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


def bracket() -> None:
    """A 120 x 70 mm plate with rounded corners, a bore and two bolt holes."""
    ezdxf.options.write_fixed_meta_data_for_testing = True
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
    terrain(np.random.default_rng(1))
    bracket()
    scan(np.random.default_rng(2))
    dome()
    cage(np.random.default_rng(3))
