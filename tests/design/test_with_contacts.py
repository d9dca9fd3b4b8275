"""Studies, selections, allocations and the hand calculation of cases with contacts."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib import pyplot
from models import SPACER_RATE, collars, spacers

import stochfem as sf
from stochfem.design import selection, studies


def test_a_study_varies_a_gap_and_resumes(tmp_path, monkeypatch):
    grid = {"contacts.face.gap": [-0.01, "room - stack"], "dimensions.room.nominal": [39.97, 39.95]}
    study = sf.study(spacers(), grid, folder=tmp_path, vtu=True, workers=1)
    table = study.to_pandas()
    forces = SPACER_RATE * np.array([0.01, 0.01, 0.03, 0.05])
    assert list(table["contacts.face.force.mean"]) == pytest.approx(forces, rel=1e-3)
    assert list(table["contacts.face.force.std"] / SPACER_RATE) == pytest.approx(
        [0, 0, 0.005, 0.005], abs=2e-5
    )
    assert "contacts.face.p_loose" in (tmp_path / "study.csv").read_text("utf-8")
    assert study.plot().get_title("left") == "face.force"
    assert "face.force kN" in study._repr_html_().replace("<wbr>", "")
    pyplot.close("all")
    monkeypatch.setattr(studies, "run_jobs", lambda jobs, *_: (pytest.fail("solved") for _ in jobs))
    assert sf.study(spacers(), grid, folder=tmp_path, vtu=True).summary == study.summary


@pytest.mark.slow
def test_rows_that_share_a_model_equal_plain_runs():
    case = collars({"fits.seat.class": None, "fits.seat.interference": 0.04})
    runs = [
        {"contacts.upper.gap": -0.01, "contacts.upper.friction": 0.1},
        {"contacts.upper.gap": 0.01},
        {"contacts.upper.gap": -0.02, "fits.seat.interference": 0.02},
        {"contacts.upper": None},
    ]
    with ThreadPoolExecutor(1) as executor:
        rows = sf.study(case, runs=runs, executor=executor).rows
    for row, values in zip(rows, runs):
        plain = sf.solve(case.with_values(values)).contacts
        for name, contact in row.summary["contacts"].items():
            assert contact["force"]["mean"] == pytest.approx(plain[name].force.mean, rel=1e-6)
            assert contact["gap"]["mean"] == pytest.approx(plain[name].gap.mean, abs=1e-8)


@pytest.mark.slow
def test_a_dask_worker_solves_contacts(tmp_path):
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(1, threads_per_worker=1, local_directory=tmp_path, **options) as cluster,
        Client(cluster) as client,
    ):
        [row] = sf.study(spacers(), {"dimensions.room.nominal": [39.96]}, executor=client).rows
    force = row.summary["contacts"]["face"]["force"]["mean"]
    assert force == pytest.approx(0.04 * SPACER_RATE, rel=1e-3)


@pytest.mark.parametrize(
    ("room", "lower", "reach"),
    [(39.97, 0.02, 0.01), (40.01, -np.inf, 0.06), (40.05, -np.inf, 0.1)],
    ids=["clamped", "loose at the middle", "loose within its zones"],
)
@pytest.mark.slow
def test_the_worst_case_of_a_preload_is_allocated(room, lower, reach):
    """Equal costs and slopes give equal zones, whose halves add up to the `reach`."""
    chain = {"formula": "clamp", "limits": [lower * SPACER_RATE, 0.05 * SPACER_RATE]}
    case = spacers({"dimensions.room.nominal": room, "chains.preload": chain})
    allocation = sf.allocate(case, "preload", worst_case=True)
    halves = [zone.upper for zone in allocation.dimensions.values()]
    assert halves == pytest.approx([reach / 2] * 2, rel=5e-3)


@pytest.mark.slow
def test_an_allocated_preload_is_met_for_certain():
    chain = {"formula": "clamp", "limits": [0.01 * SPACER_RATE, 0.06 * SPACER_RATE]}
    case = spacers({"chains.preload": chain})
    allocation = sf.allocate(case, "preload")
    halves = {name: zone.upper for name, zone in allocation.dimensions.items()}
    assert list(halves.values()) == pytest.approx([0.02 / 2**0.5] * 2, rel=5e-3)
    assert allocation.met and allocation.certain
    assert sf.solve(
        case.with_values({f"dimensions.{n}.plus_minus": t for n, t in halves.items()})
    ).met


def test_allocate_says_how_to_aim_at_a_measure():
    with pytest.raises(sf.InputError, match='formula = "clamp"'):
        sf.allocate(spacers(), "clamp")


@pytest.mark.slow
def test_a_looser_class_may_hold_what_a_tighter_one_does_not(monkeypatch):
    """The fit shortens the hub, which eases the clamp that holds most of the torque."""
    faces = {f"contacts.{name}.friction": 0.3 for name in ("lower", "upper")}
    seat = {"fits.seat.friction": 0.002, "fits.seat.torque": 500, "contacts.upper.gap": -0.03}
    case, labels = collars(faces | seat, length=80), ["H7/p6", "H7/u6", "H7/x6"]
    classes = [(label, {"fits.seat.class": label}) for label in labels]
    monkeypatch.setattr(selection, "classes_to_try", lambda *_: classes)
    plain = [sf.solve(case.with_values(values)) for _, values in classes]
    assert [r.met for r in plain] == [True, False, False]
    assert [candidate.class_ for candidate in sf.select(case, "seat").candidates] == labels[:1]


def test_the_hand_calculation_says_that_it_leaves_contacts_out():
    seat = sf.closed_form(collars({"fits.seat.shaft.ring_diameter": 0}), "seat")
    assert any("`contacts` (lower, upper)" in text for text in seat.warnings)
