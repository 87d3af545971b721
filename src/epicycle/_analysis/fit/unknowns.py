"""The quantities to estimate, and the unit cube in which the search moves.

x = low + knee (exp(u span) - 1) is linear well below `knee` and logarithmic above it. After the model's
parameters come the reporting share of each series, and then its scatter, 1 / dispersion. One that is fixed
has a range of no width.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._errors import InputError, suggestion
from ..._model.arguments import Time, range_of, share_of
from ..._model.dependence import dynamics_of, names_in, names_in_use
from ..._model.factors import as_numbers
from ..._model.observed import Observed
from ..._model.read.scope import at, plain_number
from ..._model.setup import Setup
from ..._model.structure import Structure
from ..._tables.words import folded
from .laws import ObservationLaw

Range = tuple[float, float]

OWN_RANGES = {"reporting": (1e-9, 1.0), "dispersion": (1e-3, 1e6)}
POISSON = 1e30  # a dispersion at which the negative binomial is Poisson to rounding
_MOST_ELEMENTS = 30
Value = TypeVar("Value")


def kind_of(name: str) -> str:
    """The name without its series or its labels."""
    return name.partition("[")[0].strip()


def is_own(name: str) -> bool:
    """Whether the unknown belongs to the counts, and not to the model."""
    return kind_of(name) in OWN_RANGES


@dataclass(frozen=True)
class Unknowns:
    names: tuple[str, ...]
    lows: Floats
    highs: Floats
    knees: Floats
    free: int  # how many belong to the model

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those that belong to the model."""
        return self.names[: self.free]

    @property
    def reporting(self) -> Ints:
        """Its coordinate for each series."""
        return np.arange(self.free, (self.free + len(self.names)) // 2)

    @property
    def scatter(self) -> Ints:
        return self.reporting + self.reporting.size

    @property
    def varied(self) -> Flags:
        return self.highs > self.lows

    def values(self, cube: Floats) -> Floats:
        inside = self.lows + self.knees * np.expm1(cube * self.spans)
        return np.where(cube == 1, self.highs, np.minimum(inside, self.highs))

    def named(self, cube: Floats) -> dict[str, float]:
        """One point as the user knows it."""
        values = self.values(cube).tolist()
        for k in self.scatter.tolist():
            values[k] = np.inf if values[k] <= 1 / POISSON else float(f"{1 / values[k]:.14g}")
        return dict(zip(self.names, values, strict=True))

    def bounds(self, name: str) -> list[float]:
        """Its values, as the user knows them, where its coordinate is 0 and 1."""
        return [self.named(np.full(len(self.names), end))[name] for end in (0.0, 1.0)]

    def log_prior(self, cube: Floats) -> Floats:
        """Uniform in the model's parameters, whose small values the cube stretches."""
        return np.asarray(cube[:, : self.free] @ self.spans[: self.free])

    def place(self, indices: Ints, values: Floats) -> Floats:
        """The coordinates nearest to the values [..., unknown] of some unknowns."""
        above = np.clip(values, self.lows[indices], self.highs[indices]) - self.lows[indices]
        spans = np.where(self.varied, self.spans, 1)[indices]
        return np.asarray(np.minimum(np.log1p(above / self.knees[indices]) / spans, 1))

    def slopes(self, cube: Floats) -> Floats:
        """The derivative of each unknown along its coordinate."""
        return np.asarray(self.spans * self.knees * np.exp(cube * self.spans))

    @property
    def spans(self) -> Floats:
        return np.log1p((self.highs - self.lows) / self.knees)


def read_ranges(model: Setup, free: Mapping[str, Sequence[Time]]) -> dict[str, Range]:
    if not isinstance(free, Mapping):
        raise InputError("name each parameter to estimate with its range: --free NAME=LO:HI.")
    ranges = {}
    for given, bounds in free.items():
        given = str(given).strip()
        if is_own(given) and kind_of(given) in map(kind_of, model.parameters):
            raise model.structure.refusal(
                f"the parameter {given!r} would collide with the fit's own {kind_of(given)!r}, which belongs "
                "to the counts. Rename the model's parameter."
            )
        for name in [given] if is_own(given) or given == "start" else _elements(model, given):
            if name not in ranges or name == given:  # the range of one label holds against that of all
                ranges[name] = range_of(model, bounds, f"--free {name}")
    return ranges


def _elements(model: Setup, given: str) -> list[str]:
    """A table has an unknown for each of its labels."""
    names = model.structure.groups.elements(model.parameter_name(given))
    if len(names) > _MOST_ELEMENTS:
        raise model.structure.refusal(
            f"--free {given} makes {len(names):,} unknowns, one for each label, and the most is "
            f"{_MOST_ELEMENTS}. Free single ones, such as {names[0]}, or a number that they are defined by."
        )
    return names


def with_free_numbers(model: Setup, ranges: Mapping[str, Range], notes: list[str]) -> Setup:
    """The model in which each free name is a plain number."""
    middles = {name: sum(ends) / 2 for name, ends in ranges.items() if not is_own(name)}
    notes += [
        f"{name} is estimated as a number, in place of its definition {definition}."
        for name, definition in model.parameters.items()
        if name in middles and name not in model.numbers
    ]
    model = as_numbers(model, middles, "--free")
    if "start" in ranges:
        model = model.edited(start="start")
    _check_effects(model.structure, [name for name in ranges if not is_own(name)])
    for name in (name for name in OWN_RANGES if name in model.parameters):
        notes.append(f"The {name} estimated here belongs to the counts; it is not the model's own {name!r}.")
    return model


def with_fitted_values(model: Setup, values: Mapping[str, float]) -> Setup:
    numbers = {name: value for name, value in values.items() if not is_own(name)}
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


def for_each_series(
    observed: Sequence[Observed], named: Mapping[str, Value], option: str
) -> list[Value | None]:
    """An option's value for each series, from those by name, where "" stands for all the others."""
    names = [x.name for x in observed if x.name]
    found = dict.fromkeys(names, named.get(""))
    for key in filter(None, named):
        same = [x for x in names if x == key] or [x for x in names if folded(x) == folded(str(key))]
        if not same:
            fix = suggestion(str(key), names) or "There is only one, so give the value alone."
            raise InputError(f"{option}: {key!r} is not a series. {fix}")
        found[same[0]] = named[key]
    return list(found.values()) or [named.get("")]


def by_series(given: object) -> Mapping[str, Any]:
    return given if isinstance(given, Mapping) else {} if given is None else {"": given}


def own_ranges(
    model: Setup,
    kind: str,
    observed: Sequence[Observed],
    ranges: Mapping[str, Range],
    fixed: object,
    usual: Sequence[Range],
) -> list[Range]:
    """The range of `reporting` or of `dispersion` for each series, which has a `usual` one."""
    asked = {name.partition("[")[2][:-1]: x for name, x in ranges.items() if kind_of(name) == kind}
    values = by_series(fixed)
    for name in asked.keys() & values.keys():
        raise InputError(
            f"{f'{kind}[{name}]' if name else kind} is both fixed and in --free. Keep one of the two."
        )
    for_each_series(observed, asked, f"--free {kind}")
    least, most = usual[0][0], usual[0][1] if kind == "reporting" else POISSON
    ends = {name: (low or min(least, high / 10), high) for name, (low, high) in asked.items()}
    for name, value in values.items():
        if isinstance(value, str):
            value = share_of(model, value, f"--{kind}")
        with at(f"--{kind}"):
            ends[name] = plain_number(value), plain_number(value)
    for low, high in ends.values():
        if not 1e-30 <= low <= high <= most:
            allowed = "a share above 0 and at most 1" if most == 1 else "a number above 0"
            raise InputError(f"{kind} is {allowed}, not {high if high > most else low:g}.")
    return [x or y for x, y in zip(for_each_series(observed, ends, f"--{kind}"), usual, strict=True)]


def usual_ranges(law: ObservationLaw, largest: Sequence[float]) -> tuple[list[Range], list[Range]]:
    """Of `reporting` and of `dispersion`, for series with these largest values. Rates may have any unit."""
    reporting = OWN_RANGES["reporting"] if law.whole else (1e-9, 1e6)
    dispersions = [OWN_RANGES["dispersion"] if law.relative else (0.1 / x**2, 1e10 / x**2) for x in largest]
    return [reporting] * len(largest), dispersions


def unknowns_of(
    model: Setup,
    ranges: Mapping[str, Range],
    observed: Sequence[Observed],
    reporting: Sequence[Range],
    dispersion: Sequence[Range],
    largest_counts: Sequence[float],
    law: ObservationLaw,
) -> Unknowns:
    axes = {name: (*x, _knee(model, name, *x)) for name, x in ranges.items() if not is_own(name)}
    free = len(axes)
    axes |= {x.own("reporting"): (*ends, ends[0]) for x, ends in zip(observed, reporting, strict=True)}
    for each, (low, high), largest in zip(observed, dispersion, largest_counts, strict=True):
        # Scatter well below 1 / count cannot be told from none.
        axes[each.own("dispersion")] = (1 / high, 1 / low, 1 / max(largest, 1) if law.whole else 1 / high)
    lows, highs, knees = np.array(list(axes.values())).T
    return Unknowns(tuple(axes), lows, highs, knees, free)


def times_in(structure: Structure) -> set[str]:
    """The parameters that are dates: the start, and the time of a pulse."""
    times = [structure.start, *(instant.time for pulse in structure.pulses for instant in pulse.instants)]
    return names_in([time for time in times if time.op == "symbol"])


def _knee(model: Setup, name: str, low: float, high: float) -> float:
    structure, linear = model.structure, 1e6 * (high - low)
    if low < 0 or name in names_in([structure.start]) | times_in(structure):
        return linear
    if low > 0:
        return max(low, 1e-30 * high)
    # From 0, the decades that matter are guessed: first cases can be very few, a rate is near its own value.
    own = model.numbers[name]
    if name not in names_in(dynamics_of(structure)):
        return max(min(1e-4 * high, own if own > 0 else high), 1e-30 * high)
    return max(own, 1e-6 * high) if 0 < own < high / 5 else linear
