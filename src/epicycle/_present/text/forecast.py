"""A forecast from a file in words. The page takes its sentences from here."""

from datetime import date

from ..._analysis.fit.record import ForecastRow
from ..._analysis.forecast.result import Forecast, Peak, Trend
from ..._analysis.forecast.summaries import GENERATION_SHAPE
from ..._calendar.clock import MONTHS
from .layout import chance, figure, page, paragraph, rounded, table

_SURE, _LIKELY = 0.9, 0.7
_MOST_ROWS = 62
_METHODS = {
    "growth": "recent growth",
    "usual year": "the usual year",
    "season": "the season's growth",
    "analogues": "like moments",
    "model": "your model",
}


def day(time: str | float, *, year: bool = True) -> str:
    if not isinstance(time, str):
        return f"{time:g}"
    when = date.fromisoformat(time)
    return f"{when.day} {MONTHS[when.month - 1]}" + (f" {when.year}" if year else "")


def title(result: Forecast) -> str:
    what = f"Forecast of {'SIMULATED ' if result.simulated else ''}{result.column} in {result.source}"
    return f"{what} ({result._chosen})" if result._chosen else what


def period(result: Forecast) -> str:
    """What a value covers, as in "the week from"."""
    return result._calendar.duration(1).removeprefix("1 ")


def rows_of(result: Forecast) -> dict[str | None, list[ForecastRow]]:
    found: dict[str | None, list[ForecastRow]] = {}
    for row in result.forecast:
        found.setdefault(row["series"], []).append(row)
    return found


def _median(row: ForecastRow) -> str:
    return rounded(row["quantiles"]["0.5"], 2)


def _range(row: ForecastRow, low: str = "0.025", high: str = "0.975") -> str:
    return f"{rounded(row['quantiles'][low], 2)} to {rounded(row['quantiles'][high], 2)}"


def direction(trend: Trend) -> str:
    way, sure = ("rising", trend.rising) if trend.rising > 0.5 else ("falling", 1 - trend.rising)
    return way if sure >= _SURE else f"probably {way}" if sure >= _LIKELY else "no clear trend"


def on_trend(result: Forecast, trend: Trend) -> tuple[str, str]:
    """The answer, and its detail."""
    said = [f"The chance that it is rising is {chance(trend.rising)}."]
    if trend.doubling_time and not 1 - _LIKELY < trend.rising < _LIKELY:
        unit = "days" if result._calendar.days else "units of time"
        verb = "doubles" if trend.doubling_time > 0 else "halves"
        said.append(f"At the present pace it {verb} in about {rounded(abs(trend.doubling_time), 2)} {unit}.")
    if trend.rt is not None:
        band = f"{trend.rt_low:.2f} to {trend.rt_high:.2f}"
        said.append(f"Each case causes about {trend.rt:.2f} more (Rt; 95% range {band}).")
    return f"{direction(trend).capitalize()}.", " ".join(said)


def on_next(result: Forecast, trend: Trend, rows: list[ForecastRow]) -> tuple[str, str]:
    first, last, unit = rows[0], rows[-1], period(result)
    said = f"The 95% range is {_range(first)}, and the last value was {figure(trend.last, 3)}."
    if len(rows) > 1:
        said += f" For the {unit} from {day(last['start'])}, expect about {_median(last)} ({_range(last)})."
    return f"About {_median(first)} in the {unit} from {day(first['start'])}.", said


def on_peak(result: Forecast, peak: Peak) -> tuple[str, str]:
    grades = (
        (_SURE, "Yes."),
        (_LIKELY, "Probably."),
        (1 - _LIKELY, "Too early to say."),
        (1 - _SURE, "Probably not."),
    )
    answer = next((words for least, words in grades if peak.passed >= least), "No.")
    said = f"The chance that it has, in the year from {day(peak.season_start)}, is {chance(peak.passed)}."
    when, size = peak.date, peak.size
    if when.low == when.high and peak.passed > 0.5:
        return (
            answer,
            f"{said} It was about {rounded(size.value, 2)}, in the {period(result)} from {day(when.value)}.",
        )
    return answer, (
        f"{said} It falls around {day(when.value)} (95% range {day(when.low)} to {day(when.high)}), at about "
        f"{rounded(size.value, 2)} ({rounded(size.low, 2)} to {rounded(size.high, 2)})."
    )


def answers(result: Forecast) -> dict[str, tuple[str, str]]:
    """By question, for one series or for all together."""
    rows = rows_of(result)
    if len(result.trend) > 1:
        return _for_many(result, rows)
    (trend,) = result.trend
    found = {
        "Rising or falling?": on_trend(result, trend),
        "What comes next?": on_next(result, trend, rows[trend.series]),
    }
    if result.peak:
        found["Has the peak passed?"] = on_peak(result, result.peak[0])
    return found


def _for_many(result: Forecast, rows: dict[str | None, list[ForecastRow]]) -> dict[str, tuple[str, str]]:
    count, chances = len(result.trend), [x.rising for x in result.trend]
    rising, falling = sum(x >= _LIKELY for x in chances), sum(1 - x >= _LIKELY for x in chances)
    higher = sum(rows[x.series][-1]["quantiles"]["0.5"] > x.last for x in result.trend)
    found = {
        "Rising or falling?": (
            f"{rising} of {count} are rising, and {falling} falling.",
            f"Each of those has a chance of at least {chance(_LIKELY)}."
            + (f" {count - rising - falling} show no clear trend." if rising + falling < count else ""),
        ),
        "What comes next?": (
            f"{higher} of {count} are expected to be higher.",
            f"That compares the {period(result)} from {day(result.forecast[-1]['start'])} "
            "with the last value.",
        ),
    }
    if result.peak:
        passed, ahead = (
            sum(x.passed >= _LIKELY for x in result.peak),
            sum(x.passed < 1 - _LIKELY for x in result.peak),
        )
        rest = len(result.peak) - passed - ahead
        found["Has the peak passed?"] = (
            f"Probably in {passed}, and probably not in {ahead}.",
            f"That is of the {len(result.peak)} with a season."
            + (f" In {rest} it is too early to say." if rest else ""),
        )
    return found


def ranked(result: Forecast) -> list[Trend]:
    """The surest rise first."""
    return sorted(result.trend, key=lambda x: (-x.rising, -x.growth_rate))


def series_table(result: Forecast) -> list[list[str]]:
    rows, passed = rows_of(result), {x.series: chance(x.passed) for x in result.peak}
    first, last = (day(x["start"], year=False) for x in _shared_ends(rows))
    head = ["series", "rising", "last", f"from {first}", f"from {last}", "its 95% range", "peak passed"]
    lines = [head]
    for trend in ranked(result):
        own = rows[trend.series]
        soon = next(x for x in own if day(x["start"], year=False) == first)
        cells = [
            chance(trend.rising),
            figure(trend.last, 3),
            _median(soon),
            _median(own[-1]),
            _range(own[-1]),
        ]
        lines.append([str(trend.series), *cells, passed.get(trend.series, "-")])
    return [x if passed else x[:-1] for x in lines]


def _shared_ends(rows: dict[str | None, list[ForecastRow]]) -> tuple[ForecastRow, ForecastRow]:
    shortest = min(rows.values(), key=len)
    return shortest[0], shortest[-1]


def interval_table(result: Forecast) -> list[list[str]]:
    known = any(row["count"] is not None for row in result.forecast)
    lines = [[f"{period(result)} from", "expected", "50% range", "95% range", "came"]]
    for row in result.forecast[:_MOST_ROWS]:
        lines.append(
            [
                day(row["start"]),
                _median(row),
                _range(row, "0.25", "0.75"),
                _range(row),
                figure(row["count"], 3),
            ]
        )
    return [x if known else x[:-1] for x in lines]


def main_table(result: Forecast) -> list[list[str]]:
    return series_table(result) if len(result.trend) > 1 else interval_table(result)


def on_record(result: Forecast) -> tuple[str, str]:
    if not (record := result.record):
        return "There is no record.", "No forecast from an earlier date of this table was scored."
    change = round(100 * (1 - record.relative_score)) if record.relative_score < 10 else -1
    verdict = (
        f"Its errors were {change}% smaller than a flat forecast's."
        if change > 0
        else "It did no better than a flat forecast."
    )
    few = " So few dates say little." if record.dates < 10 else ""
    return verdict, (
        f"The same method was run at {record.dates} earlier date{'' if record.dates == 1 else 's'} since "
        f"{day(record.first)}, knowing only what was known then. A flat forecast repeats the last value. "
        f"Of the {record.forecasts:,} values that came, {record.coverage_50:.0%} were within the 50% ranges, "
        f"and {record.coverage_95:.0%} within the 95% ones.{few}"
    )


def on_methods(result: Forecast) -> str:
    weights = ", ".join(f"{_METHODS[name]} {share:.0%}" for name, share in result.weights.items())
    said = f"The methods have these weights, from their past errors: {weights}."
    if result._generation_days:
        mean = result._generation_days
        said += (
            f" Rt takes generation times of {mean:.3g} days, give or take {mean / GENERATION_SHAPE**0.5:.3g}."
        )
    return said


def on_skipped(result: Forecast) -> list[str]:
    return [f"{name} has no forecast. {reason}" for name, reason in result.skipped.items()]


def describe(result: Forecast) -> str:
    cut = len(result.trend) == 1 and len(result.forecast) > _MOST_ROWS
    return page(
        title(result),
        *(
            f"{question} {answer}\n{paragraph(detail)}"
            for question, (answer, detail) in answers(result).items()
        ),
        *map(paragraph, result.warnings),
        table(main_table(result)),
        f"--out writes all {len(result.forecast)} rows." if cut else "",
        *map(paragraph, on_skipped(result)),
        paragraph(*on_record(result), on_methods(result)),
        notes=[note for note in result.notes if note not in result.warnings],
    )
