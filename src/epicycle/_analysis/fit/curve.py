"""A fit without chance: each point of the unit cube gives one curve, round which the counts scatter."""

from collections.abc import Callable, Sequence

from ..._arrays import Floats
from .counts import ObservedSeries
from .estimation import Estimation, estimate
from .forecast import curves_ahead
from .laws import Moments
from .likelihood import Likelihood
from .posterior.sampling import Walk, walk
from .posterior.summary import on_peaks
from .record import FittedRows
from .rows import curve_rows
from .rt import rt_of_curves
from .unknowns import with_fitted_values

_DRAWS_FOR_RT = 200


class CurveFit:
    def __init__(self, likelihood: Likelihood, seed: int, advance: Callable[[], None]) -> None:
        self.likelihood, self.seed, self.advance = likelihood, seed, advance

    def estimate(self, columns: Sequence[ObservedSeries], notes: list[str]) -> Estimation:
        self.found, self.optima = estimate(self.likelihood, self.seed, self.advance, notes)
        return self.found

    def walk(self, effective: int | None, notes: list[str]) -> Walk:
        walked = walk(self.likelihood, self.optima, effective, self.seed, self.advance)
        notes += on_peaks(self.likelihood, self.optima, walked.cube.reshape(-1, walked.cube.shape[2]))
        return walked

    def ahead(
        self,
        columns: Sequence[ObservedSeries],
        ahead: Sequence[ObservedSeries],
        draws: Floats,
        notes: list[str],
    ) -> Moments:
        return curves_ahead(self.likelihood, ahead, draws, notes)

    def shown(self, columns: Sequence[ObservedSeries], draws: Floats | None) -> FittedRows:
        likelihood, values = self.likelihood, {name: x.value for name, x in self.found.estimates.items()}
        model = with_fitted_values(likelihood.model, values)
        rows = [
            row
            for observed, column in zip(likelihood.observed, columns, strict=True)
            for row in curve_rows(model, observed, likelihood.law, values, column)
        ]
        points = self.found.cube if draws is None else draws[:_DRAWS_FOR_RT]
        return FittedRows(rows, rt_of_curves(likelihood, columns, points, sampled=draws is not None))
