"""The event-by-event sampler: every jump is taken, and the waiting times are added up afterwards.

States whose rates of leaving are within an eighth of one another share a clock, which ticks at the
fastest of them; the slower ones sometimes let a tick pass. A run only counts the ticks of each
clock, and one gamma draw for each turns the counts into a time. Nothing is approximated.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from paperlib._support.checks import Floats, Ints
from paperlib.simulation import kernels
from paperlib.simulation.alias import Words, alias_tables
from paperlib.simulation.stages import Stage
from paperlib.simulation.stream import Stream

SLICE = 2**21  # jumps between two looks at Ctrl-C
_GUIDE_CELLS = 2**18  # a guide that leaves the cache is slower than none


def jump_tables(first: Ints, target: Ints, weight: Floats) -> tuple[Words, Words, Any]:
    """Alias tables of jumps: where each row begins, the chances to keep, and pairs of targets."""
    keep, alias = alias_tables(first, weight)
    pairs = np.column_stack([target, target[alias]])
    return first.astype(np.uint64), keep, pairs.astype(np.uint32).ravel()


class Walker:
    """Draws how long a stage takes and where it ends, jump by jump."""

    def __init__(self, stage: Stage) -> None:
        first = stage.rates.first[: stage.size + 1]
        total = stage.rates.total()[: stage.size]
        mantissa, exponent = np.frexp(total)
        bands, clock = np.unique(16 * exponent + np.floor(16 * mantissa), return_inverse=True)
        self._clock_rate = np.zeros(len(bands))
        np.maximum.at(self._clock_rate, clock, total)

        # A tick that a slower state lets pass is one more jump, to itself.
        target = np.insert(stage.rates.target, first[1:], np.arange(stage.size))
        rate = np.insert(stage.rates.rate, first[1:], self._clock_rate[clock] - total)
        first = first + np.arange(stage.size + 1)

        # Each jump gets the whole cells that its chance covers, and the remainders share the rest.
        widths = (1, 16, 32, 64, 128, 256)
        width = max(w for w in widths if w == 1 or w * stage.size <= _GUIDE_CELLS)
        chance = rate / np.repeat(self._clock_rate[clock], np.diff(first))
        cells, remainder = np.divmod(chance * width, 1)
        counts = cells.astype(np.int64)
        counts = np.insert(counts, first[1:], width - np.add.reduceat(counts, first[:-1]))
        outcomes = np.insert(target.astype(np.uint32), first[1:], kernels.UNDECIDED)
        guide = np.repeat(outcomes, counts).reshape(stage.size, width)
        self._tables = guide, jump_tables(first, target, remainder), clock.astype(np.uint32)

    def slices(self, state: Any, time: Floats, stream: Stream) -> Iterator[tuple[int, int]]:
        """Work on the runs, and after each slice yield the runs begun and the jumps it took."""
        lanes = np.zeros(2 * kernels.LANES, np.uint64)
        ticks = np.zeros(len(self._clock_rate) * kernels.LANES, np.int64)
        fixed = (*self._tables, self._clock_rate, state, time, lanes, ticks)
        started = busy = 0
        while busy or started < len(state):
            started, busy, jumps = kernels.walk(fixed, started, busy, SLICE, *stream.sources)
            yield started, jumps

    def run(self, state: Any, stream: Stream) -> Floats:
        """Take runs from `state`, which is overwritten by their ends; return their times."""
        time = np.empty(len(state))
        for _ in self.slices(state, time, stream):
            stream.check()
        return time
