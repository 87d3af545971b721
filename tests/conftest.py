import json
from dataclasses import dataclass
from pathlib import Path

import pytest

import epicycle
from epicycle._cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture
def cli(capsys):
    """Run the command in this process."""

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code or 0
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def real_data():
    """The folder of real surveillance files, which are not ours to distribute."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data files are not beside the checkout")
    return folder


@pytest.fixture
def sir():
    """Make a seasonal SIR model with some flows added or replaced."""

    def make(flows=(), *, initial=None, infected=("I",), **top):
        usual = {"S -> I": "80 * (1 + 0.5 * sin(2 * pi * t)) * S * I", "I -> R": "52 * I"}
        return epicycle.Model.from_dict(
            {
                "time_unit": "year",
                "infected": list(infected),
                "flows": {key: rate for key, rate in (usual | dict(flows)).items() if rate is not None},
                "initial": initial or {"S": 0.999, "I": 0.001},
                **top,
            }
        )

    return make


def pytest_addoption(parser):
    parser.addoption(
        "--mutations", type=int, default=150, help="How many mutated files each fuzz test reads."
    )
