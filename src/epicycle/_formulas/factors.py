"""Taking a formula apart into factors that depend on different things."""

from collections.abc import Collection, Sequence

from .graph import ONE, PARAMETERS, ZERO, Node, apply, fold

Sum = dict[Node, Node] | None  # the constant on each curve; None for a formula that is no such sum
_MOST_CURVES = 16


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


def combined(op: str, sums: Sequence[dict[Node, Node]], most: int) -> Sum:
    """An operation on such sums. None if it leaves that form, or multiplies out to more than `most` terms."""
    if op in ("add", "sub", "neg"):
        curves = dict.fromkeys(curve for terms in sums for curve in terms)
        return {x: apply(op, *(terms.get(x, ZERO) for terms in sums)) for x in curves}
    if op not in ("mul", "dot", "div") or (op == "div" and len(sums[1]) > 1):
        return None
    product: dict[Node, Node] = {}
    for left, a in sums[0].items():
        for right, b in sums[1].items():
            curve = left / right if op == "div" else left * right
            product[curve] = product.get(curve, ZERO) + apply(op, a, b)
    return product if len(product) <= most else None


def separated(roots: Sequence[Node], varying: Collection[str]) -> list[dict[Node, Node]] | None:
    """Each formula as a sum of constants times curves, by curve, where no curve holds a varying parameter."""

    def rule(node: Node, args: list[tuple[bool, Sum]]) -> tuple[bool, Sum]:
        varies = node.name in varying or any(flag for flag, _ in args)
        if not node.uses & ~PARAMETERS:
            return varies, {ONE: node}
        if not varies:
            return False, {node: ONE}
        sums = [terms for _, terms in args if terms is not None]
        if len(sums) < len(args) or node.op == "dot":
            return True, None
        return True, combined(node.op, sums, _MOST_CURVES)

    found = [terms for _, terms in fold(roots, rule) if terms is not None]
    return found if len(found) == len(roots) else None
