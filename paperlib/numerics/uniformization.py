"""Uniformization (Jensen, 1953): exp(Qt) for a large chain, as a Poisson average over jumps.

Let the chain jump, perhaps to the same state, on the ticks of one clock that is faster than every
state. Then

    exp(Qt) = Σ P(n ticks by t) (1 + Q / clock)ⁿ,

and nothing in that sum is subtracted. The work grows with clock × t, so this is the method for
early times. The inner loops are in `jump_kernels`. All vectors are stored times SCALE.
"""

import functools
import math

import numpy as np

from paperlib._support import progress
from paperlib._support.checks import Floats
from paperlib.numerics import costs, jump_kernels
from paperlib.numerics.jump_kernels import Segments, split_by_diagonals
from paperlib.numerics.scaled import FLUSHED, SCALE
from paperlib.system.rates import Rates

MAX_JUMPS = 2**21  # each jump may add one rounding error
NO_READOUT = Segments.of(np.arange(0), np.arange(0), np.empty(0))
_SECONDS_PER_CALL = 0.1  # Ctrl-C is noticed between calls
_DEVIATIONS = (10, 14, 24, 48)  # from the Poisson mean; past the last, the weights underflow


class Uniformization:
    """The matrix 1 + Q / clock of a chain with the given leaks.

    It acts on rows of chances; or, if `backwards`, on columns of rewards.

    Attributes:
        clock: The rate of the ticks.
        seconds_per_jump: The nominal cost of one product with the matrix.
    """

    def __init__(self, rates: Rates, leak: Floats | float = 0, *, backwards: bool = False) -> None:
        self.backwards = backwards
        total = rates.total() + leak
        self.clock = 1.01 * float(total.max()) or FLUSHED  # so that every state may also stay
        ends = (rates.target, rates.source()) if backwards else (rates.source(), rates.target)
        diagonals, others = split_by_diagonals(rates.size, *ends, rates.rate / self.clock)
        stay = 1 - total / self.clock
        self._matrix = stay, diagonals, others

        self._entries = diagonals.weight.size / 2 + len(others.weight) + 2 * rates.size
        self._segments = len(others.key)
        self.seconds_per_jump = costs.jumping(self._entries, self._segments)
        self._jumps_per_call = 1 + int(_SECONDS_PER_CALL / self.seconds_per_jump)

    def seconds_from(self, row: Floats) -> float:
        """The cost of a jump from this row, which skips the states with no chance at either end."""
        held = np.flatnonzero(row)
        share = (held[-1] - held[0] + 1) / len(row) if len(held) else 1
        return costs.jumping(self._entries * share, self._segments)

    def jump(
        self, row: Floats, count: int, readout: Segments, columns: int
    ) -> tuple[Floats, Floats]:
        """The row after `count` jumps, and its sums by the readout's keys before each of them."""
        sums = np.zeros((count, columns))
        row = row.copy()
        unused = np.empty(0)
        for begin in progress.bar("following the jumps", range(0, count, self._jumps_per_call)):
            part = sums[begin : begin + self._jumps_per_call]
            row, _ = jump_kernels.jump(*self._matrix, readout, row, part, unused, 0, unused)
        return row, sums

    def advance(self, row: Floats, t: float) -> Floats:
        """The whole row, a time t later."""
        weights = _poisson(self.clock * t)
        row = row.copy()
        total = np.zeros(len(row))
        for begin in range(0, len(weights), self._jumps_per_call):
            part = weights[begin : begin + self._jumps_per_call]
            peak = int(self.clock * t) - begin
            no_sums = np.empty((len(part), 0))
            row, taken = jump_kernels.jump(
                *self._matrix, NO_READOUT, row, no_sums, part, peak, total
            )
            if taken < len(part):  # further jumps would add nothing
                break
        return total / SCALE


@functools.lru_cache(maxsize=8)
def _poisson(mean: float) -> Floats:
    return poisson_rows(np.array([mean]))[0]


def poisson_rows(means: Floats) -> Floats:
    """The chances of 0, 1, 2, ... ticks, times SCALE, with a row for each mean."""
    most = means.max()
    weights = np.zeros((len(means), int(most + _DEVIATIONS[-1] * math.sqrt(most) + 300)))
    used = jump_kernels.fill_poisson(means, weights)
    return weights[:, :used]


class JumpSequence:
    """A vector's readouts after 0, 1, 2, ... jumps, extended on demand.

    Args:
        readout: The weights of the states in each of the `columns` sums, times SCALE.
        accumulated: Whether the readouts are rates, which `evaluate` adds up over time.
    """

    def __init__(
        self,
        matrix: Uniformization,
        initial: Floats,
        readout: Segments = NO_READOUT,
        columns: int = 0,
        *,
        accumulated: bool = False,
    ) -> None:
        self.matrix = matrix
        self._readout = readout
        self._columns = columns
        self._accumulated = accumulated
        # One attribute, never changed in place, so that threads may share it without a lock.
        self._known = {0: initial}, np.empty((0, columns))

    def up_to(self, count: int) -> tuple[dict[int, Floats], Floats]:
        """The rows after the last jump and after each power of 2, and all the readouts."""
        rows, sums = self._known
        while len(sums) < count:
            done = len(sums)
            next_power = max(1 << done.bit_length(), 256)
            stop = min(count, next_power)
            row, more = self.matrix.jump(rows[done], stop - done, self._readout, self._columns)
            rows = {jumps: kept for jumps, kept in rows.items() if jumps.bit_count() == 1}
            rows[stop] = row
            sums = np.concatenate([sums, more])
            self._known = rows, sums
        return rows, sums

    def evaluate(self, t: Floats) -> Floats:
        """The readouts, times SCALE², at sorted times."""
        ticks = self.matrix.clock * t
        values = np.full((len(t), self._columns), np.nan)
        # Only a tiny value needs the far tail of the Poisson distribution.
        for deviations in _DEVIATIONS:
            todo = np.flatnonzero(np.isnan(values).any(axis=1))
            if len(todo) == 0:
                break
            last = ticks[todo[-1]]
            _, sums = self.up_to(int(last + deviations * (math.sqrt(last) + 11)))
            if self._accumulated:
                sums = np.pad(sums[:-1], ((1, 0), (0, 0))).cumsum(axis=0)
            values[todo] = jump_kernels.poisson_average(sums, ticks[todo])
        return values
