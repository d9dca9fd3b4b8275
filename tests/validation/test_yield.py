"""Yield against the standard's example, Hill's cylinder, closed forms and direct solves."""

import meshio
import numpy as np
import pytest
from models import STEEL, grid, measure, meshed, overlap, polar, rings
from scipy import optimize, stats

import stochfem as sf
from stochfem.fem import solver
from stochfem.fem.contact import grid as grid_module
from stochfem.fem.materials.plasticity import Flow, Hardening, VonMises
from stochfem.propagation.yield_extent import yielded_fractions
from stochfem.propagation.yielding import most_yielded
from stochfem.verdict.verdict import Verdict

SHARE = {"measures": {"share": measure("plastic_share")}}
COARSE = {"parts.hub.element_size": 3, "parts.shaft.element_size": 12}


def plastic(strength, part="hub", **more):
    keys = {"yield_strength": strength, "plastic": True, **more}
    return {f"parts.{part}.material.{key}": value for key, value in keys.items()}


def sliver(values):
    """A section one thin cell high, which is in plane stress."""
    hub, shaft = (
        grid(np.geomspace(25, 50, 17), [0, 0.5]),
        grid(np.linspace(0, 25, 13), [0, 0.5]),
    )
    return rings(meshed("hub", hub) | meshed("shaft", shaft) | values, "axisymmetric")


def tube(pressure, poisson=0.3, part=None, **more):
    material = {"young": 210000, "poisson": poisson, "yield_strength": 240, "plastic": True}
    shape = part or {"diameters": [200, 400], "element_size": 12}
    cuts = [("start", "y"), ("end", "x")] if part else []
    return sf.Case(
        model="plane_strain",
        parts={"hub": {"material": material, **shape}},
        loads=[{"part": "hub", "diameter": 200, "pressure": pressure}],
        supports=[{"part": "hub", "boundary": cut, key: 0} for cut, key in cuts],
        **SHARE,
        **more,
    )


def hill(pressure):
    """The plastic radius."""
    k = 240 / 3**0.5
    return optimize.brentq(
        lambda c: k * (1 - (c / 200) ** 2 + 2 * np.log(c / 100)) - pressure, 100, 200
    )


QUARTER = {"mesh": polar(200, 400, 10, 8, (0, np.pi / 2))}


def surrogate_of(case):
    return Verdict(case).states.written.response.linear.yielded.curve.args[0]


def test_the_standards_example(command):
    """DIN 7190-1, annex A, second-hand: 256.4 MPa. CalculiX gives a share of 0.256."""
    values = {f"parts.{part}.material.young": 215000 for part in ("hub", "shaft")}
    values |= {f"fits.seat.{side}.roughness": 0.008 for side in ("hole", "shaft")}
    result = sf.solve(sliver(values | overlap(0.19) | plastic(400) | SHARE))
    fit = result.fits["seat"]
    assert fit.pressure.mean == pytest.approx(256.4, rel=0.01)
    assert result.measures["share"].mean == pytest.approx(0.256, abs=0.01)
    zeta = (3**0.5 * 0.1836 / 50 * 215000 / 800) ** 0.5
    formula = 400 / 3**0.5 * (1 + 2 * np.log(zeta) - zeta**2 / 4)
    assert fit.closed_form.plastic_pressure.mean == pytest.approx(formula, rel=1e-5)
    assert fit.closed_form.plastic_share.mean == pytest.approx((zeta**2 - 1) / 3, rel=1e-3)
    by_hand = command(
        "fit", "50 H7/z6", "--hub-diameter", 100, "--hub-material", "S235JR", "--plastic", "--json"
    ).json
    zeta = (3**0.5 * 0.152 / 50 * 210000 / 470) ** 0.5
    assert by_hand["pressure"]["max"] == pytest.approx(
        235 / 3**0.5 * (1 + 2 * np.log(zeta) - zeta**2 / 4), rel=1e-4
    )


def test_hills_cylinder_and_its_unloading():
    """Hill's is exact for a material that keeps its volume."""
    case = tube(
        160, 0.499, QUARTER, states={"on": {}, "off": {"loads.0.pressure": 0}}, history=["on"]
    )
    result = sf.solve(
        case.with_values({"measures.hoop": measure("stress", at=[200, 0], component="hoop")})
    )
    c = hill(160)
    assert result.measures["share"].mean == pytest.approx((c**2 - 100**2) / 30000, abs=0.01)
    loaded = 2 * 240 / 3**0.5 * (c / 200) ** 2
    assert result.measures["hoop"].mean == pytest.approx(loaded, rel=5e-3)
    off = result.states["off"].measures
    assert off["hoop"].mean == pytest.approx(loaded - 160 * 2 / 3, abs=5e-3 * loaded)
    assert off["share"].mean == pytest.approx(result.measures["share"].mean)


def test_triangles_do_not_lock_and_collapse_is_refused():
    limit = 2 * 240 / 3**0.5 * np.log(2)
    assert sf.solve(tube(0.99 * limit, part=QUARTER)).measures["share"].mean > 0.7
    with pytest.raises(sf.InputError, match=r"hub: plastic collapse.* 9[89]%"):
        sf.solve(tube(1.01 * limit, part=QUARTER))


@pytest.mark.slow
def test_parts_in_the_tail_that_collapse_count_as_failed():
    sizes = {"p": {"nominal": 175, "plus_minus": 21}}
    case = tube("p", part={"mesh": polar(200, 400, 4, 4, (0, np.pi / 2))}, dimensions=sizes)
    result = sf.solve(case.with_values({"measures.share.limits": [0, 0.999]}))
    assert "collapse" in " ".join(result.warnings)
    assert result.measures["share"].p_outside == pytest.approx(
        stats.norm(175, 7).sf(192.09), rel=0.2
    )


def test_newtons_method_converges_quadratically(monkeypatch):
    path = surrogate_of(sliver(overlap(0.15) | plastic(300, tangent_modulus=5000))).path
    monkeypatch.setattr(solver, "_CONVERGED", 1e-12)
    monkeypatch.setattr(grid_module, "_CONVERGED", 1e-13)
    [loaded], mean = path.nominal, path.last.inputs.variables.mean
    structure, load, law = loaded.assembly.structure, loaded.load(mean), loaded.law({"seat": 0})
    start = solver.State.unloaded(structure, np.zeros(structure.shape), load.strengths)
    step = solver.LoadStep(structure, load, lambda _: law, 1)
    residuals = np.array(solver._increment(step, load, start, start, 1.0, None).residuals)
    near = residuals[(residuals < 1e-2) & (residuals > 1e-12)]
    assert len(residuals) < 9
    assert np.diff(np.log(near))[-1] / np.diff(np.log(near))[-2] > 1.7


@pytest.mark.parametrize("plane_stress", [False, True])
def test_the_tangent_is_the_slope_of_the_return(plane_stress):
    curve = Hardening((0, 1e-5, 1e-4), (1, 1.2, 1.5))
    law, random = VonMises(2e5, 0.3, plane_stress, curve), np.random.default_rng(0)
    first, strain, change = random.normal(0, 4e-3, (3, 200, 4))
    before = law.returned(first, Flow.fresh(200), 300).flow
    found = law.returned(strain, before, 300)
    up, down = (law.returned(strain + h * change, before, 300).stress for h in (1e-6, -1e-6))
    tangents = np.tile(law.moduli, (200, 1, 1))
    tangents[found.yielding] -= found.softening
    assert np.einsum("pst,pt->ps", tangents, change) == pytest.approx((up - down) / 2e-6, abs=0.01)
    flow_stress = np.interp(found.flow.equivalent, *curve.curve(300))
    assert law.von_mises(found.stress)[found.yielding] == pytest.approx(flow_stress[found.yielding])


@pytest.mark.parametrize(
    "hardening", [{"tangent_modulus": 21000}, {"flow_curve": [[0, 200], [0.009, 410]]}]
)
def test_a_bar_in_tension_follows_its_curve(hardening):
    material = STEEL | {"yield_strength": 200, "plastic": True} | hardening
    case = sf.Case(
        model="axisymmetric",
        parts={
            "hub": {"material": material, "diameters": [0, 10], "z": [0, 20], "element_size": 5}
        },
        supports=[{"part": "hub", "boundary": "bottom", "axial": 0}],
        loads=[{"part": "hub", "boundary": "top", "pressure": -300}],
        measures={"top": measure("displacement", at=[0, 20], component="axial")},
    )
    result = sf.solve(case)
    assert result.measures["top"].mean == pytest.approx(20 * (200 / 210000 + 100 / 21000), rel=1e-4)
    assert result.parts["hub"].plastic_strain.mean == pytest.approx(
        100 / 21000 - 100 / 210000, rel=1e-4
    )


def test_a_bush_that_yields_when_hot_sits_looser():
    """A thin bush in a rigid housing keeps the hoop stress Re while it is hot."""
    bush = {
        "young": 70000,
        "poisson": 0.3,
        "expansion": 2e-5,
        "yield_strength": 150,
        "plastic": True,
    }
    values = {"parts.shaft.material": bush, "parts.hub.material.young": 2e6 * 100, **overlap(0.05)}
    values |= {"states": {"hot": {"parts.shaft.temperature": 100}}, "history": ["hot"]}
    case = rings(values, "axisymmetric", shaft=(49.5, 50), length=0.5)
    assert sf.solve(case).fits["seat"].pressure.mean == pytest.approx((150 - 112) / 100, rel=0.02)
    fresh = sf.solve(case.with_values({"history": []}))
    assert fresh.fits["seat"].pressure.mean == pytest.approx(0.7, rel=0.02)
    loose = sf.solve(case.with_values({"states.hot.parts.shaft.temperature": 160})).fits["seat"]
    assert (loose.p_loose, loose.pressure.mean) == (1, 0)


def test_three_nonlinear_variables_against_monte_carlo_with_a_direct_solve_for_each_part():
    sizes = {"re": {"nominal": 260, "plus_minus": 40}, "outside": {"nominal": 45, "plus_minus": 30}}
    values = {"dimensions": sizes, "fits.seat.class": "H7/x6", **plastic("re"), **SHARE}
    values |= {"loads": [{"part": "hub", "diameter": 100, "pressure": "outside"}]}
    result = sf.solve(sliver(values))
    found, random, count = surrogate_of(sliver(values)), np.random.default_rng(1), 200
    assert found.fit.spline.nodes.shape[1] == 2  # the three act as two ratios
    parts = random.normal(
        found.variables.mean, np.linalg.norm(found.variables.factor, axis=1), (count, 4)
    )
    direct, area = [], found.path.last.model.joined.areas.sum()
    for part, weights in zip(parts, found.fit.spline.weights(found.coordinates.located(parts)[0])):
        fraction = yielded_fractions(found.solve(part, found.increments, weights).extent.levels[0])
        force = found.path.solve(part, found.increments).ends[-1].forces.sum()
        direct.append((force / area, max(fraction, 0)))
    for ours, values in zip(
        (result.fits["seat"].pressure, result.measures["share"]), np.transpose(direct)
    ):
        assert ours.mean == pytest.approx(values.mean(), abs=3 * values.std() / count**0.5)
        assert ours.std == pytest.approx(values.std(), rel=3 / (2 * count) ** 0.5)
    shares = most_yielded(found)(parts)
    assert shares.clip(0) == pytest.approx(np.transpose(direct)[1], abs=0.005)


def test_lobes_act_through_the_tangent_on_a_section_as_in_the_plane():
    values = {"fits.seat.shaft.roundness": 0.004, "fits.seat.shaft.lobes": 3, **overlap(0.12)}
    values["measures"] = {"rim": measure("roundness", diameter=100)}
    elastic = sf.solve(sliver(values)).measures["rim"].max
    plane, section = (
        sf.solve(c) for c in (rings(values | plastic(260) | COARSE), sliver(values | plastic(260)))
    )
    assert not [text for text in plane.warnings + section.warnings if "first order" in text]
    assert section.measures["rim"].max == pytest.approx(plane.measures["rim"].max, rel=0.03)
    assert abs(plane.measures["rim"].max / elastic - 1) > 0.1
    large = values | plastic(260) | overlap(0.07) | {"fits.seat.shaft.roundness": 0.12}
    assert "first order" in " ".join(sf.solve(sliver(large)).warnings)


def test_the_verdict_judges_a_plastic_part_by_its_share(tmp_path):
    values = {"fits.seat.class": "H7/x6", "parts.hub.material.yield_strength": 235}
    elastic = sf.solve(sliver(values))
    assert "plastic = true" in elastic.requirements[0].hint
    result = sf.solve(sliver(values | plastic(235) | SHARE | {"fits.seat.max_plastic_share": 0.2}))
    need, fit = result.requirements[0], result.fits["seat"]
    assert (need.mode, need.met, fit.worst_case_holds) == ("overload", False, False)
    assert need.chance == pytest.approx(1 - result.measures["share"].cdf(0.2), rel=0.02)
    assert need.chance == pytest.approx(fit.p_overload, rel=1e-14)  # two sums of one sample
    assert result.strength["hub"].p_yield == pytest.approx(
        elastic.strength["hub"].p_yield, rel=1e-3
    )
    assert sf.solve(sliver(values | plastic(235))).met
    weaker = sf.solve(sliver(values | plastic(235 / 1.2))).requirements[0].chance
    factored = sf.solve(sliver(values | plastic(235) | {"fits.seat.safety": {"yield": 1.2}}))
    assert factored.requirements[0].chance == pytest.approx(weaker, rel=0.02)
    result.write_vtu(tmp_path / "r.vtu")
    mesh = meshio.read(tmp_path / "r.vtu")
    radius, chance = mesh.points[:, 0], mesh.point_data["p_yielded"]
    node = np.abs(chance - 0.5).argmin()
    beyond = 1 - result.measures["share"].cdf((radius[node] ** 2 - 625) / 1875)
    assert chance[node] == pytest.approx(beyond, abs=0.1)
    assert not mesh.point_data["plastic_strain_mean"][(radius < 25) | (radius > 40)].any()


def test_the_strength_of_an_elastic_part_may_scatter():
    values = {
        "dimensions.re": {"nominal": 200, "plus_minus": 45},
        "parts.hub.material.yield_strength": "re",
    }
    result = sf.solve(rings(values, "axisymmetric"))
    per_mm = 1575 * 1.75 / 0.75
    margin = stats.norm(200 - per_mm * 0.0385, np.hypot(15, per_mm * np.hypot(0.025, 0.016) / 6))
    assert result.fits["seat"].p_yield_von_mises == pytest.approx(margin.cdf(0), rel=0.02)
    assert result.strength["hub"].p_yield == pytest.approx(margin.cdf(0), rel=0.06)
    assert result.strength["hub"].safety.min == pytest.approx(155 / per_mm / 0.059, rel=5e-3)


def test_a_plastic_part_that_stays_elastic_has_the_elastic_results():
    values = {"fits.seat.class": "H7/n6", "fits.seat.friction": 0.1}
    a, b = (sf.solve(sliver(values | more)).fits["seat"] for more in ({}, plastic(900)))
    assert (a.pressure, a.p_loose) == (b.pressure, b.p_loose)
    assert b.press_in_force == pytest.approx(a.press_in_force)
    assert b.p_overload == 0


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"parts.hub.material.plastic": True}, "needs a `yield_strength`"),
        (plastic(200, flow_curve=[[0, 200], [0.1, 190]]), "falls"),
        (plastic(200, flow_curve=[[0.002, 200], [0.1, 290]]), "plastic strains, not total"),
        (plastic(200, tangent_modulus=3e5), "below `young`"),
        ({"parts.hub.material.tangent_modulus": 100}, "only with `plastic"),
        (SHARE, "is elastic"),
        ({"history": ["hot"]}, "no state 'hot'"),
        (plastic(200) | {"method": "prescribed"}, "prescribed"),
    ],
)
def test_bad_input_is_refused_by_name(values, words):
    with pytest.raises(sf.InputError, match=words):
        rings(values)


def test_large_strains_get_a_warning():
    assert "small strains" in " ".join(
        sf.solve(sliver(overlap(4) | plastic(300, tangent_modulus=2000))).warnings
    )
