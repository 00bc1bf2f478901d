"""At a crease, the offsets of its two sides must slide along the surface to meet.

The slide is a small finite element problem: of all that close the gaps, the one that strains the surface least.
"""

import numpy as np
from scipy.sparse import bsr_array, csr_array, eye_array, kron
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from g1fit.arrays import Booleans, Floats, Integers, unit
from g1fit.cad.flat_backs import SQUARE
from g1fit.cad.graphs import classes
from g1fit.meshes.topology import side_parameters
from g1fit.spaces.bernstein import bernstein, gauss_square, tensor_bernstein
from g1fit.surface.patches import PatchSet
from g1fit.surface.sampling import square_grid
from g1fit.surface.sides import side_curves, side_indices

_REACH = 10  # thicknesses over which a slide dies away; even a wedge of 15° then squeezes no patch flat
_BARRED = 1e3  # the weight of a slide out of the surface or across its boundary, against the strain
_FREE_RIM = 5  # thicknesses around the end of a crease, where the rim must lean to follow the mitre
_NODES, _MAX_DEGREE = 12_000, 4  # the more patches, the less a crease changes along each, and the lower the degree


def slides(patches: PatchSet, sharp: Booleans, thickness: float, u: Floats, v: Floats) -> Floats:
    """(patches, samples, 3): what to add, at (u, v), to the points that lie `thickness` behind the patches."""
    degree = int(np.clip(np.sqrt(_NODES / len(patches)), 1, _MAX_DEGREE))
    nodes = square_grid(degree + 1)
    to_net = np.linalg.inv(tensor_bernstein(degree, *nodes))
    normals = unit(np.cross(patches.sample(*nodes, du=1), patches.sample(*nodes, dv=1))).reshape(-1, 3)
    strain = _diagonal(to_net.T @ _strain_blocks(patches, degree, _REACH * thickness) @ to_net)
    rows, topology = np.arange(len(normals)), patches.topology
    sides = len(to_net) * np.arange(len(patches))[:, None, None] + side_indices(degree)
    sides = sides.reshape(-1, degree + 1)
    barred = normals[:, :, None] * normals[:, None]
    halves, outwards = _square_rim(patches, sharp, thickness, degree)
    np.add.at(barred, sides[halves], outwards[..., None] * outwards[..., None, :])
    energy = kron(strain, eye_array(3), format="csr") + _diagonal(_BARRED * strain.diagonal()[:, None, None] * barred)

    # Nodes at one place move as one, by their slide less their normal.
    first, second = topology.edge_halves[topology.inner_edges].T
    places = classes(len(rows), sides[first].ravel(), sides[second, ::-1].ravel())
    spread = kron(csr_array((np.ones(len(rows)), (rows, places))), eye_array(3), format="csr")
    factor = splu((spread.T @ energy @ spread).tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    moves = spread @ factor.solve(-spread.T @ (energy @ normals.ravel()))
    return (
        tensor_bernstein(degree, u, v)
        @ to_net
        @ (moves.reshape(-1, 3) + normals).reshape(len(patches), -1, 3)
        * thickness
    )


def _square_rim(patches: PatchSet, sharp: Booleans, thickness: float, degree: int) -> tuple[Integers, Floats]:
    """The boundary's half-edges, and at their nodes the direction across them; zero where the rim may lean."""
    topology, halves = patches.topology, patches.topology.boundary_halves
    fractions = np.linspace(0, 1, degree + 1)
    places = side_parameters(halves[:, None], fractions)
    curves = side_curves(patches.nets, halves)
    normals = np.cross(patches.at(*places, du=1), patches.at(*places, dv=1))
    outwards = unit(np.cross(bernstein(patches.degree, fractions, 1) @ curves, normals))
    creases = np.bincount(topology.edges[sharp & topology.inner_edges].ravel(), minlength=topology.vertex_count)
    # Where one crease ends, a single move may lie at the right depth behind both sides, and be square to both rims.
    after = np.searchsorted(halves, topology.boundary_successors)
    directions = np.stack([unit(normals[:, -1]), unit(normals[after, 0]), outwards[:, -1], outwards[after, 0]], axis=1)
    depths = np.array([1.0, 1, 0, 0])
    misses = np.abs(directions @ np.linalg.pinv(directions) @ depths - depths).max(axis=1)
    ends = topology.heads[halves]
    ends = ends[creases[ends] > (misses <= SQUARE)]
    distances = KDTree(patches.vertices[ends]).query(patches.at(*places))[0]
    return halves, outwards * (distances > _FREE_RIM * thickness)[..., None]


def _strain_blocks(patches: PatchSet, degree: int, reach: float) -> Floats:
    """(patches, m, m): the integral of |grad w|² + (w / reach)² over each patch, for Bézier functions w."""
    u, v, weights = gauss_square(degree + 2)
    along_u, along_v = patches.sample(u, v, du=1), patches.sample(u, v, dv=1)
    areas = np.linalg.norm(np.cross(along_u, along_v), axis=2)
    values, rate_u, rate_v = (tensor_bernstein(degree, u, v, *order) for order in ((0, 0), (1, 0), (0, 1)))
    terms = [
        (areas / reach**2, values, values),
        (np.vecdot(along_v, along_v) / areas, rate_u, rate_u),
        (np.vecdot(along_u, along_u) / areas, rate_v, rate_v),
        (-np.vecdot(along_u, along_v) / areas, rate_u, rate_v),
        (-np.vecdot(along_u, along_v) / areas, rate_v, rate_u),
    ]
    return np.sum([left.T @ ((factor * weights)[..., None] * right) for factor, left, right in terms], axis=0)


def _diagonal(blocks: Floats) -> csr_array:
    return bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
