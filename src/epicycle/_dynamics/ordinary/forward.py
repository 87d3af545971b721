"""The whole model without delays: its curves, and its epidemics to their end."""

import numpy as np

from ..._arrays import Flags, Floats
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._solve.epidemic import by_coordinates, groups, imported, places, set_off
from ..endings import ACCURACY, Ending, Follow, at_start
from ..interface import Trace
from ..populations import populations_of
from .curves import advance as advance
from .error_budget import BudgetedRun, step_tolerance
from .runs import LaneRun
from .tracing import Tracer

STEP_TOLERANCES = (1e-11, 1e-13)
_ENDING_TOLERANCES = (1e-10, 1e-12, 1e-13, 1e-14)
_FINEST_BUDGETED = 1e-12  # a point that needs a finer tolerance is sensitive, and gets it in every state
_SETTLING = 1 / 32  # of a period; a stage that starts empty cannot be seen to shrink until it has filled


def endings(
    structure: Structure, batch: Batch, follow: Follow, accuracy: float | None
) -> tuple[Ending, Floats]:
    counted, rest = populations_of(structure), np.ones(batch.size, bool)
    if accuracy is None or not all(population.once for population in counted.populations):
        return _checked_ending(structure, batch, follow)
    # A rough run can take a compartment below 0, which is for the checked runs to judge.
    trial = batch if counted.mass_action and not counted.drifts else batch.alone()
    ending = _ending(structure, trial, follow, step_tolerance(accuracy), rest)
    errors = np.full(ending.cases.shape, np.nan)
    if (doubtful := np.flatnonzero((rest | ~trial.sound) & batch.sound)).size:
        checked, errors[doubtful] = _checked_ending(structure, batch.take(doubtful), follow)
        ending.put(doubtful, checked)
    return ending, errors


def traced_ending(
    structure: Structure, point: Batch, follow: Follow, notes: list[str]
) -> tuple[Ending, Floats, Trace]:
    return *_checked_ending(structure, point, follow), Tracer(structure, point, notes)


def _checked_ending(structure: Structure, batch: Batch, follow: Follow) -> tuple[Ending, Floats]:
    """The ending, and the error of its cases: what remains, plus the change from a looser tolerance."""
    ending = _ending(structure, batch, follow, _ENDING_TOLERANCES[0])
    error, active = np.full(ending.cases.shape, np.inf), np.flatnonzero(batch.sound)
    for tolerance in _ENDING_TOLERANCES[1:]:
        if not active.size:
            break
        finer = _ending(structure, batch.take(active), follow, tolerance)
        change = np.abs(finer.cases - ending.cases[active])
        error[active] = change + finer.remaining + 10 * tolerance * finer.sizes
        ending.put(active, finer)
        active = active[(finer.shares(error[active]) > ACCURACY).any(axis=1) & batch.sound[active]]

    def inaccurate(point: int) -> AccuracyError:
        size, spread = ending.pooled(ending.cases)[point], ending.pooled(error)[point]
        return AccuracyError(
            f"{structure.label}: the final size is too sensitive to be found to {ACCURACY:g}. "
            f"It is between {size - spread:.9g} and {size + spread:.9g}."
        )

    batch.fail(np.isin(np.arange(batch.size), active), inaccurate)
    return ending, error


def _past_first_pulses(structure: Structure, batch: Batch, ending: Ending) -> Floats:
    """The compartments after any pulses at the start, whose infections are added to `ending`."""
    _, values, moved = set_off(structure, batch)
    column = {flow.key: k for k, flow in enumerate(structure.flows)}
    for k, population in enumerate(populations_of(structure).populations):
        ending.cases[:, k] += moved[:, [column[key] for key in population.infections]].sum(axis=1)
    return values


def _ending(
    structure: Structure, batch: Batch, follow: Follow, tolerance: float, doubtful: Flags | None = None
) -> Ending:
    """A run that is to stand alone writes where it is `doubtful`."""
    ending, _, lead = at_start(structure, batch)
    values = _past_first_pulses(structure, batch, ending)
    if lead.any():
        _run_past_imports(structure, batch, ending, values, lead, tolerance)
    if doubtful is not None:
        unfilled = (values[:, places(structure, populations_of(structure).watched)] == 0).any(axis=1)
        lead = np.maximum(lead, np.where(unfilled, _SETTLING, 0))
    unfed = np.zeros((batch.size, len(groups(structure))), bool)
    for chosen, empty in by_coordinates(structure, values, unfed):
        part, points = ending.take(chosen), batch.take(chosen)
        run = (BudgetedRun if tolerance >= _FINEST_BUDGETED else LaneRun)(
            structure, points, part.time, values[chosen], empty, tolerance
        )
        follow(structure, points, part, run, lead[chosen], frozenset().union(*empty))
        ending.put(chosen, part)
        if doubtful is not None and isinstance(run, BudgetedRun):
            doubtful[chosen] = run.doubtful
    return ending


def _run_past_imports(
    structure: Structure, batch: Batch, ending: Ending, values: Floats, lead: Floats, tolerance: float
) -> None:
    """Bring `ending`, `values` and `lead` up to date where infection comes from outside until some step."""
    span = float(ending.time.min()), float((ending.time + lead * structure.period).max())
    fed = imported(structure, batch, span) & (lead > 0)[:, None]
    points = np.flatnonzero(fed.any(axis=1))
    for chosen, plain in by_coordinates(structure, values[points], fed[points]) if points.size else ():
        at = points[chosen]
        run = LaneRun(structure, batch.take(at), ending.time[at], values[at], plain, tolerance, whole=True)
        stretch = run.advance(np.arange(at.size), lead[at] - 1)
        ending.cases[at] += stretch.infections
        ending.time[at], values[at], lead[at] = run.time, stretch.values, 0
