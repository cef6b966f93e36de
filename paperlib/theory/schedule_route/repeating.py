"""Whole cycles of windows that repeat: a discrete phase-type law (Neuts, 1981).

A window and a sleep together give one matrix M. The row after K periods is row · M^K, and sums over
all periods, such as the moments, come from (1 - M)⁻¹.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import gmpy2
import numpy as np
from scipy.special import stirling2

from paperlib._support.checks import AccuracyError, Floats, Mask, Number
from paperlib.numerics.powers.period import Period
from paperlib.numerics.powers.powers import Powers
from paperlib.numerics.scaled import Scaled
from paperlib.system.problem import Problem
from paperlib.system.timetable import Timetable
from paperlib.theory.schedule_route.passes import NO_SUPPORT, Origin, Passes, Undetected
from paperlib.theory.schedule_route.watch import Watch

_RAREST = 1e-120  # below this, chances that underflow in one period could add up to matter
_STEPS = 100  # of one row over one period, that a question usually takes
_MOST_PERIODS = 1000  # that the variance follows one by one
BROAD = 0.01  # a variance above this share of the mean square loses little by subtraction


class RepeatingPasses(Passes):
    """Over the states that can reach `wanted`, with runs discarded at the rate `discount`."""

    def __init__(
        self, problem: Problem, table: Timetable, wanted: Mask, discount: float = 0.0
    ) -> None:
        longest = max(table.period, table.first / _STEPS)
        watch = Watch(problem, wanted, longest, _STEPS, discount)
        super().__init__(watch, table)
        self._discount = discount
        window = watch.awake if table.on else watch.asleep  # a look takes no time
        self._period = Period(window, table.on, watch.alarm, watch.asleep, table.off)
        self.powers = Powers(self._period)

    def forward(self, origin: Origin, counts: Floats, lost: float | None = None) -> Undetected:
        periods = counts - origin.waking
        which = np.arange(len(periods))
        if len(origin.rows) == 1:  # then times in one period share their row
            periods, which = np.unique(periods, return_inverse=True)
        if lost is not None:
            rows, log_factors = self.powers.far_after(origin.rows[0], periods, lost)
            log_earlier = np.full(len(periods), np.nan)  # no curve that is so small needs it
        else:
            rows, earlier = self.powers.after(origin.rows, periods)
            log_factors = np.zeros(len(periods))
            log_earlier = earlier.trusted_log()
        return Undetected(counts, rows, which, log_factors[which], log_earlier[which])

    def backward(self, column: Scaled, count: int, last: int) -> Scaled:
        return self.powers.before(column, last - count)

    @property
    def always_rings(self) -> bool:
        return not self.watch.can_be_lost

    @cached_property
    def ever_rings(self) -> Scaled:
        """The chance of an alarm, from each state just before a waking."""
        watch = self.watch
        if self.always_rings:
            return Scaled.of(np.append(np.ones(len(watch.states)), 0))
        chances = self.powers.ever_taken()
        too_rare = len(watch.states) > 0 and (watch.start @ chances).plain() < _RAREST
        if too_rare and not self._discount:
            raise AccuracyError(
                f"the chance of detection is below {_RAREST:g}, too small for a PeriodicSensor; "
                "use a PhaseTypeSensor"
            )
        return chances

    @cached_property
    def _rings_after_this_window(self) -> Scaled:
        return self._period.before(self.ever_rings)

    def _log_in_later_windows(self, origin: Origin, before: Undetected) -> Floats:
        return before.logs((before.rows @ self._rings_after_this_window)[before.which])

    def _log_in_windows(self, origin: Origin, before: Undetected, until: Floats) -> Floats:
        _, chances = self.powers.after(before.rows[before.which], until - before.counts)
        return before.logs(chances)

    def chance(self, origin: Origin) -> Number:
        if not origin.rows.any():  # then `ever_rings`, which may refuse, is not needed
            return 0.0
        return (origin.rows[0] @ self.ever_rings).number()

    def never(self, origin: Origin) -> Number:
        if self.always_rings:
            return 0.0
        share, size = self.visits(origin)
        lost = origin.rows[0, -1] + self._period.after(share)[-1].times(size)
        return gmpy2.exp(float(lost.trusted_log()))

    def may_never_ring(self, origin: Origin, start: Scaled) -> bool:
        if self.always_rings:
            return False
        return bool(self.watch.asleep.within_reach(start.log() > -np.inf)[-1])

    def visits(self, origin: Origin) -> tuple[Scaled, Number]:
        return self.powers.visits(origin.rows[0])

    def support(self, origin: Origin, start: Scaled) -> tuple[float, float]:
        if not start[:-1].any():
            return NO_SUPPORT
        first = float(self.table.waking(origin.waking))
        only_a_look_at_zero = first == 0 and self.table.on == 0
        earliest = self.table.period if only_a_look_at_zero else first
        # A run that can stay unseen for one period can do so for any number.
        latest = np.inf if self.watch.miss[:-1].any() else first
        return earliest, latest

    def moment(self, origin: Origin, k: int) -> Number:
        """X / period is K + U / period, for K whole periods and a phase U.

        Expand its k-th power, and write K^n as Σ S(n, j) j! binomial(K, j), where S is Stirling's
        number of the second kind.
        """
        period = self.table.period
        total = 0
        for j, (share, size) in enumerate(islice(self._binomial_visits(origin), k + 1)):
            for n in range(j, k + 1):
                ways = math.comb(k, n) * stirling2(n, j, exact=True) * math.factorial(j)
                if ways:
                    total += ways * size * self.phase_moment(share, k - n, period)
        return total * gmpy2.mpfr(period) ** k

    def _binomial_visits(self, origin: Origin) -> Iterator[tuple[Scaled, Number]]:
        """The sum over K of binomial(K, j) row M^K, for j = 0, 1, and so on."""
        row = origin.rows[0]
        scale = gmpy2.mpfr(1)
        while True:
            share, size = self.powers.visits(row)
            scale *= size
            yield share, scale
            row = self._period.after(share)

    def central_moments(self, origin: Origin, atom: Number) -> list[Number]:
        """Here c is the origin's waking, or time 0, or the waking nearest to the mean."""
        period = gmpy2.mpfr(self.table.period)
        first = gmpy2.mpfr(float(self.table.waking(origin.waking)))
        chance = self.chance(origin)
        since_origin = [self.moment(origin, k) for k in (1, 2)]
        moments = [since_origin[0] - atom * first, since_origin[1] + atom * first**2]
        mean, square = (moment / (atom + chance) for moment in moments)
        if square - mean**2 >= BROAD * square or mean > _MOST_PERIODS * period:
            return moments
        if mean < 0:  # nearly all the runs are in the atom
            linear, squared = since_origin
            return [linear + first * chance, squared + 2 * first * linear + first**2 * chance]

        count = round(float(mean / period))
        moments = [atom * (-first - count * period) ** k for k in (1, 2)]
        row = origin.rows[0]
        for earlier in range(count, 0, -1):  # the windows before c, one by one
            rings = self.phase_moment(row, 0, float(period))
            phase = self.phase_moment(row, 1, float(period))
            squared = self.phase_moment(row, 2, float(period))
            moments[0] += period * (phase - earlier * rings)
            moments[1] += period**2 * (squared - 2 * earlier * phase + earlier**2 * rings)
            row = self._period.after(row)
        return [moments[k - 1] + self.moment(Origin(row[None]), k) for k in (1, 2)]
