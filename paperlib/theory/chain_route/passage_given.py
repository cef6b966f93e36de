"""The passage given a detection, for a sensor that switches at random: Eq. S53 for any chain.

The density at t is the flow of missed first crossings into each state, times the density of a
detection td - t after that state. The cdf is its integral.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from paperlib._support.checks import AccuracyError, Floats, Ints
from paperlib.numerics.chain import Chain
from paperlib.numerics.elimination import Readout, Wide
from paperlib.numerics.propagation.curve import LOG_UNDERFLOW, Curve
from paperlib.numerics.propagation.propagator import Propagator
from paperlib.numerics.quadrature import doubling_edges, log_integrals
from paperlib.theory.joint import JointChain
from paperlib.theory.passage_given import PassageGiven, impossible

_LOG_RAREST = -1e4  # the logarithms of rarer densities are too coarse to be subtracted


class _Pieces(NamedTuple):
    """The span up to the detection, cut into pieces in the order of time.

    A place x >= 0 is the time x. In the second half of the span a place is the time less that of
    the detection, so that a short lag keeps its digits.
    """

    begins: Floats
    ends: Floats
    chances: Floats
    mean: float  # what the density adds to the mean, in units of the detection time


class PassageGivenAtRandom(PassageGiven):
    """For an alarm at the time `detection`, at any level or at one.

    A doubled chain, as under a schedule, would need whole rows at every time. These curves need
    only a few sums, so they also reach late times of large chains, and alarms far below the floats.

    Args:
        undetected: The propagator of the joint chain until its detection.
    """

    def __init__(
        self, joint: JointChain, undetected: Propagator, detection: float, level: int | None
    ) -> None:
        super().__init__(detection)
        chain = undetected.chain
        at_detection = np.array([detection])
        wanted = joint.detected if level is None else joint.detected & (joint.level == level)
        if detection == 0 and joint.initial[wanted].any():
            self.atom = 1.0
            self._certain_time = 0.0
            return
        state, target, rate = chain.leaving
        alarm_rates = np.bincount(state, np.where(wanted[target], rate, 0), chain.size)
        exits = Readout.single(Wide.of(alarm_rates.astype(float)))
        alarms = Curve(undetected, joint.initial[chain.states], exits)
        self._log_density = alarms.log_values(at_detection, -np.inf)[0, 0]
        if self._log_density == -np.inf:
            raise impossible(detection, level)
        below = np.where(joint.above, 0, joint.initial)
        if not below[chain.states].any():
            self._certain_time = 0.0
            return
        if self._log_density < _LOG_RAREST:
            raise AccuracyError(
                f"td = {detection:g} has a density below exp({_LOG_RAREST:g}), too rare to "
                "condition on; check its unit"
            )
        self._fastest = chain.fastest
        self._negligible = LOG_UNDERFLOW + self._log_density - math.log(max(self._fastest, 1))

        # Column 0 is the flow of crossings seen at once; the others, of those missed, by state.
        before = Chain(joint.rates, below > 0, joint.above, joint.above)
        state, target, rate = before.leaving
        entrances = np.intersect1d(target[joint.above[target]], chain.states)
        counts = wanted[target] | np.isin(target, entrances)
        column = np.where(joint.detected[target], 0, 1 + np.searchsorted(entrances, target))
        flows = Readout(state[counts], column[counts], Wide.of(rate[counts]), 1 + len(entrances))
        propagator = Propagator(before, joint.loops)
        self._crossing = Curve(propagator, joint.initial[before.states], flows)
        # From each state that a missed crossing can enter, the density of the alarm.
        self._after_entrance = [
            Curve(undetected, (chain.states == entrance).astype(float), exits)
            for entrance in entrances
        ]
        above = (joint.initial - below)[chain.states]
        if above.any():
            from_above = Curve(undetected, above, exits).log_values(at_detection, self._negligible)
            self._at_start = min(math.exp(from_above[0, 0] - self._log_density), 1.0)
        seen_at_once = self._crossing.log_values(at_detection, self._negligible)[0, 0]
        self.atom = min(math.exp(seen_at_once - self._log_density), 1.0)
        if not self._after_entrance and not self._at_start:
            self.atom = 1.0
            self._certain_time = detection
        if detection == 0:
            self._certain_time = 0.0

    def _density(self, t: Floats) -> Floats:
        return np.exp(self._log_pdf(t, self.detection - t))

    def _mean(self) -> float:
        return self.detection * (self.atom + self._pieces.mean)

    def _log_pdf(self, t: Floats, lag: Floats) -> Floats:
        """At the times t, each of which lies its `lag` before the detection."""
        if not self._after_entrance:
            return np.full(len(t), -np.inf)
        missed = self._crossing.log_values(t, self._negligible)[:, 1:]
        waits = np.hstack([wait.log_values(lag, self._negligible) for wait in self._after_entrance])
        return np.logaddexp.reduce(missed + waits, axis=1) - self._log_density

    def _log_at(self, x: Floats) -> Floats:
        """The same at some places; see `_Pieces`."""
        td = self.detection
        return self._log_pdf(np.where(x < 0, td + x, x), np.where(x < 0, -x, td - x))

    @cached_property
    def _pieces(self) -> _Pieces:
        """All the integrals in one pass, since they need the curves at the same times."""
        td = self.detection
        edges = doubling_edges(td / 2, self._fastest)

        def log_integrands(x: Floats) -> Floats:
            logs = self._log_at(np.append(x, -x))
            return np.reshape([logs, logs + np.log(np.append(x, td - x) / td)], (4, -1)).T

        early, late, *means = np.exp(log_integrals(log_integrands, edges[:-1], edges[1:])).T
        total = self._at_start + self.atom + early.sum() + late.sum() - 1
        if abs(total) > 5e-10:
            raise AccuracyError(
                f"the chances given td = {td:g} miss 1 by {total:.1e}; use simulate"
            )
        begins = np.append(edges[:-1], -edges[:0:-1])
        ends = np.append(edges[1:], -edges[-2::-1])
        return _Pieces(begins, ends, np.append(early, late[::-1]), float(np.sum(means)))

    def _before(self, t: Floats) -> Floats:
        begins, _, chances, _ = self._pieces
        x, piece = self._located(t)
        part = np.exp(log_integrals(self._log_at, begins[piece], x))
        return self._at_start + np.append(0, chances.cumsum())[piece] + part

    def _after(self, t: Floats) -> Floats:
        _, ends, chances, _ = self._pieces
        x, piece = self._located(t)
        part = np.exp(log_integrals(self._log_at, x, ends[piece]))
        return self.atom + np.append(chances[::-1].cumsum()[::-1], 0)[piece + 1] + part

    def _located(self, t: Floats) -> tuple[Floats, Ints]:
        """The place of each time, and the number of its piece."""
        early, late = np.split(self._pieces.begins, 2)
        is_late = t >= self.detection / 2
        x = np.where(is_late, t - self.detection, t)
        begun = len(early) + late.searchsorted(x, "right")
        return x, np.where(is_late, begun, early.searchsorted(x, "right")) - 1
