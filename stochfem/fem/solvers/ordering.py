"""Fill-reducing orders: METIS's nested dissection, or our own where pymetis is missing.

pymetis has no wheels for Windows, or for Linux on ARM. docs/benchmarks.md compares the two.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from stochfem.arrays import Array, Sparse
from stochfem.fem.solvers.dissection import dissect


@cache
def _metis() -> Any:
    try:
        import pymetis
    except ImportError:
        return None
    return pymetis if hasattr(pymetis, "CSRAdjacency") else None  # not one that is too old


def positions(graph: Sparse) -> Array:
    """Return each vertex's position in a fill-reducing order. `graph` gives the pattern."""
    links = sparse.coo_array(graph)
    apart = links.row != links.col
    if not apart.any():
        return np.arange(graph.shape[0])
    pairs = links.row[apart], links.col[apart]
    half = sparse.csr_array((np.ones(apart.sum(), bool), pairs), shape=graph.shape)
    whole = half + half.T
    if (metis := _metis()) is None:
        return dissect(whole)
    adjacency = metis.CSRAdjacency(whole.indptr, whole.indices)
    return np.asarray(metis.nested_dissection(adjacency)[1])


def node_order(blocks: list[tuple[int, Array]], ties: Sparse) -> Array:
    """Return a sort key for each node. `blocks` pairs a corner count with quadratic cells.

    `ties` (nodes, nodes) links each node to those that its displacement is expressed by. Only
    corners and tied nodes are ordered, a quarter of all or less. Any other goes just before the
    first corner that it lies between. A plane cell lists its corners, then its edges' middles in
    turn, then any centre. A solid one lists its corners, then the rest in any order.
    """
    size = ties.shape[0]
    primary = np.zeros(size, bool)
    primary[np.concatenate(ties.nonzero())] = True
    for corners, cells in blocks:
        primary[cells[:, :corners]] = True
    incidence = sparse.vstack([_incidence(cells, primary) for _, cells in blocks], format="csr")
    incidence = (incidence + incidence @ ties)[:, np.flatnonzero(primary)]
    key = np.zeros(size)
    key[primary] = positions(incidence.T @ incidence)
    derived = np.zeros(size)
    for corners, cells in blocks:
        if cells.shape[1] > 2 * corners + 1:  # a solid
            continue
        ends = key[cells[:, :corners]]
        derived[cells[:, corners : 2 * corners]] = (
            np.minimum(ends, np.roll(ends, -1, axis=1)) - 0.25
        )
        derived[cells[:, 2 * corners :]] = ends.min(axis=1, keepdims=True) - 0.5
    if solids := [block for block in blocks if block[1].shape[1] > 2 * block[0] + 1]:
        nodes, firsts = _first_corners(solids, key)
        derived[nodes] = firsts - 0.25
    return np.where(primary, key, derived)


def _first_corners(blocks: list[tuple[int, Array]], key: Array) -> tuple[Array, Array]:
    """Return the cells' nodes, and the least key of the corners that all cells of each one share.

    Those are the corners that it lies between, however a cell numbers its edges and faces.
    """
    every = np.ones(len(key), bool)
    nodes = sparse.vstack([_incidence(cells, every) for _, cells in blocks], format="csr")
    corners = sparse.vstack([_incidence(cells[:, :count], every) for count, cells in blocks])
    shared = (nodes.T.astype(np.int32) @ corners).tocoo()
    by_all = shared.data == nodes.sum(axis=0)[shared.row]
    firsts = np.full(len(key), np.inf)
    np.minimum.at(firsts, shared.row[by_all], key[shared.col[by_all]])
    found = np.flatnonzero(np.isfinite(firsts))
    return found, firsts[found]


def _incidence(cells: Array, wanted: Array) -> Sparse:
    rows, columns = np.nonzero(wanted[cells])
    return sparse.csr_array(
        (np.ones(len(rows), bool), (rows, cells[rows, columns])), shape=(len(cells), len(wanted))
    )
