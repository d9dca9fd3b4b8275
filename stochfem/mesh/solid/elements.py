"""scikit-fem's quadratic tetrahedron and its facets, evaluated for many cells at once."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from skfem import ElementTetP2
from skfem.quadrature import get_quadrature

from stochfem.arrays import Array
from stochfem.mesh.elements import TRIANGLE, Shape

_CELLS_AT_ONCE = 2_000  # their Jacobians at all probes take about 10 MB
_DIVISIONS = 6  # of an edge, between the probes: twice the degree of the Jacobian's determinant


@dataclass(frozen=True, eq=False)
class SolidShape:
    """A cell type. Nodes come in VTK's order: corners, then the middles of the edges."""

    element: Any
    name: str  # meshio's
    degree: int  # of the Jacobian's determinant, which the quadrature integrates exactly
    sides: tuple[tuple[Shape, Array], ...]  # the facets' nodes, counter-clockwise from outside
    probes: Array  # reference points (q, 3) at which a cell is checked for inversion

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        # scikit-fem's rule of order 3 has a negative weight, but is exact for such cubics.
        points, weights = get_quadrature(self.element.refdom, self.degree)
        return points.T, weights

    def basis(self, at: Array) -> tuple[Array, Array]:
        """Return values (q, k) and reference gradients (q, 3, k) at reference points (q, 3)."""
        count = len(self.element.doflocs)
        values, gradients = zip(*(self.element.lbasis(at.T, i) for i in range(count)))
        return np.array(values).T, np.array(gradients).transpose(2, 1, 0)

    def determinants(self, points: Array, cells: Array, at: Array) -> Array:
        """Return the Jacobian's determinant (n, q) of cells (n, k) at reference points (q, 3)."""
        gradients = self.basis(at)[1].transpose(1, 2, 0)
        result = np.empty((len(cells), len(at)))
        for start in range(0, len(cells), _CELLS_AT_ONCE):
            rows = slice(start, start + _CELLS_AT_ONCE)
            local = (points[cells[rows]] - points[cells[rows, :1]]).transpose(0, 2, 1)
            du, dv, dw = (local @ gradient for gradient in gradients)
            result[rows] = (np.cross(du, dv, axis=1) * dw).sum(axis=1)
        return result

    def volumes(self, points: Array, cells: Array) -> Array:
        """Return the volume (n,) of each cell in mm³."""
        at, weights = self.quadrature
        return self.determinants(points, cells, at) @ weights

    def quality(self, points: Array, cells: Array) -> Array:
        """Return each cell's least determinant over its largest in size, (n,).

        That is 1 for a cell with straight edges, and 0 or less for a flat or inverted one.
        """
        pieces = np.array_split(cells, len(cells) // _CELLS_AT_ONCE + 1)
        values = (self.determinants(points, piece, self.probes) for piece in pieces)
        return np.concatenate([v.min(axis=1) / np.abs(v).max(axis=1).clip(1e-300) for v in values])


def facet_areas(shape: Shape, points: Array, facets: Array) -> Array:
    """Return the area (n,) in mm² of curved facets (n, k)."""
    at, weights = shape.quadrature
    du, dv = np.einsum("qdk,nki->dnqi", shape.basis(at)[1], points[facets], optimize=True)
    return np.linalg.norm(np.cross(du, dv), axis=2) @ weights


_LATTICE = np.array(list(product(range(_DIVISIONS + 1), repeat=3)))
_TRIANGLES = [[0, 2, 1, 6, 5, 4], [0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 9, 8], [2, 0, 3, 6, 7, 9]]
TETRAHEDRON = SolidShape(
    element=ElementTetP2(),
    name="tetra10",
    degree=3,
    sides=((TRIANGLE, np.array(_TRIANGLES)),),
    probes=_LATTICE[_LATTICE.sum(axis=1) <= _DIVISIONS] / _DIVISIONS,
)
