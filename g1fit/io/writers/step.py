"""STEP AP214: solids and open shells whose faces share their edges and vertices."""

from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats, Integers, unit
from g1fit.cad.brep import Brep, Geometry
from g1fit.io.writers.export import GENERATOR, Export
from g1fit.io.writers.part21 import Entities, fields, numerals, references, string
from g1fit.io.writers.rows import by_size
from g1fit.units import MILLIMETRES

_HEADER = """ISO-10303-21;
HEADER;
FILE_DESCRIPTION(({description}),'2;1');
FILE_NAME({name},'1970-01-01T00:00:00',(''),(''),{generator},{generator},'');
FILE_SCHEMA(('AUTOMOTIVE_DESIGN {{ 1 0 10303 214 1 1 1 1 }}'));
ENDSEC;
DATA;
"""
_POINT, _DIRECTION = "CARTESIAN_POINT", "DIRECTION"
_PREFIXES = {"mm": ".MILLI.", "cm": ".CENTI.", "m": "$"}
_UNIT_NAMES = {"in": "INCH", "ft": "FOOT", "us-ft": "US SURVEY FOOT"}


def write_step(export: Export, name: str, stream: BinaryIO) -> None:
    body, brep = export.body, export.brep
    header = _HEADER.format(description=string(export.description), name=string(name), generator=string(GENERATOR))
    stream.write(header.encode("ascii"))
    entities = Entities(stream)
    product = _product(entities, name)
    context = _context(entities, export.units, body.tolerance)
    faces = _faces(entities, brep)
    shape = _shape(entities, export, [faces[shell] for shell in brep.shells], name, context)
    entities.add(f"SHAPE_DEFINITION_REPRESENTATION(#{product},#{shape})")
    stream.write(b"ENDSEC;\nEND-ISO-10303-21;\n")


def _product(entities: Entities, name: str) -> int:
    add = entities.add
    application = add("APPLICATION_CONTEXT('core data for automotive mechanical design processes')")
    add(f"APPLICATION_PROTOCOL_DEFINITION('international standard','automotive_design',2000,#{application})")
    discipline = add(f"PRODUCT_CONTEXT('',#{application},'mechanical')")
    product = add(f"PRODUCT({string(name)},{string(name)},'',(#{discipline}))")
    add(f"PRODUCT_RELATED_PRODUCT_CATEGORY('part',$,(#{product}))")
    version = add(f"PRODUCT_DEFINITION_FORMATION('','',#{product})")
    stage = add(f"PRODUCT_DEFINITION_CONTEXT('part definition',#{application},'design')")
    definition = add(f"PRODUCT_DEFINITION('design','',#{version},#{stage})")
    return add(f"PRODUCT_DEFINITION_SHAPE('','',#{definition})")


def _context(entities: Entities, units: str, tolerance: float) -> int:
    add = entities.add
    length = add(f"(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({_PREFIXES.get(units, '.MILLI.')},.METRE.))")
    if units in _UNIT_NAMES:
        size = add(f"LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({MILLIMETRES[units]!r}),#{length})")
        dimensions = add("DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)")
        length = add(f"(CONVERSION_BASED_UNIT('{_UNIT_NAMES[units]}',#{size}) LENGTH_UNIT() NAMED_UNIT(#{dimensions}))")
    angle = add("(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.))")
    solid_angle = add("(NAMED_UNIT(*) SI_UNIT($,.STERADIAN.) SOLID_ANGLE_UNIT())")
    accuracy = f"LENGTH_MEASURE({max(tolerance, 1e-7 / MILLIMETRES[units]):.2E})"
    uncertainty = add(f"UNCERTAINTY_MEASURE_WITH_UNIT({accuracy},#{length},'distance_accuracy_value','')")
    return add(
        f"(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT((#{uncertainty}))\n"
        f"GLOBAL_UNIT_ASSIGNED_CONTEXT((#{length},#{angle},#{solid_angle})) REPRESENTATION_CONTEXT('','3D'))"
    )


def _points(entities: Entities, arrays: list[Floats]) -> list[Integers]:
    """The entity numbers of arrays of points (..., 3). Points that coincide are written once."""
    points = np.concatenate([array.reshape(-1, 3) for array in arrays]) + 0.0
    x, y, z = points.view(np.uint64).T
    mixer = np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort((x.byteswap() * mixer + y).byteswap() * mixer + z, kind="stable")
    fresh = np.concatenate([[True], np.diff(points[order], axis=0).any(axis=1)])
    first = np.empty(len(points), np.int64)
    first[order] = order[fresh][np.cumsum(fresh) - 1]
    written = first == np.arange(len(points))
    numbers = entities.add_vectors(_POINT, points[written])[(np.cumsum(written) - 1)[first]]
    pieces = np.split(numbers, np.cumsum([array.size // 3 for array in arrays])[:-1])
    return [piece.reshape(array.shape[:-1]) for piece, array in zip(pieces, arrays)]


def _faces(entities: Entities, brep: Brep) -> Integers:
    arrays = [brep.vertices, *(group.values for group in brep.curves + brep.splines)]
    corners, *controls = _points(entities, arrays)
    vertices = entities.add_rows("VERTEX_POINT('',#%d)", corners)
    curves = _curves(entities, brep, controls[: len(brep.curves)])
    edges = entities.add_rows("EDGE_CURVE('',#%d,#%d,#%d,.T.)", vertices[brep.edges], curves)
    surfaces = _surfaces(entities, brep, controls[len(brep.curves) :])
    bounds = _bounds(entities, brep, edges)
    faces = np.empty_like(surfaces)
    for chosen, places in by_size(brep.face_loop_counts):
        template = f"ADVANCED_FACE('',{fields(places.shape[1])},#%d,.T.)"
        faces[chosen] = entities.add_rows(template, bounds[places], surfaces[chosen])
    return faces


def _curves(entities: Entities, brep: Brep, controls: list[Integers]) -> Integers:
    curves = np.empty(len(brep.edges), np.int64)
    for group, points in zip(brep.curves, controls):
        edges, values, count = group.numbers, group.values, points.shape[1]
        if count == 2:
            directions = entities.add_vectors(_DIRECTION, unit(values[:, 1] - values[:, 0]))
            vectors = entities.add_rows("VECTOR('',#%d,1.)", directions)
            curves[edges] = entities.add_rows("LINE('',#%d,#%d)", points[:, 0], vectors)
        else:
            template = f"B_SPLINE_CURVE_WITH_KNOTS('',{_spline(group, fields(count), '.F.,.F.')})"
            curves[edges] = entities.add_rows(template, points)
    return curves


def _surfaces(entities: Entities, brep: Brep, controls: list[Integers]) -> Integers:
    surfaces = np.empty(len(brep.face_shells), np.int64)
    for group, points in zip(brep.splines, controls):
        _, rows, columns = points.shape
        net = ",\n".join([fields(columns)] * rows)
        template = f"B_SPLINE_SURFACE_WITH_KNOTS('',{_spline(group, f'({net})', '.F.,.F.,.F.')})"
        surfaces[group.numbers] = entities.add_rows(template, points.reshape(len(points), -1))
    surfaces[brep.planes.numbers] = entities.add_rows("PLANE('',#%d)", _placements(entities, brep.planes.values))
    return surfaces


def _spline(group: Geometry, controls: str, flags: str) -> str:
    degrees = ",".join(str(knots.degree) for knots in group.knots)
    lists = [knots.multiplicities for knots in group.knots] + [knots.values for knots in group.knots]
    return f"{degrees},{controls},\n.UNSPECIFIED.,{flags},{','.join(map(numerals, lists))},.UNSPECIFIED."


def _placements(entities: Entities, frames: Floats) -> Integers:
    parts = [entities.add_vectors(kind, frames[:, row]) for row, kind in enumerate([_POINT, _DIRECTION, _DIRECTION])]
    return entities.add_rows("AXIS2_PLACEMENT_3D('',#%d,#%d,#%d)", *parts)


def _bounds(entities: Entities, brep: Brep, edges: Integers) -> Integers:
    uses, loops, bounds = np.empty_like(brep.uses), np.empty_like(brep.loop_sizes), np.empty_like(brep.loop_sizes)
    for chosen, sense in ((brep.forward, ".T."), (~brep.forward, ".F.")):
        uses[chosen] = entities.add_rows(f"ORIENTED_EDGE('',*,*,#%d,{sense})", edges[brep.uses[chosen]])
    for chosen, places in by_size(brep.loop_sizes):
        loops[chosen] = entities.add_rows(f"EDGE_LOOP('',{fields(places.shape[1])})", uses[places])
    outer = np.diff(brep.loop_faces, prepend=-1) > 0
    for chosen, kind in ((outer, "FACE_OUTER_BOUND"), (~outer, "FACE_BOUND")):
        bounds[chosen] = entities.add_rows(f"{kind}('',#%d,.T.)", loops[chosen])
    return bounds


def _shape(entities: Entities, export: Export, shell_faces: list[Integers], name: str, context: int) -> int:
    add = entities.add
    shells = [
        add(f"{'CLOSED_SHELL' if closed else 'OPEN_SHELL'}('',{references(faces.tolist())})")
        for closed, faces in zip(export.body.closed, shell_faces)
    ]
    solids, sheets = [], []
    for part in export.parts(name):
        label, (outer, *cavities) = string(part.name), (shells[shell] for shell in part.shells)
        if not part.closed:
            sheets.append(add(f"SHELL_BASED_SURFACE_MODEL({label},(#{outer}))"))
        elif cavities:
            voids = references([add(f"ORIENTED_CLOSED_SHELL('',*,#{shell},.F.)") for shell in cavities])
            solids.append(add(f"BREP_WITH_VOIDS({label},#{outer},{voids})"))
        else:
            solids.append(add(f"MANIFOLD_SOLID_BREP({label},#{outer})"))
    (axes,) = _placements(entities, np.array([[[0.0, 0, 0], [0, 0, 1], [1, 0, 0]]]))
    shapes = [
        add(f"{kind}_SHAPE_REPRESENTATION({string(name)},{references([axes, *items])},#{context})")
        for kind, items in (("ADVANCED_BREP", solids), ("MANIFOLD_SURFACE", sheets))
        if items
    ]
    if len(shapes) == 1:
        return shapes[0]
    # Neither kind of representation may hold the other's items, so a plain one gathers both.
    whole = add(f"SHAPE_REPRESENTATION({string(name)},(#{axes}),#{context})")
    for shape in shapes:
        add(f"SHAPE_REPRESENTATION_RELATIONSHIP('','',#{whole},#{shape})")
    return whole
