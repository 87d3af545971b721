"""The values of a formula with indices, for many combinations of labels at once.

Values are arrays of numbers where nothing is a symbol, and else arrays of nodes. `rows` gives the position of
each index that is fixed, as arrays that broadcast together, so a part with few indices is worked out for
those alone. A product with a sparse table is worked out only where that table has entries.
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from ..._arrays import AnyArray, Ints
from ..._errors import InputError
from ..._formulas.graph import ONE, PARAMETERS, STATES, ZERO, Node, apply, fold, total, vector, walk
from ..._formulas.terms import summands_of
from ..groups import LEFT_OUT, Groups, Index, LabelledArray, as_node, split_name
from .scope import UNDEFINED, check_timed, checked_node

Rows = dict[str, Ints]
Factor = tuple[Node, bool]  # and whether it divides
Support = tuple[tuple[str, ...], Ints]  # some indices, and their positions [index, entry]
_MOST_NUMBERS, _MOST_NODES = 40_000_000, 3_000_000
_SHORTEST_DOT = 8
_UFUNCS = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "neg": np.negative}
_UFUNCS |= {"pow": np.power, "min": np.minimum, "max": np.maximum}
_UFUNCS |= {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "abs")}


class Expander:
    def __init__(
        self, groups: Groups, scalar: Callable[[str], Node], applied: Callable[..., Node], notes: list[str]
    ) -> None:
        """`scalar` gives the meaning of a name without brackets, and `applied` that of an operation."""
        self.groups, self.scalar, self.applied, self.notes = groups, scalar, applied, notes
        self.with_dots = False  # whether a long sum is one node
        self.drops_terms = False  # whether a sum goes on without a term that is left out

    def grid(self, indices: Sequence[str], support: Support | None = None) -> Rows:
        """Every combination, in which the indices of a support share the first axis."""
        tied, positions = support or ((), np.empty((0, 1), np.int64))
        loose = [index for index in indices if index not in tied]
        check_size([positions.shape[1], *map(self.groups.size, loose)])
        entry, *axes = np.ix_(np.arange(positions.shape[1]), *(np.arange(self.groups.size(x)) for x in loose))
        return dict(zip(loose, axes, strict=True)) | {
            x: row[entry] for x, row in zip(tied, positions, strict=True)
        }

    def values(self, formula: Node, rows: Rows) -> AnyArray:
        def rule(node: Node, args: list[AnyArray]) -> AnyArray:
            if node.op == "sum":
                return self._sum(node.args[0], rows)
            if node.op == "symbol":
                return self._named(node, rows)
            if node.op == "at":
                check_timed(node.args[0].name, map(as_node, args[0].flat))
            return self._applied(node.op, args) if args else np.array(node.value)

        return fold([formula], rule, lambda node: node.op != "sum")[0]

    def support(self, formula: Node) -> Support | None:
        """Where the formula can differ from 0, if a sparse table tells."""

        def rule(node: Node, args: list[Support | None]) -> Support | None:
            if node.op in ("add", "sub"):
                a, b = args
                if not (a and b and set(a[0]) == set(b[0])):
                    return None
                return a[0], np.unique(np.hstack([a[1], b[1][[b[0].index(x) for x in a[0]]]]), axis=1)
            if args:
                return args[0] or (args[1] if node.op == "mul" else None)
            table = self.groups.tables.get(split_name(node.name)[0])
            if table is None or table.keys is None:
                return None
            names = [
                x.name for x in self.groups.subscripts(node.name) if isinstance(x, Index) and not x.shift
            ]
            plain = len(set(names)) == len(table.shape)
            return (tuple(names), np.array(np.unravel_index(table.keys, table.shape))) if plain else None

        return fold([formula], rule, lambda node: node.op in ("add", "sub", "mul", "div", "neg"))[0]

    def _indices(self, formula: Node, *, nested: bool = True) -> list[str]:
        found = []
        for node in walk([formula], lambda node: nested or node.op != "sum"):
            base, parts = split_name(node.name)
            found += [index.name for part in parts or [base] if (index := self.groups.index(part))]
        return list(dict.fromkeys(found))

    def _named(self, node: Node, rows: Rows) -> AnyArray:
        def fixed(index: Index) -> Ints:
            if index.name not in rows:
                raise InputError(
                    f"nothing fixes the index {index.name} in {node.name}. Put sum(...) round the part that "
                    "is added over it, or give the key that index."
                )
            return rows[index.name] + index.shift

        if node.uses != PARAMETERS:
            return np.array(node)
        if index := self.groups.index(node.name):
            return fixed(index) + 1.0
        if (base := split_name(node.name)[0]) not in self.groups.shapes:
            return _unboxed(np.array(self.scalar(node.name)))
        positions = [fixed(x) if isinstance(x, Index) else x for x in self.groups.subscripts(node.name)]
        return self.groups.tables[base].at(positions)

    def _applied(self, op: str, args: Sequence[AnyArray]) -> AnyArray:
        if all(arg.dtype != object for arg in args) and op in _UFUNCS:
            check_size(np.broadcast_shapes(*(arg.shape for arg in args)))
            with np.errstate(all="ignore"):
                if not np.isfinite(found := np.asarray(_UFUNCS[op](*args))).all():
                    raise InputError(UNDEFINED)
            return found
        check_size(np.broadcast_shapes(*(arg.shape for arg in args)), _MOST_NODES)
        if self.drops_terms and op in ("add", "sub"):
            args = [_without_left_out(arg) for arg in args]

        def each(*parts: Node | float) -> Node:
            return checked_node(self.applied(op, *map(as_node, parts)) if op == "at" else apply(op, *parts))

        return np.asarray(np.frompyfunc(each, len(args), 1)(*args))

    def _sum(self, formula: Node, rows: Rows) -> AnyArray:
        over = [x for x in self._indices(formula, nested=False) if x not in rows]
        if not over and not any(node.op == "sum" for node in walk([formula])):
            self.notes.append(
                "A sum(...) adds nothing up, since its indices are all fixed already. "
                "To add over a group that the key has too, use a copy of its index, such as age'."
            )
        if not over:
            return self.values(formula, rows)
        found, terms = np.array(0.0), summands_of(formula)
        whole = len(terms) > 1 and any(isinstance(x, Index) and x.shift for x in self._subscripts(formula))
        for sign, term in [(1, formula)] if whole else terms:
            inside, outside = self._parted(_factors(term), over)
            free = [x for x in self._indices(_product(inside)) if x in rows]
            summed = self._contracted(inside, free, over)
            part = summed.at([rows[x] for x in free]) if free else summed.values.reshape(())
            part = self._applied("mul", [self.values(_product(outside), rows), np.asarray(part)])
            found = self._applied("add" if sign > 0 else "sub", [found, part])
        return found

    def _subscripts(self, formula: Node) -> list[Index | None]:
        return [self.groups.index(part) for node in walk([formula]) for part in split_name(node.name)[1]]

    def _parted(self, factors: list[Factor], indices: Collection[str]) -> tuple[list[Factor], list[Factor]]:
        """Those that hold any of the indices, and the others."""
        holds = [not set(self._indices(node)).isdisjoint(indices) for node, _ in factors]
        return [x for x, flag in zip(factors, holds, strict=True) if flag], [
            x for x, flag in zip(factors, holds, strict=True) if not flag
        ]

    def _holds_states(self, formula: Node) -> bool:
        tables = [self.groups.tables.get(split_name(node.name)[0]) for node in walk([formula])]
        return any(
            table
            and table.values.dtype == object
            and any(as_node(x).uses & STATES for x in table.values[:64])
            for table in tables
        )

    def _contracted(self, factors: list[Factor], free: list[str], over: list[str]) -> LabelledArray:
        """The sum over some indices, for each combination of the free ones: weights times what they weigh."""

        def known(formula: Node) -> list[str]:
            return [x for x in self._indices(formula) if x in free or x in over]

        carried = {x for node, _ in factors if self._holds_states(node) for x in known(node)}
        weights, weighed = (_product(part) for part in self._parted(factors, {*free, *over} - carried))
        if weights is ONE or self.support(weighed):
            weights, weighed = _product(factors), ONE
        of_rows, of_columns = ([x for x in free if x in known(part)] for part in (weights, weighed))
        rows = self._rows_of(weights, of_rows, over)
        if weighed is ONE:
            sums = [total(map(as_node, x)) if x.dtype == object else x.sum() for _, x in rows]
            return LabelledArray(tuple(map(self.groups.size, free)), _unboxed(np.array(sums)))
        grid = self.grid([*of_columns, *over])
        matrix = flattened(_without_left_out(self.values(weighed, grid)), grid)
        matrix = np.array([as_node(x) for x in matrix.tolist()]).reshape(
            -1, math.prod(map(self.groups.size, over))
        )
        vectors: dict[tuple[int, bytes], Node] = {}
        prepared = [
            (at, at.tobytes(), x, _vector(x) if self.with_dots and at.size >= _SHORTEST_DOT else None)
            for at, x in rows
        ]

        def weighted(row: int, column: int) -> Node:
            at, pattern, values, stacked = prepared[row]
            if stacked is None:
                return total(x * value for value, x in zip(values.tolist(), matrix[column, at], strict=True))
            if (column, pattern) not in vectors:
                vectors[column, pattern] = vector(matrix[column, at].tolist())
            return apply("dot", stacked, vectors[column, pattern])

        grid = self.grid(free)
        check_size([self.groups.size(x) for x in free], _MOST_NODES)
        if not self.with_dots:
            check_size([*map(self.groups.size, free), max(at.size for at, _ in rows)], _MOST_NODES)
        places = [self._flat(part, grid).tolist() for part in (of_rows, of_columns)]
        return LabelledArray(tuple(map(self.groups.size, free)), np.array(list(map(weighted, *places))))

    def _rows_of(self, formula: Node, free: list[str], over: list[str]) -> list[tuple[Ints, AnyArray]]:
        """For each combination of the free indices: where among the others the formula is not 0, and what."""
        grid = self.grid([*free, *over], self.support(formula))
        values = flattened(_unboxed(_without_left_out(self.values(formula, grid))), grid)
        kept = np.flatnonzero((values != 0) & (values != ZERO) if values.dtype == object else values)
        rows, columns = self._flat(free, grid)[kept], self._flat(over, grid)[kept]
        order = np.lexsort((columns, rows))
        ends = np.searchsorted(rows[order], np.arange(1, math.prod(map(self.groups.size, free))))
        return list(zip(np.split(columns[order], ends), np.split(values[kept[order]], ends), strict=True))

    def _flat(self, indices: Sequence[str], grid: Rows) -> Ints:
        place = np.zeros((), np.int64)
        for index in indices:
            place = place * self.groups.size(index) + grid[index]
        return flattened(place, grid)


def flattened(values: AnyArray, rows: Rows) -> AnyArray:
    """A value for each combination of the rows."""
    return np.broadcast_to(
        values, np.broadcast_shapes((1,), values.shape, *(x.shape for x in rows.values()))
    ).ravel()


def _factors(term: Node) -> list[Factor]:
    found, stack = [], [(term, False)]
    while stack:
        node, divides = stack.pop()
        if node.op in ("mul", "div"):
            stack += [(node.args[1], divides != (node.op == "div")), (node.args[0], divides)]
        else:
            found.append((node, divides))
    return found


def _product(factors: Iterable[Factor]) -> Node:
    found = ONE
    for node, divides in factors:
        found = found / node if divides else found * node
    return found


def _vector(values: AnyArray) -> Node:
    return vector([as_node(x) for x in values] if values.dtype == object else values)


def _unboxed(values: AnyArray) -> AnyArray:
    """As numbers, if that is all they are."""
    if values.dtype == object and all(as_node(x).op == "number" for x in values.flat):
        return np.array([as_node(x).value for x in values.flat]).reshape(values.shape)
    return values


def _without_left_out(values: AnyArray) -> AnyArray:
    if values.dtype != object:
        return values
    return np.asarray(np.frompyfunc(lambda x: ZERO if as_node(x).uses & LEFT_OUT.uses else x, 1, 1)(values))


def check_size(shape: Sequence[int], most: int = _MOST_NUMBERS) -> None:
    if (count := math.prod(shape)) > most:
        raise InputError(
            f"this has {count:,} entries, and the limit is {most:,}. Where most are 0, read the rest from "
            "a long table with `missing = 0`. Keep parameters outside the sum(...) over a large table."
        )
