"""A summary as tables of text, for a terminal or a page to lay out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from stochfem.output.number_text import (
    against_allowed,
    amount,
    figures,
    force_scale,
    length,
    point,
    probability_text,
    scale_of,
)
from stochfem.output.shown_units import converted, current, scale, variable_unit
from stochfem.output.summary import Summary
from stochfem.output.verdict_text import short

STATISTICS = ("mean", "std", "lower", "upper", "min", "max")
_INTERFERENCES = ("interference", "effective_interference")
_CAPACITIES = ("torque_capacity", "axial_capacity", "slip_safety")
_FIT_RESULTS = (*_INTERFERENCES, "pressure", *_CAPACITIES, "carried_torque")
CONTACT_RESULTS = {
    "force": "normal force",
    "pressure": "mean pressure",
    "gap": "least gap",
    "torque_capacity": "torque capacity",
    "carried_torque": "carried torque",
}
SEAT_RESULTS = ("slip_share", "micro_slip", "least_pressure")  # of a seat with friction or bending
PRESS_RESULTS = ("push_up", "press_force", "release_force")
_BY_HAND = {
    "pressure": "Rings: local pressure",
    "plastic_pressure": "Rings: DIN 7190 plastic pressure",
    "plastic_share": "Rings: DIN 7190 plastic share",
    "micro_slip_torque": "Kollmann: torque at first micro-slip",
    "added_pressure": "Rule of thumb: pressure added by bending",
    "push_up": "Rings: push-up, U / C",
    "press_force": "Rings: p A (μ + tan β)",
    "release_force": "Rings: p A (μ − tan β)",
}
_BESIDE = {  # the hand formula that is shown below each finite-element result
    "micro_slip": "micro_slip_torque",
    "least_pressure": "added_pressure",
    **{key: key for key in PRESS_RESULTS},
}
_CURVE_ROWS = 4  # of a press curve; its CSV file holds all
_PROBABILITIES = {
    "p_loose": "Chance of no contact",
    "p_open": "Chance of opening anywhere",
    "p_slip": "Chance of slip",
    "p_overload": "Chance of too much yield",
    "p_yield": "Rings: chance of yield, DIN 7190",
    "p_yield_von_mises": "Rings: chance of yield, von Mises",
    "p_shaft_yield": "Rings: probability that the shaft yields",
}
_OF_CONTACTS = {key: _PROBABILITIES[key] for key in ("p_loose", "p_open")}
_OF_CONTACTS["p_slip"] = "Chance of slip or lift-off"
_NUMBERS = {
    "limit_pressure": ("Rings: elastic limit pressure", "MPa"),
    "press_in_force": ("Largest press-in force", "N"),
    "joining_temperature": ("Hub temperature for joining", "°C"),
}


@dataclass(frozen=True)
class Table:
    """A table of text. The first `labels` columns are words, and the others numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def statistics_row(label: str, result: Summary, like: Summary | None = None) -> list[str]:
    factor, unit = scale_of(like or result)
    values = [factor * result[key] for key in STATISTICS]
    error = [_mesh_error(result["mesh_error"])] if "mesh_error" in result else []
    return [label, unit, *figures(values, factor * result["std"]), *error]


def _mesh_error(error: float) -> str:
    return "< 0.01 %" if error < 1e-4 else f"{float(f'{100 * error:.2g}'):g} %"


def statistics_table(title: str, rows: Sequence[Sequence[str]]) -> Table:
    """With a column of mesh errors if any row has one."""
    header = ["", "Unit", "Mean", "Std", "Lower", "Upper", "Min", "Max"]
    if any(len(row) > len(header) for row in rows):
        header.append("Mesh error")
    return Table(title, header, [[*row, ""][: len(header)] for row in rows], labels=2)


def _bounded(value: float, bound: float | None) -> str:
    return (
        probability_text(value)
        if bound is None
        else f"{probability_text(value)}, up to {probability_text(bound)}"
    )


def _words(key: str) -> str:
    return key.replace("micro_", "micro-").replace("push_up", "push-up").replace("_", " ")


def _shown_keys(fit: Summary, keys: Sequence[str]) -> list[str]:
    """Return the keys that a fit has, but no effective interference that equals the plain one."""
    repeats = fit.get("effective_interference") == fit["interference"]
    return [key for key in keys if key in fit and not (repeats and key == "effective_interference")]


def fit_tables(name: str, fit: Summary, bounds: Summary | None = None) -> Iterator[Table]:
    """Yield a fit's tables. `bounds` are the confidence bounds of its probabilities, by field."""
    results, by_hand = {}, dict(fit.get("closed_form", {}))
    for key in _shown_keys(fit, (*_FIT_RESULTS, *SEAT_RESULTS, *PRESS_RESULTS)):
        results[_words(key).capitalize()] = fit[key]
        if _BESIDE.get(key) in by_hand:
            results[_BY_HAND[_BESIDE[key]]] = by_hand.pop(_BESIDE[key])
    results |= {_BY_HAND.get(key, f"Rings: {_words(key)}"): item for key, item in by_hand.items()}
    rows = [statistics_row(label, item) for label, item in results.items()]
    yield statistics_table(f"Fit {name}", rows)
    bounds, scrap = bounds or {}, fit.get("p_scrap", {})
    rows = [
        [_PROBABILITIES[key], _bounded(fit[key], bounds.get(key))]
        for key in _PROBABILITIES
        if key in fit
    ]
    rows += [
        [f"Scrap of the {side}", probability_text(fraction)]
        for side, fraction in scrap.items()
        if fraction
    ]
    rows += [
        [label, amount(fit[key], unit)] for key, (label, unit) in _NUMBERS.items() if key in fit
    ]
    if "self_locking" in fit:
        rows.append(["Self-locking at the least friction", "yes" if fit["self_locking"] else "no"])
    if "worst_case_holds" in fit:
        holds = "holds" if fit["worst_case_holds"] else "fails"
        rows.append(["Worst case of all states, without safety factors", holds])
    if rows:
        yield Table("", ["", ""], rows)
    if "press_curve" in fit:
        yield _press_table(name, fit["press_curve"])


def _contact_rows(summary: Summary, state: str, name: str) -> tuple[list[list[str]], ...]:
    """Return the rows of a contact's results, and of its probabilities. `state` may be empty."""
    contact = (summary["states"][state] if state else summary)["contacts"][name]
    prefix = f"states.{state}." * bool(state) + f"contacts.{name}."

    def label(words: str) -> str:
        return f"{name}: {words.lower()}" if state else words.capitalize()

    results = [
        statistics_row(label(words), contact[key])
        for key, words in CONTACT_RESULTS.items()
        if key in contact
    ]
    probabilities = [
        [label(words), _bounded(contact[key], summary["chance_bounds"].get(prefix + key))]
        for key, words in _OF_CONTACTS.items()
        if key in contact
    ]
    return results, probabilities


def _press_table(name: str, curve: Summary) -> Table:
    factor, unit = force_scale(curve["upper"])
    last, rows = len(curve["travel"]) - 1, []
    for place in (last * (row + 1) // _CURVE_ROWS for row in range(_CURVE_ROWS)):
        forces = [factor * curve[key][place] for key in STATISTICS[:4]]
        rows.append([length(curve["travel"][place]), unit, *figures(forces, forces[1])])
    header = ["Travel", "Unit", "Mean", "Std", "Lower", "Upper"]
    return Table(f"Press curve of {name}", header, rows, labels=2)


def limits_text(result: Summary) -> str:
    factor, unit = scale_of(result)
    lower, upper = (
        None if limit is None else f"{factor * limit:.6g}" for limit in result["limits"]
    )
    text = (
        f"{lower} to {upper}" if lower and upper else f"≥ {lower}" if lower else f"≤ {upper or '∞'}"
    )
    return f"{text} {unit}".strip()


def chain_tables(name: str, chain: Summary) -> Iterator[Table]:
    first_order = statistics_row("First order", chain["linear"], chain)
    yield statistics_table(
        f"Chain {name}", [statistics_row("True distribution", chain), first_order]
    )
    texts = {step["element"]: f" {step['text']}".rstrip() for step in chain.get("path", ())}
    indices = {**dict.fromkeys(chain["coefficients"]), **chain["contributions"]}
    slopes = {key: f"{slope + 0:+.5g}" for key, slope in chain["coefficients"].items()}
    rows = [
        [key + texts.get(key, ""), slopes.get(key, ""), "" if index is None else f"{index:.1%}"]
        for key, index in indices.items()
    ]
    yield Table("", ["Element on the path" if texts else "Link or source", "Slope", "Share"], rows)
    factor, unit = scale_of(chain)
    rows = []
    if "nominal" in chain:
        rows.append(["At the nominal sizes", f"{factor * chain['nominal'] + 0:.6g} {unit}"])
    if "expansion_factor" in chain:
        rows.append(["Expansion factor", f"{chain['expansion_factor']:.3g}"])
    if rows:
        yield Table("", ["", ""], rows)


def verdict_table(summary: Summary) -> Table:
    rows = []
    for requirement in summary["requirements"]:
        group, name = requirement["name"].split(".", 1)
        result = summary[group][name]
        asked = ", ".join(f"no {mode}" for mode in requirement["modes"])
        asked += " or lift-off" * (group == "contacts")
        if group in ("measures", "chains"):
            asked = limits_text(result) + (
                f", {requirement['limit']} limit" if "limit" in requirement else ""
            )
        probabilities = (
            *against_allowed(requirement),
            probability_text(requirement.get("chance_bound")),
        )
        worst = "holds" if requirement["worst_case_holds"] else "fails"
        indices = [f"{result[key]:.3g}" if key in result else "" for key in ("cp", "cpk")]
        rows.append(
            [
                name,
                asked,
                *probabilities,
                worst,
                *indices,
                short(requirement["met"], requirement["certain"]),
            ]
        )
    header = ["", "Asked", "Failing", "Allowed", "95 % bound", "Worst case", "Cp", "Cpk", "Verdict"]
    return without_empty_columns(Table("Requirements", header, rows, labels=2))


def without_empty_columns(table: Table) -> Table:
    kept = [
        i for i in range(len(table.header)) if i < table.labels or any(row[i] for row in table.rows)
    ]
    rows = [[row[i] for i in kept] for row in table.rows]
    return Table(table.title, [table.header[i] for i in kept], rows, table.labels)


def strength_tables(summary: Summary) -> Iterator[Table]:
    parts, bounds = summary["strength"], summary["chance_bounds"]
    if parts:
        rows = [statistics_row(f"Safety of {name}", part["safety"]) for name, part in parts.items()]
        yield statistics_table("Strength by finite elements, the least over all states", rows)
        rows = []
        for name, part in parts.items():
            yields = _bounded(part["p_yield"], bounds.get(f"strength.{name}.p_yield"))
            rows.append([name, part["state"], point(part["at"]), yields])
        yield Table("", ["Part", "Worst state", "At", "Chance of yield"], rows, labels=3)


def state_tables(summary: Summary) -> Iterator[Table]:
    """The results that a state can change."""
    for state, results in summary["states"].items():
        rows, probabilities = [], []
        for name, fit in results["fits"].items():
            keys = "effective_interference", "pressure", "torque_capacity", "slip_safety"
            rows += [
                statistics_row(f"{name}: {_words(key)}", fit[key])
                for key in _shown_keys(fit, (*keys, "carried_torque", *SEAT_RESULTS))
            ]
            for key in (key for key in ("p_loose", "p_open", "p_slip", "p_overload") if key in fit):
                bound = summary["chance_bounds"].get(f"states.{state}.fits.{name}.{key}")
                probabilities.append(
                    [f"{name}: {_PROBABILITIES[key].lower()}", _bounded(fit[key], bound)]
                )
        for name in results.get("contacts", ()):
            of_contact = _contact_rows(summary, state, name)
            rows, probabilities = rows + of_contact[0], probabilities + of_contact[1]
        for group in ("measures", "chains"):
            rows += [statistics_row(name, item) for name, item in results[group].items()]
        if rows:
            yield statistics_table(f"State {state}", rows)
        if probabilities:
            yield Table("", ["", ""], probabilities)


def result_tables(summary: Summary) -> Iterator[Table]:
    yield from strength_tables(summary)
    for name, fit in summary["fits"].items():
        bounds = {key: summary["chance_bounds"].get(f"fits.{name}.{key}") for key in _PROBABILITIES}
        yield from fit_tables(name, fit, bounds)
    for name in summary.get("contacts", ()):
        rows, probabilities = _contact_rows(summary, "", name)
        yield statistics_table(f"Contact {name}", rows)
        yield Table("", ["", ""], probabilities)
    if summary["measures"]:
        rows = [statistics_row(name, item) for name, item in summary["measures"].items()]
        yield statistics_table("Measures", rows)
    for name, chain in summary["chains"].items():
        yield from chain_tables(name, chain)
    yield from state_tables(summary)
    if rows := [_measured_row(name, item) for name, item in summary["measured"].items()]:
        header = ["", "Count", "Left out", "Mean", "Std", "Cp", "Cpk", "KS p-value"]
        yield Table("Measured sizes", header, rows)


def _measured_row(name: str, item: Summary) -> list[str]:
    digits = {"count": 7, "left_out": 7, "mean": 7, "std": 3, "cp": 3, "cpk": 3, "p_value": 3}
    if current().inch:
        factor, unit = scale(variable_unit(name))
        item = item | {key: factor * item[key] for key in ("mean", "std") if key in item}
        name = f"{name} ({unit or 'metric'})"
    return [name, *(f"{item[key]:.{n}g}" if key in item else "" for key, n in digits.items())]


def legend(summary: Summary) -> str:
    text = f"Lower and upper hold the central {summary['coverage'] * 100:.6g} %."
    text += " Min and max are the worst case."
    names = [requirement["name"] for requirement in summary.get("requirements", ())]
    if summary.get("measured") or any(name.startswith(("measures", "chains")) for name in names):
        text += " Cp and Cpk use the overall σ, as Pp and Ppk do."
    if current().inch:
        text += " Bare numbers that you typed, and results with no unit, are in mm, N and MPa."
    if summary.get("moments") != "sampled":
        return text
    errors = [fit["pressure"].get("standard_error", 0) for fit in summary["fits"].values()]
    error, unit = converted(max(errors), "MPa")
    return (
        f"{text} A seat opens, so {summary['samples']:,} parts were sampled. "
        f"The standard error of a mean pressure is at most {error:.2g} {unit}."
    )


def all_tables(summary: Summary) -> list[Table]:
    return [*([verdict_table(summary)] if summary["requirements"] else []), *result_tables(summary)]
