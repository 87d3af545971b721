"""Compartments and parameters as a sentence names them."""

from collections.abc import Iterable, Sequence

from .._networks import reachable, successors_of
from .groups import split_name
from .structure import Flow, Structure, flow_key, prepared_once


def shortest_names(structure: Structure, names: Iterable[str]) -> list[str]:
    """The compartments, with a bare name for all of its elements."""
    chosen = set(names)
    bases = successors_of((split_name(x)[0], x) for x in structure.compartments)
    return [
        name
        for base, elements in bases.items()
        for name in ([base] if chosen.issuperset(elements) else filter(chosen.__contains__, elements))
    ]


def in_words(names: Sequence[str], joint: str = "and") -> str:
    *others, last = names or ["nothing"]
    if len(others) > 5:
        others, last = others[:4], f"{len(others) - 3:,} more"
    return f"{', '.join(others)} {joint} {last}" if others else last


def bare_key(flow: Flow) -> str:
    """The key of a flow without its labels."""
    source, target = (end and split_name(end)[0] for end in (flow.source, flow.target))
    return flow_key(source, target) + " (pulse)" * flow.key.endswith(" (pulse)")


@prepared_once
def hosts(structure: Structure) -> list[str]:
    """The infected without vectors and reservoirs, which enter from outside; all of them, if that is all."""
    inside = structure.infected_set
    onward = successors_of(
        (x.source, x.target) for x in structure.flows if x.source in inside or not x.source
    )
    entering = reachable([None], onward)
    return [name for name in structure.infected if name not in entering] or list(structure.infected)
