"""The first detection time under a schedule: atoms at the wakings, a density in the windows."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import gmpy2
import numpy as np

from paperlib._support.checks import Floats, Mask, Number
from paperlib._support.isolation import isolated
from paperlib.numerics.scaled import Scaled
from paperlib.system.problem import Problem
from paperlib.theory.passage_given import PassageGiven
from paperlib.theory.schedule_route.kinds import passes_of
from paperlib.theory.schedule_route.listed import ListedPasses
from paperlib.theory.schedule_route.passage_given import PassageGivenOnSchedule
from paperlib.theory.schedule_route.passes import Origin, Passes
from paperlib.theory.schedule_route.solver import ScheduledSolver, real_part

_CHUNK = 2**18  # entries of rows held at once


class ScheduledDetection(ScheduledSolver):
    """T_d from a row of chances at time 0, which by default is the problem's own start."""

    @isolated
    def __init__(
        self, problem: Problem, passes: Passes | None = None, start: Scaled | None = None
    ) -> None:
        self._problem = problem
        self._passes = passes = passes or passes_of(problem)
        self._watch = watch = passes.watch
        self.table = passes.table
        self.n_levels = watch.n_levels

        start = watch.start if start is None else start
        self._seen_at_once = Scaled.zeros(len(start))
        self._unseen = start
        self._first_waking = 0
        if self.table.first == 0:
            self._seen_at_once = start * watch.alarm
            self._unseen = start * watch.miss
            if (self._unseen @ watch.alarm).any():  # a look that missed gets no second chance
                self._first_waking = 1

    @cached_property
    def origin(self) -> Origin:
        """The runs that are not seen at time 0, just before their first waking."""
        return self._passes.origin_of(self._unseen, self._first_waking)

    @cached_property
    def atom(self) -> Number:
        return self._seen_at_once.sum().plain()

    @cached_property
    def mass(self) -> Number:
        return self._passes.chance(self.origin)

    @cached_property
    def never(self) -> Number:
        return self._passes.never(self.origin)

    @property
    def may_never_end(self) -> bool:
        return self._passes.may_never_ring(self.origin, self._unseen)

    @property
    def earliest(self) -> float:
        return self._passes.support(self.origin, self._unseen)[0]

    @property
    def latest(self) -> float:
        return self._passes.support(self.origin, self._unseen)[1]

    def at_once(self, unit: Number) -> Floats:
        return self._watch.by_level(self._seen_at_once).over(unit)

    def splitting(self, unit: Number) -> Floats:
        later = self._watch.by_level(self._passes.alarms_by_state(self.origin))
        return self.at_once(unit) + later.over(unit)

    def moment(self, k: int) -> Number:
        """T_d is the time of the origin's waking, plus a time X."""
        if not self.mass:
            return 0.0
        wait = gmpy2.mpfr(float(self.table.waking(self._first_waking)))
        powers_of_wait = range(k + 1) if wait else [0]
        return sum(
            math.comb(k, j) * wait**j * self._passes.moment(self.origin, k - j)
            for j in powers_of_wait
        )

    def central_moments(self) -> list[Number]:
        return self._passes.central_moments(self.origin, self.atom)

    def transform(self, s: complex, unit: Number) -> complex:
        if isinstance(self._passes, ListedPasses) and self.table.on == 0:
            later = self._passes.transform_of_looks(self.origin, s, float(gmpy2.log(unit)))
            return float(self.atom / unit) + later
        discounted = passes_of(self._problem, discount=real_part(s))
        return float((self.atom + self.chance_under(discounted)) / unit)

    def chance_under(self, discounted: Passes) -> Number:
        """E[exp(-sT); 0 < T < inf]: the chance of an alarm if runs are discarded at the rate s."""
        return discounted.chance(discounted.origin_of(self._unseen, self._first_waking))

    def passage_given(self, detection: float, level: int | None) -> PassageGiven:
        return PassageGivenOnSchedule(self._problem, detection, level)

    def has_density(self, t: Floats) -> Mask:
        _, phases = self._locate(t)
        return self._in_a_window(phases) & (t > 0) & (len(self._watch.entrances) > 0)

    def log_density(self, t: Floats, negligible: float) -> Floats:
        curve = partial(self._passes.log_density, negligible=negligible)
        return self._logs(curve, t, self._in_a_window)

    def log_pmf(self, t: Floats, negligible: float) -> Floats:
        curve = partial(self._passes.log_at_waking, negligible=negligible)
        return self._logs(curve, t, lambda phases: phases == 0)

    def log_arrived(self, t: Floats, negligible: float) -> Floats:
        return self._logs(self._passes.log_arrived, t, lambda phases: phases >= 0)

    def log_pending(self, t: Floats, negligible: float) -> Floats:
        curve = partial(self._passes.log_pending, negligible=negligible)
        return self._logs(curve, t, lambda phases: phases >= 0, float(gmpy2.log(self.mass)))

    def log_atoms(self, t: Floats, negligible: float) -> Floats:
        watch = self._watch

        def curve(origin: Origin, counts: Floats, _: Floats) -> Floats:
            before = self._passes.forward(origin, counts)
            seen = watch.by_level(before.rows[before.which] * watch.alarm)
            return seen.log() + before.log_factors[:, None]

        return self._logs(curve, t, lambda phases: phases == 0, columns=(self.n_levels,))

    def log_splitting_pdf(self, t: Floats, negligible: float) -> Floats:
        watch = self._watch

        def curve(origin: Origin, counts: Floats, phases: Floats) -> Floats:
            rows = watch.through_window(self._passes.rows_before(origin, counts), phases)
            return watch.by_level(watch.crossing_flows(rows)).log() + math.log(watch.rate_unit)

        return self._logs(curve, t, self._in_a_window, columns=(self.n_levels,))

    def log_between(self, lower: Floats, upper: Floats) -> Floats:
        passes = self._passes
        logs = np.empty(len(lower))
        smooth = self.table.within_one_window(lower, upper)
        if smooth.any():
            logs[smooth] = super().log_between(lower[smooth], upper[smooth])
        ends = passes.instants(lower[~smooth]), passes.instants(upper[~smooth])
        logs[~smooth] = passes.log_between(self.origin, *ends)
        return logs

    def _logs(
        self,
        curve: Callable[[Origin, Floats, Floats], Floats],
        t: Floats,
        applies: Callable[[Floats], Mask],
        elsewhere: float = -np.inf,
        columns: tuple[int, ...] = (),
    ) -> Floats:
        """`curve(origin, wakings, phases)` at the phases where it `applies`, a few at once."""
        counts, phases = self._locate(t)
        logs = np.full(t.shape + columns, elsewhere)
        places = applies(phases).nonzero()[0]
        size = max(_CHUNK // len(self._unseen), 1)
        for begin in range(0, len(places), size):
            some = places[begin : begin + size]
            logs[some] = curve(self.origin, counts[some], phases[some])
        return logs

    def _locate(self, t: Floats) -> tuple[Floats, Floats]:
        """As in the timetable, with a negative phase before the origin's waking."""
        counts, phases = self.table.locate(t)
        if self._first_waking:
            phases = np.where(counts < self._first_waking, -1, phases)
        return counts, phases

    def _in_a_window(self, phases: Floats) -> Mask:
        return (phases >= 0) & (phases < self.table.on)
