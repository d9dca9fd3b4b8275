"""The child process that hands the solids of a STEP file to the mesher."""

import sys
from pathlib import Path

from stochfem.drawing.solid import CadBody
from stochfem.drawing.step import SECONDS
from stochfem.drawing.step_process import reply


def bodies_of(path: Path) -> tuple[list[CadBody], list[str], list[str]]:
    """Write a BREP file of each body beside the file. Return those, then warnings and notes."""
    from stochfem.drawing import solid_faces, step_solids

    bodies, warnings, notes = step_solids.load(path)
    # Bodies of equal volume keep the order of the file, whatever the rounding.
    bodies.sort(key=lambda body: -float(f"{body.volume:.6}"))
    written = [
        solid_faces.exported(body, path.with_name(f"{index}.brep"))
        for index, body in enumerate(bodies)
    ]
    return written, warnings, notes


if __name__ == "__main__":
    reply(sys.argv[2], lambda: bodies_of(Path(sys.argv[1])), "OpenCASCADE", SECONDS)
