"""Checks for keys that do not apply to an axisymmetric model, or to a plane one."""

from collections.abc import Mapping, Sequence

from stochfem.case.parts import Part
from stochfem.case.tables import (
    RESULTANTS,
    Fit,
    Load,
    Measure,
    Place,
)
from stochfem.case.values import (
    Section,
)
from stochfem.errors import InputError

_Parts = Mapping[str, Part]
_Fits = Mapping[str, Fit]
_Places = Sequence[tuple[str, Place]]


def _refuse(key: str, table: Section, reason: str, *names: str) -> None:
    if present := table.given(*names):
        raise InputError(f"{key}{present[0]}: {reason}")


def check_axisymmetric(case: Section, parts: _Parts, fits: _Fits, places: _Places) -> None:
    from_parts = "an axisymmetric model takes the seat's length from its parts. Remove it."
    on_axis = "in an axisymmetric model all circles lie on the axis. Use `z`."
    one_centre = "an axisymmetric model has one centre only. Use a plane model."
    in_plane = (
        "copies lie side by side in a plane model, and an axisymmetric part is a whole ring "
        'already. Set model = "plane_stress", or remove it.'
    )
    _refuse("", case, from_parts, "thickness")
    tables: list[tuple[str, Section]] = [
        *places,
        *((f"fits.{name}", fit) for name, fit in fits.items()),
        *((f"parts.{name}", part) for name, part in parts.items()),
    ]
    for name, part in parts.items():
        tables += [
            (f"parts.{name}.holes.{i}", hole)
            for i, hole in enumerate(part.holes)
            if hole.repeat > 1
        ]
    for key, table in tables:
        _refuse(f"{key}.", table, in_plane, "repeat", "mirror")
        _refuse(f"{key}.", table, on_axis, "center")
        _refuse(f"{key}.", table, one_centre, "boundaries")
        if isinstance(table, Part) and table.diameters and not table.z:
            raise InputError(
                f"{key}: an axisymmetric part needs `z` = [from, to] beside its `diameters`."
            )


def check_plane(case: Section, parts: _Parts, fits: _Fits, places: _Places) -> None:
    remedy = 'a plane model has no axis to run along. Set model = "axisymmetric", or remove it.'
    along_seat = f"varies along the seat, and {remedy}"
    not_plane = "is for axisymmetric models. In the plane, give `x` and `y`."
    axisymmetric_only = "is for axisymmetric models. In the plane, use `force` and `at`."
    for name, part in parts.items():
        _refuse(f"parts.{name}.", part, remedy, "z", "steps", "axis")
    for name, fit in fits.items():
        _refuse(f"fits.{name}.", fit, remedy, "cone")
        if fit.joining == "pressed":
            raise InputError(
                f"fits.{name}.joining: a plane model has no axis to press along. Set model = "
                '"axisymmetric", or take "hydraulic": pressing leaves no shear round the seat.'
            )
        for side, surface in fit.surfaces.items():
            _refuse(f"fits.{name}.{side}.", surface, along_seat, "taper", "straightness")
    for key, place in places:
        _refuse(f"{key}.", place, remedy, "z")
        _refuse(f"{key}.", place, not_plane, "radial", "axial")
        _refuse(f"{key}.", place, axisymmetric_only, "bending_moment", "radial_force", "angle")
        if isinstance(place, Load) and place.key in RESULTANTS and not case.given("thickness"):
            raise InputError(
                f"{key}.{place.key}: a total {place.key} needs the model's `thickness`. "
                "Give it, or give a `traction`."
            )
        if (
            isinstance(place, Measure)
            and place.kind == "displacement"
            and place.component == "axial"
        ):
            raise InputError(f"{key}.component: {remedy}")
