"""The fields of a fit in the summary."""

from dataclasses import dataclass

from stochfem.quantities.friction import PressCurve
from stochfem.stats.uncertain import Uncertain


@dataclass(frozen=True, kw_only=True)
class ClosedForm:
    """The closed-form results at one point of two plain rings. Displacements are radial."""

    pressure: Uncertain
    hole_displacement: Uncertain
    shaft_displacement: Uncertain
    plastic_pressure: Uncertain | None = None  # by DIN 7190, for a hub that may yield
    plastic_share: Uncertain | None = None
    micro_slip_torque: Uncertain | None = None  # by Kollmann, for a seat with friction
    added_pressure: Uncertain | None = None  # by the rule of thumb, for a seat that is bent
    push_up: Uncertain | None = None  # of a cone with no error of form
    press_force: Uncertain | None = None
    release_force: Uncertain | None = None


@dataclass(frozen=True, kw_only=True)
class FitResult:
    """The fields of `fits.NAME` in the summary. One whose input is missing is None."""

    interference: Uncertain
    effective_interference: Uncertain
    pressure: Uncertain
    torque_capacity: Uncertain | None
    axial_capacity: Uncertain | None
    slip_safety: Uncertain | None
    carried_torque: Uncertain | None = None
    slip_share: Uncertain | None = None
    micro_slip: Uncertain | None = None
    least_pressure: Uncertain | None = None
    press_force: Uncertain | None = None
    press_curve: PressCurve | None = None
    push_up: Uncertain | None = None
    release_force: Uncertain | None = None
    self_locking: bool | None = None
    closed_form: ClosedForm
    p_scrap: dict[str, float]
    p_open: float
    p_loose: float
    p_slip: float | None
    p_overload: float | None
    p_yield: float | None
    p_yield_von_mises: float | None
    p_shaft_yield: float | None = None  # of the hand calculation only
    limit_pressure: float | None
    worst_case_holds: bool | None
    press_in_force: float | None
    joining_temperature: float | None
    variance_lost: dict[str, float] | None
