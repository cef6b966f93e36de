"""exp(Qt) for a small chain, by a Taylor series of non-negative terms and repeated squaring.

One extra state collects what leaks, so that each row sums to 1. Restoring that sum after each
squaring stops rounding errors from doubling, and keeps every entry right to its own size.
"""

import math

import numpy as np

from paperlib.numerics.uniformization import SCALE, jump_matrix
from paperlib.system.checks import Floats, Ints, Mask, TooLargeError
from paperlib.system.jit import compiled
from paperlib.system.rates import Rates

MAX_BYTES = 2 * 2**30
_JUMPS_PER_STEP = 2.0
_TERMS = 280  # 2^j / j! has left the range of scaled floats by then
_CHUNK = 2**20  # entries of state vectors held at once


class Powers:
    """The matrices M^(2^k) of a stochastic matrix M, built as far as they are needed.

    M is one step of length `step`, a power of 2. It and all rows of chances carry a factor SCALE.
    """

    def __init__(self, matrix: Floats, step: float) -> None:
        self._rungs, self._step = matrix[None], step
        self._running = np.count_nonzero(matrix, axis=1) > (matrix.diagonal() > 0)
        self.settled = math.inf  # from this time on, nothing is left to move
        most_rungs = MAX_BYTES // matrix.nbytes
        self.reach = step * 2.0**most_rungs if most_rungs < 1000 else math.inf

    def whole_steps(self, rows: Floats, t: Floats) -> tuple[Floats, Floats]:
        """The rows after all whole steps, and the time left over. One row may serve all times."""
        if t.max() >= self.reach:
            raise TooLargeError(
                f"a time of {t.max():g} steps is past the limit of {MAX_BYTES >> 30} GiB of "
                f"matrices for {rows.shape[1]:,} states; merge some states, or use simulate"
            )
        self._climb(math.frexp(t.max())[1] - math.frexp(self._step)[1] + 1)
        return _whole_steps(self._rungs, rows, np.minimum(t, self.settled), self._step)

    def _climb(self, count: int) -> None:
        built = len(self._rungs)
        if count <= built or self.settled < math.inf:
            return
        rungs = np.empty((count, *self._rungs.shape[1:]))
        rungs[:built] = self._rungs
        for k in range(built, count):
            np.matmul(rungs[k - 1], rungs[k - 1], out=rungs[k])
            if not _renormalise(rungs[k], self._running):
                self._rungs, self.settled = rungs[: k + 1], math.ldexp(self._step, k)
                return
        self._rungs = rungs


class Ladder(Powers):
    """exp(Qt) for a chain with the given leaks, which go to one extra, last state."""

    def __init__(self, rates: Rates, leak: Floats) -> None:
        self.clock = 2.0 ** math.ceil(math.log2(1.05 * (rates.total() + leak).max(initial=0) or 1))
        self._jumps = jump_matrix(rates, leak, self.clock)
        identity = SCALE * np.eye(len(leak) + 1)
        first_rung = _taylor(*self._jumps, identity, np.full(len(identity), _JUMPS_PER_STEP))
        super().__init__(first_rung, _JUMPS_PER_STEP / self.clock)

    def advance(self, rows: Floats, t: Floats) -> Floats:
        """Each row of chances, its own time t later."""
        rows, remainder = self.whole_steps(rows, t)
        return _taylor(*self._jumps, rows, remainder * self.clock)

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
            for column in range(weights.shape[1]):
                powers = _powers(*self._jumps, np.append(weights[:, column], 0.0))
                values[part, column] = _part_step(rows, powers, remainder * self.clock)
        return values


@compiled()
def _renormalise(matrix: Floats, running: Mask) -> bool:
    """Make the rows sum to SCALE, and say whether any chance is left in a running state."""
    alive = False
    for row in matrix:
        factor = SCALE / row.sum()
        for j in range(len(row)):
            row[j] *= factor
            alive |= running[j] & (row[j] > 0)
    return alive


@compiled()
def _taylor(first: Ints, target: Ints, chance: Floats, rows: Floats, jumps: Floats) -> Floats:
    """Each row after a Poisson number of jumps with its own mean, until no entry moves."""
    count, size = rows.shape
    arrivals = np.zeros((size, size) if 16 * len(chance) > size * size else (0, 0))
    for i in range(len(arrivals)):
        for k in range(first[i], first[i + 1]):
            arrivals[target[k], i] = chance[k]
    term = rows.T.copy()
    total = term.copy()
    for order in range(1, _TERMS):
        if len(arrivals):
            term = np.dot(arrivals, term)
        else:
            old, term = term, np.zeros((size, count))
            for i in range(size):
                for k in range(first[i], first[i + 1]):
                    weight, j = chance[k], target[k]
                    for n in range(count):
                        term[j, n] += weight * old[i, n]
        matters, share = False, 1 / order
        for i in range(size):
            for n in range(count):
                term[i, n] *= jumps[n] * share
                total[i, n] += term[i, n]
                matters |= term[i, n] > 1e-18 * total[i, n]
        if not matters:
            break
    later = np.empty((count, size))
    for n in range(count):
        stay = math.exp(-jumps[n])
        for i in range(size):
            later[n, i] = total[i, n] * stay
    return later


@compiled(fastmath={"contract"})
def _whole_steps(rungs: Floats, starts: Floats, t: Floats, step: float) -> tuple[Floats, Floats]:
    """Apply one rung for each binary digit of t; a time reuses the digits of the one before."""
    size, base = starts.shape[1], math.frexp(step)[1]
    rows, remainder = np.empty((len(t), size)), t.copy()
    path, used, known = np.empty((54, size)), np.empty(54, np.int64), 0
    row = np.empty(size)
    for n in range(len(t)):
        if n < len(starts):
            known = 0
            for j in range(size):
                path[0, j] = starts[n, j]
        depth = 0
        while remainder[n] >= step:
            exponent = math.frexp(remainder[n])[1]
            remainder[n] -= math.ldexp(0.5, exponent)
            if depth >= known or used[depth] != exponent:
                row[:] = 0.0
                for i in range(size):
                    weight = path[depth, i]
                    for j in range(size):
                        row[j] += weight * rungs[exponent - base, i, j]
                for j in range(size):
                    path[depth + 1, j] = row[j] * (1 / SCALE)
                used[depth], known = exponent, depth + 1
            depth += 1
        for j in range(size):
            rows[n, j] = path[depth, j]
    return rows, remainder


@compiled()
def _powers(first: Ints, target: Ints, chance: Floats, weights: Floats) -> Floats:
    """Row j is the weights j jumps later; the last row bounds all the others."""
    powers = np.zeros((_TERMS + 1, len(weights)))
    for i in range(len(weights)):
        powers[0, i] = powers[_TERMS, i] = weights[i]
    for j in range(1, _TERMS):
        for i in range(len(weights)):
            total = 0.0
            for k in range(first[i], first[i + 1]):
                total += chance[k] * powers[j - 1, target[k]]
            powers[j, i], powers[_TERMS, i] = total, max(powers[_TERMS, i], total)
    return powers


@compiled(fastmath={"contract", "reassoc"}, _nrt=False)
def _dot(a: Floats, i: int, b: Floats, j: int) -> float:
    total = 0.0
    for k in range(a.shape[1]):
        total += a[i, k] * b[j, k]
    return total


@compiled()
def _part_step(rows: Floats, powers: Floats, jumps: Floats) -> Floats:
    values = np.empty(len(jumps))
    for n in range(len(jumps)):
        bound = _dot(rows, n, powers, _TERMS) * (1 / SCALE)
        total, poisson = 0.0, SCALE * math.exp(-jumps[n])
        for j in range(_TERMS):
            total += poisson * (_dot(rows, n, powers, j) * (1 / SCALE))
            poisson *= jumps[n] / (j + 1)
            if j > _JUMPS_PER_STEP and poisson * bound <= 1e-17 * total:
                break
        values[n] = total
    return values
