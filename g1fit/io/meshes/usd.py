"""Universal Scene Description: the visible meshes of a stage, in place, with their subdivision tags."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.errors import InputError
from g1fit.io.meshes.indexed import checked, joined
from g1fit.io.meshes.rows import FilePath, damaged, read_text
from g1fit.io.meshes.tags import MAX_NAME, POSE_IGNORED, tagged
from g1fit.io.points.extras import extra_module
from g1fit.io.text import read_head
from g1fit.meshes.polygons import PolygonMesh, counted
from g1fit.units import MILLIMETRES

_BOUNDARY_RULES = {"edgeAndCorner": "sharp", "edgeOnly": "round", "none": "none"}
_DEFORMERS = ("primvars:skel:jointWeights", "skel:blendShapes")


def read_usd(path: FilePath) -> PolygonMesh:
    name = str(path)
    usd, geometry, errors, layers = (
        extra_module(f"pxr.{module}", "usd", name) for module in ("Usd", "UsdGeom", "Tf", "Sdf")
    )
    try:
        stage = usd.Stage.Open(_root(name, layers))
    except errors.ErrorException:
        raise damaged(name, "it is no USD stage, or its suffix is not its format's") from None
    time = usd.TimeCode.EarliestTime()
    meshes, others, posed = [], 0, 0
    prims = iter(usd.PrimRange.Stage(stage, usd.TraverseInstanceProxies()))
    for prim in prims:
        shown = geometry.Imageable(prim)
        if shown and shown.ComputeVisibility(time) == "invisible":
            prims.PruneChildren()
        elif shown and shown.ComputePurpose() in ("guide", "proxy"):
            continue  # unlike visibility, a child may set its own
        elif prim.IsA(geometry.Mesh):
            posed += any(prim.GetAttribute(key).HasAuthoredValue() for key in _DEFORMERS)
            meshes.append(_mesh(prim, np.array(shown.ComputeLocalToWorldTransform(time)), time, name))
        elif prim.IsA(geometry.Gprim) or prim.IsA(geometry.PointInstancer):
            others += 1
            prims.PruneChildren()
    if not (meshes := [mesh for mesh in meshes if len(mesh.sizes)]):
        raise InputError(f"{name} has no visible mesh with faces. Convert its shapes to meshes, and export it again.")

    mesh = joined(meshes)
    warnings = [f"Left out {counted(others, 'shape')} of another kind than a mesh."] * bool(others)
    warnings += [POSE_IGNORED.format(counted(posed, "object"))] * bool(posed)
    if stage.GetCompositionErrors():
        warnings.append("The stage refers to files or objects that were not found; their meshes are missing.")
    mesh = replace(mesh, up=geometry.GetStageUpAxis(stage).lower(), warnings=(*mesh.warnings, *warnings))
    metres = geometry.GetStageMetersPerUnit(stage)
    for units, millimetres in MILLIMETRES.items():
        if np.isclose(1000 * metres, millimetres, rtol=1e-7, atol=0):
            return replace(mesh, units=units)
    repairs = (
        *mesh.repairs,
        f"Converted the file's unit of {metres:g} m to metres; --units would rename those metres.",
    )
    return replace(mesh, vertices=mesh.vertices * metres, units="m", repairs=repairs)


def _root(name: str, layers: Any) -> Any:
    """USD reads only plain UTF-8, so other text is decoded here. The layer keeps its path, for references."""
    head = read_head(name)[:16]
    if head.startswith(b"#usda") or b"#usda" not in head.replace(b"\0", b""):
        return name
    layer = layers.Layer.New(layers.FileFormat.FindById("usda"), str(Path(name).absolute()))
    layer.ImportFromString(read_text(name))
    return layer


def _mesh(prim: Any, placement: Any, time: Any, name: str) -> PolygonMesh:
    def value(attribute: str) -> Any:
        return prim.GetAttribute(attribute).Get(time)

    def array(attribute: str, kind: type = np.int64) -> Any:
        try:
            return np.array(value(attribute) or [], kind)
        except (TypeError, ValueError):
            raise damaged(name, f"{attribute} of {prim.GetPath()} are no numbers") from None

    points, corners, sizes = array("points", float), array("faceVertexIndices"), array("faceVertexCounts")
    chains, lengths, sharpness = array("creaseIndices"), array("creaseLengths"), array("creaseSharpnesses", float)
    tips, tip_sharpness = array("cornerIndices"), array("cornerSharpnesses", float)
    if (
        (points.size and points.shape[1:] != (3,))
        or (sizes < 0).any()
        or (lengths < 2).any()
        or (sizes.sum(), lengths.sum(), len(tips)) != (len(corners), len(chains), len(tip_sharpness))
        or len(sharpness) not in (len(lengths), len(chains) - len(lengths))
    ):
        raise damaged(name, f"the counts and indices of {prim.GetPath()} do not agree")
    starts = np.delete(np.arange(len(chains)), np.cumsum(lengths) - 1)
    if len(sharpness) != len(starts):
        sharpness = np.repeat(sharpness, lengths - 1)

    # Blender names the mesh after its data, and keeps the object's name on the parent.
    label = prim.GetParent().GetAttribute("userProperties:blender:object_name")
    title = str((label and label.Get()) or prim.GetDisplayName() or prim.GetName())[:MAX_NAME]
    rule = prim.GetAttribute("interpolateBoundary")
    scheme = value("subdivisionScheme")
    mesh = PolygonMesh(
        points.reshape(-1, 3) @ placement[:3, :3] + placement[3, :3],
        corners,
        sizes,
        name,
        objects=np.full(len(sizes), title),
        boundary_rules=np.full(len(sizes), _BOUNDARY_RULES.get(rule.Get(time), "") if rule.HasAuthoredValue() else ""),
        variants=frozenset(["smooth triangles"] * (value("triangleSubdivisionRule") == "smooth")),
        warnings=(f"Ignored the subdivision scheme {scheme!r} of {title}.",) * (scheme in ("loop", "bilinear")),
        vertex_numbers=np.arange(len(points)),
        face_numbers=np.arange(len(sizes)),
    )
    creases = np.column_stack([chains[starts], chains[starts + 1]])
    mesh = checked(tagged(mesh, creases, sharpness, tips, tip_sharpness, array("holeIndices")))
    mirrored = (value("orientation") == "leftHanded") != (np.linalg.det(placement[:3, :3]) < 0)
    return mesh.turned(np.full(len(mesh.sizes), mirrored))
