"""Forcings whose values are expressions, so that the shape of a season can be fitted and swept.

Such a forcing is a formula of its values k and of fixed curves L, one for each bin, which are 1 in that bin
and 0 in the others. Steps and straight lines are the sum of k[i] L[i]. The smooth curve is Hermite's cubic,
the sum of L[i]² (k[i] (3 - 2 L[i]) + m[i] (L[i + 1] - L[i - 1])), with straight L and the slopes m of PCHIP.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ..._errors import InputError
from ..._formulas.graph import TIME_OF_YEAR, Node, apply, parameter, substitute, total, walk
from ..groups import as_node
from ..structure import curve_parameter
from .scope import Scope, at, checked_name

MOST_KNOTS = 60


def has_knots(table: object) -> bool:
    values = table.get("values") if isinstance(table, Mapping) else None
    return isinstance(values, list | tuple) and any(isinstance(value, str) for value in values)


def knot_parameter(name: str, position: int) -> str:
    """That of the curve L of one bin."""
    return curve_parameter(f"{name} #{position}")


def resolve_knots(scope: Scope, tables: Mapping[str, Any]) -> None:
    """Once the parameters are defined, put each such forcing's formula wherever its curve stands."""
    shaped = {curve_parameter(checked_name(key)): key for key, table in tables.items() if has_knots(table)}
    if not shaped:
        return
    knots = {key: _read(scope, tables[key], f"[forcing.{key}]") for key in shaped.values()}
    arrays = [table.values for table in scope.groups.tables.values() if table.values.dtype == object]
    roots = [*scope.meanings.values(), *scope.definitions.values(), *(as_node(x) for y in arrays for x in y)]
    formulas = {}
    for node in walk(roots, lambda node: node.uses & TIME_OF_YEAR):
        if node.op == "curve" and (key := shaped.get(node.args[2].name)):
            places = [parameter(knot_parameter(checked_name(key), k)) for k in range(len(knots[key]))]
            curves = [apply("curve", *node.args[:2], place) for place in places]
            formulas[node] = _through(knots[key], curves, tables[key].get("interpolation", "smooth"))
    new = dict(zip(roots, substitute(roots, formulas), strict=True))
    for names in (scope.meanings, scope.definitions):
        names.update({name: new[meaning] for name, meaning in names.items()})
    for values in arrays:
        values[:] = [new[x] if isinstance(x, Node) else x for x in values]


def _read(scope: Scope, table: Mapping[str, Any], place: str) -> list[Node]:
    with at(place):
        if table.get("repeat") is False:
            raise InputError("with repeat = false the `values` are numbers, not expressions.")
        if len(table["values"]) > MOST_KNOTS:
            raise InputError(f"`values` with expressions may have at most {MOST_KNOTS} entries.")
    knots = [
        scope.read_constant(x, f"{place} entry {k} of `values`") for k, x in enumerate(table["values"], 1)
    ]
    if table.get("normalize"):
        # A mean that is not above 0 leaves the rates undefined, and so they are refused.
        mean = apply("max", total(knots) / len(knots), 0)
        return [knot / mean for knot in knots]
    return knots


def _through(knots: Sequence[Node], curves: Sequence[Node], interpolation: str) -> Node:
    if interpolation != "smooth":
        return total(knot * curve for knot, curve in zip(knots, curves, strict=True))
    terms = []
    for k, (knot, curve) in enumerate(zip(knots, curves, strict=True)):
        following = (k + 1) % len(knots)
        slope = _slope(knot - knots[k - 1], knots[following] - knot)
        terms.append(curve * curve * (knot * (3 - 2 * curve) + slope * (curves[following] - curves[k - 1])))
    return total(terms)


def _slope(before: Node, after: Node) -> Node:
    """The harmonic mean of two rises, or 0 at a turning point."""
    size_before, size_after = apply("abs", before), apply("abs", after)
    return (before * size_after + size_before * after) / (size_before + size_after + 1e-300)
