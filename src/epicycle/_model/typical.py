"""The rough size of a formula, for notes on likely slips. Nothing is solved or compiled."""

import math
from collections.abc import Mapping, Sequence

from .._formulas.graph import PARAMETERS, STATES, TIME_OF_YEAR, Node, apply, fold, number
from .structure import Structure


def typical_values(
    structure: Structure, formulas: Sequence[Node], given: Mapping[str, float] | None = None
) -> list[float]:
    """At t = 0, with curves at their means, windows half open and compartments empty; NaN where undefined.

    `given` has other values for some compartments, or for curves by their parameters.
    """
    known = {**structure.numbers, **structure.constants, **(given or {})}

    def rule(node: Node, args: list[Node]) -> Node:
        if node.op == "curve":
            name = node.args[2].name
            return number(known[name] if given and name in given else structure.forcings[name].curve.mean)
        if node.op in ("window", "step"):
            return number(0.5)
        if node.op == "symbol" and node.uses & (PARAMETERS | STATES | TIME_OF_YEAR):
            return number(known.get(node.name, 0))
        return apply(node.op, *args) if args else node

    found = fold(formulas, rule, lambda node: node.op != "curve")
    return [node.value if node.op == "number" else math.nan for node in found]
