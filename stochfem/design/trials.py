"""The trial of one class on one fit, and a bisection that spares most classes their trial."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from statistics import median

from stochfem.case.case import Case
from stochfem.case.states import ASSEMBLED
from stochfem.design.failures import failures, mode_named, nothing_asked
from stochfem.design.resizing import surface_zones
from stochfem.errors import InputError
from stochfem.stats.probabilities import LEAST_PROBABILITY
from stochfem.stats.variables import Realisations
from stochfem.structure.model_cache import ModelCache
from stochfem.tolerances.iso286 import Limits
from stochfem.verdict.requirements import Check, FailureKind, FailureMode
from stochfem.verdict.verdict import Verdict

_SURE = 3  # times the allowed probability: sampling noise cannot then let a worse class pass


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """`class_` is `class` in the summary. `fails` is empty for a fit that passes.

    `chance` is that of the fit's requirement, and `closest` its likeliest failure mode.
    """

    class_: str
    cost: float
    chance: float | None
    closest: str | None
    p_slip: float | None
    p_yield: float | None
    worst_case_holds: bool | None
    press_in_force: float | None
    joining_temperature: float | None
    fails: list[str]
    certain: bool = True


@dataclass(frozen=True, eq=False)
class Trial:
    """A class that was tried. One that plainly fails has no `candidate` until it is needed."""

    label: str
    case: Case
    risk: float  # the sum of the failure probabilities, rounded so that noise breaks no tie
    shortfall: tuple[int, float]  # ranks fits that fail alike
    rules_out: int = 0  # −1 if all looser classes of its widths fail too, and 1 if all tighter do
    least_risk: float = 0.0  # a lower bound on the risk of the classes that it rules out
    candidate: Candidate | None = None
    warnings: tuple[str, ...] = ()


def try_classes(
    cases: Mapping[str, Case], fit: str, models: ModelCache, progress: Callable[[int], object]
) -> list[Trial]:
    """Return a trial for each class. Those with equal widths and interference share one."""
    groups: dict[tuple[float, ...], dict[float, list[str]]] = {}
    for label, case in cases.items():
        hole, shaft = (case.fits[fit].zone(side) for side in ("hole", "shaft"))
        widths = tuple(round(z.upper - z.lower, 9) if z else 0 for z in (hole, shaft))
        offset = round(_middle(shaft) - _middle(hole), 9)
        groups.setdefault(widths, {}).setdefault(offset, []).append(label)
    done, passed = dict[str, Trial](), list[float]()

    def record(trial: Trial, labels: list[str]) -> None:
        for label in labels:
            candidate = trial.candidate and replace(trial.candidate, class_=label)
            done[label] = replace(trial, label=label, case=cases[label], candidate=candidate)
        progress(len(done))

    def search(group: Mapping[float, list[str]], offsets: list[float]) -> None:
        aim = median(passed or offsets)  # next to those that pass, a failure rules out most
        middle = min(offsets, key=lambda offset: abs(offset - aim))
        trial = tried(group[middle][0], cases[group[middle][0]], fit, models, screen=True)
        record(trial, group[middle])
        passed.extend([middle] * bool(trial.candidate))
        for side in (-1, 1):
            rest = [offset for offset in offsets if side * (offset - middle) > 0]
            if rest and trial.rules_out != side:
                search(group, rest)
                continue
            for offset in rest:  # neither its risk nor its shortfall is any less
                shortfall = (
                    trial.shortfall[0],
                    trial.shortfall[1] + (offset - middle) * trial.shortfall[0],
                )
                record(Trial("", trial.case, trial.least_risk, shortfall), group[offset])

    for group in groups.values():
        search(group, sorted(group))
    return [done[label] for label in cases]


def _middle(zone: Limits | None) -> float:
    return (zone.upper + zone.lower) / 2 if zone else 0.0


def tried(label: str, case: Case, fit: str, models: ModelCache, screen: bool) -> Trial:
    """Judge one class. With `screen`, one that plainly fails is not judged in full."""
    verdict = Verdict(case, models, brief=True)
    _require_loads_checked(verdict, fit)
    if screen and (plain := verdict.plain_failure()):
        name, failure, probability = plain
        side, risk = (
            _worsening_side(failure, case) * (name == f"fits.{fit}"),
            float(f"{probability:.2g}"),
        )
        return Trial(label, case, risk, _shortfall(verdict, fit), side, risk)
    if not verdict.checks:
        raise nothing_asked(fit)
    side, least = 0, 0.0
    if check := verdict.checks.get(f"fits.{fit}"):
        least = check.probabilities[check.likeliest]
        side = _worsening_side(check.likeliest, case) * (
            least > _SURE * check.conditions[0].allowed
        )
    risk = max(sum(map(_risk, verdict.checks.values())), LEAST_PROBABILITY)
    trial = Trial(label, case, float(f"{risk:.2g}"), _shortfall(verdict, fit), side, least)
    if screen and not verdict.met:  # it is shown only if no class passes
        return trial
    warnings = tuple(item.text for item in verdict.warnings)
    warnings += tuple(item.text for item in verdict.omissions)
    return replace(trial, candidate=_candidate(label, verdict, fit), warnings=warnings)


def _worsening_side(failure: FailureMode, case: Case) -> int:
    """Return 1 if tighter classes fail worse, −1 if looser ones do, and 0 if that is unknown."""
    # A tighter seat shortens a hub, and so may ease a clamped face by more than it gains itself.
    if len(case.fits) > 1 or case.history or case.contacts:
        return 0
    if (
        failure.mode in (FailureKind.YIELD, FailureKind.OVERLOAD)
        and failure.state == ASSEMBLED
        and not case.supports
    ):
        return 1
    return -1 if failure.mode is FailureKind.SLIP else 0


def _candidate(label: str, verdict: Verdict, fit: str) -> Candidate:
    joint = verdict.states.written.joints[fit]
    zones = surface_zones(fit, verdict.case.fits[fit]).values()
    cost = sum(zone.cost(zone.width) for zone in zones if not zone.size.kept)
    check = verdict.checks.get(f"fits.{fit}")
    return Candidate(
        class_=label,
        cost=float(f"{cost:.9g}"),  # rounded, so that round-off breaks no tie
        chance=check.probability if check else None,
        closest=mode_named(check.likeliest, verdict, verb=False) if check else None,
        p_slip=joint.probability("p_slip"),
        p_yield=joint.probability("p_yield"),
        worst_case_holds=check.worst_case_holds if check else None,
        press_in_force=joint.press_in_force,
        joining_temperature=joint.joining_temperature,
        fails=failures(verdict),
        certain=verdict.certain,
    )


def _risk(check: Check) -> float:
    """Sum the probabilities by kind, so a fit that slips and yields ranks behind one that slips."""
    by_mode: dict[FailureKind, float] = {}
    for failure, probability in check.probabilities.items():
        by_mode[failure.mode] = max(by_mode.get(failure.mode, 0.0), probability)
    return max(check.probability, sum(by_mode.values()))


def _shortfall(verdict: Verdict, fit: str) -> tuple[int, float]:
    """A sort key: fits that slip, by their deficit, then the others, by their interference."""
    written, factor = verdict.states.written, verdict.case.fits[fit].safety.slip
    mean = Realisations(written.inputs.variables.mean[None])
    events = [state.joints[fit].slipping(factor) for state in verdict.states.in_service.values()]
    margins = [
        (event.quantity.linearised or event.quantity).evaluate(mean)[0] for event in events if event
    ]
    if min(margins, default=0) < 0:
        return -1, -min(margins)
    return 1, written.inputs.overlaps[fit].made.size.at(written.inputs.variables.mean)


def _require_loads_checked(verdict: Verdict, fit: str) -> None:
    for state in verdict.states.in_service.values():
        loaded = state.case.fits[fit].given("torque", "axial_force")
        if loaded and state.joints[fit].slipping() is None:
            raise InputError(
                f"fits.{fit}: its loads cannot be checked. "
                "Give `friction`, and in a plane model `thickness`."
            )
