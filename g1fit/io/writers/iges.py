"""IGES 5.3 as a boundary representation: solids (type 186) and open shells (514) with shared edges."""

from typing import BinaryIO

import numpy as np

from g1fit.arrays import Integers
from g1fit.cad.brep import Brep
from g1fit.io.writers.export import GENERATOR, Export
from g1fit.io.writers.iges_records import REAL, Records, repeated, string
from g1fit.io.writers.rows import by_size

_LINE, _POINT, _DIRECTION, _CURVE, _SURFACE, _SOLID, _PLANE = 110, 116, 123, 126, 128, 186, 190
_VERTICES, _EDGES, _LOOP, _FACE, _SHELL = 502, 504, 508, 510, 514
_INDEPENDENT = "00000000"
_UNITS = {"in": (1, "INCH"), "mm": (2, "MM"), "ft": (4, "FT"), "m": (6, "M"), "cm": (10, "CM")}


def write_iges(export: Export, name: str, stream: BinaryIO) -> None:
    units, factor = export.common_units()
    body, brep, records = export.body, export.brep.scaled(factor), Records()
    for shells in body.solids:
        outer, *cavities = (records.add(_SHELL, 1, faces) for faces in _shells(records, brep.part(shells)))
        voids = "".join(f",{cavity},0" for cavity in cavities)
        records.add(_SOLID, 0, f"{outer},1,{len(cavities)}{voids}", _INDEPENDENT)
    for shell in body.sheets:
        records.add(_SHELL, 2, _shells(records, brep.part([shell]))[0], _INDEPENDENT)

    flag, unit_name = _UNITS[units]
    product, system, date = string(name), string(GENERATOR), string("19700101.000000")
    reach = max(np.abs(values).max() for values in (brep.vertices, *(group.values for group in brep.splines)))
    sender = ["1H,", "1H;", product, string(f"{name}.igs"), system, system, "32", "38", "6", "308", "15"]
    model = [product, "1.", str(flag), string(unit_name), "1", "1.", date, f"{body.tolerance * factor:.2E}"]
    records.write(stream, export.description, [*sender, *model, f"{1.01 * reach:.3E}", "", "", "11", "0", date])


def _shells(records: Records, brep: Brep) -> list[str]:
    """Add the faces and all they need; return each shell's parameters."""
    count = len(brep.vertices)
    vertices = records.add(_VERTICES, 1, f"{count},{repeated(REAL, 3 * count)}" % tuple(brep.vertices.ravel().tolist()))
    ends = np.column_stack([_curves(records, brep), brep.edges + 1])
    template = f"{len(ends)}," + repeated(f"%d,{vertices},%d,{vertices},%d", len(ends))
    edges = records.add(_EDGES, 1, template % tuple(ends.ravel().tolist()))

    uses, loops = np.column_stack([brep.uses + 1, brep.forward]), np.empty_like(brep.loop_sizes)
    for chosen, places in by_size(brep.loop_sizes):
        template = f"{places.shape[1]}," + repeated(f"0,{edges},%d,%d,0", places.shape[1])
        loops[chosen] = records.add_rows(_LOOP, 1, template, uses[places].reshape(len(chosen), -1))

    surfaces, faces = _surfaces(records, brep), np.empty(len(brep.face_shells), np.int64)
    for chosen, places in by_size(brep.face_loop_counts):
        template = f"%d,{places.shape[1]},1," + repeated("%d", places.shape[1])
        faces[chosen] = records.add_rows(_FACE, 1, template, surfaces[chosen], loops[places])
    return [f"{len(shell)}," + repeated("%d,1", len(shell)) % tuple(faces[shell].tolist()) for shell in brep.shells]


def _knots(order: int) -> str:
    return f"{repeated('0.', order)},{repeated('1.', order)}"


def _curves(records: Records, brep: Brep) -> Integers:
    curves = np.empty(len(brep.edges), np.int64)
    for edges, controls in brep.curves:
        order = controls.shape[1]
        kind, template = _LINE, repeated(REAL, 3 * order)
        if order > 2:
            opening = f"{order - 1},{order - 1},0,0,1,0,{_knots(order)},{repeated('1.', order)}"
            kind, template = _CURVE, f"{opening},{template},0.,1.,0.,0.,0."
        curves[edges] = records.add_rows(kind, 0, template, controls.reshape(len(edges), 3 * order))
    return curves


def _surfaces(records: Records, brep: Brep) -> Integers:
    surfaces = np.empty(len(brep.face_shells), np.int64)
    for faces, nets in brep.splines:
        _, rows, columns, _ = nets.shape
        degrees, count = f"{rows - 1},{columns - 1}", rows * columns
        opening = f"{degrees},{degrees},0,0,1,0,0,{_knots(rows)},{_knots(columns)},{repeated('1.', count)}"
        u_fastest = nets.swapaxes(1, 2).reshape(len(faces), 3 * count)
        surfaces[faces] = records.add_rows(_SURFACE, 0, f"{opening},{repeated(REAL, 3 * count)},0.,1.,0.,1.", u_fastest)
    faces, frames = brep.planes
    origins = records.add_rows(_POINT, 0, f"{repeated(REAL, 3)},0", frames[:, 0])
    normals, axes = (records.add_rows(_DIRECTION, 0, repeated(REAL, 3), frames[:, row]) for row in (1, 2))
    surfaces[faces] = records.add_rows(_PLANE, 1, "%d,%d,%d", origins, normals, axes)
    return surfaces
