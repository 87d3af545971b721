import pytest
from picture_models import MARKUP

import epicycle


@pytest.fixture(scope="session")
def marked_up(tmp_path_factory):
    """The report of the chikungunya model under a name full of markup."""
    model = epicycle.load("chikungunya")._setup.edited(name=MARKUP)
    return epicycle.report(model, out=tmp_path_factory.mktemp("report") / "report.html")
