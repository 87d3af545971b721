"""The waves of an epidemic: the peaks of the number infected, cut at the troughs between them."""

from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from ..._arrays import Floats
from ..._dynamics.interface import Trace
from ..._dynamics.populations import of_hosts, populations_of, summed
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._solve.epidemic import beginning

_SAMPLES_A_PERIOD = 256
_MOST_SAMPLES = 100_000
_MOST_VALUES = 4_000_000
_SMALLEST_WAVE = 1e-3  # of the final size
_SMALLEST_FIRST = 0.5  # of the final size, for a wave that is at its peak at the start
_DEEPEST_DIP = 0.5  # two peaks are one wave unless the trough is below this share of each


@dataclass(frozen=True)
class Wave:
    peak_time: float
    peak: float  # the number infected then, in the model's units
    share: float  # of the population, infected during the wave


@dataclass(frozen=True)
class Trough:
    time: float
    infected: float  # of every species that passes the infection on


@dataclass(frozen=True)
class SampledEpidemic:
    times: Floats
    infected: Floats  # in the populations that count
    carriers: Floats  # the infected of all species, without those that pass nothing on
    cases: Floats  # so far, as a share


class WaveFinder:
    def __init__(self, structure: Structure, point: Batch, trace: Trace) -> None:
        self.structure, self.trace, self.counted = structure, trace, populations_of(structure)
        self.populations = populations = list(compress(self.counted.populations, of_hosts(structure)))
        self.infected = tuple(name for population in populations for name in population.infected)
        start, values = beginning(structure, point)
        everyone = tuple(name for population in populations for name in population.members)
        self.start = float(start[0])
        self.first_cases, self.size = summed(structure, values, [self.infected, everyone])[0].tolist()

    def course_until(self, end: float) -> SampledEpidemic:
        periods = round((end - self.start) / self.structure.period)
        most = min(_MOST_SAMPLES, _MOST_VALUES // (2 * len(self.structure.compartments)))
        count = min(max(periods, 4) * _SAMPLES_A_PERIOD, most) + 1
        course = self.course(np.linspace(self.start, end, count))
        # Under a period far longer than the epidemic, it is over before the samples have seen it.
        while (
            course.cases[0] < course.cases[-1] <= course.cases[2] and course.infected[1] < course.infected[0]
        ):
            course = self.course(np.linspace(self.start, course.times[4], count))
        return course

    def course(self, times: Floats) -> SampledEpidemic:
        structure = self.structure
        keys = [key for population in self.populations for key in population.infections]
        found = self.trace(times, keys)
        infected, carriers = summed(structure, found.states[0], [self.infected, self.counted.watched]).T
        cases = (self.first_cases + found.totals[0].sum(axis=1).cumsum()) / self.size
        return SampledEpidemic(times, infected, carriers, cases)

    def waves(self, course: SampledEpidemic, final_size: float) -> list[Wave]:
        peaks = _main_peaks(course, _SMALLEST_WAVE * final_size) if final_size > 0 else []
        if not peaks:
            return []
        shares = np.diff([0, *course.cases[_troughs(course, peaks)], final_size])
        times, heights = course.times[peaks], course.infected[peaks]
        reach = course.times[1] - course.times[0]
        for _ in range(3):
            near = np.maximum(times[:, None] + np.linspace(-reach, reach, 65), self.start)
            distinct, place = np.unique(near, return_inverse=True)
            infected = summed(self.structure, self.trace(distinct, ()).states[0], [self.infected])[
                place, 0
            ].reshape(near.shape)
            times, heights = near[np.arange(len(peaks)), infected.argmax(axis=1)], infected.max(axis=1)
            reach /= 32
        return [Wave(*wave) for wave in zip(times.tolist(), heights.tolist(), shares.tolist(), strict=True)]


def lowest_trough(course: SampledEpidemic, waves: list[Wave]) -> Trough | None:
    """The fewest carriers between the start and the last wave, if their number falls at all."""
    carriers = course.carriers[course.times <= waves[-1].peak_time] if waves else np.empty(0)
    dips = np.flatnonzero((carriers[1:-1] < carriers[:-2]) & (carriers[1:-1] <= carriers[2:])) + 1
    if not dips.size:
        return None
    lowest = dips[np.argmin(carriers[dips])]
    return Trough(float(course.times[lowest]), float(carriers[lowest]))


def _troughs(course: SampledEpidemic, peaks: list[int]) -> list[int]:
    return [a + int(np.argmin(course.infected[a:b])) for a, b in pairwise(peaks)]


def _main_peaks(course: SampledEpidemic, least_share: float) -> list[int]:
    heights = course.infected
    padded = np.concatenate([[-1], heights, [-1]])
    peaks: list[int] = []
    for peak in np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:])).tolist():
        while peaks and heights[peaks[-1] : peak].min() > _DEEPEST_DIP * min(heights[[peaks[-1], peak]]):
            peak = max(peaks.pop(), peak, key=lambda k: heights[k])
        peaks.append(peak)
    shares = np.diff([0, *course.cases[_troughs(course, peaks)], course.cases[-1]])
    # First cases that only dwindle, before the epidemic comes, are no wave of it.
    if len(peaks) > 1 and peaks[0] == 0 and shares[0] < _SMALLEST_FIRST * shares.sum():
        peaks, shares = peaks[1:], shares[1:]
    return [
        peak for peak, share in zip(peaks, shares, strict=True) if share >= min(least_share, shares.max())
    ]
