"""The mesh of every part, with its seats found and put on their true circles."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stochfem import caps
from stochfem.arrays import Array
from stochfem.case.case import Case, nominal_values
from stochfem.diagnostic import Diagnostic, Kind
from stochfem.drawing.mesher import mesh_region, rough_mesh
from stochfem.drawing.region import Region
from stochfem.drawing.sizing import SeatHint
from stochfem.errors import InputError, located
from stochfem.fem.contact.mortar import Side, common
from stochfem.mesh.circles import CYLINDER, Arc, find_arcs, is_straight, round_to
from stochfem.mesh.cones import find_cone
from stochfem.mesh.copies import side_by_side
from stochfem.mesh.cylinders import PARALLEL, find_seat, missed_edges
from stochfem.mesh.grading import Grading
from stochfem.mesh.mesh import Mesh
from stochfem.mesh.pattern import Pattern
from stochfem.mesh.refine import refine
from stochfem.mesh.shapes import Interval, lobe_size, ring, stepped
from stochfem.progress import stage
from stochfem.structure import departure
from stochfem.structure.clashes import clashes
from stochfem.structure.face_search import contact_gradings
from stochfem.structure.mesh_checks import about_drawn_seat, refuse_hinges
from stochfem.structure.mesh_files import file_meshes, file_regions, half_section
from stochfem.structure.places import ORIGIN, Shape
from stochfem.structure.repeats import (
    Copies,
    common_pattern,
    copies_of,
    pattern_centre,
    placed_facets,
)
from stochfem.structure.sectors import held, open_angle
from stochfem.structure.sketches import RingSketch, Sketch, StepSketch, point_of, sketch
from stochfem.structure.supports import Hold, mirror_holds, mirrors, sector, stated_holds

Spectra = Mapping[str, Mapping[int, float]]  # by fit: the lobes that built-in meshes must resolve
FACING = {"hole": -1, "shaft": 1}
_MEETING = 1e-3  # sides that share less of the shortest edge only touch in a point
_FRICTION_CELLS = 16  # along a seat with friction, whose sticking point jumps from node to node


@dataclass(frozen=True, eq=False)
class Geometry:
    shapes: dict[str, Shape]
    drawn: dict[str, Mesh]  # before `refine`
    sketches: dict[str, Sketch]  # of the parts that the case itself draws
    seats: dict[tuple[str, str], Arc]  # by fit and side
    holds: list[Hold]
    warnings: list[Diagnostic]
    notes: list[str]
    copies: dict[str, Copies]  # of the parts with `repeat` or `mirror`
    pattern: Pattern  # the rotation that all their `repeat` keys have in common

    def redrawn(self, case: Case, values: Mapping[str, float]) -> dict[str, Sketch | Copies]:
        """Return the sketches for other values of the dimensions."""
        drawn: dict[str, Sketch | Copies] = {}
        for name, one in sketches(case, values).items():
            with located(f"parts.{name}"):
                if copies := self.copies.get(name):
                    centre = pattern_centre(case, name, values)
                    drawn[name] = Copies.of(one, replace(copies.pattern, centre=centre))
                else:
                    drawn[name] = one
        return drawn

    def mirrors(self, part: str, centre: Array) -> dict[int, int]:
        return mirrors(self.shapes[part].mesh, self.holds_on(part), centre)

    def supported(self, nodes: Mapping[str, slice]) -> Array:
        """Return which components (nodes, 2) are held, in the numbering through all parts."""
        supported = np.zeros((max(part.stop for part in nodes.values()), 2), bool)
        for hold in self.holds:
            supported[nodes[hold.part]][hold.nodes, hold.component] = True
        return supported

    def holds_on(self, part: str) -> list[Hold]:
        return [hold for hold in self.holds if hold.part == part]


def spans(pieces: Array) -> Array:
    """Merge those of the sorted intervals (n, 2) that touch."""
    breaks = np.flatnonzero(pieces[1:, 0] > pieces[:-1, 1])
    return np.column_stack([pieces[np.append(0, breaks + 1), 0], pieces[np.append(breaks, -1), 1]])


def shared_pieces(fit: str, hole: Side, shaft: Side) -> Array:
    pieces = common(hole, shaft)
    shortest = max(np.abs(np.diff(side.ends)).min() for side in (hole, shaft))
    if np.diff(pieces).sum() < _MEETING * shortest:
        reach = [f"{side.ends.min():g} to {side.ends.max():g}" for side in (hole, shaft)]
        where = "angles in radians" if hole.plane else "z"
        raise InputError(
            f"fits.{fit}: the hole ({where} from {reach[0]}) and the shaft ({reach[1]}) do not "
            "meet. Place the parts as they are assembled."
        )
    return pieces


def sketches(case: Case, values: Mapping[str, float]) -> dict[str, Sketch]:
    by_part = {}
    for name, part in case.parts.items():
        with located(f"parts.{name}"):
            centre = pattern_centre(case, name, values)
            if drawn := sketch(part, values, case.model == "axisymmetric", centre):
                by_part[name] = drawn
    return by_part


class _Builder:
    def __init__(self, case: Case, spectra: Spectra) -> None:
        self.case, self.spectra, self.axisymmetric = case, spectra, case.model == "axisymmetric"
        file_warnings: list[str] = []
        self.notes: list[str] = []
        self.meshes = file_meshes(case, file_warnings, self.notes)
        self.sketches = sketches(case, nominal_values(case))
        self.regions, self.facets = file_regions(case, file_warnings, self.notes)
        self.warnings = [Diagnostic(text) for text in file_warnings]
        self.to_mesh = {**self.regions, **self.sketches}
        self.copies = copies_of(case, {**self.meshes, **self.to_mesh}, self.notes)
        self.common = common_pattern(case)
        for name, copies in self.copies.items():
            if isinstance(copies.body, Mesh):
                self.meshes[name] = copies.body
            else:
                self.to_mesh[name] = copies.body
            if name in self.facets:
                self.facets[name] = placed_facets(self.facets[name], copies.pattern)
        self.reach: dict[str, list[Interval]] = {}  # by fit: an axisymmetric seat's z ranges
        self.mirrored: dict[str, dict[int, int]] = {}
        self.gradings: dict[str, Grading] = {}  # by part: what its contacts need

    def sides(self, part: str) -> list[tuple[str, str]]:
        fits = self.case.fits
        return [(n, side) for n in fits for side, s in fits[n].surfaces.items() if s.part == part]

    def centre(self, fit: str) -> Array:
        if self.axisymmetric:
            return CYLINDER
        return point_of(self.case.fits[fit].center, nominal_values(self.case))

    def lobes(self, part: str) -> dict[int, float]:
        spectra = [self.spectra[fit] for fit, _ in self.sides(part)]
        return {n: max(s.get(n, 0) for s in spectra) for spectrum in spectra for n in spectrum}

    def shape(self, part: str, mesh: Mesh) -> Shape:
        centres = [self.centre(fit) for fit, _ in self.sides(part)] or [ORIGIN]
        if copies := self.copies.get(part):
            centres = [np.array([copies.pattern.centre.real, copies.pattern.centre.imag])]
        elif isinstance(drawn := self.sketches.get(part), RingSketch):
            centres = [drawn.centre]
        return Shape(mesh, self.axisymmetric, np.unique(centres, axis=0))

    def callout(self, fit: str) -> Arc:
        """Return the seat as the fit states it, with no edges. A cone may lean either way."""
        table = self.case.fits[fit]
        no_edges = np.zeros(0, int)
        return Arc(self.centre(fit), table.diameter / 2, no_edges, table.slope, table.z or 0.0)

    def seat(self, fit: str, side: str) -> tuple[Arc, float]:
        """Find one side of a seat. Also return how far its diameter exceeds the fit's, in mm."""
        table = self.case.fits[fit]
        surface = table.surfaces[side]
        with located(f"fits.{fit}.{side} (part '{surface.part}')"):
            mesh, centre = self.meshes[surface.part], self.centre(fit)
            if table.cone:
                arc = find_cone(mesh, self.callout(fit), FACING[side], surface.boundary)
                r, z = mesh.points[mesh.edges(arc.edges)[:, :2].ravel()].T
                return arc, 2 * float(max(r - arc.radii(z), key=abs))
            arc, oversize = find_seat(mesh, centre, table.diameter, FACING[side], surface.boundary)
        if self.axisymmetric and surface.part in self.to_mesh:
            # The first cell of a fillet or of a lead-in is no seat.
            straight = is_straight(mesh, edges := mesh.edges(arc.edges))
            straight &= np.abs(mesh.normals(edges)[:, 1]) < PARALLEL
            if straight.any() and not straight.all():
                arc = replace(arc, edges=arc.edges[straight])
                oversize = 2 * float(mesh.points[edges[straight], 0].mean()) - table.diameter
        return arc, oversize

    def grade_contacts(self) -> None:
        """Find the contacts on rough meshes of the parts, for the cell sizes that they need."""
        if not self.case.contacts:
            return
        meshes = dict(self.meshes)
        for name, drawn in self.to_mesh.items():
            with located(f"parts.{name}"):
                if isinstance(drawn, Region) and not self.axisymmetric:
                    self.meshes[name] = self.all_bodies(name, rough_mesh(drawn))
                elif isinstance(drawn, RingSketch):
                    self.meshes[name] = self.all_bodies(
                        name, ring(drawn.diameters, drawn.centre, {})
                    )
        shapes = {name: self.shape(name, mesh) for name, mesh in self.meshes.items()}
        seats = {(fit, side): self.seat(fit, side)[0] for fit in self.case.fits for side in FACING}
        self.gradings, self.meshes = contact_gradings(self.case, shapes, seats), meshes

    def build_axisymmetric(self) -> None:
        """Mesh axisymmetric parts: roughly to find the seats' ends, then graded toward those."""
        for name, drawn in self.to_mesh.items():
            with located(f"parts.{name}"):
                if isinstance(drawn, StepSketch):
                    self.meshes[name] = stepped(drawn.boxes, [], {}, element_size=1e30)
                elif isinstance(drawn, Region):
                    self.meshes[name] = half_section(rough_mesh(drawn))
        reach = self.reach
        for name, fit in self.case.fits.items():
            meshes = [self.meshes[surface.part] for surface in fit.surfaces.values()]
            arcs = [self.seat(name, side)[0] for side in FACING]
            if arcs[0].slope != arcs[1].slope:
                raise InputError(
                    f"fits.{name}: the cones of the hole and the shaft have their large ends on "
                    "opposite sides. Draw the parts as they are assembled."
                )
            sides = [Side(m.points, m.edges(arc.edges), CYLINDER) for m, arc in zip(meshes, arcs)]
            reach[name] = [(low, high) for low, high in spans(shared_pieces(name, *sides)).tolist()]
        self.grade_contacts()
        for name, drawn in self.to_mesh.items():
            with located(f"parts.{name}"):
                if isinstance(drawn, StepSketch):
                    seats = [
                        (self.case.fits[f].diameter / 2, reach[f]) for f, _ in self.sides(name)
                    ]
                    size = self.case.parts[name].element_size
                    longest = [
                        limit
                        for f, _ in self.sides(name)
                        for limit in self.friction_cells(f, reach)
                    ]
                    self.meshes[name] = stepped(
                        drawn.boxes, seats, self.lobes(name), size, longest, self.gradings.get(name)
                    )
        self.mesh_regions(reach)

    def friction_cells(
        self, fit: str, reach: Mapping[str, list[Interval]]
    ) -> list[tuple[Interval, float]]:
        """Return the z ranges of a seat with friction, each with its longest allowed cell."""
        ranges = reach.get(fit, []) if self.case.fits[fit].joining else []
        total = sum(high - low for low, high in ranges)
        return [((low, high), total / _FRICTION_CELLS) for low, high in ranges]

    def mesh_regions(self, reach: Mapping[str, list[Interval]]) -> None:
        """Mesh the outlines. `reach` holds the z ranges of axisymmetric seats."""
        for name, region in self.to_mesh.items():
            if isinstance(region, Region):
                hints = []
                for fit, side in self.sides(name):
                    arc = self.seat(fit, side)[0] if self.case.fits[fit].cone else self.callout(fit)
                    sizes = [size for _, size in self.friction_cells(fit, reach)]
                    size = min([lobe_size(arc.radius, self.spectra[fit]) / 2, *sizes])
                    hints.append(SeatHint(arc, reach.get(fit, ()), size))
                with located(f"parts.{name}"):
                    largest = self.case.parts[name].element_size
                    mesh = mesh_region(
                        region,
                        self.axisymmetric,
                        hints,
                        largest,
                        self.pattern(name),
                        self.gradings.get(name),
                    )
                    self.meshes[name] = self.all_bodies(name, mesh)

    def pattern(self, part: str) -> Pattern:
        """Return the rotation that a part's mesh should repeat with, if its shape does."""
        copies = self.copies.get(part)
        if copies and len(copies.bodies) > 1:
            return Pattern(0j)
        return (
            Pattern(copies.pattern.centre, copies.pattern.count)
            if copies and copies.pattern.count > 1
            else self.common
        )

    def all_bodies(self, part: str, mesh: Mesh) -> Mesh:
        """Return a part's mesh, from that of the first of its separate copies."""
        return side_by_side(mesh, self.copies[part].bodies) if part in self.copies else mesh

    def build_plane(self) -> None:
        """Mesh plane parts. A ring that mates with a half or quarter model is cut likewise."""
        self.grade_contacts()
        self.mesh_regions({})
        shapes = {name: self.shape(name, mesh) for name, mesh in self.meshes.items()}
        holds = stated_holds(self.case, shapes, [])
        for _ in self.case.parts:
            for name, fit in self.case.fits.items():
                for ring_part, mate in (
                    (fit.hole.part, fit.shaft.part),
                    (fit.shaft.part, fit.hole.part),
                ):
                    if ring_part not in self.meshes and not self.mirrored.get(ring_part):
                        on_mate = [hold for hold in holds if hold.part == mate]
                        planes = mate in self.meshes and mirrors(
                            self.meshes[mate], on_mate, self.centre(name)
                        )
                        self.mirrored[ring_part] = planes or self.mirrored.get(mate, {})
        for name, part in self.case.parts.items():
            if isinstance(drawn := self.sketches.get(name), RingSketch):
                angles = sector(self.mirrored.get(name, {}))
                with located(f"parts.{name}"):
                    mesh = ring(
                        drawn.diameters,
                        drawn.centre,
                        self.lobes(name),
                        part.element_size,
                        angles,
                        self.pattern(name).count,
                    )
                    self.meshes[name] = self.all_bodies(name, mesh)
                if angles:
                    self.notes.append(
                        f"parts.{name} is cut on the same mirror planes as its mate, and slides on "
                        "them."
                    )

    def wrong_model(self, fit: str, text: str) -> None:
        self.warnings.append(Diagnostic(f"fits.{fit}: {text}", Kind.WRONG_MODEL))

    def check_part(self, fit: str, part: str, mesh: Mesh, arc: Arc, holds: list[Hold]) -> None:
        """Warn if a part's model does not grip at a seat as the part that it stands for does."""
        if not self.axisymmetric and (angle := open_angle(mesh, arc, holds)):
            self.wrong_model(
                fit,
                f"part '{part}' is an open sector or a slit ring, with a seat of {angle:.4g}°, and "
                "no supports close it. It carries no hoop force, so it grips far less than a "
                "closed ring. If it stands for one, give it `repeat`, or support each cut of a "
                "half or a quarter normal to itself.",
            )
        elif facets := self.facets.get(part):
            if self.axisymmetric:
                loss = departure.of_revolved(self.regions[part], facets, arc, self.reach[fit])
            else:
                loss = departure.of_prism(mesh, facets, arc, held(mesh, holds))
            text = loss.described(f"part '{part}'", "this seat")
            if loss.matters:
                self.wrong_model(fit, text)
            else:
                self.notes.append(f"fits.{fit}: {text}")

    def finish(self, part: str) -> tuple[Mesh, list[Arc]]:
        """Put the arcs on their true circles, then refine. Return the mesh and its seats."""
        mesh, table, seats = self.meshes[part], self.case.parts[part], []
        for fit, side in self.sides(part):
            arc, oversize = self.seat(fit, side)
            seats.append(arc)
            named = self.case.fits[fit].surfaces[side].boundary is not None
            missed = None if arc.slope or named else missed_edges(mesh, arc, FACING[side])
            self.warnings += about_drawn_seat(fit, side, mesh, arc, oversize, missed)
        on_seats = np.concatenate([np.zeros(0, int), *(arc.edges for arc in seats)])
        others = [replace(arc, edges=np.setdiff1d(arc.edges, on_seats)) for arc in find_arcs(mesh)]
        others = [arc for arc in others if len(arc.edges)]
        with located(f"parts.{part}"):
            refuse_hinges(mesh)
            dofs = 2 * len(mesh.points) * 4.0**table.refine
            remedy = "Each step makes four times as many: lower `refine`."
            caps.require("DOFs after `refine`", dofs, caps.DOFS, remedy)
            faceted = [arc for arc in others if is_straight(mesh, mesh.edges(arc.edges)).all()]
            if part in self.to_mesh:  # its straight edges are drawn so
                others, faceted = [arc for arc in others if arc not in faceted], []
            if faceted:
                self.notes.append(
                    f"parts.{part}: {len(faceted)} faceted arcs beside the seats were rounded."
                )
            mesh, arcs = round_to(mesh, faceted + seats), others + seats
            self.meshes[part] = mesh
            for _ in range(table.refine):
                mesh, arcs = refine(mesh, arcs)
        return mesh, arcs[len(others) :]


def geometry(case: Case, spectra: Spectra) -> Geometry:
    builder, shapes = _Builder(case, spectra), {}
    seats: dict[tuple[str, str], Arc] = {}
    with stage("Meshing and finding the seats"):
        builder.build_axisymmetric() if builder.axisymmetric else builder.build_plane()
        for name in case.parts:
            mesh, arcs = builder.finish(name)
            shapes[name] = builder.shape(name, mesh)
            seats.update(zip(builder.sides(name), arcs))
    dofs = 2 * sum(len(shape.mesh.points) for shape in shapes.values())
    caps.require("DOFs", dofs, caps.DOFS, "Use coarser `parts`.")
    builder.warnings += clashes(case, shapes)
    holds = stated_holds(case, shapes, builder.warnings)
    for name, sides in builder.mirrored.items():
        holds += mirror_holds(name, shapes[name].mesh, shapes[name].centres[0], sides)
    for (fit, side), arc in seats.items():
        part = case.fits[fit].surfaces[side].part
        builder.check_part(fit, part, shapes[part].mesh, arc, [h for h in holds if h.part == part])
    texts = builder.warnings, builder.notes
    return Geometry(
        shapes,
        builder.meshes,
        builder.sketches,
        seats,
        holds,
        *texts,
        builder.copies,
        builder.common,
    )
