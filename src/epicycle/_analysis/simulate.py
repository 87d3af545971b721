"""The course of an epidemic: every compartment, and every flow's total, at regular times."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._arrays import Floats
from .._batch.designs import Grid, Ranges, checked_ranges
from .._dynamics.choice import dynamics_of
from .._dynamics.curves import trajectories
from .._errors import InputError
from .._model.arguments import Time
from .._model.checks import check_for_simulation
from .._model.model import ModelLike, setup_of
from .._model.setup import Setup
from .._model.species import hosts
from .._model.structure import Structure
from .._solve.epidemic import beginning
from .by_group import tidy_frame
from .result import Result, dates_of, rows_of
from .view import PanelNames, View, view_of

if TYPE_CHECKING:
    import pandas as pd

    from .stochastic import StochasticRuns

_MOST_CURVES = 6
_MOST_VALUES = 10_000_000
_MOST_CYCLES = 10_000  # years, or periods if those are longer
_LONGEST_WITHOUT_CYCLE = 1e6
_ACCURACY = 1e-6  # of each column's largest value


@dataclass(frozen=True)
class Simulation(Result):
    # `t`, `date` where the model has an origin, each compartment, and each flow's total since the row before
    rows: list[dict[str, Any]] = field(repr=False)
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _columns: dict[str, Floats] = field(repr=False, compare=False)  # those of `rows`, without `date`
    _view: View | None = field(default=None, repr=False, compare=False)

    def to_frame(self, *, tidy: bool = False) -> "pd.DataFrame":
        """The rows. If `tidy`, a row for each value, with `quantity` and a column for each index."""
        import pandas as pd

        frame = pd.DataFrame(self.rows)
        return tidy_frame(self._model.structure, frame) if tidy else frame


@dataclass(frozen=True)
class Simulations(Result):
    parameter: str
    values: list[float]
    runs: list[Simulation] = field(repr=False)
    notes: list[str]
    _view: View = field(repr=False, compare=False)

    def to_frame(self, *, tidy: bool = False) -> "pd.DataFrame":
        """The rows of each run, after a column for the parameter."""
        import pandas as pd

        frames = [run.to_frame(tidy=tidy) for run in self.runs]
        name = self.parameter if self.parameter not in frames[0] else f"{self.parameter}_value"
        return pd.concat(frames, keys=self.values, names=[name]).reset_index(0).reset_index(drop=True)


@overload
def simulate(
    model: ModelLike,
    *,
    until: Time | None = None,
    every: Time | None = None,
    show: PanelNames = None,
    against: str | None = None,
) -> Simulation: ...
@overload
def simulate(
    model: ModelLike,
    *,
    until: Time | None = None,
    every: Time | None = None,
    show: PanelNames = None,
    against: str | None = None,
    vary: Ranges | None = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    step: float | str | None = None,
) -> "Simulation | Simulations | StochasticRuns": ...
def simulate(
    model: ModelLike,
    *,
    until: Time | None = None,
    every: Time | None = None,
    show: PanelNames = None,
    against: str | None = None,
    vary: Ranges | None = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    step: float | str | None = None,
) -> "Simulation | Simulations | StochasticRuns":
    """Follow the model from its `start`.

    Args:
        until: The last time or date; by default three periods after the start.
        every: The time between rows, such as 7 or "1 week".
        show: The compartments that the picture shows, each in a panel.
        against: The compartment against which it shows them, in place of the time.
        vary: One parameter and its (LO, HI, N), for up to six curves in one picture.
        runs: Do this many stochastic runs instead of solving the equations.
        seed: The same seed gives the same runs.
        threads: How many threads share the runs.
        step: Let the runs go in steps of at most this span. Without it they are exact, unless there is noise.
    """
    model = setup_of(model)
    if runs is None and (seed is not None or threads is not None or step is not None):
        raise InputError(
            "--seed, --threads and --step are for stochastic runs. Add --runs, or leave them out."
        )
    _check_form(model.structure)
    times, view = _times(model, until, every), view_of(model.structure, show, against)
    if runs is not None:
        if view or vary:
            raise InputError("--show and --vary are for the equations' own curve. Leave out --runs.")
        from .stochastic import stochastic_runs

        return stochastic_runs(model, times, runs=runs, seed=seed, threads=threads, step=step)
    return _overlaid(model, vary, until, every, view) if vary else replace(_solved(model, times), _view=view)


def _overlaid(
    model: Setup, vary: Ranges, until: Time | None, every: Time | None, view: View | None
) -> Simulations:
    grid = Grid(checked_ranges(model, vary, "LO:HI:N"))
    if len(grid.ranges) > 1 or grid.size > _MOST_CURVES:
        raise InputError(
            f"--vary takes one parameter here, and at most {_MOST_CURVES} values. For more, use `sweep`."
        )
    ((name, values),) = grid.reader()(np.arange(grid.size)).items()
    models = [model.with_values(**{name: value}) for value in values.tolist()]
    runs = [_solved(x, _times(x, until, every)) for x in models]
    view = view or View(("Infected",), None, {"Infected": list(hosts(model.structure))})
    return Simulations(
        name, values.tolist(), runs, list(dict.fromkeys(x for run in runs for x in run.notes)), view
    )


def _check_form(structure: Structure) -> None:
    if not structure.flows:
        raise structure.refusal(
            f"a [{structure.kind}] model describes only the first cases, so it has no epidemic curve. "
            "Write it as [flows], or use `epicycle r0` or `epicycle risk`."
        )
    if structure.clock.date_at(0) and "date" in structure.compartments:
        raise structure.refusal(
            "the compartment `date` would collide with the column of that name. Rename it."
        )


def _times(model: Setup, until: Time | None, every: Time | None) -> Floats:
    structure, clock, point = model.structure, model.structure.clock, model.batch()
    start = float(beginning(structure, point)[0][0])
    if not math.isfinite(start):
        raise structure.refusal("start is infinite or undefined.")
    if until is None and clock.unit is None and "period" not in model.source:
        raise structure.refusal("it has no time_unit and no period, so say when to stop with --until.")
    end = start + 3 * structure.period if until is None else model.time(until, "--until")
    if end <= start and isinstance(until, str) and not clock.origin and clock.read_date(until):
        end += clock.length("year") * ((start - end) // clock.length("year") + 1)  # the next such day
    if not start < end < math.inf:
        raise InputError(
            f"--until is {structure.when(end)}, which is not after the start, {structure.when(start)}. "
            "It is a time on the model's clock, not a length of time."
        )
    _check_span(model, start, end)
    step = _usual_step(structure, end - start) if every is None else model.time(every, "--every")
    if not 0 < step <= (end - start) * (1 + 1e-9):
        raise InputError(
            f"--every is {step:g}. It must be above 0, and at most the whole span, {end - start:g}."
        )
    intervals = (end - start) / step * (1 + 1e-9)
    most = _MOST_VALUES // (1 + len(structure.compartments) + len(structure.flows))
    if intervals > most:
        raise InputError(f"that makes {intervals:.3g} rows, and the most is {most:,}. Give a longer --every.")
    return np.minimum(start + step * np.arange(math.floor(intervals) + 1), end)


def _check_span(model: Setup, start: float, end: float) -> None:
    clock = model.structure.clock
    if clock.unit:
        longest = _MOST_CYCLES * max(model.period, clock.length("year"))
    else:
        longest = _MOST_CYCLES * model.period if "period" in model.source else _LONGEST_WITHOUT_CYCLE
    if end - start > longest:
        unit, name = (clock.length("year"), "years") if clock.unit else (1, "units of time")
        digits = re.fullmatch(r"([12]\d{3})([01]\d)([0-3]\d)", f"{end:.15g}")
        fix = f"For a date, write {'-'.join(digits.groups())}." if digits else "Give an earlier time."
        raise InputError(
            f"--until {end:.15g} is too long after the start: a simulation covers at most "
            f"{longest / unit:,.0f} {name}. {fix} For the very end of an epidemic, use `final-size`."
        )


def _usual_step(structure: Structure, span: float) -> float:
    """A week or a day where that gives a readable number of rows."""
    lengths = [structure.clock.length(unit) for unit in ("week", "day")] if structure.clock.unit else []
    return next((length for length in lengths if 20 <= span / length <= 5300), span / 200)


def _solved(model: Setup, times: Floats) -> Simulation:
    structure, point = model.structure, model.batch()
    check_for_simulation(structure, point, (times[0], times[-1]))
    keys = [flow.key for flow in structure.flows]

    def table(tolerance: float) -> Floats:
        found = trajectories(
            structure, point, times, compartments=structure.compartments, flows=keys, tolerance=tolerance
        )
        point.raise_failure()
        return np.hstack([found.states[0], found.totals[0]])

    rough, values = map(table, dynamics_of(structure).forward.STEP_TOLERANCES)
    columns = dict(zip(["t", *structure.compartments, *keys], [times, *values.T], strict=True))
    listed: dict[str, list[Any]] = {"t": []}
    if dates := dates_of(structure.clock, times.tolist()):
        listed["date"] = dates
    listed |= {key: column.tolist() for key, column in columns.items()}
    notes = [*model.notes, *_notes(structure, columns, rough, values)]
    return Simulation(rows_of(listed), notes, model, columns)


def _notes(structure: Structure, columns: dict[str, Floats], rough: Floats, values: Floats) -> list[str]:
    notes = []
    # The rough solution's error is about a hundred times that of the one shown.
    unsure = (np.abs(values - rough) > 10 * _ACCURACY * np.abs(values).max(axis=0)).any(axis=1)
    if unsure.any():
        notes.append(
            f"From {structure.clock.moment(columns['t'][np.argmax(unsure)])} on, the curve is so sensitive "
            "that rounding changes it, as in chaotic epidemics. Later rows show its kind of behaviour, "
            "not exact values."
        )
    if not any(columns[name].any() for name in structure.infected):
        notes.append("No one is infected at any of these times. Put the first cases under [initial].")
    return notes
