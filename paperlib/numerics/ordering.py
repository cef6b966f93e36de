"""Symbolic factorisation: the order in which to eliminate states, and the jumps that this creates.

Eliminating a state links all its neighbours, so a poor order fills the matrix in. The given order
is tried first, with hubs last. Failing that, the chain is cut into strongly connected blocks, each
ordered by minimum degree. The links are found from the elimination tree, as in Davis, Direct
Methods for Sparse Linear Systems (SIAM, 2006).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from paperlib._support.checks import Ints, TooLargeError
from paperlib._support.jit import kernel
from paperlib.system.rates import Rates

MAX_PAIRS = 30_000_000
MAX_WORK = 10**10
_SKETCH_STATES = 6000
_SMALL_BLOCK = 16  # any order will do for so few states


class EliminationOrder(NamedTuple):
    """An elimination order with its pattern. States are numbered by `position` here.

    The states fall into blocks, and no jump leads back to an earlier block, so each is eliminated
    alone. When k is, its neighbours are `later[first[k]:first[k + 1]]`. The cells that hold the
    numbers are: for each such pair the rate out of k, for each pair the rate into k, each state's
    leak, and the rate of each jump onward to another block.
    """

    position: Ints
    first: Ints
    later: Ints
    cell: Ints  # where each jump of the chain is kept
    blocks: Ints  # where each block begins among the states and the onward jumps, then their ends
    onward: Ints  # the source and the target of each jump between blocks
    work: int  # multiplications in one elimination

    @property
    def cells(self) -> int:
        return 2 * len(self.later) + len(self.position) + len(self.onward)


def elimination_order(rates: Rates) -> EliminationOrder:
    """Choose an order that keeps the elimination sparse, or refuse the chain."""
    size = rates.size
    jumps = len(rates.rate)
    position, _ = _hubs_last(rates.first, rates.target)
    # The given order stands if the chain is dense anyway, or if it costs little beside its jumps.
    limit = MAX_WORK if 8 * jumps > size**2 else 30 * jumps + 20_000
    first, later, cell, work = _pattern(rates.first, rates.target, position, MAX_PAIRS, limit)
    if work >= 0:
        blocks = np.array([[0, 0], [size, 0]])
        onward = np.empty((0, 2), np.int64)
        return EliminationOrder(position, first, later, cell, blocks, onward, work)
    return _order_by_blocks(rates)


def _order_by_blocks(rates: Rates) -> EliminationOrder:
    """A chain that never returns, such as an epidemic with immunity, falls into tiny blocks."""
    size = rates.size
    source = rates.source()
    count, block = sparse.csgraph.connected_components(rates.matrix(), connection="strong")
    block = count - 1 - block
    if (block[source] > block[rates.target]).any():  # SciPy's order is right, but not promised
        count = 1
        block = np.zeros(size, int)
    inside = block[source] == block[rates.target]
    inner = Rates(
        np.append(0, inside.cumsum())[rates.first], rates.target[inside], rates.rate[inside]
    )
    position, ordinary = _hubs_last(inner.first, inner.target)
    if np.bincount(block).max() > _SMALL_BLOCK:
        if ordinary > 2 * _SKETCH_STATES:
            elimination_order(_sketch(inner, np.argsort(position)[:ordinary]))
        position = _minimum_degree(inner, position, ordinary)
    position[np.lexsort((position, block))] = np.arange(size)
    first, later, inner_cell, work = _pattern(
        inner.first, inner.target, position, MAX_PAIRS, MAX_WORK
    )
    if work < 0:
        raise TooLargeError(
            f"solving this chain is past the limit of {MAX_PAIRS:,} stored pairs of states or "
            f"{MAX_WORK:.0e} operations; merge some states, or use simulate"
        )
    leaving = np.flatnonzero(~inside)
    leaving = leaving[np.argsort(position[source[leaving]], kind="stable")]
    onward = np.column_stack([position[source[leaving]], position[rates.target[leaving]]])
    cell = np.empty(len(source), np.int64)
    cell[inside] = inner_cell
    cell[leaving] = 2 * len(later) + size + np.arange(len(leaving))
    begins = np.append(0, np.bincount(block).cumsum())
    blocks = np.column_stack([begins, np.searchsorted(onward[:, 0], begins)])
    return EliminationOrder(position, first, later, cell, blocks, onward, work + len(onward))


def _sketch(rates: Rates, states: Ints) -> Rates:
    """The chain with neighbouring states merged, which makes it no harder to eliminate.

    If even this is past the limits, we are spared a search for an order that could take hours.
    """
    links = rates.matrix()[states][:, states].tocoo()
    centres = np.linspace(0, len(states) - 1, _SKETCH_STATES).astype(int)
    *_, nearest = sparse.csgraph.dijkstra(
        links, False, centres, return_predecessors=True, unweighted=True, min_only=True
    )
    group = np.searchsorted(centres, nearest)
    return Rates.from_jumps(_SKETCH_STATES, group[links.row], group[links.col], 1.0)


def _minimum_degree(rates: Rates, position: Ints, ordinary: int) -> Ints:
    """New positions for the `ordinary` states, which are those before the hubs."""
    states = np.argsort(position)[:ordinary]
    links = (rates.matrix()[states][:, states] > 0).astype(float)
    # SciPy offers the ordering only with a factorisation, so ask for one that drops everything.
    proxy = (links + links.T + 4.0 * ordinary * sparse.eye_array(ordinary)).tocsc()
    proxy.indices = proxy.indices.astype(np.intc)
    proxy.indptr = proxy.indptr.astype(np.intc)
    options = {"SymmetricMode": True}
    factors = sparse.linalg.spilu(
        proxy, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options=options
    )
    position = position.copy()
    position[states] = factors.perm_c
    return position


@kernel(cost=1)
def _hubs_last(first: Ints, target: Ints) -> tuple[Ints, int]:
    """A state that everything jumps to, such as a reset's target, must wait until the end."""
    size = len(first) - 1
    degree = first[1:] - first[:-1]
    for j in target:
        degree[j] += 1
    crowded = 10 + 20 * len(target) // max(size, 1)  # ten times the mean degree
    position = np.empty(size, np.int64)
    front = 0
    back = size
    for i in range(size):
        if degree[i] > crowded:
            back -= 1
            position[i] = back
        else:
            position[i] = front
            front += 1
    return position, front


@kernel(cost=4)
def _pattern(
    row_first: Ints, target: Ints, position: Ints, max_pairs: int, max_work: int
) -> tuple[Ints, Ints, Ints, int]:
    """Walk the elimination tree twice: to count, then to fill. Past a limit, the work is -1."""
    size = len(position)
    # Each jump joins a linked list at its later end.
    head = np.full(size, -1)
    link = np.empty_like(target)
    earlier = np.empty_like(target)
    cell = np.empty_like(target)
    for i in range(size):
        for jump in range(row_first[i], row_first[i + 1]):
            a = position[i]
            b = position[target[jump]]
            earlier[jump] = min(a, b)
            cell[jump] = 1 if a > b else 0  # for now, whether it leads into the earlier state
            link[jump] = head[max(a, b)]
            head[max(a, b)] = jump

    # Eliminating a state links its later neighbours, so each jump fills in a path of the tree.
    parent = np.full(size, -1)
    seen = np.full(size, -1)
    first = np.zeros(size + 1, np.int64)
    pairs = 0
    work = size
    for i in range(size):
        seen[i] = i
        jump = head[i]
        while jump >= 0:
            k = earlier[jump]
            while seen[k] != i:
                if parent[k] < 0:
                    parent[k] = i
                seen[k] = i
                first[k + 1] += 1
                pairs += 1
                work += 2 * first[k + 1] + 2
                k = parent[k]
            jump = link[jump]
        if pairs > max_pairs or work > max_work:
            return first, first, cell, -1

    # The second walk lists those pairs, and finds the cell of each jump.
    for k in range(size):
        first[k + 1] += first[k]
    later = np.empty(pairs, np.int64)
    end = first.copy()
    for i in range(size):
        seen[i] = i + size
        jump = head[i]
        while jump >= 0:
            k = earlier[jump]
            while seen[k] != i + size:
                seen[k] = i + size
                later[end[k]] = i
                end[k] += 1
                k = parent[k]
            cell[jump] = cell[jump] * pairs + end[earlier[jump]] - 1
            jump = link[jump]
    return first, later, cell, work
