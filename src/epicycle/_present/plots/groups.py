"""Results by group: a line for each of a few labels, and a heat map for many."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.by_group import by_label
from ..._arrays import Floats
from ..._model.groups import split_name
from ..._model.setup import Setup
from ..._model.species import hosts
from ..._model.structure import Structure
from . import canvas
from .time_axis import mark_pulses, time_axis

_MOST_NAMED = 20


def main_group(structure: Structure) -> str | None:
    """The group of the infected that has the most labels."""
    groups = structure.groups
    own = dict.fromkeys(x for name in hosts(structure) for x in groups.shapes.get(split_name(name)[0], ()))
    return max(own, key=groups.size, default=None)


def draw_by_group(model: Setup, group: str, times: Floats, columns: Mapping[str, Floats], ax: Axes) -> Axes:
    structure = model.structure
    curves = by_label(structure, group, columns, hosts(structure))
    populations = {structure.population_of[name] for name in hosts(structure)}
    members = [name for k in populations for name in structure.populations[k]]
    quantity = "Infected"
    if as_share := not structure.infected_set.issuperset(members):
        sizes, quantity = by_label(structure, group, columns, members), f"Share of each {group} infected"
        curves = {label: x / np.maximum(sizes[label], 1e-300) for label, x in curves.items()}
    marks = canvas.as_percent if as_share else canvas.as_numbers
    if len(curves) <= canvas.MOST_LINES:
        for k, (label, values) in enumerate(curves.items()):
            ax.plot(times, values, label=canvas.literal(label), **canvas.line_style(k))
        canvas.from_zero(ax)
        ax.set_ylabel(canvas.literal(quantity))
        marks(ax.yaxis)
    else:
        rows = np.arange(len(curves))
        mesh = ax.pcolormesh(
            times, rows, np.array([*curves.values()]), cmap="YlOrRd", vmin=0, rasterized=True
        )
        marks(ax.figure.colorbar(mesh, ax=ax, label=canvas.literal(quantity)).ax.yaxis)
        _name_rows(ax, list(curves), group)
    time_axis(ax, structure.clock, times[0], times[-1])
    mark_pulses(ax, model)
    grid = "y" if len(curves) <= canvas.MOST_LINES else ""
    return canvas.finish(ax, structure.name, f"Simulated course of the infection, by {group}", grid=grid)


def _name_rows(ax: Axes, labels: list[str], group: str) -> None:
    stride = -(-len(labels) // _MOST_NAMED)
    ax.set_yticks(range(0, len(labels), stride), [canvas.literal(x, 18) for x in labels[::stride]])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.set_ylabel(canvas.literal(group))


def draw_shares(name: str, group: str, shares: Mapping[str, float], subject: str, ax: Axes) -> Axes:
    ax.barh(
        range(len(shares)), list(shares.values()), color=canvas.BLUE, height=0.7 if len(shares) < 60 else 1
    )
    _name_rows(ax, list(shares), group)
    canvas.as_percent(ax.xaxis)
    return canvas.finish(ax, name, subject, grid="x")
