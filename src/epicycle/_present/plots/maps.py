"""A sweep over a grid as a map: one for each quantity, or for each of some values of --vary."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps, colors, patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..._arrays import Floats
from ..._batch.meanings import SHARES, THRESHOLDS, label_of
from ..._batch.quantities import Quantities
from ..._model.naming import pictured
from ..._model.setup import Setup
from ..._tables.grids.cells import Cells
from ..text.layout import figure as rounded
from .canvas import GREY, INK, as_numbers, as_percent, literal, wrapped
from .sweep import worth_drawing

if TYPE_CHECKING:
    import pandas as pd

MISSING, NONE = "#C4C9CE", "#EAF3F8"
_MOST_QUANTITIES, _MOST_POINTS, _WIDTH = 4, 6, 8.0
# With no coastlines, these show where one is on a map of the world.
_LANDMARKS = {
    **{"London": (0, 51.5), "Moscow": (37.6, 55.8), "Cairo": (31.2, 30), "Lagos": (3.4, 6.5)},
    **{"Cape Town": (18.4, -33.9), "Delhi": (77.2, 28.6), "Tokyo": (139.7, 35.7), "Jakarta": (106.8, -6.2)},
    **{"Sydney": (151.2, -33.9), "New York": (-74, 40.7), "Mexico City": (-99.1, 19.4)},
    **{"Vancouver": (-123.1, 49.3), "Lima": (-77, -12), "Buenos Aires": (-58.4, -34.6)},
}


def can_map(cells: Cells) -> bool:
    return _axes_of(cells) is not None


def _axes_of(cells: Cells) -> tuple[str, str] | None:
    """The coordinates that go across and up."""
    east, north = cells.named("longitude"), cells.named("latitude")
    if east and north:
        return east, north
    numeric = [x for x in cells.sizes if cells.coordinates[x].values.dtype != object]
    across = numeric if numeric and numeric[0].lower() in ("x", "rlon", "easting") else numeric[::-1]
    return (across[0], across[1]) if len(across) == 2 else None


def draw_map(
    frame: pd.DataFrame,
    cells: Cells,
    varied: Sequence[str],
    asked: Quantities,
    model: Setup,
    panel_word: str,
    ax: Axes,
) -> str:
    """The maps take the place of the axes, and fill their figure.

    Gives a sentence on what the picture leaves out, if anything, in which the panels are `panel_word`.
    """
    figure, names = ax.figure, _axes_of(cells)
    assert names and isinstance(figure, Figure)
    ax.remove()
    keys = worth_drawing(asked.keys)
    points = frame[list(varied)].drop_duplicates().to_numpy() if varied else np.empty((1, 0))
    shown = points[np.unique(np.linspace(0, len(points) - 1, _MOST_POINTS).round().astype(int))]
    drawn = keys[: _MOST_QUANTITIES if len(shown) == 1 else 1]
    parts = [frame[(frame[list(varied)].to_numpy() == point).all(axis=1)] for point in shown]
    x, y = (parts[0][name].to_numpy(np.float64) for name in names)
    on_earth = names[0] == cells.named("longitude")
    x = _in_one_piece(x) if on_earth else x
    stretch = 1 / max(0.3, math.cos(math.radians((np.nanmin(y) + np.nanmax(y)) / 2))) if on_earth else 1
    wide, high = (float(np.nanmax(z) - np.nanmin(z)) for z in (x, y))
    tall = float(np.clip(stretch * high / wide, 0.35, 1.3)) if wide and high else 0.6
    count = len(drawn) * len(parts)
    columns = 1 if count == 1 or (tall < 0.6 and count < 4) else 3 if count in (3, 5, 6) and tall > 0.6 else 2
    lines = math.ceil(count / columns)
    each = min(4.8, tall * (_WIDTH / columns - (1.7 if len(parts) == 1 else 0.9)))
    figure.set_size_inches(_WIDTH, lines * (each + 0.75) + 0.75)
    # The layout alone can cut off the labels beside maps of a fixed shape.
    figure.set_layout_engine("constrained", rect=(0.015, 0, 0.975, 1))
    panels = iter(figure.add_subplot(lines, columns, k + 1) for k in range(count))
    legend: dict[str, str] = {}
    for key in drawn:
        values = [part[key].to_numpy(np.float64, na_value=np.nan) for part in parts]
        scale, beside = _scale(key, np.concatenate(values), model, legend), []
        for point, own in zip(shown, values, strict=True):
            beside.append(ax := next(panels))
            painted = _paint(ax, x, y, own, cells, names, scale)
            ax.set_aspect(stretch if wide and high else "auto")
            if on_earth:
                _in_degrees(ax, landmarks=wide > 150 and columns == 1)
            else:
                ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
            at = [
                f"{pictured(model.structure, n)}: {rounded(z, 3)}" for n, z in zip(varied, point, strict=True)
            ]
            title = at if len(parts) > 1 else [_meaning(key, asked), *at]
            said = "\n".join(wrapped(line, 70 // columns) for line in title)
            ax.set_title(said, loc="left", fontsize="medium" if columns == 1 else "small")
            ax.tick_params(labelsize="small", color=GREY)
        _colour_bar(figure, painted, beside, key, model)
    subject = [_meaning(key, asked) for key in drawn if len(parts) > 1]
    heading = "\n".join(wrapped(z, 75) for z in (model.name, *subject) if z)
    figure.suptitle(heading, x=0.01, ha="left", fontsize="medium", fontweight="bold")
    patches = [Patch(facecolor=colour, edgecolor=GREY, label=words) for words, colour in legend.items()]
    patches.append(Patch(visible=False, label=literal(f"Data: {cells.source}", 110 - 22 * len(legend))))
    figure.legend(handles=patches, loc="outside lower left", ncols=3, frameon=False, fontsize=8)
    left_out = [f"{len(shown)} of the {len(points):,} {panel_word}"] if len(shown) < len(points) else []
    left_out += [f"only {', '.join(drawn)}"] if len(drawn) < len(keys) else []
    return f"The picture shows {', and '.join(left_out)}." if left_out else ""


def _meaning(key: str, asked: Quantities) -> str:
    event = f"at least {asked.cases:,} cases" if asked.cases else "an outbreak"
    return {
        "r0": "R0: above 1, the infection can establish itself",
        "growth_rate": "Growth rate: above 0, the infection can establish itself",
        "peak_case_r": "New cases from one case, at the worst time of year",
        "season_length": "The season: for how long one case leads to more than one",
        "final_size": "The share of people infected in an epidemic",
        "mean_risk": f"The chance of {event}, averaged over the dates of arrival",
        "peak_risk": f"The chance of {event}, on the worst date of arrival",
    }.get(key, "")


def _in_one_piece(longitudes: Floats) -> Floats:
    """From -180 to 180, unless that would cut a region in two."""
    x = (longitudes + 180) % 360 - 180
    distinct = np.unique(x[np.isfinite(x)])
    gaps = np.diff(distinct)
    if gaps.size and gaps.max() > max(2 * (distinct[0] + 360 - distinct[-1]), 90):
        return np.where(x <= distinct[gaps.argmax()], x + 360, x)
    return x


def _scale(key: str, values: Floats, model: Setup, legend: dict[str, str]) -> dict[str, Any]:
    """Blue below a threshold and warm above it, or warm from 0. Other colours join the `legend`."""
    known, warm = (
        values[np.isfinite(values)],
        colormaps["YlOrRd"](np.linspace(0.12 if key in THRESHOLDS else 0, 1, 128)),
    )
    if known.size < values.size:
        legend["No data, or no answer"] = MISSING
    low, high = float(known.min(initial=0)), float(known.max(initial=0))
    norm: colors.Normalize
    if key in THRESHOLDS or key == "growth_rate":
        shades = np.vstack([colormaps["Blues"](np.linspace(0.06, 0.6, 128)), warm])
        norm = (
            colors.TwoSlopeNorm(1, 0, max(high, 2))
            if key in THRESHOLDS
            else colors.TwoSlopeNorm(0, low or -high or -1, high or -low or 1)
        )
    else:
        top = model.period if key == "season_length" and high > model.period / 2 else high or 1
        # A season of no length is none at all. Any other zero is only the end of the scale.
        shades, norm = warm, colors.Normalize(1e-12 * top if key == "season_length" else low, top)
        if key == "season_length" and (known == 0).any():
            legend["No season"] = NONE
    below = NONE if key == "season_length" else shades[0]
    return {"cmap": colors.ListedColormap(shades).with_extremes(bad=MISSING, under=below), "norm": norm}


def _paint(
    ax: Axes,
    x: Floats,
    y: Floats,
    values: Floats,
    cells: Cells,
    names: tuple[str, str],
    scale: dict[str, Any],
) -> Any:
    (across, column), (up, line) = (np.unique(z, return_inverse=True) for z in (x, y))
    if set(names) == set(cells.sizes) and min(across.size, up.size) > 1:
        table = np.full((up.size, across.size), np.nan)
        table[line, column] = values
        return ax.pcolormesh(across, up, table, shading="nearest", rasterized=True, **scale)
    if len(cells.sizes) == 2 and np.isfinite(x + y).all():
        first = next(iter(cells.sizes.values()))
        if x.size == cells.size and 1 < first < x.size and np.abs(np.diff(x.reshape(first, -1))).max() < 90:
            corners = (_corners(z.reshape(first, -1)) for z in (x, y))
            return ax.pcolormesh(*corners, values.reshape(first, -1), rasterized=True, **scale)
    few, size = x.size < 2000, float(np.clip(40_000 / x.size, 1, 70))
    dots: dict[str, Any] = {
        "edgecolors": GREY,
        "linewidths": 0.5 if few else 0.0,
        "rasterized": not few,
        "plotnonfinite": True,
    }
    return ax.scatter(x, y, size, values, **(dots | scale))


def _corners(centres: Floats) -> Floats:
    z = np.pad(centres, 1, "reflect", reflect_type="odd")
    return np.asarray((z[1:, 1:] + z[1:, :-1] + z[:-1, 1:] + z[:-1, :-1]) / 4)


def _in_degrees(ax: Axes, *, landmarks: bool) -> None:
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    for axis, sides, span in ((ax.xaxis, "WE", east - west), (ax.yaxis, "SN", north - south)):

        def words(value: float, _: object, sides: str = sides) -> str:
            value = round((float(value) + 180) % 360 - 180, 6)
            side = sides[1] if value > 0 else sides[0]
            return f"{abs(value):g}°" + ("" if abs(value) in (0, 180) else side)

        steps = [1, 3, 6, 9, 10] if span > 100 else [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator(7 if landmarks else 4, steps=steps))
        axis.set_major_formatter(FuncFormatter(words))
    ax.grid(color=INK, alpha=0.15, linewidth=0.5)
    halo = [patheffects.withStroke(linewidth=1.8, foreground="white")]
    for name, (x, y) in _LANDMARKS.items():
        if landmarks and west < x < east and south < y < north:
            ax.plot(x, y, "o", color=INK, markeredgecolor="white", markeredgewidth=0.6, markersize=3.5)
            place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "path_effects": halo}
            ax.annotate(name, (x, y), (0, 3.5), fontsize=6.5, **place)
    ax.set(xlim=(west, east), ylim=(max(south, -90), min(north, 90)))


def _colour_bar(figure: Figure, painted: Any, beside: list[Axes], key: str, model: Setup) -> None:
    where: dict[str, Any] = {"ax": beside, "shrink": 0.8}
    if len(beside) == 1:  # as high as the map itself
        where = {"cax": beside[0].inset_axes((1.03, 0, 0.035, 1))}
    bar = figure.colorbar(painted, label=label_of(key, model.structure.clock), **where)
    bar.ax.tick_params(labelsize="small")
    low, high, middle = painted.norm.vmin, painted.norm.vmax, getattr(painted.norm, "vcenter", None)
    if middle is not None:
        ticks = [MaxNLocator(n).tick_values(*ends) for n, ends in ((2, (low, middle)), (4, (middle, high)))]
        gap = 0.12 * (high - middle)
        kept = [z for z in np.concatenate(ticks) if low <= z < middle or middle + gap < z <= high]
        bar.set_ticks([*kept, middle])
        bar.ax.axhline(middle, color=INK, linewidth=1)
    (as_percent if key in SHARES else as_numbers)(bar.ax.yaxis)
