"""The edges of a drawing. A point is the complex number x + iy in mm, and t runs from 0 to 1."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from stochfem.arrays import Array
from stochfem.mesh.circles import fit_circle
from stochfem.mesh.outline import as_points
from stochfem.mesh.pattern import Placement

_GAUSS = np.polynomial.legendre.leggauss(3)
_KNOT_ANGLE = np.radians(2)  # between the vertices of the polygon that approximates an arc
_PROJECTIONS = 6  # steps along the tangent, which find the foot of a point near a spline


@dataclass(frozen=True, eq=False)
class Curve(ABC):
    name: str = field(default="", kw_only=True)  # of the boundary that it belongs to

    @abstractmethod
    def at(self, t: ArrayLike, derivative: int = 0) -> Array:
        """Return the points at t, or their first or second derivative with respect to t."""

    @abstractmethod
    def part(self, start: float, end: float) -> "Curve":
        """Return the piece between two values of t. It is reversed if `start` > `end`."""

    @abstractmethod
    def placed(self, place: Placement) -> "Curve":
        """Return the curve turned or mirrored, with the same t at each point."""

    @abstractmethod
    def parameter(self, points: ArrayLike) -> Array:
        """Return the t of the nearest points. A line or an arc is extended beyond its ends."""

    @property
    @abstractmethod
    def knots(self) -> Array:
        """The values of t, from 0 to 1, between which the curve is nearly straight."""

    @property
    def start(self) -> complex:
        return complex(self.at(0.0))

    @property
    def end(self) -> complex:
        return complex(self.at(1.0))

    @cached_property
    def length(self) -> float:
        return float(self.integral(lambda _, speed: np.abs(speed)))

    def reversed(self) -> "Curve":
        return self.part(1.0, 0.0)

    def integral(self, function: Callable[[Array, Array], Array]) -> float:
        """Return ∫ f(z, dz/dt) dt over the curve, by Gauss quadrature between the knots."""
        nodes, weights = _GAUSS
        widths = np.diff(self.knots)[:, None]
        t = self.knots[:-1, None] + widths * (nodes + 1) / 2
        return float((function(self.at(t), self.at(t, 1)) * widths * weights / 2).sum())


@dataclass(frozen=True, eq=False)
class Line(Curve):
    first: complex
    last: complex

    def at(self, t: ArrayLike, derivative: int = 0) -> Array:
        t = np.asarray(t, float)
        run = self.last - self.first
        if derivative:
            return np.full(t.shape, run if derivative == 1 else 0j)
        return np.where(t < 0.5, self.first + t * run, self.last - (1 - t) * run)  # exact at ends

    def part(self, start: float, end: float) -> "Line":
        return replace(self, first=complex(self.at(start)), last=complex(self.at(end)))

    def placed(self, place: Placement) -> "Line":
        return replace(self, first=complex(place(self.first)), last=complex(place(self.last)))

    @property
    def knots(self) -> Array:
        return np.array([0.0, 1.0])

    def parameter(self, points: ArrayLike) -> Array:
        """The t of the nearest points on the whole line."""
        return ((np.asarray(points) - self.first) / (self.last - self.first)).real


@dataclass(frozen=True, eq=False)
class CircularArc(Curve):
    centre: complex
    radius: float
    angle: float  # at its start, in radians
    sweep: float  # counter-clockwise if positive

    def at(self, t: ArrayLike, derivative: int = 0) -> Array:
        arm = self.radius * np.exp(1j * (self.angle + self.sweep * np.asarray(t, float)))
        return arm * (1j * self.sweep) ** derivative if derivative else self.centre + arm

    def part(self, start: float, end: float) -> "CircularArc":
        return replace(
            self, angle=self.angle + start * self.sweep, sweep=(end - start) * self.sweep
        )

    def placed(self, place: Placement) -> "CircularArc":
        sign, centre = -1 if place.flipped else 1, complex(place(self.centre))
        angle = float(np.angle(place.turn)) + sign * self.angle
        return replace(self, centre=centre, angle=angle, sweep=sign * self.sweep)

    @property
    def knots(self) -> Array:
        return np.linspace(0, 1, int(abs(self.sweep) / _KNOT_ANGLE) + 2)

    def parameter(self, points: ArrayLike) -> Array:
        """The t of the nearest points on the whole circle, within half a turn of the middle."""
        middle = self.at(0.5) - self.centre
        return 0.5 + np.angle((np.asarray(points) - self.centre) / middle) / self.sweep


@dataclass(frozen=True, eq=False)
class Spline(Curve):
    """A smooth curve through points (n,) that are distinct, and close enough to define it."""

    points: Array

    @cached_property
    def knots(self) -> Array:
        distance = np.append(0, np.cumsum(np.abs(np.diff(self.points))))
        return distance / distance[-1]

    @cached_property
    def _cubic(self) -> Callable[..., Array]:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.knots, self.points)

    def at(self, t: ArrayLike, derivative: int = 0) -> Array:
        return self._cubic(t, derivative)

    def part(self, start: float, end: float) -> "Spline":
        low, high = sorted((start, end))
        margin = np.diff(self.knots).min() / 2
        inner = self.knots[(self.knots > low + margin) & (self.knots < high - margin)]
        t = np.concatenate([[low], inner, [high]]) if len(inner) > 1 else np.linspace(low, high, 4)
        return replace(self, points=self.at(t if start < end else t[::-1]))

    def placed(self, place: Placement) -> "Spline":
        return replace(self, points=place(self.points))

    def parameter(self, points: ArrayLike) -> Array:
        points = np.asarray(points)
        t = self.knots[np.abs(points[..., None] - self.points).argmin(axis=-1)]
        for _ in range(_PROJECTIONS):
            t = (t + ((points - self.at(t)) / self.at(t, 1)).real).clip(0, 1)
        return t


def circle(centre: complex, radius: float, name: str = "") -> CircularArc:
    return CircularArc(centre, radius, 0.0, 2 * np.pi, name=name)


def curve_through(points: Array, tolerance: float) -> Curve:
    """Return the line or arc that fits points (n,) within a tolerance in mm, or else a spline."""
    first, last = complex(points[0]), complex(points[-1])
    if abs(last - first) > tolerance:
        offsets = ((points - first) / (last - first)).imag * abs(last - first)
        if np.abs(offsets).max() <= tolerance:
            return Line(first, last)
    if len(points) > 4:
        (x, y), radius, error = fit_circle(as_points(points))
        if error <= tolerance:
            angles = np.unwrap(np.angle(points - complex(x, y)))
            return CircularArc(complex(x, y), radius, angles[0], angles[-1] - angles[0])
    return Spline(points)
