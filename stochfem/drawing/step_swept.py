"""The area in (r, z) that faces sweep as they revolve about an axis."""

import numpy as np
import shapely
from OCP.BRep import BRep_Tool
from OCP.BRepBuilderAPI import BRepBuilderAPI_Copy, BRepBuilderAPI_NurbsConvert
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideClosed
from OCP.TopAbs import TopAbs_FACE, TopAbs_REVERSED
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS

from stochfem.arrays import Array
from stochfem.drawing.step import AGAIN
from stochfem.drawing.step_solids import Face, Shape, sub_shapes
from stochfem.errors import InputError
from stochfem.mesh.solid.mesh import show_vector

_BATCH = 500  # polygons united at once; most of the later ones are then already covered


def triangles(face: Face, error: float) -> Array:
    """Corners (t, 3, 3) within an error in mm of the face, counter-clockwise seen from outside."""
    for recast in (lambda shape: shape, _divided, _as_splines):
        pieces = sub_shapes(recast(face.shape), TopAbs_FACE)
        meshes = [_triangles(TopoDS.Face(piece), error) for piece in pieces]
        if meshes and all(map(len, meshes)):
            return np.concatenate(meshes)
        if face.area < error**2:
            return np.zeros((0, 3, 3))
    raise InputError(f"the face near {show_vector(face.at(0.5, 0.5)[0])} is damaged. {AGAIN}")


def _divided(face: Shape) -> Shape:
    """OpenCASCADE fails to mesh some valid faces that close round a cone's tip or a pole."""
    divider = ShapeUpgrade_ShapeDivideClosed(BRepBuilderAPI_Copy(face).Shape())
    divider.Perform()
    return divider.Result()


def _as_splines(face: Shape) -> Shape:
    return BRepBuilderAPI_NurbsConvert(face, True).Shape()


def _triangles(face: Shape, error: float) -> Array:
    BRepMesh_IncrementalMesh(face, error, False, 0.5)
    place = TopLoc_Location()
    if (mesh := BRep_Tool.Triangulation_s(face, place)) is None or not mesh.NbTriangles():
        return np.zeros((0, 3, 3))
    move = place.Transformation()
    nodes = np.array([mesh.Node(i + 1).Transformed(move).Coord() for i in range(mesh.NbNodes())])
    corners = np.array([mesh.Triangle(i + 1).Get() for i in range(mesh.NbTriangles())]) - 1
    return nodes[corners[:, ::-1] if face.Orientation() == TopAbs_REVERSED else corners]


def swept_area(across: Array, z: Array, error: float) -> shapely.Geometry:
    """Return the area that triangles with corners x + iy (t, 3) and z (t, 3) sweep about z.

    At each z a triangle is a segment, which sweeps the radii from its nearest point to its farther
    end. Each triangle is taken in two halves, below and above its middle corner.
    """
    order = z.argsort(axis=1)
    across, z = np.take_along_axis(across, order, 1), np.take_along_axis(z, order, 1)
    fraction = (z[:, 1] - z[:, 0]) / (z[:, 2] - z[:, 0]).clip(1e-300)
    opposite = across[:, 0] + fraction * (across[:, 2] - across[:, 0])
    tips, tip_z = across[:, ::2].ravel(), z[:, ::2].ravel()
    bases, base_z = np.column_stack([across[:, 1], opposite]).repeat(2, 0), z[:, 1].repeat(2)
    sags = (abs(tips[:, None]) + abs(bases) - abs(tips[:, None] + bases)).max(axis=1) / 2
    steps = 2 ** np.ceil(np.log2(1 + 4 * sags.clip(0) / error) / 2 + 0.5)
    polygons = np.full(len(tips), None)
    pad = error * 1e-6  # keeps the two sides of a sliver apart
    for count in np.unique(steps):
        chosen = (steps == count) & (abs(tip_z - base_z) > pad)
        t = np.linspace(0, 1, int(count) + 1)
        first, second = (tips[chosen, None] * (1 - t) + bases[chosen, i, None] * t for i in (0, 1))
        run = second - first
        foot = (-(first * run.conj()).real / (abs(run) ** 2).clip(1e-300)).clip(0, 1)
        near, far = abs(first + foot * run) - pad, np.maximum(abs(first), abs(second)) + pad
        heights = tip_z[chosen, None] * (1 - t) + base_z[chosen, None] * t
        outline = np.hstack([near, far[:, ::-1]]), np.hstack([heights, heights[:, ::-1]])
        polygons[chosen] = shapely.polygons(np.stack(outline, axis=-1))
    return _united(shapely.simplify(polygons[~shapely.is_missing(polygons)], error / 20), error)


def _united(polygons: Array, error: float) -> shapely.Geometry:
    whole = shapely.MultiPolygon()
    while len(polygons):
        whole = shapely.union_all([whole, *polygons[:_BATCH]])
        # Grown and shrunk, to close the cracks between neighbours.
        grown = whole.buffer(error, join_style="mitre")
        parts = shapely.get_parts(whole | grown.buffer(-error, join_style="mitre"))
        whole = shapely.multipolygons(parts[shapely.area(parts) > 0]).simplify(error / 20)
        cover = whole.buffer(error / 2, join_style="mitre")
        shapely.prepare(cover)
        polygons = polygons[_BATCH:]
        while len(polygons) and (covered := shapely.covers(cover, polygons[: 4 * _BATCH])).any():
            polygons = np.delete(polygons, np.flatnonzero(covered))
            if covered.mean() < 0.5:
                break
    return whole
