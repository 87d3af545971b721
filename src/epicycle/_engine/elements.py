"""The elements of a mesh. On each, a function is the polynomial through its values at Gauss's nodes."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._arrays import Floats, Ints
from .jit import allocating, inlined, inner
from .simd import WIDTH, Vector, load, muladd, splat

INSTANT = 2.0**-40  # of a period
BRIEF = 64 * INSTANT  # those who enter in a shorter element are one cohort
BLOCK = WIDTH * WIDTH

_points, _weights = legendre.leggauss(WIDTH)
NODES, NODE_WEIGHTS = (_points + 1) / 2, _weights / 2
TO_LEGENDRE = np.linalg.inv(legendre.legvander(_points, WIDTH - 1))
# [k, i]: the integral of the k-th Lagrange polynomial from 0 to node i
INTEGRALS = np.ascontiguousarray(legendre.legval(_points, legendre.legint(TO_LEGENDRE, lbnd=-1)) / 2)


def _in_powers(series: Floats) -> Floats:
    return np.ascontiguousarray(np.array([legendre.leg2poly(column) for column in series.T]).T)


# [power, node]: the polynomials through the nodes, and their integrals from the element's start
_BASIS, _AREAS = _in_powers(TO_LEGENDRE), _in_powers(legendre.legint(TO_LEGENDRE, lbnd=-1) / 2)


class Edges(NamedTuple):
    """A mesh of one period for each of some jobs."""

    edges: Floats  # [job, edge] from 0 to 1; a row is filled up with ones
    sizes: Ints  # [job] its number of elements


@allocating
def edges_of(mesh: Edges, job: int) -> Floats:
    edges: Floats = mesh.edges[job][: mesh.sizes[job] + 1]
    return edges


@inner
def element_of(edges: Floats, time: float) -> int:
    """Counted on through the cycles."""
    size, cycles = edges.size - 1, np.floor(time)
    low, high = 0, size - 1
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if edges[middle] <= time - cycles else (low, middle - 1)
    return int(cycles) * size + low


@inlined
def basis(place: float) -> Vector:
    """Each node's polynomial at a place from 0 to 1."""
    value = load(_BASIS, (WIDTH - 1) * WIDTH)
    for power in range(WIDTH - 2, -1, -1):
        value = muladd(value, 2 * place - 1, load(_BASIS, power * WIDTH))
    return value


@inlined
def areas(place: float) -> Vector:
    value = load(_AREAS, WIDTH * WIDTH)
    for power in range(WIDTH - 1, -1, -1):
        value = muladd(value, 2 * place - 1, load(_AREAS, power * WIDTH))
    return value


@inner
def apply_block(matrix: Floats, at: int, values: Floats, first: int) -> Vector:
    total = splat(0.0)
    for k in range(WIDTH):
        total = muladd(load(matrix, at + k * WIDTH), values.flat[first + k], total)
    return total
