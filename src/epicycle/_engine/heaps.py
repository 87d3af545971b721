"""Binary heaps of times, one in each row of an array, with the earliest in column 0."""

from .._arrays import Floats, Ints
from .jit import inner


@inner
def _place(heaps: Floats, row: int, at: int, time: float) -> None:
    """Put a time in the gap `at`, or as far above it as it belongs."""
    while at > 0 and heaps[row, (at - 1) >> 1] > time:
        heaps[row, at] = heaps[row, (at - 1) >> 1]
        at = (at - 1) >> 1
    heaps[row, at] = time


@inner
def push(heaps: Floats, sizes: Ints, row: int, time: float) -> None:
    _place(heaps, row, sizes[row], time)
    sizes[row] += 1


@inner
def remove(heaps: Floats, sizes: Ints, row: int, at: int) -> None:
    sizes[row] -= 1
    size = sizes[row]
    if at == size:
        return
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and heaps[row, child + 1] < heaps[row, child]
        heaps[row, at] = heaps[row, child]
        at = child
    _place(heaps, row, at, heaps[row, size])
