"""R0 as a formula: against textbook ones, and against the number at other values."""

import copy
import math
import time

import numpy as np
import pytest

import epicycle
from epicycle._analysis.explain import symbolic
from epicycle._model.model import setup_of

FUNCTIONS = {"sqrt": math.sqrt, "exp": math.exp, "sin": math.sin, "cos": math.cos, "max": max, "pi": math.pi}
NAMES = ("b", "c", "eps", "mu", "k", "g", "w", "v", "leak", "d", "K")


def evaluated(formula, values):
    return eval(formula.replace("^", "**"), FUNCTIONS | dict(values))


def model_of(flows, infected, initial=None, **values):
    numbers = dict.fromkeys(NAMES, 0.5) | {"K": 30} | values
    source = {"time_unit": "year", "infected": infected, "flows": flows, "initial": initial or {"S": 1}}
    return epicycle.Model.from_dict(
        source | {"parameters": numbers | {"season": "1 + eps * cos(2 * pi * t)"}}
    )


def random_model(random):
    """Any of latency, a delay, a vaccine, waning, logistic births, a vector, carriers and a pulse."""
    latent, delay, vaccine, waning, logistic, vector, carriers, pulse = random.random(8) < 0.45
    force = "b * season * (M + I / 9)" if vector and carriers else "b * M" if vector else "b * season * I"
    first, infected, initial = "E" if latent else "I", ["I"], {"S": 1}
    flows = {"-> S": "3 * mu * S * (1 - S / K)" if logistic and not pulse else "mu * K", "S ->": "mu * S"}
    flows |= {f"S -> {first}": f"{force} * S", "I -> R": "g * I", "I ->": "(mu + d) * I", "R ->": "mu * R"}
    if latent:
        infected += ["E"]
        flows |= {"E -> I": {"after": "k", "sd": "k / 2"} if delay else "k * E", "E ->": "mu * E"}
    if vaccine:
        flows |= {"S -> V": "v * season * S / 9", f"V -> {first}": f"leak * {force} * V", "V ->": "mu * V"}
    if waning:
        flows |= {"R -> S": "w * R"}
    if vector:
        infected, initial = [*infected, "M"], initial | {"U": 1}
        flows |= {"-> U": "c * season", "U -> M": "c * U * I", "U ->": "3 * w * U", "M ->": "3 * w * M"}
    if carriers and not vector:
        infected += ["C"]
        flows |= {"I -> C": "c * I", "C ->": "w * C", f"S -> {first}": f"({force} + leak * C) * S"}
    model = model_of(flows, infected, initial)
    if pulse:
        source = copy.deepcopy(setup_of(model).source) | {
            "pulses": {"S -> R": {"at": 0.3, "amount": "v * S / 3"}}
        }
        return epicycle.Model.from_dict(source)
    return model


@pytest.mark.parametrize("seed", range(24))
def test_a_random_models_formula_holds_at_other_values(seed):
    random = np.random.default_rng(seed)
    model = random_model(random)
    found = epicycle.explain(model)
    assert found.r0_formula, found.no_r0_formula
    values = dict(zip(NAMES, random.uniform(0.3, 0.9, len(NAMES)).tolist(), strict=True))
    expected = epicycle.r0(model.with_values(**values)).r0_without_seasons
    assert evaluated(found.r0_formula, values) == pytest.approx(expected, rel=1e-6)


def test_the_textbook_formulas_come_out_as_printed():
    flows = {"-> S": "mu", "S -> E": "b * season * S * I", "E -> I": "k * E", "I -> R": "g * I"}
    found = epicycle.explain(model_of(flows | {f"{x} ->": f"mu * {x}" for x in "SEIR"}, ["E", "I"]))
    assert found.r0_formula == "b * k / ((mu + k) * (mu + g))" and found.disease_free_formulas == {"S": "1"}
    assert r"\bar R_0 &= \frac{b \, k}" in found.latex and f"R0 = {found.r0_formula}" in str(found)
    # Bacaër (2007), for two stages.
    mu, k, g, eps = 0.1, 7.0, 3.0, 0.2
    change = -(eps**2) / 2 * (mu + k) * (mu + g) / (4 * math.pi**2 + (2 * mu + k + g) ** 2)
    assert evaluated(found.second_order_formula, {"mu": mu, "k": k, "g": g, "eps": eps}) == pytest.approx(
        change
    )


@pytest.mark.parametrize("name", ["chikungunya", "vector_borne", "fixed_latency", "fixed_infectious"])
def test_the_second_order_formula_holds_at_other_values(name):
    model = epicycle.load(name)
    values = {key: 0.9 * x for key, x in model.parameters.items() if isinstance(x, float | int)}
    found, expansion = epicycle.explain(model), epicycle.explain(model.with_values(**values)).second_order.r0
    r0, change = (evaluated(x, values) for x in (found.r0_formula, found.second_order_formula))
    assert (r0, r0 * (1 + change)) == pytest.approx((expansion.constant, expansion.value), rel=1e-6)


def test_two_groups_give_a_root_and_two_strains_the_greater():
    mixing = {
        "S -> A": "S * (b * A + c * B)",
        "T -> B": "T * (k * A + v * B)",
        "A ->": "g * A",
        "B ->": "d * B",
    }
    apart = mixing | {"S -> A": "b * S * A", "T -> B": "v * T * B"}
    values = {"b": 1, "c": 2, "k": 3, "v": 5, "g": 0.5, "d": 4}
    root, greater = (
        epicycle.explain(model_of(x, ["A", "B"], {"S": 1, "T": 1})).r0_formula for x in (mixing, apart)
    )
    assert evaluated(root, values) == pytest.approx(np.linalg.eigvals([[2, 0.5], [6, 1.25]]).max())
    assert greater in ("max(b / g, v / d)", "max(v / d, b / g)")


def test_a_formula_with_means_is_in_the_files_own_syntax():
    model = epicycle.load("climate")
    source = copy.deepcopy(setup_of(model).source)
    source["parameters"]["written"] = epicycle.explain(model).r0_formula
    source["outcomes"] = {"from_formula": "written"}
    row = epicycle.sweep(
        epicycle.Model.from_dict(source), {"warming": [2.0]}, get="from_formula,r0_without_seasons"
    )
    assert row["from_formula"][0] == pytest.approx(row["r0_without_seasons"][0], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "reason"), [("lotka", "integral"), ("towns", "too large"), ("school_holidays", "4 rows")]
)
def test_no_formula_has_its_reason(name, reason):
    found = epicycle.explain(name)
    assert (
        found.r0_formula is None and reason in found.no_r0_formula and reason in " ".join(str(found).split())
    )


def test_algebra_that_would_never_end_is_stopped(monkeypatch):
    def endless(_):
        while True:
            time.sleep(0.001)
            symbolic.sympy.Symbol("x").expand()

    monkeypatch.setattr(symbolic, "SECONDS", 0.01)
    monkeypatch.setattr(symbolic._Derivation, "r0", endless)
    assert "took more than" in epicycle.explain("sir").no_r0_formula


def test_a_formula_that_misses_the_number_is_not_shown(monkeypatch):
    monkeypatch.setattr(symbolic, "tidied", lambda expression: 2 * expression)
    assert "does not give the computed value" in epicycle.explain("sir").no_r0_formula
