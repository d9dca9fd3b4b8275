"""Tables, sentences, files and plots of contacts."""

import meshio
import numpy as np
import pytest
from matplotlib import pyplot
from models import SPACER_RATE, STEEL, collars, spacers
from scipy.stats import norm

import stochfem as sf
from stochfem.output import tables

AREA = np.pi * (25**2 - 20**2)
RATE = SPACER_RATE / AREA  # MPa for each mm of overlap
TWISTED = {  # the lower sleeve is held, and the upper one is pressed on it and turned
    "supports": [{"part": "lower", "boundary": "bottom", "axial": 0, "radial": 0}],
    "contacts.face": {"between": ["upper", "lower"], "friction": 0.1},
    "dimensions": {"push": {"nominal": -10000, "plus_minus": 3000}},
    "loads": [
        {"part": "upper", "boundary": "top", "force": [0, "push"]},
        {"part": "upper", "boundary": "top", "torque": 18},
    ],
}


@pytest.fixture(autouse=True)
def no_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def half_loose():
    """The gap is 0 ± 5 µm as written, and heat closes it."""
    hot = {"parts.lower.temperature": 120, "parts.upper.temperature": 120}
    return sf.solve(spacers({"dimensions.room.nominal": 40, "states": {"hot": hot}}))


def written(result, folder, revolve=False):
    result.write_vtu(folder / "r.vtu", revolve=revolve)
    grid = meshio.read(folder / "r.vtu")
    return grid.points, grid.point_data


def rows_of(result, title):
    [table] = [t for t in tables.all_tables(result.summary) if t.title == title]
    return {row[0]: row[1:] for row in table.rows}


def test_the_tables_hold_a_contact_in_each_state(half_loose):
    force = 0.005 * norm.pdf(0) * SPACER_RATE
    unit, mean, *_ = rows_of(half_loose, "Contact face")["Normal force"]
    assert (unit, float(mean)) == ("kN", pytest.approx(force / 1000, rel=0.01))
    unit, mean, *_ = rows_of(half_loose, "State hot")["face: mean pressure"]
    assert (unit, float(mean)) == ("MPa", pytest.approx(210000 * 11.5e-6 * 100, rel=1e-3))
    assert "face: chance of no contact" in half_loose._repr_html_()
    assert "contacts=['face']" in repr(half_loose)


@pytest.mark.parametrize("revolve", [False, True])
def test_the_vtu_has_pressure_and_gap_on_both_faces(half_loose, tmp_path, revolve):
    points, data = written(half_loose, tmp_path, revolve)
    on_face, mean = np.isclose(points[:, 1], 20), 0.005 * norm.pdf(0)
    std = 0.005 * np.sqrt(0.5 - norm.pdf(0) ** 2)
    expected = {"contact_pressure_mean": RATE * mean, "contact_pressure_std": RATE * std}
    expected |= {"gap_mean": mean, "gap_std": std, "p_gap": 0.5}
    for name, value in expected.items():
        assert data[name][on_face] == pytest.approx(value, rel=0.02), name
        assert not data[name][~on_face].any()


def test_simulated_parts_press_evenly_or_not_at_all(half_loose, tmp_path):
    half_loose.write_samples(tmp_path / "s.pvd", 6)
    pressures = []
    for path in (tmp_path / "s").iterdir():
        grid = meshio.read(path)
        on_face, data = np.isclose(grid.points[:, 1], 20), grid.point_data
        pressures.append(data["contact_pressure"][on_face])
        assert pressures[-1] == pytest.approx(-data["stress"][on_face, 1], abs=0.2)
    assert np.min(pressures) == 0 and np.max(pressures) > 5


def test_an_open_face_leaves_the_corner_to_the_seat(tmp_path):
    apart = {"contacts.lower.gap": 0.1, "contacts.upper.gap": 0.1}
    result = sf.solve(collars({"fits.seat.class": None, "fits.seat.interference": 0.04, **apart}))
    points, data = written(result, tmp_path)
    on_seat = np.isclose(points[:, 0], 25) & (np.abs(points[:, 1] - 10) < 10 + 1e-6)
    assert (data["contact_pressure_mean"][on_seat] > 20).all()
    assert not data["p_gap"][on_seat].any()
    on_faces = (np.abs(points[:, 0] - 30) < 4.99) & np.isclose(np.abs(points[:, 1] - 10), 10)
    assert data["p_gap"][on_faces] == pytest.approx(1)
    assert data["contact_pressure_mean"][on_faces] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("units", "stress", "length"), [("mm", 1, 1), ("inch", 145.038, 25.4)])
def test_the_plot_has_the_pressure_and_its_band(units, stress, length):
    ax = sf.solve(spacers({"units": units})).plot_contact("face")
    x, mean = ax.lines[-1].get_data()
    assert (x[[0, -1]], mean) == (
        pytest.approx(np.array([20, 25]) / length),
        pytest.approx(stress * RATE * 0.03, rel=2e-3),
    )
    band = ax.collections[0].get_paths()[0].vertices[:, 1] / (stress * RATE)
    assert (band.min(), band.max()) == pytest.approx((0.015, 0.045), rel=0.02)


def test_a_plot_that_is_not_there_is_refused(half_loose):
    with pytest.raises(sf.InputError, match=r"no contact 'fcae'.*face"):
        half_loose.plot_contact("fcae")
    with pytest.raises(sf.InputError, match=r"no plot 'presure'.*pressure"):
        half_loose.plot_contact("face", "presure")


@pytest.mark.slow
def test_a_face_alone_has_a_verdict_and_a_report(tmp_path):
    result = sf.solve(spacers({**TWISTED, "units": "inch"}))
    assert "face: NOT MET" in result.verdict and "slip on this face" in result.verdict
    result.write_report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    for words in "no slip or lift-off", "Chance of slip or lift-off", "Shear on face", "lbf·ft":
        assert words in page
    points, data = written(result, tmp_path)
    assert (
        data["p_sliding"][np.isclose(points[:, 1], 20)].min() > 0.9 * result.contacts["face"].p_slip
    )


@pytest.mark.parametrize("order", [1, -1])
def test_a_face_carries_the_torque_from_the_first_part_to_the_second(order):
    face = {"contacts.face.between": ["upper", "lower"][::order], "loads.0.force": [0, -20000]}
    result = sf.solve(spacers(TWISTED).with_values(face))
    assert result.contacts["face"].carried_torque.mean == pytest.approx(18 * order, rel=1e-3)


@pytest.mark.slow
def test_a_key_carries_the_torque_that_the_seat_cannot():
    def round_(radius):
        corners = (-1, 0), (0, -1), (1, 0)
        return [{"at": [radius * x, radius * y], "radius": radius} for x, y in corners]

    def keyway(floor):
        y = np.sqrt(20**2 - 6**2)
        return [{"at": [6, y], "radius": 20}, [6, floor], [-6, floor], [-6, y], *round_(20)]

    outlines = {
        "hub": ([*round_(40), {"at": [0, 40], "radius": 40}], [{"outline": keyway(25)}]),
        "shaft": (keyway(15), [{"center": [0, 0], "diameter": 12, "name": "bore"}]),
        "key": ([[-6, 15], [6, 15], [6, 23], [-6, 23]], []),
    }
    flanks = {"left": [-6, 17], "right": [6, 17], "floor": [0, 15]}
    case = sf.Case(
        model="plane_stress",
        thickness=40,
        parts={n: {"material": STEEL, "outline": o, "holes": h} for n, (o, h) in outlines.items()},
        fits={
            "seat": {"diameter": 40, "interference": 0.02, "joining": "shrunk", "friction": 0.1}
            | {"hole": {"part": "hub"}, "shaft": {"part": "shaft"}}
        },
        contacts={"flank": {"between": ["hub", "key"], "at": [6, 21]}}
        | {name: {"between": ["key", "shaft"], "at": at} for name, at in flanks.items()},
        supports=[{"part": "shaft", "boundary": "bore", "x": 0, "y": 0}],
        loads=[{"part": "hub", "diameter": 80, "torque": 900}],
    )
    result = sf.solve(case)
    seat, flank = result.fits["seat"], result.contacts["flank"]
    assert seat.carried_torque.mean == pytest.approx(
        seat.torque_capacity.mean, rel=0.01
    )  # it slides
    assert seat.carried_torque.mean + flank.carried_torque.mean == pytest.approx(900, rel=1e-3)
    into_shaft = sum(result.contacts[name].carried_torque.mean for name in flanks)
    assert into_shaft == pytest.approx(flank.carried_torque.mean, rel=1e-3)
    assert (
        19.1 < 1000 * flank.carried_torque.mean / flank.force.mean < 23
    )  # its arm is on the flank
    assert "Carried torque" in rows_of(result, "Fit seat")
    assert result.plot_contact("flank").get_xlabel() == "y in mm"


def test_a_round_face_is_plotted_over_its_length():
    """A pin with play is pushed down in its eye, and bears at the bottom."""
    result = sf.solve(
        sf.Case(
            model="plane_strain",
            parts={
                "eye": {"material": STEEL, "diameters": [20.04, 50]},
                "pin": {"material": STEEL, "diameters": [6, 20]},
            },
            contacts={"bore": {"between": ["pin", "eye"], "friction": 0.1}},
            thickness=10,
            supports=[{"part": "eye", "boundary": "outer", "x": 0, "y": 0}],
            loads=[{"part": "pin", "boundary": "inner", "force": [0, -20000]}],
        )
    )
    ax = result.plot_contact("bore")
    x, pressure = ax.lines[-1].get_data()
    assert ax.get_xlabel().startswith("Distance in mm from [10")
    assert x @ pressure / pressure.sum() == pytest.approx(0.75 * 20 * np.pi, rel=0.01)
    assert 10 * np.trapezoid(pressure, x) == pytest.approx(
        result.contacts["bore"].force.mean, rel=0.02
    )
