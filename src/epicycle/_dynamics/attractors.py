"""What a search for attractors is asked, and what it finds."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Floats, Ints

DIES_OUT, CYCLE, CHAOS = "dies out", "cycle", "chaos"
QUASI_PERIODIC, UNSETTLED = "quasi-periodic", "unsettled"
LONGEST_CYCLE = 64
MOST_DENSE = 100  # columns; a larger map over a period is only applied
_FLAT = 1e-6  # a change in the logarithm that makes no peak
_NONE_LEFT = 1e-15  # of the largest infected compartment


@dataclass(frozen=True)
class Allowance:
    starts: int  # scattered ones, for a small model
    plain: tuple[int, ...]  # the periods in each round
    twinned: tuple[int, ...]  # and in those that then measure the exponent
    chaos_after: int  # of those periods
    work: float  # steps times states, for one start
    with_delays: int = 0  # periods
    outlasts: bool = True  # whether chaos beside another attractor is run on, since it may be a transient


@dataclass(frozen=True)
class Search:
    """The points are in the order of the parameter `along`, if cycles are to be followed along one."""

    allowed: Allowance
    starts: int | None = 0  # scattered ones; None for as many as usual
    seed: int = 0
    along: str | None = None
    unstable: bool = False
    with_mode: bool = False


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


@dataclass(frozen=True)
class Doubling:
    value: float
    cycle: int  # the length of the cycle that loses its stability there


@dataclass(frozen=True)
class Fold:
    value: float
    cycle: int  # the length of the cycle that turns back there


@dataclass
class LongRun:
    attractors: list[list[Attractor]]  # by point; none where it has failed and is marked
    infected: tuple[str, ...] = ()  # those that are counted
    starts: int = 0
    doublings: list[Doubling] | None = None  # None where they were not looked for
    folds: list[Fold] = field(default_factory=list)
    unstable: dict[int, list[Attractor]] = field(default_factory=dict)  # cycles, by point
    paths: list[list[tuple[float, Attractor]]] = field(default_factory=list)  # their branches, by value
    mode: complex | None = None  # the natural one, for a single point
    notes: list[str] = field(default_factory=list)  # on what the search can miss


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


def _extinct(mean: dict[str, float | None], infected: tuple[str, ...]) -> list[str]:
    sizes = {name: size for name in infected if (size := mean[name]) is not None}
    return [name for name, size in sizes.items() if size <= _NONE_LEFT * max(sizes.values())]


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
