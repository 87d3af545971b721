"""A fast path of Floquet's method, for many points whose seasons are sums of the same curves.

Such points can share one mesh and one sampling of the curves. The error comes from refining that mesh. A
point that is stiff, mixes slowly, is emptied by a pulse or does not converge gets NaN, and is left to the
adaptive solver.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ...._arrays import Floats, Ints
from ...._engine.dop853 import NODES
from ...._engine.linear_steps import LinearSteps, once_round
from ...._formulas.batch import Batch
from ...._formulas.factors import separated
from ...._formulas.impulses import kicks
from ...._formulas.program import Program, TimeProgram
from ...._model.linearisation import linearisation
from ...._model.structure import Structure, prepared_once
from ...._model.timing import Schedule
from ...._roots import increasing_root
from ...._solve.pulses import Pulses
from .pilot import piloted, spread_over

_FEWEST_POINTS = 32
_MOST_STATES = 40
_MOST_STEPS = 1500  # on the coarsest mesh
_STABLE_STEP = 3.5  # times one over the fastest rate
_LEAD = 1 / 8  # of a period
_LEVELS = 7
_PROBED = 64  # points
_LEAST_KEPT = 1e-5  # the share of a compartment that a pulse leaves; less would be lost in rounding


@prepared_once
def _terms(
    structure: Structure, members: tuple[str, ...], varying: frozenset[str]
) -> tuple[Program, TimeProgram, Pulses | None, Ints] | None:
    """Constants, curves and their kicks; and by rows, each term's row, column, curve, and 1 if in F."""
    linear, place = linearisation(structure), {name: k for k, name in enumerate(members)}
    entries = [(i, j, 1, rate) for (i, j), rate in linear.F.items()]
    entries += [(i, j, 0, -rate) for (i, j), rate in linear.V.items()]
    entries = sorted((x for x in entries if x[0] in place and x[1] in place), key=lambda x: place[x[0]])
    sums = separated([rate for *_, rate in entries], varying)
    if sums is None:
        return None
    curves = {curve: k for k, curve in enumerate({curve: None for terms in sums for curve in terms})}
    table = [
        (place[i], place[j], curves[x], new)
        for (i, j, new, _), terms in zip(entries, sums, strict=True)
        for x in terms
    ]
    pulses = Pulses(structure, kicks(list(curves)), []) if any(x.has_pulse for x in curves) else None
    constants = Program([x for terms in sums for x in terms.values()])
    return constants, TimeProgram(list(curves)), pulses, np.array(table)


def _instants(pulses: Pulses, point: Batch) -> list[tuple[float, Floats]]:
    """Each time in a period that has pulses, and what they add to each curve."""
    times, found = pulses.times(point) % pulses.structure.period, []
    done = np.zeros(times.shape, bool)
    for k, time in enumerate(times.T):
        if not done[0, k]:
            acting = pulses.acting(times, time) & ~done
            done |= acting
            found.append((float(time[0]), pulses.at(point, time, acting, np.empty((1, 0)))[0]))
    return found


def balancing_scales(
    structure: Structure,
    members: tuple[str, ...],
    batch: Batch,
    schedule: Schedule,
    guess: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """The logarithm of the factor on F that makes the multiplier 1, and its error; NaN where unverified."""
    unknown = np.full(batch.size, np.nan), np.full(batch.size, np.nan)
    shared = len(schedule.breaks) == 1 and not schedule.once.size and not linearisation(structure).moving
    if not shared or batch.size < _FEWEST_POINTS or len(members) > _MOST_STATES:
        return unknown
    terms = _terms(
        structure, members, frozenset(k for k, x in batch.values.items() if isinstance(x, np.ndarray))
    )
    if terms is None:
        return unknown
    constants, curves, pulses, table = terms
    by_term, new = constants.values(batch), table[:, 3] == 1
    factors = np.ascontiguousarray(by_term.T)
    largest = np.abs(np.where(new[:, None], by_term * (1.3 * np.exp(guess)), by_term)).max(axis=1)
    point = batch.point(0)
    instants = _instants(pulses, point) if pulses else []
    steps_at = _meshes(
        lambda *times: curves(point, *times)[:, 0], instants, table, largest, schedule, len(members)
    )
    if steps_at is None:
        return unknown
    own = ((table[:, 0] == table[:, 1]) & ~new)[:, None] * (table[:, :1] == np.arange(len(members)))
    for _, kick in instants:
        guess = np.where(
            (factors @ (kick[table[:, 2], None] * own) > _LEAST_KEPT - 1).all(axis=1), guess, np.nan
        )
    shares = np.full((batch.size, len(members)), 1 / len(members))

    def evaluate(points: Ints, log_scale: Floats, level: int, back: int = 0) -> tuple[Floats, Floats]:
        steps = steps_at(max(level - back, 0))
        scaled = factors.take(points, axis=0)
        scaled.T[new] *= np.exp(np.minimum(log_scale, 700))
        value, spread = np.empty(points.size), np.empty(points.size)
        active = np.arange(points.size)
        for _ in range(4):
            start, found = shares.take(points[active], axis=0), np.empty((2, active.size))
            once_round(steps, scaled.take(active, axis=0), start, *found)
            shares[points[active]], (value[active], spread[active]) = start, found
            enough = tolerance / 4 if level else 1e-6 + 0.003 * np.abs(found[0])
            active = active[~(found[1] <= enough)]
            if not active.size:
                break
        value[active] = np.nan
        return value, spread + 1e-16 * steps.lengths.size

    start, hint = piloted(evaluate, batch, guess)
    back = 0
    if hint is not None and batch.size >= 16 * _PROBED:
        # Where even the coarsest mesh is exact enough at points all over, the two coarsest check each other.
        some = spread_over(batch.size, _PROBED)
        coarse, fine = (evaluate(some, start[some], 1, back)[0] for back in (1, 0))
        back = int((np.abs(coarse - fine) < tolerance / 2 * hint.slope[some]).all())
    root, error = increasing_root(
        partial(evaluate, back=back), start, np.ones(guess.size), lambda x: 0 * x + tolerance, _LEVELS, hint
    )
    return np.where(error <= tolerance, root, np.nan), error


def _meshes(
    sample: Callable[..., Floats],
    instants: list[tuple[float, Floats]],
    table: Ints,
    largest: Floats,
    schedule: Schedule,
    states: int,
) -> Callable[[int], LinearSteps] | None:
    """The steps of each level: at level 0 just stable, and then half as many again each time."""
    edges = np.union1d(schedule.breaks[0], schedule.period * np.array([0, _LEAD, 0.5, 1]))
    widths = np.diff(edges)
    times = (edges[:-1, None] + widths[:, None] * (np.arange(32) + 0.5) / 32).ravel()
    peaks = np.abs(sample(times, times)).reshape(-1, widths.size, 32).max(axis=2)
    bounds = np.zeros((states, states, widths.size))
    np.add.at(bounds, (table[:, 0], table[:, 1]), largest[:, None] * peaks[table[:, 2]])
    if not np.isfinite(bounds).all():
        return None
    fastest = np.abs(np.linalg.eigvals(bounds.transpose(2, 0, 1))).max(axis=1)
    fewest = np.ceil(
        widths * np.maximum(fastest / _STABLE_STEP, max(1 / schedule.longest_step, 12 / schedule.period))
    )
    if fewest.sum() > _MOST_STEPS:
        return None

    @cache
    def steps_at(level: int) -> LinearSteps:
        counts = fewest.astype(np.int64)
        for _ in range(level):
            counts += (counts + 1) // 2
        lengths = np.repeat(widths / counts, counts)
        within = np.arange(lengths.size) - np.repeat(np.cumsum(counts) - counts, counts)
        starts = (np.repeat(edges[:-1], counts) + within * lengths)[:, None]
        values = sample(
            (starts + lengths[:, None] * NODES).ravel(), np.repeat(starts[:, 0] + lengths / 2, NODES.size)
        )
        curves, before = values.T.reshape(lengths.size, NODES.size, -1), np.append(0, np.cumsum(counts))
        for time, kick in sorted(instants, key=lambda instant: -instant[0]):
            place = before[np.abs(edges - time).argmin()]
            lengths, curves = np.insert(lengths, place, 0), np.insert(curves, place, kick, axis=0)
        return LinearSteps(
            lengths=lengths,
            curves=np.ascontiguousarray(curves),
            lead=int(counts[edges[1:] <= _LEAD * schedule.period].sum()),
            row_ends=np.searchsorted(table[:, 0], np.arange(states), side="right"),
            terms=np.ascontiguousarray(table[:, 1:3]),
        )

    return steps_at
