"""The capacity of a conical fit, whose pressure pushes the hub off and so uses up friction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stochfem.arrays import Array
from stochfem.fem.contact.wedge import load_factor, needed_shear
from stochfem.interference.rings import AtSeat
from stochfem.propagation.response import Cone
from stochfem.quantities.fits import Joint
from stochfem.quantities.grip import LARGEST_SAFETY
from stochfem.stats.events import Event
from stochfem.stats.quantity import Quantity, function_of, weighted_sum
from stochfem.stats.uncertain import Uncertain
from stochfem.stats.variables import Realisations


@dataclass(frozen=True, eq=False)
class ConeJoint(Joint):
    @property
    def cone(self) -> Cone:
        assert self.pressure.friction and self.pressure.friction.cone
        return self.pressure.friction.cone

    @property
    def _slope(self) -> float:
        return self.inputs.case.fits[self.name].slope

    def _stated(self, key: str) -> Quantity:
        return self._input(key) or Quantity.linear(self.inputs.value(0.0))

    @cached_property
    def _loads(self) -> tuple[Quantity, Quantity, Quantity]:
        """The forces in N: circumferential, pulling the hub off, and pushing it on.

        The fit's `axial_force` pulls.
        """
        loads, area, radius = self.pressure.loads, self.area, self.rings["hole"].seat
        assert loads and area

        def around(torque: Array, shear: Array, arm: Array) -> Array:
            return np.maximum(np.abs(torque) * 1000 / radius, area * np.abs(shear)) / arm

        pulling = weighted_sum([area, area], [loads.axial, loads.pushing])
        return (
            function_of(around, [self._stated("torque"), loads.round, self.cone.arm]),
            function_of(
                lambda a, b: np.maximum(np.abs(a), b), [self._stated("axial_force"), pulling]
            ),
            weighted_sum([area], [loads.pushing]),
        )

    def _forces(self, pressure: Quantity) -> list[Quantity]:
        """Return the normal force and the friction capacity, which is μ times that."""
        held = self._friction_force(pressure)
        assert held and self.area
        return [weighted_sum([self.area], [pressure]), held]

    @cached_property
    def self_locking(self) -> bool:
        """Whether μ > tan β at the least friction, in this state and in its whole load history."""
        return self.estimator.extremes(self.cone.locking).least > 0

    @cached_property
    def eased(self) -> float:
        """The fraction of its pressure that the mean realisation has lost since it was pressed."""
        assert self.pressure.friction and self.area
        mean = Realisations(self.inputs.variables.mean[None])
        pressed, sliding, now = (
            float(quantity.evaluate(mean)[0])
            for quantity in (
                self.pressure.friction.press_forces[-1],
                self.cone.sliding,
                self.pressure.mean,
            )
        )
        return 1 - now * self.area * (sliding + self._slope) / np.hypot(1, self._slope) / max(
            pressed, 1e-300
        )

    def slipping(self, factor: float = 1.0) -> Event | None:
        """Return the event of slip. A cone that is not self-locking slips even without load."""
        if self.load is None and self.self_locking:
            return None

        def margin(normal: Array, held: Array, around: Array, pull: Array, push: Array) -> Array:
            needed = needed_shear(
                normal.clip(0), self._slope, factor * around, factor * pull - push
            )
            return held - needed + self._slope * normal.clip(max=0)

        if factor not in self._margins:
            links = [*self._forces(self.pressure.signed), *self._loads]
            self._margins[factor] = function_of(margin, links)
        return Event(self.estimator, self._margins[factor], 1, 0.0)

    @cached_property
    def _slip_safety(self) -> Quantity | None:
        def safety(normal: Array, held: Array, *loads: Array) -> Array:
            factor = load_factor(normal, held, self._slope, *loads)
            return np.minimum(factor, LARGEST_SAFETY) * (held > 0)

        if self.load is None or self.load.constant == 0:
            return None
        return function_of(safety, [*self._forces(self.pressure.mean), *self._loads])

    def _release(self, pressure: Quantity) -> Uncertain:
        """Return the release force p A (μ − tan β), with A the seat's area times cos β."""

        def force(normal: Array, held: Array) -> Array:
            return (held - self._slope * normal).clip(0) / np.hypot(1, self._slope)

        return self.estimator.describe(function_of(force, self._forces(pressure)), "N")

    def _capacities(self, pressure: Uncertain) -> dict[str, Any]:
        estimator, loads, radius = self.estimator, self.pressure.loads, self.rings["hole"].seat
        assert loads and self.area

        def torque(normal: Array, held: Array, pull: Array, arm: Array) -> Array:
            force = load_factor(normal, held, self._slope, np.ones(1), pull.clip(max=0))
            return force * arm * radius / 1000

        pull = weighted_sum([self.area], [loads.axial])
        links = [*self._forces(self.pressure.mean), pull, self.cone.arm]
        release = self._release(self.pressure.mean)
        return {
            "torque_capacity": estimator.describe(function_of(torque, links), "N·m"),
            "axial_capacity": release,
            "slip_safety": estimator.describe(self._slip_safety) if self._slip_safety else None,
            "release_force": release,
            "self_locking": self.self_locking,
        }

    @property
    def _interference(self) -> Quantity:
        return self.cone.interference

    @cached_property
    def pressing(self) -> dict[str, Any]:
        return super().pressing | {"push_up": self.estimator.describe(self.cone.push_up, "mm")}

    @cached_property
    def press_in_force(self) -> float:
        assert self.pressure.friction
        return self.estimator.extremes(self.pressure.friction.press_forces[-1]).greatest

    @cached_property
    def joining_temperature(self) -> None:
        return None

    @cached_property
    def _force_per_overlap(self) -> Quantity:
        """By hand, F = p A (μ + tan β) for a radial overlap of 1 mm."""
        assert self.area and self.pressure.friction
        unit = self._pair.per_overlap().pressure * self.area / np.hypot(1, self._slope)
        return weighted_sum([unit], [self.cone.sliding], unit * self._slope)

    @cached_property
    def _driven(self) -> Quantity:
        """The radial overlap that `push_force` gives by hand."""
        if self._input("push_force") is None:
            return self._stated("push_force")
        return function_of(np.divide, [self._stated("push_force"), self._force_per_overlap])

    def _plain_rings(self) -> AtSeat[Quantity]:
        if self._driven.constant == 0:
            return super()._plain_rings()
        even, unit = self._pair.uniform(), self._pair.per_overlap()
        closed = weighted_sum([1, unit.pressure], [Quantity.linear(even.pressure), self._driven])
        pressure = function_of(lambda value: value.clip(0), [closed])
        gain = weighted_sum([1, -1], [pressure, Quantity.linear(even.pressure)])
        hole, shaft = (
            weighted_sum([1, per / unit.pressure], [Quantity.linear(displacement), gain])
            for displacement, per in ((even.hole, unit.hole), (even.shaft, unit.shaft))
        )
        return AtSeat(pressure, hole, shaft)

    def _hand_rules(self, pressure: Quantity) -> dict[str, Uncertain]:
        overlap, describe = self.inputs.overlaps[self.name], self.estimator.describe
        radial = weighted_sum([1, 1], [Quantity.linear(overlap.radial), self._driven])
        force = function_of(lambda a, b: a.clip(0) * b, [radial, self._force_per_overlap])
        push_up = weighted_sum([1 / self._slope], [radial], overlap.smoothing / (2 * self._slope))
        return super()._hand_rules(pressure) | {
            "push_up": describe(push_up, "mm"),
            "press_force": describe(force, "N"),
            "release_force": self._release(pressure),
        }
