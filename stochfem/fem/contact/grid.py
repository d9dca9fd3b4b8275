"""One load increment of contact on the condensed interface, by Douglas-Rachford iteration.

The parts answer jumps x with the forces r = q + S x, and a contact law must hold at each row and
angle. In scaled units and with a penalty ρ, the state w = x − r / ρ gives both x and r by that law.
The iteration is then

    w ← w + (S + ρ)⁻¹ (ρ x + r − q) − x.

It needs no regular S, so parts may float. Grids have the shape (angles, directions, rows).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stochfem.arrays import Array
from stochfem.fem.contact.laws import ContactLaw
from stochfem.fem.contact.rigid_slide import RigidSlide

HELD = 0.99  # of a seat's capacity: at the whole of it, the slip has no bound
_CONVERGED = 1e-6  # of the forces
_ENOUGH = 2e-4  # of the contact forces, after `_SLOW` iterations, as on a seat that all but slips
_SLOW = 400
_ITERATIONS = 10_000
_MEMORY = 12  # iterations that Anderson's extrapolation combines
_RIGID = 1e-7  # of the scaled stiffness: a motion with less is free
_STIFFEST = 4  # times the median row: one beside a support is far stiffer, if it sticks
_PATIENCE = 20  # iterations, in which the residual should halve
_DRIFT = 0.3  # of the residual: with more in a rigid motion, that is what holds it up
_REACH = 16  # powers of four, for the length of a rigid motion in iterations


class NotConverged(ArithmeticError):
    """The contact iteration did not converge."""


@dataclass(frozen=True, eq=False)
class Press:
    """A force of unknown size, which keeps a part sliding in one rigid-body mode."""

    forces: Array  # the grid q for a force of 1
    motion: Array  # (directions, rows): the jumps of 1 mm in that mode
    lag: Callable[[Array, float], float]  # how much further it must go, for the jumps and the force


@dataclass(frozen=True, eq=False)
class ContactState:
    """The answer for one increment."""

    state: Array  # w, which is a good start for a similar increment
    jumps: Array  # the normal jumps, and the slips of this increment
    forces: Array
    spare: Array  # (angles, rows) in mm: the shear that a row has in reserve, over its stiffness
    closed: Array  # (angles, rows) in mm: the normal force over its stiffness, or minus the gap
    press_force: float


class InterfaceGrid:
    """The condensed interface at 2 K angles, or at one if K is 0.

    `matrices` are S of the Fourier orders 0, n, ..., K n, where n is the `base` order.
    """

    def __init__(self, matrices: Sequence[Array], areas: Array, base: int = 1) -> None:
        rows = len(areas)
        self.shape = max(2 * len(matrices) - 2, 1), len(matrices[0]) // rows, rows
        self.angles = 2 * np.pi / base * np.arange(self.shape[0]) / self.shape[0]
        stack = np.array(matrices)
        if len(stack) > 1 and self.shape[1] == 3:  # the grid sees only the last order's cosine
            stack[-1, : 2 * rows, 2 * rows :] = stack[-1, 2 * rows :, : 2 * rows] = 0
        diagonal = np.einsum("nii->i", stack).reshape(-1, rows) / len(stack)
        diagonal[1:] = diagonal[1:].min(axis=0, initial=np.inf)
        self._scale, self._stack = np.sqrt(diagonal), stack
        typical = np.median(diagonal / areas, axis=1, keepdims=True) * areas
        self.stiffness = np.minimum(diagonal, _STIFFEST * typical)
        values, vectors = np.linalg.eigh(stack / np.outer(self._scale, self._scale))
        values = np.where(values > _RIGID, values, 0)
        self._rho = float(np.sqrt(np.prod(np.quantile(values[values > 0], [0.02, 0.98])))) / 2
        self._damped = (vectors / (values + self._rho)[:, None]) @ vectors.swapaxes(1, 2)
        self._free = (vectors * (values == 0)[:, None]) @ vectors.swapaxes(1, 2)
        free = vectors[0][:, values[0] == 0] / self._scale.reshape(-1, 1)
        # (directions, rows, modes): an orthonormal basis of the rigid-body modes of order 0
        self.rigid_motions = np.linalg.qr(free)[0].reshape(*self.shape[1:], free.shape[1])

    def _applied(self, matrices: Array, grid: Array) -> Array:
        if len(grid) == 1:
            return (matrices[0] @ grid.ravel()).reshape(grid.shape)
        waves = np.fft.rfft(grid, axis=0)
        waves[1:, 2:] *= 1j
        # Two products with a vector take half the time of one with a matrix of two columns.
        pairs = np.stack([waves.real, waves.imag], axis=1).reshape(len(waves), 2, -1, 1)
        real, imaginary = (matrices[:, None] @ pairs).swapaxes(0, 1)
        waves = (real + 1j * imaginary).reshape(waves.shape)
        waves[1:, 2:] *= -1j
        return np.fft.irfft(waves, axis=0)

    def forces(self, jumps: Array) -> Array:
        """S x."""
        return self._applied(self._stack, jumps)

    def is_free(self, motion: Array, within: float = 0.0) -> bool:
        """Whether jumps (directions, rows) that are the same at every angle take no force, or
        differ from such by less than the fraction `within`.
        """
        rigid = np.tensordot(motion, self.rigid_motions, 2)
        if np.square(rigid).sum() > (1 - within**2) * np.square(motion).sum() * (1 + _RIGID):
            return True
        energy = np.sum(motion * self._applied(self._stack[:1], motion[None]))
        return bool(energy < _RIGID * np.square(motion * self._scale).sum())

    def state(self, jumps: Array, forces: Array) -> Array:
        return jumps * self._scale - forces / (self._rho * self._scale)

    def solve(
        self,
        stuck: Array,
        law: ContactLaw,
        slides: Sequence[RigidSlide] = (),
        guess: Array | None = None,
        press: Press | None = None,
        clearance: Array | float = 0.0,
    ) -> ContactState:
        """`stuck` are the forces q if no row had a jump in this increment. A row's gap is its
        normal jump plus its `clearance`.

        What the seats cannot hold of a load on one of the `slides` is given to an even shear beside
        friction. So a realisation that slips as a whole is left on the point of doing so.
        """
        scale, rho = self._scale, self._rho
        unit, penalty = rho * scale, rho * scale**2
        offset = np.zeros_like(scale)
        offset[0] = clearance * scale[0]

        def pressed(state: Array) -> Array:
            return law.forces((state + offset) * -unit, penalty)

        def damped(forces: Array) -> Array:
            return self._applied(self._damped, np.broadcast_to(forces / scale, self.shape))

        size = float(np.linalg.norm(stuck / unit) + np.linalg.norm(offset.clip(max=0)))
        drive, loaded = damped(stuck), []
        for slide in slides:
            if (driving := slide.driving(loads := slide.loads(stuck))).any():
                loaded.append((slide, loads, damped(np.tensordot(driving, slide.shears, 1))))
        pushing = damped(press.forces) if press else 0.0

        def press_force(forces: Array) -> float:
            if press is None:
                return 0.0
            return float(
                np.sum((forces - stuck) * press.motion) / np.sum(press.forces * press.motion)
            )

        def residual(flat: Array) -> Array:
            state = flat.reshape(self.shape)
            forces = pressed(state)
            scaled = forces / unit
            jumps = state + scaled
            change = rho * self._applied(self._damped, jumps + scaled) - drive - jumps
            for slide, loads, relief in loaded:
                normal = forces[:, 0].mean(axis=0)
                held = slide.load_factor(loads, normal, HELD * law.shear_limit(normal))
                if held < 1:
                    change += (1 - held) * relief
            if press:
                force = press_force(forces)
                change += press.lag(jumps / scale, force) * press.motion * scale - force * pushing
            return change.ravel()

        def free(change: Array) -> Array:
            return self._applied(self._free, change.reshape(self.shape)).ravel()

        def tolerance(state: Array, slow: bool) -> float:
            pressing = np.linalg.norm((state.reshape(self.shape) + offset)[:, 0].clip(max=0))
            return max(_CONVERGED * size, (_ENOUGH if slow else _CONVERGED / 10) * float(pressing))

        start = -stuck / unit if guess is None else guess * bool(size or press)
        state = _fixed_point(residual, free, start.ravel(), tolerance).reshape(self.shape)
        scaled = pressed(state) / unit
        if press is None and np.linalg.norm(scaled) <= _CONVERGED * size:
            # A loose part stays in the middle of its clearance, if it fits there.
            centred = state - self._applied(self._free, state + scaled)
            before, after = ((grid + offset)[:, 0].min() for grid in (state, centred))
            if after >= min(before, 0) - _CONVERGED * size:
                state, scaled = centred, pressed(centred) / unit
        jumps, forces = (state + scaled) / scale, scaled * unit
        spare = law.shear_limit(forces[:, 0]) - np.linalg.norm(forces[:, 1:], axis=1)
        closed = forces[:, 0] / self.stiffness[0] - jumps[:, 0] - clearance
        return ContactState(
            state, jumps, forces, spare / self.stiffness[-1], closed, press_force(forces)
        )


def spectrum(grid: Array) -> Array:
    """The amplitudes A (orders, directions, rows) of a grid.

    Each stands for Re(A e^(inθ)), and in the direction around the axis for Im(A e^(inθ)).
    """
    amplitudes = np.fft.rfft(grid, axis=0) / len(grid)
    amplitudes[1:-1] *= 2
    amplitudes[1:, 2:] *= 1j
    return amplitudes


def _fixed_point(
    residual: Callable[[Array], Array],
    free: Callable[[Array], Array],
    state: Array,
    tolerance: Callable[[Array, bool], float],
) -> Array:
    """Anderson's extrapolation of w ← w + residual(w). A trial that does harm is taken back.

    `free` projects on the rigid motions, along which the steps are too short to cross a seat's
    clearance.
    """
    change = residual(state)
    moves, turns = np.zeros((2, _MEMORY, state.size))
    gram, known, before = np.zeros((_MEMORY, _MEMORY)), 0, np.inf
    for iteration in range(1, _ITERATIONS):
        if (size := np.sqrt(change @ change)) <= tolerance(state, iteration > _SLOW):
            return state
        if iteration % _PATIENCE == 0:
            stalled, before = size > before / 2, size
            if stalled and np.linalg.norm(drift := free(change)) > _DRIFT * size:
                state = _drifted(residual, state, drift)
                change, known = residual(state), 0
        if iteration // _SLOW % 2:  # plain steps leave a cycle in which extrapolation is caught
            known = 0
        trial, count = state + change, min(known, _MEMORY)
        if count:
            square = gram[:count, :count]
            ridge = (1e-10 * square.trace() + 1e-8 * size**2) * np.eye(count)
            trial -= np.linalg.solve(square + ridge, turns[:count] @ change) @ moves[:count]
        found = residual(trial)
        if count and not np.sqrt(found @ found) < 1.2 * size:
            known = 0
            continue
        turn, slot = found - change, known % _MEMORY
        turns[slot], moves[slot] = turn, trial - state + turn
        gram[slot] = gram[:, slot] = turns @ turn
        state, change, known = trial, found, known + 1
    raise NotConverged


def _drifted(residual: Callable[[Array], Array], state: Array, drift: Array) -> Array:
    """Move the state rigidly, to where the forces along that motion balance."""

    def force(distance: float) -> float:
        return float(residual(state + distance * drift) @ drift)

    far = next((4.0**power for power in range(_REACH) if force(4.0**power) < 0), None)
    if far is None:
        return state
    from scipy.optimize import brentq

    return state + brentq(force, 0, far, rtol=1e-3, disp=False) * drift
