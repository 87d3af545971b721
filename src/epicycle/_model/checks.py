"""What must hold of a model's numbers before any analysis. Each check marks the points that fail it."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .batch import Batch
from .graph import PARAMETERS, STATES, TIME_OF_YEAR, ZERO, Node, apply, number, state, substitute, total, walk
from .linearisation import linearisation, symbolic_transfers
from .program import Program, TimeProgram
from .sinusoid import sinusoids
from .structure import Structure, prepared_once
from .timing import Timing

_ROUNDING = 1e-13
_MOST_SAMPLES = 4_000_000  # held at once


def check_for_simulation(structure: Structure, batch: Batch, span: tuple[float, float] | None = None) -> None:
    """The numbers are finite, no rate is negative in a period (or `span`), and none drains the empty."""
    _check_constants(structure, batch)
    _signed_rates(structure).check_sign(batch, span)
    _from_empty(structure).check_zero(
        batch,
        lambda place, when: (
            f"{place} is not 0 at {when} when that compartment is empty, so it would go "
            "negative. A rate is the whole flow, not that for each member: multiply it by the compartment."
        ),
    )


def check_for_threshold(structure: Structure, batch: Batch) -> None:
    """Beside that, the rates repeat with the period, and no infection arises from none."""
    check_for_simulation(structure, batch)
    _signed_rates(structure).check_period(batch)
    _imports(structure).check_zero(
        batch,
        lambda place, when: (
            f"{place} brings infection at {when} with no one infected, so there is no "
            "disease-free state. Multiply it by the infectious compartment, or set imported cases to 0."
        ),
    )


def imports_infection(structure: Structure, point: Batch) -> bool:
    """Whether infection can arise at this point with no one infected."""
    imports = _imports(structure)
    if not imports.nodes or not imports.timing.evidently_periodic(point).all():
        return bool(imports.nodes)
    return bool(imports.program.at(point, imports.timing.samples(point)).any())


@prepared_once
def _constants(structure: Structure) -> tuple[list[str], Floats, Program]:
    named = {f"the parameter {name}": node for name, node in structure.definitions.items() if node.args}
    free = {place: node for place, node in named.items() if not node.uses & ~PARAMETERS}
    free["start"] = structure.start
    signed = {f"[initial] {name}": node for name, node in structure.initial.items()}
    for flow in structure.delays.values():
        assert flow.delay
        signed |= {f'the delay of "{flow.key}"': flow.delay.mean, f'the sd of "{flow.key}"': flow.delay.sd}
    for entry in structure.kernel:
        signed[f'the first age of "{entry.key}"'] = entry.ages[0]
        signed[f'the span of ages of "{entry.key}"'] = apply("min", entry.ages[1] - entry.ages[0], 1e300)
    places = {place: node for place, node in (free | signed).items() if node is not ZERO}
    lowest = np.array([-_ROUNDING if place in signed else -np.inf for place in places])
    return list(places), lowest[:, None], Program(list(places.values()))


def _check_constants(structure: Structure, batch: Batch) -> None:
    places, lowest, program = _constants(structure)
    values = program.values(batch)
    wrong = ~((values >= lowest) & np.isfinite(values))

    def error(point: int) -> InputError:
        first = int(np.argmax(wrong[:, point]))
        value = values[first, point]
        if np.isfinite(value):
            return structure.refusal(f"{places[first]} is negative ({value:.6g}). It must be 0 or more.")
        return structure.refusal(
            f"{places[first]} is {value}: too large, or undefined, like 1 / 0 or log(0)."
        )

    batch.fail(wrong.any(axis=0), error)


class Rates:
    """Formulas of time, by their place in the model."""

    def __init__(self, structure: Structure, formulas: Mapping[str, Node]) -> None:
        self.structure = structure
        by_node = {node: place for place, node in reversed([*formulas.items()]) if node is not ZERO}
        self.nodes, self.places = list(by_node)[::-1], list(by_node.values())[::-1]
        self.program = TimeProgram(self.nodes)
        self.timing = Timing(structure, self.nodes)
        forms = [form for form in sinusoids(self.nodes) if form]
        swings = [apply("sqrt", form.cosine * form.cosine + form.sine * form.sine) for form in forms]
        lows = [form.mean * (1 + _ROUNDING) - swing for form, swing in zip(forms, swings, strict=True)]
        self._lows = Program(lows) if len(forms) == len(self.nodes) else None

    def _in_pieces(self, batch: Batch) -> list[Batch]:
        size = max(1, _MOST_SAMPLES // (200 * len(self.nodes)))
        return [batch.take(np.arange(k, min(k + size, batch.size))) for k in range(0, batch.size, size)]

    def _refuse(
        self, batch: Batch, excess: Floats, times: Floats, message: Callable[[int, int, int, str], str]
    ) -> None:
        """Fail each point at its first formula with an `excess` [formula, point, sample] above 0."""
        wrong = np.asarray((excess > 0).any(axis=2))

        def error(point: int) -> InputError:
            formula = int(np.argmax(wrong[:, point]))
            sample = int(np.argmax(excess[formula, point]))
            when = self.structure.when(times[min(point, len(times) - 1), sample])
            return self.structure.refusal(message(formula, point, sample, when))

        batch.fail(wrong.any(axis=0), error)

    def check_sign(self, batch: Batch, span: tuple[float, float] | None) -> None:
        if self._lows:
            lows = self._lows.values(batch)
            batch = batch.take(~np.all((lows >= 0) & np.isfinite(lows), axis=0))
        for part in self._in_pieces(batch) if self.nodes else ():
            self._check_sampled_sign(part, span)

    def _check_sampled_sign(self, batch: Batch, span: tuple[float, float] | None) -> None:
        times = self.timing.samples(batch)
        if span and not self.timing.evidently_periodic(batch).all():
            period = self.structure.period
            cycles = np.unique(np.floor(np.linspace(*span, 200) / period)) * period
            times = np.clip((times[:, None] + cycles[:, None]).reshape(len(times), -1), *span)
        values = self.program.at(batch, times)
        finite = np.isfinite(values)
        sizes = np.max(np.abs(values), axis=2, keepdims=True, where=finite, initial=0)

        def message(formula: int, point: int, sample: int, when: str) -> str:
            place = self.places[formula]
            if not finite[formula, point, sample]:
                return (
                    f"{place} is infinite or undefined at {when}, with few infected. Look for a division "
                    "by zero, an empty [initial], or a power of the infected below 1."
                )
            names = self._negative_parameters(
                batch.point(point), formula, times[min(point, len(times) - 1), sample]
            )
            culprit = f", where {' and '.join(names[:3])} is below 0" if names else ""
            return (
                f"{place} goes negative at {when}{culprit}. "
                "Lower the seasonal amplitude, or put max(0, ...) round the rate."
            )

        self._refuse(batch, np.where(finite, -values - _ROUNDING * sizes, np.inf), times, message)

    def _negative_parameters(self, point: Batch, formula: int, time: float) -> list[str]:
        below = set(walk([self.nodes[formula]]))
        named = {
            name: x for name, x in self.structure.definitions.items() if x in below and not x.uses & STATES
        }
        values = TimeProgram(list(named.values())).at(point, time)[:, 0, 0]
        return [name for name, value in zip(named, values, strict=True) if value < 0]

    def check_zero(self, batch: Batch, message: Callable[[str, str], str]) -> None:
        for part in self._in_pieces(batch) if self.nodes else ():
            times = self.timing.samples(part)
            sizes = np.abs(np.nan_to_num(self.program.at(part, times)))
            self._refuse(part, sizes - 1e-200, times, lambda k, _, __, when: message(self.places[k], when))

    def check_period(self, batch: Batch) -> None:
        if not any(node.uses & TIME_OF_YEAR for node in self.nodes):
            return
        period = self.structure.period
        for part in self._in_pieces(batch.take(~self.timing.evidently_periodic(batch))):
            samples = self.timing.samples(part)
            apart = np.diff(samples) > 1e-9 * period
            times = np.where(apart, samples[:, :-1] + 0.382 * np.diff(samples), 0.123456789 * period)
            now = self.program.at(part, times)
            beyond = np.ceil(np.abs(self.timing.steps(part)).max(axis=1, initial=0) / period)[:, None]
            shifts = [np.ones((1, 1)), beyond + 11, *([-beyond - 1] if beyond.any() else [])]
            gaps = np.max([np.abs(self.program.at(part, times + k * period) - now) for k in shifts], axis=0)
            self._refuse(
                part,
                np.nan_to_num(gaps, nan=np.inf) - 1e-9 * np.abs(now).max(axis=2, keepdims=True),
                times,
                lambda k, _, __, when: (
                    f"{self.places[k]} does not repeat with the period {period:g}: at "
                    f"{when} it differs between cycles. Write a season as cos(2 * pi * t / period), "
                    "or set `period`. One-off changes, such as step(T), are for simulate and final-size."
                ),
            )


def _at(structure: Structure, nodes: Sequence[Node], share: float, extra: float) -> list[Node]:
    """The formulas where each compartment is `share` of its start, plus `extra` of one member or less."""
    start = linearisation(structure).cases_put_back
    smallest = apply("min", 1.0, total(start.values()))
    smallest = apply("if_positive", smallest, smallest, 1.0)
    probe = {state(name): start.get(name, ZERO) * share + smallest * extra for name in structure.compartments}
    return substitute(nodes, probe)


@prepared_once
def _signed_rates(structure: Structure) -> Rates:
    if structure.matrices:
        # A negative column sum of V only means growth that is not counted as new infection.
        transfers = [transfer for transfer in linearisation(structure).transfers if transfer.target]
        diagonal = {f"V[{i}, {j}]": rate for (i, j), rate in structure.matrices[1].items() if i == j}
        return Rates(structure, {transfer.place: transfer.rate for transfer in transfers} | diagonal)
    transfers, background = symbolic_transfers(structure)
    rates = _at(structure, [transfer.rate for transfer in transfers], 1, 1e-9)
    formulas = {
        f"{transfer.place} (for each {transfer.source})": x
        for transfer, x in zip(transfers, rates, strict=True)
    }
    # Crowding may turn a net growth such as r M (1 - M / K) negative, so a flow must be so when sparse too.
    crowded, sparse = (_at(structure, list(background.values()), share, 1e-9) for share in (1, 0))
    for key, first, second in zip(background, crowded, sparse, strict=True):
        formulas[f'the flow "{key}"'] = apply("if_positive", second, second, apply("max", first, second))
    return Rates(structure, formulas)


@prepared_once
def _from_empty(structure: Structure) -> Rates:
    flows = [flow for flow in structure.flows if flow.source]
    emptied = [substitute([flow.rate], {state(str(flow.source)): ZERO})[0] for flow in flows]
    probe = {state(name): number(0.01 + 0.3 / (k + 2)) for k, name in enumerate(structure.compartments)}
    places = [f'the flow "{flow.key}" out of {flow.source}' for flow in flows]
    return Rates(structure, dict(zip(places, substitute(emptied, probe), strict=True)))


@prepared_once
def _imports(structure: Structure) -> Rates:
    background = linearisation(structure).background
    keys = [flow.key for flow in structure.flows if flow.target in structure.infected]
    rates = _at(structure, [background[key] for key in keys], 1, 1e-9)
    return Rates(structure, {f'the flow "{key}"': rate for key, rate in zip(keys, rates, strict=True)})
