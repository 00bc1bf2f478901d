"""The neutral type that every mesh reader returns."""

from dataclasses import dataclass

from g1fit.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class PolygonMesh:
    """Polygons as a file has them: not yet welded, oriented or checked.

    vertices: (vertices, 3)
    corners:  the vertex numbers of all faces, one face after another
    sizes:    (faces,) corners per face
    name:     the file, for messages
    normals:  (vertices, 3), where the file has them
    creases:  (creases, 2) vertex pairs that the file marks as sharp
    units:    a key of `g1fit.units.MILLIMETRES`, where the file declares one
    repairs:  what was changed or left out so far, one sentence each
    """

    vertices: Floats
    corners: Integers
    sizes: Integers
    name: str = "the mesh"
    normals: Floats | None = None
    creases: Integers | None = None
    units: str | None = None
    repairs: tuple[str, ...] = ()
