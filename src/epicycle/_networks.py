"""Small algorithms on directed graphs, given as each node's successors.

SciPy has them too, but importing its sparse graphs would cost more than finding R0.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

Value = TypeVar("Value")
Key = TypeVar("Key", bound=Hashable)


def successors_of(edges: Iterable[tuple[Key, Value]]) -> dict[Key, list[Value]]:
    successors: dict[Key, list[Value]] = {}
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
    """The sets of nodes that all reach one another, each in the order of `nodes` (Kosaraju's method).

    Edges may pass through other nodes, which are left out.
    """
    forward, backward = successors_of(edges), successors_of((b, a) for a, b in edges)
    finished: list[Key] = []
    seen: set[Key] = set()
    path, waiting = list[Key](), [iter(nodes)]
    while waiting:
        for node in waiting[-1]:
            if node not in seen:
                seen.add(node)
                path.append(node)
                waiting.append(iter(forward.get(node, ())))
                break
        else:
            waiting.pop()
            finished += [path.pop()] if path else []
    leader: dict[Key, Key] = {}
    for first in reversed(finished):
        queue = [first]
        for node in queue:
            if node in seen and node not in leader:
                leader[node] = first
                queue += backward.get(node, ())
    return [tuple(members) for members in successors_of((leader[node], node) for node in nodes).values()]


def joined_parts(nodes: Sequence[Key], edges: Sequence[tuple[Key, Key]]) -> list[tuple[Key, ...]]:
    """The sets of nodes that edges join, whichever way those point."""
    return strong_parts(nodes, [*edges, *((b, a) for a, b in edges)])


def loop_divisors(parts: Sequence[Sequence[Key]], edges: Iterable[tuple[Key, Key, int]]) -> list[int]:
    """For each strong part, the gcd of the lengths of its loops, where edges have lengths; 0 for none."""
    part_of = {node: k for k, part in enumerate(parts) for node in part}
    leaving: dict[Key, list[tuple[Key, int]]] = {}
    for source, target, length in edges:
        if part_of.get(source, -1) == part_of.get(target):
            leaving.setdefault(source, []).append((target, length))
    divisors = []
    for part in parts:
        levels, queue, divisor = {part[0]: 0}, [part[0]], 0
        for node in queue:
            for target, length in leaving.get(node, ()):
                if target not in levels:
                    queue.append(target)
                divisor = math.gcd(
                    divisor, levels[node] + length - levels.setdefault(target, levels[node] + length)
                )
        divisors.append(divisor)
    return divisors
