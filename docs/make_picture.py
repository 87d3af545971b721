"""Draw the README's picture from the chikungunya example. Run: python docs/make_picture.py [FILE]"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import epicycle

model = epicycle.load("chikungunya")
results = {
    "Can it establish itself?": epicycle.r0(model),
    "When is one imported case most dangerous?": epicycle.risk(model, introduce={"E": 1}),
}
figure = Figure((10, 3.7), layout="constrained")
figure.get_layout_engine().set(wspace=0.06)
for ax, (question, result) in zip(figure.subplots(1, 2), results.items(), strict=True):
    result.plot(ax).set_title(question, loc="left", fontweight="bold", pad=38)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("picture.png"), dpi=140)
