"""The full equations of a model without delays, in coordinates that survive any trough.

Infected compartments that feed one another are followed as exp(log) * shares, so they keep their relative
accuracy far below the smallest double. That fails where infection enters such a group from outside, or
where it starts empty: the group is then `plain`, and accurate down to 1e-280.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .._arrays import Flags, Floats, Ints
from .._formulas.batch import Batch
from .._formulas.calculus import per_scale
from .._formulas.graph import ONE, ZERO, Node, apply, state, states_needed, substitute, total
from .._formulas.impulses import after_pulse, as_lasting, kicks
from .._formulas.program import Program, TimeProgram
from .._model.structure import Flow, Structure, prepared_once, probe_state
from .._model.timing import flow_timing
from .._model.transmission import links, transmitting
from .._networks import joined_parts, successors_of
from .ode import System
from .pulses import Guard, Pulses, guards_of
from .shares import Shares

Group = tuple[str, ...]
_LEAST_LOG = -660.0  # the equations are linear long before this, and a scale must not underflow


@prepared_once
def groups(structure: Structure) -> list[Group]:
    """The transmitting compartments, in sets that share a scale: one for each strain."""
    names = transmitting(structure)
    idle = structure.infected_set.difference(names)
    pairs = [(a, b) for a, b, _ in links(structure) if a not in idle and b not in idle]
    return joined_parts(names, pairs)


@prepared_once
def _beginning(structure: Structure) -> Program:
    return Program([structure.start, *(structure.initial[name] for name in structure.compartments)])


def beginning(structure: Structure, batch: Batch) -> tuple[Floats, Floats]:
    """Each point's start time, and its compartments then as [point, compartment]."""
    values = _beginning(structure).values(batch)
    return values[0], np.maximum(values[1:].T, 0)


@prepared_once
def _pulses(structure: Structure) -> Pulses:
    """It gives the compartments after an instant, and then what each flow has moved."""
    sizes, flows = {name: state(name) for name in structure.compartments}, structure.flows
    rates = [flow.rate for flow in flows]
    changes = _changes(flows, rates)
    formulas = [*after_pulse(list(sizes.values()), [changes[name] for name in sizes]), *kicks(rates)]
    guards = guards_of([(flow.place, flow.source, flow.rate) for flow in flows], sizes)
    return Pulses(structure, formulas, list(sizes.values()), guards)


def set_off(structure: Structure, batch: Batch) -> tuple[Floats, Floats, Floats]:
    """As `beginning`, but after any pulses at the start; and what those move, as [point, flow]."""
    start, values = beginning(structure, batch)
    if not structure.pulses:
        return start, values, np.broadcast_to(0.0, (batch.size, len(structure.flows)))
    pulses = _pulses(structure)
    found = np.nan_to_num(pulses.at(batch, start, pulses.acting(pulses.times(batch), start), values))
    return start, np.maximum(found[:, : values.shape[1]], 0), found[:, values.shape[1] :]


def places(structure: Structure, names: Sequence[str]) -> list[int]:
    return [structure.place[name] for name in names]


@prepared_once
def _imports(structure: Structure, group: Group) -> TimeProgram | None:
    """What enters the group while it is empty, and everything else is not."""
    inside = set(group)
    rates = [flow.rate for flow in structure.flows_of(group) if flow.source not in inside]
    rates = substitute(as_lasting(rates), {state(name): ZERO for name in group})
    rates = [rate for rate in rates if rate is not ZERO]
    if not rates:
        return None
    entering = total(apply("abs", rate) for rate in substitute(rates, probe_state(structure)))
    return None if entering is ZERO else TimeProgram([entering])


def imported(structure: Structure, batch: Batch, span: tuple[float, float]) -> Flags:
    """Whether infection enters from outside a group during the span, as [point, group]."""
    found = np.zeros((batch.size, len(groups(structure))), bool)
    for k, group in enumerate(groups(structure)):
        if program := _imports(structure, group):
            timing, period = flow_timing(structure), structure.period
            steps, samples = timing.steps(batch), timing.samples(batch)
            for time in [span[0], *np.linspace(*span, 16), *steps.T]:
                times = np.reshape(time, (-1, 1)) + (samples - np.reshape(time, (-1, 1))) % period
                times = np.clip(times, *span)
                found[:, k] |= (program.at(batch, times)[0] > 0).any(axis=1)
    return found


def by_coordinates(
    structure: Structure, values: Floats, fed: Flags
) -> Iterator[tuple[Ints, frozenset[Group]]]:
    """The points in sets that have the same plain groups: those `fed` from outside or empty in `values`."""
    every = groups(structure)
    plain = fed.copy()
    for k, group in enumerate(every):
        plain[:, k] |= ~(values[:, places(structure, group)].sum(axis=1) > 0)
    for pattern in np.unique(plain, axis=0) if plain.any() else plain[:1]:
        chosen = np.flatnonzero((plain == pattern).all(axis=1))
        yield chosen, frozenset(group for group, flag in zip(every, pattern, strict=True) if flag)


def _scale(shares: Shares) -> Node:
    return apply("exp", apply("max", shares.log, _LEAST_LOG))


class Epidemic:
    """The equations for the `wanted` compartments and all they need, and for sums of flows as counters."""

    def __init__(
        self,
        structure: Structure,
        wanted: tuple[str, ...],
        counted: tuple[tuple[str, ...], ...],
        plain: frozenset[Group],
    ) -> None:
        self.structure = structure
        self.names = needed(structure, wanted, [key for keys in counted for key in keys])
        followed = set(self.names)
        self.scaled = {
            x: Shares(x, own_symbols=True) for x in groups(structure) if x[0] in followed and x not in plain
        }
        self._group_of = {name: group for group in self.scaled.values() for name in group.of}
        self.unscaled = [name for name in self.names if name not in self._group_of]
        rates = dict(zip([flow.key for flow in structure.flows], self._rates(), strict=True))
        changes = _changes(structure.flows, list(rates.values()))
        slopes = {state(name): changes[name] for name in self.unscaled}
        for group in self.scaled.values():
            slopes |= self._scaled_slopes(group)
        for k, keys in enumerate(counted):
            slopes[state(f"#total {k}")] = total(rates[key] for key in keys)
        self.system = System(structure, slopes, (), len(counted), self._guards(rates), self.scaled.values())
        self.column = {node: k for k, node in enumerate(slopes)}
        self.counters = slice(len(slopes) - len(counted), len(slopes))

    def _guards(self, rates: Mapping[str, Node]) -> list[Guard]:
        pulsed = [x for x in self.structure.flows_of(self.names) if rates[x.key].has_pulse]
        sources = list({x.source for x in pulsed if x.source}.intersection(self.names))
        sizes = dict(zip(sources, self._in_coordinates([state(name) for name in sources]), strict=True))
        return guards_of([(x.place, x.source, rates[x.key]) for x in pulsed], sizes)

    def _in_coordinates(self, formulas: Sequence[Node]) -> list[Node]:
        sizes = {
            x: _scale(group) * share for group in self.scaled.values() for x, share in group.of_states.items()
        }
        return substitute(formulas, sizes)

    def _rates(self) -> list[Node]:
        """Every flow, written so that a tiny one is free of cancellation."""
        bases = [flow.rate for flow in self.structure.flows]
        sums = [ZERO] * len(bases)
        for group in self.scaled.values():
            split = per_scale(bases, group.of_states, _scale(group))
            bases = [base for base, _ in split]
            sums = [old + _scale(group) * rise for old, (_, rise) in zip(sums, split, strict=True)]
        return self._in_coordinates([base + rest for base, rest in zip(bases, sums, strict=True)])

    def _scaled_slopes(self, group: Shares) -> dict[Node, Node]:
        flows = self.structure.flows_of(group.of)
        split = per_scale([flow.rate for flow in flows], group.of_states, _scale(group))
        rates = [
            rise if flow.source in group.of else rise + base / _scale(group)
            for flow, (base, rise) in zip(flows, split, strict=True)
        ]
        return group.slopes(_changes(flows, self._in_coordinates(rates)))

    def coordinates(self, values: Floats) -> Floats:
        """The states [point, state] for the values of all compartments [point, compartment]."""
        states = np.zeros((len(values), len(self.column)))
        states[:, : len(self.unscaled)] = values[:, places(self.structure, self.unscaled)]
        for group in self.scaled:
            members, first = values[:, places(self.structure, group)], self.column[self.scaled[group].log]
            size = members.sum(axis=1, keepdims=True)
            states[:, first] = np.log(size[:, 0])
            if len(group) > 1:
                states[:, first + 1 : first + 1 + len(group)] = members / size
        return states

    def factors(self, states: Floats, names: Sequence[str]) -> tuple[Floats, Floats]:
        """The compartments as exp(first) * second, each [..., name]."""
        logs, shares = np.zeros((*states.shape[:-1], len(names))), np.ones((*states.shape[:-1], len(names)))
        group_of = self._group_of
        for k, name in enumerate(names):
            share = group_of[name].of[name] if name in group_of else state(name)
            if name in group_of:
                logs[..., k] = states[..., self.column[group_of[name].log]]
            if share is not ONE:
                shares[..., k] = states[..., self.column[share]]
        return logs, shares

    def values(self, states: Floats, names: Sequence[str]) -> Floats:
        """The compartments, as [..., name]."""
        logs, shares = self.factors(states, names)
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            return np.exp(logs) * shares


@prepared_once
def epidemic(
    structure: Structure,
    wanted: tuple[str, ...],
    counted: tuple[tuple[str, ...], ...],
    plain: frozenset[Group],
) -> Epidemic:
    return Epidemic(structure, wanted, counted, plain)


def _changes(flows: Sequence[Flow], rates: Sequence[Node]) -> dict[str, Node]:
    """What some flows with the given rates add to each compartment."""
    terms = successors_of((flow.target or "", rate) for flow, rate in zip(flows, rates, strict=True))
    for flow, rate in zip(flows, rates, strict=True):
        terms.setdefault(flow.source or "", []).append(-rate)
    return defaultdict(lambda: ZERO, {name: total(parts) for name, parts in terms.items()})


def needed(structure: Structure, wanted: Sequence[str], keys: Sequence[str]) -> tuple[str, ...]:
    """The compartments on which the wanted ones and the flows with these keys depend."""
    rates = {flow.key: flow.rate for flow in structure.flows}
    causes = {name: [flow.rate for flow in structure.flows_of([name])] for name in structure.compartments}
    for group in groups(structure):
        for name, following in zip(group, (*group[1:], group[0]), strict=True):
            causes[name].append(state(following))
    found = states_needed([*map(state, wanted), *(rates[key] for key in keys)], causes)
    return tuple(name for name in structure.compartments if name in found)
