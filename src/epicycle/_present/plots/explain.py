"""The rates that change with the seasons."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.explain import Explanation
from ..._analysis.seasons import Seasonal
from ..._arrays import Floats
from ..._model.setup import Setup
from . import canvas
from .time_axis import mark_pulses, season_axis


def draw(result: Explanation, ax: Axes) -> Axes:
    return draw_rates(result._model, *result._seasonal_rates, ax)


def rate_name(rate: Seasonal) -> str:
    first, *others = map(canvas.arrows, rate.names)
    if len(others) > 1:
        return f"{first} (and {len(others)} alike)"
    return f"{first} ({others[0]})" if others else first


def strongest(rates: list[Seasonal]) -> list[Seasonal]:
    """As many as a picture can hold, the most seasonal first."""
    return sorted(rates, key=lambda rate: -np.ptp(rate.relative))[: canvas.MOST_LINES]


def draw_rates(model: Setup, times: Floats, rates: list[Seasonal], ax: Axes) -> Axes:
    shown = strongest(rates)
    for k, rate in enumerate(shown):
        ax.plot(times, rate.relative, label=canvas.literal(rate_name(rate), 40), **canvas.line_style(k))
    ax.axhline(1, color=canvas.GREY, linewidth=0.8, zorder=1)
    if not rates:
        canvas.remark(ax, "No rate changes with the seasons.")
    if all(rate.relative.min() >= 0 for rate in shown):
        canvas.from_zero(ax)
    season_axis(ax, model.structure)
    mark_pulses(ax, model)
    canvas.as_numbers(ax.yaxis)
    ax.set_ylabel("Multiple of its own mean")
    subject = "Seasonal rates" + (
        f", the strongest {len(shown)} of {len(rates)}" if len(rates) > len(shown) else ""
    )
    return canvas.finish(ax, model.name, subject)
