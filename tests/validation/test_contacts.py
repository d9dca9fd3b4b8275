"""Contact on faces, against closed forms and statics."""

import meshio
import numpy as np
import pytest
import skfem
from pytest import approx
from scipy.stats import norm

import stochfem as sf

STEEL = {"young": 210000, "poisson": 0.3, "expansion": 1.15e-5}
LIGHT = {"young": 70000, "poisson": 0.33, "expansion": 2.3e-5}
ANNULUS = np.pi * (28**2 - 20**2)
LEVER = 2 / 3 * (28**3 - 20**3) / (28**2 - 20**2)
STIFFNESS = ANNULUS / (30 / 210000 + 40 / 70000)
SEAT = {"hole": {"part": "hub"}, "shaft": {"part": "shaft"}}

STACK = sf.Case(
    model="axisymmetric",
    parts={
        "steel": {"material": STEEL, "diameters": [40, 56], "z": [0, 30]},
        "light": {"material": LIGHT, "diameters": [40, 56], "z": [30, 70]},
    },
    supports=[
        {"part": "steel", "boundary": "bottom", "axial": 0},
        {"part": "light", "boundary": "top", "axial": 0},
    ],
    contacts={"face": {"between": ["steel", "light"], "gap": -0.03}},
)
SHOULDER = sf.Case(
    model="axisymmetric",
    parts={
        "hub": {"material": STEEL, "diameters": [50, 90], "z": [0, 30]},
        "shaft": {
            "material": STEEL,
            "steps": [{"diameters": [0, 70], "z": [-20, 0]}, {"diameters": [0, 50], "z": [0, 30]}],
        },
    },
    fits={"seat": {"diameter": 50, "interference": 0.03, "friction": 0.12, **SEAT}},
    contacts={"shoulder": {"between": ["hub", "shaft"]}},
    supports=[{"part": "shaft", "boundary": "bottom", "radial": 0, "axial": 0}],
)
COLLARS = SHOULDER.with_values(
    {
        "parts.shaft.steps": [
            {"diameters": [0, 70], "z": [-20, 0]},
            {"diameters": [0, 50], "z": [0, 30]},
            {"diameters": [0, 70], "z": [30, 45]},
        ],
        "contacts": {
            "lower": {"between": ["hub", "shaft"], "at": [30, 0], "friction": 0.1},
            "upper": {"between": ["hub", "shaft"], "at": [30, 30], "friction": 0.1, "gap": -0.02},
        },
    }
)


def thrust(force):
    return {"loads": [{"part": "hub", "boundary": "top", "force": [0, force]}]}


def passing(result):
    return [text for text in result.warnings if "pass through" in text]


@pytest.mark.parametrize("friction", [0, 0.2])
def test_a_roller_has_the_pressure_of_hertz(friction):
    arcs = [[-10, 10], {"at": [0, 0], "radius": 10}, {"at": [10, 10], "radius": 10}]
    case = sf.Case(
        model="plane_strain",
        thickness=10,
        parts={
            "roller": {"material": STEEL, "outline": arcs},
            "block": {"material": STEEL, "outline": [[-15, -20], [15, -20], [15, 0], [-15, 0]]},
        },
        contacts={"line": {"between": ["roller", "block"], "friction": friction}},
        supports=[{"part": "block", "face": [0, -20], "x": 0, "y": 0}],
        loads=[{"part": "roller", "face": [0, 10], "force": [0, -10000]}],
    )
    response = sf.solve(case)._run.response
    pressure, face = (
        response.surface().pressure(np.zeros((1, 0)))[0, 0],
        response.model.faces["line"],
    )
    modulus = 210000 / (2 * (1 - 0.3**2))
    peak, half_width = np.sqrt(1000 * modulus / (10 * np.pi)), np.sqrt(40000 / (np.pi * modulus))
    x = face.points[:, 0] / half_width
    assert pressure.max() == approx(peak, rel=0.005)
    assert np.abs(x[pressure > 0]).max() == approx(1, rel=0.02)
    inner = np.abs(x) < 0.8
    assert pressure[inner] == approx(peak * np.sqrt(1 - x[inner] ** 2), rel=0.02)


def test_a_contact_all_round_a_disc_has_the_pressure_of_lame():
    case = sf.Case(
        model="plane_stress",
        thickness=10,
        parts={
            "ring": {"material": STEEL, "diameters": [50, 100], "element_size": 7},
            "disc": {"material": STEEL, "diameters": [0, 50], "element_size": 5},
        },
        contacts={"bore": {"between": ["ring", "disc"], "gap": -0.02, "friction": 0.1}},
    )
    bore = sf.solve(case).contacts["bore"]
    pressure = 210000 * 0.02 / 25 * (1 - 0.5**2) / 2
    assert bore.pressure.mean == approx(pressure, rel=1e-3)
    assert bore.torque_capacity.mean == approx(0.1 * pressure * np.pi * 500 * 0.025, rel=1e-3)
    assert bore.p_open == 0


@pytest.mark.parametrize("gap", ["room - 70", "sqrt(room**2) - 70"])
def test_a_chain_becomes_a_preload_with_its_distribution(gap):
    room = {"room": {"nominal": 69.96, "std": 0.01}}
    face = sf.solve(STACK.with_values({"dimensions": room, "contacts.face.gap": gap})).contacts[
        "face"
    ]
    assert (face.force.mean, face.force.std) == approx(
        (0.04 * STIFFNESS, 0.01 * STIFFNESS), rel=1e-3
    )
    assert (face.p_loose, face.p_open) == approx((norm.cdf(-4),) * 2, rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_meshes_that_do_not_match_pass_an_even_pressure(seed, tmp_path, monkeypatch):
    """The iteration is run to the end, so that only the error of the coupling is left."""
    monkeypatch.setattr("stochfem.fem.contact.grid._CONVERGED", 1e-10)
    random, parts = np.random.default_rng(seed), {}
    for name, material, z in ("steel", STEEL, (0, 30)), ("light", LIGHT, (30, 70)):
        widths = random.uniform(1, 4, random.integers(2, 7))
        inner = 20 + 8 * np.cumsum(widths)[:-1] / widths.sum()
        kind = skfem.MeshTri if random.random() < 0.5 else skfem.MeshQuad
        mesh = kind.init_tensor(np.array([20, *inner, 28]), np.linspace(*z, 4))
        cells = {"triangle" if kind is skfem.MeshTri else "quad": mesh.t.T}
        meshio.Mesh(np.pad(mesh.p.T, ((0, 0), (0, 1))), cells).write(tmp_path / f"{name}.vtu")
        parts[name] = {"material": material, "mesh": tmp_path / f"{name}.vtu"}
    supports = [{"part": part, "face": [24, z], "axial": 0} for part, z in zip(parts, (0, 70))]
    response = sf.solve(STACK.with_values({"parts": parts, "supports": supports}))._run.response
    pressure = response.surface().pressure(np.zeros((1, 0)))
    assert pressure == approx(0.03 * STIFFNESS / ANNULUS, rel=1e-4)


def test_a_drawn_distance_adds_to_the_gap():
    apart = {"parts.light.z": [30.5, 70.5], "dimensions": {"g": {"nominal": -0.5, "std": 0.01}}}
    face = sf.solve(STACK.with_values({**apart, "contacts.face.gap": "g"})).contacts["face"]
    assert face.p_loose == approx(0.5, abs=2e-3)
    assert face.gap.mean == approx(0.01 * norm.pdf(0), rel=2e-3)
    assert face.force.mean == approx(STIFFNESS * 0.01 * norm.pdf(0), rel=2e-3)


def test_a_toleranced_length_moves_the_face():
    longer = {"dimensions": {"l": {"nominal": 30, "std": 0.005}}, "parts.steel.z": [0, "l"]}
    face = sf.solve(STACK.with_values(longer)).contacts["face"]
    assert (face.force.mean, face.force.std) == approx(
        (0.03 * STIFFNESS, 0.005 * STIFFNESS), rel=2e-3
    )


def test_a_toleranced_diameter_widens_the_face():
    narrow = STACK.with_values(
        {"parts.steel.diameters": [36, 60], "parts.light.diameters": [40, 50]}
    )
    zone = {"d": {"nominal": 50, "plus_minus": 0.3}}
    varied = narrow.with_values({"dimensions": zone, "parts.light.diameters": [40, "d"]})
    widest = narrow.with_values({"parts.light.diameters": [40, 50.3]})
    ours, theirs = (sf.solve(case).contacts["face"] for case in (varied, widest))
    assert ours.force.max == approx(theirs.force.mean, rel=2e-3)
    assert ours.pressure.min == approx(theirs.pressure.mean, rel=2e-3)


@pytest.mark.slow
def test_a_chamfer_and_a_diameter_set_the_area_of_a_shoulder():
    hub = [{"at": [25, 0], "chamfer": "c"}, [45, 0], [45, 30], [25, 30]]
    shaft = [[0, -20], ["D/2", -20], ["D/2", 0], {"at": [25, 0], "fillet": 1}, [25, 30], [0, 30]]
    parts = {
        "hub": {"material": STEEL, "outline": hub},
        "shaft": {"material": STEEL, "outline": shaft},
    }
    sizes = {"c": {"nominal": 1.5, "plus_minus": 0.2}, "D": {"nominal": 57, "plus_minus": 0.3}}
    case = SHOULDER.with_values({"dimensions": sizes, "parts": parts, **thrust(-30000)})
    pressure = sf.solve(case).contacts["shoulder"].pressure
    areas = np.pi * np.array([28.35**2 - 26.7**2, 28.65**2 - 26.3**2])
    assert (pressure.max, pressure.min) == approx(tuple(30000 / areas), rel=3e-3)


@pytest.mark.parametrize(("top", "force"), [(24, 0), (24.75, 20000)])
def test_a_taper_wedges_under_a_push_and_slides_off_without_one(top, force):
    parts = {
        "hub": {"material": STEEL, "outline": [[25, 0], [45, 0], [45, 30], [top, 30]]},
        "shaft": {"material": STEEL, "outline": [[0, 0], [25, 0], [top, 30], [0, 30]]},
    }
    contact = {"contacts.shoulder.friction": 0.12, "contacts.shoulder.gap": -0.02 * (not force)}
    case = SHOULDER.with_values({"parts": parts, "fits": None, **contact, **thrust(-force)})
    taper = sf.solve(case).contacts["shoulder"]
    assert taper.force.mean == approx(force / (0.12 + (25 - top) / 30), rel=2e-3)
    assert taper.p_loose == (not force)


def test_a_crushed_spacer_keeps_less_preload():
    material = LIGHT | {"plastic": True, "yield_strength": 100}
    hot = {"parts.light.temperature": 90}
    changes = {"parts.light.material": material, "states": {"hot": hot}, "history": ["hot"]}
    result = sf.solve(STACK.with_values(changes))
    assert result.states["hot"].contacts["face"].pressure.mean == approx(100, rel=1e-3)
    cooled = 100 * ANNULUS - STIFFNESS * 2.3e-5 * 70 * 40
    assert result.contacts["face"].force.mean == approx(cooled, rel=5e-3)


def test_a_clamped_face_slips_when_the_torque_exceeds_its_friction():
    held = {"contacts.face.friction": 0.12, "supports.0.radial": 0}
    twisted = STACK.with_values(
        held | {"loads": [{"part": "light", "boundary": "outer", "torque": 1}]}
    )
    capacity = sf.solve(twisted).contacts["face"].torque_capacity.mean
    assert capacity == approx(0.12 * 0.03 * STIFFNESS * LEVER / 1000, rel=0.02)
    torque = {"T": {"nominal": 0.8 * capacity, "std": 0.1 * capacity}}
    result = sf.solve(twisted.with_values({"dimensions": torque, "loads.0.torque": "T"}))
    assert result.contacts["face"].p_slip == approx(norm.cdf(-2), rel=0.02)
    assert [(item.name, item.met) for item in result.requirements] == [("contacts.face", False)]
    with pytest.raises(sf.InputError, match=r"contacts\.face: nothing holds"):
        sf.solve(twisted.with_values({"loads.0.torque": 1.1 * capacity}))


def test_a_clamped_face_slips_under_a_side_force():
    coarse = {f"parts.{part}.element_size": 20 for part in STACK.parts}
    loads = [
        {"part": "light", "boundary": "top", "force": [0, -20000]},
        {"part": "light", "boundary": "top", "radial_force": "Q"},
    ]
    supports = [{"part": "steel", "boundary": "bottom", "radial": 0, "axial": 0}]
    changes = {"dimensions": {"Q": {"nominal": 1800, "std": 200}}, "parts.light.z": [30, 34]}
    changes |= {"contacts.face.friction": 0.12, "loads": loads, "supports": supports}
    face = sf.solve(STACK.with_values(coarse | changes)).contacts["face"]
    assert face.p_slip == approx(norm.sf(2400, 1800, 200), rel=0.01)


def test_a_repeated_contact_gives_the_copy_that_carries_most():
    """Of a spline's eight flanks, four drive."""
    shaft = [[5, 0], [20, 0], [20, 4], [13, 4], [9, 9], [5, 5]]
    hub = [[22, 0], [35, 0], [25, 25], [11, 11], [15, 4], [22, 4]]
    sector = {"material": STEEL, "repeat": 4, "mirror": True, "element_size": 10}
    shaft[0], shaft[-1] = {"at": [5, 0], "radius": -5}, [12.5**0.5] * 2
    hub[2] = {"at": [35 / 2**0.5] * 2, "radius": 35}
    case = sf.Case(
        model="plane_stress",
        thickness=30,
        parts={"shaft": sector | {"outline": shaft}, "hub": sector | {"outline": hub}},
        contacts={"flank": {"between": ["shaft", "hub"], "at": [17, 4]}},
        supports=[{"part": "shaft", "diameter": 10, "x": 0, "y": 0}],
        loads=[{"part": "hub", "diameter": 70, "torque": 300}],
    )
    assert 300e3 / (4 * 20) < sf.solve(case).contacts["flank"].force.mean < 300e3 / (4 * 15)


def test_a_free_hub_puts_its_thrust_on_the_shoulder_and_may_lift_off():
    force = {"dimensions": {"F": {"nominal": -20000, "std": 6000}}, **thrust("F")}
    shoulder = sf.solve(SHOULDER.with_values(force)).contacts["shoulder"]
    assert (shoulder.force.mean, shoulder.force.std) == approx((20000, 6000), rel=1e-3)
    assert (shoulder.p_loose, shoulder.p_slip) == approx((norm.cdf(-20 / 6),) * 2, rel=0.02)
    with pytest.raises(sf.InputError, match=r"contacts\.shoulder: nothing holds parts 'hub'"):
        sf.solve(SHOULDER.with_values(thrust(100)))


@pytest.mark.parametrize(
    ("joining", "gap"), [(None, 0), ("hydraulic", 0), ("pressed", 0), ("shrunk", 0.03 / 50 * 15)]
)
def test_a_hub_is_joined_just_touching_its_shoulder(joining, gap):
    """A shrunk one touches while it is warm, and then shrinks toward its middle."""
    shoulder = sf.solve(SHOULDER.with_values({"fits.seat.joining": joining})).contacts["shoulder"]
    assert shoulder.force.mean == approx(0, abs=5)
    assert shoulder.gap.mean == approx(gap, rel=0.1, abs=1e-6)


@pytest.mark.parametrize(
    ("bore", "warned"), [([25, 0], True), ({"at": [25, 0], "chamfer": 1}, False)]
)
def test_a_share_of_thrust_that_rests_on_a_sharp_edge_is_warned_of(bore, warned):
    hub = {"material": STEEL, "outline": [bore, [45, 0], [45, 30], [25, 30]]}
    case = SHOULDER.with_values(
        {"parts.hub": hub, "fits.seat.joining": "hydraulic", **thrust(-15000)}
    )
    assert any("sharp edge" in text for text in sf.solve(case).warnings) == warned


def test_a_hub_that_slides_up_to_its_shoulder_is_warned_of():
    apart = {"fits.seat.joining": "hydraulic", "contacts.shoulder.gap": 0.5, **thrust(-60000)}
    result = sf.solve(SHOULDER.with_values(apart))
    seat = result.fits["seat"]
    assert result.contacts["shoulder"].force.mean + seat.axial_capacity.mean == approx(
        60000, rel=1e-3
    )
    assert any("the whole seat slides, by up to 0.5" in text for text in result.warnings)


def test_only_a_pull_counts_against_a_seat_at_a_shoulder():
    force = {"dimensions": {"F": {"nominal": -15000, "std": 15000}}, **thrust("F")}
    joined = SHOULDER.with_values({"fits.seat.joining": "hydraulic"})
    held = sf.solve(joined.with_values(thrust(24000))).fits["seat"].axial_capacity.mean
    seat = sf.solve(joined.with_values(force)).fits["seat"]
    assert seat.p_slip == approx(norm.sf(held, -15000, 15000), rel=0.05)


@pytest.mark.parametrize("stated", [True, False])
def test_clamped_faces_add_to_the_torque_of_a_seat(stated):
    loads = [{"part": "hub", "boundary": "outer", "torque": 800}]
    torque = (
        {"fits.seat.torque": 800} if stated else {"fits.seat.joining": "hydraulic", "loads": loads}
    )
    result = sf.solve(COLLARS.with_values(torque))
    seat, faces = result.fits["seat"], [c.torque_capacity.mean for c in result.contacts.values()]
    assert seat.torque_capacity.mean < 800 and seat.p_slip == 0
    assert 800 * seat.slip_safety.mean == approx(seat.torque_capacity.mean + sum(faces), rel=0.01)


def test_two_hubs_share_the_torque_of_one_shoulder():
    ring = {"material": STEEL, "diameters": [50, 70]}
    seat = {"diameter": 50, "interference": 0.03, "friction": 0.12, "torque": 600}
    case = SHOULDER.with_values(
        {
            "parts.hub": ring | {"z": [0, 15]},
            "parts.second": ring | {"z": [15, 30]},
            "fits.seat.torque": 600,
            "fits.other": seat | {"hole": {"part": "second"}, "shaft": {"part": "shaft"}},
            "contacts.shoulder.friction": 0.12,
            "contacts.between": {"between": ["hub", "second"], "friction": 0.12},
            "loads": [{"part": "second", "boundary": "top", "force": [0, -100000]}],
        }
    )
    result = sf.solve(case)
    held = [
        table.torque_capacity.mean for table in (*result.fits.values(), result.contacts["shoulder"])
    ]
    assert 600 * sum(fit.slip_safety.mean for fit in result.fits.values()) == approx(
        sum(held), rel=1e-3
    )


def test_a_force_that_only_the_seat_keeps_on_a_shoulder_adds_no_torque():
    """Heat presses the hub on its shoulder. That force is gone as soon as the seat turns."""
    hot = {"parts.hub.material": LIGHT, "parts.hub.temperature": 70, "fits.seat.interference": 0.12}
    held = {
        "fits.seat.joining": "hydraulic",
        "fits.seat.torque": 100,
        "contacts.shoulder.friction": 0.3,
    }
    result = sf.solve(SHOULDER.with_values(hot | held))
    seat = result.fits["seat"]
    assert result.contacts["shoulder"].torque_capacity.mean > 0.1 * seat.torque_capacity.mean
    assert 100 * seat.slip_safety.mean == approx(seat.torque_capacity.mean, rel=1e-3)


def keyed(torque, *flanks):
    lip = np.sqrt(20**2 - 6**2)
    bore = [[-6, lip], {"at": [0, -20], "radius": 20}, {"at": [6, lip], "radius": 20}]
    rim = [{"at": [40, 0], "radius": 40}, {"at": [-40, 0], "radius": 40}]
    coarse = {"material": STEEL, "element_size": 12}
    return sf.Case(
        model="plane_stress",
        thickness=40,
        parts={
            "hub": coarse
            | {"outline": rim, "holes": [{"outline": [*bore, [6, 23.5], [-6, 23.5]]}]},
            "shaft": coarse
            | {
                "outline": [*bore, [6, 15], [-6, 15]],
                "holes": [{"center": [0, 0], "diameter": 10}],
            },
            "key": coarse | {"outline": [[-6, 15], [6, 15], [6, 23], [-6, 23]]},
        },
        fits={
            "seat": {
                "diameter": 40,
                "interference": 0.02,
                "friction": 0.12,
                "joining": "hydraulic",
                **SEAT,
            }
        },
        contacts={
            f"{x} {y}": {"between": ["key", "hub" if y > lip else "shaft"], "at": [x, y]}
            for x, y in flanks
        },
        supports=[{"part": "shaft", "diameter": 10, "x": 0, "y": 0}],
        loads=[{"part": "hub", "diameter": 80, "torque": torque}],
    )


@pytest.mark.slow
def test_a_key_takes_the_torque_only_if_it_cannot_roll():
    held = sf.solve(keyed(900, (6, 21), (-6, 17), (-6, 21), (6, 17))).fits["seat"]
    assert held.torque_capacity.mean < 900 and held.p_slip == 0
    rolling = sf.solve(keyed(300, (6, 21), (-6, 17))).fits["seat"]
    assert rolling.slip_safety.mean == approx(rolling.torque_capacity.mean / 300, rel=0.01)
    with pytest.raises(sf.InputError, match="a key rolls"):
        sf.solve(keyed(900, (6, 21), (-6, 17)))


def test_a_nut_keeps_a_steep_cone_on():
    cone = {"cone": "1:3", "z": 0, "push_up": 0.3, "joining": "pressed", "torque": 200}
    case = sf.Case(
        model="axisymmetric",
        parts={
            "hub": {"material": STEEL, "outline": [[25, 0], [45, 0], [45, 30], [20, 30]]},
            "shaft": {
                "material": STEEL,
                "outline": [[0, -20], [25, -20], [25, 0], [20, 30], [0, 30]],
            },
            "nut": {"material": STEEL, "diameters": [52, 70], "z": [30, 40]},
        },
        fits={"seat": {"diameter": 50, "friction": 0.12, **cone, **SEAT}},
        contacts={"nut": {"between": ["hub", "nut"], "gap": -0.01}},
        supports=[
            {"part": "shaft", "boundary": "bottom", "axial": 0},
            {"part": "nut", "boundary": "top", "axial": 0},
        ],
    )
    result = sf.solve(case)
    seat, secant = result.fits["seat"], np.hypot(1, 1 / 6)
    normal = seat.pressure.mean * np.pi * 45 * 30 * secant
    along = normal / 6 - result.contacts["nut"].force.mean * secant
    assert 0 < along < 0.12 * normal and result.met
    torque = np.sqrt((0.12 * normal) ** 2 - along**2) * 0.0225
    assert 200 * seat.slip_safety.mean == approx(torque, rel=0.03)


def test_a_cone_follows_a_shoulder_that_is_named():
    shaft = [[0, -15], [35, -15], [35, -0.2], [25, -0.2], [25, 0], [23.5, 30], [0, 30]]
    parts = {
        "hub": {"material": STEEL, "outline": [[25, 0], [45, 0], [45, 30], [23.5, 30]]},
        "shaft": {"material": STEEL, "outline": shaft},
    }
    cone = {"cone": "1:10", "z": 0, "push_up": 0.5, "joining": "pressed", "interference": None}
    case = SHOULDER.with_values({"parts": parts} | {f"fits.seat.{k}": v for k, v in cone.items()})
    scatter = {"dimensions": {"s": {"nominal": 0.5, "std": 0.01}}, "fits.seat.push_up": "s"}
    result = sf.solve(case.with_values(scatter))
    gap = result.contacts["shoulder"].gap
    assert (gap.mean, gap.std) == approx((0.2, 0.01), rel=0.02)
    assert not any("strikes" in text for text in result.warnings)
    further = sf.solve(case.with_values(scatter | {"dimensions.s.mean": 0.6}))
    assert further.contacts["shoulder"].gap.mean == approx(0.1, rel=0.03)
    assert any(
        "strikes" in text for text in sf.solve(case.with_values({"contacts": None})).warnings
    )


def relieved(depth, **more):
    steps = [{"diameters": [0, 50 - 2 * depth * (z == 10)], "z": [z, z + 10]} for z in (0, 10, 20)]
    changes = {"parts.shaft.steps": steps, "supports": None, "fits.seat.interference": 0.2}
    return sf.solve(SHOULDER.with_values(changes | {"contacts": None} | more))


def test_a_relief_that_closes_carries_load_or_is_warned_of():
    assert "relief" in passing(relieved(0.01))[0] and not passing(relieved(0.04))
    named = relieved(0.01, contacts={"relief": {"between": ["hub", "shaft"]}})
    force = named.fits["seat"].pressure.mean * np.pi * 50 * 20 + named.contacts["relief"].force.mean
    # By reciprocity, plain rings carry the force of their mean overlap.
    pressure = 210000 * (0.1 - 0.01 / 3) / 25 * (1 - (50 / 90) ** 2) / 2
    assert named.contacts["relief"].p_open == 1 and not passing(named)
    assert force == approx(pressure * np.pi * 50 * 30, rel=0.015)


def test_a_lead_in_does_not_stop_a_hub():
    outline = [[0, -20], [25, -20], [25, 20], [24.7, 30], [0, 30]]
    shaft = {
        "parts.shaft": {"material": STEEL, "outline": outline},
        "fits.seat.joining": "hydraulic",
    }
    with pytest.raises(sf.InputError, match="slips as a whole"):
        sf.solve(SHOULDER.with_values(shaft | thrust(-60000)))


def test_a_lead_in_over_a_relief_does_not_stop_a_hub():
    hub = [[25.5, 0], [45, 0], [45, 30], [25, 30], [25, 2]]
    shaft = [[0, -20], [24.95, -20], [24.95, 2.5], [25, 2.5], [25, 30], [0, 30]]
    parts = {
        "hub": {"material": STEEL, "outline": hub},
        "shaft": {"material": STEEL, "outline": shaft},
    }
    changes = {"parts": parts, "fits.seat.joining": "hydraulic", "contacts.shoulder.at": [25.25, 1]}
    with pytest.raises(sf.InputError, match="slips as a whole"):
        sf.solve(SHOULDER.with_values(changes | thrust(-30000)))


@pytest.mark.parametrize(("force", "warned"), [(-15000, True), (0, False), (15000, False)])
def test_a_shoulder_that_is_not_named_is_not_passed_in_silence(force, warned):
    case = SHOULDER.with_values(
        {"contacts": None, "fits.seat.joining": "hydraulic", **thrust(force)}
    )
    result = sf.solve(case.with_values({"fits.seat.safety.slip": 1.1, "fits.seat.torque": 10}))
    assert bool(passing(result)) == warned != result.requirements[0].certain


def test_parts_that_close_a_wide_gap_are_warned_of():
    parts = {
        "disc": {"material": STEEL, "diameters": [20, 200], "z": [0, 2]},
        "base": {"material": STEEL, "diameters": [20, 200], "z": [-12, -1.2]},
    }
    supports = [
        {"part": "base", "boundary": "bottom", "axial": 0},
        {"part": "disc", "boundary": "inner", "radial": 0, "axial": 0},
    ]
    loads = [{"part": "disc", "boundary": "outer", "force": [0, -600]}]
    case = sf.Case(model="axisymmetric", parts=parts, supports=supports, loads=loads)
    assert "give the rest as `gap`" in passing(sf.solve(case))[0]
    assert not passing(sf.solve(case.with_values({"loads.0.force": [0, -300]})))


def test_a_gap_in_micrometres_leaves_the_verdict_in_doubt():
    apart = {"fits.seat.joining": "hydraulic", "contacts.shoulder.gap": 40, **thrust(-60000)}
    assert not sf.solve(SHOULDER.with_values(apart)).requirements[0].certain


def test_a_tolerance_that_makes_parts_overlap_is_warned_of():
    length = {"l": {"nominal": 29.99, "plus_minus": 0.005}}
    case = COLLARS.with_values({"contacts": None, "dimensions": length, "parts.hub.z": [0, "l"]})
    assert not passing(sf.solve(case))
    assert passing(sf.solve(case.with_values({"dimensions.l.plus_minus": 0.05})))


def test_parts_that_are_drawn_overlapping_are_warned_of():
    assert passing(
        sf.solve(
            STACK.with_values(
                {"contacts": None, "parts.light.z": [28, 70], "parts.light.diameters": [44, 52]}
            )
        )
    )


@pytest.mark.slow
def test_a_narrow_shoulder_that_is_crushed_fails():
    strengths = {f"parts.{part}.material.yield_strength": 300 for part in ("hub", "shaft")}
    narrow = SHOULDER.with_values(strengths | {"parts.shaft.steps.0.diameters": [0, 52]})
    area = np.pi * (26**2 - 25**2)
    assert sf.solve(narrow.with_values(thrust(-100 * area))).met
    assert not sf.solve(narrow.with_values(thrust(-700 * area))).met


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contacts.lower.at": None}, r"contacts\.lower: .* several places: .*\[30, 30\].*`at`"),
        ({"contacts.lower.at": [40, 15]}, r"contacts\.lower: `at` lies"),
        ({"contacts.lower.at": [31, 30]}, r"contacts\.upper: .* also that of contact 'lower'"),
        ({"contacts.lower.between": ["hub", "hub"]}, "names part 'hub' twice"),
        ({"contacts.lower.between": ["hub", "shaf"]}, "no part 'shaf'"),
        ({"contacts.lower.gap": "2 * room"}, r"contacts\.lower\.gap"),
        ({"parts.hub.z": [2, 28]}, r"contacts\.lower: .* no faces that touch"),
        ({"method": "prescribed"}, r"contacts\.lower: a contact cannot be combined"),
        ({"measures.f": {"kind": "contact_force", "contact": "lowr"}}, "no contact 'lowr'"),
    ],
)
def test_bad_contacts_are_refused_by_name(changes, message):
    with pytest.raises(sf.InputError, match=message):
        sf.solve(COLLARS.with_values(changes))


@pytest.mark.slow
def test_magnets_press_on_their_roof_and_fly_off_their_floor():
    pocket = [[44.5, -13], [50, -13], [50, 13], [44.5, 13]]
    rim = [{"at": [-60, 0], "radius": 60}, {"at": [60, 0], "radius": 60}]
    material = STEEL | {"density": 7500}
    case = sf.Case(
        model="plane_stress",
        thickness=50,
        operation={"speed": 12000},
        parts={
            "rotor": {
                "material": material,
                "outline": rim,
                "holes": [{"outline": pocket, "repeat": 3}],
            },
            "magnet": {
                "material": material,
                "outline": [[45, -12], [50, -12], [50, 12], [45, 12]],
                "repeat": 3,
            },
        },
        contacts={"roof": {"between": ["rotor", "magnet"], "at": [50, 0]}},
    )
    force = 7500e-9 * 5 * 24 * 50 * 0.0475 * (400 * np.pi) ** 2
    assert sf.solve(case).contacts["roof"].force.mean == approx(force, rel=1e-4)
    aside = {"parts.magnet.outline": [[45, -8], [50, -8], [50, 12], [45, 12]]}
    aside |= {"dimensions": {"mu": {"nominal": 0.1, "std": 0.015}}, "contacts.roof.friction": "mu"}
    roof = sf.solve(case.with_values(aside)).contacts["roof"]
    assert roof.p_slip == approx(norm.cdf(2 / 47.5, 0.1, 0.015), rel=0.05)
    with pytest.raises(sf.InputError, match=r"contacts\.roof: nothing holds"):
        sf.solve(case.with_values({"contacts.roof.at": [44.7, 0]}))
