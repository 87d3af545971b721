"""Over seeded random models: the time of a single final size, and how far the fast paths of a sweep stray.

`python benchmarks/survey_of_random_models.py [MODELS]`; 500 take about ten minutes.
"""

import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
from harness import show

import epicycle
from epicycle._batch import cost

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from random_models import random_model

POINTS = {"strength": np.linspace(1.3, 3, 256), "swing": np.linspace(0.8, 0, 256)}
COMPARED = slice(0, 256, 51)


def timed_final_size(model):
    """The seconds, and whether there is an answer."""
    begin = time.process_time()
    try:
        epicycle.final_size(model)
    except epicycle.AccuracyError:
        return time.process_time() - begin, False
    return time.process_time() - begin, True


def swept(model, points, get, *, long=False, **options):
    """The first key. A `long` sweep takes Taylor's method, however few its points."""
    with mock.patch.object(cost, "LONG_SWEEP", 0 if long else np.inf):
        return epicycle.sweep(model, points, get=get, threads=1, **options)[get.split(",")[0]].to_numpy(float)


def differences(model):
    """Of R0, relative, and of the final size, from sweeps that take no fast path."""
    few = {name: values[COMPARED] for name, values in POINTS.items()}
    quick = [swept(model, POINTS, "r0")[COMPARED], swept(model, few, "r0", long=True)]
    r0 = np.abs(quick / swept(model, few, "r0", tolerance=1e-9) - 1).max()
    if "K -> M" in [flow.key for flow in model._setup.structure.flows]:  # two species have no single size
        return r0, 0.0
    quick = [swept(model, few, "final_size", long=long) for long in (False, True)]
    return r0, np.abs(quick - swept(model, few, "final_size,final_size_error")).max()


def main(count):
    epicycle.final_size("sir")
    rows = [(*timed_final_size(model), *differences(model)) for model in map(random_model, range(count))]
    seconds, answered, *gaps = np.array(rows).T
    show("a single final size: median, slowest", f"{np.median(seconds):.2f} s, {seconds.max():.1f} s")
    show("seeds that take over 3 s", str(np.flatnonzero(seconds > 3).tolist()))
    show("seeds whose end was not reached", str(np.flatnonzero(answered == 0).tolist()))
    for what, gap in zip(("R0", "the final size"), gaps, strict=True):
        failed = np.flatnonzero(np.isnan(gap)).tolist()
        show(f"largest difference in {what}, without the failed seeds {failed}", f"{np.nanmax(gap):.1e}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
