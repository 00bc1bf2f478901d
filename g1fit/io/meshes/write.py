"""A planar quad mesh or a cage, written for other programs and for reading back."""

import io
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.dxf.loading import UNIT_CODES
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.meshes.topology import side_parameters


def write_quad_mesh(mesh: PlanarMesh, suffix: str, stream: BinaryIO, units: str | None = None) -> None:
    """Curved sides become splines in DXF and mid-side nodes in VTK and Gmsh; OBJ and OFF have their chords.

    Only DXF can declare `units`.
    """
    lines = _dxf(mesh, units) if suffix.lower() == ".dxf" else _WRITERS[suffix.lower()](mesh)
    _write(lines, stream)


def write_cage(vertices: Floats, faces: Integers, creases: Integers, suffix: str, stream: BinaryIO) -> None:
    """Quads in space. Only OBJ holds `creases`, pairs of vertices, as OpenSubdiv's tags."""
    tags = [f"t crease 2/1/0 {start} {end} 10" for start, end in creases.tolist()]
    _write([*_obj(vertices, faces), *tags] if suffix.lower() == ".obj" else _off(vertices, faces), stream)


def _write(lines: Iterable[str], stream: BinaryIO) -> None:
    stream.write("".join(line + "\n" for line in lines).encode("ascii"))


def _rows(values: Floats, prefix: str = "") -> Iterator[str]:
    return (prefix + " ".join(map(repr, row)) for row in values.tolist())


def _spatial(points: Floats) -> Floats:
    return np.pad(points + 0.0, ((0, 0), (0, 1)))


def _nodes_and_cells(mesh: PlanarMesh) -> tuple[Floats, Integers]:
    """Cells of four nodes, or of eight if any side is curved."""
    if not mesh.curved.any():
        return _spatial(mesh.vertices), mesh.faces
    middles = mesh.at(*side_parameters(mesh.topology.edge_halves[:, 0], np.array(0.5)))
    side_nodes = len(mesh.vertices) + mesh.topology.edge_of.reshape(-1, 4)
    return _spatial(np.concatenate([mesh.vertices, middles])), np.hstack([mesh.faces, side_nodes])


def _obj(vertices: Floats, faces: Integers) -> Iterator[str]:
    yield from _rows(vertices, "v ")
    yield from _rows(faces + 1, "f ")


def _off(vertices: Floats, faces: Integers) -> Iterator[str]:
    yield from ("OFF", f"{len(vertices)} {len(faces)} 0")
    yield from _rows(vertices)
    yield from _rows(faces, "4 ")


def _vtk(mesh: PlanarMesh) -> Iterator[str]:
    nodes, cells = _nodes_and_cells(mesh)
    count, size = cells.shape
    yield from ("# vtk DataFile Version 3.0", "g1fit quad mesh", "ASCII", "DATASET UNSTRUCTURED_GRID")
    yield from (f"POINTS {len(nodes)} double", *_rows(nodes))
    yield from (f"CELLS {count} {count * (size + 1)}", *_rows(cells, f"{size} "))
    yield from (f"CELL_TYPES {count}", *["9" if size == 4 else "23"] * count)


def _gmsh(mesh: PlanarMesh) -> Iterator[str]:
    """Version 2.2, which more programs read than any other."""
    nodes, cells = _nodes_and_cells(mesh)
    kind = 3 if cells.shape[1] == 4 else 16
    yield from ("$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes)))
    yield from (f"{number} {row}" for number, row in enumerate(_rows(nodes), start=1))
    yield from ("$EndNodes", "$Elements", str(len(cells)))
    yield from (f"{number} {kind} 2 1 1 {row}" for number, row in enumerate(_rows(cells + 1), start=1))
    yield "$EndElements"


def _dxf(mesh: PlanarMesh, units: str | None) -> Iterable[str]:
    """3DFACEs on layer MESH, and the boundary on layer OUTLINE, where a curved side replaces its hidden chord."""
    import ezdxf

    # Dates and random identifiers would make every file differ.
    before, ezdxf.options.write_fixed_meta_data_for_testing = ezdxf.options.write_fixed_meta_data_for_testing, True
    try:
        document = ezdxf.new("R2000", units=UNIT_CODES.get(units or "", 0))
        for layer, colour in (("MESH", 7), ("OUTLINE", 5)):
            document.layers.add(layer, color=colour)
        space, corners = document.modelspace(), mesh.vertices[mesh.faces]
        for points, hidden in zip(corners.tolist(), (mesh.curved @ [1, 2, 4, 8]).tolist()):
            space.add_3dface(points, {"layer": "MESH", "invisible_edges": hidden})
        for face, side in zip(*np.divmod(mesh.topology.boundary_halves, 4)):
            controls = np.linspace(corners[face, side], corners[face, (side + 1) % 4], 4)
            if mesh.bends is not None and mesh.curved[face, side]:
                controls[1:3] += mesh.bends[face, side]
                space.add_open_spline(controls.tolist(), dxfattribs={"layer": "OUTLINE"})
            else:
                space.add_line(controls[0].tolist(), controls[3].tolist(), {"layer": "OUTLINE"})
        low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
        document.set_modelspace_vport(1.1 * float((high - low).max()), ((low + high) / 2).tolist())
        text = io.StringIO()
        document.write(text)
    finally:
        ezdxf.options.write_fixed_meta_data_for_testing = before
    return text.getvalue().splitlines()


_WRITERS: dict[str, Callable[[PlanarMesh], Iterator[str]]] = {
    ".obj": lambda mesh: _obj(_spatial(mesh.vertices), mesh.faces),
    ".off": lambda mesh: _off(_spatial(mesh.vertices), mesh.faces),
    ".vtk": _vtk,
    ".msh": _gmsh,
}
CAGE_SUFFIXES = (".obj", ".off")
QUAD_MESH_SUFFIXES = (*_WRITERS, ".dxf")
