"""Small algorithms on directed graphs, given as each node's successors.

SciPy has them too, but importing its sparse graphs would cost more than finding R0.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)


def successors_of(edges: Iterable[tuple[Key, Key]]) -> dict[Key, list[Key]]:
    successors: dict[Key, list[Key]] = {}
    for source, target in edges:
        successors.setdefault(source, []).append(target)
    return successors


def reachable(starts: Iterable[Key], successors: Mapping[Key, Sequence[Key]]) -> dict[Key, int]:
    """The nodes that can be reached, the starts included, each with its distance."""
    distances = dict.fromkeys(starts, 0)
    queue = list(distances)
    for node in queue:
        for following in successors.get(node, ()):
            if following not in distances:
                distances[following] = distances[node] + 1
                queue.append(following)
    return distances


def strong_parts(nodes: Sequence[Key], edges: Sequence[tuple[Key, Key]]) -> list[tuple[Key, ...]]:
    """The sets of nodes that all reach one another, each in the order of `nodes`."""
    forward, backward = successors_of(edges), successors_of((b, a) for a, b in edges)
    parts: list[tuple[Key, ...]] = []
    placed: set[Key] = set()
    for node in nodes:
        if node not in placed:
            both = reachable([node], forward).keys() & reachable([node], backward).keys()
            parts.append(tuple(member for member in nodes if member in both))
            placed |= both
    return parts


def joined_parts(nodes: Sequence[Key], edges: Sequence[tuple[Key, Key]]) -> list[tuple[Key, ...]]:
    """The sets of nodes that edges join, whichever way those point."""
    return strong_parts(nodes, [*edges, *((b, a) for a, b in edges)])


def loop_divisor(part: Sequence[Key], edges: Iterable[tuple[Key, Key, int]]) -> int:
    """The gcd of the lengths of the loops in a strong part whose edges have the given lengths; 0 if none."""
    members = set(part)
    inside = [edge for edge in edges if edge[0] in members and edge[1] in members]
    leaving: dict[Key, list[tuple[Key, int]]] = {}
    for source, target, length in inside:
        leaving.setdefault(source, []).append((target, length))
    levels, queue = {part[0]: 0}, [part[0]]
    for node in queue:
        for target, length in leaving.get(node, ()):
            if target not in levels:
                levels[target] = levels[node] + length
                queue.append(target)
    return math.gcd(*(levels[source] + length - levels[target] for source, target, length in inside))
