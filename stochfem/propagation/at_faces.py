"""What a load step does about faces, beside solving them: it checks that they can hold each part,
and puts a part that is free to slide where it is drawn.
"""

from dataclasses import replace

import numpy as np

from stochfem.arrays import Array
from stochfem.errors import InputError
from stochfem.fem.contact.free_parts import escape, placed, unrestrained
from stochfem.fem.contact.interface import NORMAL
from stochfem.fem.contact.laws import ContactLaw
from stochfem.fem.solver import LoadStep, State
from stochfem.propagation.stages import LoadedAssembly
from stochfem.structure.assembly import Assembly

_NO_FORCE = 1e-4  # of all forces with the rows closed: what the solver leaves at a gap
_SLIGHT = 0.01  # the weight of a face that is drawn apart, beside one that is drawn touching
_UNHELD = 2e-4  # of all forces with the rows closed: more than a mesh's error leaves unbalanced


def _on_seats(assembly: Assembly) -> Array:
    return np.arange(len(assembly.radii)) < assembly.model.joined.face_rows.start


def _free_motions(assembly: Assembly, law: ContactLaw, pressing: Array) -> Array:
    """Return the rigid jumps that neither these rows (rows,) prevent, nor their friction."""
    assert assembly.structure.grid
    held = np.empty(assembly.structure.shape[1:], bool)
    held[:], held[NORMAL] = law.shear_limit(1.0 * pressing) > 0, pressing
    return unrestrained(assembly.structure.grid.rigid_motions, held)


def _pressing(loaded: LoadedAssembly, state: State, load: Array) -> Array:
    """(rows,): the rows of all seats, and those of faces that carry a force."""
    forces = state.forces[:, NORMAL].mean(axis=0)
    pressing, gross = _on_seats(loaded.assembly), np.abs(load).mean(axis=0).sum() + forces.sum()
    for face in loaded.assembly.model.faces.values():
        pressing[face.rows] = forces[face.rows] > _NO_FORCE * gross / len(forces)
    return pressing


def settled(loaded: LoadedAssembly, values: Array, step: LoadStep, state: State) -> State:
    """Slide each free part to its drawn place, or as near to that as the faces let it.

    So a part that is drawn against a shoulder just touches it.
    """
    assembly, contacts = loaded.assembly, loaded.stage.inputs.case.contacts
    if not contacts:
        return state
    motions = _free_motions(assembly, step.law(1.0), _pressing(loaded, state, step.load.forces))
    weights = np.zeros(motions.shape[:2])
    for name, face in loaded.stage.model.faces.items():
        touching = face.drawn_gaps.min() <= 0 and not contacts[name].gap
        weights[:, face.rows] = (1 if touching else _SLIGHT) / len(face.areas) ** 0.5
    weights[1:] *= _SLIGHT
    gaps = state.jumps[:, NORMAL].min(axis=0) + loaded.clearance(values)
    moved = placed(motions, -state.jumps.mean(axis=0), weights, gaps, weights[NORMAL])
    closed = state.closed - moved[NORMAL] if state.closed.size else state.closed
    return replace(state, jumps=state.jumps + moved, closed=closed)


def clearance_left(loaded: LoadedAssembly, values: Array, state: State, contact: str) -> float:
    """Return the least gap in mm of a face that carries nothing, with the free parts pushed away.

    A clamp acts once that clearance is used up. If nothing would stop the parts, they stay where
    they are.
    """
    assembly, rows = loaded.assembly, loaded.assembly.model.faces[contact].rows
    gaps, faces = (
        state.jumps[:, NORMAL].min(axis=0) + loaded.clearance(values),
        ~_on_seats(assembly),
    )
    law = loaded.law(loaded.frictions(values))
    motions = _free_motions(assembly, law, _pressing(loaded, state, loaded.load(values).forces))
    far = 10 * sum(abs(gaps[face.rows].min()) for face in assembly.model.faces.values()) + 1e-3
    weights = np.zeros(motions.shape[:2])
    weights[NORMAL, rows] = 1 / len(gaps[rows]) ** 0.5
    moved = placed(motions, np.full(weights.shape, far), weights, gaps, 1.0 * faces)[NORMAL]
    return float((gaps + moved * (moved[rows].max() < far / 2))[rows].min())


def require_held(loaded: LoadedAssembly, step: LoadStep) -> None:
    """Refuse loads that would carry a part away from its faces.

    Slip along a `RigidSlide` is left to the verdict, which gives its probability.
    """
    assembly, forces = loaded.assembly, step.load.forces.mean(axis=0)
    if not assembly.model.faces:
        return
    law = step.law(1.0)
    for slide in step.structure.slides:
        forces = forces - np.tensordot(
            slide.driving(slide.loads(step.load.forces)), slide.shears.mean(axis=1), 1
        )
    motions = _free_motions(assembly, law, _on_seats(assembly))
    if not motions.size:
        return
    unheld, motion = escape(motions, forces, law.shear_limit(np.ones(len(assembly.radii))))
    if unheld > _UNHELD * np.abs(forces).sum():
        faces, moving = assembly.model.faces, np.abs(motion).max(axis=0)
        name = max(faces, key=lambda name: moving[faces[name].rows].max())
        first, second = faces[name].parts
        raise InputError(
            f"contacts.{name}: nothing holds parts '{first}' and '{second}' together "
            f"{loaded.stage.name}: the loads move one off this face, or along it. Name a contact "
            "on the face that they move it toward, or add a support."
        )
