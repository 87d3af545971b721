import re
import shutil
import subprocess

import numpy as np
import pytest
from pytest import approx
from theory_models import SEASON, flows_model, kernel_model, latent

import epicycle

EXAMPLES = [
    "chikungunya",
    "malaria",
    "seir_equations",
    "averaging_fails",
    "gamma_latency",
    "lotka",
    "climate",
]


def odd_names():
    flows = {
        "S -> E": "λ_h * S + lambda * β * beta * S * I^1 / N",
        "E -> I": {"after": "x_1", "sd": "x1", "law": "weibull"},
        "I -> Guéri": "sqrt(pi) * abs(__) * 2e-7 * I + 恢复 * peak_bites * I",
    }
    values = dict.fromkeys(["lambda", "β", "beta", "x_1", "x1", "pi", "__", "恢复", "peak_bites", "Α"], 0.5)
    return flows_model(
        flows, N="S + E + I + Guéri", λ_h="(1 + eps * window(0, 0.5)) * I / N", eps=0.3, **values
    )


def age_groups(count):
    flows, groups = {}, range(count)
    for k in groups:
        force = " + ".join(f"{1 + (j + k) % 3} * I{j}" for j in groups)
        flows |= {f"S{k} -> I{k}": f"b * S{k} * ({force}) / N", f"I{k} -> R": f"5 * I{k}"}
    total = " + ".join(f"S{k} + I{k}" for k in groups)
    infected, initial = [f"I{k}" for k in groups], {f"S{k}": 1 for k in groups}
    return flows_model(flows, infected, initial, b=f"3 * {SEASON}", N=f"{total} + R", eps=0.2)


def test_formulas_keep_the_users_names(cli):
    found = cli("explain", "chikungunya", "--json").json
    assert found["equations"]["e"] == "beta * (p - e - i) * I / P - gamma * e - mu * e"
    assert found["parameters"]["p"] == "p0 * (1 + eps * cos(2 * pi * (t / period - 1 / 12)))"
    assert found["new_infections"] == ["-> e", "S -> E"]
    assert (found["F"][0][3], found["F"][2][1], found["V"][0][0]) == (
        "beta * p / P",
        "beta * S* / P",
        "gamma + mu",
    )
    assert found["disease_free"]["S"] == {"mean": 785000, "low": 785000, "high": 785000, "samples": None}
    assert (found["cycle_length"], found["refusal"]) == (2, None)


def test_a_printed_formula_reads_back_as_the_same_function():
    random = np.random.default_rng(2)

    def formula(depth):
        if not depth:
            return random.choice(["a", "b", "2.5", "1", "pi", "(1 / 3)"])
        shape = random.choice(
            ["({} + {})", "({} - {})", "({} * {})", "({} / (7 + {}^2))", "(-{})", "({})^2", "2^tanh({})"]
        )
        return shape.format(formula(depth - 1), formula(random.integers(depth)))

    written = {f"x{k}": f"a * {formula(4)}" for k in range(150)}
    flows = {"S -> I": "S * I", "I ->": "I"}
    printed = epicycle.explain(flows_model(flows, ["I"], a=0.7, b=-1.3, **written)).parameters
    model = flows_model(flows, ["I"], a=0.7, b=-1.3)
    for name, text in written.items():
        assert model._setup.time(printed[name], "") == approx(
            model._setup.time(text, ""), rel=1e-7, abs=1e-9
        ), text


def test_the_printed_transform_is_that_of_the_kernel():
    model = latent({"after": 0.4, "sd": 0.2})
    transform = epicycle.explain(model).reduction.transform
    assert model._setup.time(re.sub(r"\bs\b", "2", transform), "") == approx(10 * (10 / 12) ** 4 / (2 + 8))


def test_an_orbit_has_its_range_mean_and_samples():
    found = epicycle.explain("malaria")
    level = found.disease_free["s"]
    assert (level.low, level.mean, level.high) == approx((10_000, 25_000, 40_000))
    assert level.samples == approx(
        25_000 * (1 + 0.6 * np.cos(2 * np.pi * np.array(found.disease_free_times)))
    )
    assert (found.reduction.factor, found.reduction.amplitude) == ("s*", approx(0.6))


def test_compartments_that_r0_does_not_need_are_found_if_they_settle():
    flows = {"-> S": "1", "S ->": "S", "S -> P": "3 * S", "S -> I": "9 * S * I", "I ->": "I"}
    assert epicycle.explain(flows_model(flows | {"P ->": "P"}, ["I"])).disease_free["P"].mean == approx(0.75)
    counted = epicycle.explain(flows_model(flows, ["I"])).disease_free
    assert (counted["S"].mean, counted["P"]) == (approx(0.25), None)


def test_a_total_is_named_at_the_disease_free_state():
    found = epicycle.explain(odd_names())
    assert found.where == {"N*": "S* + Guéri*"}
    assert "lambda * β * beta * S* / N*" in found.F[0][1]


def test_delays_and_kernels_are_described():
    assert "those still there after a time 5 on average (gamma, sd 2)" in str(
        epicycle.explain("gamma_latency")
    )
    found = epicycle.explain("lotka")
    assert (found.F, found.flows[0].ages) == (None, ["0.3", "1.7"])
    assert found.reduction.factor == "1 + eps * cos(2 * pi * t)"
    assert found.second_order.r0.constant == approx(4 / 1.5 * (np.exp(-0.45) - np.exp(-2.55)))


@pytest.mark.parametrize(
    ("name", "values", "said"),
    [
        ("averaging_fails", {}, "hinder the infection: they lower R0 by 3.57%"),
        ("fixed_latency", {"L": 0.9, "eps": 0.2}, "help the infection"),
        ("fixed_latency", {"L": 0.95}, "rough guide"),
        ("sir", {}, "neither help nor hinder"),
    ],
)
def test_the_text_says_what_the_seasons_do(name, values, said):
    assert said in " ".join(str(epicycle.explain(epicycle.load(name).with_values(**values))).split())


def test_there_is_no_expansion_without_a_sinusoid():
    assert epicycle.explain("school_terms").second_order is None


@pytest.mark.parametrize(
    ("flows", "reason", "has_state"),
    [
        ({"S -> I": "S * I"}, "never leave", True),
        ({"S -> I": "cos(2 * pi * t) * S * I", "I ->": "I"}, "negative", False),
        ({"-> S": "S", "S -> I": "S * I", "I ->": "I"}, "without bound", False),
    ],
)
def test_a_refused_model_is_still_explained(flows, reason, has_state):
    found = epicycle.explain(flows_model(flows, ["I"]))
    assert reason in found.refusal and "R0 is refused" in str(found)
    assert "S*" in found.F[0][0] and (found.disease_free is not None) == has_state


def test_imported_cases_are_left_out_as_r0_leaves_them():
    model = flows_model({"S -> I": "2 * S * (I + 0.1)", "I ->": "I"}, ["I"])
    found = epicycle.explain(model)
    assert found.r0 == approx(epicycle.r0(model).r0) and "imported cases" in found.notes[0]


def test_a_large_model_stays_readable():
    found = epicycle.explain(age_groups(60))
    assert len(str(found).splitlines()) < 300
    assert found.F[1][0] == "b * S1* * 2 / N*"
    assert found.second_order.r0.constant == approx(3 * 2 / 5)


def test_names_become_plain_symbols():
    latex = epicycle.explain(odd_names()).latex
    assert latex.isascii()
    assert all(
        x in latex for x in (r"\lambda_{h}", r"\mathit{peak\_bites}", r"\mathtt{beta}", r"\mathtt{pi}", "N^*")
    )


def test_the_flag_prints_the_same_latex(cli):
    assert cli("explain", "sir", "--latex").out.strip() == cli("explain", "sir", "--json").json["latex"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles(tmp_path):
    given = kernel_model({"c -> c": {"rate": lambda t, age: np.exp(-age)}, "c -> d": {"table": [1, 2]}}, "cd")
    body = "\n\n".join(epicycle.explain(x).latex for x in [*EXAMPLES, odd_names(), age_groups(20), given])
    opening = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{opening}\n{body}\n\\end{{document}}\n")
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"],
        cwd=tmp_path,
        capture_output=True,
    )
    assert run.returncode == 0, run.stdout[-2000:]
