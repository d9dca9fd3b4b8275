"""A smooth face of a mesh as a chain of circular arcs, one through the three nodes of each edge.

Lines and arcs are then exact, so two meshes of one face have no gap between them. Points and
directions are complex numbers x + iy. The material lies to the left.
"""

import numpy as np

from stochfem.arrays import Array

_STRAIGHT = 1e-9  # radians: an edge that bends less is a line
_PAIRS = 2**19  # of a point and an edge, in one batch


class Contour:
    """`nodes` (e, 3) are the start, end and middle of consecutive edges."""

    def __init__(self, nodes: Array) -> None:
        start, end, self._middle = nodes.T
        before, after = self._middle - start, end - self._middle
        tangent = before * after / (end - start)
        self._tangent = tangent / np.abs(tangent)
        bend = np.angle(after / before)
        self._curvature = np.where(
            np.abs(bend) > _STRAIGHT, 2 * np.sin(bend) / np.abs(end - start), 1e-100
        )
        every = np.arange(len(nodes))
        self._from, self._to = (self._local(point, every)[0] for point in (start, end))
        self._borders = np.append(0, np.cumsum(self._to - self._from))
        self.length, self.closed = float(self._borders[-1]), bool(start[0] == end[-1])

    def _local(self, points: Array, edges: Array) -> tuple[Array, Array]:
        """Return the arc length from each edge's middle, and the distance outside its circle."""
        local, curvature = (points - self._middle[edges]) / self._tangent[edges], self._curvature
        turned = 1 + 1j * curvature[edges] * local
        power = curvature[edges] * np.abs(local) ** 2 - 2 * local.imag
        return np.angle(turned) / curvature[edges], power / (1 + np.abs(turned))

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return the arc length at the foot of each point (n,), and its distance outside the face.

        Beyond its ends, the face runs on as its last edges do.
        """
        every, nearest = np.arange(len(self._middle)), []
        for batch in np.array_split(points, len(points) * len(every) // _PAIRS + 1):
            along, outside = self._local(batch[:, None], every)
            beyond = along - along.clip(self._from, self._to)
            # From the centre of a circle, all of it is equally near: the middles then decide.
            distances = np.hypot(beyond, outside) + 1e-9 * np.abs(batch[:, None] - self._middle)
            nearest.append(distances.argmin(axis=1))
        edges = np.concatenate(nearest)
        along, outside = self._local(points, edges)
        return self._borders[edges] + along - self._from[edges], outside

    def at(self, lengths: Array) -> tuple[Array, Array]:
        """Return the points and the unit tangents at some arc lengths."""
        lengths = lengths % self.length if self.closed else lengths
        edges = np.searchsorted(self._borders[1:-1], lengths)
        along = lengths - self._borders[edges] + self._from[edges]
        turn = along * self._curvature[edges]
        chord = along * np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * turn)
        tangent = self._tangent[edges]
        return self._middle[edges] + tangent * chord, tangent * np.exp(1j * turn)

    def snapped(self, points: Array) -> Array:
        """Return the foot of each point on the face."""
        return self.at(self.locate(points)[0])[0]
