"""Which new infections count as cases: those of the same kind as the introduced, or those asked for.

A kind is a step of the cycle. Where infection goes from people to mosquitoes and back, people are counted
for people. Where it can pass in one step, everyone is of one kind.
"""

import math
from collections.abc import Iterable, Sequence

from ..._dynamics.introduced import Counted
from ..._model.naming import shortest_names
from ..._model.structure import Structure, prepared_once
from ..._model.transmission import entered, links, parts, transmitting
from ..._networks import successors_of


@prepared_once
def same_kind(structure: Structure, introduced: str) -> Counted | None:
    """None if no infection can come round after a case in that compartment."""
    onward = successors_of((source, (target, new)) for source, target, new in links(structure))
    steps, queue = {introduced: 0}, [introduced]
    for name in queue:
        for target, new in onward.get(name, ()):
            if target not in steps:
                steps[target] = steps[name] + new
                queue.append(target)
    length = math.gcd(*(part.cycle_length for part in parts(structure) if part.members[0] in steps))
    if not length:
        return None
    found = {name for name in entered(structure) if name in steps and steps[name] % length == 0}
    if length == 1 or not structure.flows:
        return frozenset(found)
    # Hosts that never pass it on are no step of the cycle.
    hosts = {structure.population_of[name] for name in found.intersection(transmitting(structure))}
    return frozenset(name for name in found if structure.population_of[name] in hosts)


def kinds_of(
    structure: Structure, variant: Structure, introduced: Iterable[str], count: Sequence[str]
) -> dict[Counted, list[str]]:
    """The introduced compartments by what is counted for them. `variant` lacks the closed flows."""

    def counted(name: str) -> Counted:
        return frozenset(
            count or same_kind(variant, name) or same_kind(structure, name) or entered(structure)
        )

    return successors_of((counted(name), name) for name in introduced)


def of_own_population(structure: Structure, counted: Counted, introduced: Iterable[str]) -> list[str]:
    """If vectors are counted beside their hosts: the names that would count the introduced's like alone."""
    own = {structure.population_of[name] for name in introduced}
    like = [name for name in counted if structure.population_of[name] in own]
    mixed = structure.flows and any(part.mixed for part in parts(structure)) and len(like) < len(counted)
    return shortest_names(structure, like) if mixed and not structure.groups.labels else []
