"""The points that `--vary` asks for, made a chunk at a time."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._errors import InputError
from .._model.arguments import checked_seed, range_of, whole_number
from .._model.setup import Setup

MOST_POINTS = 2**30

Ranges = Mapping[str, Sequence[Any]]
Columns = dict[str, Floats]


def checked_ranges(model: Setup, vary: Ranges, form: str) -> dict[str, tuple[float, ...]]:
    """The parts of each range as numbers. `form` is LO:HI or LO:HI:N."""
    if not isinstance(vary, Mapping):
        raise InputError(f"vary maps each parameter to ({form.replace(':', ', ')}).")
    found = {}
    for name, parts in vary.items():
        if not isinstance(parts, tuple | list) or len(parts) != form.count(":") + 1:
            raise InputError(f"--vary {name}: write it as NAME={form}.")
        low, high = range_of(model, parts[:2], f"--vary {name}", rising=len(parts) == 2)
        count = [model.number(part, f"--vary {name}") for part in parts[2:]]
        if count and not (count[0].is_integer() and count[0] >= (1 if low == high else 2)):
            raise InputError(
                f"--vary {name}: N in LO:HI:N is the number of values, 2 or more, and not {count[0]:g}."
            )
        found[model.parameter_name(name)] = (low, high, *count)
    return found


@dataclass(frozen=True)
class Grid:
    """Every combination; the last parameter changes fastest. With no ranges it is one point."""

    ranges: Mapping[str, tuple[float, ...]]

    @property
    def size(self) -> int:
        return math.prod(int(count) for _, _, count in self.ranges.values())

    def reader(self) -> Callable[[Ints], Columns]:
        return self._at

    def _at(self, indices: Ints) -> Columns:
        columns, stride = {}, self.size
        for name, (low, high, count) in self.ranges.items():
            stride //= int(count)
            steps = indices // stride % int(count)
            values = low + (high - low) * (steps / max(count - 1, 1))
            # 0.3 rather than 0.30000000000000004, which no one can look up.
            digits = 14 - math.floor(math.log10(max(abs(low), abs(high)) or 1))
            inner = np.round(values, digits) + 0.0 if 0 <= digits <= 22 else values
            columns[name] = np.where(steps == 0, low, np.where(steps == count - 1, high, inner))
        return columns


@dataclass(frozen=True)
class Sample:
    """A scrambled Sobol sequence over a box."""

    ranges: Mapping[str, tuple[float, ...]]
    size: int
    seed: int

    def reader(self) -> Callable[[Ints], Columns]:
        """A function from indices to points, quickest when asked for them in order."""
        from scipy.stats import qmc

        engine = qmc.Sobol(len(self.ranges), rng=self.seed)

        def run(first: int, count: int) -> Floats:
            if first < engine.num_generated:
                engine.reset()
            if first > engine.num_generated:
                engine.fast_forward(first - engine.num_generated)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The balance properties")
                return np.asarray(engine.random(count))

        def at(indices: Ints) -> Columns:
            wanted, back = np.unique(indices, return_inverse=True)
            runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
            shares = np.concatenate([run(int(part[0]), part.size) for part in runs])[back]
            pairs = zip(self.ranges.items(), shares.T, strict=True)
            return {name: low + (high - low) * share for (name, (low, high)), share in pairs}

        return at


def design_of(model: Setup, vary: Ranges | None, samples: int | None, seed: int) -> Grid | Sample:
    if samples is None:
        return Grid(checked_ranges(model, vary or {}, "LO:HI:N"))
    if not vary:
        raise InputError("--samples needs the ranges to draw from. Add --vary NAME=LO:HI.")
    return Sample(
        checked_ranges(model, vary, "LO:HI"),
        whole_number(samples, "--samples", 1, MOST_POINTS),
        checked_seed(seed),
    )
