"""Two opinions on a CAD file: Open CASCADE's, and that of the STEP text itself, which nothing has healed."""

import re
from collections import Counter
from types import SimpleNamespace

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.IGESControl import IGESControl_Reader
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS
from scipy.interpolate import BPoly


def open_cascade(path):
    """Counts and measures of a STEP or IGES file, in millimetres."""
    reader = STEPControl_Reader() if path.suffix in (".step", ".stp") else IGESControl_Reader()
    reader.ReadFile(str(path))
    assert reader.TransferRoots()
    shape = reader.OneShape()

    def pieces(kind):
        explorer = TopExp_Explorer(shape, kind)
        while explorer.More():
            yield explorer.Current()
            explorer.Next()

    solids = []
    for solid in pieces(TopAbs_SOLID):
        properties = GProp_GProps()
        BRepGProp.VolumeProperties_s(solid, properties, 1e-9)
        solids.append(properties.Mass())
    return SimpleNamespace(
        valid=BRepCheck_Analyzer(shape).IsValid(),
        solids=solids,
        shells=len(list(pieces(TopAbs_SHELL))),
        faces=len(list(pieces(TopAbs_FACE))),
        free_edges=sum(count == 1 for count in Counter(map(hash, pieces(TopAbs_EDGE))).values()),
        tolerance=max(BRep_Tool.Tolerance_s(TopoDS.Edge(edge)) for edge in pieces(TopAbs_EDGE)),
    )


class StepText:
    """`faults` lists what is wrong with edge directions and loops; `volumes` are those of the closed shells."""

    def __init__(self, text):
        self.entities = dict(re.findall(r"^#(\d+)=(.*?);$", text, re.M | re.S))
        self.faults, self.senses = [], Counter()
        self.fluxes = {face: self._flux(face) for face in self.named("ADVANCED_FACE")}
        self.volumes = [sum(self.fluxes[face] for face in self.links(shell)) for shell in self.named("CLOSED_SHELL")]
        self.faults += [f"edge #{edge} twice in one direction" for (edge, _), n in self.senses.items() if n > 1]

    def named(self, kind):
        return [number for number, text in self.entities.items() if text.startswith(kind + "(")]

    def links(self, number):
        return re.findall(r"#(\d+)", self.entities[number])

    def _points(self, numbers):
        return np.array([self.entities[number].split("(")[2].rstrip(")").split(",") for number in numbers], float)

    def _use(self, use):
        (edge,) = self.links(use)
        start, end, curve = self.links(edge)
        ends = self._points(self.links(start) + self.links(end))
        controls = ends if self.entities[curve].startswith("LINE") else self._points(self.links(curve))
        if np.abs(controls[[0, -1]] - ends).max() > 1e-7:
            self.faults.append(f"edge #{edge} misses its vertices")
        forward = self.entities[use].endswith(".T.)")
        self.senses[edge, forward] += 1
        return (start, end, controls) if forward else (end, start, controls[::-1])

    def _flux(self, face):
        """A face's share of the volume. By Stokes, its loops must span the same vector area as its surface."""
        nodes, weights = np.polynomial.legendre.leggauss(12)
        nodes, weights = (nodes + 1) / 2, weights / 2

        def along(controls, order=0):
            return BPoly(controls[:, None], [0, 1])(nodes, order)

        *bounds, surface = self.links(face)
        spanned = np.zeros(3)
        for bound in bounds:
            uses = [self._use(use) for use in self.links(self.links(bound)[0])]
            if any(before[1] != after[0] for before, after in zip(uses, uses[1:] + uses[:1])):
                self.faults.append(f"a loop of face #{face} is broken")
            spanned += sum(weights @ np.cross(along(curve), along(curve, 1)) / 2 for *_, curve in uses)
        if self.entities[surface].startswith("PLANE"):
            point, normal, _ = self._points(self.links(self.links(surface)[0]))
            area = normal * np.linalg.norm(spanned)
            flux = point @ area
        else:
            net = self._points(self.links(surface)).reshape(int(self.entities[surface].split(",")[1]) + 1, -1, 3)
            point, du, dv = (along(along(net, i).swapaxes(0, 1), j) for i, j in ((0, 0), (1, 0), (0, 1)))
            normals = np.cross(du, dv) * np.outer(weights, weights)[..., None]
            area, flux = normals.sum(axis=(0, 1)), (point * normals).sum()
        if not self.entities[face].endswith(".T.)") or np.abs(area - spanned).max() > 1e-6 * np.linalg.norm(area):
            self.faults.append(f"face #{face} disagrees with its loops")
        return flux / 3
