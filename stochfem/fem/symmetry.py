"""Finds the cyclic symmetry of joined bodies. It compares their sectors node by node."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from stochfem.arrays import Array
from stochfem.fem.contact.row_orbits import RowOrbits
from stochfem.fem.cyclic import Cyclic
from stochfem.fem.joined import JoinedBodies
from stochfem.fem.solvers.ordering import node_order
from stochfem.mesh.mesh import Mesh, components
from stochfem.mesh.pattern import Pattern

_SAME_PLACE = 1e-9  # of a mesh's size: the round-off of a rotation


def with_symmetry(joined: JoinedBodies, pattern: Pattern, ranges: Sequence[slice]) -> JoinedBodies:
    """Return the bodies with the most sectors that they have, among the divisors of a count.

    Contact rows are alike only within each of the `ranges`, which follow each other.
    """
    groups = np.repeat(np.arange(len(ranges)), [rows.stop - rows.start for rows in ranges])
    for count in range(pattern.count, 1, -1):
        if pattern.count % count == 0:
            turn = Pattern(pattern.centre, count)
            if cyclic := _symmetry(joined, turn, groups):
                return replace(joined, cyclic=cyclic)
    return joined


def _symmetry(joined: JoinedBodies, turn: Pattern, groups: Array) -> Cyclic | None:
    """Check that the nodes, the cells, the supports and the contacts all repeat."""
    places = [body.mesh.points @ [1, 1j] for body in joined.bodies]
    by_body = []
    for body, points, nodes in zip(joined.bodies, places, joined.nodes):
        if (images := turn.following(points, _SAME_PLACE * body.mesh.size)) is None:
            return None
        by_body.append(images + nodes.start)
    following, random = np.concatenate(by_body), np.random.default_rng(0)
    marks = random.integers(2**58, size=len(following))  # their sum identifies a cell
    for _, cells in joined.cells:
        ours, turned = (np.sort(each[cells].sum(axis=1)) for each in (marks, marks[following]))
        if not np.array_equal(ours, turned):
            return None
    held = np.bincount(joined.holds[:, 0], minlength=len(following))
    if (held == 1).any() or (held != held[following]).any():  # x or y alone does not turn
        return None
    interface = joined.interface
    if (rows := _row_orbits(interface.nodes, groups, following, turn.count)) is None:
        return None
    orbits = components(np.arange(len(following)), following, len(following))
    arms = np.concatenate(places) - turn.centre
    outward = np.exp(1j * np.angle(arms)) * (following != np.arange(len(following)))
    field = (random.normal(size=(len(orbits), 2)) @ [1, 1j])[orbits] * outward
    jumps = interface.operator(2, 2) @ np.column_stack([field.real, field.imag]).ravel()
    if not (rows.repeats(jumps) and rows.repeats(interface.areas)):
        return None
    meshes = [
        _one_sector(body.mesh, marks[orbits[nodes]])
        for body, nodes in zip(joined.bodies, joined.nodes)
    ]
    if any(
        turn.count * one.cell_count != body.mesh.cell_count
        for one, body in zip(meshes, joined.bodies)
    ):
        return None
    return Cyclic(turn, orbits, outward, rows, meshes, _keys(joined, meshes, orbits))


def _row_orbits(nodes: Array, groups: Array, following: Array, count: int) -> RowOrbits | None:
    """Return the orbits of the contact rows, each of which belongs to one of the `nodes`."""
    ours, images = (groups * len(following) + each for each in (nodes, following[nodes]))
    if not np.array_equal(np.sort(ours), np.sort(images)) or (ours == images).any():
        return None
    next_row = np.zeros(len(nodes), int)
    next_row[np.argsort(images, kind="stable")] = np.argsort(ours, kind="stable")
    return RowOrbits(components(np.arange(len(nodes)), next_row, len(nodes)), count)


def _one_sector(mesh: Mesh, marks: Array) -> Mesh:
    """Return one cell of each orbit, given a random number (nodes,) for each node's orbit."""
    sums = np.concatenate([marks[cells].sum(axis=1) for _, cells in mesh.blocks()])
    return mesh.part_of(np.sort(np.unique(sums, return_index=True)[1]))


def _keys(joined: JoinedBodies, meshes: Sequence[Mesh], orbits: Array) -> Array:
    """Return the sort key of each orbit, from one sector's cells with its cuts joined."""
    blocks = [
        (shape.corners, orbits[nodes][cells])
        for mesh, nodes in zip(meshes, joined.nodes)
        for shape, cells in mesh.blocks()
    ]
    links, count = joined.interface.ties.tocoo(), orbits.max() + 1
    pairs = orbits[links.row], orbits[links.col]
    return node_order(blocks, sparse.csr_array((links.data, pairs), (count, count)))
