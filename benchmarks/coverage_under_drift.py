"""How often 95% intervals hold the truth, over simulated epidemics whose transmission drifts.

`python benchmarks/coverage_under_drift.py [EPIDEMICS]`. The epidemics come from a loop of our own, so the
kernel is not checked against itself. R0 is that of the rate round which transmission drifts.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import epicycle

PEOPLE, FIRST, STAY, WEEKS, STEP = 200_000, 100, 5, 20, 0.25
SD, MEMORY, REPORTING, DISPERSION = 0.15, 20, 0.3, 50
MODEL = {
    "time_unit": "day",
    "period": 365,
    "infected": ["I"],
    "parameters": {"R": 1.5},
    "flows": {"S -> I": f"R / {STAY} * S * I / {PEOPLE}", "I -> gone": f"I / {STAY}"},
    "initial": {"S": PEOPLE - FIRST, "I": FIRST},
}


def epidemic(r0, random):
    """The weekly counts, and Rt at the end of each week."""
    s, i, drift, kept = PEOPLE - FIRST, FIRST, random.normal(0, SD), np.exp(-STEP / MEMORY)
    cases, rt = np.zeros((2, WEEKS))
    for week in range(WEEKS):
        for _ in range(round(7 / STEP)):
            new = random.binomial(s, -np.expm1(-r0 * np.exp(drift) / STAY * i / PEOPLE * STEP))
            s, i = s - new, i + new - random.binomial(i, -np.expm1(-STEP / STAY))
            drift = kept * drift + random.normal(0, SD * np.sqrt(1 - kept**2))
            cases[week] += new
        rt[week] = r0 * np.exp(drift) * s / PEOPLE
    counts = random.poisson(random.gamma(DISPERSION, REPORTING * cases / DISPERSION))
    return pd.DataFrame({"day": 7 * np.arange(WEEKS), "cases": counts}), rt


def covered(seed):
    """With chance and without: whether R0 is held, and the share of weeks in which Rt is."""
    random = np.random.default_rng(seed)
    table, rt = epidemic(r0 := random.uniform(1.3, 1.9), random)
    asked = {"observe": "S -> I", "free": {"R": (0.8, 3)}, "reporting": REPORTING, "threads": 1}
    drifting = epicycle.Model.from_dict(MODEL | {"noise": {"R": {"sd": SD, "memory": MEMORY}}})
    fits = (
        epicycle.fit(drifting, table, step=STEP, **asked),
        epicycle.fit(epicycle.Model.from_dict(MODEL), table, **asked),
    )
    return [
        (
            fit.r0.low <= r0 <= fit.r0.high,
            np.mean([x.low <= y <= x.high for x, y in zip(fit.rt, rt, strict=True)]),
        )
        for fit in fits
    ]


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        shares = np.mean(list(pool.map(covered, range(int(sys.argv[1]) if sys.argv[1:] else 200))), axis=0)
    for name, (r0, rt) in zip(("with chance", "deterministic"), shares, strict=True):
        print(f"{name}: R0 {r0:.1%}, Rt {rt:.1%}")
