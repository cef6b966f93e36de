"""The detection time from the states within reach, and from all of them where that is not enough.

The bound in `reach` is on plain chances. But a logarithm goes on where they have underflown, by
rescaling the few runs that are left. If looks can miss, those may be the very runs that have
slipped past look after look, and have drifted beyond the cut.
"""

from collections.abc import Callable
from functools import cached_property

import gmpy2
import numpy as np

from paperlib._support.checks import Floats, Mask, Number
from paperlib.numerics.scaled import LOG_SMALLEST
from paperlib.system.problem import Problem
from paperlib.system.timetable import Timetable
from paperlib.theory.schedule_route.detection import ScheduledDetection
from paperlib.theory.schedule_route.reach import within_reach

Curve = Callable[[ScheduledDetection, Mask], Floats]  # from a solver, at some of the times


def scheduled_detection(problem: Problem, table: Timetable) -> ScheduledDetection:
    near = within_reach(problem, table)
    if near is problem or (problem.alarm[problem.above] == 1).all():
        return ScheduledDetection(near)
    return _WithMisses(near, problem)


class _WithMisses(ScheduledDetection):
    """Only looks can miss, and they have no density, so that needs no mending."""

    def __init__(self, near: Problem, whole: Problem) -> None:
        super().__init__(near)
        self._whole_problem = whole

    @cached_property
    def _whole(self) -> ScheduledDetection:
        return ScheduledDetection(self._whole_problem)

    @cached_property
    def never(self) -> Number:
        chance = self._passes.never(self.origin)
        return self._whole.never if chance and gmpy2.log(chance) < LOG_SMALLEST else chance

    def log_pmf(self, t: Floats, negligible: float) -> Floats:
        logs = super().log_pmf(t, negligible)
        return self._mended(logs, lambda law, few: law.log_pmf(t[few], negligible))

    def log_pending(self, t: Floats, negligible: float) -> Floats:
        logs = super().log_pending(t, negligible)
        return self._mended(logs, lambda law, few: law.log_pending(t[few], negligible))

    def log_between(self, lower: Floats, upper: Floats) -> Floats:
        logs = super().log_between(lower, upper)
        return self._mended(logs, lambda law, few: law.log_between(lower[few], upper[few]))

    def _mended(self, logs: Floats, curve: Curve) -> Floats:
        rescaled = np.isfinite(logs) & (logs < LOG_SMALLEST)
        if rescaled.any():
            logs[rescaled] = curve(self._whole, rescaled)
        return logs
