"""Which unknowns of a sparse symmetric matrix are eliminated together, as dense fronts.

A front is a connected piece of the elimination tree whose subtrees are of like size. That size is
its level, so the fronts of one level do not touch each other, and a tree has few levels.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from stochfem.arrays import Array, Sparse

_NEAR = 12  # unknowns this close in the order, and coupled, are of one node or its neighbours
_GROUP = 24  # the most unknowns that count as one vertex of the tree
_LEAF = 40  # unknowns of the largest subtree on level 0
_GROWTH = 2.0  # the ratio of the subtrees' sizes from one level to the next
_STACK = 2**20  # values in one stack of fronts, which should stay in the cache
_MOST_FILL = 150  # values in pivot blocks, for each unknown. A plane ring has 40 to 50
_ALIKE = 1.25  # the ratio of pivots within one stack


@dataclass(frozen=True, eq=False)
class Fronts:
    """`parent` and `level` are given for each front. A root's parent is −1."""

    of_unknown: Array
    parent: Array
    level: Array

    @property
    def pivots(self) -> Array:
        """How many unknowns each front eliminates."""
        return np.bincount(self.of_unknown)

    @property
    def compact(self) -> bool:
        """Whether dense fronts pay. A long thin tree, as of a band, would be filled with zeros."""
        return bool((self.pivots**2).sum() <= _MOST_FILL * len(self.of_unknown))


class Handover(NamedTuple):
    """The fronts `children` of the stack `child` pass their updates to the fronts `to`."""

    child: "Stack"
    children: Array
    to: Array


@dataclass(frozen=True, eq=False)
class Stack:
    """Similar fronts of one level. Their unknowns are sorted, and padded with one past the last."""

    pivots: Array  # (fronts, most pivots)
    border: Array  # (fronts, widest border): the later unknowns that the pivots are coupled to
    handed: list[Handover] = field(default_factory=list)


def fronts(upper: Sparse) -> Fronts:
    """Find the fronts, from the upper triangle as sorted CSR, with its whole diagonal."""
    group = _groups(upper)
    parent, size = elimination_tree(group_links(upper, group), np.bincount(group))
    level = np.ceil(np.log(np.maximum(size / _LEAF, 1)) / np.log(_GROWTH)).astype(int)
    inner = (parent >= 0) & (level[parent] == level)
    links = np.flatnonzero(inner), parent[inner]
    joined = sparse.csr_array((np.ones(inner.sum(), bool), links), shape=(len(parent),) * 2)
    front = connected_components(joined, directed=False)[1]
    top = np.flatnonzero(~inner)
    top = top[np.argsort(front[top])]
    return Fronts(front[group], np.where(parent[top] < 0, -1, front[parent[top]]), level[top])


def _groups(upper: Sparse) -> Array:
    """Label runs of unknowns that act as one. Any runs are valid; coupled ones add little fill."""
    index = np.arange(upper.shape[0])
    second = upper.indices[np.minimum(upper.indptr[:-1] + 1, upper.indptr[1:] - 1)]
    reach = np.maximum.accumulate(np.where(second - index <= _NEAR, second, index))
    starts = np.append(True, reach[:-1] == index[:-1])
    within = index - np.maximum.accumulate(index * starts)
    return np.cumsum(within % _GROUP == 0, dtype=np.int32) - 1


def group_links(upper: Sparse, group: Array) -> Sparse:
    """Return the pattern of the transposed matrix, with each run of unknowns as one."""
    size = np.bincount(group)
    count, starts = len(size), upper.indptr[np.append(0, np.cumsum(size))]
    ends = group[upper.indices]
    kept = np.append(True, ends[1:] != ends[:-1])
    kept[starts[:-1]] = True
    kept = np.flatnonzero(kept)
    shape, starts = (count, count), kept.searchsorted(starts).astype(np.int32)
    graph = sparse.csr_array((np.ones(len(kept), bool), ends[kept], starts), shape)
    lower = graph.T.tocsr()
    lower.sum_duplicates()
    return lower


def elimination_tree(lower: Sparse, size: Array) -> tuple[Array, Array]:
    """Return each group's parent in the elimination tree, and the size of its subtree.

    A graph has the same tree as its minimum spanning forest, if a link weighs as its later end.
    `lower` is overwritten.
    """
    count, shape = len(size), lower.shape
    weights = np.repeat(np.arange(1.0, count + 1), np.diff(lower.indptr))
    lower = sparse.csr_matrix((weights, lower.indices, lower.indptr), shape)
    forest = minimum_spanning_tree(lower, overwrite=True).tocoo()
    later, earlier = np.maximum(forest.row, forest.col), np.minimum(forest.row, forest.col)
    order = np.argsort(later, kind="stable")
    parent, above, sizes = [-1] * count, [-1] * count, size.tolist()
    for top, vertex in zip(later[order].tolist(), earlier[order].tolist()):
        while (step := above[vertex]) >= 0:
            above[vertex], vertex = top, step
        parent[vertex] = above[vertex] = top
        sizes[top] += sizes[vertex]
    return np.array(parent), np.array(sizes)


def stacks(upper: Sparse, tree: Fronts) -> list[list[Stack]]:
    """Return the stacks of each level, from the leaves up."""
    size, count, pivots = upper.shape[0], len(tree.parent), tree.pivots
    pattern = sparse.csr_array((np.ones(upper.nnz, bool), upper.indices, upper.indptr), upper.shape)
    touched = _pattern(tree.of_unknown, np.arange(size), (count, size)) @ pattern
    levels: list[list[Stack]] = []
    numbered: list[tuple[Stack, Array]] = []
    stack_of, slot = np.empty(count, int), np.empty(count, int)
    lent: dict[int, list[tuple[Array, Array]]] = {level: [] for level in np.unique(tree.level)}
    for level in list(lent):
        here = np.flatnonzero(tree.level == level)
        members = touched[here]
        if pairs := lent.pop(level):
            parents, unknowns = map(np.concatenate, zip(*pairs))
            members = members + _pattern(parents, unknowns, (count, size))[here]
        members.sort_indices()
        levels.append([])
        for picked in _alike(pivots[here], np.diff(members.indptr)):
            stacked = here[picked]
            stack = _padded(members, picked, pivots[stacked])
            stack_of[stacked], slot[stacked] = len(numbered), np.arange(len(stacked))
            numbered.append((stack, tree.parent[stacked]))
            levels[-1].append(stack)
            above = tree.level[tree.parent[stacked]]
            for later in set(above.tolist()) & lent.keys():
                wanted = (stack.border < size) & (above == later)[:, None]
                parents = np.repeat(tree.parent[stacked], wanted.sum(axis=1))
                lent[later].append((parents, stack.border[wanted]))
    for stack, parents in numbered:
        targets = np.where(parents < 0, -1, stack_of[parents])
        for target in sorted(set(targets.tolist()) - {-1}):
            picked = np.flatnonzero(targets == target)
            numbered[target][0].handed.append(Handover(stack, picked, slot[parents[picked]]))
    return levels


def _pattern(rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((np.ones(len(rows), bool), places), shape)


def _alike(pivots: Array, widths: Array) -> Iterator[Array]:
    """Yield the fronts of each stack, the large ones first. Neighbours stay together."""
    kinds = np.floor(np.log([pivots + 8, widths + 8]) / np.log(_ALIKE)).T @ [1, 1000]
    for kind in np.unique(kinds)[::-1]:
        similar = np.flatnonzero(kinds == kind)
        count = min(len(similar), len(similar) * int(widths[similar].max()) ** 2 // _STACK + 1)
        yield from np.array_split(similar, count)


def _padded(members: Sparse, rows: Array, pivots: Array) -> Stack:
    def between(start: Array, stop: Array) -> Array:
        places = start[:, None] + np.arange((stop - start).max())
        unknowns = members.indices.take(places, mode="clip")
        return np.where(places < stop[:, None], unknowns, members.shape[1])

    start, stop = members.indptr[rows], members.indptr[rows + 1]
    return Stack(between(start, start + pivots), between(start + pivots, stop))
