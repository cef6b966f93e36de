"""exp(Qt) for a large chain at early times, as a Poisson average over numbers of jumps."""

import math

import numpy as np
from scipy import sparse

from paperlib.numerics.chain import Chain
from paperlib.system.checks import Floats, Ints
from paperlib.system.jit import compiled
from paperlib.system.rates import Rates

# Probabilities are stored times SCALE, so that underflow comes at 1e-458 instead of 1e-308.
SCALE = 2.0**500
LOG_SCALE = math.log(SCALE)

MAX_JUMPS = 500_000  # each jump may add one rounding error
_WORK_PER_CALL = 10**8  # Ctrl-C is noticed between calls


class Uniformization:
    """A chain that jumps, perhaps to the same state, on the ticks of one fast clock."""

    def __init__(self, chain: Chain, max_jumps: float) -> None:
        self.clock = 1.05 * chain.fastest
        self.reach = min(max_jumps, MAX_JUMPS) / self.clock
        first, target, chance = jump_matrix(chain.rates, chain.leak, self.clock)
        arrivals = sparse.csr_array((chance, target, first), shape=(chain.size + 1,) * 2).tocsc()
        self._arrivals = *_unsigned(arrivals), arrivals.data

    def sequence(self, initial: Floats, weights: sparse.csc_array) -> "JumpSequence":
        """Prepare to read out `weights`, which carry one SCALE."""
        readout = *_unsigned(weights), weights.data
        return JumpSequence(self._arrivals, readout, np.append(initial, 0.0) * SCALE, self.clock)


Columns = tuple[Ints, Ints, Floats]


class JumpSequence:
    """The readouts after 0, 1, 2, ... jumps, extended on demand."""

    def __init__(self, arrivals: Columns, readout: Columns, start: Floats, clock: float) -> None:
        self._arrivals, self._readout, self._clock = arrivals, readout, clock
        self._progress = start, np.empty((0, len(readout[0]) - 1))

    def evaluate(self, t: Floats) -> Floats:
        """The readouts, times SCALE², at sorted times."""
        mean = self._clock * t
        needed = int(mean[-1] + 48 * math.sqrt(mean[-1]) + 500)
        row, readouts = self._progress
        while len(readouts) < needed:
            count = min(needed - len(readouts), 1 + _WORK_PER_CALL // len(self._arrivals[2]))
            row, more = _advance(self._arrivals, self._readout, row, count)
            self._progress = row, readouts = row, np.concatenate([readouts, more])
        return _poisson_average(readouts, mean)


def _unsigned(matrix: sparse.csc_array) -> tuple[Ints, Ints]:
    # Unsigned indices spare the compiled loops a test for negative ones.
    return matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)


def jump_matrix(rates: Rates, leak: Floats, clock: float) -> tuple[Ints, Ints, Floats]:
    """1 + Q / clock in compressed rows, with a last state that collects what leaks."""
    return _jump_matrix(*rates, leak, clock)


@compiled()
def _jump_matrix(
    first: Ints, target: Ints, rate: Floats, leak: Floats, clock: float
) -> tuple[Ints, Ints, Floats]:
    size = len(leak)
    most = len(rate) + 2 * size + 1
    new_first, to, chance = np.zeros(size + 2, np.int64), np.empty(most, np.int64), np.empty(most)
    end = 0
    for i in range(size + 1):
        moving = 0.0
        if i < size:
            for k in range(first[i], first[i + 1]):
                to[end], chance[end], end = target[k], rate[k] / clock, end + 1
                moving += rate[k]
            if leak[i] > 0:
                to[end], chance[end], end = size, leak[i] / clock, end + 1
                moving += leak[i]
        to[end], chance[end], end = i, 1 - moving / clock, end + 1
        new_first[i + 1] = end
    return new_first, to[:end], chance[:end]


@compiled(fastmath={"contract"}, _nrt=False)
def _multiply(row: Floats, columns: Columns, out: Floats) -> None:
    first, source, weight = columns
    for j in range(len(out)):
        total = 0.0
        for k in range(first[j], first[j + 1]):
            total += weight[k] * row[source[k]]
        # Subnormal numbers are slow, and are below what the caller trusts anyway.
        out[j] = total if total > 1e-300 else 0.0


@compiled()
def _advance(arrivals: Columns, readout: Columns, row: Floats, count: int) -> tuple[Floats, Floats]:
    readouts = np.empty((count, len(readout[0]) - 1))
    row, following = row.copy(), np.empty_like(row)
    for jump in range(count):
        _multiply(row, readout, readouts[jump])
        _multiply(row, arrivals, following)
        row, following = following, row
    return row, readouts


@compiled()
def _poisson_average(readouts: Floats, mean: Floats) -> Floats:
    """Sum outwards from the mode, until even a readout of the largest size would not count."""
    values = np.empty((len(mean), readouts.shape[1]))
    for n in range(len(mean)):
        mode = int(mean[n])
        for column in range(readouts.shape[1]):
            total, norm = 0.0, 0.0
            for direction in (1, -1):
                j, weight = mode, SCALE
                if direction < 0:
                    j, weight = mode - 1, SCALE * mode / mean[n]
                while 0 <= j < len(readouts) and weight * SCALE > 1e-18 * total:
                    total += weight * (readouts[j, column] * (1 / SCALE))
                    norm += weight
                    weight *= mean[n] / (j + 1) if direction > 0 else j / mean[n]
                    j += direction
            values[n, column] = total / (norm * (1 / SCALE))
    return values
