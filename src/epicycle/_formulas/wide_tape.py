"""From formulas to a wide tape: operations of one kind and one depth become one instruction."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from .._arrays import Floats, Ints
from .._engine.simd import WIDTH
from .._engine.wide import COPY, DOT, IN_RUNS, MATRIX, PANEL, WIDE_OPERATIONS, WideTape
from .._networks import successors_of
from .graph import SIDE, Node

Operations = dict[Node, tuple[str, tuple[Node, ...]]]  # each after its arguments


class _Builder:
    def __init__(self, given: Sequence[Node], steps: Operations) -> None:
        self.steps, self.register = steps, {node: k for k, node in enumerate(given)}
        self.literals: list[tuple[int, Floats]] = [(0, np.array([node.value for node in given]))]
        self.count = len(given)
        self.code: list[list[int]] = []
        self.places: list[int] = []

    def reserved(self, size: int, values: Floats | None = None) -> int:
        """Registers that start on a cache line and are followed by zeros."""
        first = self.count + -self.count % WIDTH
        self.count = first + size + -size % WIDTH
        self.literals += [] if values is None else [(first, values)]
        return first

    def emit(self, operation: int, first: int, count: int, places: Iterable[int]) -> None:
        self.code.append([operation, first, len(self.places) // 3, count, 0])
        self.places += places

    def targets(self, nodes: Sequence[Node], size: int) -> int:
        first = self.reserved(size)
        self.register.update(zip(nodes, itertools.count(first)))
        return first

    def elementwise(self, op: str, nodes: list[Node]) -> None:
        register, arguments = self.register, [self.steps[node][1] for node in nodes]
        given = np.array(list(map(register.__getitem__, itertools.chain(*arguments)))).reshape(len(nodes), -1)
        places = np.tile(given, 3)[:, :3].ravel().tolist()
        self.emit(WIDE_OPERATIONS.index(op), self.targets(nodes, len(nodes)), len(nodes), places)

    def vectors(self, nodes: list[Node]) -> None:
        for node in nodes:
            self.register[node] = self.reserved(len(node.args))
            places = [k for x in node.args for k in (self.register[x], 0, 0)]
            self.emit(COPY, self.register[node], len(node.args), places)

    def dots(self, nodes: list[Node]) -> None:
        """Rows of numbers that meet the same vector are a matrix."""
        singles = [node for node in nodes if node.args[0].op != "numbers"]
        by_vector = successors_of((node.args[1], node) for node in nodes if node.args[0].op == "numbers")
        for rows, products in successors_of(
            (tuple(x.args[0] for x in y), y) for y in by_vector.values()
        ).items():
            if len(rows) < WIDTH:
                singles += [node for product in products for node in product]
                continue
            length = rows[0].array.size + rows[0].array.size % 2
            # Each panel meets all its vectors in turn, while it is in the cache.
            for first in range(0, len(rows), PANEL):
                panel, some = np.zeros((length, PANEL)), rows[first : first + PANEL]
                panel[: rows[0].array.size, : len(some)] = np.transpose([row.array for row in some])
                at = self.reserved(panel.size, panel.ravel())
                starts = [k for x in products for k in (at, self.register[x[0].args[1]], length)]
                self.emit(MATRIX, self.count, len(products), starts)
                for product in products:
                    self.targets(product[first : first + PANEL], PANEL)
        places: list[int] = []
        for node in singles:
            for row in (row for row in node.args if row not in self.register):
                self.register[row] = self.reserved(row.array.size, row.array)
            length = len(node.args[0].args) or node.args[0].array.size
            places += (self.register[node.args[0]], self.register[node.args[1]], length + -length % WIDTH)
        self.emit(DOT, self.targets(singles, len(singles)), len(singles), places)


def _with_runs(instruction: list[int], places: Ints) -> Iterator[list[int]]:
    """The instruction in parts. In a run, each argument stays on one register or goes along a row."""
    operation, target, first, count, _ = instruction
    done = 0
    if operation in IN_RUNS and count >= 4 * WIDTH:
        strides = np.diff(places[first : first + count], axis=0)
        kinds = np.where(((strides == 0) | (strides == 1)).all(axis=1), strides @ [1, 2, 4], -1)
        edges = np.flatnonzero(np.diff(kinds, prepend=-2, append=-2))
        long = (np.diff(edges) >= WIDTH - 1) & (kinds[edges[:-1]] >= 0)
        for begin, end in zip(edges[:-1][long].tolist(), edges[1:][long].tolist(), strict=True):
            if (begin := max(begin, done)) > done:
                yield [operation, target + done, first + done, begin - done, 0]
            if length := (end + 1 - begin) // WIDTH * WIDTH:
                yield [operation, target + begin, first + begin, length, 1]
            done = begin + length
    if done < count:
        yield [operation, target + done, first + done, count - done, 0]


def wide_tape(
    outputs: Sequence[Node], given: Sequence[Node], inputs: int, literals: Sequence[Node], steps: Operations
) -> WideTape:
    """`given` are the inputs and then the constants."""
    built = _Builder([*given, *(node for node in literals if node.op == "number")], steps)
    depth = dict.fromkeys([*given, *literals], 0)
    changing = set(given[:inputs]) - {SIDE}
    alike: dict[tuple[bool, int, str], list[Node]] = defaultdict(list)
    for node, (op, args) in steps.items():
        depth[node] = level = 1 + max(map(depth.__getitem__, args))
        if changes := not changing.isdisjoint(args):
            changing.add(node)
        alike[changes, level, op].append(node)
    steady = 0
    for changes, level, op in sorted(alike):
        emit = {"vector": built.vectors, "dot": built.dots}.get(op, partial(built.elementwise, op))
        emit(alike[changes, level, op])
        steady = steady if changes else len(built.code)
    built.reserved(3 * WIDTH)
    registers, places = np.zeros(built.count), np.array(built.places, np.int64).reshape(-1, 3)
    for first, values in built.literals:
        registers[first : first + values.size] = values
    parts = [list(_with_runs(row, places)) for row in built.code]
    results = np.array([built.register[node] for node in outputs], np.int64)
    vectors = np.pad(results, (0, -results.size % WIDTH)).reshape(-1, WIDTH)
    return WideTape(
        code=np.array(list(itertools.chain(*parts)), np.int64).reshape(-1, 5),
        steady=sum(map(len, parts[:steady])),
        places=places.astype(np.uint32),
        outputs=results.astype(np.uint32),
        in_a_row=np.asarray((np.diff(vectors) == 1).all(axis=1)),
        registers=registers,
        inputs=inputs,
    )
