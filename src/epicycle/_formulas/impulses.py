"""Pulses in formulas. An impulse is Dirac's delta at a time, so amount * impulse is the rate of a pulse.

Its value is 0 wherever a formula is evaluated. A solver parts each formula into what is steady and what it
adds at an instant, its kick. Kicks are formulas of flags, each 1 where its impulse acts and 0 elsewhere.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .calculus import tangents
from .graph import ONE, SIDE, ZERO, Node, apply, fold, state, substitute, walk


class Instant(NamedTuple):
    time: Node
    once: bool  # or else it comes back in every period
    pause: tuple[Node, Node] | None = None  # a span in which it does not come back

    @property
    def impulse(self) -> Node:
        impulse = apply("impulse", SIDE, self.time, float(self.once))
        if not self.pause:
            return impulse
        begun, over = (apply("step", SIDE, time) for time in self.pause)
        return impulse * (1 - begun + over)


def impulses_in(roots: Iterable[Node]) -> dict[Node, Instant]:
    below = walk([root for root in roots if root.has_pulse], lambda node: node.has_pulse)
    return {node: Instant(node.args[1], node.args[2] is ONE) for node in below if node.op == "impulse"}


def with_impulses(roots: Sequence[Node], replace: Callable[[Instant], Node]) -> list[Node]:
    return substitute(roots, {node: replace(instant) for node, instant in impulses_in(roots).items()})


def steady(roots: Sequence[Node]) -> list[Node]:
    """The formulas between the pulses."""

    def rule(node: Node, args: list[Node]) -> Node:
        return ZERO if node.op in ("impulse", "reset") else apply(node.op, *args) if args else node

    return fold(roots, rule, lambda node: node.has_pulse and node.op not in ("impulse", "reset"))


def as_lasting(roots: Sequence[Node]) -> list[Node]:
    """Each pulse as a rate that lasts for as long as it can still come. It shows whether it acts at all."""
    return with_impulses(roots, lambda x: 1 - apply("step", SIDE, x.time) if x.once else ONE)


def kicks(roots: Sequence[Node]) -> list[Node]:
    """What the formulas add at an instant, with each impulse standing for its flag."""
    flags = {node: state(f"#flag {k}") for k, node in enumerate(impulses_in(roots))}
    pulsed = [root if root.has_pulse else ZERO for root in roots]
    found = (
        [kick for _, kick in tangents(substitute(pulsed, flags), set(flags.values()))] if flags else pulsed
    )
    return substitute(found, {flag: node for node, flag in flags.items()})


def reset(value: Node) -> Node:
    """A term of a slope: at a pulse the state becomes this formula of the flags, whatever the other terms."""
    return apply("reset", value)


def after_pulse(before: Sequence[Node], slopes: Sequence[Node]) -> list[Node]:
    """The states just after an instant, from those just before it."""
    resets = [[x for x in walk([slope], _adds_pulses) if x.op == "reset"] for slope in slopes]
    added = kicks([ZERO if found else slope for slope, found in zip(slopes, resets, strict=True)])
    return [
        found[0].args[0] if found else x + kick for x, found, kick in zip(before, resets, added, strict=True)
    ]


def _adds_pulses(node: Node) -> bool:
    return node.has_pulse and node.op in ("add", "sub")
