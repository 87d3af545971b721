"""What an attractor looks like: its infections, peaks, trough and means. Each of its periods is one job."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Floats, Ints
from ..._dynamics.curves import trajectories
from ..._dynamics.ordinary.curves import refuse_negative
from ..._dynamics.populations import uncounted_infected
from ..._formulas.batch import Batch
from ..._formulas.graph import state
from ..._model.structure import Structure
from ..._roots import greatest_within
from ..._solve.epidemic import Epidemic, epidemic, places
from ..._solve.peaks import quadrature
from .cycles import exponents
from .period_map import FINE, PeriodMap
from .scope import infection_keys
from .settling import CYCLE, DIES_OUT, Fate

_FLAT = 1e-6  # a change in the logarithm that makes no peak
_NONE_LEFT = 1e-15  # of the largest infected compartment
_MOST_NUMBERS = 1e7  # in the samples that are held at once


@dataclass(frozen=True)
class Attractor:
    kind: str
    cycle: int | None
    infections: list[float] | None  # in each period of a cycle, from the largest on
    mean_infections: float  # in a period
    infections_into: dict[str, float]  # the same for every species, by the compartment that they enter
    lyapunov: float | None
    lyapunov_error: float | None  # a standard error, where it is a mean along an orbit
    peak_times: list[float]  # the highest peak of each period that has one, from the start of the cycle
    lowest_infected: float
    mean: dict[str, float | None]  # None for a compartment that does not settle, such as a counter
    share_of_starts: float | None  # of the scattered ones
    periods_run: int
    extinct: list[str]  # the infected compartments that die out on it
    _each: Floats = field(repr=False, compare=False)  # the infections in each period that was looked at
    _times: Floats = field(repr=False, compare=False)
    _logs: Floats = field(repr=False, compare=False)  # of the infected at those times
    _reached: tuple[float, Floats] = field(repr=False, compare=False)  # a time on it, and the compartments


def described_attractors(
    f: PeriodMap, known: list[list[Fate]], infected: tuple[str, ...], shown: int
) -> list[list[Attractor]]:
    """Those that do not repeat are judged by their last `shown` periods."""
    fates, found = [fate for some in known for fate in some], list[Attractor]()
    starts = [sum(fate.starts for fate in some) for some in known]
    most, part, periods = _MOST_NUMBERS / (200 * len(f.structure.compartments)), list[Fate](), 0
    for fate in fates:
        part.append(fate)
        periods += len(fate.orbit) if fate.cycle else shown
        if periods > most or fate is fates[-1]:
            found += _drawn(f, part, infected, shown, starts)
            part, periods = [], 0
    each = iter(found)
    return [[next(each) for _ in some] for some in known]


def _drawn(
    f: PeriodMap, fates: list[Fate], infected: tuple[str, ...], shown: int, starts: list[int]
) -> list[Attractor]:
    structure, names = f.structure, f.structure.compartments
    entering = infection_keys(structure)
    whole = epidemic(structure, names, tuple(map(tuple, entering.values())), f.plain)
    orbits = [fate.orbit if fate.cycle else fate.orbit[-shown:] for fate in fates]
    edges = np.cumsum([0, *map(len, orbits)])
    own = [slice(a, b) for a, b in zip(edges[:-1], edges[1:], strict=True)]
    points = np.repeat([fate.point for fate in fates], np.diff(edges))
    first = np.zeros((points.size, len(whole.column)))
    first[:, [whole.column[node] for node in f.model.column]] = f.decoded(points, np.vstack(orbits))
    others = [name for name in whole.unscaled if name not in f.model.names]
    columns = [whole.column[state(name)] for name in others]
    first[:, columns], halts = _downstream(f, whole, points, first, others, own)
    times, weights = quadrature(structure, f.jobs(points), f.schedule.take(points), 1e-5)
    times = np.broadcast_to(times * f.stride, (points.size, times.shape[1]))
    stops = np.column_stack([0 * points, times, np.full(points.size, f.period)])
    states = f.solve(whole, points, first, stops, FINE / 10)
    jobs = f.jobs(points)
    refuse_negative(whole, jobs, states, stops[:, 1:], FINE, uncounted_infected(structure))
    errors = {int(points[job]): error for job, error in jobs.failures.items()}
    f.batch.fail(np.isin(np.arange(f.batch.size), list(errors)), errors.__getitem__)
    into = states[:, :, whole.counters].sum(axis=1) / f.stride
    infections = into[:, np.isin(list(entering), infected)].sum(axis=1)
    means = (np.maximum(whole.values(states[:, :-1], names), 0) * weights[:, :, None]).sum(axis=1)
    logs = _log_of_sum(whole, states[:, :-1], infected)

    def between(samples: Ints, later: Floats) -> Floats:
        job, sample = np.divmod(samples, times.shape[1])
        span = times[job, sample, None] + np.column_stack([0 * later, later])
        return _log_of_sum(whole, f.solve(whole, points[job], states[job, sample], span, FINE), infected)[
            :, 0
        ]

    peaks, troughs = _extremes(fates, own, times, logs, f.period, between)
    cycles = [(fate.point, fate.cycle) for fate in fates if fate.cycle]
    exact = iter(exponents(f, np.array([x for x, _ in cycles]), [x for _, x in cycles]) if cycles else ())
    found = []
    for fate, rows, peak, trough in zip(fates, own, peaks, troughs, strict=True):
        mean: dict[str, float | None] = dict(zip(names, means[rows].mean(axis=0).tolist(), strict=True))
        before, after = first[rows][:, columns], states[rows, -1][:, columns]
        closes = np.abs(np.roll(before, -1, axis=0) - after) <= 1e-3 * np.abs(after) + 1e-12 * f.scales.max()
        mean |= {
            name: None for name, x in zip(others, closes.all(axis=0) & ~halts[rows][0], strict=True) if not x
        }
        found.append(
            attractor(
                fate.kind,
                f.period,
                infections[rows],
                times[rows],
                logs[rows],
                peak,
                trough,
                into=dict(zip(entering, into[rows].mean(axis=0).tolist(), strict=True)),
                lyapunov=float(next(exact)) if fate.cycle else fate.exponent / f.period,
                error=fate.error / f.period,
                mean=mean,
                share=fate.starts / starts[fate.point] if starts[fate.point] else None,
                periods=fate.periods * f.stride,
                infected=structure.infected,
                reached=(0.0, np.maximum(whole.values(first[rows][-1], names), 0)),
            )
        )
    return found


def attractor(
    kind: str,
    period: float,
    infections: Floats,
    times: Floats,
    logs: Floats,
    peaks: Floats,
    trough: float,
    *,
    into: dict[str, float],
    lyapunov: float,
    error: float,
    mean: dict[str, float | None],
    share: float | None,
    periods: int,
    reached: tuple[float, Floats],
    infected: tuple[str, ...],
) -> Attractor:
    """From `logs` [period, sample] of the infected at `times`. A cycle is turned to its largest period."""
    count, repeats = len(infections), kind == CYCLE
    turn = int(infections.argmax()) if repeats else 0
    infections = np.zeros_like(infections) if kind == DIES_OUT else np.roll(infections, -turn)
    return Attractor(
        kind=kind,
        cycle=count if repeats else None,
        infections=infections.tolist() if repeats else None,
        mean_infections=float(infections.mean()),
        infections_into=dict.fromkeys(into, 0.0) if kind == DIES_OUT else into,
        lyapunov=lyapunov if math.isfinite(lyapunov) else None,
        lyapunov_error=error if error > 0 else None,
        peak_times=np.sort((peaks - turn * period) % (count * period)).tolist() if repeats else [],
        lowest_infected=0.0 if kind == DIES_OUT else math.exp(trough),
        mean={name: x and x * (x > 1e-270) for name, x in mean.items()},
        share_of_starts=share,
        periods_run=periods,
        extinct=list(infected) if kind == DIES_OUT else _extinct(mean, infected),
        _reached=reached,
        _each=infections,
        _times=(np.roll(times, -turn, axis=0) + period * np.arange(count)[:, None]).ravel(),
        _logs=np.roll(logs, -turn, axis=0).ravel(),
    )


def course_of(
    structure: Structure, point: Batch, on: Attractor, names: Sequence[str], times: Floats
) -> Floats:
    """The compartments [time, name] at ascending times after it was reached.

    With delays the state is a whole history, so the run begins at the start.
    """
    first, sizes = on._reached
    sizes = np.where(np.isin(structure.compartments, on.extinct), 0, sizes)
    since, tolerance = (np.array([first]), sizes[None]), 1e-8 if structure.delays else 1e-12
    found = trajectories(
        structure, point, first + times, compartments=names, flows=(), tolerance=tolerance, since=since
    )
    point.raise_failure()
    return np.asarray(found.states[0])


def _extinct(mean: dict[str, float | None], infected: tuple[str, ...]) -> list[str]:
    sizes = {name: size for name in infected if (size := mean[name]) is not None}
    return [name for name, size in sizes.items() if size <= _NONE_LEFT * max(sizes.values())]


def _log_of_sum(model: Epidemic, states: Floats, names: tuple[str, ...]) -> Floats:
    logs, shares = model.factors(states, names)
    logs += np.log(np.maximum(shares, 1e-300))
    top = logs.max(axis=-1)
    return np.asarray(top + np.log(np.exp(logs - top[..., None]).sum(axis=-1)))


def _downstream(
    f: PeriodMap, whole: Epidemic, points: Ints, first: Floats, names: list[str], own: list[slice]
) -> tuple[Floats, Floats]:
    """The compartments on which no infection depends, at the start of each period, and which nothing leaves.

    They are taken to be linear in themselves, so that one solve closes their orbit. The caller checks that.
    """
    count, columns = len(names), [whole.column[state(name)] for name in names]
    found, halts = np.zeros((points.size, count)), np.zeros((points.size, count), bool)
    if not count:
        return found, halts
    sizes = f.scales[points][:, places(f.structure, names)]
    ends = []
    for k in range(-1, count):
        trial = first.copy()
        trial[:, columns] = sizes * (np.arange(count) == k)
        ends.append(f.solve(whole, points, trial, [0, f.period], FINE)[:, 0, columns])
    gains = np.nan_to_num(ends[0])
    slopes = np.nan_to_num(np.stack(ends[1:], axis=2) - gains[:, :, None]) / sizes[:, None]
    for rows in own:
        halts[rows] = stays = np.diagonal(slopes[rows][0]) > 1 - 1e-8
        matrix, gain = np.eye(count), np.zeros(count)
        for slope, more in zip(slopes[rows], gains[rows], strict=True):
            matrix, gain = slope @ matrix, slope @ gain + more
        here = np.zeros(count)
        here[~stays] = np.linalg.lstsq((np.eye(count) - matrix)[~stays][:, ~stays], gain[~stays], rcond=1e-9)[
            0
        ]
        for row in range(rows.start, rows.stop):
            found[row], here = np.maximum(here, 0), slopes[row] @ here + gains[row]
    return found, halts


def local_peaks(times: Floats, logs: Floats, period: float) -> tuple[Ints, Floats]:
    """For samples [period, sample] of a cycle: the lowest, and then the highest peak of each period.

    Gives the flat places of each with its neighbours as [3, extreme], and their times from the cycle's start.
    """
    count, each = logs.shape
    flat = (times + period * np.arange(count)[:, None]).ravel()
    kept = np.flatnonzero(np.diff(flat, append=count * period) > 1e-12 * period)
    values = np.nan_to_num(logs.ravel()[kept])
    tops = np.flatnonzero((values > np.roll(values, 1)) & (values >= np.roll(values, -1)))
    tops = tops[np.argsort(-values[tops])] if np.ptp(values) > _FLAT else tops[:0]
    chosen = np.append(values.argmin(), tops[np.unique(kept[tops] // each, return_index=True)[1]])
    laps, around = np.divmod(chosen + np.arange(-1, 2)[:, None], kept.size)
    return kept[around], flat[kept[around]] + laps * count * period


def _extremes(
    fates: list[Fate],
    own: list[slice],
    times: Floats,
    logs: Floats,
    period: float,
    between: Callable[[Ints, Floats], Floats],
) -> tuple[list[Floats], list[float]]:
    """The times of each attractor's peaks, and the logarithm of its trough."""
    brackets = [local_peaks(times[rows], logs[rows], period) for rows in own]
    brackets = [
        (x, y) if fate.kind == CYCLE else (x[:, :1], y[:, :1])
        for fate, (x, y) in zip(fates, brackets, strict=True)
    ]
    samples = np.hstack([x + rows.start * logs.shape[1] for (x, _), rows in zip(brackets, own, strict=True)])
    x, edges = np.hstack([x for _, x in brackets]), np.cumsum([0, *(x.shape[1] for x, _ in brackets)])
    signs, left = np.where(np.isin(np.arange(edges[-1]), edges), -1, 1), x[0].copy()
    level = logs.ravel()[samples[1]]

    def height(chosen: Ints, at: Floats) -> Floats:
        return np.asarray(
            1 + signs[chosen] * (between(samples[0, chosen], at - left[chosen]) - level[chosen])
        )

    when, top = greatest_within(height, x, 1 + signs * (logs.ravel()[samples] - level), 1e-9, 1e-7 * period)
    lowest = (level - (top - 1))[edges[:-1]]
    return [when[a + 1 : b] for a, b in zip(edges[:-1], edges[1:], strict=True)], lowest.tolist()
