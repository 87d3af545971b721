"""From formulas to tapes, and their values over a batch of parameter points."""

import itertools
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from .._engine import wide
from .._engine.curve import CURVE_REGISTERS
from .._engine.tape import OPERATIONS, Tape, evaluate
from .._engine.wide import WideTape
from .batch import Batch
from .earlier import lag_of_curve
from .graph import (
    PARAMETERS,
    SIDE,
    STATES,
    TIME,
    Node,
    apply,
    fold,
    making_many_nodes,
    number,
    symbols,
    unrolled,
    walk,
)
from .impulses import steady
from .means import period_means
from .wide_tape import Operations, wide_tape

_MINUS_ONE = number(-1)
_MEANS_AT_ONCE = 256  # points
_OPCODES = {name: code for code, name in enumerate(OPERATIONS)}


class Program:
    """Formulas of some inputs. What depends on parameters alone is worked out once for each point."""

    held: Collection[Node] = (SIDE,)  # inputs that change less often; what reads no other opens the tape

    def __init__(self, outputs: Sequence[Node], inputs: Sequence[Node] = ()) -> None:
        outputs = steady(outputs)
        self.has_dot, self._inputs = any(node.has_dot for node in outputs), inputs
        self._outputs = outputs
        below = walk(outputs, _stays_on_tape) if self.has_dot else []
        if not self.has_dot or any(x.op in ("step", "window", "pow") and _varies(x) for x in below):
            self._outputs = fold(outputs, _lowered_in_time if self.has_dot else _lowered, _is_open)
            below = walk(self._outputs, _stays_on_tape)
        self._constants = [x for x in below if (x.args or x.uses) and not _stays_on_tape(x)]
        given = [x for x in walk(self._constants, _is_open) if x.op in ("symbol", "mean")]
        self._parameters = [x for x in given if x.uses & PARAMETERS]
        self._means = {x: _Mean(x) for x in given if x.op == "mean"}
        self._hoisted = _assemble(unrolled(self._constants), self._parameters, [], ())

    @cached_property
    def tape(self) -> Tape:
        return _assemble(unrolled(self._outputs), self._inputs, unrolled(self._constants), self.held)

    @cached_property
    @making_many_nodes()
    def wide(self) -> WideTape:
        given = [*self._inputs, *self._constants]
        return wide_tape(self._outputs, given, len(self._inputs), *_steps(self._outputs, set(given))[:2])

    def constants(self, batch: Batch) -> Floats:
        """What the tape needs of each point, as [point, constant]."""
        values = np.empty((len(self._parameters), batch.size, 1))
        for row, node in zip(values, self._parameters, strict=True):
            row[:, 0] = self._means[node].values(batch) if node.args else batch.values[node.name]
        results = evaluate(self._hoisted, batch.curves, np.empty((batch.size, 0)), values)
        return np.ascontiguousarray(results[:, :, 0].T)

    def __call__(self, batch: Batch, *inputs: ArrayLike) -> Floats:
        """The outputs as [output, point, sample]; each input broadcasts to [point, sample]."""
        shape = np.broadcast_shapes((batch.size, 1), *(np.shape(values) for values in inputs))
        stacked = np.empty((len(inputs), *shape))
        for row, values in zip(stacked, inputs, strict=True):
            row[...] = values
        return self.of_arrays(batch.curves, self.constants(batch), stacked)

    def of_arrays(self, curves: Floats, constants: Floats, inputs: Floats) -> Floats:
        """The same for inputs [input, point, sample]."""
        if not self.has_dot:
            return evaluate(self.tape, curves, constants, inputs)
        results = np.empty((*inputs.shape[1:], len(self._outputs)))
        wide.evaluate(self.wide, curves, constants, inputs, results)
        return results.transpose(2, 0, 1)

    def values(self, batch: Batch) -> Floats:
        """The outputs of a program without inputs, as [output, point]."""
        return self(batch)[:, :, 0]


class TimeProgram(Program):
    """Formulas of time and then of other inputs. At a jump they take the value after it."""

    def __init__(self, outputs: Sequence[Node], inputs: Sequence[Node] = ()) -> None:
        super().__init__(outputs, [TIME, SIDE, *inputs])

    def at(self, batch: Batch, times: ArrayLike, *inputs: ArrayLike) -> Floats:
        return self(batch, times, times, *inputs)


class _Mean:
    """The values of mean(formula, period). The latest are kept, since a solver asks for them in every run."""

    def __init__(self, node: Node) -> None:
        below = walk(node.args[:1], _is_open)
        edges = [x for window in below if window.op == "window" for x in window.args[1:3]]
        self._curves = [x for x in below if x.op == "curve"]
        of_curves = [part for x in self._curves for part in (x.args[2], lag_of_curve(x))]
        self._layout, self._formula = Program([node.args[1], *of_curves, *edges]), TimeProgram(node.args[:1])
        self._names = [x.name for x in symbols([node], PARAMETERS)]
        self._latest: tuple[bytes, Floats, Floats] | None = None

    def values(self, batch: Batch) -> Floats:
        if not batch.size:
            return np.empty(0)
        columns = np.array([np.broadcast_to(batch.values[x], batch.size) for x in self._names], np.float64)
        rows, first, back = np.unique(columns.T, axis=0, return_index=True, return_inverse=True)
        latest = self._latest
        if not latest or latest[0] != rows.tobytes() or (self._curves and latest[1] is not batch.curves):
            parts = np.array_split(first, 1 + first.size // _MEANS_AT_ONCE)
            means = np.concatenate([self._of(batch.take(part)) for part in parts])
            self._latest = latest = rows.tobytes(), batch.curves, means
        return np.asarray(latest[2][back.ravel()])

    def _of(self, batch: Batch) -> Floats:
        period, *layout = self._layout.values(batch)
        count, constants = 2 * len(self._curves), self._formula.constants(batch)
        breaks = [np.empty((batch.size, 0)), *(edge[:, None] for edge in layout[count:])]
        for places, lags in zip(layout[:count:2], layout[1:count:2], strict=True):
            first = places.astype(np.int64)[:, None]
            pieces = batch.curves[first].astype(np.int64)
            breaks.append(batch.curves[first + 2 + np.arange(pieces.max()) % pieces] + lags[:, None])

        def at(points: Ints, times: Floats, sides: Floats) -> Floats:
            inputs = np.stack(np.broadcast_arrays(times, sides))
            return np.asarray(self._formula.of_arrays(batch.curves, constants[points], inputs)[0])

        return period_means(at, float(period[0]), np.hstack(breaks))


def _is_open(node: Node) -> bool:
    return node.op != "mean"


def _varies(node: Node) -> bool:
    return bool(node.uses & ~PARAMETERS)


def _stays_on_tape(node: Node) -> bool:
    return bool(node.uses & ~PARAMETERS) or node.op == "vector"


def _lowered(node: Node, args: list[Node]) -> Node:
    """The node in operations that the tape has, and in its cheapest form."""
    if node.op == "neg":
        return args[0] * _MINUS_ONE
    if node.op == "step":
        return apply("if_positive", args[1] - args[0], 0, 1)
    if node.op == "window":
        side, opens, closes, period = args
        length = apply("if_positive", opens - closes, _modulo(closes - opens, period), closes - opens)
        return apply("if_positive", length - _modulo(side - opens, period), 1, 0)
    if node.op == "pow" and args[1].op == "number" and args[1].value in (2, 3, 4):
        square = args[0] * args[0]
        return {2.0: square, 3.0: square * args[0], 4.0: square * square}[args[1].value]
    if node.op == "div" and _varies(args[0]) and not _varies(args[1]):
        return _product(args[0], 1 / args[1])
    if node.op == "mul":
        return _product(*args)
    if node.op == "sub" and args[1].op == "mul" and _varies(args[1]) and not _varies(args[1].args[0]):
        return args[0] + (args[1].args[0] * -1.0) * args[1].args[1]
    return apply(node.op, *args) if args and tuple(args) != node.args else node


def _lowered_in_time(node: Node, args: list[Node]) -> Node:
    """For a large model, whose terms take longer to improve than to run."""
    if node.uses & STATES and node.op != "pow":
        return node if tuple(args) == node.args else apply(node.op, *args)
    return _lowered(node, args) if args else node


def _product(a: Node, b: Node) -> Node:
    """a * b with the constant factor first, and merged with a constant factor of the other."""
    if _varies(a) and not _varies(b):
        a, b = b, a
    if not _varies(a) and _varies(b) and b.op == "mul" and not _varies(b.args[0]):
        return (a * b.args[0]) * b.args[1]
    return a * b


def _modulo(x: Node, period: Node) -> Node:
    return x - period * apply("floor", x / period)


def _steps(outputs: Sequence[Node], given: Collection[Node]) -> tuple[list[Node], Operations, Counter[Node]]:
    """The literals, the operations with products fused into sums, and how often each node is read."""
    nodes = [node for node in walk(outputs, lambda node: node not in given) if node not in given]
    literals = list(dict.fromkeys([_MINUS_ONE, *(x for x in nodes if x.op in ("number", "numbers"))]))
    readers = Counter(itertools.chain(outputs, *(node.args for node in nodes)))
    steps: Operations = {}
    for node in nodes:
        if node.op == "symbol":
            raise KeyError(f"{node.name} is not an input of the program")
        if node.args:  # lowering can itself leave a negation, as 0 - x
            steps[node] = ("mul", (*node.args, _MINUS_ONE)) if node.op == "neg" else (node.op, node.args)
        for product, other in (node.args[::-1], node.args) if node.op == "add" else ():
            if product.op == "mul" and product in steps and readers[product] == 1:
                steps[node] = ("muladd", (*steps.pop(product)[1], other))
                break
    return literals, steps, readers


def _assemble(
    outputs: Sequence[Node], inputs: Sequence[Node], constants: Sequence[Node], held: Collection[Node]
) -> Tape:
    register = {node: k for k, node in enumerate([*inputs, *constants])}
    literals, steps, readers = _steps(outputs, register)
    count = len(inputs) + len(constants)
    register |= {node: count + k for k, node in enumerate(literals)}
    first_scratch = count = count + len(literals)
    changing = set(inputs).difference(held)
    for node, (_, args) in steps.items():
        if not changing.isdisjoint(args):
            changing.add(node)
    steady = {node: step for node, step in steps.items() if node not in changing}
    # One more reader keeps a register from being reused.
    readers.update({arg for node in changing & steps.keys() for arg in steps[node][1] if arg in steady})
    free: list[int] = []
    code = []
    for node, (op, args) in (steady | steps).items():
        for arg in args:
            readers[arg] -= 1
            if not readers[arg] and register[arg] >= first_scratch:
                free.append(register[arg])
        if op == "curve":
            free.append(count)
            count += CURVE_REGISTERS
        elif not free:
            free.append(count)
            count += 1
        register[node] = free.pop()
        code.append([_OPCODES[op], register[node], *(register[arg] for arg in args), 0, 0][:5])
    return Tape(
        code=np.array(code, np.int64).reshape(-1, 5),
        outputs=np.array([register[node] for node in outputs], np.int64),
        literals=np.array([node.value for node in literals], np.float64),
        inputs=len(inputs),
        constants=len(constants),
        registers=max(count, 1),
        steady=len(steady),
    )
