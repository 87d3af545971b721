"""The period: as given, or a year, or the length that a paper's cos(2 * pi * t / 365) takes for a year."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..._errors import InputError
from ..._formulas.expression import PERIOD
from ..._formulas.graph import TIME_OF_YEAR, Node, walk, with_numbers
from ..._formulas.sinusoid import phase_and_frequency
from ..dependence import names_in
from .scope import Scope

_DAYS_OF_A_YEAR = (365, 364, 360)
_YEARS_WITHOUT_UNIT = (12, 52, 365, 365.25, 364, 360)


class Period(NamedTuple):
    length: float
    baked: frozenset[str] = frozenset()  # the parameters that it depends on
    notes: tuple[str, ...] = ()


def period_of(source: Mapping[str, Any], scope: Scope, rates: Sequence[Node]) -> Period:
    if "period" in source:
        formula = scope.read_constant(source["period"], "period")
        (value,) = with_numbers([formula], scope.numbers)
        if value.op != "number" or value.value <= 0:
            raise InputError("period: this must be a number above 0.")
        return Period(value.value, frozenset(names_in([formula])))
    clock = scope.clock
    if clock.unit:
        usual, others = clock.length("year"), [days * clock.length("day") for days in _DAYS_OF_A_YEAR]
    elif PERIOD.name in scope.used or any(name.startswith("#curve") for name in scope.meanings):
        raise InputError("the length of the seasons is unknown. Add time_unit or period at the top.")
    else:
        usual, others = 1.0, list(_YEARS_WITHOUT_UNIT)
    timed = walk(rates, lambda node: node.uses & TIME_OF_YEAR)
    frequencies = [wave[1] for node in timed if (wave := phase_and_frequency(node))]
    # Half a turn repeats too where the wave is squared, or its size is taken.
    for turn in (2 * math.pi, math.pi):
        for length in (usual, *others):
            values = with_numbers(frequencies, {**scope.numbers, PERIOD.name: length})
            if all(abs(math.remainder(x.value * length / turn, 1)) < 1e-11 for x in values):
                if length == usual:
                    return Period(usual)
                span = f"{length / clock.length('day'):g} days" if clock.unit else f"{length:g} units of time"
                note = f"The rates repeat after {span}, so that is taken as the period."
                if clock.unit == "day" and min(abs(x.value) for x in values) >= 2 * math.pi:
                    note += " They swing within a day: if t is meant in years, write t / year in its place."
                return Period(length, frozenset(names_in(frequencies) - {PERIOD.name}), (note,))
    return Period(usual)
