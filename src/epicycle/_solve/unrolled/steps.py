"""A step of the explicit solver as machine code for one tape, once that tape has had enough work.

Compiling and interpreting both cost in proportion to the tape's length, so a count of steps decides.
The results are the same to the last bit, so it does not matter when, or on which thread, that happens.
"""

import contextlib
import functools
import threading
from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir

from ..._arrays import Ints
from ..._engine import explicit
from ..._engine.curve import in_kept_piece, kept_value
from ..._engine.dop853 import STAGES
from ..._engine.jit import callback
from ..._engine.simd import WIDTH
from ..._engine.tape import CURVE, Tape, run, run_from_machine_code, run_lane_by_lane
from .tracing import ARRAY, NUMBER, WHOLE, Array, Trace

WORTHWHILE_STEPS = 2e6
_NARROW = 2  # lanes; code for so few jobs leaves the others out
_USUAL_TERMS = 4  # those of a cubic; a longer series is left to the interpreter
_LONGEST = 1500  # instructions, counting ten for each state; longer code gains little


class CompiledStep:
    def __init__(self, code: bytes, outputs: bytes, steady: int, width: int) -> None:
        self._tape = SimpleNamespace(
            code=np.frombuffer(code, np.int64).reshape(-1, 5),
            outputs=np.frombuffer(outputs, np.int64),
            steady=steady,
        )
        self.taken, self._address, self._width = 0.0, 0, width
        self._untried = threading.Semaphore(len(self._tape.code) + 10 * self._tape.outputs.size <= _LONGEST)

    def address(self, expected: float) -> int:
        """Of the machine code, or 0 to interpret, as other threads do while one compiles."""
        if self.taken + expected >= WORTHWHILE_STEPS and self._untried.acquire(blocking=False):
            with contextlib.suppress(RuntimeError):  # LLVM cannot describe every processor
                self._engine, self._address = _unrolled(self._tape, self._width)
        return self._address


_steps = functools.lru_cache(maxsize=128)(CompiledStep)


def step_of(tape: Tape, jobs: int = WIDTH) -> CompiledStep:
    """The same for all tapes with these instructions, whatever their numbers. Keep it while its code runs."""
    width = _NARROW if jobs <= _NARROW else WIDTH
    return _steps(tape.code.tobytes(), tape.outputs.tobytes(), tape.steady, width)


@functools.cache
def _lane_by_lane() -> Any:
    return callback(run_from_machine_code, "void(i8, CPointer(f8), i8, i8, i8, i8, CPointer(f8))")


def subroutine(caller: Trace, code: Ints, wanted: Ints) -> Any:
    """Some instructions as a function of the registers and the curves, which writes the wanted registers."""
    trace = Trace([ARRAY] * 2, caller.width, caller)
    registers, curves = (Array(trace, pointer) for pointer in trace.arguments)

    def call_back(operation: int, r: Array, to: int, a: int, b: int, c: int, *_: Any) -> None:
        r.write([a, b, c])
        if operation != CURVE:
            call_out(operation, r, to, a, b, c)
        else:
            time, side, place = map(r.load, (a, b, c))
            r.store(to, trace.of(kept_value, {})(r, to, WIDTH, time, side, _USUAL_TERMS))
            r.write([to])
            with trace.unless(trace.of(in_kept_piece, {})(r, to, WIDTH, time, side, place, _USUAL_TERMS)):
                call_out(operation, r, to, a, b, c)
        r.forget([to])

    def call_out(operation: int, r: Array, to: int, a: int, b: int, c: int) -> None:
        passed = [WHOLE(int(operation)), r.pointer, *(WHOLE(int(x)) for x in (to, a, b, c)), curves.pointer]
        kind = ir.FunctionType(ir.VoidType(), [x.type for x in passed]).as_pointer()
        trace.builder.call(trace.builder.inttoptr(WHOLE(_lane_by_lane().address), kind), passed)

    trace.of(run, {run_lane_by_lane: call_back})(code, registers, WIDTH, curves)
    registers.write(wanted * WIDTH)
    return trace.finished()


def _unrolled(tape: Any, width: int) -> tuple[Any, int]:
    trace = Trace([ARRAY] * 6 + [NUMBER] * 2, width)
    curves, registers, clock, y, floor, relative = (
        Array(trace, x, tape.outputs.size) for x in trace.arguments[:6]
    )
    tolerance, longest_step = map(trace.repeated, trace.arguments[6:])
    jobs = SimpleNamespace(floor=floor, relative=relative, tolerance=tolerance, longest_step=longest_step)

    # A copy of the formulas for each stage would outgrow the processor's cache of instructions.
    steady, changing = tape.code[: tape.steady], tape.code[tape.steady :]
    subroutines = [subroutine(trace, steady, steady[:, 1]), subroutine(trace, changing, tape.outputs)]
    order = iter([subroutines[0], *[subroutines[1]] * STAGES])

    def run_next(*_: Any) -> None:
        registers.write()
        trace.builder.call(next(order), [registers.pointer, curves.pointer])
        registers.forget(list(registers.held))

    slopes, replaced = Array(trace), {run: run_next}
    trace.of(explicit.find_slopes, replaced)(tape, curves, registers, WIDTH, clock, y, slopes)
    trace.of(explicit.finish_step, replaced)(jobs, WIDTH, clock, y, slopes)
    clock.write()
    y.write()
    return trace.compiled()
