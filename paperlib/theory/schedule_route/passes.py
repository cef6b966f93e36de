"""The forward and the backward pass through a sequence of windows (Rabiner, 1989).

Forwards, a row holds the chance of being in each state with no alarm so far. Backwards, a column
holds the chance of some later event from each state. Any time is some whole cycles, from waking to
waking, and a part of one. This file has all that happens within a cycle.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import gmpy2
import numpy as np

from paperlib._support.checks import Floats, Ints, Mask, Number
from paperlib.numerics.quadrature import doubling_edges, log_integrals
from paperlib.numerics.scaled import LOG_SMALLEST, MOST_LOST, Scaled
from paperlib.system.timetable import Timetable
from paperlib.theory.schedule_route.solver import LOG_FLOOR
from paperlib.theory.schedule_route.watch import Watch

NO_SUPPORT = (math.inf, 0.0)  # the first and the last time of an alarm, if none can come
_LOG_SHRUNK = -20.0  # of a row's sum; below this, it pays to rescale the row


class Origin(NamedTuple):
    """Where a forward pass begins: just before the waking with the number `waking`.

    There is one row, or one for each of the times that will be asked about.
    """

    rows: Scaled
    waking: int = 0


class Undetected(NamedTuple):
    """The forward pass just before some wakings, whose numbers are `counts`.

    The chances at the i-th of them are `rows[which[i]]` times exp(`log_factors[i]`), and
    `log_earlier[i]` is the logarithm of the chance of an alarm before it.
    """

    counts: Floats
    rows: Scaled
    which: Ints
    log_factors: Floats
    log_earlier: Floats

    def logs(self, values: Scaled) -> Floats:
        """The logarithms of one value read from each of those rows, with the factors put back."""
        return values.trusted_log() + self.log_factors


class Instants(NamedTuple):
    """Some times, each as the number of the last waking, the time since it and that to the next.

    Before the first waking the number is -1, and the phase counts from time 0.
    """

    waking: Floats
    phase: Floats
    wait: Floats

    def take(self, some: Mask | slice) -> "Instants":
        return Instants(*(part[some] for part in self))


def bounds_agree(least: Floats, most: Floats) -> Mask:
    """Whether the logarithms from rescaled rows are the same, whatever underflow took from those.

    A state whose chance underflowed beside the others may outlast them, and so dominate in the end.
    """
    return np.isclose(least, most, rtol=1e-10)


class Passes(ABC):
    """A process under a timetable. Times are given by the number of a waking and a phase >= 0."""

    def __init__(self, watch: Watch, table: Timetable) -> None:
        self.watch = watch
        self.table = table

    # Whole cycles, which a repeating and a listed timetable sum in different ways.

    @abstractmethod
    def forward(self, origin: Origin, counts: Floats, lost: float | None = None) -> Undetected:
        """The chances just before some wakings.

        Given `lost`, the rows must be rescaled, with that much added to what may have underflown.
        """

    @abstractmethod
    def backward(self, column: Scaled, count: int, last: int) -> Scaled:
        """The mean of a column just before waking `last`, from each state just before `count`."""

    @property
    @abstractmethod
    def always_rings(self) -> bool:
        """Whether every run is detected in the end."""

    @abstractmethod
    def chance(self, origin: Origin) -> Number:
        """The chance of an alarm."""

    @abstractmethod
    def never(self, origin: Origin) -> Number:
        """The chance of no alarm."""

    @abstractmethod
    def visits(self, origin: Origin) -> tuple[Scaled, Number]:
        """The sum of the rows just before all wakings, as a row and a number that multiplies it."""

    @abstractmethod
    def moment(self, origin: Origin, k: int) -> Number:
        """E[X^k; X < inf], where X is the time from the origin to the alarm."""

    @abstractmethod
    def central_moments(self, origin: Origin, atom: Number) -> list[Number]:
        """The first two moments of T - c, for some c so near the mean that little cancels.

        T is the time of the alarm, or 0 with the further chance `atom`.
        """

    @abstractmethod
    def support(self, origin: Origin, start: Scaled) -> tuple[float, float]:
        """The first and the last positive time at which an alarm is possible, or `NO_SUPPORT`.

        The origin's row may have lost states to underflow, so this takes the row at time 0 too.
        """

    @abstractmethod
    def may_never_ring(self, origin: Origin, start: Scaled) -> bool:
        """Whether `never` is above 0, even if by too little to be found."""

    @abstractmethod
    def _log_in_later_windows(self, origin: Origin, before: Undetected) -> Floats:
        """The chance of an alarm after the window that each of those wakings opens."""

    @abstractmethod
    def _log_in_windows(self, origin: Origin, before: Undetected, until: Floats) -> Floats:
        """The chance of an alarm from each of those wakings up to, and without, waking `until`."""

    # The logarithms of the curves. One below `negligible` may come back as -inf.

    def log_density(
        self, origin: Origin, counts: Floats, phases: Floats, negligible: float
    ) -> Floats:
        """The density of the alarm, at phases within a window."""
        crossing = self.watch.crossing_column(self.watch.alarm)

        def curve(before: Undetected, phases: Floats) -> Floats:
            return before.logs(self._mean_in_window(before, phases, crossing))

        logs = self._however_small(curve, origin, counts, phases, negligible)
        return logs + math.log(self.watch.rate_unit)

    def log_at_waking(self, origin: Origin, counts: Floats, _: Floats, negligible: float) -> Floats:
        """The chance of an alarm at the very time of each waking."""

        def curve(before: Undetected, _: Floats) -> Floats:
            return before.logs((before.rows @ self.watch.alarm)[before.which])

        return self._however_small(curve, origin, counts, counts, negligible)

    def log_arrived(self, origin: Origin, counts: Floats, phases: Floats) -> Floats:
        """The chance of an alarm by each time."""
        before = self.forward(origin, counts)
        return np.logaddexp(before.log_earlier, self._log_in_window_so_far(before, phases))

    def log_pending(
        self, origin: Origin, counts: Floats, phases: Floats, negligible: float
    ) -> Floats:
        """The chance of an alarm after each time."""

        def curve(before: Undetected, phases: Floats) -> Floats:
            if self.always_rings:  # then it is the chance of none so far, which is quicker
                return before.logs(self._mean_in_window(before, phases, self.watch.miss))
            later = self._log_in_later_windows(origin, before)
            return np.logaddexp(self._log_in_rest_of_window(before, phases), later)

        return self._however_small(curve, origin, counts, phases, negligible)

    def log_between(self, origin: Origin, lower: Instants, upper: Instants) -> Floats:
        """The chance of an alarm between two times that do not share a window."""

        def whole_windows(before: Undetected, until: Floats) -> Floats:
            return self._log_in_windows(origin, before, until)

        begun = lower.waking >= origin.waking
        following = np.maximum(lower.waking + 1, origin.waking)
        parts = [
            (self._log_in_rest_of_window, lower.waking, lower.phase, begun),
            (whole_windows, following, upper.waking, following < upper.waking),
            (self._log_in_window_so_far, upper.waking, upper.phase, following <= upper.waking),
        ]
        logs = np.full(len(begun), -np.inf)
        for curve, counts, arguments, some in parts:
            if some.any():
                part = self._however_small(curve, origin, counts[some], arguments[some], -np.inf)
                logs[some] = np.logaddexp(logs[some], part)
        return logs

    def _however_small(
        self,
        curve: Callable[[Undetected, Floats], Floats],
        origin: Origin,
        counts: Floats,
        arguments: Floats,
        negligible: float,
    ) -> Floats:
        """A curve, found again from rescaled rows wherever it nears underflow and yet matters."""
        before = self.forward(origin, counts)
        logs = curve(before, arguments)
        if negligible < LOG_SMALLEST and origin.rows.any():
            shrunk = before.rows[:, :-1].sum(axis=1).log()[before.which] < _LOG_SHRUNK
            far = (logs < LOG_FLOOR) & shrunk & (counts > origin.waking)
            if far.any():
                least = curve(self.forward(origin, counts[far], 0.0), arguments[far])
                most = curve(self.forward(origin, counts[far], MOST_LOST), arguments[far])
                logs[far] = np.where(bounds_agree(least, most), least, -np.inf)
        return logs

    # Within one window.

    def _mean_in_window(self, before: Undetected, phases: Floats, column: Floats) -> Scaled:
        """The mean of a column at each phase. From the end of the window on, it stays the same."""
        _, rows, which, _, _ = before
        values = (rows @ column)[which]
        on = self.table.on
        if on == 0:
            return values
        awake = self.watch.awake
        inside = (phases > 0) & (phases < on)
        if inside.any():
            values[inside] = awake.means(rows, which[inside], phases[inside], Scaled.of(column))
        closed = phases >= on
        if closed.any():
            values[closed] = (rows @ awake.before(Scaled.of(column), on))[which[closed]]
        return values

    def _log_in_window_so_far(self, before: Undetected, phases: Floats) -> Floats:
        return before.logs(self._mean_in_window(before, phases, self.watch.alarm))

    def _log_in_rest_of_window(self, before: Undetected, phases: Floats) -> Floats:
        watch = self.watch
        chances = Scaled.zeros(len(phases))
        inside = phases < self.table.on
        if inside.any():
            now = watch.through_window(before.rows[before.which[inside]], phases[inside])
            at_the_end = watch.through_window(now * watch.miss, self.table.on - phases[inside])
            chances[inside] = at_the_end @ watch.alarm
        return before.logs(chances)

    def whole_window(self, rows: Scaled) -> Scaled:
        """The rows at the end of a window. Those detected stay where they were."""
        return self.watch.awake.after(rows, self.table.on) if self.table.on else rows

    def alarms_by_state(self, origin: Origin) -> Scaled:
        """The chance of an alarm in each state, in any window."""
        share, size = self.visits(origin)
        return (self.whole_window(share) * self.watch.alarm).times(size)

    def phase_moment(self, row: Scaled, k: int, unit: float) -> Number:
        """E[(U / unit)^k] over the alarms in one window, each a time U after its waking."""
        watch = self.watch
        on = self.table.on
        if on == 0:
            return (row @ watch.alarm).number() if k == 0 else 0.0
        if k == 0:
            return (row @ watch.awake.before(Scaled.of(watch.alarm), on)).number()

        def log_integrand(phase: Floats) -> Floats:
            log_density = watch.first_crossings(row, phase).sum(axis=1).log()
            return log_density + math.log(watch.rate_unit) + k * np.log(phase / unit)

        edges = doubling_edges(on, watch.fastest)
        return gmpy2.exp(np.logaddexp.reduce(log_integrals(log_integrand, edges[:-1], edges[1:])))

    # Whole rows at any time.

    def origin_of(self, start: Scaled, waking: int = 0) -> Origin:
        """A row at time 0, carried on to a waking with no look before it."""
        wait = float(self.table.waking(waking))
        return Origin(self.watch.asleep.after_once(start, wait)[None], waking)

    def instants(self, t: Floats) -> Instants:
        count, phase = self.table.locate(t)
        early = phase < 0
        wait = np.where(early, -phase, self.table.cycle(count) - phase)
        return Instants(np.where(early, -1.0, count), np.where(early, t, phase), wait)

    def rows_before(self, origin: Origin, counts: Floats) -> Scaled:
        """The undetected chances just before some wakings, with no factor taken out."""
        before = self.forward(origin, counts)
        root = np.exp(before.log_factors / 2)[:, None]  # the whole factor might underflow
        return before.rows[before.which] * root * root

    def rows_at(self, origin: Origin, instants: Instants) -> Scaled:
        """The undetected chances at each time, after any look at that very time."""
        watch = self.watch
        count, phase, _ = instants
        rows = Scaled.stack([watch.start] * len(count))
        woken = count >= 0
        awake = np.where(woken, np.minimum(phase, self.table.on), 0)
        if woken.any():
            before = self.rows_before(origin, count[woken])
            rows[woken] = watch.through_window(before, awake[woken]) * watch.miss
        return watch.asleep.after_each(rows, phase - awake)

    def to_waking(self, rows: Scaled, instants: Instants) -> Scaled:
        """Each row, carried from its time to just before the next waking."""
        watch = self.watch
        awake = np.where(instants.waking >= 0, self.table.on - instants.phase, 0).clip(0)
        rows = watch.through_window(rows, awake) * np.where(awake[:, None] > 0, watch.miss, 1)
        return watch.asleep.after_each(rows, (instants.wait - awake).clip(0))
