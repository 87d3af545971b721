"""A cloud of particles for each parameter point, moved in steps by several threads."""

import copy
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine import stepping
from ..._engine.draws import LANES
from ..._engine.randomness import WORDS
from ..._engine.simd import WIDTH
from ..._errors import InputError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..epidemic import beginning
from .steps import Stepper

MOST_CELLS = 50_000_000  # particles times the numbers that each holds
_LEAST_SHARED = 4000  # steps of particles, below which a second thread costs more than it saves
_MOST_AT_ONCE = 5_000_000  # the same, between two chances for Ctrl-C


def check_size(particles: int, cells: int) -> None:
    if particles * cells > MOST_CELLS:
        raise InputError(
            f"{particles:,} particles or runs of {cells:,} numbers each (the compartments, the cohorts of "
            "delays "
            f"and the totals) are more than the limit of {MOST_CELLS:,} numbers. Ask for at most "
            f"{MOST_CELLS // cells:,}."
        )


def head_counts(structure: Structure, point: Batch) -> tuple[Floats, list[str]]:
    """[initial] in whole individuals, with a note if that changes it."""
    given = beginning(structure, point)[1][0]
    counts = np.floor(given + 0.5)
    uneven = np.abs(given - counts) > 1e-9 * np.minimum(given.sum(), 1e3)
    named = [f"{name} = {x:.6g}" for name, x in zip(structure.compartments, given, strict=True)]
    listed = ", ".join(np.array(named)[uneven][:6])
    lost = uneven & (counts == 0) & np.isin(structure.compartments, structure.infected)
    if lost.any() or (uneven.any() and given.sum() < 10) or (given.sum() < 2 and given[counts == 0].any()):
        raise structure.refusal(
            "stochastic runs need head counts, and [initial] has fractions "
            f"({listed or ', '.join(named[:6])}). Give each compartment a number of individuals, and divide "
            'each infection term by the population, as in "beta * S * I / N".'
        )
    if counts.max() > 2**53:
        raise structure.refusal("[initial] has more individuals than can be counted one by one.")
    return counts, [f"[initial] was rounded to whole individuals, from {listed}."] if listed else []


class Particles:
    """They start from [initial]. `state` is [row, point, particle], with the `tallies` as its last rows."""

    def __init__(
        self,
        stepper: Stepper,
        batch: Batch,
        edges: Floats,
        tallies: Sequence[Sequence[tuple[str, float]]],
        size: int,
        random: np.random.Generator,
    ) -> None:
        """Each tally adds up some flows, given by key and sign. `size` is rounded up to whole blocks."""
        self.structure = structure = stepper.structure
        self.batch, self.edges, self.size, self.step = batch, edges, -(-size // LANES) * LANES, 0
        self._steps = steps = stepper.tables(
            batch, edges, [(k, *x) for k, y in enumerate(tallies) for x in y]
        )
        count = len(structure.compartments)
        rows = count + len(structure.noise) + int(steps.delays[:, 3].sum()) + len(tallies)
        check_size(batch.size * size, rows)
        self.state, self._first_tally = np.zeros((rows, batch.size, self.size)), rows - len(tallies)
        self.state[:count] = np.floor(np.nan_to_num(beginning(structure, batch)[1]) + 0.5).T[:, :, None]
        self.state[steps.delays[:, 2]] = self.state[steps.delays[:, 0]]
        for k, (sizes, memories) in enumerate(steps.noise.transpose(1, 2, 0)):
            self.state[count + k] = (sizes * (memories > 0))[:, None] * random.normal(
                size=self.state.shape[1:]
            )
        blocks = batch.size * self.size // LANES
        self._streams = random.bit_generator.random_raw((blocks, WORDS * WIDTH))
        self._spare, self._faults = np.empty_like(self.state), np.full((blocks, 2), -1, np.int64)
        self._parents = self._own = np.arange(blocks * LANES, dtype=np.int64)

    @property
    def compartments(self) -> Floats:
        return self.state[: len(self.structure.compartments)]

    @property
    def drifts(self) -> Floats:
        """The logarithm of each noise's factor; 0 for white noise."""
        return self.state[len(self.structure.compartments) :][: len(self.structure.noise)]

    @property
    def tallies(self) -> Floats:
        return self.state[self._first_tally :]

    def advance(
        self, step: int, pool: Executor, threads: int, then: Callable[[slice], None] | None = None
    ) -> None:
        """To an edge. Each thread `then` goes on with the particles that it moved, as a flat slice."""
        blocks = len(self._streams)
        while step - self.step > (most := max(1, _MOST_AT_ONCE // (blocks * LANES))):
            self.advance(self.step + most, pool, threads)
        span, self.step = (self.step, int(step)), int(step)
        self._spare, self.state = self.state, self._spare
        before, after = (x.reshape(len(x), -1) for x in (self._spare, self.state))

        def move(first: int, last: int) -> None:
            stepping.advance(
                self._steps, before, self._parents, after, self._streams, span, (first, last), self._faults
            )
            if then:
                with np.errstate(all="ignore"):  # each thread has its own setting
                    then(slice(first * LANES, last * LANES))

        shares = min(threads, blocks, 1 + blocks * LANES * (span[1] - span[0]) // _LEAST_SHARED)
        cuts = [blocks * k // shares for k in range(shares + 1)]
        others = [pool.submit(move, cuts[k], cuts[k + 1]) for k in range(1, shares)]
        move(0, cuts[1])
        for other in others:
            other.result()
        self._parents = self._own

    def branched(self, random: np.random.Generator) -> "Particles":
        """A copy that goes its own way."""
        other = copy.copy(self)
        other.state, other._spare = self.state.copy(), np.empty_like(self.state)
        other._streams = random.bit_generator.random_raw(self._streams.shape)
        return other

    def resample(self, weights: Floats, random: np.random.Generator) -> Ints:
        """By weights [point, particle] with the mean 1. It takes effect at the next advance.

        Gives the flat place of each particle's parent.
        """
        self._parents = np.empty_like(self._own)
        stepping.resample(weights, random.random(len(weights)), self._parents)
        return self._parents

    def mark_faults(self) -> None:
        """In the batch, for the points at which a rate or a pulse made no sense."""
        structure, faults = self.structure, self._faults.reshape(self.batch.size, -1, 2)

        def refusal(point: int) -> InputError:
            step, place = faults[point, np.argmax(faults[point, :, 0] >= 0)]
            flow, when = structure.flows[place], structure.when(self.edges[step])
            if flow.rate.has_pulse and flow.source:
                return structure.refusal(
                    f"in one run the amount of {flow.place} at {when} is undefined, or more than "
                    f"{flow.source} "
                    f"holds. Put min({flow.source}, ...) round it."
                )
            return structure.refusal(
                f"in one run a rate {f'out of {flow.source}' if flow.source else f'into {flow.target}'} "
                "becomes "
                f"infinite or undefined near {when}. Look for a division by something that can reach 0, and "
                "write max(1, ...) round it."
            )

        self.batch.fail((faults[:, :, 0] >= 0).any(axis=1), refusal)
