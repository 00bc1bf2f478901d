"""A model as one web page that needs no network: a 3D view, the deviation histogram and the report."""

import json
from base64 import b64encode
from html import escape
from importlib.resources import files
from string import Template
from typing import Any, BinaryIO

import numpy as np

from g1fit.arrays import Floats
from g1fit.io.model import Model
from g1fit.io.report import report_lines
from g1fit.pictures import legends
from g1fit.pictures.camera import framing, turntable
from g1fit.pictures.captions import headline, key_figures, scale_note
from g1fit.pictures.fields import (
    NO_DATA,
    Field,
    deviation_field,
    gaussian_curvature_field,
    grid_places,
    mean_curvature_field,
    plate_fields,
)
from g1fit.pictures.marks import CREASE, FAULT, creased_sides, crossings_of, mark_notes, ringed_places
from g1fit.pictures.palettes import CLAY
from g1fit.pictures.scene import Scene, scene_of
from g1fit.pictures.shading import stripe_frequency
from g1fit.pictures.triangles import cells_needed
from g1fit.pictures.view import in_batches, viewed
from g1fit.pictures.viewpoint import best_viewpoint
from g1fit.progress import task
from g1fit.surface.intersections import Intersections

# Values stored per field. Deviations vary from point to point; the other fields are smooth on each patch.
_DEVIATION_VALUES = 500_000
_SMOOTH_VALUES = 120_000
_LANDMARKS = 8000
_ZOOMED_PIXELS = 10_000


def write_html(model: Model, stream: BinaryIO) -> None:
    with task("Writing the page"):
        stream.write(_page(model).encode())


def notebook_html(model: Model) -> str:
    """The page in a frame, which keeps it and the notebook out of each other's styles and scripts."""
    return (
        f'<iframe title="{headline(model)}" sandbox="allow-scripts" style="width: 100%; height: 620px; border: 0" '
        f'srcdoc="{escape(_page(model))}"></iframe>'
    )


def _page(model: Model) -> str:
    scene = scene_of(model.patches)
    deviation = deviation_field(model, scene)
    crossings, mean = crossings_of(model), mean_curvature_field(model.patches, scene)
    if model.plate is None:
        fields = [mean, gaussian_curvature_field(model.patches, scene)]
    else:
        fields = [*plate_fields(model.patches, model.plate, scene), mean]
    stored = [_stored(field, len(model.patches), _SMOOTH_VALUES, 33) for field in fields]
    sections = []
    if deviation and model.deviations:
        fields = [deviation, *fields]
        stored = [_stored(deviation, len(model.patches), _DEVIATION_VALUES, 512), *stored]
        sections.append(("Deviation", legends.histogram(model.deviations.values, deviation)))
    if lines := report_lines(model.report):
        rows = "".join(f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>\n" for label, text in lines)
        sections.append(("Report", f"<dl>{rows}</dl>"))
    if model.command:
        sections.append(("Command", f"<pre>{escape(model.command)}</pre>"))
    page = Template(_source("page.html")).substitute(
        title=headline(model),
        figures=escape(key_figures(model, scene)),
        field_buttons="\n".join(
            f'<button data-view="field" data-field="{index}">{field.name}</button>'
            for index, field in enumerate(fields)
        ),
        legends="\n".join(legends.colour_scale(field, index) for index, field in enumerate(fields)),
        mark_notes="; ".join(mark_notes(model.patches, crossings)),
        scale_note=scale_note(scene),
        sections="\n".join(f"<section><h2>{title}</h2>{body}</section>" for title, body in sections),
        style=_source("page.css"),
        scene=json.dumps(
            {**_scene(scene, crossings), "fields": stored}
        ),  # numbers and base64 only, never the user's text
        bezier_shader=_source("bezier.glsl"),
        vertex_shader=_source("vertex.glsl"),
        fragment_shader=_source("fragment.glsl"),
        script="\n".join(_source(name) for name in ("renderer.js", "orbit.js", "page.js")),
    )
    # A file name that is not valid Unicode holds lone surrogates, which no page can carry.
    return page.encode(errors="replace").decode()


def _scene(scene: Scene, crossings: Intersections) -> dict[str, Any]:
    """The patches themselves: the graphics card evaluates them at every pixel."""
    patches = scene.patches
    azimuth, elevation = best_viewpoint(scene)
    camera = framing(scene.landmarks, turntable(azimuth, elevation), 320, 320)
    nets = patches.nets.reshape(len(patches), -1, 3)
    marks = np.zeros((len(patches), 1, 3))
    marks[:, 0, 0], marks[crossings.pairs, 0, 1] = creased_sides(patches) @ (1 << np.arange(4)), 1
    # Measured from each patch's first corner, single precision is enough for smooth normals.
    anchored = np.concatenate([nets[:, :1], nets - nets[:, :1], marks], axis=1)
    return {
        "patches": len(patches),
        "degree": patches.degree,
        "cells": min(cells_needed(np.moveaxis(nets, 2, 0) * _ZOOMED_PIXELS, patches.degree), 64),
        "nets": _encoded(anchored, "<f4"),
        "landmarks": _encoded(np.random.default_rng(0).permutation(scene.landmarks)[:_LANDMARKS], "<f4"),
        "exaggeration": scene.exaggeration,
        "axes": scene.axes.T.tolist(),
        "azimuth": azimuth,
        "elevation": elevation,
        "stripes": round(stripe_frequency(viewed(patches, camera)), 2),
        "clay": _encoded(np.round(255 * CLAY[np.linspace(0, len(CLAY) - 1, 65).astype(int)]), "u1"),
        "noData": NO_DATA.tolist(),
        "creaseColour": CREASE.tolist(),
        "faultColour": FAULT.tolist(),
        "rings": ringed_places(scene, crossings).tolist(),
    }


def _stored(field: Field, patch_count: int, budget: int, most_nodes: int) -> dict[str, Any]:
    """A grid of bytes over each patch: 0 for no value, else 1 to 255 along the colour scale."""
    nodes = int(np.clip(np.sqrt(budget / patch_count), 5, most_nodes))
    values = in_batches(field.values, *grid_places(patch_count, nodes))
    return {
        "nodes": nodes,
        "values": _encoded(np.nan_to_num(np.round(1 + 254 * field.fractions(values))), "u1"),
        "palette": _encoded(np.round(255 * field.colours(np.linspace(field.low, field.high, 65))), "u1"),
    }


def _encoded(values: Floats, kind: str) -> str:
    return b64encode(values.astype(kind).tobytes()).decode()


def _source(name: str) -> str:
    return (files("g1fit.pictures") / "viewer" / name).read_text(encoding="utf-8")
