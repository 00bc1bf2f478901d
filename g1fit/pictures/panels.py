"""The parts of a model's picture: a 3D view, a map in plan, a colour scale."""

import numpy as np

from g1fit.arrays import Floats
from g1fit.pictures.camera import Camera, framing
from g1fit.pictures.canvas import INK, MUTED, Box, Canvas
from g1fit.pictures.captions import axis_name, number, scale_note
from g1fit.pictures.chart import Chart
from g1fit.pictures.fields import Field
from g1fit.pictures.marks import FAULT, mark_notes, ringed_places
from g1fit.pictures.palettes import hex_colour
from g1fit.pictures.scene import Scene
from g1fit.pictures.shading import shaded, with_creases, with_edges, with_faults
from g1fit.pictures.view import View, viewed
from g1fit.surface.intersections import Intersections

HEADING = 60
SCALE_WIDTH = 112
FROM_ABOVE = np.eye(3)


def view_in(box: Box, scene: Scene, rotation: Floats) -> View:
    return viewed(scene.patches, framing(scene.landmarks, rotation, box.width, box.height))


def draw_shaded(canvas: Canvas, box: Box, scene: Scene, rotation: Floats, crossings: Intersections) -> None:
    """Rings mark the self-intersections, hidden ones too."""
    picture = box.inset(top=HEADING)
    view = view_in(picture, scene, rotation)
    colours = with_edges(view, with_faults(view, shaded(view), crossings.pairs.ravel()))
    canvas.paste(picture, view.image(with_creases(view, colours)))
    notes = scale_note(scene), *mark_notes(scene.patches, crossings)
    canvas.heading(box, "Surface and patch edges", "; ".join(filter(None, notes)))
    rings = view.camera.project(ringed_places(scene, crossings))[:, :2] + picture.corner
    canvas.circles(rings, 15, "white", 5)
    canvas.circles(rings, 14, hex_colour(FAULT), 3)
    _draw_triad(canvas, picture, scene, view.camera)


def plan_box(box: Box, scene: Scene) -> Box:
    """The part of the box that the plan fills, leaving room for coordinates."""
    box = box.inset(left=16 + 9 * max(len(f"{end:.0f}") for end in [*scene.corners[:, 1], 1e4]) + 20, bottom=48)
    extent = (scene.corners[1] - scene.corners[0])[:2]
    width, height = (extent * ([box.width, box.height] / extent).min()).clip(90).round().astype(int).tolist()
    return Box(box.left, box.top + (box.height - height) // 2, width, height)


def draw_coordinates(canvas: Canvas, box: Box, scene: Scene, camera: Camera) -> Chart:
    """Scales along the bottom and the left of a plan view."""
    middle = (scene.corners.mean(axis=0) + camera.target * scene.size)[:2]
    chart = Chart(box, middle + np.outer([-0.5, 0.5], [box.width, box.height]) / camera.pixels_per_unit * scene.size)
    chart.draw_axes(canvas, *(f"{axis_name(direction)} ({scene.patches.units})" for direction in scene.axes[:2]))
    return chart


def draw_scale(canvas: Canvas, space: Box, picture: Box, field: Field, levels: Floats | None = None) -> None:
    """An upright colour scale with its unit, beside a picture in its space; in bands if there are levels."""
    box = left, top, width, height = Box(picture.left + picture.width + 26, space.top + 44, 16, space.height - 106)
    values = np.linspace(field.high, field.low, 2 * height + 1)[1::2]
    colours = field.colours(values if levels is None else banded(values, levels))
    canvas.paste(box, colours[:, None].repeat(width, axis=1))
    for tick in field.ticks(8) if levels is None else levels[np.round(levels / (levels[1] - levels[0])) % 2 == 0]:
        row = top + round((height - 1) * float(1 - field.fractions(tick)))
        canvas.rectangle(Box(left + width, row, 4, 1), MUTED)
        canvas.text(left + width + 7, row, number(tick))
    if field.open_ended:
        for row, tip, colour in ((top, -12, colours[0]), (top + height - 1, 12, colours[-1])):
            corners = np.array([[-0.5, 0], [width - 0.7, 0], [width / 2 - 0.6, tip]])
            canvas.polygons([corners + np.array([left, row])], hex_colour(colour))
    canvas.text(left, top - 22, field.unit, anchor="ls")


def banded(values: Floats, levels: Floats) -> Floats:
    """Each value moved to the middle between two of the evenly spaced levels."""
    step = levels[1] - levels[0]
    return levels[0] + (np.floor((values - levels[0]) / step) + 0.5) * step


def mark(canvas: Canvas, chart: Chart, point: Floats, label: str, filled: bool = False) -> None:
    """A ring around a point of the plan, or a dot on it, labelled on the side that has room."""
    place = column, row = chart.pixels(point)
    canvas.circles(place[None], 7.5, "white", None if filled else 4)
    canvas.circles(place[None], 6.25, INK, None if filled else 1.5)
    leftwards = column > chart.box.left + chart.box.width * 0.6
    canvas.label(column + (-14 if leftwards else 14), row, label, "rm" if leftwards else "lm")


def _draw_triad(canvas: Canvas, box: Box, scene: Scene, camera: Camera) -> None:
    """The input's axes, in the lower left corner."""
    origin = np.array([box.left + 44, box.top + box.height - 44])
    directions = (scene.axes.T @ camera.rotation.T)[:, :2] * [1, -1]
    for name, direction, colour in zip("xyz", directions, ("#c8453c", "#3b8f4f", "#3569c4")):
        canvas.lines([np.array([origin, origin + 32 * direction])], colour, 2)
        column, row = origin + direction * (32 + 10 / max(float(np.linalg.norm(direction)), 0.1))
        canvas.text(column, row, name, colour, "mm")
