"""IGES 5.3 as a boundary representation: solids (type 186) and open shells (514) with shared edges."""

from typing import BinaryIO

import numpy as np

from g1fit.arrays import Integers
from g1fit.cad.brep import Brep, Geometry
from g1fit.io.writers.export import GENERATOR, Export
from g1fit.io.writers.iges_records import REAL, Records, repeated, string
from g1fit.io.writers.rows import by_size, real

_LINE, _POINT, _DIRECTION, _CURVE, _SURFACE, _SOLID, _PLANE = 110, 116, 123, 126, 128, 186, 190
_VERTICES, _EDGES, _LOOP, _FACE, _SHELL = 502, 504, 508, 510, 514
_PROPERTY, _NAME_FORM = 406, 15
_INDEPENDENT, _DEFINITION = "00000000", "00010200"
_UNITS = {"in": (1, "INCH"), "mm": (2, "MM"), "ft": (4, "FT"), "m": (6, "M"), "cm": (10, "CM")}


def write_iges(export: Export, name: str, stream: BinaryIO) -> None:
    units, factor = export.common_units()
    body, brep, records = export.body, export.brep.scaled(factor), Records()
    for part in export.parts(name):
        # After an entity's own parameters come its associations, of which there are none, and its properties.
        named = f"0,1,{records.add(_PROPERTY, _NAME_FORM, f'1,{string(part.name)}')}"
        shells = _shells(records, brep.part(part.shells))
        if part.closed:
            outer, *cavities = (records.add(_SHELL, 1, faces) for faces in shells)
            voids = "".join(f",{cavity},0" for cavity in cavities)
            records.add(_SOLID, 0, f"{outer},1,{len(cavities)}{voids},{named}", _INDEPENDENT)
        else:
            records.add(_SHELL, 2, f"{shells[0]},{named}", _INDEPENDENT)

    flag, unit_name = _UNITS[units]
    product, system, date = string(name), string(GENERATOR), string("19700101.000000")
    reach = max(np.abs(group.values).max(initial=0) for group in brep.curves + brep.splines)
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


def _spline(group: Geometry, flags: str) -> str:
    """The template for a curve or a surface, whose control points are to be filled in."""
    sizes, count = group.values.shape[1:-1], int(np.prod(group.values.shape[1:-1]))
    opening = ",".join(map(str, [*(size - 1 for size in sizes), *(knots.degree for knots in group.knots)]))
    sequences = ",".join(real(value) for knots in group.knots for value in knots.sequence.tolist())
    ranges = ",".join(f"0.,{real(knots.values[-1])}" for knots in group.knots)
    return f"{opening},{flags},{sequences},{repeated('1.', count)},{repeated(REAL, 3 * count)},{ranges}"


def _curves(records: Records, brep: Brep) -> Integers:
    curves = np.empty(len(brep.edges), np.int64)
    for group in brep.curves:
        edges, count = group.numbers, group.values.shape[1]
        kind, template = (_LINE, repeated(REAL, 6)) if count == 2 else (_CURVE, _spline(group, "0,0,1,0") + ",0.,0.,0.")
        curves[edges] = records.add_rows(kind, 0, template, group.values.reshape(len(edges), 3 * count))
    return curves


def _surfaces(records: Records, brep: Brep) -> Integers:
    surfaces = np.empty(len(brep.face_shells), np.int64)
    for group in brep.splines:
        count, rows, columns, _ = group.values.shape
        u_fastest = group.values.swapaxes(1, 2).reshape(count, 3 * rows * columns)
        surfaces[group.numbers] = records.add_rows(_SURFACE, 0, _spline(group, "0,0,1,0,0"), u_fastest)
    faces, frames, _ = brep.planes
    origins = records.add_rows(_POINT, 0, f"{repeated(REAL, 3)},0", frames[:, 0])
    normals, axes = (
        records.add_rows(_DIRECTION, 0, repeated(REAL, 3), frames[:, row], status=_DEFINITION) for row in (1, 2)
    )
    surfaces[faces] = records.add_rows(_PLANE, 1, "%d,%d,%d", origins, normals, axes)
    return surfaces
