"""When a sensor on a schedule is awake: the one description that theory and simulation share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from paperlib._support.checks import Floats, Mask

ROUNDING = 5e-13  # relative, of a time; enough for a sum of ten thousand steps of 0.1


@dataclass(frozen=True)
class Timetable:
    """A sequence of windows, which repeats for ever or ends. Each opens with a waking.

    The wakings are numbered from 0, and the phase of a time is how long after the last one it is.

    Attributes:
        first: The time of the first waking.
        on: The length of a window. A look is a window of length 0.
        off: The length of a sleep, or of the shortest if they differ.
        dates: The times of all wakings, if the sequence ends.
    """

    first: float
    on: float
    off: float
    dates: tuple[float, ...] = ()

    @classmethod
    def at(cls, dates: Sequence[float], on: float = 0.0) -> "Timetable":
        """Windows that open at some rising times, and never after the last."""
        gaps = [later - earlier for earlier, later in pairwise(dates)]
        off = min(gaps) - on if gaps else dates[0] or 1.0
        if off <= 0:
            raise ValueError(f"each window must close before the next opens, but they last {on:g}")
        return cls(dates[0], on, off, tuple(dates))

    @property
    def repeats(self) -> bool:
        return not self.dates

    @property
    def period(self) -> float:
        """The time after which the sequence repeats; inf if it does not."""
        return self.on + self.off if self.repeats else math.inf

    @property
    def end(self) -> float:
        """When the last window closes; inf if there is no last one."""
        return math.inf if self.repeats else self.dates[-1] + self.on

    def waking(self, count: Any) -> Any:
        """The time of each of these wakings. Any after the last is at inf."""
        if self.repeats:
            return self.first + count * self.period
        return self._wakings.take(np.asarray(count, int), mode="clip")

    def cycle(self, count: Floats) -> Floats:
        """The time from each of these wakings to the next."""
        if self.repeats:
            return np.full(len(count), self.period)
        return self.waking(count + 1) - self.waking(count)

    def rounding(self, t: Floats | float) -> Floats:
        """How far a time may lie from a look or the end of a window, and still be that time."""
        shortest_spell = min(self.on or self.off, self.off)
        return np.minimum(ROUNDING * np.abs(t), 1e-3 * shortest_spell)

    def locate(self, t: Floats) -> tuple[Floats, Floats]:
        """The number of the last waking by each time, and the phase.

        Before the first waking, the number is 0 and the phase is negative.
        """
        slack = self.rounding(t)
        if self.repeats:
            count, phase = self._whole_periods(t, slack)
        else:
            passed = self._wakings[1:-1].searchsorted(t + slack, side="right")
            count = passed.astype(float)
            phase = t - self._wakings[passed]
        if self.on:
            phase = np.where(abs(phase - self.on) <= slack, self.on, phase)
        return count, np.where(abs(phase) <= slack, 0.0, phase)

    def _whole_periods(self, t: Floats, slack: Floats) -> tuple[Floats, Floats]:
        period = self.period
        elapsed = np.minimum(np.maximum(t - self.first, 0), 1e300 * period)
        count = np.floor(elapsed / period)
        # That division may have rounded to the wrong side of a waking.
        count += self.waking(count + 1) <= t + slack
        count -= (self.waking(count) > t + slack) & (count > 0)
        phase = t - self.waking(count)
        # After 1e16 periods, rounding alone can put a phase outside its period.
        return count, np.where(count > 0, np.minimum(np.maximum(phase, 0), period), phase)

    @cached_property
    def _wakings(self) -> Floats:
        return np.array([*self.dates, math.inf])

    def snapped(self, t: Floats) -> Floats:
        """The times, with those that are wakings made equal to them in every bit."""
        count, phase = self.locate(t)
        return np.where(phase == 0, self.waking(count), t)

    def last_waking(self, t: Floats) -> Floats:
        """The last one at or before t; -inf if there is none."""
        count, phase = self.locate(t)
        return np.where(phase < 0, -np.inf, self.waking(count))

    def nearest_waking(self, t: Floats) -> Floats:
        count, _ = self.locate(t)
        earlier = self.waking(count)
        later = self.waking(count + 1)
        return np.where(t - earlier <= later - t, earlier, later)

    def nearest_window(self, t: Floats) -> Floats:
        """The waking that opens it."""
        return self.nearest_waking(t - self.on / 2)

    def sole_waking(self, lower: Floats, upper: Floats) -> Floats:
        """The one instant in (lower, upper] at which the sensor is awake; NaN if that is not so."""
        counts, phases = self.locate(np.array([lower, upper]))
        wakings_so_far = counts + (phases >= 0)
        holds_one = wakings_so_far[1] - wakings_so_far[0] == 1
        begins_asleep = (phases[0] >= self.on) | (phases[0] < 0)
        holds_no_window = (phases[1] == 0) | (self.on == 0)
        sole = holds_one & begins_asleep & holds_no_window
        return np.where(sole, self.waking(counts[1]), np.nan)

    def within_one_window(self, lower: Floats, upper: Floats) -> Mask:
        """Whether (lower, upper] holds no waking and no sleep, so that the cdf is smooth there."""
        return upper <= self.last_waking(lower) + self.on
