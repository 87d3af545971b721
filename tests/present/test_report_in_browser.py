import os
import shutil
from pathlib import Path

import pytest
from picture_models import MARKUP

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
LEAST_LETTERS = """Math.min(...[...document.querySelectorAll("svg text")].map(text => {
    const scale = text.getScreenCTM();
    return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(scale.a, scale.b);
}))"""
CUT_OFF = """[...document.querySelectorAll("svg text")].filter(text => {
    const inner = text.getBoundingClientRect(), outer = text.ownerSVGElement.getBoundingClientRect();
    return inner.left < outer.left - 2 || inner.right > outer.right + 2
        || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2;
}).map(text => text.textContent)"""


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


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_is_quiet_legible_and_literal(browser, marked_up, width):
    page, address = browser.new_page(viewport={"width": width, "height": 800}), Path(marked_up.path).as_uri()
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto(address)
    assert (requests, complaints) == ([address], [])
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.locator("img, script, h1 b").count() == 0
    assert page.locator("svg").count() == 10
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(LEAST_LETTERS) >= 9
    assert page.evaluate(CUT_OFF) == []
