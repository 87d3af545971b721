"""The latest weights, kept because R0, the growth rate and nearby parameter points need the same ones."""

import math
import threading
from typing import NamedTuple

from ..._model.age_profiles import Profile
from .mesh import Mesh
from .weights import Weights, weights_of

_MOST_BYTES = 200_000_000
_MOST_ENTRIES = 200


class Reach(NamedTuple):
    age: float
    folded_at_decay: float | None
    horizon: float = math.inf  # periods


_kept: dict[tuple[object, ...], Weights] = {}
_lock = threading.Lock()


def remembered_weights(profile: Profile, mesh: Mesh, reach: Reach, backwards: bool) -> Weights:
    key = (
        profile,
        mesh.edges.tobytes(),
        mesh.period,
        reach,
        (mesh.origin, backwards) if profile.seasonal else None,
    )
    with _lock:
        weights = _kept.pop(key, None)
    if weights is None:
        if reach.folded_at_decay is not None:
            profile = profile.folded(mesh.period, reach.folded_at_decay)
        weights = weights_of(profile, mesh, reach.age, reach.horizon, backwards=backwards)
    with _lock:
        _kept[key] = weights
        while len(_kept) > _MOST_ENTRIES or sum(x.values.nbytes for x in _kept.values()) > _MOST_BYTES:
            del _kept[next(iter(_kept))]
    return weights
