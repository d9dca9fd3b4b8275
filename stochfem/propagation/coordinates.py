"""The few directions in which realisations differ for the nonlinear solver.

With the same friction and stiffness, a realisation whose loads, overlaps and strengths are all k
times another's has k times its fields. So x(z) = size(z) · f(y(z)), for the random variables z. The
size is a yield strength, or else the norm of the loads. The place y holds the loads over that size,
the frictions, and the dimensions that change the stiffness. Few directions of y scatter.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from stochfem.arrays import Array
from stochfem.fem.elements.stress import DEVIATOR
from stochfem.propagation.load_path import LoadPath
from stochfem.propagation.lobe_pattern import troughs
from stochfem.propagation.stages import LoadedAssembly
from stochfem.stats.candidates import candidates
from stochfem.stats.variables import Realisations

USUAL_FRICTION = 0.3  # a change of μ by this counts as one of the loads by their whole size
_FLAT = 0.5  # loads that lie within this cosine of the mean ones are projected on a plane
_STILL = 1e-4  # a direction of y that spans less is left out
_FAINTEST_SHAPE = 0.02  # the least effect that a dimension is taken to have at its range's end
_LEAST_LOAD = 1e-3  # MPa
_LOBES = 0.3  # lobes act almost linearly, so a step along them counts for less


class Coordinates:
    """`effects` are those of the toleranced shapes on the elastic fields, by their dimension."""

    def __init__(self, path: LoadPath, effects: dict[str, float]) -> None:
        self._path, self._effects, inputs = path, effects, path.last.inputs
        self.variables, self.plastic = inputs.variables, bool(path.last.plastic_parts)
        acting = [stage.strengths.used | stage.frictions.used for stage in path.stages]
        acting += [scaled.used for stage in path.stages for scaled in stage.round]
        acting += [scaled.used for scaled in path.last.lobes if path.lobed]
        acting += [np.isin(self.variables.labels, [*path.shapes, *path.moduli])]
        acting += [gap.used for gap in path.last.gaps.values()]
        self.used = np.any(acting, axis=0)
        for joining in path.joinings:
            self.used = self.used | joining.used
        self.candidates, self.importance = self._candidates()
        loads = self._loads(self.candidates)
        units = loads / np.maximum(np.linalg.norm(loads, axis=1, keepdims=True), 1e-300)
        self._axis = units[0] if (units @ units[0]).min() > _FLAT else None
        places, sizes = self.places(self.candidates)
        self._origin, directions = places[0], np.linalg.svd(places - places[0], False)[2]
        self._directions = directions[np.ptp(places @ directions.T, axis=0) > _STILL].T
        if not self.plastic:  # an error in a realisation that is hardly loaded matters less
            self.importance *= np.minimum(np.abs(sizes) / np.median(np.abs(sizes)), 1)

    def _candidates(self) -> tuple[Array, Array]:
        """Realisations from the bulk to the far tails that can exist, and their importance."""
        values, importance = candidates(self.variables, self.used)
        for name, axis in self._path.shapes.items():
            columns = self.variables.columns(name)
            values[:, columns] = values[:, columns].clip(
                min(axis.low, axis.start), max(axis.high, axis.start)
            )
        moduli = np.isin(self.variables.labels, self._path.moduli)
        positive = [values[:, moduli], *(s.strengths.at(values) for s in self._path.stages)]
        possible = (np.hstack(positive) > 0).all(axis=1)
        return values[possible], importance[possible]

    def _gauge(self, loaded: LoadedAssembly) -> Array:
        """A matrix G such that |a G| is the stress that a stage's load amplitudes a cause.

        That is the stress in the parts, or the root mean square traction of the sticking seats.
        So loads of different units can be compared.
        """
        model, path, columns = loaded.stage.model, self._path, []
        if self.plastic or path.varied or not len(model.joined.areas):
            parts = loaded.stage.plastic_parts or list(model.bodies)
            levels = [
                np.max(
                    [
                        np.quantile(
                            np.linalg.norm(
                                DEVIATOR @ model.stress_at(part, slice(None), unit.modes), axis=1
                            ),
                            0.9,
                            axis=0,
                        )
                        for part in parts
                    ],
                    axis=0,
                )
                for unit in loaded.units
            ]
            columns.append(np.diag(np.concatenate(levels)))
        if len(model.joined.areas) and (loaded.assembly.freedoms.friction or not self.plastic):
            areas, forces = model.joined.areas, np.concatenate([u.forces for u in loaded.units])
            tractions = forces / np.sqrt(areas * areas.sum() * forces.shape[1])
            columns.append(np.linalg.qr(tractions.reshape(len(tractions), -1).T).R.T)
        return np.hstack(columns) / len(columns) ** 0.5

    @cached_property
    def _gauges(self) -> list[Array]:
        return [
            loaded.stage.model.keep((self._path.varied, *loaded.units), lambda: self._gauge(loaded))  # noqa: B023
            for loaded in self._path.nominal
        ]

    @cached_property
    def per_overlap(self) -> Array:
        """Each seat's mean pressure for a radial overlap of 1 mm."""
        last = self._path.last
        return (
            last.model.mean_pressures(last.linear.sizes).diagonal()
            if last.model.seats
            else np.zeros(0)
        )

    @cached_property
    def _lobes(self) -> Callable[[Array], Array]:
        """From variables (n, k) to the pressures in MPa of each lobe and each seat's trough.

        The results that do not depend on the lobes' phases mostly follow the trough.
        """
        if pattern := self._path.pattern:
            return lambda values: pattern.depth(values)[:, None]
        slopes, pressures = [], troughs(self._path.last)
        for scaled in self._path.last.lobes:
            levels = np.sqrt(np.square(scaled.modes.pressure).mean(axis=0))[:, None]
            slopes += [
                levels * scaled.amplitudes.slopes.real,
                levels * scaled.amplitudes.slopes.imag,
            ]
        amplitudes = _LOBES * np.vstack(slopes)
        amplitudes = amplitudes[amplitudes.any(axis=1)]
        return lambda values: np.column_stack(
            [values @ amplitudes.T, *(-(values @ rows.T).min(axis=1) for rows in pressures)]
        )

    def _preloads(self, values: Array) -> Array:
        """(n, contacts) in MPa: the pressure that would close each face's gap, roughly."""
        path, realisations = self._path, Realisations(values)
        model, columns = path.last.model, []
        for name, closing in path.nominal[-1].assembly.closing.items():
            face, gap = model.faces[name], path.last.gaps[name].evaluate(realisations)
            for by_fit, added in path.last.gaps_by_fits:
                gap = gap + by_fit(realisations) * added[face.rows].mean()
            for dimension, axis in path.shapes.items():
                end = max(axis.low, axis.high, key=lambda end: abs(end - axis.start))
                change = model.reshaped({dimension: end}).faces[name].drawn_gaps - face.drawn_gaps
                size = values[:, self.variables.columns(dimension)[0]] - axis.start
                gap = gap + change.mean() * size / (end - axis.start)
            columns.append(-closing.stiffness * (gap + face.drawn_gaps.min()))
        return np.transpose(columns)

    @cached_property
    def _of_gaps(self) -> Callable[[Array], Array] | None:
        """From variables (n, k) to how the preloads differ from the mean ones, and a constant.

        Fields are not in proportion to the loads where a gap is given. The constant stands for it.
        """
        last = self._path.last
        faces, gaps = last.model.faces.values(), last.gaps.values()
        given = any(f.drawn_gaps.any() for f in faces) or any(gap.constant != 0 for gap in gaps)
        if not (faces and (given or self._path.shapes or last.gaps_by_fits)):
            return None
        preloads = self._preloads(self.candidates)
        loads = np.hstack([self._unit_loads(self.candidates), preloads - preloads[0]])
        constant = max(np.median(np.linalg.norm(loads, axis=1)), preloads[0].max(), _LEAST_LOAD)
        return lambda values: np.column_stack(
            [self._preloads(values) - preloads[0], np.full(len(values), constant)]
        )

    def _loads(self, values: Array) -> Array:
        """(n, columns) in MPa."""
        loads = self._unit_loads(values)
        return np.hstack([loads, self._of_gaps(values)]) if self._of_gaps else loads

    def _unit_loads(self, values: Array) -> Array:
        path = self._path
        columns = [
            np.hstack([scaled.at(values) for scaled in stage.round]) @ gauge
            for stage, gauge in zip(path.stages, self._gauges)
        ]
        per_overlap = dict(zip(path.last.model.seats, self.per_overlap))
        columns += [j.drives(values, per_overlap[j.fits[0]]) for j in path.joinings if j.fits]
        loads = np.hstack(columns) / (1 if self.plastic else len(path.stages) ** 0.5)
        return np.hstack([loads, self._lobes(values)]) if path.lobed else loads

    def places(self, values: Array) -> tuple[Array, Array]:
        """The places y (n, columns) and the sizes (n,) in MPa, for variables (n, k)."""
        path, loads, count = self._path, self._loads(values), len(self._path.stages)
        if self.plastic:
            strengths = [
                stage.stage.strengths.at(values) / stage.weakening for stage in path.nominal
            ]
            loads, sizes = np.hstack([loads, *strengths]), strengths[0][:, 0].clip(1e-9)
        else:
            sizes = np.linalg.norm(loads, axis=1) if self._axis is None else loads @ self._axis
            sizes = np.where(np.abs(sizes) > 1e-12, sizes, 1e-12)
        columns = [loads / sizes[:, None]]
        columns += [
            s.frictions.at(values).clip(0) / USUAL_FRICTION / count**0.5 for s in path.stages
        ]
        for name, axis in path.shapes.items():
            reach = max(axis.high - axis.start, axis.start - axis.low)
            columns.append(
                values[:, self.variables.columns(name)]
                * max(self._effects[name], _FAINTEST_SHAPE)
                / reach
            )
        moduli = np.isin(self.variables.labels, path.moduli)
        return np.hstack([*columns, values[:, moduli] / self.variables.mean[moduli]]), sizes

    def point(self, places: Array) -> Array:
        """Places along the d directions that scatter: (..., d)."""
        return (places - self._origin) @ self._directions

    def covers(self, place: Array) -> bool:
        """Whether a place differs from the mean one in those directions only."""
        aside = place - self._origin - self._directions @ self.point(place)
        return bool(np.linalg.norm(aside) < _STILL)

    def located(self, values: Array) -> tuple[Array, Array]:
        """The points (n, d) at which to interpolate, and the sizes (n,)."""
        places, sizes = self.places(values)
        return self.point(places), sizes
