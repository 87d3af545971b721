"""Draw the README's picture from the bundled examples. Run: python docs/make_picture.py [FILE]"""

import sys
from io import BytesIO
from pathlib import Path

from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

import epicycle

figure = Figure((12, 3.6), layout="constrained")
figure.get_layout_engine().set(wspace=0.05)
where, cycles, ahead = figure.subplots(1, 3, width_ratios=(1, 1.2, 1.2))

cells = epicycle.sweep(
    "climate",
    grid="made_up_island.nc",
    forcing={"temperature": "tas"},
    get="season_length",
    introduce={"I": 1},
    tolerance=1e-4,
)
days = cells.pivot(index="lat", columns="lon", values="season_length").astype(float)
shades = colormaps["YlOrRd"].with_extremes(under="#EAF3F8", bad="#C4C9CE")
painted = where.pcolormesh(days.columns, days.index, days, cmap=shades, vmin=1e-9)
figure.colorbar(painted, ax=where, label="Season, in days a year").outline.set_visible(False)
where.set_axis_off()

epicycle.endemic("measles", vary={"eps": (0, 0.3, 120)}).plot(cycles)
cycles.set(xlabel="Strength of the seasons", ylabel="Share infected in each year")

epicycle.fit(
    "chikungunya",
    "chikungunya_simulated.csv",
    observe="E -> I",
    free={"peak_bites": (0.5, 2), "trough": (0.02, 0.9)},
    until="2006-01-28",
    forecast="12 weeks",
    effective=1000,
).plot(ahead)
ahead.set_xlim(left=ahead.get_xlim()[1] - 200)

for ax, question in (
    (where, "Where, and for how long?\nA made-up island"),
    (cycles, "Every year, or in chaos?\nMeasles in the long run"),
    (ahead, "What comes next?\nA forecast of simulated counts"),
):
    ax.set_title(question, loc="left", fontweight="bold", pad=10)
for ax in (cycles, ahead):
    ax.get_legend().remove()

figure.savefig(drawn := BytesIO(), dpi=130)
few_colours = Image.open(drawn).convert("RGB").quantize(128)
few_colours.save(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("picture.png"), optimize=True)
