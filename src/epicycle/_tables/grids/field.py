"""One variable of a grid, folded into a cycle for each cell, a block of cells at a time."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._calendar.clock import Clock
from ..._errors import InputError
from ..folding import Folding
from .calendars import TimeSteps, in_model_time
from .files import reading
from .validity import Validity

NUMBERS_IN_A_BLOCK = 4_000_000
_LARGEST = 9e19  # holes are filled with 1e20 or 9.97e36 where no attribute says otherwise
_CODES = np.array([-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -32767, -32768, -99999], np.float32)


class FileSpan(NamedTuple):
    """The stretch of time that one file holds."""

    label: str
    variable: Any  # [time, *cells]
    steps: TimeSteps
    validity: Validity = Validity()
    scale: float = 1.0  # these two convert its unit
    shift: float = 0.0

    def take(self, chosen: Flags) -> "FileSpan":
        """Some of its steps."""
        if chosen.all():
            return self
        kept = np.flatnonzero(chosen).tolist()
        starts, ends, moments = (
            [x[k] for k in kept] if x else ()
            for x in (self.steps.starts, self.steps.ends, self.steps.moments)
        )
        run = slice(kept[0], kept[-1] + 1) if kept and kept[-1] - kept[0] < len(kept) else kept
        steps = replace(self.steps, starts=starts, ends=ends, moments=moments)
        return self._replace(variable=self.variable[run], steps=steps)


def joined(parts: Sequence[FileSpan]) -> list[FileSpan]:
    """The files of one variable, none of which may repeat another's dates.

    With several values a day, two may share a day, and one may end with the moment that begins the next.
    """
    firsts = {_moment(min(x.steps.moments)) for x in parts if len(x.steps.moments) > 1}
    found, owners = [], dict[tuple[int, ...], list[FileSpan]]()
    for part in parts:
        moments = part.steps.moments
        if len(moments) > 1 and _moment(last := max(moments)) in firsts:
            part = part.take(np.array([x != last for x in moments]))
        for day in dict.fromkeys(map(_moment, part.steps.starts)):
            for other in (x for x in owners.get(day, ()) if _overlap(x, part)):
                raise InputError(
                    f"{other.label} and {part.label} both have it for the same dates. "
                    f"Say which to use, as in {part.label}:{part.variable.name}."
                )
            owners.setdefault(day, []).append(part)
        found.append(part)
    return found


def _moment(stamp: Any) -> tuple[int, ...]:
    """Comparable between calendars."""
    return stamp.year, stamp.month, stamp.day, stamp.hour, stamp.minute


def _overlap(one: FileSpan, other: FileSpan) -> bool:
    if not (one.steps.moments and other.steps.moments):
        return True
    ours, theirs = (sorted(map(_moment, x.steps.moments)) for x in (one, other))
    return ours[0] <= theirs[-1] and theirs[0] <= ours[-1]


class Field:
    """Indexed like an array [cell, bin]. A bin without enough values is NaN."""

    def __init__(self, parts: Sequence[FileSpan], clock: Clock, period: float) -> None:
        self.parts = parts
        starts, ends = in_model_time([part.steps for part in parts], clock)
        self._firsts = np.cumsum([0, *(len(part.steps.starts) for part in parts)]).tolist()
        if len({part.steps.monthly for part in parts}) > 1:
            raise InputError("some of the files hold months, and some do not.")
        self.folding = Folding(starts, ends, period, parts[0].steps.monthly)
        self._check_whole(clock, period)
        _, self._lines, *inner = parts[0].variable.shape
        self._width = math.prod(inner)
        self.shape = (self._lines * self._width, self.folding.count)
        self._lines_at_once = max(1, NUMBERS_IN_A_BLOCK // max(1, self._width * self.folding.count))
        self._kept: tuple[int, Floats] | None = None

    def forget(self) -> None:
        """Let go of the block that was read last."""
        self._kept = None

    def _check_whole(self, clock: Clock, period: float) -> None:
        if (bare := self.folding.bare()).any():
            first, step = int(np.argmax(bare & ~np.roll(bare, 1))), period / bare.size
            last = first + int(np.argmin(np.roll(bare, -first)))
            monthly = self.parts[0].steps.monthly
            inset = step / 2 if monthly else min(step, clock.length("day")) / 2
            name = (lambda t: clock.season(t).split()[1]) if monthly else clock.season
            span = dict.fromkeys(name(t % period) for t in (first * step + inset, last * step - inset))
            whole = "a year" if clock.is_a_year(period) else "the model's period"
            raise InputError(
                f"it has less than {whole} of data: there is none for {' to '.join(span)}. "
                "Add a file with the rest, by repeating --grid."
            )

    def __getitem__(self, cells: slice | Ints) -> Floats:
        cells = np.arange(*cells.indices(self.shape[0])) if isinstance(cells, slice) else cells
        blocks, places = np.divmod(cells, self._lines_at_once * self._width)
        found = np.empty((cells.size, self.shape[1]))
        for block in np.unique(blocks).tolist():
            if not self._kept or self._kept[0] != block:
                self.forget()  # so that two are never held
                lines = slice(block * self._lines_at_once, (block + 1) * self._lines_at_once)
                self._kept = block, self.folding.means(self._read(lines))
            found[blocks == block] = self._kept[1][places[blocks == block]]
        return found

    def _read(self, lines: slice) -> Iterator[tuple[int, Floats]]:
        """Runs of time steps as [step, cell], each with the number of its first."""
        count = max(1, NUMBERS_IN_A_BLOCK // 2 // (len(range(self._lines)[lines]) * self._width))
        for part, first in zip(self.parts, self._firsts, strict=False):
            for begin in range(0, len(part.steps.starts), count):
                yield first + begin, values_of(part, (slice(begin, begin + count), lines))

    @cached_property
    def digest(self) -> bytes:
        """Of all that decides the folded values."""
        digest = hashlib.sha256(self.folding.weights.data.astype("<f8").tobytes())
        digest.update(self.folding.bins.astype("<i8").tobytes())
        for _, values in self._read(slice(None)):
            digest.update(np.nan_to_num(values, nan=1e30).astype("<f8").tobytes())
        return digest.digest()


def values_of(part: FileSpan, where: tuple[slice, ...]) -> Floats:
    """As [step, cell], with NaN for what is missing."""
    with reading(part.label):
        values = np.array(part.variable.variable[where].values, float, order="C")
    values = values.reshape(len(values), -1)
    values[~(np.abs(values) < _LARGEST)] = np.nan
    low = values <= _CODES.max() + 1e-3
    values[low] = np.where(np.isin(values[low].astype(np.float32), _CODES), np.nan, values[low])
    values[part.validity.excludes(values)] = np.nan
    values *= part.scale
    values += part.shift
    return values
