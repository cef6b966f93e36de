"""Which method gets which time of a curve.

A small chain is squared. A large one follows its jumps, until relaxation or the slow modes can
answer the later times. What they all decline is squared after all, if that is cheap, or inverted.
"""

import math
from typing import NamedTuple

import numpy as np

from paperlib._support.checks import Floats, Ints
from paperlib.numerics import costs
from paperlib.numerics.elimination import Readout
from paperlib.numerics.propagation import rules
from paperlib.numerics.propagation.by_inversion import Inversion
from paperlib.numerics.propagation.by_relaxation import Relaxation
from paperlib.numerics.propagation.by_slow_modes import SlowModes
from paperlib.numerics.propagation.propagator import Propagator
from paperlib.numerics.propagation.reading import Reading

LOG_UNDERFLOW = -750.0  # exp of anything lower is 0


class _Attempt(NamedTuple):
    """What the slow modes found, the seconds that it took, and whether to stop the stages."""

    logs: Floats
    seconds: float
    is_final: bool


class Curve:
    """log(initial · exp(Qt) · readout), with one column for each sum of the readout.

    With no readout, it is the chance of having taken the chain's exit by t.
    """

    def __init__(self, propagator: Propagator, initial: Floats, readout: Readout | None) -> None:
        self._propagator = propagator
        self._reading = Reading(propagator.chain, initial, readout)
        self._inversion = Inversion(self._reading, propagator.ripples)
        # One of each for every stage, by its number of jumps. They keep what they have found.
        self._relaxations: dict[int, Relaxation] = {}
        self._slow_modes: dict[int, SlowModes] = {}

    def log_values(self, t: Floats, log_negligible: float = LOG_UNDERFLOW) -> Floats:
        """A row for each finite time >= 0. A value below `log_negligible` may come back as -inf."""
        if len(t) == 0 or len(self._reading.weights) == 0:
            return np.full((len(t), self._reading.columns), -np.inf)
        if (t[1:] > t[:-1]).all():
            return self._at_rising_times(t, log_negligible)
        times, places = np.unique(t, return_inverse=True)
        return self._at_rising_times(times, log_negligible)[places]

    def _at_rising_times(self, times: Floats, log_negligible: float) -> Floats:
        reading = self._reading
        squaring = self._propagator.squaring
        # Its cost, less what the slow modes have been given in its place.
        for_squaring = squaring.seconds(times) - self._propagator.seconds_on_modes
        if for_squaring <= costs.COMPILED:
            logs = squaring.log_values(reading, times, log_negligible)
        else:
            logs = self._by_stages(times, log_negligible, for_squaring)
            left = _declined(logs)
            possible = len(left) > 0 and for_squaring < math.inf
            if possible and for_squaring < self._inversion.seconds(times[left]):
                logs[left] = squaring.log_values(reading, times[left], log_negligible)
        if np.isnan(logs).any():
            return self._inversion.log_values(times, log_negligible, known=logs)
        return logs

    def _by_stages(self, times: Floats, log_negligible: float, for_squaring: float) -> Floats:
        """Follow the jumps, twice as far in each stage, until a short cut can answer the rest.

        After each stage, the times that are still unknown are offered to three methods in turn:

        1. The jumps answer the times that they have now reached.
        2. Relaxation answers all later ones, if only the slowest mode is left.
        3. The slow modes answer those for which a few modes will do.

        A row stays NaN if the rules stop the stages first. The caller then takes a sure method.
        """
        reading = self._reading
        jumps = self._propagator.jumps
        ticks = jumps.ticks(times)
        for_modes = rules.allowance(for_squaring, ticks[-1] * jumps.forwards.seconds_per_jump)
        for_jumps = min(for_modes, costs.MAX_SECONDS)

        logs = reading.unknown(times)
        count = rules.FIRST_STAGE
        while True:
            todo = _declined(logs)
            reached = todo[ticks[todo] <= count]
            logs[reached] = jumps.log_values(reading, times[reached], log_negligible)
            todo = todo[len(reached) :]
            if len(todo) == 0:
                return logs
            stage = self._stage(count, ticks[todo[-1]], for_jumps)

            logs[todo] = self._by_relaxation(times[todo], log_negligible, stage)
            todo = todo[_declined(logs[todo])]
            if len(todo) == 0:
                return logs

            attempt = self._by_modes(times[todo], log_negligible, stage, for_modes)
            logs[todo] = attempt.logs
            for_modes -= attempt.seconds
            hopeless = rules.only_relaxation_is_left(reading.chain, stage, attempt.seconds)
            if attempt.is_final or stage.is_last or hopeless:
                return logs
            count *= 2

    def _stage(self, count: int, needed: float, seconds: float) -> rules.Stage:
        """After some jumps, if the last time needs so many and all may take so many seconds."""
        jumps = self._propagator.jumps
        per_jump = jumps.seconds_per_jump(self._reading, after=count)
        most = min(jumps.most_in_a_curve(self._reading), seconds / per_jump)
        to_finish = per_jump * (needed - count) if needed <= most else math.inf
        return rules.Stage(count, most, per_jump * count, to_finish)

    def _by_relaxation(self, times: Floats, log_negligible: float, stage: rules.Stage) -> Floats:
        reading = self._reading
        if not rules.relaxation_may_pay(reading.chain, stage.to_finish):
            return reading.unknown(times)
        count = stage.jumps
        if count not in self._relaxations:
            sequence = reading.sequence(self._propagator.jumps.forwards)
            self._relaxations[count] = Relaxation(reading.chain, slice(None), sequence, count)
        return self._relaxations[count].log_values(reading, times, log_negligible)

    def _by_modes(
        self, times: Floats, log_negligible: float, stage: rules.Stage, allowed: float
    ) -> _Attempt:
        """Try the slow modes, unless it is too soon, within the seconds that are `allowed`."""
        reading = self._reading
        propagator = self._propagator
        jumps = propagator.jumps
        not_yet = _Attempt(reading.unknown(times), 0.0, is_final=False)
        if not rules.modes_may_pay(reading.chain, stage, allowed):
            return not_yet
        inversion = rules.allowance(self._inversion.seconds(times), stage.to_finish)
        can_wait = rules.another_stage_may_pay(stage, 0, min(allowed, inversion))
        sequence = reading.sequence(jumps.forwards)
        if can_wait and rules.modes_should_wait(sequence, stage, jumps.ticks(times)[0]):
            return not_yet

        count = stage.jumps
        if count not in self._slow_modes:
            self._slow_modes[count] = SlowModes(reading, jumps, count, propagator.ripples)
        seconds = min(stage.to_finish, allowed, costs.MAX_SECONDS)
        budget = costs.Budget(seconds)
        logs = self._slow_modes[count].log_values(times, log_negligible, budget)
        used = seconds - budget.seconds
        propagator.seconds_on_modes += used
        again = rules.another_stage_may_pay(stage, used, min(allowed - used, inversion))
        return _Attempt(logs, used, is_final=not again)


def _declined(logs: Floats) -> Ints:
    """The rows in which some value is still unknown."""
    return np.flatnonzero(np.isnan(logs).any(axis=1))
