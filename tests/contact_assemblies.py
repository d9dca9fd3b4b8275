"""Seeded assemblies with contacts on faces, each with further effects that interact with them."""

import numpy as np
import skfem
from models import grid, polar
from random_assemblies import DENSITY, EXPANSION, FRICTION, STEEL, YOUNG

LIGHT = {"young": 70_000, "poisson": 0.33, "expansion": 23e-6, "density": 2700}
# By the seed that draws the sizes. The first word is the layout.
CONTACT_EFFECTS = {
    0: ("shoulder", "hydraulic"),
    1: ("shoulder", "shrunk", "face friction"),
    2: ("shoulder", "pressed", "speed"),
    3: ("shoulder", "yield", "face friction"),
    4: ("shoulder", "hydraulic", "face friction", "torque"),
    5: ("collars", "face friction", "play", "cools again"),
    6: ("collars", "hydraulic", "yield"),
    7: ("collars", "shrunk", "play"),
    9: ("spacer", "heat", "face friction"),
    10: ("spacer", "hydraulic", "speed"),
    11: ("spacer", "pressed", "heat"),
    12: ("spacer", "shrunk", "yield", "face friction"),
    13: ("magnets", "face friction", "play"),
}


def _graded(start, end, cells):
    """Grid lines that crowd toward both ends."""
    even = np.linspace(0, 1, cells + 1)
    return start + (end - start) * (0.3 * even + 0.35 * (1 - np.cos(np.pi * even)))


def _part(material, r, z, boxes=None):
    mesh = grid(np.unique(np.round(r, 9)), np.unique(np.round(z, 9)), boxes)
    low, high = mesh.p[1].min(), mesh.p[1].max()
    ends = {"bottom": lambda x: x[1] == low, "top": lambda x: x[1] == high}
    return {"material": dict(material), "mesh": mesh.with_boundaries(ends)}


def _hardening(strength):
    return {"plastic": True, "yield_strength": strength, "tangent_modulus": 6000}


def contact_assembly(seed, refinements=0):
    """The tables of a case, and its state. Each refinement halves the cells."""
    (layout, *effects), random = CONTACT_EFFECTS[seed], np.random.default_rng([seed, 2])

    def between(low, high):
        return round(random.uniform(low, high), 2)

    build = _rotor if layout == "magnets" else _on_a_shaft
    case, service = build({layout, *effects}, between, 2**refinements)
    for joining in {"hydraulic", "shrunk", "pressed"} & set(effects):
        case["fits"]["seat"] |= {"joining": joining, "friction": FRICTION}
    for contact in case["contacts"].values() if "face friction" in effects else ():
        contact["friction"] = between(0.1, 0.2)
    case |= {"states": {"service": service}} if service else {}
    if "cools again" in effects:
        case["states"]["warm"] = {key: 20 + 0.8 * (t - 20) for key, t in service.items()}
        return case | {"history": ["service"]}, "warm"
    return case, "service" if service else "as written"


def _seat(radius, strain, hub="hub"):
    sides = {"hole": {"part": hub}, "shaft": {"part": "shaft"}}
    return {"seat": {"diameter": 2 * radius, "interference": 2 * radius * strain, **sides}}


def _on_a_shaft(effects, between, fine):
    """A hub against a shoulder, with a collar behind it, or with a spacer and a collar."""
    radius = float(round(between(15, 40)))
    rim, collar, length = (round(radius * between(*r)) for r in ((1.7, 2), (1.3, 1.5), (1, 1.5)))
    strain, thick = between(1.2, 1.6) / 1000, radius / 2
    top = length + radius * ("spacer" in effects)
    material = LIGHT if "collars" in effects else STEEL
    # The bore is relieved at its ends, since a sharp edge in a sharp corner converges slowly.
    relief = radius / 10
    inner = np.linspace(radius, radius + relief, fine + 1)
    seated = [*_graded(relief, length - relief, 5 * fine), *np.linspace(0, relief, fine + 1)]
    seated += [*np.linspace(length - relief, length, fine + 1)]
    r = [*inner, *_graded(inner[-1], collar, 4 * fine), *np.linspace(collar, rim, 2 * fine + 1)]
    boxes = [((0, 2 * rim), (relief, length - relief)), ((2 * inner[-1], 2 * rim), (0, length))]
    parts = {"hub": _part(material, r, seated, boxes)}
    r = [*radius * np.linspace(0, 1, 3 * fine + 1) ** 0.4, *inner]
    r += [*_graded(inner[-1], collar, 3 * fine)]
    z = [*_graded(-thick, 0, 3 * fine), *seated, *np.linspace(length, top, 3 * fine + 1)]
    if "shoulder" not in effects and "pressed" not in effects:
        z += [*_graded(top, top + thick, 3 * fine)]
    boxes = [((0, 2 * radius), (0, top))]
    boxes += [((0, 2 * collar), ends) for ends in ((-thick, 0), (top, top + thick))]
    parts["shaft"] = _part(STEEL, r, z, boxes)
    middle = (radius + collar) / 2
    contacts = {"shoulder": {"between": ["hub", "shaft"], "at": [middle, 0]}}
    case = {"model": "axisymmetric", "parts": parts, "contacts": contacts}
    case["fits"], service = _seat(radius, strain), {}

    thin, young = (radius / rim) ** 2, material["young"]
    pressure = strain / (((1 + thin) / (1 - thin) + 0.3) / young + 0.7 / YOUNG)
    holds = FRICTION * pressure * 2 * np.pi * radius * length
    if "shoulder" in effects:  # a shrunk hub has drawn back from it, so its whole seat must slide
        thrust = holds * (between(1.5, 2) if "shrunk" in effects else between(0.8, 1.2))
        case["loads"] = [{"part": "hub", "boundary": "top", "force": [0, -thrust]}]
        case["supports"] = [{"part": "shaft", "boundary": "bottom", "radial": 0, "axial": 0}]
    if "torque" in effects:
        case["loads"].append({"part": "hub", "boundary": "top", "torque": holds * radius / 1500})
    if "collars" in effects:
        contacts["collar"] = {"between": ["hub", "shaft"], "at": [middle, top]}
        rise = between(0.4, 0.5) * strain / EXPANSION
        service |= {f"parts.{name}.temperature": 20 + rise for name in parts}
        if "play" in effects:
            contacts["collar"]["gap"] = between(0.1, 0.2) * rise * EXPANSION * length
    if "spacer" in effects:
        ring = _graded(inner[-1], collar, 3 * fine), _graded(length, top, 4 * fine)
        parts["spacer"] = _part(LIGHT, *ring)
        contacts["spacer"] = {"between": ["hub", "spacer"]}
        contacts["nut"] = {"between": ["spacer", "shaft"], "gap": "room - stack"}
        if "pressed" in effects:  # the collar would be in the hub's way, so a housing stands for it
            parts["housing"] = _part(STEEL, ring[0], np.linspace(top, top + thick, 2 * fine + 1))
            contacts["nut"]["between"] = ["spacer", "housing"]
            ends = ("shaft", "bottom"), ("housing", "top")
            case["supports"] = [{"part": part, "boundary": end, "axial": 0} for part, end in ends]
        # A shrunk hub has drawn back from its shoulder, and the nut must push it there first.
        squeeze = (between(0.7, 1.0) + 0.8 * ("shrunk" in effects)) / 1000
        sizes = {"room": top, "stack": top * (1 + squeeze)}
        case["dimensions"] = {
            name: {"nominal": size, "plus_minus": 0.002} for name, size in sizes.items()
        }
    if "yield" in effects:
        strength = between(0.7, 0.8) * pressure * np.sqrt(3 + thin**2) / (1 - thin)
        parts["hub"]["material"] |= _hardening(strength)
    if "heat" in effects:
        service |= {f"parts.{name}.temperature": between(60, 70) for name in parts}
    if "speed" in effects:  # it takes about a fifth of the pressure
        squared = 0.2 * pressure / (0.41 * material["density"] * 1e-12 * (rim**2 - radius**2))
        service["operation.speed"] = np.sqrt(squared) * 30 / np.pi
    return case, service


def _rotor(effects, between, fine):
    """Four magnets in the pockets of a square rotor. Only its speed holds them."""
    size = between(50, 60)
    floor, roof, half = size * 0.6, size * between(0.8, 0.85), size * between(0.2, 0.25)
    lines = [*np.linspace(0, half + 2, 2 * fine + 1), *np.linspace(half + 2, floor - 2, fine + 1)]
    lines += [*np.linspace(floor - 2, roof, fine + 1), *np.linspace(roof, size, 2 * fine + 1)]
    lines = np.unique(np.round([*lines, *np.negative(lines)], 9))
    block = grid(lines, lines)
    near, far = np.sort(np.abs(block.p[:, block.t].mean(axis=1)), axis=0)
    block = block.restrict(np.flatnonzero((near > half + 2) | (far < floor - 2) | (far > roof)))
    magnet = grid(np.linspace(floor, roof, 2 * fine + 1), np.linspace(-half, half, 4 * fine + 1))
    parts = {
        "rotor": {"material": dict(STEEL), "mesh": block},
        "magnet": {"material": STEEL | {"young": 160_000}, "mesh": magnet, "repeat": 4},
    }
    contacts = {"roof": {"between": ["rotor", "magnet"], "at": [roof, 0]}}
    contacts["roof"] |= {"gap": between(0.02, 0.05)} if "play" in effects else {}
    case = {"model": "plane_stress", "thickness": 40, "parts": parts, "contacts": contacts}
    stress = between(100, 150)  # of a free ring of this size
    return case, {"operation.speed": np.sqrt(stress / (DENSITY * 1e-12)) / size * 30 / np.pi}


def keyed_hub(torque, fine=1):
    """A hub of 80 by 40 mm on a hollow shaft of 40 mm, with a key 12 mm wide. The torque is in N·m.

    The rays of a polar mesh are bent, so that two of them are the keyways' flanks.
    """
    half, radius = 6.0, 20.0
    beside = np.array([0, 0.02, 0.06, 0.13, 0.25, 0.42, 0.62, 0.81, 1])
    beside = np.interp(np.arange(8 * fine + 1) / fine, np.arange(9), beside)
    beside = 1 + np.unique(np.round([*np.linspace(-1, 0, fine + 1), *beside], 9))
    rays = np.array([*-beside[:0:-1], *beside])  # ±1 at the flanks, and ±2 opposite the key

    def ring(radii, keyway):
        radii = np.interp(np.arange(fine * (len(radii) - 1) + 1) / fine, range(len(radii)), radii)
        whole = polar(1, 2, len(radii) - 1, len(rays) - 1, quads=True)
        layer, ray = np.divmod(np.arange(whole.p.shape[1]), len(rays) - 1)
        r, s = radii[layer], rays[ray]
        flank = np.arcsin(half / r.clip(13))
        angle = np.sign(s) * np.where(
            abs(s) < 1, abs(s) * flank, np.pi + (abs(s) - 2) * (np.pi - flank)
        )
        mesh = skfem.MeshQuad(r * np.array([np.cos(angle), np.sin(angle)]), whole.t)
        cut = (abs(s) <= 1) & (r >= keyway[0]) & (r <= keyway[1])
        return {"material": STEEL, "mesh": mesh.restrict(np.flatnonzero(~cut[mesh.t].all(axis=0)))}

    x = np.sqrt(np.array([16.5, 18, 19.3, 20, 20.7, 22, 23.5]) ** 2 - half**2)
    x = np.interp(np.arange(6 * fine + 1) / fine, range(7), x)
    parts = {
        "hub": ring([20, 20.7, 22, 23.5, 25.5, 30, 40], (20, 25.5)),
        "shaft": ring([7, 11, 14, 16.5, 18, 19.3, 20], (14, 20)),
        "key": {"material": STEEL, "mesh": grid(x, _graded(-half, half, 4 * fine))},
    }
    contacts = {
        f"{part}_{name}": {"between": [part, "key"], "at": [at, y]}
        for part, at in (("hub", 21), ("shaft", 17))
        for name, y in (("left", half), ("right", -half))
    }
    fit = _seat(radius, 0.0005)
    fit["seat"] |= {"joining": "hydraulic", "friction": 0.12}
    return {
        **{"model": "plane_stress", "thickness": 40, "parts": parts, "fits": fit},
        "contacts": contacts,
        "supports": [{"part": "shaft", "diameter": 14, "x": 0, "y": 0}],
        "loads": [{"part": "hub", "diameter": 80, "torque": torque}],
    }
