"""The curves at a few values of a parameter, one over another."""

from matplotlib.axes import Axes

from ..._analysis.simulate import Simulations
from ..._model.naming import pictured
from ..text.layout import figure
from .view import draw_view


def draw(result: Simulations, ax: Axes) -> Axes:
    model = result.runs[0]._model
    name = pictured(model.structure, result.parameter)
    runs = {
        f"{name} = {figure(x, 6)}": run._columns for x, run in zip(result.values, result.runs, strict=True)
    }
    return draw_view(model, result._view, runs, f"Simulated course of the infection, by {name}", ax)
