"""Bacaër 2007, chikungunya on Réunion: the three convergence tables, and the model curve of figure 3.

Run: python bacaer_2007.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

import epicycle

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
model = epicycle.load("chikungunya")

tables = {"discretize": (12, 25, 50, 100, 200), "fourier": (0, 1, 2, 3, 4), "series": (0, 2, 4, 10, 12)}
for method, truncations in tables.items():
    for terms in truncations:
        print(f"{method}, {terms} terms: {epicycle.r0(model, method=method, terms=terms).r0:.6f}")
for name in ("chikungunya", "malaria", "averaging_fails"):
    print(f"R0 of {name}: {epicycle.r0(name).r0:.6f}")
print(f"R0 of chikungunya with averaged rates: {epicycle.r0(model).r0_averaged:.6f}")

weeks = epicycle.simulate(model, until=406, every="1 week").to_frame()
dates, cases = pd.to_datetime(weeks["date"]), weeks["E -> I"]
trough = model.parameters["trough"]
mosquitoes = 1 + (1 - trough) / (1 + trough) * np.cos(2 * np.pi * (weeks["t"] / model.period - 1 / 12))

figure = Figure((10, 4), layout="constrained")
figure.suptitle("Bacaër 2007, figure 3: the model's weekly cases (simulated)")
for ax, top in zip(figure.subplots(1, 2), (500, 50_000), strict=True):
    ax.plot(dates, cases, color="#0072B2", label="New cases")
    ax.plot(dates, 0.45 * top * mosquitoes, ":", color="#D55E00", label="Mosquitoes (no scale)")
    ax.set(ylim=(0, top), xlabel="Date", ylabel="New cases per week")
    ax.xaxis.set_major_formatter(DateFormatter("%b\n%Y"))
ax.legend(loc="upper center", frameon=False)
figure.savefig(folder / "bacaer-2007-figure-3.png")
