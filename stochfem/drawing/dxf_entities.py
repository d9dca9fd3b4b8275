"""Sorts the entities of a DXF file into outlines, annotations that explain them, and the rest."""

import re
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import shapely

from stochfem import caps
from stochfem.drawing.curves import Line
from stochfem.drawing.dxf_curves import READERS, Placement, curves_of
from stochfem.drawing.sheet import CENTRE, FRAME, HATCHING, Sheet
from stochfem.errors import InputError, suggest
from stochfem.mesh.mesh import show
from stochfem.mesh.outline import as_points

ENTITIES = 100_000  # with every block expanded, and a polyline counted by its vertices
BLOCK_DEPTH = 32
FEWER = "Save the part's outline alone in a new file."
_HATCH_SAG = 0.01  # mm, of the polygon that stands for a hatch's boundary

_TEXT, _DIMENSIONS, _HIDDEN = "texts", "dimensions", "hidden lines"
_KINDS = {
    kind: word
    for word, kinds in {
        _TEXT: "TEXT MTEXT ATTDEF ATTRIB ACAD_TABLE",
        _DIMENSIONS: "DIMENSION ARC_DIMENSION LARGE_RADIAL_DIMENSION LEADER MULTILEADER MLEADER "
        "TOLERANCE",
        HATCHING: "HATCH MPOLYGON",
        "points, fills and pictures": "POINT SOLID TRACE IMAGE WIPEOUT OLE2FRAME VIEWPORT SHAPE",
        "construction lines": "XLINE RAY",
    }.items()
    for kind in kinds.split()
}
# The role that a layer's or a block's name implies, matched against its letters only.
# A word that could also occur in the name of a part must match the whole name.
_NAMES = {
    CENTRE: r"cent(er|re)(line|mark)|mittellini|^(cent(er|re)s?|axis|axes|achsen?|mitte|cl)$",
    _HIDDEN: r"hidden|verdeckt|unsichtbar|^(phantom|dashed)(lines?)?$",
    _DIMENSIONS: r"dimension|bema(ss|ß)ung|^(dims?|dimlines?|ma(ss|ß)e|cotes?|cotas?)$",
    HATCHING: r"hatch(ing|es|lines?)?$|schraffur|hachure",
    _TEXT: r"annotation|beschriftung|^(texte?s?|notes?|symbols?)$",
    FRAME: r"titleblock|schriftfeld|schriftkopf|cartouche|^(drawing|sheet|zeichnungs|blatt)?"
    r"(frame|border|rahmen|format|title)$",
    "construction lines": r"construction|hilfslini",
    "entities on Defpoints": r"^defpoints$",
}
_CHAIN_LINE = re.compile(r"cent(er|re)|dashdot|mitte|strichpunkt|iso(04|08|10)")
_BROKEN_LINE = re.compile(r"hidden|dash|dot|phantom|divide|verdeckt|iso\d\d")
_SCALE = re.compile(r"(?:scale|ma(?:ss|ß)stab|\bM)[\s:=]*(\d+)\s*:\s*(\d+)", re.IGNORECASE)


def sheet_of(document: Any, millimetres: float, scale: float, layers: Sequence[str]) -> Sheet:
    """Return the model space in mm. One unit of the file is `millimetres` times `scale`.

    Any `layers` that are given are read whatever their names imply, even if off or frozen.
    """
    from ezdxf.math import Matrix44

    model = document.modelspace()
    _count(model, (), {})
    visitor = _Visitor(document, layers)
    visitor.visit(model, Matrix44.scale(millimetres * scale), "0", "continuous", "")
    sheet = visitor.sheet
    sheet.scale = scale
    for layer in layers:
        if layer.casefold() not in map(str.casefold, sheet.layers):
            raise InputError(f"nothing is drawn on layer '{layer}'. {suggest(layer, sheet.layers)}")
    for layout in document.layouts:
        if not layout.is_modelspace:
            sheet.left_out["entities in paper space"] += sum(
                entity.dxftype() != "VIEWPORT" for entity in layout
            )
    if visitor.unknown:
        sheet.warnings.append(
            f"these may hold geometry, and cannot be read: {', '.join(sorted(visitor.unknown))}. "
            "If they belong to the part, explode them into lines and arcs."
        )
    if visitor.tilted:
        sheet.warnings.append(
            f"curves that are not parallel to the xy plane, as at {show(visitor.tilted[0])}, were "
            "projected on it. Export a flat view."
        )
    if visitor.scales:
        sheet.warnings.append(
            f"the drawing may not be at full size: {min(visitor.scales)}. Lengths were taken as "
            f"drawn{f', times {scale:g}' * (scale != 1)}; check them, or export it at 1:1."
        )
    return sheet


def _count(entities: Iterable[Any], within: tuple[str, ...], known: dict[Any, int]) -> int:
    """Count the entities as if every block were expanded, without expanding any."""
    caps.require("levels of blocks in blocks", len(within), BLOCK_DEPTH, "Explode them.")
    total = 0
    for entity in entities:
        kind = entity.dxftype()
        if kind == "INSERT" and (block := entity.block()) is not None:
            if block.name in within:
                raise InputError(f"block '{block.name}' contains itself. Repair the drawing.")
            if (key := (block.name, len(within))) not in known:
                known[key] = _count(block, (*within, block.name), known)
            copies = max(entity.dxf.row_count, 1) * max(entity.dxf.column_count, 1)
            total += copies * (1 + known[key])
        elif kind == "SPLINE":
            total += 1 + entity.control_point_count() + entity.fit_point_count()
        elif kind == "HATCH":
            total += 1 + sum(
                len(getattr(p, "edges", getattr(p, "vertices", ()))) for p in entity.paths
            )
        else:
            total += 1 + (len(entity) if kind.endswith("POLYLINE") else 0)
        caps.require("entities, with blocks expanded", total, ENTITIES, FEWER)
    return total


def _role_by_name(name: str) -> str:
    letters = re.sub(r"\((iso|ansi|din)\)|[\W\d_]", "", name.lower())
    return next((kind for kind, words in _NAMES.items() if re.search(words, letters)), "")


class _Visitor:
    """Fills a `Sheet` from entities, and descends into the blocks that they insert."""

    def __init__(self, document: Any, layers: Sequence[str]) -> None:
        self.sheet = Sheet(layers_chosen=bool(layers))
        self.wanted = {layer.casefold() for layer in layers}
        self.layers = {layer.dxf.name.casefold(): layer for layer in document.layers}
        self.patterns = {
            linetype.dxf.name.lower(): linetype.simplified_line_pattern()
            for linetype in document.linetypes
        }
        self.unknown: set[str] = set()
        self.scales: set[str] = set()
        self.tilted: list[complex] = []

    def visit(
        self, entities: Any, matrix: Any, parent_layer: str, by_block: str, role: str
    ) -> None:
        """Classify the entities. In a block, layer 0 means the layer of the block's insertion."""
        for entity in entities:
            try:
                self._classify(entity, matrix, parent_layer, by_block, role)
            except InputError:
                raise
            except Exception as error:  # ezdxf raises many kinds on bad values
                raise InputError(
                    f"the {entity.dxftype()} with handle {entity.dxf.handle} is damaged "
                    f"({error}). Draw it again, or repair the file."
                ) from None

    def _classify(
        self, entity: Any, matrix: Any, parent_layer: str, by_block: str, role: str
    ) -> None:
        kind, sheet = entity.dxftype(), self.sheet
        if not entity.dxf.is_supported("layer"):
            self.unknown.add(kind)
            return
        layer = parent_layer if entity.dxf.layer == "0" else entity.dxf.layer
        entry, wanted = self.layers.get(layer.casefold()), layer.casefold() in self.wanted
        sheet.layers[layer] += 1
        # A block on a layer that is merely off still shows what it has on other layers.
        unseen = entry is not None and (entry.is_frozen() or (entry.is_off() and kind != "INSERT"))
        if entity.dxf.invisible or (unseen and not wanted):
            sheet.left_out["entities that are invisible, frozen or off"] += 1
            return
        linetype = entity.dxf.linetype.lower()
        if linetype == "byblock":
            linetype = by_block
        elif linetype == "bylayer":
            linetype = entry.dxf.linetype.lower() if entry is not None else "continuous"
        if kind == "INSERT":
            self._insert(entity, matrix, layer, linetype, role)
            return
        if kind in _KINDS:
            sheet.left_out[_KINDS[kind]] += 1
            self._read_annotation(entity, matrix)
            return
        if wanted:
            role = (
                "" if entity.dxf.linetype.lower() == "bylayer" else self._role_by_linetype(linetype)
            )
        else:
            role = _role_by_name(layer) or role or self._role_by_linetype(linetype)
            role = role or ("entities on other layers" if self.wanted else "")
        if role:
            sheet.left_out[role] += 1
        if kind not in READERS or (
            kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)
        ):
            if not role:
                self.unknown.add(f"{kind} on layer '{layer}'")
        elif role in ("", CENTRE, HATCHING, FRAME):
            self._draw(entity, Placement(matrix), layer, role)

    def _draw(self, entity: Any, place: Placement, layer: str, role: str) -> None:
        curves, sheet = curves_of(entity, place), self.sheet
        lines = [curve for curve in curves if isinstance(curve, Line)]
        if role == CENTRE:
            sheet.centre_lines += lines
        elif role == HATCHING:
            sheet.add_hatch_lines(lines)
        elif role == FRAME:
            sheet.frame += curves
        else:
            sheet.curves += curves
            sheet.used_layers[layer] += 1
            self.tilted += [curve.start for curve in curves[: place.tilted]]

    def _role_by_linetype(self, linetype: str) -> str:
        pattern = self.patterns.get(linetype, ())  # dash, gap, dash, gap
        if _CHAIN_LINE.search(linetype) or (len(pattern) == 4 and pattern[0] != pattern[2]):
            return CENTRE
        return _HIDDEN if len(pattern) > 1 or _BROKEN_LINE.search(linetype) else ""

    def _insert(self, entity: Any, matrix: Any, layer: str, linetype: str, role: str) -> None:
        block, name = entity.block(), entity.dxf.name
        if block is None or block.block.is_xref:
            self.unknown.add(f"block '{name}', which is not in the file")
            return
        if entity.has_extension_dict and "ACAD_FILTER" in entity.get_extension_dict():
            self.unknown.add(f"the clipping of block '{name}'")
        role = (
            role or {"*D": _DIMENSIONS, "*X": HATCHING}.get(name[:2].upper()) or _role_by_name(name)
        )
        self.visit(entity.attribs, matrix, layer, linetype, role)
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            self.visit(block, copy.matrix44() @ matrix, layer, linetype, role)

    def _read_annotation(self, entity: Any, matrix: Any) -> None:
        """Record hatches (material), texts (title blocks), and any hint of a drawing scale."""
        from ezdxf import path

        kind, place = entity.dxftype(), Placement(matrix)
        if kind in ("TEXT", "MTEXT", "ATTRIB"):
            self.sheet.texts.append(complex(place([entity.dxf.insert])[0]))
            if (match := _SCALE.search(entity.plain_text())) and match[1] != match[2]:
                self.scales.add(f"a text says '{match[0]}'")
        elif kind == "DIMENSION" and entity.doc.dimstyles.has_entry(entity.dxf.dimstyle):
            if (factor := entity.override().get("dimlfac", 1)) > 0 and factor != 1:
                self.scales.add(f"its dimensions show {factor:g} times the drawn length")
        elif kind == "HATCH" and not entity.dxf.solid_fill:  # solid ones are arrows and logos
            sag = _HATCH_SAG / matrix.ux.magnitude
            paths = [boundary for boundary in path.from_hatch(entity) if len(boundary)]
            # Placing the control points first refuses damaged ones, which flatten without end.
            rings = [place(p.flattening(sag)) for p in paths if len(place(p.control_vertices()))]
            areas = [
                shapely.make_valid(shapely.Polygon(as_points(ring))).buffer(0)
                for ring in rings
                if len(ring) > 3
            ]
            self.sheet.hatches.append(
                reduce(shapely.symmetric_difference, areas, shapely.Polygon())
            )
