"""Diagnostics of the contacts that a case names."""

from collections.abc import Iterator

import numpy as np

from stochfem.diagnostic import Diagnostic, Kind
from stochfem.diagnostics.friction import typical_realisations
from stochfem.errors import InputError
from stochfem.mesh.mesh import show_point
from stochfem.quantities.contacts import FaceContact
from stochfem.stats.variables import Realisations

_NOTABLE = 0.02  # a smaller fraction of the realisations gets no warning
_FEWEST = 5  # with fewer nodes in contact, the peak pressure is some 10 % off
_SLIGHT = 0.05  # of the largest force: with less, a narrow contact is harmless
_SMALL_STRAIN = 0.02  # of the parts' size: a greater preload or travel was meant in µm
_FEW = 32  # realisations
_AT_CORNER = 0.05  # of a face's length
_ON_EDGE = 0.1  # of its force
_SMALL_SLIP = 0.1  # of a face's length


def refuse_unheld(contact: FaceContact) -> None:
    """Raise an input error if the mean realisation slips or lifts off under its loads."""
    mean, reserve = Realisations(contact.response.inputs.variables.mean[None]), contact.face.reserve
    if reserve and (short := -reserve.evaluate(mean)[0]) > 0:
        parts = contact.response.inputs.case.contacts[contact.name].between
        raise InputError(
            f"contacts.{contact.name}: nothing holds parts '{parts[0]}' and '{parts[1]}' together "
            f"against {short:.3g} N of their loads. A face cannot pull, and holds no more shear "
            "than its `friction` gives; a seat holds none without a `joining`. Lower the loads, "
            "clamp the face, or add a contact or a support that stops the part."
        )


def about_contact(contact: FaceContact) -> Iterator[Diagnostic]:
    response, name = contact.response, contact.name
    face, surface = response.model.faces[name], response.surface()
    assert surface is not None
    typical = typical_realisations(response)
    if (sunk := -face.drawn_gaps.min()) > 0 and sunk > 1e-3 * np.ptp(face.drawn_gaps) + 1e-5:
        yield Diagnostic(
            f"contacts.{name}: its faces are drawn overlapping by up to {1000 * sunk:.3g} µm, "
            "which acts as a preload beside its `gap`. If that is not meant, draw them touching."
        )
    size = max(response.model.bodies[part].mesh.size for part in face.parts)
    forces, gaps = (q.evaluate(typical) for q in (contact.face.force, response.inputs.gap(name)))
    if abs(gap := gaps.mean()) > _SMALL_STRAIN * size and forces.any():
        yield Diagnostic(
            f"contacts.{name}: a `gap` of {gap:.3g} mm is far from small beside the parts. Check "
            "that it is in mm, and that its formula gives only what adds to the drawn distance.",
            Kind.WRONG_MODEL,
        )
    touching = ~surface.is_open(typical.values[forces > _SLIGHT * forces.max()])[..., face.rows]
    nodes = touching.sum(axis=2).max(axis=1) / len(face.copies)
    fewest = min(_FEWEST, len(face.areas) // len(face.copies))
    if (rate := np.count_nonzero(nodes < fewest) / len(typical)) > _NOTABLE:
        yield Diagnostic(
            f"contacts.{name}: in {rate:.0%} of the parts the contact spans fewer than {_FEWEST} "
            "nodes, so its local pressure and the stresses near it are too low. Raise the parts' "
            "`refine` by 1 and compare.",
            Kind.MESH,
        )
    slid = (surface.slip(typical.values) * ~surface.is_open(typical.values))[..., face.rows]
    along = np.abs(np.diff(face.copies[0].mortar.side.ends)).sum()
    curved = np.ptp(
        face.copies[0].mortar.side.normals(face.copies[0].mortar.positions), axis=0
    ).any()
    if curved and (slip := float(np.median(slid.max(axis=(1, 2))))) > _SMALL_SLIP * along:
        yield Diagnostic(
            f"contacts.{name}: its faces slide by {slip:.3g} mm, but are paired as they are drawn. "
            "Draw the parts where they come to rest.",
            Kind.WRONG_MODEL,
        )
    if (
        contact.face.reserve
        and (p := (contact.face.reserve.evaluate(typical) < 0).mean()) > _NOTABLE
    ):
        yield Diagnostic(
            f"contacts.{name}: about {p:.0%} of the parts cannot hold their loads. They enter "
            "displacements and stresses as if on the point of slipping.",
            Kind.APPROXIMATION,
        )
    yield from _about_sharp_corner(contact, typical)


def _about_sharp_corner(contact: FaceContact, typical: Realisations) -> Iterator[Diagnostic]:
    """Warn if a seat that sticks shares a load with the very edge of the face, at the
    seat's end.
    """
    response, name = contact.response, contact.name
    face, surface = response.model.faces[name], response.surface()
    assert surface is not None
    forces = surface.pressure(typical.values[:_FEW])[..., face.rows].mean(axis=(0, 1)) * face.areas
    for fit, seat in response.model.seats.items():
        friction = response.seat(fit).friction
        if not (friction and forces.any()) or friction.slip_share.evaluate(typical).min() > 0.98:
            continue
        for corner in (corner for ends, _ in seat.stretches() for corner in ends):
            distances = np.linalg.norm(face.points - corner, axis=1)
            row, share = distances.argmin(), forces[distances.argmin()] / forces.sum()
            if distances[row] < _AT_CORNER * distances.max() and share > _ON_EDGE:
                judged = any(m.contact == name for m in response.inputs.case.measures.values())
                yield Diagnostic(
                    f"contacts.{name}: {share:.0%} of its force acts on the sharp edge at "
                    f"{show_point(corner)}, where seat '{fit}' ends. So its share of the load "
                    "falls with each finer mesh, and may be several times too high. Draw the "
                    "chamfer or the undercut that the parts have there.",
                    Kind.MESH,
                    min(2 * share, 1.0) * judged,
                )
