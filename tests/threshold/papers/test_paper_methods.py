import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats
from theory_models import (
    SEASON,
    equation_13,
    flows_model,
    fourier_matrix,
    kernel_model,
    latent,
    spectral_radius,
)

import epicycle
from epicycle import AccuracyError, InputError
from epicycle._model.laws import Law
from epicycle._threshold.papers.law_transforms import any_transforms

SCALAR = ["discretize", "fourier", "series", "continued-fraction"]
WITH_GROWTH = ["fourier", "continued-fraction"]
CHIKUNGUNYA = epicycle.load("chikungunya")
LATENCY = epicycle.load("fixed_latency")
MALARIA = spectral_radius(fourier_matrix(lambda s: 10_000 / (s + 50) / (s + 4), 0.6, 20))
ONE_DAY = epicycle.load("sir").with_values(R0=1.5, gamma=365, eps=0.9)


def season(t):
    return 1 + 0.7 * np.cos(2 * np.pi * t)


@pytest.mark.parametrize(
    ("method", "printed"),
    [
        ("discretize", {12: 3.100, 25: 3.399, 50: 3.392, 100: 3.389, 200: 3.389}),
        ("fourier", {0: 3.868, 1: 3.496, 2: 3.418, 3: 3.389, 4: 3.389}),
        ("series", {0: 3.868, 2: 3.461, 4: 3.409, 10: 3.390, 12: 3.389}),
    ],
)
def test_the_printed_tables(method, printed):
    found = {terms: round(epicycle.r0(CHIKUNGUNYA, method=method, terms=terms).r0, 3) for terms in printed}
    assert found == printed


@pytest.mark.parametrize("method", ["floquet", *SCALAR])
@pytest.mark.parametrize(("name", "known"), [("chikungunya", 3.38891758552), ("malaria", MALARIA)])
def test_each_method_converges_within_its_error(name, known, method):
    found = epicycle.r0(name, method=method)
    assert (found.method, found.terms) == (method, None)
    assert found.r0_error <= 1e-8 * found.r0
    assert abs(found.r0 - known) <= found.r0_error + 2e-12 * known
    assert found.r0_per_step == approx(found.r0**0.5)


@pytest.mark.parametrize("method", ["auto", *WITH_GROWTH])
@pytest.mark.parametrize(
    ("name", "values", "r0", "rate"),
    [
        ("fixed_latency", {"L": 0.25, "eps": 1}, 0.8557609603229421, -0.3994015409423005),
        ("fixed_latency", {"L": 0.9, "eps": 1}, 1.8960549327405665, 0.63912217187627),
        ("fixed_latency", {"L": 0, "eps": 1}, 1.2, 1.6635532333439067),
        ("fixed_infectious", {"tau": 0.6, "eps": 0.5}, 1.7390302393372623, 2.096522723750485),
        ("fixed_infectious", {"tau": 1, "eps": 0.9}, 3, 2.8214393721220805),
        ("fixed_infectious", {"tau": 1.3, "eps": 0.5}, 3.9462188425619322, 2.9352130465615303),
        ("gamma_latency", {}, 1.1575017443349391, 0.020628649038071097),
        ("lotka", {}, 1.3779274227701717, 0.41859791989281014),
    ],
)
def test_reference_values_with_delays(name, values, r0, rate, method):
    found = epicycle.r0(epicycle.load(name).with_values(**values), method=method)
    assert (found.r0, found.growth_rate) == approx((r0, rate), rel=1e-7)


@pytest.mark.parametrize(
    ("model", "known"),
    [
        (LATENCY.with_values(L=0.9), 1.8960549327405665),
        ("gamma_latency", 1.1575017443349391),
        ("lotka", 1.3779274227701717),
        ("school_terms", 1.2889070837283207),
    ],
)
def test_the_grid_converges_with_jumps_between_its_points(model, known):
    assert epicycle.r0(model, method="discretize", tolerance=1e-7).r0 == approx(known, rel=1e-7)


def test_fourier_takes_a_factor_with_jumps():
    found = epicycle.r0("school_terms", method="fourier", tolerance=1e-6)
    assert (found.r0, found.growth_rate) == approx((1.2889070837283207, 0.020723629603930635), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "kernel"),
    [
        (latent("8 * E"), lambda x: 80 * x * np.exp(-8 * x)),
        (latent({"after": 1.37}), lambda x: 10 * (x > 1.37) * np.exp(-8 * np.abs(x - 1.37))),
        (latent({"after": 0.5, "sd": 0.25}), lambda x: 10 * 8**4 * x**4 * np.exp(-8 * x) / 24),
        (
            flows_model(
                {
                    "S -> I": f"3 * {SEASON} * S * I",
                    "I -> R": {"after": np.pi**0.5 / 2, "sd": 1, "law": "lognormal"},
                },
                ["I"],
                eps=0.7,
            ),
            lambda x: (
                3
                * special.ndtr(-np.log(x / (np.pi / 4) * np.sqrt(np.pi / 4 + 1)) / np.log1p(4 / np.pi) ** 0.5)
            ),
        ),
    ],
    ids=["equal rates", "fixed", "gamma", "lognormal"],
)
def test_the_grid_is_equation_13(model, kernel):
    found = epicycle.r0(model, method="discretize", terms=17)
    assert found.r0 == approx(equation_13(season, kernel, 17, periods=1000), rel=1e-8)


def test_the_grid_keeps_its_digits_in_a_deep_trough():
    # With one exponential stage the matrix equation is a recurrence, whose product round the year is 1.
    points = 1000
    found = epicycle.r0(ONE_DAY, method="discretize", terms=points).r0
    contact = 1.5 * 365 * (1 + 0.9 * np.sin(2 * np.pi * np.arange(points) / points))
    assert np.log1p(contact / points / found).sum() == approx(365, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "order", "points"),
    [(epicycle.load("sir").with_values(gamma=4), 1, 100), (latent("5 * E"), 2, 50), (CHIKUNGUNYA, 4, 200)],
)
def test_the_order_of_the_grid_follows_the_smoothness_of_the_kernel(model, order, points):
    exact = epicycle.r0(model, tolerance=1e-10).r0
    coarse, fine = (epicycle.r0(model, method="discretize", terms=n).r0 - exact for n in (points, 2 * points))
    assert np.log2(coarse / fine) == approx(order, abs=0.1)


def test_fourier_is_of_third_order_for_jumps_and_geometric_for_a_sinusoid():
    def errors(model, counts):
        exact = epicycle.r0(model, tolerance=1e-11).r0
        return [abs(epicycle.r0(model, method="fourier", terms=n).r0 - exact) for n in counts]

    coarse, fine = errors(latent("5 * E", "5 + 10 * window(0.1, 0.6)"), (40, 80))
    assert np.log2(coarse / fine) == approx(3, abs=0.1)
    first, second, third = errors(CHIKUNGUNYA, (2, 4, 8))
    assert third / second < (second / first) ** 2 < 1e-2


@pytest.mark.parametrize("order", [0, 2, 4])
def test_the_error_of_the_series_is_of_the_next_even_order(order):
    def error(eps):
        model = latent("5 * E", eps=eps)
        return epicycle.r0(model, method="series", terms=order).r0 - epicycle.r0(model, tolerance=1e-11).r0

    assert np.log2(error(0.2) / error(0.1)) == approx(order + 2, abs=0.1)


def test_the_series_gives_its_coefficients():
    found = epicycle.r0("averaging_fails", method="series", terms=6)
    assert found.coefficients[:3] == approx([1 / 0.99, 0, -0.3 / 2 / (1 + 1.29**2)])
    assert found.coefficients[1::2] == [0, 0, 0]
    assert np.polyval(found.coefficients[::-1], 0.8) == approx(found.r0)


def test_a_series_that_diverges_says_so():
    model = LATENCY.with_values(L=0.9)
    with pytest.raises(AccuracyError, match="diverges"):
        epicycle.r0(model, method="series")
    assert "diverges" in epicycle.r0(model, method="series", terms=6).notes[1]


@pytest.mark.parametrize("depth", [1, 2, 5])
def test_a_cut_fraction_is_the_largest_real_root_of_the_cut_matrix(depth):
    a = 12 * np.log(2)

    def largest(discount):
        matrix = fourier_matrix(
            lambda s: 1.2 * a * np.exp(-0.9 * (s + discount)) / (s + discount + a), 1, depth
        )
        values = np.linalg.eigvals(matrix)
        return values.real[np.abs(values.imag) < 1e-9].max()

    found = epicycle.r0(LATENCY.with_values(L=0.9), method="continued-fraction", terms=depth)
    assert (found.r0, 1) == approx((largest(0), largest(found.growth_rate)), rel=1e-10)
    assert found.growth_rate_error is None


@pytest.mark.parametrize("method", SCALAR)
def test_an_ill_conditioned_method_is_right_or_says_no(cli, method):
    run = cli(
        "r0", "sir", "--set", "R0=1.5", "--set", "gamma=365", "--set", "eps=0.9", "--method", method, "--json"
    )
    if run.status:
        assert run.status == 3 and "--method auto" in run.err
    else:
        assert run.json["r0"] == approx(1.5, rel=1e-8)


@pytest.mark.parametrize("name", ["lognormal", "weibull"])
@pytest.mark.parametrize("sd", [0.02, 0.3, 1.2])
def test_transforms_by_quadrature(name, sd):
    shape, scale = Law(name, 0.5, sd).shape_and_scale
    law = (stats.lognorm if name == "lognormal" else stats.weibull_min)(shape, scale=scale)
    s = np.array([0.3, 1 + 6j, 2 + 60j])
    cuts = np.append(0, np.minimum(law.isf([0.999, 0.5, 1e-3, 1e-15]), 100))
    known = sum(
        integrate.quad_vec(lambda x: law.sf(x) * np.exp(-s * x), a, b, epsabs=1e-12, epsrel=1e-12)[0]
        for a, b in zip(cuts, cuts[1:], strict=False)
    )
    leaving, staying = any_transforms(name, np.array([0.5]), np.array([sd]), s)
    assert staying == approx(known, abs=1e-10)
    assert leaving == approx(1 - s * known, abs=1e-8)


@pytest.mark.parametrize("law", ["lognormal", "weibull"])
def test_the_methods_agree_for_laws_without_a_closed_form(law):
    rows = epicycle.r0(latent({"after": 0.3, "sd": 0.15, "law": law}, eps=0.4), compare=True).comparison
    assert [row.method for row in rows if row.r0] == ["renewal", *SCALAR]
    assert [row.r0 for row in rows if row.r0] == approx([rows[0].r0] * 5, rel=2e-8)


@pytest.mark.parametrize("method", SCALAR)
def test_a_loop_of_kernels_reduces(method):
    entries = {"h -> v": f"9 * {SEASON} * exp(-3 * age)", "v -> h": {"rate": "5", "ages": [0.1, 0.45]}}

    def transform(s):
        s = s + 1e-20
        return 9 / (s + 3) * 5 * -np.exp(-0.1 * s) * np.expm1(-0.35 * s) / s

    found = epicycle.r0(kernel_model(entries, ["h", "v"], eps=0.5), method=method)
    assert found.r0 == approx(spectral_radius(fourier_matrix(transform, 0.5, 20)), rel=1e-8)


def test_a_second_seasonal_step_is_not_dropped():
    flows = {"S -> I": f"9 * {SEASON} * S * J", "I ->": "4 * I", "J ->": "6 * J"}
    model = flows_model(flows | {"-> J": "5 * (1 + sin(2 * pi * t)) * I"}, ["I", "J"], eps=0.5)
    assert epicycle.r0(model).r0 == approx(epicycle.r0(model, method="floquet").r0, rel=2e-8)
    with pytest.raises(InputError, match="not one factor"):
        epicycle.r0(model, method="fourier", terms=3)


def random_network(random):
    """A chain that closes, with some more moves and infections, any of which may be seasonal."""
    size = random.integers(2, 5)
    F, V = np.full((size, size), "0", object), np.diag(random.uniform(1, 6, size))
    F[0, -1] = f"8 * {SEASON}"
    others = [tuple(random.choice(size, 2)) for _ in range(random.integers(3))]
    for i, j in [*((k + 1, k) for k in range(size - 1)), *others]:
        if i == j or random.random() < 0.4:
            F[i, j] = random.choice(["3", "4", f"2 * {SEASON}", "2 + sin(2 * pi * t)"]).item()
        else:
            V[[i, j], j] += [-3, 3]
    description = {"period": 1, "infected": list("abcd"[:size]), "parameters": {"eps": 0.6}}
    return epicycle.Model.from_dict(description | {"linear": {"F": F.tolist(), "V": V.tolist()}})


def test_a_model_that_is_reduced_keeps_its_r0():
    random, reduced = np.random.default_rng(8), 0
    for model in (random_network(random) for _ in range(60)):
        try:
            found = epicycle.r0(model, method="fourier", terms=16)
        except InputError:
            continue
        reduced += 1
        assert found.r0 == approx(epicycle.r0(model, method="floquet").r0, rel=2e-8)
    assert 10 < reduced < 50


def test_hosts_at_their_equilibrium_are_not_a_second_seasonal_factor():
    flows = {"-> S": "2", "S ->": "0.5 * S", "S -> I": "3 * S * J", "I ->": "4 * I"}
    model = flows_model(flows | {"-> J": f"5 * {SEASON} * I", "J ->": "6 * J"}, ["I", "J"], eps=0.5)
    known = spectral_radius(fourier_matrix(lambda s: 60 / (s + 4) / (s + 6), 0.5, 20))
    assert epicycle.r0(model, method="continued-fraction").r0 == approx(known, rel=1e-8)


@pytest.mark.parametrize("method", SCALAR)
def test_no_transmission_and_no_seasons(method):
    assert epicycle.r0(latent("5 * E", f"eps * {SEASON}", eps=0), method=method).r0 == 0
    assert epicycle.r0(latent("5 * E", eps=0), method=method).r0 == approx(1.25, rel=1e-8)


def test_a_truncation_is_labelled(cli):
    arguments = ("r0", "chikungunya", "--method", "fourier", "--terms", 1)
    found = cli(*arguments, "--json").json
    assert (found["terms"], found["r0_error"], found["method"]) == (1, None, "fourier")
    assert "truncated (fourier, harmonics: 1)" in cli(*arguments).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fixed_latency", "--method", "floquet"], ["differential equations", "continued-fraction"]),
        (["school_terms", "--method", "series"], ["sinusoid", "floquet, discretize, fourier."]),
        (["seir", "--method", "fourier"], ["leaving E is seasonal", "auto, floquet."]),
        (["sir", "--method", "furier"], ["Did you mean 'fourier'"]),
        (["sir", "--terms", 4], ["needs --method"]),
        (["sir", "--method", "discretize", "--terms", 0], ["grid points", "from 1"]),
    ],
)
def test_refusals_say_what_would_do(cli, arguments, words):
    run = cli("r0", *arguments)
    assert run.status == 2
    assert all(word in " ".join(run.err.split()) for word in words), run.err


def test_a_kernel_that_is_no_product_is_refused():
    with pytest.raises(InputError, match="not a product"):
        epicycle.r0(kernel_model({"c -> c": "3 * exp(-age * (2 + cos(2 * pi * t)))"}), method="fourier")


def test_compare_gives_a_value_or_a_reason_for_every_method(cli):
    rows = cli("r0", "fixed_latency", "--set", "L=0.9", "--compare", "--json").json["comparison"]
    reasons = {row["method"]: row["reason"] for row in rows if row["r0"] is None}
    assert reasons.keys() == {"floquet", "series"} and "diverges" in reasons["series"]
    assert [row["r0"] for row in rows if row["r0"]] == approx([1.8960549327405665] * 4, rel=1e-8)
    assert "floquet does not fit" in cli("r0", "fixed_latency", "--compare").out
