import runpy
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def study():
    """The coverage script, which holds the `dengue_fiji` model written out for SciPy."""
    return runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "coverage_of_intervals.py"))
