"""The [equations] table: flows recovered by pairing each loss with the gains that it feeds.

Not every minus sign is a loss. In beta * (N - I - R) * I, or births of mu * (N - p * I), it only limits what
enters. Such terms are set aside first, however the user has bracketed them.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from ..._errors import InputError
from ..._formulas.graph import (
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
)
from ..._formulas.terms import Monomial, Term, added, polynomial_of, product, summands_of, terms_of
from ..structure import Flow, flow_key
from .flows import is_new_infection
from .pairing import Ends, Gain, ambiguous, paired
from .scope import TOP_LEVEL_KEYS, Scope, at, checked_name, misplaced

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
    terms: list[Placed] = []
    for key, text in table.items():
        with at(f"[equations] {key}"):
            name, found = checked_name(key), terms_of(scope.read(text, f"[equations] {key}"))
            found = [part for term in found for part in _with_sum_opened(term)]
            terms += [(name, part) for term in found for part in _without_net_growth(name, term)]
    read = {node.name for node in symbols([x for _, term in terms for x, _ in term.states], STATES)}
    unread = {name for name, _ in terms if name not in read and name not in infected}
    # The recovered have the form of a counter too, so only their name can give them the first claim.
    counters = {name for name in unread if not _REMOVED.match(name)}
    try:
        rates = _rates(terms, scope, infected, reservoirs, counters)
    except InputError as doubt:
        if counters == unread:
            raise
        rates = _rates(terms, scope, infected, reservoirs, unread)
        if set(infected) - set(reservoirs) - {source for source, target in rates if target}:
            raise doubt from None
    place = {checked_name(key): k for k, key in enumerate(table)}
    order = sorted(rates, key=lambda pair: (place[str(pair[0] or pair[1])], pair[0] is not None, not pair[1]))
    return tuple(
        Flow(flow_key(*pair), *pair, rates[pair], is_new_infection(*pair, infected)) for pair in order
    )


def _rates(
    terms: list[Placed],
    scope: Scope,
    infected: Collection[str],
    reservoirs: Collection[str],
    counters: Collection[str],
) -> dict[Ends, Node]:
    entering = _from_outside(terms, infected) | {
        k
        for k, (name, term) in enumerate(terms)
        if name in reservoirs and term.sign > 0 and not any(x.name in reservoirs for x, _ in term.states)
    }
    gains: dict[Monomial, list[Gain]] = defaultdict(list)
    losses: dict[Monomial, dict[str, list[Node]]] = defaultdict(lambda: defaultdict(list))
    rates: dict[Ends, Node] = defaultdict(lambda: ZERO)
    for k, (name, term) in enumerate(terms):
        if k in entering:
            amount = term.coefficient * product(term.states)
            rates[None, name] += amount if term.sign > 0 else -amount
        elif term.sign > 0:
            gains[term.states].append((name, term.coefficient))
        else:
            losses[term.states][name].append(term.coefficient)
    with at("[equations]"):
        found_flows = {
            x: paired(losses[x], gains[x], infected, counters) for x in dict.fromkeys([*losses, *gains])
        }
        for states, flows in found_flows.items():
            for pair, coefficient in flows:
                rates[pair] += coefficient * product(states)
        _check_dead_ends(found_flows, rates, scope, set(infected) - set(reservoirs))
    return rates


def _alone(name: str) -> Monomial:
    return frozenset({(state(name), 1)})


def _with_sum_opened(term: Term) -> list[Term]:
    """A long sum that stands alone may be arrivals, each of which is another compartment's loss."""
    if [(x.op, power) for x, power in term.states] != [("dot", 1)]:
        return [term]
    parts = terms_of(unrolled([product(term.states)])[0])
    return [Term(term.sign * x.sign, term.coefficient * x.coefficient, x.states) for x in parts]


def _without_net_growth(name: str, term: Term) -> list[Term]:
    """(b - d) * X in the equation of X is a gain and a loss."""
    if term.sign < 0 or term.states != _alone(name):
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
        if name in infected and term.states != _alone(name) and (lacks_itself or not elsewhere):
            limited = [j for j in gains_of[name] if _shares_constants(term, terms[j][1])]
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


def _shares_constants(limit: Term, gain: Term) -> bool:
    """As beta * I * R / N does with beta * I."""
    if not {x for x, _ in limit.states} >= {x for x, _ in gain.states}:
        return False
    own, other = polynomial_of(limit.coefficient), polynomial_of(gain.coefficient)
    above, others_above = (
        {x for monomial in part for x, power in monomial if power > 0} for part in (own, other)
    )
    return above <= others_above if above else set(own.values()) <= set(other.values())


def _check_dead_ends(
    flows: Mapping[Monomial, list[tuple[Ends, Node]]],
    rates: Mapping[Ends, Node],
    scope: Scope,
    infected: Collection[str],
) -> None:
    """Refuse E' = ... - k E with I' = s E, where s may be the part of k that moves on, or new infections."""
    values = {parameter(name): number(x) for name, x in scope.numbers.items()} | {TIME: ZERO, SIDE: ZERO}
    joined = [pair for pair in rates if all(pair)]
    last = {target for _, target in joined} - {source for source, _ in joined}
    for name in infected:
        linear = dict(flows.get(_alone(name), ()))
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
