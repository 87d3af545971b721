"""How often the intervals of a forecast hold the counts that come, and the posterior's the true R0.

    python benchmarks/calibration_of_forecasts.py [OUTBREAKS]

Each outbreak of a seasonal SIR model has its own four values, drawn from the priors, under which a right
posterior covers at exactly its level. SciPy solves it, and weekly counts are drawn from the negative binomial
law. It is fitted up to a random week, before or after its peak, and forecast four weeks ahead.
"""

import sys

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import binomtest

import epicycle

PEOPLE = 20e6
FREE = {"b": (0.27, 0.36), "seed": (500, 5000), "reporting": (0.1, 0.9), "dispersion": (3, 100)}
MODEL = {
    "time_unit": "day",
    "infected": ["I"],
    "parameters": {"b": 0.3, "seed": 1000, "N": PEOPLE},
    "flows": {"S -> I": "b * (1 + 0.15 * cos(2 * pi * t / year)) * S * I / N", "I -> R": "I / 4"},
    "initial": {"S": "N", "I": "seed"},
}


def weekly_cases(b, seed, weeks):
    """By a solver that shares nothing with epicycle."""

    def slopes(t, state):
        infections = b * (1 + 0.15 * np.cos(2 * np.pi * t / 365.25)) * state[0] * state[1] / PEOPLE
        return [-infections, infections - state[1] / 4]

    days = 7.0 * np.arange(weeks + 1)
    return -np.diff(solve_ivp(slopes, days[[0, -1]], [PEOPLE, seed], "DOP853", days, rtol=1e-11).y[0])


def outbreak(number, effective=400):
    """By the name of each interval, whether it held the truth."""
    random = np.random.default_rng(number)
    b, seed, reporting = (random.uniform(*FREE[name]) for name in ("b", "seed", "reporting"))
    k, weeks = np.exp(random.uniform(*np.log(FREE["dispersion"]))), int(random.integers(6, 21))
    counts = random.negative_binomial(k, k / (k + reporting * weekly_cases(b, seed, weeks + 4)))
    found = epicycle.fit(
        epicycle.Model.from_dict(MODEL),
        {"t": 7 * np.arange(weeks), "cases": counts[:weeks]},
        observe="S -> I",
        free=FREE,
        forecast="4 weeks",
        effective=effective,
        seed=number,
        threads=1,
    )
    held = {}
    for ahead in (1, 4):
        quantiles, count = found.forecast[ahead - 1]["quantiles"], counts[weeks + ahead - 1]
        for level, low, high in (("50%", "0.25", "0.75"), ("95%", "0.025", "0.975")):
            held[f"{level}, week {ahead}"] = bool(quantiles[low] <= count <= quantiles[high])
    r0 = 4 * b  # with one infected compartment, the seasons average out
    return held | {"95%, R0": bool(found.posterior["r0"].low <= r0 <= found.posterior["r0"].high)}


def show(outbreaks):
    print(f"Over {len(outbreaks)} simulated outbreaks, the interval holds the truth:")
    for name in outbreaks[0]:
        held = sum(each[name] for each in outbreaks)
        low, high = binomtest(held, len(outbreaks)).proportion_ci()
        print(f"  {name:<12} {held / len(outbreaks):6.1%}  ({low:.1%} to {high:.1%})")


if __name__ == "__main__":
    show([outbreak(number) for number in range(int(sys.argv[1]) if sys.argv[1:] else 500)])
