"""A sweep: lines for one parameter, a heat map for a grid of two, and dots for places or samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from ..._arrays import Floats
from ..._batch.meanings import SHARES, THRESHOLDS, label_of
from ..._model.keys import INVASION_KEYS
from ..._model.naming import pictured
from ..._model.setup import Setup
from . import canvas
from .canvas import BLUE, INK, as_numbers, as_percent, finish, line_style, literal

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED, _MOST_DOTS = 25, 20_000
_MARKERS = "oDs^v<>"  # as many as there are keys of one kind


def draw_sweep(
    frame: pd.DataFrame, inputs: Sequence[str], outputs: Sequence[str], model: Setup, ax: Axes
) -> Axes:
    """Draw the first of the outputs, and where there is room those of the same kind."""
    keys = worth_drawing(outputs)
    keys = next(
        ([k for k in keys if k in kind] for kind in (SHARES, THRESHOLDS) if keys[0] in kind), keys[:1]
    )
    varied = [name for name in inputs if name in frame and frame[name].nunique() > 1]
    words = [pictured(model.structure, name) for name in varied]
    others = [name for name in frame.columns if name not in (*inputs, *outputs, "error")]
    names = next((x for x in others if frame[x].dtype.kind not in "fiub" and frame[x].nunique() > 1), None)
    failed, grid = int(np.isnan(_numbers(frame, keys[0])).sum()), "y"
    subject = _label(keys[0], model) + (f" by {' and '.join(words)}" if 0 < len(varied) < 3 else "")
    if failed == len(frame):
        canvas.remark(ax, "No row has a value.")
    elif names and varied and _is_grid(frame, names, varied[-1]):
        subject = f"{_label(keys[0], model)} by {names} and {words[-1]}"
        _family(ax, frame, varied[-1], names, keys[0], model)
    elif (names and frame[names].is_unique) or not varied:
        grid, subject = (
            _ranked(ax, frame, names, keys, model),
            f"{_label(keys[0], model)} by {names or 'row'}",
        )
    elif len(varied) == 1:
        _lines(ax, frame.sort_values(varied[0]), varied[0], keys, model)
    elif len(varied) == 2:
        grid = _map(ax, frame, varied, keys[0], model)
    else:
        subject += f" at {len(frame):,} points, against the most telling of {len(varied)} parameters"
        _cloud(ax, frame, varied, keys[0], model)
    return finish(ax, model.name, subject + (f" ({failed:,} without a value)" if failed else ""), grid=grid)


def worth_drawing(keys: Sequence[str]) -> list[str]:
    return [key for key in keys if not key.endswith("_error") and key != "cycle_length"] or [*keys]


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    values = frame[name].to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _label(key: str, model: Setup) -> str:
    return label_of(key, model.structure.clock)


def _is_grid(frame: pd.DataFrame, first: str, second: str) -> bool:
    counts = frame[first].nunique(), frame[second].nunique()
    return (
        min(counts) > 1
        and counts[0] * counts[1] == len(frame)
        and not frame.duplicated([first, second]).any()
    )


def _label_axes(ax: Axes, across: str, key: str, model: Setup) -> None:
    ax.set(xlabel=literal(pictured(model.structure, across)), ylabel=_label(key, model))
    as_numbers(ax.xaxis)
    (as_percent if key in SHARES else as_numbers)(ax.yaxis)
    if key in THRESHOLDS:
        canvas.threshold(ax)
    elif key in SHARES or key == "season_length":
        canvas.from_zero(ax)
    elif key == "growth_rate":
        ax.axhline(0, color=INK, linewidth=0.9)


def _lines(ax: Axes, frame: pd.DataFrame, across: str, keys: list[str], model: Setup) -> None:
    for k, key in enumerate(keys):
        style: dict[str, Any] = line_style(k) | ({} if frame[across].is_unique else {"linestyle": "none"})
        dots = "o" if len(frame) <= 30 or not frame[across].is_unique else ""
        label = _label(key, model) if len(keys) > 1 else None
        ax.plot(
            _numbers(frame, across), _numbers(frame, key), marker=dots, markersize=4, label=label, **style
        )
    _label_axes(ax, across, keys[0], model)


def _family(ax: Axes, frame: pd.DataFrame, across: str, names: str, key: str, model: Setup) -> None:
    """A line for each place. Of many, the highest few are named."""
    table = frame.assign(**{key: _numbers(frame, key)}).pivot(index=across, columns=names, values=key)
    order = table.mean().sort_values(ascending=False).index
    for k, name in enumerate(order[: canvas.MOST_LINES]):
        ax.plot(table.index, table[name], label=literal(name, 24), zorder=3, **line_style(k))
    if len(rest := order[canvas.MOST_LINES :]):
        lines = ax.plot(table.index, table[rest[:: -(-len(rest) // 300)]], color="#B8C0C8", linewidth=0.7)
        lines[0].set_label(f"{len(rest):,} others")
    _label_axes(ax, across, key, model)


def _ranked(ax: Axes, frame: pd.DataFrame, names: str | None, keys: list[str], model: Setup) -> str:
    """A dot for each row, from the highest down. Gives the axis that takes the grid."""
    order = np.argsort(-_numbers(frame, keys[0]), kind="stable")
    if len(frame) > _MOST_NAMED:
        ax.plot(np.arange(1, len(frame) + 1), _numbers(frame, keys[0])[order], **line_style(0))
        _label_axes(ax, f"Rank among the {len(frame):,} rows", keys[0], model)
        return "y"
    for k, key in enumerate(keys):
        style = {"color": line_style(k)["color"], "label": _label(key, model) if len(keys) > 1 else None}
        ax.plot(
            _numbers(frame, key)[order], range(len(frame)), _MARKERS[k], markersize=max(6 - k, 4), **style
        )
    canvas.named_rows(ax, [str(frame[names].iloc[k]) if names else f"row {k + 1}" for k in order])
    if keys[0] in THRESHOLDS:
        ax.axvline(1, **canvas.THRESHOLD)
    ax.set_xlabel(_label(keys[0], model))
    (as_percent if keys[0] in SHARES else as_numbers)(ax.xaxis)
    return "x"


def _map(ax: Axes, frame: pd.DataFrame, varied: list[str], key: str, model: Setup) -> str:
    across, up = varied
    # R0 and R0 per step are 1, and the growth rate is 0, on the same curve.
    edges = [key] if key in INVASION_KEYS else ["r0", "r0_per_step", "growth_rate"]
    edge = next((name for name in edges if name in frame), None)
    number = (
        "R0"
        if key not in INVASION_KEYS
        else "The lesser number"
        if key == "coexistence"
        else "The invasion number"
    )
    level = 0 if edge and edge.endswith("growth_rate") else 1
    if _is_grid(frame, across, up):
        order = np.lexsort((_numbers(frame, across), _numbers(frame, up)))
        x, y = (np.unique(_numbers(frame, name)) for name in varied)
        cells = {name: _numbers(frame, name)[order].reshape(y.size, x.size) for name in {key, edge or key}}
        colours: Any = ax.pcolormesh(x, y, cells[key], cmap="viridis", shading="nearest", rasterized=True)
        ax.set_facecolor(canvas.FAINT)
        if edge:
            _contour(ax, x, y, cells[edge] - level, number)
    else:
        some = frame.iloc[:_MOST_DOTS]
        x, y, values = (_numbers(some, name) for name in (across, up, key))
        size = float(np.clip(20_000 / len(some), 2, 40))
        colours = ax.scatter(x, y, size, values, cmap="viridis", linewidths=0, rasterized=len(some) > 2000)
        if edge and (below := _numbers(some, edge) < level).any():
            ax.scatter(x[below], y[below], size / 4, "white", linewidths=0, rasterized=len(some) > 2000)
            ax.plot(
                [], [], "o", color=INK, markerfacecolor="white", markeredgewidth=2, label=f"{number} below 1"
            )
    bar = ax.figure.colorbar(colours, ax=ax, label=_label(key, model))
    bar.ax.tick_params(labelsize="small")
    (as_percent if key in SHARES else as_numbers)(bar.ax.yaxis)
    ax.set(xlabel=literal(pictured(model.structure, across)), ylabel=literal(pictured(model.structure, up)))
    as_numbers(ax.xaxis)
    as_numbers(ax.yaxis)
    return ""


def _contour(ax: Axes, x: Floats, y: Floats, excess: Floats, number: str) -> None:
    if not ((excess > 1e-9).any() and (excess < -1e-9).any()):
        side = "at least" if (excess > 1e-9).any() else "at most"
        ax.plot([], [], " ", label=f"{number} is {side} 1 everywhere")
        return
    halo = [patheffects.withStroke(linewidth=3.6, foreground=INK)]
    ax.contour(x, y, excess, [0], colors="white", linewidths=1.8).set_path_effects([*halo])
    ax.plot([], [], color="white", linewidth=1.8, path_effects=halo, label=f"{number} = 1")


def _cloud(ax: Axes, frame: pd.DataFrame, varied: list[str], key: str, model: Setup) -> None:
    some = frame.sample(min(len(frame), _MOST_DOTS), random_state=0)
    values = _numbers(some, key)
    strengths = some[varied].assign(**{key: values}).corr("spearman")[key].drop(key).abs().fillna(0)
    across, many = str(strengths.idxmax()), len(some) > 2000
    size = 2 if many else 4
    ax.plot(_numbers(some, across), values, "o", color=BLUE, alpha=0.45, ms=size, mew=0, rasterized=many)
    _label_axes(ax, across, key, model)
