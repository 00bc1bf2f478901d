"""A plate's picture: level lines of deflection, slopes and moments, and plots along two sections."""

from functools import cache

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.model import Model, PlateMaterial
from g1fit.pictures import panels
from g1fit.pictures.canvas import INK, RULE, Box, Canvas, text_width
from g1fit.pictures.captions import number
from g1fit.pictures.chart import Chart
from g1fit.pictures.fields import Component, Field, grid_places, plate_fields
from g1fit.pictures.scene import Scene
from g1fit.pictures.shading import with_edges, with_levels
from g1fit.pictures.view import SurfaceFunction, View, in_batches
from g1fit.surface.plan import HeightField

PLATE_HEIGHT = 1810

_LABELLED_POINTS = 12
_SECTION_SAMPLES = 601
_CURVE_COLOURS = ("#c8453c", "#2f6fb3", "#3b8f4f")


def draw_plate(canvas: Canvas, model: Model, plate: PlateMaterial, scene: Scene) -> None:
    deflection, *slopes, mx, my, mxy = plate_fields(model.patches, plate, scene)
    # This grid includes the patches' edges: a clamped plate's largest moment lies right on one.
    grid = grid_places(len(model.patches), int(np.clip(np.sqrt(30_000 / len(model.patches)), 3, 65)) | 1)
    plan = cache(lambda *size: panels.view_in(Box(0, 0, *size), scene, panels.FROM_ABOVE))

    @cache
    def evaluated(function: SurfaceFunction, view: View) -> tuple[Floats, Floats]:
        """In the view and on the grid. The components of one function are worked out together."""
        if isinstance(function, Component):
            seen, sampled = evaluated(function.function, view)
            return seen[:, function.position], sampled[:, function.position]
        return view.evaluate(function), in_batches(function, *grid)

    def draw(box: Box, field: Field, with_scale: bool) -> Chart:
        space = box.inset(top=panels.HEADING)
        inner = panels.plan_box(space, scene)
        view = plan(inner.width, inner.height)
        canvas.heading(box, field.name, _draw_levels(canvas, inner, view, field, *evaluated(field.values, view)))
        if with_scale:
            panels.draw_scale(canvas, space, inner, field, field.ticks(16))
        return panels.draw_coordinates(canvas, inner, scene, view.camera)

    width = 830 - panels.SCALE_WIDTH
    charts = {"deflection": draw(Box(900, 122, width, 460), deflection, with_scale=True)}
    for left, slope in zip((40, 900), slopes):
        draw(Box(left, 600, width, 420), slope, with_scale=True)
    for index, (key, moment) in enumerate(zip(("mx", "my", "mxy"), (mx, my, mxy))):
        charts[key] = draw(Box(40 + 526 * index, 1038, 500, 420), moment, with_scale=index == 2)

    ground = HeightField(model.patches)
    for axis in (0, 1):
        xy = _section(ground, model, scene, axis)
        dashes = charts["deflection"].pixels(np.linspace(xy[0], xy[-1], 64)).reshape(-1, 2, 2)
        canvas.lines(dashes, _CURVE_COLOURS[0], 1.25)
        for index, fields in enumerate(([deflection], [mx, my, mxy])):
            _draw_section(canvas, Box(40 + 860 * axis + 420 * index, 1476, 390, 310), ground, xy, axis, fields, scene)

    for key, chart in charts.items():
        least = 1e-7 * np.ptp([deflection.low, deflection.high] if key == "deflection" else [mx.low, mx.high])
        for probe in model.report.get("probes", [])[:_LABELLED_POINTS]:
            value = probe[key] if abs(probe[key]) > least else 0
            panels.mark(canvas, chart, np.array([probe["x"], probe["y"]]), number(value))
    for load in model.report.get("plate", {}).get("point_loads", [])[:_LABELLED_POINTS]:
        panels.mark(
            canvas, charts["deflection"], np.array([load["x"], load["y"]]), f"F = {number(load['force'])}", True
        )


def _draw_levels(canvas: Canvas, box: Box, view: View, field: Field, values: Floats, sampled: Floats) -> str:
    """Draw a field's values in bands, and return the words for the range of those `sampled`."""
    levels = field.ticks(16)
    step = levels[1] - levels[0]
    # Rounding about a level, as along a support, must not draw a ragged line.
    values = values.clip(field.low + step / 50, field.high - step / 50) + step * 1e-6
    colours = with_edges(view, field.colours(panels.banded(values, levels)), 0.12)
    canvas.paste(box, view.image(with_levels(view, colours, values / step)))
    ends = (number(end if abs(end) > step / 100 else 0) for end in (np.nanmin(sampled), np.nanmax(sampled)))
    return f"from {' to '.join(ends)}; lines every {number(step)}"


def _section(ground: HeightField, model: Model, scene: Scene, axis: int) -> Floats:
    """Points along an axis through the largest deflection, or through the middle if that line only grazes the plate."""
    middle, peak = scene.corners.mean(axis=0)[:2], model.report.get("max_deflection")
    for point in ([[peak["x"], peak["y"]]] if peak else []) + [middle]:
        xy = np.tile(np.array(point, float), (_SECTION_SAMPLES, 1))
        xy[:, axis] = np.linspace(scene.corners[0], scene.corners[1], _SECTION_SAMPLES)[:, axis]
        inside = xy[ground.locate(xy)[0] >= 0]
        if len(inside) > _SECTION_SAMPLES / 10:
            return np.linspace(inside[0], inside[-1], _SECTION_SAMPLES)
    return xy


def _draw_section(
    canvas: Canvas, box: Box, ground: HeightField, xy: Floats, axis: int, fields: list[Field], scene: Scene
) -> None:
    """Curves break at holes. Moments step at patch edges, which shows how far they have converged."""
    place = round(xy[0, 1 - axis], 3 - int(np.floor(np.log10(scene.size)))) + 0.0
    subject = "Moments" if len(fields) > 1 else "Deflection"
    canvas.heading(box, f"{subject} at {'yx'[axis]} = {place:.12g}".replace("-", "−"), fields[0].unit, size=18)
    patch, u, v = ground.locate(xy)
    inside = np.flatnonzero(patch >= 0)
    curves = [field.values(patch[inside], u[inside], v[inside]) for field in fields]
    low, high = np.min(curves, initial=0), np.max(curves, initial=0)
    margin = max(0.05 * (high - low), 1e-3 * (fields[0].high - fields[0].low))
    limits = np.array([[xy[0, axis], low - margin], [xy[-1, axis], high + margin]])
    chart = Chart(box.inset(left=70, top=panels.HEADING, right=10, bottom=48), limits)
    canvas.lines([chart.pixels(limits * [1, 0])], RULE, 1)
    chart.draw_axes(canvas, f"{'xy'[axis]} ({scene.patches.units})")
    gaps, column = np.flatnonzero(np.diff(inside) > 1) + 1, box.left + text_width(fields[0].unit) + 24
    for field, curve, colour in zip(fields, curves, _CURVE_COLOURS if len(fields) > 1 else [INK]):
        canvas.lines(np.split(chart.pixels(np.column_stack([xy[inside, axis], curve])), gaps), colour, 1.75)
        if len(fields) > 1:
            canvas.text(column, box.top + 41, f"— {field.name.split()[-1]}", colour, "ls")
            column += 62
