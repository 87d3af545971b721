"""Forecasts with their record, from simulated winters."""

import numpy as np
import pandas as pd
from harness import best_time, show

import epicycle


def seconds(series, years):
    random, weeks = np.random.default_rng(0), np.arange(52 * years)
    means = np.exp(5 + 2 * np.cos(2 * np.pi * weeks / 52.18) + random.normal(0, 0.2, (series, weeks.size)))
    table = pd.DataFrame(
        {
            "date": np.tile(pd.date_range("1980-01-07", periods=weeks.size, freq="7D"), series),
            "place": np.repeat([f"place {k}" for k in range(series)], weeks.size),
            "cases": random.poisson(means).ravel(),
        }
    )
    return best_time(lambda: epicycle.forecast(table, by="place"), 1)[0]


def main():
    one, long, many, more = (seconds(*size) for size in ((1, 3), (1, 30), (52, 3), (520, 3)))
    show("One series of 3 years, with its record", f"{one:.1f} s")
    show("Of 30 years", f"{long:.1f} s, {long / one:.1f} times as long")
    show("52 series of 3 years", f"{many:.1f} s")
    show("520 series", f"{more:.0f} s, {more / many:.1f} times as long")
