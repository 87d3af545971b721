"""Bacaër and Gomes 2009, figures 1 to 3: the final size of a seasonal SIR epidemic.

Run: python bacaer_gomes_2009.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

import epicycle

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
style.use("tableau-colorblind10")
sir = epicycle.load("sir")
figures = {number: Figure((10, 4), layout="constrained") for number in (1, 2, 3)}
panels = {f"{n}{x}": figures[n].add_subplot(1, 2, k) for n in figures for k, x in enumerate("ab", 1)}


def epidemics(panel, name, values, until, **fixed):
    for value, dashes in zip(values, ("-", "--", ":"), strict=False):
        model = sir.with_values(**fixed, **{name: value})
        course = epicycle.simulate(model, until=until, every="2 days").to_frame()
        panels[panel].plot(course["t"], course["R"], dashes, label=f"{name} = {value:g}")
        print(
            f"Figure {panel}, final size at {name} = {value:g}: {epicycle.final_size(model).final_size:.6f}"
        )
    panels[panel].set(xlabel="Time (years)", ylabel="Share recovered (simulated)", ylim=(0, None))


epidemics("1a", "R0", (2, 2.5), until=2, t0=0.5, i=1e-3)
epidemics("1b", "i", (1e-6, 1e-3), until=2, t0=0.5, R0=2.5)
epidemics("2a", "R0", (0.9,), until=1, t0=0, i=1e-3)
epidemics("2b", "R0", (1.15, 1.2, 1.25), until=4, t0=0.5, i=1e-6)

starts = np.linspace(0, 1, 101)
for weeks, dashes in ((1, "-"), (3, "--")):
    for R0, colour in ((1, "C0"), (1.5, "C1")):
        model = sir.with_values(R0=R0, gamma=52 / weeks, i=1e-3)
        line = {"linestyle": dashes, "color": colour, "label": f"R0 = {R0}, 1/γ = {weeks} wk"}
        panels["3a"].plot(
            starts, epicycle.sweep(model, {"t0": starts}, get="final_size")["final_size"], **line
        )
        if R0 == 1:
            risk = epicycle.risk(model, introduce={"I": 1}, at=starts)
            panels["3b"].plot(starts, risk.reproductive_value, **line)
panels["3a"].set(xlabel="Start (years)", ylabel="Final size", ylim=(0, 1))
panels["3b"].set(xlabel="Start (years)", ylabel="Reproductive value (mean 1)", ylim=(0, None))

for name, ax in panels.items():
    ax.set_title(f"Bacaër and Gomes 2009, figure {name}")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3 if name == "2b" else 2, frameon=False)
for number, figure in figures.items():
    figure.savefig(folder / f"bacaer-gomes-2009-figure-{number}.png")
