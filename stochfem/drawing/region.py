"""The region of one body, and the result of reading a drawing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from stochfem.arrays import Array
from stochfem.drawing.curves import Curve
from stochfem.errors import InputError
from stochfem.mesh.mesh import show
from stochfem.mesh.outline import as_points

Loop = Sequence[Curve]  # each curve starts where the previous one ends, cyclically
# The triangles (t, 3, 3) on each face by which a solid differs from its section or its prism.
# They run counter-clockwise seen from outside, and z is along the axis or the thickness.
Facets = Sequence[Array]
_THINNEST = 1e-9  # area / perimeter²: a loop with less is a line drawn there and back


@dataclass(frozen=True, eq=False)
class Region:
    """The outer loop, and then the holes. The material lies to the left of every curve."""

    loops: tuple[Loop, ...]

    @classmethod
    def of(cls, outer: Loop, holes: Sequence[Loop] = ()) -> "Region":
        """Build a region from loops of either orientation.

        Loops that cross or touch are refused.
        """
        for loop in (outer, *holes):
            _require_simple(loop)
        region = cls((_oriented(outer, 1), *(_oriented(hole, -1) for hole in holes)))
        whole = shapely.Polygon(region.polygon.exterior)
        for hole in region.polygon.interiors:
            if not whole.intersects(hole):
                raise InputError(
                    f"the hole at {show(complex(*hole.centroid.coords[0]))} lies outside the "
                    "outline. Move it, or remove it."
                )
        rings = shapely.MultiLineString([whole.exterior, *region.polygon.interiors])
        if not region.polygon.is_valid or not rings.is_simple:
            raise InputError(
                f"a hole crosses or touches the outline or another hole{_where(region.polygon)}. "
                "Leave a wall between them, or draw them as one outline."
            )
        return region

    @cached_property
    def curves(self) -> list[Curve]:
        return [curve for loop in self.loops for curve in loop]

    @cached_property
    def polygon(self) -> shapely.Polygon:
        outer, *holes = (as_points(polyline(loop)) for loop in self.loops)
        polygon = shapely.Polygon(outer, holes)
        shapely.prepare(polygon)
        return polygon

    @cached_property
    def area(self) -> float:
        """The area in mm², integrated over the exact curves."""
        return sum(map(signed_area, self.loops))

    @property
    def size(self) -> float:
        return float(np.ptp(np.reshape(self.polygon.bounds, (2, 2)), axis=0).max())

    def holds(self, points: Array) -> Array:
        """Return whether each point x + iy lies inside the region."""
        return shapely.contains_xy(self.polygon, np.real(points), np.imag(points))


@dataclass(frozen=True, eq=False)
class Drawing:
    """The bodies of a file in mm, largest first. In an axisymmetric model, x is r and y is z."""

    regions: list[Region]
    names: list[str] = field(default_factory=list)  # of the regions, if the file has any
    notes: list[str] = field(default_factory=list)  # what was used, and what was left out
    warnings: list[str] = field(default_factory=list)
    thickness: float | None = None  # of a prism
    # The fraction of the revolved section's volume that the solid lacks.
    departure: float | None = None
    facets: list[Facets] = field(default_factory=list)  # of the regions, if they are of solids


def polyline(loop: Loop) -> Array:
    """Return the points (n,) of an open polygon along a loop: the first is not repeated."""
    return np.concatenate([curve.at(curve.knots[:-1]) for curve in loop])


def signed_area(loop: Loop) -> float:
    """Return the area ½ ∮ (x dy − y dx), which is positive for a counter-clockwise loop."""
    origin = loop[0].start
    return sum(curve.integral(lambda z, dz: (np.conj(z - origin) * dz).imag / 2) for curve in loop)


def _oriented(loop: Loop, sign: int) -> Loop:
    return loop if sign * signed_area(loop) > 0 else [curve.reversed() for curve in loop[::-1]]


def _require_simple(loop: Loop) -> None:
    points = as_points(polyline(loop))
    if len(points) > 2 and not (polygon := shapely.Polygon(points)).is_valid:
        raise InputError(
            f"the outline's edges cross or touch{_where(polygon)}. Let one edge follow another "
            "round the part, with a wall between any two."
        )
    if abs(signed_area(loop)) <= _THINNEST * sum(curve.length for curve in loop) ** 2:
        raise InputError(f"the outline at {show(loop[0].start)} encloses no area. Add a corner.")


def _where(polygon: shapely.Polygon) -> str:
    """Return " at [x, y]" for the point where a polygon is invalid, or "" if none is found."""
    if match := re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon)):
        return f" at {show(complex(float(match[1]), float(match[2])))}"
    rings = [polygon.exterior, *polygon.interiors]
    for first, second in shapely.STRtree(rings).query(rings, "intersects").T:
        if first != second:
            return f" at {show(complex(*(rings[first] & rings[second]).centroid.coords[0]))}"
    return ""
