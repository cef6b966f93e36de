"""exp(Qt) for a small chain, by a Taylor series of non-negative terms and repeated squaring.

One extra state collects what leaks, so that each row sums to 1. Restoring that sum after each
squaring stops rounding errors from doubling, and keeps every entry right to its own size.
"""

import math

import numpy as np

from paperlib.numerics import dense_kernels as kernels
from paperlib.numerics.dense_kernels import JUMPS_PER_STEP
from paperlib.numerics.uniformization import SCALE, jump_matrix
from paperlib.system.checks import Floats, TooLargeError
from paperlib.system.rates import Rates

MAX_BYTES = 2 * 2**30
_CHUNK = 2**20  # entries of state vectors held at once


class Powers:
    """The matrices M^(2^k) of a stochastic matrix M, built as far as they are needed.

    M is one step of length `step`, a power of 2. It and all rows of chances carry a factor SCALE.
    """

    def __init__(self, matrix: Floats, step: float) -> None:
        self._rungs, self._step = np.ascontiguousarray(matrix)[None], step
        self._running = (matrix > 0).sum(axis=1) > (matrix.diagonal() > 0)
        self.settled = math.inf  # from this time on, nothing is left to move
        most_rungs = MAX_BYTES // matrix.nbytes
        self.reach = step * 2.0**most_rungs if most_rungs < 1000 else math.inf

    def whole_steps(self, rows: Floats, t: Floats) -> tuple[Floats, Floats]:
        """The rows after all whole steps, and the time left over. One row may serve all times."""
        if (last := float(t.max())) >= self.reach:
            raise TooLargeError(
                f"a time of {last:g} steps is past the limit of {MAX_BYTES >> 30} GiB of "
                f"matrices for {rows.shape[1]:,} states; merge some states, or use simulate"
            )
        self._climb(math.frexp(last)[1] - math.frexp(self._step)[1] + 1)
        rows, t = np.ascontiguousarray(rows), np.minimum(t, self.settled)
        return kernels.whole_steps(self._rungs, rows, t, self._step)

    def _climb(self, count: int) -> None:
        built = len(self._rungs)
        if count <= built or self.settled < math.inf:
            return
        rungs = np.empty((count, *self._rungs.shape[1:]))
        rungs[:built] = self._rungs
        if (last := kernels.square_up(rungs, built, self._running)) >= 0:
            rungs, self.settled = rungs[: last + 1], math.ldexp(self._step, last)
        self._rungs = rungs


class Ladder(Powers):
    """exp(Qt) for a chain with the given leaks, which go to one extra, last state."""

    def __init__(self, rates: Rates, leak: Floats) -> None:
        self.clock = 2.0 ** math.ceil(math.log2(1.05 * (rates.total() + leak).max(initial=0) or 1))
        self._jumps = jump_matrix(rates, leak, self.clock)
        identity = SCALE * np.eye(len(leak) + 1)
        first_rung = kernels.taylor(*self._jumps, identity, np.full(len(identity), JUMPS_PER_STEP))
        super().__init__(first_rung, JUMPS_PER_STEP / self.clock)

    def advance(self, rows: Floats, t: Floats) -> Floats:
        """Each row of chances, its own time t later."""
        rows, remainder = self.whole_steps(rows, t)
        return kernels.taylor(*self._jumps, rows, remainder * self.clock)

    def matrix(self, t: float) -> Floats:
        """exp(Qt), times SCALE."""
        size = self._rungs.shape[1]
        return self.advance(SCALE * np.eye(size), np.full(size, t))

    def evaluate(self, initial: Floats, weights: Floats, t: Floats) -> Floats:
        """initial exp(Qt) weights, times SCALE², at sorted times. `weights` carries one SCALE."""
        start = np.append(initial, 0.0)[None] * SCALE
        values, chunk = np.empty((len(t), weights.shape[1])), max(_CHUNK // start.size, 1)
        for part in (slice(begin, begin + chunk) for begin in range(0, len(t), chunk)):
            rows, remainder = self.whole_steps(start, t[part])
            jumps = remainder * self.clock
            for column, weight in enumerate(weights.T):
                values[part, column] = kernels.part_step(*self._jumps, weight.copy(), rows, jumps)
        return values
