"""The formulas that explain a model, and the names by which to call their parts."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from ..._formulas.factors import constant_and_rest
from ..._formulas.graph import (
    AGES,
    ONE,
    STATES,
    TIME_OF_YEAR,
    ZERO,
    Node,
    apply,
    state,
    substitute,
    symbol,
    total,
    walk,
)
from ..._formulas.impulses import steady
from ..._model.age_kernels import time_and_age_factors
from ..._model.linearisation import MOST_IN_MATRICES, linearisation, matrices_of, symbolic_transfers
from ..._model.reduction import Stage, steady_parameter
from ..._model.structure import MOST_INFECTED_IN_LANES, Delay, Flow, Matrix, Structure
from ..._threshold.papers.scalar import Kernel
from ..._threshold.papers.stages import Stages


@dataclass(frozen=True)
class Symbolic:
    """Formulas of the plain parameters, for the model without seasons."""

    r0: Node | None = None
    levels: dict[str, Node] = field(default_factory=dict)  # of the disease-free state
    second_order: Node | None = None  # the share by which one sinusoid changes R0
    reason: str | None = None  # why there is no R0

    @staticmethod
    def names(structure: Structure) -> dict[Node, str]:
        """Only within a mean(...) does anything but a plain parameter keep its name."""
        return {
            node: name
            for name, node in structure.definitions.items()
            if node.args and node.uses & TIME_OF_YEAR
        }


@dataclass(frozen=True)
class Formulas:
    structure: Structure
    # The flows that have no rate to write, since [equations] with indices imply them, and which infect.
    implied: dict[str, bool] = field(default_factory=dict, kw_only=True)

    @cached_property
    def names(self) -> dict[Node, str]:
        return {node: name for name, node in reversed(list(self.structure.definitions.items())) if node.args}

    @cached_property
    def starred(self) -> dict[Node, str]:
        """The names at the disease-free state."""
        structure = self.structure
        put_back = linearisation(structure).cases_put_back
        names = {node: name for node, name in self.names.items() if not node.uses & STATES}
        names |= {state(name): f"{name}*" for name in put_back}
        moved = {node: f"{name}*" for node, name in self.names.items() if node.uses & STATES}
        healthy = substitute(list(moved), {state(name): ZERO for name in structure.infected})
        return {node: name for node, name in zip(healthy, moved.values(), strict=True) if node.args} | names

    @cached_property
    def settled(self) -> dict[Node, str]:
        """The same, for formulas in which each compartment that stays still is replaced by its value."""
        linear = linearisation(self.structure)
        still = {state(name): x for name, x in linear.cases_put_back.items() if name not in linear.moving}
        values = zip(substitute(list(self.starred), still), self.starred.values(), strict=True)
        return {node: name for node, name in values if node.args} | self.starred

    @cached_property
    def equations(self) -> dict[str, Node]:
        """The derivative of each compartment; none for a [kernel] model."""
        if self.structure.kernel:
            return {}
        structure, (F, V) = self.structure, matrices_of(self.structure)
        gains: dict[str | None, list[Node]] = defaultdict(list)
        losses: dict[str | None, list[Node]] = defaultdict(list)
        for flow in (flow for flow in structure.flows if not flow.rate.has_pulse):
            gains[flow.target].append(amount(flow))
            losses[flow.source].append(-amount(flow))
        for (i, j), rate in F.items():
            gains[i].append(rate * state(j))
        for (i, j), rate in V.items():
            (losses if i == j else gains)[i].append(-(rate * state(j)))
        slopes = steady([total(gains[name] + losses[name]) for name in structure.compartments])
        return dict(zip(structure.compartments, slopes, strict=True))

    @property
    def fits_page(self) -> bool:
        most = MOST_INFECTED_IN_LANES if self.structure.groups.labels else MOST_IN_MATRICES
        return len(self.structure.infected) <= most

    @property
    def has_matrices(self) -> bool:
        """Whether F and V exist, and are small enough to write out."""
        return not self.structure.kernel and self.fits_page

    @cached_property
    def matrices(self) -> tuple[Matrix, ...]:
        """F and V, with the uninfected compartments as symbols."""
        if not self.has_matrices:
            return {}, {}
        return matrices_of(self.structure, symbolic_transfers(self.structure)[0])

    @cached_property
    def starred_parts(self) -> list[Node]:
        """The named parts of F and V that hold compartments, such as N*."""
        below = walk([rate for matrix in self.matrices for rate in matrix.values()])
        return [node for node in below if node.args and self.starred.get(node, "").endswith("*")]

    @cached_property
    def variable(self) -> str:
        """A name for the variable of the Laplace transform that the model does not use."""
        taken = {*self.structure.compartments, *self.structure.definitions}
        return next(
            name for name in ("s", "z", "w", *(f"s{k}" for k in range(len(taken)))) if name not in taken
        )

    def reduced(self, kernel: Kernel) -> tuple[Node, Node] | None:
        """f(t) and the Laplace transform of G, for a loop of compartments."""
        if not isinstance(kernel, Stages):
            return None
        s = symbol(self.variable, AGES)

        def passing(stage: Stage, arrived: Node) -> tuple[Node, Node]:
            rate = s + stage.exit_rate
            leaving = delay_transform(stage.name, stage.delay, rate) if stage.delay else ZERO
            return arrived * (1 - leaving) / rate, arrived * leaving

        transform = kernel.reduced.around(ONE, passing, lambda present, rate: present * rate)
        constants = {steady_parameter(k): node for k, node in enumerate(kernel.steady)}
        return kernel.reduced.factor, substitute([transform], constants)[0]

    def seasonal_part(self) -> Node | None:
        """f(t) for a [kernel] model, if it is written as a factor."""
        entries = self.structure.kernel
        split = [time_and_age_factors(entry.rate) for entry in entries]
        if any(entry.function for entry in entries) or any(rest.uses & TIME_OF_YEAR for _, rest in split):
            return None
        seasonal = {rest for _, rest in constant_and_rest([factor for factor, _ in split])} - {ONE}
        return None if len(seasonal) > 1 else next(iter(seasonal), ONE)


def amount(flow: Flow) -> Node:
    """A flow with a delay has no formula, and goes by its key."""
    return state(f"[{flow.key}]") if flow.delay else flow.rate


def delay_transform(name: str, delay: Delay, rate: Node) -> Node:
    """The share that lasts through the delay in a compartment, while it is lost at a rate."""
    mean, sd = delay.mean, delay.sd
    if delay.law == "fixed" or sd is ZERO:
        return apply("exp", -(mean * rate))
    if delay.law == "gamma":
        return apply("pow", 1 + apply("pow", sd, 2) / mean * rate, -apply("pow", mean / sd, 2))
    return apply(f"D_{name}", rate)
