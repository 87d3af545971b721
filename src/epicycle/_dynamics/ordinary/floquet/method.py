"""R0 of any model without delays, by Floquet theory (Bacaër 2007, section 3.4; Wang and Zhao 2008).

R0 for each step is the number by which F must be divided for the largest multiplier of x' = (F - V) x
to be 1. The growth rate is the logarithm of that multiplier, undivided, over the period. Each irreducible
part is solved alone. The errors come from solving again at a thirtieth of the solver's tolerance.
"""

from collections.abc import Iterator

import numpy as np

from ...._arrays import Floats, Ints
from ...._formulas.batch import Batch
from ...._formulas.graph import ONE, state, total
from ...._formulas.program import TimeProgram
from ...._model.linearisation import linearisation
from ...._model.structure import Structure
from ...._model.timing import Schedule
from ...._model.transmission import Part, part_with
from ...._roots import increasing_root
from ...._solve.averaged import check_exits, means, running_forwards, timing
from ...._solve.disease_free import with_orbit_curves
from ...._solve.matrices import Means, matrices_at
from ...._solve.orbits import carried
from ...._solve.shares import EMPTIED
from ...estimates import Thresholds, default_cycle_length
from . import shared_seasons
from .monodromy import Monodromy
from .pilot import piloted

METHOD = "floquet"
_LEVELS = 6
_LEAK = 1e-14  # of the fastest rate; it keeps V invertible on days when nobody leaves a compartment
_MOST_CELLS = 4_000_000  # of F, at once


def _step_tolerance(tolerance: float, level: int) -> float:
    return (
        min(1e-6, 100 * tolerance) if level == 0 else max(min(tolerance, 1e-6) / 5 / 30 ** (level - 1), 2e-15)
    )


def _open_parts(
    structure: Structure, batch: Batch, schedule: Schedule, accuracy: float
) -> Iterator[tuple[Ints, Part, Means]]:
    """Each part of the model with the points at which it is one, and its mean matrices."""
    averages = means(structure, batch, schedule, accuracy)
    place = {name: k for k, name in enumerate(structure.infected)}
    for points, found in averages.patterns(structure.infected):
        for part in found:
            inside = averages.within(points, [place[name] for name in part.members])
            check_exits(structure, batch.take(points), part.members, inside.V)
            sound = batch.sound[points]
            if sound.any():
                yield points[sound], part, Means(inside.F[sound], inside.V[sound])


def thresholds(structure: Structure, batch: Batch, tolerance: float) -> Thresholds:
    schedule = timing(structure).schedule(batch)
    found = Thresholds.zeros(batch.size, default_cycle_length(structure), METHOD)
    for points, part, averages in _open_parts(structure, batch, schedule, 1e-4):
        if part.cycle_length:
            length = part_with(structure, part.members[0]).cycle_length
            guess, allowed = -np.log(averages.per_step()), 0.99 * tolerance / length
            log_scale, error = shared_seasons.balancing_scales(
                structure, part.members, batch.take(points), schedule.take(points), guess, allowed
            )
            rest, alive = np.isnan(log_scale), np.ones(points.size, bool)
            if rest.any():
                monodromy = Monodromy(
                    structure, part.members, batch.take(points[rest]), schedule.take(points[rest])
                )
                log_scale[rest], error[rest] = _balancing_scales(
                    monodromy, averages.V[rest], guess[rest], allowed
                )
                alive[rest] = ~monodromy.emptied
            found.offer(points[alive], np.exp(-log_scale[alive]), error[alive], length, part.members)
    return found


def _balancing_scales(
    monodromy: Monodromy, V: Floats, guess: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    # The multiplier of a slow disease barely responds to the scale, so it is needed that much more exactly.
    lifetime = np.linalg.solve(V, np.ones((*V.shape[:2], 1))).max()
    response = float(np.clip(monodromy.schedule.period / abs(lifetime), 1e-6, 1))

    def evaluate(points: Ints, log_scale: Floats, level: int) -> tuple[Floats, Floats]:
        step_tolerance = min(max(_step_tolerance(tolerance, level) * response, 2e-15), 1e-5)
        scale = np.exp(np.minimum(log_scale, 700))
        value, spread = monodromy.log_multiplier(points, scale, step_tolerance, searching=level == 0)
        return np.where(monodromy.emptied[points], np.nan, value), spread + 10 * step_tolerance

    start, hint = piloted(evaluate, monodromy.batch, guess)
    if hint is not None:  # and where it is seen to respond strongly, less so
        response = max(response, min(3 * float(hint.slope.min()), 300)) if response == 1 else response
    return increasing_root(evaluate, start, np.ones(guess.size), lambda x: 0 * x + tolerance, _LEVELS, hint)


def growth_rates(structure: Structure, batch: Batch, tolerance: float) -> tuple[Floats, Floats]:
    schedule = timing(structure).schedule(batch)
    rates, errors = np.full(batch.size, -np.inf), np.zeros(batch.size)
    for points, part, _ in _open_parts(structure, batch, schedule, 1e-4):
        monodromy = Monodromy(structure, part.members, batch.take(points), schedule.take(points))
        value, error = np.full(points.size, np.inf), np.full(points.size, np.inf)
        active = np.arange(points.size)
        for level in range(1, _LEVELS + 1):
            step_tolerance = _step_tolerance(tolerance / 10, level)
            finer, spread = monodromy.log_multiplier(active, np.ones(active.size), step_tolerance)
            error[active] = 2 * np.abs(finer - value[active]) + spread + 10 * step_tolerance
            value[active] = finer
            active = active[error[active] > tolerance * np.maximum(np.abs(finer), 1)]
            if not active.size:
                break
        errors[points] = np.where(value > rates[points], error, errors[points])
        rates[points] = np.maximum(rates[points], value)
    rates = np.where(rates < EMPTIED, -np.inf, rates)
    return rates / structure.period, errors / structure.period


def averaged_thresholds(structure: Structure, batch: Batch) -> Thresholds:
    found = Thresholds.zeros(batch.size, default_cycle_length(structure), "averaged")
    for points, part, averages in _open_parts(structure, batch, timing(structure).schedule(batch), 1e-12):
        if part.cycle_length:
            length = part_with(structure, part.members[0]).cycle_length
            found.offer(points, averages.per_step(), np.zeros(points.size), length, part.members)
    return found


def new_cases(
    structure: Structure, point: Batch, members: tuple[str, ...], per_step: float, times: Floats
) -> dict[str, Floats]:
    monodromy = Monodromy(structure, members, point, timing(structure).schedule(point))
    only, scale = np.zeros(1, np.int64), np.array([1 / per_step])
    monodromy.log_multiplier(only, scale, 1e-9)
    later = times + structure.period * (times < monodromy.time)
    order = np.argsort(later)
    states = monodromy.run(only, scale, monodromy.state, np.append(monodromy.time, later[order])[None], 1e-9)[
        0
    ]
    states = states[np.argsort(order)]
    F = {(i, j): rate for (i, j), rate in linearisation(structure).F.items() if i in members and j in members}
    entries = dict.fromkeys((name for name in members if any(i == name for i, _ in F)), total([]))
    for (i, j), rate in zip(F, running_forwards(structure, list(F.values())), strict=True):
        entries[i] += rate * (state(j) if len(members) > 1 else ONE)
    inputs = [*(state(name) for name in members if len(members) > 1), *carried(structure)]
    rates = TimeProgram(list(entries.values()), inputs).at(point, times, *states[:, 1:].T)[:, 0]
    return dict(zip(entries, rates * np.exp(states[:, 0] - states[:, 0].max()), strict=True))


def frozen_r0(structure: Structure, point: Batch, times: Floats) -> Floats:
    point, found = with_orbit_curves(structure, point), []
    for some in np.array_split(times, times.size * len(structure.infected) ** 2 // _MOST_CELLS + 1):
        daily = matrices_at(structure, point, some)
        leak = _LEAK * np.maximum(np.abs([daily.F, daily.V]).max(axis=(0, 2, 3)), 1e-100)
        found.append(
            Means(daily.F, daily.V + leak[:, None, None] * np.eye(len(structure.infected))).r0(structure)
        )
    values = np.concatenate(found)
    return np.where(values > 1e-4 / _LEAK, np.inf, values)
