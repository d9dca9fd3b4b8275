"""A hub on the press: where it is pushed, what it could strike, and the shape of its press curve.

The solver follows the hub at its final place only. The force earlier in the stroke comes from the
two elastic parts alone. Every point in contact slides then, so the shear is μ times the pressure,
and no position in the stroke depends on those before it.
"""

import numpy as np

from stochfem.arrays import Array
from stochfem.errors import InputError
from stochfem.fem.contact.grid import NotConverged
from stochfem.fem.contact.mortar import Mortar, Side, common
from stochfem.fem.elements.faces import face
from stochfem.fem.joined import Contact, JoinedBodies
from stochfem.fem.stiffness import FactorisedStiffness
from stochfem.interference.overlap import AxialShape
from stochfem.mesh.mesh import Mesh, show_point
from stochfem.structure.model import FiniteElementModel
from stochfem.structure.seats import Seat

PLACES = 21  # positions in the stroke, from first contact to the final one
_FLUSH = 1e-5  # of a size: the digits that mesh files keep
_BESIDE = 1e-4  # of the radius: a point that is nearer to a surface lies on it
_END = {1: "top", -1: "bottom"}
_PIVOTS = 2000
_VALUES = 2**24  # of displacements in one block of unit solves


def shapes_at(seat: Seat, z: Array, lift: float = 0.0) -> Array:
    """Return the overlap (n, 5) for a unit size, the shaft's `AxialShape`s, and then the hole's.

    The hub stands `lift` above its final position. Beyond the seat, a surface runs on straight.
    """
    on_shaft, on_hole = ((at - seat.pieces.min()) / np.ptp(seat.pieces) for at in (z, z - lift))
    shaft = [shape.at(on_shaft.clip(0, 1)) for shape in AxialShape]
    hole = [-shape.at(on_hole.clip(0, 1)) for shape in AxialShape]
    return np.column_stack([np.ones(len(z)), *shaft, *hole])


def overlaps(seat: Seat, mortar: Mortar, lift: float = 0.0) -> Array:
    """Return `shapes_at`, averaged for each contact row."""
    return mortar.average(lambda z: shapes_at(seat, z, lift))


def press_faces(model: FiniteElementModel, seat: Seat) -> tuple[Array, Array]:
    """Return the nodes that support the shaft, and forces (nodes, 2) for a unit push on the hub.

    The hub is pushed evenly on its rear face, and the shaft stands on its face ahead.
    """
    hub, shaft = (model.shapes[seat.parts[side]].mesh for side in ("hole", "shaft"))
    _refuse_obstacles(model, seat, hub, shaft)
    base = np.unique(_end_face(shaft, "shaft", seat.toward))
    rear = face(hub, _end_face(hub, "hub", -seat.toward), axisymmetric=True)
    push = rear.forces(np.array([0, seat.toward]) / rear.areas.sum())
    return base + model.nodes[seat.parts["shaft"]].start, model.on_part(seat.parts["hole"], push)


def press_holds(model: FiniteElementModel, base: Array) -> Array:
    """Return the held nodes and components (h, 2). Radial supports stay, but not on `base`."""
    holds = model.joined.holds
    kept = (holds[:, 1] == 0) & ~np.isin(holds[:, 0], base)
    return np.vstack([holds[kept], np.column_stack([base, np.ones_like(base)])])


class PressCurve:
    """The force over the stroke of a cylindrical seat, whose hub comes from +z."""

    def __init__(self, model: FiniteElementModel, fit: str) -> None:
        self._seat = seat = model.seats[fit]
        self._hub, (base, push) = model.nodes[seat.parts["hole"]], press_faces(model, seat)
        holds = press_holds(model, base)
        stiffness = FactorisedStiffness(JoinedBodies(model.joined.bodies, holds, []))
        nodes = np.unique(np.vstack([side.edges for side in seat.sides.values()]))
        self._dofs = (2 * nodes[:, None] + np.arange(2)).ravel()

        def moved(forces: Array) -> Array:
            by_case = dict(enumerate(forces.reshape(len(forces), -1, 2)))
            modes = stiffness.solve(np.zeros((0, len(forces))), by_case)
            return modes.displacement.reshape(-1, len(forces))[self._dofs]

        blocks = np.array_split(self._dofs, len(self._dofs) * model.dofs // _VALUES + 1)
        units = (1.0 * (dofs[:, None] == np.arange(model.dofs)) for dofs in blocks)
        self._compliance, self._pushed = np.hstack(list(map(moved, units))), moved(push[None])
        stroke = seat.sides["shaft"].ends.max() - seat.sides["hole"].ends.min()
        self.travel = np.linspace(0, stroke, PLACES)
        [final] = seat.contacts.values()
        lifted = [self._lifted(stroke - travel) for travel in self.travel[1:-1]]
        self._places = [None, *lifted, self._place(final, 0.0)]

    def _lifted(self, lift: float) -> tuple[Array, Array, Array] | None:
        """Return `_place` for a lifted hub, or None if it is over a relief and touches nothing."""
        hole, shaft = self._seat.sides["hole"], self._seat.sides["shaft"]
        points = hole.points.copy()
        points[self._hub, 1] += lift
        hole = Side(points, hole.edges, hole.centre)
        pieces = common(hole, shaft)
        if np.diff(pieces).sum() < 100 * _FLUSH * np.ptp(hole.ends):
            return None
        mortar = Mortar(hole, pieces, np.zeros(0, int))
        return self._place(Contact(mortar, 1, shaft, np.zeros((2, 0))), lift)

    def _place(self, contact: Contact, lift: float) -> tuple[Array, Array, Array]:
        """Return the gaps (rows, rows) for unit normal and shear forces, and the `overlaps`."""
        side = contact.mortar.side
        normal, along = (
            contact.relative_displacement(direction, 2)[:, self._dofs].toarray()
            for direction in (side.normals, side.tangents)
        )
        by_shear = normal @ (self._compliance @ along.T + self._pushed)
        return (
            normal @ self._compliance @ normal.T,
            by_shear,
            overlaps(self._seat, contact.mortar, lift),
        )

    def forces(self, form: Array, friction: float) -> Array:
        """Return the force in N at each `travel`, for the amplitudes (5,) of `overlaps`."""
        normal = [
            _pressing(place[0] + friction * place[1], place[2] @ form).sum() if place else 0.0
            for place in self._places
        ]
        return 2 * np.pi * friction * np.array(normal)


def _pressing(compliance: Array, overlap: Array) -> Array:
    """Return the normal forces by block pivoting, or if that stalls by single pivots (Murty)."""
    touching = overlap > 0
    for pivot in range(_PIVOTS):
        normal = np.zeros(len(overlap))
        normal[touching] = np.linalg.solve(
            compliance[np.ix_(touching, touching)], overlap[touching]
        )
        margins = np.where(touching, normal * compliance.diagonal(), compliance @ normal - overlap)
        if not (wrong := margins < -1e-10 * np.abs(overlap).max()).any():
            return normal
        touching = touching ^ (wrong & ((np.cumsum(wrong) == 1) | (pivot < _PIVOTS // 20)))
    raise NotConverged


def cone_clearance(model: FiniteElementModel, fit: str) -> float:
    """Return how far in mm the drawn hub could go on before it strikes anything but the cone."""
    seat, lines = model.seats[fit], {}
    for side, part in seat.parts.items():
        mesh = model.shapes[part].mesh
        ends = mesh.points[mesh.outline[:, :2]]
        beside = np.ones(ends.shape[:2], bool)
        for name, further in model.seats.items():  # a further seat of the two parts slides along
            if further.parts == seat.parts:
                face = model.geometry.seats[name, side]
                beside &= np.abs(ends[..., 0] - face.radii(ends[..., 1])) > _BESIDE * face.radius
        for named in model.faces.values():  # a face that is solved is no obstacle
            if set(named.parts) == set(seat.parts.values()):
                r = np.real(named.stretches(part))
                beside &= np.abs(ends[..., 0] - r.mean()) > np.ptp(r) / 2 + _BESIDE * r.mean()
        lines[side] = ends * [1, seat.toward], beside
    least = np.inf
    for sign, first, other in ((1, "hole", "shaft"), (-1, "shaft", "hole")):
        (ends, beside), (edges, off_cone) = lines[first], lines[other]
        (r, z), (r0, z0, r1, z1) = (
            ends[beside].T[..., None],
            edges[off_cone.any(axis=1)].reshape(-1, 4).T,
        )
        fraction = (r - r0) / np.where(r1 == r0, np.nan, r1 - r0)
        ahead = sign * (z0 + fraction * (z1 - z0) - z)
        hits = (fraction >= 0) & (fraction <= 1) & (ahead > -_BESIDE * seat.rings["hole"].seat)
        least = min(least, ahead[hits].min(initial=np.inf))
    if least < _BESIDE * seat.rings["hole"].seat:
        raise InputError(
            "the hub touches a shoulder or the floor of a bore as well as the `cone`. Draw the gap "
            "that is left when the hub has been driven up, or name that face in `contacts`."
        )
    return float(least)


def _end_face(mesh: Mesh, part: str, toward: int) -> Array:
    """Return the edges of the highest face for 1, and of the lowest for −1."""
    heights = toward * mesh.points[:, 1]
    edges = mesh.outline[(heights[mesh.outline] > heights.max() - _FLUSH * mesh.size).all(axis=1)]
    if not len(edges):
        raise InputError(
            f"the hub cannot be pressed on: the {part} has no flat face at its {_END[toward]} for "
            'the press. Draw one. A cylindrical seat needs none with joining = "hydraulic".'
        )
    return edges


def _refuse_obstacles(model: FiniteElementModel, seat: Seat, hub: Mesh, shaft: Mesh) -> None:
    start = f"the hub cannot be pressed on from the {_END[-seat.toward]}"
    held = {hold.part for hold in model.geometry.holds if hold.component == 1}
    if held >= set(seat.parts.values()):
        raise InputError(
            f"{start}, since supports hold both parts axially. Free one of them, and model the "
            "whole length of both."
        )
    upright = np.array([1, -seat.toward])
    ours, theirs = (mesh.points[np.unique(mesh.outline)] * upright for mesh in (hub, shaft))
    ours, slack = ours[np.argsort(ours[:, 1])], 10 * _FLUSH * seat.rings["hole"].seat
    narrowest = np.append(np.inf, np.minimum.accumulate(ours[:, 0]))  # of the hub below a height
    protrusion = theirs[:, 0] - narrowest[np.searchsorted(ours[:, 1], theirs[:, 1] - slack)]
    if protrusion.max() > slack:
        origin = "the cone's small end" if seat.slope else "+z, or choose another `joining`"
        raise InputError(
            f"{start}: it would strike the shaft at "
            f"{show_point(theirs[protrusion.argmax()] * upright)}. Draw the parts so that the hub "
            f"comes from {origin}."
        )
