"""The solids of a STEP file, placed and in mm. Only the child process imports this."""

import itertools
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from OCP.Bnd import Bnd_Box
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Surface
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepBuilderAPI import BRepBuilderAPI_Transform
from OCP.BRepGProp import BRepGProp
from OCP.GeomAbs import GeomAbs_Shape
from OCP.gp import gp_Ax3, gp_Dir, gp_Pnt, gp_Trsf, gp_Vec
from OCP.GProp import GProp_GProps
from OCP.IFSelect import IFSelect_RetDone
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDF import TDF_ChildIterator, TDF_Label
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import (
    TopAbs_EDGE,
    TopAbs_FACE,
    TopAbs_SHAPE,
    TopAbs_SHELL,
    TopAbs_SOLID,
    TopAbs_VERTEX,
)
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS
from OCP.XCAFDoc import XCAFDoc_ColorTool, XCAFDoc_DocumentTool, XCAFDoc_ShapeTool

from stochfem import caps
from stochfem.arrays import Array
from stochfem.drawing.step import AGAIN, FACES, LESS, SOLIDS
from stochfem.errors import InputError
from stochfem.mesh.solid.mesh import show_vector

Shape = Any  # OpenCASCADE has no type stubs
ALIGNED = 1e-5  # radians: directions that differ by less were meant to be the same
_INTEGRAL = 1e-7  # the relative error of areas and volumes
_GAP = 1e-6, 1e-4  # of a body's size: the least and the most by which the ends of edges may miss
_DAMAGED = 1e-3  # of a body's size: no export is so inexact
_GRID = np.linspace(0.04, 0.98, 13) ** 1.1  # uneven, so that the samples do not alias with teeth
_GRID_STRIDE = {"Plane": 12, "Cylinder": 4, "Cone": 4, "Sphere": 3, "Torus": 3}  # fewer suffice
_UNNAMED = re.compile(r"Open CASCADE STEP translator.*|SOLID|COMPOUND|=>.*|\s*")
_REPRESENTATION = re.compile(  # its number, and the list of its items
    rb"#(\d+)\s*=\s*\w*SHAPE_REPRESENTATION\s*\(\s*(?:'[^']*')+\s*,\s*\(([^()]*)\)"
)
_LISTED = 8  # names in a message


@dataclass(frozen=True, eq=False)
class Face:
    shape: Shape

    @cached_property
    def surface(self) -> Any:
        return BRepAdaptor_Surface(self.shape)

    @cached_property
    def kind(self) -> str:
        """Plane, Cylinder, Cone, Sphere, Torus, SurfaceOfRevolution, BSplineSurface, ..."""
        return self.surface.GetType().name.removeprefix("GeomAbs_")

    @cached_property
    def area(self) -> float:
        properties = GProp_GProps()
        BRepGProp.SurfaceProperties_s(self.shape, properties, _INTEGRAL)
        return abs(properties.Mass())

    def parameters(self, u: float, v: float) -> tuple[float, float]:
        """Return the surface's parameters at fractions u and v of the face's range."""
        surface = self.surface
        return (
            (1 - u) * surface.FirstUParameter() + u * surface.LastUParameter(),
            (1 - v) * surface.FirstVParameter() + v * surface.LastVParameter(),
        )

    def at(self, u: Array | float, v: Array | float) -> Array:
        pairs = np.broadcast(u, v)
        return np.array([self.surface.Value(*self.parameters(*pair)).Coord() for pair in pairs])

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Points (n, 3) of the untrimmed surface, and their normals, of either sign."""
        point, along, across, rows = gp_Pnt(), gp_Vec(), gp_Vec(), []
        grid = _GRID[:: _GRID_STRIDE.get(self.kind, 1)]
        for u, v in np.broadcast(grid[:, None], grid):
            self.surface.D1(*self.parameters(u, v), point, along, across)
            rows.append((point.Coord(), along.Crossed(across).Coord()))
        points, normals = np.swapaxes(rows, 0, 1)
        return points, normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)

    def is_across(self, direction: Array) -> bool:
        """Return whether the face is flat, and normal to a direction."""
        return bool(np.abs(np.cross(self.samples[1], direction)).max() < ALIGNED)

    def is_along(self, direction: Array) -> bool:
        """Return whether the face is parallel to a direction everywhere."""
        return bool(np.abs(self.samples[1] @ direction).max() < ALIGNED)


@dataclass(frozen=True, eq=False)
class Body:
    shape: Shape
    name: str  # of its product, if the file has one
    label: str  # in messages

    @cached_property
    def faces(self) -> list[Face]:
        return [Face(TopoDS.Face(shape)) for shape in sub_shapes(self.shape, TopAbs_FACE)]

    @cached_property
    def properties(self) -> Any:
        properties = GProp_GProps()
        BRepGProp.VolumeProperties_s(self.shape, properties, _INTEGRAL)
        return properties

    @property
    def volume(self) -> float:
        return self.properties.Mass()

    @property
    def centre(self) -> Array:
        return np.array(self.properties.CentreOfMass().Coord())

    @cached_property
    def size(self) -> float:
        box = Bnd_Box()
        BRepBndLib.Add_s(self.shape, box)
        return box.SquareExtent() ** 0.5

    @cached_property
    def misfit(self) -> float:
        """The tolerance in mm that OpenCASCADE needed to join the faces."""
        return max(BRep_Tool.MaxTolerance_s(self.shape, of) for of in (TopAbs_VERTEX, TopAbs_EDGE))

    @cached_property
    def gap(self) -> float:
        """The distance in mm below which points coincide."""
        return float(np.clip(2 * self.misfit / self.size, *_GAP)) * self.size

    def extent(self, direction: Array) -> tuple[float, float]:
        """The least and the greatest coordinate along a direction."""
        turn, box = gp_Trsf(), Bnd_Box()
        turn.SetTransformation(gp_Ax3(gp_Pnt(), gp_Dir(*direction)))
        BRepBndLib.AddOptimal_s(self.shape.Moved(TopLoc_Location(turn)), box, False, False)
        return box.CornerMin().Z(), box.CornerMax().Z()


def load(path: Path, scale: float = 1.0) -> tuple[list[Body], list[str], list[str]]:
    """Return every visible solid in its assembled position, then warnings and notes."""
    reader, document = STEPCAFControl_Reader(), TDocStd_Document(TCollection_ExtendedString("XCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 0.001)
    reader.SetGDTMode(False)
    done = _read_file(reader, path)
    # OpenCASCADE goes on past a broken entity, and may guess what it was.
    if not done or reader.Reader().StepModel().GlobalCheck(True).HasFailed():
        raise InputError(f"the STEP file is damaged: entities are garbled or missing. {AGAIN}")
    reader.Transfer(document)
    roots = _children(XCAFDoc_DocumentTool.ShapesLabel_s(document.Main()))
    bodies: list[Body] = []
    surfaces, absent, count = [], [], 0
    leaves = _leaves(filter(XCAFDoc_ShapeTool.IsFree_s, roots), TopLoc_Location(), "", False)
    hidden: list[Body] = []
    for name, shape, invisible in leaves:
        if not any(True for _ in sub_shapes(shape, TopAbs_VERTEX)):
            absent.append(f"'{name}'" if name else "a part")
        unseen = _shape_identities(invisible)
        if any(
            face.TShape() not in unseen for face in sub_shapes(shape, TopAbs_FACE, TopAbs_SOLID)
        ):
            surfaces.append(f"'{name}'" if name else "a part")
        for solid in sub_shapes(shape, TopAbs_SOLID):
            label = f"'{name}'" if name else f"solid {len(bodies) + len(hidden) + 1}"
            body = Body(_scaled(solid, scale), name, label)
            (hidden if solid.TShape() in unseen else bodies).append(body)
            caps.require("solids in the file", len(bodies) + len(hidden), SOLIDS, LESS)
            caps.require("faces in the file", count := count + len(body.faces), FACES, LESS)
    names, warnings, notes = listed(body.label for body in hidden), [], []
    if hidden and bodies:
        notes.append(f"left out as hidden: {names}.")
    elif hidden:
        warnings.append(f"all solids are hidden, and were read even so: {names}.")
        bodies = hidden
    elif not bodies:
        content = "only surfaces that enclose no solid" if surfaces else "no solid: it is empty"
        raise InputError(f"the STEP file holds {content}. {AGAIN} Put an assembly into one file.")
    for body in bodies:
        closed = all(map(BRep_Tool.IsClosed_s, sub_shapes(body.shape, TopAbs_SHELL)))
        if not closed or not body.volume > 0:
            raise InputError(f"{body.label} is damaged: its faces enclose no volume. {AGAIN}")
    left = {"surfaces that enclose no solid": surfaces, "empty, or in other files": absent}
    warnings += [f"left out as {why}: {listed(parts)}." for why, parts in left.items() if parts]
    warnings += [
        f"{body.label} may be damaged: its faces miss their edges by up to {body.misfit:.2g} mm. "
        "Check its sizes, or export it again."
        for body in bodies
        if body.misfit > _DAMAGED * body.size
    ]
    return bodies, warnings, notes


def _scaled(shape: Shape, scale: float) -> Shape:
    if scale == 1:
        return shape
    stretch = gp_Trsf()
    stretch.SetScale(gp_Pnt(), scale)
    return BRepBuilderAPI_Transform(shape, stretch, True).Shape()


def _children(label: Any) -> Iterator[Any]:
    children = TDF_ChildIterator(label)
    while children.More():
        yield children.Value()
        children.Next()


def _is_hidden(label: Any) -> bool:
    """Return whether a label is hidden, by its style or by one of its layers."""
    if not XCAFDoc_ColorTool.IsVisible_s(label):
        return True
    layers = XCAFDoc_DocumentTool.LayerTool_s(label)
    hiding = (layer for layer in _children(layers.BaseLabel()) if not layers.IsVisible(layer))
    return any(layers.IsSet(label, layer) for layer in hiding)


def _shape_identities(shapes: list[Shape]) -> set[Any]:
    """Return the shapes' solids and faces, each as an object that is independent of placement."""
    kinds = TopAbs_SOLID, TopAbs_FACE
    return {part.TShape() for shape in shapes for kind in kinds for part in sub_shapes(shape, kind)}


def _read_file(reader: Any, path: Path) -> bool:
    """OpenCASCADE ignores that a representation is hidden, so its items get a hidden style."""
    text = path.read_bytes()
    hidden = _references(re.findall(rb"INVISIBILITY\s*\(\s*\(([^()]*)\)", text))
    shapes = _REPRESENTATION.findall(text) if hidden else []
    if not (items := _references(refs for number, refs in shapes if int(number) in hidden)):
        return reader.ReadFile(str(path)) == IFSelect_RetDone
    style = max(map(int, re.findall(rb"#(\d+)\s*=", text))) + 1
    added = [f"#{style} = PRESENTATION_STYLE_ASSIGNMENT((NULL_STYLE(.NULL.)));"]
    for number, item in zip(itertools.count(style + 1, 2), items):
        added.append(f"#{number} = STYLED_ITEM('',(#{style}),#{item});")
        added.append(f"#{number + 1} = INVISIBILITY((#{number}));")
    head, end, tail = text.rpartition(b"ENDSEC")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (copy := Path(folder, "styled.step")).write_bytes(
            head + "\n".join([*added, ""]).encode() + end + tail
        )
        return reader.ReadFile(str(copy)) == IFSelect_RetDone


def _references(lists: Iterable[bytes]) -> set[int]:
    return set(map(int, re.findall(rb"#(\d+)", b" ".join(lists))))


def _leaves(
    labels: Iterable[Any], place: Any, name: str, hidden: bool
) -> Iterator[tuple[str, Shape, list[Shape]]]:
    """The leaves of an assembly, with the name of the nearest product that has one.

    The third item lists what is hidden of each leaf: all of it, or some of its solids and faces.
    """
    for label in filter(XCAFDoc_ShapeTool.IsShape_s, labels):
        text, product, unseen = TDataStd_Name(), TDF_Label(), hidden or _is_hidden(label)
        if XCAFDoc_ShapeTool.GetReferredShape_s(label, product):
            moved = place.Multiplied(XCAFDoc_ShapeTool.GetLocation_s(label))
            yield from _leaves([product], moved, name, unseen)
            continue
        named = label.IsAttribute(text.GetID_s()) and label.FindAttribute(text.GetID_s(), text)
        product_name = text.Get().ToExtString() if named else ""
        product_name = name if _UNNAMED.fullmatch(product_name) else product_name
        if XCAFDoc_ShapeTool.IsAssembly_s(label):
            yield from _leaves(_children(label), place, product_name, unseen)
        else:
            marked = [label] if unseen else filter(_is_hidden, _children(label))
            invisible = [XCAFDoc_ShapeTool.GetShape_s(part) for part in marked]
            yield product_name, XCAFDoc_ShapeTool.GetShape_s(label).Moved(place), invisible


def sub_shapes(shape: Shape, kind: Any, outside: Any = TopAbs_SHAPE) -> Iterator[Shape]:
    """Yield the sub-shapes of one kind, except those inside one of the kind `outside`."""
    explorer = TopExp_Explorer(shape, kind, outside)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def edges(shape: Shape) -> list[Any]:
    """The curves of a shape's edges."""
    every = map(TopoDS.Edge, sub_shapes(shape, TopAbs_EDGE))
    return [BRepAdaptor_Curve(edge) for edge in every if not BRep_Tool.Degenerated_s(edge)]


def edge_function(edge: Any) -> Callable[[Array], Array]:
    """Return the function that gives an edge's points (n, 3) at fractions (n,) of its range."""
    first, last = edge.FirstParameter(), edge.LastParameter()
    return lambda t: np.array([edge.Value(u).Coord() for u in (1 - t) * first + t * last])


def spans(edge: Any) -> int:
    return edge.NbIntervals(GeomAbs_Shape.GeomAbs_CN)


def positive_unit(direction: Array) -> Array:
    """Normalise a direction so that its largest component, the first of equals, is positive."""
    direction = np.where(np.abs(direction) < 1e-12, 0, direction)
    sign = np.sign(direction[np.abs(direction).round(9).argmax()])
    return sign * direction / np.linalg.norm(direction)


def show_direction(direction: Array) -> str:
    index = int(direction.argmax())
    exact = np.abs(direction - np.eye(3)[index]).max() < ALIGNED
    return f"the file's {'xyz'[index]}" if exact else show_vector(direction)


def listed(labels: Iterable[str]) -> str:
    names = [name if n == 1 else f"{n} × {name}" for name, n in Counter(labels).items()]
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more
