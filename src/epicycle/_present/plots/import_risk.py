"""Each month's share of the imported cases and of their risk; for a record, each year's risk."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._analysis.import_risk import ImportRisk
from ..text.import_risk import danger
from ..text.layout import percent
from . import canvas


def draw(result: ImportRisk, ax: Axes) -> Axes:
    if result.by_year:
        ax.bar([x.year for x in result.by_year], [x.import_risk for x in result.by_year], color=canvas.RED)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set(xlabel="Year of arrival", ylabel="Risk")
        subject = f"Chance that imported cases start {danger(result)}"
    else:
        places, arrivals = np.arange(len(result.months)), [x.expected_imports for x in result.months]
        ax.bar(
            places - 0.2,
            np.divide(arrivals, sum(arrivals) or 1),
            0.4,
            color=canvas.SKY,
            label="Imported cases",
        )
        ax.bar(places + 0.2, [x.share for x in result.months], 0.4, color=canvas.RED, label="Risk")
        letters = 3 if canvas.width_in_letters(ax) > 50 else 1
        ax.set_xticks(places, [x.month.removeprefix("part ")[:letters] for x in result.months])
        ax.set_xlabel("Month of arrival" if result._model.structure.clock.unit else "Twelfth of the period")
        ax.set_ylabel("Share")
        subject = f"A chance of {percent(result.import_risk)} of {danger(result)}"
    canvas.from_zero(ax)
    canvas.as_percent(ax.yaxis)
    return canvas.finish(ax, result._model.name, subject)
