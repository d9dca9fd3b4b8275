"""The cheapest tolerances that meet a chain's limits."""

from dataclasses import dataclass, field, replace

import numpy as np

from stochfem.arrays import Array
from stochfem.case.case import Case, working_on
from stochfem.case.states import WRITTEN
from stochfem.case.unit_checks import unit_warnings
from stochfem.design.resizing import Resizable, Zone
from stochfem.design.widths import SAME_WIDTH, SLIGHT_USE, Budget
from stochfem.diagnostic import Kind
from stochfem.errors import InputError, located, suggest
from stochfem.output import design_tables, pages
from stochfem.output.number_text import probability_text
from stochfem.output.shown_units import ShownUnits, in_own_units
from stochfem.output.summary import Summary, plain
from stochfem.progress import log, stage
from stochfem.quantities.chains import BoundChain, ChainResult
from stochfem.stats.distributions import Normal
from stochfem.verdict.verdict import Verdict

_REFINED = 24  # zones: the sum of more is nearly normal, so the first-order answer is the best
_WIDER = 1, 3, 10, 30  # the factors on all widths at which a zone's effect is looked for
_NO_VALUE = -1e30  # the margin where the chain has no value: finite, for the root finder's sake
_ROUND_OFF = 1e-12  # of the chain's width, or of the greatest use of it
_LEAST_NAMED_INDEX = 0.01  # a variable with a smaller sensitivity index is not worth naming


@dataclass(frozen=True, kw_only=True)
class Tolerance:
    """Deviations in mm. `grade` is the coarsest IT grade that lies within them."""

    upper: float
    lower: float
    grade: str | None
    cost: float | None


@dataclass(frozen=True, kw_only=True)
class Allocated(Tolerance):
    locked: bool
    old: Tolerance


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """The new zones. The costs are those of the unlocked ones.

    `result` is the chain with the new zones, and `met` the verdict on the whole case.
    """

    dimensions: dict[str, Allocated]
    cost: float
    old_cost: float
    result: ChainResult
    met: bool
    certain: bool = True
    warnings: list[str]
    _shown: ShownUnits = field(default_factory=ShownUnits, repr=False, compare=False)

    @property
    def summary(self) -> Summary:
        return plain(self)

    @in_own_units
    def _repr_html_(self) -> str:
        return pages.notebook(design_tables.allocation_tables(self.summary), self.warnings)


def allocate(
    case: Case, chain: str, *, worst_case: bool = False, equal: bool = False, grades: bool = False
) -> Allocation:
    """New zones for which the chain's coverage interval just meets its limits, in every state.

    Zones keep their middles, and those of one-sided distributions their lower limits.
    `worst_case` asks that of its extremes instead. `equal` scales all unlocked zones by one factor,
    in place of seeking the least cost. `grades` rounds the widths to IT grades.
    """
    with working_on(case):
        if chain not in case.chains and chain in case.measures:
            raise InputError(
                f"'{chain}' is a measure, and zones are allocated to a chain. Add one with "
                f'`formula = "{chain}"` and its `limits`.'
            )
        if chain not in case.chains:
            raise InputError(f"there is no chain '{chain}'. {suggest(chain, case.chains)}")
        if (limits := case.chains[chain].limits) is None:
            raise InputError(f"chains.{chain}: has no `limits` to meet. Give [lower, upper].")
        allocator = _Allocator(case, chain, limits, worst_case)
        with located(f"chains.{chain}"), stage("Allocating"):
            allocation = allocator.run(equal, grades)
    for text in allocation.warnings:
        log.warning("%s", text)
    return allocation


class _Allocator:
    def __init__(
        self, case: Case, chain: str, limits: tuple[float, float], worst_case: bool
    ) -> None:
        self.case, self.name, self.limits, self.worst_case = case, chain, limits, worst_case
        self.problem = Resizable(case, chain)
        self.tied = {name: zone.tied for name, zone in self.problem.zones.items() if zone.tied}
        self.free = {name: zone for name, zone in self.problem.zones.items() if not zone.tied}

    def interval(self, chains: dict[str, BoundChain]) -> tuple[float, float]:
        """Return the chain's coverage interval, or its worst case, over all states."""
        ends: list[float] = []
        for chain in chains.values():
            with chain.explaining():
                find = chain.estimator.extremes if self.worst_case else chain.estimator.interval
                ends += find(chain.quantity)
        return min(ends), max(ends)

    def at(self, widths: Array) -> tuple[Verdict, dict[str, BoundChain]]:
        """The case, and the chain in each state, with these widths for the free zones."""
        return self.problem.with_widths(dict(zip(self.free, widths.tolist())))

    def judged_margins(self, widths: Array) -> Array:
        """Return how far each limit's failure probability surely stays below the allowed one."""
        try:
            verdict, chains = self.at(widths)
        except InputError:
            return np.full(1, -1.0)
        return np.array([item.room for item in verdict.of_chain(self.name, chains).conditions])

    def margins(self, widths: Array) -> Array:
        try:
            _, chains = self.at(widths)
            lower, upper = self.interval(chains)
        except InputError:
            return np.full(2, _NO_VALUE)
        # A distance that reaches 0 touches a limit of 0 without crossing it.
        fuzz = _ROUND_OFF * (upper - lower)
        return np.array([lower - self.limits[0], self.limits[1] - upper]) + fuzz

    def budget(self) -> tuple[Budget, Array]:
        zones = self.free.values()
        costs = np.array([zone.size.cost for zone in zones], float)
        exponents = np.array([zone.size.cost_exponent for zone in zones], float)
        budget = Budget(self.margins, costs, exponents, power=1 if self.worst_case else 2)
        return budget, np.array([zone.width for zone in zones], float)

    def uses(self) -> Array:
        """Return each free zone's contribution to the chain's width, to first order or by trial."""
        chain = self.problem.chain
        quantity, variables = chain.tangent().quantity, chain.estimator.variables
        budget, widths = self.budget()
        if len(self.problem.chains) == 1 and (affine := (quantity.linearised or quantity).affine):
            columns = [variables.columns(name)[0] for name in self.free]
            scales = (
                widths if self.worst_case else np.linalg.norm(variables.factor[columns], axis=1)
            )
            effects = np.abs(affine.slopes[columns]) * scales
            all_show = (effects > SLIGHT_USE * effects.max(initial=0)).all()
            if chain.relation.slopes is not None or all_show:
                return effects**budget.power
        # A stack that is loose within its zones has no force, until they are wider.
        trials = (budget.uses(factor * widths) for factor in _WIDER)
        return next((uses for uses in trials if uses.any()), 0 * widths)

    def run(self, equal: bool, grades: bool) -> Allocation:
        uses = self.uses()
        idle = uses <= _ROUND_OFF * uses.max(initial=0)
        self.tied |= {
            name: "it has no effect on the chain" for name, unused in zip(self.free, idle) if unused
        }
        self.free = {name: zone for name, zone in self.free.items() if name not in self.tied}
        budget, old = self.budget()
        self.require_room(old)
        widths = budget.stretched(old, 1.0) if equal else budget.balanced(old, uses[~idle])
        if not equal and len(old) <= _REFINED and not self.is_classical():
            widths = budget.refined(widths)
        warnings = [
            f"{name} stays as it is, since {why}."
            for name, why in self.tied.items()
            if not self.problem.zones[name].size.kept
        ]
        warnings += [] if equal else self.unlike_costs()
        if not self.worst_case:
            # The verdict also counts the states together, and parts with no value.
            budget = replace(budget, margins=self.judged_margins)
            widths = widths if budget.margin(widths) >= 0 else budget.stretched(widths, 1.0)
        if grades:
            choices = [np.array(list(zone.grades().values())) for zone in self.free.values()]
            widths = budget.rounded(widths, choices)
            warnings += [
                f"{name} is not rounded: no IT grade is that fine, or defined for this quantity."
                for name, t, grade_widths in zip(self.free, widths, choices)
                if t not in grade_widths
            ]
        new = dict(zip(self.free, widths.tolist()))
        verdict, chains = self.problem.with_widths(new)
        result = chains[WRITTEN].result(self.problem.unit, self.limits)
        verdict.checks[f"chains.{self.name}"] = verdict.of_chain(self.name, chains)
        warnings += [
            f"with the new zones, {check.name} is not met: "
            f"{probability_text(check.probability)} of the parts fail it."
            for check in verdict.checks.values()
            if not check.met
        ]
        zones = self.problem.zones
        # The new zones are bare numbers, and rightly so.
        others = [item.text for item in verdict.warnings if item.kind is not Kind.UNITS]
        return Allocation(
            dimensions={name: _allocated(zone, new.get(name)) for name, zone in zones.items()},
            cost=float(budget.cost(widths).sum()),
            old_cost=float(budget.cost(old).sum()),
            result=result,
            met=bool(verdict.met),
            certain=verdict.certain,
            warnings=[*warnings, *unit_warnings(self.case), *others],
            _shown=ShownUnits.of(self.case),
        )

    def unlike_costs(self) -> list[str]:
        """A warning if zones in different units are traded while one has the default cost."""
        known = {name: zone.kind.base for name, zone in self.free.items() if zone.kind}
        bases = {name: "K" if base == "°C" else base for name, base in known.items()}
        if len(set(bases.values())) < 2 or all(self.free[n].size.given("cost") for n in bases):
            return []
        one_each = {base: name for name, base in reversed(bases.items())}
        named = " and ".join(f"{name} in {base}" for base, name in reversed(one_each.items()))
        return [
            f"zones of different kinds were traded at the default `cost`, as if their widths had "
            f"one unit: {named}. Give each a `cost`, for a width in that unit, or lock one kind."
        ]

    def is_classical(self) -> bool:
        """Whether Lagrange's condition on the first-order chain is exact."""
        chain = self.problem.chain
        blocks = [block for block, _ in chain.estimator.variables.touched(chain.quantity.used)]
        normal = all(isinstance(getattr(block, "distribution", None), Normal) for block in blocks)
        anchored = any(zone.anchored for zone in self.free.values())
        plain = len(self.problem.chains) == 1 and not anchored
        return plain and chain.quantity.affine is not None and (self.worst_case or normal)

    def require_room(self, widths: Array) -> None:
        if not self.free:
            reasons = "; ".join(f"{name}: {why}" for name, why in self.tied.items())
            raise InputError(
                f"no zone can change ({reasons or 'it has none'}). "
                "Unlock a dimension, or give one a zone."
            )
        # An envelope scraps every part of a zone that is too narrow for the form.
        possible = (s for s in (1e-7, 0.01, 0.1, 0.3) if self.margins(s * widths)[0] > _NO_VALUE)
        _, chains = self.at(next(possible, 1.0) * widths)
        chain, (lower, upper) = chains[WRITTEN], self.interval(chains)
        if self.limits[0] <= lower and upper <= self.limits[1]:
            return
        middle = (lower + upper) / 2
        asked = f"its limits of {self.limits[0]:g} and {self.limits[1]:g}"
        if not self.limits[0] < middle < self.limits[1]:
            raise InputError(
                f"no tolerances can meet {asked}: with every zone at its middle the chain is "
                f"{middle:.6g}, outside them. Move a nominal size or the middle of a zone."
            )
        indices = chain.estimator.describe(chain.quantity).contributions
        large = [name for name, index in indices.items() if index > _LEAST_NAMED_INDEX]
        main_variables = [name for name in large if name != "interaction"] or list(self.tied)
        causes = ["the change between the states"] if len(chains) > 1 else []
        if self.tied or not causes:
            causes.insert(0, f"what is locked ({', '.join(main_variables[:10])})")
        raise InputError(
            f"no tolerances can meet {asked}: {' with '.join(causes)} alone spreads it from "
            f"{lower:.6g} to {upper:.6g}. Unlock or narrow that, or widen the limits."
        )


def _allocated(zone: Zone, width: float | None) -> Allocated:
    def tolerance(size: float) -> Tolerance:
        limits = zone.limits if size == zone.width else zone.resized(size)
        grades = [
            name for name, grade_width in zone.grades().items() if grade_width <= size * SAME_WIDTH
        ]
        return Tolerance(
            upper=limits.upper,
            lower=limits.lower,
            grade=grades[-1] if grades else None,
            cost=zone.cost(size) if size else None,
        )

    return Allocated(
        **vars(tolerance(width or zone.width)), locked=width is None, old=tolerance(zone.width)
    )
