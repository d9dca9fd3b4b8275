"""Makes the mesh of a region the same in each of its sectors.

The region is not cut. Its inner points are chosen in one sector and turned into the others, and the
Delaunay triangulation of such points repeats as they do.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from stochfem.arrays import Array
from stochfem.drawing.copies import split_at
from stochfem.drawing.region import Region
from stochfem.drawing.sizing import Pieces, SizeField
from stochfem.mesh.mesh import components
from stochfem.mesh.outline import as_points
from stochfem.mesh.pattern import Pattern

_SAME = 1e-9  # of the region's size: the round-off of a rotation
_SAMPLES = np.linspace(0, 1, 5)  # the t at which a curve is compared with another
_JITTER = 1e-3  # of the distance to the nearest point: far above round-off, and harmless


@dataclass(frozen=True, eq=False)
class Sectors:
    """A region that a `pattern` maps onto itself. With a count of 1, no method changes anything."""

    region: Region
    pattern: Pattern
    orbits: Array  # (curves,): the same number for a curve and its images

    @classmethod
    def of(cls, region: Region, pattern: Pattern | None) -> "Sectors":
        """Take the most sectors that both have, and split the curves alike in each."""
        most, tolerance = pattern.count if pattern else 1, _SAME * region.size
        for count in (count for count in range(most, 1, -1) if most % count == 0):
            assert pattern
            turns = Pattern(pattern.centre, count)
            split = _split_alike(region, turns, tolerance)
            samples = np.array([curve.at(_SAMPLES) for curve in split.curves])
            if (following := turns.following(samples, tolerance)) is not None:
                return cls(split, turns, _orbits(following))
        return cls(region, Pattern(0j), np.arange(len(region.curves)))

    @property
    def _repeats(self) -> bool:
        return self.pattern.count > 1

    @property
    def hub(self) -> Array:
        """The centre (1,), which must be a node if it lies in the material, or else nothing."""
        centre = np.array([self.pattern.centre])
        return centre[self.region.holds(centre) & self._repeats]

    def finest(self, field: SizeField) -> SizeField:
        """Return at each place the least size that any sector has there."""
        return _FoldedField(field, self.pattern) if self._repeats else field

    def alike(self, edges: Pieces) -> Pieces:
        """Return the outline's edges, with each curve divided as the first of its images is."""
        first = np.unique(self.orbits, return_index=True)[1][self.orbits]
        ends = np.split(edges.end, np.searchsorted(edges.curve, np.arange(1, len(first))))
        borders = [np.append(0, ends[curve]) for curve in first]
        return Pieces.between(self.region, borders) if self._repeats else edges

    def near_first(self, points: Array, reach: float) -> Array:
        """Return whether each point may lie within `reach` of the first sector."""
        arms = (points - self.pattern.centre) / np.exp(1j * self.pattern.middle)
        beyond = (np.abs(np.angle(arms)) - np.pi / self.pattern.count).clip(0, np.pi / 2)
        return np.abs(arms) * np.sin(beyond) <= reach

    def repeated(self, points: Array, spacing: Array) -> Array:
        """Return the points of the first sector in all sectors, at their `spacing` across a cut."""
        if not self._repeats:
            return points
        first = (self.pattern.sectors(points) == 0) & (
            np.abs(points - self.pattern.centre) > spacing
        )
        points, spacing = points[first], spacing[first]
        ahead = cKDTree(as_points(self.pattern.placements[1](points)))
        points = points[ahead.query(as_points(points))[0] > spacing]
        return np.concatenate([place(points) for place in self.pattern.placements])

    def jitter(self, points: Array) -> Array | float:
        """Return small shifts that repeat, so that four points on a circle are joined alike."""
        following = self._repeats and self.pattern.following(points, _SAME * self.region.size)
        if not isinstance(following, np.ndarray):
            return 0.0
        shifts = np.random.default_rng(0).uniform(-1, 1, (len(points), 2)) @ [1, 1j]
        nearest = cKDTree(as_points(points)).query(as_points(points), [2])[0].ravel()
        outward = np.exp(1j * np.angle(points - self.pattern.centre))
        moves = following != np.arange(len(points))
        return _JITTER * nearest * shifts[_orbits(following)] * outward * moves


class _FoldedField(SizeField):
    def __init__(self, field: SizeField, pattern: Pattern) -> None:
        self._pattern, places = pattern, pattern.placements
        folded = np.column_stack([as_points(pattern.folded(field.points)), field.sizes])
        scale = _SAME * np.abs(folded).max()
        x, y, sizes = folded[np.unique((folded / scale).round(), axis=0, return_index=True)[1]].T
        around = [places[copy](x + 1j * y) for copy in (-1, 0, 1)]
        super().__init__(np.concatenate(around), np.tile(sizes, 3))

    def __call__(self, points: Array) -> Array:
        return super().__call__(self._pattern.folded(points))


def _orbits(following: Array) -> Array:
    return components(np.arange(len(following)), following, len(following))


def _split_alike(region: Region, pattern: Pattern, tolerance: float) -> Region:
    """Split the curves at the images of all corners, as a circle in one piece needs."""
    corners = np.array([curve.start for curve in region.curves])
    if pattern.following(corners, tolerance) is not None:
        return region
    images = np.concatenate([place(corners) for place in pattern.placements[1:]])
    images = images[cKDTree(as_points(corners)).query(as_points(images))[0] > tolerance]
    loops = (
        [piece for c in loop for piece in split_at(c, images, tolerance)] for loop in region.loops
    )
    return Region(tuple(loops))
