"""Binary glTF. It stores only triangles, and a vertex once per normal and texture place, so both are undone."""

import json
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np

from g1fit.errors import InputError
from g1fit.io.meshes.indexed import checked, joined
from g1fit.io.meshes.rows import FilePath, damaged
from g1fit.io.meshes.tags import MAX_NAME, POSE_IGNORED
from g1fit.io.text import read_bytes
from g1fit.meshes.polygons import PolygonMesh, counted
from g1fit.meshes.welding import first_members, identical_rows, mean_normals

_COMPRESSIONS = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_TRIANGLES, _FAN = 4, 6  # modes of a primitive; the lower ones are points and lines


def read_glb(path: FilePath) -> PolygonMesh:
    import trimesh

    from g1fit.meshes.cage.untriangulation import untriangulated

    name, data = str(path), read_bytes(path)
    try:
        header = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])
        _refuse_unread(header, name)
        warnings = _left_out(header)
        scene: Any = trimesh.load(
            BytesIO(data), "glb", force="scene", process=False, merge_primitives=True, skip_materials=True
        )
        placed = [(node, *scene.graph[node]) for node in scene.graph.nodes_geometry]
    except InputError:
        raise
    except Exception:  # trimesh has no error of its own
        raise damaged(name, "it is no glTF 2.0 scene in one file") from None

    titles = {node.get("name") for node in header.get("nodes", ())}
    meshes = []
    for node, placement, key in placed:
        if isinstance(shape := scene.geometry[key], trimesh.Trimesh) and len(shape.faces):
            sizes = np.full(len(shape.faces), 3)
            mesh = checked(PolygonMesh(np.array(shape.vertices), np.array(shape.faces).ravel(), sizes, name))
            copies = identical_rows(mesh.vertices)
            firsts, turn = first_members(copies), placement[:3, :3]
            has_normals = all("NORMAL" in part["attributes"] for part in _primitives(header))
            mesh = replace(
                mesh,
                vertices=mesh.vertices[firsts] @ turn.T + placement[:3, 3],
                corners=copies[mesh.corners],
                normals=mean_normals(copies, shape.vertex_normals @ np.linalg.pinv(turn)) if has_normals else None,
                objects=np.full(len(sizes), str(node)[:MAX_NAME] if node in titles else ""),
                vertex_numbers=firsts,
                face_numbers=np.arange(len(sizes)),
            )
            meshes.append(untriangulated(mesh.turned(np.full(len(sizes), np.linalg.det(turn) < 0))))
    if not meshes:
        raise InputError(f"{name} has no triangles. Export the scene with its meshes.")
    mesh = replace(joined(meshes), units="m", up="y", warnings=warnings)
    return mesh.noting(int((mesh.sizes == 4).sum()), "Paired triangles back into {}.", "quad")


def _primitives(header: dict[str, Any]) -> list[dict[str, Any]]:
    return [part for mesh in header.get("meshes", ()) for part in mesh["primitives"]]


def _refuse_unread(header: dict[str, Any], name: str) -> None:
    """trimesh passes over these without a word, and gives another shape."""
    nodes, parts = header.get("nodes", ()), _primitives(header)
    positions = [header["accessors"][part["attributes"]["POSITION"]] for part in parts]
    indices = [header["accessors"][part["indices"]] for part in parts if "indices" in part]
    features = {
        "Draco or meshopt compression": set(header.get("extensionsRequired", ())) & set(_COMPRESSIONS),
        "quantised positions": any(accessor.get("normalized") for accessor in positions),
        "sparse accessors": any("sparse" in accessor for accessor in positions + indices),
        "triangle fans": any(part.get("mode") == _FAN for part in parts),
        "GPU instances": any("EXT_mesh_gpu_instancing" in node.get("extensions", ()) for node in nodes),
        "a mesh attached to a camera": any("camera" in node and _has_mesh(node, nodes) for node in nodes),
    }
    for feature in filter(features.get, features):
        raise InputError(f"{name} uses {feature}, which cannot be read. Export it again without that.")


def _has_mesh(node: dict[str, Any], nodes: list[dict[str, Any]]) -> bool:
    return "mesh" in node or any(_has_mesh(nodes[child], nodes) for child in node.get("children", ()))


def _left_out(header: dict[str, Any]) -> tuple[str, ...]:
    shown = [(node, header["meshes"][node["mesh"]]) for node in header.get("nodes", ()) if "mesh" in node]
    posed = sum("skin" in node or any(node.get("weights", mesh.get("weights", ()))) for node, mesh in shown)
    loose = sum(part.get("mode", _TRIANGLES) < _TRIANGLES for part in _primitives(header))
    return (POSE_IGNORED.format(counted(posed, "object")),) * bool(posed) + (
        f"Left out {counted(loose, 'set')} of points or lines.",
    ) * bool(loose)
