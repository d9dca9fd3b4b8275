"""Finds the axis of revolution of a drawn section, and the bodies on one side of it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from stochfem.drawing.bodies import check_loose_lines, material_faces, regions_of, warn_of_unhatched
from stochfem.drawing.curves import CircularArc, Curve, Line, Spline
from stochfem.drawing.junctions import GAP, TOUCH, Edge, edges_of
from stochfem.drawing.loops import Face, Figure, Network
from stochfem.drawing.region import Region
from stochfem.drawing.sheet import Sheet, places
from stochfem.errors import InputError
from stochfem.mesh.mesh import show
from stochfem.mesh.outline import as_points

_MIN_AXIS_LENGTH = 0.5  # of the section's length: a shorter centre line is that of a detail
_ALIKE = 1e-3  # of their area: halves that differ less are the same

_Box = tuple[float, float, float, float]  # the least radius and z, then the greatest


@dataclass(frozen=True)
class _Half:
    sign: int  # 1 or -1: the side of the axis
    network: Network
    faces: list[Face]  # that are material
    area: shapely.Geometry
    hatched: bool
    sheet: Sheet  # a copy, with the notes and warnings that apply if this half is used


def axisymmetric_bodies(sheet: Sheet, network: Network, axis: str) -> list[Region]:
    """Return the bodies of one half, with x as the radius. Messages use the drawn coordinates."""
    across = 1 + 0j if axis == "y" else 1j
    if not network.edges:
        raise sheet.nothing_closed()
    offset = _axis_offset(sheet, network, across)
    frame = _Axis(across, offset)
    curves = [edge.curve for edge in network.edges]
    _, low, _, high = frame.box(curves)
    # The axis cuts the bodies that cross it, and closes those that are drawn up to it.
    line = Line(frame.point(0, low - 1), frame.point(0, high + 1))
    edges, gap = edges_of([line, *curves])
    sheet.gap = max(sheet.gap, gap)
    originals = {edge.curve: edge.original for edge in network.edges}
    edges = [replace(edge, original=originals.get(edge.original, line)) for edge in edges]
    radii, halves = [frame.radius(complex(edge.curve.at(0.5))) for edge in edges], []
    for sign in (1, -1):
        half = Network([e for e, r in zip(edges, radii) if e.original is line or sign * r > 0])
        half = half.without(edge for edge in half.loose if edge.original is line)
        copy = replace(sheet, notes=[], warnings=[], left_out=sheet.left_out.copy())
        half, faces = _bodies(copy, half, frame, line)
        area = shapely.union_all([shapely.Polygon(), *(face.polygon for face in faces)])
        halves.append(_Half(sign, half, faces, area, any(map(sheet.is_hatched, faces)), copy))
    used, other = halves
    if (other.hatched, other.area.area * (1 - _ALIKE)) > (used.hatched, used.area.area):
        used, other = other, used
    sign, area, faces = used.sign, used.area, used.faces
    check_loose_lines(used.sheet, used.network, faces)
    check_loose_lines(other.sheet, other.network, other.faces or faces)
    sheet.left_out = used.sheet.left_out
    sheet.notes += used.sheet.notes
    sheet.warnings += used.sheet.warnings
    side = f"{frame.name} {'>' if sign > 0 else '<'} {offset + 0:.6g}"
    if other.faces:
        sheet.notes.append(f"of the section's two halves, the one at {side} was used.")
        if (difference := area ^ frame.mirrored(other.area)).area > _ALIKE * area.area:
            largest = max(shapely.get_parts(difference), key=lambda part: part.area)
            sheet.warnings.append(
                f"the two halves of the section differ, most at "
                f"{show(complex(*largest.representative_point().coords[0]))}. The one at {side} "
                "was used. Check `axis`, or draw only the half that is meant."
            )
    regions = [frame.section(region, sign) for region in regions_of(sheet, faces)]
    inner, _, outer, _ = shapely.total_bounds([region.polygon for region in regions])
    sheet.notes.append(
        f"the axis is the line {frame.name} = {offset + 0:.6g}, which gives diameters from "
        f"{round(2 * inner, 6) + 0:.4g} to {2 * outer:.4g} mm."
    )
    return regions


class _Axis:
    """A line along x or y, given by its unit normal `across` and its `offset` along that."""

    def __init__(self, across: complex, offset: float) -> None:
        self.across, self.offset = across, offset
        self.name = "x" if across == 1 else "y"

    def local(self, point: complex) -> complex:
        """Return a point of the drawing as r + iz, with a signed radius r."""
        return (point if self.across == 1 else 1j * np.conj(point)) - self.offset

    def point(self, radius: float, z: float) -> complex:
        return (radius + self.offset) * self.across + z * 1j / self.across

    def radius(self, point: complex) -> float:
        return self.local(point).real

    def box(self, curves: Sequence[Curve]) -> _Box:
        points = np.array([self.local(p) for curve in curves for p in curve.at(curve.knots)])
        return points.real.min(), points.imag.min(), points.real.max(), points.imag.max()

    def is_radial(self, curve: Curve) -> bool:
        rise = (self.local(curve.end) - self.local(curve.start)).imag
        return isinstance(curve, Line) and abs(rise) < GAP

    def mirrored(self, shape: shapely.Geometry) -> shapely.Geometry:
        normal = as_points(np.array([self.across]))
        return shapely.transform(shape, lambda p: p - 2 * (p @ normal.T - self.offset) * normal)

    def section(self, region: Region, sign: int) -> Region:
        """Map a region on the side `sign` of the axis to r + iz, with r ≥ 0."""

        def transform(point: complex) -> complex:
            local = self.local(point)
            return complex(sign * local.real, local.imag)

        turning = sign if self.across == 1 else -sign

        def moved(curve: Curve) -> Curve:
            if isinstance(curve, CircularArc):
                centre = transform(curve.centre)
                angle = float(np.angle(transform(curve.start) - centre))
                return CircularArc(centre, curve.radius, angle, turning * curve.sweep)
            if isinstance(curve, Spline):
                return Spline(np.array([transform(point) for point in curve.points]))
            return Line(transform(curve.start), transform(curve.end))

        outer, *holes = ([moved(curve) for curve in loop] for loop in region.loops)
        return Region.of(outer, holes)


def _centre_lines(sheet: Sheet, network: Network, frame: _Axis, box: _Box) -> list[float]:
    """Return the offsets of the centre lines, whole or dashed, along most of the section."""
    lone = {e.curve for e in network.loose if all(network.degree[n] == 1 for n in e.nodes)}
    spans: dict[int, list[complex]] = defaultdict(list)
    for line in [*sheet.centre_lines, *lone]:
        a, b = frame.local(line.start), frame.local(line.end)
        low, high = sorted((a.imag, b.imag))
        marked = line not in lone or (low < box[1] and high > box[3])
        if isinstance(line, Line) and marked and abs((a - b).real) < GAP:
            spans[round(a.real / GAP)] += [a, b]
    extents = [frame.box(figure.rim.curves) for figure in network.figures] or [box]
    return [
        float(np.median(np.real(ends)))
        for ends in spans.values()
        if any(
            min(max(np.imag(ends)), top) - max(min(np.imag(ends)), bottom)
            > _MIN_AXIS_LENGTH * (top - bottom)
            for _, bottom, _, top in extents
        )
    ]


def _axis_offset(sheet: Sheet, network: Network, across: complex) -> float:
    """Return the offset in mm of the axis of revolution from the drawing's coordinate axis."""
    frame, turned = _Axis(across, 0.0), _Axis(1j / across, 0.0)
    rims = [curve for figure in network.figures for curve in figure.rim.curves]
    curves = rims or [edge.curve for edge in network.edges]
    left, _, right, _ = box = frame.box(curves)
    middle, name = (left + right) / 2, frame.name
    lines = _centre_lines(sheet, network, frame, box)
    on_zero = any(abs(line) < TOUCH for line in lines)
    symmetric = _is_mirrored(network, _Axis(across, middle))
    if on_zero and (abs(middle) < GAP or not symmetric):
        return 0.0
    central = [line for line in lines if abs(line - middle) < GAP]
    outside = [line for line in lines if not left + GAP < line < right - GAP]
    if len(axes := central if symmetric else central + outside) == 1:
        (sheet.notes if symmetric else sheet.warnings).append(
            f"the centre line at {name} = {axes[0]:.6g} was taken for the axis of revolution. "
            f"If the axis is {name} = 0, draw a centre line there."
        )
        return axes[0]
    if abs(middle) > GAP and (lines or symmetric):
        offsets = ", ".join(f"{line:.6g}" for line in lines or [middle])
        what = "there are centre lines at" if lines else "the outlines mirror each other about"
        raise InputError(
            f"the axis of revolution is in doubt: {what} {name} = {offsets}. Move the section so "
            f"that its axis is {name} = 0, and draw a centre line there."
        )
    _, low, _, high = box
    crosswise = _Axis(turned.across, (low + high) / 2)
    if _centre_lines(sheet, network, turned, turned.box(curves)) or _is_mirrored(
        network, crosswise
    ):
        problem = f"the section seems to be drawn about an axis along {name}, not {turned.name}."
        if _is_mirrored(network, crosswise) and not symmetric:
            raise InputError(f'{problem} Set axis = "{name}", or draw a centre line at {name} = 0.')
        sheet.warnings.append(f"{problem} Check `axis`.")
    elif sheet.frame and abs(middle) > GAP:
        sheet.warnings.append(
            f"the sheet has a frame but no centre line, and {name} = 0 was taken for the axis. "
            "Check the diameters, or draw the centre line."
        )
    return 0.0


def _is_mirrored(network: Network, frame: _Axis) -> bool:
    """Whether the largest face that is clear of a line has its mirror image on the other side."""
    clear = [
        face
        for face in network.faces
        if not face.figure.parent
        if (box := frame.box(face.outer.curves))[0] > GAP or box[2] < -GAP
    ]
    if not clear:
        return False
    image = frame.mirrored(max((face.polygon for face in clear), key=lambda polygon: polygon.area))
    return any((image ^ face.polygon).area < 0.1 * image.area for face in clear)


def _bodies(sheet: Sheet, half: Network, frame: _Axis, axis: Line) -> tuple[Network, list[Face]]:
    """Return one half's network without the lines of other views, and its material faces.

    Lines that are visible behind the cutting plane also close faces: those of a bore, a recess, or
    a shaft's steps.
    """

    def on_axis(face: Face) -> bool:
        return any(edge.original is axis for edge in face.outer.edges)

    def is_open(face: Face) -> bool:
        rim = set(face.figure.rim.edges)
        outer = [edge for edge in face.outer.edges if edge in rim and edge.original is not axis]
        return len(face.figure.faces) > 1 and all(frame.is_radial(edge.curve) for edge in outer)

    views = [figure for figure in half.figures if _is_end_view(figure, frame, axis)]
    if views and any(not figure.parent and figure not in views for figure in half.figures):
        sheet.warnings.append(
            f"the circle round {places(figure.faces[0].point for figure in views)} was taken for "
            "a view along the axis, and left out."
        )
        inner = [face for view in views for figure in view.within() for face in figure.faces]
        half = half.without(edge for face in inner for edge in face.outer.edges)
    steps = _step_edges([f for f in half.faces if on_axis(f) and not sheet.is_hatched(f)], frame)
    half = half.without(steps)
    if hatched := [face for face in half.faces if sheet.is_hatched(face)]:
        cut = {face.figure for face in hatched}
        unhatched = [f for f in half.faces if f not in hatched and f.figure.parent not in hatched]
        empty = [face for face in unhatched if face.figure in cut and is_open(face)]
        shafts = [f for f in unhatched if f.figure in cut and f not in empty and on_axis(f)]
        warn_of_unhatched(sheet, [face for face in unhatched if face not in empty + shafts])
        if empty:
            sheet.notes.append(
                f"the areas at {places(face.point for face in empty)} are not hatched, and were "
                "taken for a bore or a recess."
            )
        faces = hatched + shafts
    else:
        faces = material_faces(sheet, half)
        if bores := [face for face in faces if on_axis(face) and is_open(face)]:
            sheet.warnings.append(
                f"the area at {places(face.point for face in bores)} was taken for a bore, between "
                "its edge lines. If it is material, hatch the section."
            )
        faces = [face for face in faces if face not in bores]
        if cavities := [hole for face in faces for hole in face.holes]:
            problem = (
                f"the outline round {places(hole.faces[0].point for hole in cavities)} lies inside "
                "another, which may be a frame or a body with a cavity. Remove a frame, or hatch "
                f"the body. {sheet.layer_hint}"
            )
            if not sheet.layers_chosen:
                raise InputError(problem)
            sheet.warnings.append(problem)
    solid = {node for face in faces for edge in face.outer.edges for node in edge.nodes}
    if any(on_axis(face) for face in faces) and (
        merged := [edge for edge in steps if not solid.isdisjoint(edge.nodes)]
    ):
        sheet.warnings.append(
            f"the lines at {places(complex(edge.curve.at(0.5)) for edge in merged)} were taken for "
            "the edges of steps on one shaft. If they part two bodies, hatch them."
        )
    return half, faces


def _step_edges(faces: Sequence[Face], frame: _Axis) -> list[Edge]:
    """Return the edges between faces that have only radial lines in common."""
    owners, between = defaultdict(list), defaultdict(list)
    for face in faces:
        for edge in face.outer.edges:
            owners[edge].append(face)
    for edge, pair in owners.items():
        if len(pair) == 2:
            between[tuple(pair)].append(edge)
    return [
        e
        for edges in between.values()
        if all(frame.is_radial(e.curve) for e in edges)
        for e in edges
    ]


def _is_end_view(figure: Figure, frame: _Axis, axis: Line) -> bool:
    """Return whether a figure is a circle centred on the axis, as in a view along it."""
    curves = [edge.curve for edge in figure.rim.edges if edge.original is not axis]
    arcs = [curve for curve in curves if isinstance(curve, CircularArc)]
    return 0 < len(arcs) == len(curves) and all(
        abs(arc.centre - arcs[0].centre) + abs(frame.radius(arc.centre)) < GAP for arc in arcs
    )
