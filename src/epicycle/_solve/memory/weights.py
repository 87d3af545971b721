"""The weights with which the nodes of a mesh read the past, for every channel of a system."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cache
from typing import Protocol

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._engine.elements import BLOCK, NODES
from ..._engine.layouts import ORDINARY, Layouts, Weights
from ..._engine.passages import PASSAGE_WORK, Transits, passage_blocks, passage_weights
from ..._engine.spreads import SPREAD_WORK, Extent, Spreads, spread_blocks, spread_weights
from ..._errors import AccuracyError
from ..._model.age_profiles import Profile
from .delays import Delays
from .kernel_tables import KernelTable
from .mesh import Mesh
from .profile_weights import MOST_BLOCKS, TailReach, check_blocks, remembered_weights
from .system import KERNEL, STAYING, Channels, ProfileKey
from .tables import Tables, law_tables

_MOST_REMEMBERED = 3_000_000  # elements
_FARTHEST = 1e6  # periods
Piece = tuple[Ints, Weights]  # for some jobs of a mesh


class Tails(Protocol):
    """How far back the channels with a profile read."""

    def likeness(self, key: ProfileKey) -> Hashable:
        """Equal for two channels of equal delays, if they also read equally far."""

    def weights(
        self, key: ProfileKey, mesh: Mesh, horizons: Floats, backwards: bool, pooling: float
    ) -> Iterator[Piece]:
        """Without what no march of so many periods needs. `pooling` is the tolerance of `Extent`."""


class CutTails:
    """Each ends where a share of `depth` is left. That is quick; the caller must show that it is enough."""

    def __init__(self, delays: Delays, depth: float, kernel: Sequence[KernelTable] = ()) -> None:
        self.delays, self.depth, self.kernel = delays, depth, kernel
        self._tables: dict[Hashable, tuple[Tables, Ints]] = {}

    def likeness(self, key: ProfileKey) -> Hashable:
        return None

    def tables(self, key: ProfileKey) -> tuple[Tables, Ints]:
        """With the profile of each point."""
        kind, name = key
        same = (kind, self.delays.likeness[name] if isinstance(name, str) else name)
        if same not in self._tables:
            if isinstance(name, int):
                self._tables[same] = self.kernel[name].cut(self.depth), self.kernel[name].which
            else:
                laws, which = self.delays.spread_laws(str(name))
                assert laws
                self._tables[same] = (
                    law_tables(laws, self.delays.period, self.depth, staying=kind == STAYING),
                    which,
                )
        return self._tables[same]

    def weights(
        self, key: ProfileKey, mesh: Mesh, horizons: Floats, backwards: bool, pooling: float
    ) -> Iterator[Piece]:
        tables, which = self.tables(key)
        yield mesh.jobs, _spread(tables.spreads, which[mesh.points], mesh, horizons, horizons, pooling)


class WholeTails:
    """Each reaches a `margin` beyond where a `share` is left, rounded up so that it seldom changes.

    The margin is for a dead season, after which the tail is all that is left. It is a period unless given.
    A long tail can be folded where the solution is periodic and `decays` [point] are its exact mean hazards.
    """

    def __init__(
        self,
        delays: Delays,
        channels: Channels,
        decays: Mapping[ProfileKey, Floats],
        *,
        fold: bool = False,
        share: float = 1e-13,
        margin: float | None = None,
    ) -> None:
        self.delays, self._laws, period = delays, CutTails(delays, 1e-300), delays.period
        beyond = margin or period

        @cache
        def reach(profile: Profile, decay: float) -> TailReach:
            margins = profile.reach(beyond, decay, share) / beyond
            age = beyond * 1.2 ** math.ceil(math.log(max(margins, 1), 1.2))
            folded = fold and not profile.seasonal and age > 2 * profile.fold_age(period)
            return TailReach(age, decay if folded else None)

        self.reaches = {
            key: {
                k: reach(delays.profile(key, k), float(decays[key][k]) if key in decays else 0.0)
                for k in np.flatnonzero(delays.has_profile(key)).tolist()
            }
            for key in filter(None, channels.keys)
        }

    def likeness(self, key: ProfileKey) -> Hashable:
        return tuple(self.reaches[key].values())

    def weights(
        self, key: ProfileKey, mesh: Mesh, horizons: Floats, backwards: bool, pooling: float
    ) -> Iterator[Piece]:
        reaches = [self.reaches[key][k] for k in mesh.points.tolist()]
        sampled = np.array([key[0] == KERNEL or x.folded_at_decay is not None for x in reaches])
        for job in np.flatnonzero(sampled)[:, None]:
            profile, reach = self.delays.profile(key, int(mesh.points[job[0]])), reaches[job[0]]
            reach = reach._replace(horizon=float(horizons[job[0]]))
            yield job, remembered_weights(profile, mesh.take(job), reach, backwards)
        if (jobs := np.flatnonzero(~sampled)).size:
            tables, which = self._laws.tables(key)
            oldest = np.minimum([reaches[job].age / mesh.period for job in jobs], horizons[jobs])
            some = mesh.take(jobs)
            yield jobs, _spread(tables.spreads, which[some.points], some, oldest, horizons[jobs], pooling)


def _new_blocks(count: int) -> Floats:
    """Zeros that start on a cache line. Ctrl-C could crash a call of `aligned_zeros` from here."""
    padded = np.zeros(count * BLOCK + NODES.size)
    skip = padded.ctypes.data // -8 % NODES.size
    return padded[skip : skip + count * BLOCK].reshape(count, NODES.size, NODES.size)


def ages_of(spreads: Spreads, which: Ints) -> Floats:
    """The youngest and the oldest that some profiles have."""
    first, count = spreads.heads[which, 0], spreads.heads[which, 1]
    return np.column_stack([spreads.pieces[first, 0], spreads.pieces[first + count - 1, 1]])


def _spread(
    spreads: Spreads, which: Ints, mesh: Mesh, oldest: Floats, horizons: Floats, pooling: float
) -> Weights:
    ages, (work, kept) = ages_of(spreads, which), (np.zeros(size) for size in SPREAD_WORK)
    ages[:, 1] = np.minimum(ages[:, 1], np.minimum(oldest, _FARTHEST))
    nearest, blocks, offset = np.zeros((3, *mesh.lengths.shape), np.int64)
    weights = Weights(nearest, blocks, offset, _new_blocks(0), np.empty(MOST_BLOCKS, np.int64))
    count = spread_blocks(spreads, which, mesh.for_kernels, Extent(ages, horizons, pooling), weights, work)
    check_blocks(count)
    weights = weights._replace(values=_new_blocks(count), pooled=weights.pooled[:count].copy())
    spread_weights(spreads, which, mesh.for_kernels, weights, work, kept)
    return weights


def _as_before(mesh: Mesh, nearest: Ints, blocks: Ints) -> Flags:
    """The elements that read even ones through a fixed delay, just as the element before does."""
    lengths, places = mesh.lengths, np.arange(mesh.lengths.shape[1])
    uneven = ~(np.abs(lengths - np.roll(lengths, 1, axis=1)) < 1e-11 * lengths)
    even_since = np.maximum.accumulate(np.where(uneven, places, 0), axis=1)
    alike = (nearest == np.roll(nearest, 1, axis=1)) & (blocks == np.roll(blocks, 1, axis=1))
    return np.asarray(alike & (places - even_since > nearest + blocks))


def _sharp(
    delays: Delays,
    name: str,
    mesh: Mesh,
    horizons: Floats,
    backwards: bool,
    tolerance: float,
    with_staying: bool,
) -> tuple[Weights, Weights]:
    """Those of staying, if wanted, and of leaving."""
    periods = delays.durations[mesh.points, delays.column[name]] / mesh.period
    horizons = np.full(horizons.size, math.inf) if backwards else np.ceil(horizons) + 1
    if (np.minimum(periods, horizons) * mesh.sizes > _MOST_REMEMBERED).any():
        key = delays.structure.delays[name].key
        raise AccuracyError(f'the delay of "{key}" lasts {periods.max():.3g} periods, too long to follow.')
    forward, which = mesh.reversed() if backwards else mesh, delays.passages_of(name)[mesh.points]
    cuts, places = np.empty(mesh.edges.shape, np.int64), np.empty(mesh.edges.shape)
    origins = forward.origins / mesh.period
    transits = Transits(delays.passages, which, forward.for_kernels, origins, backwards, cuts, places)
    nearest, farthest = np.full(mesh.lengths.shape, 1 << 60), np.full(mesh.lengths.shape, -1)
    passage_blocks(transits, horizons, nearest, farthest)
    nearest[farthest < 0] = 0
    blocks = farthest - nearest + 1
    new = (
        blocks if name in delays.structure.courses else np.where(_as_before(mesh, nearest, blocks), 0, blocks)
    )
    offset, count = np.cumsum(new).reshape(blocks.shape) - blocks, int(new.sum())
    staying, leaving = (
        Weights(nearest, blocks, offset, _new_blocks(x), np.ones(x, np.int64))
        for x in (count if with_staying else 1, count)
    )
    passage_weights(
        transits, mesh.period, tolerance, staying, leaving.values, _new_blocks(PASSAGE_WORK).ravel()
    )
    return staying, leaving


def layouts_of(
    channels: Channels,
    delays: Delays,
    mesh: Mesh,
    tails: Tails,
    until: Floats | float = math.inf,
    tolerance: float = 1e-10,
    pooling: float = 0.0,
) -> Layouts:
    """For marches that go no further than the times `until` [job]. Only `march` can read pools."""
    horizons, backwards = np.round((until - mesh.origins) / mesh.period + 1e-6, 7), channels.backwards
    places = np.zeros((3, mesh.points.size, len(channels.keys), mesh.lengths.shape[1]), np.int64)
    lasting, tables, filled = np.zeros(places.shape[1:3], np.int64), [_new_blocks(0)], 0
    pooled = [np.empty(0, np.int64)]
    known, passing = dict[Hashable, int](), dict[Hashable, tuple[Weights, Weights]]()
    stayed_in = {delays.likeness[str(key[1])] for key in channels.keys if key and key[0] == STAYING}

    def pieces(key: ProfileKey, channel: int) -> Iterator[Piece]:
        spread = delays.has_profile(key)[mesh.points]
        if (jobs := np.flatnonzero(spread)).size:
            for some, weights in tails.weights(key, mesh.take(jobs), horizons[jobs], backwards, pooling):
                yield jobs[some], weights
        if spread.all():
            return
        name, staying = str(key[1]), key[0] == STAYING
        ends, same = delays.ends(name)[mesh.points], delays.likeness[name]
        places[0, ~ends, channel] = ORDINARY if staying else 0
        if (jobs := np.flatnonzero(~spread & ends)).size:
            if same not in passing:
                passing[same] = _sharp(
                    delays, name, mesh.take(jobs), horizons[jobs], backwards, tolerance, same in stayed_in
                )
            lasting[jobs, channel] = staying
            yield jobs, passing[same][0 if staying else 1]

    for channel, key in enumerate(channels.keys):
        if not key:
            places[0, :, channel] = ORDINARY
            continue
        # Equal delays share their weights.
        same = (key[0], delays.likeness[key[1]] if isinstance(key[1], str) else key[1], tails.likeness(key))
        if (first := known.setdefault(same, channel)) != channel:
            places[:, :, channel], lasting[:, channel] = places[:, :, first], lasting[:, first]
            continue
        for jobs, (nearest, blocks, offset, values, counts) in pieces(key, channel):
            places[:, jobs, channel, : blocks.shape[1]] = nearest, blocks, offset + filled
            tables.append(values)
            pooled.append(counts)
            filled += len(values)
    joined = tables[1] if len(tables) == 2 else np.concatenate(tables, out=_new_blocks(filled))
    (nearest, blocks, offset), counts = places, np.concatenate(pooled)
    return Layouts(
        mesh.for_kernels, mesh.origins, mesh.period, channels.scaled, channels.stores,
        nearest, blocks, offset, joined, counts, lasting, has_pools=bool((counts > 1).any()),
    )  # fmt: skip
