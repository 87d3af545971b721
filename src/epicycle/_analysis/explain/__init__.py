"""A model as epicycle has understood it: its equations, its disease-free state and its linearisation."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._arrays import Floats
from ..._formulas.graph import TIME, Node
from ..._model.groups import split_name
from ..._model.linearisation import MOST_IN_MATRICES, matrix_transfers
from ..._model.model import ModelLike, setup_of
from ..._model.read.forcings import is_record
from ..._model.setup import Setup
from ..._model.structure import Flow, KernelEntry, Matrix, Pulse
from ..._threshold.papers.scalar import ScalarEquation
from ..._threshold.papers.second_order import SecondOrder
from ..r0 import loop_notes
from ..result import Result
from ..seasons import Seasonal, seasonal_rates
from .findings import Numerics, findings
from .formulas import Formulas, Symbolic
from .indexed import TABLE, Indexed
from .latex import latex
from .levels import Level
from .notation import Notation

_SAMPLES = 120


@dataclass(frozen=True)
class ExplainedFlow:
    """A flow, a pulse, or an entry of a kernel."""

    flow: str
    rate: str | None  # None for a flow with a delay
    new_infection: bool
    delay: dict[str, str] | None = None  # law, mean and sd
    ages: list[str] | None = None
    at: list[str] | None = None  # the times of a pulse, whose `rate` is then its amount
    once: bool | None = None


@dataclass(frozen=True)
class ScalarReduction:
    """R0 v(t) = f(t) ∫ G(x) v(t - x) dx."""

    factor: str | None  # f(t), where it has a formula
    transform: str | None  # the Laplace transform of G; None for a [kernel] model
    variable: str  # of that transform
    amplitude: float | None  # of f over its mean, if it is a sinusoid
    peak_time: float | None


@dataclass(frozen=True)
class Explanation(Result):
    """Formulas are in the syntax of a model file, and S* is S at the disease-free state."""

    infected: list[str]
    parameters: dict[str, float | str]
    equations: dict[str, str]  # derivatives; for a [kernel] model, new cases per unit of time
    flows: list[ExplainedFlow]
    new_infections: list[str]
    disease_free: dict[str, Level | None] | None  # None if it is refused
    disease_free_times: list[float] = field(repr=False)
    F: list[list[str]] | None  # in the order of `infected`; None for a [kernel] model or a large one
    V: list[list[str]] | None
    where: dict[str, str]  # the starred parameters in F and V
    cycle_length: int
    reduction: ScalarReduction | None
    no_reduction: str | None  # why there is none
    second_order: SecondOrder | None
    r0: float | None  # to six digits; None if it is refused, and for a large model
    refusal: str | None  # why R0 is refused
    latex: str = field(repr=False)
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    r0_formula: str | None = None  # of `r0_without_seasons`, in the plain parameters
    no_r0_formula: str | None = None  # why there is none
    disease_free_formulas: dict[str, str] = field(default_factory=dict)  # without seasons too
    second_order_formula: str | None = None  # R0 under one sinusoid is near r0_formula * (1 + this)

    @cached_property
    def _seasonal_rates(self) -> tuple[Floats, list[Seasonal]]:
        """For the picture."""
        return seasonal_rates(self._model)


def explain(model: ModelLike) -> Explanation:
    """The equations, new infections, disease-free state, F and V of a model, as text and as LaTeX."""
    model = setup_of(model)
    structure, formulas = model.structure, Formulas(model.structure)
    times = np.linspace(0, structure.period, _SAMPLES, endpoint=False)
    found = findings(own := model.without_imports(), times)
    written, closed = as_written(model), _symbolic(own, found)
    in_parameters = Notation(closed.names(structure))
    plain, starred = Notation(written.names), Notation(formulas.starred if formulas.has_matrices else {})
    continuous = [flow for flow in written.structure.flows if not flow.rate.has_pulse]
    flows = [ExplainedFlow(key, "from the equations", is_new) for key, is_new in written.implied.items()]
    flows += [*_flows(continuous, plain), *(_entry(entry, plain) for entry in structure.kernel)]
    flows += [_pulse(pulse, plain) for pulse in written.structure.pulses]
    equations = equations_of(written)
    F, V = (
        _rows(x, structure.infected, starred) if formulas.has_matrices else None for x in formulas.matrices
    )
    new = [f"{x.source} -> {x.target}" for x in matrix_transfers(structure) if x.new_infection]
    return Explanation(
        infected=list(structure.infected),
        parameters={
            name: _parameter(model, name, node, plain) for name, node in written.structure.definitions.items()
        }
        | {
            split_name(name)[0]: "a record on its own dates" if is_record(x) else "a periodic curve"
            for name, x in model.forcings.items()
        },
        equations=equations or {name: _renewal(name, flows) for name in structure.infected},
        flows=flows,
        new_infections=new or [flow.flow for flow in flows if flow.new_infection],
        disease_free=found.disease_free,
        disease_free_times=times.tolist(),
        F=F,
        V=V,
        where={formulas.starred[node]: starred.definition(node) for node in formulas.starred_parts},
        cycle_length=found.cycle_length,
        reduction=_reduction(formulas, found),
        no_reduction=found.equation if isinstance(found.equation, str) else None,
        second_order=found.second_order,
        r0=found.r0,
        refusal=found.refusal,
        latex=latex(formulas, written, found, closed),
        notes=[
            *own.notes,
            *(
                ()
                if found.refusal or len(structure.infected) > MOST_IN_MATRICES
                else loop_notes(own.structure, found.members or None)
            ),
        ],
        _model=model,
        r0_formula=in_parameters([closed.r0])[0] if closed.r0 else None,
        no_r0_formula=closed.reason,
        disease_free_formulas=dict(zip(closed.levels, in_parameters([*closed.levels.values()]), strict=True)),
        second_order_formula=in_parameters([closed.second_order])[0] if closed.second_order else None,
    )


def _symbolic(model: Setup, found: Numerics) -> Symbolic:
    if not found.point or found.refusal:
        return Symbolic(reason="R0 is refused" if found.refusal else str(found.equation))
    from .symbolic import symbolic

    return symbolic(model.structure, found.point, found)


def as_written(model: Setup) -> Formulas:
    return Indexed.of(model) if model.structure.groups.labels else Formulas(model.structure)


def equations_of(written: Formulas) -> dict[str, str]:
    slopes = Notation(written.names)(list(written.equations.values()))
    return dict(zip(written.equations, slopes, strict=True))


def _pulse(pulse: Pulse, notation: Notation) -> ExplainedFlow:
    amount, *times = notation([pulse.amount, *(instant.time for instant in pulse.instants)])
    return ExplainedFlow(pulse.key, amount, pulse.new_infection, at=times, once=pulse.instants[0].once)


def _parameter(model: Setup, name: str, node: Node, notation: Notation) -> float | str:
    if name in model.numbers:
        return model.numbers[name]
    if node is TABLE:
        return "a table of values"
    return "a periodic curve" if node.op == "curve" and node.args[0] is TIME else notation.definition(node)


def _flows(flows: list[Flow], notation: Notation) -> list[ExplainedFlow]:
    explained = []
    for flow, rate in zip(flows, notation([flow.rate for flow in flows]), strict=True):
        if flow.delay:
            mean, sd = notation([flow.delay.mean, flow.delay.sd])
            delay = {"law": flow.delay.law, "mean": mean, "sd": sd}
            if flow.delay.law == "development" and flow.delay.course:
                delay["rate"] = notation([flow.delay.course])[0]
            explained.append(ExplainedFlow(flow.key, None, flow.new_infection, delay))
        else:
            explained.append(ExplainedFlow(flow.key, rate, flow.new_infection))
    return explained


def _entry(entry: KernelEntry, notation: Notation) -> ExplainedFlow:
    rate, *ages = notation([entry.rate, *entry.ages])
    if given := (["function(t, age)"] if entry.function else []) + (["table(age)"] if entry.table else []):
        rate = " * ".join(([f"({rate})"] if rate != "1" else []) + given)
    return ExplainedFlow(entry.key, rate, True, ages=ages)


def _renewal(name: str, entries: list[ExplainedFlow]) -> str:
    ends = [entry.flow.split(" -> ") for entry in entries]
    terms = [
        f"integral of [{source} -> {name}] * {source}(t - age)" for source, target in ends if target == name
    ]
    return " + ".join(terms) or "0"


def _rows(matrix: Matrix, infected: tuple[str, ...], notation: Notation) -> list[list[str]]:
    cells = dict(zip(matrix, notation(list(matrix.values())), strict=True))
    return [[cells.get((i, j), "0") for j in infected] for i in infected]


def _reduction(formulas: Formulas, found: Numerics) -> ScalarReduction | None:
    if not isinstance(found.equation, ScalarEquation):
        return None
    notation, wave = Notation(formulas.settled), found.equation.wave
    nodes = formulas.reduced(found.equation.kernel) or (formulas.seasonal_part(), None)
    factor, transform = (notation([node])[0] if node else None for node in nodes)
    peak = wave.peak if wave and wave.amplitude else None
    return ScalarReduction(factor, transform, formulas.variable, wave.amplitude if wave else None, peak)
