"""Weights for a profile that only Python can evaluate: an entry of a kernel, or a folded tail.

They are the profile times each earlier node's polynomial. The integrals are cut wherever the profile or the
mesh has an edge. Each mesh here has a single job.
"""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._arrays import Floats, Ints
from ..._engine.elements import NODE_WEIGHTS, NODES, TO_LEGENDRE
from ..._engine.layouts import Weights
from ..._errors import AccuracyError
from ..._model.age_profiles import GAUSS_NODES, GAUSS_WEIGHTS, Profile
from .mesh import Mesh, in_ticks

MOST_BLOCKS = 600_000  # 300 MB
_BLOCKS_AT_ONCE = 8192


def check_blocks(count: int) -> None:
    if count > MOST_BLOCKS:
        raise AccuracyError(f"the delays need over {MOST_BLOCKS:,} pairs of time steps at this accuracy.")


def weights_of(profile: Profile, mesh: Mesh, reach: float, horizon: float, *, backwards: bool) -> Weights:
    """Ages beyond `reach` are left out, and so is what no march of `horizon` periods needs.

    Backwards, the mesh's time is minus the model's.
    """
    (size,), (edges,) = mesh.sizes, mesh.edges
    cuts, lengths = profile.cuts / mesh.period, mesh.lengths[0, :size]
    cuts = np.where(np.isin(profile.cuts, profile.jumps), in_ticks(cuts), cuts)
    alike = not profile.seasonal and np.ptp(lengths) < 1e-13
    elements = np.arange(1 if alike else size)
    last = cuts[-1] if reach >= profile.cuts[-1] else reach / mesh.period
    last = min(last, horizon)
    if last * size > 100 * MOST_BLOCKS:
        raise AccuracyError(f"a delay or kernel reaches {last:.3g} periods back, too far to follow.")
    newest = np.minimum(mesh.element_at(mesh.jobs, edges[elements + 1] - cuts[0]), elements)
    blocks = np.maximum(newest - mesh.element_at(mesh.jobs, edges[elements] - last) + 1, 0)
    if horizon < 1 and not alike:
        blocks = np.where(edges[elements] <= horizon, np.clip(blocks, 0, np.maximum(newest + 1, 0)), 0)
    check_blocks(int(blocks.sum()))
    offset = np.cumsum(blocks) - blocks
    readers = np.repeat(elements, blocks)
    sources = np.repeat(newest + offset, blocks) - np.arange(blocks.sum())
    values = np.empty((readers.size, NODES.size, NODES.size))
    for first in range(0, readers.size, _BLOCKS_AT_ONCE):
        some = slice(first, first + _BLOCKS_AT_ONCE)
        values[some] = _blocks(profile, cuts, mesh, readers[some], sources[some], backwards)
    rows = (np.resize(part, (1, size)) for part in (elements - newest, blocks, offset))
    return Weights(next(rows), next(rows), next(rows), values, np.ones(len(values), np.int64))


def _lagrange(places: Floats) -> Floats:
    """The polynomials through an element's nodes, at places from 0 to 1, as [..., node]."""
    return np.asarray(legendre.legvander(2 * places - 1, len(TO_LEGENDRE) - 1) @ TO_LEGENDRE)


def _blocks(
    profile: Profile, cuts: Floats, mesh: Mesh, readers: Ints, sources: Ints, backwards: bool
) -> Floats:
    """Works on rows, one for each node of each reading element. Ages and times are in periods."""
    (edges,), (lengths,), nodes = mesh.edges, mesh.lengths, NODES.size
    gap = np.repeat(edges[readers] - mesh.start_of(mesh.jobs, sources), nodes)
    inside = (lengths[readers, None] * NODES).ravel()
    width, now = (
        np.repeat(lengths[sources % mesh.sizes], nodes),
        np.repeat(edges[readers], nodes) + inside,
    )

    def place(rows: Ints, age: Floats | float) -> Floats:
        # In this order the sum is exact enough for an element of a few ticks.
        return np.asarray(((gap[rows] - age) + inside[rows]) / width[rows])

    def weigh(rows: Ints, ages: Floats) -> Floats:
        times = mesh.origins + (now[rows, None] - (ages if backwards else 0 * ages)) * mesh.period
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
    basis = _lagrange(high[:, None] - (high - low)[:, None] * GAUSS_NODES)
    np.add.at(values, rows, np.einsum("pq,pqk->pk", masses, basis))
    return values.reshape(-1, nodes, nodes).transpose(0, 2, 1)


_MOST_BYTES = 200_000_000
_MOST_ENTRIES = 200


class TailReach(NamedTuple):
    age: float
    folded_at_decay: float | None
    horizon: float = math.inf  # periods


_kept: dict[tuple[object, ...], Weights] = {}
_lock = threading.Lock()


def remembered_weights(profile: Profile, mesh: Mesh, reach: TailReach, backwards: bool) -> Weights:
    """R0, the growth rate and nearby parameter points need the same ones, so the latest are kept."""
    key = (
        profile,
        mesh.edges[0, : mesh.sizes[0]].tobytes(),
        mesh.period,
        reach,
        (mesh.origins[0], backwards) if profile.seasonal else None,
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
