"""Stochastic runs: the bands that hold most of them, and a few single runs."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.stochastic import QUANTILES, StochasticRuns
from ..._model.naming import quantified, shortest_names
from ..._model.species import hosts
from ..text.layout import percent
from . import canvas
from .canvas import BLUE
from .time_axis import mark_pulses, time_axis

_SINGLE_RUNS = 8


def draw(result: StochasticRuns, ax: Axes) -> Axes:
    structure, times, columns = result._model.structure, np.array(result.times), list(result.bands)
    place, names = {name: k for k, name in enumerate(columns)}, shortest_names(structure, hosts(structure))
    infected = result._counts[:, :, [place[name] for name in hosts(structure)]].sum(axis=2)
    low, lower, median, upper, high = np.quantile(infected, QUANTILES, axis=0)
    if result.runs > _SINGLE_RUNS:
        ax.plot(times, median, color=BLUE, linewidth=2.2, zorder=3, label="Median")
        ax.fill_between(times, lower, upper, color=BLUE, alpha=0.35, linewidth=0, label="50% of runs")
        ax.fill_between(times, low, high, color=BLUE, alpha=0.15, linewidth=0, label="95% of runs")
    single = ax.plot(times, infected[:_SINGLE_RUNS].T, color=canvas.GREY, linewidth=0.6)
    single[0].set_label("Single runs" if result.runs > 1 else None)
    ax.set_ylabel(
        canvas.literal(f"Simulated number {'in ' + ' + '.join(names) if len(names) < 5 else 'infected'}")
    )
    canvas.from_zero(ax)
    canvas.as_numbers(ax.yaxis)
    time_axis(ax, structure.clock, times[0], times[-1])
    mark_pulses(ax, result._model)
    runs = quantified(result.runs, "simulated run")
    return canvas.finish(ax, structure.name, f"{runs}; {percent(result.died_out_early)} died out early")
