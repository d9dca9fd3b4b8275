"""Draws rotor.dxf: one pole of an eight-pole rotor lamination, with its buried magnet."""

from pathlib import Path

import ezdxf
import numpy as np

HALF_POLE = 22.5  # degrees
BORE, RIM = 20, 60  # radii
VENT, VENT_AT = 5, 38  # the radius of the holes between the poles, and that of their circle
QUARTER = 2**0.5 - 1  # the bulge of a quarter circle
POCKET = [  # x, y, and the bulge of the edge that leaves the corner
    (49.5, -14.5, QUARTER),
    (51.5, -16.5, 0),
    (53, -16.5, QUARTER),
    (55, -14.5, 0),
    (55, 14.5, QUARTER),
    (53, 16.5, 0),
    (51.5, 16.5, QUARTER),
    (49.5, 14.5, 0),
]
MAGNET = [(50, -14), (55, -14), (55, 14), (50, 14)]

ezdxf.options.write_fixed_meta_data_for_testing = True  # the same file on every run
document = ezdxf.new("R2000", units=ezdxf.units.MM)
for name in ("Lamination", "Magnet"):
    document.layers.add(name)
model, lamination = document.modelspace(), {"dxfattribs": {"layer": "Lamination"}}

for radius in (BORE, RIM):
    model.add_arc((0, 0), radius, -HALF_POLE, HALF_POLE, **lamination)
for angle, first in ((-HALF_POLE, -HALF_POLE), (HALF_POLE, HALF_POLE + 180)):
    along = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    model.add_line(BORE * along, (VENT_AT - VENT) * along, **lamination)
    model.add_arc(VENT_AT * along, VENT, first, first + 180, **lamination)
    model.add_line((VENT_AT + VENT) * along, RIM * along, **lamination)
model.add_lwpolyline(POCKET, "xyb", close=True, **lamination)
model.add_lwpolyline(MAGNET, close=True, dxfattribs={"layer": "Magnet"})

document.saveas(Path(__file__).with_name("rotor.dxf"))
