"""Models with groups: a whole country, and how the time grows with the number of places."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from bench_scaling import peak_memory
from harness import best_time, show

import epicycle

COUNTRY = Path(__file__).parent / "models" / "country.toml"


def sparse_places(count):
    """Each place is joined to its two neighbours on a ring, and to two others at random."""
    random, place = np.random.default_rng(0), np.arange(count)
    targets = [(place + 1) % count, (place - 1) % count, random.permutation(count), random.permutation(count)]
    links = pd.DataFrame({"from": np.tile(place, 4) + 1, "to": np.concatenate(targets) + 1, "share": 0.03})
    return {
        "time_unit": "day",
        "period": 365,
        "infected": ["E", "I"],
        "groups": {"p": count},
        "parameters": {
            "visits[p, p']": {
                "file": links,
                "by": ["from", "to"],
                "value": "share",
                "missing": 0,
                "repeats": "sum",
            },
            "beta[p]": "0.3 * (1 + 0.3 * cos(2 * pi * (t - 20 * sin(p)) / period))",
        },
        "flows": {
            "S[p] -> E[p]": "beta[p] * S[p] * (0.88 * I[p] + sum(visits[p, p'] * I[p']))",
            "E[p] -> I[p]": "E[p] / 2",
            "I[p] -> R[p]": "I[p] / 4",
        },
        "initial": {"S[p]": "1 - I[p]", "I[1]": 1e-4},
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        rows = ["--out", Path(folder, "rows.csv")]
        for command, *options in (
            ["r0"],
            ["final-size"],
            ["risk", "--introduce", "I[5, 1]=1"],
            ["simulate", *rows],
        ):
            begin = time.perf_counter()
            if sys.platform != "win32":
                memory = peak_memory("-m", "epicycle", command, COUNTRY, *options)
                show(
                    f"`{command}` for 16 ages in 100 places", f"{time.perf_counter() - begin:.1f} s, {memory}"
                )
    few, many = (
        best_time(lambda n=n: epicycle.r0(epicycle.Model.from_dict(sparse_places(n))), 1)[0]
        for n in (300, 3000)
    )
    show(f"R0 with sparse travel: 3,000 places ({many:.1f} s) against 300", f"{many / few:.1f} times as long")
