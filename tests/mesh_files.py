"""One mesh in every format and dialect. Most come from other libraries' writers."""

import base64
import zlib

import ezdxf
import meshio
import numpy as np
from polygon_meshes import hill

VERTICES, FACES = hill()


def _meshio(write, **options):
    def writer(path):
        cells = [("quad", np.array(FACES[:5], np.int32)), ("triangle", np.array(FACES[5:], np.int32))]
        tags = {key: [np.full(5, 1), np.full(2, 2)] for key in ("gmsh:physical", "gmsh:geometrical")}
        mesh = meshio.Mesh(VERTICES, cells)
        if write is meshio.gmsh.write:
            entities = {"gmsh:dim_tags": np.array([[2, 1]] * 11 + [[2, 2]])}
            mesh = meshio.Mesh(VERTICES, cells, entities if options["fmt_version"] == "4.1" else {}, tags)
        write(str(path), mesh, **options)

    return writer


def _joined(rows, prefix="", separator=" "):
    return "".join(prefix + separator.join(map(str, row)) + "\n" for row in rows)


def _off(path):
    path.write_text("OFF\n# Höhe\n12 7 0\n" + _joined(VERTICES) + _joined([len(face), *face] for face in FACES))


def _abaqus(path):
    elements = [[number, *np.add(face, 1)] for number, face in enumerate(FACES, start=1)]
    nodes = _joined(([number, *point] for number, point in enumerate(VERTICES, start=1)), separator=", ")
    quads, triangles = _joined(elements[:5], separator=", "), _joined(elements[5:], separator=", ")
    path.write_text(f"*Heading\n*Node\n{nodes}** shells\n*Element, type=S4R\n{quads}*Element, type=S3\n{triangles}")


def _appended_polydata(encoding, packed):
    def writer(path):
        arrays = [VERTICES.astype("<f4"), np.concatenate(FACES), np.cumsum([len(face) for face in FACES])]
        blocks = []
        for raw in (array.tobytes() for array in arrays):
            body = zlib.compress(raw) if packed else raw
            head = np.array([1, 32768, len(raw), len(body)] if packed else [len(raw)], "<u8").tobytes()
            blocks.append(head + body if encoding == "raw" else base64.b64encode(head) + base64.b64encode(body))
        offsets = np.cumsum([0, *map(len, blocks)])
        compressor = 'compressor="vtkZLibDataCompressor"' * packed
        text = f"""<VTKFile type="PolyData" byte_order="LittleEndian" header_type="UInt64" {compressor}>
            <PolyData><Piece NumberOfPoints="12" NumberOfPolys="7">
            <Points><DataArray type="Float32" NumberOfComponents="3" format="appended" offset="0"/></Points>
            <Polys><DataArray type="Int64" Name="connectivity" format="appended" offset="{offsets[1]}"/>
            <DataArray type="Int64" Name="offsets" format="appended" offset="{offsets[2]}"/></Polys>
            </Piece></PolyData><AppendedData encoding="{encoding}">\n _"""
        path.write_bytes(text.encode() + b"".join(blocks) + b"\n</AppendedData></VTKFile>\n")

    return writer


def _dxf(draw, version="R2000", **options):
    def writer(path):
        document = ezdxf.new(version, units=4)
        draw(document.modelspace())
        document.saveas(path, **options)

    return writer


def _faces(space):
    for face in FACES:
        space.add_3dface(VERTICES[face].tolist())


def _mesh(space):
    with space.add_mesh().edit_data() as data:
        data.vertices, data.faces = VERTICES.tolist(), FACES


def _polyface(space):
    space.add_polyface().append_faces([VERTICES[face].tolist() for face in FACES])


def _polylines(space):
    for face in FACES:
        space.add_polyline3d(VERTICES[face].tolist(), close=True)


def _lines(space):
    for edge in sorted({tuple(sorted(pair)) for face in FACES for pair in zip(face, np.roll(face, 1))}):
        space.add_line(*VERTICES[list(edge)].tolist())


TEXT_WRITERS = {
    "text.obj": _meshio(meshio.obj.write),
    "text.off": _off,
    "text.ply": _meshio(meshio.ply.write, binary=False),
    "text22.msh": _meshio(meshio.gmsh.write, fmt_version="2.2", binary=False),
    "text41.msh": _meshio(meshio.gmsh.write, fmt_version="4.1", binary=False),
    "text.inp": _abaqus,
    "small.bdf": _meshio(meshio.nastran.write, point_format="fixed-small"),
    "large.nas": _meshio(meshio.nastran.write, point_format="fixed-large", cell_format="fixed-large"),
    "free.dat": _meshio(meshio.nastran.write, point_format="free"),
    "text42.vtk": _meshio(meshio.vtk.write, fmt_version="4.2", binary=False),
    "text51.vtk": _meshio(meshio.vtk.write, fmt_version="5.1", binary=False),
    "text.vtu": _meshio(meshio.vtu.write, binary=False),
    "plain.vtu": _meshio(meshio.vtu.write, compression=None),
    "zlib.vtu": _meshio(meshio.vtu.write, compression="zlib"),
    "lzma.vtu": _meshio(meshio.vtu.write, compression="lzma"),
    "faces.dxf": _dxf(_faces, "R12"),
    "mesh.dxf": _dxf(_mesh),
    "polyface.dxf": _dxf(_polyface, "R12"),
    "polylines.dxf": _dxf(_polylines, "R12"),
    "lines.dxf": _dxf(_lines, "R12"),
}
WRITERS = TEXT_WRITERS | {
    "binary.ply": _meshio(meshio.ply.write),
    "binary22.msh": _meshio(meshio.gmsh.write, fmt_version="2.2"),
    "binary41.msh": _meshio(meshio.gmsh.write, fmt_version="4.1"),
    "binary42.vtk": _meshio(meshio.vtk.write, fmt_version="4.2"),
    "binary51.vtk": _meshio(meshio.vtk.write, fmt_version="5.1"),
    "raw.vtp": _appended_polydata("raw", packed=False),
    "base64.vtp": _appended_polydata("base64", packed=True),
    "binary.dxf": _dxf(_faces, "R12", fmt="bin"),
}


def _stl(kind):
    def writer(path):
        import trimesh

        trimesh.Trimesh(VERTICES, [face[:3] for face in FACES], process=False).export(path, kind)

    return writer


STL_WRITERS = {"binary.stl": _stl("stl"), "text.stl": _stl("stl_ascii")}


def written(folder, name):
    (WRITERS | STL_WRITERS)[name](folder / name)
    return folder / name
