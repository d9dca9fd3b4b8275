"""Makes a loop of drawn curves exact: merges curves, restores arcs from chords, and closes gaps."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochfem.arrays import Array
from stochfem.drawing.curves import CircularArc, Curve, Line, Spline
from stochfem.drawing.junctions import GAP, TOUCH
from stochfem.drawing.region import Loop
from stochfem.mesh.circles import fit_circle
from stochfem.mesh.outline import as_points

_MAX_TURN = np.radians(30.5)  # a circle has 12 or more chords
_MIN_TURN = 1e-5  # radians: chords that turn less are a straight line
_UNEVEN = 3  # neighbouring chords of one arc differ in length by less than this factor
_MIN_CHORDS = 4  # fewer chords are never taken for an arc
_ROUND = 0.05  # of a chord's sag: how far corners may lie off their circle, if not within TOUCH
_STRAIGHT = 1e-3  # radians: lines that turn more are never merged
_ALIKE = 0.01  # arcs whose radii differ by a larger fraction are never merged
_CORNER = 0.1  # the sine of the least angle at which two curves are extended to meet
_EXACT = 1e-11  # mm: a smaller gap is round-off

Chords = list[tuple[CircularArc, int]]  # arcs, and how many chords stood for each


def tidied(loop: Loop) -> tuple[Loop, Chords]:
    """Return the exact loop, and the arcs that replaced runs of chords."""
    arcs: Chords = []
    rounded = _with_arcs(_merged(loop, _as_line), arcs)
    return closed(_merged(rounded, _as_arc)), arcs


def _merged(loop: Loop, join: Callable[[list[Curve]], Curve | None]) -> list[Curve]:
    """Replace each run of curves that `join` accepts by the single curve that it returns."""
    first = next((i for i in range(len(loop)) if not join([loop[i - 1], loop[i]])), 0)
    curves, merged, i = [*loop[first:], *loop[:first]], [], 0
    while i < len(curves):
        count = _longest_run(curves, i, len(curves), 2, join)
        merged.append(join(curves[i : i + count]) or curves[i] if count > 1 else curves[i])
        i += count
    return merged


def _longest_run(
    curves: list[Curve], start: int, stop: int, least: int, join: Callable[[list[Curve]], object]
) -> int:
    """Return how many curves from `start` on `join` accepts, or 1 if fewer than `least`."""
    count = least
    while start + count <= stop and join(curves[start : start + count]):
        count *= 2
    if count == least:
        return 1
    counts = range(count // 2 + 1, min(count, stop - start + 1))
    return count // 2 + bisect_left(counts, True, key=lambda n: not join(curves[start : start + n]))


def _corners(lines: list[Curve]) -> Array:
    return np.array([*(line.start for line in lines), lines[-1].end])


def _as_line(run: list[Curve]) -> Curve | None:
    lines = [curve for curve in run if isinstance(curve, Line)]
    if len(lines) < len(run):
        return None
    runs = np.array([line.last - line.first for line in lines])
    chord = lines[-1].last - lines[0].first
    if abs(chord) < TOUCH or np.abs(np.angle(runs / chord)).max() > _STRAIGHT / 2:
        return None
    offsets = (np.array([line.first - lines[0].first for line in lines]) / chord).imag * abs(chord)
    return Line(lines[0].first, lines[-1].last) if np.abs(offsets).max() < TOUCH / 2 else None


def _as_arc(run: list[Curve]) -> Curve | None:
    arcs = [curve for curve in run if isinstance(curve, CircularArc)]
    if len(arcs) < len(run):
        return None
    radii = np.array([np.copysign(arc.radius, arc.sweep) for arc in arcs])
    if np.ptp(radii) > _ALIKE * arcs[0].radius:
        return None
    points = np.concatenate([arc.at(np.linspace(0, 1, 5)) for arc in arcs])
    return _arc_through(points, TOUCH / 2)


def _arc_through(points: Array, tolerance: float) -> CircularArc | None:
    (x, y), radius, error = fit_circle(as_points(points))
    angles = np.unwrap(np.angle(points - complex(x, y)))
    arc = CircularArc(complex(x, y), radius, angles[0], angles[-1] - angles[0])
    return arc if error <= tolerance else None


def _arc_of_chords(run: list[Curve]) -> CircularArc | None:
    points = _corners(run)
    chords = np.diff(points)
    sag = np.abs(chords[1:] * np.angle(chords[1:] / chords[:-1])).mean() / 8
    return _arc_through(points, max(min(_ROUND * sag, GAP), TOUCH / 5))


def _with_arcs(loop: list[Curve], arcs: Chords) -> list[Curve]:
    runs = np.array(
        [curve.last - curve.first if isinstance(curve, Line) else np.nan for curve in loop]
    )
    with np.errstate(invalid="ignore"):
        steps = runs / np.roll(runs, 1)
    turns = np.abs(np.angle(steps))
    smooth = (turns > _MIN_TURN) & (turns < _MAX_TURN)
    smooth &= np.abs(np.log(np.abs(steps))) < np.log(_UNEVEN)
    first = int(smooth.argmin())
    curves, rounded, i = loop[first:] + loop[:first], list[Curve](), 0
    for stop in [*np.flatnonzero(~np.roll(smooth, -first)), len(curves)]:
        while i < stop:
            count = _longest_run(curves, i, stop, _MIN_CHORDS, _arc_of_chords)
            if arc := count > 1 and _arc_of_chords(curves[i : i + count]):
                arcs.append((arc, count))
            rounded.append(arc or curves[i])
            i += count
    return rounded


def closed(loop: list[Curve]) -> list[Curve]:
    """Return the loop with the small gaps between its curves closed."""
    if len(loop) == 1 and isinstance(loop[0], CircularArc):
        return [replace(loop[0], sweep=np.copysign(2 * np.pi, loop[0].sweep))]
    corners = [_meeting(loop[i - 1], loop[i]) for i in range(len(loop))]
    pieces = zip(loop, corners, corners[1:] + corners[:1])
    return [replace(_with_ends(curve, *ends), name=curve.name) for curve, *ends in pieces]


def _meeting(before: Curve, after: Curve) -> complex:
    """Return where two curves meet if extended, or else the end of the straighter one.

    The straighter one stays in place because it may be a seat.
    """
    end, start = before.end, after.start
    if abs(start - end) > _EXACT:
        a, b = complex(before.at(1.0, 1)), complex(after.at(0.0, 1))
        if abs((a / b).imag) > _CORNER * abs(a / b):
            shift = a * ((start - end) / b).imag / (a / b).imag
            if abs(shift) + abs(start - end) < min(before.length, after.length) / 2:
                return end + shift
    return end if isinstance(before, Line) or isinstance(after, Spline) else start


def arc_between(arc: CircularArc, start: complex, end: complex) -> CircularArc:
    """Adjust an arc to run exactly between two distinct points that lie near its ends."""
    middle, chord = (start + end) / 2, end - start
    centre = middle + 1j * chord * ((arc.centre - middle) / chord).imag
    turn = (end - centre) / (start - centre) / np.exp(1j * arc.sweep)
    sweep = arc.sweep + float(np.angle(turn))
    return CircularArc(centre, abs(start - centre), float(np.angle(start - centre)), sweep)


def _with_ends(curve: Curve, start: complex, end: complex) -> Curve:
    if isinstance(curve, Line):
        return Line(start, end)
    if abs(curve.start - start) + abs(curve.end - end) < _EXACT:
        return curve
    if isinstance(curve, CircularArc):
        return arc_between(curve, start, end)
    t = curve.knots
    return Spline(curve.at(t) + (start - curve.start) * (1 - t) + (end - curve.end) * t)
