"""A model as one picture."""

from typing import BinaryIO

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.model import Model
from g1fit.pictures import panels
from g1fit.pictures.camera import turntable
from g1fit.pictures.canvas import Box, Canvas
from g1fit.pictures.captions import headline, key_figures, number, scale_note
from g1fit.pictures.fields import deviation_field, mean_curvature_field
from g1fit.pictures.marks import crossings_of
from g1fit.pictures.plate import PLATE_HEIGHT, draw_plate
from g1fit.pictures.scene import Scene, scene_of
from g1fit.pictures.shading import INK, softly_lit, striped, with_creases
from g1fit.pictures.viewpoint import best_viewpoint
from g1fit.progress import task

_WIDTH, _HEIGHT = 1760, 1040


def write_png(model: Model, stream: BinaryIO) -> None:
    """The shaded patches, a map of deviation or else curvature, and stripes; for a plate, levels and sections."""
    with task("Drawing"):
        scene = scene_of(model.patches)
        rotation = turntable(*best_viewpoint(scene))
        canvas = Canvas(_WIDTH, _HEIGHT if model.plate is None else PLATE_HEIGHT)
        canvas.heading(Box(40, 26, _WIDTH - 80, 70), headline(model), key_figures(model, scene), size=30)
        if model.plate is None:
            panels.draw_shaded(canvas, Box(40, 122, 980, 890), scene, rotation, crossings_of(model))
            _draw_map(canvas, Box(1060, 122, 670, 460), model, scene, rotation)
            _draw_stripes(canvas, Box(1060, 596, 670, 416), scene, rotation)
        else:
            panels.draw_shaded(canvas, Box(40, 122, 800, 460), scene, rotation, crossings_of(model))
            draw_plate(canvas, model, model.plate, scene)
        canvas.save(stream)


def _draw_stripes(canvas: Canvas, box: Box, scene: Scene, rotation: Floats) -> None:
    canvas.heading(box, "Reflection stripes", scale_note(scene) or "unbroken where the surface is smooth")
    box = box.inset(top=panels.HEADING)
    view = panels.view_in(box, scene, rotation)
    canvas.paste(box, view.image(with_creases(view, striped(view), half_width=0.6)))


def _draw_map(canvas: Canvas, box: Box, model: Model, scene: Scene, rotation: Floats) -> None:
    deviation = deviation_field(model, scene)
    field = deviation or mean_curvature_field(model.patches, scene)
    canvas.heading(box, field.name, field.note)
    space = box = box.inset(top=panels.HEADING, right=panels.SCALE_WIDTH)
    if scene.is_height_field:
        box, rotation = panels.plan_box(box, scene), panels.FROM_ABOVE
    view = panels.view_in(box, scene, rotation)
    colours = with_creases(view, field.colours(view.evaluate(field.values)), INK, 0.45)
    canvas.paste(box, view.image(colours if scene.is_height_field else softly_lit(view, colours)))
    panels.draw_scale(canvas, space, box, field)
    if scene.is_height_field:
        chart = panels.draw_coordinates(canvas, box, scene, view.camera)
        if deviation and model.deviations:
            worst = np.abs(model.deviations.values).argmax()
            point, value = model.deviations.points[worst], model.deviations.values[worst]
            panels.mark(canvas, chart, scene.axes[:2] @ point, f"{number(value)} {field.unit}")
