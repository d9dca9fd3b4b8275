import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from stochfem.mesh.contour import Contour


@given(st.floats(1, 500), st.floats(0.1, 5), st.sampled_from([1, -1]), st.integers(0, 99))
def test_an_arc_is_exact_however_it_is_divided(radius, sweep, sense, seed):
    random = np.random.default_rng(seed)
    angles = np.append(0, np.cumsum(random.uniform(1, 3, 24)))
    nodes = 7 - 2j + radius * np.exp(1j * sense * sweep * angles / angles[-1])
    contour = Contour(np.column_stack([nodes[:-1:2], nodes[2::2], nodes[1::2]]))
    at, off = random.uniform(0, sweep, 20), random.uniform(-0.1, 0.1, 20) * radius
    points = 7 - 2j + (radius + off) * np.exp(1j * sense * at)
    lengths, distances = contour.locate(points)
    assert contour.length == approx(radius * sweep)
    assert lengths == approx(radius * at, abs=1e-7 * radius)
    assert distances == approx(sense * off, abs=1e-7 * radius)
    assert np.abs(contour.snapped(points) - (7 - 2j)) == approx(radius)
