"""What a fit found."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from ..._model.model import Model
from ..._model.setup import Setup
from ..._plain import plain
from ..result import Estimate, Result
from .saving import save_model

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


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


class Row(TypedDict):
    start: str | float  # as in the table: an ISO date, or plain time
    end: str | float
    t_start: float  # in model time
    t_end: float
    count: float | None
    mean: float | None
    low: float | None  # under the best fit, 95% of counts lie from `low` to `high`
    high: float | None
    used: bool  # whether the count entered the likelihood


@dataclass(frozen=True)
class Fit(Result):
    format: int  # the version of these keys, since the JSON is read back
    estimates: dict[str, Estimate]  # the free names, `reporting`, and `dispersion` (infinite for Poisson)
    r0: Estimate | None  # None where the model has no periodic R0
    log_likelihood: float
    likelihood: str
    observe: str
    alternatives: list[Alternative]
    source: str
    simulated: bool  # whether the table labels its counts as simulated
    origin: str | None  # the date at t = 0
    parameters: dict[str, float | str]  # of the fitted model, each a number or a definition
    start: float | str  # of the fitted model, as it is written
    rows: list[Row] = field(repr=False)
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)

    @property
    def model(self) -> Model:
        """The model with the fitted values."""
        return Model(self._model)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as a model file that needs no other file."""
        intervals = self.estimates | ({"R0 under seasons": self.r0} if self.r0 else {})
        header = [
            f"Fitted by epicycle to the {'SIMULATED ' * self.simulated}counts in {self.source!r}.",
            f'Observed: "{self.observe}". Log-likelihood ({self.likelihood}): {self.log_likelihood:.3f}.',
            *(f"{name} = {x.value:.6g} (95%: {x.low:.6g} to {x.high:.6g})" for name, x in intervals.items()),
        ]
        save_model(self._model, header, Path(path))

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(self.rows).astype(dict.fromkeys(("count", "mean", "low", "high"), float))
        return frame.assign(simulated=True) if self.simulated else frame
