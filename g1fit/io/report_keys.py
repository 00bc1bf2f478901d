"""The keys of a report, with their types and meanings. io/report.schema.json is written from these."""

from typing import Annotated, Literal, NotRequired, Required, TypedDict


class Blunder(TypedDict):
    x: float
    y: float
    z: float
    deviation: float
    file: str
    number: int | str


class HeldSide(TypedDict):
    x: float
    y: float
    support: Literal["simple", "clamped", "free"]
    length: float
    corners: Annotated[list[list[float]], "Where the side starts and ends; empty for a loop without corners"]


class PointLoad(TypedDict):
    x: float
    y: float
    force: float


class Plate(TypedDict):
    thickness: float
    modulus: float
    poisson: float
    support: Literal["simple", "clamped", "free"]
    edges: NotRequired[Annotated[list[HeldSide], "The sides that --edge chose"]]
    point_loads: NotRequired[list[PointLoad]]
    load: Annotated[float | None, "null for a function"]


class Deflection(TypedDict):
    x: float
    y: float
    deflection: float


class Probe(TypedDict):
    x: float
    y: float
    deflection: float
    mx: float
    my: float
    mxy: float


class Report(TypedDict, total=False):
    """What --json prints. Keys that do not apply are left out, and later releases may add keys."""

    command: Required[Literal["fit", "convert", "plate", "basis", "mesh", "export", "check"]]
    input: Annotated[str, "What was read"]
    units: Annotated[Literal["mm", "cm", "m", "in", "ft", "us-ft"], "The unit of all lengths in the report"]
    units_source: Literal["given", "declared", "assumed"]
    projection: Annotated[str, "The map projection that the input was brought into"]
    crs: Annotated[str, "The projected coordinate system that the input is in, and stayed in"]
    method: Literal["height", "freeform"]
    patches: Annotated[int, "Patches, or faces of the mesh"]
    degrees: Annotated[list[int], "The patch degrees that occur"]
    dimension: Annotated[int, "Of the space of smooth functions, per coordinate"]
    free_unknowns: Annotated[int, "The dimension that the constraints leave"]
    support: Annotated[Literal["simple", "clamped"], "What a basis is constrained by"]
    formula_dimension: Annotated[int, "By the paper's formula, where its assumptions hold"]
    nonzeros: Annotated[int, "Entries of the sparse basis"]
    smoothing: Annotated[float, "The weight of the fairness energy"]
    points_used: Annotated[int, "Points that the deviations are measured at"]
    points_outside: Annotated[int, "Points beyond the outline"]
    outliers: Annotated[int, "Blunders left out"]
    outlier_points: Annotated[list[Blunder], "The blunders, by their point number or row"]
    rms_deviation: Annotated[float, "Along the height for a height field, else to the closest point"]
    max_deviation: Annotated[float, "Measured as rms_deviation is"]
    input_rms_deviation: Annotated[float, "As rms_deviation, from all the input: blunders, lines and faces too"]
    input_max_deviation: Annotated[float, "As max_deviation, from all the input"]
    surface_rms_deviation: Annotated[float, "The other way: from the whole surface to the scan"]
    surface_max_deviation: Annotated[float, "Measured as surface_rms_deviation is"]
    cage_distance: Annotated[float, "Through the vertices: the surface's largest distance from the cage's faces"]
    prediction_error: Annotated[float, "The RMS deviation to expect at new points, by cross-validation"]
    boundary_deviation: Annotated[float, "From the prescribed boundary curve or support"]
    tolerance_met: Annotated[bool, "Present if a tolerance was asked for; false gives exit 3"]
    stop_reason: Annotated[str, "Why the tolerance was not met"]
    max_gap: Annotated[float, "The widest gap between neighbouring patches"]
    max_angle_rad: Annotated[float, "The largest angle between neighbouring patches' normals, creases apart"]
    folds: Annotated[int, "Patches whose normal vanishes or turns over"]
    self_intersections: Annotated[int, "Pairs of patches of a free-form surface that pass through each other"]
    faults: Annotated[int, "Edges that gape, or kink without being creases"]
    creases: Annotated[int, "Edges that are meant to be sharp"]
    open_edges: Annotated[int, "Edges with one patch only"]
    plate: Plate
    max_deflection: Deflection
    probes: list[Probe]
    area: Annotated[float, "Of the mesh, in plan"]
    parts: Annotated[int, "Separate pieces of the outline"]
    holes: Annotated[int, "Holes in the outline"]
    genus: Annotated[int, "Handles of a scan's cage, over all its parts"]
    vertices: Annotated[int, "Vertices of the mesh"]
    irregular_vertices: Annotated[int, "Inner vertices with other than four edges"]
    curved_edges: Annotated[int, "Boundary edges that are cubic curves"]
    min_angle_deg: Annotated[float, "The smallest corner of a face"]
    max_angle_deg: Annotated[float, "The largest corner of a face"]
    merged_faces: Annotated[int, "The faces of the CAD files with --merge"]
    offset: Annotated[list[float], "What was subtracted in the geometry files, but for LandXML and contours"]
    files: Required[Annotated[list[str], "The files written"]]
    repairs: Required[Annotated[list[str], "What was changed in the input"]]
    notes: Required[Annotated[list[str], "What was assumed, skipped or chosen"]]
    warnings: Required[Annotated[list[str], "What deserves a look"]]


class SaveReport(TypedDict):
    """`offset` is what was subtracted from the input's coordinates in the geometry files, or None."""

    files: list[str]
    offset: list[float] | None
    merged_faces: int | None
    notes: list[str]
    warnings: list[str]
