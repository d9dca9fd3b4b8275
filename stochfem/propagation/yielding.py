"""The results of parts that yield, from the surrogate."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from stochfem.arrays import Array
from stochfem.diagnostic import Diagnostic, Kind
from stochfem.fem.contact.interface import NORMAL
from stochfem.fem.solver import LoadStep, NoEquilibrium, State, advance
from stochfem.propagation.linear import Yielded
from stochfem.propagation.surrogate import Surrogate
from stochfem.propagation.yield_extent import Extent, yielded_fractions
from stochfem.stats.quantity import Quantity
from stochfem.stats.variables import Realisations, Subspace

_FADE = 0.04  # of the yield strength, below it: over this, the spline's ripples fade out
_LARGE_STRAIN = 0.05  # beyond it, small-strain theory is off by as many per cent
_COLLAPSED = 2.0  # a plastic strain, or a stress over the strength, that no limit admits
_CURVE_POINTS = 11
_CHUNK = 512  # realisations at a time


def yielded(
    surrogate: Surrogate, weakened: Callable[[tuple[float, ...]], Surrogate], history: int
) -> Yielded:
    """`weakened` gives the surrogate in which the strength of each part is divided by a factor.

    The first `history` stages are those of every state. States in which nothing yields
    after them have one yielded zone, which they share.
    """
    weakened = cache(weakened)

    def of(part: str, factor: float) -> Surrogate:
        factors = tuple(factor if name == part else 1.0 for name in surrogate.parts)
        return surrogate if factor == 1 else weakened(factors)

    def fraction(part: str, fit: str | None, factor: float) -> Quantity:
        source = of(part, factor)
        if not len(source.fit.failed) and not any(
            s.flowed[history:].any() for s in source.snapshots
        ):
            source = source.path.shared.setdefault(("settled", history, part, factor), source)
        assert source.gauges
        region = source.gauges.region(part, fit)
        fractions = _fractions(source, slice(region, region + 1))
        return _unless_collapsed(source, lambda values: fractions(values)[:, 0].clip(0, 1), 1.0)

    def indicator(
        part: str, reduce: Callable[[Array], Array], factor: float
    ) -> Callable[[Array], Array]:
        source, column = of(part, factor), surrogate.parts.index(part)
        return source.interpolator(
            np.array([reduce(s.indicators[column]) for s in source.snapshots])
        )

    assert surrogate.gauges
    return Yielded(
        cache(fraction),
        cache(lambda part, factor: _through_wall(of(part, factor), part)),
        cache(lambda part, factor: _peak_strain(of(part, factor), part, factor)),
        indicator,
        surrogate.gauges,
        partial(_strain_unit, surrogate),
        partial(joining_curve, surrogate),
        surrogate.used,
    )


def _extents(surrogate: Surrogate) -> list[Extent]:
    return [snapshot.extent for snapshot in surrogate.snapshots if snapshot.extent]


def _fractions(surrogate: Surrogate, regions: slice) -> Callable[[Array], Array]:
    """From variables (n, k) to the yielded fractions (n, regions), which are negative if none."""
    levels = surrogate.interpolator(
        np.array([extent.levels[regions] for extent in _extents(surrogate)])
    )
    return lambda values: np.vstack(
        [
            yielded_fractions(levels(chunk))
            for chunk in np.array_split(values, len(values) // _CHUNK + 1)
        ]
    )


def most_yielded(surrogate: Surrogate) -> Callable[[Array], Array]:
    """From variables (n, k) to the largest yielded fraction (n,) of any part's volume."""
    of_volumes = _fractions(surrogate, slice(len(surrogate.parts)))
    return lambda values: of_volumes(values).max(axis=1)


def fading(surrogate: Surrogate) -> Callable[[Array], Array]:
    """A factor (n,) that is 0 in realisations which are well below yield, and 1 from yield on."""
    peaks = [extent.levels[: len(surrogate.parts), 0] for extent in _extents(surrogate)]
    highest = surrogate.interpolator(np.array(peaks))
    return lambda values: (1 + highest(values).max(axis=1) / _FADE).clip(0, 1)


def _unless_collapsed(
    surrogate: Surrogate, result: Callable[[Array], Array], value: float
) -> Quantity:
    def evaluate(realisations: Realisations) -> Array:
        values = realisations.values
        if not len(surrogate.fit.failed):
            return result(values)
        standing = surrogate.fit.has_value(surrogate.coordinates.located(values)[0])
        return np.where(standing, result(values), value)

    return Quantity(evaluate, surrogate.used)


def _through_wall(surrogate: Surrogate, part: str) -> Quantity:
    """The stress over the yield strength. Past yield it counts on as if the wall were elastic."""
    column = surrogate.parts.index(part)
    level = surrogate.interpolator(np.array([e.through_wall[column] for e in _extents(surrogate)]))
    return _unless_collapsed(surrogate, lambda values: 1 + np.sinh(level(values)), _COLLAPSED)


def _peak_strain(surrogate: Surrogate, part: str, factor: float) -> Quantity:
    column = surrogate.parts.index(part)
    level = surrogate.interpolator(np.array([e.peak[column] for e in _extents(surrogate)]))

    def strain(values: Array) -> Array:
        return np.sinh(level(values)).clip(0) * _strain_unit(surrogate, part, values) / factor

    return _unless_collapsed(surrogate, strain, _COLLAPSED)


def _strain_unit(surrogate: Surrogate, part: str, values: Array) -> Array:
    """The plastic strain (n,) for an indicator of 1: the strength over three shear moduli."""
    last, column = surrogate.path.last, surrogate.parts.index(part)
    material = last.inputs.case.parts[part].material
    young = last.inputs.value(material.young)(Realisations(values))
    strengths = surrogate.path.stages[0].strengths.at(values)[:, column]
    return strengths * 2 * (1 + material.poisson) / (3 * young)


def _without_friction(
    surrogate: Surrogate,
    overlaps: Array,
    strengths: Array,
    increments: int,
    start: State | None = None,
) -> State:
    """The nominal parts, joined without friction with these radial overlaps (fits,)."""
    loaded = surrogate.path.nominal[0]
    structure, seats = loaded.assembly.structure, loaded.stage.model.seats
    by_row = np.repeat(overlaps, [len(seat.weights) for seat in seats.values()])
    by_row = np.pad(by_row, (0, structure.shape[2] - len(by_row)))
    jumps = (
        np.zeros(structure.shape) + by_row * loaded.assembly.interface.seating[: structure.shape[1]]
    )
    load, law = (
        loaded.of_overlap(structure, jumps, strengths),
        loaded.law(dict.fromkeys(seats, 0.0)),
    )
    step = LoadStep(structure, load, lambda _: law, increments, proportional=start is None)
    if any(seat.slope for seat in seats.values()):  # without friction, a cone would slide off
        step = replace(step, law=lambda _: loaded.law(dict.fromkeys(seats, 1.0)))
    return advance(step, start or State.unloaded(structure, 0 * jumps, strengths))


def joining_curve(surrogate: Surrogate, fit: str) -> tuple[Array, Array, Array]:
    """A fit's interference in mm, its mean pressure in MPa when joined, and the elastic pressure.

    It runs from 0 to past the tightest realisation, with round parts and all else at its mean.
    """
    joining, mean = surrogate.path.stages[0], surrogate.variables.mean
    seat, overlap, index = (
        joining.model.seats[fit],
        joining.inputs.overlaps[fit],
        list(joining.model.seats).index(fit),
    )
    tightest = max(overlap.radial(Realisations(surrogate.coordinates.candidates)).max(), 0)
    sizes = np.array([other.radial.at(mean) for other in joining.inputs.overlaps.values()])
    radial, state, pressures, elastic = np.linspace(0, tightest, _CURVE_POINTS), None, [], []
    for sizes[index] in radial:
        try:
            state = _without_friction(surrogate, sizes, joining.strengths.at(mean), 1, state)
        except NoEquilibrium:
            break
        pressures.append(state.forces[0, NORMAL, seat.rows].sum() / seat.mortar.areas.sum())
        elastic.append(seat.mean_pressure(joining.linear.sizes)[0] @ sizes)
    return (
        (2 * radial + overlap.smoothing)[: len(pressures)],
        np.array(pressures),
        np.array(elastic),
    )


def pressed_in(surrogate: Surrogate, fit: str, overlaps: Array) -> float:
    """A seat's force over its elastic one, with these radial overlaps and the strongest parts."""
    inputs, rows = surrogate.path.stages[0].inputs, surrogate.path.last.model.seats[fit].rows
    materials = [inputs.case.parts[part].material for part in surrogate.parts]
    strengths = np.array([inputs.span(m.yield_strength or 0.0).greatest for m in materials])
    plastic, elastic = (
        _without_friction(surrogate, overlaps, factor * strengths, increments)
        .forces[0, NORMAL, rows]
        .sum()
        for factor, increments in ((1, surrogate.increments), (1e6, 1))
    )
    return float(plastic / elastic) if elastic > 0 else 1.0


def about_yield(surrogate: Surrogate) -> Iterator[Diagnostic]:
    names, mean = (
        ", ".join(f"parts.{part}" for part in surrogate.parts),
        surrogate.variables.mean[None],
    )
    if len(surrogate.fit.failed):
        sample = Subspace(surrogate.variables, surrogate.used).plain(2**16, seed=0)
        points = surrogate.coordinates.located(sample.realisations.values)[0]
        probability = sample.estimate(1.0 * ~surrogate.fit.has_value(points))[0]
        yield Diagnostic(
            f"{names}: {f'about {100 * probability:.2g} % of the' if probability else 'rare'} "
            "parts collapse. They count as wholly plastic; their other results mean nothing, and "
            "enter the statistics as if they stood. Lower the loads.",
            Kind.APPROXIMATION,
        )
    for part in surrogate.parts:
        [strain] = _peak_strain(surrogate, part, 1.0).evaluate(Realisations(mean))
        if strain > _LARGE_STRAIN:
            yield Diagnostic(
                f"parts.{part}: the plastic strain reaches {strain:.0%} away from singular points, "
                "which is too large for a theory of small strains; it may be near collapse. Check "
                "the loads and the interference.",
                Kind.WRONG_MODEL,
            )
