"""Write the bundled simulated winters: python examples/simulate_winters.py"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

import epicycle

REPORTING, DISPERSION, SEED = 0.01, 60, 2020
FIRST_DAY, WEEKS = date(2020, 7, 5), 235
REGIONS = {"North": 2e6, "South": 9e6, "West": 5e6}
DESTINATION = Path(__file__).parents[1] / "src" / "epicycle" / "_examples" / "winters_simulated.csv"
HEADER = """\
# SIMULATED weekly counts of three regions from the winters model; not surveillance data
week_ending,region,simulated_cases
"""


def counts_file() -> str:
    random, lines = np.random.RandomState(SEED), []
    start = FIRST_DAY.timetuple().tm_yday - 1
    model = epicycle.load("winters").with_values(start=start)
    for seed, (region, people) in enumerate(REGIONS.items(), SEED):
        town = model.with_values(N=people)
        run = epicycle.simulate(town, until=start + 7 * WEEKS, every=7, runs=1, step=1, seed=seed)
        means = REPORTING * run.to_frame().filter(like="S -> I").to_numpy()[1:, 0]
        counts = random.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))
        lines += [f"{FIRST_DAY + timedelta(7 * week + 6)},{region},{x}\n" for week, x in enumerate(counts)]
    return HEADER + "".join(sorted(lines))


if __name__ == "__main__":
    DESTINATION.write_text(counts_file(), encoding="utf-8")
