"""Plans of control, and scenarios over the draws of a fit."""

import numpy as np
import pandas as pd
from harness import best_in_turns, show

import epicycle


def treatment(ages):
    """Five compartments for each age, and the cost of illness and of treating it."""
    return epicycle.Model.from_dict(
        {
            "time_unit": "day",
            "period": 365,
            "infected": ["E", "I"],
            "groups": {"age": [f"a{k}" for k in range(ages)]},
            "parameters": {"u": 0, "b": "0.4 * (1 + 0.3 * cos(2 * pi * t / 365))"},
            "flows": {
                "S[age] -> E[age]": f"b * S[age] * (sum(I[age']) + {ages} * I[age]) / 2",
                "E[age] -> I[age]": "E[age] / 3",
                "I[age] -> T[age]": "u * I[age]",
                "I[age] -> R[age]": "I[age] / 5",
                "T[age] -> R[age]": "T[age] / 4",
            },
            "initial": {"S[age]": 0.999 / ages, "I[age]": 0.001 / ages},
            "outcomes": {"burden": {"total": "sum(I[age']) + 0.5 * u^2", "to": 182}},
        }
    )


def main():
    for ages in (1, 16):
        model = treatment(ages)
        (seconds,) = best_in_turns(
            [lambda model=model: epicycle.control(model, schedule={"u": (0, 0.5)}, minimize="burden")]
        )
        show(f"a schedule of 52 steps, {5 * ages} compartments", f"{seconds:.1f} s")
    flu = epicycle.load("flu_choices")
    draws = pd.DataFrame({"b": np.random.default_rng(0).normal(0.4, 0.01, 4000)})
    every, totals = best_in_turns(
        [lambda: epicycle.compare(flu, draws=draws), lambda: epicycle.compare(flu, draws=draws, get="cases")]
    )
    show("three scenarios over 4,000 draws, eight outcomes", f"{every:.1f} s")
    show("the same, for the cases alone", f"{totals:.1f} s")
