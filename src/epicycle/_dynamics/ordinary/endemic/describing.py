"""What an attractor looks like: its infections, peaks, trough and means. Each of its periods is one job."""

from collections.abc import Callable

import numpy as np

from ...._arrays import Floats, Ints
from ...._formulas.graph import state
from ...._roots import greatest_within
from ...._solve.epidemic import Epidemic, epidemic, places
from ...._solve.peaks import quadrature
from ...attractors import CYCLE, Attractor, attractor, local_peaks
from ...populations import infection_keys, uncounted_infected
from ..curves import refuse_negative
from .cycles import exponents
from .period_map import FINE, PeriodMap
from .settling import Fate

_MOST_NUMBERS = 1e7  # in the samples that are held at once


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
