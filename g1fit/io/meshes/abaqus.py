"""Abaqus and CalculiX input files: flat, or with parts placed by instances."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.meshes.elements import Elements
from g1fit.io.meshes.indexed import joined
from g1fit.io.meshes.rows import FilePath, damaged, integers, numbers, quoted, read_text, whole
from g1fit.meshes.polygons import PolygonMesh

MAX_INSTANCE_ELEMENTS = 10_000_000

_SURFACE = re.compile(r"(S|STRI|DS|CPS|CPE|CPEG|CAX|CGAX|DCAX|DC2D|AC2D|M3D|R3D|SFM3D)\d")
_SOLID = re.compile(r"\w*C3D|SC\d|CSS\d|COH3D")
_CORNERS = {3: 3, 6: 3, 4: 4, 8: 4, 9: 4}  # by the number of nodes
# These compute nodes or elements, or move those that follow.
_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"}


@dataclass(eq=False)
class _Part:
    elements: Elements
    nodes: list[list[str]] = field(default_factory=list)
    has_faces: bool = False

    def mesh(self) -> PolygonMesh:
        name = self.elements.name
        words = [word or "0" for row in self.nodes for word in [*row, "", "", ""][:4]]
        values = numbers(words, name, "*NODE").reshape(-1, 4)
        return self.elements.mesh(whole(values[:, 0], name, "*NODE"), values[:, 1:])


def read_abaqus(path: FilePath) -> PolygonMesh:
    name = str(path)
    current = model = _Part(Elements(name))
    parts: dict[str, _Part] = {}
    instances: list[tuple[_Part, list[list[str]]]] = []
    included = []
    for keyword, options, rows in _keywords(read_text(path)):
        if keyword == "PART":
            current = parts[options.get("NAME", "")] = _Part(Elements(name))
        elif keyword == "INSTANCE":
            # An independent instance has its mesh here, and an empty part.
            part = parts.get(options.get("PART", ""))
            current = part if part and part.nodes else _Part(Elements(name))
            instances.append((current, rows))
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            current = model
        elif keyword == "INCLUDE" or (keyword in ("NODE", "ELEMENT") and "INPUT" in options):
            included.append(options.get("INPUT", ""))
        elif keyword == "NODE" and options.get("SYSTEM", "R") == "R":
            current.nodes += rows
        elif keyword == "ELEMENT":
            _add_elements(current, options.get("TYPE", ""), rows)
        elif keyword == "NODE" or (keyword in _GENERATORS and rows):
            raise InputError(
                f"{name} computes positions with *{keyword}, which cannot be read. Export the mesh with every "
                "node and element listed, in global Cartesian coordinates."
            )
    placed = [(model, []), *(instances or [(part, []) for part in parts.values()])]
    meshed = [(part, rows) for part, rows in placed if part.has_faces]
    if included and not any(part.nodes for part, _ in meshed):
        raise InputError(f"{name} keeps its mesh in another file ({quoted(included[0])}). Name that file instead.")
    meshes = {part: part.mesh() for part in dict.fromkeys(part for part, _ in meshed or placed[-1:])}
    if sum(len(meshes[part].sizes) for part, _ in meshed) > MAX_INSTANCE_ELEMENTS:
        raise InputError(f"{name}: its instances place more than {MAX_INSTANCE_ELEMENTS:,} elements. Export fewer.")
    return joined([_moved(meshes[part], rows) for part, rows in meshed]).noting(
        len(included), "Did not follow {}.", "*INCLUDE line"
    )


def _keywords(text: str) -> Iterator[tuple[str, dict[str, str], list[list[str]]]]:
    """Each keyword with its options and data rows. Case and spaces mean nothing, and `**` starts a comment."""
    text = re.sub(r"\n\*\*.*", "", "\n" + re.sub(r'[ \t"]+', "", text))
    for block in text.split("\n*")[1:]:
        head = re.match(r"(?:.*,\n(?=[A-Za-z].*=))*.*", block)[0]  # type: ignore[index]
        keyword, *settings = head.replace("\n", "").split(",")
        options = {key.upper(): value for key, _, value in (setting.partition("=") for setting in settings)}
        options = {key: value if key == "INPUT" else value.upper() for key, value in options.items()}
        yield keyword.upper(), options, [row.split(",") for row in block[len(head) :].split()]


def _add_elements(part: _Part, kind: str, rows: list[list[str]]) -> None:
    name = part.elements.name
    if not _SURFACE.match(kind):
        # A long element's row ends with a comma and goes on in the next line.
        count = sum(len(row) < 9 or bool(row[-1]) for row in rows)
        part.elements.others["solid" if _SOLID.match(kind) else "line or point"] += count
        return
    width = 1 + (6 if kind.startswith("STRI6") else int(_SURFACE.match(kind)[0][-1]))  # type: ignore[index]
    values = integers([word for row in rows for word in row if word], name, "*ELEMENT")
    if width - 1 not in _CORNERS or len(values) % width:
        raise damaged(name, f"its {kind} elements do not all have {width - 1} nodes")
    block: Integers = values.reshape(-1, width)
    part.elements.add(block[:, 0], block[:, 1:], _CORNERS[width - 1])
    part.has_faces |= bool(len(block))


def _moved(mesh: PolygonMesh, rows: list[list[str]]) -> PolygonMesh:
    """An instance's rows: a translation, then two points on an axis and an angle in degrees."""
    from scipy.spatial.transform import Rotation

    if not rows:
        return mesh
    shift, turn = (
        numbers([word or "0" for word in [*row, *[""] * 7][:7]], mesh.name, "*INSTANCE") for row in [*rows, []][:2]
    )
    axis = turn[3:6] - turn[:3]
    if not (np.abs([shift, turn]) < 1e30).all() or (turn[6] and not np.linalg.norm(axis)):
        raise damaged(mesh.name, "an *INSTANCE has no valid position")
    rotation = Rotation.from_rotvec(axis / (np.linalg.norm(axis) or 1) * turn[6], degrees=True).as_matrix()

    def place(points: Floats) -> Floats:
        return (points + shift[:3] - turn[:3]) @ rotation.T + turn[:3]

    return replace(
        mesh, vertices=place(mesh.vertices), midpoints=None if mesh.midpoints is None else place(mesh.midpoints)
    )
