"""What is asked of a fit."""

from dataclasses import dataclass

from g1fit.spaces.degrees import MIXED, Degree

# Where --max-patches is not given: a model that CAD programs handle with ease, or more to meet a target.
PATCH_LIMIT, TARGET_PATCH_LIMIT = 4000, 10_000


@dataclass(frozen=True)
class Settings:
    """Checked options, and what is known of the data.

    smoothing:  None where the ground's estimate takes its place
    slack:      the rounding of plan positions
    resolution: the difference in height that is too small to matter
    trend:      the slope in x and y that was taken out of the heights
    drawn_outline: whether the user chose what is covered, rather than the points
    """

    degree: Degree
    patches: int | None = None
    max_patches: int | None = None
    smoothing: float | None = None
    tension: float = 0.0
    tolerance: float | None = None
    rms: float | None = None
    keep_outliers: bool = False
    slack: float = 0.0
    resolution: float = 0.0
    trend: tuple[float, float] = (0.0, 0.0)
    drawn_outline: bool = False

    @property
    def target(self) -> float | None:
        return self.tolerance if self.rms is None else self.rms

    @property
    def richness(self) -> float:
        """A patch's unknowns, about (degree - 1)², over a quintic's. The tuning numbers count points for quintics."""
        return ((4 if self.degree == MIXED else int(self.degree)) - 1) ** 2 / 16

    @property
    def blunder_floor(self) -> float:
        """The deviation up to which no point is a blunder."""
        return max(self.tolerance or 0.0, self.resolution)

    @property
    def patch_limit(self) -> int:
        return self.max_patches or (PATCH_LIMIT if self.target is None else TARGET_PATCH_LIMIT)
