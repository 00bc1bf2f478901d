"""Fitting the surface over one cage to a scan.

Each round matches a sample of the scan with the surface, and then minimises

    mean squared distance from the tangent planes + smoothing · area · bending.

On top of `smoothing`, each patch resists waves that are short beside its own width. While the surface is far from
the scan, its change is held stiff too, but not its shape, so a good cage loses nothing by that.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fairing.folds import unfolded
from g1fit.fairing.region import CageSpace, Region
from g1fit.fitting.scan.deviation import Deviation
from g1fit.fitting.scan.energy import Energy
from g1fit.fitting.scan.matching import Trial
from g1fit.fitting.scan.pinches import add_pinch_form
from g1fit.fitting.scan.sliding import Metric, Pulls, Sliding
from g1fit.fitting.scan.target import Samples, Scan
from g1fit.fitting.scan.validation import validated
from g1fit.fitting.settings import Settings
from g1fit.fitting.threads import meanwhile
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.nearest import Lines
from g1fit.meshes.remeshing.triangles import lengths
from g1fit.solve.preconditioner import Preconditioner
from g1fit.surface.closest import Projection


@dataclass(frozen=True, eq=False)
class ScanFit:
    fitter: "ScanFitter"
    deviation: Deviation
    smoothing: float
    prediction_error: float | None = None
    is_finished: bool = False

    @property
    def trial(self) -> Trial:
        return self.deviation.trial


@dataclass(frozen=True, eq=False)
class _Match:
    """Some samples, their last feet, and the extra weight that they and the seeds had for being far off."""

    samples: Samples
    feet: Projection
    emphasis: Floats | float = 0.0
    seed_emphasis: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class ScanFitter:
    """numbers: per half-edge, the one of `lines` that it follows, or 0
    drawn:   whether the cage is the user's, and so may lie off the scan or cover only a part of it
    ironed:  the patches that are held stiff, and close to the triangles, because they crumpled
    """

    surfaces: CageSpace
    scan: Scan
    settings: Settings
    lines: Lines | None
    numbers: Integers
    drawn: bool
    ironed: Booleans | bool = False

    def fitted(self, points: Floats) -> ScanFit:
        """A quick fit from a start, good enough to judge the cage by."""
        trial, pool = Trial(self.surfaces, points), self.scan.samples[self.scan.pool]
        stiffness = gap = np.inf
        far = True
        for level, ripple in enumerate(tuning.APPROACH_RIPPLES[self.drawn :]):
            while True:
                if far:
                    trial, match = self._rough_match(trial, pool)
                pulls, match = self._pulls(trial, match, approach=True)
                before, gap = gap, np.sqrt(np.average(lengths(pulls.offsets) ** 2, weights=pulls.weights + 1e-300))
                stiffness = min(tuning.STIFF_GAPS * gap, tuning.SOFTENING * stiffness)
                trial = self._moved(trial, pulls, Energy.of(trial, self.ironed, ripple, stiffness), 0.0)[0]
                closing = self.drawn and not level and 1e-6 < gap < tuning.CLOSING * before
                far = stiffness > tuning.APPROACH_RIPPLES[0] * np.median(trial.widths)
                if not (closing or far):
                    break
        start = ScanFit(self, self._deviation(trial, rough=True), self.settings.smoothing or 0.0)
        return self._ironed(self._improved(start, rough=True))

    def finished(self, fit: ScanFit) -> ScanFit:
        """On more points, and measured against all of the scan."""
        if self.scan.mesh is None and len(self.scan.samples) > len(self.scan.pool):
            fit = replace(fit, deviation=self._deviation(fit.trial, rough=False))
        better = self._improved(fit, rough=False)
        better = self._ironed(better)
        # Sliding can spoil a place. The margin is for noise, which more points leave less room to follow.
        if self._standing(better) > self._standing(fit, tuning.PROMISING):
            # The spoilt place is in the next sample for sure.
            again = better.fitter._improved(better, rough=False, validate=False)
            fit = replace(fit, deviation=self._deviation(fit.trial, rough=False))
            better = min(better, again, fit, key=self._standing)
        return replace(better, is_finished=True)

    @cached_property
    def _region(self) -> Region:
        return self.surfaces.region(np.ones(self.surfaces.cage.face_count, bool))

    def _standing(self, fit: ScanFit, margin: float = 1.0) -> tuple[int, float]:
        """Lower is better: the faults, and then the distances that the user cares for."""
        errors = fit.deviation.errors(exact=True)
        peak = float(errors.largest.max()) / tuning.PEAK_TO_RMS * (self.settings.rms is None)
        return int(fit.deviation.faulty.sum()), margin * max(peak, errors.rms * (self.settings.tolerance is None))

    def _ironed(self, fit: ScanFit) -> ScanFit:
        faulty = fit.deviation.faulty
        if not 0 < faulty.mean() <= tuning.FEW_FAULTS:
            return fit
        stiffer = replace(self, ironed=self.ironed | self.surfaces.cage.grown(faulty))
        tried = stiffer._improved(fit, fit.deviation.rough, validate=False)
        return tried if tried.deviation.faulty.sum() < faulty.sum() else fit

    def _deviation(self, trial: Trial, rough: bool) -> Deviation:
        return Deviation.of(trial, self.scan, rough, self.drawn, self.settings.keep_outliers)

    def _rough_match(self, trial: Trial, pool: Samples) -> tuple[Trial, _Match]:
        """The trial with the side that each of its parts shows the scan, and as many points for each patch."""
        count = len(trial.points)
        pool = _drawn(pool, np.full(len(pool), max(3 * tuning.ROUGH_POINTS * count, 10_000) / len(pool)), 1)[0]
        feet = trial.nearest_seeds(pool.xyz)
        samples, chosen = _drawn(pool, tuning.ROUGH_POINTS / np.bincount(feet.patch)[feet.patch])
        feet = Projection(*(part[chosen] for part in feet))
        if self.drawn and samples.normals.any():
            parts = self.surfaces.cage.topology.components
            votes = samples.weights * np.vecdot(replace(trial, signs=1.0).geometry(feet)[1], samples.normals)
            trial = replace(trial, signs=np.where(np.bincount(parts[feet.patch], votes, count) < 0, -1.0, 1.0)[parts])
        return trial, _Match(samples, feet)

    def _improved(self, fit: ScanFit, rough: bool, validate: bool = True) -> ScanFit:
        """After some rounds on a sample that is sure to hold the points that are far off."""
        trial, before, smoothing, error = fit.trial, fit.deviation, fit.smoothing, fit.prediction_error
        patch, misses = before.feet.patch, np.abs(before.misses) * before.used
        rms = before.rms + 1e-12
        per_patch, calms, rounds = tuning.TRIAL_POINTS, tuning.TRIAL_CALM, tuning.ROUNDS
        if not rough:
            per_patch, calms = tuning.FINAL_POINTS, tuning.FINAL_CALM
            rounds = int(np.clip(tuning.FINAL_PATCHES / len(trial.points), *tuning.FINAL_ROUNDS))
        per_patch = max(per_patch, tuning.LEAST_POINTS // len(trial.points))
        if noisy := bool(before.noise > tuning.NOISY * rms):
            per_patch, urgency = tuning.NOISY_FACTOR * per_patch, np.ones(len(misses))
        else:
            urgency = 1 + (misses / (3 * rms)) ** 2
        chances = per_patch / np.bincount(patch)[patch] * urgency * before.used
        samples, chosen = _drawn(self.scan.samples[before.rows], chances)
        match = _Match(samples, Projection(*(part[chosen] for part in before.feet)))
        validate &= self.settings.smoothing is None and (noisy or self.scan.mesh is None)
        energy = metric = None
        for step, calm in enumerate(np.geomspace(*calms, rounds)):
            if not step % tuning.ROUNDS_PER_FACTOR:
                energy = metric = None
            pulls, match = self._pulls(trial, match, approach=False)
            energy = Energy.of(trial, self.ironed, tuning.LEAST_RIPPLE, calm=calm, last=energy)
            if validate and not step:
                sliding = Sliding(pulls, self.surfaces.degree, len(trial.points))
                least = float(np.median(energy.floors))
                noise, count = tuning.NOISE_MARGIN * before.noise, len(samples)
                smoothing, error = validated(sliding, count, self._region, energy.form, smoothing, least, noise)
            trial, metric = self._moved(trial, pulls, energy, smoothing, metric)
        if (folded := unfolded(self.surfaces, trial.points)) is not trial.points:
            trial = replace(trial, points=folded)
        return ScanFit(self, self._deviation(trial, rough), smoothing, error)

    def _pulls(self, trial: Trial, match: _Match, approach: bool) -> tuple[Pulls, _Match]:
        shape, backward = self.scan.shape, None
        if shape is not None:
            backward = meanwhile(
                partial(trial.to_scan, self.scan.shape_facets, self.drawn and bool(shape.ghosts.any()))
            )
        pulls, feet = trial.from_scan(match.samples, match.feet)
        weights, misses = pulls.weights, lengths(pulls.offsets)
        if self.drawn and approach and (self.surfaces.cage.twins < 0).any():
            weights = weights * ~trial.outside(feet, pulls.offsets, trial.geometry(feet)[1])
        weights = weights / max(weights.sum(), np.finfo(float).tiny)
        if approach and self.scan.mesh is None:
            # The blunders are not known yet.
            weights = weights / (1 + (misses / (5 * np.quantile(misses, 0.8) + 1e-12)) ** 2)
        peak = np.inf if approach else tuning.PEAK_RATIO * np.sqrt(weights @ misses**2) + 1e-12
        match = replace(match, feet=feet, emphasis=_emphasis(misses / peak, match.emphasis))
        parts = [replace(pulls, weights=weights * (1 + match.emphasis * (self.settings.rms is None)))]
        if backward is not None:
            back = backward.result()
            shares: Floats | float = tuning.BACKWARD_APPROACH if self.scan.mesh else tuning.GUESSED_APPROACH
            if not approach and self.scan.mesh is None:
                gaps = self.scan.tree.query(trial.seeds[0].reshape(-1, 3))[0]
                shares = np.minimum(
                    tuning.BACKWARD_TO_CLOUD * (1 + (gaps / (2 * np.median(gaps) + 1e-12)) ** 4),
                    tuning.BACKWARD_APPROACH,
                )
            elif not approach:
                # The usual way from the facets to their smooth shape is no peak, or the surface would copy them.
                ratios = lengths(back.offsets) / max(peak, tuning.PEAK_RATIO * self.scan.ripple)
                match = replace(match, seed_emphasis=_emphasis(ratios, match.seed_emphasis))
                shares = tuning.BACKWARD_TO_MESH + match.seed_emphasis
            shares = np.where((self.ironed | np.zeros(len(trial.points), bool))[back.patch], 1.0, shares)
            # Much further than that, the place that it is drawn to may be the wrong one.
            shares = shares / (1 + (lengths(back.offsets) / (tuning.TRUSTED_GAP * trial.widths[back.patch])) ** 2)
            parts.append(replace(back, weights=back.weights * shares))
        if self.lines is not None and np.isin(self.numbers, self.lines.lines).any():
            along = trial.along_lines(self.lines, self.numbers, tuning.BOUNDARY_REACH if self.drawn else np.inf)
            parts.append(replace(along, weights=along.weights * (1 if self.scan.mesh else tuning.GUESSED_LINE)))
        if not self.drawn and self.scan.mesh is not None:
            parts.append(trial.at_corners())
        return Pulls.joined(parts), match

    def _moved(
        self, trial: Trial, pulls: Pulls, energy: Energy, smoothing: float, metric: Metric | None = None
    ) -> tuple[Trial, Metric]:
        """One round. The `metric` of an earlier one saves a factorisation."""
        sliding = Sliding(pulls, self.surfaces.degree, len(trial.points))
        blocks, loads = energy.form(smoothing)
        openings = add_pinch_form(trial, blocks)
        if metric is None:
            whole = tuning.PRECONDITIONING * sliding.point_form(pulls.weights)[0] + blocks
            metric = Metric(whole, Preconditioner.of(self._region.system.factor(whole)))
        change = metric.eased(self._region, trial.points, sliding.change(blocks, loads, metric.inverse))
        return replace(trial, points=trial.points + change, openings=openings), metric


def _emphasis(ratios: Floats, last: Floats | float) -> Floats:
    """The extra weight of misses that are `ratios` times as large as a peak, and had the `last` one before."""
    return np.minimum(ratios**2 + tuning.PEAK_MEMORY * last, tuning.GREATEST_PEAK_WEIGHT)


def _drawn(samples: Samples, chances: Floats, seed: int = 2) -> tuple[Samples, Integers]:
    """Each sample with its chance, and weighted to stand for those that were not drawn."""
    rows = np.flatnonzero(np.random.default_rng(seed).random(len(samples)) < chances)
    return replace(samples[rows], weights=samples.weights[rows] / np.minimum(chances[rows], 1)), rows
