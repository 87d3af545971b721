"""Taking a formula apart into factors that depend on different things."""

from collections.abc import Sequence

from .graph import ONE, PARAMETERS, Node, apply, fold


def constant_and_rest(roots: Sequence[Node]) -> list[tuple[Node, Node]]:
    """Each formula as a constant times the rest, which is ONE for a constant."""

    def rule(node: Node, args: list[tuple[Node, Node]]) -> tuple[Node, Node]:
        if not node.uses & ~PARAMETERS:
            return node, ONE
        if not args:
            return ONE, node
        constants, rests = zip(*args, strict=True)
        if node.op in ("mul", "div"):
            return apply(node.op, *constants), apply(node.op, *rests)
        return (apply(node.op, *constants), rests[0]) if rests[0] is rests[-1] else (ONE, node)

    return fold(
        roots, rule, lambda node: node.uses & ~PARAMETERS and node.op in ("mul", "div", "neg", "add", "sub")
    )
