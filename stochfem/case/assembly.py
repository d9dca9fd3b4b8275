"""The order in which the fits of a case are joined."""

from collections.abc import Iterable, Mapping, Sequence

from stochfem.case.tables import Fit
from stochfem.errors import InputError, suggest


def joined_to(part: str, fits: Iterable[Fit]) -> set[str]:
    """A part, and all that these fits connect with it."""
    parts, pairs = {part}, [{fit.hole.part, fit.shaft.part} for fit in fits]
    for _ in pairs:
        parts = parts.union(*(pair for pair in pairs if pair & parts))
    return parts


def hole_side(group: Sequence[str], fits: Mapping[str, Fit]) -> set[str]:
    """The hole's part of the first of some fits, and all that other fits connect with it."""
    others = [fit for name, fit in fits.items() if name not in group]
    return joined_to(fits[group[0]].hole.part, others)


def joined_together(assembly: Sequence[str], fits: Mapping[str, Fit]) -> list[list[str]]:
    """Groups of fits in their order. The first of a group leads it.

    A step joins two subassemblies, and so every fit between them. Without an `assembly`, fits that
    are all joined without friction form one step.
    """
    if not assembly and not any(
        fit.cone or fit.joining in ("shrunk", "pressed") for fit in fits.values()
    ):
        return [list(fits)]
    groups: list[list[str]] = []
    waiting = list(assembly or fits)
    while waiting:
        earlier, first = [fits[name] for group in groups for name in group], fits[waiting[0]]
        parts = joined_to(first.hole.part, earlier) | joined_to(first.shaft.part, earlier)
        group = [name for name in waiting if {fits[name].hole.part, fits[name].shaft.part} <= parts]
        waiting = [name for name in waiting if name not in group]
        groups.append(sorted(group, key=lambda name: (not fits[name].cone, not fits[name].joining)))
    return groups


def check_assembly(assembly: Sequence[str], fits: Mapping[str, Fit]) -> None:
    for name in assembly:
        if name not in fits:
            raise InputError(f"assembly: there is no fit '{name}'. {suggest(name, fits)}")
    if wrong := [name for name in fits if assembly and assembly.count(name) != 1]:
        raise InputError(
            f"assembly: names fit '{wrong[0]}' {assembly.count(wrong[0])} times. List every fit "
            "once, in the order of joining."
        )
    earlier: list[Fit] = []
    for group in filter(None, joined_together(assembly, fits)):
        lead = fits[group[0]]
        for name in group[1:] if lead.cone or lead.joining in ("shrunk", "pressed") else ():
            outside = fits[name].hole.part in joined_to(lead.hole.part, earlier)
            if fits[name].cone or fits[name].joining not in (None, lead.joining) or not outside:
                raise InputError(
                    f"fits.{name}: it connects the same parts as fit '{group[0]}', so both are "
                    "joined in one stroke. Give them the same `joining`, with their holes on the "
                    "same part and at most one `cone`."
                )
        if lead.joining == "hydraulic" and any(
            fits[name].joining in ("shrunk", "pressed") for name in group
        ):
            raise InputError(
                f"fits {' and '.join(map(repr, group))} connect the same parts, so they are joined "
                "in one stroke. Give them the same `joining`."
            )
        earlier += [fits[name] for name in group]
