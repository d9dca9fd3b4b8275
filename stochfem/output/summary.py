"""Results as plain data, the same for JSON, the terminal, notebooks and the report."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

FORMAT = 1
Summary = dict[str, Any]


def plain(value: Any) -> Any:
    """Convert a result to dicts, lists and numbers.

    A field that is private or None is left out, and an infinite limit becomes None.
    """
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if value is None or type(value) in (str, int, bool):
        return value
    if is_dataclass(value):
        members = ((f.name, getattr(value, f.name)) for f in fields(value) if f.name[0] != "_")
        return {name.rstrip("_"): plain(member) for name, member in members if member is not None}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | range):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    return str(value)


def to_json(data: Any) -> str:
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


def flattened(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is no table, under its dotted key."""
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def uncertain_results(summary: Summary) -> dict[str, Summary]:
    """The uncertain results of the case as written and of its states, by dotted key."""
    results: dict[str, Summary] = {}
    for group in ("fits", "contacts"):
        for name, table in summary.get(group, {}).items():
            tables = {key: item for key, item in table.items() if isinstance(item, dict)}
            uncertain = [k for k, item in tables.items() if "std" in item and k != "press_curve"]
            results |= {f"{group}.{name}.{key}": table[key] for key in uncertain}
    for group in ("measures", "chains"):
        results |= {f"{group}.{name}": item for name, item in summary[group].items()}
    for name, part in summary.get("strength", {}).items():
        results[f"strength.{name}.safety"] = part["safety"]
    for name, state in summary.get("states", {}).items():
        results |= {f"states.{name}.{key}": item for key, item in uncertain_results(state).items()}
    return results
