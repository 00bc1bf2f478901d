"""Move the vertices towards right angles and the wanted sizes, without letting a convex face fold."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Floats
from g1fit.mesh.meshing.layout import Layout
from g1fit.mesh.topology import following, preceding

# The weight of edge lengths against angles.
_SIZE_WEIGHT = 2.0
# Lets a folded corner have a finite energy, and so a way out.
_UNFOLDING = 0.2
_MEMORY = 6


class _Energy:
    """The sum over corners of 1 / sin²(angle), plus r + 1 / r for each edge that is r times its wanted length."""

    def __init__(self, layout: Layout, sizes: Floats) -> None:
        topology = layout.topology
        self.tails, self.heads = topology.tails, topology.heads
        halves = np.arange(len(self.tails))
        self.before, self.after = preceding(halves), following(halves)
        self.leaving_bends = 3 * layout.bends[..., 0].ravel()
        self.returning_bends = 3 * layout.bends[..., 1].ravel()[self.before]
        self.wanted = np.sqrt(sizes[self.tails] * sizes[self.heads])
        self.weights = np.where(topology.twins < 0, _SIZE_WEIGHT, _SIZE_WEIGHT / 2)
        self.softness = 0.0 if (np.sin(layout.angles) > 1e-9).all() else _UNFOLDING

    def __call__(self, points: Floats) -> tuple[float, Floats, Floats]:
        """The energy, its gradient, and an estimate of its second derivative at each vertex."""
        chords = points[self.heads] - points[self.tails]
        leaving, returning = chords + self.leaving_bends, self.returning_bends - chords[self.before]
        turns = returning * leaving.conj()
        turns /= np.abs(turns)
        root = np.sqrt(turns.imag**2 + self.softness**2)
        sines = (turns.imag + root) / 2
        if not sines.min() > 0:
            return np.inf, points, points
        skews = 1 / sines**2
        lengths = np.abs(chords)
        ratios = lengths / self.wanted
        torques = -2j * skews * turns.real / root
        pulls = self.weights * (ratios - 1 / ratios) / chords.conj()
        pulls -= torques / leaving.conj() + (torques / returning.conj())[self.after]
        firmness = skews * (6 / root**2 - 4 + 6 * self.softness)
        firmness = ((firmness + firmness[self.after]) / 2 + self.weights * (ratios + 1 / ratios)) / lengths**2
        forces = pulls[self.before] - pulls
        gradient = np.bincount(self.tails, forces.real) + 1j * np.bincount(self.tails, forces.imag)
        energy = skews.sum() + (self.weights * (ratios + 1 / ratios)).sum()
        return energy, gradient, np.bincount(self.tails, firmness + firmness[self.before])


def relaxed(layout: Layout, sizes: Floats, steps: int = 30) -> Layout:
    """Lower the energy by limited-memory BFGS. Vertices slide along straight sides and stay put on curves."""
    boundary = layout.boundary
    outer = np.flatnonzero(~np.isnan(layout.stations))
    sides = boundary.side_of(layout.stations[outer])
    sliding = boundary.straight[sides] & (layout.stations[outer] > boundary.starts[sides])
    rails = np.where(sliding, boundary.tangents(boundary.starts)[sides], 0)
    energy_of = _Energy(layout, sizes)

    def evaluate(points: Floats) -> tuple[float, Floats, Floats]:
        energy, gradient, stiffness = energy_of(points)
        if np.isfinite(energy):
            gradient[outer] = rails * (gradient[outer] * rails.conj()).real
        return energy, gradient, stiffness

    points = layout.points
    history: list[tuple[Floats, Floats, float]] = []
    with np.errstate(all="ignore"):
        energy, gradient, stiffness = evaluate(points)
        for _ in range(steps if np.isfinite(energy) else 0):
            move = -_newton_step(gradient, stiffness, history)
            if -_dot(move, gradient) < 1e-5 * len(layout.faces):
                break
            for _ in range(12):
                trial = evaluate(points + move)
                if trial[0] < energy:
                    break
                move /= 3
            else:
                break
            change = trial[1] - gradient
            if _dot(move, change) > 0:
                history = [*history[1 - _MEMORY :], (move, change, _dot(move, change))]
            points, (energy, gradient, stiffness) = points + move, trial

    stations = layout.stations.copy()
    stations[outer] += ((points - layout.points)[outer] * rails.conj()).real
    return replace(layout, points=points, stations=stations)


def _newton_step(gradient: Floats, stiffness: Floats, history: list[tuple[Floats, Floats, float]]) -> Floats:
    shares = []
    for move, change, product in reversed(history):
        shares.append(_dot(move, gradient) / product)
        gradient = gradient - shares[-1] * change
    step = gradient / stiffness
    for (move, change, product), share in zip(history, reversed(shares)):
        step += (share - _dot(change, step) / product) * move
    return step


def _dot(first: Floats, second: Floats) -> float:
    # Not BLAS, whose sums depend on the number of threads: the same input must give the same mesh.
    return float(np.einsum("i,i", first.view(float), second.view(float)))
