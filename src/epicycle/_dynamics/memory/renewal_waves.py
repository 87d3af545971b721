"""R0 with gamma delays under smooth seasons, from a small matrix: on a mesh, their tails are costly.

With the seasonal part of a hazard taken out as a factor, each compartment multiplies each harmonic by a
closed form. Squaring the next generation's matrix gives its leading left and right vectors. The error is the
change in the eigenvalue when those go through some generations on a grid three times as fine.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ..._arrays import Complexes, Floats, Ints
from ..._model.laws import closed_transforms
from ..._networks import successors_of
from ..._solve.memory.linear import RenewalModel
from ..._solve.memory.linear_systems import linear_rates
from ..._solve.memory.networks import LinearPart
from ..._solve.memory.system import STAYING

_GRIDS = (15, 21, 29, 41)
_LARGEST = 70  # rows of the matrix
_FEWEST, _PILOTS, _AT_ONCE = 32, 8, 256  # points


@functools.cache
def _grid(size: int) -> tuple[Ints, Floats, Floats]:
    """The lags of a convolution; and matrices that integrate a wave, and that bring it to the fine grid."""
    harmonics, waves = np.fft.rfft(np.eye(size)), np.append(np.inf, np.arange(1, size // 2 + 1))
    lags = np.subtract.outer(range(size), range(size)) % size
    return lags, np.fft.irfft(harmonics / waves / (2j * np.pi), size), 3 * np.fft.irfft(harmonics, 3 * size)


@dataclass(frozen=True)
class Waves:
    model: RenewalModel
    linear: LinearPart
    constants: Floats  # of the `linear_rates`, at every point of the model
    means: Floats  # of those rates, likewise
    points: Ints
    guess: Floats  # [point] of R0 for each step

    @functools.cached_property
    def _entered(self) -> list[int]:
        return sorted({target for _, target, new, *_ in self.linear.network.links.tolist() if new})

    @functools.cached_property
    def _order(self) -> list[int]:
        """The stores, each after those from which its members come; none if they can move in a ring."""
        source, links = self.linear.channels.stores.tolist(), self.linear.network.links.tolist()
        before = successors_of((target, source[channel]) for channel, target, new, *_ in links if not new)
        try:
            return [*TopologicalSorter({k: before.get(k, ()) for k in set(source)}).static_order()]
        except CycleError:
            return []

    def solve(self, tolerance: float) -> Floats:
        """Minus the logarithm of R0 for each step, and its error, as [2, point]; or NaN."""
        structure, found = self.model.structure, np.full((2, self.guess.size), np.nan)
        laws = {self.model.delays.law_name(x) for x in self.linear.sources if x in structure.delays}
        suits = "gamma" in laws and laws <= {"fixed", "gamma"}
        smooth = ~self.model.schedule.take(self.points).breaks.any(axis=1)
        active = np.flatnonzero(np.broadcast_to(suits & smooth, self.points.size))
        for size in _GRIDS:
            if active.size < _FEWEST or size * len(self._entered) > _LARGEST or not self._order:
                break
            with np.errstate(all="ignore"):
                pilots = active[:: -(-active.size // _PILOTS)]
                if size == _GRIDS[0] or (self._at(pilots, size)[1] <= tolerance).mean() > 0.6:
                    for some in np.split(active, range(_AT_ONCE, active.size, _AT_ONCE)):
                        found[:, some] = self._at(some, size)
            active = active[~(found[1, active] <= tolerance)]
        found[:, active] = np.nan
        return found

    def _generation(
        self, entering: Sequence[Floats], weights: Floats, convolve: Callable[[int, Floats], Floats]
    ) -> list[Floats]:
        """The next new infections from some, each with the times on its last axis."""
        network, born = self.linear.network, dict[int, Floats]()
        entries = dict(zip(self._entered, entering, strict=True))
        for store in self._order:
            for channel in np.flatnonzero(self.linear.channels.stores == store).tolist():
                read = convolve(channel, entries[store])
                for link in np.flatnonzero(network.links[:, 0] == channel):
                    target, sums = network.links[link, 1], born if network.links[link, 2] else entries
                    sums[target] = (
                        sums[target] + weights[link] * read if target in sums else weights[link] * read
                    )
        return [born[store] for store in self._entered]

    def _transfer(self, points: Ints, channel: int, hazard: Floats, size: int) -> Complexes:
        """What a channel makes of each harmonic, as [point, harmonic]."""
        model, harmonics = self.model, 2j * np.pi * np.arange(size // 2 + 1)
        shifted = np.asarray(hazard[:, None] + harmonics / model.period, np.complex128)
        if (key := self.linear.channels.keys[channel]) is None:
            return np.asarray(1 / shifted)
        k = model.delays.column[self.linear.sources[channel]]
        mean, sd = model.delays.durations[points, k, None], model.delays.sds[points, k, None]
        return closed_transforms("gamma", mean, sd, shifted)[1 if key[0] == STAYING else 0]

    def _at(self, chosen: Ints, size: int) -> Floats:
        model, points = self.model, self.points[chosen]
        network, count, finer = self.linear.network, len(self._entered), _grid(size)[2]
        times = np.arange(3 * size) * (model.period / (3 * size)) * np.ones((2, points.size, 1))
        rates = linear_rates(model.structure).of_arrays(model.batch.curves, self.constants[points], times)
        missed = np.nansum(np.abs(rates.mean(axis=2).T / self.means[points] - 1), axis=1)
        rates = np.concatenate([rates, np.ones((1, *rates.shape[1:]))])
        hazards = rates[network.hazards] * (network.hazards >= 0)[:, None, None]
        kept, sources = np.exp(hazards @ _grid(3 * size)[1] * -model.period), self.linear.channels.stores
        channel, target, _, output, sign = network.links.T
        weights = rates[output] * sign[:, None, None] * kept[sources[channel]] / kept[target]
        means = enumerate(hazards.mean(axis=2)[sources])
        transfers = [self._transfer(points, *pair, 3 * size) for pair in means]
        matrices = [np.fft.irfft(x[:, : size // 2 + 1], size)[:, _grid(size)[0].T] for x in transfers]
        units = np.split(np.eye(count * size), count, axis=1)

        def convolve(channel: int, x: Floats) -> Floats:
            return matrices[channel] if x is units[0] and count == 1 else x @ matrices[channel]

        # [point, from, to]. The shift leaves the leading eigenvalue the only largest one.
        matrix = np.concatenate(self._generation(units, weights[:, :, None, ::3], convolve), axis=2)
        power = matrix / self.guess[chosen, None, None] + np.eye(count * size) / 2
        for squaring in range(16):
            power = power @ power
            if squaring > 2:
                traces = np.einsum("pii->p", power)
                power *= 1 / traces[:, None, None]
                if (single := np.abs(traces - 1) < 1e-5).all():
                    break
        right, left = power.sum(axis=1), power.sum(axis=2)
        overlap = np.einsum("pi,pi->p", left, right)
        value = np.einsum("pi,pi->p", (right[:, None] @ matrix)[:, 0], left) / overlap
        positive = (right.min(axis=1) > -1e-4 * right.max(axis=1)) & (
            left.min(axis=1) > -1e-4 * left.max(axis=1)
        )
        error = missed + 1e-14 * size * right.max(axis=1) * left.max(axis=1) / np.abs(overlap)
        cases, worths = ([part @ finer for part in np.split(x, count, axis=1)] for x in (right, left))
        before, changes = np.einsum("spi,spi->p", cases, worths), []
        for _ in range(1 + 2 * count):
            cases = self._generation(
                cases, weights, lambda k, x: np.fft.irfft(np.fft.rfft(x) * transfers[k], 3 * size)
            )
            now = np.einsum("spi,spi->p", cases, worths)
            changes.append(np.abs(now / before / value - 1))
            before = now
        return np.array(
            [-np.log(value), np.where(single & positive, error + 4 * np.max(changes, axis=0), np.inf)]
        )
