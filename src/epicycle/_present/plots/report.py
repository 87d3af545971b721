"""The one picture that stands for a report."""

from matplotlib.axes import Axes

from ..._analysis.report import Report


def draw(result: Report, ax: Axes) -> Axes:
    return result._r0.plot(ax)
