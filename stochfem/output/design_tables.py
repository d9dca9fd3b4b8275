"""Studies, selections and allocations as tables of text, and as CSV."""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from typing import Any

from stochfem.output.number_text import amount, figures, probability_text, scale_of
from stochfem.output.shown_units import current, scale, variable_unit
from stochfem.output.summary import Summary, flattened, uncertain_results
from stochfem.output.tables import (
    SEAT_RESULTS,
    Table,
    statistics_row,
    statistics_table,
    without_empty_columns,
)
from stochfem.output.verdict_text import is_certain, short

_MINOR = ("interference", ".axial_capacity", ".slip_safety")  # a fit's results that repeat others
_ZONES = "Zones, in mm or the dimension's own unit"
_MOST_NAMED = 12  # runs that a remark lists by number
_SIGNS = "=+\\-@＝＋－＠"  # a spreadsheet reads a cell that starts with one as a formula
# A spreadsheet that splits at semicolons ignores our quotes, so a cell may also start after one.
# A quote there, even our closing one, would open a cell that swallows the next lines.
_FORMULA_START = re.compile(rf'^(?=[\s"]*[{_SIGNS}])|(?<=;)(?=\s*(?:["{_SIGNS}]|$))')
_BREAKS = re.compile(r"[\x00-\x1f\x85\u2028\u2029]+")  # these would start a cell or a line too


def as_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def swept_keys(rows: Sequence[Summary]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row["set"]))


def across_rows(rows: Sequence[Summary]) -> dict[str, list[Summary | None]]:
    """Each uncertain result, by its dotted key, with its value in every row."""
    results = [uncertain_results(row["summary"]) if row["summary"] else {} for row in rows]
    keys = dict.fromkeys(key for by_key in results for key in by_key)
    return {key: [by_key.get(key) for by_key in results] for key in keys}


def compared(rows: Sequence[Summary]) -> dict[str, list[Summary | None]]:
    """Return those of `across_rows` that are worth comparing, with the details last."""
    first, details, states = (dict[str, list[Summary | None]]() for _ in range(3))
    for key, results in across_rows(rows).items():
        group, field = key.split(".")[0], key.rpartition(".")[2]
        if group in ("fits", "states") and key.endswith(_MINOR):
            continue
        is_detail = field in SEAT_RESULTS and (group == "fits" or ".fits." in key)
        is_detail |= field != "force" and (group == "contacts" or ".contacts." in key)
        if is_detail and not any(result["max"] for result in results if result):
            continue  # nothing slides without loads, and a clamped face has no gap
        if group != "states":
            (details if is_detail else first)[key] = results
        elif not (field in ("press_force", "push_up") and ".fits." in key):  # same in every state
            states[key] = results
    return first | details | states


def common_scale(results: Sequence[Summary | None]) -> tuple[float, str]:
    return min(scale_of(result) for result in results if result)


def _means_and_stds(results: Sequence[Summary | None], factor: float) -> list[str]:
    values = [factor * result[key] for result in results if result for key in ("mean", "std")]
    texts = iter(figures(values))
    return [f"{next(texts)} ± {next(texts)}" if result else "" for result in results]


def study_table(rows: Sequence[Summary], most: int) -> Table:
    """Mean ± standard deviation of the first few results, and the verdict."""
    keys = swept_keys(rows)
    header = ["Run", *keys]
    body = [[str(i), *(as_text(row["set"].get(key)) for key in keys)] for i, row in enumerate(rows)]
    for key, results in list(compared(rows).items())[:most]:
        factor, unit = common_scale(results)
        header.append(f"{key.split('.', 1)[1]} {unit}".strip())
        body = [[*cells, text] for cells, text in zip(body, _means_and_stds(results, factor))]
    header += ["Failing", "Verdict"]
    body = [[*cells, *_verdict_cells(row["summary"])] for cells, row in zip(body, rows)]
    bare = any(type(value) in (int, float) for row in rows for value in row["set"].values())
    title = "Mean ± standard deviation" + "; metric if no unit is shown" * (bare and current().inch)
    return without_empty_columns(Table(title, header, body, 1 + len(keys)))


def _verdict_cells(summary: Summary | None) -> list[str]:
    """Return the most critical requirement's failure probability, and the verdict."""
    if summary is None or "met" not in summary:
        return ["", "" if summary else "FAILED"]
    requirement = max(
        summary["requirements"],
        key=lambda requirement: (
            not requirement["met"],
            requirement["chance"] / requirement["allowed"],
        ),
    )
    return [probability_text(requirement["chance"]), short(summary["met"], is_certain(summary))]


def study_records(rows: Sequence[Summary]) -> list[dict[str, Any]]:
    """One flat record for each run: what was set, then every number of the summary."""
    records, groups = [], ("fits", "contacts", "measures", "chains", "strength", "states", "met")
    for row in rows:
        summary = row["summary"] or {}
        numbers = flattened({key: summary.get(key, {}) for key in groups})
        record = {key: value for key, value in numbers if isinstance(value, int | float)}
        if "met" in summary:
            record["certain"] = is_certain(summary)
        for name, fit in summary.get("fits", {}).items():
            for key, values in flattened(fit.get("press_curve", {}), f"fits.{name}.press_curve."):
                record |= {f"{key}.{place}": value for place, value in enumerate(values)}
        notes = {"error": row.get("error", ""), "warnings": " ".join(summary.get("warnings", ()))}
        records.append({**row["set"], **record, **notes})
    return records


def study_csv(rows: Sequence[Summary]) -> str:
    records, text = study_records(rows), io.StringIO()
    last = ["error", "warnings"]
    keys = dict.fromkeys([*swept_keys(rows), *(key for record in records for key in record)])
    header = [key for key in keys if key not in last] + last
    body = [[_cell(record.get(key)) for key in header] for record in records]
    # Split at semicolons, a line is one cell. A negative number in front would make it a formula.
    lines = [[f" {first}" if str(first)[:1] == "-" else first, *rest] for first, *rest in body]
    csv.writer(text).writerows([map(_cell, header), *lines])
    return text.getvalue()


def _cell(value: Any) -> Any:
    """Prefix an apostrophe to text that a spreadsheet would otherwise run as a formula."""
    if isinstance(value, int | float):
        return value
    return _FORMULA_START.sub("'", _BREAKS.sub(" ", as_text(value)))


def _window_table(window: Summary) -> Table:
    unit, rows = "mm" if window["key"] == "push_up" else "N", []
    for label in ("least", "most", "below", "above"):
        if end := window.get(label):
            sizes = (end["value"], unit), (end["push_up"], "mm"), (end["press_force"], "N")
            cells = [amount(*size) for size in sizes]
            rows.append(
                [
                    label.capitalize(),
                    *cells,
                    probability_text(end["chance"]),
                    "; ".join(end["fails"]),
                ]
            )
    header = ["", f"Nominal {window['key']}", "Mean push-up", "Mean force", "Failing", "Fails"]
    title = "The window that passes" if "least" in window else "Nothing passes. The nearest are"
    return without_empty_columns(Table(title, header, rows))


def selection_table(selection: Summary) -> Table:
    if "window" in selection:
        return _window_table(selection["window"])
    passing = selection["candidates"]
    header = [
        "Fit",
        "Cost",
        "Failing",
        "Closest",
        "Worst case",
        "Press-in",
        "Join at",
        "Fails",
        "Verdict",
    ]
    shown = passing or selection["nearest"]
    rows = [
        [
            item["class"],
            f"{item['cost'] / shown[0]['cost']:.2f}",
            probability_text(item.get("chance")),
            item.get("closest", "") if passing else "",
            {True: "holds", False: "fails", None: ""}[item.get("worst_case_holds")],
            amount(item.get("press_in_force"), "N"),
            amount(item.get("joining_temperature"), "°C"),
            "; ".join(item["fails"]),
            "" if item.get("certain", True) else "not certain",
        ]
        for item in shown
    ]
    count = f"{len(passing)} of {selection['tried']} fits pass"
    title = count if passing else "No fit passes. The nearest are"
    return without_empty_columns(Table(title, header, rows))


def allocation_tables(allocation: Summary) -> list[Table]:
    def zone(name: str, item: Summary) -> list[str]:
        factor, unit = scale("K" if variable_unit(name) == "°C" else variable_unit(name))
        sides = factor * item["upper"], factor * item["lower"]
        decimals = 3 - math.floor(math.log10(sides[0] - sides[1] or 1))
        deviations = " / ".join(f"{round(side, decimals):+.7g}" if side else "0" for side in sides)
        deviations += f" {unit}".rstrip() * current().inch
        return [deviations, item.get("grade", ""), f"{item['cost']:.5g}" if "cost" in item else ""]

    rows = [
        [
            name,
            *zone(name, item["old"]),
            *(["locked", "", ""] if item["locked"] else zone(name, item)),
        ]
        for name, item in allocation["dimensions"].items()
    ]
    old, new = f"{allocation['old_cost']:.5g}", f"{allocation['cost']:.5g}"
    rows.append(["Unlocked, in all", "", "", old, "", "", new])
    header = ["", "Old deviations", "Grade", "Cost", "New deviations", "Grade", "Cost"]
    title = "Zones, metric if no unit is shown" if current().inch else _ZONES
    zones = Table(title, header, rows)
    result = statistics_row("With the new zones", allocation["result"])
    return [zones, statistics_table("The chain's true distribution", [result])]


def study_remarks(rows: Sequence[Summary]) -> list[str]:
    """Each failure and each warning once, with the runs that have it, counted from 0."""
    where: dict[str, list[int]] = {}
    for index, row in enumerate(rows):
        for text in row["summary"]["warnings"] if row["summary"] else [f"failed: {row['error']}"]:
            where.setdefault(text, []).append(index)

    def runs(indices: list[int]) -> str:
        if len(indices) == len(rows):
            return "Every run"
        named, others = ", ".join(map(str, indices[:_MOST_NAMED])), indices[_MOST_NAMED:]
        more = f" and {len(others)} more" if others else ""
        return f"Run{'s' * (len(indices) > 1)} {named}{more}"

    return [f"{runs(indices)}: {text}" for text, indices in where.items()]
