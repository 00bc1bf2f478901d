"""Two opinions on a CAD file: Open CASCADE's, and that of the STEP text itself, which nothing has healed."""

import re
from collections import Counter
from types import SimpleNamespace

import numpy as np
import shapely
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepGProp import BRepGProp
from OCP.BRepPrimAPI import BRepPrimAPI_MakeCylinder
from OCP.GeomAbs import GeomAbs_Plane
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
from OCP.GProp import GProp_GProps
from OCP.IGESControl import IGESControl_Reader
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS
from scipy.interpolate import BSpline


def read_shape(path):
    reader = STEPControl_Reader() if path.suffix in (".step", ".stp") else IGESControl_Reader()
    reader.ReadFile(str(path))
    assert reader.TransferRoots()
    return reader.OneShape()


def pieces(shape, kind):
    explorer = TopExp_Explorer(shape, kind)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def measured(shape):
    solids = []
    for solid in pieces(shape, TopAbs_SOLID):
        properties = GProp_GProps()
        BRepGProp.VolumeProperties_s(solid, properties, 1e-9)
        solids.append(properties.Mass())
    return SimpleNamespace(
        valid=BRepCheck_Analyzer(shape).IsValid(),
        solids=solids,
        shells=len(list(pieces(shape, TopAbs_SHELL))),
        faces=len(list(pieces(shape, TopAbs_FACE))),
        free_edges=sum(count == 1 for count in Counter(map(hash, pieces(shape, TopAbs_EDGE))).values()),
        tolerance=max(BRep_Tool.Tolerance_s(TopoDS.Edge(edge)) for edge in pieces(shape, TopAbs_EDGE)),
    )


def open_cascade(path):
    """Counts and measures of a STEP or IGES file, in millimetres."""
    return measured(read_shape(path))


def curved_face_points(shape, count=20):
    """Points (n, 3) at random parameters of each B-spline face."""
    random, points = np.random.default_rng(0), []
    for face in pieces(shape, TopAbs_FACE):
        surface = BRepAdaptor_Surface(TopoDS.Face(face))
        if surface.GetType() != GeomAbs_Plane:
            low = surface.FirstUParameter(), surface.FirstVParameter()
            high = surface.LastUParameter(), surface.LastVParameter()
            points += [surface.Value(u, v).Coord() for u, v in random.uniform(low, high, (count, 2))]
    return np.reshape(points, (-1, 3))


def drilled(shape, start, direction, radius, depth):
    tool = BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(*start), gp_Dir(*direction)), radius, depth).Shape()
    return BRepAlgoAPI_Cut(shape, tool).Shape()


def _gauss(knots):
    """Nodes and weights over all the spans."""
    nodes, weights = np.polynomial.legendre.leggauss(14)
    ends = np.unique(knots)
    widths = np.diff(ends)[:, None]
    return (ends[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()


def _at(knots, controls, nodes, order=0):
    return BSpline(knots, controls, len(knots) - len(controls) - 1)(nodes, order)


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

    def _knots(self, number):
        """The knot sequence of each parameter."""
        if self.entities[number].startswith("LINE"):
            return [np.array([0.0, 0, 1, 1])]
        lists = re.findall(r"\(([^()]*)\)", self.entities[number].rsplit(".F.", 1)[1])
        lists = [np.array(text.split(","), float) for text in lists]
        return [np.repeat(values, counts.astype(int)) for counts, values in zip(lists, lists[len(lists) // 2 :])]

    def _use(self, use):
        """The start, the end, and the vector area that the edge sweeps about the origin."""
        (edge,) = self.links(use)
        start, end, curve = self.links(edge)
        ends = self._points(self.links(start) + self.links(end))
        controls = ends if self.entities[curve].startswith("LINE") else self._points(self.links(curve))
        if np.abs(controls[[0, -1]] - ends).max() > 1e-7:
            self.faults.append(f"edge #{edge} misses its vertices")
        forward = self.entities[use].endswith(".T.)")
        self.senses[edge, forward] += 1
        (knots,) = self._knots(curve)
        nodes, weights = _gauss(knots)
        swept = weights @ np.cross(_at(knots, controls, nodes), _at(knots, controls, nodes, 1)) / 2
        return (start, end, swept) if forward else (end, start, -swept)

    def _spline_integrals(self, surface, loops):
        """Vector area and flux of the spans within the loops, whose vertices lie at crossings of knot lines."""
        along_u, along_v = self._knots(surface)
        net = self._points(self.links(surface)).reshape(len(along_u) - (along_u == 0).sum(), -1, 3)

        def at(u, v, du=0, dv=0):
            return _at(along_v, _at(along_u, net, u, du).swapaxes(0, 1), v, dv)

        crossings = np.stack(np.meshgrid(np.unique(along_u), np.unique(along_v)), axis=-1).reshape(-1, 2)
        places = at(np.unique(along_u), np.unique(along_v)).reshape(-1, 1, 3)
        outer, *holes = (crossings[np.linalg.norm(places - loop, axis=2).argmin(axis=0)] for loop in loops)
        (u, u_weights), (v, v_weights) = _gauss(along_u), _gauss(along_v)
        weights = np.outer(v_weights, u_weights) * shapely.contains_xy(shapely.Polygon(outer, holes), u, v[:, None])
        normals = np.cross(at(u, v, du=1), at(u, v, dv=1)) * weights[..., None]
        return normals.sum(axis=(0, 1)), (at(u, v) * normals).sum()

    def _flux(self, face):
        """A face's share of the volume. By Stokes, its loops must span the same vector area as its surface."""
        *bounds, surface = self.links(face)
        spanned, loops = np.zeros(3), []
        for bound in bounds:
            uses = [self._use(use) for use in self.links(self.links(bound)[0])]
            if any(before[1] != after[0] for before, after in zip(uses, uses[1:] + uses[:1])):
                self.faults.append(f"a loop of face #{face} is broken")
            if len({start for start, *_ in uses}) < len(uses):
                self.faults.append(f"a loop of face #{face} touches itself")
            spanned += sum(swept for *_, swept in uses)
            loops.append(self._points([self.links(start)[0] for start, *_ in uses]))
        if self.entities[surface].startswith("PLANE"):
            point, normal, _ = self._points(self.links(self.links(surface)[0]))
            area = normal * np.linalg.norm(spanned)
            flux = point @ area
        else:
            area, flux = self._spline_integrals(surface, loops)
        if not self.entities[face].endswith(".T.)") or np.abs(area - spanned).max() > 1e-6 * np.linalg.norm(area):
            self.faults.append(f"face #{face} disagrees with its loops")
        return flux / 3
