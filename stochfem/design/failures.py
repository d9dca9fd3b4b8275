"""How a trial fails, in words."""

from stochfem.case.states import WRITTEN
from stochfem.errors import InputError
from stochfem.output.number_text import probability_text
from stochfem.verdict.requirements import Check, FailureKind, FailureMode
from stochfem.verdict.verdict import Verdict

_DOMINANCE = 100  # a failure mode this many times rarer than all together is not named


def mode_named(failure: FailureMode, verdict: Verdict, verb: bool) -> str:
    """Name a failure mode as "yields in hub (cold)", or without a verb "yield of hub (cold)"."""
    state = f" ({failure.state})" if verdict.case.states or failure.state != WRITTEN else ""
    if failure.mode is FailureKind.SLIP:
        return f"slip{'s' * verb}{state}"
    if failure.mode is FailureKind.OVERLOAD:
        return f"overload{'s' if verb else ' of'} {failure.part}{state}"
    return f"yields in {failure.part}{state}" if verb else f"yield of {failure.part}{state}"


def _failure(check: Check, verdict: Verdict) -> str:
    group, name = check.name.split(".", 1)
    if group in ("measures", "chains"):
        return f"{name} is outside its limits in {probability_text(check.probability)}"
    likeliest: dict[FailureKind, FailureMode] = {}
    for failure in sorted(check.failures, key=check.probabilities.__getitem__):
        if check.probabilities[failure] > check.probability / _DOMINANCE:
            likeliest[failure.mode] = failure
    texts = []
    for failure in sorted(likeliest.values(), key=lambda failure: failure.mode):
        factored = failure.required != 1 and failure.mode is not FailureKind.OVERLOAD
        short = f", at a safety factor of {failure.required:g}" if factored else ""
        probability = probability_text(check.probabilities[failure])
        mode = mode_named(failure, verdict, verb=True)
        mode = f"lifts off or {mode}" if group == "contacts" else mode
        texts.append(f"{mode} in {probability}{short}")
    return f"{name} {' and '.join(texts)}"


def failures(verdict: Verdict) -> list[str]:
    return [_failure(check, verdict) for check in verdict.checks.values() if not check.met]


def nothing_asked(fit: str) -> InputError:
    return InputError(
        f"fits.{fit}: nothing is asked of it, so every fit would pass. "
        "Give it a `torque` with `friction`, give a material its `yield_strength`, "
        "or give a measure `limits`."
    )
