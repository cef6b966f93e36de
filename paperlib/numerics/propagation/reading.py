"""What a curve asks of a chain: the chances at time 0, and what to read from them later.

Chances and weights are each stored times SCALE, so that they underflow much later. Whatever still
falls below FLUSHED is set to 0. This file bounds what that can have cost a value.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from paperlib._support.checks import Floats, Ints, Mask
from paperlib.numerics.chain import Chain
from paperlib.numerics.elimination import Readout, Wide
from paperlib.numerics.jump_kernels import Segments
from paperlib.numerics.scaled import FLUSHED, LOG_SCALE, SCALE, SCALE_BITS
from paperlib.numerics.uniformization import JumpSequence, Uniformization

# Each state may lose FLUSHED at each jump. A value is trusted if all that is under 1e-13 of it.
_LOG_TRUSTED = math.log(FLUSHED / 1e-13) - LOG_SCALE
_LOG_FEWEST_JUMPS = 6  # even the shortest time takes a series of some hundred terms
_LOG_MARGIN = 30  # what a method leaves out must be below exp(-30) = 1e-13 of a value


class Essential(NamedTuple):
    """A reading without the states that it never passes through, or the columns that are all 0.

    Attributes:
        states: The number of each remaining state in the whole reading's chain.
        chain: The chain of those states.
        readout: The remaining columns.
        nonzero: For each column of the whole reading, whether it remains.
    """

    states: Ints
    chain: Chain
    readout: Readout
    nonzero: Mask


class Reading:
    """initial · exp(Qt) · readout, with one column for each sum of the readout.

    With no readout, it is the chance of having taken the chain's exit by t.

    Attributes:
        cumulative: Whether it is that chance.
        log_unit: The logarithm of each column's largest weight.
        weights: The weight of each term of the readout in that unit, times SCALE.
    """

    def __init__(self, chain: Chain, initial: Floats, readout: Readout | None) -> None:
        self.chain = chain
        self.initial = initial
        self.cumulative = readout is None
        self._sequence: JumpSequence | None = None
        if readout is None:  # the state that collects the exits is numbered next
            collector = np.array([chain.size])
            readout = Readout(collector, np.zeros(1, np.int64), Wide.of(np.ones(1)), 1)
        self.columns = readout.columns

        log_weight = readout.weight.log()
        terms = (log_weight > -np.inf).nonzero()[0]
        column = readout.column[terms]
        log_weight = log_weight[terms]
        self.readout = Readout(
            readout.state[terms], column, readout.weight.take(terms), self.columns
        )

        self.log_unit = np.full(self.columns, -np.inf)
        np.maximum.at(self.log_unit, column, log_weight)
        log_weight -= self.log_unit[column]
        weights = np.exp(log_weight) * SCALE
        # A weight that underflows by itself may still be in range once it carries SCALE.
        self.weights = np.where(weights < 1e-140, np.exp(log_weight + LOG_SCALE), weights)

    def unknown(self, times: Floats) -> Floats:
        """The answer of a method that declines: NaN for each time and each column."""
        return np.full((len(times), self.columns), np.nan)

    def sequence(self, uniformization: Uniformization) -> JumpSequence:
        """The chances and the readout after 0, 1, 2, ... ticks of the uniformization's clock."""
        if self._sequence is None:
            self._sequence = self._new_sequence(uniformization)
        return self._sequence

    def _new_sequence(self, uniformization: Uniformization) -> JumpSequence:
        if self.cumulative:  # read the chance of leaving at each tick, and add those up
            exits = self.chain.exit
            states = np.flatnonzero(exits)
            leaving = exits[states] / uniformization.clock * SCALE
            readout = Segments.of(np.zeros_like(states), states, leaving)
        else:
            readout = Segments.of(self.readout.column, self.readout.state, self.weights)
        return JumpSequence(
            uniformization, self.initial * SCALE, readout, self.columns, accumulated=self.cumulative
        )

    @cached_property
    def essential(self) -> Essential:
        """A state that leads to no readout may hold a slower mode, which would hide the others."""
        if self.cumulative:
            exits = Readout.single(Wide.of(self.chain.exit))
            return Essential(np.arange(self.chain.size), self.chain, exits, np.ones(1, bool))
        return self._essential_among(np.ones(self.chain.size, bool))

    def within_reach(self, log_negligible: float) -> Essential:
        """The same, without the states that runs reach too seldom to add to any value that counts.

        The chance of ever entering a state is at most the mean time in it, times the fastest rate.
        """
        chain = self.chain
        if self.cumulative or not chain.at_zero.finite:
            return self.essential
        log_chances = chain.at_zero.after(Wide.of(self.initial)).log() + math.log(chain.fastest)
        log_most = log_chances + math.log(chain.size) + self.log_unit.max()
        likely = log_most > log_negligible - _LOG_MARGIN
        return self.essential if likely.all() else self._essential_among(likely)

    def _essential_among(self, allowed: Mask) -> Essential:
        outer = self.chain
        state, column, weight, columns = self.readout
        begin, wanted, inside = np.zeros((3, outer.whole.size), bool)
        begin[outer.states] = self.initial > 0
        wanted[outer.states[state]] = allowed[state]
        inside[outer.states] = allowed
        chain = Chain(outer.whole, begin, wanted, ~inside)
        if chain.size == outer.size:
            chain = outer  # which may have its factorisation already

        kept = np.searchsorted(outer.states, chain.states)
        terms = np.flatnonzero(np.isin(state, kept))
        nonzero = np.isin(np.arange(columns), column[terms])
        new_state = np.searchsorted(kept, state[terms])
        new_column = (np.cumsum(nonzero) - 1)[column[terms]]
        readout = Readout(new_state, new_column, weight.take(terms), int(nonzero.sum()))
        return Essential(kept, chain, readout, nonzero)

    def logs_of(self, scaled: Floats, times: Floats, clock: float, log_negligible: float) -> Floats:
        """The logarithms of values that carry SCALE², with NaN where underflow may have hurt.

        Args:
            scaled: A row for each time.
            clock: The rate of the jumps that were followed up to those times.
        """
        mantissa, exponent = np.frexp(scaled)
        with np.errstate(divide="ignore"):
            logs = np.log(mantissa) + (exponent - 2 * SCALE_BITS) * math.log(2)
            log_jumps = np.maximum(np.log(times) + math.log(clock), _LOG_FEWEST_JUMPS)
        floor = (_LOG_TRUSTED + math.log(len(self.initial)) + log_jumps)[:, None]
        doubtful = (logs < floor) & (floor + self.log_unit > log_negligible)
        doubtful[times == 0] = False
        return np.where(doubtful, np.nan, logs + self.log_unit)

    def checked_after(
        self,
        ticks: int,
        clock: float,
        logs: Floats,
        times: Floats,
        log_growth: Floats,
        log_negligible: float,
    ) -> Floats:
        """Values that go on from the chances after some ticks, with NaN where that is not enough.

        Such a value leaves out two things. One is what underflowed in those ticks, which has since
        grown by exp(`log_growth`). The other is the runs that have had fewer ticks by the time t.
        For n ticks and a mean of μ >= n, Chernoff bounds their chance by (eμ / n)ⁿ exp(-μ).
        """
        log_mean = np.log(times) + math.log(clock)
        log_mean = np.maximum(log_mean, math.log(ticks))  # any earlier, the bound is 1
        mean = np.exp(np.minimum(log_mean, 700))
        fewer_ticks = ticks * (1 + log_mean - math.log(ticks)) - mean
        underflow = _LOG_TRUSTED + math.log(len(self.initial) * ticks) + log_growth
        floor = np.maximum(fewer_ticks + _LOG_MARGIN, underflow)[:, None] + self.log_unit
        return np.where((logs > floor) | (floor <= log_negligible), logs, np.nan)
