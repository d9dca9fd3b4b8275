"""Finding points in a mesh."""

import numpy as np
from scipy import sparse

from stochfem.arrays import Array, Sparse
from stochfem.mesh.elements import Shape
from stochfem.mesh.mesh import Mesh, spans

_TOLERANCE = (
    3e-4  # of the mesh's size: a point typed with four digits still counts as on the surface
)
_NO_WEIGHT = 1e-10  # round-off: a point on a node or an edge takes nothing from the others
_BULGE = 0.15  # of a cell's size: how far a curved edge may leave the box of its nodes
_SINGULAR = 1e-8  # of a Jacobian's squared size: a smaller determinant needs the pseudo-inverse
_CONVERGED = 1e-13  # a Newton step in reference coordinates that is only round-off


def locate(mesh: Mesh, points: Array) -> tuple[Array, Sparse]:
    """Return each point's cell or -1, and the matrix (points, nodes) that interpolates there."""
    owner, distance = np.full(len(points), -1), np.full(len(points), _TOLERANCE * mesh.size)
    nodes, values = np.zeros((len(points), 9), int), np.zeros((len(points), 9))
    offset = 0
    for shape, cells in mesh.blocks():
        point, cell = _candidates(mesh.points[cells], points, _TOLERANCE * mesh.size)
        weights, errors = _invert(shape, mesh.points[cells[cell]], points[point])
        order = np.lexsort((errors, point))
        best = order[np.unique(point[order], return_index=True)[1]]
        best = best[errors[best] < distance[point[best]]]
        target, width = point[best], cells.shape[1]
        owner[target], distance[target], values[target] = offset + cell[best], errors[best], 0
        nodes[target, :width], values[target, :width] = cells[cell[best]], weights[best]
        offset += len(cells)
    values[np.abs(values) < _NO_WEIGHT] = 0
    rows = np.repeat(np.arange(len(points)), 9)
    matrix = sparse.csr_array(
        (values.ravel(), (rows, nodes.ravel())), shape=(len(points), len(mesh.points))
    )
    matrix.eliminate_zeros()
    return owner, matrix


def _candidates(coordinates: Array, points: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the indices of each pair of a point and a cell whose bounding box contains it."""
    low, high = coordinates.min(axis=1), coordinates.max(axis=1)
    margin = _BULGE * (high - low).max(axis=1, keepdims=True) + tolerance
    low, high = low - margin, high + margin
    order = np.argsort(points[:, 0])
    first = np.searchsorted(points[order, 0], low[:, 0])
    last = np.searchsorted(points[order, 0], high[:, 0], "right")
    cell = np.repeat(np.arange(len(coordinates)), last - first)
    point = order[spans(first, last)]
    inside = (points[point, 1] >= low[cell, 1]) & (points[point, 1] <= high[cell, 1])
    return point[inside], cell[inside]


def _invert(shape: Shape, coordinates: Array, targets: Array) -> tuple[Array, Array]:
    """Return the shape functions (p, k) at each target (p, 2), and its distance from its cell.

    Newton's method inverts the cell's map: r ← r + J⁻¹ (target − Σ Nₖ(r) xₖ).
    """
    at = np.tile(shape.nodes.mean(axis=0), (len(targets), 1))
    for _ in range(12):
        values, slopes = shape.basis(at)
        residual = targets - np.einsum("pk,pkd->pd", values, coordinates)
        step = np.einsum("pdr,pd->pr", _inverses(slopes @ coordinates), residual)
        at = np.clip(at + step, -0.3, 1.3)
        if not np.abs(step).max(initial=0) > _CONVERGED:
            break
    values = shape.basis(shape.clip(at))[0]
    return values, np.linalg.norm(targets - np.einsum("pk,pkd->pd", values, coordinates), axis=1)


def _inverses(matrices: Array) -> Array:
    """Return the pseudo-inverses (p, 2, 2). The closed form is far quicker than a decomposition."""
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    determinants = a * d - b * c
    singular = np.abs(determinants) <= _SINGULAR * np.square(matrices).sum(axis=(1, 2))
    inverses = (np.array([[d, -b], [-c, a]]) / np.where(singular, 1, determinants)).transpose(
        2, 0, 1
    )
    inverses[singular] = np.linalg.pinv(matrices[singular])
    return inverses
