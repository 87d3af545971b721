"""Who infects whom: the parts of a model in which infection can come round, and in how many steps."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._formulas.calculus import linear_nodes
from .._formulas.graph import state
from .._networks import loop_divisors, reachable, strong_parts, successors_of
from .linearisation import LinearInflow, linearisation, matrices_of
from .structure import Structure, prepared_once

Link = tuple[str, str, int]  # from, to, and 1 for a new infection or else 0


@dataclass(frozen=True)
class Part:
    """Infected compartments that all lead to one another."""

    members: tuple[str, ...]
    cycle_length: int  # 0 where no new infection stays within the part
    mixed: bool = False  # loops of several lengths, such as through vectors and direct


@prepared_once
def links(structure: Structure) -> list[Link]:
    """Every way from one infected compartment to another, even while a parameter closes it.

    In a large model a way may pass through relays, which stand for the sums in its formulas.
    """
    linear = linearisation(structure)
    F, V = matrices_of(structure, linear.singles)
    found = (
        [(j, i, 1) for i, j in F] + [(j, i, 0) for i, j in V if i != j] + _relayed(structure, linear.inflows)
    )
    for source, flow in structure.delays.items():
        if source in structure.infected and flow.target in structure.infected:
            found.append((source, flow.target, int(flow.new_infection)))
    return found + [(entry.source, entry.target, 1) for entry in structure.kernel]


def _relayed(structure: Structure, inflows: Sequence[LinearInflow]) -> list[Link]:
    found: list[Link] = []
    origin = {state(name): name for name in structure.infected}
    for node in linear_nodes([inflow.amount for inflow in inflows], set(origin)):
        if sources := list(dict.fromkeys(origin[arg] for arg in node.args if arg in origin)):
            origin[node] = sources[0] if len(sources) == 1 else f"#relay {len(origin)}"
            found += [(source, origin[node], 0) for source in sources if len(sources) > 1]
    return found + [(origin[x.amount], x.target, int(x.new_infection)) for x in inflows if x.amount in origin]


@prepared_once
def transmitting(structure: Structure) -> tuple[str, ...]:
    """The infected compartments from which a new infection can follow."""
    upstream = successors_of((target, source) for source, target, _ in links(structure))
    leading = reachable([source for source, _, new in links(structure) if new], upstream)
    return tuple(name for name in structure.infected if name in leading)


@prepared_once
def entered(structure: Structure) -> tuple[str, ...]:
    """The compartments that new infections enter."""
    targets = {target for _, target, new in links(structure) if new}
    return tuple(name for name in structure.infected if name in targets)


def parts_of(compartments: Sequence[str], open_links: Sequence[Link]) -> list[Part]:
    relays = dict.fromkeys(source for source, _, _ in open_links if source[0] == "#")
    groups = strong_parts([*compartments, *relays], [(source, target) for source, target, _ in open_links])
    return [
        Part(tuple(name for name in members if name not in relays), length)
        for members, length in zip(groups, loop_divisors(groups, open_links), strict=True)
        if members[0] not in relays
    ]


@prepared_once
def parts(structure: Structure) -> list[Part]:
    every = links(structure)
    if structure.is_matrix_free:
        return parts_of(structure.infected, every)
    onward = successors_of((source, target) for source, target, new in every if not new)
    infects = {(source, target) for source, target, new in every if new}
    infectable = {target for _, target in infects}

    def indirect(name: str) -> bool:
        return name in infectable and not any((later, name) in infects for later in reachable([name], onward))

    return [
        Part(part.members, part.cycle_length, part.cycle_length == 1 and any(map(indirect, part.members)))
        for part in parts_of(structure.infected, every)
    ]


def part_with(structure: Structure, compartment: str) -> Part:
    return next(part for part in parts(structure) if compartment in part.members)


@prepared_once
def loops(structure: Structure) -> dict[int, tuple[str, ...]]:
    """The compartments in which infection can come round, by the length of its cycle."""
    length = {name: part.cycle_length for part in parts(structure) for name in part.members}
    found = successors_of((length[name], name) for name in structure.infected)
    return {steps: tuple(members) for steps, members in found.items() if steps}
