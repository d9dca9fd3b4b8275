"""Parts with `repeat` or `mirror`: their centre, their mirror line, and their bodies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stochfem.case.case import Case, nominal_values
from stochfem.drawing.copies import joined
from stochfem.drawing.curves import circle
from stochfem.drawing.region import Facets, Region
from stochfem.errors import InputError, located
from stochfem.mesh.copies import footprint_of, repeated
from stochfem.mesh.mesh import Mesh, show
from stochfem.mesh.pattern import Footprint, Pattern, Placement
from stochfem.structure.sketches import RingSketch, Sketch, Values, point_of

_SAME_ANGLE = 1e-3  # radians: an edge that is typed with four digits is off by less


@dataclass(frozen=True, eq=False)
class Copies:
    """A repeated part: the shape `body`, at each of the placements in `bodies`.

    Copies that touch are joined in `body`. For a part from a mesh file, it is the whole mesh.
    """

    pattern: Pattern
    body: Sketch | Mesh
    bodies: list[Placement]

    @classmethod
    def of(cls, drawn: Sketch | Mesh, pattern: Pattern) -> "Copies":
        if isinstance(drawn, Mesh):
            return cls(pattern, *repeated(drawn, pattern))
        region, bodies = joined(_region(drawn), pattern)
        return cls(pattern, region if isinstance(drawn, Region) else drawn, bodies)


def pattern_centre(case: Case, part: str, values: Values) -> complex:
    """Return the centre of a part's seats, or of the case's if it has none, or else the origin."""
    table = case.parts[part]
    if not (table.repeat > 1 or table.mirror or any(hole.repeat > 1 for hole in table.holes)):
        return 0j
    nominal, seats = nominal_values(case), _seats(case, part)
    by_centre = {
        complex(*point_of(case.fits[fit].center, nominal)): case.fits[fit].center
        for fit in seats or case.fits
    }
    if len(by_centre) == 1:
        [centre] = by_centre.values()
        return complex(*point_of(centre, values))
    if seats and 0 not in by_centre:
        raise InputError(
            f"has seats about {' and '.join(map(show, by_centre))}, so `repeat` and `mirror` have "
            "no one centre. Put a seat and the centre of the pattern at [0, 0], or draw it whole."
        )
    return 0j


def common_pattern(case: Case) -> Pattern:
    """Return the rotation that all `repeat` keys have in common, which may be none."""
    counts, centres = [], set()
    for name, part in case.parts.items():
        of_part = (
            [part.repeat] if part.repeat > 1 else [h.repeat for h in part.holes if h.repeat > 1]
        )
        if of_part:
            counts += of_part
            centres.add(pattern_centre(case, name, nominal_values(case)))
    return Pattern(centres.pop(), math.gcd(*counts)) if len(centres) == 1 else Pattern(0j)


def copies_of(
    case: Case, drawn: Mapping[str, Sketch | Mesh], notes: list[str]
) -> dict[str, Copies]:
    """Return the copies of each part that has `repeat` or `mirror`."""
    footprints, copies = {}, {}
    for name, part in case.parts.items():
        if part.repeat > 1 or part.mirror:
            with located(f"parts.{name}"):
                centre = pattern_centre(case, name, nominal_values(case))
                footprints[name] = _footprint(drawn[name], centre)
    for name, footprint in footprints.items():
        with located(f"parts.{name}"):
            mirror = _mirror_line(case, name, footprints) if case.parts[name].mirror else None
            pattern = Pattern(footprint.centre, case.parts[name].repeat, mirror)
            copies[name] = Copies.of(drawn[name], pattern)
            count = len(copies[name].bodies)
            if count > 1 and (seats := _seats(case, name)):
                raise InputError(
                    f"its sectors do not close round the seat of fit '{seats[0]}': "
                    f"{footprint.coverage(pattern)}. Correct `repeat`, or draw a sector of "
                    f"{360 / len(pattern.placements):.6g}° whose cuts match."
                )
        mirrored = "" if mirror is None else f", mirrored in the line at {_degrees(mirror)},"
        notes.append(
            f"parts.{name}: {len(pattern.placements)} copies about {show(pattern.centre)}"
            f"{mirrored} form {'one body' if count == 1 else f'{count} separate bodies'}."
        )
    return copies


def placed_facets(facets: Facets, pattern: Pattern) -> Facets:
    """Return the facets of all copies of a prism."""
    placed = []
    for place in pattern.placements:
        for face in facets:
            points = place(face[..., :2] @ [1, 1j])
            copy = np.stack([points.real, points.imag, face[..., 2]], axis=-1)
            placed.append(copy[:, ::-1] if place.flipped else copy)
    return placed


def _degrees(angle: float) -> str:
    return f"{round(np.degrees(angle), 2) + 0:g}°"


def _seats(case: Case, part: str) -> list[str]:
    return [name for name, fit in case.fits.items() if part in (fit.hole.part, fit.shaft.part)]


def _region(drawn: Sketch) -> Region:
    if isinstance(drawn, RingSketch):
        return Region.of([circle(complex(*drawn.centre), drawn.diameters[1] / 2)])
    assert isinstance(drawn, Region)
    return drawn


def _footprint(drawn: Sketch | Mesh, centre: complex) -> Footprint:
    if isinstance(drawn, Mesh):
        return footprint_of(drawn, centre)
    return Footprint(_region(drawn).polygon, centre)


def _mirror_line(case: Case, part: str, footprints: Mapping[str, Footprint]) -> float:
    """Return the angle of a part's mirror line.

    Either cut of a half sector that closes gives the same whole. A part that is no such sector, as
    a magnet, shares the line of one that is. Otherwise it is mirrored in its own radial edge.
    """
    count, footprint = case.parts[part].repeat, footprints[part]

    def whole_steps(angle: float) -> bool:
        return abs(np.sin(count * angle)) < count * _SAME_ANGLE

    for name, other in {part: footprint, **footprints}.items():
        if case.parts[name].mirror and (case.parts[name].repeat, other.centre) == (
            count,
            footprint.centre,
        ):
            cuts = other.radial_edges()
            if cuts and abs(np.radians(other.angle()) - np.pi / count) < _SAME_ANGLE:
                return min(cuts, key=lambda angle: abs(np.sin(angle)))
    edges = footprint.radial_edges()
    on_x, on_y = ([a for a in edges if whole_steps(a - axis)] for axis in (0, np.pi / 2))
    for lines in (edges, on_x, on_y):
        if len(lines) == 1:
            return lines[0]
    if not edges:
        raise InputError(
            f"`mirror` needs a straight edge on a line through {show(footprint.centre)}, with the "
            "whole part on one side of it. Draw half a sector, or remove `mirror`."
        )
    raise InputError(
        f"`mirror` could take its edge at {_degrees(edges[0])} or that at "
        f"{_degrees(edges[1])}, since the sector does not close: "
        f"{footprint.coverage(Pattern(footprint.centre, count, edges[0]))}. Correct `repeat`, or "
        "draw the edge that it is mirrored in on the x axis."
    )
