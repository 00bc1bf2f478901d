"""The forms in which the public functions take their inputs."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

from numpy.typing import ArrayLike

from g1fit.io.files import PathName


class HasFaces(Protocol):
    """A `g1fit.Mesh`, a `g1fit.Surface`, or another library's mesh."""

    @property
    def vertices(self) -> ArrayLike: ...

    @property
    def faces(self) -> ArrayLike: ...


Paths: TypeAlias = PathName | Sequence[PathName]
PointsInput: TypeAlias = Paths | ArrayLike
MeshInput: TypeAlias = PathName | HasFaces | tuple[ArrayLike, ArrayLike | Sequence[Sequence[int]]]
OutlineInput: TypeAlias = PathName | ArrayLike | Sequence[ArrayLike]
Classes: TypeAlias = int | str | Sequence[int]
Spacing: TypeAlias = float | str | Sequence[float]
