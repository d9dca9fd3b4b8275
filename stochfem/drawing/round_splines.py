"""Replaces splines that approximate an arc, such as a circle of Bézier curves, by that arc."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from stochfem.drawing.curves import CircularArc, Curve, Spline
from stochfem.drawing.region import Drawing, Loop, Region
from stochfem.drawing.tidy import arc_between
from stochfem.errors import InputError
from stochfem.mesh.circles import fit_circle
from stochfem.mesh.mesh import show
from stochfem.mesh.outline import as_points

# A fraction of the radius. Four cubic Bézier curves deviate from their circle by 2.7e-4, a cubic
# through eight points by 1.2e-3, and eight quadratic curves by 3.1e-3.
_MAX_DEVIATION = 3.5e-3
_WARNING_LEVEL = 5e-4  # of the radius: a curve that deviates more may be meant as an oval
_LEAST_SWEEP = np.radians(80)  # any shorter curve, such as a tooth's flank, is near some circle
_SMOOTH = np.radians(1)  # splines that meet at a smaller angle are one curve

_Fitted = list[tuple[CircularArc, float]]  # arcs, each with its spline's deviation in mm


def with_true_arcs(drawing: Drawing) -> Drawing:
    replaced: _Fitted = []
    regions = [_region(region, replaced) for region in drawing.regions]
    if not replaced:
        return drawing
    arc, deviation = max(replaced, key=lambda pair: pair[1] / pair[0].radius)
    text = (
        f"curves that are nearly circular were taken for arcs ({len(replaced)}). The least exact "
        f"strays {1000 * deviation:.2g} µm from a radius of {arc.radius:.6g} mm about "
        f"{show(arc.centre)}."
    )
    if deviation > _WARNING_LEVEL * arc.radius:
        warning = f"{text} If it is meant to be out of round, give that as a fit's `roundness`."
        return replace(drawing, regions=regions, warnings=[*drawing.warnings, warning])
    return replace(drawing, regions=regions, notes=[*drawing.notes, text])


def _region(region: Region, replaced: _Fitted) -> Region:
    arcs: _Fitted = []
    outer, *holes = (_loop(loop, arcs) for loop in region.loops)
    try:
        rounded = Region.of(outer, holes) if arcs else region
    except InputError:  # the arcs would cut through a wall that is thinner than the splines stray
        return region
    replaced += arcs
    return rounded


def _loop(loop: Loop, replaced: _Fitted) -> list[Curve]:
    starts = [i for i in range(len(loop)) if not _continues(loop[i - 1], loop[i])] or [0]
    twice, curves = [*loop, *loop], list[Curve]()
    for start, end in pairwise([*starts, starts[0] + len(loop)]):
        run = twice[start:end]
        if isinstance(run[0], Spline) and (fitted := _arc(run, closed=len(starts) == 1)):
            replaced.append(fitted)
            run = [fitted[0]]
        curves += run
    return curves


def _continues(before: Curve, after: Curve) -> bool:
    splines = isinstance(before, Spline) and isinstance(after, Spline)
    return splines and bool(abs(np.angle(after.at(0.0, 1) / before.at(1.0, 1))) < _SMOOTH)


def _arc(run: list[Curve], closed: bool) -> tuple[CircularArc, float] | None:
    """Return the arc that fits a run of splines and its deviation in mm, or None if none fits.

    CAD programs put the ends of such splines on the true circle, so the arc runs through those.
    """
    points = np.concatenate([spline.at(np.linspace(0, 1, 49)) for spline in run])
    joints = np.array([spline.start for spline in run] + [run[-1].end] * (not closed))
    centre = complex(*fit_circle(as_points(joints if len(joints) > 2 else points))[0])
    angles = np.unwrap(np.angle(points - centre))
    sweep = angles[-1] - angles[0]
    if abs(sweep) < _LEAST_SWEEP:
        return None
    arc = CircularArc(centre, float(np.abs(joints - centre).mean()), angles[0], sweep)
    if closed:
        arc = replace(arc, sweep=np.copysign(2 * np.pi, sweep))
    else:
        arc = arc_between(arc, run[0].start, run[-1].end)
    deviation = float(np.abs(np.abs(points - arc.centre) - arc.radius).max())
    return (arc, deviation) if deviation <= _MAX_DEVIATION * arc.radius else None
