"""A case's inputs as tables of text. The data set the columns, so that no key can be lost."""

from collections.abc import Iterator, Mapping
from typing import Any

from stochfem.case.case import Case
from stochfem.case.quantities import KEY_KINDS, Kinds, kind_at
from stochfem.interference.din7190 import FRICTION
from stochfem.output.shown_units import converted, current, in_words
from stochfem.output.summary import flattened, plain
from stochfem.output.tables import Table
from stochfem.units import Stated

_WIDEST = 8  # columns that fit across a printed page
_LABELS = {"young": "Young's modulus", "poisson": "Poisson's ratio", "roughness": "Rz"}
_LABELS |= {"plus_minus": "±", "center": "Centre", "x": "x", "y": "y", "z": "z"}
_LABELS |= {"slip": "Against slip", "yield": "Against yield", "max_failure": "Share that may fail"}
_TITLES = {
    "dimensions": "Dimensions, in mm or their own unit",
    "measures": "Measures, with limits in mm, MPa or N",
}
_INCH_TITLES = {"dimensions": "Dimensions, metric if no unit is shown"}
_INCH_DIGITS = 7  # of a converted value: enough for a tenth of a thousandth in 100 inches


def input_tables(case: Case) -> Iterator[Table]:
    """The settings of the whole case, then a table for each kind of entry."""
    written = case.written()
    written.pop("title", None)  # it heads the report
    groups: dict[str, Any] = {
        "case": {},
        "parts": {},
        "materials": {},
        "fits": {},
        "tolerances": {},
        "contacts": {},
    }
    for key, value in written.items():
        entries = dict(enumerate(value)) if isinstance(value, list) else value
        if isinstance(entries, dict) and all(isinstance(item, dict) for item in entries.values()):
            groups[key] = entries
        else:
            groups["case"].setdefault("", {})[key] = value
    for name, part in case.parts.items():  # with the values that a material's name stands for
        del groups["parts"][name]["material"]
        values = {key: value for key, value in vars(part.material).items() if value is not None}
        groups["materials"][name] = {key: value for key, value in values.items() if value != ()}
    for name, fit in case.fits.items():  # with the deviations that a class stands for
        for side in fit.surfaces:
            zone = plain(fit.zone(side)) or {}
            groups["tolerances"][f"{name}: {side}"] = groups["fits"][name].pop(side) | zone
    named = {name: value for name, value in FRICTION.items() if name not in case.dimensions}
    kinds = Kinds(case.written())
    shown = {group: _shown(entries, (group,), kinds) for group, entries in groups.items()}
    return (_table(group, entries, named) for group, entries in shown.items() if entries)


def _shown(value: Any, path: tuple[Any, ...], kinds: Kinds) -> Any:
    """Convert values to the shown units. Append the unit where the key's label has none."""
    if isinstance(value, Mapping):
        return {key: _shown(item, (*path, key), kinds) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_shown(item, (*path, index), kinds) for index, item in enumerate(value)]
    kind = None if isinstance(value, bool) else kind_at(kinds, path)
    if kind and isinstance(value, str) and current().inch and value not in kinds.dimensions:
        return f"{value} (bare numbers in {kind.base})"
    if not kind or not isinstance(value, int | float):
        return value
    number, unit = converted(value, kind.base)
    number = value if unit == kind.base else float(f"{number:.{_INCH_DIGITS}g}")
    unlabelled = path[0] == "dimensions" or {"limits", "region", "flow_curve"} & set(path[-3:])
    named = unlabelled and (current().inch or isinstance(value, Stated))
    return f"{number:.12g} {unit}" if named else number


def _units() -> dict[str, str]:
    return {key: in_words(converted(0, kind.base)[1]) for key, kind in KEY_KINDS.items()}


def _table(
    group: str, entries: Mapping[object, Mapping[str, Any]], frictions: Mapping[str, float]
) -> Table:
    """Lay out an entry a row and a key a column, or the transpose if that would be too wide."""
    records = {str(name): dict(flattened(entry)) for name, entry in entries.items()}
    for record in records.values():
        for key, value in record.items():
            if key.rpartition(".")[2] == "friction" and str(value) in frictions:
                record[key] = f"{value}: {frictions[value]:g}, DIN 7190's safe-side value"
    given = dict.fromkeys(key for record in records.values() for key in record)
    keys = sorted(given, key=lambda key: key != "nominal")  # before its deviations, as on a drawing
    units = {} if group == "dimensions" else _units()
    grid = [["", *(_label(key, units) for key in keys)]]
    grid += [[name, *(_text(record.get(key)) for key in keys)] for name, record in records.items()]
    if group == "case" or len(keys) > max(_WIDEST, len(records)):
        grid = [list(column) for column in zip(*grid)]
    title = (_INCH_TITLES if current().inch else _TITLES).get(group) or _label(group, {})
    return Table(title, grid[0], grid[1:], labels=len(grid[0]))


def _label(key: str, units: Mapping[str, str]) -> str:
    """`parts.hub.temperature` gives `Temperature (parts.hub) in °C`."""
    owner, _, name = key.rpartition(".")
    label = _LABELS.get(name, name.replace("_", " ").capitalize())
    return (
        label + (f" ({owner})" if owner else "") + (f" in {units[name]}" if name in units else "")
    )


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{_label(key, _units())}: {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        has_tables = any(isinstance(item, Mapping) for item in value)
        return "\n".join(map(_text, value)) if has_tables else f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else str(value)
