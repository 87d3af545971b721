"""Gamma delays as chains of stages, which make an ordinary model.

A gamma law of whole shape is one chain. One of shape k is a chain of n > k stages whose time is multiplied
by a draw from the beta law with parameters k and n - k. Gauss's rule for that law gives a few chains side by
side. With m of them the first 2 m - 1 moments are exact, so whatever is smooth in the delay converges fast.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._formulas.batch import Batch
from .._formulas.calculus import per_scale
from .._formulas.graph import ONE, ZERO, Node, apply, parameter, state, substitute, total
from .age_profiles import delay_values
from .laws import is_sharp
from .rewriting import rates_of, with_rates
from .structure import Flow, Structure, prepared_once

_MOST_STAGES = 60  # that the delays may add


class StageChains(NamedTuple):
    name: str  # of the compartment with the delay
    stages: int
    branches: int

    def members(self) -> list[list[str]]:
        """By branch. The very first keeps the name."""
        return [
            [f"{self.name}#{branch}.{k}" if branch or k else self.name for k in range(self.stages)]
            for branch in range(self.branches)
        ]

    def rate(self, branch: int) -> Node:
        return parameter(f"#rate {branch} of {self.name}")

    def share(self, branch: int) -> Node:
        return parameter(f"#share {branch} of {self.name}") if self.branches > 1 else ONE


def per_member(rate: Node, name: str) -> Node:
    """A flow's rate for each member of the compartment that it leaves."""
    size = apply("max", state(name), 1e-290)
    ((fixed, hazard),) = per_scale([rate], {state(name): ONE}, size)
    return hazard + (fixed / size if fixed.has_pulse else ZERO)  # a pulse may move a set number


def _split(structure: Structure, chains: StageChains) -> Structure:
    name, members = chains.name, chains.members()
    every, flows = [x for branch in members for x in branch], list[Flow]()
    whole = {state(name): total(map(state, every))}
    summed = with_rates(structure, substitute(rates_of(structure), whole))
    for written, flow in zip(structure.flows, summed.flows, strict=True):
        if flow.source == name and flow.delay:
            for k, branch in enumerate(members):
                for source, target in zip(branch, [*branch[1:], flow.target], strict=True):
                    new = flow.new_infection and source == branch[-1]
                    flows.append(
                        Flow(
                            f"{source} -> {target} (stage)",
                            source,
                            target,
                            chains.rate(k) * state(source),
                            new,
                        )
                    )
        elif flow.source == name:
            (hazard,) = substitute([per_member(written.rate, name)], whole)
            flows += [
                replace(flow, key=f"{flow.key} from {x}", source=x, rate=hazard * state(x)) for x in every
            ]
        else:
            flows.append(flow)
    initial = {x: structure.initial.get(x, ZERO) for x in (*structure.compartments, *every)}
    initial |= {branch[0]: structure.initial[name] * chains.share(k) for k, branch in enumerate(members)}

    def among(names: tuple[str, ...]) -> tuple[str, ...]:
        return (*names, *every[1:]) if name in names else names

    compartments, infected, hosts = map(among, (structure.compartments, structure.infected, structure.hosts))
    return replace(
        summed, flows=tuple(flows), initial=initial, compartments=compartments, infected=infected, hosts=hosts
    )


@prepared_once
def _in_stages(structure: Structure, every: tuple[StageChains, ...]) -> Structure | None:
    """None where another delay leads into several chains, since it has only one target."""
    for chains in every:
        structure = _split(structure, chains)
    flows, entered = list[Flow](), {chains.name: chains for chains in every if chains.branches > 1}
    for flow in structure.flows:
        if flow.target not in entered:
            flows.append(flow)
            continue
        if flow.delay:
            return None
        chains = entered[flow.target]
        for k, (first, *_) in enumerate(chains.members()):
            flows.append(
                replace(flow, key=f"{flow.key} into {first}", target=first, rate=flow.rate * chains.share(k))
            )
    return replace(structure, flows=tuple(flows), outcomes={})


def beta_rule(first: Floats, second: Floats, count: int) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights [law, node] for beta laws whose parameters add up to 2 or more."""
    a, b, k = second[:, None] - 1, first[:, None] - 1, np.arange(1, count)
    s, jacobi = 2 * k + a + b, np.zeros((first.size, count, count))
    jacobi[:, 0, :1] = (b - a) / (a + b + 2)
    jacobi[:, k, k] = (b**2 - a**2) / (s * (s + 2))
    jacobi[:, k, k - 1] = np.sqrt(4 * k * (k + a) * (k + b) * (k + a + b) / (s**2 * (s**2 - 1)))
    nodes, vectors = np.linalg.eigh(jacobi)  # Golub and Welsch
    return (nodes + 1) / 2, vectors[:, 0] ** 2


@prepared_once
def gamma_delays(structure: Structure) -> dict[int, str]:
    """By their place among the delays; none where stages would leave more than one other delay to follow."""
    laws = [(name, flow.delay.law) for name, flow in structure.delays.items() if flow.delay]
    others = [law for _, law in laws if law != "gamma"]
    if others and (others != ["fixed"] or structure.pulses):
        return {}
    return {k: name for k, (name, law) in enumerate(laws) if law == "gamma"}


def with_stages(
    structure: Structure, batch: Batch, branches: int
) -> Iterator[tuple[Ints, Structure, Batch, bool]]:
    """Sets of points, each with its model in stages, its values for that, and whether it is exact.

    Points that would need many stages are left out.
    """
    laws = gamma_delays(structure)
    values = delay_values(structure).values(batch)
    means, sds = values[0::2][list(laws)].T, values[1::2][list(laws)].T
    shapes = np.where(is_sharp(means, sds), 1e9, (means / np.maximum(sds, 1e-8 * means + 1e-300)) ** 2)
    whole = np.abs(shapes - np.rint(shapes)) < 1e-12 * shapes
    stages, counts = (
        np.where(whole, np.rint(shapes), np.maximum(np.ceil(shapes), 2)),
        np.where(whole, 1, branches),
    )
    fit = np.flatnonzero(
        ((stages * counts).sum(axis=1) <= _MOST_STAGES) & (shapes >= 1).all(axis=1) & batch.sound
    )
    kinds = np.hstack([stages, counts]).astype(np.int64)[fit]
    for kind in {row.tobytes(): row for row in kinds}.values():
        points, own = fit[(kinds == kind).all(axis=1)], dict[str, float | Floats]()
        every = tuple(
            StageChains(name, *pair)
            for name, pair in zip(laws.values(), kind.reshape(2, -1).T.tolist(), strict=True)
        )
        for chains, shape, mean in zip(every, shapes[points].T, means[points].T, strict=True):
            factors = shares = np.ones((points.size, 1))
            if chains.branches > 1:
                factors, shares = beta_rule(shape, chains.stages - shape, chains.branches)
                own |= {chains.share(k).name: shares[:, k].copy() for k in range(chains.branches)}
            own |= {chains.rate(k).name: shape / mean / factors[:, k] for k in range(chains.branches)}
        if staged := _in_stages(structure, every):
            yield points, staged, batch.take(points).with_values(own), all(x.branches == 1 for x in every)
