"""What a likelihood needs of a detection time."""

import math
from collections.abc import Callable

import numpy as np

from paperlib._support.checks import AccuracyError, Floats
from paperlib.numerics.propagation.curve import LOG_UNDERFLOW
from paperlib.system.problem import Problem
from paperlib.theory.distribution import DETECTION, Distribution
from paperlib.theory.times import detection_solver

_LOG_SMALLEST = math.log(1e-300)
_SURELY_COUNTED = 1e-280  # a chance of never that keeps its digits, and dwarfs any outlier
_CANCELS = 1e-3  # a difference this small beside its terms is found directly instead


class Law(Distribution):
    """A detection time, with the logarithms of its densities and of the chances of intervals.

    Each value below 1e-300 costs a solve of its own. If there are more than `most_outliers` of them
    they count as 0, which spares a search that work at a hopeless point.
    """

    def __init__(self, problem: Problem, most_outliers: float = math.inf) -> None:
        super().__init__(detection_solver(problem), DETECTION, problem)
        self.problem = problem
        self.timetable = problem.timetable
        self._most_outliers = most_outliers

    @property
    def may_end_at_once(self) -> bool:
        return bool(self._solver.atom)

    def log_density(self, t: Floats) -> Floats:
        return self._logs(self._solver.log_pdf, t)

    def log_jump(self, t: Floats) -> Floats:
        """Of T = t, at looks after time 0."""
        return self._logs(self._solver.log_pmf, t)

    def log_chance(self, lower: Floats, upper: Floats) -> Floats:
        """Of lower < T <= upper. A lower end below 0 takes in T = 0, and an upper of inf, never."""
        logs = np.empty(len(lower))
        ends = upper < np.inf
        if not ends.all():
            logs[~ends] = self._log_later(lower[~ends])
        if ends.any():
            logs[ends] = self._log_difference(lower[ends], upper[ends])
        return logs

    def refuse_underflow(self, lower: Floats, upper: Floats, logs: Floats) -> None:
        """Under a schedule, a chance that is too small to be found must not pass for 0."""
        if self.timetable and self._may_arrive:
            solver = self._solver
            possible = (upper >= solver.earliest) & (upper > 0) & (lower < solver.latest)
            if (possible & (lower < upper) & (logs == -np.inf)).any():
                raise AccuracyError(
                    "under this schedule, the chance of some run is too small even for its "
                    "logarithm, though it is not 0; use a PhaseTypeSensor"
                )

    def _log_later(self, lower: Floats) -> Floats:
        """Of T > lower."""
        atom, _, never = self._parts
        if never < _SURELY_COUNTED and not self._certain:
            return np.asarray(self.logsf(lower))
        pending = self._logs(self._solver.log_pending, np.maximum(lower, 0))
        with np.errstate(divide="ignore"):
            return np.logaddexp(pending, np.log(np.where(lower < 0, atom + never, never)))

    def _log_difference(self, lower: Floats, upper: Floats) -> Floats:
        """Subtract within the nearer tail, and leave out T = 0 and never, which could dwarf it."""
        solver = self._solver
        atom, mass, _ = self._parts
        begin = np.maximum(lower, 0)
        larger, smaller = self._logs(solver.log_pending, np.array([begin, upper]))
        with np.errstate(divide="ignore", invalid="ignore"):
            early = smaller > np.log(mass / 2)
            ends = np.array([upper[early], begin[early]])
            larger[early], smaller[early] = self._logs(solver.log_arrived, ends)
            share = np.where(larger > smaller, -np.expm1(smaller - larger), 0)
            logs = larger + np.log(share)

            cancels = (share < _CANCELS) & (larger > -np.inf) & (begin < upper)
            if cancels.any():
                logs[cancels] = solver.log_between(begin[cancels], upper[cancels])

            # Below the floor, only the late tail is followed, and only if neither end is lost.
            followed = ~early & (smaller > -np.inf)
            logs[(logs < solver.log_floor) & ~followed] = -np.inf
            return np.logaddexp(logs, np.log(np.where(lower < 0, atom, 0)))

    def _logs(self, curve: Callable[[Floats, float], Floats], t: Floats) -> Floats:
        """One of the solver's curves, however small; -inf at a negative or an infinite time."""
        if t.size == 0:
            return t
        values = np.full(t.shape, -np.inf)
        inner = (t >= 0) & (t < np.inf)
        times = t[inner]
        if len(times) == 0 or not self._solver.mass:
            return values
        logs = curve(times, LOG_UNDERFLOW)
        if logs.min() < _LOG_SMALLEST:
            outliers = (logs < _LOG_SMALLEST) & (times > 0)
            logs[outliers] = -np.inf
            if 0 < len(np.unique(times[outliers])) <= self._most_outliers:
                logs[outliers] = curve(times[outliers], -np.inf)
        values[inner] = logs
        return values
