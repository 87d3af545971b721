"""R0 and the growth rate of a rare strain, on the attractor that the others reach without it.

That attractor is tabulated, and takes the place of the disease-free state. One that does not repeat is cut
into long stretches, each taken as a period, and their scatter gives the error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Floats
from ..._dynamics.attractors import CYCLE, DIES_OUT, UNSETTLED, Attractor, Search
from ..._dynamics.choice import dynamics_of
from ..._dynamics.curves import trajectories
from ..._errors import AccuracyError, EpicycleError
from ..._formulas.batch import Batch
from ..._formulas.curves import Curve, tabulate
from ..._model.strains import Names, invader_alone, others_than, residents_alone, surroundings
from ..._model.structure import Structure, curve_parameter
from ..._model.timing import FOUND_BREAK, flow_timing
from ..._threshold import auto
from .allowances import THOROUGH
from .long_run import course_of, long_run

_STRETCHES, _PERIODS_EACH = 12, 64
_ROUGH = 1e-4  # the accuracy where the attractor does not repeat
_LEAST_HELD = 1e-250


@dataclass(frozen=True)
class Invasion:
    r0: float
    r0_error: float  # a standard error, where the residents' attractor does not repeat
    growth_rate: float
    resident: Attractor


def invasions(structure: Structure, batch: Batch, invader: Names) -> list[Invasion | None]:
    """None for a point that fails, which is marked."""
    residents, found = residents_alone(structure, invader), list[Invasion | None]([None] * batch.size)
    for k, attractors in enumerate(long_run(residents, batch, Search(THOROUGH)).attractors):
        try:
            found[k] = (
                _invasion(structure, batch.point(k).alone(), invader, attractors[0]) if attractors else None
            )
        except EpicycleError as error:
            batch.point(k).refuse(error)
    return found


def invasion_keys(structure: Structure, batch: Batch, wanted: Sequence[str]) -> dict[str, Floats]:
    """`coexistence` is the lesser of the two invasion numbers: above 1, each side invades the other."""

    def numbers(invader: Names) -> Floats:
        found = invasions(structure, batch, invader)
        return np.array([(x.r0, x.growth_rate) if x else (np.nan, np.nan) for x in found]).T

    r0, rates = numbers(structure.invader)
    found = {"invasion_r0": r0, "invasion_growth_rate": rates}
    if "coexistence" in wanted:
        found["coexistence"] = np.minimum(r0, numbers(others_than(structure, structure.invader))[0])
    return found


def _invasion(structure: Structure, point: Batch, invader: Names, resident: Attractor) -> Invasion:
    residents, names = residents_alone(structure, invader), surroundings(structure, invader)
    repeats = resident.kind in (CYCLE, DIES_OUT)
    _check_usable(residents, resident, names, repeats)
    stretches, periods = (1, resident.cycle or 1) if repeats else (_STRETCHES, _PERIODS_EACH)
    accuracy = dynamics_of(residents).endemic.ACCURACY if repeats else _ROUGH
    within = np.append(0, flow_timing(residents).schedule(point).breaks[0])
    breaks = np.unique(within + structure.period * np.arange(periods)[:, None])
    edges = np.union1d(breaks, np.linspace(0, periods * structure.period, 4 * periods + 1))
    what = f"{structure.label}: the residents' attractor"
    curves: list[Sequence[Curve]] = [
        tabulate(course, edges, what, accuracy / 100) if names else []
        for course in _courses(residents, point, resident, names, stretches, periods)
    ]
    alone = invader_alone(structure, invader, periods)
    jumps = {
        f"{FOUND_BREAK}{k}": np.full(stretches, time) for k, time in enumerate(breaks) if within.size > 1
    }
    each = replace(point.take(np.zeros(stretches, np.int64)), rows=np.arange(stretches), failures={})
    each = each.with_values({**alone.constants, **jumps})
    each = each.with_curves({curve_parameter(x): [row[k] for row in curves] for k, x in enumerate(names)})
    numbers, (rates, _) = auto.thresholds(alone, each, accuracy).r0, auto.growth_rates(alone, each, accuracy)
    each.raise_failure()
    scatter = 0.0 if repeats else float(numbers.std(ddof=1) / np.sqrt(stretches))
    return Invasion(
        float(numbers.mean()), scatter + accuracy * float(numbers.mean()), float(rates.mean()), resident
    )


def _check_usable(residents: Structure, resident: Attractor, names: Names, repeats: bool) -> None:
    if resident.kind == UNSETTLED:
        cause = f"without the invader, the infection had not settled after {resident.periods_run:,} periods."
        raise AccuracyError(f"{residents.label}: {cause}")
    if not (repeats or dynamics_of(residents).endemic.RESUMES):
        raise residents.refusal(
            f"with delays, the residents must settle on a cycle, and theirs is {resident.kind}."
        )
    if resident.kind != DIES_OUT and resident.lowest_infected < _LEAST_HELD:
        raise residents.refusal(f"between their waves the residents fall below {_LEAST_HELD:g}.")
    for name in (name for name in names if repeats and resident.mean[name] is None):
        raise residents.refusal(f"the invader depends on {name}, which does not settle without it.")


def _courses(
    residents: Structure, point: Batch, resident: Attractor, names: Names, stretches: int, periods: int
) -> list[Callable[[Floats], Floats]]:
    """For each stretch, its compartments [name, time] at any times from its beginning."""
    period = residents.period

    def in_one_run(times: Floats) -> Floats:
        ascending, back = np.unique(times, return_inverse=True)
        return np.asarray(course_of(residents, point, resident, names, ascending)[back].T)

    if stretches == 1:
        return [in_one_run]
    starts = course_of(
        residents, point, resident, residents.compartments, period * np.arange(stretches * periods)
    )

    # Chaos would magnify the solver's errors, so each period sets out from its own stored state.
    def by_periods(states: Floats) -> Callable[[Floats], Floats]:
        def course(times: Floats) -> Floats:
            ascending, back = np.unique(times, return_inverse=True)
            laps = np.minimum(ascending // period, periods - 1).astype(np.int64)
            columns = np.arange(laps.size) - np.searchsorted(laps, laps)
            stops = np.full((periods, columns.max() + 1), period)
            stops[laps, columns] = ascending - laps * period
            jobs = replace(point.take(np.zeros(periods, np.int64)), rows=np.arange(periods), failures={})
            since = np.zeros(periods), states
            found = trajectories(
                residents, jobs, stops, compartments=names, flows=(), tolerance=1e-11, since=since
            )
            jobs.raise_failure()
            return np.asarray(found.states[laps, columns][back].T)

        return course

    return [by_periods(states) for states in np.split(starts, stretches)]
