"""Every command's options, once: the command line, recipes and their schema are all built from this table.

An option's keyword is that of the public function with the command's name. No numpy here: `--help` imports it.
"""

from dataclasses import dataclass, replace
from typing import Literal

from g1fit.units import MILLIMETRES

Kind = Literal["path", "text", "number", "integer", "flag", "point"]


@dataclass(frozen=True)
class Option:
    """`words` are what may stand in place of a value of the `kind`; for text, they are the only choices."""

    keyword: str
    kind: Kind
    metavar: str
    help: str
    words: tuple[str, ...] = ()
    repeatable: bool = False

    @property
    def name(self) -> str:
        return "class" if self.keyword == "classes" else self.keyword.replace("_", "-")


@dataclass(frozen=True)
class Command:
    summary: str
    examples: tuple[str, ...]
    argument: Option
    options: tuple[Option, ...]


_OUTPUT = Option("output", "path", "FILE", "File to write; the suffix picks the format. Repeatable.", repeatable=True)
_DEGREE = Option("degree", "text", "4|5|4/5|N", "Patch degree; 4/5 is 4 inside and 5 along the boundary. Default: 5.")
_UNITS = Option(
    "units", "text", "", "What the input's numbers mean. Default: what the file declares, else mm.", (*MILLIMETRES,)
)
_LAYER = Option("layer", "text", "NAME", "Read only this layer of a drawing or GIS file, or this LandXML surface.")
_GAP = Option("gap", "number", "DISTANCE", "Close gaps up to this size in an outline drawing.")
_PATCHES = Option("patches", "integer", "N", "Mesh the outline with about N quads.")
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
_POINT_READING = (
    Option("columns", "text", "ORDER", "Column order of a table without a header, such as xyz, pnezd or penzd."),
    Option("classes", "text", "N[,N]", "Use only LAS points of these classes; 2 is the ground.", repeatable=True),
    Option("spacing", "text", "DX[,DY]", "Cell size of a bare matrix of heights."),
    Option("crs", "text", "CODE", "Coordinate system of input that declares none, such as EPSG:4326."),
    Option("depth", "flag", "", "The third number is a depth, positive downwards."),
    Option("no_data", "number", "VALUE", "Leave out points and cells with this height."),
)
_EXPORT = (
    Option(
        "base",
        "number",
        "THICKNESS",
        "Close a height field into a solid, with a floor this far below its lowest point.",
    ),
    Option("wall", "number", "THICKNESS", "Thicken the surface into a solid, behind its normals."),
    Option("merge", "flag", "", "Write regular regions as single faces and flat ones as planes, in CAD formats."),
    Option("contours", "number", "STEP", "Write a height field's contours at this interval into the DXF file."),
    Option("chord", "number", "ERROR", "Largest distance between the surface and its triangles in mesh formats."),
    Option(
        "print_size", "number", "MM", "Scale the longest side to this many millimetres and stand the model on z = 0."
    ),
    Option("scale", "number", "N", "Scale 1:N, to millimetres, and stand the model on z = 0."),
    Option("floor", "number", "Z", "Close a height field into a solid, with its floor at this true height."),
    Option("z_scale", "number", "K", "Stretch heights by K in the files written."),
    Option(
        "origin",
        "text",
        "auto|keep|X,Y,Z",
        "Point that becomes the origin. Default: auto, which moves only far models.",
    ),
)
_MODEL = Option("model", "path", "MODEL", "A stored model (.json).")

COMMANDS = {
    "fit": Command(
        "Fit a smooth surface to scattered points.",
        (
            "g1fit fit samples/terrain.xyz --units m --base 5 -o terrain.step -o terrain.png",
            "g1fit fit samples/scan.csv --outline samples/bracket.dxf --tolerance 0.05 -o bracket.step",
        ),
        Option("points", "path", "POINTS", "One or more point files.", repeatable=True),
        (
            _OUTPUT,
            Option(
                "outline",
                "path",
                "hull|rectangle|tight|FILE",
                "Edge of the surface in plan. Default: hull.",
                ("hull", "rectangle", "tight"),
            ),
            Option("mesh", "path", "FILE", "Use this quad mesh or free-form cage, one patch per quad."),
            Option("breaklines", "path", "FILE", "Lines that become creases: DXF, LandXML or a GIS file."),
            Option("breakline_layer", "text", "NAME", "Take the breaklines from this layer only."),
            Option("tolerance", "number", "MAX", "Refine until no point is farther from the surface than this."),
            Option("rms", "number", "RMS", "Refine until the RMS deviation is at most this."),
            replace(_PATCHES, help="Use about N patches. Default: chosen from the data."),
            _MAX_PATCHES,
            Option(
                "smoothing", "number", "auto|NUMBER", "Weight of fairness against closeness. Default: auto.", ("auto",)
            ),
            Option("tension", "number", "T", "From 0 to 1: pulls the surface taut in gaps and at steps. Default: 0."),
            Option("keep_outliers", "flag", "", "Fit blunders too."),
            Option("up", "text", "", "The direction of height. Default: z.", ("z", "x", "y", "best")),
            _DEGREE,
            _SMOOTH_BOUNDARY,
            _METHOD,
            _CREASE_ANGLE,
            _FILL_HOLES,
            *_POINT_READING,
            _LAYER,
            _GAP,
            _UNITS,
            *_EXPORT,
        ),
    ),
    "convert": Command(
        "Turn a quad mesh into smooth patches, one per quad.",
        (
            "g1fit convert samples/cage.obj --subd -o cage.step",
            "g1fit convert samples/dome.obj --normals --smooth-boundary -o dome.step",
        ),
        Option("mesh", "path", "MESH", "A quad mesh or a cage."),
        (
            _OUTPUT,
            _METHOD,
            Option("normals", "flag", "", "Also meet the file's vertex normals."),
            Option("boundary", "path", "FILE", "Make a height field's edge follow this 3D curve (point list or DXF)."),
            _SMOOTH_BOUNDARY,
            Option(
                "subd", "flag", "", "Follow the Catmull-Clark limit surface instead of passing through the vertices."
            ),
            _CREASE_ANGLE,
            Option(
                "corners",
                "text",
                "",
                "An open cage's corners, where its file does not say. Default: sharp.",
                ("sharp", "round"),
            ),
            Option(
                "up",
                "text",
                "",
                "The mesh's upward direction. Default: what the file declares, else z.",
                ("z", "x", "y", "best"),
            ),
            Option("tolerance", "number", "MAX", "Largest distance from the limit surface or the boundary curve."),
            _MAX_PATCHES,
            _DEGREE,
            _LAYER,
            _UNITS,
            *_EXPORT,
        ),
    ),
    "plate": Command(
        "Compute the deflection and moments of a thin plate.",
        ("g1fit plate samples/dome.obj --smooth-boundary --support clamped --load 0.01 --probe 0 0 -o plate.png",),
        Option("domain", "path", "DOMAIN", "A planar quad mesh, or an outline drawing."),
        (
            _OUTPUT,
            Option("support", "text", "", "How all edges are held. Default: simple.", ("simple", "clamped")),
            Option("load", "number", "F", "Force per area. Default: 1."),
            Option("thickness", "number", "H", "Plate thickness. Default: 1."),
            Option("modulus", "number", "E", "Young's modulus. Default: 210000 (steel, in N/mm²)."),
            Option("poisson", "number", "NU", "Poisson's ratio. Default: 0.3."),
            Option("probe", "point", "X Y", "Report deflection and moments here. Repeatable.", repeatable=True),
            _PATCHES,
            _SMOOTH_BOUNDARY,
            _DEGREE,
            _LAYER,
            _GAP,
            _UNITS,
            *_EXPORT,
        ),
    ),
    "basis": Command(
        "Count and draw the minimal determining set of a planar mesh.",
        ("g1fit basis samples/dome.obj --degree 4 -o basis.png",),
        Option("mesh", "path", "MESH", "A planar quad mesh."),
        (
            replace(_OUTPUT, help="A picture (.png) of basic and dependent control points."),
            _DEGREE,
            _SMOOTH_BOUNDARY,
            _LAYER,
        ),
    ),
    "mesh": Command(
        "Mesh an outline with convex quads.",
        ("g1fit mesh samples/bracket.dxf --patches 200 -o bracket.obj -o bracket.png",),
        Option("outline", "path", "OUTLINE", "An outline drawing, a list of its points, or a scan to make a cage of."),
        (_OUTPUT, _PATCHES, _METHOD, _CREASE_ANGLE, _FILL_HOLES, _LAYER, _GAP, _UNITS),
    ),
    "export": Command(
        "Write a stored model in other formats.",
        ("g1fit export io/models/version-1.json --base 1 --print-size 80 -o model.3mf",),
        _MODEL,
        (_OUTPUT, replace(_UNITS, help="What the model's numbers mean. Default: what it declares."), *_EXPORT),
    ),
    "check": Command(
        "Measure a stored model's gaps, normal angles and folds.",
        ("g1fit check io/models/version-1.json",),
        _MODEL,
        (
            Option(
                "points", "path", "FILE", "Also measure the deviation of these points. Repeatable.", repeatable=True
            ),
            *_POINT_READING,
            _LAYER,
        ),
    ),
    "run": Command(
        "Run a command with options from a TOML file.",
        ("g1fit run pipelines/terrain_to_print.toml",),
        Option("recipe", "path", "RECIPE", "A recipe (.toml)."),
        (),
    ),
}
