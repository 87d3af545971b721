"""R0 of large models and in sweeps that share no seasons, and how long the command takes to start."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from harness import best_time, show

import epicycle

MEASURE = """
import resource, sys, time, epicycle, bench_r0
epicycle.r0("vaccination")
description, begin = bench_r0.age_structured(int(sys.argv[1])), time.perf_counter()
epicycle.r0(epicycle.Model.from_dict(description))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(f"{time.perf_counter() - begin:.2f} s, {peak:.0f} MB")
"""


def age_structured(groups: int) -> dict:
    """SEIR with a full contact matrix, school holidays and a seasonal wave."""
    rng = np.random.default_rng(0)
    contacts = rng.uniform(0.2, 1, (groups, groups)) / groups + 0.4 * np.eye(groups)
    parameters = {"beta": "0.3 * (1 + 0.3 * cos(2 * pi * t / year))", "school": "1 - 0.5 * window(190, 245)"}
    flows = {}
    for i in range(groups):
        parameters[f"N{i}"] = f"S{i} + E{i} + I{i} + R{i}"
        force = " + ".join(f"{contacts[i, j]:.6f} * I{j} / N{j}" for j in range(groups))
        flows[f"S{i} -> E{i}"] = f"beta * {'school * ' * (i < groups // 4)}S{i} * ({force})"
        flows[f"E{i} -> I{i}"] = f"E{i} / 3"
        flows[f"I{i} -> R{i}"] = f"I{i} / {rng.uniform(4, 6):.3f}"
    return {
        "time_unit": "day",
        "infected": [f"{stage}{i}" for stage in "EI" for i in range(groups)],
        "parameters": parameters,
        "flows": flows,
        "initial": {f"S{i}": rng.uniform(1e5, 2e5) for i in range(groups)},
    }


def python(*arguments: str, **environment: str) -> str:
    done = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout.strip()


def unshared_seasons() -> None:
    uniform = np.random.default_rng(0).uniform
    for name, ranges in {"malaria": {"eps": (0, 0.9)}, "climate": {"warming": (-4, 6)}}.items():
        points = {key: uniform(*ends, 4096) for key, ends in ranges.items()}
        seconds, _ = best_time(partial(epicycle.sweep, epicycle.load(name), points, get="r0", threads=1))
        show(f"R0 of {name} in a sweep", f"{seconds / 4096 * 1e6:.0f} µs a point")


def main() -> None:
    unshared_seasons()
    if sys.platform != "win32":
        for groups in (16, 100):
            show(
                f"SEIR with {groups} age groups, from the description to R0",
                python("-c", MEASURE, str(groups)),
            )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edited.toml")

        def edit_and_run() -> str:
            path.write_text(
                epicycle.examples("chikungunya").replace("1.2 ", f"{1 + time.time() % 1} "), "utf-8"
            )
            return python("-m", "epicycle", "r0", str(path))

        imports, _ = best_time(lambda: python("-c", "import numpy, scipy.linalg, numba"), 5)
        command, _ = best_time(edit_and_run, 5)
        show(
            "epicycle r0 on an edited model / importing NumPy, SciPy and Numba",
            f"{command / imports:.2f} ({command:.2f} s)",
        )
        begin = time.perf_counter()
        python("-m", "epicycle", "r0", str(path), NUMBA_CACHE_DIR=folder)
        show("the same with no kernel cached", f"{time.perf_counter() - begin:.1f} s")
