"""Unrolling a kernel: its source is run on stand-ins for vectors, which record what is done to them.

Loops and branches on the tape are taken while tracing, and only the arithmetic is left. That is the
interpreter's own, in the same order, so the machine code gives the same bits.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding, ir

from ..._engine import simd

NUMBER, WHOLE = ir.DoubleType(), ir.IntType(64)
ARRAY = NUMBER.as_pointer()
_MOST_NUMBERS = 256  # in the kernels' source; those of a model are in its registers


def _operator(emit: Callable[..., Any], swapped: bool = False) -> Callable[[Value, Any], Value]:
    return lambda a, b: a.trace.apply(emit, *((b, a) if swapped else (a, b)))


class Value:
    """Stands in for a vector."""

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to this class

    def __init__(self, trace: Trace, code: Any) -> None:
        self.trace, self.code = trace, code

    __add__, __radd__ = _operator(ir.IRBuilder.fadd), _operator(ir.IRBuilder.fadd, True)
    __sub__, __rsub__ = _operator(ir.IRBuilder.fsub), _operator(ir.IRBuilder.fsub, True)
    __mul__, __rmul__ = _operator(ir.IRBuilder.fmul), _operator(ir.IRBuilder.fmul, True)
    __truediv__, __rtruediv__ = _operator(ir.IRBuilder.fdiv), _operator(ir.IRBuilder.fdiv, True)


class Array:
    """Stands in for an array. What is stored reaches memory only through `write`."""

    def __init__(self, trace: Trace, pointer: Any = None, size: int = 0) -> None:
        self.trace, self.pointer, self.size = trace, pointer, size
        self.held: dict[int, Value] = {}
        self.changed: dict[int, bool] = {}

    def _address(self, index: int) -> Any:
        return self.trace.builder.gep(self.pointer, [WHOLE(int(index))])

    def _vector_address(self, index: int) -> Any:
        """Indices are those for WIDTH lanes, and a wider trace has its rows further apart."""
        index *= max(self.trace.width // simd.WIDTH, 1)
        return self.trace.builder.bitcast(self._address(index), self.trace.vector.as_pointer())

    def __getitem__(self, index: int) -> Value:
        return self.trace.repeated(self.trace.builder.load(self._address(index)))

    def load(self, index: int) -> Value:
        if index not in self.held:
            self.held[index] = Value(
                self.trace, self.trace.builder.load(self._vector_address(index), align=8)
            )
        return self.held[index]

    def store(self, index: int, value: Value) -> None:
        self.held[index], self.changed[index] = value, True

    def write(self, indices: Iterable[int] | None = None) -> None:
        """Write these vectors, or else all that were stored."""
        for index in list(self.changed) if indices is None else indices:
            if self.changed.pop(index, False):
                self.trace.builder.store(self.held[index].code, self._vector_address(index), align=8)

    def forget(self, indices: Iterable[int]) -> None:
        """Other code has written these."""
        for index in indices:
            self.held.pop(index, None)
            self.changed.pop(index, None)


class Trace:
    """One function of machine code, for the first `width` lanes, with arguments of the given kinds."""

    builder: Any

    def __init__(self, kinds: Sequence[Any], width: int, caller: Trace | None = None) -> None:
        self.width, self.vector = width, ir.VectorType(NUMBER, width)
        module = caller.builder.module if caller else ir.Module()
        function = ir.Function(
            module, ir.FunctionType(ir.VoidType(), kinds), module.get_unique_name("unrolled")
        )
        self.builder, self.arguments = ir.IRBuilder(function.append_basic_block()), function.args
        self._known: dict[Any, Value] = {}
        # From one table, a constant takes half the instructions that LLVM spends on one of its own.
        self._numbers: list[float] = []
        self._global = ir.GlobalVariable(
            module, ir.ArrayType(NUMBER, _MOST_NUMBERS), module.get_unique_name("numbers")
        )
        self._table = self.builder.bitcast(self._global, ARRAY)

    def repeated(self, number: Any) -> Value:
        first = self.builder.insert_element(self.vector(ir.Undefined), number, ir.IntType(32)(0))
        everywhere = ir.VectorType(ir.IntType(32), self.width)(None)
        return Value(self, self.builder.shuffle_vector(first, first, everywhere))

    def apply(self, emit: Callable[..., Any], *operands: Value | float) -> Value:
        """Equal operations are done once, such as those on a season that is constant within the step."""
        values = [x if isinstance(x, Value) else self.constant(float(x)) for x in operands]
        if (key := (emit, *values)) not in self._known:
            self._known[key] = Value(self, emit(self.builder, *(value.code for value in values)))
        return self._known[key]

    def constant(self, number: float) -> Value:
        if (key := number.hex()) not in self._known:
            self._numbers.append(number)
            self._known[key] = Array(self, self._table)[len(self._numbers) - 1]
        return self._known[key]

    def unless(self, flags: Value) -> Any:
        """A context for code that runs only if a lane is 0, which is rare. It may not compute vectors."""
        lanes = self.builder.fcmp_ordered("==", flags.code, self.vector(None))
        bits = self.builder.bitcast(lanes, ir.IntType(self.width))
        return self.builder.if_then(self.builder.icmp_unsigned("!=", bits, bits.type(0)), likely=False)

    def of(self, kernel: Any, replaced: Mapping[Any, Any]) -> Callable[..., Any]:
        """The kernel as a function of stand-ins. It calls other functions in place of the `replaced`."""
        source, known = kernel.py_func, {simd.load: Array.load, simd.store: Array.store, **replaced}
        names = dict(source.__globals__)
        for name in source.__code__.co_names:
            if not callable(used := names.get(name)):
                continue
            if used in known:
                names[name] = known[used]
            elif used in simd.EMITTERS:
                names[name] = lambda *operands, emit=simd.EMITTERS[used]: self.apply(emit, *operands)
            elif hasattr(used, "py_func"):
                names[name] = self.of(used, replaced)
        return FunctionType(source.__code__, names)

    def finished(self) -> Any:
        self.builder.ret_void()
        numbers = self._numbers + [0.0] * (_MOST_NUMBERS - len(self._numbers))
        self._global.initializer = self._global.value_type([NUMBER(x) for x in numbers])
        return self.builder.function

    def compiled(self) -> tuple[Any, int]:
        """What keeps the machine code alive, and its address."""
        self.finished()
        # The processor is the one that Numba compiles for, so that both fuse the same multiplications.
        name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES  # type: ignore[attr-defined, unused-ignore]
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            cpu=binding.get_host_cpu_name() if name is None else name,
            features=binding.get_host_cpu_features().flatten() if features is None else features,
            opt=2,
            jit=True,
        )
        context = binding.create_context()
        engine = binding.create_mcjit_compiler(
            binding.parse_assembly(str(self.builder.module), context), machine
        )
        engine.finalize_object()
        return _MachineCode(engine, context), engine.get_function_address(self.builder.function.name)


class _MachineCode:
    """Frees the engine before its context. In a cycle of references Python would free them in any order."""

    def __init__(self, engine: Any, context: Any) -> None:
        weakref.finalize(self, lambda: (engine.close(), context.close())).atexit = False
