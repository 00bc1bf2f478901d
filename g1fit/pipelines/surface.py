"""The public result of `fit`, `convert`, `plate` and `load`."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.io.files import PathName
from g1fit.io.model import Model
from g1fit.io.outputs import ExportOptions, check_surface_outputs, save, to_trimesh
from g1fit.io.stored import to_geomdl
from g1fit.surface.moments import height_derivatives, moments
from g1fit.surface.patches import unit
from g1fit.surface.plan import HeightField


class Surface:
    """A G1 surface of Bézier patches. It is made by g1fit's functions, not by calling the class.

    A height field is evaluated at plan positions (x, y), where points outside it give NaN. Any surface is
    evaluated at a patch's parameters (u, v) in the unit square. All arguments broadcast like numpy's.
    """

    def __init__(self, model: Model, sources: Sequence[Path] = ()) -> None:
        self._model, self._patches, self._sources = model, model.patches, sources

    @property
    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._model.report

    @property
    def units(self) -> str:
        return self._patches.units

    @property
    def frame(self) -> Floats | None:
        """For a height field, the directions (3, 3) of x, y and height: the identity unless `up` was set."""
        return None if self._patches.frame is None else self._patches.frame.copy()

    @property
    def vertices(self) -> Floats:
        """(vertices, 3): the patches' corners, as `faces` numbers them."""
        topology = self._patches.topology
        vertices = np.zeros((topology.vertex_count, 3))
        vertices[topology.faces] = self._patches.nets[:, [0, -1, -1, 0], [0, 0, -1, -1]]
        return vertices

    @property
    def faces(self) -> Integers:
        """(patches, 4): each patch's corner vertices, at (u, v) = (0, 0), (1, 0), (1, 1) and (0, 1)."""
        return self._patches.topology.faces.copy()

    @property
    def control_points(self) -> list[Floats]:
        """Each patch's net (n + 1, n + 1, 3), indexed [u, v], at its own degree n."""
        nets = {int(face): net for group in self._patches.groups for face, net in zip(group.faces, group.nets.copy())}
        return [nets[face] for face in range(len(self))]

    def __len__(self) -> int:
        return len(self._patches)

    def __call__(self, x: ArrayLike, y: ArrayLike, dx: int = 0, dy: int = 0) -> Floats:
        """The height, or its derivative of order `dx` in x and `dy` in y, up to the second."""
        _check_orders(dx=dx, dy=dy)
        if dx + dy > 2:
            raise InputError(f"Derivatives in x and y go up to the second, not dx={dx}, dy={dy}.")
        if not dx + dy:
            xy = _positions(x, y)
            return self._field.heights(xy.reshape(-1, 2)).reshape(xy.shape[:-1])[()]
        patch, u, v = self._located(x, y)
        gradient, hessian = height_derivatives(self._patches, patch, u, v)
        values = gradient[..., dy] if dx + dy == 1 else hessian[..., dy // 2, min(dy, 1)]
        return np.where(patch < 0, np.nan, values)[()]

    def normal(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The upward unit normal (..., 3) of a height field, in the input's coordinates."""
        patch, u, v = self._located(x, y)
        return np.where(patch[..., None] < 0, np.nan, self.patch_normal(np.maximum(patch, 0), u, v))

    def moments(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """A plate's moments per length (..., 3): mx, my and mxy."""
        if (plate := self._model.plate) is None:
            raise InputError("Only a surface made by `plate` has moments.")
        patch, u, v = self._located(x, y)
        return np.where(
            patch[..., None] < 0, np.nan, moments(self._patches, plate.rigidity, plate.poisson, patch, u, v)
        )

    def patch_point(self, patch: ArrayLike, u: ArrayLike, v: ArrayLike, du: int = 0, dv: int = 0) -> Floats:
        """The point (..., 3) on a patch, or its derivative of order `du` in u and `dv` in v."""
        numbers = np.asarray(patch)
        if numbers.dtype.kind not in "iu" or not ((numbers >= 0) & (numbers < len(self))).all():
            raise InputError(f"Patches are numbered by integers from 0 to {len(self) - 1}.")
        _check_orders(du=du, dv=dv)
        return self._patches.at(numbers, np.asarray(u, float), np.asarray(v, float), du, dv)

    def patch_normal(self, patch: ArrayLike, u: ArrayLike, v: ArrayLike) -> Floats:
        """The unit normal (..., 3) on a patch, up or outwards."""
        return unit(np.cross(self.patch_point(patch, u, v, du=1), self.patch_point(patch, u, v, dv=1)))

    def save(
        self,
        *paths: PathName | Sequence[PathName],
        base: float | None = None,
        chord: float | None = None,
        print_size: float | None = None,
        z_scale: float = 1.0,
        origin: str | Sequence[float] = "auto",
    ) -> dict[str, Any]:
        """Write one file per path, all or none; the suffix picks the format.

        Returns `files`, the `offset` taken off the coordinates or None, `notes` and `warnings`, which are also warned.
        """
        options = ExportOptions(base, chord, print_size, z_scale, origin)
        files = [Path(path) for given in paths for path in ([given] if isinstance(given, str | PathLike) else given)]
        check_surface_outputs(files, self._sources)
        saved = save(self._model, files, options)
        for warning in saved.warnings:
            warnings.warn(warning, stacklevel=2)
        return asdict(saved)

    def to_geomdl(self) -> Any:
        """The patches as a `geomdl.multi.SurfaceContainer`."""
        return to_geomdl(self._patches)

    def to_trimesh(self, *, base: float | None = None, chord: float | None = None) -> Any:
        """A `trimesh.Trimesh` within `chord` of the surface, in the input's coordinates."""
        return to_trimesh(self._model, ExportOptions(base=base, chord=chord, origin="keep"))

    def __repr__(self) -> str:
        degrees = "/".join(str(degree) for degree in sorted(group.degree for group in self._patches.groups))
        kind = "free-form" if self._patches.frame is None else "height field"
        return f"<g1fit.Surface: {kind}, {len(self)} patches of degree {degrees}, in {self.units}>"

    def _repr_html_(self) -> str:
        from g1fit.io.pictures.html import notebook_html

        return notebook_html(self._model)

    @cached_property
    def _field(self) -> HeightField:
        return HeightField(self._patches)

    def _located(self, x: ArrayLike, y: ArrayLike) -> tuple[Integers, Floats, Floats]:
        xy = _positions(x, y)
        patch, u, v = (array.reshape(xy.shape[:-1]) for array in self._field.locate(xy.reshape(-1, 2)))
        return patch, np.where(patch < 0, 0.5, u), np.where(patch < 0, 0.5, v)


def _check_orders(**orders: object) -> None:
    for name, order in orders.items():
        if not isinstance(order, Integral) or int(order) < 0:
            raise InputError(f"{name} is the order of a derivative, a whole number from 0, and cannot be {order}.")


def _positions(x: ArrayLike, y: ArrayLike) -> Floats:
    return np.stack(np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)), axis=-1)
