"""The doubling sampler, whose cost is the logarithm of the number of events.

Let a stage tick at a constant rate, with idle ticks where a state is slower. Let P be the chances
of moving among the running states in a span of ticks, and a the chances of ending within it. A run
that is known to end within R spans from state i ends in span d + 1, which it begins in state j,
with weight P^d[i, j] a[j]. One draw thus gives one digit of the number of ticks, in base R.
"""

from typing import Any, NamedTuple

import numpy as np

from paperlib._support.checks import Floats, Ints, TooLargeError
from paperlib._support.jit import kernel
from paperlib.simulation import kernels
from paperlib.simulation.alias import Words, alias_tables
from paperlib.simulation.stages import Stage
from paperlib.simulation.stream import Stream

MAX_BYTES = 2**30
MAX_STATES = 2500
_CACHED_CELLS = 2**15  # a table of this size stays in a core's own cache
_MAX_RADIX = 256
_OUTLASTING = 1 / 16  # the most that any state's chance of outlasting the longest leap may be
_LONGEST = 1e280  # in ticks and in time; chances that underflow add up to nothing before it
_ROWS_AT_ONCE = 128
_RESOLUTION = 2.0**-64  # no table can hold a smaller chance
_LEAPS = 20  # the chance of outlasting so many is below that


class CeilingTooLowError(Exception):
    """A run has a chance that a table could hold of straying into a state that was left out."""


class LeapTable(NamedTuple):
    """For each state, an alias table whose outcomes add ticks and lead to a state."""

    cells: Words
    low_bits: np.uint64
    advance: Floats
    target: Any

    @classmethod
    def of(cls, stay: Floats, moves: list[Floats], span: float, offset: int = 0) -> "LeapTable":
        """Stay with weight `stay[i]`, or go d + 1 spans to `offset + j` with `moves[d][i, j]`."""
        weight = np.column_stack([stay, *moves])
        rows, width = weight.shape
        keep, alias = alias_tables(width * np.arange(rows + 1), weight.ravel())
        low_bits = np.uint64(2 ** width.bit_length() - 1)
        column = alias.reshape(rows, width) - width * np.arange(rows)[:, None]
        cells = (keep.reshape(rows, width) & ~low_bits) | column.view(np.uint64)
        digit, state = np.divmod(np.arange(width - 1), moves[0].shape[1])
        target = np.append(0, state + offset).astype(np.uint32)
        return cls(cells, low_bits, np.append(0, (digit + 1) * span), target)


def radix(size: int) -> int:
    """The base in which a stage with so many running states counts its ticks."""
    return min(max(_CACHED_CELLS // size**2, 2), _MAX_RADIX)


def within_reach(stage: Stage) -> bool:
    """Whether the dense matrices of a stage are small enough to begin on."""
    return stage.size * max(stage.size, len(stage.ends)) <= MAX_STATES**2


class Doubling:
    """Draws how long a stage takes and where it ends, digit by digit."""

    def __init__(self, stage: Stage) -> None:
        size = stage.size
        if not within_reach(stage):
            raise TooLargeError(
                f"method='doubling' takes up to {MAX_STATES:,} joint states of process and sensor, "
                f"got {max(size, len(stage.ends)):,}; use method='auto'"
            )
        total = stage.rates.total()[:size]
        self._rate = float(total.max())
        tick = stage.rates.matrix()[:size].toarray() / self._rate
        move = tick[:, :size] + np.diag(1 - total / self._rate)
        end = tick[:, size:]
        # Each pass of the loop adds the table of one digit. Over one span of ticks, `move` has the
        # chances of going from state to state, `ending` those of ending, and `straying` those of
        # entering a state that was left out.
        tables = [LeapTable.of(np.zeros(size), [end], 1.0, offset=size)]
        ending = end.sum(axis=1)
        straying = stage.straying / self._rate
        span = 1.0
        while ending.min() < 1 - _OUTLASTING:
            moves: list[Floats] = []
            power = move
            within = ending
            strayed = straying
            while len(moves) + 1 < radix(size) and within.min() < 1 - _OUTLASTING:
                moves.append(power * ending)
                within = within + moves[-1].sum(axis=1)
                if straying.any():
                    strayed = strayed + (power * straying).sum(axis=1)
                power = _product(power, move)
            tables.append(LeapTable.of(ending, moves, span))
            # Without this, the rounding of a row's sum would double with every doubling.
            whole = within + power.sum(axis=1)
            move = power / whole[:, None]
            ending = within / whole
            straying = strayed / whole
            span *= len(moves) + 1
            self._check(tables, span)
        self._tables = [LeapTable.of(ending, [move], span), *reversed(tables)]
        if straying.any():
            _refuse_straying(move, straying, stage.entry[stage.entry < size])

    def _check(self, tables: list[LeapTable], span: float) -> None:
        if max(span, span / self._rate) > _LONGEST:
            raise TooLargeError(
                f"a run can last over {_LONGEST:g} events or units of time, more than the "
                "simulation can count; use a nearer threshold"
            )
        if sum(table.cells.nbytes for table in tables) > MAX_BYTES:
            raise TooLargeError(
                f"the doubling tables for {len(tables[0].cells):,} joint states of process and "
                f"sensor and runs of over {span:.0e} events need more than {MAX_BYTES / 2**30:g} "
                "GiB; use fewer states or a nearer threshold"
            )

    def run(self, state: Any, stream: Stream) -> Floats:
        """Take runs from `state`, which is overwritten by their ends; return their times."""
        steps = np.zeros(len(state))
        for number, table in enumerate(self._tables):
            stream.check()
            kernels.leap(tuple(table), number == 0, state, steps, stream.bits)
        kernels.waiting_times(steps, self._rate, *stream.sources)
        return steps


def _refuse_straying(move: Floats, straying: Floats, starts: Ints) -> None:
    """In none of the longest leaps may a run stray with a chance that a table could hold."""
    for _ in range(_LEAPS):
        if (straying[starts] > _RESOLUTION / _LEAPS).any():
            raise CeilingTooLowError
        straying = (move * straying).sum(axis=1)


def _product(left: Floats, right: Floats) -> Floats:
    out = np.zeros_like(left)
    for row in range(0, len(left), _ROWS_AT_ONCE):  # in slices, so that Ctrl-C is heard
        _add_product(left[row : row + _ROWS_AT_ONCE], right, out[row : row + _ROWS_AT_ONCE])
    return out


@kernel()
def _add_product(left: Floats, right: Floats, out: Floats) -> None:
    """out += left @ right. BLAS may round by its thread count, and one bit can reorder a table."""
    for k in range(len(right)):
        for i in range(len(left)):
            factor = left[i, k]
            if factor:
                for j in range(len(right)):
                    out[i, j] += factor * right[k, j]
