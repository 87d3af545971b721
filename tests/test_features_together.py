"""Any two or three features work together: a model and its plainer twin give the same answers.

`EPICYCLE_SEEDS=300 pytest tests/test_features_together.py` runs the long version. To see the two models of a
seed, pass the plans of `twin_models.draw(seed)` to `twin_models.description_of`.

A refusal is a failure, with two exceptions that have no meaning: see `test_final_size` and `test_endemic`.
"""

import os
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from twin_models import CHANGES, FEATURES, YEAR, draw, model_of

import epicycle

QUICK = (118, 135, 136, 139, 155, 159, 164, 169, 173, 176, 179, 191)  # cheap, and they cover every feature
SEEDS = range(int(os.environ["EPICYCLE_SEEDS"])) if "EPICYCLE_SEEDS" in os.environ else QUICK

# How far one answer may be from the truth. Two answers may differ by the sum of their errors.
R0 = 1e-8  # methods.md; so too the growth rate, or 1e-8 / period where that is more
FINAL_SIZE = 1e-8  # epidemics.md; absolute
EIGHT_DIGITS, SEVEN_DIGITS = 5e-8, 5e-7  # risk.md; half a unit in the last digit
CURVE = 1e-6  # of a column's largest value. The manual has no figure: beyond this, `simulate` adds a note
CYCLE = 1e-4  # endemic.md, which has a figure only with delays


def risk_error(plan):
    return 2e-7 if plan.has_delays else 1e-7  # risk.md


def label(seed):
    return "-".join([str(seed), *draw(seed)[0]])


@pytest.fixture(scope="module", params=SEEDS, ids=label)
def pair(request):
    """The plan and the model, and those of the twin."""
    _, plan, changes, twin = draw(request.param)
    print(f"The twin has: {', '.join(changes)}.\n{plan}")
    return (plan, model_of(plan)), (twin, model_of(twin))


def risk(plan, model, at, **options):
    return epicycle.risk(model, introduce={plan.entry(plan.introduced): 1}, at=at, **options)


def arrivals(plan):
    return [plan.time(t) for t in plan.arrivals]


def within(plan):
    """The arguments for one arrival and a span after it."""
    first, last = plan.time(plan.arrivals[0]), plan.time(plan.arrivals[0] + plan.within + 0.125)
    return {"at": [first], "within": last - first}


def sweep(model, values, get, **options):
    rows = epicycle.sweep(model, {"b": values}, get=get, threads=1, **options)
    assert not rows["error"].dropna().tolist()
    return rows


def curves(plan, model, until):
    """Each stage and the new infections, added up over groups and parts."""
    rows = epicycle.simulate(model, until=until, every=YEAR / 2 if plan.hurry else YEAR / 10).to_frame()
    names = np.array([re.sub(r"\d|\[.*?\]", "", name) for name in rows])
    return {name: rows.loc[:, names == name].sum(axis=1) for name in ["S", "R", *plan.stays, "S -> E"]}


def assert_same_curves(found, expected):
    for name, curve in expected.items():
        assert curve.max() > 0
        assert_allclose(found[name], curve, rtol=0, atol=2 * CURVE * curve.max(), err_msg=name)


def test_the_quick_seeds_cover_everything():
    features = Counter(name for seed in QUICK for name in draw(seed)[0])
    assert min(features[name] for name in FEATURES) >= 3
    assert {name for seed in QUICK for name in draw(seed)[2]} == {*CHANGES, "shifted"}


def test_r0_and_growth_rate(pair):
    found, expected = (epicycle.r0(model) for _, model in pair)
    assert found.r0 == pytest.approx(expected.r0, rel=2 * R0)
    assert found.growth_rate == pytest.approx(expected.growth_rate, rel=2 * R0, abs=2 * R0 / YEAR)
    for year in found.by_year or ():
        assert year.r0 == pytest.approx(expected.r0, rel=2 * R0)


def test_final_size(pair):
    (plan, model), (_, twin) = pair
    if plan.wanes and epicycle.r0(twin).r0 > 1:
        # No meaning: with waning immunity the infection stays for ever, so its cases have no total.
        with pytest.raises(epicycle.InputError, match="endemic"):
            epicycle.final_size(model)
        return
    found, expected = epicycle.final_size(model).final_size, epicycle.final_size(twin).final_size
    assert found is not None
    assert found == pytest.approx(expected, rel=0, abs=2 * FINAL_SIZE)


def test_curves(pair):
    assert_same_curves(*(curves(plan, model, plan.time(plan.start) + 2 * YEAR) for plan, model in pair))


def test_outcomes(pair):
    keys = ["infections", "most_ill"]
    found, expected = (sweep(model, [plan.b], keys)[keys] for plan, model in pair)
    assert_allclose(found, expected, rtol=2 * CURVE, equal_nan=False)


def test_a_delay_among_the_uninfected_follows_a_record():
    """A pulse moves the vaccinated, so their number does not repeat over just any stretch of dates."""
    _, plan, _, twin = draw(525)
    pair = [(x, model_of(x)) for x in (plan, twin)]
    test_risk_within(pair)
    test_risk_of_cases(pair, "within")


def test_a_peak_at_the_instant_when_a_stall_ends():
    """Beside it the curve falls as a square root, which the search for the peak closes in on."""
    _, plan, _, twin = draw(14)
    test_outcomes([(x, model_of(x)) for x in (plan, twin)])


def test_risk_for_ever_and_case_reproduction_number(pair):
    found, expected = (risk(plan, model, arrivals(plan)) for plan, model in pair)
    error = sum(risk_error(plan) for plan, _ in pair)
    assert_allclose(found.outbreak_probability, expected.outbreak_probability, rtol=error, equal_nan=False)
    assert found.case_r is not None
    assert_allclose(found.case_r, expected.case_r, rtol=2 * EIGHT_DIGITS, equal_nan=False)
    assert found.peak_case_r == pytest.approx(expected.peak_case_r, rel=2 * EIGHT_DIGITS)


def test_risk_within(pair):
    found, expected = (risk(plan, model, **within(plan)).outbreak_probability for plan, model in pair)
    assert_allclose(found, expected, rtol=sum(risk_error(plan) for plan, _ in pair), equal_nan=False)


@pytest.mark.parametrize("span", ["ever", "within"])
def test_risk_of_cases(pair, span):
    def chances(plan, model):
        when = within(plan) if span == "within" else {"at": arrivals(plan)}
        return risk(plan, model, cases=plan.cases, **when).outbreak_probability

    errors = [(SEVEN_DIGITS, 1e-8) if plan.has_delays else (EIGHT_DIGITS, 1e-12) for plan, _ in pair]
    relative, absolute = np.sum(errors, axis=0)
    assert_allclose(chances(*pair[0]), chances(*pair[1]), rtol=relative, atol=absolute, equal_nan=False)


def test_sweep_of_r0_and_final_size(pair):
    plan, model = pair[0]
    values = [plan.b * factor for factor in (0.9, 1.1, 1.25)]
    rows = sweep(model, values, ["r0"] if plan.wanes else ["r0", "final_size"])
    for row in rows.itertuples():
        single = model.with_values(b=row.b)
        assert row.r0 == pytest.approx(epicycle.r0(single).r0, rel=2 * R0)
        if not plan.wanes:
            expected = epicycle.final_size(single).final_size
            assert row.final_size == pytest.approx(expected, rel=0, abs=2 * FINAL_SIZE)


def test_sweep_of_peak_risk(pair):
    (plan, model), (other, twin) = pair
    rows = sweep(model, [1.2 * plan.b, plan.b], "peak_risk", introduce={plan.entry(plan.introduced): 1})
    # The peak may be a corner, or one side of a jump, so close in on it by ever finer grids.
    times = YEAR + np.arange(0, YEAR, 0.5)
    for width in (0.5, 5e-3, 5e-5, None):
        chances = risk(other, twin, times.tolist()).outbreak_probability
        if width:
            times = times[np.argmax(chances)] + np.linspace(-width, width, 201)
    assert rows["peak_risk"][1] == pytest.approx(max(chances), rel=risk_error(plan) + risk_error(other))


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if "records" in draw(seed)[0]], ids=label)
def test_unlike_years_against_one_long_period(seed):
    """Identical years would not show a record that is ignored. This twin holds until the record ends."""
    plan = replace(draw(seed)[1], second_year=0.7, interpolation="step")
    model, twin = model_of(plan), model_of(replace(plan, folded=True, years=2))
    assert_same_curves(curves(plan, model, 2 * YEAR), curves(plan, twin, 2 * YEAR))
    if any(plan.stays[stage].pace == "weather" for stage in "RV" if stage in plan.stays):
        # Before a record the uninfected follow its mean cycle, and before the long period its second year.
        plan = replace(
            plan, stays={k: replace(x, pace="1") if k in "RV" else x for k, x in plan.stays.items()}
        )
        model, twin = model_of(plan), model_of(replace(plan, folded=True, years=2))
    assert epicycle.r0(model).r0 == pytest.approx(epicycle.r0(twin).r0, rel=2 * R0)
    found, expected = (risk(plan, x, [300], within=plan.within).outbreak_probability for x in (model, twin))
    assert_allclose(found, expected, rtol=2 * risk_error(plan), equal_nan=False)


def test_endemic(pair):
    plan, model = pair[0]
    if not plan.wanes or plan.has_record:
        # No meaning: nothing stays where no susceptibles are renewed, and a record has no long run.
        with pytest.raises(epicycle.InputError, match="final-size|repeat"):
            epicycle.endemic(model, starts=1)
        return
    found, expected = (epicycle.endemic(model, starts=1).attractors[0] for _, model in pair)
    assert found.kind in ("cycle", "dies out")
    assert (found.kind, found.cycle) == (expected.kind, expected.cycle)
    assert found.mean_infections == pytest.approx(expected.mean_infections, rel=2 * CYCLE)
