"""The parts of a model's picture: a 3D view, a map in plan, a colour scale."""

import numpy as np
from matplotlib.axes import Axes

from g1fit.arrays import Floats
from g1fit.pictures.camera import Camera, framing
from g1fit.pictures.canvas import INK, MUTED, Box, Canvas
from g1fit.pictures.captions import axis_name, number
from g1fit.pictures.fields import Field
from g1fit.pictures.scene import Scene, spread_points
from g1fit.pictures.view import View, viewed

_LABEL_BACKING = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0, "alpha": 0.9}


def view_in(box: Box, scene: Scene, rotation: Floats) -> View:
    return viewed(scene.patches, framing(spread_points(scene.patches), rotation, box.width, box.height))


def paste(canvas: Canvas, box: Box, image: Floats) -> Axes:
    """Put an image at its own size; the axes count its pixels."""
    axes = canvas.axes(box)
    axes.imshow((image * 255).round().astype(np.uint8), interpolation="nearest", aspect="auto")
    axes.set_axis_off()
    axes.set_autoscale_on(False)
    return axes


def plan_box(box: Box, scene: Scene) -> Box:
    """The part of the box that the plan fills, leaving room for coordinates."""
    box = box.inset(left=16 + 9 * max(len(f"{end:.0f}") for end in [*scene.corners[:, 1], 1e4]) + 20, bottom=48)
    extent = (scene.corners[1] - scene.corners[0])[:2]
    width, height = (extent * ([box.width, box.height] / extent).min()).clip(90).round().astype(int)
    return Box(box.left, box.top + (box.height - height) // 2, width, height)


def draw_coordinates(canvas: Canvas, box: Box, scene: Scene, camera: Camera) -> None:
    """Scales along the bottom and the left of a plan view."""
    middle = (scene.corners.mean(axis=0) + camera.target * scene.size)[:2]
    limits = middle + np.outer([-0.5, 0.5], [box.width, box.height]) / camera.pixels_per_unit * scene.size
    across, upward = (f"{axis_name(direction)} ({scene.patches.units})" for direction in scene.axes[:2])
    axes = canvas.axes(box)
    axes.patch.set_visible(False)
    axes.set(xlim=limits[:, 0], ylim=limits[:, 1], xlabel=across, ylabel=upward)
    axes.locator_params(axis="x", nbins=max(box.width // 100, 1), steps=[1, 2, 5, 10])
    axes.locator_params(axis="y", nbins=max(box.height // 60, 2), steps=[1, 2, 5, 10])


def draw_scale(canvas: Canvas, box: Box, field: Field, levels: Floats | None = None) -> None:
    """An upright colour scale with its unit; in bands if there are levels."""
    values = np.linspace(field.high, field.low, box.height)
    axes = canvas.axes(box)
    colours = field.colours(values if levels is None else banded(values, levels))
    axes.imshow(colours[:, None], extent=(0, 1, field.low, field.high), aspect="auto", interpolation="nearest")
    ticks = field.ticks(8) if levels is None else levels[np.round(levels / (levels[1] - levels[0])) % 2 == 0]
    axes.set_yticks(ticks, [number(tick) for tick in ticks])
    axes.set_xticks([])
    axes.yaxis.tick_right()
    axes.spines[:].set_visible(False)
    if field.open_ended:
        for end, tip, colour in ((1, 1 + 12 / box.height, colours[0]), (0, -12 / box.height, colours[-1])):
            axes.fill([0, 1, 0.5], [end, end, tip], color=colour, lw=0, transform=axes.transAxes, clip_on=False)
    axes.set_title(field.unit, loc="left", size=14, color=MUTED, pad=22)


def banded(values: Floats, levels: Floats) -> Floats:
    """Each value moved to the middle between two of the evenly spaced levels."""
    step = levels[1] - levels[0]
    return levels[0] + (np.floor((values - levels[0]) / step) + 0.5) * step


def draw_triad(axes: Axes, scene: Scene, camera: Camera) -> None:
    """The input's axes, in the lower left corner."""
    origin = np.array([44, camera.height - 44])
    directions = (scene.axes.T @ camera.rotation.T)[:, :2] * [1, -1]
    for name, direction, colour in zip("xyz", directions, ("#c8453c", "#3b8f4f", "#3569c4")):
        axes.plot(*np.transpose([origin, origin + 32 * direction]), color=colour, linewidth=2, clip_on=False)
        column, row = origin + direction * (32 + 10 / max(float(np.linalg.norm(direction)), 0.1))
        axes.text(column, row, name, color=colour, ha="center", va="center")


def mark(axes: Axes, camera: Camera, point: Floats, label: str) -> None:
    """A ring around a point of the scene, labelled on the side that has room."""
    column, row = camera.project(point)[:2]
    side = 1 if column < camera.width * 0.6 else -1
    for colour, width in (("white", 4), (INK, 1.5)):
        axes.plot(column, row, "o", markersize=11, color=colour, fillstyle="none", mew=width, clip_on=False)
    alignment = "left" if side > 0 else "right"
    axes.text(column + 14 * side, row, label, ha=alignment, va="center", bbox=_LABEL_BACKING)
