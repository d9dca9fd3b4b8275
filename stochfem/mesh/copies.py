"""The mesh of a whole pattern, from that of one copy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import cKDTree

from stochfem import caps
from stochfem.arrays import Array
from stochfem.errors import InputError
from stochfem.mesh.cleanup import REVERSED
from stochfem.mesh.mesh import Groups, Mesh, components, flaws_of, marked, show_point
from stochfem.mesh.pattern import CRACK, Footprint, Pattern, Placement

_SAME_NODE = 0.1  # of an edge's length: nodes that are farther apart are never merged


def footprint_of(mesh: Mesh, centre: complex) -> Footprint:
    lines = shapely.multilinestrings(shapely.linestrings(mesh.points[mesh.outline[:, [0, 2, 1]]]))
    return Footprint(shapely.build_area(shapely.node(lines)), centre)


def side_by_side(mesh: Mesh, placements: Sequence[Placement]) -> Mesh:
    """Return the copies as separate bodies, numbered copy by copy. A group holds all its copies."""
    copies, nodes = np.arange(len(placements))[:, None], len(mesh.points)
    caps.require("DOFs of all copies", 2 * nodes * len(copies), caps.DOFS, "Use a coarser mesh.")
    triangles, quadrilaterals = (
        np.vstack(
            [
                (cells[:, reverse] if place.flipped else cells) + number * nodes
                for number, place in enumerate(placements)
            ]
        )
        for cells, reverse in zip((mesh.triangles, mesh.quadrilaterals), REVERSED)
    )

    def all_cells(cells: Array) -> Array:
        split = len(mesh.triangles)
        quads = cells - split + len(triangles) + copies * len(mesh.quadrilaterals)
        return np.sort(np.where(cells < split, cells + copies * split, quads).ravel())

    def all_nodes(groups: dict[str, Array]) -> dict[str, Array]:
        return {name: (items + copies * nodes).ravel() for name, items in groups.items()}

    return Mesh(
        np.vstack([place.of_points(mesh.points) for place in placements]),
        triangles,
        quadrilaterals,
        Groups({name: all_cells(c) for name, c in mesh.regions.items()}, flaws_of(mesh.regions)),
        {tag: all_cells(cells) for tag, cells in mesh.tags.items()},
        Groups(all_nodes(dict(mesh.boundaries)), flaws_of(mesh.boundaries)),
        all_nodes(dict(mesh.point_sets)),
        None if mesh.file_nodes is None else np.tile(mesh.file_nodes, len(copies)),
    )


def repeated(mesh: Mesh, pattern: Pattern) -> tuple[Mesh, list[Placement]]:
    """Return the mesh of all copies, joined where they touch, and the placements of its bodies."""
    footprint = footprint_of(mesh, pattern.centre)
    near = footprint.neighbours(pattern)
    cuts = {number: _cut(mesh, footprint, pattern.placements[number]) for number in near}
    bodies = footprint.bodies(pattern, {number: len(cut) > 0 for number, cut in cuts.items()})
    whole = side_by_side(mesh, pattern.placements)
    if len(edges := np.vstack([mesh.outline[:0], *cuts.values()])):
        reach = np.zeros(len(mesh.points))
        np.maximum.at(reach, edges, _reach(mesh, edges, footprint)[:, None])
        whole = _merged(whole, np.tile(reach, len(pattern.placements)))
    return whole, [body[0] for body in bodies]


def _reach(mesh: Mesh, edges: Array, footprint: Footprint) -> Array:
    """Return the distance (e,) within which the nodes of some edges are those of another copy."""
    return np.minimum(footprint.slack, _SAME_NODE * mesh.lengths(edges))


def _cut(mesh: Mesh, footprint: Footprint, place: Placement) -> Array:
    """Return the edges (e, 3) that lie against one other copy, whose own edges must match them."""
    nodes, reach = mesh.points[mesh.outline], _reach(mesh, mesh.outline, footprint)
    others = place.of_points(mesh.points)[
        mesh.outline[:, [0, 1, 2] if place.flipped else [1, 0, 2]]
    ]
    facing = others[cKDTree(others[:, 2]).query(nodes[:, 2])[1]]
    matched = np.linalg.norm(nodes - facing, axis=2).max(axis=1) <= reach
    if matched.any():
        reach = np.minimum(CRACK * footprint.slack, _SAME_NODE * mesh.lengths(mesh.outline))
    # A curved edge leaves the other copy's polygon by less than its own bulge.
    bulges = np.linalg.norm(nodes[:, 2] - nodes[:, :2].mean(axis=1), axis=1)
    other = shapely.transform(footprint.polygon, place.of_points)
    against = shapely.dwithin(other, shapely.points(nodes), (reach + bulges)[:, None]).all(axis=1)
    if (against & ~matched).any():
        raise InputError(
            f"its copies touch at {show_point(nodes[against & ~matched][0, 2])}, but their nodes "
            "do not match there, so `repeat` cannot join them. Mesh both cuts of the sector alike, "
            "or mesh half of it and set `mirror = true`."
        )
    return mesh.outline[matched]


def _merged(mesh: Mesh, reach: Array) -> Mesh:
    """Merge the nodes that lie within `reach` (nodes,) of each other, at their mean."""
    nodes = np.flatnonzero(reach)
    pairs = nodes[cKDTree(mesh.points[nodes]).query_pairs(reach.max(), output_type="ndarray")]
    apart = np.linalg.norm(np.diff(mesh.points[pairs], axis=1)[:, 0], axis=1)
    pairs = pairs[apart <= reach[pairs].min(axis=1)]
    merged = components(pairs[:, 0], pairs[:, 1], len(mesh.points))
    sizes = np.bincount(merged)
    points = np.column_stack([np.bincount(merged, x) / sizes for x in mesh.points.T])
    inside = marked(len(points), merged[nodes])
    closed = {
        name: "it lies on a cut, which `repeat` or `mirror` has closed"
        for name, edges in mesh.boundaries.items()
        if len(edges) and inside[merged[edges]].all()
    }
    edges, lone = (
        {name: np.unique(merged[items]) for name, items in groups.items() if name not in closed}
        for groups in (mesh.boundaries, mesh.point_sets)
    )
    first = np.unique(merged, return_index=True)[1]
    return replace(
        mesh,
        points=points,
        triangles=merged[mesh.triangles],
        quadrilaterals=merged[mesh.quadrilaterals],
        boundaries=Groups(edges, {**flaws_of(mesh.boundaries), **closed}),
        point_sets=lone,
        file_nodes=None if mesh.file_nodes is None else mesh.file_nodes[first],
    )
