"""What a designer sets on a subdivision cage: creases, sharp vertices, holes and rules."""

from collections import Counter
from dataclasses import replace

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.meshes.rows import damaged, integers, numbers, quoted
from g1fit.meshes.polygons import PolygonMesh, counted, pair_keys

MAX_NAME = 255  # characters of an object's name
POSE_IGNORED = "Read {} at rest, without bones or shape keys. Apply those before the export to keep the pose."
_BOUNDARY_RULES = {"0": "none", "1": "sharp", "2": "round"}
# Per tag and value, the change to the rules, if it is one.
_VARIANTS = {
    ("creasemethod", "normal"): (),
    ("creasemethod", "chaikin"): ("chaikin",),
    ("smoothtriangles", "catmark"): (),
    ("smoothtriangles", "smooth"): ("smooth triangles",),
}


def tagged(
    mesh: PolygonMesh, creases: Integers, sharpness: Floats, tips: Integers, tip_sharpness: Floats, holes: Integers
) -> PolygonMesh:
    """With creases (n, 2), sharp vertices and holes, all counted from 0."""
    for tag, given, kind, count in (
        ("crease", creases.ravel(), "vertex", len(mesh.vertices)),
        ("corner", tips, "vertex", len(mesh.vertices)),
        ("hole", holes, "face", len(mesh.sizes)),
    ):
        for index in given[(given < 0) | (given >= count)][:1]:
            raise InputError(
                f"{mesh.name}: a {tag} tag uses {kind} {index}, which is out of range: they go from 0 to {count - 1}."
            )
    if not (np.r_[sharpness, tip_sharpness] >= 0).all():
        raise InputError(f"{mesh.name}: a crease or corner tag has a sharpness that is no number from 0 up.")
    if len(creases):
        mesh = replace(mesh, creases=creases, sharpness=sharpness)
        astray = creases[~np.isin(pair_keys(*creases.T), pair_keys(mesh.corners, mesh.heads))]
        if len(astray):
            warning = (
                f"Ignored {counted(len(astray), 'crease tag')} between vertices that no edge joins, first "
                f"{astray[0, 0]} and {astray[0, 1]}. Tags count vertices from 0."
            )
            mesh = replace(mesh, warnings=(*mesh.warnings, warning))
    if len(tips):
        at_vertices = np.zeros(len(mesh.vertices))
        at_vertices[tips] = tip_sharpness
        mesh = replace(mesh, tips=at_vertices)
    return replace(mesh, holes=np.isin(np.arange(len(mesh.sizes)), holes)) if len(holes) else mesh


def with_tag_lines(mesh: PolygonMesh, rows: list[str]) -> PolygonMesh:
    """Rows read `name i/f/s`, then that many integers, floats and strings."""
    found = {name: [(np.empty(0, np.int64), np.empty(0))] for name in ("crease", "corner", "hole")}
    unknown: Counter[str] = Counter()
    for row in filter(str.strip, rows):
        name, *words = row.split()
        if name in found:
            found[name].append(_arguments(name, words, row, mesh.name))
        elif name == "interpolateboundary" and words[1:] and words[1] in _BOUNDARY_RULES:
            mesh = replace(mesh, boundary_rules=np.full(len(mesh.sizes), _BOUNDARY_RULES[words[1]]))
        elif words and (name, words[-1]) in _VARIANTS:
            mesh = replace(mesh, variants=mesh.variants.union(_VARIANTS[name, words[-1]]))
        elif not name.startswith("facevarying"):  # those steer textures only
            unknown[name] += 1
    warnings = [
        f"Ignored {counted(count, quoted(name) + ' tag')}; the surface may differ from its designer's."
        for name, count in unknown.items()
    ]
    creases, tips, holes = (np.concatenate([indices for indices, _ in tags]) for tags in found.values())
    sharpness, tip_sharpness, _ = (np.concatenate([values for _, values in tags]) for tags in found.values())
    mesh = replace(mesh, warnings=tuple(warnings))
    return tagged(mesh, creases.reshape(-1, 2), sharpness, tips, tip_sharpness, holes)


def _arguments(tag: str, words: list[str], row: str, name: str) -> tuple[Integers, Floats]:
    """A tag's indices, and a sharpness for each edge or vertex among them."""
    counts = integers(words[0].split("/") if words else [], name, f"a {tag} tag")
    if len(counts) != 3 or counts.min() < 0 or len(words) <= counts[0] + counts[1]:
        raise damaged(name, f"a tag reads {quoted(row)}")
    indices = integers(words[1 : 1 + counts[0]], name, f"a {tag} tag")
    values = numbers(words[1 + counts[0] :][: counts[1]], name, f"a {tag} tag")
    if tag == "hole":
        return indices, values
    if tag == "crease" and len(indices) > 2 and (len(indices) % 2 or len(values) == len(indices) - 1):
        indices = np.repeat(indices, 2)[1:-1]  # a chain, not pairs
    count, odd = divmod(len(indices), 2 if tag == "crease" else 1)
    if odd or len(values) not in (1, count):
        raise damaged(name, f"a tag reads {quoted(row)}")
    return indices, np.broadcast_to(values, count)
