"""Which face covers a point, and at which parameters."""

import numpy as np

from g1fit.arrays import Booleans, Floats, Integers
from g1fit.meshes.planar.mesh import PlanarMesh, cross
from g1fit.meshes.planar.quadtree import FaceTree

# Points per step: small enough for the work arrays to stay in the cache.
_SLAB = 1 << 16
_NEWTON_STEPS = 40
_POWER_FORM = np.array([[1.0, 0, 0, 0], [-3, 3, 0, 0], [3, -6, 3, 0], [-1, 3, -3, 1]])
_SEED_U, _SEED_V = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 7), np.linspace(0, 1, 7)))


def rounding_slack(coordinates: Floats) -> float:
    """A distance that rounding alone can put between two computations of one of these points."""
    return 32 * float(np.spacing(np.abs(coordinates).max()))


class Locator:
    """Inverts a mesh's in-plane map. Points within rounding, or `slack`, of the boundary count as inside."""

    def __init__(self, mesh: PlanarMesh, slack: float = 0.0) -> None:
        self.mesh = mesh
        self._slack = max(slack, 4 * rounding_slack(mesh.vertices))
        self._tree = FaceTree(mesh, self._slack)
        self._curved = mesh.curved.any(axis=1)

        # About its centre a face is (s, t) = (u, v) + (p, r) u v, in the axes of its two mid-lines.
        a, b, c, d = (mesh.vertices[mesh.faces] - mesh.anchors[:, None]).transpose(1, 0, 2)
        along_u, along_v, twist = (b + c - a - d) / 2, (c + d - a - b) / 2, a + c - b - d
        area = cross(along_u, along_v)
        to_s, to_t = along_v[:, ::-1].T * [[1], [-1]] / area, along_u[:, ::-1].T * [[-1], [1]] / area
        p, r = cross(twist, along_v) / area, cross(along_u, twist) / area
        narrowest = area * np.maximum(1 - (np.abs(p) + np.abs(r)) / 2, 1e-3)
        reach = 0.5 + self._slack * np.maximum(np.hypot(*along_u.T), np.hypot(*along_v.T)) / narrowest
        centre = (a + b + c + d).T / 4
        self._bilinear = np.array([*mesh.anchors.T, *centre, *to_s, *to_t, p, r, reach])
        if self._curved.any():
            self._powers = np.einsum("ai,bj,fijk->abkf", _POWER_FORM, _POWER_FORM, mesh.local_nets).copy()

    def locate(self, xy: Floats) -> tuple[Integers, Floats, Floats]:
        """Face, u and v of the points (n, 2). Outside the mesh the face is -1, and u and v are 0."""
        xy = np.asarray(xy, float)
        face, u, v = np.full(len(xy), -1, np.intp), np.zeros(len(xy)), np.zeros(len(xy))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            for start in range(0, len(xy), _SLAB):
                part = slice(start, start + _SLAB)
                x, y = np.ascontiguousarray(xy[part, 0]), np.ascontiguousarray(xy[part, 1])
                self._search(x, y, face[part], u[part], v[part])
        return face, np.clip(u, 0, 1, out=u), np.clip(v, 0, 1, out=v)

    def _search(self, x: Floats, y: Floats, face: Integers, u: Floats, v: Floats) -> None:
        """Fill face, u and v: try every point's likeliest face, then all the other candidates at once."""
        leaf = self._tree.leaves(x, y)
        first, end = self._tree.starts.take(leaf), self._tree.starts.take(leaf + 1)
        face[:] = self._tree.faces.take(first, mode="clip")
        u[:], v[:], inside = self._invert(face, x, y, thorough=False)
        missed = np.flatnonzero(~inside)
        face[missed], u[missed], v[missed] = -1, 0.0, 0.0
        for thorough in (False, True) if self._curved.any() else (False,):
            start = first[missed] + (not thorough)
            counts = np.maximum(end[missed] - start, 0)
            point = missed.repeat(counts)
            listed = np.arange(len(point)) + (start - np.cumsum(counts) + counts).repeat(counts)
            tried = self._tree.faces[listed]
            tried_u, tried_v, inside = self._invert(tried, x[point], y[point], thorough)
            hits = np.flatnonzero(inside)
            hits = hits[np.diff(point[hits], prepend=-1) > 0]
            face[point[hits]], u[point[hits]], v[point[hits]] = tried[hits], tried_u[hits], tried_v[hits]
            missed = missed[face[missed] < 0]

    def _invert(self, face: Integers, x: Floats, y: Floats, thorough: bool) -> tuple[Floats, Floats, Booleans]:
        """Parameters of each point in the given face, and whether it lies there."""
        x0, y0, centre_x, centre_y, sx, sy, tx, ty, p, r, reach = self._bilinear.take(face, axis=1)
        x, y = x - x0, y - y0
        dx, dy = x - centre_x, y - centre_y
        s, t = sx * dx + sy * dy, tx * dx + ty * dy
        # The root of p r w² - (1 + r s + p t) w + s t for w = u v, in the form that holds at p r = 0.
        rs, pt = r * s, p * t
        half = 0.5 * (1 + rs + pt)
        product = s * t / (half + np.sqrt(half * half - rs * pt))
        u, v = s - p * product, t - r * product
        inside = np.maximum(np.abs(u), np.abs(v)) <= reach
        u += 0.5
        v += 0.5
        if self._curved.any():
            bent = np.flatnonzero(self._curved.take(face))
            target = np.array([x[bent], y[bent]])
            if thorough:
                start = self._nearest_seeds(face[bent], target)
            else:
                start = np.clip(np.nan_to_num(np.array([u[bent], v[bent]]), nan=0.5), 0, 1)
            (u[bent], v[bent]), inside[bent] = self._newton(face[bent], target, start)
        return u, v, inside

    def _nearest_seeds(self, face: Integers, target: Floats) -> Floats:
        """Starts for a face so bent that Newton's method loses its way from the bilinear guess."""
        faces, which = np.unique(face, return_inverse=True)
        seeds = self.mesh.at(faces[:, None], _SEED_U, _SEED_V) - self.mesh.anchors[faces, None]
        nearest = np.square(seeds[which] - target.T[:, None]).sum(axis=2).argmin(axis=1)
        return np.array([_SEED_U[nearest], _SEED_V[nearest]])

    def _newton(self, face: Integers, target: Floats, parameters: Floats) -> tuple[Floats, Booleans]:
        """Newton's method held to the unit square; target and parameters are (2, n)."""
        inside = np.zeros(len(face), bool)
        active = np.arange(len(face))
        for _ in range(_NEWTON_STEPS):
            if not len(active):
                break
            current = parameters[:, active]
            rows, row_slopes = _cubic(self._powers.take(face[active], axis=3), current[0])
            position, along_v = _cubic(rows, current[1])
            along_u = _cubic(row_slopes, current[1])[0]
            miss = target[:, active] - position
            step = np.array([cross(miss.T, along_v.T), cross(along_u.T, miss.T)]) / cross(along_u.T, along_v.T)
            moved = np.clip(current + np.clip(step, -0.4, 0.4), 0, 1)
            parameters[:, active] = moved
            # What the square cut off the step is how far outside the point lies.
            cut = current + step - moved
            outside_by = np.hypot(*(along_u * cut[0] + along_v * cut[1]))
            change = np.abs(moved - current).max(axis=0)
            settled = change < 1e-8
            inside[active] = settled & (outside_by <= self._slack)
            active = active[~settled & (change > 1e-3 * np.abs(cut).max(axis=0))]
        return parameters, inside


def _cubic(coefficients: Floats, t: Floats) -> tuple[Floats, Floats]:
    """Value and slope of cubics whose power coefficients run along the first axis."""
    highest = coefficients[3] * t
    quadratic = highest + coefficients[2]
    linear = quadratic * t + coefficients[1]
    return linear * t + coefficients[0], (highest + quadratic) * t + linear
