"""Cyclic symmetry: a plane model that a turn by 360° / n maps onto itself.

Loads that repeat with it cause displacements that repeat, x = Q y, where y holds the radial and the
hoop displacement of one sector's nodes. So Qᵀ K Q y = Qᵀ f is exact, and has 1 / n of the unknowns.
An orbit is a node, or a contact row, together with its images in the other sectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from stochfem.arrays import Array, Sparse
from stochfem.fem.contact.row_orbits import REPEATS, RowOrbits
from stochfem.mesh.mesh import Mesh
from stochfem.mesh.pattern import Pattern


@dataclass(frozen=True, eq=False)
class Cyclic:
    pattern: Pattern
    orbits: Array  # (nodes,): the number of each node's orbit
    outward: Array  # (nodes,): the unit vector x + iy away from the centre, and 0 at the centre
    rows: RowOrbits
    meshes: Sequence[Mesh]  # one sector's cells of each body, on all of its nodes
    keys: Array  # (orbits,): a fill-reducing order

    @property
    def count(self) -> int:
        """The number of sectors."""
        return self.pattern.count

    def in_first(self, points: Array) -> Array:
        """Return whether each point (n, 2) lies in the sector about the x axis, or on its cuts."""
        angles = np.angle(points @ [1, 1j] - self.pattern.centre)
        return np.abs(angles) <= np.pi / self.count * (1 + REPEATS)

    @cached_property
    def _basis(self) -> Sparse:
        """Q (2 nodes, 2 orbits), with entries of the size of 1."""
        cos, sin = self.outward.real, self.outward.imag
        blocks = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
        nodes, shape = np.arange(len(cos) + 1), (2 * len(cos), 2 * len(self.keys))
        return sparse.bsr_array((blocks, self.orbits, nodes), shape).tocsr()

    def is_like(self, other: "Cyclic | None") -> bool:
        """Whether another shape of the same mesh has the same unknowns."""
        return other is not None and np.array_equal(self.orbits, other.orbits)

    def mean(self, fields: Array) -> Array:
        """Return the part of some vector fields (nodes, 2, ...) that is the same in each sector."""
        flat = fields.reshape(2 * len(self.orbits), -1)
        return (self._basis @ (self._basis.T @ flat / self.count)).reshape(fields.shape)

    def one_of_each(self, nodes: slice) -> tuple[Array, Array]:
        """Return one of a body's nodes for each orbit, and which of those stands for each node."""
        return np.unique(self.orbits[nodes], return_index=True, return_inverse=True)[1:]

    def levelled(self, values: Array) -> Array:
        """Return the mean of some values (2 nodes,) over each orbit, and over x and y."""
        orbits = self.orbits.repeat(2)
        return (np.bincount(orbits, values) / np.bincount(orbits))[orbits]

    def repeats(self, fields: Array) -> bool:
        """Whether every one of some vector fields (2 nodes, ...) is the same in each sector."""
        fields = fields.reshape(2 * len(self.orbits), -1)
        rest = fields - self.mean(fields)
        return bool((np.abs(rest).max(axis=0) <= REPEATS * np.abs(fields).max(axis=0)).all())

    def of_free(self, frames: Sparse, free: Array) -> Sparse:
        """Return Q for the `free` DOFs alone, which are in the `frames` of the constraints."""
        return (frames[: 2 * len(self.orbits)].T @ self._basis).tocsr()[free]

    def kept(self, of_free: Sparse, candidates: Sparse, mix: Array) -> Array:
        """Return the free unknowns among y, sorted for elimination.

        One is left out for each free rigid-body mode, `candidates @ mix`, that repeats.
        """
        kept = np.flatnonzero(of_free.power(2).sum(axis=0) > self.count / 2)
        if mix.size:
            motions = (self._basis.T.tocsr() @ candidates[: 2 * len(self.orbits)]) @ mix
            whole = mix.T @ (candidates.T @ candidates) @ mix
            fractions, mixes = linalg.eigh(motions.T @ motions / self.count, whole)
            if (repeating := motions[kept] @ mixes[:, fractions > 0.5]).size:
                pins = linalg.qr(repeating.T, pivoting=True, mode="r")[1][: repeating.shape[1]]
                kept = np.delete(kept, pins)
        return kept[np.argsort(self.keys[kept // 2], kind="stable")]
