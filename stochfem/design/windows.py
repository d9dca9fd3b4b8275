"""The window of push-up, or of force, within which a cone meets a case's requirements."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stochfem.case.case import Case
from stochfem.design.failures import failures, nothing_asked
from stochfem.errors import InputError
from stochfem.quantities.cones import ConeJoint
from stochfem.stats.quantity import Quantity
from stochfem.stats.variables import Realisations
from stochfem.structure.model_cache import ModelCache
from stochfem.units import Stated
from stochfem.verdict.requirements import Condition, FailureKind, FailureMode
from stochfem.verdict.verdict import Verdict

RULE = (
    "Each end is a nominal value that passes, within 1 % of one that fails. "
    "A tolerance on it is kept, and need not be taken off the window."
)
_CLOSE = 1.0101  # the ratio of neighbouring values: three digits resolve no less
_STRAINS = 1e-6, 0.01  # interference over diameter: the range that is searched
_STRIDE = 2.0
_MOST_TRIALS = 24  # an estimate, for the progress bar
_ModeKey = tuple[str, FailureKind, str, str | None, int]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A nominal `value` that was tried, with the push-up in mm and the force in N at the mean.

    `chance` is the failure probability of the most critical requirement.
    """

    value: float
    push_up: float
    press_force: float
    chance: float
    fails: list[str]


@dataclass(frozen=True, kw_only=True)
class Window:
    """The range of `key`. `least` and `most` pass; `below` and `above` are the nearest to fail."""

    key: str
    least: Setting | None
    most: Setting | None
    below: Setting | None
    above: Setting | None


@dataclass(frozen=True, eq=False)
class _Trial:
    setting: Setting
    modes: dict[_ModeKey, tuple[FailureMode, Condition]]
    failing: list[_ModeKey]  # the likeliest failure mode of each condition that is not met
    warnings: Callable[[], list[str]]

    def margin(self, key: _ModeKey) -> float:
        """Return the allowed quantile's distance inside its limit, about linear in the setting."""
        failure, condition = self.modes[key]
        event, tail = failure.event, min(condition.allowed, 0.5)
        reached = event.estimator.quantile(event.quantity, tail if event.sign > 0 else 1 - tail)
        return event.sign * (reached - event.limit)


class Search:
    """The search for the window. Each failure mode is taken to be monotonic, so there is one."""

    def __init__(self, case: Case, fit: str, progress: Callable[[int, int], None] | None) -> None:
        self._case, self._fit, self._progress = case, fit, progress
        self._models, self._trials = ModelCache(), dict[float, _Trial]()
        table = case.fits[fit]
        [self._key] = table.given("push_up", "push_force")
        written, self._path, lowest = getattr(table, self._key), f"fits.{fit}.{self._key}", 0.0
        if isinstance(written, str):
            size, self._path = case.dimensions[written], f"dimensions.{written}.nominal"
            if tied := size.given("samples", "histogram", "mean"):
                raise InputError(
                    f"dimensions.{written}: `{tied[0]}` belongs to one nominal value. Give it a "
                    "zone or a `std` instead."
                )
            zone, written = size.zone(size.nominal), size.nominal
            lowest = max(-(zone.lower if zone else 0), 3 * (size.std or 0), 0) * _CLOSE**2
        self._written = written
        self._start = self._at(written, rounded=False)
        per_strain = written / self._start.setting.push_up * table.diameter / (2 * table.slope)
        least, most = (per_strain * strain for strain in _STRAINS)
        self._range = _rounded(max(least, lowest)), _rounded(max(most, written))

    @property
    def tried(self) -> int:
        return len(self._trials)

    def window(self) -> tuple[Window, list[str]]:
        """Return the window, and the warnings of its ends."""
        inside, below, above = self._inside()
        least = most = None
        if inside:
            (least, below), (most, above) = self._end(inside, -1), self._end(inside, 1)
        ends = [trial for trial in ((least, most) if inside else (below, above)) if trial]
        warnings = list(dict.fromkeys(text for trial in ends for text in trial.warnings()))
        for side, end, beyond in (("below", least, below), ("above", most, above)):
            if end and not beyond:
                warnings.append(
                    f"fits.{self._fit}: no requirement limits `{self._key}` from {side}, so that "
                    f"end of the window is only where the search stopped."
                )
        if self._progress:
            self._progress(self.tried, self.tried)
        trials = {"least": least, "most": most, "below": below, "above": above}
        settings = {name: trial.setting if trial else None for name, trial in trials.items()}
        return Window(key=self._key, **settings), warnings

    def _at(self, value: float, rounded: bool = True) -> _Trial:
        value = _rounded(float(np.clip(value, *self._range))) if rounded else value
        if value not in self._trials:
            like = self._written  # a bare number would lose its kind, and get a warning
            given = Stated(value, like.kind) if isinstance(like, Stated) else value
            verdict = Verdict(self._case.with_values({self._path: given}), self._models)
            self._trials[value] = _judged(verdict, self._fit, value)
            if self._progress:
                self._progress(self.tried, max(_MOST_TRIALS, self.tried + 1))
        return self._trials[value]

    def _direction(self, trial: _Trial) -> int:
        """Return 1 if a trial needs a greater value, −1 if a smaller one, and 0 if both."""
        wanted = set()
        for key in trial.failing:
            known = FailureKind.SLIP, FailureKind.YIELD, FailureKind.OVERLOAD
            if key[1] in known and not key[0].startswith("contacts."):
                wanted.add(1 if key[1] is FailureKind.SLIP else -1)
                continue
            value = trial.setting.value
            other = self._at(value * 1.1 if value < self._range[1] else value / 1.1)
            gain = (other.margin(key) - trial.margin(key)) * (other.setting.value - value)
            wanted.add(-1 if gain < 0 else 1)  # parts that slip as a whole show no gain
        return wanted.pop() if len(wanted) == 1 else 0

    def _inside(self) -> tuple[_Trial | None, _Trial | None, _Trial | None]:
        """Return a trial that passes, or else the nearest ones that need more and less."""
        trial, ends = self._start, dict[int, _Trial]()
        while trial.failing:
            direction = self._direction(trial)
            ends[direction or -1] = trial
            if len(ends) == 2:
                low, high = ends[1].setting.value, ends[-1].setting.value
                value = math.sqrt(low * high) if high > _CLOSE * low else low
            else:
                value = trial.setting.value * _STRIDE**direction
            if not direction or (trial := self._at(value)) in ends.values():
                return None, ends.get(1), ends.get(-1)
        return trial, None, None

    def _end(self, inside: _Trial, direction: int) -> tuple[_Trial, _Trial | None]:
        """Return the last trial that passes in a direction, and the first that fails."""
        outside = None
        for value in sorted(self._trials, reverse=direction < 0):
            if direction * (value - inside.setting.value) > 0 and not outside:
                trial = self._trials[value]
                inside, outside = (inside, trial) if trial.failing else (trial, None)
        stride = _STRIDE
        while not outside:
            trial = self._at(inside.setting.value * stride**direction)
            if direction * (trial.setting.value - inside.setting.value) <= 0:
                return inside, None
            inside, outside = (inside, trial) if trial.failing else (trial, None)
            stride *= _STRIDE
        for step in range(100):
            trial = self._at(_between(inside, outside, halve=step % 4 == 3))
            if trial in (inside, outside):
                break
            inside, outside = (inside, trial) if trial.failing else (trial, outside)
        return inside, outside


def _between(inside: _Trial, outside: _Trial, halve: bool) -> float:
    """Guess where the verdict changes. Return the inside value if the two are neighbours."""
    a, b = inside.setting.value, outside.setting.value
    low, high = sorted((a, b))
    if high <= _CLOSE * low:
        return a
    key, guess = outside.failing[0], math.sqrt(a * b)
    if key in inside.modes and not halve and high > _CLOSE**2 * low:
        has, lacks = inside.margin(key), -outside.margin(key)
        if has >= 0 and 0 < lacks < math.inf:
            guess = float(np.clip(a + (b - a) * has / (has + lacks), low * 1.007, high / 1.007))
    return guess


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _judged(verdict: Verdict, fit: str, value: float) -> _Trial:
    if not verdict.checks:
        raise nothing_asked(fit)
    joint, failing = verdict.states.written.joints[fit], []
    modes: dict[_ModeKey, tuple[FailureMode, Condition]] = {}
    assert isinstance(joint, ConeJoint) and joint.pressure.friction
    for check in verdict.checks.values():
        for condition in check.conditions:
            keys = [
                (check.name, failure.mode, failure.state, failure.part, index)
                for index, failure in enumerate(condition.failures)
            ]
            modes |= {key: (failure, condition) for key, failure in zip(keys, condition.failures)}
            if not condition.met:
                failing.append(keys[int(np.argmax(condition.estimate.each))])

    def at_mean(quantity: Quantity) -> float:
        return float(quantity.evaluate(Realisations(joint.inputs.variables.mean[None]))[0])

    tightest = max(
        verdict.checks.values(), key=lambda check: check.probability / check.requirement.allowed
    )
    setting = Setting(
        value=value,
        push_up=at_mean(joint.cone.push_up),
        press_force=at_mean(joint.pressure.friction.press_forces[-1]),
        chance=tightest.probability,
        fails=failures(verdict),
    )
    return _Trial(
        setting,
        modes,
        failing,
        lambda: (
            [item.text for item in verdict.warnings] + [item.text for item in verdict.omissions]
        ),
    )
