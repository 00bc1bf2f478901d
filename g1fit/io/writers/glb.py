"""Binary glTF 2.0. The buffer holds the model's own coordinates; its nodes turn them to metres with y up."""

import json
import struct
from typing import Any, BinaryIO

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.writers.export import GENERATOR, Export, Part
from g1fit.units import MILLIMETRES

_FLOAT, _UNSIGNED = 5126, 5125
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963
_Z_TO_Y = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def write_glb(export: Export, name: str, stream: BinaryIO) -> None:
    facets = export.facets
    # The format insists on unit normals, even where a degenerate corner has none.
    normals = np.where(facets.normals.any(axis=1, keepdims=True), facets.normals, [0, 0, 1])
    parts, arrays = export.parts(name), []
    for part in parts:
        used, triangles = np.unique(facets.of_shells(part.shells), return_inverse=True)
        arrays += [export.single_points[used], normals[used].astype("<f4"), triangles.astype("<u4")]
    document = json.dumps(_document(export, parts, arrays), separators=(",", ":")).encode("ascii")
    document += b" " * (-len(document) % 4)
    size = sum(array.nbytes for array in arrays)
    stream.write(struct.pack("<4sII", b"glTF", 2, 28 + len(document) + size))
    stream.write(struct.pack("<I4s", len(document), b"JSON") + document + struct.pack("<I4s", size, b"BIN\0"))
    stream.writelines(array.tobytes() for array in arrays)


def _document(export: Export, parts: list[Part], arrays: list[Floats]) -> dict[str, Any]:
    """`arrays` holds each part's points, normals and triangles in turn."""
    starts = np.cumsum([0, *(array.nbytes for array in arrays)]).tolist()
    finish = {"baseColorFactor": [0.6, 0.62, 0.66, 1], "metallicFactor": 0, "roughnessFactor": 0.5}
    matrix = _node_matrix(export).T.ravel().tolist()
    meshes, accessors = [], []
    for first, part in zip(range(0, len(arrays), 3), parts):
        points, _, triangles = arrays[first : first + 3]
        vectors = {"componentType": _FLOAT, "count": len(points), "type": "VEC3"}
        accessors += [
            {"bufferView": first, **vectors, "min": points.min(axis=0).tolist(), "max": points.max(axis=0).tolist()},
            {"bufferView": first + 1, **vectors},
            {"bufferView": first + 2, "componentType": _UNSIGNED, "count": triangles.size, "type": "SCALAR"},
        ]
        primitive = {"attributes": {"POSITION": first, "NORMAL": first + 1}, "indices": first + 2, "material": 0}
        meshes.append({"name": part.name, "primitives": [primitive]})
    return {
        "asset": {"version": "2.0", "generator": GENERATOR, "extras": {"description": export.description}},
        "scene": 0,
        "scenes": [{"nodes": list(range(len(parts)))}],
        "nodes": [{"name": part.name, "mesh": number, "matrix": matrix} for number, part in enumerate(parts)],
        "meshes": meshes,
        "materials": [{"pbrMetallicRoughness": finish, "doubleSided": bool(export.body.sheets)}],
        "accessors": accessors,
        "bufferViews": [
            {"buffer": 0, "byteOffset": start, "byteLength": array.nbytes, "target": target}
            for start, array, target in zip(
                starts, arrays, (_VERTEX_BUFFER, _VERTEX_BUFFER, _INDEX_BUFFER) * len(parts)
            )
        ],
        "buffers": [{"byteLength": starts[-1]}],
    }


def _node_matrix(export: Export) -> Floats:
    """A free-form model keeps its axes, since nothing says which is up, unless it was stood up for printing."""
    turn = (
        _Z_TO_Y
        if export.options.printing
        else np.eye(3)
        if export.model.patches.frame is None
        else _Z_TO_Y @ export.frame
    )
    matrix = np.eye(4)
    matrix[:3, :3] = turn * MILLIMETRES[export.units] / 1000
    return matrix
