import html
import json
import re
import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from picture_models import BETA, MARKUP, sir
from pytest import approx

import epicycle
from epicycle import AccuracyError, Model
from epicycle._present.report.answers import answers

findings = import_module("epicycle._analysis.report.findings")


@pytest.fixture
def quick(monkeypatch, tmp_path):
    """Work in an empty folder, and leave out the slow step of turning drawings into SVG."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("epicycle._present.report.sections.inline_svg", lambda *_: ("<svg></svg>", "drawn"))


def read(path):
    return Path(path).read_text("utf-8")


def absent(page):
    found = re.findall(r'class="absent">\s*<h2>(.*)</h2>\s*<p>(.*)</p>', page)
    return {title: html.unescape(reason) for title, reason in found}


def titles(page):
    return set(re.findall(r'class="evidence">\s*<div>\s*<h2>(.*)</h2>', page))


def model_in(page):
    return Model.from_dict(tomllib.loads(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1])))


def test_the_answers_for_chikungunya(marked_up):
    said = marked_up.answers
    assert said["establish"].answer == "Yes: R0 = 3.389." and "3.868" in said["establish"].detail
    assert said["control"].answer == f"A cut of {1 - 1 / 3.388918:.1%} in transmission."
    assert "1 case in E" in said["timing"].detail
    assert absent(read(marked_up.path)) == {}


def test_the_page_stands_alone_and_reproduces_its_model(marked_up):
    page = read(marked_up.path)
    assert "<b>bold" not in page and "<img" not in page
    assert not re.search(r'https?:|(href|src)="(?!#|data:)', page)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids)) and set(re.findall(r'(?:href="|url\()#(\w+)', page)) <= set(ids)
    assert model_in(page).name == MARKUP
    assert epicycle.r0(model_in(page)).r0 == approx(3.388918, abs=1e-6)
    assert html.unescape(re.search('srcdoc="(.*)"', marked_up._repr_html_(), re.DOTALL)[1]) == page


def test_the_command_names_its_file_and_keeps_what_was_set(cli, quick):
    run = cli("report", "sir", "--set", "R0=2", "--set", "eps=0", "--introduce", "I=2", "--reduce", "R0")
    assert run.status == 0 and len(run.out.splitlines()) < 20
    for words in (
        "R0 = 2.",
        "How likely is an outbreak? 75%",
        "79.7%",
        "cut of 50% in R0",
        "sir-report.html",
    ):
        assert words in run.out
    page = read("sir-report.html")
    assert model_in(page).parameters["R0"] == 2
    assert absent(page) == {} and "dangerous" not in page and "<script" not in page
    assert "The true R0" in titles(page) and titles(page).isdisjoint({"The seasons", "The risk calendar"})


def test_a_linear_model_has_no_epidemic(cli, quick):
    found = cli("report", "averaging_fails", "--json", "--out", "a.html").json
    assert found["answers"]["establish"]["answer"] == "No: R0 = 0.9727."
    assert "WRONG side" in found["answers"]["establish"]["detail"]
    page = read(found["path"])
    assert absent(page) == {} and "The true R0" in titles(page)
    assert titles(page).isdisjoint({"The epidemic and its waves", "Final size by start date"})


def test_a_one_off_change_is_left_out_of_r0_and_kept_in_the_epidemic(quick):
    found = epicycle.report(sir(parameters={"beta": f"{BETA} * (1 - 0.9 * step(40))"}))
    assert found.path == "model-report.html" and found.answers["size"].answer.endswith("of the population.")
    unchanged = epicycle.report(sir(), out="other.html").answers
    for key in ("establish", "timing", "control"):
        assert found.answers[key].answer == unchanged[key].answer
        assert "without the one-off changes" in found.answers[key].detail
    assert found.answers["size"].answer != unchanged["size"].answer
    assert absent(page := read(found.path)) == {} and "The epidemic and its waves" in titles(page)


def test_scenarios_and_imports_lead_their_reports(quick):
    choices, travellers = epicycle.report("flu_choices"), epicycle.report("travellers")
    assert next(iter(choices.answers.values())).answer == "Both." and "Not known" not in str(choices)
    assert "151,000 (−70%)" in read(choices.path)
    assert travellers.answers["imports"].answer == f"{epicycle.risk('travellers', cases=10).import_risk:.1%}."


def test_a_section_that_does_not_converge_spoils_no_other(quick, monkeypatch):
    def fail(*_, **__):
        raise AccuracyError("<i>only</i> 3 digits")

    monkeypatch.setattr(findings, "risk_by_date", fail)
    page = read(epicycle.report(sir()).path)
    assert absent(page) == {"The risk calendar": "No accurate answer was reached: <i>only</i> 3 digits"}
    assert "<i>only" not in page


def test_sizes_by_start_agree_with_single_runs():
    model = epicycle.load("sir").with_values(R0=1.5, i=1e-3)
    found = findings.findings(model._setup, None, None, None)
    starts, sizes = found.by_start
    for k in (0, 70, 150):
        assert sizes[k] == approx(epicycle.final_size(model.with_values(t0=starts[k])).final_size, abs=1e-7)
    assert f"{sizes.min():.1%} to {sizes.max():.1%}" in answers(found)["size"].detail


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sir", "--set", "eps=3"], "negative"),
        (["lotka", "--set", "eps=3"], "negative"),
        (["sir", "--out", "a.pdf"], ".html"),
        (["sir", "--out", "no/a.html"], "no folder"),
        (["sir", "--introduce", "S=1"], "not infected"),
        (["sir", "--reduce", "gama"], "gamma"),
        (["sir", "--fit", "none.json"], "none.json"),
    ],
)
def test_bad_input_writes_nothing(cli, quick, arguments, cause):
    run = cli("report", *arguments)
    assert (run.status, run.out, list(Path().iterdir())) == (2, "", []) and cause in run.err


def test_a_fit_gives_its_values_and_its_picture(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(
        'time_unit = "day"\ninfected = ["I"]\n[parameters]\nb = 0.1\n'
        '[flows]\n"S -> I" = "b * S * I / 10000"\n"I -> R" = "I / 5"\n[initial]\nS = 9990\nI = 10\n'
    )
    weeks = epicycle.simulate(epicycle.load("m.toml").with_values(b=0.4), until=84, every=7).to_frame()[1:]
    counts = np.random.default_rng(1).poisson(weeks["S -> I"])
    Path("a&b.csv").write_text(
        "# Simulated counts\nt,cases\n" + "".join(f"{7 * k},{n}\n" for k, n in enumerate(counts))
    )
    fit = cli("fit", "m.toml", "a&b.csv", "--observe", "S -> I", "--free", "b=0.25:0.6", "--json").json
    Path("fit.json").write_text(json.dumps(fit))
    found = cli("report", "m.toml", "--fit", "fit.json", "--json").json
    page = read(found["path"])
    assert epicycle.r0(model_in(page)).r0 == approx(fit["r0"]["value"]) == approx(2, rel=0.05)
    assert "95% interval" in found["answers"]["establish"]["detail"]
    assert "12 SIMULATED counts" in found["answers"]["fit"]["detail"]
    assert "Each row covers" not in page and "seasons repeat" not in page
    assert all(
        words in page for words in ("a&amp;b.csv", "Simulated counts per week", "SIMULATED", "Best fit")
    )
    assert (
        "the fit was made with start = 0"
        in cli("report", "m.toml", "--fit", "fit.json", "--set", "start=1").err
    )
    Path("fit.html").write_text(json.dumps(fit))
    assert "being read" in cli("report", "m.toml", "--fit", "fit.html", "--out", "fit.html").err
    Path("m.toml").write_text(Path("m.toml").read_text().replace("I / 5", "I / 6"))
    changed = cli("report", "m.toml", "--fit", "fit.json", "--json").json
    assert "left out" in changed["answers"]["fit"]["warnings"][0]
    assert read(changed["path"]).index("left out") < read(changed["path"]).index("<svg")
    assert "interval" not in changed["answers"]["establish"]["detail"] and "left out" in changed["notes"][0]


def test_an_endless_kernel_can_be_reproduced(quick):
    source = {"infected": ["x"], "kernel": {"x -> x": {"rate": "2 * exp(-age)", "ages": [0, np.inf]}}}
    assert model_in(read(epicycle.report(Model.from_dict(source)).path))._setup.source == source


def test_a_season_leads_where_the_infection_cannot_stay(quick):
    found = epicycle.report("climate")
    said, page = found.answers, read(found.path)
    assert list(said) == ["season", "timing", "size", "control", "establish"] and absent(page) == {}
    assert said["season"].answer == "From 2 May to 12 Sep." and "off season" in said["establish"].detail
    kept = 1 - float(re.search(r"[\d.]+", said["control"].answer)[0]) / 100
    description = tomllib.loads(epicycle.examples("climate"))
    description["flows"]["S -> I"] += f" * {kept}"
    assert epicycle.risk(Model.from_dict(description), introduce={"I": 1}, at=0).peak_case_r == approx(
        1, abs=0.006
    )


def test_a_report_by_group_shows_indices_and_words(quick):
    found = epicycle.report("school_holidays")
    page = html.unescape(read(found.path))
    assert "36.7% (5-17)" in found.answers["size"].detail
    assert all(
        x in page for x in ("E[age]' = force[age] * S[age]", "Who is infected", "S: susceptible people")
    )


@pytest.mark.parametrize("name", epicycle.examples())
def test_every_example_says_what_it_is(name):
    structure = epicycle.load(name)._setup.structure
    assert structure.description.endswith(".")
    assert {x.partition("[")[0] for x in structure.compartments} <= structure.labels.keys()
