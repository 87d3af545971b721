"""R0 under a record of daily weather: the time against the number of years."""

import numpy as np
import pandas as pd
from harness import best_time, show

import epicycle


def under_made_up_weather(years):
    days = pd.date_range("1979-01-01", f"{1978 + years}-12-31")
    noise = np.random.default_rng(0).normal(0, 3, days.size)
    weather = pd.DataFrame({"date": days, "T": 11 - 7 * np.cos(2 * np.pi * days.dayofyear / 365.25) + noise})
    return epicycle.Model.from_dict(
        {
            "time_unit": "day",
            "origin": "1979-01-01",
            "infected": ["E", "I"],
            "forcing": {"T": {"file": weather, "repeat": False, "interpolation": "step"}},
            "flows": {"S -> E": "0.3 * exp(-0.04 * (T - 11)) * S * I", "E -> I": "E / 3", "I -> R": "I / 4"},
            "initial": {"S": 0.999, "I": 0.001},
        }
    )


def main():
    few, many = (best_time(lambda n=n: epicycle.r0(under_made_up_weather(n)), 2)[0] for n in (4, 42))
    show(f"reading and R0, by year too: 42 years ({many:.2f} s) against 4", f"{many / few:.1f} times as long")
