"""Finite-element meshes: numbered nodes, and elements of which only the surface ones become faces."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from g1fit.arrays import Floats, Integers
from g1fit.errors import InputError
from g1fit.meshes.polygons import PolygonMesh, counted

NO_NODE = -1


@dataclass(eq=False)
class Elements:
    """What a reader has met so far. `others` counts the elements that are no faces, by kind."""

    name: str
    words: tuple[str, str] = ("node", "element")
    others: Counter[str] = field(default_factory=Counter)
    _blocks: list[tuple[Integers, Integers, Integers, Integers]] = field(default_factory=list)

    def add(self, numbers: Integers, nodes: Integers, size: int, order: int = 2) -> None:
        """Faces with `size` corners. Further columns of `nodes` hold `order` - 1 nodes for each side in turn."""
        middles = np.full((len(nodes), size), NO_NODE)
        if nodes.shape[1] >= size * order:
            middles = nodes[:, size + (order - 2) // 2 : size * order : order - 1]
        self._blocks.append((numbers, nodes[:, :size].ravel(), middles.ravel(), np.full(len(nodes), size)))

    def mesh(self, node_numbers: Integers, points: Floats, normals: Floats | None = None) -> PolygonMesh:
        others = " and ".join(counted(count, f"{kind} element") for kind, count in sorted((+self.others).items()))
        if not any(len(block[0]) for block in self._blocks):
            raise InputError(
                f"{self.name} has no quads or triangles{f', only {others}' if others else ''}. "
                "Mesh the surface with shell or plane elements, and export those."
            )
        numbers, corner_nodes, middle_nodes, sizes = (np.concatenate(column) for column in zip(*self._blocks))
        owners, second_order = np.repeat(numbers, sizes), middle_nodes != NO_NODE
        corners = self._indices(corner_nodes, owners, node_numbers, points)
        midpoints = None
        if second_order.any():
            midpoints = np.full((len(corners), 3), np.nan)
            middles = self._indices(middle_nodes[second_order], owners[second_order], node_numbers, points)
            midpoints[second_order] = points[middles]
        mesh = PolygonMesh(
            points,
            corners,
            sizes,
            self.name,
            normals,
            repairs=(f"Dropped {others}.",) if others else (),
            midpoints=midpoints,
            vertex_numbers=node_numbers,
            face_numbers=numbers,
            words=self.words,
        )
        if midpoints is None:
            return mesh
        return mesh.renumbered(*np.unique(corners, return_inverse=True)).noting(
            int((mesh.face_sums(second_order) > 0).sum()),
            "Took the corners of {}; mid-side nodes only shape the boundary, with --smooth-boundary.",
            "higher-order element",
        )

    def _indices(self, wanted: Integers, owners: Integers, node_numbers: Integers, points: Floats) -> Integers:
        node, element = self.words
        known, first, copies = np.unique(node_numbers, return_index=True, return_inverse=True)
        for repeat in np.flatnonzero((np.nan_to_num(points - points[first][copies]) != 0).any(axis=1))[:1]:
            raise InputError(f"{self.name} defines {node} {node_numbers[repeat]} twice, at different positions.")
        for missing in np.flatnonzero(~np.isin(wanted, known))[:1]:
            raise InputError(
                f"{self.name}: {element} {owners[missing]} uses {node} {wanted[missing]}, which is out of range: "
                "the file does not define it."
            )
        return first[np.searchsorted(known, wanted)]
