"""Who infects whom: the parts of a model in which infection can come round, and in how many steps."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._networks import loop_divisor, reachable, strong_parts, successors_of
from .linearisation import linearisation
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
    """Every way from one infected compartment to another, even while a parameter closes it."""
    linear = linearisation(structure)
    found = [(j, i, 1) for i, j in linear.F] + [(j, i, 0) for i, j in linear.V if i != j]
    for source, flow in structure.delays.items():
        if source in structure.infected and flow.target in structure.infected:
            found.append((source, flow.target, int(flow.new_infection)))
    return found + [(entry.source, entry.target, 1) for entry in structure.kernel]


@prepared_once
def transmitting(structure: Structure) -> tuple[str, ...]:
    """The infected compartments from which a new infection can follow."""
    upstream = successors_of((target, source) for source, target, _ in links(structure))
    leading = reachable([source for source, _, new in links(structure) if new], upstream)
    return tuple(name for name in structure.infected if name in leading)


def parts_of(compartments: Sequence[str], open_links: Sequence[Link]) -> list[Part]:
    groups = strong_parts(compartments, [(source, target) for source, target, _ in open_links])
    return [Part(members, loop_divisor(members, open_links)) for members in groups]


@prepared_once
def parts(structure: Structure) -> list[Part]:
    every = links(structure)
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
