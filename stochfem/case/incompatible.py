"""The options that cannot be combined. Each such pair is refused by name, with a remedy."""

from collections.abc import Iterable, Mapping, Sequence

from stochfem.case.parts import Part
from stochfem.case.tables import Fit, Load
from stochfem.errors import InputError

_BENDING = "a `bending_moment` or `radial_force`"


def refuse_incompatible(
    method: str,
    parts: Mapping[str, Part],
    fits: Mapping[str, Fit],
    contacts: Iterable[str],
    loads: Sequence[Load],
) -> None:
    plastic = [
        f"parts.{name}.material: `plastic`" for name, p in parts.items() if p.material.plastic
    ]
    bending = [f"loads.{index}: {_BENDING}" for index, load in enumerate(loads) if load.bends]
    if plastic and bending:
        raise InputError(
            f"{bending[0]} cannot be combined with `plastic`. Judge the bending with elastic "
            "parts, and the yield in a case without it."
        )
    nonlinear = [
        *plastic,
        *(f"fits.{name}: a `cone`" for name, fit in fits.items() if fit.cone),
        *(f"fits.{name}: `joining`" for name, fit in fits.items() if fit.joining),
        *(f"contacts.{name}: a contact" for name in contacts),
        *bending,
    ]
    if method == "prescribed" and fits and nonlinear:
        raise InputError(
            f'{nonlinear[0]} cannot be combined with `method = "prescribed"`, which holds each '
            'seat where two elastic rings would put it. Set method = "coupled".'
        )
