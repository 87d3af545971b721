"""The one picture that stands for a report."""

from matplotlib.axes import Axes

from ..._analysis.r0 import r0
from ..report import Report


def draw(result: Report, ax: Axes) -> Axes:
    return r0(result._model).plot(ax)
