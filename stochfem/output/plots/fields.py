"""A field on the parts' meshes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from stochfem.arrays import Array
from stochfem.errors import InputError, suggest
from stochfem.output.plots.style import BLUE, INK, finish, legend_below, literal, with_unit
from stochfem.output.shown_units import fine_scale, in_words, scale
from stochfem.output.vtu import ON_SEATS, PLASTIC, SCALARS, seat_array
from stochfem.quantities.fields import PartFields

NAMES = [f"{name}_{moment}" for name in ("displacement", *SCALARS) for moment in ("mean", "std")]
NAMES += ["utilisation_mean", "utilisation_upper", *PLASTIC, *ON_SEATS]
_MOMENTS = {"mean": "mean", "std": "standard deviation", "upper": "upper quantile"}
_SPLIT_BELOW = 60_000  # points: in a finer mesh, mid-side values would not show
_EVEN = 1e-4  # of its value: a field that varies less is even
_NARROWEST = 0.8  # of its height: a narrower plot has no room for its title and its colour bar
_PEAK_AREA = 5e-4  # the fraction of the area that may lie beyond each end of the colour scale
_PEAK_REACH = 0.4  # of the remaining range: a peak that stands out less is kept


def field(ax: Any, parts: Sequence[PartFields], name: str, axisymmetric: bool, bent: bool) -> Any:
    """Plot a field, or for `displacement` its length. A `bent` model is cut at the angle 0."""
    if name not in NAMES:
        raise InputError(f"there is no field '{name}' to plot. {suggest(name, NAMES)}")
    if name in PLASTIC:
        return _plastic(ax, parts, name, axisymmetric)
    cut = ", at 0°" * bent
    if name in ON_SEATS:
        return _labelled(ax, _on_seats(ax, parts, name) + cut, axisymmetric)
    quantity, moment = name.rsplit("_", 1)
    if quantity == "utilisation":
        return utilisation(ax, parts, moment, axisymmetric, {})
    factor, unit = fine_scale() if "displacement" in quantity else scale("MPa")
    values = [factor * getattr(getattr(part.result, quantity), moment) for part in parts]
    values = [np.linalg.norm(array, axis=1) if array.ndim > 1 else array for array in values]
    colours = "viridis" if moment == "mean" else "magma"
    _paint(ax, parts, values, _range(parts, values, "displacement" not in quantity), colours, unit)
    title = quantity.replace("_", " ").capitalize().replace("mises", "Mises stress")
    return _labelled(ax, f"{title}, {_MOMENTS[moment]}{cut}", axisymmetric)


def _on_seats(ax: Any, parts: Sequence[PartFields], name: str) -> str:
    """Paint a field of the seats, and return its title."""
    if not parts[0].seats:
        raise InputError(
            f"no seat has friction or is bent, and no contact is named, so there is no {name}. "
            "Give a fit a `joining`."
        )
    quantity, moment = name.rsplit("_", 1)
    factor, unit = {"p": (100, "%"), "contact_shear": scale("MPa")}.get(quantity, fine_scale())
    values = [factor * seat_array([part], name, np.zeros(1))[0] for part in parts]
    _paint(ax, parts, values, _range(parts, values, peaks=False), "Reds", unit)
    if quantity == "p":
        return f"Chance of {moment}"
    return f"{quantity.replace('_', ' ').capitalize()}, {_MOMENTS[moment]}"


def utilisation(
    ax: Any,
    parts: Sequence[PartFields],
    moment: str,
    axisymmetric: bool,
    marks: Mapping[str, Sequence[float]],
) -> Any:
    """Plot the utilisation, with `marks` at the critical points. A part without one is outlined."""
    strong = [part for part in parts if part.utilisation]
    if not strong:
        raise InputError("no part has a `yield_strength`, so there is no utilisation. Give one.")
    values = [getattr(part.result.utilisation, moment) for part in strong]
    _, high, clipped = _range(strong, values, peaks=True)
    span = 0.0, high, "max" if clipped in ("max", "both") else "neither"
    _paint(ax, strong, values, span, "YlOrBr", "Stress over strength")
    for part in parts:
        _outline(ax, part)
    ax.autoscale_view()
    hollow = {"color": BLUE, "fillstyle": "none", "markersize": 11, "mew": 2}
    for (label, point), marker in zip(marks.items(), "osD^v<>" * len(marks)):
        ax.plot(*_drawn(point), marker, label=literal(label), clip_on=False, **hollow)
    if marks:
        legend_below(ax, 2)
    return _labelled(ax, f"Utilisation, {_MOMENTS[moment]}", axisymmetric)


def _plastic(ax: Any, parts: Sequence[PartFields], name: str, axisymmetric: bool) -> Any:
    if not (yielding := [part for part in parts if part.plastic]):
        raise InputError(f"no part may yield, so there is no {name}. Set `plastic = true`.")
    values = [100 * PLASTIC[name](part.plastic) for part in parts if part.plastic]
    is_probability = name == "p_yielded"
    span = (0.0, 100.0, "neither") if is_probability else _range(yielding, values, peaks=True)
    _paint(ax, yielding, values, span, "Reds", "%")
    for part in parts:
        _outline(ax, part)
    ax.autoscale_view()
    strain = f"Plastic strain, {_MOMENTS.get(name.removeprefix('plastic_strain_'))}"
    return _labelled(ax, "Yielded zone: its chance" if is_probability else strain, axisymmetric)


def _outline(ax: Any, part: PartFields) -> None:
    edges = _drawn(part.mesh.points[part.mesh.outline[:, [0, 2, 1]]])
    ax.add_collection(LineCollection(list(edges), colors=INK, linewidths=0.5))


def _labelled(ax: Any, title: str, axisymmetric: bool) -> Any:
    x, y = ("Radius", "z") if axisymmetric else ("x", "y")
    return finish(ax, title, with_unit(x, scale("mm")[1]), with_unit(y, scale("mm")[1]))


def _drawn(points: Any) -> Array:
    return scale("mm")[0] * np.asarray(points)


def _paint(
    ax: Any,
    parts: Sequence[PartFields],
    values: Sequence[Array],
    span: tuple[float, float, str],
    colours: str,
    unit: str,
) -> None:
    low, high, clipped = span
    style = {"shading": "gouraud", "cmap": colours, "vmin": low, "vmax": high, "rasterized": True}
    for part, array in zip(parts, values):
        mesh, triangles = part.mesh, []
        for shape, cells in mesh.blocks():
            split = (
                shape.children
                if len(mesh.points) < _SPLIT_BELOW
                else np.arange(shape.corners)[None]
            )
            pieces = cells[:, split].reshape(-1, shape.corners)
            triangles += [pieces[:, :3], *([pieces[:, [0, 2, 3]]] if shape.corners == 4 else [])]
        image = ax.tripcolor(*_drawn(mesh.points).T, np.vstack(triangles), array, **style)
        _outline(ax, part)
    drawn = ax.dataLim
    if (width := _NARROWEST * drawn.height) > drawn.width:
        left = (drawn.x0 + drawn.x1 - width) / 2
        left = max(left, 0) if drawn.x0 >= 0 else left  # no negative radius
        ax.update_datalim([(left, drawn.y0), (left + width, drawn.y0)])
    ax.autoscale_view()
    ax.set_aspect("equal")
    beside = ax.inset_axes((1.04, 0, 0.04, 1))
    ax.get_figure().colorbar(image, cax=beside, label=in_words(unit), extend=clipped)


def _range(
    parts: Sequence[PartFields], values: Sequence[Any], peaks: bool
) -> tuple[float, float, str]:
    """The range of the colours. A singular peak fills almost no area, and must not set it."""
    every = np.concatenate(values)
    low, high = float(every.min()), float(every.max())
    if high - low <= _EVEN * abs(low):  # the colour bar would show round-off
        return low, low + (abs(low) or 1.0), "neither"
    if not peaks:
        return low, high, "neither"
    means, areas = [], []
    for part, array in zip(parts, values):
        for _, cells in part.mesh.blocks():
            means.append(array[cells].mean(axis=1))
            areas.append(np.ptp(part.mesh.points[cells], axis=1).prod(axis=1))
    ends, weights = [_PEAK_AREA, 1 - _PEAK_AREA], np.concatenate(areas)
    bottom, top = np.quantile(np.concatenate(means), ends, weights=weights, method="inverted_cdf")
    reach = _PEAK_REACH * (top - bottom)
    below, above = low < bottom - reach < top, high > top + reach > bottom
    clipped = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    return (float(bottom) if below else low), (float(top) if above else high), clipped
