"""A Numba type for WIDTH doubles side by side, with arithmetic that reads like scalar code.

LLVM maps it onto the vector registers that the processor has. Spelling the vectors out spares each
short loop the alias checks and remainder handling that automatic vectorisation would add.
`load` and `store` take a pointer or a C-contiguous array of any shape, and a flat index, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Vector = Any  # what annotations call the type; it exists in compiled code alone

EMITTERS: dict[Any, Callable[..., Any]] = {}  # what emits the code of each function of vectors

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="epicycle.Vector")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


register_model(_VectorType)(_VectorModel)
_VECTOR = _VectorType()


def _widened(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors, numbers repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _VECTOR:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
        vectors.append(value)
    return vectors


def lanewise(emit: Callable[..., Any]) -> Any:
    """A function of vectors or numbers, from a function that emits its LLVM code."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widened(context, builder, signature, values))

    typers = {
        1: lambda typing, a: (_VECTOR(a), generate),
        2: lambda typing, a, b: (_VECTOR(a, b), generate),
        3: lambda typing, a, b, c: (_VECTOR(a, b, c), generate),
        4: lambda typing, a, b, c, d: (_VECTOR(a, b, c, d), generate),
    }
    function = intrinsic(typers[emit.__code__.co_argcount - 1])
    EMITTERS[function] = emit
    return function


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    doubles = vectors[0].type
    kind = ir.FunctionType(doubles, [doubles] * len(vectors))
    function = builder.module.declare_intrinsic(f"llvm.{name}.v{doubles.count}f64", fnty=kind)
    return builder.call(function, vectors)


def _define_operator(function: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_widened(context, builder, signature, values))

    type_callable(function)(lambda context: lambda a, b: _VECTOR if _VECTOR in (a, b) else None)
    for pair in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(function, *pair)(generate)


for _name in ("add", "sub", "mul", "truediv"):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define_operator(_function, "f" + _name.removeprefix("true"))


def _data(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = _data(context, builder, signature.args[0], values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), _DOUBLES.as_pointer())


def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_VECTOR(array, index), generate) if getattr(array, "layout", "C") == "C" else None


def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return (types.none(array, index, _VECTOR), generate) if getattr(array, "layout", "C") == "C" else None


def _call(typing: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [
            _data(context, builder, x, builder.extract_value(values[1], k)) for k, x in enumerate(arguments)
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return types.none(address, arguments), generate


def _least(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [_DOUBLES])
        name = f"llvm.vector.reduce.fmin.v{WIDTH}f64"
        return builder.call(builder.module.declare_intrinsic(name, fnty=kind), values, fastmath=("nnan",))

    return types.float64(vector), generate


def _shifted(builder: Any, vector: Any, bits: int) -> Any:
    integers = ir.VectorType(ir.IntType(64), vector.type.count)
    return builder.shl(builder.bitcast(vector, integers), integers([bits] * integers.count))


def _flipped(builder: Any, vector: Any, rounded: Any) -> Any:
    signs = _shifted(builder, rounded, 63)
    return builder.bitcast(builder.xor(builder.bitcast(vector, signs.type), signs), vector.type)


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
call: Any = intrinsic(_call)  # machine code at an address, with a tuple of numbers and arrays
least: Any = intrinsic(_least)  # of the lanes, none of which is NaN
splat = lanewise(lambda builder, a: a)
muladd = lanewise(lambda builder, a, b, c: _llvm(builder, "fmuladd", a, b, c))
sqrt = lanewise(lambda builder, a: _llvm(builder, "sqrt", a))
floor = lanewise(lambda builder, a: _llvm(builder, "floor", a))
absolute = lanewise(lambda builder, a: _llvm(builder, "fabs", a))
# These two read a whole number from the low bits of a double, where adding 1.5 * 2^52 leaves it.
with_exponent = lanewise(
    lambda builder, rounded: builder.bitcast(_shifted(builder, rounded, 52), rounded.type)
)
negated_if_odd = lanewise(_flipped)
# if_less(a, b, yes, no) is `yes` where a < b, and `no` elsewhere, so also where either is NaN.
if_less = lanewise(lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered("<", a, b), yes, no))
# These two pass on a NaN in their first argument.
maximum = lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
minimum = lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
