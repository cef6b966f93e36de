"""The delay under a periodic sensor, by conditioning on the wait for a waking.

A crossing in a sleep waits a time W for the next waking, and the alarm comes a time X after that.
The moments of W + X follow from those of W. Its curves are integrals over W, by Gauss's rule.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import gmpy2
import numpy as np

from paperlib._support import progress
from paperlib._support.checks import AccuracyError, Floats, Mask, Number
from paperlib.numerics.quadrature import doubling_edges, log_integrals
from paperlib.numerics.scaled import LOG_SMALLEST, Scaled
from paperlib.system.problem import Problem
from paperlib.system.timetable import Timetable
from paperlib.theory.schedule_route.detection import ScheduledDetection
from paperlib.theory.schedule_route.missed_crossings import Crossings
from paperlib.theory.schedule_route.passes import Origin
from paperlib.theory.schedule_route.repeating import BROAD, RepeatingPasses
from paperlib.theory.schedule_route.solver import (
    LOG_FLOOR,
    ScheduledSolver,
    almost_fixed,
    real_part,
)

_BLURRED = 1e-9  # the chance of a crossing within the spacing of floats at a wait
_LOG_NEGLIGIBLE = math.log(1e-13)  # of a share of an integral
_SHARPEST = 1e-6  # a standard deviation over the mean; below this, the rounding of a wait shows

CurveOfX = Callable[[Origin, Floats, Floats], Floats]  # logs, from rows, whole periods and phases
ColumnOfX = Callable[[int], Scaled]  # the same from each state, after a number of whole windows


class RepeatingDelay(ScheduledSolver):
    """T_d - T_f, given a crossing.

    Args:
        crossing: The chance of a crossing.
        entering: Given one, the chance that it enters each state of the process.
    """

    def __init__(
        self, problem: Problem, table: Timetable, crossing: Number, entering: Floats
    ) -> None:
        self._problem = problem
        self._passes = passes = RepeatingPasses(problem, table, wanted=problem.alarm > 0)
        self._watch = watch = passes.watch
        self.table = table
        self.n_levels = watch.n_levels
        self.log_floor = LOG_FLOOR - float(gmpy2.log(crossing))
        self._cycle = replace(table, first=0.0)  # cuts a delay into periods and a rest
        self._unseeable = np.delete(entering, watch.states).sum()

        if problem.sensor_start == "stationary":  # then all runs cross at a random phase
            begin_above = Scaled.zeros(len(watch.start))
            at_random_phase = np.append(entering[watch.states], 0)
        else:
            begin_above = (watch.start * watch.above).given(crossing)
            at_random_phase = None
        # For a run that begins past the threshold, the delay is the detection time.
        self._from_above = ScheduledDetection(problem, passes, begin_above)
        self.stepped = self._from_above.origin.rows.any()
        self._crossings = Crossings(watch, table, crossing, at_random_phase)

    def _after_wait(self, k: int = 0) -> Origin:
        """The runs that waited, at their waking, each weighted by (W / period)^k."""
        return Origin(self._crossings.wait_moment(k)[None])

    @property
    def atom(self) -> Number:
        return self._from_above.atom + self._crossings.seen_at_once.sum().plain()

    @cached_property
    def mass(self) -> Number:
        return self._from_above.mass + self._passes.chance(self._after_wait())

    @cached_property
    def never(self) -> Number:
        return self._unseeable + self._from_above.never + self._passes.never(self._after_wait())

    @property
    def may_never_end(self) -> bool:
        if self._unseeable or self._from_above.may_never_end:
            return True
        entered = np.zeros(len(self._watch.start))
        entered[self._crossings.entrances] = self._crossings.exist
        return self._passes.may_never_ring(self._after_wait(), Scaled.of(entered))

    @property
    def earliest(self) -> float:
        return 0.0 if self._crossings.exist else self._from_above.earliest

    @property
    def latest(self) -> float:
        if not self._next_waking_is_sure:
            return np.inf
        return self._longest_wait if self._crossings.exist else self.table.first

    @property
    def _longest_wait(self) -> float:
        return max(self.table.off, self.table.first)

    @property
    def _never_misses(self) -> bool:
        return not self._watch.miss[self._watch.above].any()

    @property
    def _next_waking_is_sure(self) -> bool:
        """Whether a crossing is seen at the next waking, or else never."""
        return self._never_misses and not self._watch.can_fall_back

    def at_once(self, unit: Number) -> Floats:
        in_windows = self._watch.by_level(self._crossings.seen_at_once).over(unit)
        return self._from_above.at_once(unit) + in_windows

    def splitting(self, unit: Number) -> Floats:
        seen = self._crossings.seen_at_once + self._passes.alarms_by_state(self._after_wait())
        return self._from_above.splitting(unit) + self._watch.by_level(seen).over(unit)

    def log_atoms(self, t: Floats, negligible: float) -> Floats:
        return self._from_above.log_atoms(t, negligible)

    def log_pmf(self, t: Floats, negligible: float) -> Floats:
        return self._from_above.log_pmf(t, negligible)

    def moment(self, k: int) -> Number:
        period = gmpy2.mpfr(self.table.period)
        total = self._from_above.moment(k)
        for j in range(k + 1):
            total += math.comb(k, j) * period**j * self._passes.moment(self._after_wait(j), k - j)
        return total

    def central_moments(self) -> list[Number]:
        if not self._crossings.exist:
            return self._from_above.central_moments()
        finite = self.atom + self.mass
        mean = self.moment(1) / finite
        square = self.moment(2) / finite
        if square - mean**2 >= BROAD * square:
            return [mean * finite, square * finite]
        spread = self._second_moment_about(float(mean))
        if spread < (_SHARPEST * mean) ** 2 * finite:
            raise almost_fixed()
        return [0, spread]

    def _second_moment_about(self, c: float) -> Number:
        """E[(W - c)²] + 2 E[(W - c) X] + E[X²], with the two signs of W - c kept apart."""
        passes = self._passes
        unit = self._longest_wait

        def weights(waits: Floats) -> Floats:
            lead = (waits - c) / unit
            return np.column_stack([lead.clip(0), (-lead).clip(0), lead**2])

        def log_rows(waits: Floats) -> Floats:
            rows = self._at_next_waking(self._crossings.density(waits), waits)
            return (rows[:, None] * weights(waits)[..., None]).log().reshape(len(waits), -1)

        logs = _log_sum(log_rows, self._edges(np.array([c]))) + math.log(self._crossings.densest)
        rows = Scaled.of(np.exp(logs).reshape(3, -1))
        above = self._from_above.origin
        rows += above.rows * weights(np.array([self.table.waking(above.waking)])).T
        longer, shorter, squared = (Origin(rows[[i]]) for i in range(3))

        of_waits = passes.chance(squared) * gmpy2.mpfr(unit) ** 2 + self.atom * gmpy2.mpfr(c) ** 2
        mixed = (passes.moment(longer, 1) - passes.moment(shorter, 1)) * unit
        everyone = Origin(above.rows + self._after_wait().rows)
        return of_waits + 2 * mixed + passes.moment(everyone, 2)

    def transform(self, s: complex, unit: Number) -> complex:
        """The chance of detection, if a run that has crossed is discarded at the rate s."""
        problem = self._problem
        crossings = self._crossings
        discounted = RepeatingPasses(problem, self.table, problem.alarm > 0, real_part(s))
        column = discounted.ever_rings

        def log_integrand(waits: Floats) -> Floats:
            asleep = discounted.watch.asleep
            by_entrance = asleep.entries(column, waits, crossings.entrances, backwards=True)
            return (crossings.density(waits) * by_entrance).sum(axis=1).log()

        total = self.atom + self._from_above.chance_under(discounted)
        if crossings.exist:
            log_waited = _log_sum(log_integrand, self._edges(np.empty(0), discounted.watch.fastest))
            total += gmpy2.exp(float(log_waited)) * crossings.densest
        return float(total / unit)

    def has_density(self, t: Floats) -> Mask:
        after_a_wait = np.full(len(t), self._crossings.exist)
        if self._next_waking_is_sure:
            after_a_wait &= t < self._longest_wait
        if self._never_misses and self.table.first <= self.table.off:
            _, rest = self._cycle.locate(t)  # whole periods after a missed crossing, it sleeps
            after_a_wait &= ((rest > 0) & (rest < self.table.period)) | (t == 0)
        # A run that began past the threshold can ring within a window only by crossing again.
        crosses_again = self.stepped and self._watch.can_fall_back
        return after_a_wait | (self._from_above.has_density(t) & crosses_again)

    def log_density(self, t: Floats, negligible: float) -> Floats:
        in_window = partial(self._passes.log_density, negligible=LOG_SMALLEST)

        def after_a_wait(delay: float) -> float:
            in_windows = self._log_over_waits(delay, in_window, None)
            return np.logaddexp(in_windows, self._log_density_at_wakings(delay))

        return self._curve(t, self._from_above.log_density(t, negligible), after_a_wait)

    def log_arrived(self, t: Floats, negligible: float) -> Floats:
        passes = self._passes
        after_a_wait = partial(
            self._log_over_waits, awake=passes.log_arrived, asleep=passes.powers.taken_within
        )
        return self._curve(t, self._from_above.log_arrived(t, negligible), after_a_wait)

    def log_pending(self, t: Floats, negligible: float) -> Floats:
        passes = self._passes
        after_a_wait = partial(
            self._log_over_waits,
            awake=partial(passes.log_pending, negligible=LOG_SMALLEST),
            asleep=partial(passes.powers.before, passes.ever_rings),
        )
        return self._curve(t, self._from_above.log_pending(t, negligible), after_a_wait)

    def _curve(
        self, t: Floats, from_above: Floats, after_a_wait: Callable[[float], float]
    ) -> Floats:
        """The logarithm of the sum of a curve's two parts."""
        waited = np.full(len(t), -np.inf)
        if self._crossings.exist:
            delays = progress.bar("integrating over the crossings", t.tolist())
            waited[:] = [after_a_wait(delay) for delay in delays]
        logs = np.logaddexp(from_above, waited + math.log(self._crossings.densest))
        return np.where(logs < LOG_SMALLEST, -np.inf, logs)

    def _log_over_waits(self, delay: float, awake: CurveOfX, asleep: ColumnOfX | None) -> float:
        """The integral over W of a curve of X, at X = delay - W. It is 0 in a sleep, if None."""
        table = self.table
        whole, rest = map(float, self._cycle.locate(np.array(delay)))

        def log_integrand(waits: Floats) -> Floats:
            density = self._crossings.density(waits)
            fewer, phases = np.divmod(rest - waits, table.period)
            periods = whole + fewer
            in_window = (phases < table.on) & (periods >= 0)
            logs = np.full(len(waits), -np.inf)
            if in_window.any():
                rows = self._at_next_waking(density[in_window], waits[in_window])
                logs[in_window] = awake(Origin(rows), periods[in_window], phases[in_window])
            if asleep:  # then all that counts is the number of windows so far
                out = ~in_window
                windows = np.maximum(periods[out] + 1, 0)
                logs[out] = self._mean_at_waking(density[out], waits[out], asleep, windows).log()
            return logs

        # The curve of X is a chance, or a density that no rate exceeds. So the shorter waits add at
        # most their own chance times that, and the integral stops once this is negligible.
        log_highest = math.log((1 if asleep else self._watch.rate_unit) / self._crossings.densest)
        rungs = self._crossings.ever_shorter_waits
        edges = np.union1d(self._edges(self._kinks(delay)), [wait for wait, _ in rungs])
        total = -np.inf
        for wait, log_shorter in rungs:
            total = float(np.logaddexp(total, _log_sum(log_integrand, edges[edges >= wait])))
            if log_shorter + log_highest < total + _LOG_NEGLIGIBLE:
                break
            edges = edges[edges <= wait]
        return total

    def _kinks(self, delay: float) -> Floats:
        """The waits W at which the curve of X = delay - W is not smooth, so Gauss's rule must stop.

        That curve jumps when X is a whole number of periods, where a window opens, and it has a
        corner at `on` more, where the window closes. A larger X is a shorter wait, so each closing
        lies `on` before its opening. The longest waits may also reach the closing before that.
        """
        table = self.table
        whole, rest = map(float, self._cycle.locate(np.array(delay)))
        openings = self._waits_ending_on_wakings(whole, rest)
        closings = np.append(openings - table.on, openings[-1] + table.off)
        kinks = np.concatenate([openings, closings])
        # The integral also stops at the length of a sleep. A kink within rounding of that is the
        # same point, and must leave no sliver between the two.
        from_an_end = np.minimum(abs(kinks - table.off), abs(kinks - table.first))
        return kinks[from_an_end > table.rounding(delay)]

    def _log_density_at_wakings(self, delay: float) -> float:
        """The part of the density that comes from alarms at the very time of a waking."""
        whole, rest = map(float, self._cycle.locate(np.array(delay)))
        waits = self._waits_ending_on_wakings(whole, rest)
        waits = np.minimum(waits, max(self.table.first, self.table.period))  # no wait is longer
        density = self._crossings.density(waits, slack=float(self._cycle.rounding(delay)))
        rings_after = partial(self._passes.powers.before, Scaled.of(self._watch.alarm))
        periods: Floats = np.subtract(whole, range(len(waits)))
        return float(self._mean_at_waking(density, waits, rings_after, periods).sum().log())

    def _waits_ending_on_wakings(self, whole: float, rest: float) -> Floats:
        """After these waits, a delay of some whole periods and a rest ends exactly on a waking."""
        most = min(whole, math.ceil(self.table.first / self.table.period))
        return rest + np.arange(most + 1) * self.table.period

    def _at_next_waking(self, by_entrance: Scaled, waits: Floats) -> Scaled:
        """The whole row after each wait, from the chances of the entrances at the crossing."""
        rows = Scaled.zeros(len(waits), len(self._watch.start))
        rows[:, self._crossings.entrances] = by_entrance
        return self._watch.asleep.after_each(rows, waits)

    def _mean_at_waking(
        self, by_entrance: Scaled, waits: Floats, column_for: ColumnOfX, numbers: Floats
    ) -> Scaled:
        """In each of those rows, the mean of the column for its own number."""
        entrances = self._crossings.entrances
        values = Scaled.zeros(len(waits))
        for number in np.unique(numbers).tolist():
            some = numbers == number
            column = column_for(int(number))
            rewards = self._watch.asleep.entries(column, waits[some], entrances, backwards=True)
            values[some] = (by_entrance[some] * rewards).sum(axis=1)
        return values

    def _edges(self, kinks: Floats, fastest: float = 0.0) -> Floats:
        """Of pieces that cover all waits, with short ones on both sides of each kink."""
        if self._too_sharp:
            raise AccuracyError(
                "the crossing comes so early in so long a sleep that floats cannot resolve the "
                "wait for the next waking; use the delay's mean, first_detection, or simulate"
            )
        ends = np.array([0, self.table.off, self.table.first])
        points = np.union1d(ends, kinks[(kinks > 0) & (kinks < ends.max())])
        edges = [points]
        for low, high in pairwise(points):
            steps = doubling_edges((high - low) / 2, (fastest or self._watch.fastest) / 8)[1:-1]
            edges += [low + steps, high - steps]
        return np.unique(np.concatenate(edges))

    @cached_property
    def _too_sharp(self) -> bool:
        """Whether the rounding of a long wait moves a share of the crossings that would show."""
        densest = self._crossings.densest
        spacing = float(np.spacing(self._longest_wait))
        if spacing * densest < _BLURRED:
            return False
        since_it_began = doubling_edges(self._longest_wait, densest)
        waits = np.concatenate([end - since_it_began for end in (self.table.off, self.table.first)])
        peak = self._crossings.density(waits.clip(0)).sum(axis=1).plain().max() * densest
        return bool(spacing * peak > _BLURRED)


def _log_sum(log_f: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """The logarithm of the integral over the pieces between some edges."""
    return np.logaddexp.reduce(log_integrals(log_f, edges[:-1], edges[1:]))
