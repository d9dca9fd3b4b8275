"""What a conical seat adds to one with friction."""

from collections.abc import Callable

import numpy as np

from stochfem.arrays import Array
from stochfem.propagation.load_path import LoadPath
from stochfem.propagation.pressing import DrivingUp
from stochfem.propagation.response import Cone
from stochfem.propagation.stages import LOCKED
from stochfem.stats.quantity import Quantity, function_of, weighted_sum


def _frictions(path: LoadPath, fit: str) -> list[Quantity]:
    index = list(path.last.model.seats).index(fit)
    return [stage.frictions.quantity(index) for stage in path.stages]


def _locking(path: LoadPath, fit: str) -> Quantity:
    """The least of μ − tan β over all stages."""
    frictions = {mu.affine.key: mu for mu in _frictions(path, fit) if mu.affine}
    slope = abs(path.last.model.seats[fit].slope)
    margins = [weighted_sum([1], [mu], -slope) for mu in frictions.values()]
    return function_of(lambda *each: np.min(each, axis=0), margins) if margins[1:] else margins[0]


def unless_sprung(path: LoadPath, fit: str, pressure: Quantity) -> Quantity:
    """The signed pressure, which is negative in realisations that spring off.

    If the mean one locks, the solver has kept those on their cone.
    """
    locking, slope = _locking(path, fit), abs(path.last.model.seats[fit].slope)
    clamped = any(isinstance(j, DrivingUp) and j.fit == fit and j.clamped for j in path.joinings)
    if locking.constant is not None or clamped or not all(s.locks(fit) for s in path.nominal):
        return pressure

    def least(signed: Array, margin: Array) -> Array:
        return np.minimum(signed, np.abs(signed) * np.maximum(margin / (slope * (LOCKED - 1)), -1))

    return function_of(least, [pressure, locking])


def cone_of(path: LoadPath, joining: DrivingUp, result: Callable[[str], Quantity]) -> Cone:
    """`result` gives one of the surrogate's results of this seat."""
    inputs, seat = path.last.inputs, joining.seat
    given = inputs.case.fits[joining.fit].push_up
    push_up = result("push_up") if given is None else Quantity.linear(inputs.value(given))
    interference = weighted_sum([2 * abs(seat.slope)], [push_up])
    if joining.earlier:  # an interference is that of the parts as made
        interference = weighted_sum([2 * abs(seat.slope)] * 2, [push_up, result("moved")])
    if joining.has_form:
        ahead = Quantity(lambda realisations: joining.head_start(realisations.values), joining.used)
        interference = weighted_sum([1, -2], [interference, ahead])

    def arm(moment: Array, pressure: Array) -> Array:
        half = np.ptp(seat.pieces) / 2
        lever = np.where(pressure > 0, moment / pressure, 0).clip(-half, half)
        return 1 + lever * seat.slope / seat.rings["hole"].seat

    return Cone(
        push_up=push_up,
        interference=interference,
        arm=function_of(arm, [result("moment"), result("signed")]),
        sliding=weighted_sum([not joining.oiled], _frictions(path, joining.fit)[:1]),
        locking=_locking(path, joining.fit),
        clamped=joining.clamped,
        clearance=joining.clearance,
    )
