import pytest

import epicycle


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
