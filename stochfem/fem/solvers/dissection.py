"""Nested dissection of any graph, by minimum cuts, with SciPy's graph routines.

A connected piece is lined up between two vertices that are far apart. The fewest vertices that
part its first third from its last are its separator, and are eliminated after the rest. A maximum
flow finds them, so the cut goes round the fine regions of a graded mesh and through its necks.
All pieces of one generation are cut in the same calls. No coordinates are needed.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from stochfem.arrays import Array, Sparse

_DENSE = 10  # a vertex with more links than this times √n would hide all distances. It comes last
_LEAF = 12  # vertices of a piece that is not cut
_END = 0.33  # the share of a piece, at each end, that the cut must part from the other
# A separator of s vertices in a piece of n is costly if s² exceeds this times n + 100. That is
# usual in a solid and rare in a plane, and pays for trying more directions.
_COSTLY = 3


def dissect(graph: Sparse) -> Array:
    """Return each vertex's position in the order. `graph` is symmetric CSR without loops."""
    degree = np.diff(graph.indptr)
    kept, twin, weight = _twins(graph)
    dense = degree[kept] > _DENSE * np.sqrt(len(degree))
    place = np.full(len(kept), len(kept))
    place[~dense] = _places(graph[kept[~dense]][:, kept[~dense]], weight[~dense])
    return np.argsort(np.lexsort((twin, degree, place[twin])))


def _twins(graph: Sparse) -> tuple[Array, Array, Array]:
    """Group the vertices that touch the same ones, as a node's DOFs do.

    Return one vertex of each group, the group of each vertex, and the size of each group.
    """
    marks = np.random.default_rng(0).integers(2**40, size=graph.shape[0])
    sums = graph @ marks + marks
    _, first, group = np.unique(sums, return_index=True, return_inverse=True)
    return np.unique(first[group], return_inverse=True, return_counts=True)


def _places(graph: Sparse, weight: Array) -> Array:
    """Return a sort key that all vertices of one separator, or of one uncut piece, share."""
    place, left = np.zeros(len(weight), int), np.arange(len(weight))
    while len(left):
        piece = connected_components(graph, connection="strong")[1]
        size, start = np.bincount(piece), np.zeros(piece.max() + 1, int)
        start[piece] = place[left]
        # The pieces of one parent share out its range of places, and its separator has the rest.
        order = np.argsort(start, kind="stable")
        before = np.cumsum(size[order]) - size[order]
        start[order] += before - before[start[order].searchsorted(start[order])]
        place[left] = start[piece]
        done = size[piece] <= _LEAF
        done |= _separators(graph, weight[left], piece, ~done)
        place[left[done]] += size[piece[done]] - 1
        left, graph = left[~done], graph[~done][:, ~done]
    return place


def _separators(graph: Sparse, weight: Array, piece: Array, wanted: Array) -> Array:
    """Mark a separator in each wanted piece: the lightest for the sizes of its two sides."""
    size = np.bincount(piece)
    best, least = np.zeros(len(piece), bool), np.full(len(size), np.inf)
    lines = _lines(graph, piece)
    while wanted.any() and (line := next(lines, None)) is not None:
        share = _shares(line + graph @ line / np.maximum(np.diff(graph.indptr), 1), piece)
        for cut, side in _cuts(graph, weight, share < _END, share > 1 - _END, wanted):
            one, other = np.bincount(piece, side & ~cut), np.bincount(piece, ~side & ~cut)
            cost = np.bincount(piece, weight * cut) / ((one + 0.1) * (other + 0.1))
            best = np.where(wanted & (cost < least)[piece], cut, best)
            least = np.minimum(cost, least)
        wanted = wanted & (np.bincount(piece, best) ** 2 > _COSTLY * (size + 100))[piece]
    return best


def _lines(graph: Sparse, piece: Array) -> Iterator[Array]:
    """Yield coordinates: along each piece, across it, and on the two diagonals between those."""

    def from_highest(score: Array) -> Array:
        highest = np.zeros(piece.max() + 1, int)
        np.maximum.at(highest, piece, score * len(piece) + np.arange(len(piece)))
        return _distances(graph, highest % len(piece))

    a = from_highest(from_highest(np.zeros(len(piece), int)))
    b = from_highest(a)
    yield (along := a - b)
    c = from_highest(np.minimum(a, b))
    yield (across := c - from_highest(c))
    yield along + across
    yield along - across


def _distances(graph: Sparse, sources: Array) -> Array:
    """Count the links to the nearest source, by a search from an extra vertex before them all."""
    root = graph.shape[0]
    indices = np.concatenate([graph.indices, sources], dtype=np.int32)
    starts = np.append(graph.indptr, len(indices)).astype(np.int32)
    rooted = sparse.csr_array((np.ones(len(indices)), indices, starts), (root + 1, root + 1))
    above = breadth_first_order(rooted, root)[1].astype(np.intp)
    steps = np.ones(root + 1, int)
    above[root], steps[root] = root, 0
    while above.min() < root:
        steps, above = steps + steps[above], above[above]
    return steps[:root]


def _shares(line: Array, piece: Array) -> Array:
    """Return the share of its piece that lies before each vertex on the line."""
    size, rank = np.bincount(piece), np.empty(len(piece))
    rank[np.argsort(piece * (np.ptp(line) + 1) + line, kind="stable")] = np.arange(len(piece))
    return (rank - (np.cumsum(size) - size)[piece] + 0.5) / size[piece]


def _cuts(
    graph: Sparse, weight: Array, first: Array, last: Array, wanted: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield the lightest cuts that are nearest to `first` and to `last`, each with that side.

    In the network, vertex i is a pipe from 2i to 2i + 1 that carries its weight. Links carry any
    flow. Of `first` and `last`, only the vertices that face the rest take part.
    """
    inner = np.flatnonzero(wanted & (~first | graph @ ~first) & (~last | graph @ ~last))
    links, inlets = graph[inner][:, inner].tocoo(), 2 * np.arange(len(inner))
    source, sink = 2 * len(inner), 2 * len(inner) + 1
    fed, drained = inlets[first[inner]], inlets[last[inner]] + 1
    useful = ~first[inner][links.col] & ~last[inner][links.row]
    tails = [inlets, 2 * links.row[useful] + 1, np.full(len(fed), source), drained]
    heads = [inlets + 1, 2 * links.col[useful], fed, np.full(len(drained), sink)]
    pipes = np.concatenate(tails, dtype=np.int32), np.concatenate(heads, dtype=np.int32)
    capacity = np.full(len(pipes[0]), 2**30, np.int32)
    capacity[: len(inner)] = weight[inner]
    network = sparse.csr_array((capacity, pipes), (sink + 1, sink + 1))
    spare = network - maximum_flow(network, source, sink).flow
    for unfilled, root, end, near in ((spare, source, first, 0), (spare.T, sink, last, 1)):
        reached = np.zeros(sink + 1, bool)
        reached[breadth_first_order(unfilled, root, return_predecessors=False)] = True
        cut, side = np.zeros(len(end), bool), end.copy()
        side[inner] = reached[inlets + near]
        cut[inner] = side[inner] & ~reached[inlets + 1 - near]
        yield cut, side
