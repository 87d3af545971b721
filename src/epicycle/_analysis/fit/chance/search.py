"""The greatest likelihood, and its intervals, from estimates that are noisy.

An evolution strategy (CMA-ES) finds the peak, with more particles as it closes in. A parabola is then fitted
to many estimates round it, which averages their noise. Intervals are its profiles, widened for what noise is
left, after Ionides, Bretó, Park, Smith and King (2017).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from ...._arrays import Floats
from ...._errors import AccuracyError
from .filtering import Filter

DROP = 1.9207  # of the log-likelihood, at the ends of a 95% interval
_FEWEST, _MOST = 256, 8192  # particles
_MOST_WORK = 5_300_000  # steps of particles in one filter
_WANTED_ERROR = 0.6
_MOST_GENERATIONS = 40  # for each unknown, and two more
_MOST_ROUNDS = 8
_WIDEST = 1 / 12  # the variance of a coordinate of which the counts say nothing


@dataclass(frozen=True)
class Parabola:
    """In the coordinates that vary: the log-likelihood is near slope @ d - d @ curvature @ d / 2."""

    top: Floats
    slope: Floats  # 0 but at a bound
    curvature: Floats
    noise_ratio: float  # the variance of `top` from the filter's noise, as a share of that from the counts
    settled: bool
    misfit: float  # the typical miss of the parabola, beyond the noise

    @property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.curvature + np.diag(self.slope**2 + 1 / _WIDEST)))

    def drop(self, points: Floats) -> Floats:
        apart = points - self.top
        return np.asarray(np.sum(apart @ self.curvature * apart, axis=-1) / 2 - apart @ self.slope)

    def farthest(self, direction: Floats) -> Floats:
        """The point of the 95% region that lies farthest in a direction."""
        scale = np.sqrt(np.diag(self.covariance))
        along = direction * scale / (np.abs(direction * scale).max() + 1e-300)
        found = minimize(
            lambda z: -along @ z,
            np.zeros(scale.size),
            jac=lambda z: -along,
            bounds=list(zip(-self.top / scale, (1 - self.top) / scale, strict=True)),
            constraints={
                "type": "ineq",
                "fun": lambda z: DROP * (1 + self.noise_ratio) - self.drop(self.top + scale * z),
            },
            method="SLSQP",
        )
        return np.asarray(np.clip(self.top + scale * found.x, 0, 1).round(9))

    def draws(self, count: int, random: np.random.Generator, spread: float = 1.0) -> Floats:
        return _inside(random.multivariate_normal(self.top, spread * self.covariance, count, method="eigh"))


def _inside(points: Floats) -> Floats:
    """Reflected into the cube."""
    return np.asarray(1 - np.abs(points % 2 - 1))


class LikelihoodSearch:
    def __init__(self, particle_filter: Filter, particles: int | None, advance: Callable[[], None]) -> None:
        self.filter, self.advance, self.random = particle_filter, advance, particle_filter.random
        self.moving = np.flatnonzero(particle_filter.likelihood.unknowns.varied)
        self.most = particles or int(
            np.clip(_MOST_WORK // particle_filter.edges.size // _FEWEST * _FEWEST, 2 * _FEWEST, _MOST)
        )
        self.particles, self.is_given = min(_FEWEST, self.most), bool(particles)
        self.best: tuple[float, Floats] | None = None  # of the last points tried

    def cube(self, points: Floats) -> Floats:
        """With the coordinates that are fixed."""
        cube = np.zeros((len(points), len(self.filter.likelihood.unknowns.names)))
        cube[:, self.moving] = points
        return cube

    def tried(self, points: Floats) -> tuple[Floats, float]:
        """The log-likelihoods, and the typical error among the better ones."""
        values, errors = self.filter.log_likelihoods(self.cube(points), self.particles)
        self.best = float(values.max()), self.cube(points)[values.argmax()]
        self.advance()
        return values, float(np.median(errors[values >= np.median(values)]))

    def peak(self, guess: Floats) -> Parabola:
        """`guess` is one point among those of the first look."""
        size = self.moving.size
        first = np.vstack(
            [guess[self.moving], qmc.Sobol(size, rng=self.random).random_base2(min(4 + size, 8))]
        )
        values = self.tried(first)[0]
        if np.isinf(values).all():
            self.filter.run(self.cube(first[:1]), 1).batch.raise_failure()
            raise AccuracyError("no values within the ranges of --free can be simulated.")
        return self._parabola(self._evolved(first[values.argmax()]))

    def _evolved(self, start: Floats) -> Floats:
        """The last generations."""
        from cmaes import CMA

        size, seed = max(start.size, 2), int(self.random.integers(2**31))  # the library needs two coordinates
        strategy = CMA(np.resize(start, size), 0.2, seed=seed, population_size=12 + 2 * size)
        generations = []
        for _ in range(_MOST_GENERATIONS * (start.size + 2)):
            asked = np.array([strategy.ask() for _ in range(strategy.population_size)])
            generations.append(_inside(asked[:, : start.size]))
            values, error = self.tried(generations[-1])
            strategy.tell(list(zip(asked, np.minimum(-values, 1e30), strict=True)))
            lead = np.quantile(np.maximum(values, -1e30), [0.5, 0.9]) @ [-1, 1]
            if lead < 2.5 * error + 0.5 + 0.15 * start.size and len(generations) > 3:
                if self.particles == self.most or (error < _WANTED_ERROR and not self.is_given):
                    break
                self.particles = min(2 * self.particles, self.most)
        return np.vstack(generations[-2:])

    def _parabola(self, last: Floats) -> Parabola:
        size = last.shape[1]
        covariance = np.atleast_2d(np.cov(last.T)) + 1e-12 * np.eye(size)
        peak = Parabola(last.mean(axis=0), np.zeros(size), np.linalg.inv(covariance), 0, False, 0)
        points, values, error = np.empty((0, size)), np.empty(0), 1.0
        for done in range(_MOST_ROUNDS):
            new = peak.draws(24 + (size + 1) * (size + 2), self.random, np.clip(error, 1.5, 4))
            found, error = self.tried(new)
            points, values = np.vstack([points, new]), np.append(values, found)
            peak = _refitted(peak, points, values, error)
            if peak.settled and done:
                break
        return peak


def _refitted(old: Parabola, points: Floats, values: Floats, error: float) -> Parabola:
    """By weighted least squares, in coordinates in which the old peak is round."""
    size, root = points.shape[1], np.linalg.cholesky(old.covariance)
    usable = values > np.quantile(np.maximum(values, -1e30), 0.9) - 30 - 5 * size - 10 * error
    z, values = np.linalg.solve(root, (points[usable] - old.top).T).T, values[usable] - values.max()
    i, j = np.triu_indices(size)
    terms = np.column_stack([np.ones(len(z)), z, z[:, i] * z[:, j]])
    # Far from the top a parabola is less true.
    sigmas = np.hypot(error + 0.1, 0.15 * np.maximum(np.sum(z**2, axis=1) / 2, -values - 2 * error))
    weighted = terms / sigmas[:, None]
    inverse = np.linalg.pinv(weighted.T @ weighted)
    fitted = inverse @ weighted.T @ (values / sigmas)
    misses = values - terms @ fitted
    upper = np.zeros((size, size))
    upper[i, j] = -fitted[1 + size :]
    eigenvalues, axes = np.linalg.eigh(upper + upper.T)
    back = np.linalg.inv(root)
    spans = np.sum((root @ axes) ** 2, axis=0)  # of each axis, the variance in the cube
    least = np.where(spans > _WIDEST / 8, 1e-3, 0.25)
    hessian, slope = (axes * np.clip(eigenvalues, least, 16)) @ axes.T, fitted[1 : 1 + size]
    inside = {"type": "ineq", "fun": lambda x: np.append(old.top + root @ x, 1 - old.top - root @ x)}
    near = {"type": "ineq", "fun": lambda x: 4 + size - x @ x}
    move = minimize(
        lambda x: x @ hessian @ x / 2 - slope @ x, np.zeros(size), constraints=[inside, near], method="SLSQP"
    ).x
    top = np.clip(old.top + root @ move, 0, 1).round(9)
    scale = np.sum((misses / sigmas) ** 2) / max(len(z) - terms.shape[1], 1)
    return Parabola(
        top=top,
        slope=np.where((top == 0) | (top == 1), back.T @ (slope - hessian @ move), 0),
        curvature=back.T @ hessian @ back,
        noise_ratio=float(scale * np.mean(np.diag(inverse)[1 : 1 + size])),
        settled=bool(
            slope @ move - move @ hessian @ move / 2 < 0.3 + 0.1 * error
            and (eigenvalues < 3).all()
            and (eigenvalues > least - 0.01 - (least < 0.1)).all()
        ),
        misfit=float(np.sqrt(max(np.average(misses**2, weights=sigmas**-2) - error**2, 0))),
    )
