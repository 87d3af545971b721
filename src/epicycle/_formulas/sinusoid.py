"""Recognising formulas of the form mean + c cos(w t) + s sin(w t), and the sines and cosines in any other."""

from collections.abc import Sequence
from typing import NamedTuple

from .calculus import linearised
from .graph import PARAMETERS, SIDE, TIME, TIME_OF_YEAR, ZERO, Node, apply, fold, walk


class Sinusoid(NamedTuple):
    mean: Node
    cosine: Node
    sine: Node
    frequency: Node  # zero for a constant


def phase_and_frequency(node: Node) -> tuple[Node, Node] | None:
    """(c, w) if the node is sin or cos of c + w t, with c and w constant."""
    if node.op not in ("sin", "cos") or node.uses & ~PARAMETERS != TIME_OF_YEAR:
        return None
    below = [part for part in walk(node.args) if part.uses & TIME_OF_YEAR]
    if SIDE in below or any(part.op not in ("symbol", "add", "sub", "mul", "div", "neg") for part in below):
        return None
    ((_, gradient),) = linearised(node.args, {TIME: TIME})
    frequency = gradient.get(TIME, ZERO)
    return None if frequency.uses & TIME_OF_YEAR else (linearised(node.args, {TIME: ZERO})[0][0], frequency)


def sinusoids(roots: Sequence[Node]) -> list[Sinusoid | None]:
    def rule(node: Node, args: list[Sinusoid | None]) -> Sinusoid | None:
        if not node.uses & ~PARAMETERS:
            return Sinusoid(node, ZERO, ZERO, ZERO)
        if wave := phase_and_frequency(node):
            cosine, sine = apply("cos", wave[0]), apply("sin", wave[0])
            parts = (cosine, -sine) if node.op == "cos" else (sine, cosine)
            return Sinusoid(ZERO, *parts, wave[1])
        forms = [form for form in args if form]
        frequencies = {form.frequency for form in forms} - {ZERO}
        if not forms or len(forms) < len(args) or len(frequencies) != 1:
            return None
        if node.op in ("add", "sub", "neg"):
            a, b, c = (apply(node.op, *(form[part] for form in forms)) for part in range(3))
        elif forms[1].frequency is ZERO:
            a, b, c = (apply(node.op, forms[0][part], forms[1].mean) for part in range(3))
        elif forms[0].frequency is ZERO and node.op == "mul":
            a, b, c = (forms[0].mean * forms[1][part] for part in range(3))
        else:
            return None
        return Sinusoid(a, b, c, frequencies.pop())

    return fold(
        roots, rule, lambda node: node.uses & ~PARAMETERS and node.op in ("add", "sub", "neg", "mul", "div")
    )
