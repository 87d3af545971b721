"""A fit's forecast in words."""

from ..._analysis.fit.record import Fit, ForecastRow
from .layout import figure, paragraph, percent, table

_ELSEWHERE = "`epicycle forecast FILE` also learns from earlier years, and shows how it has done."
_MOST_ROWS = 60


def caution(result: Fit) -> str:
    if result.chance:
        held, missing = "the doubt in the estimates, the chance in the epidemic", ""
    else:
        held, missing = "the doubt in the estimates", ", and no chance in transmission"
    return (
        f"The forecast holds {held} and the scatter of the counts. It takes the model as true: it foresees "
        f"no change in behaviour, testing or reporting{missing}."
    )


def _count(value: float | None) -> str:
    return "-" if value is None else figure(value, 3 if value >= 1000 else 4)


def _cells(row: ForecastRow) -> list[str]:
    at = {level: _count(x) for level, x in row["quantiles"].items()}
    start = row["start"] if isinstance(row["start"], str) else f"{row['start']:g}"
    return [start, at["0.5"], f"{at['0.25']} to {at['0.75']}", f"{at['0.025']} to {at['0.975']}"]


def forecast_rows(result: Fit) -> list[list[str]]:
    rows = (result.forecast or [])[:_MOST_ROWS]
    several, known = len(result.series) > 1, any(row["count"] is not None for row in rows)
    head = [
        *(["series"] if several else []),
        "from",
        "median",
        "50% interval",
        "95% interval",
        *(["counted"] if known else []),
    ]
    return [
        head,
        *(
            [*([str(x["series"])] if several else []), *_cells(x), *([_count(x["count"])] if known else [])]
            for x in rows
        ),
    ]


def in_short(result: Fit) -> tuple[str, str]:
    """The first series' next count, and then its last one."""
    assert result.forecast
    name = result.forecast[0]["series"]
    rows = [_cells(row) for row in result.forecast if row["series"] == name]
    (start, median, _, band), (end, last, _, last_band) = rows[0], rows[-1]
    said = f"That is the median for the count from {start}; its 95% interval is {band}."
    said += f" For the count from {end} it is {last} ({last_band})." if len(rows) > 1 else ""
    which = f" of {name}" if len(result.series) > 1 else ""
    return f"About {median} in the next count{which}.", f"{said} The forecast takes the model as true."


def rows_left_off(result: Fit) -> str:
    count = len(result.forecast or ())
    return f"The table shows {_MOST_ROWS} of its {count:,} rows." if count > _MOST_ROWS else ""


def how_it_did(result: Fit) -> str:
    count = sum(score.counts for score in result.scores or ())
    return (
        f"{count:,} later count{' was' if count == 1 else 's were'} held back. A flat forecast repeats "
        "the last fitted count, with the scatter of past changes. The score is the mean weighted interval "
        "score: an error in counts, so lower is better."
    )


def score_rows(result: Fit) -> list[list[str]]:
    rows = [["", "within 50%", "within 95%", "score"]]
    for score in result.scores or ():
        for name, x in (("this forecast", score.forecast), ("flat forecast", score.flat)):
            name = f"{score.series}: {name}" if len(result.series) > 1 else name
            rows.append([name, percent(x.coverage_50), percent(x.coverage_95), figure(x.wis, 3)])
    return rows


def blocks(result: Fit) -> list[str]:
    if not result.forecast:
        return []
    said = [
        paragraph(caution(result), _ELSEWHERE, rows_left_off(result)),
        table(forecast_rows(result), left=2 if len(result.series) > 1 else 1),
    ]
    return said + ([paragraph(how_it_did(result)), table(score_rows(result))] if result.scores else [])
