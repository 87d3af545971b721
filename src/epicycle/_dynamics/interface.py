"""What a kind of dynamics supplies: a module for each part that `choice.Dynamics` names.

A function that takes a `batch` marks the points that fail there, and gives NaN for them. One that takes a
`point` may raise. For `Linear`, `Risks` and `Counts`, the points come from `disease_free`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from .._arrays import Complexes, Floats, Ints
from .._formulas.batch import Batch
from .._model.structure import Structure
from .._solve.peaks import Course
from .endings import Ending, Follow
from .estimates import Thresholds
from .introduced import Counted, Introduction

if TYPE_CHECKING:
    from .attractors import LongRun, Search


@dataclass(frozen=True)
class Trajectory:
    states: Floats  # [point, time, compartment]
    totals: Floats  # [point, time, flow] since the time before, or since the start


@dataclass(frozen=True)
class Sweep:
    keys: set[str]
    outcomes: set[str]  # among those
    rows: int
    rebuilds: bool  # whether each point needs a structure of its own
    closed_form: bool  # whether that of a sinusoid gives every key


Trace = Callable[[Floats, Sequence[str]], Trajectory]  # every compartment and some flows, at some times
ChanceAt = Callable[[Ints, Floats], Floats]  # for some points, and ascending times [point, time] in a period
Threshold = Callable[[Structure, Batch], Thresholds]
Growth = Callable[[Structure, Batch], float]  # of a rare infection at one point


class Forward(Protocol):
    """The whole model, forwards in time."""

    STEP_TOLERANCES: tuple[float, float]  # a rough and a fine one, whose solutions show the second's error

    def advance(
        self,
        structure: Structure,
        batch: Batch,
        times: Floats,
        compartments: tuple[str, ...],
        flows: Sequence[str],
        tolerance: float,
        spared: Collection[str],
        since: tuple[Floats, Floats] | None,
    ) -> tuple[Floats, Floats]:
        """The states and the totals of `curves.trajectories`, at `times` [point, time]."""

    def endings(
        self, structure: Structure, batch: Batch, follow: Follow, accuracy: float | None
    ) -> tuple[Ending, Floats]:
        """Each epidemic's end, and the error of its cases. With an `accuracy`, the error may be NaN."""

    def traced_ending(
        self, structure: Structure, point: Batch, follow: Follow, notes: list[str]
    ) -> tuple[Ending, Floats, Trace]:
        """The same with the epidemic's course, which may add to the `notes`."""


class Endemic(Protocol):
    """The whole model in the long run."""

    STEP_TOLERANCE: float  # for the course on an attractor
    ACCURACY: float  # relative, of that course
    MOST_FOR_UNSTABLE: int  # compartments in which it can follow unstable cycles
    MOST_FOR_MODE: int  # and find the natural period
    RESUMES: bool  # whether the compartments at a time are the whole state, from which a run can go on

    def add_attractors(
        self, found: LongRun, structure: Structure, batch: Batch, search: Search, growth: Growth, /
    ) -> None:
        """At the sound points, counting the infections that `found` names."""


class Linear(Protocol):
    """The model while few are infected: where its multiplier over a period is 1."""

    METHOD: str  # as users name it

    def thresholds(self, structure: Structure, batch: Batch, tolerance: float) -> Thresholds:
        """The number by which new infections must be divided."""

    def growth_rates(self, structure: Structure, batch: Batch, tolerance: float) -> tuple[Floats, Floats]:
        """The rate at which everything must be discounted, and its error."""

    def new_cases(
        self, structure: Structure, point: Batch, members: tuple[str, ...], per_step: float, times: Floats
    ) -> dict[str, Floats]:
        """The eigenfunction at ascending times in [0, period), by the compartment entered, on any scale."""

    def averaged_thresholds(self, structure: Structure, batch: Batch) -> Thresholds:
        """Of the rates averaged over the period."""

    def frozen_r0(self, structure: Structure, point: Batch, times: Floats) -> Floats:
        """Of the rates of each time, held for ever. Infinite where nobody recovers."""


class FirstOrder(Protocol):
    """R0 very near one point, right to first order."""

    def near(self, structure: Structure, batch: Batch) -> tuple[Floats, Floats]:
        """With its noise, at points from `disease_free` of the same model or of one with a factor."""


class Chains(Protocol):
    """From one point's introduced cases. Every answer is for them all together, arriving at each time."""

    def chances(self) -> Floats:
        """Of going on for ever, where R0 is above 1."""

    def chances_and_values(self, can_last: bool, growth_rate: Callable[[], float]) -> tuple[Floats, Floats]:
        """Those chances, which are 0 unless `can_last`, and the reproductive values."""

    def survival(self, within: float) -> Floats:
        """The chance that someone is still infected after a span."""

    def expected_cases(self) -> dict[str, Floats]:
        """Below the threshold, all later infections by the compartment that they enter."""


class Risks(Protocol):
    """The branching process, backwards in time: whether a chain of infections goes on."""

    def chains_from(
        self, structure: Structure, point: Batch, introduce: Introduction, times: Floats
    ) -> Chains:
        """Nothing is solved until it is asked for."""

    def lasting_chances(
        self, structure: Structure, batch: Batch, introduce: Introduction
    ) -> Iterator[tuple[Ints, ChanceAt]]:
        """Where R0 is above 1: sets of points at which a chain can go on for ever, each with that chance."""


class Generating(Protocol):
    """1 - G, where G is the generating function of the number of cases. `gaps` are values of 1 - z."""

    def ever(self, times: Floats, gaps: Complexes, *, keep: bool = False) -> Complexes:
        """[z, point, time], or NaN where it does not settle. What is kept serves `at`."""

    def at(self, points: Ints, times: Floats) -> Complexes:
        """[z, job] at a time for each of the `points`."""

    def within(self, span: float, times: Floats, gaps: Complexes) -> Complexes:
        """[z, time] for the cases within a span of each time, at a single point."""


class Counts(Protocol):
    """The branching process, backwards in time: how many cases a chain has."""

    NOISE: float  # relative, in the generating function

    def case_course(
        self,
        structure: Structure,
        batch: Batch,
        shares: Mapping[Counted, Mapping[str, float]],
        tolerance: float,
        least: float,
    ) -> Course:
        """The case reproduction number, from the share of the introduced in each compartment, by kind."""

    def generating_functions(
        self, structure: Structure, batch: Batch, introduce: Introduction, counted: Counted, tolerance: float
    ) -> Iterator[tuple[Ints, Generating]]:
        """For the sets of points at which a counted infection can follow at all."""


class Cost(Protocol):
    """How much a question may ask of the solvers."""

    THRESHOLD: float  # about how many milliseconds R0 takes at a point of a small model
    MOST_SCANNED: int  # values of a parameter
    TIMES_SHOWN: int  # in a period, of a curve that is solved for each
    PERIODS_TO_REST: tuple[int, ...]  # the waits for the compartments to stop after an epidemic
    GROWTH_NOISE: float  # relative, in the growth rate of rates that are held

    def shares_lanes(self, structure: Structure) -> bool:
        """Whether many points cost little more than one."""

    def chunk_size(self, structure: Structure, sweep: Sweep) -> int:
        """Rows for a fraction of a second."""
