"""STEP files, of solids that are made here. Most are read in this process, which is quicker."""

import os
import re
import subprocess
import sys
import time
from itertools import product as pairs
from pathlib import Path

import numpy as np
import pytest
from models import STEEL

pytest.importorskip("OCP")

from OCP import BRepBuilderAPI as build
from OCP import BRepPrimAPI as primitive
from OCP.BRep import BRep_Builder
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.collections import Array1_gp_Pnt
from OCP.Geom import Geom_BezierCurve
from OCP.gp import gp, gp_Ax1, gp_Ax2, gp_Dir, gp_Elips, gp_Pnt, gp_Trsf, gp_Vec
from OCP.Interface import Interface_Static
from OCP.Quantity import Quantity_Color
from OCP.STEPCAFControl import STEPCAFControl_Writer
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Compound
from OCP.XCAFDoc import XCAFDoc_ColorType, XCAFDoc_DocumentTool

import stochfem as sf
from stochfem import InputError
from stochfem.drawing import step, step_solids
from stochfem.drawing.curves import CircularArc, Line
from stochfem.drawing.mesher import mesh_region
from stochfem.drawing.step_child import drawing_of
from stochfem.structure import survey
from stochfem.structure.geometry import geometry

FLANGE = Path(__file__).parents[2] / "meshes" / "flange.step"
FLANGE_AREA = 12.5 * 40 + 30 * 12 + 16 * (1 - np.pi / 4)


def rod(radius, length, at=(0, 0, 0), along=(0, 0, 1)):
    place = gp_Ax2(gp_Pnt(*at), gp_Dir(*along))
    return primitive.BRepPrimAPI_MakeCylinder(place, radius, length).Shape()


def box(low, high):
    return primitive.BRepPrimAPI_MakeBox(gp_Pnt(*low), gp_Pnt(*high)).Shape()


def cut(shape, *tools):
    for tool in tools:
        shape = BRepAlgoAPI_Cut(shape, tool).Shape()
    return shape


def fuse(one, other):
    return BRepAlgoAPI_Fuse(one, other).Shape()


def tube(inner, outer, length):
    return cut(rod(outer, length), rod(inner, length))


def prism(wire, length):
    face = build.BRepBuilderAPI_MakeFace(wire).Face()
    return primitive.BRepPrimAPI_MakePrism(face, gp_Vec(0, 0, length)).Shape()


def hexagon(radius, length):
    outline = build.BRepBuilderAPI_MakePolygon()
    for corner in radius * np.exp(1j * np.pi / 3 * np.arange(6)):
        outline.Add(gp_Pnt(corner.real, corner.imag, 0))
    outline.Close()
    return prism(outline.Wire(), length)


def motion(shift=(0, 0, 0), about=(0, 0, 1), degrees=0):
    move = gp_Trsf()
    move.SetRotation(gp_Ax1(gp_Pnt(), gp_Dir(*about)), np.radians(degrees))
    move.SetTranslationPart(gp_Vec(*shift))
    return move


def moved(shape, *how):
    return build.BRepBuilderAPI_Transform(shape, motion(*how), True).Shape()


def flange():
    return step_solids.load(FLANGE)[0][0].shape


@pytest.fixture
def save(tmp_path):
    def save(*roots, unit="MM", name="part.step"):
        writer = STEPControl_Writer()
        Interface_Static.SetCVal_s("write.step.unit", unit)
        for root in roots:
            writer.Transfer(root, STEPControl_AsIs)
        writer.Write(str(tmp_path / name))
        Interface_Static.SetCVal_s("write.step.unit", "MM")
        return tmp_path / name

    return save


def meshed(path, model="axisymmetric"):
    drawing = drawing_of(path, model)
    for region in drawing.regions:
        assert mesh_region(region, drawing.thickness is None).quality().min() > 0
    return drawing


def corners(region):
    return {(round(c.start.real, 6), round(c.start.imag, 6)) for c in region.curves}


def rectangle(left, right, bottom, top):
    return {(x, y) for x in (left, right) for y in (bottom, top)}


def test_the_example_is_read_quietly_and_once(tmp_path, capfd, monkeypatch):
    (path := tmp_path / "Flansch ä.STP").write_bytes(FLANGE.read_bytes())
    drawing = step.read(path, None)
    (region,) = drawing.regions
    assert region.area == pytest.approx(FLANGE_AREA)
    assert [c.radius for c in region.curves if isinstance(c, CircularArc)] == [4]
    assert {17.5, 17.5 + 40j} <= {c.start for c in region.curves if isinstance(c, Line)}
    assert (drawing.names, drawing.warnings, drawing.thickness) == (["flange"], [], None)
    assert drawing.departure == pytest.approx(6 * 4.5**2 * 12 / 56_362.5, rel=1e-4)
    assert "lacks" in drawing.notes[-1]
    assert capfd.readouterr() == ("", "")
    monkeypatch.setattr(step, "_WORKER", "absent")
    drawing.notes.clear()
    assert step.read(FLANGE, None).notes


@pytest.mark.parametrize(
    ("unit", "about", "degrees"),
    [("MM", (1, 2, 0), 25), ("INCH", (0, 1, 0), 90), ("M", (1, 0, 0), 90), ("MM", (3, 1, 1), 160)],
)
def test_any_axis_and_unit(save, unit, about, degrees):
    shift = (100, -30, 7)
    path = save(moved(flange(), shift, about, degrees), unit=unit)
    assert (b"INCH" in path.read_bytes()) == (unit == "INCH")
    (region,) = meshed(path).regions
    axis = np.array(gp.DZ_s().Transformed(motion(shift, about, degrees)).Coord())
    sign = np.sign(axis[np.abs(axis).argmax()])
    (bore,) = (c for c in region.curves if abs(c.at(0.5).real - 17.5) < 1e-8)
    assert bore.start.real == bore.end.real
    ends = sorted(sign * (axis @ shift + np.array([0, 40])))
    assert [bore.end.imag, bore.start.imag] == pytest.approx(ends)
    assert (len(region.curves), region.area) == (7, pytest.approx(FLANGE_AREA))


def test_free_form_surfaces_give_exact_lines_and_arcs(save):
    shape = build.BRepBuilderAPI_NurbsConvert(moved(flange(), (5, 6, 7), (1, 0, 0), 20)).Shape()
    (region,) = meshed(save(shape)).regions
    assert sorted(type(c).__name__ for c in region.curves) == ["CircularArc"] + 6 * ["Line"]
    assert region.area == pytest.approx(FLANGE_AREA)


def test_an_assembly_keeps_places_and_names(tmp_path):
    document = TDocStd_Document(TCollection_ExtendedString("XCAF"))
    tool = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())

    def product(name, shape=None):
        label = tool.AddShape(shape, False) if shape else tool.NewShape()
        TDataStd_Name.Set_s(label, TCollection_ExtendedString(name, True))
        return label

    top, pair, ring = product("top"), product("pair"), product("Hülse", tube(10, 15, 8))
    ball = product("ball", primitive.BRepPrimAPI_MakeSphere(2).Shape())
    for parent, child, *how in [
        (top, product("shaft", rod(10, 60)), (0, 0, 0), (0, 1, 0), 90),
        (top, pair, (20, 0, 0), (0, 1, 0), 90),
        (pair, ring, (0, 0, 0)),
        (pair, ring, (0, 0, 30), (1, 0, 0), 180),
        (pair, ball, (18, 0, 0)),
        (pair, ball, (-18, 0, 0)),
        (top, product("pin", rod(1, 20)), (55, 0, -10)),
    ]:
        tool.AddComponent(parent, child, TopLoc_Location(motion(*how)))
    tool.UpdateAssemblies()
    writer = STEPCAFControl_Writer()
    writer.Transfer(document)
    writer.Write(str(path := tmp_path / "all.stp"))
    drawing = meshed(path, None)
    assert drawing.names == ["shaft", "Hülse", "Hülse"]
    expected = [rectangle(0, 10, 0, 60), rectangle(10, 15, 20, 28), rectangle(10, 15, 42, 50)]
    assert list(map(corners, drawing.regions)) == expected
    assert drawing.warnings == ["left out as not on the common axis: 2 × 'ball', 'pin'."]


def test_every_root_is_read(save):
    drawing = meshed(save(tube(5, 10, 4), tube(10, 30, 4), rod(5, 20)), None)
    assert [region.area for region in drawing.regions] == pytest.approx([100, 80, 20])
    assert (drawing.departure, drawing.warnings, len(drawing.notes)) == (0, [], 1)


@pytest.mark.parametrize(
    ("tool", "place"),
    [
        (lambda: box((0, -3, 0), (13, 3, 30)), "Ø20 from z = 0 to 30"),
        (lambda: rod(0.5, 30, (0, 0, 9), (1, 1, 0)), "Ø40 from z = 0 to 30"),
        (lambda: box((18, -20, 5), (30, 20, 15)), "Ø40 from z = 0 to 30"),
    ],
    ids=["keyway", "cross hole", "flat"],
)
def test_notches_are_filled_with_a_warning(save, tool, place):
    drawing = meshed(save(cut(tube(10, 20, 30), tool())))
    assert corners(drawing.regions[0]) == rectangle(10, 20, 0, 30)
    (warning,) = drawing.warnings
    assert "revolution" in warning and place in warning


def test_holes_are_filled_where_no_single_cut_is_full(save):
    slots = box((-30, -30, 5), (5, 30, 10)), box((-5, -30, 20), (30, 30, 25))
    drawing = meshed(save(cut(tube(10, 20, 30), *slots)))
    assert corners(drawing.regions[0]) == rectangle(10, 20, 0, 30)
    assert "far from a solid of revolution" in drawing.warnings[0]


def test_a_hexagon_is_swept_to_its_corners_and_a_socket_to_its_flats(save):
    drawing = meshed(save(cut(fuse(hexagon(15, 10), rod(8, 40)), hexagon(4, 6))))
    (region,) = drawing.regions
    assert region.area == pytest.approx(15 * 10 + 8 * 30 - 6 * 2 * 3**0.5, rel=1e-4)
    assert len(region.curves) == 8
    assert "revolution" in drawing.warnings[-1]


def test_a_slanted_end_is_swept_to_a_cone(save):
    wedge = moved(box((-30, -30, 0), (30, 30, 40)), (0, 0, 33), (1, 0, 0), 20)
    (region,) = meshed(save(cut(rod(10, 40), wedge))).regions
    assert region.area == pytest.approx(330 + 50 * np.tan(np.radians(20)), rel=1e-4)
    assert len(region.curves) == 4


def test_a_slightly_eccentric_bore_is_not_passed_in_silence(save):
    drawing = meshed(save(cut(rod(20, 30), rod(10, 30, (0.02, 0, 0)))))
    assert "revolution" in drawing.warnings[0]


def test_a_step_of_a_few_microns_is_kept(save):
    (region,) = drawing_of(save(fuse(rod(10, 40), rod(10.005, 20))), None).regions
    assert {(10.005, 20), (10, 20)} < corners(region)


def test_balls_rings_and_cavities(save):
    ball = moved(primitive.BRepPrimAPI_MakeSphere(10).Shape(), (0, 0, 0), (1, 1, 0), 70)
    (pin,) = meshed(save(fuse(ball, rod(6, 30)))).regions
    assert [c.radius for c in pin.curves if isinstance(c, CircularArc)] == [10]
    ring = primitive.BRepPrimAPI_MakeTorus(20, 2).Shape()
    (region,) = meshed(save(ring)).regions
    assert (len(region.curves), region.area) == (1, pytest.approx(4 * np.pi))
    (region,) = meshed(save(cut(rod(30, 10, (0, 0, -5)), ring))).regions
    assert (len(region.loops), region.area) == (2, pytest.approx(300 - 4 * np.pi))


def link():
    return cut(box((0, 0, 0), (80, 30, 6)), rod(10, 6, (15, 15, 0)), rod(5, 6, (60, 15, 0)))


@pytest.mark.parametrize(("degrees", "axes"), [(0, "the file's y"), (90, "the file's x")])
def test_a_prism_gives_its_face(save, degrees, axes):
    drawing = meshed(save(moved(link(), (0, 0, 0), (1, 0, 0), degrees)), None)
    (region,) = drawing.regions
    assert (drawing.thickness, drawing.departure, drawing.warnings) == (6, None, [])
    assert region.area == pytest.approx(2400 - 125 * np.pi)
    assert drawing.notes[0].endswith(f"y along {axes}.")
    holes = {(hole.centre, hole.radius) for (hole,) in region.loops[1:]}
    assert holes == {(15 + 15j, 10), (15 + 60j if degrees else 60 + 15j, 5)}


def test_an_ellipse_becomes_a_spline(save):
    edge = build.BRepBuilderAPI_MakeEdge(gp_Elips(gp.XOY_s(), 30, 10)).Edge()
    (region,) = meshed(save(prism(build.BRepBuilderAPI_MakeWire(edge).Wire(), 5)), None).regions
    assert region.area == pytest.approx(300 * np.pi, rel=1e-5)


def test_a_tube_gives_what_the_model_asks_for(save):
    path = save(tube(10, 20, 50))
    assert meshed(path, None).regions[0].area == pytest.approx(500)
    assert meshed(path, "plane").regions[0].area == pytest.approx(300 * np.pi)


def test_nearly_a_prism_gives_its_fullest_cut(save):
    drawing = meshed(save(cut(link(), rod(8, 4, (60, 15, 2)))), "plane")
    assert drawing.regions[0].area == pytest.approx(2400 - 125 * np.pi)
    assert "no exact prism" in drawing.warnings[0] and "4.1 % less" in drawing.warnings[0]


def test_prisms_of_two_thicknesses_have_none(save):
    drawing = drawing_of(save(link(), rod(10, 20, (15, 15, 0))), "plane")
    assert drawing.thickness is None and "differ in thickness" in drawing.warnings[0]


def test_surfaces_are_refused_or_named(save):
    sheet = step_solids.Body(rod(5, 5), "", "").faces[0].shape
    with pytest.raises(InputError, match="only surfaces"):
        step.read(save(sheet), None)
    assert "surfaces" in drawing_of(save(sheet, rod(2, 9)), None).warnings[0]


@pytest.mark.parametrize("entity", ["ADVANCED_FACE", "CYLINDRICAL_SURFACE", "CIRCLE", "FACE_BOUND"])
def test_a_lost_entity_is_refused(tmp_path, entity):
    (path := tmp_path / "a.step").write_text(
        re.sub(rf"#\d+ = {entity}\([^;]*;", "", FLANGE.read_text(), count=1)
    )
    with pytest.raises(InputError, match="damaged"):
        drawing_of(path, None)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"solid stl", "no STEP file"),
        (FLANGE.read_bytes()[:5000], "cut off"),
        (b"ISO-10303-21;" + b"#1=ADVANCED_FACE();" * 10_001 + b"END-ISO-10303-21;", "faces.*limit"),
        (b"ISO-10303-21;" + b"#1=FACETED_BREP();" * 501 + b"END-ISO-10303-21;", "solids.*limit"),
    ],
    ids=["empty", "other", "cut off", "faces", "solids"],
)
def test_refused_before_any_child_starts(tmp_path, monkeypatch, content, words):
    monkeypatch.delattr(step, "_from_child")
    (path := tmp_path / "a.step").write_bytes(content)
    with pytest.raises(InputError, match=words):
        step.read(path, None)


def test_a_file_without_shapes_is_refused(tmp_path):
    header = FLANGE.read_text().partition("#3 =")[0]
    (path := tmp_path / "a.step").write_text(header + "ENDSEC;\nEND-ISO-10303-21;\n")
    with pytest.raises(InputError, match="empty"):
        drawing_of(path, None)


def test_a_face_that_misses_its_edges_is_not_healed_in_silence(tmp_path):
    text = re.sub(r"(CYLINDRICAL_SURFACE\('',#\d+,)17.5", r"\g<1>20.5", FLANGE.read_text())
    (path := tmp_path / "a.step").write_text(text)
    assert "damaged" in drawing_of(path, None).warnings[0]


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(step, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"stochfem\[cad\]"):
        step.read(FLANGE, "plane")


@pytest.mark.parametrize(
    ("code", "seconds", "words"),
    [("os.kill(os.getpid(), 9)", 60, "crashed"), ("while True: pass", 0.5, "did not finish")],
)
def test_a_crash_or_a_hang_is_an_input_error(tmp_path, monkeypatch, code, seconds, words):
    (tmp_path / "broken_worker.py").write_text(f"import os\n{code}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(step, "_WORKER", "broken_worker")
    monkeypatch.setattr(step, "SECONDS", seconds)
    with pytest.raises(InputError, match=words):
        step.read(FLANGE, "plane")


@pytest.mark.skipif(os.name == "nt", reason="signal 0 ends a process there")
def test_the_worker_dies_with_its_parent():
    worker = [sys.executable, "-uc", "import os, time; print(os.getpid()); time.sleep(30)"]
    watch = [sys.executable, "-m", "stochfem.drawing.step_watch", *worker]
    code = f"import subprocess as s; s.Popen({watch}, stdin=s.PIPE).wait()"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        pid = int(parent.stdout.readline())
        parent.kill()
    with pytest.raises(ProcessLookupError):
        for _ in range(200):
            os.kill(pid, 0)
            time.sleep(0.05)


@pytest.mark.parametrize("scale", [1000, 25.4, 0.001])
def test_a_solid_is_scaled_before_it_is_measured(save, scale):
    path = save(step_solids._scaled(flange(), 1 / scale))
    drawing = drawing_of(path, "axisymmetric", scale)
    assert (drawing.regions[0].area, drawing.warnings) == (pytest.approx(FLANGE_AREA), [])
    assert drawing.departure == pytest.approx(6 * 4.5**2 * 12 / 56_362.5, rel=1e-4)


def test_a_drill_point_that_opencascade_does_not_mesh_as_it_stands():
    drawing = meshed(Path(__file__).with_name("drill_point.step"))
    assert (corners(drawing.regions[0]), drawing.warnings) == (rectangle(10, 25, 0, 20), [])
    depth = 6 + 2.4585 / np.tan(np.radians(59)) / 3
    assert drawing.departure == pytest.approx(2.4585**2 * depth / (525 * 20), rel=1e-4)


@pytest.mark.parametrize("end", ["cone", "ball"])
@pytest.mark.parametrize("along", [(0, 0, 1), (-1, 0, 0)], ids=["axial", "radial"])
def test_blind_holes_that_end_in_a_tip_or_a_pole(save, end, along):
    start = np.array((15, 0, 0) if along[2] else (21, 0, 10))
    place = gp_Ax2(gp_Pnt(*(start + 5.0 * np.array(along))), gp_Dir(*along))
    if end == "cone":
        tip = primitive.BRepPrimAPI_MakeCone(place, 2, 0, 1.2).Shape()
    else:
        tip = primitive.BRepPrimAPI_MakeSphere(place, 2, 0, np.pi / 2).Shape()
    drawing = meshed(save(cut(tube(10, 20, 20), rod(2, 5, start.tolist(), along), tip)))
    assert corners(drawing.regions[0]) == rectangle(10, 20, 0, 20)


@pytest.mark.parametrize(
    ("what", "by"),
    [*pairs(["product", "solid", "everything"], ["style", "layer"]), ("instance", "style")],
)
def test_hidden_solids_are_left_out(tmp_path, what, by):
    document = TDocStd_Document(TCollection_ExtendedString("XCAF"))
    tool = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
    ring, stock = tube(10, 20, 8), rod(30, 10)
    if what == "solid":
        BRep_Builder().MakeCompound(both := TopoDS_Compound())
        for shape in ring, stock:
            BRep_Builder().Add(both, shape)
        hidden = tool.AddSubShape(tool.AddShape(both, False), stock)
    elif what == "everything":
        hidden = tool.AddShape(ring, False)
    else:
        top, shown = tool.NewShape(), tool.AddShape(ring, False)
        tool.AddComponent(top, shown, TopLoc_Location())
        placed = shown if what == "instance" else tool.AddShape(stock, False)
        instance = tool.AddComponent(top, placed, TopLoc_Location(motion((0, 0, 20))))
        hidden = instance if what == "instance" else placed
        tool.UpdateAssemblies()
    if by == "style":
        colours = XCAFDoc_DocumentTool.ColorTool_s(document.Main())
        colours.SetColor(hidden, Quantity_Color(), XCAFDoc_ColorType.XCAFDoc_ColorSurf)
        colours.SetVisibility(hidden, False)
    else:
        layers = XCAFDoc_DocumentTool.LayerTool_s(document.Main())
        layer = layers.AddLayer(TCollection_ExtendedString("stock"))
        layers.SetLayer(hidden, layer)
        layers.SetVisibility(layer, False)
    writer = STEPCAFControl_Writer()
    writer.Transfer(document)
    writer.Write(str(path := tmp_path / "all.stp"))
    if (what, by) == ("solid", "style"):  # OpenCASCADE writes its colour, but not that it is hidden
        [style] = re.findall(r"(#\d+) = STYLED_ITEM", text := path.read_text())
        path.write_text(text.replace("DATA;", f"DATA;\n#9999 = INVISIBILITY(({style}));"))
    drawing = drawing_of(path, "axisymmetric")
    assert list(map(corners, drawing.regions)) == [rectangle(10, 20, 0, 8)]
    assert "hidden" in (drawing.warnings if what == "everything" else drawing.notes)[0]


@pytest.fixture
def joint(save, monkeypatch):
    """A case of a solid on a seat of 20 mm by 10 mm. Its mate is all but rigid."""
    monkeypatch.setattr(step, "read", drawing_of)

    def joint(solid, model="axisymmetric", side="hole"):
        mate = {"material": {**STEEL, "young": 1e4 * STEEL["young"]}}
        mate["diameters"] = [0, 20] if side == "hole" else [20, 60]
        mate |= {"z": [0, 10]} if model == "axisymmetric" else {}
        parts = {"solid": {"material": STEEL, "cad": save(solid)}, "mate": mate}
        other = "shaft" if side == "hole" else "hole"
        fit = {"diameter": 20, "interference": 0.02, side: {"part": "solid"}}
        return sf.Case(model=model, parts=parts, fits={"seat": fit | {other: {"part": "mate"}}})

    return joint


def judged(case):
    """The loss of stiffness that is reported, and whether that is a warning."""
    found = geometry(case, {"seat": {}})
    warned = {item.text: item.kind for item in found.warnings}
    [text] = [text for text in [*warned, *found.notes] if "less stiff" in text]
    assert text not in warned or warned[text].is_wrong_model
    assert ("revolution" in text) == (case.model == "axisymmetric")
    return float(re.search(r"([\d.]+) % less stiff", text)[1]) / 100, text in warned


def pressure(case):
    return sf.solve(case).fits["seat"].pressure.mean


def test_a_repeated_sector_with_a_blind_hole_loses_what_the_whole_does(joint):
    blind = rod(4, 8, (16, 7, 2))
    half = cut(tube(10, 40, 10), box((-50, -50, 0), (50, 0, 10)), box((-50, -50, 0), (0, 50, 10)))
    keys = {"parts.solid.repeat": 2, "parts.solid.mirror": True}
    loss, warned = judged(joint(cut(half, blind), "plane_stress").with_values(keys))
    holes = [rod(4, 8, (x, y, 2)) for x in (16, -16) for y in (7, -7)]
    whole = judged(joint(cut(tube(10, 40, 10), *holes), "plane_stress"))
    assert (loss, warned) == (pytest.approx(whole[0], abs=0.01), whole[1]) and loss > 0.03


def around(shape, count):
    return [moved(shape, (0, 0, 0), (0, 0, 1), 10 + 360 * i / count) for i in range(count)]


@pytest.mark.parametrize(
    ("side", "tools", "warned"),
    [
        ("hole", lambda: around(rod(4.8, 10, (16, 0, 0)), 6), True),
        ("hole", lambda: around(rod(4, 10, (24, 0, 0)), 6), True),
        ("hole", lambda: around(box((35, -3, 0), (41, 3, 10)), 8), False),
        ("hole", lambda: around(box((13, -0.05, 0), (20, 0.05, 10)), 3), True),
        ("hole", lambda: [cut(tube(14, 14.2, 10), box((-30, -4, 0), (30, 4, 10)))], True),
        ("hole", lambda: [cut(tube(18, 34, 10), *around(box((0, -2, 0), (40, 2, 10)), 5))], True),
        ("shaft", lambda: around(rod(1.5, 10, (6, 0, 0)), 4), True),
    ],
    ids=["near holes", "far holes", "teeth", "radial slits", "arc slits", "spokes", "shaft"],
)
def test_the_loss_of_stiffness_is_that_of_a_plane_model(joint, side, tools, warned):
    whole = tube(10, 40, 10) if side == "hole" else rod(10, 10)
    solid, poisson = cut(whole, *tools()), STEEL["poisson"]
    lame = 0.001 * STEEL["young"] / (17 / 15 + poisson if side == "hole" else 1 - poisson)
    loss = 1 - pressure(joint(solid, "plane_stress", side)) / lame
    assert judged(joint(solid, side=side)) == (pytest.approx(loss, rel=0.3, abs=0.01), warned)


@pytest.mark.parametrize(("radius", "web", "warned"), [(13, 4, True), (38, 8, False)])
def test_the_loss_of_a_stepped_prism_is_that_of_an_axisymmetric_model(joint, radius, web, warned):
    solid = cut(
        tube(10, 40, 10), *(moved(tube(radius, 41, 5), (0, 0, z)) for z in (-web / 2, 5 + web / 2))
    )
    loss = 1 - pressure(joint(solid)) / pressure(joint(tube(10, 40, 10)))
    assert judged(joint(solid, "plane_stress")) == (pytest.approx(loss, rel=0.3, abs=0.01), warned)


@pytest.mark.parametrize("degrees", [45, 180, 359])
def test_a_sector_is_not_revolved_or_extruded_in_silence(joint, degrees):
    wedge = primitive.BRepPrimAPI_MakeCylinder(20, 10, np.radians(degrees)).Shape()
    for model in "axisymmetric", "plane_stress":
        found = geometry(joint(cut(wedge, rod(10, 10)), model), {"seat": {}})
        assert any("open sector" in item.text for item in found.warnings)
        assert any(item.kind.is_wrong_model for item in found.warnings)


def test_a_file_alone_is_judged_at_its_bore(save, monkeypatch):
    monkeypatch.setattr(step, "read", drawing_of)
    path = save(cut(tube(10, 40, 10), *around(rod(4.8, 10, (16, 0, 0)), 6)))
    [warning] = survey.of_drawing(path, "axisymmetric", (), "y").warnings
    assert "at its bore Ø20" in warning and "revolution" in warning
    assert not survey.of_drawing(FLANGE, None, (), "y").warnings


@pytest.mark.parametrize("model", ["plane_stress", "axisymmetric"])
def test_a_bore_of_bezier_curves_is_a_whole_seat(joint, model):
    wire = build.BRepBuilderAPI_MakeWire()
    for start in 10, 10j, -10, -10j:
        poles = Array1_gp_Pnt(1, 4)
        for index, pole in enumerate(start * np.array([1, 1 + 0.55228j, 0.55228 + 1j, 1j]), 1):
            poles.SetValue(index, gp_Pnt(pole.real, pole.imag, 0))
        wire.Add(build.BRepBuilderAPI_MakeEdge(Geom_BezierCurve(poles)).Edge())
    bezier = pressure(joint(cut(rod(20, 10), prism(wire.Wire(), 10)), model))
    assert bezier == pytest.approx(pressure(joint(tube(10, 20, 10), model)), rel=2e-3)


def test_a_hidden_representation_is_left_out(save):
    path = save(tube(10, 20, 8), rod(30, 10))
    _, stock = re.findall(r"(#\d+) = ADVANCED_BREP_SHAPE_REPRESENTATION", text := path.read_text())
    path.write_text(text.replace("DATA;", f"DATA;\n#9999 = INVISIBILITY(({stock}));"))
    drawing = drawing_of(path, "axisymmetric")
    assert [region.area for region in drawing.regions] == pytest.approx([80])
    assert drawing.notes[0] == "left out as hidden: solid 2."
