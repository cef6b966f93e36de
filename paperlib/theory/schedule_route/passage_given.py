"""The passage given a scheduled detection, by the forward-backward algorithm (Rabiner, 1989).

The process is doubled: one copy has not yet crossed, and the other has. A row of chances is carried
forwards to the time t, and a column of the chances of this alarm backwards to it. Their product
over one copy is the chance that T_f <= t, and over the other that T_f > t. Neither is a difference.
"""

import math
from collections.abc import Callable

import numpy as np

from paperlib._support.checks import AccuracyError, Floats
from paperlib.numerics.scaled import Scaled
from paperlib.system.problem import Problem
from paperlib.theory.passage_given import PassageGiven, impossible
from paperlib.theory.schedule_route.doubled import Doubled
from paperlib.theory.schedule_route.kinds import passes_of
from paperlib.theory.schedule_route.passes import Instants, Passes

_RAREST = 1e-250  # of an alarm; the parts of a rarer one would underflow
_CHUNK = 2**18  # entries of rows held at once


class Alarm:
    """An alarm at waking number `count`, or a `phase` into its window, at any level or at one.

    Its chances are joint ones. Within a window they are densities, in the watch's `rate_unit`.

    Args:
        passes: Those of the `doubled` process.

    Attributes:
        total: The chance of this alarm, after a crossing or at the very time of one.
        on_time: The part of that at the very time.
        false: The chance of this alarm with no crossing so far.
    """

    def __init__(
        self, doubled: Doubled, passes: Passes, count: int, phase: float, level: int | None
    ) -> None:
        watch = passes.watch
        self._passes = passes
        self._count = count
        self._phase = phase
        self._crossed = np.append(doubled.crossed[watch.states], False)
        self._uncrossed = np.append(doubled.uncrossed[watch.states], False)
        self._origin = passes.origin_of(watch.start)
        self._columns: dict[int, Scaled] = {}

        rings = watch.alarm if level is None else np.where(watch.level == level, watch.alarm, 0)
        if phase:
            rings = watch.crossing_column(rings)
        rows = passes.rows_before(self._origin, np.array([float(count)]))
        ringing = watch.through_window(rows, np.array([phase]))[0] * rings
        uncrossed = ringing[self._uncrossed].sum()
        nothing = Scaled.of(0.0)
        if phase:  # in a window, an uncrossed run is seen as it crosses
            self.on_time = uncrossed
            self.false = nothing
            self._at_alarm = Scaled.of(rings)
            self._at_waking = watch.awake.before(self._at_alarm, phase)
        else:  # at a look, it gives a false alarm
            self.on_time = nothing
            self.false = uncrossed
            self._at_alarm = Scaled.of(np.where(self._crossed, rings, 0))
            self._at_waking = self._at_alarm
        self.total = ringing[self._crossed].sum() + self.on_time

    def before(self, when: Instants) -> Scaled:
        """P(T_f <= t, this alarm)."""
        return self._chance(lambda rows: rows * self._crossed, when)

    def after(self, when: Instants) -> Scaled:
        """P(T_f > t, this alarm)."""
        return self._chance(lambda rows: rows * self._uncrossed, when)

    def density(self, when: Instants) -> Scaled:
        """The density of T_f, jointly with this alarm, in the watch's `rate_unit`."""
        watch = self._passes.watch
        return self._chance(lambda rows: watch.crossing_flows(rows * self._uncrossed), when)

    def _chance(self, select: Callable[[Scaled], Scaled], when: Instants) -> Scaled:
        """The chance of this alarm, for the runs that `select` takes from each time's row."""
        passes = self._passes
        when = self._before_the_look(when)
        chances = Scaled.zeros(len(when.waking))
        size = max(_CHUNK // len(passes.watch.start), 1)
        for begin in range(0, len(chances), size):
            chunk = slice(begin, begin + size)
            some = when.take(chunk)
            rows = select(passes.rows_at(self._origin, some))

            own = some.waking == self._count  # in the alarm's own window
            until_alarm = (self._phase - some.phase[own]).clip(0)
            rows[own] = passes.watch.through_window(rows[own], until_alarm)
            if not own.all():
                rows[~own] = passes.to_waking(rows[~own], some.take(~own))
            columns = Scaled.stack(self._column_after(int(waking)) for waking in some.waking)
            chances[chunk] = (rows * columns).sum(axis=1)
        return chances

    def _before_the_look(self, when: Instants) -> Instants:
        """A time within rounding of the alarm's look is still before it."""
        if self._phase:
            return when
        table = self._passes.table
        previous = self._count - 1.0
        whole_cycle = table.cycle(np.array([previous]))[0] if self._count else table.first
        late = when.waking >= self._count
        return Instants(
            np.where(late, previous, when.waking),
            np.where(late, whole_cycle, when.phase),
            np.where(late, 0.0, when.wait),
        )

    def _column_after(self, waking: int) -> Scaled:
        """The chance of this alarm from each state, before the next waking or at the alarm."""
        if waking == self._count:
            return self._at_alarm
        if waking not in self._columns:
            self._columns[waking] = self._passes.backward(self._at_waking, waking + 1, self._count)
        return self._columns[waking]


class PassageGivenOnSchedule(PassageGiven):
    def __init__(self, problem: Problem, detection: float, level: int | None) -> None:
        super().__init__(detection)
        self._problem = problem
        doubled = Doubled(problem.rates, problem.above)
        self._passes = passes_of(doubled.in_place_of(problem))
        table = self._passes.table
        (count,), (phase,) = table.locate(np.array([detection]))
        if not 0 <= phase <= table.on:
            (nearest,) = table.nearest_window(np.array([detection]))
            hint = f"; the sensor is asleep, and wakes at {nearest:.10g}"
            raise impossible(detection, level, hint)

        self._which = int(count), float(phase), level
        self._alarm = alarm = Alarm(doubled, self._passes, *self._which)
        any_alarm = alarm.total + alarm.false
        if not any_alarm.any():
            raise impossible(detection, level, "; its chance is 0, or too small for floats")
        self.false_alarm = float(alarm.false.share_of(any_alarm))
        if alarm.total.plain() < _RAREST:
            if self.false_alarm == 1:
                return  # there is no law of the crossing, and `_given` says so
            raise AccuracyError(f"td = {detection:g} is too rare to condition on; check its unit")

        self.atom = 1.0 if detection == 0 else float(alarm.on_time.share_of(alarm.total))
        watch = self._passes.watch
        begins_above = watch.start[watch.above].any()
        if detection == 0 or not watch.start[watch.below].any():
            self._certain_time = 0.0
        elif begins_above:
            self._at_start = min(float(self._before(np.zeros(1))[0]), 1.0)

    def _given(self, joint: Scaled) -> Floats:
        if self._alarm.total.plain() < _RAREST:
            raise ValueError(
                "this alarm is surely false: a crossing before it has a chance of 0, or one "
                "that is too small for floats"
            )
        return joint.share_of(self._alarm.total)

    def _density(self, t: Floats) -> Floats:
        rate_unit = self._passes.watch.rate_unit
        return self._given(self._alarm.density(self._passes.instants(t))) * rate_unit

    def _before(self, t: Floats) -> Floats:
        return self._given(self._alarm.before(self._passes.instants(t)))

    def _after(self, t: Floats) -> Floats:
        return self._given(self._alarm.after(self._passes.instants(t)))

    def _mean(self) -> float:
        """At the rate 1 / td, one tick before T_f and no other has the chance T_f / (e td)."""
        problem = self._problem
        rate = 1 / self.detection
        doubled = Doubled(problem.rates, problem.above, before=(rate, 1), after=(rate, 0))
        passes = passes_of(doubled.in_place_of(problem))
        ticked = float(self._given(Alarm(doubled, passes, *self._which).total))
        _, phase, _ = self._which
        if phase:  # then the two alarms are densities, each in its own unit
            ticked *= passes.watch.rate_unit / self._passes.watch.rate_unit
        return math.e * self.detection * ticked
