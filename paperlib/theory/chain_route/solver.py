"""The chain route: the time at which the joint chain first enters a detected state."""

import math
from contextlib import suppress
from functools import cached_property
from itertools import islice

import gmpy2
import numpy as np

from paperlib._support.checks import AccuracyError, Floats, Ints, Number, TooLargeError
from paperlib.numerics import costs
from paperlib.numerics.chain import Chain
from paperlib.numerics.elimination import Readout, Wide
from paperlib.numerics.inverse import Inverse
from paperlib.numerics.precise import PreciseResolvent, precision
from paperlib.numerics.propagation.curve import Curve
from paperlib.numerics.propagation.propagator import Propagator
from paperlib.numerics.slowest_mode import slowest_mode
from paperlib.theory.chain_route.passage_given import PassageGivenAtRandom
from paperlib.theory.joint import JointChain
from paperlib.theory.passage_given import PassageGiven
from paperlib.theory.solver import Solver

_PRECISE_SECONDS = 0.4  # of an elimination in floats; in high precision it takes 100 times as long


class ChainSolver(Solver):
    """A phase-type law, which may have an atom at 0 and a chance of never."""

    def __init__(self, joint: JointChain) -> None:
        self.joint = joint
        self.n_levels = joint.n_levels

    @cached_property
    def chain(self) -> Chain:
        joint = self.joint
        return Chain(joint.rates, joint.initial > 0, joint.detected, joint.detected)

    @cached_property
    def initial(self) -> Floats:
        return self.joint.initial[self.chain.states]

    @cached_property
    def _inverse(self) -> Inverse:
        return Inverse(self.chain)

    @cached_property
    def _leaky(self) -> bool:
        return bool(self.chain.lost.any())

    @cached_property
    def atom(self) -> Number:
        return self.joint.initial[self.joint.detected].sum()

    @cached_property
    def mass(self) -> Number:
        return self._total(self.occupation, self.chain.exit) if self._leaky else self.initial.sum()

    @cached_property
    def never(self) -> Number:
        unseeable = ~self.joint.detected
        unseeable[self.chain.states] = False
        at_once = self.joint.initial[unseeable].sum()
        return self._total(self.occupation, self.chain.lost) + at_once if self._leaky else at_once

    @cached_property
    def occupation(self) -> Wide:
        """The mean time spent in each state."""
        return self._inverse.after(Wide.of(self.initial))

    @cached_property
    def detection_chance(self) -> Wide:
        """The chance of ever being detected from each state."""
        if self._leaky:
            return self._inverse.before(Wide.of(self.chain.exit))
        return Wide.of(np.ones(self.chain.size))

    @staticmethod
    def _total(x: Wide, weights: Floats) -> Number:
        return Readout.single(Wide.of(weights)).of(x).number()

    def moment(self, k: int) -> Number:
        """k! initial · (-Q)^-k · detection_chance."""
        x = self._remaining
        for _ in range(k - 1):
            x = self._inverse.before(x)
        return self._total(x, self.initial) * math.factorial(k)

    @cached_property
    def _remaining(self) -> Wide:
        """E[T; T < inf] from each state."""
        return self._inverse.before(self.detection_chance)

    def variance(self) -> Number:
        finite = self.atom + self.mass
        second = self.moment(2) / finite
        variance = second - (self.moment(1) / finite) ** 2
        if 1e-9 * variance >= 5 * self._inverse.error * second:
            return variance
        # The time is so sharp that the subtraction has cost too many digits.
        if costs.solving(self.chain, 1, 0) > _PRECISE_SECONDS:
            raise AccuracyError(
                "the variance is too small beside the squared mean for a chain of this size; "
                "use moment(2), or simulate"
            )
        with precision(128):
            powers = PreciseResolvent(self.chain, gmpy2.mpfr(0)).powers(self.initial.tolist())
            mass, first, half_second = (np.dot(x, self.chain.exit) for x in islice(powers, 3))
            finite = mass + self.atom
            return 2 * half_second / finite - (first / finite) ** 2

    def transform(self, s: complex, unit: Number) -> complex:
        inverse = self.chain.resolvent(s) if s.imag else Inverse(self.chain, s.real)
        discounted = inverse.after(Wide.of(self.initial))
        return float(self.atom / unit) + self._exit.of(discounted).divided(unit)[0]

    def splitting(self, unit: Number) -> Floats:
        level = self.joint.level.clip(0)  # nothing ends in a dormant state
        return np.bincount(level, self.endings(unit), self.n_levels).astype(float)

    def endings(self, unit: Number) -> Floats:
        """The chance of ending in each state of the joint chain."""
        ends = self._exits_by(np.arange(self.joint.rates.size), self.joint.rates.size)
        at_once = Wide.of(np.where(self.joint.detected, self.joint.initial, 0))
        return ends.of(self.occupation).divided(unit) + at_once.divided(unit)

    def tail(self) -> tuple[float, Number]:
        return slowest_mode(self.chain, self.initial)

    def at_once(self, unit: Number) -> Floats:
        joint = self.joint
        seen = Wide.of(np.where(joint.detected, joint.initial, 0)).divided(unit)
        return np.bincount(joint.level.clip(0), seen, self.n_levels).astype(float)

    def passage_given(self, detection: float, level: int | None) -> PassageGiven:
        return PassageGivenAtRandom(self.joint, self.propagator, detection, level)

    def median_bound(self, last: float) -> float:
        chain = self.chain
        ticks = self.chain.fastest * last
        by_squaring = costs.squaring(chain.size, ticks)
        by_jumps = ticks * costs.jumping(len(chain.rates.rate), 0)
        for_the_mean = costs.COMPILED + 5 * costs.one_solve(chain)  # it may well spare nothing
        if min(by_squaring, by_jumps) > for_the_mean:
            with suppress(TooLargeError):
                return 2 * float(self.moment(1) / self.mass)  # Markov's inequality
        return math.inf

    def log_pdf(self, t: Floats, negligible: float) -> Floats:
        return self._pdf.log_values(t, negligible)[:, 0]

    def log_arrived(self, t: Floats, negligible: float) -> Floats:
        return self._arrived.log_values(t, negligible)[:, 0]

    def log_pending(self, t: Floats, negligible: float) -> Floats:
        return self._pending.log_values(t, negligible)[:, 0]

    def log_splitting_pdf(self, t: Floats, negligible: float) -> Floats:
        return self._splitting_pdf.log_values(t, negligible)

    @cached_property
    def _exit(self) -> Readout:
        return Readout.single(Wide.of(self.chain.exit))

    def _exits_by(self, column: Ints, columns: int) -> Readout:
        """The rates of detection, summed by the column of the state that each enters."""
        state, target, rate = self.chain.leaving
        seen = self.joint.detected[target]
        return Readout(state[seen], column[target[seen]], Wide.of(rate[seen]), columns)

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self.chain, self.joint.loops)

    @cached_property
    def _pdf(self) -> Curve:
        return Curve(self.propagator, self.initial, self._exit)

    @cached_property
    def _pending(self) -> Curve:
        return Curve(self.propagator, self.initial, Readout.single(self.detection_chance))

    @cached_property
    def _splitting_pdf(self) -> Curve:
        return Curve(self.propagator, self.initial, self._exits_by(self.joint.level, self.n_levels))

    @cached_property
    def _arrived(self) -> Curve:
        return Curve(self.propagator, self.initial, None)
