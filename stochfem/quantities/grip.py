"""What the friction of a fit holds, the load on it, and the event that it slips."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stochfem.arrays import Array
from stochfem.inputs.inputs import Inputs
from stochfem.interference.rings import Ring
from stochfem.propagation.linear import LinearModes
from stochfem.propagation.response import LEAST_HELD, Response, SeatLoads, SeatPressure
from stochfem.stats.estimator import Estimator
from stochfem.stats.events import Event
from stochfem.stats.quantity import Quantity, function_of, product, weighted_sum
from stochfem.stats.uncertain import Uncertain, rescaled
from stochfem.stats.variables import Realisations

LARGEST_SAFETY = 1000.0  # a part with no stress, or with no load, has this and not infinity


@dataclass(frozen=True, eq=False)
class Grip:
    inputs: Inputs
    estimator: Estimator
    name: str
    rings: Mapping[str, Ring]
    pressure: SeatPressure
    area: float | None  # in mm²
    response: Response | None = None  # of a meshed fit
    _margins: dict[float, Quantity] = field(default_factory=dict, init=False)

    @property
    def linear(self) -> LinearModes | None:
        return self.response.linear if self.response else None

    def _input(self, key: str) -> Quantity | None:
        fit = self.inputs.case.fits[self.name]
        value = self.inputs.friction(self.name) if key == "friction" else getattr(fit, key)
        return None if value is None else Quantity.linear(self.inputs.value(value))

    @property
    def _area_factor(self) -> Quantity | None:
        """The area over its nominal value, if a tolerance changes it."""
        return self.linear.areas.get(self.name) if self.linear else None

    @property
    def _sliding_loads(self) -> SeatLoads | None:
        loads = self.pressure.loads
        return loads if loads and self.pressure.friction and loads.slide else None

    @property
    def _loaded_area(self) -> float | None:
        """Without a thickness, the case's loads are those on any area."""
        given = self.inputs.case.fits[self.name].given("torque", "axial_force")
        return self.area or (1.0 if self._sliding_loads and not given else None)

    def _friction_force(self, pressure: Quantity) -> Quantity | None:
        """Return the friction capacity μ p A, in N."""
        friction, area = self._input("friction"), self._loaded_area
        if friction is None or not area:
            return None
        if self._area_factor:
            pressure = product(self._area_factor, pressure)
        return weighted_sum([area], [product(friction, pressure)])

    @cached_property
    def load(self) -> Quantity | None:
        """The force at the seat, √((T / r)² + F²) in N, from the torque T and the axial force F.

        Each is the one stated on the fit or the one from the case's loads, whichever is larger.
        Clamped faces share the torque with the seat, in proportion to what each can hold.
        """
        torque, axial, loads = (
            self._input("torque"),
            self._input("axial_force"),
            self._sliding_loads,
        )
        if not (torque or axial or loads):
            return None
        zero = Quantity.linear(self.inputs.value(0.0))
        around = weighted_sum([1000 / self.rings["hole"].seat], [torque or zero])
        if torque and self._backed:
            backing = weighted_sum([1 / self.rings["hole"].seat], [self._backed])
            around = function_of(
                lambda load, a, b: load * a / (a + b), [around, self._capacity, backing]
            )
        along = axial or zero
        if loads and (area := self._loaded_area):
            around = _larger(around, weighted_sum([area], [loads.round]))
            along = _larger(along, weighted_sum([area], [loads.axial]))
        if around.constant is not None and along.constant is not None:
            return Quantity.linear(self.inputs.value(math.hypot(around.constant, along.constant)))
        return function_of(np.hypot, [around, along])

    def slipping(self, factor: float = 1.0) -> Event | None:
        """Return the event that the friction capacity is below the load times a safety factor."""
        if factor not in self._margins:
            held, load = self._friction_force(self.pressure.signed), self.load
            if held is None or load is None:
                return None
            if self._shares_loads and (safety := self._slip_safety):
                [force] = self._capacity.evaluate(Realisations(self.inputs.variables.mean[None]))
                self._margins[factor] = function_of(
                    lambda s: force * (1 - factor / s.clip(1e-3)), [safety]
                )
            else:
                self._margins[factor] = weighted_sum([1.0, -factor], [held, load])
        return Event(self.estimator, self._margins[factor], 1, 0.0)

    def holding(self, realisations: Realisations) -> Array:
        """Return the friction capacity in N of realisations whose seats are held closed."""
        held = self._friction_force(self.pressure.signed)
        return (
            (held.linearised or held).evaluate(realisations)
            if held
            else np.zeros(len(realisations))
        )

    @cached_property
    def _backed(self) -> Quantity | None:
        """The torque in N·mm that faces add to what the seat holds of the fit's own `torque`.

        Fits that rely on the same faces share them in proportion to their torques. Faces that
        `loads` may twist by another path add nothing.
        """
        case, loads, shares = self.inputs.case, self.pressure.loads, []
        parts = {surface.part for surface in case.fits[self.name].surfaces.values()}
        twisted = {load.part for load in case.loads if load.torque}
        elsewhere = twisted and not (twisted <= parts and loads and loads.round.constant != 0)
        if elsewhere or not (case.fits[self.name].torque and self.inputs.friction(self.name)):
            return None
        for fits, held in self.pressure.faces:
            names = [self.name, *(fit for fit in fits if fit != self.name)]
            torques = [
                Quantity.linear(self.inputs.value(case.fits[n].torque or 0.0)) for n in names
            ]
            shares.append(function_of(_share, [held, *torques]))
        return function_of(lambda *values: np.min(values, axis=0), shares) if shares else None

    @property
    def _shares_loads(self) -> bool:
        """Whether the seat's only loads are those that it carries together with seats or faces."""
        stated = self.inputs.case.fits[self.name].given("torque", "axial_force")
        shared = self._sliding_loads and self._sliding_loads.least_held and not stated
        return bool(shared or self._backed)

    @property
    def _capacity(self) -> Quantity:
        """The friction capacity in N. If the loads are shared, `LEAST_HELD` keeps it above 0."""
        held, area = self._friction_force(self.pressure.mean), self._loaded_area
        assert held and area
        return weighted_sum([1], [held], area * LEAST_HELD) if self._shares_loads else held

    @cached_property
    def _slip_safety(self) -> Quantity | None:
        load = self.load
        if self._friction_force(self.pressure.mean) is None or load is None or load.constant == 0:
            return None
        held = self._capacity
        if load.constant is not None:
            return weighted_sum([1 / load.constant], [held])
        return function_of(_ratio, [held, load])

    @property
    def least_slip_safety(self) -> float:
        safety = self._slip_safety
        return self.estimator.extremes(safety).least if safety else LARGEST_SAFETY

    def _capacities(self, pressure: Uncertain) -> dict[str, Any]:
        """Return the capacities and the slip safety, as fields of a `FitResult`."""
        estimator = self.estimator
        force, friction = self._friction_force(self.pressure.mean), self._input("friction")
        if friction and friction.constant is not None and self.area and not self._area_factor:
            axial: Uncertain | None = rescaled(pressure, friction.constant * self.area, "N")
        else:
            axial = estimator.describe(force, "N") if force and self.area else None
        if axial and self.load and self.load.constant:
            safety: Uncertain | None = rescaled(axial, 1 / self.load.constant, "")
        else:
            safety = estimator.describe(self._slip_safety) if self._slip_safety else None
        torque = axial and rescaled(axial, self.rings["hole"].seat / 1000, "N·m")
        return {"torque_capacity": torque, "axial_capacity": axial, "slip_safety": safety}


def _larger(a: Quantity, b: Quantity) -> Quantity:
    """Return the larger of two loads by magnitude."""
    if a.constant is not None and b.constant is not None:
        return max(a, b, key=lambda load: abs(load.constant or 0))
    return function_of(lambda *loads: np.abs(loads).max(axis=0), [a, b])


def _share(held: Array, *torques: Array) -> Array:
    """Return the first torque's share of what is held."""
    return held * np.abs(torques[0]) / np.maximum(np.abs(torques).sum(axis=0), 1e-300)


def _ratio(held: Array, load: Array) -> Array:
    return np.where(held < LARGEST_SAFETY * load, held / load, LARGEST_SAFETY * (held > 0))
