"""`epicycle report chikungunya` from a cold process, once the kernels are cached."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import best_time, show


def sliders():
    with tempfile.TemporaryDirectory() as folder:
        out, begin = Path(folder) / "page.html", time.perf_counter()
        vary = ["--vary", "warming=0:4:9", "--vary", "per_person=1:5:9"]
        command = [sys.executable, "-m", "epicycle", "report", "climate", *vary, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        seconds, size = time.perf_counter() - begin, out.stat().st_size / 1e6
    show("The command for climate with 9 x 9 positions", f"{seconds:.0f} s, {size:.1f} MB")


def main():
    with tempfile.TemporaryDirectory() as folder:

        def run(*arguments):
            command = [sys.executable, "-m", "epicycle", *arguments, "chikungunya"]
            return best_time(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))[0]

        whole, least = run("report"), run("r0")
        size = Path(folder, "chikungunya-report.html").stat().st_size
    show("the report on chikungunya, from a cold process (goal: under 5 s)", f"{whole:.2f} s")
    show("against `epicycle r0` alone", f"{whole / least:.1f} times as long")
    show("the size of the file", f"{size / 1000:.0f} kB")
    sliders()


if __name__ == "__main__":
    main()
