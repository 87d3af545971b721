"""What a careful user would write with SciPy or heyoka, for one model at a time.

Both get the same help: the jumps are told to the solver, the infected are followed in logarithms, and the
search for R0 starts from the averaged rates. R0 is the divisor of new infections at which the monodromy
matrix has the spectral radius 1. An epidemic is followed until a year brings fewer infected and next to no
new cases.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

LANES = 16


@dataclass(frozen=True)
class Equations:
    """`slope(x, t, p, piece, maths)` takes numbers or heyoka's expressions; `maths` has sin, cos, exp."""

    size: int
    slope: Callable
    pieces: Sequence[tuple[float, ...]]  # for one period from the start: each one's end, then its constants
    start: Callable  # of the parameters: the time, and the state or the guess of R0
    longest_step: float = np.inf


class SciPy:
    lanes = 1

    def __init__(self, equations, columns, parameters, tolerance):
        self.equations, self.tolerance, self.columns = equations, tolerance, columns

    def period(self, state, time, p):
        """The states [variable, lane] a period later."""
        shape, p = (self.equations.size, self.columns)[: 1 + (self.columns > 1)], p[:, 0].tolist()
        y, now = state.ravel(), time[0]
        for end, *piece in self.equations.pieces:

            def slope(t, y, piece=piece):
                return np.ravel(self.equations.slope(y.reshape(shape), t, p, piece, np))

            limits = {
                "rtol": self.tolerance,
                "atol": self.tolerance * 1e-3,
                "max_step": self.equations.longest_step,
            }
            y, now = solve_ivp(slope, (now, time[0] + end), y, "DOP853", **limits).y[:, -1], time[0] + end
        return y[:, None]


class Heyoka:
    lanes = LANES

    def __init__(self, equations, columns, parameters, tolerance):
        import heyoka

        self.equations, self.count = equations, parameters
        x = np.reshape(heyoka.make_vars(*(f"x{k}" for k in range(equations.size * columns))), (-1, columns))
        p = [heyoka.par[k] for k in range(parameters + len(equations.pieces[0]) - 1)]
        slopes = [
            equations.slope(column, heyoka.time, p[:parameters], p[parameters:], heyoka) for column in x.T
        ]
        system = list(zip(x.ravel(), np.transpose(slopes).ravel(), strict=True))
        self.solver = heyoka.taylor_adaptive_batch(
            system, np.zeros((x.size, LANES)), tol=tolerance, fast_math=True
        )
        self.state, self.parameters = self.solver.state, self.solver.pars

    def period(self, state, time, p):
        self.solver.set_time(time)
        self.state[:], self.parameters[: self.count] = state, p
        for end, *piece in self.equations.pieces:
            for k, constant in enumerate(piece, self.count):
                self.parameters[k] = constant
            self.solver.propagate_until(time + end, max_delta_t=self.equations.longest_step)
        return self.state.copy()


def _blocks(points, lanes):
    return np.split(points, points.shape[1] // lanes, axis=1)


def _log_radius(matrices):
    """By squaring, which for many small positive matrices is quicker than an eigenvalue routine."""
    power = matrices
    for _ in range(6):
        power = power / np.einsum("kij->k", power)[:, None, None]
        power = power @ power
    return np.log(np.einsum("kij->k", matrices @ power) / np.einsum("kij->k", power))


def r0_solver(library, equations, parameters, tolerance):
    """A function from points [parameter, point] to R0. The last of `p` in the slope scales new infections."""
    size, solver = equations.size, library(equations, equations.size, parameters + 1, tolerance)
    identity, zero = np.tile(np.eye(size).reshape(-1, 1), solver.lanes), np.zeros(solver.lanes)

    def log_multiplier(points, z):
        p = np.vstack([points, np.exp(-z)])
        p = np.hstack([p, np.repeat(p[:, :1], -z.size % solver.lanes, axis=1)])
        ends = np.hstack([solver.period(identity, zero, block) for block in _blocks(p, solver.lanes)])
        return _log_radius(np.ascontiguousarray(ends.T[: z.size]).reshape(-1, size, size))

    def solve(points):
        before = np.log(equations.start(points))
        low, z, active = log_multiplier(points, before), before - 0.1, np.arange(before.size)
        while active.size:
            high = log_multiplier(points[:, active], z[active])
            step = high * (z[active] - before[active]) / (high - low[active])
            # The secant's next error is about the product of its last two steps.
            unsettled = np.abs(step * (z[active] - before[active])) > max(tolerance / 10, 1e-13)
            before[active], low[active] = z[active], high
            z[active] -= step
            active = active[unsettled]
        return np.exp(z)

    return solve


def final_size_solver(library, equations, parameters, tolerance):
    """A function from points to the final size. The state starts with S and the logarithm of the infected."""
    solver, period = library(equations, 1, parameters, tolerance), equations.pieces[-1][0]

    def solve(points):
        time, *state = (np.broadcast_to(x, points.shape[1]).astype(float) for x in equations.start(points))
        state = np.array(state)
        at_risk, active = state[0] + np.exp(state[1]), np.arange(time.size)
        while active.size:
            padded = np.append(active, np.repeat(active[0], -active.size % solver.lanes))
            before = state[:, padded]
            blocks = (_blocks(x, solver.lanes) for x in (before, time[None, padded], points[:, padded]))
            after = np.hstack([solver.period(x, t[0], p) for x, t, p in zip(*blocks, strict=True)])
            state[:, padded], time[active] = after, time[active] + period
            going = (after[1] > before[1]) | (before[0] - after[0] > max(tolerance, 1e-13))
            active = active[going[: active.size]]
        return at_risk - state[0]

    return solve
