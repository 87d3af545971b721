"""The page with sliders, in a real browser, against the commands."""

import io
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epicycle

MARKUP = "</script><img src=x onerror=alert(1)> =1+1"
VARY = {"b": (0.3, 0.5, 3), "cover": (0, 1.5, 4)}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    source = tomllib.loads(epicycle.examples("flu_choices"))
    source["labels"] |= {"b": MARKUP, "both": MARKUP}
    out = tmp_path_factory.mktemp("sliders") / "page.html"
    return Path(epicycle.report(epicycle.Model.from_dict(source), vary=VARY, out=out).path).as_uri()


@pytest.fixture
def page(browser, address):
    page, requests, complaints = browser.new_page(viewport={"width": 375, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.goto(address)
    yield page
    assert (set(requests), complaints) == ({address}, [])
    page.close()


def number(text):
    return float(re.search(r"\d[\d,]*\.?\d*", text.replace("R0", ""))[0].replace(",", ""))


def answer(page, question):
    return page.locator(".answers > div", has_text=question).locator(".answer").inner_text()


def heights(page, chart):
    path = page.get_attribute(f'path[data-chart="{chart}"][data-scenario="0"]', "d")
    return np.array([point.split(",") for point in path[1:].split()], float)[:, 1]


def check_against_commands(page, cli, b, cover):
    asked = ["flu_choices", "--set", f"b={b}", "--set", f"cover={cover}", "--json"]
    assert page.locator("output").all_inner_texts() == [str(b), str(cover)]
    size = cli("final-size", *asked).json["final_size"]
    assert number(answer(page, "How large")) == pytest.approx(100 * size, rel=5e-3)
    cases = [x["cases"]["value"] for x in cli("compare", *asked).json["scenarios"].values()]
    cells = page.locator("#outcomes tr").nth(1).locator("td").all_inner_texts()[1:]
    assert [number(x) for x in cells] == pytest.approx(cases, rel=5e-3)
    assert f"b={b}&cover={cover}" in page.url


def test_the_keyboard_moves_each_slider(page, cli):
    before = heights(page, "course").min()
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    check_against_commands(page, cli, 0.5, 0)
    assert heights(page, "course").min() < before - 20
    assert "At the starting values: 49.7% of the population" in page.inner_text(".answers")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    check_against_commands(page, cli, 0.5, 0.5)


def test_the_mouse_moves_each_slider_and_the_address_keeps_the_position(page, cli):
    for slider, share in zip(page.locator("input[type=range]").all(), (0.02, 0.36), strict=True):
        slider.click(position={"x": share * slider.bounding_box()["width"], "y": 12})
    check_against_commands(page, cli, 0.3, 0.5)
    page.get_by_role("checkbox", name="vaccinate").uncheck()
    page.reload()
    assert page.locator("output").all_inner_texts() == ["0.3", "0.5"]
    assert "vaccinate" not in page.inner_text("#outcomes") and "close the schools" in page.inner_text(
        "#outcomes"
    )
    assert page.get_attribute('path[data-chart="course"][data-scenario="2"]', "d") == ""
    page.emulate_media(media="print")
    assert (
        page.locator("output").first.is_visible() and not page.locator("input[type=range]").first.is_visible()
    )


def test_the_risk_chart_is_drawn_to_its_axis(page):
    grid = page.locator("figure", has_text="The chance").first.locator("svg").first
    ticks = {x.text_content(): x.bounding_box() for x in grid.locator("text").all()}
    low, high = (ticks[x]["y"] + ticks[x]["height"] / 2 for x in ("0%", "40%"))
    top = grid.locator("path[data-chart]").first.evaluate("path => path.getBoundingClientRect().top")
    peak = number(page.locator(".answers > div", has_text="dangerous").inner_text().split("is then")[1])
    assert 40 * (low - top) / (low - high) == pytest.approx(peak, abs=0.6)


def test_a_position_that_fails_shows_its_reason_and_no_stale_figure(page):
    page.locator("input[type=range]").nth(1).press("End")
    assert "no answers for these values" in page.inner_text(".answers") and "%" not in page.inner_text(
        ".answers"
    )
    assert page.inner_text("#outcomes") == "" and page.get_attribute("path[data-chart]", "d") == ""


def test_text_stays_text_and_the_table_is_offered(page):
    assert page.locator("img").count() == 0 and page.inner_text(".controls label") == MARKUP
    assert (
        MARKUP in page.inner_text("#outcomes")
        and page.evaluate("document.documentElement.scrollWidth") <= 375
    )
    with page.expect_download() as saved:
        page.get_by_text("as CSV").click()
    table = pd.read_csv(io.BytesIO(Path(saved.value.path()).read_bytes()), encoding="utf-8-sig")
    rows = epicycle.sweep("flu_choices", vary=VARY, get="cases")
    assert table[["b", "cover", "cases"]].to_numpy() == pytest.approx(
        rows.iloc[:, :3].to_numpy(float), nan_ok=True
    )
    assert table["error"].notna().tolist() == (table["cover"] > 1).tolist()


def test_without_scripts_it_shows_the_starting_values(browser, address):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto(address)
    assert answer(page, "How large") == "49.7% of the population" and heights(page, "course").size > 50
    assert page.locator("input[type=range]").first.is_disabled() and "need scripts" in page.inner_text("main")


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        (["R0=1:2:40", "eps=0:1:40"], "the most is 1,000"),
        (["R0=1:2:2", "eps=0:1:2", "i=0:1:2", "r=0:1:2"], "at most 3"),
        (["beta=1:2:3"], "beta"),
        (["R0=1:2"], "LO:HI:N"),
    ],
)
def test_refusals_write_nothing(cli, tmp_path, vary, cause):
    run = cli("report", "sir", *(x for text in vary for x in ("--vary", text)), "--out", tmp_path / "a.html")
    assert run.status == 2 and cause in run.err and not list(tmp_path.iterdir())


def test_a_slider_of_dates_shows_dates_and_names_the_best(tmp_path):
    source = tomllib.loads(epicycle.examples("travellers"))
    sprayed = "3 * (1 - 0.5 * window(spray_day, spray_day + 28))"
    source["parameters"] |= {"spray_day": 211, "per_person": sprayed}
    model, vary = epicycle.Model.from_dict(source), {"spray_day": ("1 June", "30 August", 4)}
    page = Path(epicycle.report(model, vary=vary, out=tmp_path / "page.html").path).read_text("utf-8")
    data = json.loads(re.search(r'id="positions"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    assert data["sliders"][0]["texts"] == ["1 Jun", "1 Jul", "31 Jul", "30 Aug"]
    risks = epicycle.sweep(model, vary=vary, get="import_risk", cases=10)["import_risk"]
    for position in data["positions"]:
        question, answer, detail = position["answers"][0]
        assert (question, answer) == (
            "Which date is best for spray_day?",
            data["sliders"][0]["texts"][risks.argmin()],
        )
        assert f"{risks.min():.1%}" in detail
