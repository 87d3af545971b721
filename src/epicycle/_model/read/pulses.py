"""The [pulses] table."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from ..._errors import InputError
from ..._formulas.calculus import linearised
from ..._formulas.expression import PERIOD
from ..._formulas.graph import ZERO, state
from ..._formulas.impulses import Instant
from ..structure import Matrix, Pulse, flow_key
from .flows import ends, read_new_infection
from .scope import Scope, at, checked_flag, checked_keys

_KEYS = ("at", "amount", "once", "new_infection")


def read_pulses(table: Mapping[str, Any], scope: Scope, infected: Collection[str]) -> tuple[Pulse, ...]:
    pulses: dict[str, Pulse] = {}
    for key, entry in table.items():
        with at(f'[pulses] "{key}"'):
            pulse = _read_pulse(key, entry, scope, infected)
            if pulses.setdefault(pulse.key, pulse) is not pulse:
                raise InputError("this pulse is given twice. Keep one, with a list of dates in `at`.")
    return tuple(pulses.values())


def _read_pulse(key: str, entry: object, scope: Scope, infected: Collection[str]) -> Pulse:
    (source, target), place = ends(key, "pulses"), f'[pulses] "{key}"'
    if source == target:
        raise InputError("a pulse cannot end where it starts.")
    if not isinstance(entry, Mapping) or not entry.keys() >= {"at", "amount"}:
        checked_keys(entry if isinstance(entry, Mapping) else {}, _KEYS, "pulses")
        raise InputError(
            f'give its time and its size, as in {{ at = "1 October", amount = "0.4 * {source or target}" }}.'
        )
    checked_keys(entry, _KEYS, "pulses")
    once = checked_flag(entry, "once")
    if not (times := entry["at"] if isinstance(entry["at"], list | tuple) else [entry["at"]]):
        raise InputError("`at` is empty.")
    if not once:
        scope.used.add(PERIOD.name)
    instants = tuple(Instant(scope.read_constant(time, f"{place} at"), once) for time in times)
    if "once" not in entry and any(map(partial(_names_the_first_year, scope), times, instants)):
        scope.notes.append(
            "A pulse whose date has a year still comes back in every period. If it happens only once, add "
            "once = true to it; if it repeats, leave out the year."
        )
    return Pulse(
        key=f"{flow_key(source, target)} (pulse)",
        source=source,
        target=target,
        amount=scope.read(entry["amount"], f"{place} amount"),
        instants=instants,
        new_infection=read_new_infection(entry, source, target, infected),
    )


def _names_the_first_year(scope: Scope, written: object, instant: Instant) -> bool:
    """Later dates lie beyond the period, and `likely_slips` remarks on those."""
    dated = isinstance(written, date) or re.search(
        r"\d{4}-\d\d?-\d|[A-Za-z][ ,-]+(\d\d?[ ,-]+)?\d{4}$", str(written)
    )
    return bool(dated and scope.clock.unit and 0 <= instant.time.value <= scope.clock.length("year"))


def with_pulses(
    matrices: tuple[Matrix, Matrix], pulses: Sequence[Pulse], infected: Sequence[str]
) -> tuple[Matrix, Matrix]:
    """F and V of a [linear] model with its pulses in them. A target that is not infected is the outside."""
    F, V = (defaultdict(lambda: ZERO, matrix) for matrix in matrices)
    expansions = linearised([pulse.flow.rate for pulse in pulses], {state(name): ZERO for name in infected})
    for pulse, (base, gradient) in zip(pulses, expansions, strict=True):
        causes = {x.name for x in gradient}
        if (
            base is not ZERO
            or (pulse.source and causes - {pulse.source})
            or (pulse.source or pulse.target) not in infected
        ):
            raise InputError(
                f'[pulses] "{pulse.key}": beside [linear], a pulse leaves or enters an infected compartment, '
                "and its amount is a multiple of the infected; of those in its source, if it has one."
            )
        for cause, rate in gradient.items():
            if pulse.source:
                V[pulse.source, pulse.source] += rate
            if pulse.target in infected:
                (F if pulse.new_infection else V)[str(pulse.target), cause.name] += (
                    rate if pulse.new_infection else -rate
                )
    return dict(F), dict(V)
