"""The public `fit`: scattered points to a smooth surface."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

from numpy.typing import ArrayLike

from g1fit.errors import InputError
from g1fit.fitting.settings import Settings
from g1fit.fitting.stream.cluster import Scheduler
from g1fit.io.points.source import open_points
from g1fit.pipelines.checks import checked_number, checked_word, refuse_given
from g1fit.pipelines.fit.domain import open_domain
from g1fit.pipelines.fit.height import fit_height
from g1fit.pipelines.fit.points import UP_DIRECTIONS, checked_weights
from g1fit.pipelines.fit.shape import method_by_options, why_freeform
from g1fit.pipelines.inputs import Classes, MeshInput, OutlineInput, Paths, PointsInput, Spacing
from g1fit.pipelines.output_plan import OutputPlan
from g1fit.pipelines.surface import Surface
from g1fit.spaces.degrees import Degree, parse_degree

MAX_PATCHES = 250_000
MAX_SMOOTHING = 1e6  # at 1 the surface is a plane already


def fit(
    points: PointsInput,
    *,
    mesh: MeshInput | None = None,
    outline: OutlineInput | None = None,
    breaklines: OutlineInput | None = None,
    breakline_layer: str | None = None,
    patches: int | None = None,
    tolerance: float | None = None,
    rms: float | None = None,
    max_patches: int | None = None,
    smoothing: float | str = "auto",
    tension: float = 0.0,
    keep_outliers: bool = False,
    up: str = "z",
    weights: ArrayLike | None = None,
    degree: Degree = 5,
    smooth_boundary: bool = False,
    crease_angle: float | None = None,
    fill_holes: bool = False,
    method: str = "auto",
    columns: str | Sequence[str | int] | None = None,
    classes: Classes | None = None,
    spacing: Spacing | None = None,
    crs: str | int | None = None,
    depth: bool = False,
    no_data: float | None = None,
    layer: str | None = None,
    gap: float | None = None,
    units: str | None = None,
    scheduler: Scheduler | None = None,
    output: Paths = (),
    base: float | None = None,
    chord: float | None = None,
    print_size: float | None = None,
    z_scale: float = 1.0,
    scale: float | None = None,
    floor: float | None = None,
    wall: float | None = None,
    contours: float | None = None,
    merge: bool = False,
    origin: str | Sequence[float] = "auto",
) -> Surface:
    """A G1 surface near the points. Patches and smoothing that are not given are chosen from the data.

    Args:
        points: a path, several paths, or an array (n, 3)
        mesh: quads to use, one patch each; a mesh that is no height field is a free-form cage
        outline: "hull" (the default), "rectangle", "tight", a drawing's path, or loops as arrays (n, 2)
        breaklines: lines that become creases: a path, or polylines as arrays (n, 3)
        breakline_layer: the layer to take them from
        patches: about how many patches to use
        tolerance: refine until no input is farther from the surface than this
        rms: refine until the RMS deviation is at most this
        max_patches: where refinement stops
        smoothing: "auto", or s in  mean squared deviation + s · area · ∫ (z_xx² + 2 z_xy² + z_yy²)
        tension: from 0 to 1, a price on slope that pulls the surface taut in gaps and at steps
        keep_outliers: fit blunders too
        up: the direction of height: "z", "x", "y" or "best"
        weights: one number per point, such as 1 / variance; points of weight 0 are not used
        degree: of the patches: 4 to 10, or "4/5"
        smooth_boundary: draw a smooth curve through the mesh's boundary vertices
        crease_angle: in degrees; edges where faces meet at a greater angle stay sharp
        fill_holes: close the holes in a scan
        method: "height", "freeform", or "auto": free-form where the mesh, or without one the input, is no height field
        columns: the column order of a table, such as "xyz" or "pnezd"
        classes: the LAS classes to use; 2 is the ground
        spacing: the cell size of a bare matrix of heights: one number, or one for x and one for y
        crs: the coordinate system of input that declares none, such as "EPSG:4326"
        depth: the third number is a depth, positive downwards
        no_data: points and cells with this height are left out
        layer: the layer of a drawing or GIS file, or the LandXML surface, to read
        gap: the widest gap to close in an outline drawing
        units: what the numbers mean, such as "mm" or "m"; by default what the file declares, else mm
        scheduler: a Dask scheduler's address, or a `Client`, whose workers then read the files
        output: files to write; each suffix picks a format
        base, floor, wall, merge, contours, chord, print_size, scale, z_scale, origin: see `Surface.save`

    Returns:
        The surface. If `tolerance` or `rms` is out of reach it is the best one, with `report["tolerance_met"]` False.

    Raises:
        InputError: for input or options that cannot be used; nothing is written then.

    Example:
        >>> x, y = np.random.default_rng(0).random((2, 500))
        >>> surface = g1fit.fit(np.column_stack([x, y, x * y]))
        >>> print(f"{surface(0.5, 0.5):.3f}")
        0.250
    """
    output_plan = OutputPlan.planned("fit", locals(), [points, mesh, outline, breaklines])
    settings = Settings(
        degree=parse_degree(degree),
        patches=_checked_count("patches", patches),
        max_patches=_checked_count("max-patches", max_patches),
        tolerance=None if tolerance is None else checked_number("tolerance", tolerance, above=0),
        rms=None if rms is None else checked_number("rms", rms, above=0),
        smoothing=_checked_smoothing(smoothing),
        tension=_checked_range("tension", tension, 1.0),
        keep_outliers=bool(keep_outliers),
    )
    checked_word("up", up, UP_DIRECTIONS)
    checked_word("method", method, ("auto", "height", "freeform"))
    _check_conflicts(settings, mesh, outline)
    for_heights = {
        "tension": tension > 0,
        "base": base,
        "floor": floor,
        "contours": contours,
        "breaklines": breaklines,
        "scheduler": scheduler,
    }
    if mesh is None:
        refuse_given("needs a --mesh to act on.", smooth_boundary=smooth_boundary)
        for_heights |= {"outline": outline, "up": up != "z", "breakline_layer": breakline_layer}
        hinted = z_scale != 1 or depth or spacing is not None or settings.degree in (4, "4/5")
        method = method_by_options(method, for_heights, hinted, crease_angle, fill_holes)
    else:
        refuse_given("cannot go with --mesh, whose faces decide what is open.", fill_holes=fill_holes)
    domain = open_domain(mesh, outline, method, up, smooth_boundary, crease_angle, layer, gap)
    point_layer = None if domain.uses_layer else layer
    source = open_points(
        points,
        columns=columns,
        classes=classes,
        spacing=spacing,
        crs=crs,
        depth=depth,
        no_data=no_data,
        layer=point_layer,
        units=units,
    )
    reason = why_freeform(source) if mesh is None and method == "auto" else None
    if domain.is_cage or (mesh is None and method == "freeform") or reason:
        from g1fit.pipelines.fit.freeform import fit_freeform

        refuse_given("is for height fields, and this mesh is a free-form cage.", **for_heights)
        domain = replace(domain, notes=(*domain.notes, *filter(None, [reason])))
        return output_plan.finish(
            *fit_freeform(source, domain, settings, checked_weights(weights, source), crease_angle, fill_holes)
        )
    return output_plan.finish(
        *fit_height(
            source, domain, settings, checked_weights(weights, source), up, breaklines, breakline_layer, scheduler
        )
    )


def _checked_count(option: str, count: object) -> int | None:
    if count is None:
        return None
    if isinstance(count, Integral) and not isinstance(count, bool) and 1 <= int(count) <= MAX_PATCHES:
        return int(count)
    raise InputError(f"--{option} must be a whole number from 1 to {MAX_PATCHES:,}, not {count}.")


def _checked_range(option: str, value: object, most: float, alternative: str = "") -> float:
    try:
        if 0 <= (number := checked_number(option, value)) <= most:
            return number
    except InputError:
        pass
    raise InputError(f"--{option} must be {alternative}a number from 0 to {most:,.0f}, not {value}.")


def _checked_smoothing(smoothing: object) -> float | None:
    if isinstance(smoothing, str) and smoothing == "auto":
        return None
    return _checked_range("smoothing", smoothing, MAX_SMOOTHING, "auto or ")


def _check_conflicts(settings: Settings, mesh: object, outline: object) -> None:
    if mesh is not None:
        reason = "cannot go with --mesh, which fixes the outline and the patches; leave out one of them."
        refuse_given(reason, outline=outline, patches=settings.patches)
    if settings.patches is not None:
        reason = "cannot go with --patches, which fixes the count. To cap a search, use --max-patches alone."
        refuse_given(reason, tolerance=settings.tolerance, rms=settings.rms, max_patches=settings.max_patches)
    if settings.tolerance is not None:
        refuse_given("cannot go with --tolerance; state one of the two.", rms=settings.rms)
