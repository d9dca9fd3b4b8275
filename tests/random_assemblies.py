"""Seeded assemblies, each with two to four effects that are strong enough to interact."""

from functools import cache

import numpy as np
import skfem
from models import grid, polar

YOUNG, EXPANSION, DENSITY, FRICTION = 210_000, 11.5e-6, 7850, 0.16
STEEL = {"young": YOUNG, "poisson": 0.3, "expansion": EXPANSION, "density": DENSITY}
JOININGS = "hydraulic", "shrunk", "pressed"
EFFECTS = (
    *JOININGS,
    *("yield", "cone", "lobes", "taper", "shape", "modulus", "torque", "heat", "speed"),
    *("several fits", "shared load", "plane"),
)
# What has no meaning together, or what the simple shapes below cannot draw.
APART = {
    "hydraulic": {"shrunk", "pressed"},
    "shrunk": {"pressed", "cone"},
    "plane": {"pressed", "cone", "taper", "shared load"},
    "shared load": {"shrunk", "cone", "shape", "several fits"},
    "shape": {"several fits"},
}
ODDS = {"yield": 3.0, "lobes": 2.0, "plane": 2.0, "modulus": 0.5, "speed": 0.5}
NEEDS_FRICTION = {"cone", "torque", "shared load", "several fits"}
SCATTERED = {"lobes", "taper", "shape", "modulus"}  # only the worst part shows these


@cache
def effects_of(seed):
    """The seeds take the effects in turn as their first, so that each comes up."""
    random = np.random.default_rng(seed)
    while True:
        odds = np.array([ODDS.get(name, 1.0) for name in EFFECTS])
        others = random.choice(EFFECTS, random.integers(2, 4), False, odds / odds.sum())
        chosen = {EFFECTS[seed % len(EFFECTS)], *others.tolist()}
        clash = any(APART.get(name, set()) & chosen for name in chosen)
        lacks = NEEDS_FRICTION & chosen and not chosen & set(JOININGS)
        idle = "hydraulic" in chosen and not chosen & {"heat", "speed", *NEEDS_FRICTION}
        known = chosen in map(effects_of, range(seed))
        # CalculiX takes minutes for these in 3D.
        solid = "plane" not in chosen and "lobes" in chosen
        slow = solid and (len(chosen) > 2 or chosen & {"shape", "pressed"})
        # A typed shape is meshed finely along a seat with friction.
        slow = slow or (
            "shape" in chosen and chosen & set(JOININGS) and len(chosen - {"plane"}) > 2
        )
        if len(chosen - {"plane"}) >= 2 and not (clash or lacks or idle or slow or known):
            return chosen


def _section(r, z, boxes=None, cone=None):
    """Its seat is turned into a `cone` of (radius, length, slope)."""
    mesh = grid(r, z, boxes)
    r, z = mesh.p
    if cone:
        radius, length, slope = cone
        fading = np.interp(r / radius, [0.5, 1, 1.4], [0, 1, 0])
        r = r + slope * (z.clip(0, length) - length / 2) * fading
    ends = {"bottom": lambda x: x[1] == z.min(), "top": lambda x: x[1] == z.max()}
    return skfem.MeshQuad(np.array([r, z]), mesh.t).with_boundaries(ends)


def assembly(seed, refinements=0):
    """The tables of a case, its state, and whether its worst part is to be exported.

    Each refinement halves the cells of a section, or the angle of those of a plane ring.
    """
    effects, random = effects_of(seed), np.random.default_rng([seed, 1])

    def between(low, high):
        return round(random.uniform(low, high), 2)

    def either(*choices):
        return choices[random.integers(len(choices))]

    radius = float(random.integers(15, 40))
    rim, length = round(radius * between(1.5, 1.9)), 8 * round(radius * between(0.12, 0.2))
    bore = either(0.0, 0.4) * radius if "plane" not in effects else 0.4 * radius
    strain, slope = between(1.2, 1.8) / 1000, either(0.025, 0.05) * ("cone" in effects)
    joining = next((name for name in JOININGS if name in effects), None)
    coarse = "lobes" in effects and "plane" not in effects
    along = np.linspace(0, length, 5 if coarse else 9)
    across = radius + (rim - radius) * np.array([0, 0.35, 1] if coarse else [0, 0.15, 0.45, 1])
    inward = bore + (radius - bore) * np.array([0, 0.65, 1] if coarse else [0, 0.5, 0.85, 1])
    case = {"model": "axisymmetric", "dimensions": {}, "loads": [], "supports": []}
    hub, shaft = {"material": dict(STEEL)}, {"material": dict(STEEL)}
    seat = {"diameter": 2 * radius, "hole": {"part": "hub"}, "shaft": {"part": "shaft"}}
    seat |= {"joining": joining, "friction": FRICTION} if joining else {}
    case |= {"parts": {"hub": hub, "shaft": shaft}, "fits": {"seat": seat}}

    def toleranced(name, nominal, fraction):
        size = {"nominal": nominal, "plus_minus": fraction * nominal, "distribution": "uniform"}
        case["dimensions"][name] = size
        return name

    def ring(inner, outer):
        if "plane" in effects:
            around = (24 if "lobes" in effects else 16) * 2**refinements
            return polar(2 * inner, 2 * outer, 3, around, quads=True)
        return _section(np.linspace(inner, outer, 3), along)

    if "plane" in effects:
        case |= {"model": either("plane_stress", "plane_strain"), "thickness": length}
        hub["mesh"], shaft["mesh"] = ring(radius, rim), ring(bore, radius)
    else:
        cone, overhang = (radius, length, slope), [-length / 4, -length / 10]
        hub["mesh"] = _section(across, along, cone=cone)
        shaft["mesh"] = _section(inward, [*overhang, *along], cone=cone)

    # Lamé's pressure, of which each later effect takes its part.
    thin, hollow = (radius / rim) ** 2, (bore / radius) ** 2
    pressure = YOUNG * strain / ((1 + thin) / (1 - thin) + (1 + hollow) / (1 - hollow))
    if "cone" not in effects and effects & SCATTERED:  # fewer variables need fewer solves
        seat["interference"] = 2 * radius * strain
    elif "cone" not in effects:
        seat["interference"] = toleranced("overlap", 2 * radius * strain, 0.05)
    elif either(True, False):
        seat["push_up"] = toleranced("stroke", radius * strain / slope, 0.05)
    else:
        wedge = (slope + FRICTION * (joining == "pressed")) * (0.75 if "yield" in effects else 1)
        seat["push_force"] = toleranced(
            "push", 2 * np.pi * radius * length * pressure * wedge, 0.03
        )
    seat |= {"cone": 2 * slope, "z": length / 2} if slope else {}
    if "yield" in effects:
        strength = between(0.6, 0.7) * pressure * np.sqrt(3 + thin**2) / (1 - thin)
        curve = [[0, strength], [0.0005, 1.08 * strength], [0.02, 1.5 * strength]]
        hardening = either({"flow_curve": curve}, {"tangent_modulus": 8000})
        hub["material"] |= {"plastic": True, "yield_strength": strength, **hardening}
        pressure *= 0.7
    if "lobes" in effects:
        order = either(2, 3) if "plane" in effects else either(3, 4)
        seat["shaft"] |= {"roundness": 0.4 * radius * strain, "lobes": order}
    if "taper" in effects:
        seat[either("hole", "shaft")][either("taper", "straightness")] = 0.4 * radius * strain
        pressure *= 0.7 if slope else 1
    if "shape" in effects:
        wall = toleranced("rim", rim, 0.1)
        corners = [[radius + slope * (z - length / 2), z] for z in (0, length)]
        outline = {"outline": [corners[0], [wall, 0], [wall, length], corners[1]]}
        del hub["mesh"]
        hub |= {"diameters": [2 * radius, "2 * rim"]} if "plane" in effects else outline
        hub["element_size"] = radius / (4 if "plane" in effects else 2)
        pressure *= 0.85
    if "modulus" in effects:
        hub["material"]["young"] = toleranced("modulus", YOUNG, 0.08)
    if "several fits" in effects:
        case["parts"]["band"] = {"material": dict(STEEL), "mesh": ring(rim, 1.3 * rim)}
        outer = {"diameter": 2 * rim, "hole": {"part": "band"}, "shaft": {"part": "hub"}}
        outer |= {"interference": 1.4 * rim * strain, "friction": FRICTION}
        case["fits"]["outer"] = outer | {"joining": either("hydraulic", "shrunk")}
        case["assembly"] = either(["seat", "outer"], ["outer", "seat"])
    if "shared load" in effects:  # a stepped shaft, with a seat on each step
        step, cut = across[1], length * np.array([3, 4, 5]) / 8
        relief, outside = 2 * across[2], 2 * rim
        lands = [((2 * radius, outside), (0, cut[0])), ((2 * step, outside), (cut[2], length))]
        hub["mesh"] = _section(across, along, [*lands, ((relief, outside), (0, length))])
        boxes = [((0, 2 * radius), (-length, length)), ((0, 2 * step), (cut[1], length))]
        shaft["mesh"] = _section([*inward, step], [*overhang, *along], boxes)
        sides = {"hole": {"part": "hub"}, "shaft": {"part": "shaft"}}
        case["fits"]["second"] = seat | sides | {"diameter": 2 * step}
        pressure *= 0.7

    for part in case["parts"].values():
        if refinements and "mesh" in part and "plane" not in effects:
            part["mesh"] = part["mesh"].refined(refinements)

    service = {}
    if "heat" in effects:
        rise = between(0.25, 0.35) * strain / EXPANSION
        uneven = f"20 + {2 * rise / (rim - radius):.4f} * (r - {radius})"
        service["parts.hub.temperature"] = either(20 + rise, uneven)
        pressure *= 0.6
    if "speed" in effects:  # it takes about a quarter of the pressure
        squared = 0.25 * pressure / (0.41 * DENSITY * 1e-12 * (rim**2 - radius**2))
        service["operation.speed"] = np.sqrt(squared) * 30 / np.pi
        pressure *= 0.7
    holds = between(0.55, 0.7) * (FRICTION - slope) * pressure * 2 * np.pi * radius * length
    if "torque" in effects and "plane" in effects:
        for part, diameter, sign in (("hub", 2 * rim, 1), ("shaft", 2 * bore, -1)):
            place = {"boundary": "outer"} if "mesh" not in case["parts"][part] else {}
            place = place or {"diameter": diameter}
            case["loads"].append({"part": part, **place, "torque": sign * holds * radius / 1000})
    elif effects & {"torque", "shared load"}:
        size = {"torque": holds * radius / 1000} if "torque" in effects else {"force": [0, holds]}
        case["loads"].append({"part": "hub", "boundary": "top", **size})
        case["supports"].append({"part": "shaft", "boundary": "bottom", "radial": 0, "axial": 0})
    if service:
        case["states"] = {"service": service}
        if (joining or "yield" in effects) and either(True, False):
            case["history"] = ["service"]

    # No part meets this limit, so it decides which one is worst.
    where = {"part": "hub", "at": [across[1], 0], "component": "radial"}
    worst = bool(effects & SCATTERED)
    if worst:
        case["measures"] = {"growth": {"kind": "displacement", **where, "limits": [-np.inf, -1]}}
    state = "service" if service and "history" not in case else "as written"
    return case, state, worst
