"""Decides which faces of a drawing are material, and turns them into regions."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import cKDTree

from stochfem.drawing.curves import Line
from stochfem.drawing.junctions import GAP, Edge
from stochfem.drawing.loops import Cycle, Face, Network, groups
from stochfem.drawing.region import Loop, Region
from stochfem.drawing.sheet import Sheet, places
from stochfem.drawing.tidy import Chords, tidied
from stochfem.errors import InputError
from stochfem.mesh.mesh import show
from stochfem.mesh.outline import as_points

_NEARLY_CLOSED = 0.1  # of a chain's length: ends that are closer were meant to be joined
_LARGE_HULL = 0.25  # of the largest body's area: an open chain with a larger hull may be the part
_OVERSHOOT = 0.1  # of the drawn curve's length: a longer loose end is a separate line
_PARTLY_HATCHED = 0.02, 0.97  # between these fractions of its area, a face is partly hatched
_MAX_CHORD_TURN = np.radians(15.5)  # chords that turn more may be meant as flats
_FACETED = 24  # gentle corners that hint at a curve saved as chords
_GENTLE = np.radians([0.1, 20])  # the turn at a corner between such chords


def plane_bodies(sheet: Sheet, network: Network) -> list[Region]:
    """Return the bodies of a drawing for a plane model."""
    faces = material_faces(sheet, network)
    check_loose_lines(sheet, network, faces)
    return regions_of(sheet, faces)


def material_faces(sheet: Sheet, network: Network) -> list[Face]:
    """Return the solid faces. Outlines and holes alternate inward, unless hatching decides."""
    solid: dict[Face, None] = {}
    islands, unhatched = [], []
    for figure in network.figures:
        hatched = [face for face in figure.faces if sheet.is_hatched(face)]
        if hatched:
            solid.update(dict.fromkeys(hatched))
            unhatched += [face for face in figure.faces if face not in solid]
        elif figure.parent not in solid:
            solid.update(dict.fromkeys(figure.faces))
            islands += figure.faces if figure.parent else []
        elif len(figure.faces) > 1:
            sheet.warnings.append(
                f"the areas at {places(face.point for face in figure.faces)} were taken for one "
                "hole. If they are not, trim the lines between them."
            )
    if islands:
        sheet.warnings.append(
            f"the outlines round {places(face.point for face in islands)} lie inside a hole, and "
            "were taken for bodies. If a line there is a chamfer or a step, remove it. "
            + sheet.layer_hint
        )
    warn_of_unhatched(sheet, unhatched)
    return list(solid)


def warn_of_unhatched(sheet: Sheet, faces: Sequence[Face]) -> None:
    if faces:
        sheet.warnings.append(
            f"the areas at {places(face.point for face in faces)} are not hatched as others are, "
            "and were left out. If they are material, hatch them."
        )


def check_loose_lines(sheet: Sheet, network: Network, faces: Sequence[Face]) -> None:
    """Refuse an open outline that may be the part's, and warn of other lines that close nothing."""
    chains: dict[int, list[Edge]] = defaultdict(list)
    for edge, number in groups(network.loose).items():
        chains[number].append(edge)
    bodies = shapely.union_all([shapely.Polygon(), *(face.polygon for face in faces)]).buffer(-GAP)
    largest = max((face.polygon.area for face in faces), default=0.0)
    tips, unclosed = [], []  # a tip is a free end, and the length, points and size of its chain
    for chain in chains.values():
        ends = [
            complex(edge.curve.at(end))
            for edge in chain
            for end in (0, 1)
            if network.degree[edge.nodes[end]] == 1
        ]
        if all(edge.curve.length < _OVERSHOOT * edge.original.length for edge in chain):
            sheet.left_out["overshooting ends"] += len(chain)
            continue
        sheet.left_out["lines that close nothing"] += len(chain)
        path = shapely.MultiLineString([as_points(e.curve.at(e.curve.knots)) for e in chain])
        bent = path.convex_hull.area > GAP * path.length
        if ends and bent and path.convex_hull.area > _LARGE_HULL * largest:
            encloses = path.convex_hull.intersection(bodies).area >= bodies.area / 2
            if encloses and (len(ends) == 2 or not faces):
                raise _open_outline_error(sheet, ends)
        tips += [(end, path, bent) for end in ends]
        if bent or path.intersects(bodies):
            unclosed += ends or [chain[0].curve.start]
    if len(tips) > 1:
        points = as_points(np.array([tip[0] for tip in tips]))
        gaps, nearest = (pair[:, 1] for pair in cKDTree(points).query(points, 2))
        for i in np.argsort(gaps):
            (end, path, bent), (other_end, other, _) = tips[i], tips[nearest[i]]
            if gaps[i] < _NEARLY_CLOSED * max(path.length, other.length):
                hull = shapely.GeometryCollection([path, other]).convex_hull
                if hull.area > _LARGE_HULL * largest or (bent and hull.intersects(bodies)):
                    raise _open_outline_error(sheet, [end, other_end])
        if shapely.multipoints(points).convex_hull.covers(bodies):
            unclosed += [tip[0] for tip in tips]
    if unclosed:
        sheet.warnings.append(
            f"lines that end at {places(unclosed)} close no outline, and were left out. If they "
            "belong to the part, join them."
        )


def _open_outline_error(sheet: Sheet, ends: Sequence[complex]) -> InputError:
    return InputError(
        f"an outline is open: it ends at {places(ends)}. Gaps over {GAP} mm are not closed. Join "
        f"the ends, or leave those lines out. {sheet.layer_hint}"
    )


def regions_of(sheet: Sheet, faces: Sequence[Face]) -> list[Region]:
    """Turn faces into regions with exact lines and arcs, and warn of ambiguous faces."""
    if not faces:
        raise sheet.nothing_closed()
    for face in faces:
        if face.polygon.area < GAP * face.polygon.length / 2 or face.polygon.is_empty:
            raise InputError(
                f"the lines at {show(face.point)} all but coincide. Remove one of them, and draw "
                "both parts of a fit at the nominal size."
            )
    for figure in dict.fromkeys(face.figure for face in faces):
        _require_no_crossing(figure.rim)
    count = Counter(face.figure for face in faces)
    if touching := [face for face in faces if count[face.figure] > 1]:
        sheet.warnings.append(
            f"the areas at {places(face.point for face in touching)} adjoin, and were taken for "
            "separate bodies. If they are one, or one is empty, remove the lines between them."
        )
    if partly := [
        face
        for face in faces
        if _PARTLY_HATCHED[0] < sheet.hatched_fraction(face) < _PARTLY_HATCHED[1]
    ]:
        sheet.warnings.append(
            f"the area at {places(face.point for face in partly)} is hatched only in part, and "
            "all of it was taken for material. Look for a missing line."
        )
    chords: Chords = []

    def exact(cycle: Cycle) -> Loop:
        loop, arcs = tidied(cycle.curves)
        chords.extend(arcs)
        return loop

    regions = [Region.of(exact(f.outer), [exact(hole.rim) for hole in f.holes]) for f in faces]
    _report_chords(sheet, chords, regions)
    return regions


def _require_no_crossing(rim: Cycle) -> None:
    seen = set()
    for (edge, end), curve in zip(rim.half_edges, rim.curves):
        if edge.nodes[end] in seen:
            raise InputError(
                f"outlines cross or touch in one point, at {show(curve.start)}. Trim them there."
            )
        seen.add(edge.nodes[end])


def _report_chords(sheet: Sheet, chords: Chords, regions: Sequence[Region]) -> None:
    """Report the chords that were replaced by arcs, and those that stay straight."""
    if chords:
        arc, count = max(chords, key=lambda entry: entry[0].length)
        sheet.notes.append(
            f"runs of chords were taken for arcs ({len(chords)}). The longest has {count} chords "
            f"and a radius of {arc.radius:.6g} mm about {show(arc.centre)}."
        )
    if coarse := [arc.start for arc, count in chords if abs(arc.sweep) / count > _MAX_CHORD_TURN]:
        sheet.warnings.append(
            f"the few chords from {places(coarse)} were taken for an arc. If they are flats, type "
            "the outline in the case."
        )
    corners = [
        after.first
        for region in regions
        for before, after in zip(region.curves, region.curves[1:])
        if isinstance(before, Line) and isinstance(after, Line)
        if _GENTLE[0] < abs(np.angle(after.at(0, 1) / before.at(0, 1))) < _GENTLE[1]
    ]
    if len(corners) >= _FACETED:
        sheet.notes.append(
            f"chords that lie on no circle, as at {show(corners[0])}, stay straight. Their corners "
            "raise the stress."
        )
