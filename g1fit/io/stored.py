"""The stored model: geomdl's JSON, with what else g1fit knows under the key "g1fit"."""

import json
import math
from dataclasses import asdict
from typing import Any, BinaryIO

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.cad.orientation import closed_components, transposed
from g1fit.cad.sewing import sewn
from g1fit.errors import InputError
from g1fit.io.files import PathName
from g1fit.io.geomdl_surfaces import geomdl_lines, numbers, read_groups, to_geomdl
from g1fit.io.model import Model, PlateMaterial
from g1fit.io.text import decode, read_bytes
from g1fit.meshes.topology import Topology
from g1fit.surface.patches import CORNERS, PatchGroup, PatchSet
from g1fit.surface.projection import Projection
from g1fit.units import MILLIMETRES

__all__ = ["FORMAT_VERSION", "load_model", "to_geomdl", "write_model"]

FORMAT_VERSION = 2
MAX_REPORT_DEPTH = 16
_EXPORT_KEYS = ("files", "offset")  # they describe other files, and would make this one depend on them


def write_model(model: Model, stream: BinaryIO) -> None:
    patches = model.patches
    extras = {
        "version": FORMAT_VERSION,
        "units": patches.units,
        "projection": patches.projection and asdict(patches.projection) | {"name": patches.projection.description},
        "system": patches.system,
        "names": patches.names,
        "frame": None if patches.frame is None else patches.frame.astype(float).tolist(),
        "plate": model.plate and {key: float(value) for key, value in asdict(model.plate).items()},
        "report": _plain({key: value for key, value in model.report.items() if key not in _EXPORT_KEYS}),
        "faces": patches.topology.faces.tolist(),
        "creases": [] if patches.creases is None else patches.topology.edges[patches.creases].tolist(),
    }
    members = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in extras.items())
    stream.write(f'{{"g1fit": {{\n{members}\n}},\n'.encode("ascii"))
    stream.write(f'"shape": {{"type": "surface", "count": {len(patches)}, "data": [\n'.encode("ascii"))
    stream.writelines(geomdl_lines(patches))
    stream.write(b"]}}\n")


def load_model(path: PathName) -> Model:
    name, document = str(path), _document(path)
    if "g1fit" not in document:
        return _plain_model(read_groups(document, name), name)
    extras = document["g1fit"]
    version = extras.get("version") if isinstance(extras, dict) else None
    if type(version) is not int or version < 1:
        raise _damaged(name, "version", "a whole number from 1")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer g1fit; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade g1fit to open it."
        )
    groups = read_groups(document, name)
    topology = _topology(extras.get("faces"), sum(len(group.faces) for group in groups), name)
    units, report = extras.get("units"), extras.get("report", {})
    if not isinstance(units, str) or units not in MILLIMETRES:
        raise _damaged(name, "units", f"one of {', '.join(MILLIMETRES)}")
    if not isinstance(report, dict) or _deeper_than(report, MAX_REPORT_DEPTH):
        raise _damaged(name, "report", f"an object at most {MAX_REPORT_DEPTH} levels deep")
    frame = _frame(extras.get("frame"), topology, name)
    creases, names = _creases(extras.get("creases", []), topology, name), _names(extras.get("names"), topology, name)
    projection, system = _projection(extras.get("projection"), name), _system(extras.get("system"), name)
    patches = PatchSet(groups, topology, units, frame, creases, names, projection, system)
    return Model(patches, _plain(report), plate=_plate(extras.get("plate"), frame is not None, name))


def _document(path: PathName) -> dict[str, Any]:
    advice = "A stored model is what `-o model.json` writes."
    try:
        document = json.loads(decode(read_bytes(path), str(path)))
    except InputError as error:
        raise InputError(f"{error} {advice}") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path} is not JSON, or is cut short: {error.msg} at {place}. {advice}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is nested too deeply or holds an endless number. {advice}") from None
    if not isinstance(document, dict) or not document.keys() & {"shape", "g1fit"}:
        raise InputError(f'{path} is JSON, but has no key "shape". {advice}')
    return document


def _plain_model(groups: tuple[PatchGroup, ...], name: str) -> Model:
    """Another program's patches: free-form, in unknown units, every shared edge meant to be smooth."""
    corners = np.empty((sum(len(group.faces) for group in groups), 4, 3))
    for group in groups:
        corners[group.faces] = group.nets[CORNERS]
    topology, turn = sewn(corners, name)
    report: dict[str, Any] = {"units_source": "assumed"}
    if turn.any():
        report["repairs"] = [
            f"Turned {turn.sum():,} of {len(turn):,} patches to face the same way as their neighbours."
        ]
    return Model(PatchSet(transposed(groups, turn), topology), report)


def _damaged(name: str, key: str, expected: str) -> InputError:
    return InputError(f"{name} is damaged: g1fit.{key} must be {expected}. Write the model again.")


def _topology(value: Any, count: int, name: str) -> Topology:
    faces = numbers(value, (count, 4), whole=True)
    if faces is None or faces.min() < 0 or faces.max() >= faces.size:
        raise _damaged(name, "faces", f"four vertex numbers for each of the {count:,} patches")
    topology = Topology(faces)
    sides = np.sort(topology.tails * topology.vertex_count + topology.heads)
    if not (topology.face_counts.all() and np.diff(sides).all() and (topology.tails != topology.heads).all()):
        raise _damaged(name, "faces", "an oriented manifold mesh that uses every vertex")
    return topology


def _frame(value: Any, topology: Topology, name: str) -> Floats | None:
    if value is None:
        return None
    frame = numbers(value, (3, 3))
    if frame is None or not np.allclose(frame @ frame.T, np.eye(3), rtol=0, atol=1e-9) or np.linalg.det(frame) < 0:
        raise _damaged(name, "frame", "a rotation matrix or null")
    if closed_components(topology).any():
        raise _damaged(name, "frame", "null for a closed model")
    return frame


def _creases(value: Any, topology: Topology, name: str) -> Booleans | None:
    if value == []:
        return None
    pairs = numbers(value, (len(value), 2), whole=True) if isinstance(value, list) else None
    if pairs is not None and pairs.min() >= 0 and pairs.max() < topology.vertex_count:
        wanted, edges = (np.sort(ends, axis=1) @ [topology.vertex_count, 1] for ends in (pairs, topology.edges))
        if np.isin(wanted, edges).all():
            return np.isin(edges, wanted)
    raise _damaged(name, "creases", "pairs of vertices that an edge joins")


def _names(value: Any, topology: Topology, name: str) -> tuple[str, ...] | None:
    if value is None:
        return None
    count = int(topology.components.max()) + 1
    if not isinstance(value, list) or len(value) != count or not all(isinstance(entry, str) for entry in value):
        raise _damaged(name, "names", f"a text for each of the {count:,} parts, or null")
    return tuple(value)


def _projection(value: Any, name: str) -> Projection | None:
    if value is None:
        return None
    from g1fit.io.points.crs import are_angles, units_from_system

    entries = value if isinstance(value, dict) else {}
    system, units = entries.get("system"), entries.get("units")
    centre = numbers([[entries.get("longitude"), entries.get("latitude")]], (1, 2))
    known = isinstance(system, str) and isinstance(units, str) and units in MILLIMETRES
    if not (known and centre is not None and are_angles(centre).all() and units_from_system(str(system)).system):
        raise _damaged(name, "projection", "a coordinate system with a longitude, a latitude and units, or null")
    return Projection(str(system), float(centre[0, 0]), float(centre[0, 1]), str(units))


def _system(value: Any, name: str) -> str | None:
    if value is None:
        return None
    from g1fit.io.points.crs import units_from_system

    if not (isinstance(value, str) and (declared := units_from_system(value)).system and not declared.distorted):
        raise _damaged(name, "system", "a projected coordinate system, or null")
    return declared.system


def _plate(value: Any, height_field: bool, name: str) -> PlateMaterial | None:
    if value is None:
        return None
    pair = numbers([value.get("rigidity"), value.get("poisson")], (2,)) if isinstance(value, dict) else None
    if pair is None or not height_field:
        raise _damaged(name, "plate", "a height field's rigidity and poisson, or null")
    return PlateMaterial(*pair.tolist())


def _deeper_than(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_deeper_than(item, depth - 1) for item in items)


def _plain(value: Any) -> Any:
    """The value in strict JSON, which has neither NaN nor numpy's types."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
