"""The closed-form results of a fit between two plain rings, which need no mesh."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stochfem.arrays import Array
from stochfem.case.case import Case, nominal_values, plastic_parts, shape_dimensions, working_on
from stochfem.case.unit_checks import unit_warnings
from stochfem.errors import InputError, suggest
from stochfem.fem.random_vector import RandomVector
from stochfem.inputs.inputs import Inputs
from stochfem.interference.rings import Ring
from stochfem.progress import log
from stochfem.quantities.fit_result import FitResult
from stochfem.quantities.hand_joint import HandJoint
from stochfem.quantities.material_limits import about_heat, about_material, is_brittle
from stochfem.stats.estimator import Estimator
from stochfem.stats.quantity import Quantity
from stochfem.structure.sketches import diameters_of
from stochfem.structure.thickness import Thickness


@dataclass(frozen=True, eq=False)
class SeatMoments:
    """A closed seat's pressure in MPa and radial displacements in mm, at `angles` in radians."""

    angles: Array
    pressure: RandomVector
    hole_displacement: RandomVector
    shaft_displacement: RandomVector
    warnings: list[str]


def closed_form(case: Case, fit: str, angles: ArrayLike | None = None) -> SeatMoments:
    """Return the moments of a fit, by Lamé's and Michell's solutions.

    Each part needs `diameters`, or its surface a `ring_diameter`.
    """
    with working_on(case):
        inputs, estimator, rings = _plain_rings(case, fit)
        pair = inputs.ring_pair(fit, rings)
    around = np.array(np.radians(np.arange(360)) if angles is None else angles, float, ndmin=1)
    warnings = [*unit_warnings(case), *inputs.warnings]
    if plastic_parts(case):
        warnings.append(
            f"fits.{fit}: these moments are those of elastic rings. `solve` lets them yield."
        )
    if case.contacts:
        warnings.append(
            f"fits.{fit}: the rings leave out the case's `contacts` ({', '.join(case.contacts)}), "
            "which may change the seat's pressure. `solve` counts them."
        )
    if names := shape_dimensions(case):
        warnings.append(
            f"fits.{fit}: the rings have their nominal shape, without the scatter of "
            f"{', '.join(names)}. `solve` counts it."
        )
    local = pair.closed_at_one_point().pressure
    if (p_open := estimator.outside(Quantity.linear(local), lower=0.0)) > estimator.negligible:
        warnings.append(
            f"fits.{fit}: at any one point, the seat is open in {100 * p_open:.3g} % of the parts. "
            "These moments hold it closed; `solve` lets it open."
        )
    for text in warnings:
        log.warning("%s", text)
    moments = pair.moments(around)
    return SeatMoments(around, moments.pressure, moments.hole, moments.shaft, warnings)


def hand_calculation(case: Case, fit: str) -> tuple[FitResult, list[str]]:
    inputs, estimator, rings = _plain_rings(case, fit)
    if case.parts[case.fits[fit].shaft.part].material.plastic:
        raise InputError(
            "the hand formulas let only the hub yield. Use `stochfem run` for a shaft."
        )
    joint = HandJoint.plain(inputs, estimator, fit, rings)
    warnings = [*inputs.warnings, *(item.text for item in joint.warnings())]
    warnings += _lacking_strength(case, fit)
    for side, surface in case.fits[fit].surfaces.items():
        material = case.parts[surface.part].material
        diagnostics = about_material(surface.part, material, [Thickness.of_ring(rings[side])])
        heat = about_heat(surface.part, [(inputs, None)])
        warnings += [item.text for item in (*diagnostics, *heat)]
    return joint.result(joint.holds(), joint), warnings


def _lacking_strength(case: Case, fit: str) -> list[str]:
    table = case.fits[fit]
    parts = [surface.part for surface in table.surfaces.values()]
    ductile = [part for part in parts if not is_brittle(case.parts[part].material)]
    unknown = [part for part in ductile if case.parts[part].material.yield_strength is None]
    if len(unknown) == 1:
        return [
            f"fits.{fit}: `p_yield` leaves out part '{unknown[0]}', whose material has no "
            "`yield_strength`. So does `worst_case_holds`."
        ]
    if unknown and table.given("torque", "axial_force"):
        return [
            f"fits.{fit}: yield is not checked, however tight the fit. Give the materials a "
            "`yield_strength`."
        ]
    return []


def _plain_rings(case: Case, fit: str) -> tuple[Inputs, Estimator, dict[str, Ring]]:
    if fit not in case.fits:
        raise InputError(f"there is no fit '{fit}'. {suggest(fit, case.fits)}")
    if case.fits[fit].cone:
        raise InputError(
            f"fits.{fit}: a `cone` is no pair of plain rings. `solve` gives its hand formulas in "
            "the fit's `closed_form`."
        )
    inputs, table, rings = Inputs(case), case.fits[fit], {}
    for side, surface in table.surfaces.items():
        part, far = case.parts[surface.part], surface.ring_diameter
        if far is None and part.diameters:
            seat, other = sorted(
                diameters_of(part.diameters, nominal_values(case)), reverse=side == "shaft"
            )
            far = other if np.isclose(seat, table.diameter) else None
        if far is None:
            raise InputError(
                f"fits.{fit}.{side}: part '{surface.part}' is no ring of this seat. Give "
                "`ring_diameter`."
            )
        young, poisson = inputs.mean(part.material.young), part.material.poisson
        rings[side] = Ring(
            table.diameter / 2, far / 2, young, poisson, case.model == "plane_strain"
        )
    return inputs, Estimator(inputs.variables, case.coverage, case.seed), rings
