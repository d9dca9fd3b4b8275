"""Removes the frames, title blocks and centre lines that only their shape identifies."""

from collections import defaultdict

import numpy as np
import shapely

from stochfem.drawing.curves import CircularArc, Line
from stochfem.drawing.junctions import GAP, Edge, edges_of
from stochfem.drawing.loops import Figure, Network
from stochfem.drawing.sheet import CENTRE, FRAME, Sheet, places
from stochfem.errors import InputError
from stochfem.mesh.mesh import show

_PAPERS = np.array(  # mm: ISO A4 to A0, and ANSI A to E
    [(210, 297), (297, 420), (420, 594), (594, 841), (841, 1189)]
    + [(25.4 * a, 25.4 * b) for a, b in [(8.5, 11), (11, 17), (17, 22), (22, 34), (34, 44)]]
)
_MARGINS = np.array([0, 10, 12.7, 20, 25, 25.4, 30, 40])  # mm, of two sides together
_PAPER_TOLERANCE = 0.6  # mm, between a frame and a paper size less its margins
_FULL = 0.999  # of its bounding box: a figure that fills it is a rectangle
_BORDER = 0.75  # of a frame's area: a rectangle that fills it is its inner border
_CORNER = 0.06  # of a frame's width: a title block lies this near to its lower right corner
_AMBIGUOUS, _LIKELY, _CERTAIN = 2, 3, 5  # scores of the evidence for a frame, 1 or 2 for each hint


def without_frames(sheet: Sheet) -> Network:
    """Join the sheet's curves into a network, without hatching, frames and centre lines."""
    if sheet.curves:
        sheet.remove_hatching()
    if not sheet.curves:
        raise sheet.nothing_closed()
    edges, sheet.gap = edges_of(sheet.curves)
    _warn_of_tiny_loops(sheet)
    network = _without_centre_lines(sheet, Network(edges))
    outermost = [figure for figure in network.figures if not figure.parent]
    if sheet.frame and outermost == network.figures != [] and all(map(_is_round, outermost)):
        sheet.warnings.append(
            f"the lines at {show(sheet.frame[0].start)} were left out as a frame, by the name of "
            f"their layer or block, and only circles remain. {sheet.layer_hint}"
        )
    removed: list[Figure] = []
    for figure in outermost:  # grows by what the frames hold
        if not _is_rectangle(figure):
            continue
        if _is_frame(sheet, figure):
            removed.append(figure)
            outermost += figure.faces[0].holes
            removed += [
                inner for f in figure.faces[1:] for hole in f.holes for inner in hole.within()
            ]
        elif _is_title_block(sheet, figure):
            removed += figure.within()
            sheet.notes.append(f"the rectangle {_corners(figure)} was taken for a title block.")
    lines = {edge for figure in removed for face in figure.faces for edge in face.outer.edges}
    nodes = {node for edge in lines for node in edge.nodes}
    lines.update(edge for edge in network.loose if nodes & set(edge.nodes))
    sheet.left_out[FRAME] += len({edge.original for edge in lines})
    sheet.frame += [edge.curve for edge in lines]
    return network.without(lines)


def _warn_of_tiny_loops(sheet: Sheet) -> None:
    """A closed curve that is no wider than a gap is lost when the gaps are closed."""
    tiny = [
        curve.start
        for curve in sheet.curves
        if not isinstance(curve, Line) and abs(curve.end - curve.start) < curve.length / 10
        if abs(curve.at(0.5) - curve.start) < GAP
    ]
    if tiny:
        sheet.warnings.append(
            f"the closed curves at {places(tiny)} are under {GAP} mm across, and were left out. "
            "If they are holes, check the drawing's unit and the part's `scale`."
        )


def _without_centre_lines(sheet: Sheet, network: Network) -> Network:
    """Remove each solid line that runs through a figure and sticks out at both ends."""
    rims = {edge for figure in network.figures for edge in figure.rim.edges}
    pieces, loose, removed = defaultdict(list), set(network.loose), list[Edge]()
    for edge in network.edges:
        pieces[edge.original].append(edge)
    for line, edges in pieces.items():
        free = network.degree[edges[0].nodes[0]] == network.degree[edges[-1].nodes[1]] == 1
        if isinstance(line, Line) and free and len(edges) > 2 and rims.isdisjoint(edges):
            crossed = any(network.degree[edge.nodes[0]] > 3 for edge in edges)
            if crossed and not loose.issuperset(edges):
                sheet.centre_lines.append(line)
                sheet.left_out[CENTRE] += 1
                removed += edges
    return network.without(removed)


def _is_frame(sheet: Sheet, figure: Figure) -> bool:
    """Decide whether a rectangle is the sheet's frame or a plate with holes, and report it."""
    field, *cells = figure.faces
    enclosed = [inner for hole in field.holes for inner in hole.within()]
    if not enclosed or sheet.is_hatched(field):
        return False
    around, area = figure.parent, figure.rim.polygon
    score = (
        2 * (_is_paper(figure, 1.0) or _is_paper(figure, sheet.scale))
        + 2 * any(_has_text(sheet, cell.polygon) for cell in cells)
        + 2 * (len(enclosed) > len(field.holes) or any(len(inner.faces) > 1 for inner in enclosed))
        + _has_text(sheet, area)
        + _CERTAIN * any(sheet.is_hatched(face) for inner in enclosed for face in inner.faces)
        + _CERTAIN * bool(around and area.area > _BORDER * around.outer.polygon.area)
    )
    only_circles = all(map(_is_round, enclosed))
    what = f"the rectangle {_corners(figure)}"
    if score >= (_CERTAIN if only_circles else _LIKELY):
        messages = sheet.notes if score >= _CERTAIN else sheet.warnings
        advice = f" If it is the part, hatch it or remove the texts. {sheet.layer_hint}"
        messages.append(f"{what} was taken for the sheet's frame.{advice * (score < _CERTAIN)}")
        return True
    mixed = len(sheet.used_layers) > 1  # a frame tends to have its own layer
    if score + (0 if only_circles else 1 + mixed) >= _AMBIGUOUS and not sheet.layers_chosen:
        raise InputError(
            f"{what} may be the sheet's frame, or a plate with a hole at "
            f"{show(enclosed[0].faces[0].point)}. Remove a frame, or name the part's layers. "
            + sheet.layer_hint
        )
    uncertain = score or not only_circles or (mixed and not sheet.layers_chosen)
    (sheet.warnings if uncertain else sheet.notes).append(
        f"{what} was taken for a part with holes, and not for a frame."
        + f" {sheet.layer_hint}" * bool(uncertain)
    )
    return False


def _is_title_block(sheet: Sheet, figure: Figure) -> bool:
    text_cells = sum(_has_text(sheet, face.polygon) for face in figure.faces)
    if not text_cells or any(map(sheet.is_hatched, figure.faces)):
        return False
    if not figure.parent:
        return text_cells > 2
    left, bottom, right, _ = figure.parent.outer.polygon.bounds
    _, block_bottom, block_right, _ = figure.rim.polygon.bounds
    return text_cells > 2 or max(block_bottom - bottom, right - block_right) < _CORNER * (
        right - left
    )


def _has_text(sheet: Sheet, area: shapely.Geometry) -> bool:
    return bool(shapely.contains_xy(area, np.real(sheet.texts), np.imag(sheet.texts)).any())


def _is_rectangle(figure: Figure) -> bool:
    area = figure.rim.polygon
    straight = all(isinstance(edge.curve, Line) for edge in figure.rim.edges)
    return straight and area.area > _FULL * area.envelope.area


def _is_round(figure: Figure) -> bool:
    curves = [edge.curve for edge in figure.rim.edges]
    return len(figure.faces) == 1 and all(isinstance(curve, CircularArc) for curve in curves)


def _is_paper(figure: Figure, scale: float) -> bool:
    """Return whether a rectangle, divided by `scale`, has the size of a standard sheet."""
    sides = np.sort(np.ptp(np.reshape(figure.rim.polygon.bounds, (2, 2)), axis=0)) / scale
    errors = np.abs((_PAPERS - sides)[..., None] - _MARGINS).min(axis=2)
    return bool((errors < _PAPER_TOLERANCE).all(axis=1).any())


def _corners(figure: Figure) -> str:
    left, bottom, right, top = figure.rim.polygon.bounds
    return f"from {show(complex(left, bottom))} to {show(complex(right, top))}"
