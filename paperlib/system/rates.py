"""The jumps of a continuous-time Markov chain, in a form that compiled code can read."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from paperlib._support.checks import Floats, Ints, Mask


class Rates(NamedTuple):
    """Positive off-diagonal rates in compressed rows.

    State i jumps to `target[k]` at `rate[k]`, for k in `range(first[i], first[i + 1])`. The
    diagonal is never stored: a small rate would be lost in it.
    """

    first: Ints
    target: Ints
    rate: Floats

    @classmethod
    def from_jumps(cls, size: int, source: Any, target: Any, rate: Any) -> "Rates":
        """Collect jumps, adding up repeated ones and dropping those that change nothing."""
        source, target, rate = np.broadcast_arrays(source, target, rate)
        real = (source != target) & (rate > 0)
        entries = rate[real].astype(float), (source[real], target[real])
        return cls.from_csr(sparse.csr_array(entries, shape=(size, size)))

    @classmethod
    def from_csr(cls, matrix: sparse.csr_array) -> "Rates":
        """From a matrix that holds the jumps and nothing else."""
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)

    @classmethod
    def from_rows(cls, target: Ints, rate: Floats) -> "Rates":
        """Jumps from one row for each state, whose targets rise and are other states.

        This goes without a sparse matrix, which would cost more than the mean of a small chain.
        """
        real = rate > 0
        first = np.zeros(len(rate) + 1, np.int64)
        np.cumsum(real.sum(axis=1), out=first[1:])
        return cls(first, target[real], rate[real])

    @classmethod
    def from_dense(cls, generator: Floats) -> "Rates":
        """The positive entries of a dense generator. This, too, goes without a sparse matrix."""
        source, target = (generator > 0).nonzero()
        first = source.searchsorted(np.arange(len(generator) + 1))
        return cls(first, target.copy(), generator[source, target].astype(float))

    @classmethod
    def from_matrix(cls, matrix: Any) -> "Rates":
        """The off-diagonal part of a dense or sparse square matrix."""
        entries = sparse.coo_array(matrix)
        return cls.from_jumps(entries.shape[0], entries.row, entries.col, entries.data)

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.first) - 1

    def source(self) -> Ints:
        """The state that each jump leaves."""
        return np.arange(self.size).repeat(self.first[1:] - self.first[:-1])

    def total(self) -> Floats:
        """The rate of leaving each state."""
        return np.bincount(self.source(), self.rate, self.size).astype(float)

    def with_sink(self, leak: Floats) -> "Rates":
        """The same with one more state, which each of the others enters at its rate of leaking."""
        first, target, rate = self
        leaks = leak > 0
        if leaks.any():
            target = np.insert(target, first[1:][leaks], self.size)
            rate = np.insert(rate, first[1:][leaks], leak[leaks])
            first = first + np.append(0, leaks.cumsum())
        return Rates(np.append(first, first[-1]), target, rate)

    def matrix(self) -> sparse.csr_array:
        """A copy as a SciPy matrix with an empty diagonal."""
        shape = (self.size, self.size)
        return sparse.csr_array((self.rate, self.target, self.first), shape=shape, copy=True)


def can_reach(chain: Any, goal: Mask) -> Mask:
    """The states from which some sequence of jumps leads to the goal."""
    return reached(chain.T, np.flatnonzero(goal))


def reached(chain: Any, sources: Ints) -> Mask:
    """The states to which some sequence of jumps leads from the sources."""
    # One extra state that jumps to every source turns many searches into one.
    chain = sparse.csr_array(chain)
    size = chain.shape[0]
    target = np.concatenate([chain.indices, sources]).astype(np.int32)
    first = np.append(chain.indptr, len(target)).astype(np.int32)
    graph = sparse.csr_array((np.ones(len(target)), target, first), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, dtype=bool)
    reached[sparse.csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
    return reached[:size]
