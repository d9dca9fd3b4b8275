"""A summary's verdict in words."""

from stochfem.output.number_text import against_allowed, point, probability_text, scale_of
from stochfem.output.shown_units import with_inches
from stochfem.output.summary import Summary

_STATES = {"as written": "in the case as written", "assembled": "when assembled, at rest"}


def opening(summary: Summary) -> list[str]:
    """The lines with which every rendering of a result starts."""
    unchecked = [f"Not checked: {with_inches(text)}" for text in summary["unchecked"]]
    return [f"{headline(summary)}.", *reasons(summary), *unchecked]


def headline(summary: Summary) -> str:
    requirements = summary["requirements"]
    if not requirements:
        return "No verdict: no requirement is stated"
    failed = [label(requirement) for requirement in requirements if not requirement["met"]]
    sure = is_certain(summary)
    if failed:
        return f"Not met{'' if sure else ', though not for certain'}: {', '.join(failed)}"
    return f"All requirements are met{'' if sure else ', though not for certain: see the warnings'}"


def is_certain(summary: Summary) -> bool:
    """Whether the whole verdict is certain. One requirement that surely fails settles it."""
    requirements = summary["requirements"]
    if all(requirement["met"] for requirement in requirements):
        return all(requirement["certain"] for requirement in requirements)
    return any(requirement["certain"] for requirement in requirements if not requirement["met"])


def short(met: bool, certain: bool) -> str:
    """A verdict for a table's cell."""
    return ("met" if met else "NOT MET") + ("" if certain else ", not certain")


def label(requirement: Summary) -> str:
    return requirement["name"].split(".", 1)[1]


def reasons(summary: Summary) -> list[str]:
    """A few sentences for each requirement: those that fail first, and then the closest."""
    requirements = sorted(
        summary["requirements"],
        key=lambda requirement: (
            requirement["met"],
            -requirement["chance"] / requirement["allowed"],
        ),
    )
    return [
        " ".join(filter(None, _sentences(summary, requirement))) for requirement in requirements
    ]


def _sentences(summary: Summary, requirement: Summary) -> list[str]:
    probability, allowed = against_allowed(requirement)
    failing = f"{probability} of the parts fail"
    failing += f" its {requirement['limit']} limit" if "limit" in requirement else ""
    if "chance_bound" in requirement:
        bound = probability_text(requirement["chance_bound"])
        failing += f" (up to {bound}, for all that the readings show)"
    worst = "holds" if requirement["worst_case_holds"] else "fails"
    cause, main = "Closest is" if requirement["met"] else "The main cause is", ""
    if "source" in requirement:
        variable, percent = _main_variable(summary, requirement), 100 * requirement["share"]
        main = f"{variable} matters most, with a share of {percent:.0f} %."
    return [
        f"{label(requirement)}: {'met' if requirement['met'] else 'NOT MET'}.",
        f"{failing}, and {allowed} may.",
        f"{cause} {_failure_mode(summary, requirement)}.",
        f"The worst case at the drawing's limits {worst}.",
        main,
        with_inches(requirement.get("hint", "")),
    ]


def _main_variable(summary: Summary, requirement: Summary) -> str:
    group, name = requirement["name"].split(".", 1)
    texts = {step["element"]: step["text"] for step in summary[group][name].get("path", ())}
    variable = requirement["source"]
    return f"Element {variable} {texts[variable]}".rstrip() if variable in texts else variable


def _failure_mode(summary: Summary, requirement: Summary) -> str:
    mode, several = requirement["mode"], summary["states"] or requirement["state"] != "as written"
    state = (
        " " + _STATES.get(requirement["state"], f"in state '{requirement['state']}'")
        if several
        else ""
    )
    if mode == "no value":
        return f"parts for which the formula has no value{state}"
    if mode in ("lower", "upper"):
        group, name = requirement["name"].split(".", 1)
        factor, unit = scale_of(summary[group][name])
        reached, limit = apart(factor * requirement["reached"], factor * requirement["required"])
        unit = f" {unit}".rstrip()
        return f"the {mode} limit{state}: `{mode}` is {reached}{unit}, against {limit}{unit}"
    if mode == "overload":
        return _overload(requirement, state)
    if requirement["name"].startswith("contacts."):
        return f"slip on this face, or lift-off from it{',' * bool(state)}{state}"
    what = "slip" if "reached" in requirement else "the seat coming loose"
    if mode == "yield":
        what = f"yield of {requirement['part']} at {point(requirement['at'])}"
    if "reached" not in requirement:
        return f"{what}{state}"
    reached, required = apart(requirement["reached"], requirement["required"])
    alone = requirement["met"] or requirement["reached"] < requirement["required"]
    return (
        f"{what}{state}: all but the allowed share have a safety factor of at least {reached}, and "
        f"{required} is required{'' if alone else '; the other ways to fail add to it'}"
    )


def _overload(requirement: Summary, state: str) -> str:
    place = f"of {requirement['part']} at {point(requirement['at'])}{state}"
    if requirement.get("criterion") == "through_wall":
        if requirement["reached"] > requirement["required"]:
            return f"yield right through the wall {place}, which needs a `max_plastic_strain`"
        reached, _ = apart(100 * requirement["reached"], 100)
        return f"yield through the wall {place}: it reaches {reached} % of the yield strength"
    reached, allowed = apart(100 * requirement["reached"], 100 * requirement["required"])
    what = (
        "plastic strain" if requirement.get("criterion") == "plastic_strain" else "yielded fraction"
    )
    return f"the {what} {place}: it reaches {reached} % (limit: {allowed} %)"


def apart(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with enough digits to tell them apart."""
    digits = next(
        (n for n in range(3, 9) if float(f"{first:.{n}g}") != float(f"{second:.{n}g}")), 6
    )
    return f"{float(f'{first:.{digits}g}') + 0:.9g}", f"{second + 0:.9g}"
