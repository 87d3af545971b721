"""The entries of a [kernel] as tables, for a batch. Only its extreme points get the whole scrutiny."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._model.age_kernels import entry_programs, kernel_profile, time_and_age_factors
from ..._model.dependence import names_in
from ..._model.narrow_peaks import narrow_ages
from ..._model.sampled_rates import Rates
from ..._model.structure import Structure, prepared_once
from .tables import MEANS, Pieces, Tables, tables_of, tabulate_each

_FARTHEST = 300  # periods


class KernelTable(NamedTuple):
    pieces: Pieces  # in periods, and with weights for a period
    which: Ints  # [point] its profile
    total: Floats  # [point] the integral; NaN where the table does not serve
    mean_age: Floats  # [point]
    tail_rate: float
    ends: bool  # or else the last piece stands for all that lies beyond

    def cut(self, share: float) -> Tables:
        """Without the ages that hold a last share."""
        owners, spans, series = self.pieces
        masses = np.abs(series @ MEANS) * np.diff(spans)[:, 0]
        places = np.arange(owners.size) - np.searchsorted(owners, owners)
        rest = np.zeros((owners[-1] + 1, places.max() + 2))
        rest[owners, places] = masses
        beyond = 0 if self.ends else rest[np.arange(len(rest)), np.bincount(owners) - 1]
        rest = np.cumsum(rest[:, ::-1], axis=1)[:, ::-1]
        kept = (rest[owners, places] > (0 if self.ends else share) * rest[owners, 0]) | (places == 0)
        left_out = rest[np.arange(len(rest)), np.bincount(owners[kept])] + beyond
        return tables_of(owners[kept], spans[kept], series[kept], left_out, logarithms=False)


def is_separable(structure: Structure) -> bool:
    """Whether every entry is a function of time, times one of age."""
    return not any(entry_programs(structure, k)[3] for k in range(len(structure.kernel)))


@prepared_once
def _factor(structure: Structure, index: int) -> Rates:
    return Rates(structure, {"": time_and_age_factors(structure.kernel[index].rate)[0]})


def kernel_table(structure: Structure, batch: Batch, index: int) -> KernelTable | None:
    entry, period = structure.kernel[index], structure.period
    (program, bounds, *_), by_age = entry_programs(structure, index), time_and_age_factors(entry.rate)[1]
    columns = [
        x for name in names_in([by_age, *entry.ages]) if isinstance(x := batch.values[name], np.ndarray)
    ]
    shaping, which = (
        (batch, np.arange(batch.size)) if columns else (batch.point(0), np.zeros(batch.size, np.int64))
    )
    youngest, oldest = bounds.values(shaping)
    ends = bool(np.isfinite(oldest).all())
    widths, cuts, tail_rate = oldest - youngest if ends else np.ones(shaping.size), [np.zeros(1)], math.inf
    for k in {0, *(int(pick(column)) for column in columns for pick in (np.argmin, np.argmax))}:
        try:
            profile = kernel_profile(structure, shaping.point(k), index)
        except EpicycleError:
            return None
        reach = profile.cuts[-1] if ends else profile.reach(period, 0.0, 1e-40)
        narrow = columns and narrow_ages(structure, shaping.point(k), by_age, youngest[k], oldest[k]).size
        if narrow or reach > _FARTHEST * period or not widths[k] > 0:
            return None
        cuts.append((np.minimum(profile.cuts, reach) - youngest[k]) / widths[k])
        tail_rate = min(tail_rate, profile.tail_rate)
    shared = np.unique(np.concatenate(cuts))
    shared = shared[np.diff(shared, prepend=-1) > 1e-12 * shared[-1]]
    constants, wrong = program.constants(shaping), np.zeros(shaping.size, bool)

    def sample(owners: Ints, ages: Floats) -> Floats:
        inputs = np.stack([0 * ages, 0 * ages, ages * period])
        values = program.of_arrays(shaping.curves, constants[owners], inputs)[0] * period
        if entry.table:
            values *= entry.table[1][np.searchsorted(entry.table[0][1:-1], ages * period, side="right")]
        wrong[owners[~((values >= 0) & (values < np.inf)).all(axis=1)]] = True
        return np.where(wrong[owners, None], 0, values)

    edges = (youngest[:, None] + np.maximum(widths, 1e-9 * period)[:, None] * shared) / period
    owners, spans, series = pieces = tabulate_each(sample, edges, f'the kernel "{entry.key}"', 1e-20, 1e-11)
    masses = series @ MEANS * np.diff(spans)[:, 0]
    total, unresolved = (
        np.bincount(owners, masses),
        np.bincount(owners, masses * (np.diff(spans)[:, 0] < 1e-12)),
    )
    mean_age = period * np.bincount(owners, masses * spans.mean(axis=1)) / (total + 1e-300)
    trial = replace(batch, failures={})
    _factor(structure, index).check_sign(trial, None)
    _factor(structure, index).check_period(trial)
    serves = (~wrong & (unresolved <= 1e-11 * total) & (widths > 1e-9 * period))[which] & trial.sound
    return KernelTable(
        pieces, which, np.where(serves, total[which], np.nan), mean_age[which], tail_rate, ends
    )
