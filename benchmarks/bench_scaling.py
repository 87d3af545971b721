"""How a sweep scales: with threads, with the number of points, and in memory."""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numba
import numpy as np
from harness import best_in_turns, best_time, show

import epicycle

RANGES = {
    "chikungunya": {"trough": (0.06, 1), "mu": (1 / 40, 1 / 15)},
    "seir": {"b": (80, 130), "eps": (0, 0.7)},
    "sir": {"R0": (1.05, 2.5), "t0": (0, 1)},
}
# A process of its own runs the work, so that the peak is that of the sweep alone.
MEASURED = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def grid(model, points):
    (first, one), (second, other) = RANGES[model].items()
    return {first: (*one, points // 100), second: (*other, 100)}


def sweep_of(model, get, points, threads):
    return partial(epicycle.sweep, epicycle.load(model), vary=grid(model, points), get=get, threads=threads)


@numba.njit(nogil=True, fastmath=True)
def arithmetic(rounds):
    numbers = np.ones(2048)
    for _ in range(rounds):
        for k in range(numbers.size):
            numbers[k] = 0.999 * numbers[k] + 0.002
    return numbers.sum()


def bare_arithmetic(threads):
    """Work that shares nothing, and so shows what the machine's second core is worth just now."""
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(arithmetic, [2_000_000] * 2))


def peak_memory(*arguments):
    return f"{int(subprocess.check_output([sys.executable, '-c', MEASURED, *arguments])) / 1e6:.0f} MB"


def main():
    for model, get, points in (
        ("chikungunya", "r0", 1_000_000),
        ("seir", "r0", 256_000),
        ("sir", "final_size", 300_000),
    ):
        sweeps = [sweep_of(model, get, points, threads) for threads in (1, 2)]
        bare = [partial(bare_arithmetic, threads) for threads in (1, 2)]
        one, two, bare_one, bare_two = best_in_turns(sweeps + bare, 5)
        show(
            f"{get} of {model}, {points:,} points: two threads against one",
            f"{one / two:.2f} times as fast; bare arithmetic {bare_one / bare_two:.2f}",
        )
    few, many = (best_time(sweep_of("chikungunya", "r0", points, 1))[0] for points in (100_000, 1_000_000))
    show(f"a million R0 points ({many:.2f} s) against 100,000", f"{many / few:.1f} times as long")
    if sys.platform == "win32":
        show("peak memory", "not measured on Windows")
        return
    million = grid("chikungunya", 1_000_000)
    in_memory = f"import epicycle; epicycle.sweep('chikungunya', vary={million})"
    show("peak memory of a million R0 points, as a DataFrame", peak_memory("-c", in_memory))
    options = [f"--vary={name}={low}:{high}:{count}" for name, (low, high, count) in million.items()]
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "epicycle", "sweep", "chikungunya", *options, "--out", Path(folder, "rows.csv")]
        show("peak memory of a million R0 points, to a CSV file", peak_memory(*command))
