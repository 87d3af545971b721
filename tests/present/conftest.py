import os
import shutil

import pytest
from picture_models import MARKUP

import epicycle


@pytest.fixture(scope="session")
def marked_up(tmp_path_factory):
    """The report of the chikungunya model under a name full of markup."""
    model = epicycle.load("chikungunya")._setup.edited(name=MARKUP)
    return epicycle.report(model, out=tmp_path_factory.mktemp("report") / "report.html")


FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not installed")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=FLAGS, chromium_sandbox=not as_root)
        yield browser
        browser.close()
