"""What `volterra.march` observed, at any times: its values there, and its totals between them."""

from .._arrays import Floats, Ints
from .elements import INSTANT, NODE_WEIGHTS, Edges, areas, basis, edges_of, element_of
from .jit import inner, kernel
from .simd import WIDTH, Vector, load, store


@inner
def _dot(weights: Vector, observed: Floats, output: int, element: int, spare: Floats) -> float:
    store(spare, 0, weights * load(observed, (output * observed.shape[1] + element) * WIDTH))
    total = 0.0
    for k in range(WIDTH):
        total += spare[k]
    return total


@kernel
def read(
    mesh: Edges,
    observed: Floats,
    slabs: Ints,
    jobs: Ints,
    times: Floats,
    levels: Ints,
    flows: Ints,
    table: Floats,
    spare: Floats,
) -> None:
    """Fill `table` [k, time, output] with the `levels`, and with the totals of `flows` since the time before.

    `observed` is [slab, output, element, node], and `slabs` [job, period] says where each period is; after
    the last they repeat. The `times` [k, time] of the `jobs` [k] are in periods. At an edge the later element
    counts.
    """
    for k in range(jobs.size):
        edges, own, element, reached = edges_of(mesh, jobs[k]), slabs[jobs[k]], 0, 0.0
        size = edges.size - 1
        for row in range(times.shape[1]):
            last = element_of(edges, times[k, row] + INSTANT / 4)
            cycle, x = divmod(last, size)
            place = min(max((times[k, row] - cycle - edges[x]) / (edges[x + 1] - edges[x]), 0.0), 1.0)
            weights, slab = basis(place), observed[own[cycle % own.size]]
            for column in range(levels.size):
                table[k, row, column] = _dot(weights, slab, levels[column], x, spare)
            # The pieces are summed, since differences of a running total would lose the troughs.
            for passed in range(element, last + 1 if flows.size else element):
                # Rounding in the areas would show where nothing has flowed yet.
                if passed == last and place <= (reached if passed == element else 0.0) + 1e-12:
                    break
                weights = areas(place) if passed == last else load(NODE_WEIGHTS, 0)
                weights = weights - areas(reached) if passed == element and reached else weights
                cycle, x = divmod(passed, size)
                for column in range(flows.size):
                    total = _dot(weights, observed[own[cycle]], flows[column], x, spare)
                    table[k, row, levels.size + column] += total * (edges[x + 1] - edges[x])
            element, reached = last, place
