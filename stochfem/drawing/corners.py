"""Builds a closed loop from the corners in a case file, with its arcs, fillets and chamfers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochfem.drawing.curves import CircularArc, Line
from stochfem.errors import InputError
from stochfem.mesh.mesh import show

Edge = Line | CircularArc
_ROUND_OFF = 1e-9  # of an edge's length: the remainder of an edge that fillets use up
_TYPED_PRECISION = 1e-5  # a radius with six digits may be less than half its chord by this fraction
_SMOOTH = 1e-6  # radians: edges that turn less at a corner have no corner there


@dataclass(frozen=True)
class AngledChamfer:
    """A chamfer that takes `length` off one edge, and leaves that edge at `angle`, in degrees.

    That edge is the arriving one or, if `axial`, the one that runs more nearly along y.
    """

    length: float
    angle: float
    axial: bool


@dataclass(frozen=True)
class Corner:
    """A corner of an outline, with lengths in mm.

    `radius` and `name` describe the edge that arrives at it. A `chamfer` that is a pair gives the
    lengths cut off the arriving edge and the leaving edge.
    """

    at: complex
    fillet: float = 0.0
    chamfer: float | tuple[float, float] | AngledChamfer = 0.0
    radius: float = 0.0
    name: str = ""


def loop_of(corners: Sequence[Corner]) -> list[Edge]:
    """Return the edges through the corners, trimmed for the fillets and chamfers between them."""
    corners = _without_repeats(corners)
    edges = [_edge(before.at, corner) for before, corner in zip([corners[-1], *corners], corners)]
    count = len(edges)
    starts, ends, blends = np.zeros(count), np.ones(count), {}
    for index, corner in enumerate(corners):
        after = (index + 1) % count
        if corner.fillet or corner.chamfer:
            blend = _fillet if corner.fillet else _chamfer
            ends[index], blends[index], starts[after] = blend(edges[index], edges[after], corner)
    loop: list[Edge] = []
    for index, edge in enumerate(edges):
        if ends[index] < starts[index] - _ROUND_OFF:
            raise _too_large_error(corners[index if index in blends else index - 1], edge)
        if ends[index] > starts[index] + _ROUND_OFF:
            loop.append(edge.part(starts[index], ends[index]))
        if index in blends:
            same = edge.name == edges[(index + 1) % count].name
            loop.append(replace(blends[index], name=edge.name * same))
    return loop


def _without_repeats(corners: Sequence[Corner]) -> list[Corner]:
    """Merge the last corner into the first, if it repeats that one to close the loop."""
    first, *others = corners
    if others and others[-1].at == first.at:
        last = others.pop()
        keys = ("fillet", "chamfer", "radius", "name")
        if any(getattr(first, key) and getattr(last, key) for key in keys) and first != last:
            raise InputError(f"the corner {show(first.at)} is given twice, differently. Keep one.")
        first = replace(first, **{key: getattr(first, key) or getattr(last, key) for key in keys})
    return [first, *others]


def _edge(start: complex, corner: Corner) -> Edge:
    chord, radius = corner.at - start, abs(corner.radius)
    if chord == 0:
        raise InputError(f"the corner {show(start)} is given twice in a row. Remove one.")
    if not radius:
        return Line(start, corner.at, name=corner.name)
    if radius < abs(chord) / 2 * (1 - _TYPED_PRECISION):
        raise InputError(
            f"no arc of radius {radius:g} reaches from {show(start)} to {show(corner.at)}. "
            f"Give at least {abs(chord) / 2:.6g}."
        )
    radius = max(radius, abs(chord) / 2)
    sweep = 2 * np.arcsin(abs(chord) / 2 / radius) * np.sign(corner.radius)
    centre = start + chord / 2 * (1 + 1j / np.tan(sweep / 2))
    return CircularArc(centre, radius, float(np.angle(start - centre)), sweep, name=corner.name)


def _turn(before: Edge, after: Edge, corner: Corner) -> float:
    """Return the change of direction at a corner, in radians and positive to the left."""
    turn = float(np.angle(after.at(0.0, 1) / before.at(1.0, 1)))
    if abs(turn) < _SMOOTH:
        raise InputError(
            f"the outline runs straight on at {show(corner.at)}, so no fillet or chamfer fits "
            "there. Remove it."
        )
    return turn


def _chamfer(before: Edge, after: Edge, corner: Corner) -> tuple[float, Edge, float]:
    """Return the t where the chamfer leaves `before`, the chamfer, and its end's t on `after`."""
    _turn(before, after, corner)
    size = corner.chamfer
    if not isinstance(size, AngledChamfer):
        first, second = size if isinstance(size, tuple) else (size, size)
        leaves, meets = 1 - first / before.length, second / after.length
    elif size.axial and _steepness(after, 0.0) > _steepness(before, 1.0) + _SMOOTH:
        backward = _at_angle(after.part(1, 0), before.part(1, 0), size, corner)
        meets, leaves = 1 - backward[0], 1 - backward[1]
    else:
        leaves, meets = _at_angle(before, after, size, corner)
    return leaves, Line(complex(before.at(leaves)), complex(after.at(meets))), meets


def _steepness(edge: Edge, t: float) -> float:
    """Return the absolute sine of the angle between an edge at t and the x axis."""
    return abs(float(np.sin(np.angle(edge.at(t, 1)))))


def _at_angle(
    before: Edge, after: Edge, size: AngledChamfer, corner: Corner
) -> tuple[float, float]:
    """Return the t on each edge of a chamfer whose length and angle refer to `before`."""
    turn, angle = _turn(before, after, corner), np.radians(size.angle)
    if not _SMOOTH < angle < abs(turn) - _SMOOTH:
        raise InputError(
            f"a chamfer at {size.angle:g}° does not cut off the corner {show(corner.at)}. Give an "
            f"`angle` above 0° and below {np.degrees(abs(turn)):.4g}°."
        )
    leaves = 1 - size.length / before.length
    start = complex(before.at(leaves))
    ray = Line(start, start + complex(before.at(leaves, 1) * np.exp(1j * np.sign(turn) * angle)))
    for end in sorted(_crossings(ray, after), key=lambda point: abs(point - start)):
        if ray.parameter(end) > 0 and (meets := float(after.parameter(end))) > 0:
            return leaves, meets
    raise _too_large_error(corner, after)


def _fillet(before: Edge, after: Edge, corner: Corner) -> tuple[float, Edge, float]:
    """Return the same as `_chamfer`, for an arc whose centre is one radius from both edges."""
    side, radius = np.sign(_turn(before, after, corner)), corner.fillet
    centres = _crossings(*(_offset(edge, side * radius) for edge in (before, after)))
    for centre in sorted(centres, key=lambda point: abs(point - corner.at)):
        leaves, meets = float(before.parameter(centre)), float(after.parameter(centre))
        if leaves < 1 and meets > 0:
            start, end = before.at(leaves) - centre, after.at(meets) - centre
            sweep = side * (side * np.angle(end / start) % (2 * np.pi))
            return leaves, CircularArc(centre, radius, float(np.angle(start)), sweep), meets
    raise _too_large_error(corner, min(before, after, key=lambda edge: edge.length))


def _offset(edge: Edge, left: float) -> Edge:
    if isinstance(edge, CircularArc):
        return replace(edge, radius=edge.radius - left * np.sign(edge.sweep))
    shift = 1j * left * (edge.last - edge.first) / edge.length
    return Line(edge.first + shift, edge.last + shift)


def _crossings(a: Edge, b: Edge) -> list[complex]:
    """Return the intersections of two edges, each extended to a whole line or circle."""
    if isinstance(a, Line) and isinstance(b, Line):
        run = b.last - b.first
        return [complex(a.at(((b.first - a.first) / run).imag / ((a.last - a.first) / run).imag))]
    if isinstance(a, Line):
        a, b = b, a
    assert isinstance(a, CircularArc)
    if isinstance(b, Line):
        foot, along = complex(b.at(b.parameter(a.centre))), (b.last - b.first) / b.length
    elif b.radius <= 0 or a.centre == b.centre:
        return []
    else:  # they cross on their radical line
        apart = b.centre - a.centre
        foot = a.centre + apart * (1 + (a.radius**2 - b.radius**2) / abs(apart) ** 2) / 2
        along = 1j * apart / abs(apart)
    square = a.radius**2 - abs(foot - a.centre) ** 2
    return [foot + sign * along * square**0.5 for sign in (1, -1) if square >= 0 < a.radius]


def _too_large_error(corner: Corner, edge: Edge) -> InputError:
    if corner.fillet:
        what = f"fillet of {corner.fillet:g}"
    elif isinstance(size := corner.chamfer, AngledChamfer):
        what = f"chamfer of {size.length:g} × {size.angle:g}°"
    else:
        what = "chamfer of " + " × ".join(f"{length:g}" for length in np.atleast_1d(size))
    return InputError(
        f"the {what} at {show(corner.at)} does not fit on the edge from {show(edge.start)} to "
        f"{show(edge.end)}. Make it smaller, or the edge longer."
    )
