"""What the benchmarks share. Speeds are compared within one run, on one machine."""

import time
from collections.abc import Callable
from typing import TypeVar

Answer = TypeVar("Answer")


def best_time(work: Callable[[], Answer], repeats: int = 3) -> tuple[float, Answer]:
    """The least of some timings in seconds, after a warm-up, and the answer."""
    answer, timings = work(), []
    for _ in range(repeats):
        begin = time.perf_counter()
        answer = work()
        timings.append(time.perf_counter() - begin)
    return min(timings), answer


def show(what: str, figure: str) -> None:
    print(f"  {what:<72} {figure}", flush=True)
