"""The reduction of a cyclic model to one scalar kernel (Bacaër 2007, section 2).

R0 v(t) = f(t) ∫ G(x) v(t - x) dx. It exists where every loop of infection passes once through one
compartment, in the same number of steps, and nothing is seasonal but one factor f of the infections into
that compartment. G is kept as its Laplace transform, a sum over paths of products over stages, which
stays finite when two rates are equal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar, cast

import numpy as np

from .._arrays import Complexes, Floats
from .._formulas.batch import Batch
from .._formulas.factors import constant_and_rest
from .._formulas.graph import ONE, PARAMETERS, ZERO, Node, parameter
from .._formulas.program import Program
from .laws import closed_transforms
from .linearisation import linearisation
from .structure import Delay, Matrix, Structure, prepared_once
from .transmission import links, parts

Transforms = Callable[[str, Floats, Floats, Complexes], tuple[Complexes, Complexes]]
Amount = TypeVar("Amount")


@dataclass(frozen=True)
class Stage:
    """A compartment. In `feeds` and `after_delay`, None stands for closing the loop."""

    name: str
    exit_rate: Node
    feeds: tuple[tuple[str | None, Node], ...]  # whom each member makes, and at what rate (apart from f)
    delay: Delay | None
    after_delay: tuple[str | None, ...]  # where those go who stay to the end, if that is in the loop


class Reduction:
    def __init__(self, factor: Node, stages: list[Stage], cycle_length: int) -> None:
        self.factor, self.stages, self.cycle_length = factor, stages, cycle_length
        nodes = [node for stage in stages for node in (stage.exit_rate, *(rate for _, rate in stage.feeds))]
        nodes += [node for stage in stages if stage.delay for node in (stage.delay.mean, stage.delay.sd)]
        self._nodes = list(dict.fromkeys(nodes))
        self._program = Program(self._nodes)

    def constants(self, batch: Batch) -> dict[Node, Floats]:
        """The value of each of the stages' formulas, as [point, 1]."""
        return dict(zip(self._nodes, self._program(batch), strict=True))

    def around(
        self,
        start: Amount,
        passing: Callable[[Stage, Amount], tuple[Amount, Amount]],
        scaled: Callable[[Amount, Node], Amount],
    ) -> Amount:
        """G in any algebra. `passing` turns those who arrive into those present and those who finish."""
        entering: dict[str | None, Any] = {self.stages[0].name: start}
        for stage in self.stages:
            present, finished = passing(stage, entering[stage.name])
            onward = [(target, finished) for target in stage.after_delay]
            for target, amount in [*onward, *((to, scaled(present, rate)) for to, rate in stage.feeds)]:
                entering[target] = entering[target] + amount if target in entering else amount
        return cast(Amount, entering[None])

    def transform(
        self, constants: dict[Node, Floats], s: Complexes, of_delay: Transforms = closed_transforms
    ) -> Complexes:
        """∫ G(x) exp(-s x) dx, as [point, s]."""

        def passing(stage: Stage, arrived: Complexes) -> tuple[Complexes, Complexes]:
            shifted = _compact(constants[stage.exit_rate]) + s
            if not stage.delay:
                return arrived / shifted, arrived
            mean, sd = (_compact(constants[node]) for node in (stage.delay.mean, stage.delay.sd))
            if stage.delay.law == "fixed" and not stage.feeds:
                # A latent stage infects no one, and its count would be most of the work of a sweep.
                return arrived, arrived * np.exp(-mean * shifted)
            leaving, staying = of_delay(stage.delay.law, mean, sd, shifted)
            return arrived * staying, arrived * leaving

        start = np.ones((1, 1), np.complex128)
        return self.around(start, passing, lambda present, rate: present * _compact(constants[rate]))


def _compact(column: Floats) -> Floats:
    """One row where all points agree, so that their transform is worked out once."""
    return column[:1] if (column == column[0]).all() else column


def steady_parameter(place: int) -> Node:
    return parameter(f"#steady {place}")


def _frozen(matrix: Matrix, steady: tuple[Node, ...]) -> Matrix:
    values = {rest: steady_parameter(k) for k, rest in enumerate(steady)}
    split = constant_and_rest(list(matrix.values()))
    return {
        key: constant * values[rest] if rest in values else matrix[key]
        for key, (constant, rest) in zip(matrix, split, strict=True)
    }


@prepared_once
def reduction(structure: Structure, steady: tuple[Node, ...] = ()) -> Reduction | str:
    """The reduction of a model with compartments, or the reason why it has none.

    `steady` has the factors of F and V that could vary but do not; each becomes a `steady_parameter`.
    """
    if any(formula.has_pulse for formula in linearisation(structure).formulas):
        return "it has pulses"
    if structure.courses.keys() & structure.infected_set:
        return "a delay changes with time"
    looping = [part for part in parts(structure) if part.cycle_length]
    if structure.kernel or len(looping) != 1:
        return "it does not have exactly one loop of compartments"
    members, linear = looping[0].members, linearisation(structure)
    F, V = ({k: x for k, x in matrix.items() if set(k) <= set(members)} for matrix in (linear.F, linear.V))
    F, V = _frozen(F, steady), _frozen(V, steady)
    for (_, source), rate in V.items():
        if rate.uses & ~PARAMETERS:
            return f"a rate of leaving {source} is seasonal"
    split = dict(zip(F, constant_and_rest(list(F.values())), strict=True))
    seasonal = [key for key, (_, rest) in split.items() if rest is not ONE] or list(F)
    if not seasonal:
        return "its only new infections follow a delay"
    head, factor = seasonal[0][0], split[seasonal[0]][1]
    if any(rest is not (factor if target == head else ONE) for (target, _), (_, rest) in split.items()):
        return "its seasons are not one factor of the infections into one compartment"
    inside = [link for link in links(structure) if link[0] in members and link[1] in members]
    order = _order(head, members, inside, looping[0].cycle_length)
    if order is None:
        return "infection can come round in more than one way"
    stages = []
    for name in order:
        feeds = [(None if i == head else i, split[i, j][0]) for i, j in F if j == name]
        feeds += [(i, -rate) for (i, j), rate in V.items() if j == name != i]
        flow = structure.delays.get(name)
        if flow and flow.target == head:
            return "a delay leads back to the start of the loop"
        after = (flow.target,) if flow and flow.target in members else ()
        stages.append(
            Stage(name, V.get((name, name), ZERO), tuple(feeds), flow.delay if flow else None, after)
        )
    return Reduction(factor, stages, looping[0].cycle_length)


def _order(
    head: str, members: tuple[str, ...], inside: list[tuple[str, str, int]], length: int
) -> list[str] | None:
    """The compartments from `head` on, if every loop passes through it once with `length` new infections."""
    opened = [link for link in inside if not (link[1] == head and link[2])]
    sources = {name: [source for source, target, _ in opened if target == name] for name in members}
    try:
        order = list(TopologicalSorter(sources).static_order())
    except CycleError:
        return None
    steps = {head: {0}}
    for name in order[1:]:
        steps[name] = {
            count + new for source, target, new in opened if target == name for count in steps[source]
        }
    closing = {count + 1 for source, target, _ in inside if target == head for count in steps[source]}
    return order if closing == {length} else None
