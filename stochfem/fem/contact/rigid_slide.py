"""The ways in which some parts can slip as a whole, and the loads that they hold."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stochfem.arrays import Array
from stochfem.fem.contact.wedge import load_factor

_ACROSS = 0.01  # of a motion: a face whose gap changes by less only slides


@dataclass(frozen=True, eq=False)
class RigidSlide:
    """The rigid-body modes in which some seats and faces slide together, and no support prevents.

    There is one along the axis, one around it, or both in that order.
    """

    motions: Array  # (modes, directions, rows): each slides the first seat by 1 mm
    axial: bool
    turns: bool
    areas: Array  # (rows,)
    seated: Array  # (rows,) bool: the rows of its seats
    slopes: Array  # (rows,): tan β on a cone, whose axial mode drives it on
    # (modes, 2) bool, as `stops`: the part behind a face would roll or slide out of the way
    gives_way: Array = field(default_factory=lambda: np.zeros(1, bool))

    @cached_property
    def arms(self) -> Array:
        """(modes, rows): how far each row slides. It is 0 on a face that opens or closes."""
        sliding = self.seated | (np.abs(self.motions[:, 0]) < _ACROSS)
        return np.linalg.norm(self.motions[:, 1:], axis=1) * sliding

    @cached_property
    def stops(self) -> Array:
        """(modes, 2) bool: whether a face takes a negative load on each mode, and a positive one.

        A negative axial load only tightens a cone, which so stops it too.
        """
        opening = self.motions[:, 0] * ~self.seated
        stops = np.column_stack([-opening.min(axis=1), opening.max(axis=1)]) >= _ACROSS
        stops &= ~self.gives_way
        stops[0, 0] |= self.slopes.any()
        return stops

    @cached_property
    def shears(self) -> Array:
        """(modes, directions, rows): the even traction whose resultant in each mode is 1."""
        rows = np.where(self.arms.any(axis=1, keepdims=True), self.arms > 0, True)
        shears = self.motions * (self.areas * rows)[:, None]
        return shears / (shears * self.motions).sum(axis=(1, 2), keepdims=True)

    def loads(self, forces: Array) -> Array:
        """The resultants (modes,) of a grid of forces."""
        return np.tensordot(self.motions, forces.mean(axis=0), 2)

    def driving(self, loads: Array) -> Array:
        """The loads that could make it slip."""
        return np.where(np.where(loads > 0, self.stops[:, 1], self.stops[:, 0]), 0.0, loads)

    def load_factor(self, loads: Array, normal: Array, limit: Array) -> float:
        """The multiple of the driving loads that it holds, for normal and limit forces by row."""
        used = self.driving(loads) / np.maximum(self.arms @ limit, 1e-100)
        if not self.slopes.any():
            return 1 / max(math.hypot(*used), 1e-300)
        total, held = normal @ self.seated, limit @ self.seated
        slope = normal @ self.slopes / total if total > 0 else self.slopes.max()
        pull = loads[0] - (normal * ~self.seated) @ self.motions[0, 0]
        return float(load_factor(total, held, slope, used[-1] * self.turns * held, pull))
