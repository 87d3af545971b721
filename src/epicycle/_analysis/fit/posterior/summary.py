"""From a walk to intervals, to a table of draws, and to what a reader must know of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...._arrays import AnyArray, Floats
from ...._tables.points import DRAW_COLUMNS
from ..cautions import rivals
from ..climbing import Candidates
from ..likelihood import Likelihood
from ..record import Credible, Sampling, posterior_key
from ..unknowns import is_own, kind_of
from .mixing import mixing
from .sampling import DEEPEST, Walk

_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class Posterior:
    intervals: dict[str, Credible]
    sampling: Sampling
    cube: Floats  # the draws, shuffled
    table: dict[str, AnyArray]  # the same, as the user knows them


def summary(likelihood: Likelihood, walk: Walk, has_r0: bool, seed: int, notes: list[str]) -> Posterior:
    unknowns, shape = likelihood.unknowns, walk.log_likelihood.shape
    cube = walk.cube.reshape(-1, len(unknowns.names))
    values = unknowns.values(cube)
    values[:, unknowns.scatter] = 1 / values[:, unknowns.scatter]
    columns = {name: values[:, k] for k, name in enumerate(unknowns.names) if unknowns.varied[k]}
    intervals = {posterior_key(name): _credible(x.reshape(shape)) for name, x in columns.items()}
    # A sweep would take a column for the model's own parameter of that name.
    taken = {kind_of(name) for name in likelihood.model.parameters}
    columns = {
        f"{name} of the counts" if is_own(name) and kind_of(name) in taken else name: x
        for name, x in columns.items()
    }
    number, of_r0, of_likelihood = DRAW_COLUMNS
    if has_r0:
        r0 = columns[of_r0] = likelihood.r0(cube)
        if (lost := np.isnan(r0)).any():
            notes.append(
                f"{lost.sum():,} of the {r0.size:,} draws have no computable R0; its interval omits them."
            )
        if not lost.all():
            intervals["r0"] = _credible(r0.reshape(shape))
    columns[of_likelihood] = walk.log_likelihood.ravel()
    order = np.random.default_rng([seed, 2]).permutation(len(cube))
    table = {number: np.arange(1, len(cube) + 1), **{name: x[order] for name, x in columns.items()}}
    return Posterior(intervals, Sampling(shape[1], walk.steps, len(cube)), cube[order], table)


def _credible(chains: Floats) -> Credible:
    low, median, high = np.nanquantile(chains, [0.025, 0.5, 0.975]).tolist()
    # Rounding would rank the draws of a quantity that does not vary.
    varies = high - low > 1e-9 * abs(median)
    draws = np.nan_to_num(chains, nan=median)
    found = mixing(draws if varies else 0 * draws)
    return Credible(low, median, high, round(found.effective), found.r_hat)


def on_peaks(likelihood: Likelihood, optima: Candidates, cube: Floats) -> Iterator[str]:
    unknowns = likelihood.unknowns
    peaks = np.vstack([optima.cube[:1], rivals(likelihood, optima, DEEPEST).cube])
    apart = (cube[:, None] - peaks)[:, :, : unknowns.free] / (cube.std(axis=0)[: unknowns.free] + 1e-12)
    shares = np.bincount((apart**2).sum(axis=2).argmin(axis=1), minlength=len(peaks)) / len(cube)
    for peak, share in zip(peaks[1:], shares[1:].tolist(), strict=True):
        if share >= _LEAST_SHARE:
            values = ", ".join(f"{x} = {unknowns.named(peak)[x]:.4g}" for x in unknowns.parameters)
            yield (
                f"{share:.0%} of the draws lie nearest to another optimum, at {values}. The posterior holds "
                "it with that weight, and a median may fall between the two: look at the draws."
            )
