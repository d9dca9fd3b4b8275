"""The walls and cross-sections of a part, on which the extent of its yielded zone is measured."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from stochfem.arrays import Array, Sparse
from stochfem.case.case import Case
from stochfem.case.tables import Load
from stochfem.mesh.cuts import Cuts, across_walls, at_point, behind_face, crosses_wall
from stochfem.mesh.locate import locate
from stochfem.mesh.mesh import Mesh
from stochfem.mesh.mirror import WholePart
from stochfem.mesh.outline import Outline, as_points
from stochfem.structure.cross_sections import CrossSections, cross_sections
from stochfem.structure.judged import acting_loads, face_ends
from stochfem.structure.model import FiniteElementModel
from stochfem.structure.singular import drawn_outline, whole_part

_SPACING = 1 / 16  # of a wall: cuts that lie closer together see the same field
_ACROSS_WALL = 17  # points
_ACROSS_SECTION = 49
# A wall that has yielded from both sides, up to an elastic core of this fraction, carries 98 % of
# its fully plastic moment. It is a hinge, although its neutral axis never yields.
_CORE = 0.25
_AXIAL = np.cos(np.radians(30))
_LEANING = 0.1  # of a face's normal: with less of it along the axis, a pressure acts radially
_WIDER = 1.5  # times a wall's thickness: the body that a web or a collar stands on
# Yield that spreads from a bore follows 1 / r² only roughly. A disc's cut fails where its level is
# this many times what that law explains.
_LOCALISED = 3.0


@dataclass(frozen=True, eq=False)
class Walls:
    """Cuts through all walls and bridges of a part."""

    middles: Array  # (cuts,) complex
    samples: Sparse  # (cuts × points, nodes)
    in_disc: Array  # (cuts,) bool: it runs from face to face of a disc that may yield from its bore

    def penetration(self, nodal: Array) -> Array:
        """Return the level of the yield indicator (nodes,) that reaches right through each cut.

        The indicator plus 1 is the strain over that at first yield. Where a disc yields outward
        from its bore, that falls with the radius, but no faster than 1 / r², and the elastic ring
        outside holds the yielded zone. A disc that is sheared through has a local peak instead.
        """
        values = (self.samples @ nodal).reshape(len(self.middles), _ACROSS_WALL)
        levels = np.minimum(values[:, [0, -1]].min(axis=1), np.quantile(values, _CORE, axis=1))
        if self.in_disc.any():
            radii, strains = self.middles[self.in_disc].real, 1 + values[self.in_disc].mean(axis=1)
            explained = (strains * np.maximum(radii / radii[:, None], 1) ** 2).min(axis=1)
            scales = np.maximum(_LOCALISED * explained, 1)
            levels[self.in_disc] = (1 + levels[self.in_disc]) / scales - 1
        return levels


def walls(model: FiniteElementModel, cases: Sequence[Case], part: str) -> Walls:
    """Return a part's walls. `cases` are the present state and its load history."""
    loads = acting_loads(cases)
    supports = [support for case in cases for support in case.supports]
    moved = {support.part for support in supports if support.displacements.get(1)}

    def make() -> Walls:
        acting = [load for load in loads.values() if load.part == part]
        held = [support for support in cases[0].supports if support.part == part]
        whole = whole_part(model, part)
        cuts = _wall_cuts(whole, face_ends(model, part, [*acting, *held]))
        in_disc = np.zeros(len(cuts), bool)
        if model.axisymmetric:
            pushed = moved | {load.part for load in loads.values() if _shears(model, load)}
            pushed |= {name for face in model.faces.values() for name in face.parts}
            in_disc = _through_disc(whole.outline, cuts)
            if part in pushed:  # a disc with no bore, or a lip within it, can only be sheared
                in_disc &= cuts.middles.real > _bore(model, part, acting)
            kept = ~in_disc | bool(pushed)
            seats = seat_sections(model, part).values()
            middles = [seat.at(seat.z[[0, -1]].mean(keepdims=True)).cuts for seat in seats]
            cuts = Cuts.joined([cuts[kept], *middles])
            in_disc = np.append(in_disc[kept], np.zeros(len(middles), bool))
        fractions = np.linspace(0, 1, _ACROSS_WALL)
        points = cuts.start[:, None] + np.outer(cuts.end - cuts.start, fractions)
        samples = interpolation(model.shapes[part].mesh, whole.folded(points.ravel()))
        return Walls(whole.folded(cuts.middles), samples, in_disc)

    return model.keep(("walls", part, *sorted(moved), None, *loads), make)


def _wall_cuts(whole: WholePart, loaded_faces: Iterable[Array]) -> Cuts:
    """Return cuts at the inner corners, between opposite faces, and behind each loaded face."""
    outline = whole.outline
    corners, nodes = outline.end[outline.inner_corners], np.append(outline.middle, outline.start)
    first = Cuts.joined([at_point(outline, corner) for corner in corners[whole.is_meshed(corners)]])
    normals = across_walls(outline, nodes[whole.is_meshed(nodes)])
    cuts = Cuts.joined([first, normals[np.argsort(normals.lengths, kind="stable")]])
    cuts = cuts.thinned(_SPACING, keep=len(first))
    behind = [behind_face(outline, whole.completed(ends)) for ends in loaded_faces]
    return Cuts.joined([cuts[crosses_wall(outline, cuts)], *behind])


def _shears(model: FiniteElementModel, load: Load) -> bool:
    """Whether a load on an axisymmetric model is more than an even radial one."""
    if load.pressure is not None:
        return bool((_leanings(model, load)[1] > _LEANING).any())
    return len(load.sizes) == 1 or bool(load.sizes[1])


def _leanings(model: FiniteElementModel, load: Load) -> tuple[Array, Array]:
    """Return the edges under a pressure, and the size of each one's normal along the axis."""
    shape = model.shapes[load.part]
    edges = shape.edges(load)[0]
    return edges, np.abs(shape.mesh.normals(edges)[:, 1])


def _bore(model: FiniteElementModel, part: str, loads: list[Load]) -> float:
    """Return the least radius at which a seat or a pressure widens a part, or else infinity."""
    mesh, sections = model.shapes[part].mesh, seat_sections(model, part)
    radii = [seat.inner.min() for (_, side), seat in sections.items() if side == "hole"]
    for load in (load for load in loads if load.pressure is not None):
        edges, leanings = _leanings(model, load)
        inward = (leanings <= _LEANING) & (mesh.normals(edges)[:, 0] < 0)
        radii += mesh.points[edges[inward, 2], 0].tolist()
    return float(min(radii, default=np.inf))


def _through_disc(outline: Outline, cuts: Cuts) -> Array:
    """Return which cuts run from face to face of a plain disc or ring.

    Such a disc may yield outward from its bore over its whole width. A web or a collar, which
    stands on a wider body, may not.
    """
    radii, widths = outline.widths
    widest_within = np.interp(cuts.middles.real, radii, np.maximum.accumulate(widths))
    return (np.abs(cuts.directions.imag) > _AXIAL) & (widest_within < _WIDER * cuts.lengths)


def seat_sections(model: FiniteElementModel, part: str) -> dict[tuple[str, str], CrossSections]:
    """Return the cross-sections along each seat of a part, by the fit and the part's side of it."""
    sides = [(fit, side) for fit, seat in model.seats.items() for side in seat.parts]
    return model.keep(
        ("cross-sections", part),
        lambda: {
            (fit, side): cross_sections(drawn_outline(model, part), model.seats[fit], side)
            for fit, side in sides
            if model.seats[fit].parts[side] == part
        },
    )


def section_samples(model: FiniteElementModel, part: str, fit: str) -> tuple[CrossSections, Sparse]:
    """Return the cross-sections along a seat, and the matrix that interpolates at their `radii`."""

    def make() -> tuple[CrossSections, Sparse]:
        [sections] = [seat for (name, _), seat in seat_sections(model, part).items() if name == fit]
        points = sections.radii(_ACROSS_SECTION) + 1j * sections.z[:, None]
        return sections, interpolation(model.shapes[part].mesh, points.ravel())

    return model.keep(("section samples", part, fit), make)


def interpolation(mesh: Mesh, points: Array) -> Sparse:
    """Return a matrix (points, nodes). A point just outside a face takes the nearest node."""
    cells, matrix = locate(mesh, as_points(points))
    if len(missed := np.flatnonzero(cells < 0)):
        nodes = KDTree(mesh.points).query(as_points(points[missed]))[1]
        matrix = matrix + sparse.csr_array((np.ones(len(missed)), (missed, nodes)), matrix.shape)
    return matrix
