"""A multifrontal Cholesky factorisation in NumPy, for large 2D meshes.

SuperLU factorises on one core, keeps both triangles, and is slow with many right-hand sides.
Here the like fronts of a level are padded to one shape and stacked, so the work is dense products.

A front F has pivots p and a border b. With F_pp = L Lᵀ and G = F_bp L⁻ᵀ, it keeps L⁻¹ and G, and
hands the update F_bb − G Gᵀ to its parent. Only lower triangles of F and of updates are valid.

    forward:   y_p = L⁻¹ x_p,  x_b −= G y_p
    backward:  x_p = L⁻ᵀ (y_p − Gᵀ x_b)
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stochfem.arrays import Array, Sparse
from stochfem.fem.solvers.fronts import Fronts, Stack, stacks
from stochfem.fem.solvers.memory import require_room
from stochfem.threads import in_parallel

_STRIP = 64  # rows of a lower triangle at a time
_SMALL = 16  # rows of a triangle that is inverted row by row


@dataclass(frozen=True, eq=False)
class _Factor:
    stack: Stack
    L_inverse: Array  # (fronts, pivots, pivots)
    G: Array  # (fronts, border, pivots)


class Multifrontal:
    """The factor of a positive definite matrix, given by its upper triangle as sorted CSR."""

    def __init__(self, upper: Sparse, tree: Fronts) -> None:
        updates: dict[Stack, Array] = {}
        levels = stacks(upper, tree)
        last_use = {h.child: at for at, row in enumerate(levels) for s in row for h in s.handed}
        require_room(_peak_bytes(levels, last_use), upper)
        self._levels: list[list[_Factor]] = []
        for at, level in enumerate(levels):
            self._levels.append(in_parallel(partial(_eliminate, upper, updates), level))
            for spent in [stack for stack in updates if last_use.get(stack, at) <= at]:
                del updates[spent]

    def __call__(self, rhs: Array) -> Array:
        """Solve. The forward pass skips unloaded fronts, which for a seat's modes are most."""
        x = np.zeros((len(rhs) + 1, rhs.shape[1]))  # padding reads and writes the last row
        loaded = np.append(rhs.any(axis=1), False)
        rows = np.flatnonzero(loaded)
        x[rows] = rhs[rows]
        for level in self._levels:
            for rows, taken in in_parallel(partial(_forward, x, loaded), level):
                x[rows] -= taken
                loaded[rows] = True
            loaded[-1] = False
        for level in self._levels[::-1]:
            in_parallel(partial(_backward, x), level)
        return x[:-1]


def _peak_bytes(levels: list[list[Stack]], last_use: dict[Stack, int]) -> int:
    """The most that the factors so far, the waiting updates and one stack of fronts take."""
    held, fronts = np.zeros(len(levels), int), np.zeros(len(levels), int)
    for at, level in enumerate(levels):
        for stack in level:
            (count, pivots), border = stack.pivots.shape, stack.border.shape[1]
            held[at:] += count * pivots * (pivots + border)
            # Of updates and fronts, only the lower triangles are sure to take memory.
            held[at : last_use.get(stack, at) + 1] += count * border**2 // 2
            fronts[at] = count * (pivots + border) ** 2 // 2
    return 8 * int((held + fronts).max())


def _assembled(upper: Sparse, updates: dict[Stack, Array], stack: Stack) -> Array:
    """Assemble the fronts: the matrix's rows of their pivots, plus their children's updates."""
    unknowns, stride = np.hstack([stack.pivots, stack.border]), upper.shape[0] + 1
    (count, width), padding = unknowns.shape, unknowns == upper.shape[0]
    front, place = np.nonzero(~padding)
    keys, places = front * stride + unknowns[front, place], np.append(place, 0)
    F = np.zeros((count, width, width))
    is_pivot = place < stack.pivots.shape[1]
    rows = upper[unknowns[front[is_pivot], place[is_pivot]]]
    lengths = np.diff(rows.indptr)
    entries = keys.searchsorted(np.repeat(front[is_pivot] * stride, lengths) + rows.indices)
    columns = np.repeat(front[is_pivot] * width**2 + place[is_pivot], lengths)
    F.ravel()[columns + places[entries] * width] = rows.data
    front, place = np.nonzero(padding[:, : stack.pivots.shape[1]])
    F[front, place, place] = 1
    for child, children, to in stack.handed:
        # A padded row or column of an update is zero, so it may land anywhere.
        at = places[keys.searchsorted(to[:, None] * stride + child.border[children])]
        starts = (to[:, None] * width + at) * width
        for start in range(0, at.shape[1], _STRIP):
            strip, stop = slice(start, start + _STRIP), start + _STRIP
            flat = starts[:, strip, None] + at[:, None, :stop]
            np.add.at(F.ravel(), flat.ravel(), updates[child][children, strip, :stop].ravel())
    return F


def _eliminate(upper: Sparse, updates: dict[Stack, Array], stack: Stack) -> _Factor:
    F, (count, k), border = _assembled(upper, updates, stack), stack.pivots.shape, stack.border
    try:
        L = np.linalg.cholesky(F[:, :k, :k])
    except np.linalg.LinAlgError:
        raise ArithmeticError("the matrix is not positive definite") from None
    _invert(L)
    G = F[:, k:, :k] @ L.swapaxes(1, 2)
    update = updates[stack] = np.empty((count, border.shape[1], border.shape[1]))
    for start in range(0, border.shape[1], _STRIP):
        strip, stop = slice(start, start + _STRIP), start + _STRIP
        product = G[:, strip] @ G[:, :stop].swapaxes(1, 2)
        np.subtract(F[:, k:, k:][:, strip, :stop], product, out=update[:, strip, :stop])
    return _Factor(stack, L, G)


def _invert(L: Array) -> None:
    """Invert a stack of lower triangles in place."""
    size = L.shape[1]
    if size > _SMALL:
        a, b = slice(size // 2), slice(size // 2, None)
        _invert(L[:, a, a])
        _invert(L[:, b, b])
        L[:, b, a] = -L[:, b, b] @ (L[:, b, a] @ L[:, a, a])
    elif len(L) < _SMALL:
        L[:] = np.linalg.inv(L.swapaxes(1, 2)).swapaxes(1, 2)  # an upper one needs no pivoting
    else:
        rows = L.transpose(1, 2, 0).copy()
        for i, row in enumerate(rows):
            row[i] = 1 / row[i]
            row[:i] = -row[i] * np.einsum("jf,jkf->kf", row[:i], rows[:i, :i])
        L[:] = rows.transpose(2, 0, 1)


def _forward(x: Array, loaded: Array, factor: _Factor) -> tuple[Array, Array]:
    """Substitute forward, and return rows of x with what to subtract from them.

    Fronts share those rows, so the caller subtracts, outside the threads.
    """
    reached = np.flatnonzero(loaded[factor.stack.pivots].any(axis=1))
    active = slice(None) if len(reached) == len(factor.G) else reached
    pivots, count = factor.stack.pivots[active], x.shape[1]
    y = x[pivots] = factor.L_inverse[active] @ x[pivots]
    rows, places = np.unique(factor.stack.border[active], return_inverse=True)
    taken = np.zeros((len(rows), count))
    flat = places.reshape(-1, 1) * count + np.arange(count)
    np.add.at(taken.ravel(), flat.ravel(), (factor.G[active] @ y).ravel())
    return rows, taken


def _backward(x: Array, factor: _Factor) -> None:
    pivots, border = factor.stack.pivots, factor.stack.border
    y = x.take(pivots, axis=0)
    y -= factor.G.swapaxes(1, 2) @ x.take(border, axis=0)
    x[pivots] = factor.L_inverse.swapaxes(1, 2) @ y
