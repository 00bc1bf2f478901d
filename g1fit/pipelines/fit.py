"""The public `fit`: scattered points to a smooth surface."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from g1fit.basis.degrees import Degree, parse_degree
from g1fit.errors import InputError
from g1fit.io.files import PathName
from g1fit.io.points.source import open_points
from g1fit.pipelines.checks import checked_number, checked_word, refuse_given
from g1fit.pipelines.delivery import Delivery
from g1fit.pipelines.fit_domain import open_domain
from g1fit.pipelines.fit_height import fit_height
from g1fit.pipelines.fit_points import UP_DIRECTIONS, checked_weights
from g1fit.pipelines.surface import Surface
from g1fit.solve.fitting.settings import Settings

MAX_PATCHES = 250_000
MAX_SMOOTHING = 1e6  # at 1 the surface is a plane already


def fit(
    points: Any,
    *,
    mesh: Any = None,
    outline: Any = None,
    patches: int | None = None,
    tolerance: float | None = None,
    rms: float | None = None,
    max_patches: int | None = None,
    smoothing: float | str = "auto",
    tension: float = 0.0,
    keep_outliers: bool = False,
    up: str = "z",
    weights: Any = None,
    degree: Degree = 5,
    smooth_boundary: bool = False,
    crease_angle: float | None = None,
    method: str = "auto",
    columns: str | Sequence[str | int] | None = None,
    classes: Any = None,
    spacing: Any = None,
    layer: str | None = None,
    gap: float | None = None,
    units: str | None = None,
    output: PathName | Sequence[PathName] = (),
    base: float | None = None,
    chord: float | None = None,
    print_size: float | None = None,
    z_scale: float = 1.0,
    origin: str | Sequence[float] = "auto",
) -> Surface:
    """A G1 surface near the points. What is not given, of mesh and smoothing, is chosen by cross-validation.

    It minimises  mean squared deviation + smoothing · area · ∫ (z_xx² + 2 z_xy² + z_yy²).

    points:  a path, several paths, or an array (n, 3)
    mesh:    a path, or a pair (vertices, faces); a mesh that is no height field is a free-form cage
    outline: "hull" (the default), "rectangle", "tight", a path, or loops as arrays (n, 2)
    weights: one number per point, such as 1 / variance; points of weight 0 are not used

    If `tolerance` or `rms` is out of reach, the best surface is returned with `report["tolerance_met"]` False.
    """
    delivery = Delivery.planned("fit", locals(), [points, mesh, outline])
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
    domain = open_domain(mesh, outline, method, up, smooth_boundary, crease_angle, layer, gap)
    point_layer = None if domain.uses_layer else layer
    source = open_points(points, columns=columns, classes=classes, spacing=spacing, layer=point_layer, units=units)
    if domain.is_cage:
        from g1fit.pipelines.fit_scan import fit_scan

        refuse_given("is for height fields, and this mesh is a free-form cage.", tension=tension > 0, base=base)
        return delivery.finish(*fit_scan(source, domain, settings, checked_weights(weights, source), crease_angle))
    return delivery.finish(*fit_height(source, domain, settings, checked_weights(weights, source), up))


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
