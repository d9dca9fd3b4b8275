"""`stochfem export`. tests/validation/test_calculix.py has the strong combinations."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from contact_assemblies import contact_assembly
from differential import displacement_error, needs_calculix
from models import STEEL, grid, meshed, polar, rings
from random_assemblies import assembly

import stochfem as sf
from stochfem.output.export import export_case

CASE = """
title = "Nabe Ø50"
model = "axisymmetric"
parts."the hub" = { material = "C45E", diameters = [50, 90], z = [0, 10] }
parts.shaft = { material = "42CrMo4", diameters = [20, 50], z = [0, 10] }
states.hot = { parts."the hub".temperature = 40 }

[fits.seat]
diameter = 50
class = "H7/s6"
friction = 0.1
torque = 120
hole.part = "the hub"
shaft.part = "shaft"
"""
ALONG = np.linspace(0, 20, 5)
SECTION = meshed("hub", grid([25, 28, 35, 45], ALONG))
SECTION |= meshed("shaft", grid([0, 12, 21, 25], [-6, -2, *ALONG]))
PLANE = meshed("hub", polar(50, 90, 3, 16)) | meshed("shaft", polar(20, 50, 2, 16, quads=True))
YIELDS = STEEL | {"plastic": True, "yield_strength": 120, "tangent_modulus": 5000}
SHRUNK = {"fits.seat.joining": "shrunk", "fits.seat.friction": 0.15}
BASE = {"supports": [{"part": "shaft", "diameter": 50, "z": -6, "radial": 0, "axial": 0}]}


@pytest.fixture
def export(command):
    def run(*arguments, case=CASE):
        Path("case.toml").write_text(case, "utf-8")
        return command("export", "case.toml", *arguments)

    return run


def test_the_deck_and_the_vtu_have_the_same_nodes(export):
    done = export("-o", "out/job.inp", "--json")
    assert (done.json["part"], done.json["state"]) == ("mean", "as written")
    text = Path("out/job.inp").read_text("ascii")
    nodes = np.loadtxt(
        text.split("*NODE, NSET=NALL\n")[1].split("*")[0].splitlines(), delimiter=","
    )
    ours = meshio.read("out/job.vtu")
    assert nodes[:, 0].tolist() == list(range(1, len(ours.points) + 1))
    assert nodes[:, 1:] == pytest.approx(ours.points[:, :2], abs=1e-8)
    assert max(map(len, text.splitlines())) <= 132
    # The bore is drawn smaller by the overlap, which the two displacements close.
    radii, moved = ours.points[:-1, 0], ours.point_data["displacement"][:-1, 0]
    bore, seat = (np.isclose(radii, r, 0, 1e-7) for r in (25 - 0.0385 / 2, 25))
    assert moved[bore].mean() - moved[seat].mean() == pytest.approx(0.0385 / 2, rel=1e-3)


def test_the_worst_part_for_slip_is_the_loosest_in_the_hot_state(export):
    summary = export("--part", "worst", "--json").json
    assert (summary["requirement"], summary["mode"]) == ("fits.seat", "slip")
    assert summary["state"] == "hot"
    assert summary["values"] == pytest.approx({"seat.hole.size": 0.025, "seat.shaft.size": 0.043})
    assert "** seat.hole.size = 0.025\n" in Path("case.inp").read_text()
    assert "in the state 'assembled'" in export("--part", "worst", "--state", "assembled").out


def test_the_worst_part_for_yield_is_the_tightest(export):
    summary = export("--part", "worst", "--json", case=CASE.replace("torque = 120", "")).json
    assert summary["mode"] == "yield"
    assert summary["values"] == pytest.approx({"seat.hole.size": 0.0, "seat.shaft.size": 0.059})


@pytest.mark.parametrize(
    ("arguments", "case", "words"),
    [
        (["--state", "hott"], CASE, "'hot'"),
        (["-o", "job.vtu"], CASE, "end in .inp"),
        ([], f'method = "prescribed"\n{CASE}', 'method = "coupled"'),
        ([], "dimensions.a = { nominal = 1, plus_minus = 0.1 }\nchains.b.formula = 'a'", "`parts`"),
    ],
    ids=["state", "suffix", "prescribed", "no parts"],
)
def test_a_refusal_writes_nothing(export, arguments, case, words):
    done = export(*arguments, case=case)
    assert done.code == 2 and words in done.err
    assert [path.name for path in Path().iterdir()] == ["case.toml"]


def test_no_part_is_worst_without_a_requirement(tmp_path):
    with pytest.raises(sf.InputError, match="--part mean"):
        export_case(rings(PLANE), tmp_path / "job.inp", worst=True)


def test_a_part_that_slips_as_a_whole_is_refused(tmp_path):
    loads = {"loads": [{"part": "hub", "diameter": 90, "force": [0, 16_000]}]}
    case = rings(SECTION | SHRUNK | BASE | loads, "axisymmetric")
    with pytest.raises(sf.InputError, match=r"cannot hold its loads.*--part mean"):
        export_case(case, tmp_path / "job.inp", worst=True)


HALF = {
    "parts.hub": {"material": STEEL, "mesh": polar(50, 90, 3, 8, (0, np.pi), quads=True)},
    "parts.shaft.element_size": 12,
    "supports": [{"part": "hub", "boundary": end, "y": 0} for end in ("start", "end")],
    "loads": [{"part": "hub", "diameter": 90, "pressure": 30}],
}
LOADED = {
    "supports": [{"part": "shaft", "diameter": 20, "x": 0.002, "y": 0}],
    "loads": [
        {"part": "hub", "diameter": 90, "traction": [2, 1]},
        {"part": "hub", "diameter": 90, "force": [0, -5000]},
    ],
    "thickness": 20,
    "operation.speed": 10_000,
}
CHANGING = {
    "parts.hub.material": YIELDS,
    "history": ["hot"],
    "states.hot": {
        "parts.hub.temperature": "20 + 2 * (r - 25)",
        "parts.shaft.temperature": 60,
        "parts.hub.material.young": 180_000,
        "parts.hub.material.yield_strength": 100,
    },
}


@needs_calculix
@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("axisymmetric", SECTION | SHRUNK),
        ("axisymmetric", SECTION | CHANGING),
        ("axisymmetric", SECTION | {"parts.hub.temperature": 200}),
        ("plane_stress", PLANE | LOADED),
        ("plane_stress", HALF),
        ("plane_strain", PLANE | {"parts.hub.temperature": 40}),
        ("plane_strain", PLANE | {"parts.hub.temperature": "20 + 2 * (r - 25)"}),
    ],
    ids=["shrunk", "changing", "loose", "loaded", "half", "warm", "uneven"],
)
def test_calculix_prints_our_displacement(model, values, tmp_path):
    export_case(rings(values, model), tmp_path / "job.inp")
    assert displacement_error(tmp_path / "job.inp") < 0.02


@needs_calculix
@pytest.mark.parametrize(
    "keys", [["torque"], ["bending_moment"], ["torque", "radial_force"]], ids=" and ".join
)
@pytest.mark.parametrize("triangles", [False, True], ids=["bricks", "wedges"])
def test_a_revolved_bar(keys, triangles, tmp_path):
    mesh = grid([0, 10, 20], np.linspace(0, 80, 7))
    mesh = mesh.to_meshtri() if triangles else mesh
    ends = {"bottom": lambda x: x[1] == 0, "top": lambda x: x[1] == 80}
    case = sf.Case(
        model="axisymmetric",
        parts={"bar": {"material": STEEL, "mesh": mesh.with_boundaries(ends)}},
        supports=[{"part": "bar", "boundary": "bottom", "radial": 0, "axial": 0}],
        loads=[
            {"part": "bar", "boundary": "top", key: 5000 if key == "radial_force" else 500}
            for key in keys
        ],
    )
    summary, _ = export_case(case, tmp_path / "job.inp")
    assert summary["elements"] == ["C3D15" if triangles else "C3D20R"]
    assert displacement_error(tmp_path / "job.inp") < 0.02


@pytest.mark.slow
def test_a_deck_warns_where_it_is_a_poor_check(caplog, tmp_path):
    faceted, _, _ = assembly(33)
    export_case(sf.Case(**faceted), tmp_path / "job.inp")
    assert "follow the seat only within" in caplog.text
    two_seats, _, _ = assembly(28)
    for fit in two_seats["fits"].values():
        fit["joining"] = "shrunk"
    export_case(sf.Case(**two_seats), tmp_path / "job.inp")
    assert "holds the hub at one of its seats" in caplog.text


def stack(gap="room - 50", **keys):
    """Two sleeves between supports, whose preload comes from a tolerance."""
    meshes = {"lower": grid([20, 24, 28], [0, 10, 20]), "upper": grid([20, 23, 26, 28], [20, 50])}
    ends = {"end": lambda x: x[1] % 50 == 0}
    tables = {
        "dimensions": {"room": {"nominal": 49.98, "plus_minus": 0.01}},
        "parts": {
            n: {"material": STEEL, "mesh": m.with_boundaries(ends)} for n, m in meshes.items()
        },
        "supports": [{"part": part, "boundary": "end", "axial": 0} for part in meshes],
        "contacts": {"face": {"between": list(meshes), "gap": gap}},
    }
    return sf.Case(model="axisymmetric", **tables | keys)


@needs_calculix
def test_the_worst_parts_gap_is_drawn_into_the_deck(tmp_path):
    limited = {"clamp": {"kind": "contact_force", "contact": "face", "limits": [0, 100_000]}}
    deck = tmp_path / "job.inp"
    summary, _ = export_case(stack(measures=limited), deck, worst=True)
    force = STEEL["young"] * np.pi * (28**2 - 20**2) * 0.03 / 50
    assert summary["contact_forces"] == pytest.approx({"face": force}, rel=1e-3)
    assert displacement_error(deck) < 0.005
    printed = float(deck.with_suffix(".dat").read_text().split()[-2])
    assert -180 * printed == pytest.approx(force, rel=0.005)


@pytest.mark.slow
@needs_calculix
def test_a_curved_contact(tmp_path):
    """A ring on a shaft, with a negative `gap` in place of a fit."""
    sizes = {"hub": [50, 90], "shaft": [20, 50]}
    case = sf.Case(
        model="plane_stress",
        parts={n: {"material": STEEL, "diameters": d, "element_size": 8} for n, d in sizes.items()},
        contacts={"bore": {"between": list(sizes), "gap": -0.02}},
    )
    export_case(case, tmp_path / "job.inp")
    assert displacement_error(tmp_path / "job.inp") < 0.02


def test_a_gap_that_would_distort_the_deck_is_warned_of(tmp_path, caplog):
    tables, _ = contact_assembly(7)  # a hub between two collars
    tables["contacts"]["collar"]["gap"] = 3
    export_case(sf.Case(**tables), tmp_path / "job.inp")
    assert "contacts.collar: drawing its `gap` stretches" in caplog.text


def test_a_part_that_slips_on_a_face_is_refused(tmp_path):
    case = stack(
        contacts={"face": {"between": ["lower", "upper"], "friction": "mu"}},
        dimensions={"mu": {"nominal": 0.15, "plus_minus": 0.05}},
        supports=[{"part": "lower", "boundary": "end", "radial": 0, "axial": 0}],
        loads=[
            {"part": "upper", "boundary": "end", **load}
            for load in ({"force": [0, -10_000]}, {"torque": 30})
        ],
    )
    with pytest.raises(sf.InputError, match=r"contacts.face: this part slips.*--part mean"):
        export_case(case, tmp_path / "job.inp", worst=True)
