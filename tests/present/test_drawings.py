import subprocess
import sys
from datetime import date
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from picture_models import MARKUP, sir
from pytest import approx

import epicycle
from epicycle._batch.meanings import SHARES, THRESHOLDS
from epicycle._calendar.clock import Clock
from epicycle._model.model import setup_of
from epicycle._present.plots.sweep import draw_sweep
from epicycle._present.plots.time_axis import time_axis

SIR = epicycle.load("sir")


def axes():
    return Figure((7, 4)).add_subplot()


def line(ax, label):
    (found,) = [x for x in ax.lines if x.get_label().startswith(label)]
    return np.array(found.get_xydata(), float).T


def marks(ax):
    return {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}


def texts(path):
    return [x.text for x in ElementTree.parse(path).iter() if x.tag.endswith("}text")]


def test_r0_is_drawn_against_the_rates_of_each_day():
    ax = epicycle.r0(SIR).plot(axes())
    t, daily = line(ax, "Day by day")
    assert daily == approx(1.2 * (1 + 0.5 * np.sin(2 * np.pi * t)))
    assert line(ax, "True R0")[1] == approx(1.2)
    assert marks(ax)["Jul"] == approx(181 / 365.25)


def test_a_jump_of_one_day_is_drawn_with_its_height():
    t, rate = line(epicycle.explain("school_terms").plot(axes()), "transmission")
    mean = 0.3 * (1 - 0.6 * (16 + 15 + 51 + 7) / 365) + 4 / 365
    assert rate.max() == approx(4.3 / mean, rel=1e-5)
    assert t[rate > 2][[0, -1]] == approx([150, 151], abs=1e-3)


def test_the_waves_sit_on_the_curve():
    result = epicycle.final_size(SIR)
    curve, *peaks = result.plot(axes()).lines
    assert len(peaks) == len(result.waves) > 1
    for time, height in (peak.get_xydata()[0] for peak in peaks):
        assert np.interp(time, *curve.get_data()) == approx(height, rel=1e-2)


def test_an_epidemic_of_a_few_days_is_still_smooth():
    result = epicycle.final_size(SIR.with_values(R0=8, gamma=365))
    curve = result.plot(axes()).lines[0].get_ydata()
    assert curve.max() == approx(result.waves[0].peak, rel=1e-2)


def test_the_risk_is_drawn_for_the_whole_period():
    result = epicycle.risk(SIR, introduce={"I": 1}, at=[0.25, 1.5])
    ax = result.plot(axes())
    times, chances = line(ax, "Dates asked for")
    assert times == approx([0.25, 0.5])
    assert np.interp(times, *line(ax, "True risk")) == approx(chances, rel=1e-2)
    t, shortcut = line(ax, "Shortcut")
    assert shortcut == approx(np.maximum(0, 1 - 1 / (1.2 + 0.6 * np.sin(2 * np.pi * t))))


def test_control_and_inversion_mark_their_answers():
    assert line(epicycle.control(SIR, reduce="R0").plot(axes()), "R0 = 1")[:, 0] == approx([1 / 1.2, 1])
    found = epicycle.invert(SIR.with_values(t0=0.25), {"R0": (0.5, 3)}, early_growth=41.6)
    assert line(found.plot(axes()), "1.2")[:, 0] == approx([1.2, 41.6])


def test_missing_values_and_gaps_stay_empty():
    days = ["2020-01-06", "2020-01-13", "2020-01-20", "2020-01-27", "2020-02-03"]
    ax = epicycle.data(pd.DataFrame({"date": days, "cases": [3, 5, None, 8, 2]})).plot(axes())
    assert line(ax, "Missing")[0] == approx([mpl.dates.date2num(date(2020, 1, 20)) + 3.5])
    assert np.isnan(ax.lines[0].get_ydata()).any()


@pytest.mark.parametrize(
    ("analysis", "subject"),
    [
        (lambda _: epicycle.r0("chikungunya", compare=True), "each method"),
        (lambda m: epicycle.simulate(m, until=100), "Simulated"),
        (lambda m: epicycle.risk(m, introduce={"I": 2}, within=30), "2 cases in I"),
        (lambda m: epicycle.sensitivity(m), "Elasticities"),
        (lambda m: epicycle.sensitivity(m, weekly="beta"), "sensitive to beta"),
        (lambda m: epicycle.control(m, reduce="beta", by=0.5, length=60), "60 days"),
        (lambda _: epicycle.sensitivity(SIR, vary={"R0": (1, 2), "r": (0, 0.5)}, samples=16), "Sobol"),
        (lambda _: epicycle.simulate("school_terms", until=20, runs=10, seed=1), "10 simulated runs"),
    ],
)
def test_each_picture_has_a_subject_and_labelled_axes(analysis, subject):
    ax = analysis(sir()).plot(axes())
    assert subject in ax.get_title("left")
    assert ax.get_xlabel() and (ax.get_ylabel() or ax.get_yticklabels()[0].get_text()[0].isalpha())
    assert ax.has_data()


@pytest.mark.parametrize(
    ("clock", "span", "label", "time"),
    [
        (Clock("day", date(2004, 1, 1)), (0, 366), "Mar", 60),
        (Clock("week", date(2013, 11, 4)), (0, 40), "Jan\n2014", 58 / 7),
        (Clock("day", date(2020, 3, 1)), (0, 30), "15 Mar", 14),
        (Clock("year", date(2000, 1, 1)), (0, 100), "2040", 40),
        (Clock("month"), (0, 24), "Jan\nyear 2", 12),
    ],
)
def test_the_marks_of_the_calendar(clock, span, label, time):
    time_axis(ax := axes(), clock, *span)
    assert marks(ax)[label] == approx(time)


def test_without_a_unit_there_are_no_months():
    time_axis(ax := axes(), Clock(), 0, 6)
    assert (ax.get_xlabel(), marks(ax)["3"]) == ("Time (model units)", 3)


def test_the_contour_of_a_heat_map_is_the_threshold():
    frame = epicycle.sweep(SIR, vary={"R0": (0.8, 3, 23), "r": (0, 0.6, 13)}).sample(frac=1, random_state=1)
    ax = draw_sweep(frame, ["R0", "r"], ["r0"], setup_of(SIR), axes())
    mesh, contour = ax.collections
    assert mesh.get_array()[-1, 0] == approx(0.8 * 0.4)
    x, y = contour.get_paths()[0].vertices.T
    assert x.size > 10 and x * (1 - y) == approx(1, abs=1e-4)


def test_places_are_ranked_and_failures_counted():
    places = pd.DataFrame({"place": ["low", "$high$", "broken"], "R0": [1, 2, 3], "eps": [0, 0, 5]})
    ax = draw_sweep(epicycle.sweep(SIR, places), ["R0", "eps"], ["r0"], setup_of(SIR), axes())
    assert [x.get_text() for x in ax.get_yticklabels()] == [r"\$high\$", "low", "broken"]
    assert "1 without a value" in ax.get_title("left")


@pytest.mark.parametrize("keys", [SHARES, THRESHOLDS])
def test_ranked_places_have_a_marker_for_each_key_of_a_kind(keys):
    frame = pd.DataFrame({"place": ["here", "there"], **dict.fromkeys(keys, (0.2, 0.7))})
    ax = draw_sweep(frame, [], list(keys), setup_of(SIR), axes())
    assert len({x.get_marker() for x in ax.lines} - {"None"}) == len(keys)


def test_samples_are_drawn_against_the_parameter_that_matters():
    vary = {"eps": (0, 1), "R0": (1, 2), "gamma": (10, 50)}
    assert (
        draw_sweep(
            epicycle.sweep(SIR, vary=vary, samples=32), [*vary], ["r0"], setup_of(SIR), axes()
        ).get_xlabel()
        == "R₀"
    )


@pytest.mark.parametrize(("suffix", "start"), [(".PNG", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")])
def test_the_formats(cli, tmp_path, suffix, start):
    with mpl.rc_context({"text.usetex": True}):
        assert cli("sweep", "sir", "--vary", "R0=1:2:5", "--plot", tmp_path / f"a{suffix}").status == 0
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]


@pytest.mark.parametrize(("name", "cause"), [("a.jpg", ".png, .svg or .pdf"), ("no/a.png", "no folder")])
def test_a_bad_file_is_refused_before_the_work(cli, tmp_path, name, cause):
    run = cli("r0", "sir", "--plot", tmp_path / name)
    assert (run.status, run.out) == (2, "") and cause in run.err


def test_a_name_is_neither_formula_nor_markup(tmp_path):
    name = r"$\frac{$ <b>&" + "\x01"
    with mpl.rc_context({"svg.fonttype": "none"}):
        epicycle.r0(sir(name=name)).plot(axes()).figure.savefig(tmp_path / "a.svg")
    assert name.replace("\x01", " ") in texts(tmp_path / "a.svg")


def test_a_notebook_gets_words_and_a_picture():
    shown = epicycle.r0(sir(name=MARKUP))._repr_html_()
    assert "&lt;b&gt;bold" in shown and "R0 = " in shown
    assert shown.count("<img") == shown.count('<img src="data:image/png;base64,') == 1


def test_saving_never_loads_pyplot(tmp_path):
    code = (
        "import sys, pathlib; from epicycle._present.plots.saving import save_drawing\n"
        "save_drawing(lambda ax: ax.set_title('東京'), pathlib.Path('a.png'))\n"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "False\n" and "Warning" not in done.stderr
