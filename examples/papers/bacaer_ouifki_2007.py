"""Bacaër and Ouifki 2007, figures 1 and 2: R0 and the growth rate against a fixed latent period.

Run: python bacaer_ouifki_2007.py FOLDER
"""

import sys
from pathlib import Path

from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy.optimize import brentq

import epicycle

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
model = epicycle.load("fixed_latency")

table = epicycle.sweep(model, vary={"eps": (0, 1, 5), "L": (0, 2, 201)}, get=["r0", "growth_rate"])
for number, key, label, threshold in ((1, "r0", "R0", 1), (2, "growth_rate", "Growth rate (per year)", 0)):
    figure = Figure(layout="constrained")
    ax = figure.add_subplot(xlabel="Latent period (years)", ylabel=label, xlim=(0, 2))
    for eps, rows in table.groupby("eps"):
        ax.plot(rows["L"], rows[key], color=colormaps["viridis"](0.85 * eps), label=f"ε = {eps:g}")
    ax.axhline(threshold, color="black", linestyle=":", linewidth=1)
    ax.set_title(f"Bacaër and Ouifki 2007, figure {number}")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(folder / f"bacaer-ouifki-2007-figure-{number}.png")


def second_order_term(latency):
    return epicycle.explain(model.with_values(L=latency)).second_order.r0.coefficient


print(f"R0 without seasons: {table['r0'][0]:.6f}")
print(f"Latent period at which the second-order term vanishes: {brentq(second_order_term, 0.7, 0.9):.6f}")
