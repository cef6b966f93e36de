"""Whole cycles of windows at given dates: the forward algorithm of a hidden Markov model.

The chances are carried from each window to the next. With finitely many windows every sum is
finite, and what is left after the last is never detected.
"""

import math
from typing import NamedTuple

import gmpy2
import numpy as np

from paperlib._support.checks import Floats, Mask, Number
from paperlib.numerics.scaled import LOG_SMALLEST, MOST_LOST, Scaled
from paperlib.system.problem import Problem
from paperlib.system.timetable import Timetable
from paperlib.theory.schedule_route.passes import (
    NO_SUPPORT,
    Origin,
    Passes,
    Undetected,
    bounds_agree,
)
from paperlib.theory.schedule_route.watch import watch_of

_LITTLE_LEFT = 1e-3  # of a row, which is then rescaled


class _Ledger(NamedTuple):
    """The forward pass from one origin, with an entry for each window from there on.

    Attributes:
        rows: The chances just before each waking, each divided by a factor.
        log_factors: The logarithms of those factors.
        log_alarms: The logarithm of the chance of an alarm in each window.
        log_never: That of no alarm at all.
    """

    rows: Scaled
    log_factors: Floats
    log_alarms: Floats
    log_never: float

    @property
    def logs(self) -> Floats:
        """Of all outcomes."""
        return np.append(self.log_alarms, self.log_never)

    @property
    def rests_on_rescaling(self) -> bool:
        """Whether plain rows would have lost the chance of some outcome."""
        if self.log_never > math.log(_LITTLE_LEFT):
            return False
        return bool((self.logs[self.logs > -np.inf] < LOG_SMALLEST).any())


class ListedPasses(Passes):
    """Over the states that can reach `wanted`, with runs discarded at the rate `discount`.

    Attributes:
        dates: The time of each waking.
        sleeps: The length of the sleep before each.
    """

    def __init__(
        self, problem: Problem, table: Timetable, wanted: Mask, discount: float = 0.0
    ) -> None:
        self.dates = np.array(table.dates)
        self.sleeps = self.dates.copy()
        self.sleeps[1:] -= self.dates[:-1] + table.on
        typical = table.end / len(self.dates)
        super().__init__(watch_of(problem, wanted, typical, len(self.dates), discount), table)
        self._ledgers: dict[tuple[bytes, int], _Ledger] = {}
        self._columns: dict[tuple[bytes, int], dict[int, Scaled]] = {}

    def origin_of(self, start: Scaled, waking: int = 0) -> Origin:
        """It follows the windows to the end, since every question needs them all."""
        sleeps = self.sleeps[waking:]
        ledger = self._follow(start, sleeps)
        if ledger.rests_on_rescaling:
            most = self._follow(start, sleeps, lost=MOST_LOST)
            if not bounds_agree(ledger.logs, most.logs).all():
                ledger = self._follow(start, sleeps, little=0.0)
        origin = Origin(ledger.rows[:1] if len(ledger.rows) else start[None], waking)
        self._ledgers[origin.rows.key(), waking] = ledger
        return origin

    def _ledger(self, origin: Origin) -> _Ledger:
        return self._ledgers[origin.rows.key(), origin.waking]

    def _follow(
        self, row: Scaled, sleeps: Floats, lost: float = 0.0, little: float = _LITTLE_LEFT
    ) -> _Ledger:
        """A row is rescaled once `little` is left. Each sleep adds `lost` to its chances."""
        watch = self.watch
        rows = Scaled.zeros(len(sleeps), watch.rates.size)
        log_factors = np.zeros(len(sleeps))
        log_factor = 0.0
        everywhere = np.ones(len(row))
        for number, sleep in enumerate(watch.asleep.in_turn(sleeps)):
            row = sleep(row)
            if lost:
                row += Scaled(lost * np.append(everywhere[:-1], watch.can_be_lost))
            rows[number] = row
            log_factors[number] = log_factor
            row = self.whole_window(row) * watch.miss
            left = row.plain().dot(everywhere)
            if 0 < left < little:
                row = row / left
                log_factor += math.log(left)

        rings: Scaled | Floats = watch.alarm
        if self.table.on:
            rings = watch.awake.before(Scaled.of(watch.alarm), self.table.on)
        log_alarms = (rows @ rings).trusted_log() + log_factors
        log_never = float((row @ everywhere).trusted_log()) + log_factor
        return _Ledger(rows, log_factors, log_alarms, log_never)

    def forward(self, origin: Origin, counts: Floats, lost: float | None = None) -> Undetected:
        rows, log_factors, log_alarms, _ = self._ledger(origin)
        which = counts.astype(int) - origin.waking
        log_earlier = np.logaddexp.accumulate(np.concatenate([[-np.inf], log_alarms]))
        return Undetected(counts, rows, which, log_factors[which], log_earlier[which])

    def backward(self, column: Scaled, count: int, last: int) -> Scaled:
        watch = self.watch
        columns = self._columns.setdefault((column.key(), last), {last: column})
        for number in range(min(columns) - 1, count - 1, -1):
            unseen = watch.asleep.before(columns[number + 1], self.sleeps[number + 1]) * watch.miss
            columns[number] = watch.awake.before(unseen, self.table.on) if self.table.on else unseen
        return columns[count]

    def _log_in_later_windows(self, origin: Origin, before: Undetected) -> Floats:
        backwards = np.concatenate([self._ledger(origin).log_alarms, [-np.inf]])[::-1]
        from_each_on = np.logaddexp.accumulate(backwards)[::-1]
        return from_each_on[before.which + 1]

    def _log_in_windows(self, origin: Origin, before: Undetected, until: Floats) -> Floats:
        log_alarms = self._ledger(origin).log_alarms
        spans = zip(before.which, until.astype(int) - origin.waking, strict=True)
        return np.array([np.logaddexp.reduce(log_alarms[begin:end]) for begin, end in spans])

    @property
    def always_rings(self) -> bool:
        return False

    def chance(self, origin: Origin) -> Number:
        return gmpy2.exp(np.logaddexp.reduce(self._ledger(origin).log_alarms))

    def never(self, origin: Origin) -> Number:
        return gmpy2.exp(self._ledger(origin).log_never)

    def visits(self, origin: Origin) -> tuple[Scaled, Number]:
        counts = np.arange(origin.waking, len(self.dates), dtype=float)
        return self.rows_before(origin, counts).sum(axis=0), 1.0

    def transform_of_looks(self, origin: Origin, s: complex, log_unit: float) -> complex:
        """E[exp(-sT); T < inf] in some unit, if every window is a look."""
        log_chances = self._ledger(origin).log_alarms - log_unit
        return complex(np.exp(log_chances - s * self.dates[origin.waking :]).sum())

    def moment(self, origin: Origin, k: int) -> Number:
        return self._moment_about(float(self.table.waking(origin.waking)), origin, k)

    def central_moments(self, origin: Origin, atom: Number) -> list[Number]:
        """Here c is the likeliest waking, or time 0."""
        log_chances = np.append(float(gmpy2.log(atom)), self._ledger(origin).log_alarms)
        centre = float(np.append(0, self.dates[origin.waking :])[log_chances.argmax()])
        at_zero = -gmpy2.mpfr(centre)
        return [self._moment_about(centre, origin, k) + atom * at_zero**k for k in (1, 2)]

    def _moment_about(self, centre: float, origin: Origin, k: int) -> Number:
        """E[(T - centre)^k; T < inf], where T is a waking and a phase."""
        rows, log_factors, log_alarms, _ = self._ledger(origin)
        on = self.table.on
        total = 0
        for number, date in enumerate(self.dates[origin.waking :].tolist()):
            lead = gmpy2.mpfr(date - centre)
            total += gmpy2.exp(log_alarms[number]) * lead**k
            for n in range(1, k + 1) if on else ():
                phase = self.phase_moment(rows[number], n, on) * gmpy2.mpfr(on) ** n
                total += gmpy2.exp(log_factors[number]) * math.comb(k, n) * lead ** (k - n) * phase
        return total

    def support(self, origin: Origin, start: Scaled) -> tuple[float, float]:
        times, _ = self._possible_alarms(origin, start)
        return (min(times), max(times)) if times else NO_SUPPORT

    def may_never_ring(self, origin: Origin, start: Scaled) -> bool:
        if self.never(origin):  # which is quicker, but may have underflown
            return True
        _, some_are_left = self._possible_alarms(origin, start)
        return some_are_left

    def _possible_alarms(self, origin: Origin, start: Scaled) -> tuple[list[float], bool]:
        """The ends of the spans in which an alarm can come, however unlikely; and if none may."""
        watch = self.watch
        on = self.table.on
        possible = start.log() > -np.inf
        times = []
        for number in range(origin.waking, len(self.dates)):
            date = float(self.dates[number])
            if self.sleeps[number]:
                possible = watch.asleep.within_reach(possible)
            if date > 0 and watch.alarm[possible].any():
                times.append(date)
            possible = possible & (watch.miss > 0)
            if on:
                possible = watch.awake.within_reach(possible)
                if watch.alarm[possible].any():
                    times += [date, date + on]
                possible = possible & (watch.miss > 0)
        return times, bool(possible.any())
