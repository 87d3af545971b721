"""Which earlier elements the channels of a system with memory read, and with what weights."""

from typing import NamedTuple

from .._arrays import Floats, Ints
from .elements import Edges, edges_of
from .jit import allocating

ORDINARY = -1  # a channel that reads all who are in its store, and so needs no weights


class Weights(NamedTuple):
    """With which each element's nodes read those of earlier elements."""

    nearest: Ints  # [job, element] how many elements back its first block lies
    blocks: Ints  # [job, element] how many elements its blocks read
    offset: Ints  # [job, element] the place of the first
    values: Floats  # [block, earlier node, node]
    pooled: Ints  # [block] how many elements it reads; several are one of the `pools`


class Layout(NamedTuple):
    edges: Floats  # of the elements, from 0 to 1 period
    origin: float
    period: float
    scaled: Ints  # [store] 0 or 1
    store: Ints  # [channel]
    nearest: Ints  # [channel, element] how many elements back its first block lies, or ORDINARY
    blocks: Ints  # [channel, element] how many elements its blocks read
    offset: Ints  # [channel, element] the first of them in `weights`
    weights: Floats  # [block, earlier node, node]
    pooled: Ints  # [block] how many elements it reads
    lasting: Ints  # [channel] 1 if all who entered since the nearest block count in full


class Layouts(NamedTuple):
    """A `Layout` for each job, on the first axis of whatever differs between them."""

    mesh: Edges
    origins: Floats
    period: float
    scaled: Ints
    store: Ints
    nearest: Ints
    blocks: Ints
    offset: Ints
    weights: Floats
    pooled: Ints
    lasting: Ints
    has_pools: bool


@allocating
def layout_of(every: Layouts, job: int) -> Layout:
    return Layout(
        edges_of(every.mesh, job), every.origins[job], every.period, every.scaled, every.store,
        every.nearest[job], every.blocks[job], every.offset[job], every.weights, every.pooled,
        every.lasting[job],
    )  # fmt: skip
