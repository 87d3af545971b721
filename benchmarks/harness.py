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


def best_in_turns(works: list[Callable[[], object]], turns: int = 7) -> list[float]:
    """The least time of each, taken in turns, so that a slow spell of the machine falls on all."""
    timings = [[best_time(work, 1)[0] for work in works] for _ in range(turns)]
    return [min(column) for column in zip(*timings, strict=True)]


def show(what: str, figure: str) -> None:
    print(f"  {what:<72} {figure}", flush=True)
