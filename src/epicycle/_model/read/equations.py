"""The [equations] table: flows recovered by pairing each loss with the gains that it feeds.

Not every minus sign is a loss. In beta * (N - I - R) * I, or births of mu * (N - p * I), it only limits what
enters. Such terms are set aside first, however the user has bracketed them.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._formulas.batch import Batch
from ..._formulas.expression import NEW, PERIOD
from ..._formulas.graph import (
    PARAMETERS,
    SIDE,
    STATES,
    TIME,
    ZERO,
    Node,
    number,
    parameter,
    state,
    substitute,
    symbols,
    unrolled,
    with_numbers,
)
from ..._formulas.program import TimeProgram
from ..._formulas.terms import Monomial, Term, added, alone, polynomial_of, product, summands_of, terms_of
from ..._networks import successors_of
from ..structure import Flow, flow_key
from .flows import is_new_infection
from .pairing import Gain, Roles, Route, ambiguous, paired
from .scope import TOP_LEVEL_KEYS, Scope, at, checked_name, misplaced
from .stages import staged

UNMARKED = " (other)"  # ends the key of a flow whose two ends another one has already
Placed = tuple[str, Term]  # a compartment, and a term of its equation
_REMOVED = re.compile(r"[RD](?![a-z]{2})|(?i:rec|rem|dea|imm)")


def compartments_of(table: Mapping[str, Any]) -> list[str]:
    names = []
    for key in table:
        with at(f"[equations] {key}"):
            if key in TOP_LEVEL_KEYS and (key != "infected" or not isinstance(table[key], str)):
                raise misplaced(key, "equations")
            names.append(checked_name(key))
    return names


def read_equations(
    table: Mapping[str, Any], scope: Scope, infected: Collection[str], reservoirs: Collection[str] = ()
) -> tuple[Flow, ...]:
    written = {checked_name(key): scope.read(text, f"[equations] {key}") for key, text in table.items()}
    slopes, delayed = staged(written, scope, infected)
    terms: list[Placed] = []
    marked: set[int] = set()
    for name, slope in slopes.items():
        with at(f"[equations] {name}"):
            for term in terms_of(slope):
                plain = _without_mark(term, name, infected)
                parts = [x for part in _with_sum_opened(plain) for x in _without_net_growth(name, part)]
                marked.update(range(len(terms), len(terms) + len(parts)) if plain is not term else ())
                terms += [(name, part) for part in parts]
    read = {node.name for node in symbols([x for _, term in terms for x, _ in term.states], STATES)}
    read |= {str(flow.source) for flow in delayed}
    unread = {name for name, _ in terms if name not in read and name not in infected}
    has_marks = bool(marked) or any(flow.new_infection for flow in delayed)
    # The recovered have the form of a counter too, so only their name can give them the first claim.
    counters = {name for name in unread if not _REMOVED.match(name)}
    roles = Roles(infected, counters, has_marks, partial(_is_negative, scope))
    try:
        rates = _rates(terms, marked, scope, roles, reservoirs)
    except InputError as doubt:
        if counters == unread:
            raise
        rates = _rates(terms, marked, scope, replace(roles, counters=unread), reservoirs)
        if set(infected) - set(reservoirs) - {route.source for route in rates if route.target}:
            raise doubt from None
    return _flows(rates, delayed, list(slopes), roles)


def _flows(
    rates: Mapping[Route, Node], delayed: list[Flow], names: list[str], roles: Roles
) -> tuple[Flow, ...]:
    flows, place = {flow.key: flow for flow in delayed}, {name: k for k, name in enumerate(names)}
    for route in sorted(rates, key=lambda route: not route.marked):
        source, target, marked = route
        key = flow_key(source, target)
        key += UNMARKED if key in flows else ""
        is_new = marked if roles.has_marks else is_new_infection(source, target, roles.infected)
        flows[key] = Flow(key, source, target, rates[route], is_new)
    return tuple(
        sorted(flows.values(), key=lambda x: (place[str(x.source or x.target)], bool(x.source), not x.target))
    )


def _without_mark(term: Term, name: str, infected: Collection[str]) -> Term:
    """The term itself if it is not in new(...)."""
    if NEW not in symbols([x for x, _ in term.states], STATES):
        return term
    others = term.states - {(NEW, 1)}
    if NEW in symbols([x for x, _ in others], STATES):
        raise InputError("new(...) goes round a whole term, as in new(beta * S * I) - gamma * I.")
    if name not in infected:
        raise InputError(
            f"new(...) marks a gain of an infected compartment, and {name} is not in `infected`."
        )
    return replace(term, states=others)


def _is_negative(scope: Scope, coefficient: Node) -> bool | None:
    """Forcings are not read yet, and the period is not known, so it is tried over a year and a unit."""
    year = scope.clock.length("year") if scope.clock.unit else 1.0
    (formula,) = with_numbers([coefficient], {**scope.numbers, PERIOD.name: year})
    if symbols([formula], PARAMETERS):
        return None
    times = np.linspace(0, 1, 128) * [[1], [year], [365]]
    values = TimeProgram([formula]).at(Batch(1, {}, np.empty(0), np.arange(1)), times.reshape(1, -1))
    return bool((values < -1e-12).any())


def _rates(
    terms: list[Placed], marked: set[int], scope: Scope, roles: Roles, reservoirs: Collection[str]
) -> dict[Route, Node]:
    # What is marked with a minus sign inside, as new(b * (1 - I) * J) is, can be no one's loss.
    limited = {terms[k][0] for k in marked if terms[k][1].sign < 0}
    entering = _from_outside(terms, roles.infected) | {k for k in marked if terms[k][0] in limited}
    entering |= {
        k
        for k, (name, term) in enumerate(terms)
        if name in reservoirs and term.sign > 0 and not any(x.name in reservoirs for x, _ in term.states)
    }
    births = _births(terms, roles.infected)
    gains: dict[Monomial, list[Gain]] = defaultdict(list)
    losses: dict[Monomial, dict[str, list[Node]]] = defaultdict(lambda: defaultdict(list))
    rates: dict[Route, Node] = defaultdict(lambda: ZERO)
    for k, (name, term) in enumerate(terms):
        if k in entering and (term.sign > 0 or k in marked or name not in limited):
            amount = term.coefficient * product(term.states)
            rates[Route(None, name, k in marked)] += amount if term.sign > 0 else -amount
        elif term.sign > 0:
            gains[term.states].append(
                Gain(name, term.coefficient, k in marked, (name, term.coefficient) in births)
            )
        else:
            losses[term.states][name].append(term.coefficient)
    with at("[equations]"):
        found_flows = {x: paired(losses[x], gains[x], roles) for x in dict.fromkeys([*losses, *gains])}
        for states, flows in found_flows.items():
            for route, coefficient in flows:
                rates[route] += coefficient * product(states)
        if not roles.has_marks:
            _check_dead_ends(found_flows, rates, scope, set(roles.infected) - set(reservoirs))
    return rates


def _births(terms: list[Placed], infected: Collection[str]) -> set[tuple[str, Node]]:
    """Each compartment and coefficient of gains such as b * (S + I), to which the uninfected add too."""
    parents = successors_of(
        ((name, term.coefficient), x.name)
        for name, term in terms
        for x, power in term.states
        if term.sign > 0 and name not in infected and len(term.states) == power == 1
    )
    return {
        gain for gain, names in parents.items() if len(names) > 1 and any(x not in infected for x in names)
    }


def _with_sum_opened(term: Term) -> list[Term]:
    """A long sum that stands alone may be arrivals, each of which is another compartment's loss."""
    if [(x.op, power) for x, power in term.states] != [("dot", 1)]:
        return [term]
    parts = terms_of(unrolled([product(term.states)])[0])
    return [Term(term.sign * x.sign, term.coefficient * x.coefficient, x.states) for x in parts]


def _without_net_growth(name: str, term: Term) -> list[Term]:
    """(b - d) * X in the equation of X is a gain and a loss."""
    if term.sign < 0 or term.states != alone(name):
        return [term]
    return [replace(term, sign=sign, coefficient=part) for sign, part in summands_of(term.coefficient)]


def _from_outside(terms: list[Placed], infected: Collection[str]) -> set[int]:
    """The negative terms that limit what enters their compartment, and the gains that go with them."""
    gains_of: dict[str, list[int]] = defaultdict(list)
    gains_with: dict[Monomial, list[int]] = defaultdict(list)
    losses_with: dict[Monomial, list[Term]] = defaultdict(list)  # of the uninfected
    for k, (name, term) in enumerate(terms):
        if term.sign < 0 and name not in infected:
            losses_with[term.states].append(term)
        if term.sign > 0:
            gains_of[name].append(k)
            gains_with[term.states].append(k)
    found: set[int] = set()
    for k, (name, term) in enumerate(terms):
        if term.sign > 0 or not gains_of[name]:
            continue
        elsewhere = [j for j in gains_with[term.states] if terms[j][0] != name]
        lacks_itself = state(name) not in symbols([x for x, power in term.states if power > 0], STATES)
        limited = []
        if name in infected and term.states != alone(name) and (lacks_itself or not elsewhere):
            limited = [j for j in gains_of[name] if _shares_constants(name, term, terms[j][1])]
            # A gain that the susceptibles lose is theirs, and this term is then a death from crowding.
            limited = [
                j
                for j in limited
                if lacks_itself or not any(_equal(terms[j][1], x) for x in losses_with[terms[j][1].states])
            ]
        if lacks_itself or limited:
            found |= {k, *limited}
        if lacks_itself and term.states:
            # Births that go to another compartment instead, as in vertical transmission.
            same = [j for j in elsewhere if _equal(term, terms[j][1])]
            found |= {*same[:1], *(j for j in gains_with[term.states] if terms[j][0] == name)}
    return found


def _equal(first: Term, second: Term) -> bool:
    return not added([(1, polynomial_of(first.coefficient)), (-1, polynomial_of(second.coefficient))])


def _shares_constants(name: str, limit: Term, gain: Term) -> bool:
    """As beta * I * R / N does with beta * I."""
    if not {x for x, _ in limit.states} >= {x for x, _ in gain.states}:
        return False
    own, other = polynomial_of(limit.coefficient), polynomial_of(gain.coefficient)
    above, others_above = (
        {x for monomial in part for x, power in monomial if power > 0} for part in (own, other)
    )
    if above:
        return above <= others_above
    # Plain numbers have been multiplied out, as in 0.6 * y * (1000 - x) / 1000, so only the form is left.
    rest = Counter(dict(limit.states)) - Counter(dict(gain.states))
    return set(own.values()) <= set(other.values()) or (not others_above and rest == {state(name): 1})


def _check_dead_ends(
    flows: Mapping[Monomial, list[tuple[Route, Node]]],
    rates: Mapping[Route, Node],
    scope: Scope,
    infected: Collection[str],
) -> None:
    """Refuse E' = ... - k E with I' = s E, where s may be the part of k that moves on, or new infections."""
    values = {parameter(name): number(x) for name, x in scope.numbers.items()} | {TIME: ZERO, SIDE: ZERO}
    joined = [(source, target) for source, target, _ in rates if source and target]
    last = {target for _, target in joined} - {source for source, _ in joined}
    for name in infected:
        linear = {(x.source, x.target): rate for x, rate in flows.get(alone(name), ())}
        made = [
            target for source, target in linear if source is None and target in infected and target != name
        ]
        if name in last and (name, None) in linear:
            for target in made:
                (excess,) = substitute([linear[None, target] - linear[name, None]], values)
                if excess.op == "number" and excess.value <= 0:
                    raise ambiguous(
                        f"a gain in {target} may be part of the loss from {name}, or new infections"
                    )
