"""Fitting the surface over one cage to a scan.

Each round matches a sample of the scan with the surface, and then minimises

    mean squared distance from the tangent planes + smoothing · area · bending.

On top of `smoothing`, each patch resists waves that are short beside its own width. While the surface is far from
the scan, its change is held stiff too, but not its shape, so a good cage loses nothing by that.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.fairing.folds import unfolded
from g1fit.fairing.region import CageSpace, Region
from g1fit.fitting.scan.deviation import Deviation
from g1fit.fitting.scan.energy import Energy
from g1fit.fitting.scan.matching import Trial
from g1fit.fitting.scan.sliding import Metric, Pulls, Sliding
from g1fit.fitting.scan.target import Samples, Scan
from g1fit.fitting.scan.validation import validated
from g1fit.fitting.settings import Settings
from g1fit.meshes.remeshing import tuning
from g1fit.meshes.remeshing.nearest import Lines
from g1fit.meshes.remeshing.triangles import lengths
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
        for ripple in tuning.APPROACH_RIPPLES:
            while True:
                trial, samples = self._rough_sample(trial, pool)
                pulls = self._pulls(trial, samples, None, approach=True)[0]
                before, gap = gap, np.sqrt(np.average(lengths(pulls.offsets) ** 2, weights=pulls.weights + 1e-300))
                stiffness = min(tuning.STIFF_GAPS * gap, tuning.SOFTENING * stiffness)
                trial = self._moved(trial, pulls, Energy.of(trial, self.ironed, ripple, stiffness), 0.0)[0]
                closing = self.drawn and gap < tuning.CLOSING * before and gap > 1e-6
                if not (closing or stiffness > tuning.APPROACH_RIPPLES[0] * np.median(trial.widths)):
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
            fit = replace(fit, deviation=self._deviation(fit.trial, rough=False))
            better = min(better, fit, key=self._standing)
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

    def _rough_sample(self, trial: Trial, pool: Samples) -> tuple[Trial, Samples]:
        """As many points for each patch, and the trial with the side that each of its parts shows them."""
        count = len(trial.points)
        pool = pool[np.random.default_rng(1).permutation(len(pool))[: max(3 * tuning.ROUGH_POINTS * count, 10_000)]]
        feet = trial.nearest_seeds(pool.xyz)
        if self.drawn and pool.normals.any():
            parts = self.surfaces.cage.topology.components
            votes = np.vecdot(replace(trial, signs=1.0).geometry(feet)[1], pool.normals)
            trial = replace(trial, signs=np.where(np.bincount(parts[feet.patch], votes, count) < 0, -1.0, 1.0)[parts])
        return trial, _drawn(pool, tuning.ROUGH_POINTS / np.bincount(feet.patch)[feet.patch])[0]

    def _improved(self, fit: ScanFit, rough: bool, validate: bool = True) -> ScanFit:
        """After some rounds on a sample that is sure to hold the points that are far off."""
        trial, before, smoothing, error = fit.trial, fit.deviation, fit.smoothing, fit.prediction_error
        patch, misses = before.feet.patch, np.abs(before.misses) * before.used
        rms = before.rms + 1e-12
        per_patch, rounds = tuning.TRIAL_POINTS, tuning.ROUNDS
        if not rough:
            per_patch = tuning.FINAL_POINTS
            rounds = int(np.clip(tuning.FINAL_PATCHES / len(trial.points), *tuning.FINAL_ROUNDS))
        per_patch = max(per_patch, tuning.LEAST_POINTS // len(trial.points))
        if noisy := bool(before.noise > tuning.NOISY * rms):
            per_patch, urgency = tuning.NOISY_FACTOR * per_patch, np.ones(len(misses))
        else:
            urgency = 1 + (misses / (3 * rms)) ** 2
        chances = per_patch / np.bincount(patch)[patch] * urgency * before.used
        samples, chosen = _drawn(self.scan.samples[before.rows], chances)
        feet = Projection(*(part[chosen] for part in before.feet))
        validate &= self.settings.smoothing is None and (noisy or self.scan.mesh is None)
        metric = None
        for step in range(rounds):
            pulls, feet = self._pulls(trial, samples, feet, approach=False)
            energy = Energy.of(
                trial, self.ironed, tuning.LEAST_RIPPLE, calm=tuning.CALM_RIPPLE * tuning.CALM_DECAY**step
            )
            if validate and not step:
                sliding = Sliding(pulls, self.surfaces.degree, len(trial.points))
                least = float(np.median(energy.floors))
                noise, count = tuning.NOISE_MARGIN * before.noise, len(samples)
                smoothing, error = validated(sliding, count, self._region, energy.form, smoothing, least, noise)
            trial, metric = self._moved(trial, pulls, energy, smoothing, metric if step % 4 else None)
        if (folded := unfolded(self.surfaces, trial.points)) is not trial.points:
            trial = replace(trial, points=folded)
        return ScanFit(self, self._deviation(trial, rough), smoothing, error)

    def _pulls(
        self, trial: Trial, samples: Samples, last: Projection | None, approach: bool
    ) -> tuple[Pulls, Projection]:
        pulls, feet = trial.from_scan(samples, last)
        weights, misses = pulls.weights, lengths(pulls.offsets)
        if self.drawn and approach and (self.surfaces.cage.twins < 0).any():
            weights = weights * ~trial.outside(feet, pulls.offsets, trial.geometry(feet)[1])
        weights = weights / max(weights.sum(), np.finfo(float).tiny)
        if approach and self.scan.mesh is None:
            # The blunders are not known yet.
            weights = weights / (1 + (misses / (5 * np.quantile(misses, 0.8) + 1e-12)) ** 2)
        peak = np.inf if approach else tuning.PEAK_RATIO * np.sqrt(weights @ misses**2) + 1e-12

        def peaks(misses: Floats) -> Floats:
            return np.minimum((misses / peak) ** 2, tuning.GREATEST_PEAK_WEIGHT)

        parts = [replace(pulls, weights=weights * (1 + peaks(misses) * (self.settings.rms is None)))]
        if self.scan.shape is not None:
            back = trial.to_scan(self.scan.shape_facets, self.drawn and bool(self.scan.shape.ghosts.any()))
            shares: Floats | float = tuning.BACKWARD_APPROACH
            if not approach and self.scan.mesh is None:
                gaps = self.scan.tree.query(trial.seeds[0].reshape(-1, 3))[0]
                shares = np.minimum(
                    tuning.BACKWARD_TO_CLOUD * (1 + (gaps / (2 * np.median(gaps) + 1e-12)) ** 4), shares
                )
            elif not approach:
                shares = tuning.BACKWARD_TO_MESH + peaks(lengths(back.offsets))
            shares = np.where((self.ironed | np.zeros(len(trial.points), bool))[back.patch], 1.0, shares)
            # Much further than that, the place that it is drawn to may be the wrong one.
            shares = shares / (1 + (lengths(back.offsets) / (tuning.TRUSTED_GAP * trial.widths[back.patch])) ** 2)
            parts.append(replace(back, weights=back.weights * shares))
        if self.lines is not None and np.isin(self.numbers, self.lines.lines).any():
            along = trial.along_lines(self.lines, self.numbers, tuning.BOUNDARY_REACH if self.drawn else np.inf)
            parts.append(replace(along, weights=along.weights * (1 if self.scan.mesh else tuning.GUESSED_LINE)))
        if not self.drawn and self.scan.mesh is not None:
            parts.append(trial.at_corners())
        return Pulls.joined(parts), feet

    def _moved(
        self, trial: Trial, pulls: Pulls, energy: Energy, smoothing: float, metric: Metric | None = None
    ) -> tuple[Trial, Metric]:
        """One round. The `metric` of an earlier one saves a factorisation."""
        sliding = Sliding(pulls, self.surfaces.degree, len(trial.points))
        blocks, loads = energy.form(smoothing)
        if metric is None:
            whole = tuning.PRECONDITIONING * sliding.point_form(pulls.weights)[0] + blocks
            metric = Metric(whole, self._region.system.factor(whole))
        change = metric.eased(self._region, trial.points, sliding.change(blocks, loads, metric.factor))
        return replace(trial, points=trial.points + change), metric


def _drawn(samples: Samples, chances: Floats) -> tuple[Samples, Integers]:
    """Each sample with its chance, and weighted to stand for those that were not drawn."""
    rows = np.flatnonzero(np.random.default_rng(2).random(len(samples)) < chances)
    return replace(samples[rows], weights=samples.weights[rows] / np.minimum(chances[rows], 1)), rows
