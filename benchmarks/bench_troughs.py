"""R0 over climates in many of which the mosquitoes all but die each winter."""

import time
from pathlib import Path

from harness import show

import epicycle

MODEL = Path(__file__).parent / "models" / "thermal_vectors.toml"


def timed(middle, swing):
    begin = time.perf_counter()
    found = epicycle.sweep(MODEL, vary={"middle": (*middle, 100), "swing": (*swing, 50)})
    return time.perf_counter() - begin, int(found["r0"].isna().sum())


def main():
    epicycle.sweep(MODEL, vary={"middle": (12, 36, 8), "swing": (0, 12, 8)})
    (mild, _), (seconds, holes) = timed((22, 28), (0, 4)), timed((12, 36), (0, 12))
    show(
        "R0 in 100 x 50 climates, on every core",
        f"{seconds:.0f} s, {seconds / mild:.1f} times as long as in mild ones, with {holes} holes",
    )
