"""The fit to the dengue counts of Fiji's Central Division, intervals included, and its posterior.

The targets are 20 s for the fit, and 20 times the fit for an effective sample of 1,000.
"""

import subprocess
import sys
from pathlib import Path

from harness import best_time, show

import epicycle

COUNTS = Path(__file__).resolve().parents[2] / "shared" / "data" / "dengue-fiji-2013-2014.csv"
FREE = {"density": (0.3, 5), "eps": (0, 0.95), "seed": (1, 3000)}


def main() -> None:
    if not COUNTS.is_file():
        show("skipped: the real counts are not distributed with epicycle", f"({COUNTS} is absent)")
        return
    command = [sys.executable, "-m", "epicycle", "fit", "dengue_fiji", COUNTS, "--value", "Central"]
    command += ["--observe", "E -> I", *(f"--free={name}={low}:{high}" for name, (low, high) in FREE.items())]
    seconds, _ = best_time(lambda: subprocess.run(command, check=True, capture_output=True))
    show("the Fiji fit as a command, with start-up", f"{seconds:.2f} s, {seconds / 20:.0%} of the target")
    for threads in (1, 2):
        seconds, found = best_time(
            lambda threads=threads: epicycle.fit(
                "dengue_fiji", COUNTS, value="Central", observe="E -> I", free=FREE, threads=threads
            )
        )
        show(
            f"from Python, threads={threads} (log-likelihood {found.log_likelihood:.3f})", f"{seconds:.2f} s"
        )
    asked = {"value": "Central", "observe": "E -> I", "free": FREE, "threads": 1}
    alone, _ = best_time(lambda: epicycle.fit("dengue_fiji", COUNTS, **asked))
    for name, options in {"effective=1000": {"effective": 1000}, "by default": {"posterior": True}}.items():
        seconds, found = best_time(lambda x=options: epicycle.fit("dengue_fiji", COUNTS, **asked, **x), 1)
        least = min(x.effective_sample for x in found.posterior.values())
        show(
            f"with the posterior, {name} (least effective sample {least:,})",
            f"{seconds:.2f} s, {seconds / alone:.1f} times the fit",
        )


if __name__ == "__main__":
    main()
