"""The cell sizes that a contact needs on the faces of its two parts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stochfem.arrays import Array
from stochfem.mesh.contour import Contour

_ALONG = 10  # cells along a face, at least
_AT_EDGE = 1 / 60  # cell size / face length, where a face ends and its pressure may be singular
_AT_TANGENT = 1 / 400  # the same where the faces part smoothly, and may touch on a narrow strip
_GROWTH = 0.06  # of that size with distance, so that a strip of any width has some 30 cells
_TOUCHING = 1e-4  # of a face's length: with no more than this beyond the least gap, it touches
_SAMPLES = 100 * _ALONG + 1


@dataclass(frozen=True, eq=False)
class Grading:
    """Cell sizes in mm at some points x + iy, and the points of the outline that must be nodes."""

    points: Array
    sizes: Array
    nodes: Array

    @classmethod
    def joined(cls, pieces: Iterable["Grading"] = ()) -> "Grading":
        every = [cls(np.zeros(0, complex), np.zeros(0), np.zeros(0, complex)), *pieces]
        return cls(*(np.concatenate(field) for field in zip(*(vars(g).values() for g in every))))


def gradings(first: Contour, second: Contour) -> tuple[Grading, Grading]:
    """Return what each of two faces needs, where they lie opposite."""
    ends = np.array([0, first.length])
    if not second.closed:
        high, low = first.locate(second.at(np.array([0, second.length]))[0])[0]
        ends = np.array([low, high + first.length * (high <= low)])
        ends = ends if first.closed else np.array([low, high]).clip(0, first.length)
    length, ours = float(np.ptp(ends)), first.at(np.linspace(ends[0], ends[1], _SAMPLES))[0]
    gaps = second.locate(ours)[1]
    touching = gaps < gaps.min() + _TOUCHING * length
    sizes = np.full(_SAMPLES, np.inf)
    sizes[:: _SAMPLES // _ALONG // 2] = length / _ALONG
    for tangent in ours[np.flatnonzero(np.diff(touching))]:
        grown = _AT_TANGENT * length + _GROWTH * np.abs(ours - tangent)
        near = (grown < length / _ALONG) & (np.arange(_SAMPLES) % 4 == 0)
        sizes[near] = np.minimum(sizes, grown)[near]
    edges = np.array([0, -1] * (not (first.closed and second.closed)), int)
    edges = edges[gaps[edges] < gaps.min() + 30 * _TOUCHING * length]
    sizes[edges] = _AT_EDGE * length
    graded, theirs = np.isfinite(sizes), second.snapped(ours)
    return (
        Grading(ours[graded], sizes[graded], ours[edges]),
        Grading(theirs[graded], sizes[graded], theirs[edges]),
    )
