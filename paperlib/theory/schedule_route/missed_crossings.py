"""When, in the cycle of a periodic sensor, does the process first cross?

A crossing in a window is seen at once. Any other comes some time W before a waking: its wait. Until
it crosses the process ignores the sensor, so the crossings of all periods fold into one, as in the
theory of cyclic Markov chains (Ajmone Marsan and Chiola, 1987).
"""

from functools import cached_property

import gmpy2
import numpy as np

from paperlib._support.checks import Floats, Number, TooLargeError
from paperlib.numerics.powers.period import Period
from paperlib.numerics.powers.powers import Powers
from paperlib.numerics.scaled import LOG_SMALLEST, Scaled
from paperlib.system.timetable import Timetable
from paperlib.theory.schedule_route.doubled import age_moment, uniform_age_moment
from paperlib.theory.schedule_route.watch import Watch

_MAX_OFFSET = 1000  # periods
_LOG_RARER = -35.0  # from one rung of `ever_shorter_waits` to the next


class Crossings:
    """The first crossings of the runs that begin short of the threshold, given a crossing.

    Args:
        crossing: The chance of a crossing.
        entering: If the process starts at a uniformly random point of the cycle, then so does the
            crossing. In that case, this is the chance that it enters each state of the watch.

    Attributes:
        exist: Whether there are any such runs.
        seen_at_once: The chance of a crossing within a window, by the state that it enters.
        entrances: The states that a crossing can enter.
        densest: A bound on the density of the wait. In this unit, products of densities stay in
            the range of floats.
    """

    def __init__(
        self, watch: Watch, table: Timetable, crossing: Number, entering: Floats | None
    ) -> None:
        self._watch = watch
        self._table = table
        self._crossing = crossing
        self._entering = entering
        self._start = watch.start * watch.below
        self._wait_moments: dict[int, Scaled] = {}
        self.densest = watch.fastest + 1 / table.period

        if entering is not None:
            self.entrances = np.flatnonzero(entering)
            self.exist = len(self.entrances) > 0
            self.seen_at_once = Scaled.of(entering) * (table.on / table.period)
            return
        self.entrances = watch.entrances
        self.exist = self._start.any()
        self.seen_at_once = Scaled.zeros(len(self._start))
        if self.exist:
            # The uncrossed chances at a waking, summed over all wakings, as a row and its factor.
            self._at_waking, self._wakings = self._fold_the_periods()
            at_window_end = watch.awake.after(self._at_waking, table.on)
            self.seen_at_once = (at_window_end * watch.above).times(self._wakings)

    def _fold_the_periods(self) -> tuple[Scaled, Number]:
        watch = self._watch
        table = self._table
        if table.first > _MAX_OFFSET * table.period:
            raise TooLargeError(f"offset must be at most {_MAX_OFFSET} periods for the delay")
        at_first = watch.awake.after_once(self._start, table.first) * watch.below
        until_crossing = Period(
            watch.awake, table.period, watch.above.astype(float), watch.awake, 0
        )
        share, size = Powers(until_crossing).visits(at_first)
        return share, size / self._crossing

    @cached_property
    def ever_shorter_waits(self) -> list[tuple[float, float]]:
        """Falling waits that end at 0, each with a bound on the log chance of a shorter one.

        A run that waits less than first - t has not crossed by the time t. That says much when
        nearly all runs cross early in a long first sleep.
        """
        first = self._table.first
        rungs = []
        if self._entering is None and first > 0:
            times = np.linspace(0, first, 64, endpoint=False)
            uncrossed = self._watch.awake.after_each(self._start[None], times) @ self._watch.below
            logs = np.maximum(uncrossed.log(), LOG_SMALLEST) - float(gmpy2.log(self._crossing))
            last = 0.0
            for t, log_chance in zip(times.tolist(), logs.tolist(), strict=True):
                if log_chance < last + _LOG_RARER:
                    rungs.append((first - t, log_chance))
                    last = log_chance
        return [*rungs, (0.0, -np.inf)]

    def wait_moment(self, k: int) -> Scaled:
        """E[(W / period)^k; state at the waking], over the crossings in a sleep."""
        if k not in self._wait_moments:
            self._wait_moments[k] = self._find_wait_moment(k)
        return self._wait_moments[k]

    def _find_wait_moment(self, k: int) -> Scaled:
        watch = self._watch
        first = self._table.first
        off = self._table.off
        period = self._table.period
        if not self.exist:
            return Scaled.zeros(len(self._start))
        if self._entering is not None:
            return uniform_age_moment(watch, self._entering, off, k) * (off / period) ** (k + 1)
        before_first = age_moment(watch, self._start, first, k).given(self._crossing)
        after_window = watch.awake.after(self._at_waking, self._table.on) * watch.below
        in_a_sleep = age_moment(watch, after_window, off, k).times(self._wakings)
        return before_first * (first / period) ** k + in_a_sleep * (off / period) ** k

    def density(self, waits: Floats, slack: float = 0.0) -> Scaled:
        """The density of each wait in the unit `densest`, with a column for each entrance.

        A wait within `slack` of a whole sleep is as long as that sleep.
        """
        watch = self._watch
        table = self._table
        asleep = (waits + slack < table.off)[:, None]
        if self._entering is not None:
            uniform = self._entering[self.entrances] / (table.period * self.densest)
            return Scaled.of(np.where(asleep, uniform, 0))

        unit = watch.rate_unit / self.densest
        folded = watch.first_crossings(self._at_waking, np.maximum(table.period - waits, 0))
        density = (folded * asleep).times(unit * self._wakings)
        if table.first:
            early = watch.first_crossings(self._start, np.maximum(table.first - waits, 0))
            before_first = (waits + slack < table.first)[:, None]
            density += (early * before_first).given(self._crossing / unit)
        return density
