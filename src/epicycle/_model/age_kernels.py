"""An entry of a [kernel] as a profile by age, refused if it is negative, diverges or does not repeat."""

import math
from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._formulas.batch import Batch
from .._formulas.curves import tabulate
from .._formulas.graph import AGE, AGES, ONE, TIME_OF_YEAR, Node, apply, fold
from .._formulas.program import Program, TimeProgram
from .age_profiles import GAUSS_NODES, Profile
from .narrow_peaks import narrow_ages
from .structure import Structure, prepared_once
from .timing import Timing

_OLDEST = 2.0**60  # periods; an endless kernel is probed this far


def time_and_age_factors(rate: Node) -> tuple[Node, Node]:
    """The rate as a factor without age, times the rest."""

    def rule(node: Node, args: list[tuple[Node, Node]]) -> tuple[Node, Node]:
        if not args:
            return (ONE, node) if node.uses & AGES else (node, ONE)
        return apply(node.op, args[0][0], args[1][0]), apply(node.op, args[0][1], args[1][1])

    return fold([rate], rule, lambda node: node.uses & AGES and node.op in ("mul", "div"))[0]


@prepared_once
def entry_programs(structure: Structure, index: int) -> tuple[TimeProgram, Program, Timing, bool]:
    """The two factors, the first and the last age, the breaks, and whether the profile changes with time."""
    entry = structure.kernel[index]
    factor, by_age = time_and_age_factors(entry.rate)
    seasonal = bool(entry.function or by_age.uses & TIME_OF_YEAR)
    return (
        TimeProgram([by_age, factor], [AGE]),
        Program(entry.ages),
        Timing(structure, [entry.rate]),
        seasonal,
    )


def kernel_profile(structure: Structure, point: Batch, index: int) -> Profile:
    """The second of `time_and_age_factors` of a kernel's entry, with its function or table.

    Refuses an entry that is negative, diverges, or does not repeat with the period.
    """
    entry, period = structure.kernel[index], structure.period
    program, bounds, timing, seasonal = entry_programs(structure, index)

    def parts(time: Floats, age: Floats) -> Floats:
        values = program.at(point, time.ravel(), age.ravel()).reshape(2, *age.shape)
        if entry.function:
            with np.errstate(all="ignore"):
                values[0] *= entry.function(time, age)
        if entry.table:
            values[0] *= entry.table[1][np.searchsorted(entry.table[0][1:-1], age, side="right")]
        return values

    def refusal(cause: str) -> InputError:
        return structure.refusal(f'the kernel "{entry.key}" {cause}')

    times = period * (np.arange(7) + 0.382) / 7 if seasonal else np.zeros(1)

    def sample(ages: Floats) -> Floats:
        return np.asarray(parts(*np.broadcast_arrays(times[:, None], ages))[0])

    youngest, oldest = bounds.values(point)[:, 0].tolist()
    ends = (youngest, oldest) if math.isfinite(oldest) else (youngest,)
    jumps = tuple(entry.table[0].tolist()) if entry.table else ends
    edges, tail_rate = np.linspace(youngest, min(oldest, youngest + period), 17), math.inf
    if oldest == youngest:
        return Profile(lambda _, age: np.zeros(age.shape), edges[:2])
    probes = youngest + period * 2.0 ** np.arange(-16, math.log2(_OLDEST), 0.5)
    if math.isinf(oldest):
        oldest, tail_rate = _tail(probes, np.abs(sample(probes)).max(axis=0), refusal)
    peaks = _round_peaks(sample, youngest + period * 2.0 ** np.arange(-8, 10, 1 / 400))
    by_age = time_and_age_factors(entry.rate)[1]
    peaks = np.append(peaks, narrow_ages(structure, point, by_age, *bounds.values(point)[:, 0]))
    oldest = min(max(oldest, 2 * peaks.max(initial=0)), bounds.values(point)[1, 0])
    edges = np.unique(np.clip(np.concatenate([edges, probes, jumps, peaks]), youngest, oldest))
    # A piece far out must not set the scale for those near, so each octave or so is tabulated alone.
    groups = np.array_split(np.arange(edges.size - 1), max(1, round(math.log2(max(oldest / period, 1)) / 8)))
    what = f'{structure.label}: the kernel "{entry.key}"'
    cuts = np.unique(
        np.concatenate([tabulate(sample, edges[group[0] : group[-1] + 2], what)[0].edges for group in groups])
    )
    if youngest == 0 and cuts[1] < 1e-9 * period:
        # Halving stopped short of a pole such as age^-0.5, on which pieces of a fixed ratio converge.
        cuts = np.union1d(cuts, cuts[1] * 3.0 ** -np.arange(1, 150))
    profile = Profile(lambda time, age: np.abs(parts(time, age)[0]), cuts, jumps, tail_rate, seasonal)
    _check_entry(profile, parts, timing.samples(point)[0], structure, refusal)
    return profile


def _round_peaks(sample: Callable[[Floats], Floats], ages: Floats) -> Floats:
    """The ages on both sides of each peak, which a coarser search could step over."""
    values = np.nan_to_num(sample(ages), posinf=0).max(axis=0)
    peaks = np.flatnonzero((values[1:-1] > values[:-2] * 1.001) & (values[1:-1] >= values[2:]))[:100]
    return np.concatenate([ages[peaks], ages[peaks + 2]])


def _tail(ages: Floats, values: Floats, refusal: Callable[[str], InputError]) -> tuple[float, float]:
    """Where an endless kernel can be cut off, and the rate at which it falls there."""
    # Far beyond its end, age^k * exp(-age) may turn into inf * 0.
    undefined = np.flatnonzero(~np.isfinite(values))
    if (
        undefined.size
        and undefined[0] > 0
        and values[undefined[0] - 1] < 1e-30 * values[: undefined[0]].max()
    ):
        values = np.where(np.arange(ages.size) < undefined[0], values, 0)
    masses = np.nan_to_num(values * ages, nan=np.inf, posinf=np.inf)
    if not masses.any():
        return float(ages[0]), math.inf
    if not masses[-1] < min(masses[-9] / 1.01, math.inf) and masses[-1] > 0:
        raise refusal(
            "has an integral over age that diverges, so R0 is infinite. Make it fall faster, or give `ages`."
        )
    if masses[-1] > 1e-11 * masses.max():
        raise refusal("falls so slowly with age that its integral nearly diverges. Give `ages` an end.")
    last = int(np.flatnonzero(values > 1e-300)[-1])
    ends_abruptly = last < ages.size - 1 and values[last] > 1e-100 * values.max()
    if last < 3 or ends_abruptly or not values[last - 3 : last].all():
        return float(ages[min(last + 1, ages.size - 1)]), math.inf
    slopes = -np.diff(np.log(values[last - 3 : last + 1])) / np.diff(ages[last - 3 : last + 1])
    return float(ages[last]), 0.0 if slopes[2] < 0.97 * slopes[0] else float(slopes[2])


def _check_entry(
    profile: Profile,
    parts: Callable[[Floats, Floats], Floats],
    times: Floats,
    structure: Structure,
    refusal: Callable[[str], InputError],
) -> None:
    ages, weights = profile.quadrature()
    if not profile.seasonal:
        by_age = parts(np.zeros(ages.size), ages)[0]
        ages = ages[[np.argmin(by_age), np.argmax(by_age)]]
    else:
        by_age = parts(np.full(ages.size, times[times.size // 3]), ages)[0]
        ages = ages[:: max(1, ages.size // 400)]
    grid = np.broadcast_arrays(times[:, None], ages)
    values = parts(*grid).prod(axis=0)
    finite = np.isfinite(values)
    largest = np.abs(values[finite]).max(initial=0)
    if (~finite | (values < -1e-13 * largest)).any():
        at = np.unravel_index(np.argmin(np.where(finite, values, -np.inf)), values.shape)
        fault = "negative" if finite[at] else "infinite or undefined"
        raise refusal(
            f"is {fault} at {structure.when(grid[0][at])} and age {grid[1][at]:.6g}. It must be 0 or more."
        )
    masses = np.abs(by_age * weights).reshape(-1, GAUSS_NODES.size).sum(axis=1)
    pinched = np.diff(profile.cuts) < 1e-10 * min(profile.cuts[-1], structure.period)
    pinched[1:] &= np.diff(profile.cuts)[1:] < 1e-3 * profile.cuts[1:-1]
    heights = masses / np.diff(profile.cuts)
    wide = np.diff(profile.cuts) > 1e-6 * min(profile.cuts[-1], structure.period)
    pinched &= heights > 10 * heights[wide].max(initial=0)  # a mere jump is halved as finely
    if masses[pinched].sum() > 1e-10 * masses.sum():
        age = profile.cuts[:-1][pinched][np.argmax(masses[pinched])]
        raise refusal(
            f"has an integral that diverges, or nearly so, at age {age:.6g}. Leave that age out with `ages`."
        )
    apart = np.diff(times) > 1e-9 * structure.period
    between = np.broadcast_arrays((times[:-1] + 0.382 * np.diff(times))[apart, None], ages)
    now, *later = (parts(between[0] + k * structure.period, between[1]).prod(axis=0) for k in (0, 1, 101))
    if not np.abs(np.array(later) - now).max() <= 1e-9 * largest:
        raise refusal(
            f"does not repeat with the period {structure.period:g}. Set `period`, or mend the rate."
        )
