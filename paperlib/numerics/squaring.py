"""Scaling and squaring (Moler and Van Loan, SIAM Review 45, 3, 2003): exp(Qt) for a small chain.

With a clock that is faster than every state, P = 1 + Q / clock has no negative entry, and

    exp(Qt) = exp(-clock t) Σ (clock t)ʲ Pʲ / j!

This series gives the matrix for one short step. Each squaring then doubles the time, so the cost
grows only with log t. Extra states collect what leaks, so that each row sums to 1. Restoring that
sum after each squaring stops rounding errors from doubling, and keeps every entry right to its own
size. A product of non-negative matrices subtracts nothing, so NumPy's will do.

All matrices and vectors here are stored times SCALE; see `scaled`.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from paperlib._support.checks import Floats, Mask, TooLargeError
from paperlib.numerics.scaled import SCALE
from paperlib.system.rates import Rates

MAX_BYTES = 2 * 2**30
_CHUNK = 2**20  # entries of state vectors held at once
_SLICE = 2**14 - 64  # entries of an array that the allocator still serves from memory it holds
_SQUARES_AT_ONCE = 8  # between two looks at whether anything still moves
_JUMPS_PER_STEP = 2.0
_MOST_JUMPS = 288  # in one step; 2^j / j! has left the range of scaled floats by then
_BLOCK = 6  # a series of _BLOCK² terms takes 2 _BLOCK products, by Paterson and Stockmeyer's rule
_RECIPROCALS = 1 / np.arange(1, _MOST_JUMPS)[:, None]
_UNSCALE = np.array(1 / SCALE)  # NumPy would convert a plain float at every product


def _product(left: Floats, right: Floats) -> Floats:
    product = left.dot(right)
    product *= _UNSCALE
    return product


def _moving(matrix: Floats) -> Mask:
    """The states that are not absorbing."""
    return (matrix > 0).sum(axis=1) > (matrix.diagonal() > 0)


def _table(row: Floats, squares: list[Floats]) -> Floats:
    """The row after 0, 1, 2, ... steps, as far as the squares reach."""
    table = np.empty((2 ** len(squares), row.size))
    table[0] = row
    for k, square in enumerate(squares):
        later = table[: 2**k].dot(square, out=table[2**k : 2 ** (k + 1)])
        later *= _UNSCALE
    return table


class Squares(ABC):
    """The matrices M, M², M⁴, ... of a stochastic matrix M, built as far as they are needed.

    Args:
        size: The number of states.
        step: The time that M stands for, which is a power of 2.

    Attributes:
        reach: The time from which the matrices would take too much memory.
    """

    def __init__(self, size: int, step: float) -> None:
        self.size = size
        self._step = step
        self._unscaled_ones = np.full((size, 1), 1 / SCALE)
        # One attribute, never changed in place, so that threads may share it without a lock.
        self._built: tuple[list[Floats], float] = [], math.inf
        most = MAX_BYTES // (8 * size**2)
        self.reach = step * 2.0**most if most < 1000 else math.inf

    @abstractmethod
    def _one_step(self) -> Floats:
        """The matrix M."""

    def _squared(self, matrix: Floats) -> Floats:
        """The square of a matrix, or of each in a stack, with the sums of its rows restored."""
        square = matrix @ matrix
        square /= square @ self._unscaled_ones
        return square

    def up_to(self, t: float) -> tuple[list[Floats], float]:
        """The matrices that a time needs, and the time from which nothing moves, if known."""
        if t >= self.reach:
            raise TooLargeError(
                f"a time of {t:g} steps is past the limit of {MAX_BYTES >> 30} GiB of "
                f"matrices for {self.size:,} states; merge some states, or use simulate"
            )
        count = math.frexp(max(t, self._step))[1] - math.frexp(self._step)[1] + 1
        squares, settled = self._built
        squares = squares.copy() or [self._one_step()]
        while len(squares) < count and settled == math.inf:
            squares.append(self._squared(squares[-1]))
            time_to_look = len(squares) % _SQUARES_AT_ONCE == 0
            if time_to_look and not squares[-1][:, _moving(squares[0])].any():
                settled = math.ldexp(self._step, len(squares) - 1)
        self._built = squares, settled
        return squares[:count], settled

    def whole_steps(
        self, rows: Floats, t: Floats, *, backwards: bool = False
    ) -> tuple[Floats, Floats]:
        """Each row after all the whole steps in its own time, and the time that is left over.

        Each binary digit of the number of steps takes one of the squares.

        Args:
            rows: One for each time, or one that serves them all.
            backwards: Whether the rows are really columns, which the matrices multiply.
        """
        squares, settled = self.up_to(float(t.max()))
        if backwards:
            squares = [square.T for square in squares]
        t = np.minimum(t, settled)

        # If all times share one row, many also share their low digits, so those go in a table.
        low_digits = min(len(t).bit_length(), len(squares)) if len(rows) == 1 else 0
        low = np.fmod(t, math.ldexp(self._step, low_digits))
        steps = np.floor(low / self._step)
        rows = _table(rows, squares[:low_digits])[steps.astype(int)] if low_digits else rows.copy()

        high = t - low
        for digit in reversed(range(low_digits, len(squares))):
            span = math.ldexp(self._step, digit)
            some = (high >= span).nonzero()[0]
            if len(some):
                rows[some] = _product(rows.take(some, axis=0), squares[digit])
                high[some] -= span
        return rows, low - steps * self._step


class DenseExponential(Squares):
    """exp(Qt) for a chain whose leaks each go to one extra state, numbered last.

    Attributes:
        clock: A power of 2 that is above the rate of leaving any state.
    """

    def __init__(self, rates: Rates, *leaks: Floats) -> None:
        size = rates.size + len(leaks)
        jump = np.zeros((size, size))
        jump[rates.source(), rates.target] = rates.rate
        for column, leak in enumerate(leaks, rates.size):
            jump[: rates.size, column] = leak
        total = jump.sum(axis=1)
        self.clock = 2.0 ** math.ceil(math.log2(1.05 * total.max() or 1))
        jump.flat[:: size + 1] = self.clock - total

        powers = [SCALE * np.eye(size), jump / self.clock * SCALE]  # of P
        while len(powers) <= _BLOCK:
            powers.append(_product(powers[-1], powers[1]))
        self._powers = np.array(powers[:-1])
        self._block_of_jumps = powers[-1]
        # A path that matters visits each state at most once, apart from a few jumps in loops.
        self._jumps = min(size + 24, _MOST_JUMPS)
        super().__init__(size, _JUMPS_PER_STEP / self.clock)

    def _one_step(self) -> Floats:
        return self.matrices(np.array([self._step]))[0]

    def matrices(self, t: Floats) -> Floats:
        """exp(Qt) for each time, with the shape (times, states, states)."""
        # The times are halved until they are short, and even the longest path has few jumps in one.
        longest = max(float(t.max()), self._step)
        halvings = math.ceil(math.log2(self._jumps / 6))
        halvings += math.ceil(math.log2(longest) - math.log2(self._step))
        poisson = self._poisson(np.ldexp(t, -halvings), _BLOCK**2)

        # Horner's rule in P⁶, whose coefficients are blocks of six terms of the series.
        weights = poisson.reshape(_BLOCK, _BLOCK, -1).swapaxes(1, 2).reshape(-1, _BLOCK)
        blocks = _product(weights, self._powers.reshape(_BLOCK, -1))
        *lower_blocks, matrices = blocks.reshape(_BLOCK, -1, self.size)
        for block in reversed(lower_blocks):
            matrices = block + _product(matrices, self._block_of_jumps)

        matrices = matrices.reshape(len(t), self.size, self.size)
        for _ in range(halvings):
            matrices = self._squared(matrices)
        return matrices

    def advance(self, rows: Floats, t: Floats, *, backwards: bool = False) -> Floats:
        """Each row, its own time t later. The arguments are those of `whole_steps`."""
        term, remainder = self.whole_steps(rows, t, backwards=backwards)
        jump = self._powers[1].T if backwards else self._powers[1]
        ticks = (remainder * self.clock)[:, None]
        total = term.copy()
        for order in range(1, self._jumps):
            term = _product(term, jump)
            term *= ticks / order
            total += term
            if order % 4 == 1 and not (term > 1e-18 * total).any():
                break
        return total * np.exp(-ticks)

    def evaluate(self, initial: Floats, weights: Floats, t: Floats) -> Floats:
        """initial · exp(Qt) · weights, times SCALE², with the shape (times, columns).

        Args:
            initial: Chances, times SCALE.
            weights: With the shape (states, columns), and times SCALE.
        """
        values = np.empty((len(t), weights.shape[1]))
        times_in_chunk = max(_CHUNK // self._jumps, 1)
        for begin in range(0, len(t), times_in_chunk):
            chunk = slice(begin, begin + times_in_chunk)
            rows, remainders = self.whole_steps(initial[None], t[chunk])
            values[chunk] = self._within_a_step(rows, remainders, weights)
        return values

    def _within_a_step(self, rows: Floats, t: Floats, weights: Floats) -> Floats:
        """Σ P(j jumps in t) row Pʲ weights, for each row and its time."""
        count = _SLICE // self._jumps
        parts = [slice(begin, begin + count) for begin in range(0, len(rows), count)]
        poissons = [self._poisson(t[part], self._jumps) for part in parts]
        values = np.empty((len(rows), weights.shape[1]))
        for column, weight in enumerate(weights.T):
            after_jumps = self._after_jumps(weight)
            for part, poisson in zip(parts, poissons, strict=True):
                by_jumps = _product(after_jumps, rows[part].T)
                values[part, column] = np.einsum("jt,jt->t", poisson, by_jumps)
        return values

    def _poisson(self, t: Floats, terms: int) -> Floats:
        """Entry (j, n) is the chance of j jumps in the time t[n]."""
        ticks = t * self.clock
        poisson = np.empty((terms, len(t)))
        poisson[0] = SCALE * np.exp(-ticks)
        np.multiply(_RECIPROCALS[: terms - 1], ticks, out=poisson[1:])
        return np.multiply.accumulate(poisson, out=poisson)

    def _after_jumps(self, weight: Floats) -> Floats:
        """Entry (j, i) is the mean weight j jumps after state i."""
        blocks = [_product(self._powers.reshape(-1, len(weight)), weight).reshape(_BLOCK, -1)]
        while len(blocks) * _BLOCK < self._jumps:
            blocks.append(_product(blocks[-1], self._block_of_jumps.T))
        return np.concatenate(blocks)[: self._jumps]
