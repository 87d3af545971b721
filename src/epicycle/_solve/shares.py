"""Coordinates that survive any trough: x = exp(log) * shares, where the shares keep their sum.

Nothing overflows, and a tiny member keeps its relative accuracy far below the smallest double.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .._arrays import Floats
from .._formulas.graph import ONE, Node, apply, state, total, vector
from .._formulas.impulses import after_pulse, reset, steady

NEGLIGIBLE = 1e-250  # a share that has underflowed, as a fast stage does while nothing enters it
EMPTIED = -1e30  # a logarithm falls by more than this where a pulse leaves no one


class Shares:
    """The states are the logarithm, and then the shares unless there is only one member.

    With `own_symbols` a share is no longer the symbol of its member, so a formula may hold both.
    """

    def __init__(self, members: Sequence[str], *, own_symbols: bool = False) -> None:
        self.log = state(f"#log {members[0]}")
        self.count = len(members) if len(members) > 1 else 0
        self.of = {
            name: state(("#share " if own_symbols else "") + name) if self.count else ONE for name in members
        }
        self.of_states = {state(name): share for name, share in self.of.items()}

    def slopes(
        self, changes: Mapping[str, Node], after: Mapping[str, Node] | None = None
    ) -> dict[Node, Node]:
        """From the slope of each member in units of exp(log). `after` has the members just after a pulse, in
        the same units, where that is not the slope's own kick."""
        shares, listed = list(self.of.values()), [changes[name] for name in self.of]
        smooth = steady(listed)
        growth = self._summed(smooth) / self._summed(shares)
        slopes = {self.log: growth} | {
            x: y + x * -growth for x, y in zip(shares, smooth, strict=True) if self.count
        }
        if smooth == listed:
            return slopes
        jumped = [after[name] for name in self.of] if after else after_pulse(shares, listed)
        jumped = [apply("max", x, 0) for x in jumped]
        factor = self._summed(jumped) / self._summed(shares)
        log = apply("if_positive", factor, self.log + apply("log", factor), self.log + 2 * EMPTIED)
        news = [
            log,
            *(apply("if_positive", factor, y / factor, x) for x, y in zip(shares, jumped, strict=True)),
        ]
        return {x: slope + reset(new) for (x, slope), new in zip(slopes.items(), news, strict=False)}

    def _summed(self, terms: list[Node]) -> Node:
        return apply("dot", vector(np.ones(self.count)), vector(terms)) if self.count > 200 else total(terms)

    def packed(self, logs: Floats) -> Floats:
        """The states, for the logarithms of the members on the last axis."""
        top = logs.max(axis=-1, keepdims=True)
        return np.concatenate([top, np.exp(logs - top)[..., : self.count]], axis=-1)

    def logs(self, states: Floats) -> Floats:
        """The way back; further states may follow these."""
        shares = np.maximum(states[..., 1 : 1 + self.count], NEGLIGIBLE) if self.count else 1.0
        return np.asarray(states[..., :1] + np.log(shares))
