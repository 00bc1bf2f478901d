"""Move the vertices towards right angles and the wanted sizes, without letting a convex face fold."""

from dataclasses import replace

import numpy as np

from g1fit.arrays import Booleans, Floats
from g1fit.meshes.meshing.layout import Layout
from g1fit.meshes.topology import following, preceding

# The weight of edge lengths against angles.
_SIZE_WEIGHT = 2.0
# Lets a folded corner have a finite energy, and so a way out.
_UNFOLDING = 0.2
_MEMORY = 6
# An edge that is far too short spans a gap between walls, and could only grow by skewing its faces.
_MOST_STRETCH = 4.0


def relaxed(layout: Layout, sizes: Floats, steps: int = 25) -> Layout:
    """The layout with better faces. Its vertices slide along the boundary, but keep to their sides; creases stay."""
    boundary = layout.boundary
    sides = boundary.side_of(layout.stations)
    sliding = layout.stations > boundary.starts[sides]
    sliding[layout.creases] = False
    on_curves = sliding & ~boundary.straight[sides]
    # An edge may grow too long for its curve. Then the vertices near it are held, and at last all on curves.
    for attempt in range(3):
        moved = _minimised(_Energy(layout, sizes, sliding), steps)
        if not (sliding & on_curves).any() or not moved.faults.any():
            break
        near = np.isin(layout.faces, layout.faces[moved.faults]).any(axis=1)
        sliding = sliding & ~(on_curves & (np.isin(np.arange(len(sides)), layout.faces[near]) | (attempt > 0)))
    return layout if moved.faults.any() and not layout.faults.any() else moved


class _Energy:
    """The sum over corners of 1 / sin²(angle), plus r + 1 / r for each edge that is r times its wanted length.

    Its argument is each vertex's move; for a sliding vertex, the real distance along the boundary.
    """

    def __init__(self, layout: Layout, sizes: Floats, sliding: Booleans) -> None:
        topology, boundary = layout.topology, layout.boundary
        self.layout, self.tails, self.heads = layout, topology.tails, topology.heads
        halves = np.arange(len(self.tails))
        self.before, self.after = preceding(halves), following(halves)
        chords = layout.chords.ravel()
        # How far a curve's tangents turn each corner from the angle between its chords.
        self.turns = np.exp(1j * (layout.angles.ravel() - np.angle(chords[self.before] / chords)))
        self.wanted = np.sqrt(sizes[self.tails] * sizes[self.heads])
        self.wanted = np.where(self.wanted > _MOST_STRETCH * np.abs(chords), np.abs(chords), self.wanted)
        curved = layout.bends.any(axis=2).ravel()
        self.wanted[curved] = np.minimum(self.wanted, 1.2 * np.abs(chords))[curved]
        self.weights = np.where(topology.twins < 0, _SIZE_WEIGHT, _SIZE_WEIGHT / 2)
        self.softness = 0.0 if (np.sin(layout.angles) > 1e-9).all() else _UNFOLDING

        self.held = np.union1d(np.flatnonzero(topology.boundary_vertices & ~sliding), layout.creases)
        self.sliding = np.flatnonzero(sliding)
        sides = boundary.side_of(layout.stations[sliding])
        self.lowest, self.highest = boundary.starts[sides], boundary.ends[sides]
        self.rails = boundary.tangents(layout.stations[sliding])
        self.on_curves = np.flatnonzero(~boundary.straight[sides])

    def placed(self, moves: Floats) -> tuple[Floats, Floats, Floats]:
        """All points, and the stations and tangents of the sliding ones."""
        layout, slides = self.layout, moves[self.sliding].real
        points, rails = layout.points + moves, self.rails.copy()
        stations = np.clip(layout.stations[self.sliding] + slides, self.lowest, self.highest)
        points[self.sliding] = layout.points[self.sliding] + slides * rails
        if len(self.on_curves):
            points[self.sliding[self.on_curves]] = layout.boundary.at(stations[self.on_curves])
            rails[self.on_curves] = layout.boundary.tangents(stations[self.on_curves])
        return points, stations, rails

    def __call__(self, moves: Floats) -> tuple[float, Floats, Floats]:
        """The energy, its gradient, and an estimate of its second derivative at each vertex."""
        points, _, rails = self.placed(moves)
        chords = points[self.heads] - points[self.tails]
        lengths = np.abs(chords)
        directions = chords / lengths
        corners = directions[self.before] * directions.conj() * self.turns
        root = np.sqrt(corners.imag**2 + self.softness**2)
        sines = (corners.imag + root) / 2
        if not sines.min() > 0:
            return np.inf, moves, moves
        skews, ratios = 1 / sines**2, lengths / self.wanted
        torques = 2 * skews * corners.real / root
        stretches = self.weights * (ratios + 1 / ratios)
        pulls = (self.weights * (ratios - 1 / ratios) + 1j * (torques - torques[self.after])) * (directions / lengths)
        forces = pulls[self.before] - pulls
        gradient = np.bincount(self.tails, forces.real) + 1j * np.bincount(self.tails, forces.imag)
        gradient[self.held], gradient[self.sliding] = 0, (gradient[self.sliding] * rails.conj()).real
        firmness = skews * (6 / root**2 - 4 + 6 * self.softness)
        firmness = ((firmness + firmness[self.after]) / 2 + stretches) / lengths**2
        return skews.sum() + stretches.sum(), gradient, np.bincount(self.tails, firmness + firmness[self.before])


def _minimised(energy_of: _Energy, steps: int) -> Layout:
    """Limited-memory BFGS. Written out, as an infinite energy must shorten the step rather than end the search."""
    layout = energy_of.layout
    moves = np.zeros_like(layout.points)
    history: list[tuple[Floats, Floats, float]] = []
    with np.errstate(all="ignore"):
        energy, gradient, stiffness = energy_of(moves)
        for _ in range(steps if np.isfinite(energy) else 0):
            step = -_newton_step(gradient, stiffness, history)
            if -_dot(step, gradient) < 2e-5 * len(layout.faces):
                break
            for _ in range(12):
                if (trial := energy_of(moves + step))[0] < energy:
                    break
                step /= 3
            else:
                break
            change = trial[1] - gradient
            if _dot(step, change) > 0:
                history = [*history[1 - _MEMORY :], (step, change, _dot(step, change))]
            moves, (energy, gradient, stiffness) = moves + step, trial
    if not moves.any():
        return layout
    stations = layout.stations.copy()
    points, stations[energy_of.sliding], _ = energy_of.placed(moves)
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
