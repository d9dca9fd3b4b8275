"""Meshes and cases that tests and benchmarks share."""

import numpy as np
import skfem

import stochfem as sf

STEEL = {"young": 210000, "poisson": 0.3, "density": 7850, "expansion": 11.5e-6}
GEAR = [((50, 70), (0, 40)), ((70, 140), (6, 14)), ((140, 160), (0, 30))]
SPACER_RATE = 210000 * np.pi * (25**2 - 20**2) / 40  # E A / L of `spacers`, in N/mm


def rings(values=None, model="plane_stress", hub=(50, 100), shaft=(0, 50), length=4):
    """Two steel rings with 50 H7/s6, changed by dotted keys."""
    along = {"z": [0, length]} if model == "axisymmetric" else {}
    case = sf.Case(
        model=model,
        parts={
            name: {"material": STEEL, "diameters": d, **along}
            for name, d in (("hub", hub), ("shaft", shaft))
        },
        fits={
            "seat": {
                "diameter": 50,
                "class": "H7/s6",
                "hole": {"part": "hub"},
                "shaft": {"part": "shaft"},
            }
        },
    )
    return case.with_values(values or {})


def gear(values=None):
    """A webbed gear on a longer, hollow shaft."""
    hub = {"material": STEEL, "steps": [{"diameters": d, "z": z} for d, z in GEAR]}
    return rings(
        {"parts.hub": hub, "parts.shaft.z": [-20, 60], **(values or {})},
        "axisymmetric",
        shaft=(20, 50),
    )


def cone(values=None, ratio=0.1, up=1):
    """Steel parts on a seat of 40 by 50 mm, pressed to 40 µm. Its large end lies toward `up`."""
    small, large = [20 - 12.5 * ratio, -25 * up], [20 + 12.5 * ratio, 25 * up]
    outlines = {
        "hub": [small, [40, -25 * up], [40, 25 * up], large],
        "shaft": [[0, -25 * up], small, large, [0, 25 * up]],
    }
    fit = {"cone": ratio, "diameter": 40, "z": 0, "push_up": 0.04 / ratio}
    fit |= {"joining": "pressed", "friction": 0.12}
    case = sf.Case(
        model="axisymmetric",
        parts={name: {"material": STEEL, "outline": own} for name, own in outlines.items()},
        fits={"seat": fit | {"hole": {"part": "hub"}, "shaft": {"part": "shaft"}}},
    )
    return case.with_values(values or {})


def overlap(interference):
    """The keys for a set interference in place of the class."""
    return {"fits.seat.class": None, "fits.seat.interference": interference}


def meshed(part, mesh):
    """The keys that give a part a scikit-fem mesh."""
    return {f"parts.{part}": {"material": STEEL, "mesh": mesh}}


def measure(kind, part="hub", **keys):
    return {"kind": kind, "part": part, **keys}


def polar(inner, outer, across, around, turn=(0, 2 * np.pi), quads=False):
    """A ring, or a sector with boundaries `start` and `end`, of linear cells.

    Diameters are in mm.
    """
    r, t = np.geomspace(inner / 2, outer / 2, across + 1), np.linspace(*turn, around + 1)
    node = np.arange(len(r) * len(t)).reshape(len(r), -1)
    whole = np.isclose(turn[1] - turn[0], 2 * np.pi)
    if whole:
        node[:, -1] = node[:, 0]
    cells = np.array(
        [node[:-1, :-1].ravel(), node[1:, :-1].ravel(), node[1:, 1:].ravel(), node[:-1, 1:].ravel()]
    )
    used, cells = np.unique(cells, return_inverse=True)
    points = np.array([np.outer(r, np.cos(t)).ravel()[used], np.outer(r, np.sin(t)).ravel()[used]])
    cells = cells.reshape(4, -1)
    mesh = (
        skfem.MeshQuad(points, cells)
        if quads
        else skfem.MeshTri(points, np.hstack([cells[:3], cells[[0, 2, 3]]]))
    )

    def along(angle):
        return lambda x: np.abs(np.angle((x[0] + 1j * x[1]) * np.exp(-1j * angle))) < 1e-9

    return mesh if whole else mesh.with_boundaries({"start": along(turn[0]), "end": along(turn[1])})


def grid(r, z, boxes=None):
    """A section of quadrilaterals on grid lines, cut to rectangles of diameters and z ranges."""
    mesh = skfem.MeshQuad.init_tensor(np.asarray(r, float), np.asarray(z, float))
    if boxes:
        mesh = mesh.restrict(np.flatnonzero(inside(boxes, *mesh.p[:, mesh.t].mean(axis=1))))
    return mesh


def inside(boxes, r, z):
    return np.any(
        [(2 * r > d[0]) & (2 * r < d[1]) & (z > s[0]) & (z < s[1]) for d, s in boxes], axis=0
    )


def node_at(part, point):
    return np.linalg.norm(part.points - point, axis=1).argmin()


def spacers(values=None):
    """Two steel sleeves between rigid walls, whose gap is −30 µm with a σ of 5 µm.

    Their force is `SPACER_RATE` times the overlap.
    """
    sleeve = {"material": STEEL, "diameters": [40, 50], "element_size": 20}
    case = sf.Case(
        model="axisymmetric",
        dimensions={
            "room": {"nominal": 39.97, "plus_minus": 0.009},
            "stack": {"nominal": 40, "plus_minus": 0.012},
        },
        parts={"lower": {**sleeve, "z": [0, 20]}, "upper": {**sleeve, "z": [20, 40]}},
        supports=[
            {"part": "lower", "boundary": "bottom", "axial": 0},
            {"part": "upper", "boundary": "top", "axial": 0},
        ],
        contacts={"face": {"between": ["lower", "upper"], "gap": "room - stack"}},
        measures={"clamp": {"kind": "contact_force", "contact": "face"}},
    )
    return case.with_values(values or {})


def collars(values=None, length=20):
    """A hub of 50 H7/s6 between two collars of its shaft."""
    steps = [((0, 70), (-10, 0)), ((0, 50), (0, length)), ((0, 70), (length, length + 10))]
    shaft = {"material": STEEL, "steps": [{"diameters": d, "z": z} for d, z in steps]}
    faces = {
        f"contacts.{name}": {"between": ["hub", "shaft"], "at": [30, z]}
        for name, z in (("lower", 0), ("upper", length))
    }
    coarse = {"parts.hub.element_size": 10, "parts.shaft": {**shaft, "element_size": 10}}
    return rings(coarse | faces, "axisymmetric", length=length).with_values(values or {})
