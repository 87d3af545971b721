"""Delay equations as papers print them, turned into stages with a fixed delay.

A gain exp(-mu tau) g(t - tau) is what leaves a stage that g enters, and whose members die at the rate mu. A
paper may give that stage an equation, E' = g - exp(-mu tau) g(t - tau) - mu E. Otherwise one is added.
"""

import math
import random
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..._errors import EpicycleError, InputError
from ..._formulas.earlier import shifted
from ..._formulas.expression import DELAY_ADVICE, NEW, PERIOD
from ..._formulas.graph import (
    ONE,
    PARAMETERS,
    SIDE,
    STATES,
    TIME,
    TIME_OF_YEAR,
    ZERO,
    Node,
    apply,
    has_factor,
    number,
    state,
    substitute,
    total,
    unrolled,
    walk,
)
from ..._formulas.terms import Monomial, alone, formula_of, polynomial_of, product, terms_of
from ..groups import element_name, split_name
from ..naming import in_words
from ..structure import Delay, Flow, flow_key
from .scope import Scope, at, checked_name

ADDED = "0"  # stands in the source for the equation of a stage that was added
_LEAVES = ("symbol", "curve", "window", "step", "mean")


class MissingStages(EpicycleError):
    """The model has to be read again, `with_stages`."""

    def __init__(self, targets: Mapping[str, str]) -> None:
        super().__init__("a delay cannot be brought in by a new value. Write it into the model's file.")
        self.targets = targets  # by the bare name of a stage, that of the compartment it leads to


def with_stages(source: Mapping[str, Any], targets: Mapping[str, str]) -> dict[str, Any]:
    """The source with a compartment for each stage, which is infected if its target is."""
    listed = [source["infected"]] if isinstance(source["infected"], str) else source["infected"]

    def with_own_stages(name: str) -> list[str]:
        base, labels = split_name(checked_name(name))
        return [*(element_name(x, labels) for x, target in targets.items() if target == base), name]

    equations = source["equations"]
    return {
        **source,
        "infected": [x for name in listed for x in with_own_stages(name)],
        "equations": {x: equations.get(x, ADDED) for key in equations for x in with_own_stages(key)},
    }


@dataclass(frozen=True)
class _Delayed:
    """The terms of one equation that have the same lag."""

    name: str
    lag: Node
    amount: Node  # as it was, that lag ago
    is_loss: bool


def staged(
    slopes: Mapping[str, Node], scope: Scope, infected: Collection[str]
) -> tuple[dict[str, Node], list[Flow]]:
    """The equations without what has a delay, and the flows that have one."""
    if not scope.reads_history:
        return dict(slopes), []
    now, delayed = dict[str, Node](), list[_Delayed]()
    for name, slope in slopes.items():
        with at(f"[equations] {name}"):
            now[name], found = _split(name, slope, scope)
            delayed += found
    gains, flows, missing = [x for x in delayed if not x.is_loss], list[Flow](), dict[str, str]()
    unclaimed = list(gains)
    for loss in (x for x in delayed if x.is_loss):
        with at(f"[equations] {loss.name}"):
            wait = _written_stage(loss, now[loss.name], [x for x in delayed if x.name == loss.name], scope)
            same_lag = [x for x in unclaimed if x.lag is loss.lag]
            gain = next((x for x in same_lag if _same(x.amount, -loss.amount, scope)), None)
            if not gain:
                raise InputError(f"no compartment gains all that is lost at an earlier time. {DELAY_ADVICE}")
            unclaimed.remove(gain)
            flows.append(_flow(loss.name, gain, wait, infected))
    for k, gain in enumerate(unclaimed):
        base, labels = split_name(gain.name)
        earlier = sum(x.name == gain.name for x in unclaimed[:k])
        stage = element_name(f"{base}_stage{earlier + 1 if earlier else ''}", labels)
        if stage not in slopes:
            missing[split_name(stage)[0]] = base
            continue
        if slopes[stage] is not ZERO:
            raise InputError(f"[equations] {stage}: the delay before {gain.name} needs this name. Rename it.")
        entering, deaths = _without_survival(gain)
        now[stage] = entering - deaths * state(stage)
        flows.append(_flow(stage, replace(gain, amount=ONE), gain.lag, infected))
    if missing:
        raise MissingStages(missing)
    scope.notes.append(_note(flows))
    return now, flows


def _flow(source: str, gain: _Delayed, wait: Node, infected: Collection[str]) -> Flow:
    target = gain.name
    if target in infected and source not in infected:
        raise InputError(f"those in {source} go on to {target} after a delay. List {source} in `infected`.")
    is_new = NEW in walk([gain.amount])
    return Flow(flow_key(source, target), source, target, ZERO, is_new, Delay("fixed", wait, ZERO))


def _note(flows: list[Flow]) -> str:
    stages = in_words(list(dict.fromkeys(split_name(str(flow.source))[0] for flow in flows)))
    return (
        f"The terms at an earlier time are read as a fixed stay in {stages}. No one is taken to have entered "
        "before `start`, and those whom [initial] puts there have just entered."
    )


def _other_form(cause: str) -> InputError:
    return InputError(
        f"{cause}, so it is not a gain like exp(-mu * tau) * S(t - tau) * I(t - tau). {DELAY_ADVICE}"
    )


def _split(name: str, slope: Node, scope: Scope) -> tuple[Node, list[_Delayed]]:
    """The part of an equation that is at the present time, and the rest."""
    if not any(node.op == "earlier" for node in walk([slope])):
        return slope, []
    present, amounts, signs = list[Node](), dict[Node, list[Node]](), dict[Node, int]()
    plainest = dict[frozenset[tuple[Monomial, float]], Node]()
    for term in terms_of(slope):
        amount = term.coefficient * product(term.states)
        history = [node for node in walk([amount]) if node.op == "earlier"]
        if history:
            lags = {plainest.setdefault(_plain(x.args[1]), x.args[1]) for x in history}
            if len(lags) > 1:
                raise _other_form("a term is read at several times")
            lag = formula_of(polynomial_of(history[0].args[1]))
            amount = _as_it_was(amount, history, scope)
            signs.setdefault(lag, term.sign)
        (amounts.setdefault(lag, []) if history else present).append(amount if term.sign > 0 else -amount)
    return total(present), [_Delayed(name, lag, total(x), signs[lag] < 0) for lag, x in amounts.items()]


def _plain(lag: Node) -> frozenset[tuple[Monomial, float]]:
    return frozenset(polynomial_of(lag).items())


def _as_it_was(amount: Node, history: list[Node], scope: Scope) -> Node:
    """A term whose every part is read the same time ago, without that lag."""
    back = {node: node.args[0] for node in history}
    for lag in {node.args[1] for node in history}:
        seasonal = [x for x in scope.definitions.values() if x.uses & TIME_OF_YEAR and not x.uses & STATES]
        back |= {shifted(x, lag): x for x in (TIME, SIDE, *seasonal)}
    (rest,) = substitute([amount], dict.fromkeys([*back, NEW], ONE))
    if rest.uses & ~PARAMETERS:
        what = "compartments" if rest.uses & STATES else "a seasonal rate"
        raise _other_form(f"a term has {what} at the present time beside others at an earlier one")
    return substitute([amount], back)[0]


def _written_stage(loss: _Delayed, present: Node, own: list[_Delayed], scope: Scope) -> Node:
    """The time spent in a compartment that loses, after a delay, all who entered it and have not died."""
    linear, terms = alone(loss.name), terms_of(present)
    deaths = total(x.coefficient for x in terms if x.states == linear and x.sign < 0)
    entering = [x.sign * x.coefficient * product(x.states) for x in terms if x.states != linear or x.sign > 0]
    before = [x for x in own if x is not loss]
    if len(before) == (0 if entering else 1) and not deaths.uses & ~PARAMETERS:
        wait = formula_of(polynomial_of(loss.lag - before[0].lag)) if before else loss.lag
        entered = before[0].amount if before else total(entering)
        if _same(entered * apply("exp", -deaths * wait), -loss.amount, scope):
            return wait
    raise InputError(
        f"the loss at an earlier time is not all that entered {loss.name} then, thinned by its deaths, as in "
        f"E' = g - exp(-mu * tau) * g(t - tau) - mu * E. {DELAY_ADVICE}"
    )


def _without_survival(gain: _Delayed) -> tuple[Node, Node]:
    """What enters the stage, and the rate of death in it."""
    terms = terms_of(gain.amount)
    for factor in walk([terms[0].coefficient]):
        if factor.op == "exp" and factor.uses == PARAMETERS:
            deaths = polynomial_of(-factor.args[0] / gain.lag)
            parts = [polynomial_of(term.coefficient) for term in terms]
            in_all = all((factor, 1) in monomial for part in parts for monomial in part)
            if in_all and min(deaths.values()) > 0 and has_factor(terms[0].coefficient, factor):
                return substitute([gain.amount], {factor: ONE})[0], formula_of(deaths)
    return gain.amount, ZERO


def _same(first: Node, second: Node, scope: Scope) -> bool:
    """Whether two formulas agree at values that have no pattern, near the model's own."""
    formulas, draw = unrolled([first, second]), random.Random(0)
    leaves = [x for x in walk(formulas, lambda node: node.op not in _LEAVES) if x.op in _LEAVES]
    values = {x: number((scope.numbers.get(x.name) or 0.1) * draw.uniform(0.9, 1.1)) for x in leaves}
    a, b = substitute(formulas, values | {NEW: ONE, PERIOD: number(math.e)})
    return a.op == b.op == "number" and math.isclose(a.value, b.value, rel_tol=1e-9)
