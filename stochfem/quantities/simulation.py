"""The fields of single realisations."""

from collections.abc import Iterator

import numpy as np

from stochfem.arrays import Array
from stochfem.fem.elements.stress import DEVIATOR
from stochfem.propagation.response import Response
from stochfem.quantities import probes
from stochfem.quantities.seat_fields import between, pressure_nodes
from stochfem.stats.variables import Realisations


def simulated_parts(response: Response, count: int, angles: Array) -> Iterator[dict[str, Array]]:
    """Yield the `realised_fields` of this many equally likely realisations."""
    values = response.inputs.variables.typical(count, response.estimator.seed).values
    return realised_fields(response, values, angles)


def realised_fields(response: Response, values: Array, angles: Array) -> Iterator[dict[str, Array]]:
    """Yield the fields of each row of `values` (n, k), as arrays (angles, nodes of all parts, ...).

    A plane model has the one angle 0.
    """
    model = response.model
    seats = {name: pressure_nodes(model, name) for name in model.shapes}
    surface = response.surface() if response.linear.bent or model.faces else None
    for start in range(0, len(values), 64):
        fields = response.superposition(Realisations(values[start : start + 64]))
        for row in range(fields.count):
            shape = len(angles), model.joined.node_count
            moved, stress, pressure = np.zeros((*shape, 3)), np.zeros((*shape, 6)), np.zeros(shape)
            for modes, sizes in fields:
                summed, turns = (
                    modes.combined(sizes[row, :, None]),
                    np.exp(1j * modes.order * angles),
                )
                for name, nodes in model.nodes.items():
                    nodal = probes.displacement(model, name, slice(None), summed)[..., 0]
                    moved[:, nodes, : nodal.shape[1]] += np.multiply.outer(turns, nodal).real
                    nodal = probes.stress(model, name, slice(None), summed)[..., 0]
                    stress[:, nodes] += np.multiply.outer(turns, nodal).real
                    at, spread = seats[name]
                    pressure[:, nodes.start + at] += np.outer(turns, spread @ summed.pressure).real
            if surface:  # a sum of modes oscillates beside a gap
                rows = between(surface.angles, angles) @ surface.pressure(values[[start + row]])[0]
                for name, (at, spread) in seats.items():
                    pressure[:, model.nodes[name].start + at] = (rows @ spread.T).clip(0)
            von_mises = np.linalg.norm(stress @ DEVIATOR.T, axis=2)
            yield {
                "displacement": moved,
                "stress": stress,
                "von_mises": von_mises,
                "contact_pressure": pressure,
            }
