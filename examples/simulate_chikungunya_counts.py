"""Write the bundled simulated counts: python examples/simulate_chikungunya_counts.py"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

import epicycle

REPORTING, DISPERSION, SEED = 0.3, 15, 2005
FIRST_DAY, WEEKS = date(2005, 1, 29), 78  # the model's start
DESTINATION = Path(__file__).parents[1] / "src" / "epicycle" / "_examples" / "chikungunya_simulated.csv"

HEADER = f"""\
# SIMULATED weekly counts from the chikungunya model; not surveillance data
# Drawn round its flow E -> I with reporting {REPORTING} and dispersion {DISPERSION}.
# The truth is peak_bites = 1.2 and trough = 0.06 and so R0 = 3.389. To recover it:
# epicycle fit chikungunya chikungunya_simulated.csv --observe "E -> I" \
--free peak_bites=0.5:2 --free trough=0.02:0.9
date,simulated_cases
"""


def counts_file() -> str:
    days = [FIRST_DAY + timedelta(weeks=week) for week in range(WEEKS + 1)]
    rows = epicycle.simulate("chikungunya", until=days[-1], every=7).to_frame()
    means = REPORTING * rows["E -> I"].to_numpy()[1:]
    # NumPy keeps the stream of RandomState the same in every version.
    counts = np.random.RandomState(SEED).negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))
    return HEADER + "".join(f"{day},{count}\n" for day, count in zip(days[:-1], counts, strict=True))


if __name__ == "__main__":
    DESTINATION.write_text(counts_file(), encoding="utf-8", newline="\n")
