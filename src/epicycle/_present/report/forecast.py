"""The page of a forecast."""

from functools import partial

from matplotlib.axes import Axes

from ... import __version__
from ..._analysis.fit.record import ForecastRow
from ..._analysis.forecast.result import Forecast
from ..._analysis.report.findings import Headline
from ..plots import canvas
from ..plots.embedding import SMALL, inline_svg
from ..plots.forecast import draw_series
from ..text import forecast as words
from .templates import filled

_MOST_CHARTS = 120


def rendered(result: Forecast) -> str:
    rows, trends = words.rows_of(result), words.ranked(result)[:_MOST_CHARTS]
    if len(trends) == 1:
        charts = [inline_svg(partial(draw_series, result, trends[0].series, rows[trends[0].series]), "chart")]
    else:
        charts = [
            (
                inline_svg(partial(_small, result, x.series, rows[x.series]), f"chart{k}", SMALL)[0],
                f"{x.series}: {words.direction(x)}",
            )
            for k, x in enumerate(trends)
        ]
    return filled(
        "forecast.html",
        name=words.title(result),
        answers=[Headline(question, *said) for question, said in words.answers(result).items()],
        warnings=result.warnings,
        table=words.main_table(result),
        charts=charts,
        series=len(result.trend),
        skipped=words.on_skipped(result),
        record=words.on_record(result),
        notes=[words.on_methods(result), *(x for x in result.notes if x not in result.warnings)],
        version=__version__,
    )


def _small(result: Forecast, name: str | None, rows: list[ForecastRow], ax: Axes) -> None:
    canvas.finish(draw_series(result, name, rows, ax, small=True), "Forecast", f"Forecast for {name}")
