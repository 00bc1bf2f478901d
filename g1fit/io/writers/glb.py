"""Binary glTF 2.0. The buffer holds the model's own coordinates; its node turns them to metres with y up."""

import json
import struct
from typing import Any, BinaryIO

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.writers.export import GENERATOR, Export
from g1fit.io.writers.rows import printable
from g1fit.units import MILLIMETRES

_FLOAT, _UNSIGNED = 5126, 5125
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963
_Z_TO_Y = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def write_glb(export: Export, name: str, stream: BinaryIO) -> None:
    facets = export.facets
    # The format insists on unit normals, even where a degenerate corner has none.
    normals = np.where(facets.normals.any(axis=1, keepdims=True), facets.normals, [0, 0, 1])
    arrays = [export.single_points, normals.astype("<f4"), facets.triangles.astype("<u4")]
    document = json.dumps(_document(export, printable(name), arrays), separators=(",", ":")).encode("ascii")
    document += b" " * (-len(document) % 4)
    size = sum(array.nbytes for array in arrays)
    stream.write(struct.pack("<4sII", b"glTF", 2, 28 + len(document) + size))
    stream.write(struct.pack("<I4s", len(document), b"JSON") + document + struct.pack("<I4s", size, b"BIN\0"))
    stream.writelines(array.tobytes() for array in arrays)


def _document(export: Export, name: str, arrays: list[Floats]) -> dict[str, Any]:
    points, _, triangles = arrays
    starts = np.cumsum([0, *(array.nbytes for array in arrays)]).tolist()
    vectors = {"componentType": _FLOAT, "count": len(points), "type": "VEC3"}
    finish = {"baseColorFactor": [0.6, 0.62, 0.66, 1], "metallicFactor": 0, "roughnessFactor": 0.5}
    primitive = {"attributes": {"POSITION": 0, "NORMAL": 1}, "indices": 2, "material": 0}
    return {
        "asset": {"version": "2.0", "generator": GENERATOR, "extras": {"description": export.description}},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"name": name, "mesh": 0, "matrix": _node_matrix(export).T.ravel().tolist()}],
        "meshes": [{"name": name, "primitives": [primitive]}],
        "materials": [{"pbrMetallicRoughness": finish, "doubleSided": bool(export.body.sheets)}],
        "accessors": [
            {"bufferView": 0, **vectors, "min": points.min(axis=0).tolist(), "max": points.max(axis=0).tolist()},
            {"bufferView": 1, **vectors},
            {"bufferView": 2, "componentType": _UNSIGNED, "count": triangles.size, "type": "SCALAR"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteOffset": start, "byteLength": array.nbytes, "target": target}
            for start, array, target in zip(starts, arrays, (_VERTEX_BUFFER, _VERTEX_BUFFER, _INDEX_BUFFER))
        ],
        "buffers": [{"byteLength": starts[-1]}],
    }


def _node_matrix(export: Export) -> Floats:
    """A free-form model keeps its axes, since nothing says which is up, unless it was stood up for printing."""
    upright = export.body.patches.frame is not None or export.options.print_size is not None
    matrix = np.eye(4)
    matrix[:3, :3] = (_Z_TO_Y @ export.body.frame if upright else np.eye(3)) * MILLIMETRES[export.units] / 1000
    return matrix
