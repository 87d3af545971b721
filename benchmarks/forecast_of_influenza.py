"""How well a model with three ages forecasts the end of the influenza winter of 2023-24 in Germany.

    python benchmarks/forecast_of_influenza.py FILE [DATE ...]

FILE is the weekly table of the Robert Koch-Institut's "Laborbestätigte Influenzafälle in Deutschland"
(CC BY 4.0), as it is published. The counts are fitted until each date, and forecast four weeks ahead.
The contacts are illustrative values of our own.
"""

import sys

import numpy as np

import epicycle

MODEL = {
    "name": "Influenza in Germany, winter 2023-24",
    "time_unit": "day",
    "origin": "2023-01-01",
    "start": "2023-11-06",
    "infected": ["E", "I"],
    "groups": {"age": ["0-14", "15-59", "60+"]},
    "parameters": {
        "q": 0.04,
        "eps": 0.1,
        "seed": 1000,
        "N[age]": [11.7e6, 47.1e6, 24.9e6],
        "C[age, age']": [[7, 5, 0.8], [1.24, 8, 1.3], [0.38, 2.46, 2.5]],
        "force[age]": "q * (1 + eps * cos(2 * pi * (t - 15) / year)) * sum(C[age, age'] * I[age'] / N[age'])",
    },
    "flows": {
        "S[age] -> E[age]": "force[age] * S[age]",
        "E[age] -> I[age]": "E[age] / 1.5",
        "I[age] -> R[age]": "I[age] / 2.5",
    },
    "initial": {"S[age]": "N[age] - I[age]", "I[age]": "seed * N[age] / sum(N[age'])"},
}


def main(file, *dates):
    print("Fitted until   within 50%  within 95%   score  of a flat forecast")
    for until in dates or ("2024-01-22", "2024-02-12", "2024-03-04", "2024-03-25"):
        scores = epicycle.fit(
            epicycle.Model.from_dict(MODEL),
            file,
            value="Fallzahl",
            where={"Region": "Deutschland"},
            observe="E[age] -> I[age]",
            by={"age": "Altersgruppe"},
            free={"q": (0.02, 0.1), "eps": (0, 0.4), "seed": (10, 1e6)},
            until=until,
            forecast="4 weeks",
            effective=1000,
        ).scores
        half, most, own, flat = np.mean([[*vars(x.forecast).values(), x.flat.wis] for x in scores], axis=0)
        print(f"{until:<14}{half:>11.0%}{most:>12.0%}{own:>8,.0f}{flat:>20,.0f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
