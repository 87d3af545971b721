"""The chances that offspring lead on, as formulas. A complex number is a pair of them."""

from .._formulas.graph import ONE, Node, apply, parameter

GAP = parameter("#real part of 1 - z"), parameter("#imaginary part of 1 - z")


def at_least_one(mean: Node, scale: Node = ONE) -> Node:
    """1 - exp(-mean), also for a tiny mean; both in units of the scale."""
    x = mean * scale
    series = mean * (1 - x / 2 * (1 - x / 3 * (1 - x / 4)))
    return apply("if_positive", 1e-3 - x, series, (1 - apply("exp", -x)) / scale)


def either(first: tuple[Node, Node], second: tuple[Node, Node]) -> tuple[Node, Node]:
    """1 - (1 - first) (1 - second), for complex numbers."""
    (a, b), (c, d) = first, second
    return a + (1 - a) * c + b * d, b * (1 - c) + (1 - a) * d


def any_of_poisson(x: Node, y: Node) -> tuple[Node, Node]:
    """1 - exp(-x - i y), also for a tiny mean."""
    none, half = apply("exp", -x), apply("sin", y / 2)
    return at_least_one(x) + 2 * none * half * half, none * apply("sin", y)
