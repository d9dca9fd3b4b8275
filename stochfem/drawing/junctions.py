"""Splits unconnected curves where they meet, and numbers the junctions."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import cKDTree

from stochfem import caps
from stochfem.arrays import Array
from stochfem.drawing.curves import CircularArc, Curve, Line
from stochfem.errors import InputError
from stochfem.mesh.mesh import components, show
from stochfem.mesh.outline import as_points

TOUCH = 1e-3  # mm: points this close coincide
GAP = 0.02  # mm: a free end is joined to anything this close
MEETINGS = 200_000  # pairs of curves that come near each other
CROSSINGS = 10_000
_SAG = 2e-4  # of a curve's length: a bound on its distance from the polygon of its knots
_TANGENT = 0.02  # the sine of an angle under which curves touch and do not cross
_NEWTON_STEPS = 6  # of Newton's method
_BATCH = 100  # curves whose neighbours are found at once
_FEWER = "Put the part's outline on a layer of its own, and name it in `layer`."


@dataclass(frozen=True, eq=False)
class Edge:
    curve: Curve
    nodes: tuple[int, int]
    original: Curve  # the drawn curve from which it was cut


def edges_of(curves: Sequence[Curve]) -> tuple[list[Edge], float]:
    """Return distinct edges that meet only at their ends, and the largest gap closed, in mm."""
    pieces = [
        (curve.part(*span) if len(t) > 2 else curve, curve)
        for curve, t in zip(curves, _cuts(curves))
        for span in pairwise(t)
    ]
    ends = np.array([(piece.start, piece.end) for piece, _ in pieces]).ravel()
    points, number = np.unique(ends, return_inverse=True)
    tree = cKDTree(as_points(points))
    caps.require("ends that meet", tree.count_neighbors(tree, TOUCH), 10 * MEETINGS, _FEWER)
    links = tree.query_pairs(TOUCH, output_type="ndarray")
    nodes = components(links[:, 0], links[:, 1], len(points))
    degree = np.bincount(
        [node for edge in _distinct(pieces, nodes[number]) for node in edge.nodes],
        minlength=len(points),
    )
    for free in np.flatnonzero(degree[nodes] == 1):
        near = [i for i in tree.query_ball_point(tree.data[free], GAP) if nodes[i] != nodes[free]]
        if near:
            links = np.vstack([links, [free, near[np.abs(points[near] - points[free]).argmin()]]])
    nodes = components(links[:, 0], links[:, 1], len(points))
    spread = np.abs(points - points[np.unique(nodes, return_index=True)[1]][nodes])
    if spread.max() > 3 * GAP:
        raise InputError(
            f"the lines at {show(points[spread.argmax()])} are too short to be told from gaps. "
            "Check the drawing's unit, or export it with arcs."
        )
    return _distinct(pieces, nodes[number]), float(spread.max())


def _distinct(pieces: Sequence[tuple[Curve, Curve]], nodes: Array) -> list[Edge]:
    edges, middles = [], dict[frozenset[int], list[complex]]()
    for (curve, original), (start, end) in zip(pieces, nodes.reshape(-1, 2).tolist()):
        middle, others = complex(curve.at(0.5)), middles.setdefault(frozenset((start, end)), [])
        vanishes = start == end and abs(middle - curve.start) < GAP
        if not vanishes and all(abs(middle - other) > GAP for other in others):
            others.append(middle)
            edges.append(Edge(curve, (start, end), original))
    return edges


def _cuts(curves: Sequence[Curve]) -> list[list[float]]:
    """Return for each curve the sorted t of its ends, and of where others end on it or cross it."""
    paths = np.array([shapely.linestrings(as_points(curve.at(curve.knots))) for curve in curves])
    lengths, tree = shapely.length(paths), shapely.STRtree(paths)
    ends = np.array([(curve.start, curve.end) for curve in curves])
    flat = as_points(ends.ravel())
    distinct = np.unique(flat, axis=0, return_inverse=True, return_counts=True)
    shared = cKDTree(distinct[0]).query(flat, 2)[0][:, 1] < TOUCH
    tolerance = np.where(shared | (distinct[2][distinct[1].ravel()] > 1), TOUCH, GAP)
    sags = np.where([isinstance(curve, Line) for curve in curves], 0, _SAG * lengths)
    end_tree, cuts = shapely.STRtree(shapely.points(flat)), [list[float]() for _ in curves]
    meetings = crossings = 0
    for first in range(0, len(curves), _BATCH):
        batch = slice(first, first + _BATCH)
        near = end_tree.query(paths[batch], "dwithin", GAP + sags[batch]) + np.array([[first], [0]])
        pairs = tree.query(paths[batch], "intersects") + np.array([[first], [0]])
        pairs = pairs[:, pairs[0] < pairs[1]]
        caps.require("curves that meet", meetings := meetings + pairs.shape[1], MEETINGS, _FEWER)
        apart = np.abs(ends[near[0]] - ends.ravel()[near[1], None]).min(axis=1) > tolerance[near[1]]
        coordinates, pair = shapely.get_coordinates(
            shapely.intersection(*paths[pairs]), return_index=True
        )
        points, pairs = coordinates @ np.array([1, 1j]), pairs[:, pair]
        inner = np.abs(ends[pairs] - points[:, None]).min(axis=(0, 2)) > TOUCH
        crossings += inner.sum() + apart.sum()
        caps.require("places where curves cross", crossings, CROSSINGS, _FEWER)
        for i, end in near.T[apart]:
            point = ends.flat[end]
            if abs(curves[i].at(t := _nearest(curves[i], point)) - point) <= tolerance[end]:
                cuts[i].append(t)
        for (i, j), point in zip(pairs.T[inner], points[inner]):
            for k, t in zip((i, j), _crossing(curves[i], curves[j], point)):
                cuts[k].append(t)
    return [_spaced(t, TOUCH / length) for t, length in zip(cuts, lengths)]


def _spaced(cuts: list[float], least: float) -> list[float]:
    kept = [0.0]
    for t in sorted(cuts):
        if kept[-1] + least / 2 < t < 1 - least / 2:
            kept.append(t)
    return [*kept, 1.0]


def _nearest(curve: Curve, point: complex) -> float:
    if isinstance(curve, Line | CircularArc):
        return float(np.clip(curve.parameter(point), 0, 1))
    t = curve.knots[np.abs(curve.at(curve.knots[1:-1]) - point).argmin() + 1]
    for _ in range(_NEWTON_STEPS):
        t = np.clip(t + ((point - curve.at(t)) / curve.at(t, 1)).real, 0, 1)
    return float(t)


def _crossing(first: Curve, second: Curve, near: complex) -> tuple[float, ...]:
    """Return the t on each curve of their crossing near a point, or () if they only touch."""
    s, t = _nearest(first, near), _nearest(second, near)
    straight = isinstance(first, Line) and isinstance(second, Line)
    for _ in range(1 if straight else _NEWTON_STEPS):
        a, b, residual = (
            complex(first.at(s, 1)),
            complex(second.at(t, 1)),
            second.at(t) - first.at(s),
        )
        if abs((a / b).imag) <= (0 if straight else _TANGENT) * abs(a / b):
            return ()
        s, t = s + (residual / b).imag / (a / b).imag, t - (residual / a).imag / (b / a).imag
    return (float(s), float(t)) if 0 <= min(s, t) <= max(s, t) <= 1 else ()
