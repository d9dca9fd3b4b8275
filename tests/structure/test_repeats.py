"""`repeat` and `mirror`: the whole part that they make, and what they refuse."""

import ezdxf
import numpy as np
import pytest
import skfem

import stochfem
from stochfem import Case, InputError
from stochfem.mesh.pattern import Pattern
from stochfem.structure.geometry import geometry
from stochfem.structure.morph import morphed
from stochfem.structure.survey import of_case

LAME = 210000 * 0.04 / 50 * (1 - 0.25) / 2  # MPa, for Ø50 in Ø100 with 40 µm
MAGNET = [[45, -6], [50, -6], [50, 6], [45, 6]]


def polar(radius, degrees, centre=0j, digits=12):
    point = centre + radius * np.exp(1j * np.radians(degrees))
    return [round(point.real, digits), round(point.imag, digits)]


def sector(first, last, inner=25, outer=50, **where):
    return [
        {"at": polar(inner, first, **where), "radius": -inner, "name": "bore"},
        {"at": polar(outer, first, **where), "name": "cut"},
        {"at": polar(outer, last, **where), "radius": outer, "name": "rim"},
        {"at": polar(inner, last, **where), "name": "cut"},
    ]


def disc(radius):
    return [{"at": polar(radius, angle), "radius": radius} for angle in (0, 90, 180, 270)]


def sector_mesh(degrees, skew=1.0):
    """A mapped mesh. With a `skew`, the nodes on its second cut lie elsewhere."""
    square = skfem.MeshQuad.init_tensor(np.linspace(0, 1, 9), np.linspace(0, 1, 9))
    out, around = square.p
    z = (25 + 25 * out ** (1 + (skew - 1) * around)) * np.exp(1j * np.radians(degrees) * around)
    mesh = skfem.MeshQuad(np.array([z.real, z.imag]), square.t)
    return mesh.with_boundaries({"cut": lambda x: np.abs(x[1]) < 1e-9})


def fitted(hub, centre=(0, 0), shaft=None, **more):
    seat = {"diameter": 50, "center": centre, "interference": 0.04}
    return Case(
        model="plane_stress",
        parts={
            "hub": {"material": "steel", **hub},
            "shaft": {"material": "steel", **(shaft or {"diameters": [0, 50], "center": centre})},
        },
        fits={"seat": {**seat, "hole": {"part": "hub"}, "shaft": {"part": "shaft"}}},
        **more,
    )


def loose(dimensions=None, **parts):
    parts = {name: {"material": "steel", **part} for name, part in parts.items()}
    return Case(model="plane_stress", parts=parts, dimensions=dimensions or {})


def built(case):
    return geometry(case, {name: {} for name in case.fits})


def body_centres(mesh):
    centroids = mesh.centroids() @ [1, 1j]
    boxes = [centroids[mesh.bodies == body] for body in range(mesh.bodies.max() + 1)]
    return np.array([box.mean() for box in boxes])


@pytest.mark.parametrize(
    "hub",
    [
        {"outline": sector(0, 45), "repeat": 8},
        {"outline": sector(10, 10 + 360 / 7, digits=4), "repeat": 7},
        {"outline": sector(80, 110), "repeat": 6, "mirror": True},
        {"outline": sector(0, 180), "repeat": 2},
        {"outline": sector(0, 180), "mirror": True},
        {"mesh": sector_mesh(45), "repeat": 8},
        {"mesh": sector_mesh(30, skew=1.3), "repeat": 6, "mirror": True},
    ],
)
def test_sectors_close_to_lames_ring(hub):
    result = stochfem.solve(fitted(hub))
    assert result.fits["seat"].pressure.mean == pytest.approx(LAME, rel=1e-3)
    assert not result.warnings


def test_sectors_turn_about_the_seat_and_a_shaft_may_be_a_wedge():
    wedge = [[30, 5], polar(25, 0, 30 + 5j), {"at": polar(25, 60, 30 + 5j), "radius": 25}]
    hub = {"outline": sector(0, 90, centre=30 + 5j), "repeat": 4}
    result = stochfem.solve(fitted(hub, (30, 5), {"outline": wedge, "repeat": 6}))
    assert result.fits["seat"].pressure.mean == pytest.approx(LAME, rel=1e-3)


def test_cuts_may_be_bent_uneven_and_broken_by_holes():
    notch = [[25, 0], [30, 2], [34, 0], [36, 3], [38, 0], [50, 0], polar(44, 45), polar(34, 45)]
    outline = [*notch, polar(abs(30 + 2j), 45 + np.degrees(np.angle(30 + 2j))), polar(25, 45)]
    x, y = np.transpose(outline)
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    whole = of_case(loose(part={"outline": outline, "repeat": 8}), {})
    assert whole.areas == pytest.approx([8 * area])


def test_a_named_edge_holds_all_its_copies_and_a_cut_is_gone():
    mesh = built(fitted({"outline": sector(0, 45), "repeat": 8})).shapes["hub"].mesh
    assert set(mesh.boundaries) == {"bore", "rim"}
    rim = mesh.lengths(mesh.edges(mesh.boundaries["rim"])).sum()
    assert rim == pytest.approx(100 * np.pi, rel=5e-3)
    held = [{"part": "hub", "boundary": "cut", "y": 0}]
    with pytest.raises(InputError, match="lies on a cut, which `repeat`"):
        built(fitted({"mesh": sector_mesh(45), "repeat": 8}, supports=held))


@pytest.mark.parametrize(
    "shape",
    [
        {"outline": MAGNET},
        {"outline": MAGNET, "refine": 1},
        {"outline": [[45, 0], [50, 0], [50, 6], [45, 6]], "mirror": True},
        {"diameters": [0, 5], "center": [47.5, 0]},
        {"mesh": skfem.MeshTri.init_tensor(np.linspace(45, 50, 3), np.linspace(-6, 6, 5))},
    ],
)
def test_separate_copies_are_bodies_in_their_order(shape):
    mesh = built(loose(magnet={**shape, "repeat": 6})).shapes["magnet"].mesh
    assert body_centres(mesh) == pytest.approx(47.5 * np.exp(1j * np.pi / 3 * np.arange(6)), abs=1)
    assert mesh.quality().min() > 0


def test_a_magnet_is_mirrored_in_the_edge_of_its_rotor():
    keys = {"repeat": 4, "mirror": True}
    magnet = {"diameters": [0, 4], "center": polar(60, 30), **keys}
    shapes = built(loose(magnet=magnet, rotor={"outline": sector(10, 55), **keys})).shapes
    angles = np.degrees(np.angle(body_centres(shapes["magnet"].mesh)))
    assert angles[:4] == pytest.approx([30, -10, 120, 80])


def test_repeated_holes_equal_those_typed_one_by_one():
    def pressure(holes):
        hub = {"outline": disc(50), "holes": [{"diameter": 50}, *holes]}
        return stochfem.solve(fitted(hub)).fits["seat"].pressure.mean

    typed = [{"center": polar(38, 72 * k), "diameter": 10} for k in range(5)]
    assert pressure([{**typed[0], "repeat": 5}]) == pytest.approx(pressure(typed), rel=1e-4)


def test_a_tolerance_moves_all_copies():
    def outline(rim):
        ends = [[rim, 0], {"at": [0, rim], "radius": rim}]
        return [{"at": [25, 0], "radius": -25}, *ends, [0, 25]]

    dimensions = {"rim": {"nominal": 50, "plus_minus": 0.6}}
    hub = {"outline": outline("rim"), "repeat": 4}
    ring = {"diameters": [50, "2 * rim"]}
    got, expected = (
        stochfem.solve(fitted(part, dimensions=dimensions)).fits["seat"].pressure.std
        for part in (hub, ring)
    )
    assert got == pytest.approx(expected, rel=5e-3)


def test_a_tolerance_moves_separate_and_mirrored_copies():
    keys = {"repeat": 4, "mirror": True}
    magnet = {"outline": [[55, 4], ["top", 4], ["top", 9], [55, 9]], **keys}
    dimensions = {"top": {"nominal": 60, "plus_minus": 0.5}}
    case = loose(dimensions, magnet=magnet, rotor={"outline": sector(0, 45), **keys})
    nominal = built(case)
    moved = morphed(nominal, {}, [], nominal.redrawn(case, {"top": 60.5})).geometry.shapes["magnet"]
    points = np.sort(np.abs(moved.mesh.points), axis=1)
    assert [*points.min(axis=0), *points.max(axis=0)] == pytest.approx([4, 55, 9, 60.5])
    assert np.count_nonzero(np.isclose(points, [9, 60.5]).all(axis=1)) == 8


@pytest.mark.parametrize(
    ("hub", "words"),
    [
        ({"outline": sector(0, 45), "repeat": 7}, "do not close.*`repeat` = 7.*315°"),
        ({"outline": sector(0, 22.5), "repeat": 7, "mirror": True}, "do not close.*315°"),
        ({"outline": sector(0, 44.9), "repeat": 8}, "do not close.*359.2°"),
        ({"outline": sector(0, 44.98), "repeat": 8}, "meet at.*359.84°"),
        ({"outline": sector(0, 45), "repeat": 9}, "overlap.*405°"),
        ({"outline": sector(5, 25), "repeat": 8, "mirror": True}, "could take.*320°"),
        ({"mesh": sector_mesh(45), "repeat": 7}, "do not close.*315°"),
        ({"mesh": sector_mesh(45), "repeat": 9}, "overlap.*405°"),
        ({"mesh": sector_mesh(45, skew=1.3), "repeat": 8}, "nodes do not match"),
        ({"diameters": [50, 100], "repeat": 2}, "overlap"),
        ({"outline": disc(50), "holes": [{"diameter": 50}], "mirror": True}, "straight edge"),
        ({"outline": sector(0, 45)}, "sector.*`repeat`"),
    ],
)
def test_what_does_not_close_is_refused(hub, words):
    with pytest.raises(InputError, match=words):
        stochfem.solve(fitted(hub))


@pytest.mark.parametrize(
    ("outline", "repeat", "words"),
    [(disc(50), 30, "holes.0: its copies overlap"), (sector(-20, 20), 3, "not inside the outline")],
)
def test_repeated_holes_need_room(outline, repeat, words):
    holes = [{"center": [38, 0], "diameter": 10, "repeat": repeat}]
    with pytest.raises(InputError, match=words):
        built(loose(part={"outline": outline, "holes": holes}))


@pytest.mark.parametrize(
    "keys",
    [{"repeat": 2}, {"mirror": True}, {"holes": [{"center": [47, 0], "diameter": 1, "repeat": 2}]}],
)
def test_an_axisymmetric_part_has_no_copies(keys):
    with pytest.raises(InputError, match=r"(repeat|mirror): copies lie side by side in a plane"):
        Case(model="axisymmetric", parts={"a": {"material": "steel", "outline": MAGNET, **keys}})


def test_a_drawn_sector_may_have_curved_cuts(tmp_path):
    drawing, eighth = ezdxf.new(units=4), np.exp(1j * np.pi / 4)
    cut = np.linspace(25, 50, 6) * np.exp(0.15j * np.sin(np.linspace(0, np.pi, 6)))
    for radius, points in ((25, cut), (50, cut * eighth)):
        drawing.modelspace().add_arc((0, 0), radius, 0, 45)
        drawing.modelspace().add_cad_spline_control_frame(list(zip(points.real, points.imag)))
    drawing.saveas(tmp_path / "sector.dxf")
    result = stochfem.solve(fitted({"cad": tmp_path / "sector.dxf", "repeat": 8}))
    assert result.fits["seat"].pressure.mean == pytest.approx(LAME, rel=1e-3)


@pytest.mark.parametrize(
    ("part", "count"),
    [
        ({"outline": sector(3, 3 + 360 / 7, digits=3), "repeat": 7}, 7),
        ({"outline": sector(0, 7.5), "repeat": 24, "mirror": True}, 24),
        ({"outline": [[0, 0], [25, 0], {"at": polar(25, 20), "radius": 25}], "repeat": 18}, 18),
        ({"outline": disc(50), "holes": [{"center": [30, 3], "diameter": 9, "repeat": 5}]}, 5),
        (
            {
                "outline": [polar(70, 90 * k) for k in range(4)],
                "holes": [{"center": [30, 3], "diameter": 9, "repeat": 6}],
            },
            2,
        ),
    ],
)
def test_the_mesh_repeats_as_far_as_the_part_does(part, count):
    mesh = built(loose(part=part)).shapes["part"].mesh
    assert Pattern(0j, count).following(mesh.centroids() @ [1, 1j], 1e-9) is not None
    assert mesh.quality().min() > 0.5
