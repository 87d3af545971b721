"""Where a diagram's boxes and arrows go. Points of the plane are complex numbers, with y downwards.

Boxes stand in ranks along the flows, one band for each population. Each arrow then takes, of a few
curves, the one that passes through no box and keeps clearest of the arrows before it.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ..._networks import joined_parts, reachable, successors_of
from .network import Arrow, FlowNetwork

Curve = NDArray[np.complex128]
HEIGHT = 34
_PHONE = 420  # the widest diagram that a phone shows at a readable size
_ALONG = np.linspace(0, 1, 361)
_BENDS = (0, 0.3, -0.3, 0.5, -0.5, 0.8, -0.8, 1.2, -1.2)
_TURNS = np.exp(0.25j * np.pi * np.array([0, 2, -2, 1, -1, 3, -3, 4]))


def _places(network: FlowNetwork) -> dict[str, tuple[float, float]]:
    """The rank of each box, and its position across the ranks."""
    names = list(network.boxes)
    pairs = [(x.source, x.target) for x in network.arrows if x.source and x.target and x.source != x.target]
    at_risk = {x.source for x in network.arrows if x.infection and x.moves}
    bands = joined_parts(names, pairs)
    # What leads back to the start of infection, such as waning, does not set the order.
    onward = successors_of(
        (a, b) for a, b in pairs if b not in at_risk or not network.boxes[a] and a in at_risk
    )
    places: dict[str, tuple[float, float]] = {}
    offset = 0.0
    for band in sorted(bands, key=lambda band: min(map(names.index, band))):
        ranks = _ranks(sorted(band, key=lambda name: (name not in at_risk, names.index(name))), onward)
        # Vectors with no susceptibles of their own stand level with the infected hosts.
        level = 1 if at_risk - {None} and at_risk.isdisjoint(band) else 0
        rows = defaultdict(list)
        for name in sorted(band, key=names.index):
            rows[ranks[name] + level].append(name)
        width = max(map(len, rows.values()))
        for rank, row in rows.items():
            places |= {name: (rank, offset + k + (width - len(row)) / 2) for k, name in enumerate(row)}
        offset += width + 0.25
    return places


def _ranks(band: list[str], onward: dict[str, list[str]]) -> dict[str, int]:
    """The longest way to each box, along arrows that close no loop."""
    order = list(dict.fromkeys(name for first in band for name in reachable([first], onward)))
    forward: dict[str, list[str]] = defaultdict(list)
    for source in order:
        for target in onward.get(source, ()):
            if source not in reachable([target], forward):
                forward[source].append(target)
    ranks = dict.fromkeys(order, 0)
    for _ in order:
        for source in order:
            for target in forward[source]:
                ranks[target] = max(ranks[target], ranks[source] + 1)
    return ranks


class DiagramLayout:
    def __init__(self, network: FlowNetwork, width: float) -> None:
        places = _places(network)
        ranks, lanes = (max(place[k] for place in places.values()) for k in (0, 1))
        step = width + 44
        across = (ranks + 1) * step <= _PHONE or ranks <= lanes
        self.width, self.forward = width, 1 if across else 1j
        self.centres = {
            name: complex(rank * step, lane * 84) if across else complex(lane * (width + 40), rank * 72)
            for name, (rank, lane) in places.items()
        }
        self.taken: Curve = np.empty(0, complex)

    def arrow(self, arrow: Arrow) -> Curve:
        source, target = (None if end is None else self.centres[end] for end in (arrow.source, arrow.target))
        if source is not None and target is not None and source != target:
            return self._best([self._outside(_bent(source, target, bend), source, target) for bend in _BENDS])
        centre = source if source is not None else target
        assert centre is not None
        if source == target:
            loop = 3 * _ALONG * (1 - _ALONG) * (self.width / 2 + 50) * (1 + 1.3j * (2 * _ALONG - 1))
            return self._best([self._outside(centre - 1j * turn * loop, centre) for turn in _TURNS])
        way = -1 if source is None else 1
        rays = [centre + way * self.forward * turn * (self.width + 110) * _ALONG for turn in _TURNS]
        # A loose end is judged by a longer line than is drawn, so that it points at no box.
        rays = [ray[np.abs(ray - ray[0]) <= 84] for ray in (self._outside(ray, centre) for ray in rays)]
        return self._best(rays, 0.45 if arrow.infection else 0.32)[::way]

    def cause(self, name: str, driven: Curve) -> Curve:
        """From a box to the middle of the arrow that it drives."""
        centre, middle = self.centres[name], driven[int(0.4 * driven.size)]
        bends: tuple[float, ...] = (*_BENDS, 1.7, -1.7, 2.6, -2.6)
        if abs(middle - centre) < self.width / 2 + 36:
            bends = tuple(bend for bend in bends if abs(bend) > 1)
        curves = [self._outside(_bent(centre, middle, bend), centre) for bend in bends]
        return self._best(curves)

    def _inside(self, curve: Curve, centre: complex, margin: float) -> NDArray[np.bool_]:
        away = curve - centre
        return (np.abs(away.real) < self.width / 2 + margin) & (np.abs(away.imag) < HEIGHT / 2 + margin)

    def _outside(self, curve: Curve, *centres: complex) -> Curve:
        kept: Curve = curve[~np.any([self._inside(curve, centre, 3) for centre in centres], axis=0)]
        return kept if kept.size > 1 else curve[-2:]

    def _best(self, curves: list[Curve], drawn: float = 1) -> Curve:
        def cost(rank: int) -> float:
            curve = curves[rank]
            step = np.abs(np.diff(curve)).mean()
            through = sum(int(self._inside(curve, centre, 2.9).sum()) for centre in self.centres.values())
            grazing = sum(int(self._inside(curve, centre, 9).sum()) for centre in self.centres.values())
            near = 3 * (np.abs(curve[::3, None] - self.taken).min(axis=1, initial=np.inf) < 8).sum()
            return float(step * (50 * through + 0.3 * grazing + 2 * near + 0.2 * curve.size) + rank)

        best = curves[min(range(len(curves)), key=cost)]
        best = best[: round(drawn * best.size)]
        self.taken = np.concatenate([self.taken, best[::6], best[-1:]])
        return best


def _bent(start: complex, end: complex, bend: float) -> Curve:
    """A parabola whose bulge grows more slowly than its length."""
    length = abs(end - start)
    bulge = bend * 1j * (end - start) / length * np.sqrt(90 * length)
    return np.asarray(start + (end - start) * _ALONG + 2 * _ALONG * (1 - _ALONG) * bulge)
