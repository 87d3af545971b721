"""Populations in which only shares matter, so that they may shrink or grow for ever.

If doubling every compartment doubles every flow, F and V depend on the shares alone. The disease-free state
is then sought for x' = f(x) - x sum(f) / sum(x), which has the same shares and keeps its total.
"""

from .._formulas.graph import STATES, ZERO, Node, fold, state, symbols, total
from .._formulas.impulses import after_pulse, reset, steady
from .linearisation import linearisation
from .structure import Structure, prepared_once
from .troughs import with_floors


def _degree(node: Node, args: list[float | None]) -> float | None:
    """The power of k by which the value grows when every compartment is multiplied by k, if there is one."""
    if not args:
        return 1.0 if node.uses & STATES else 0.0
    first, last = args[0], args[-1]
    if first is None or last is None or None in args:
        return None
    if node.op in ("add", "sub", "neg", "min", "max", "abs", "vector"):
        degrees = {degree for arg, degree in zip(node.args, args, strict=True) if arg is not ZERO}
        return degrees.pop() if len(degrees) == 1 else None
    if node.op in ("mul", "div", "dot"):
        return first - last if node.op == "div" else first + last
    if node.op == "pow" and node.args[1].op == "number":
        return first * node.args[1].value
    return None if any(args) else 0.0


@prepared_once
def free_growth(structure: Structure) -> Node | None:
    """The rate at which the uninfected grow for each member, if only shares matter and they can change."""
    linear = linearisation(structure)
    if not linear.moving or linear.moving.keys() & structure.delays.keys():
        return None
    matter = {*linear.moving, *structure.infected}
    flows = [flow for flow in structure.flows if flow.source in matter or flow.target in matter]
    rates = [flow.rate for flow in flows if flow.rate is not ZERO]
    if all(flow.source and flow.target for flow in flows if linear.background[flow.key] is not ZERO):
        return None
    if any(degree != 1 for degree in fold(rates, _degree, lambda node: node.uses & STATES)):
        return None
    if any(
        x.name not in matter and linear.cases_put_back[x.name] is not ZERO for x in symbols(rates, STATES)
    ):
        return None
    return total(linear.moving.values()) / total(state(name) for name in linear.moving)


@prepared_once
def settling_slopes(structure: Structure) -> dict[Node, Node]:
    """The derivatives of the moving compartments, less any growth that they all share."""
    slopes = {state(name): slope for name, slope in linearisation(structure).moving.items()}
    if (growth := free_growth(structure)) is None:
        return with_floors(structure, slopes)
    if len(slopes) == 1:
        return dict.fromkeys(slopes, ZERO)
    between = steady([slope - x * growth for x, slope in slopes.items()])
    if growth.has_pulse:  # a pulse is no small step, so what it leaves is scaled back as a whole
        after = after_pulse(list(slopes), list(slopes.values()))
        between = [x + reset(y * total(slopes) / total(after)) for x, y in zip(between, after, strict=True)]
    return dict(zip(slopes, between, strict=True))
