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
    def __init__(
        self,
        likelihood: Likelihood,
        columns: Sequence[ObservedSeries],
        notes: list[str],
        seed: int,
        advance: Callable[[], None],
    ) -> None:
        self.likelihood, self.columns, self.notes = likelihood, columns, notes
        self.seed, self.advance = seed, advance

    def estimate(self) -> Estimation:
        self.found, self.optima = estimate(self.likelihood, self.seed, self.advance, self.notes)
        return self.found

    def walk(self, effective: int | None) -> Walk:
        walked = walk(self.likelihood, self.optima, effective, self.seed, self.advance)
        self.notes += on_peaks(self.likelihood, self.optima, walked.cube.reshape(-1, walked.cube.shape[2]))
        return walked

    def ahead(self, ahead: Sequence[ObservedSeries], draws: Floats) -> Moments:
        return curves_ahead(self.likelihood, ahead, draws, self.notes)

    def shown(self, draws: Floats | None) -> FittedRows:
        likelihood, values = self.likelihood, {name: x.value for name, x in self.found.estimates.items()}
        model = with_fitted_values(likelihood.model, values)
        rows = [row for column in self.columns for row in curve_rows(model, likelihood.law, values, column)]
        points = self.found.cube if draws is None else draws[:_DRAWS_FOR_RT]
        return FittedRows(rows, rt_of_curves(likelihood, self.columns, points, sampled=draws is not None))
