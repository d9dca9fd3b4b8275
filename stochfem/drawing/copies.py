"""Repeats a region or a hole in a circular pattern, and joins the copies that touch."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import cKDTree

from stochfem import caps
from stochfem.arrays import Array
from stochfem.drawing.curves import Curve
from stochfem.drawing.region import Loop, Region, signed_area
from stochfem.drawing.tidy import closed
from stochfem.errors import InputError
from stochfem.mesh.mesh import show
from stochfem.mesh.outline import as_points
from stochfem.mesh.pattern import CRACK, Footprint, Pattern, Placement

_SAMPLES = np.linspace(0, 1, 5)  # the t at which an edge is compared with another copy's outline


def repeated_hole(hole: Loop, outer: Loop, pattern: Pattern) -> list[Loop]:
    """Return the copies of a hole, which must lie apart and inside the outline."""
    if pattern.count == 1:
        return [hole]
    _require_edges(len(hole) * pattern.count)
    footprint = Footprint(Region.of(hole).polygon, pattern.centre)
    if footprint.neighbours(pattern):
        raise InputError(
            f"its copies touch: {footprint.coverage(pattern)}. Leave a wall between them, or draw "
            "them as one outline."
        )
    whole = Region.of(outer).polygon
    for place in pattern.placements[1:]:
        copy = shapely.transform(footprint.polygon, place.of_points)
        if whole.contains(footprint.polygon) and not whole.contains(copy):
            raise InputError(
                f"`repeat` about {show(pattern.centre)} puts a copy at "
                f"{show(complex(*copy.centroid.coords[0]))}, which is not inside the outline. On a "
                "sector, give `repeat` to the part alone."
            )
    return [[curve.placed(place) for curve in hole] for place in pattern.placements]


def joined(region: Region, pattern: Pattern) -> tuple[Region, list[Placement]]:
    """Return the body that the first copy belongs to, and the placements of all such bodies."""
    _require_edges(len(region.curves) * len(pattern.placements))
    footprint, places = Footprint(region.polygon, pattern.centre), pattern.placements
    near, slack = footprint.neighbours(pattern), footprint.slack
    corners = np.array([curve.start for curve in region.curves])
    others = np.concatenate([corners[:0], *(places[number](corners) for number in near)])
    pieces = [piece for curve in region.curves for piece in split_at(curve, others, slack)]
    samples = np.array([piece.at(_SAMPLES) for piece in pieces])
    gaps = np.full((len(places), len(pieces)), np.inf)
    for number in near:
        gaps[number] = _distances(region, places[number].inverse(samples)).max(axis=1)
    lengths = np.array([piece.length for piece in pieces])
    long = lengths > 2 * slack
    bodies = footprint.bodies(pattern, {n: bool((gaps[n, long] <= slack).any()) for n in near})
    firsts = [body[0] for body in bodies]
    if not near:
        return region, firsts
    gap = gaps.min(axis=0)
    for crack in np.flatnonzero((gap > slack) & (gap < np.minimum(CRACK * slack, lengths / 100))):
        raise footprint.loose_joint(pattern, samples[crack, 2])
    free = [piece for piece, width in zip(pieces, gap) if width > slack]
    curves = [
        piece.placed(place).reversed() if place.flipped else piece.placed(place)
        for place in bodies[0]
        for piece in free
    ]
    outer, *holes = sorted(_loops(curves, footprint, pattern), key=lambda loop: -signed_area(loop))
    return Region.of(outer, holes), firsts


def _require_edges(count: int) -> None:
    remedy = "Lower `repeat`, or leave fine details out."
    caps.require("edges of all copies", count, caps.OUTLINE_EDGES // 4, remedy)


def split_at(curve: Curve, points: Array, slack: float) -> list[Curve]:
    """Split a curve at those of some points that lie on it, away from its ends."""
    t, margin = curve.parameter(points).clip(0, 1), 2 * slack / curve.length
    t = np.sort(t[(np.abs(curve.at(t) - points) <= slack) & (t > margin) & (t < 1 - margin)])
    t = t[np.diff(t, prepend=0) > margin]
    return [curve.part(*span) for span in pairwise([0, *t, 1])] if len(t) else [curve]


def _distances(region: Region, points: Array) -> Array:
    """Return the distance of each point from the region's exact outline."""
    nearest = np.full(points.shape, np.inf)
    for curve in region.curves:
        nearest = np.minimum(nearest, np.abs(curve.at(curve.parameter(points).clip(0, 1)) - points))
    return nearest


def _loops(curves: Sequence[Curve], footprint: Footprint, pattern: Pattern) -> list[Loop]:
    """Chain the curves, each to the one that starts where it ends."""
    starts, ends = np.array([(curve.start, curve.end) for curve in curves]).T
    gaps, following = cKDTree(as_points(starts)).query(as_points(ends))
    shared = np.bincount(following, minlength=len(curves))[following] > 1
    for end in ends[shared | (gaps > 3 * footprint.slack)]:
        raise footprint.loose_joint(pattern, end)
    loops: list[Loop] = []
    left = dict(enumerate(following.tolist()))
    for index in range(len(curves)):
        loop = []
        while index in left:
            loop.append(curves[index])
            index = left.pop(index)
        if loop:
            loops.append(closed(loop))
    return loops
