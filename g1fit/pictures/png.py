"""A model as one picture."""

from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.model import Model, PlateMaterial
from g1fit.pictures import panels
from g1fit.pictures.camera import turntable
from g1fit.pictures.canvas import INK, Box, Canvas, drawn_canvas
from g1fit.pictures.captions import headline, key_figures, number, scale_note
from g1fit.pictures.fields import Field, curvature_fields, deviation_field, plate_fields
from g1fit.pictures.scene import Scene, scene_of
from g1fit.pictures.shading import shaded, softly_lit, striped, with_edges
from g1fit.pictures.viewpoint import best_viewpoint
from g1fit.progress import task
from g1fit.surface.patches import PatchSet

_WIDTH, _HEIGHT = 1760, 1040
_HEADING = 60
_SCALE_WIDTH = 112
_LABELLED_PROBES = 12
_FROM_ABOVE = np.eye(3)


def write_png(model: Model, stream: BinaryIO) -> None:
    """The shaded patches, a map of deviation or else curvature, and stripes; for a plate, its level lines."""
    with task("Drawing"), drawn_canvas(stream, _WIDTH, _HEIGHT) as canvas:
        scene = scene_of(model.patches)
        rotation = turntable(*best_viewpoint(scene))
        canvas.heading(Box(40, 26, _WIDTH - 80, 70), headline(model), key_figures(model, scene), size=30)
        if model.plate is None:
            _draw_shaded(canvas, Box(40, 122, 980, 890), scene, rotation)
            _draw_map(canvas, Box(1060, 122, 670, 460), model, scene, rotation)
            _draw_stripes(canvas, Box(1060, 596, 670, 416), scene, rotation)
        else:
            _draw_shaded(canvas, Box(40, 122, 800, 460), scene, rotation)
            _draw_plate(canvas, model, model.plate, scene)


def _draw_shaded(canvas: Canvas, box: Box, scene: Scene, rotation: Floats) -> None:
    canvas.heading(box, "Surface and patch edges", scale_note(scene))
    box = box.inset(top=_HEADING)
    view = panels.view_in(box, scene, rotation)
    axes = panels.paste(canvas, box, view.image(with_edges(view, shaded(view))))
    panels.draw_triad(axes, scene, view.camera)


def _draw_stripes(canvas: Canvas, box: Box, scene: Scene, rotation: Floats) -> None:
    canvas.heading(box, "Reflection stripes", scale_note(scene) or "unbroken where the surface is smooth")
    box = box.inset(top=_HEADING)
    view = panels.view_in(box, scene, rotation)
    panels.paste(canvas, box, view.image(striped(view)))


def _draw_map(canvas: Canvas, box: Box, model: Model, scene: Scene, rotation: Floats) -> None:
    deviation = deviation_field(model, scene)
    field = deviation or curvature_fields(model.patches, scene)[0]
    canvas.heading(box, field.name, field.note)
    space = box = box.inset(top=_HEADING, right=_SCALE_WIDTH)
    if scene.is_height_field:
        box, rotation = panels.plan_box(box, scene), _FROM_ABOVE
    panels.draw_scale(canvas, _scale_box(space, box), field)
    view = panels.view_in(box, scene, rotation)
    colours = field.colours(view.evaluate(field.values))
    axes = panels.paste(canvas, box, view.image(colours if scene.is_height_field else softly_lit(view, colours)))
    if scene.is_height_field:
        panels.draw_coordinates(canvas, box, scene, view.camera)
        if deviation and model.deviations:
            worst = np.abs(model.deviations.values).argmax()
            point, value = model.deviations.points[worst], model.deviations.values[worst]
            panels.mark(axes, view.camera, scene.placed(point), f"{number(value)} {field.unit}")


def _draw_plate(canvas: Canvas, model: Model, plate: PlateMaterial, scene: Scene) -> None:
    deflection, *moments = plate_fields(model.patches, plate, scene)
    _draw_levels(canvas, Box(900, 122, 830 - _SCALE_WIDTH, 460), deflection, model, scene, with_scale=True)
    for index, moment in enumerate(moments):
        _draw_levels(canvas, Box(40 + 526 * index, 600, 500, 420), moment, model, scene, with_scale=index == 2)


def _draw_levels(canvas: Canvas, box: Box, field: Field, model: Model, scene: Scene, with_scale: bool) -> None:
    space = box.inset(top=_HEADING)
    inner = panels.plan_box(space, scene)
    view = panels.view_in(inner, scene, _FROM_ABOVE)
    values, levels = view.evaluate(field.values), field.ticks(16)
    if with_scale:
        panels.draw_scale(canvas, _scale_box(space, inner), field, levels)
    step = levels[1] - levels[0]
    low, high = _range(field, model.patches)
    ends = (number(end if abs(end) > step / 100 else 0) for end in (low, high))
    canvas.heading(box, field.name, f"from {' to '.join(ends)}; lines every {number(step)}")
    # Rounding about a level, as along a support, must not draw a ragged line.
    values = values.clip(field.low + step / 50, field.high - step / 50) + step * 1e-6
    axes = panels.paste(canvas, inner, view.image(with_edges(view, field.colours(panels.banded(values, levels)), 0.12)))
    crossed = levels[(levels > np.nanmin(values)) & (levels < np.nanmax(values))]
    if len(crossed):
        image = np.where(view.coverage > 0.99, view.average(values), np.nan)
        axes.contour(image, crossed, colors=INK, linewidths=0.8, linestyles="solid", alpha=0.7)
    panels.draw_coordinates(canvas, inner, scene, view.camera)
    key = field.name.split()[-1].lower()
    for probe in model.report.get("probes", [])[:_LABELLED_PROBES]:
        point = scene.placed(np.array([probe["x"], probe["y"], 0.0]) @ scene.axes)
        panels.mark(axes, view.camera, point, number(probe[key] if abs(probe[key]) > step * 1e-6 else 0))


def _range(field: Field, patches: PatchSet) -> tuple[float, float]:
    """From a grid that includes the patches' edges: a clamped plate's largest moment lies right on one."""
    values = field.on_grid(len(patches), int(np.clip(np.sqrt(30_000 / len(patches)), 3, 65)) | 1)
    return np.nanmin(values), np.nanmax(values)


def _scale_box(space: Box, picture: Box) -> Box:
    return Box(picture.left + picture.width + 26, space.top + 44, 16, space.height - 106)
