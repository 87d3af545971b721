"""What a forecast from a file found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..._arrays import Floats
from ..fit.record import ForecastRow
from ..result import Estimate, Result, display
from .calendar import Calendar

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Trend:
    series: str | None
    last: float  # its last value
    growth_rate: float  # a day; where the times have no unit, per unit of them
    doubling_time: float | None  # likewise; negative for halving
    rising: float  # the chance that it is
    rt: float | None = None
    rt_low: float | None = None  # 95%
    rt_high: float | None = None


@dataclass(frozen=True)
class When:
    """The starts of three intervals: the median, and the ends of a 95% range."""

    value: str | float
    low: str | float
    high: str | float


@dataclass(frozen=True)
class Peak:
    series: str | None
    passed: float  # the chance that the season's highest value is among those known
    date: When
    size: Estimate
    season_start: str | float  # the usual low of the year


@dataclass(frozen=True)
class Backtest:
    """How the same method did from earlier dates."""

    dates: int
    first: str | float
    forecasts: int  # the values that were scored
    relative_score: float  # below 1 is better than the flat forecast
    coverage_50: float
    coverage_95: float


@dataclass(frozen=True)
class Forecast(Result):
    forecast: list[ForecastRow] = field(repr=False)
    trend: list[Trend]
    peak: list[Peak]  # of the series that have a season
    record: Backtest | None
    weights: dict[str, float]  # of the methods
    skipped: dict[str, str]  # the series that have no forecast, each with the reason
    column: str
    source: str
    simulated: bool
    warnings: list[str]  # what may change an answer
    notes: list[str]  # those, and how the table was read
    _chosen: str = field(repr=False, compare=False)  # the rows that were read, if not all
    _calendar: Calendar = field(repr=False, compare=False)
    _generation_days: float | None = field(repr=False, compare=False)
    _past: dict[str | None, Floats] = field(repr=False, compare=False)  # by series, its values by interval

    def to_html(self) -> str:
        """The page that --report writes."""
        return str(display().page(self))

    def to_frame(self) -> pd.DataFrame:
        """The forecast's rows, with their quantiles as `q0.01` to `q0.99`."""
        import pandas as pd

        frame = pd.DataFrame(
            {key: row.get(key) for key in ("series", "start", "end", "count")}
            | {f"q{level}": x for level, x in row["quantiles"].items()}
            for row in self.forecast
        ).astype({"count": float})
        frame = frame.drop(columns="series") if frame["series"].isna().all() else frame
        return frame.assign(simulated=True) if self.simulated else frame
