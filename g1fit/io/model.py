"""What the writers are given."""

from dataclasses import dataclass, field
from typing import Any

from g1fit.arrays import Floats
from g1fit.surface.patches import PatchSet


@dataclass(frozen=True, eq=False)
class Deviations:
    """A sample of the input points (n, 3) and their signed distances above or outside the surface (n,)."""

    points: Floats
    values: Floats


@dataclass(frozen=True)
class PlateMaterial:
    """What turns a deflection into moments."""

    rigidity: float
    poisson: float


@dataclass(frozen=True, eq=False)
class Model:
    """Patches and what is known of how they were made. `report` holds plain JSON values."""

    patches: PatchSet
    report: dict[str, Any] = field(default_factory=dict)
    deviations: Deviations | None = None
    plate: PlateMaterial | None = None
    command: str = ""
