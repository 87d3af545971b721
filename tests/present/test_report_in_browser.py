from pathlib import Path

import pytest
from picture_models import MARKUP

LEAST_LETTERS = """Math.min(...[...document.querySelectorAll("svg text")].map(text => {
    const scale = text.getScreenCTM();
    return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(scale.a, scale.b);
}))"""
CUT_OFF = """[...document.querySelectorAll("svg text")].filter(text => {
    const inner = text.getBoundingClientRect(), outer = text.ownerSVGElement.getBoundingClientRect();
    return inner.left < outer.left - 2 || inner.right > outer.right + 2
        || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2;
}).map(text => text.textContent)"""


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_is_quiet_legible_and_literal(browser, marked_up, width):
    page, address = browser.new_page(viewport={"width": width, "height": 800}), Path(marked_up.path).as_uri()
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.goto(address)
    assert (requests, complaints) == ([address], [])
    page.click("summary")
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.locator("img, script, h1 b").count() == 0
    assert page.locator("svg").count() == 10
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(LEAST_LETTERS) >= 9
    assert page.evaluate(CUT_OFF) == []
