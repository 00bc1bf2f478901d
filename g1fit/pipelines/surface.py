"""The public result of `fit`, `convert`, `plate` and `load`."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from g1fit.arrays import Floats, Integers, unit
from g1fit.errors import InputError
from g1fit.io.model import Model
from g1fit.io.report_keys import Report, SaveReport
from g1fit.io.stored import to_geomdl
from g1fit.pipelines.inputs import Paths
from g1fit.pipelines.outputs import ExportOptions, check_surface_outputs, save, to_trimesh
from g1fit.surface.moments import height_derivatives, moments
from g1fit.surface.plan import HeightField

if TYPE_CHECKING:
    from geomdl.multi import SurfaceContainer
    from trimesh import Trimesh


class Surface:
    """A G1 surface of Bézier patches. It is made by g1fit's functions, not by calling the class.

    A height field is evaluated at plan positions (x, y), where points outside it give NaN. Any surface is
    evaluated at a patch's parameters (u, v) in the unit square. All arguments broadcast like numpy's.

    Where the input was in degrees or Web Mercator, x and y are too, the longitude first. Everything else, slopes
    and normals included, is on the map that `report["projection"]` names.

    The methods' examples use `ramp = g1fit.convert(([[0, 0, 0], [2, 0, 0], [2, 2, 4], [0, 2, 4]], [[0, 1, 2, 3]]))`.
    """

    def __init__(self, model: Model, sources: Sequence[Path] = ()) -> None:
        self._model, self._patches, self._sources = model, model.patches, sources

    @property
    def report(self) -> Report:
        """What `--json` prints."""
        return cast(Report, self._model.report)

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
        return self._patches.vertices.copy()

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
        """A height field's height, or a derivative of it.

        Args:
            x, y: positions in plan
            dx, dy: the order of the derivative in x and in y; together at most 2

        Returns:
            One value per position, NaN outside the surface.

        Raises:
            InputError: for a free-form surface, or an order that is not available.

        Example:
            >>> print(f"{ramp(1, 1):.1f} {ramp(1, 1, dy=1):.1f}")
            2.0 2.0
        """
        _check_orders(dx=dx, dy=dy)
        if dx + dy > 2:
            raise InputError(f"Derivatives in x and y go up to the second, not dx={dx}, dy={dy}.")
        if not dx + dy:
            xy = self._positions(x, y)
            return self._field.heights(xy.reshape(-1, 2)).reshape(xy.shape[:-1])[()]
        patch, u, v = self._located(x, y)
        gradient, hessian = height_derivatives(self._patches, patch, u, v)
        values = gradient[..., dy] if dx + dy == 1 else hessian[..., dy // 2, min(dy, 1)]
        return np.where(patch < 0, np.nan, values)[()]

    def normal(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The upward unit normal of a height field.

        Args:
            x, y: positions in plan

        Returns:
            (..., 3) in the input's coordinates, NaN outside the surface.

        Raises:
            InputError: for a free-form surface.

        Example:
            >>> print(f"{ramp.normal(1, 1)[2]:.3f}")
            0.447
        """
        patch, u, v = self._located(x, y)
        return np.where(patch[..., None] < 0, np.nan, self.patch_normal(np.maximum(patch, 0), u, v))

    def moments(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """A plate's moments per length.

        Args:
            x, y: positions in plan

        Returns:
            (..., 3): mx, my and mxy, NaN outside the plate.

        Raises:
            InputError: unless the surface was made by `plate`.

        Example:
            >>> g1fit.load("io/models/version-1-plate.json").moments(5, 5).shape
            (3,)
        """
        if (plate := self._model.plate) is None:
            raise InputError("Only a surface made by `plate` has moments.")
        patch, u, v = self._located(x, y)
        return np.where(
            patch[..., None] < 0, np.nan, moments(self._patches, plate.rigidity, plate.poisson, patch, u, v)
        )

    def patch_point(self, patch: ArrayLike, u: ArrayLike, v: ArrayLike, du: int = 0, dv: int = 0) -> Floats:
        """A point on a patch, or a parametric derivative there.

        Args:
            patch: patch numbers, from 0
            u, v: parameters in the unit square
            du, dv: the order of the derivative in u and in v

        Returns:
            (..., 3) in the input's coordinates.

        Raises:
            InputError: for a patch number or an order that does not exist.

        Example:
            >>> ramp.patch_point(0, 0.5, 0.5).round(9).tolist()
            [1.0, 1.0, 2.0]
        """
        numbers = np.asarray(patch)
        if numbers.dtype.kind not in "iu" or not ((numbers >= 0) & (numbers < len(self))).all():
            raise InputError(f"Patches are numbered by integers from 0 to {len(self) - 1}.")
        _check_orders(du=du, dv=dv)
        return self._patches.at(numbers, np.asarray(u, float), np.asarray(v, float), du, dv)

    def patch_normal(self, patch: ArrayLike, u: ArrayLike, v: ArrayLike) -> Floats:
        """The unit normal on a patch.

        Args:
            patch: patch numbers, from 0
            u, v: parameters in the unit square

        Returns:
            (..., 3), pointing up or outwards.

        Raises:
            InputError: for a patch number that does not exist.

        Example:
            >>> print(f"{ramp.patch_normal(0, 0.5, 0.5)[2]:.3f}")
            0.447
        """
        return unit(np.cross(self.patch_point(patch, u, v, du=1), self.patch_point(patch, u, v, dv=1)))

    def save(
        self,
        *paths: Paths,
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
    ) -> SaveReport:
        """Write one file per path, all or none.

        Args:
            paths: the files; each suffix picks a format
            base: close a height field into a solid, with a floor this far below its lowest point
            chord: the largest distance between the surface and its triangles in mesh formats
            print_size: scale the longest side to this many millimetres, and stand the model on z = 0
            scale: scale 1:N, to millimetres, and stand the model on z = 0
            floor: close a height field into a solid, with its floor at this true height
            wall: thicken the surface into a solid, by this much behind its normals
            contours: write a height field's contours at this interval into a DXF file
            merge: in CAD formats, write regular regions as single faces and flat ones as planes
            z_scale: stretch heights by this factor
            origin: the point that becomes the origin; "auto" moves only far models, and "keep" none

        Returns:
            `files`, the `offset` taken off the coordinates or None, `notes`, and `warnings`, which are also warned.

        Raises:
            InputError: for a path that cannot be written, or options that do not suit the surface.

        Example:
            >>> ramp.save("ramp.step", "ramp.stl", base=1)["files"]
            ['ramp.step', 'ramp.stl']
        """
        options = ExportOptions(base, chord, print_size, z_scale, origin, scale, floor, wall, contours, merge)
        files = [Path(path) for given in paths for path in ([given] if isinstance(given, str | PathLike) else given)]
        check_surface_outputs(files, self._sources)
        saved = save(self._model, files, options)
        for warning in saved.warnings:
            warnings.warn(warning, stacklevel=2)
        return cast(SaveReport, asdict(saved))

    def to_geomdl(self) -> "SurfaceContainer":
        """The patches for geomdl.

        Returns:
            One Bézier surface per patch.

        Example:
            >>> len(ramp.to_geomdl())
            1
        """
        return to_geomdl(self._patches)

    def to_trimesh(self, *, base: float | None = None, chord: float | None = None) -> "Trimesh":
        """Triangles for trimesh.

        Args:
            base, chord: as for `save`

        Returns:
            A mesh within `chord` of the surface, in the input's coordinates.

        Raises:
            InputError: for options that do not suit the surface.

        Example:
            >>> ramp.to_trimesh(base=1).is_watertight
            True
        """
        return to_trimesh(self._model, ExportOptions(base=base, chord=chord, origin="keep"))

    def __repr__(self) -> str:
        degrees = "/".join(str(degree) for degree in sorted(group.degree for group in self._patches.groups))
        kind = "free-form" if self._patches.frame is None else "height field"
        return f"<g1fit.Surface: {kind}, {len(self)} patches of degree {degrees}, in {self.units}>"

    def _repr_html_(self) -> str:
        from g1fit.pictures.html import notebook_html

        return notebook_html(self._model)

    @cached_property
    def _field(self) -> HeightField:
        return HeightField(self._patches)

    def _positions(self, x: ArrayLike, y: ArrayLike) -> Floats:
        xy = np.stack(np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)), axis=-1)
        projection, frame = self._patches.projection, self._patches.frame
        # In a turned frame, x and y are no places on the map.
        return projection.forward(xy) if projection and frame is not None and frame[2, 2] == 1 else xy

    def _located(self, x: ArrayLike, y: ArrayLike) -> tuple[Integers, Floats, Floats]:
        xy = self._positions(x, y)
        patch, u, v = (array.reshape(xy.shape[:-1]) for array in self._field.locate(xy.reshape(-1, 2)))
        return patch, np.where(patch < 0, 0.5, u), np.where(patch < 0, 0.5, v)


def _check_orders(**orders: object) -> None:
    for name, order in orders.items():
        if not isinstance(order, Integral) or int(order) < 0:
            raise InputError(f"{name} is the order of a derivative, a whole number from 0, and cannot be {order}.")
