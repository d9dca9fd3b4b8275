"""The contact rows of a model whose sectors are alike, and those of one sector."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stochfem.arrays import Array

REPEATS = 1e-7  # of a field's largest value: sectors that differ less do so by round-off


@dataclass(frozen=True, eq=False)
class RowOrbits:
    """Arrays have the rows on their first axis, for each of any number of directions in turn.

    By default there is one sector, and no method changes anything.
    """

    numbers: Array = field(default_factory=lambda: np.zeros(0, int))  # (rows,): the orbit of each
    count: int = 1  # of the sectors

    @cached_property
    def members(self) -> Array:
        """(sectors, rows of one)."""
        return np.argsort(self.numbers, kind="stable").reshape(-1, self.count).T

    def _by_direction(self, values: Array, rows: int) -> Array:
        return values.reshape(len(values) // rows, rows, *values.shape[1:])

    def first(self, size: int) -> Array:
        """Return the indices of one sector's rows, in an array of this length."""
        if self.count == 1 or not size:
            return np.arange(size)
        return self._by_direction(np.arange(size), len(self.numbers))[:, self.members[0]].ravel()

    def folded(self, values: Array) -> Array:
        """Return the mean over the sectors, for the rows of one."""
        if self.count == 1 or not len(values):
            return values
        mean = self._by_direction(values, len(self.numbers))[:, self.members].sum(axis=1)
        return mean.reshape(len(values) // self.count, *values.shape[1:]) / self.count

    def unfolded(self, values: Array) -> Array:
        """Return one sector's values in every sector."""
        if self.count == 1 or not len(values):
            return values
        whole = self._by_direction(values, self.members.shape[1])[:, self.numbers]
        return whole.reshape(len(values) * self.count, *values.shape[1:])

    def mean(self, values: Array) -> Array:
        """Return the mean over the sectors, in every sector."""
        return self.unfolded(self.folded(values))

    def repeats(self, values: Array) -> bool:
        """Whether each column is the same in every sector."""
        rest = np.abs(values - self.mean(values)).max(axis=0, initial=0)
        return bool(np.all(rest <= REPEATS * np.abs(values).max(axis=0, initial=0)))
