"""`face`: the face through a point, for supports, loads and measures."""

import ezdxf
import numpy as np
import pytest
import skfem

import stochfem
from stochfem import Case, InputError
from stochfem.drawing.corners import Corner, loop_of
from stochfem.drawing.curves import Spline, circle
from stochfem.drawing.mesher import mesh_region
from stochfem.drawing.region import Region
from stochfem.mesh.faces import face_at
from stochfem.mesh.outline import Outline
from stochfem.mesh.readers import adopt_mesh


@pytest.fixture(scope="module")
def shoulder():
    """A shaft with a filleted shoulder, a chamfer, a lead-in of 2° and a hole."""
    corners = [Corner(0), Corner(20, chamfer=1.0), Corner(20 + 10j)]
    corners += [Corner(10 + 10j, fillet=2.0), Corner(10 + 24j), Corner(9.8 + 30j), Corner(30j)]
    return mesh_region(Region.of(loop_of(corners), [[circle(5 + 5j, 2)]]))


def length(mesh, point):
    outline = Outline(mesh)
    return outline.lengths[np.isin(outline.edges[:, 2], face_at(mesh, np.array(point)))].sum()


@pytest.mark.parametrize(
    ("point", "expected"),
    [
        ([3, 0], 19),
        ([19.5, 0.5], 2**0.5),
        ([12.1, 10], 8),
        ([10.586, 10.586], np.pi),
        ([10, 20], 12),
        ([9.9, 27], np.hypot(0.2, 6)),
        ([7, 5], 4 * np.pi),
    ],
)
def test_a_face_ends_at_corners_and_fillets(shoulder, point, expected):
    assert length(shoulder, point) == pytest.approx(expected, rel=1e-4)


def test_a_wavy_spline_is_one_face():
    x = np.linspace(30, 0, 61)
    wave = Spline(x + 1j * (10 + np.sin(x * np.pi / 10)))
    lines = loop_of([Corner(10j), Corner(0), Corner(30), Corner(30 + 10j)])[1:]
    mesh = mesh_region(Region.of([*lines, wave]))
    assert length(mesh, [5, 11]) == pytest.approx(Outline(mesh).lengths.sum() - 50)


def test_rounded_coordinates_do_not_break_a_face():
    grid = skfem.MeshTri.init_tensor(np.linspace(0, 10, 101), np.linspace(0, 1, 3))
    turned = (grid.p.T @ [1, 1j] + 5) * np.exp(0.5j)
    mesh = adopt_mesh(skfem.MeshTri(np.round([turned.real, turned.imag], 5), grid.t)).mesh
    assert length(mesh, [8 * np.cos(0.5), 8 * np.sin(0.5)]) == pytest.approx(10, rel=1e-5)


@pytest.mark.parametrize(
    ("point", "words"),
    [([3, 1], r"1 mm off the part's outline.*nearest is \[3, 0\]"), ([20, 10], "two faces meet")],
)
def test_a_point_must_lie_within_one_face(shoulder, point, words):
    with pytest.raises(InputError, match=words):
        face_at(shoulder, np.array(point))


def sleeve(folder, **tables):
    drawing = ezdxf.new(units=4)
    drawing.modelspace().add_lwpolyline([(10, 0), (20, 0), (20, 50), (10, 50)], close=True)
    drawing.saveas(folder / "sleeve.dxf")
    part = {"material": {"young": 200000, "poisson": 0.3}, "cad": folder / "sleeve.dxf"}
    return Case(parts={"sleeve": part}, **tables)


def test_a_drawn_sleeve_is_held_loaded_and_measured_on_its_faces(tmp_path):
    case = sleeve(
        tmp_path,
        model="axisymmetric",
        supports=[{"part": "sleeve", "face": [15, 0], "axial": 0}],
        loads=[{"part": "sleeve", "face": ["1.5 cm", "5 cm"], "pressure": 100}],
        measures={
            "end": {"kind": "displacement", "part": "sleeve", "at": [12, 50], "component": "axial"},
            "bulge": {"kind": "diameter_change", "part": "sleeve", "face": [20, 7]},
        },
    )
    measures = stochfem.solve(case).measures
    assert measures["end"].mean == pytest.approx(-100 / 200000 * 50)
    assert measures["bulge"].mean == pytest.approx(0.3 * 100 / 200000 * 40)


def test_a_plane_face_must_be_round_to_have_a_diameter(tmp_path):
    measures = {"d": {"kind": "diameter_change", "part": "sleeve", "face": [20, 7]}}
    with pytest.raises(InputError, match=r"measures\.d: this `face` is not one circle"):
        stochfem.solve(sleeve(tmp_path, model="plane_stress", measures=measures))


def test_a_face_moves_with_its_dimension():
    bar = {"material": "steel", "outline": [[0, 0], ["l", 0], ["l", 5], [0, 5]]}
    case = Case(
        model="plane_stress",
        dimensions={"l": {"nominal": 40, "plus_minus": 3}},
        parts={"bar": bar},
        supports=[{"part": "bar", "face": [0, 2], "x": 0}],
        loads=[{"part": "bar", "face": [40, 2], "traction": [210, 0]}],
        measures={"u": {"kind": "displacement", "part": "bar", "at": [40, 2], "component": "x"}},
    )
    stretch = stochfem.solve(case).measures["u"]
    assert [stretch.mean, stretch.std] == pytest.approx([0.04, 0.001], rel=1e-3)
