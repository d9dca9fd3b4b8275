"""Three models of the gaps in a seat: uniform, at each node, and at each node and angle.

Each solves g ≥ 0, p = q + S g ≥ 0 and g p = 0, for gaps g in mm and pressures p in MPa. q is the
pressure of the closed seats, and S that of unit gaps, whose modes g then scales.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochfem import caps
from stochfem.arrays import Array
from stochfem.fem.contact.complementarity import DenseContact
from stochfem.fem.contact.harmonic_contact import HarmonicContact
from stochfem.fem.orders import gap_orders
from stochfem.fem.stiffness import Modes
from stochfem.inputs.inputs import Inputs
from stochfem.progress import stage
from stochfem.propagation.closed import ROUND_OFF
from stochfem.propagation.linear import AffineRows, LinearModes
from stochfem.propagation.superposition import side_by_side
from stochfem.stats.quantity import CHEAP, COSTLY
from stochfem.stats.variables import Realisations
from stochfem.structure.model import FiniteElementModel

_NO_PRESSURE = 1e-7  # of the largest closed pressure: what the contact solver leaves at a gap
_UNCOUPLED = 1e-6  # less coupling between two seats, relative to their stiffness, is round-off
_CHUNK = 256  # so many realisations' pressures stay in the cache
_UNEVEN = 1e-3  # a pressure that keeps its profile to this accuracy opens all at once


@dataclass(frozen=True, eq=False)
class Opened:
    """The realisations of a sample in which a seat opens, and their gaps."""

    parts: Array  # (o,) rows of the sample
    amplitudes: dict[Modes, Array]  # each (o, m); empty if no seat opens
    loose: dict[str, Array]  # by fit, (n,) bool: no contact anywhere

    @cached_property
    def real(self) -> Array:
        return side_by_side(self.amplitudes.values(), self.amplitudes)


class Gaps(ABC):
    points = CHEAP  # the affordable sample size
    unknowns = 1  # in each realisation
    angles = np.zeros(1)  # at which the contact is solved
    independent = False  # no seat's gap changes another seat
    too_soft = False  # a ring is too soft for the contact solver; known after a solve

    def __init__(self, model: FiniteElementModel) -> None:
        self.model = model

    @abstractmethod
    def _open(self, values: Array) -> Opened: ...

    def open(self, realisations: Realisations) -> Opened:
        if self not in realisations.memo:
            realisations.memo[self] = self._open(realisations.values)
        return realisations.memo[self]

    def _opened(
        self, count: int, opened: Array, amplitudes: dict[Modes, Array], apart: Array | None = None
    ) -> Opened:
        """`apart` (o, rows) marks the contact rows that touch nowhere."""
        loose = {name: np.zeros(count, bool) for name in self.model.seats}
        if apart is not None:
            for name, seat in self.model.seats.items():
                loose[name][opened] = apart[:, seat.rows].all(axis=1)
        return Opened(opened, amplitudes, loose)


class WholeGaps(Gaps):
    """One gap for each seat, which is tight or loose as a whole.

    `closed` gives the mean pressures of the closed seats.
    """

    def __init__(self, model: FiniteElementModel, inputs: Inputs, linear: LinearModes) -> None:
        super().__init__(model)
        self._inputs, self._linear = inputs, linear
        if model.coupled:
            self.closed = linear.probed(model.mean_pressures).without_noise(inputs.variables)
            self._stiffness = model.mean_pressures(linear.sizes)
        else:
            pairs = [inputs.ring_pair(name, seat.rings) for name, seat in model.seats.items()]
            self.closed = AffineRows.of([pair.uniform().pressure for pair in pairs])
            self._stiffness = np.diag([pair.per_overlap().pressure for pair in pairs])
        coupling = self._stiffness / self._stiffness.diagonal()[:, None] - np.eye(len(model.seats))
        self.independent = bool(np.abs(coupling).max() < _UNCOUPLED)

    @property
    def exact(self) -> bool:
        """Whether each seat's pressure keeps one positive profile, whatever acts on it."""
        if any(overlap.made.lobes for overlap in self._inputs.overlaps.values()):
            return False
        # Each unit case on its own: a light load is all that presses on a seat with clearance.
        cases, sizes = [], self._linear.sizes.pressure
        for scaled in self._linear:
            mean, factor = np.split(scaled.amplitudes.moments(self._inputs.variables), [1], axis=1)
            reach = np.abs(mean.ravel()) + np.linalg.norm(factor, axis=1)
            cases.append(scaled.modes.pressure * reach)
        largest = np.abs(np.hstack(cases)).max()
        pressures = np.hstack([*cases, sizes * largest / np.abs(sizes).max()])
        for seat, by_size in zip(self.model.seats.values(), sizes.T):
            profile, on_seat = by_size[seat.rows], pressures[seat.rows]
            if profile.min() <= 0:
                return False
            even = np.outer(profile, seat.weights @ on_seat) / (seat.weights @ profile)
            allowed = _UNEVEN * np.abs(on_seat).max(axis=0) + 10 * ROUND_OFF * largest
            if (np.abs(on_seat - even) > allowed).any():
                return False
        return True

    def sizes(self, values: Array) -> Array:
        """Return the gaps (n, seats) in mm, for values (n, k) of the random variables."""
        closed = self.closed.at(values)
        if self.independent:
            return np.maximum(-closed / self._stiffness.diagonal(), 0)
        return _whole_gaps(self.model, self._stiffness, closed)

    def _open(self, values: Array) -> Opened:
        gaps = self.sizes(values)
        opened = np.flatnonzero(gaps.any(axis=1))
        amplitudes = {self._linear.sizes: gaps[opened]} if len(opened) else {}
        return Opened(opened, amplitudes, dict(zip(self.model.seats, gaps.T > 0)))


def _whole_gaps(model: FiniteElementModel, stiffness: Array, closed: Array) -> Array:
    """Return the gaps for mean pressures (n, seats). In forces, the problem is symmetric."""
    areas = np.array([seat.mortar.areas.sum() for seat in model.seats.values()])
    return DenseContact(areas[:, None] * stiffness).gaps(closed * areas)


def _nodal_contact(model: FiniteElementModel) -> DenseContact:
    rows = model.joined.face_rows.start
    areas, unit = model.joined.areas[:rows], model.gap_modes(0).pressure[:rows, :rows]
    return model.keep("contact", lambda: DenseContact(areas[:, None] * unit))


def _nodal_gaps(model: FiniteElementModel, closed: Array) -> Array:
    """Return the gaps for the pressures (n, rows) of closed seats. Faces stay open."""
    rows = model.joined.face_rows.start
    gaps = _nodal_contact(model).gaps((closed * model.joined.areas)[:, :rows])
    return np.pad(gaps, ((0, 0), (0, closed.shape[1] - rows)))


def _affordable(model: FiniteElementModel) -> bool:
    rows = len(model.joined.areas)
    return rows <= caps.GAPS and model.dofs * rows <= caps.GAP_VALUES


def pressure_at_rest(
    model: FiniteElementModel, sizes: Modes, fit: str, by_fit: Mapping[str, float]
) -> float:
    """Return a seat's mean pressure in MPa, for radial overlaps in mm and perfect form."""
    overlaps = np.array([by_fit[name] for name in model.seats])
    stiffness, seat = model.mean_pressures(sizes), model.seats[fit]
    if not model.coupled or overlaps.max() <= 0:
        index = list(model.seats).index(fit)
        return max(float(stiffness[index] @ overlaps.clip(0)), 0.0) * bool(overlaps[index] > 0)
    closed = stiffness @ overlaps
    pressure = sizes.pressure @ (overlaps + _whole_gaps(model, stiffness, closed[None]).ravel())
    if pressure.min() < -_UNEVEN * pressure.max() and _affordable(model):  # it touches in places
        pressure = sizes.pressure @ overlaps
        pressure += model.gap_modes(0).pressure @ _nodal_gaps(model, pressure[None]).ravel()
    mean = float(seat.weights @ pressure[seat.rows])
    return mean if mean > 10 * _NO_PRESSURE * np.abs(closed).max() else 0.0


class NodalGaps(Gaps):
    """A gap at each node of the seats, in a plane model or an axisymmetric one without lobes."""

    def __init__(self, model: FiniteElementModel, linear: LinearModes) -> None:
        super().__init__(model)
        self._closed = linear.probed(lambda modes: modes.pressure)
        self.unknowns = len(model.joined.areas)
        self.points = 4 * COSTLY if self.unknowns <= 500 else COSTLY  # either takes some seconds
        self.values, self.affordable = model.dofs * self.unknowns, _affordable(model)

    def _open(self, values: Array) -> Opened:
        closed = self._closed.at(values)
        opened = np.flatnonzero(closed.min(axis=1) < -ROUND_OFF * closed.max(axis=1))
        if not len(opened):
            return self._opened(len(values), opened, {})
        modes, closed = self.model.gap_modes(0), closed[opened]
        with stage("Opening the seats"):
            gaps = _nodal_gaps(self.model, closed)
        self.too_soft = _nodal_contact(self.model).too_soft
        faint = _NO_PRESSURE * np.abs(closed).max(axis=1, keepdims=True)
        apart = (gaps > 0) | (closed + gaps @ modes.pressure.T <= faint)
        return self._opened(len(values), opened, {modes: gaps}, apart)


class HarmonicGaps(Gaps):
    """A gap at each node and at each angle in one period of an axisymmetric model with lobes."""

    def __init__(self, model: FiniteElementModel, linear: LinearModes) -> None:
        super().__init__(model)
        self._areas, self._linear = model.joined.areas, linear
        self._orders = gap_orders(linear.orders)
        count = 2 * len(self._orders) - 1
        self.angles = 2 * np.pi / self._orders.step * np.arange(count) / count
        self.unknowns = count * len(self._areas)
        self.points = COSTLY if self.unknowns <= 5000 else COSTLY // 2  # either takes some seconds
        self.values = 1.5 * model.dofs * len(self._areas) * len(self._orders)  # three components
        self.affordable = self.unknowns <= caps.HARMONIC_GAPS and self.values <= caps.GAP_VALUES

    @cached_property
    def _closed(self) -> tuple[Array, Array]:
        """The offsets (rows,) and slopes (angles, k, rows) of the closed seats' pressure."""
        offsets, slopes = np.zeros(len(self._areas)), 0.0
        for scaled in self._linear:
            turns = np.exp(1j * (self.angles * scaled.modes.order))[:, None, None]
            offsets += (scaled.modes.pressure @ scaled.amplitudes.offsets).real * (
                scaled.modes.order == 0
            )
            slopes = slopes + (turns * (scaled.modes.pressure @ scaled.amplitudes.slopes).T).real
        return offsets, np.asarray(slopes)

    def _pressures(self, values: Array) -> Iterator[tuple[int, Array]]:
        """Yield each chunk's start, and its closed seats' pressures (angles, chunk, rows)."""
        (offsets, slopes), curved = self._closed, []
        for scaled in self._linear:
            if scaled.remainder:
                order = scaled.modes.order
                sizes = scaled.remainder.function(values) + scaled.amplitudes.offsets * bool(order)
                curved.append((np.exp(1j * self.angles * order), sizes @ scaled.modes.pressure.T))
        for start in range(0, len(values), _CHUNK):
            closed = values[start : start + _CHUNK] @ slopes
            closed += offsets
            for turns, added in curved:
                closed += np.multiply.outer(turns, added[start : start + _CHUNK]).real
            yield start, closed

    def _open(self, values: Array) -> Opened:
        indices, pressures = [], []
        for start, closed in self._pressures(values):
            pulls = closed.min(axis=0).min(axis=1) < -ROUND_OFF * closed.max(axis=0).max(axis=1)
            indices.append(start + np.flatnonzero(pulls))
            pressures.append(closed[:, pulls])
        opened = np.concatenate([np.zeros(0, int), *indices])
        if not len(opened):
            return self._opened(len(values), opened, {})
        modes = self.model.gap_spectrum(self._orders)
        contact = self.model.keep(
            ("contact", self._orders),
            lambda: HarmonicContact([self._areas[:, None] * unit.pressure for unit in modes]),
        )
        with stage("Opening the seats"):
            gaps, apart = contact.gaps(np.concatenate(pressures, axis=1) * self._areas)
        self.too_soft = contact.too_soft
        even, *waves = np.fft.rfft(gaps, axis=0) * (2 / len(gaps))
        return self._opened(len(values), opened, dict(zip(modes, [even.real / 2, *waves])), apart)
