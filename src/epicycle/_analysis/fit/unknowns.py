"""The quantities to estimate, and the unit cube in which the search moves.

x = low + knee (exp(u span) - 1) is linear well below `knee` and logarithmic above it. The last two
coordinates are the reporting share and 1 / dispersion; a fixed one has a range of no width.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Flags, Floats
from ..._errors import InputError
from ..._model.arguments import Time, range_of
from ..._model.dependence import dynamics_of, names_in, names_in_use
from ..._model.dials import as_numbers
from ..._model.read.scope import at, plain_number
from ..._model.setup import Setup
from ..._model.structure import Structure

Range = tuple[float, float]

OWN_RANGES = {"reporting": (1e-9, 1.0), "dispersion": (1e-3, 1e6)}
POISSON = 1e30  # a dispersion at which the negative binomial is Poisson to rounding
REPORTING, SCATTER = -2, -1


@dataclass(frozen=True)
class Unknowns:
    names: tuple[str, ...]
    lows: Floats
    highs: Floats
    knees: Floats

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those that belong to the model."""
        return self.names[:REPORTING]

    @property
    def varied(self) -> Flags:
        return self.highs > self.lows

    def values(self, cube: Floats) -> Floats:
        inside = self.lows + self.knees * np.expm1(cube * self._spans)
        return np.where(cube == 1, self.highs, np.minimum(inside, self.highs))

    def named(self, cube: Floats) -> dict[str, float]:
        """One point as the user knows it."""
        *values, scatter = self.values(cube).tolist()
        dispersion = np.inf if scatter <= 1 / POISSON else float(f"{1 / scatter:.14g}")
        return dict(zip(self.names, (*values, dispersion), strict=True))

    def place(self, index: int, values: Floats) -> Floats:
        """The coordinate nearest to each value of one unknown."""
        above = np.clip(values, self.lows[index], self.highs[index]) - self.lows[index]
        return np.asarray(np.minimum(np.log1p(above / self.knees[index]) / (self._spans[index] or 1), 1))

    def log_slopes(self, index: int, cube: Floats) -> Floats:
        """The derivative of the logarithm of one unknown along its coordinate."""
        values = self.values(cube)[:, index]
        return np.asarray(self._spans[index] * (values - self.lows[index] + self.knees[index]) / values)

    @property
    def _spans(self) -> Floats:
        return np.log1p((self.highs - self.lows) / self.knees)


def read_ranges(model: Setup, free: Mapping[str, Sequence[Time]]) -> dict[str, Range]:
    if not isinstance(free, Mapping) or not free:
        raise InputError("name at least one parameter to estimate, with its range: --free NAME=LO:HI.")
    ranges = {}
    for given, bounds in free.items():
        if given in OWN_RANGES and given in model.parameters:
            raise model.structure.refusal(
                f"the parameter {given!r} would collide with the fit's own {given!r}, which belongs to the "
                "counts. Rename the model's parameter."
            )
        name = given if given in (*OWN_RANGES, "start") else model.parameter_name(str(given))
        ranges[name] = range_of(model, bounds, f"--free {name}")
    if ranges.keys() <= OWN_RANGES.keys():
        raise InputError("free at least one of the model's parameters: --free NAME=LO:HI.")
    return ranges


def with_free_numbers(model: Setup, ranges: Mapping[str, Range], notes: list[str]) -> Setup:
    """The model in which each free name is a plain number."""
    middles = {name: sum(ends) / 2 for name, ends in ranges.items() if name not in OWN_RANGES}
    notes += [
        f"{name} is estimated as a number, in place of its definition {definition}."
        for name, definition in model.parameters.items()
        if name in middles and name not in model.numbers
    ]
    model = as_numbers(model, middles, "--free")
    if "start" in ranges:
        model = model.edited(start="start")
    _check_effects(model.structure, [name for name in ranges if name not in OWN_RANGES])
    for name in (name for name in OWN_RANGES if name in model.parameters):
        notes.append(f"The {name} estimated here belongs to the counts; it is not the model's own {name!r}.")
    return model


def with_fitted_values(model: Setup, values: Mapping[str, float]) -> Setup:
    numbers = {name: value for name, value in values.items() if name not in OWN_RANGES}
    if "start" in numbers and "start" not in model.parameters:
        model = model.edited(start=numbers.pop("start"))
    elif "start" in numbers:
        model = model.edited(start="start")
    return model.with_values(**numbers)


def _check_effects(structure: Structure, names: Sequence[str]) -> None:
    for name in names:
        if name in structure.baked:
            raise structure.refusal(f"--free {name}: the period depends on it, and cannot be estimated.")
        if name not in names_in_use(structure):
            raise structure.refusal(
                f"--free {name}: no flow, first case or start depends on it (once the other free names are "
                "numbers), so the counts say nothing of it. Leave it out."
            )


def own_range(name: str, ranges: Mapping[str, Range], fixed: float | None) -> Range:
    """The range of `reporting` or of `dispersion`."""
    least, most = OWN_RANGES[name][0], 1 if name == "reporting" else POISSON
    if fixed is None:
        low, high = ranges.get(name, OWN_RANGES[name])
        low = low or min(least, high / 10)
    elif name in ranges:
        raise InputError(f"{name} is both fixed and in --free. Keep one of the two.")
    else:
        with at(f"--{name}"):
            low = high = plain_number(fixed)
    if not 1e-30 <= low <= high <= most:
        allowed = "a share above 0 and at most 1" if name == "reporting" else "a number above 0"
        raise InputError(f"{name} is {allowed}, not {high if high > most else low:g}.")
    return low, high


def unknowns_of(
    model: Setup, ranges: Mapping[str, Range], reporting: Range, dispersion: Range, largest_count: float
) -> Unknowns:
    axes = {name: (*x, _knee(model, name, *x)) for name, x in ranges.items() if name not in OWN_RANGES}
    axes["reporting"] = (*reporting, reporting[0])
    # Scatter well below 1 / count cannot be told from none.
    axes["dispersion"] = (1 / dispersion[1], 1 / dispersion[0], 1 / largest_count)
    return Unknowns(tuple(axes), *np.array(list(axes.values())).T)


def _knee(model: Setup, name: str, low: float, high: float) -> float:
    structure, linear = model.structure, 1e6 * (high - low)
    if low < 0 or name in names_in([structure.start]):
        return linear
    if low > 0:
        return max(low, 1e-30 * high)
    # From 0, the decades that matter are guessed: first cases can be very few, a rate is near its own value.
    own = model.numbers[name]
    if name not in names_in(dynamics_of(structure)):
        return max(min(1e-4 * high, own if own > 0 else high), 1e-30 * high)
    return max(own, 1e-6 * high) if 0 < own < high / 5 else linear
