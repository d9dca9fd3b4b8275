"""The sides of a contact on a flat or curved face. A position is an arc length along one side."""

from dataclasses import dataclass

import numpy as np

from stochfem.arrays import Array
from stochfem.fem.contact.mortar import Side
from stochfem.mesh.contour import Contour
from stochfem.mesh.outline import as_points

_STEP = 1e-5  # of an edge, in a finite difference


@dataclass(frozen=True, eq=False)
class FaceSide(Side):
    """Both sides take their positions and normals from one `contour`, which runs along either.

    Normals point into the part that has the rows. On a closed contour, positions run from 0 to 2π.
    """

    contour: Contour

    @property
    def periodic(self) -> bool:
        return self.contour.closed

    @property
    def _unit(self) -> float:
        return self.contour.length / (2 * np.pi) if self.periodic else 1.0

    def _unwrapped(self, points: Array) -> Array:
        lengths = self.contour.locate((points @ [1, 1j]).ravel())[0]
        return lengths.reshape(points.shape[:-1]) / self._unit

    def _rate(self, points: Array, tangents: Array) -> Array:
        behind = self.position(points - _STEP * tangents)
        return (self.position(points + _STEP * tangents, behind) - behind) / (2 * _STEP)

    def normals(self, positions: Array) -> Array:
        normals = 1j * self.contour.at(positions * self._unit)[1]
        return np.stack([normals.real, normals.imag], axis=-1)

    def places(self, positions: Array) -> Array:
        """Return the points (n, 2) of the contour."""
        return as_points(self.contour.at(positions * self._unit)[0])

    def snapped(self, points: Array) -> Array:
        """Return the feet of points x + iy on this side's own lines and arcs."""
        return Contour(self.points[self.edges] @ [1, 1j]).snapped(points)

    def distances(self, positions: Array) -> Array:
        """Return how far in mm this side lies from the contour, against the normal."""
        edge, values, _ = self.at(positions)
        points = (values * (self.points[self.edges[edge]] @ [1, 1j])).sum(axis=1)
        return self.contour.locate(self.snapped(points))[1]
