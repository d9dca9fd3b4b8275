"""The child process: `python -m stochfem.drawing.step_child FILE ANSWER MODEL SCALE`."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from stochfem.drawing.region import Drawing
from stochfem.drawing.step import SECONDS
from stochfem.drawing.step_process import reply


def drawing_of(path: Path, model: str | None, scale: float = 1.0) -> Drawing:
    from stochfem.drawing import step_prism, step_section, step_solids

    bodies, warnings, notes = step_solids.load(path, scale)
    if model is None and step_prism.are_prisms(bodies) and not step_section.are_turned(bodies):
        model = "plane"
    drawing = step_prism.faces(bodies) if model == "plane" else step_section.sections(bodies)
    # Bodies of equal area keep the order of the file, whatever the rounding.
    areas = [float(f"{region.area:.6}") for region in drawing.regions]
    order = sorted(range(len(areas)), key=lambda index: -areas[index])
    return replace(
        drawing,
        regions=[drawing.regions[index] for index in order],
        names=[drawing.names[index] for index in order] if any(drawing.names) else [],
        facets=[drawing.facets[index] for index in order],
        notes=notes + drawing.notes,
        warnings=warnings + drawing.warnings,
    )


def main(source: str, answer: str, model: str, scale: str) -> None:
    """Write a pickle of the drawing, or of the message that refuses the file."""
    job = partial(drawing_of, Path(source), model or None, float(scale))
    reply(answer, job, "OpenCASCADE", SECONDS)


if __name__ == "__main__":
    main(*sys.argv[1:])
