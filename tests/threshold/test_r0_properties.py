"""Seeded random models against a second method, and the invariances of R0."""

import numpy as np
import pytest
import reference

import epicycle
from epicycle import Model


class RandomModel:
    """A [linear] model with waves and windows in any entry, also as functions for the second method."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.size = n = int(rng.integers(1, 5))
        self.window = np.sort(rng.uniform(0, 1, 2))
        speed = 10 ** rng.uniform(-1, 1.5)
        loop = np.roll(np.eye(n), 1, axis=0)
        births = np.maximum(loop * (rng.random() < 0.7), rng.random((n, n)) < 0.25)
        births[0, 0] += not births.any()
        moves = (rng.random((n, n)) < 0.3) * (1 - np.eye(n))
        bases = np.array([births * 10 ** rng.uniform(-1, 0.5), moves, np.eye(n)]) * rng.uniform(
            0.3, 2, (3, n, n)
        )
        seasonal = rng.random((2, 3, n, n)) < rng.uniform(0.1, 0.7)
        self.terms = (
            speed * bases,
            rng.uniform(0, 1, (3, n, n)) * seasonal[0],
            rng.uniform(0, 2 * np.pi, (3, n, n)),
            rng.uniform(-1, 2, (3, n, n)) * seasonal[1] * (seed % 2),
        )
        # A new infection on some loop, so that R0 is above 0.
        self.terms[0][0, 0, 0] += speed * (not np.linalg.eigvals(births).any()) * 0.5

    def model(self, shift=0.0, unit=1.0, order=None):
        order = range(self.size) if order is None else order

        def rate(kind, i, j):
            base, swing, phase, jump = (float(term[kind, i, j]) for term in self.terms)
            opens, closes = ((self.window - shift) * unit).tolist()
            wave = f"cos(2 * pi * (t / period + {shift}) + {phase})"
            return f"{base / unit} * (1 + {swing} * {wave}) * (1 + {jump} * window({opens}, {closes}))"

        def loss(i, j):
            return (
                " + ".join([rate(2, j, j), *(rate(1, k, j) for k in order)])
                if i == j
                else "-" + rate(1, i, j)
            )

        linear = {
            "F": [[rate(0, i, j) for j in order] for i in order],
            "V": [[loss(i, j) for j in order] for i in order],
        }
        return Model.from_dict({"period": unit, "infected": [f"x{i}" for i in order], "linear": linear})

    def _rates(self, times):
        base, swing, phase, jump = self.terms
        t = times[:, None, None, None]
        return (
            base
            * (1 + swing * np.cos(2 * np.pi * t + phase))
            * (1 + jump * ((t > self.window[0]) & (t < self.window[1])))
        )

    def F(self, times):
        return self._rates(times)[:, 0]

    def V(self, times):
        _, moves, deaths = self._rates(times).transpose(1, 0, 2, 3)
        return deaths + moves.sum(axis=1)[:, None] * np.eye(self.size) - moves


@pytest.mark.parametrize("block", range(6))
def test_r0_error_bounds_the_error_of_300_random_models(block):
    for seed in range(50 * block, 50 * block + 50):
        random = RandomModel(seed)
        result = epicycle.r0(random.model(), tolerance=1e-8 if seed % 3 else 1e-5)
        second = (random.F, random.V, [0, *random.window, 1])
        steps = int(150 + 12 * random.terms[0].max())
        expected = reference.r0_per_step(*second, result.r0_per_step, steps) ** result.cycle_length
        # The second method is itself good to about 1e-12.
        assert abs(result.r0 - expected) <= result.r0_error + 2e-12 * expected, seed
        assert result.growth_rate == pytest.approx(
            reference.growth_rate(*second, steps), rel=1e-5, abs=1e-5
        ), seed
        assert (result.growth_rate > 0) == (result.r0 > 1), seed


@pytest.mark.parametrize("seed", range(1000, 1012))
def test_shift_unit_and_order_leave_r0_alone(seed):
    random = RandomModel(seed)
    plain = epicycle.r0(random.model())
    backwards = list(range(random.size))[::-1]
    for changed in (random.model(shift=0.37), random.model(unit=365.0), random.model(order=backwards)):
        result = epicycle.r0(changed)
        assert result.r0 == pytest.approx(plain.r0, rel=2e-8)
        assert result.growth_rate * changed.period == pytest.approx(plain.growth_rate, rel=2e-8, abs=2e-8)


@pytest.mark.parametrize(
    ("name", "step"), [("vector_borne", "to_host"), ("vector_borne", "to_vector"), ("climate", "per_person")]
)
def test_scaling_one_step_of_a_loop_scales_r0(name, step):
    model = epicycle.load(name)
    scaled = model.with_values(**{step: 3.7 * model.parameters[step]})
    assert epicycle.r0(scaled).r0 == pytest.approx(3.7 * epicycle.r0(model).r0, rel=2e-8)


@pytest.mark.parametrize("seed", range(8))
def test_constant_rates_give_the_next_generation_matrix(seed):
    rng = np.random.default_rng(seed)
    F, moves = rng.uniform(0, 9, (5, 5)), rng.uniform(0, 4, (5, 5)) * (1 - np.eye(5))
    V = np.diag(moves.sum(axis=0) + rng.uniform(0.1, 9, 5)) - moves
    result = epicycle.r0(Model.from_dict({"infected": list("abcde"), "linear": {"F": F, "V": V}}))
    expected = np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max()
    assert (result.r0, result.r0_averaged) == pytest.approx((expected, expected), rel=1e-8)
    assert result.growth_rate == pytest.approx(np.linalg.eigvals(F - V).real.max(), rel=1e-8)


def test_the_fast_path_is_within_its_bound_of_floquet():
    rng = np.random.default_rng(5)
    for _ in range(40):
        model = epicycle.load("chikungunya").with_values(
            trough=rng.uniform(0, 1), mu=10 ** rng.uniform(-2.5, 0)
        )
        fast, general = epicycle.r0(model), epicycle.r0(model, method="floquet", tolerance=1e-10)
        assert abs(fast.r0 - general.r0) <= fast.r0_error + general.r0_error


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("seir", {"b": (10, 400), "eps": (0, 1), "latency_rate": (1, 300)}),
        ("school_terms", {"N": (1e3, 1e6)}),
        ("averaging_fails", {"eps": (0, 1)}),
    ],
)
def test_points_that_share_their_seasons_are_within_their_bound_of_single_answers(name, ranges):
    rng = np.random.default_rng(2)
    model, points = epicycle.load(name), {key: rng.uniform(*ends, 200) for key, ends in ranges.items()}
    frame = epicycle.sweep(model, points, get=["r0", "r0_error"])
    assert (frame["r0_error"] <= 1e-8 * frame["r0"]).all()
    for _, row in frame[::10].iterrows():
        single = epicycle.r0(model.with_values(**row[list(ranges)]), tolerance=1e-11)
        assert abs(row["r0"] - single.r0) <= row["r0_error"] + single.r0_error
