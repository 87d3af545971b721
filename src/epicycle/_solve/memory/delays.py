"""The delays and kernels of a whole batch, as the compiled loops read them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Flags, Ints
from ..._engine.layouts import STAYS, Delays
from ..._engine.volterra import ORDINARY
from ..._formulas.batch import Batch
from ..._model.age_profiles import delay_values
from ..._model.laws import Laws, is_sharp
from ..._model.structure import Structure
from .courses import courses_of
from .kernel_tables import kernel_table
from .tables import Tables, joined, law_tables


class Channel(NamedTuple):
    source: str
    kind: int
    entry: int = -1  # of a kernel


class BatchOfDelays:
    def __init__(self, structure: Structure, batch: Batch) -> None:
        self.structure, self.batch, self.period = structure, batch, structure.period
        self.delay = {name: k for k, name in enumerate(structure.delays)}
        self.passages, self.durations = courses_of(structure, batch)
        self.sds = np.maximum(delay_values(structure).values(batch)[1::2].T, 0)
        # An entry that has no table is left out.
        self.kernel = [x for k in range(len(structure.kernel)) if (x := kernel_table(structure, batch, k))]

    def laws(self, name: str, points: Ints) -> tuple[Flags, Laws | None, Ints]:
        """Which points have a spread, the different laws among them, and which each has."""
        delay, k = self.structure.delays[name].delay, self.delay[name]
        mean, sd = self.durations[points, k], self.sds[points, k]
        spread = ~is_sharp(mean, sd)
        pairs, which = np.unique(mean[spread] + 1j * sd[spread], return_inverse=True)
        return spread, Laws.of(delay.law, pairs.real, pairs.imag) if delay and pairs.size else None, which

    def read_by(self, channels: Sequence[Channel], points: Ints, depth: float) -> Delays:
        """With tables that end where a share of `depth` is left."""
        passage_of, spread_of = np.full((2, points.size, len(channels)), -1)
        tables: list[Tables] = []
        for k, (name, kind, entry) in enumerate(channels):
            before = sum(table.left_out.size for table in tables)
            if entry >= 0:
                spread_of[:, k] = before + self.kernel[entry].which[points]
                tables.append(self.kernel[entry].cut(depth))
            elif kind != ORDINARY:
                passage_of[:, k] = points * len(self.delay) + self.delay[name]
                spread, laws, which = self.laws(name, points)
                spread_of[spread, k] = before + which
                tables += [law_tables(laws, self.period, depth, staying=kind == STAYS)] if laws else []
        spreads, left_out = joined(tables)
        return Delays(self.passages, passage_of, spreads, spread_of, np.append(left_out, 0)[spread_of])
