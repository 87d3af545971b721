"""What a fit found."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, NotRequired, TypedDict

from ..._arrays import AnyArray
from ..._model.model import Model
from ..._model.observed import Observed
from ..._model.setup import Setup
from ..._plain import plain
from ..result import Estimate, Result
from .saving import save_model

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)  # of a forecast's quantiles


def by_level(quantiles: Iterable[float]) -> dict[str, float]:
    return dict(zip(map(str, LEVELS), quantiles, strict=True))


def posterior_key(name: str) -> str:
    """An unknown may be called r0 too."""
    return "r0 (parameter)" if name == "r0" else name


def written_values(model: Setup) -> tuple[dict[str, float | str], float | str]:
    """The parameters and the start, as JSON can hold them; a Python function is left out."""
    values = {name: x for name, x in plain(model.parameters).items() if isinstance(x, str | int | float)}
    return values, plain(model.source.get("start", 0))


@dataclass(frozen=True)
class Alternative:
    """Another optimum that fits about as well."""

    values: dict[str, float]
    r0: float | None
    log_likelihood: float


@dataclass(frozen=True)
class Credible:
    """The middle 95% of the posterior, with the evidence that the chains mixed."""

    low: float
    median: float
    high: float
    effective_sample: int
    r_hat: float


@dataclass(frozen=True)
class Sampling:
    walkers: int
    steps: int  # of each
    draws: int  # that were kept


@dataclass(frozen=True)
class Skill:
    coverage_50: float  # the share of the counts within the 50% interval
    coverage_95: float
    wis: float  # the mean weighted interval score; lower is better


@dataclass(frozen=True)
class Score:
    series: str | None
    counts: int  # that were held back, and that the forecast covers
    forecast: Skill
    flat: Skill


@dataclass(frozen=True)
class Band:
    """A quantity at one time, with its 95% interval."""

    t: float
    low: float | None
    median: float | None
    high: float | None


@dataclass(frozen=True)
class Miss:
    """A count far from what the counts before it led one to expect."""

    row: int  # its place in `rows`
    expected: float
    deviations: float  # standard ones


@dataclass(frozen=True)
class Chance:
    """What the particle filter chose, and what it saw."""

    particles: int
    step: float
    filters: int  # how many were run
    worst_rows: list[Miss]
    drift: dict[str, list[Band]] = field(repr=False)  # by parameter, the factor on it at the times of `rt`
    season: list[Band] = field(repr=False)  # Rt through a period as a multiple of its mean, all else held


class CountedInterval(TypedDict):
    start: str | float  # as in the table: an ISO date, or plain time
    end: str | float
    t_start: float  # in model time
    t_end: float
    count: float | None  # if the table has it


class ForecastRow(CountedInterval):
    series: str | None
    quantiles: dict[str, float]  # whole numbers, for counts


class Row(CountedInterval):
    series: NotRequired[str]  # where they have names
    mean: float | None
    low: float | None  # under the best fit, 95% of counts lie from `low` to `high`
    high: float | None
    used: bool  # whether the count entered the likelihood


class FittedRows(NamedTuple):
    """What a method of fitting gives to a `Fit`, beside its estimates."""

    rows: list[Row]
    rt: list[Band] | None
    chance: Chance | None = None
    error: float | None = None


@dataclass(frozen=True)
class Fit(Result):
    format: int  # the version of these keys, since the JSON is read back
    estimates: dict[str, Estimate]  # the free names, `reporting`, and `dispersion` (infinite for Poisson)
    r0: Estimate | None  # None where the model has no periodic R0
    log_likelihood: float
    likelihood: str
    observe: str
    series: list[Observed]
    alternatives: list[Alternative]
    source: str
    simulated: bool  # whether the table labels its counts as simulated
    origin: str | None  # the date at t = 0
    parameters: dict[str, float | str]  # of the fitted model, each a number or a definition
    start: float | str  # of the fitted model, as it is written
    rows: list[Row] = field(repr=False)
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    posterior: dict[str, Credible] | None = None  # for each unknown that was not fixed, and for "r0"
    sampling: Sampling | None = None
    forecast: list[ForecastRow] | None = field(default=None, repr=False)
    scores: list[Score] | None = None
    log_likelihood_error: float | None = None  # the standard error of a particle filter's estimate
    rt: list[Band] | None = field(default=None, repr=False)  # at the end of each of the `rows`
    chance: Chance | None = None
    warnings: list[str] = field(default_factory=list, repr=False)  # the notes that may change an answer
    _draws: dict[str, AnyArray] | None = field(default=None, repr=False, compare=False)

    @property
    def model(self) -> Model:
        """The model with the fitted values."""
        return Model(self._model)

    @property
    def draws(self) -> pd.DataFrame | None:
        """A row for each draw of the posterior, in random order. `epicycle.sweep` takes it as its points."""
        import pandas as pd

        return None if self._draws is None else pd.DataFrame(self._draws)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as a model file that needs no other file."""
        intervals = self.estimates | ({"R0 under seasons": self.r0} if self.r0 else {})
        header = [
            f"Fitted by epicycle to the {'SIMULATED ' if self.simulated else ''}counts in {self.source!r}.",
            f'Observed: "{self.observe}". Log-likelihood ({self.likelihood}): {self.log_likelihood:.3f}.',
            *(f"{name} = {x.value:.6g} (95%: {x.low:.6g} to {x.high:.6g})" for name, x in intervals.items()),
        ]
        save_model(self._model, header, Path(path))

    def to_frame(self) -> pd.DataFrame:
        """The rows, and those of a forecast with its quantiles as `q0.01` to `q0.99`."""
        import pandas as pd

        rows = {(row.get("series"), row["start"]): dict(row) for row in self.rows}
        for cells, band in zip(rows.values(), self.rt or () if self.chance else (), strict=False):
            cells.update(rt_low=band.low, rt=band.median, rt_high=band.high)
        for row in self.forecast or ():
            new = {key: x for key, x in row.items() if key != "quantiles" and x is not None} | {"used": False}
            quantiles = {f"q{level}": x for level, x in row["quantiles"].items()}
            rows.setdefault((row["series"], row["start"]), new).update(quantiles)
        names = [each.name for each in self.series]
        frame = pd.DataFrame([rows[key] for key in sorted(rows, key=lambda x: (names.index(x[0]), x[1]))])
        frame = frame.astype(dict.fromkeys(("count", "mean", "low", "high"), float))
        return frame.assign(simulated=True) if self.simulated else frame
