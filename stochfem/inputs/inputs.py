"""Every input of a case, as an affine function of one vector of random variables."""

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from stochfem import caps
from stochfem.arrays import Array
from stochfem.case.case import Case, coordinates, file_path, is_path_dependent
from stochfem.case.formulas import relation, value_of
from stochfem.case.parts import PointArray
from stochfem.case.sizes import Dimension
from stochfem.errors import InputError, located
from stochfem.inputs.dependence import dimension_blocks
from stochfem.inputs.scalars import manufactured_size
from stochfem.inputs.surfaces import surface_variables
from stochfem.interference.contact import RingInService, RingPair
from stochfem.interference.din7190 import FRICTION, smoothing
from stochfem.interference.overlap import Deviation, Overlap
from stochfem.interference.rings import Ring
from stochfem.stats.estimator import Extremes
from stochfem.stats.quantity import Affine, Quantity, function_of, weighted_sum
from stochfem.stats.variables import RandomVariables

_LINEAR_MODULUS = 0.05  # σ over the mean: the second-order term that is left out is then 0.25 %
_MODULI = 500, 2e6  # MPa: from PTFE to beyond diamond
_DENSITIES = 100, 25000  # kg/m³: from foam to beyond osmium
_SMALL_ANGLE = 0.02  # in radians: ten times the error of a coarse cone
_SMALL_OVERLAP = 0.02  # of the diameter: five times that of the tightest ISO fit


class Inputs:
    """The random variables of a case, and its overlaps, loads and moduli in terms of them."""

    def __init__(self, case: Case, rows: Mapping[str, Dimension] | None = None) -> None:
        """Build the variables. `rows` are further dimensions, from tables that formulas name."""
        self.case, self.rows, find = case, rows or {}, partial(file_path, case)
        self.dimensions, self.surfaces = {}, {}
        for name, size in {**case.dimensions, **self.rows}.items():
            with located(f"dimensions.{name}"):
                self.dimensions[name] = manufactured_size(
                    name, size, size.nominal, size.zone(size.nominal), find
                )
        for name, fit in case.fits.items():
            for side in fit.surfaces:
                with located(f"fits.{name}.{side}"):
                    self.surfaces[name, side] = surface_variables(name, fit, side, find)
        self.warnings = [text for size in self.dimensions.values() for text in size.warnings]
        self.warnings += [text for surface in self.surfaces.values() for text in surface.warnings]
        self.notes = [text for surface in self.surfaces.values() for text in surface.notes]
        self.notes += _zone_notes(case)
        if case.history and not is_path_dependent(case):
            self.notes.append(
                "`history` leaves no trace, since no part is `plastic` and no fit has a `joining`."
            )
        blocks = [block for surface in self.surfaces.values() for block in surface.blocks]
        labels = {label for block in blocks for label in block.labels}
        if clash := sorted(self.dimensions.keys() & labels):
            raise InputError(
                f"dimensions.{clash[0]}: a fit's surface has that name. Rename the dimension."
            )
        self.variables = RandomVariables(
            [*blocks, *dimension_blocks(case, self.dimensions, self.warnings)]
        )
        advice = "Give fewer `lobes` or `dimensions`."
        caps.require("sources of scatter", self.variables.size, caps.VARIABLES, advice)
        self.readings = [size.readings for size in self.dimensions.values() if size.readings]
        self.readings += [item for surface in self.surfaces.values() for item in surface.readings]
        self.overlaps = {name: self._overlap(name) for name in case.fits}
        self.warnings += _range_warnings(self)

    def in_state(self, case: Case) -> "Inputs":
        """Return the same variables under other temperatures, speeds, loads or material values."""
        other = copy.copy(self)
        other.case = case
        other.warnings = list(_range_warnings(other))
        return other

    def value(self, item: float | str) -> Affine:
        """Return a number, or the random variable with this label, as an affine function."""
        if isinstance(item, str):
            return Affine.of(self.variables, item)
        return Affine(item, np.zeros(self.variables.size))

    def friction(self, fit: str) -> float | str | None:
        """Return a fit's coefficient, or its dimension's name, which overrides a standard name."""
        given = self.case.fits[fit].friction
        return given if given in self.dimensions else FRICTION.get(str(given), given)

    def gap(self, contact: str) -> Quantity:
        """Return what a contact's `gap` adds to the drawn distance, in mm."""
        gap = self.case.contacts[contact].gap
        if not isinstance(gap, str):
            return Quantity.linear(self.value(gap))
        formula = relation(gap, self.case.dimensions)
        links = [Quantity.linear(self.value(name)) for name in formula.names]
        if not links:
            return Quantity.linear(self.value(value_of(gap, {})))
        if formula.slopes is not None:
            return weighted_sum(formula.slopes, links, formula.offset)

        def evaluated(*columns: Array) -> Array:
            points = np.column_stack(columns)
            if len(lost := points[~np.isfinite(values := formula.at(points))]):
                raise InputError(
                    f"contacts.{contact}.gap: has no value for some parts: "
                    f"{formula.explained(lost[0])}. Check the formula, or narrow the zones."
                )
            return values

        return function_of(evaluated, links)

    def mean(self, item: float | str) -> float:
        return self.value(item).at(self.variables.mean)

    def span(self, item: float | str) -> Extremes:
        """The least and the greatest value that the drawing allows."""
        if isinstance(item, str):
            return Extremes(self.dimensions[item].scalar.lower, self.dimensions[item].scalar.upper)
        return Extremes(item, item)

    def deviation(self, fit: str, side: str) -> Deviation:
        surface = self.surfaces[fit, side]
        return Deviation.of_surface(self.variables, surface.label, surface.lobes)

    def _overlap(self, name: str) -> Overlap:
        fit = self.case.fits[name]
        deviation = self.deviation(name, "shaft") - self.deviation(name, "hole")
        lost = smoothing(fit.hole.roughness, fit.shaft.roughness)
        if fit.interference is not None:
            deviation = replace(deviation, size=self.value(fit.interference))
        elif fit.push_up is not None:
            deviation = replace(deviation, size=self.value(fit.push_up) * (2 * fit.slope))
        elif fit.cone:  # it has no overlap before the force acts
            deviation = replace(deviation, size=self.value(lost))
        return Overlap(deviation, lost)

    def ring_pair(
        self, fit: str, rings: Mapping[str, Ring], strains: Mapping[str, Affine] | None = None
    ) -> RingPair:
        """A fit as two plain rings, which are given by side.

        A ring's bore and rim grow with its mean strain, which `strains` gives for uneven parts.
        """

        def in_service(side: str) -> RingInService:
            part = self.case.fits[fit].surfaces[side].part
            young = self.value(self.case.parts[part].material.young)
            strain = (strains or {}).get(part) or self.strain(part)
            return RingInService(rings[side], young, strain, self.spin(part))

        return RingPair(in_service("hole"), in_service("shaft"), self.overlaps[fit], self.variables)

    @property
    def toleranced_moduli(self) -> dict[str, str]:
        """The dimension that is a part's Young's modulus, by part."""
        moduli = {name: part.material.young for name, part in self.case.parts.items()}
        return {name: young for name, young in moduli.items() if isinstance(young, str)}

    def spectrum(self, fit: str) -> dict[int, float]:
        """The relative amplitudes of the lobe orders that a mesh of this seat must resolve."""
        hole, shaft = (self.surfaces[fit, side].spectrum for side in ("hole", "shaft"))
        return {
            order: max(hole.get(order, 0), shaft.get(order, 0)) for order in sorted({*hole, *shaft})
        }

    def is_uneven(self, part: str) -> bool:
        """Whether a part's temperature varies in space, or is not linear in the dimensions."""
        temperature = self.case.parts[part].temperature
        if not isinstance(temperature, str):
            return isinstance(temperature, PointArray)
        formula = relation(temperature, [*self.case.dimensions, *coordinates(self.case)])
        return formula.slopes is None or not self.case.dimensions.keys() >= set(formula.names)

    def strain(self, part: str) -> Affine:
        """Return the free thermal strain α (T − T₀) of a part at a uniform temperature."""
        table = self.case.parts[part]
        if table.temperature is None or table.material.expansion is None:
            return self.value(0.0)
        if self.is_uneven(part) or isinstance(table.temperature, PointArray):
            raise InputError(
                f"parts.{part}.temperature: plain rings take only a linear formula of dimensions. "
                'Use `solve`, with method = "coupled".'
            )
        if isinstance(table.temperature, str):
            formula = relation(table.temperature, self.case.dimensions)
            terms = map(Affine.__mul__, map(self.value, formula.names), np.asarray(formula.slopes))
            temperature = sum(terms, self.value(formula.offset))
        else:
            temperature = self.value(table.temperature)
        return (temperature - self.case.operation.reference_temperature) * table.material.expansion

    def strength(self, part: str) -> Affine:
        """Return a part's yield strength in MPa, or 0 if it has none."""
        return self.value(self.case.parts[part].material.yield_strength or 0.0)

    def spin(self, part: str) -> float:
        """ρω² in N/mm⁴, from a density in kg/m³ and a speed in 1/min."""
        density = (self.case.parts[part].material.density or 0) * 1e-12  # t/mm³
        return density * (self.case.operation.speed * math.pi / 30) ** 2


def _zone_notes(case: Case) -> Iterator[str]:
    bare = [n for n, d in case.dimensions.items() if d.std and d.zone(d.nominal) is None]
    for name, fit in case.fits.items():
        bare += [
            f"{name}.{side}" for side, s in fit.surfaces.items() if s.std and not fit.zone(side)
        ]
    if bare:
        yield f"{', '.join(bare)}: with a `std` and no zone, the worst case takes ±3σ."


def _range_warnings(inputs: Inputs) -> Iterator[str]:
    """Yield warnings of values that suggest a wrong unit, and refuse impossible values."""
    case = inputs.case
    for name, part in case.parts.items():
        young, density = part.material.young, part.material.density or 0
        if min(inputs.span(young).least, mean := inputs.mean(young)) <= 0:
            raise InputError(
                f"parts.{name}.material.young: '{young}' reaches 0. Give a modulus in MPa."
            )
        strength = part.material.yield_strength
        if strength and inputs.span(strength).least <= 0:
            raise InputError(
                f"parts.{name}.material.yield_strength: '{strength}' reaches 0. Give a strength in "
                "MPa."
            )
        strain = part.material.max_plastic_strain
        if strain and not 0 < inputs.span(strain).least <= inputs.span(strain).greatest <= 1:
            raise InputError(
                f"parts.{name}.material.max_plastic_strain: '{strain}' leaves the range from 0 to "
                "1. Give a strain such as 0.02 for 2 %."
            )
        std = inputs.dimensions[young].scalar.distribution.std if isinstance(young, str) else 0.0
        if std > _LINEAR_MODULUS * mean:
            yield (
                f"'{young}' scatters by more than 5 %, "
                "and on elastic parts without friction, Young's modulus acts to first order only."
            )
        if not min(_MODULI) <= mean <= max(_MODULI):
            yield f"parts.{name}: a modulus of {mean:g} is unusual. Check that it is in MPa."
        if case.operation.speed and not min(_DENSITIES) <= density <= max(_DENSITIES):
            yield f"parts.{name}: a density of {density:g} is unusual. Check that it is in kg/m³."
    for name, contact in case.contacts.items():
        if inputs.span(contact.friction).least < 0:
            raise InputError(
                f"contacts.{name}.friction: '{contact.friction}' reaches below 0. Narrow its zone."
            )
    for name, fit in case.fits.items():
        if inputs.span(inputs.friction(name) or 0.0).least < 0:
            raise InputError(
                f"fits.{name}.friction: '{fit.friction}' reaches below 0. Narrow its zone."
            )
        _check_cone(inputs, name)
        mean = inputs.overlaps[name].made.size.at(inputs.variables.mean)
        if abs(mean) > _SMALL_OVERLAP * fit.diameter:
            yield (
                f"fits.{name}: an interference of {mean:g} mm on a diameter of {fit.diameter:g} is "
                "far from small. Check that sizes and deviations are in mm."
            )


def _check_cone(inputs: Inputs, name: str) -> None:
    fit = inputs.case.fits[name]
    for key in fit.given("push_up", "push_force"):
        if inputs.span(value := getattr(fit, key)).least <= 0:
            raise InputError(f"fits.{name}.{key}: '{value}' reaches 0. Narrow its zone.")
    for side, surface in fit.surfaces.items():
        if max(map(abs, inputs.span(surface.cone_error or 0.0))) > _SMALL_ANGLE:
            raise InputError(
                f"fits.{name}.{side}.cone_error: '{surface.cone_error}' is no small angle. Give "
                "radians, not degrees or minutes."
            )
