"""What a fit carries, and how likely it is to fail."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from stochfem.arrays import Array
from stochfem.case.case import plastic_parts
from stochfem.inputs.inputs import Inputs
from stochfem.interference import din7190
from stochfem.interference.contact import RingPair
from stochfem.interference.rings import AtSeat, Ring
from stochfem.propagation.linear import LinearModes
from stochfem.propagation.response import LEAST_HELD, Response, SeatLoads, SeatPressure
from stochfem.quantities.fit_result import ClosedForm, FitResult
from stochfem.quantities.friction import hand_rules, of_press, of_seat
from stochfem.quantities.least_pressure import least_pressure
from stochfem.quantities.overload import any_overload, overloads
from stochfem.quantities.thermal_growth import seat_growth
from stochfem.stats.estimator import Estimator
from stochfem.stats.events import Event
from stochfem.stats.quantity import Affine, Quantity, function_of, product, weighted_sum
from stochfem.stats.uncertain import Uncertain, rescaled
from stochfem.stats.variables import Realisations

LARGEST_SAFETY = 1000.0  # a part with no stress, or with no load, has this and not infinity
_FIRST_YIELD = {"p_yield": din7190.limit_pressure, "p_yield_von_mises": din7190.von_mises_pressure}


@dataclass(frozen=True, eq=False)
class Joint:
    """A fit's quantities. Each answer is worked out when it is first asked for."""

    inputs: Inputs
    estimator: Estimator
    name: str
    rings: Mapping[str, Ring]
    pressure: SeatPressure
    area: float | None  # in mm²
    response: Response | None = None  # of a meshed fit
    least: Quantity | None = None  # the least pressure, if the seat has friction or is bent
    # By side, for a part that is unevenly warm: the free thermal growth of the seat's radius.
    uneven_growth: Mapping[str, Callable[[], Quantity]] = field(default_factory=dict)
    _margins: dict[float, Quantity] = field(default_factory=dict)

    @classmethod
    def meshed(cls, response: Response, inputs: Inputs, name: str) -> "Joint":
        seat = response.model.seats[name]
        area = seat.area(inputs.case.thickness)
        pressure = response.seat(name)
        least = least_pressure(response, name) if pressure.loads else None
        uneven = {
            side: partial(seat_growth, response, name, side)
            for side, part in seat.parts.items()
            if inputs.is_uneven(part)
        }
        return cls(
            inputs, response.estimator, name, seat.rings, pressure, area, response, least, uneven
        )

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

    @property
    def _backed(self) -> Quantity | None:
        """The torque in N·mm that faces hold beside the seat, if the fit states one."""
        stated = self.inputs.case.fits[self.name].torque and self.inputs.friction(self.name)
        return self.pressure.backing if stated else None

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

    def _limits(self, formula: Callable[[Ring, float], float]) -> list[Affine]:
        """Return the pressure at which each part that has a strength yields."""
        surfaces = self.inputs.case.fits[self.name].surfaces
        strengths = {side: self.inputs.strength(surface.part) for side, surface in surfaces.items()}
        limits = [strength * formula(self.rings[side], 1.0) for side, strength in strengths.items()]
        return [limit for limit in limits if limit.offset or limit.slopes.any()]

    def _yielding(self, formula: Callable[[Ring, float], float]) -> Event | None:
        if not (limits := self._limits(formula)):
            return None
        if not any(limit.slopes.any() for limit in limits):
            return Event(self.estimator, self._if_elastic, -1, min(p.offset for p in limits))
        least = function_of(lambda *p: np.min(p, axis=0), list(map(Quantity.linear, limits)))
        return Event(self.estimator, weighted_sum([1, -1], [self._if_elastic, least]), -1, 0.0)

    @cached_property
    def _pair(self) -> RingPair:
        strains = self.linear.mean_strains if self.linear else None
        return self.inputs.ring_pair(self.name, self.rings, strains)

    @cached_property
    def _if_elastic(self) -> Quantity:
        """The pressure that the hand formulas for first yield take."""
        if plastic_parts(self.inputs.case):
            return Quantity.linear(self._pair.uniform().pressure)
        return self.pressure.signed

    @cached_property
    def _by_din(self) -> list[Quantity]:
        """DIN 7190's elastic-plastic pressure and yielded fraction, if the hub may yield."""
        return din_plastic(self.inputs, self.name, self._pair)

    @cached_property
    def _overloading(self) -> Event | None:
        fit = self.inputs.case.fits[self.name]
        if self.response is None:
            return (
                Event(self.estimator, self._by_din[1], -1, fit.max_plastic_share)
                if self._by_din
                else None
            )
        parts = [surface.part for surface in fit.surfaces.values()]
        plastic = [part for part in parts if part in plastic_parts(self.inputs.case)]
        criteria = [
            o for part in plastic for o in overloads(self.response, self.inputs, part, self.name)
        ]
        return Event(self.estimator, any_overload(criteria), -1, 0.0) if criteria else None

    @cached_property
    def limit_pressure(self) -> float | None:
        limits = self._limits(din7190.limit_pressure)
        return min((limit.at(self.inputs.variables.mean) for limit in limits), default=None)

    def events(self) -> dict[str, Event]:
        return self._events

    @cached_property
    def _events(self) -> dict[str, Event]:
        """The event behind each probability of a `FitResult`, by the field's name."""
        events = {
            "p_loose": Event(self.estimator, self.pressure.signed, 1, 0.0),
            "p_open": Event(self.estimator, self.pressure.least, 1, 0.0),
        }
        if slipping := self.slipping():
            events["p_slip"] = slipping
        if self._overloading:
            events["p_overload"] = self._overloading
        for key, formula in _FIRST_YIELD.items():
            if yielding := self._yielding(formula):
                events[key] = yielding
        return events

    def probability(self, key: str) -> float | None:
        if key == "p_open" and self.pressure.p_open is not None:
            return self.pressure.p_open
        event = self.events().get(key)
        return event.tail().probability if event else None

    @cached_property
    def press_in_force(self) -> float | None:
        """μ p A in N, at the highest friction, and with every fit at its tightest limits."""
        friction = self.inputs.friction(self.name)
        if friction is None or self.area is None:
            return None
        overlaps = {fit: self._greatest(u.radial) for fit, u in self.inputs.overlaps.items()}
        force = self.area * self.pressure.at_rest(overlaps)
        if force and self.linear and (stiffest := self.linear.stiffest.get(self.name)):
            force *= stiffest(np.array([overlaps[fit] for fit in self.inputs.case.fits]))
        return self.inputs.span(friction).greatest * force

    def _greatest(self, size: Affine) -> float:
        return self.estimator.extremes(Quantity.linear(size)).greatest

    @property
    def shrinkage(self) -> float:
        """The thermal contraction of a cooled shaft, in 1/K."""
        case, fit = self.inputs.case, self.inputs.case.fits[self.name]
        material = case.parts[fit.shaft.part].material
        if (fit.cooled_shaft or 0) > case.operation.reference_temperature:
            return material.expansion or 0.0
        stated = material.contraction
        return din7190.contraction(material.expansion or 0) if stated is None else stated

    @cached_property
    def joining_temperature(self) -> float | None:
        """The hub's temperature in °C that leaves the joining clearance in the tightest fit."""
        case, fit = self.inputs.case, self.inputs.case.fits[self.name]
        expansion = case.parts[fit.hole.part].material.expansion
        room = case.operation.reference_temperature
        if not expansion or expansion < 0:
            return None
        overlap = self._greatest(self.inputs.overlaps[self.name].made.size)
        default = din7190.JOINING_CLEARANCE * fit.diameter
        overlap += default if fit.joining_clearance is None else fit.joining_clearance
        if fit.cooled_shaft is not None:
            overlap -= self.shrinkage * fit.diameter * (room - fit.cooled_shaft)
        return din7190.joining_temperature(room, overlap, fit.diameter, expansion)

    @cached_property
    def pressing(self) -> dict[str, Any]:
        return of_press(self.estimator, self.pressure.friction)

    def _hand_rules(self, pressure: Quantity) -> dict[str, Uncertain]:
        """Return the hand formulas' results for an axisymmetric seat, from the rings' pressure."""
        if not self.pressure.loads or not self.area or self.inputs.case.model != "axisymmetric":
            return {}
        held = self._friction_force(pressure) if self.pressure.friction else None
        return hand_rules(self.estimator, self.rings, self.area, self.pressure.loads, held)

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

    @property
    def _interference(self) -> Quantity:
        return Quantity.linear(self.inputs.overlaps[self.name].made.size)

    def _thermal_growth(self, side: str) -> Quantity:
        """How far one side of the seat would move outward by heat alone, in mm."""
        if side in self.uneven_growth:
            return self.uneven_growth[side]()
        part = self.inputs.case.fits[self.name].surfaces[side].part
        return Quantity.linear(self.inputs.strain(part) * self.rings[side].seat)

    def _interferences(self) -> dict[str, Any]:
        """Return the manufactured interference U, and the effective one.

        The latter is U − G + 2 (g_shaft − g_hole), with the smoothing G and the thermal growths g.
        """
        manufactured = self.estimator.describe(self._interference, "mm")
        smoothing = self.inputs.overlaps[self.name].smoothing
        gain = weighted_sum([2, -2], list(map(self._thermal_growth, ("shaft", "hole"))), -smoothing)
        if gain.constant == 0:
            return {"interference": manufactured, "effective_interference": manufactured}
        effective = self.estimator.describe(weighted_sum([1, 1], [self._interference, gain]), "mm")
        return {"interference": manufactured, "effective_interference": effective}

    def _plain_rings(self) -> AtSeat[Quantity]:
        return self._pair.at_one_point(self.estimator)

    def result(self, worst_case_holds: bool | None, joining: "Joint") -> FitResult:
        """`joining` is this fit in the case as written, whose values the parts are joined with."""
        estimator, inputs = self.estimator, self.inputs
        surfaces = {side: inputs.surfaces[self.name, side] for side in self.rings}
        pressure = estimator.describe(self.pressure.mean, "MPa")
        rings = self._plain_rings()
        by_din = zip(("plastic_pressure", "plastic_share"), self._by_din, ("MPa", ""))
        p_loose = self.probability("p_loose") or 0.0
        lost = {side: s.variance_lost for side, s in surfaces.items()}
        carried = self.response and self.response.carried_torque("fits", self.name)
        return FitResult(
            **self._interferences(),
            pressure=pressure,
            **self._capacities(pressure),
            carried_torque=estimator.describe(carried, "N·m") if carried else None,
            **of_seat(estimator, self.pressure.friction, self.least),
            **joining.pressing,
            closed_form=ClosedForm(
                pressure=estimator.describe(rings.pressure, "MPa"),
                hole_displacement=estimator.describe(rings.hole, "mm"),
                shaft_displacement=estimator.describe(rings.shaft, "mm"),
                **{key: estimator.describe(quantity, unit) for key, quantity, unit in by_din},
                **self._hand_rules(rings.pressure),
            ),
            p_scrap={side: surface.scrap for side, surface in surfaces.items()},
            p_open=max(self.probability("p_open") or 0.0, p_loose),
            p_loose=p_loose,
            p_slip=self.probability("p_slip"),
            p_overload=self.probability("p_overload"),
            p_yield=self.probability("p_yield"),
            p_yield_von_mises=self.probability("p_yield_von_mises"),
            p_shaft_yield=self.probability("p_shaft_yield"),
            limit_pressure=self.limit_pressure,
            worst_case_holds=worst_case_holds,
            press_in_force=joining.press_in_force,
            joining_temperature=joining.joining_temperature,
            variance_lost={side: v for side, v in lost.items() if v is not None} or None,
        )


def din_plastic(inputs: Inputs, fit: str, pair: RingPair) -> list[Quantity]:
    """Return DIN 7190's pressure and yielded fraction, or nothing unless the hub may yield."""
    hub = inputs.case.fits[fit].hole.part
    if not inputs.case.parts[hub].material.plastic:
        return []
    links = [Quantity.linear(pair.uniform().pressure), Quantity.linear(inputs.strength(hub))]
    both = partial(din7190.elastic_plastic, pair.hole.ring, pair.shaft.ring)
    return [
        function_of(lambda *values: both(*values)[0], links),
        function_of(lambda *values: both(*values)[1], links),
    ]


def _larger(a: Quantity, b: Quantity) -> Quantity:
    """Return the larger of two loads by magnitude."""
    if a.constant is not None and b.constant is not None:
        return max(a, b, key=lambda load: abs(load.constant or 0))
    return function_of(lambda *loads: np.abs(loads).max(axis=0), [a, b])


def _ratio(held: Array, load: Array) -> Array:
    return np.where(held < LARGEST_SAFETY * load, held / load, LARGEST_SAFETY * (held > 0))
