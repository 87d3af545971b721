"""Which infected compartments the chains from the introduced cases can reach, along some links."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .._model import transmission
from .._model.structure import Structure, prepared_once
from .._model.transmission import Link, Part, parts_of
from .._networks import reachable, successors_of


@dataclass(frozen=True)
class Reach:
    """The compartments that the introduced cases can lead to, where the same links are open."""

    members: tuple[str, ...]
    sources: dict[str, list[str]]  # for each, those that lead straight to it
    parts: list[Part]
    infections: list[tuple[str, str]]  # the links that are new infections, from and to
    holds_all_loops: bool  # no part out of reach transmits

    def leading_to(self, names: Iterable[str]) -> tuple[str, ...]:
        found = reachable(names, self.sources)
        return tuple(name for name in self.members if name in found)

    @property
    def loops(self) -> list[Part]:
        return [part for part in self.parts if part.cycle_length]


def reach_along(names: Sequence[str], links: Sequence[Link], introduced: Iterable[str]) -> Reach:
    found = reachable(introduced, successors_of((source, target) for source, target, _ in links))
    every = parts_of(names, links)
    return Reach(
        members=tuple(name for name in names if name in found),
        sources=successors_of((target, source) for source, target, _ in links),
        parts=[part for part in every if part.members[0] in found],
        infections=[(source, target) for source, target, new in links if new and source in found],
        holds_all_loops=all(part.members[0] in found for part in every if part.cycle_length),
    )


@prepared_once
def leading_to_cases(
    structure: Structure, introduced: tuple[str, ...], counted: frozenset[str]
) -> tuple[str, ...]:
    """The compartments on a way from the introduced to a counted infection, at any parameter values."""
    reach = reach_along(structure.infected, transmission.links(structure), introduced)
    return reach.leading_to(source for source, target in reach.infections if target in counted)
