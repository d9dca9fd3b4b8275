"""Checks of a part's mesh as it is drawn."""

from collections.abc import Iterator

import numpy as np

from stochfem.arrays import Array
from stochfem.diagnostic import Diagnostic, Kind
from stochfem.errors import InputError
from stochfem.mesh.circles import Arc
from stochfem.mesh.cylinders import SAME, radii
from stochfem.mesh.mesh import Mesh, show_point

_AS_DRAWN = 1e-5  # of a radius: the digits that mesh files keep


def about_drawn_seat(
    fit: str, side: str, mesh: Mesh, arc: Arc, oversize: float, missed: Array | None
) -> Iterator[Diagnostic]:
    """Warn of what differs between a seat as it is drawn and as it is solved.

    `oversize` is that of its diameter in mm, and `missed` are edges that run just off it.
    """
    drawn = radii(mesh.points[mesh.edges(arc.edges)[:, :2]], arc.centre)
    if not arc.slope and np.ptp(drawn) > SAME * arc.radius:
        text = (
            f"fits.{fit}: the {side} is not drawn true: its diameter runs from "
            f"{2 * drawn.min():.6g} to {2 * drawn.max():.6g} mm. All of it was put on the "
            "fit's diameter, so only the fit's own overlap and errors of form count."
        )
        yield Diagnostic(text)
    elif abs(oversize) > _AS_DRAWN * arc.radius:
        what = "cone" if arc.slope else "diameter"
        text = (
            f"fits.{fit}: the {side} is drawn {1000 * oversize:+.3g} µm off the fit's "
            f"{what}. It was put on that {what}, so an overlap drawn into the mesh "
            "does not count; only the fit's own does."
        )
        yield Diagnostic(text)
    if missed is not None and len(missed):
        yield Diagnostic(
            f"fits.{fit}: the {side}'s seat may have been found only in patches. Another "
            f"{mesh.lengths(missed).sum():.3g} mm of the outline, as at "
            f"{show_point(mesh.points[missed[len(missed) // 2, 2]])}, run just off its "
            "diameter, and were taken for a relief that never touches. Draw the seat on one "
            "diameter and a relief deeper, or name the seat as `boundary`.",
            Kind.WRONG_MODEL,
        )


def refuse_hinges(mesh: Mesh) -> None:
    if mesh.bodies.max() > 0:
        body = np.repeat(
            mesh.bodies, np.where(np.arange(len(mesh.bodies)) < len(mesh.triangles), 3, 4)
        )
        corners = np.unique(np.column_stack([mesh.cell_edges[:, 0], body]), axis=0)[:, 0]
        if len(shared := corners[1:][np.diff(corners) == 0]):
            raise InputError(
                "two bodies of the mesh touch in the single node "
                f"{show_point(mesh.points[shared[0]])}, which can carry no load. Join them along "
                "an edge, or make each a part with `region`."
            )
