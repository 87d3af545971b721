"""The counts against the fitted curve and its band."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.fit.record import Fit
from ..text.layout import beside_one
from . import canvas
from .canvas import BLUE, INK
from .time_axis import interval_name, time_axis


def draw(result: Fit, ax: Axes) -> Axes:
    clock = result._model.structure.clock
    starts, ends, counts, mean, low, high, used = (
        np.array([dict(row)[key] for row in result.rows], float)
        for key in ("t_start", "t_end", "count", "mean", "low", "high", "used")
    )
    middles, unused = (starts + ends) / 2, (used == 0) & ~np.isnan(counts)
    name, size = "Simulated counts" if result.simulated else "Counts", 3.5 if counts.size < 200 else 2
    ax.plot(middles[used > 0], counts[used > 0], "o", color=INK, markersize=size, zorder=4, label=name)
    if unused.any():
        ax.plot(
            middles[unused], counts[unused], "o", color=INK, mfc="none", markersize=size, label="Not fitted"
        )
    ax.plot(middles, mean, color=BLUE, linewidth=2, label="Best fit")
    ax.fill_between(middles, low, high, color=BLUE, alpha=0.18, linewidth=0, label="95% of counts")
    widths = ends - starts
    even = np.ptp(widths) < 0.12 * widths.max()
    ax.set_ylabel(f"{name} per {interval_name(clock, float(widths.mean())) if even else 'interval'}")
    canvas.from_zero(ax)
    canvas.as_numbers(ax.yaxis)
    time_axis(ax, clock, starts[0], ends[-1])
    subject = f"Fit of {canvas.arrows(result.observe)}" + " to simulated counts" * result.simulated
    if r0 := result.r0:
        subject += f": R0 = {beside_one(r0.value, 3)} ({beside_one(r0.low, 3)} to {beside_one(r0.high, 3)})"
    return canvas.finish(ax, result.model.name, subject)
