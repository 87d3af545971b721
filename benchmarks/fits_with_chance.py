"""`python benchmarks/fits_with_chance.py FOLDER` times two published fits, from wide ranges.

FOLDER has `models/` and `data/`, with London's measles (He, Ionides and King 2010) and influenza in a
boarding school (1978). The data are not ours to distribute.
"""

import sys
import time
from pathlib import Path

import pandas as pd
from harness import best_in_turns

import epicycle

FITS = {
    ("boarding_school.toml", "influenza-boarding-school.csv"): {
        "time": "day",
        "value": "B",
        "observe": "B",
        "likelihood": "poisson",
        "step": 1 / 12,
        "free": {"beta": (1, 6), "to_bed": (0.3, 4)},
    },
    ("london_measles.toml", "measles-twenty-towns.csv"): {
        "where": "town=London",
        "date_marks": "end",
        "until": "1964-01-01",
        "observe": "I -> R",
        "likelihood": "rounded-normal",
        "step": "1 day",
        "free": {"R0": (15, 90), "amplitude": (0.05, 0.9), "scatter": (0.01, 0.3)},
    },
}

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for (model, counts), options in FITS.items():
        begin = time.perf_counter()
        fit = epicycle.fit(folder / "models" / model, folder / "data" / counts, **options)
        print(f"{fit}\nThat took {time.perf_counter() - begin:.0f} s.\n", flush=True)
    london = epicycle.load(folder / "models" / model)
    table = pd.read_csv(folder / "data" / counts).query("town == 'London'")  # reading is not shared out
    fixed = options | {"free": None, "reporting": 0.488, "dispersion": 74.3, "particles": 8000}
    one, two = best_in_turns([lambda n=n: epicycle.fit(london, table, **fixed, threads=n) for n in (1, 2)], 2)
    print(f"A likelihood with 8,000 particles takes {one:.1f} s. Two threads give {one / two:.2f} times one.")
