"""Which plots a solved seat or face has, each with its data, for the report and for Python."""

from functools import partial

from stochfem.errors import InputError, suggest
from stochfem.output.pages import Plotter
from stochfem.output.plots import seats
from stochfem.output.run import Run
from stochfem.quantities import profiles

_NO_FRICTION = "is frictionless in the solve. Give it a `joining`"
_WHY_MISSING = {
    "shear": _NO_FRICTION,
    "slip": _NO_FRICTION,
    "contact": "is not bent. Give a section a `bending_moment` or a `radial_force`",
}
_ON_FACES = "pressure", "gap", "shear", "slip"


def pressure(run: Run, fit: str, around: bool) -> Plotter:
    bands = profiles.pressure_bands(run.response, fit, around)
    along = run.response.model.axisymmetric and not around
    rings = run.results.fits[fit].closed_form.pressure.mean
    return partial(seats.pressure, name=fit, bands=bands, along=along, rings=rings)


def of_contact(run: Run, contact: str, name: str) -> Plotter:
    if name not in _ON_FACES:
        raise InputError(f"a contact has no plot '{name}'. {suggest(name, _ON_FACES)}")
    assert run.seats is not None
    return partial(
        seats.on_face,
        name=contact,
        what=name,
        profile=profiles.face_profile(run.seats, contact, name),
        axisymmetric=run.response.model.axisymmetric,
    )


def available(run: Run, fit: str) -> list[str]:
    """The names that `of` can draw."""
    if not run.seats:
        return []
    return ["shear", "slip"] * bool(run.response.seat(fit).friction) + ["contact"] * run.bent


def of(run: Run, fit: str, name: str) -> Plotter:
    if name not in _WHY_MISSING:
        raise InputError(f"a seat has no plot '{name}'. {suggest(name, _WHY_MISSING)}")
    if name not in (names := available(run, fit)):
        raise InputError(f"there is no {name} to plot, since fit '{fit}' {_WHY_MISSING[name]}.")
    if name == "contact":
        assert run.seats is not None
        stretches = profiles.contact_maps(run.seats, fit)
        return partial(
            seats.contact_map, name=fit, stretches=stretches, has_friction="slip" in names
        )
    bands, along = profiles.surface_bands(run.response, fit, name), run.response.model.axisymmetric
    if name == "slip":
        return partial(seats.slip, name=fit, bands=bands, along=along)
    inputs = run.written.inputs
    bound = inputs.mean(inputs.friction(fit) or 0.0) * run.results.fits[fit].pressure.mean
    return partial(seats.shear, name=fit, bands=bands, along=along, bound=bound)
