"""The delay under looks at given dates: a sum over the look that rings."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property

import gmpy2
import numpy as np

from paperlib._support.checks import Floats, Mask, Number, TooLargeError
from paperlib.numerics.scaled import Scaled
from paperlib.system.problem import ALWAYS_ON, Problem
from paperlib.system.timetable import Timetable
from paperlib.theory.chain_route.solver import ChainSolver
from paperlib.theory.joint import joint_chain
from paperlib.theory.schedule_route.detection import ScheduledDetection
from paperlib.theory.schedule_route.doubled import Doubled, age_moment
from paperlib.theory.schedule_route.kinds import passes_of
from paperlib.theory.schedule_route.listed import ListedPasses
from paperlib.theory.schedule_route.passage_given import Alarm
from paperlib.theory.schedule_route.passes import Instants, Passes
from paperlib.theory.schedule_route.solver import LOG_FLOOR, ScheduledSolver, real_part

_MOST_LOOKS = 300  # the curves cost the square of this


class ListedDelay(ScheduledSolver):
    """T_d - T_f, given a crossing, whose chance is `crossing`."""

    def __init__(self, problem: Problem, table: Timetable, crossing: Number) -> None:
        if table.on:
            raise TypeError("the delay is not available for windows at given dates; use simulate")
        if len(table.dates) > _MOST_LOOKS:
            raise TooLargeError(
                f"the delay takes at most {_MOST_LOOKS} inspections, got "
                f"{len(table.dates):,}; use snapshots, or simulate"
            )
        self._problem = problem
        self._crossing = crossing
        self._passes = passes = ListedPasses(problem, table, wanted=problem.above)
        self._watch = watch = passes.watch
        self.table = table
        self.n_levels = watch.n_levels
        self.log_floor = LOG_FLOOR - float(gmpy2.log(crossing))

        # For a run that begins past the threshold, the delay is the detection time.
        self._begin_above = watch.start * watch.above
        self._from_above = ScheduledDetection(problem, passes, self._begin_above.given(crossing))
        self.stepped = self._begin_above.any()

        # The runs that have not yet crossed, as each sleep begins and after the last look.
        self._uncrossed = [watch.start * watch.below]
        for sleep in watch.awake.in_turn(passes.sleeps):
            self._uncrossed.append(sleep(self._uncrossed[-1]) * watch.below)
        self._some_begin_below = self._uncrossed[0].any()

    def _age_moments(self, k: int, unit: float = 1.0) -> Scaled:
        """Just before each look, E[(the time since the crossing / unit)^k; state, undetected]."""
        watch = self._watch
        powers = range(k + 1)
        rows = Scaled.zeros(k + 1, len(watch.start))  # one for each power
        rows[0] = self._begin_above
        found = []
        for sleep, uncrossed in zip(self._passes.sleeps, self._uncrossed, strict=False):
            step = sleep / unit
            binomials = [[math.comb(i, j) * step ** max(i - j, 0) for j in powers] for i in powers]
            older = np.array(binomials) @ watch.asleep.after_each(rows, np.full(k + 1, sleep))
            new = Scaled.stack(age_moment(watch, uncrossed, sleep, i) * step**i for i in powers)
            rows = older + new
            found.append(rows[k])
            rows = rows * watch.miss
        return Scaled.stack(found).given(self._crossing)

    @cached_property
    def _before_looks(self) -> Scaled:
        """The runs that have crossed and are undetected, just before each look."""
        return self._age_moments(0)

    @property
    def atom(self) -> Number:
        return self._from_above.atom

    @property
    def mass(self) -> Number:
        alarms = self._before_looks @ self._watch.alarm
        return alarms[self._passes.dates > 0].sum().number()

    @cached_property
    def never(self) -> Number:
        """Missed at the last look, or crossing only after it."""
        # In this unit, both the chance 1 and that of the crossing are well within floats.
        unit = gmpy2.sqrt(self._crossing)
        start = np.zeros(self._problem.rates.size)
        start[self._watch.states] = self._uncrossed[-1][:-1].over(unit)
        crossing_later = joint_chain(self._problem._replace(sensor=ALWAYS_ON, start=start))
        missed = (self._before_looks[-1] @ self._watch.miss).plain()
        return missed + ChainSolver(crossing_later).mass * unit / self._crossing

    @property
    def may_never_end(self) -> bool:
        return self._some_begin_below or self._from_above.may_never_end

    @property
    def earliest(self) -> float:
        from_below = ScheduledDetection(self._problem, self._passes, self._uncrossed[0])
        return 0.0 if from_below.earliest < np.inf else self._from_above.earliest

    @cached_property
    def latest(self) -> float:
        """The longest delay runs from just after a look, or from time 0, to a later look."""
        dates = self._passes.dates
        spans = np.unique(dates[:, None] - np.append(0, dates)).clip(0)

        def none_is_longer(span: float) -> bool:
            return bool(self.log_pending(np.array([span]), -np.inf)[0] == -np.inf)

        return float(spans[bisect_left(spans, True, key=none_is_longer)])

    def at_once(self, unit: Number) -> Floats:
        return self._from_above.at_once(unit)

    def splitting(self, unit: Number) -> Floats:
        seen = self._before_looks.sum(axis=0) * self._watch.alarm
        return self._watch.by_level(seen).over(unit)

    def log_atoms(self, t: Floats, negligible: float) -> Floats:
        if self.stepped:
            return self._from_above.log_atoms(t, negligible)
        return super().log_atoms(t, negligible)

    def moment(self, k: int) -> Number:
        unit = self.table.end or 1.0
        at_alarms = self._age_moments(k, unit) @ self._watch.alarm
        return gmpy2.mpfr(unit) ** k * at_alarms.sum().number()

    def central_moments(self) -> list[Number]:
        if self._some_begin_below:
            return [self.moment(1), self.moment(2)]
        return self._from_above.central_moments()

    def transform(self, s: complex, unit: Number) -> complex:
        """The chance of detection, if a run that has crossed is discarded at the rate s."""
        problem = self._problem
        doubled = Doubled(problem.rates, problem.above, after=(real_part(s), 0))
        detection = ScheduledDetection(doubled.in_place_of(problem))
        return float((detection.atom + detection.mass) / self._crossing / unit)

    def has_density(self, t: Floats) -> Mask:
        if not (len(t) and self._some_begin_below and self.earliest == 0):
            return np.zeros(len(t), bool)
        return (t > 0) & (t < self.latest)

    def log_density(self, t: Floats, negligible: float) -> Floats:
        _, passes = self._doubled
        return self._over_looks(Alarm.density, t).log() + math.log(passes.watch.rate_unit)

    def log_arrived(self, t: Floats, negligible: float) -> Floats:
        chances = self._over_looks(Alarm.after, t)
        delays = self.table.snapped(t)
        for alarm, date in zip(self._alarms, self._passes.dates, strict=True):
            if date > 0:  # no delay is longer than the time of its alarm
                chances[delays >= date] += alarm.total.given(self._crossing)
        return chances.trusted_log()

    def log_pending(self, t: Floats, negligible: float) -> Floats:
        return self._over_looks(Alarm.before, t).trusted_log()

    @cached_property
    def _doubled(self) -> tuple[Doubled, Passes]:
        doubled = Doubled(self._problem.rates, self._problem.above)
        return doubled, passes_of(doubled.in_place_of(self._problem))

    @cached_property
    def _alarms(self) -> list[Alarm]:
        return [Alarm(*self._doubled, look, 0.0, None) for look in range(len(self.table.dates))]

    def _over_looks(self, part: Callable[[Alarm, Instants], Scaled], delays: Floats) -> Scaled:
        """The sum of one part of each alarm, at the times that lie each delay before it."""
        dates = self._passes.dates
        delays = self.table.snapped(delays)
        total = Scaled.zeros(len(delays))
        for look, alarm in enumerate(self._alarms):
            possible = delays < dates[look]
            if not possible.any():
                continue
            # Measured back from the alarm, so that a short delay keeps its digits.
            lags = dates[look] - dates[look::-1]
            looks_back = np.searchsorted(lags, delays[possible], side="right") - 1
            wait = delays[possible] - lags[looks_back]
            following = look - looks_back
            phase = (self._passes.sleeps[following] - wait).clip(0)
            total[possible] += part(alarm, Instants(following - 1.0, phase, wait))
        return total.given(self._crossing)
