"""A table's values over time."""

from datetime import datetime
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.data import Data
from ..._calendar.clock import Clock
from ..._model.naming import quantified
from . import canvas
from .time_axis import time_axis

_DAYS = Clock("day", datetime(1970, 1, 1).date())  # as Matplotlib counts dates


def draw(result: Data, ax: Axes) -> Axes:
    dated = any(isinstance(row["start"], str) for row in result.rows)
    starts, ends = (np.array([_time(row[key]) for row in result.rows], float) for key in ("start", "end"))
    values = np.array([row["value"] for row in result.rows], float)
    # Each interval is a step of its own width; a gap between intervals stays empty.
    joined = np.where(np.isclose(ends, np.roll(starts, -1), rtol=1e-12), values, np.nan)
    x, y = np.column_stack([starts, ends, ends]).ravel(), np.column_stack([values, values, joined]).ravel()
    ax.plot(x, y, color=canvas.BLUE, linewidth=1.2 if values.size < 400 else 0.7)
    ax.fill_between(x, y, color=canvas.BLUE, alpha=0.2, linewidth=0, rasterized=values.size > 2000)
    if (missing := np.isnan(values)).any():
        middles = (starts + ends)[missing] / 2
        style = {"color": canvas.RED, "transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(middles, 0 * middles, "x", markersize=4, label="Missing", **style)  # type: ignore[arg-type]
    if not (values < 0).any():
        canvas.from_zero(ax)
    if values.size:
        time_axis(ax, _DAYS if dated else Clock(), starts[0], ends[-1])
    ax.set_ylabel(canvas.literal(result.column, 36) + (" (simulated)" if result.simulated else ""))
    canvas.as_numbers(ax.yaxis)
    subject = quantified(result.count, "simulated value" if result.simulated else "value")
    return canvas.finish(ax, Path(result._source).name, subject)


def _time(time: str | float | None) -> float | None:
    return _DAYS.time_of(datetime.fromisoformat(time)) if isinstance(time, str) else time
