"""Every command's options, once: the command line, recipes and their schema are all built from this table.

An option's keyword is that of the public function with the command's name. No numpy here: `--help` imports it.
"""

from dataclasses import dataclass, replace
from typing import Literal

from g1fit.units import MILLIMETRES

Kind = Literal["path", "text", "number", "integer", "flag", "point"]


@dataclass(frozen=True)
class Option:
    """`words` are what may stand in place of a value of the `kind`; for text, they are the only choices.

    A point takes a value for each word of its `metavar`: numbers, but for a last one that is one of its `words`.
    """

    keyword: str
    kind: Kind
    metavar: str
    help: str
    words: tuple[str, ...] = ()
    repeatable: bool = False

    @property
    def name(self) -> str:
        return "class" if self.keyword == "classes" else self.keyword.replace("_", "-")

    @property
    def numbers(self) -> int:
        """How many numbers a point has."""
        return len(self.metavar.split()) - bool(self.words)


@dataclass(frozen=True)
class Command:
    """`groups` holds the options under the headings that the help and the reference show."""

    summary: str
    examples: tuple[str, ...]
    argument: Option
    groups: dict[str, tuple[Option, ...]]

    @property
    def options(self) -> tuple[Option, ...]:
        return tuple(option for group in self.groups.values() for option in group)


_OUTPUT = Option("output", "path", "FILE", "File to write; the suffix picks the format. Repeatable.", repeatable=True)
_DEGREE = Option("degree", "text", "4|5|4/5|N", "Patch degree; 4/5 is 4 inside and 5 along the boundary. Default: 5.")
_UNITS = Option(
    "units", "text", "", "What the input's numbers mean. Default: what the file declares, else mm.", (*MILLIMETRES,)
)
_LAYER = Option("layer", "text", "NAME", "Read only this layer of a drawing or GIS file, or this LandXML surface.")
_GAP = Option("gap", "number", "DISTANCE", "Close gaps up to this size in an outline drawing.")
_PATCHES = Option("patches", "integer", "N", "Make a mesh of about N quads.")
_MAX_PATCHES = Option("max_patches", "integer", "N", "Stop refining at N patches.")
_SMOOTH_BOUNDARY = Option(
    "smooth_boundary", "flag", "", "Draw a smooth curve through the mesh's boundary vertices, keeping real corners."
)
_CREASE_ANGLE = Option("crease_angle", "number", "DEGREES", "Keep edges sharp where faces meet above this angle.")
_FILL_HOLES = Option("fill_holes", "flag", "", "Close the holes in a scan.")
_METHOD = Option(
    "method",
    "text",
    "",
    "Make a height field or a free-form surface. Default: auto.",
    ("auto", "height", "freeform"),
)
_DIRECTIONS = ("z", "x", "y", "best")
_POINT_READING = (
    Option("columns", "text", "ORDER", "Column order of a table without a header, such as xyz, pnezd or penzd."),
    Option("classes", "text", "N[,N]", "Use only LAS points of these classes; 2 is the ground.", repeatable=True),
    Option("spacing", "text", "DX[,DY]", "Cell size of a bare matrix of heights."),
    Option("crs", "text", "CODE", "Coordinate system of input that declares none, such as EPSG:4326."),
    Option("depth", "flag", "", "The third number is a depth, positive downwards."),
    Option("no_data", "number", "VALUE", "Leave out points and cells with this height."),
)
EXPORT = {
    "Making a solid": (
        Option("base", "number", "THICKNESS", "Close a height field with a floor this far below its lowest point."),
        Option("floor", "number", "Z", "Close a height field with a floor at this true height."),
        Option("wall", "number", "THICKNESS", "Thicken the surface, behind its normals."),
    ),
    "Size and place": (
        Option("print_size", "number", "MM", "Scale the longest side to MM millimetres; stand the model on z = 0."),
        Option("scale", "number", "N", "Scale 1:N, to millimetres; stand the model on z = 0."),
        Option("z_scale", "number", "K", "Stretch heights by K in the files written."),
        Option("origin", "text", "auto|keep|X,Y,Z", "The new origin. Default: auto, which moves only far models."),
    ),
    "Files": (
        _OUTPUT,
        Option("merge", "flag", "", "In CAD formats, write regular regions as single faces and flat ones as planes."),
        Option("chord", "number", "ERROR", "In mesh formats, the largest distance from triangles to the surface."),
        Option("contours", "number", "STEP", "In DXF, a height field's contours at this interval."),
    ),
}
_MODEL = Option("model", "path", "MODEL", "A stored model (.json).")
_HELD = ("simple", "clamped", "free")

COMMANDS = {
    "fit": Command(
        "Fit a smooth surface to a survey or a scan.",
        (
            "g1fit fit samples/terrain.xyz --units m --base 5 -o terrain.step -o terrain.png",
            "g1fit fit samples/scan.csv --outline samples/bracket.dxf --tolerance 0.05 -o bracket.step",
        ),
        Option("points", "path", "POINTS", "One or more files of points, contours or triangles.", repeatable=True),
        {
            "Closeness": (
                Option("tolerance", "number", "MAX", "Refine until no input is farther from the surface than this."),
                Option("rms", "number", "RMS", "Refine until the RMS deviation is at most this."),
                Option("smoothing", "number", "auto|NUMBER", "Weight of fairness. Default: auto.", ("auto",)),
                Option("keep_outliers", "flag", "", "Fit blunders too."),
            ),
            "Patches": (
                _METHOD,
                replace(_PATCHES, help="Use about N patches. Default: chosen from the data."),
                _MAX_PATCHES,
                _DEGREE,
                Option("mesh", "path", "FILE", "Use this quad mesh or free-form cage, one patch per quad."),
                _SMOOTH_BOUNDARY,
            ),
            "Height fields": (
                Option(
                    "outline",
                    "path",
                    "hull|rectangle|tight|FILE",
                    "Edge of the surface in plan. Default: hull.",
                    ("hull", "rectangle", "tight"),
                ),
                _GAP,
                Option("breaklines", "path", "FILE", "Lines that become creases: DXF, LandXML or a GIS file."),
                Option("breakline_layer", "text", "NAME", "Take the breaklines from this layer only."),
                Option("tension", "number", "T", "From 0 to 1: pulls the surface taut in gaps and steps. Default: 0."),
                Option("up", "text", "", "The direction of height. Default: z.", _DIRECTIONS),
            ),
            "Scans": (_CREASE_ANGLE, _FILL_HOLES),
            "Reading": (
                _UNITS,
                _LAYER,
                *_POINT_READING,
                Option("scheduler", "text", "ADDRESS", "Let the workers of this Dask scheduler read the files."),
            ),
            **EXPORT,
        },
    ),
    "convert": Command(
        "Turn a quad mesh into smooth patches, one per quad.",
        (
            "g1fit convert samples/cage.obj --subd -o cage.step",
            "g1fit convert samples/dome.obj --normals --smooth-boundary -o dome.step",
        ),
        Option("mesh", "path", "MESH", "A quad mesh or a cage."),
        {
            "Shape": (
                _METHOD,
                Option("subd", "flag", "", "Follow the Catmull-Clark limit surface instead of meeting the vertices."),
                Option("normals", "flag", "", "Also meet the file's vertex normals."),
                _CREASE_ANGLE,
            ),
            "Boundary": (
                _SMOOTH_BOUNDARY,
                Option("boundary", "path", "FILE", "A 3D curve (point list or DXF) for a height field's edge."),
                Option(
                    "corners",
                    "text",
                    "",
                    "An open cage's corners, where its file does not say. Default: sharp.",
                    ("sharp", "round"),
                ),
            ),
            "Patches": (
                Option("tolerance", "number", "MAX", "Largest distance from the limit surface or the boundary curve."),
                _MAX_PATCHES,
                _DEGREE,
            ),
            "Reading": (
                _UNITS,
                _LAYER,
                Option("up", "text", "", "Which way is up. Default: what the file declares, else z.", _DIRECTIONS),
            ),
            **EXPORT,
        },
    ),
    "plate": Command(
        "Compute the deflection and moments of a thin plate.",
        (
            "g1fit plate samples/dome.obj --smooth-boundary --support clamped --load 0.01 --probe 0 0 -o plate.png",
            "g1fit plate samples/bracket.dxf --edge 60 35 free --point-load 36 18 50",
        ),
        Option("domain", "path", "DOMAIN", "A planar quad mesh, or an outline drawing."),
        {
            "Supports and loads": (
                Option("support", "text", "", "How all sides are held. Default: simple.", _HELD),
                Option(
                    "edge",
                    "point",
                    "X Y simple|clamped|free",
                    "Hold one side otherwise: the nearest to (X, Y), from corner to corner. Repeatable.",
                    _HELD,
                    repeatable=True,
                ),
                Option("load", "number", "F", "Force per area. Default: 1, or 0 beside a point load."),
                Option("point_load", "point", "X Y F", "A force at a point. Repeatable.", repeatable=True),
                Option("probe", "point", "X Y", "Report deflection and moments here. Repeatable.", repeatable=True),
            ),
            "Material": (
                Option("thickness", "number", "H", "Plate thickness. Default: 1."),
                Option("modulus", "number", "E", "Young's modulus. Default: 210000 (steel, in N/mm²)."),
                Option("poisson", "number", "NU", "Poisson's ratio. Default: 0.3."),
            ),
            "Patches": (_PATCHES, _DEGREE, _SMOOTH_BOUNDARY),
            "Reading": (_UNITS, _LAYER, _GAP),
            **EXPORT,
        },
    ),
    "basis": Command(
        "Count and draw the minimal determining set of a planar mesh.",
        ("g1fit basis samples/dome.obj --degree 4 -o basis.png",),
        Option("mesh", "path", "MESH", "A planar quad mesh."),
        {
            "Options": (
                replace(_OUTPUT, help="A picture (.png) of basic and dependent control points."),
                _DEGREE,
                Option("support", "text", "", "Keep only what this support leaves free.", _HELD[:2]),
                _SMOOTH_BOUNDARY,
                _LAYER,
            )
        },
    ),
    "mesh": Command(
        "Mesh an outline with convex quads, or make a scan's cage.",
        ("g1fit mesh samples/bracket.dxf --patches 200 -o bracket.obj -o bracket.png",),
        Option("outline", "path", "OUTLINE", "An outline drawing, a list of its points, or a scan to make a cage of."),
        {
            "Options": (_OUTPUT, _PATCHES, replace(_METHOD, help="Make a planar mesh or a cage. Default: auto.")),
            "Scans": (_CREASE_ANGLE, _FILL_HOLES),
            "Reading": (_UNITS, _LAYER, _GAP),
        },
    ),
    "export": Command(
        "Write a stored model in other formats.",
        ("g1fit export io/models/version-1.json --base 1 --print-size 80 -o model.3mf",),
        _MODEL,
        {"Reading": (replace(_UNITS, help="What the model's numbers mean. Default: what it declares."),), **EXPORT},
    ),
    "check": Command(
        "Measure a stored model's gaps, normal angles and folds.",
        ("g1fit check io/models/version-1.json",),
        _MODEL,
        {
            "Points": (
                Option("points", "path", "FILE", "Also measure these points' deviation. Repeatable.", repeatable=True),
                _LAYER,
                *_POINT_READING,
            )
        },
    ),
    "run": Command(
        "Run a command with options from a TOML file.",
        ("g1fit run pipelines/terrain_to_print.toml",),
        Option("recipe", "path", "RECIPE", "A recipe (.toml)."),
        {},
    ),
}
