"""How often the 95% intervals of `fit` hold the truth, over simulated outbreaks.

    python benchmarks/coverage_of_intervals.py [OUTBREAKS]

Each outbreak has its own values in the `dengue_fiji` model. SciPy solves it, and 44 weekly counts are
drawn from the negative binomial law. All five values are then estimated.
"""

import sys

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import binomtest

import epicycle

FREE = {"density": (0.3, 5), "eps": (0, 0.95), "seed": (1, 3000)}
DAYS = 307.0 + 7 * np.arange(45)


def weekly_cases(density, eps, seed, days=DAYS):
    """The flow "E -> I" between the days, by a solver that shares nothing with epicycle."""
    people = 340_000

    def slopes(t, state):
        e, i, S, E, I, _ = state
        mosquitoes = density * people * (1 + eps * np.cos(2 * np.pi * (t - 45) / 365.25))
        bitten, infected = 0.25 * (mosquitoes - e - i) * I / people, 0.25 * i * S / people
        return [bitten - e / 5, (e - i) / 10, -infected, infected - E / 6, E / 6 - I / 5, E / 6]

    first = [0, 0, people - 2 * seed, seed, seed, 0]
    solved = solve_ivp(slopes, days[[0, -1]], first, "DOP853", days, rtol=1e-11, atol=1e-11)
    return np.diff(solved.y[-1])


def outbreak(number):
    """The true values, R0 among them, and the fit to counts drawn from them."""
    random, model = np.random.default_rng(number), epicycle.load("dengue_fiji")
    values = {
        "density": random.uniform(1.2, 3),
        "eps": random.uniform(0.1, 0.7),
        "seed": 10 ** random.uniform(1, 2.7),
    }
    reporting, k = 10 ** random.uniform(-2, -0.5), 10 ** random.uniform(0.3, 1.5)
    counts = random.negative_binomial(k, k / (k + reporting * weekly_cases(**values)))
    found = epicycle.fit(model, {"t": DAYS[:-1], "cases": counts}, observe="E -> I", free=FREE, threads=1)
    r0 = epicycle.r0(model.with_values(**values)).r0
    return {"R0": r0, **values, "reporting": reporting, "dispersion": k}, found


def main(outbreaks=400):
    below, above = {}, {}
    for number in range(outbreaks):
        truth, found = outbreak(number)
        for name, interval in {"R0": found.r0, **found.estimates}.items():
            below[name] = below.get(name, 0) + (truth[name] < interval.low)
            above[name] = above.get(name, 0) + (truth[name] > interval.high)
    print(f"Over {outbreaks} simulated outbreaks, the 95% interval holds the truth:")
    for name in below:
        held = outbreaks - below[name] - above[name]
        low, high = binomtest(int(held), outbreaks).proportion_ci()
        print(
            f"  {name:<11} {held / outbreaks:6.1%}  ({low:.1%} to {high:.1%}; "
            f"the truth lay below in {below[name]}, above in {above[name]})"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
