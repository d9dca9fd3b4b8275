"""What solving one sector of a rotor saves."""

import time
from unittest import mock

from verdict import ROOT

import stochfem as sf
from stochfem.structure import model

FINER = {f"parts.{name}.refine": 1 for name in ("rotor", "magnet", "shaft")}
VARIANTS = {
    "the example": {},
    "with friction": {"contacts.roof.friction": 0.2, "fits.seat.joining": "shrunk"},
    "with refine = 1": FINER,
}


def _solved(case):
    start = time.process_time()
    result = sf.solve(case)
    seconds = time.process_time() - start
    values = result.contacts["roof"].force, result.fits["seat"].pressure, result.measures["growth"]
    return seconds, [value.mean for value in (*values, result.strength["rotor"].safety)]


def sectors(folder):
    """CPU seconds of `solve`, meshing included. The whole has the same mesh, and takes turns."""
    example = sf.load(ROOT / "examples/rotor_sector.toml")
    sf.solve(example)  # for the imports
    for name, values in VARIANTS.items():
        case, turns = example.with_values(values), []
        for _ in range(2):
            sector = _solved(case)
            with mock.patch.object(model, "with_symmetry", lambda joined, *_: joined):
                turns.append((sector, _solved(case)))
        (quick, ours), (slow, theirs) = map(min, zip(*turns))
        off = max(abs(a / b - 1) for a, b in zip(ours, theirs))
        yield f"{name}: {quick:.1f} s, whole {slow:.1f} s, {slow / quick:.1f} ×; off by {off:.0e}"
