"""The weights with which a node reads the nodes of earlier elements: a profile times each one's polynomial.

The integrals are cut wherever the profile or the mesh has an edge, so a delay need not fall on the mesh.
"""

import functools
import math
import threading
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.jit import uninterrupted
from ..._engine.spreads import Spreads, spread_weights
from ..._engine.volterra import NODE_WEIGHTS, NODES, Weights
from ..._errors import AccuracyError
from ..._model.age_profiles import GAUSS_NODES, GAUSS_WEIGHTS, Profile
from ..._model.laws import Law
from .mesh import Mesh, in_ticks, lagrange
from .tables import law_tables

_MOST_BLOCKS = 600_000  # 300 MB
_BLOCKS_AT_ONCE = 8192


def weights_of(profile: Profile, mesh: Mesh, reach: float, horizon: float, *, backwards: bool) -> Weights:
    """Ages beyond `reach` are left out, and so is what no march of `horizon` periods needs.

    Backwards, the mesh's time is minus the model's.
    """
    cuts, lengths = profile.cuts / mesh.period, np.diff(mesh.edges)
    cuts = np.where(np.isin(profile.cuts, profile.jumps), in_ticks(cuts), cuts)
    alike = not profile.seasonal and np.ptp(lengths) < 1e-13
    elements = np.arange(1 if alike else mesh.size)
    last = cuts[-1] if reach >= profile.cuts[-1] else reach / mesh.period
    last = min(last, horizon)
    if last * mesh.size > 100 * _MOST_BLOCKS:
        raise AccuracyError(f"a delay or kernel reaches {last:.3g} periods back, too far to follow.")
    newest = np.minimum(mesh.element_at(mesh.edges[elements + 1] - cuts[0]), elements)
    blocks = np.maximum(newest - mesh.element_at(mesh.edges[elements] - last) + 1, 0)
    if horizon < 1 and not alike:
        blocks = np.clip(blocks, 0, np.maximum(newest + 1, 0)) * (mesh.edges[elements] <= horizon)
    if blocks.sum() > _MOST_BLOCKS:
        raise AccuracyError(f"the delays need over {_MOST_BLOCKS:,} pairs of time steps at this accuracy.")
    offset = np.cumsum(blocks) - blocks
    readers = np.repeat(elements, blocks)
    sources = np.repeat(newest + offset, blocks) - np.arange(blocks.sum())
    values = np.empty((readers.size, NODES.size, NODES.size))
    for first in range(0, readers.size, _BLOCKS_AT_ONCE):
        some = slice(first, first + _BLOCKS_AT_ONCE)
        values[some] = _blocks(profile, cuts, mesh, readers[some], sources[some], backwards)
    rows = (np.resize(part, mesh.size) for part in (elements - newest, blocks, offset))
    return Weights(next(rows), next(rows), next(rows), values, False)


@functools.lru_cache(maxsize=32)
def _law_table(law: Law, staying: bool, period: float) -> Spreads:
    return law_tables(law.spread, period, 1e-300, staying=staying).spreads


def law_weights(law: Law, staying: bool, mesh: Mesh, reach: float, horizon: float) -> Weights:
    """The same for a law's survival or density, in compiled code."""
    table = _law_table(law, staying, mesh.period)
    weights = uninterrupted(spread_weights)(table, 0, mesh.edges, reach / mesh.period, horizon, _MOST_BLOCKS)
    if weights.blocks.any() and not weights.values.size:
        raise AccuracyError(f"the delays need over {_MOST_BLOCKS:,} pairs of time steps at this accuracy.")
    return weights


def _blocks(
    profile: Profile, cuts: Floats, mesh: Mesh, readers: Ints, sources: Ints, backwards: bool
) -> Floats:
    """Works on rows, one for each node of each reading element. Ages and times are in periods."""
    lengths, nodes = np.diff(mesh.edges), NODES.size
    gap = np.repeat(mesh.edges[readers] - mesh.start_of(sources), nodes)
    inside = (lengths[readers, None] * NODES).ravel()
    width, now = (
        np.repeat(lengths[sources % mesh.size], nodes),
        np.repeat(mesh.edges[readers], nodes) + inside,
    )

    def place(rows: Ints, age: Floats | float) -> Floats:
        # In this order the sum is exact enough for an element of a few ticks.
        return ((gap[rows] - age) + inside[rows]) / width[rows]

    def weigh(rows: Ints, ages: Floats) -> Floats:
        times = mesh.origin + (now[rows, None] - ages * backwards) * mesh.period
        return (
            profile.weight(-times if backwards else times, np.maximum(ages * mesh.period, 1e-305))
            * mesh.period
        )

    values, every = np.zeros((gap.size, nodes)), np.arange(gap.size)
    oldest = gap + inside
    first, last = np.searchsorted(cuts, oldest - width, side="right"), np.searchsorted(cuts, oldest)
    whole = np.flatnonzero((first == last) & (first > 0) & (first < cuts.size))
    ages = oldest[whole, None] - width[whole, None] * NODES
    values[whole] = weigh(whole, ages) * width[whole, None] * NODE_WEIGHTS
    lowest, highest = np.maximum(first - 1, 0), np.minimum(last, cuts.size - 1)
    counts = np.where(first < last, highest - lowest, 0)
    rows = np.repeat(every, counts)
    pieces = np.repeat(lowest - (np.cumsum(counts) - counts), counts) + np.arange(rows.size)
    low, high = (np.clip(place(rows, cuts[pieces + k]), 0, 1) for k in (1, 0))
    young = np.maximum(cuts[pieces], oldest[rows] - width[rows])
    # Ages near 0 have more digits than places in the element have.
    span = np.minimum(cuts[pieces + 1], oldest[rows]) - young
    span = np.where(young < width[rows], span, (high - low) * width[rows])[:, None]
    masses = weigh(rows, young[:, None] + span * GAUSS_NODES) * span * GAUSS_WEIGHTS
    basis = lagrange(high[:, None] - (high - low)[:, None] * GAUSS_NODES)
    np.add.at(values, rows, np.einsum("pq,pqk->pk", masses, basis))
    return values.reshape(-1, nodes, nodes).transpose(0, 2, 1)


_MOST_BYTES = 200_000_000
_MOST_ENTRIES = 200


class Reach(NamedTuple):
    age: float
    folded_at_decay: float | None
    horizon: float = math.inf  # periods


_kept: dict[tuple[object, ...], Weights] = {}
_lock = threading.Lock()


def remembered_weights(profile: Profile, mesh: Mesh, reach: Reach, backwards: bool) -> Weights:
    """R0, the growth rate and nearby parameter points need the same ones, so the latest are kept."""
    key = (
        profile,
        mesh.edges.tobytes(),
        mesh.period,
        reach,
        (mesh.origin, backwards) if profile.seasonal else None,
    )
    with _lock:
        weights = _kept.pop(key, None)
    if weights is None:
        if reach.folded_at_decay is not None:
            profile = profile.folded(mesh.period, reach.folded_at_decay)
        weights = weights_of(profile, mesh, reach.age, reach.horizon, backwards=backwards)
    with _lock:
        _kept[key] = weights
        while len(_kept) > _MOST_ENTRIES or sum(x.values.nbytes for x in _kept.values()) > _MOST_BYTES:
            del _kept[next(iter(_kept))]
    return weights
