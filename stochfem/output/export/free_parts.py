"""Parts that only faces hold. A static solve needs them held until those faces carry a load."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochfem.arrays import Array
from stochfem.fem.contact.free_parts import placed
from stochfem.output.export.actions import Step
from stochfem.output.export.placement import RigidMotions

_STILL = 1e-5  # mm: a shorter move needs no step


@dataclass(frozen=True, eq=False)
class Pose:
    """Our solution in one state."""

    displacement: Array  # (nodes, 3) of the deck
    gaps: Array  # (rows,) in mm
    bearing: Array  # (rows,): those of faces that carry a force


def guided(
    motions: RigidMotions, before: Step, steps: Sequence[Step], start: Pose, end: Pose
) -> Iterator[Step]:
    """Yield the steps from one pose to another, with what holds the free parts on the way.

    Such a part is first moved up to the faces that will bear, so its holds carry next to nothing
    while the loads change. Then it is let go, and the solver finds its own equilibrium.
    """
    first, last = _up_to(motions, before, start, end), _up_to(motions, steps[-1], end, start)
    if first is not start.displacement:
        title = "The free parts are moved up to their faces"
        yield replace(before, title=title, place=first, bearing=start.bearing, increments=1)
    for count, step in enumerate(steps, 1):
        place = first + (last - first) * count / len(steps)
        yield (step := replace(step, place=place, bearing=start.bearing & end.bearing))
    let_go = replace(step, place=end.displacement, bearing=end.bearing, increments=1)
    if last is not end.displacement or _free(motions, let_go).size < _free(motions, step).size:
        yield replace(let_go, title="The free parts come to rest")


def _free(motions: RigidMotions, step: Step) -> Array:
    return motions.free(step.held, motions.closed(step))


def _up_to(motions: RigidMotions, step: Step, pose: Pose, other: Pose) -> Array:
    """The displacement of `pose`, with its free parts against the faces that bear in `other`."""
    rows, jumps = motions.at_faces
    free = _free(motions, replace(step, bearing=pose.bearing))
    opening, gaps, weights = jumps[:, 0] @ free, pose.gaps[rows], 1.0 * other.bearing[rows]
    if not (free.size and weights.any()):
        return pose.displacement
    [moved] = placed(opening[None], -gaps[None], weights[None], gaps, np.ones(len(rows)))
    if np.abs(moved).max() < _STILL:
        return pose.displacement
    amounts = np.linalg.lstsq(opening, moved, rcond=1e-6)[0]
    return pose.displacement + (motions.columns @ free @ amounts).reshape(-1, 3)
