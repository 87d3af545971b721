"""Stochastic runs of one point: exact where they can be, and else in steps."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import AnyArray, Floats
from ..._engine import thinning
from ..._engine.randomness import WORDS
from ..._engine.simd import WIDTH
from ..._formulas.batch import Batch
from ..._model.checks import check_for_simulation
from ..._model.setup import Setup
from ..._model.stretches import on_calendar
from ..._model.structure import Structure
from .jumps import jump_process
from .particles import Particles, head_counts
from .steps import Stepper, step_edges

MOST_STEPS_A_RUN = 200_000_000
MOST_STEPS = 200_000_000_000
MOST_WAITING = 5_000_000  # in one compartment with a delay
_RUNS_AT_ONCE = 1024
_LANES = 32


@dataclass(frozen=True)
class Runs:
    model: Setup
    count: int
    seed: int
    step: float | None = None
    threads: int = 1

    @property
    def in_steps(self) -> bool:
        return bool(self.step or self.model.structure.noise)

    @cached_property
    def _stepper(self) -> Stepper:
        return Stepper(self.model)

    def edges_at(self, point: Batch, times: Floats) -> Floats | None:
        """Of the steps between the times; None in exact runs."""
        if not self.in_steps:
            return None
        step = self.step or self._stepper.usual_step(point, times[0], times[-1])
        return step_edges(self.model.structure, times, step)[0]

    def step_at(self, point: Batch, times: Floats) -> float | None:
        """The longest of those steps."""
        edges = self.edges_at(point, times)
        return None if edges is None else float(np.diff(edges).max())

    def notes_at(self, point: Batch, times: Floats) -> list[str]:
        notes, step = head_counts(self.model.structure, point)[1], self.step_at(point, times)
        return notes + self._stepper.notes_on(step, point, times[0], times[-1]) if step else notes

    def counts(self, point: Batch, times: Floats, count: int, seed: int) -> Floats:
        """[run, time, each compartment and then each flow's total since the time before]."""
        structure = self.model.structure
        check_for_simulation(structure, point, (times[0], times[-1]))
        point.raise_failure()
        initial = head_counts(structure, point)[0]
        if step := self.step_at(point, times):
            return self._stepped(point, times, step, count, seed)
        jumps = jump_process(on_calendar(structure), point, initial, times, MOST_STEPS_A_RUN)
        return _exact(structure, jumps, count, seed, self.threads)

    def _stepped(self, point: Batch, times: Floats, step: float, count: int, seed: int) -> Floats:
        structure = self.model.structure
        edges, stops = step_edges(structure, times, step)
        tallies = [[(flow.key, 1.0)] for flow in structure.flows]
        particles = Particles(self._stepper, point, edges, tallies, count, np.random.default_rng(seed))
        counts = np.empty((count, times.size, len(structure.compartments) + len(tallies)))
        with ThreadPoolExecutor(self.threads) as pool:
            for row, stop in enumerate(stops):
                particles.advance(stop, pool, self.threads)
                counts[:, row] = np.vstack([particles.compartments, particles.tallies])[:, 0, :count].T
                particles.tallies[:] = 0
        particles.mark_faults()
        point.raise_failure()
        return counts


def checked_step(model: Setup, step: float | str | None) -> float | None:
    if step is None:
        return None
    if not (length := model.time(step, "--step")) > 0:
        raise model.structure.refusal(f'--step {step} is no span of time. Give one such as 0.25 or "1 day".')
    return length


def _exact(structure: Structure, jumps: thinning.Jumps, runs: int, seed: int, threads: int) -> Floats:
    seeds = np.random.PCG64(seed).random_raw((runs, WORDS))
    counts = np.empty((runs, jumps.row_after.max() + 1, jumps.initial.size + len(jumps.ends)))
    size, halt = min(-(-runs // (threads * WIDTH)) * WIDTH, _RUNS_AT_ONCE), np.zeros(1, np.int64)

    def work(first: int) -> int:
        some = slice(first, first + size)
        return _fill(structure, jumps, seeds[some], halt, counts[some])

    pool, steps = ThreadPoolExecutor(threads), 0
    try:
        for done, taken in enumerate(pool.map(work, range(0, runs, size)), 1):
            steps += taken
            if (foreseen := steps * runs / min(done * size, runs)) > MOST_STEPS:
                raise structure.refusal(
                    f"{runs:,} runs would take about {foreseen:.1g} events; the most is {MOST_STEPS:.0g}. "
                    "Ask for fewer runs, or a shorter --until."
                )
    finally:
        halt[0] = 1
        pool.shutdown(cancel_futures=True)
    return counts


def _fill(
    structure: Structure, jumps: thinning.Jumps, seeds: AnyArray, halt: AnyArray, counts: Floats
) -> int:
    """Do some runs, again with more room if a heap fills up. Gives the steps that they took."""
    # Runs differ in length, so lanes stay busy only where each has several to do.
    lanes = WIDTH if len(jumps.delays) else int(np.clip(len(seeds) // (8 * WIDTH) * WIDTH, WIDTH, _LANES))
    room = int(min(jumps.initial.sum() + 1024, MOST_WAITING))
    while True:
        status, time, steps = thinning.simulate(jumps, seeds, lanes, room, halt, counts)
        if status != thinning.HEAP_FULL or room == MOST_WAITING:
            break
        room = min(8 * room, MOST_WAITING)
    if status in (thinning.DONE, thinning.HALTED):
        return steps
    if status == thinning.BAD_PULSE:
        flow = structure.flows[steps]
        more = (
            f", or more than {flow.source} holds. Put min({flow.source}, ...) round it" if flow.source else ""
        )
        raise structure.refusal(
            f"in one run the amount of {flow.place} at {structure.when(time)} is negative or undefined{more}."
        )
    if status == thinning.NOT_FINITE:
        raise structure.refusal(
            f"in one run a rate becomes infinite or undefined near {structure.when(time)}. Look for a "
            "division by something that can reach 0, and write max(1, ...) round it."
        )
    excess = (
        f"more than {MOST_WAITING:,} individuals in a compartment with `after`"
        if status == thinning.HEAP_FULL
        else f"more than {jumps.most_steps:,} events"
    )
    raise structure.refusal(
        f"one run has {excess} by {structure.when(time)}. Use a smaller population or a shorter --until. "
        "With numbers so large chance matters little, and `simulate` without --runs gives the curve."
    )
