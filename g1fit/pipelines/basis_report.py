"""What `basis` shows of a space: its counts, the places of its control points, and its picture."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.io.files import write_all
from g1fit.io.report_keys import Report
from g1fit.meshes.planar.mesh import PlanarMesh
from g1fit.pipelines.reports import completed
from g1fit.solve.boundary import STRAIGHT
from g1fit.spaces.degrees import MIXED, Degree
from g1fit.spaces.dimension import formula_dimension, unmet_assumption
from g1fit.spaces.elimination import row_sizes
from g1fit.spaces.numbering import Numbering
from g1fit.spaces.space import Space
from g1fit.surface.lift import lifted


def space_report(read: dict[str, Any], plan: PlanarMesh, space: Space, degree: Degree) -> dict[str, Any]:
    formula, notes = None, []
    if unmet := unmet_assumption(plan):
        notes.append(f"The paper's dimension formula does not apply: {unmet}.")
    elif (formula := formula_dimension(plan, degree)) != space.dimension:
        notes.append("The mesh is within rounding of a degenerate case, which the formula and the basis judge apart.")
    elif degree == MIXED:
        notes.append("The formula is the paper's, extended to mixed degrees.")
    report = {
        "input": read["input"],
        "patches": len(plan.faces),
        "degrees": np.unique(space.degrees).tolist(),
        "dimension": space.dimension,
        "formula_dimension": formula,
        "nonzeros": int(space.matrix.nnz),
        "repairs": read["repairs"],
        "notes": notes,
    }
    return completed("basis", report)


def draw(plan: PlanarMesh, space: Space, report: Report, outputs: list[Path]) -> None:
    from g1fit.pictures.plan import BASIC, DEPENDENT, FIXED, write_basis_png

    points = control_points(plan, space.degrees)
    kinds = np.where(row_sizes(space.matrix) > STRAIGHT, DEPENDENT, FIXED)
    kinds[space.basic] = BASIC
    title = f"Degree {'/'.join(map(str, report['degrees']))}: dimension {report['dimension']:,}"
    if "support" in report:
        title += f", {space.dimension:,} with {report['support']} support"
    write_all(dict.fromkeys(outputs, partial(write_basis_png, plan, points, kinds, title=title)))


def control_points(plan: PlanarMesh, degrees: Integers) -> Floats:
    numbering = Numbering(plan.topology, degrees)
    points = np.empty((numbering.control_count, 2))
    for group in lifted(plan, degrees, np.zeros((len(degrees), (degrees.max() + 1) ** 2)), "mm").groups:
        nets = group.nets.reshape(len(group.faces), -1, 3)
        points[numbering.net_starts[group.faces, None] + np.arange(nets.shape[1])] = nets[..., :2]
    return points
