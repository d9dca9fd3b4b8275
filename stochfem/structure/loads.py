"""The nodal forces of a load."""

import numpy as np

from stochfem.arrays import Array
from stochfem.case.tables import RESULTANTS, Load
from stochfem.errors import InputError
from stochfem.fem.elements.faces import Face, face
from stochfem.fem.elimination import selection
from stochfem.mesh.mesh import components
from stochfem.structure.places import Shape

_NO_ARM = 1e-6  # a lever arm below this fraction of the mesh's size is none


def unit_forces(shape: Shape, load: Load, component: int) -> Array:
    """Return forces (nodes, c) for a unit load, or one component of it, in its Fourier order.

    A unit force is 1 N, and a unit moment 1 N·mm, for each unit of depth or each radian.
    """
    surface = _loaded_face(shape, load)
    direction, places = np.eye(2)[component], surface.values @ shape.mesh.points
    match load.key:
        case "pressure":
            return surface.forces(-surface.normals)
        case "traction":
            return surface.forces(direction)
        case "force":
            return surface.forces(direction / surface.areas.sum())
        case "radial_force":  # cos θ outward, and −sin θ around the ring
            return surface.forces(np.array([1, 0, -1]) / surface.areas.sum())
    arms = places[:, :1]
    if not shape.axisymmetric:  # about the face's own centre, so that it is a pure couple
        arms = (places - surface.areas @ places / surface.areas.sum())[:, ::-1] * [-1, 1]
    inertia = surface.areas @ np.square(arms).sum(axis=1)
    if inertia <= (_NO_ARM * shape.mesh.size) ** 2 * surface.areas.sum():
        raise InputError(
            f"a `{load.key}` has no arm at this point. Give a `face`, a `boundary` or a `diameter`."
        )
    if load.key == "bending_moment":  # the mean of cos² θ is a half
        return surface.forces(arms * [0, 2, 0] / inertia)
    return surface.forces(arms / inertia)


def _loaded_face(shape: Shape, load: Load) -> Face:
    """Return where a load acts: on a face, or for a resultant also on a point or on nodes."""
    total, point = load.key in RESULTANTS, shape.point(load)
    if total and point is not None:
        return Face(shape.interpolate(point), np.ones(1), np.zeros((1, 2)))
    edges, nodes = shape.edges(load)
    if len(nodes) and (len(edges) or not total):
        raise InputError(
            f"{len(nodes)} nodes of '{load.boundary}' lie on no edge of it. Give a group of whole "
            "edges."
        )
    if len(nodes):
        picked = selection(nodes, len(shape.mesh.points)).T.tocsr()
        return Face(picked, np.ones(len(nodes)), np.zeros((len(nodes), 2)))
    if point is not None:
        edges = _face_through(shape, edges, point)
    if load.pressure is not None and not np.isin(edges[:, 2], shape.mesh.outline[:, 2]).all():
        raise InputError(
            "a `pressure` needs a free face, and this boundary runs inside the part. Give a "
            "`traction`."
        )
    surface = face(shape.mesh, edges, shape.axisymmetric)
    if not surface.areas.sum() > 0:
        raise InputError("the boundary lies on the axis, and has no area. Load another face.")
    return surface


def _face_through(shape: Shape, edges: Array, point: Array) -> Array:
    """Return the edges of the cylinder that holds a point, among several of one diameter."""
    shape = shape.nominal or shape
    shape.interpolate(point)
    label = components(edges[:, 0], edges[:, 1], len(shape.mesh.points))[edges[:, 0]]
    return edges[label == label[np.abs(shape.mesh.points[edges[:, 2], 1] - point[1]).argmin()]]
