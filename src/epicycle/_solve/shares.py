"""Coordinates that survive any trough: x = exp(log) * shares, where the shares keep their sum.

Nothing overflows, and a tiny member keeps its relative accuracy far below the smallest double.
"""

from collections.abc import Mapping, Sequence

from .._formulas.graph import ONE, Node, state, total

NEGLIGIBLE = 1e-250  # a share that has underflowed, as a fast stage does while nothing enters it


class Shares:
    """The states are the logarithm, and then the shares unless there is only one member."""

    def __init__(self, members: Sequence[str]) -> None:
        self.log = state(f"#log {members[0]}")
        self.count = len(members) if len(members) > 1 else 0
        self.of = {name: state(f"#share {name}") if self.count else ONE for name in members}
        self.of_states = {state(name): share for name, share in self.of.items()}

    def slopes(self, changes: Mapping[str, Node]) -> dict[Node, Node]:
        """From the slope of each member, in units of exp(log)."""
        growth = total(changes[name] for name in self.of) / total(self.of.values())
        return {self.log: growth} | {
            x: changes[name] - x * growth for name, x in self.of.items() if self.count
        }
