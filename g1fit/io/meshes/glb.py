"""Binary glTF. It stores only triangles, and a vertex once per normal and texture place, so both are undone."""

import json
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np

from g1fit.errors import InputError
from g1fit.io.meshes.indexed import checked, joined
from g1fit.io.meshes.rows import FilePath, damaged
from g1fit.io.meshes.tags import MAX_NAME
from g1fit.io.text import read_bytes
from g1fit.meshes.cage.untriangulation import untriangulated
from g1fit.meshes.polygons import PolygonMesh
from g1fit.meshes.welding import first_members, identical_rows, mean_normals

_COMPRESSIONS = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")


def read_glb(path: FilePath) -> PolygonMesh:
    import trimesh

    name, data = str(path), read_bytes(path)
    try:
        header = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])
        if set(header.get("extensionsRequired", ())) & set(_COMPRESSIONS):
            raise InputError(f"{name} is compressed. Export it again without Draco or meshopt compression.")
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
            has_normals = all("NORMAL" in part["attributes"] for own in header["meshes"] for part in own["primitives"])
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
    mesh = replace(joined(meshes), units="m", up="y")
    return mesh.noting(int((mesh.sizes == 4).sum()), "Paired triangles back into {}.", "quad")
