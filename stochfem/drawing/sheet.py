"""The content of a drawing's sheet in mm, and the notes and warnings about it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.spatial import cKDTree

from stochfem.drawing.curves import Curve, Line
from stochfem.drawing.junctions import GAP, TOUCH
from stochfem.drawing.loops import Face
from stochfem.errors import InputError
from stochfem.mesh.mesh import show
from stochfem.mesh.outline import as_points

CENTRE, HATCHING, FRAME = "centre lines", "hatching", "frames and title blocks"
_SLANT = np.radians(5)  # hatching is never this near to the horizontal or the vertical
_PARALLEL = 0.2  # degrees: lines that differ less are parallel
_EVEN = 0.01  # of the pitch: hatch lines are spaced this evenly
_PITCHES = 3  # this many equal pitches identify hatching
_MIN_COVERAGE = 0.5  # the fraction of a face under hatches from which it counts as hatched
_SHOWN = 6  # the most points that a message lists
_ROUNDING = 1e-8  # mm: a smaller gap is round-off, and is not reported


@dataclass
class Sheet:
    layers_chosen: bool = False  # the user named the layers
    scale: float = 1.0  # the part's `scale`, which the coordinates already include
    curves: list[Curve] = field(default_factory=list)  # that may be outlines
    centre_lines: list[Line] = field(default_factory=list)
    frame: list[Curve] = field(default_factory=list)
    texts: list[complex] = field(default_factory=list)
    hatches: list[shapely.Geometry] = field(default_factory=list)
    hatch_marks: list[complex] = field(default_factory=list)  # the middles of loose hatch lines
    layers: Counter[str] = field(default_factory=Counter)
    used_layers: Counter[str] = field(default_factory=Counter)  # entities read, by layer
    left_out: Counter[str] = field(default_factory=Counter)  # entities ignored, by kind
    gap: float = 0.0  # mm: the largest gap that was closed
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_hatch_lines(self, lines: Iterable[Line]) -> None:
        self.hatch_marks += [(line.first + line.last) / 2 for line in lines if _slants(line)]

    def is_hatched(self, face: Face) -> bool:
        area = face.polygon
        marks = shapely.contains_xy(area, np.real(self.hatch_marks), np.imag(self.hatch_marks))
        return bool(marks.any() or self.hatched_fraction(face) > _MIN_COVERAGE)

    def hatched_fraction(self, face: Face) -> float:
        """Return the fraction of a face's area that lies under hatches."""
        under = [(hatch & face.polygon).area for hatch in self.hatches]
        return sum(under) / (face.polygon.area or 1.0)

    def remove_hatching(self) -> None:
        """Remove evenly spaced, slanted lines that do not run corner to corner as chamfers do."""
        ends = as_points(np.array([(line.start, line.end) for line in self.curves]).ravel())
        joined = (cKDTree(ends).query(ends, 2)[0][:, 1] < GAP).reshape(-1, 2).all(axis=1)
        families: dict[int, list[Line]] = {}
        for line, in_outline in zip(self.curves, joined):
            if isinstance(line, Line) and not in_outline and _slants(line):
                degrees = np.angle(line.last - line.first, deg=True) % 180
                families.setdefault(round(degrees / _PARALLEL), []).append(line)
        hatching: set[Curve] = set()
        for lines in families.values():
            run = max((line.last - line.first for line in lines), key=abs)
            offsets = np.sort([(line.first / run).imag * abs(run) for line in lines])
            pitches = np.sort(np.diff(offsets)[np.diff(offsets) > GAP])
            wider = pitches[_PITCHES - 1 :]
            if (wider - pitches[: len(wider)] < _EVEN * wider + TOUCH).any():
                hatching.update(lines)
                self.add_hatch_lines(lines)
        self.left_out[HATCHING] += len(hatching)
        self.curves = [line for line in self.curves if line not in hatching]

    def summary(self) -> list[str]:
        notes = [f"read from these layers: {_counted(self.used_layers)}."]
        if +self.left_out:
            notes.append(f"left out: {_counted(self.left_out)}.")
        if self.gap > _ROUNDING:
            notes.append(f"gaps were closed, the largest of {self.gap:.2g} mm.")
        return notes + self.notes

    @property
    def layer_hint(self) -> str:
        return f"Choose with `layer` among: {_counted(self.layers) or 'none'}."

    def nothing_closed(self) -> InputError:
        left_out = f" Left out: {_counted(self.left_out)}." if +self.left_out else ""
        warnings = "".join(f" Note that {warning}" for warning in self.warnings)
        return InputError(
            f"the model space has no closed outline.{left_out} {self.layer_hint}{warnings}"
        )


def places(points: Iterable[complex]) -> str:
    shown = list(dict.fromkeys(map(show, points)))
    more = f" and {len(shown) - _SHOWN} more" if len(shown) > _SHOWN else ""
    return ", ".join(shown[:_SHOWN]) + more


def _counted(counts: Counter[str]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in (+counts).most_common(30))


def _slants(line: Line) -> bool:
    return bool(abs(np.sin(2 * np.angle(line.last - line.first))) > np.sin(2 * _SLANT))
