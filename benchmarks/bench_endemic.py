"""The bifurcation diagram of measles, against running each start with SciPy until it is as good."""

import math
import time

import numpy as np
from harness import show
from scipy.integrate import solve_ivp

import epicycle

VALUES, ACCURACY = 300, 1e-8
TOLERANCES = (1e-9, 1e-10, 1e-11)


def slopes(t, y, eps):
    susceptible, exposed, infectious = y[0], math.exp(y[1]), math.exp(y[2])
    new = 1800 * (1 + eps * math.cos(2 * math.pi * t)) * susceptible * infectious
    return 0.02 * (1 - susceptible) - new, new / exposed - 35.86, 35.84 * exposed / infectious - 100.02, new


def seconds_of_scipy(row, tolerance):
    """And whether it matched the cycle, which it is told, within 1,000 years. Chaos gets our years."""
    y, begin, each = [0.0556, math.log(0.00053), math.log(0.00019), 0], time.process_time(), []
    options = {
        "args": (row["eps"],),
        "rtol": tolerance,
        "atol": [1e-3 * tolerance, tolerance, tolerance, 1e-3 * tolerance],
    }
    while len(each) < (1000 if row["cycle"] else row["periods_run"]):
        years = solve_ivp(
            slopes, (0, 16), [*y[:3], 0], "LSODA", np.arange(17), first_step=1e-3, max_step=0.05, **options
        ).y
        y, each = years[:, -1], [*each, *np.diff(years[3])]
        if row["cycle"] and np.allclose(
            sorted(each[-row["cycle"] :]), sorted(row["infections"]), ACCURACY, 0
        ):
            return time.process_time() - begin, True
    return time.process_time() - begin, not row["cycle"]


def least_seconds(row):
    """At the loosest tolerance that gives the accuracy. LSODA is the quickest of its methods here."""
    runs = (seconds_of_scipy(row, tolerance) for tolerance in TOLERANCES)
    return next((seconds for seconds, matched in runs if matched), math.nan)


def main():
    epicycle.endemic("measles", starts=0)
    begin = time.process_time()
    diagram = epicycle.endemic("measles", vary={"eps": (0, 0.3, VALUES)})
    seconds = time.process_time() - begin
    ours = seconds / VALUES / (1 + diagram.starts)
    show(
        f"{VALUES} values of eps with {1 + diagram.starts} starts each",
        f"{seconds:.1f} s, {ours * 1e3:.1f} ms a start",
    )
    rows = [row for row in diagram.rows if row["attractor"] == 0][15::30]
    theirs = np.array([least_seconds(row) for row in rows])
    mean = np.nanmean(theirs)
    show(
        f"solve_ivp on {len(rows)} of them, less {np.isnan(theirs).sum()} not reached in 1,000 years",
        f"{mean:.2f} s a start; we are {mean / ours:.0f} times as fast",
    )
