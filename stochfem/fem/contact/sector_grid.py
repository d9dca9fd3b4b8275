"""The condensed interface of a plane model whose sectors are alike, and are loaded alike."""

from stochfem.arrays import Array
from stochfem.fem.contact.grid import InterfaceGrid
from stochfem.fem.contact.row_orbits import RowOrbits


class SectorGrid(InterfaceGrid):
    """Its grids hold the rows of all sectors, and its dense matrices those of one."""

    def __init__(self, matrix: Array, areas: Array, orbits: RowOrbits) -> None:
        super().__init__([matrix], orbits.folded(areas))
        self._orbits, self.shape = orbits, (*self.shape[:2], len(areas))
        self._scale, self.stiffness = (
            values[:, orbits.numbers] for values in (self._scale, self.stiffness)
        )
        self.rigid_motions = self.rigid_motions[:, orbits.numbers] / orbits.count**0.5

    def _applied(self, matrices: Array, grid: Array) -> Array:
        one = matrices[0] @ self._orbits.folded(grid.ravel())
        return self._orbits.unfolded(one).reshape(grid.shape)
