"""The one way to apply exp(Qt): it holds a chain's methods, and chooses among them for a step."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from paperlib._support.checks import Floats, Ints, Mask, TooLargeError
from paperlib.numerics import costs
from paperlib.numerics.chain import Chain
from paperlib.numerics.propagation import rules
from paperlib.numerics.propagation.by_jumps import Jumps
from paperlib.numerics.propagation.by_relaxation import Relaxation
from paperlib.numerics.propagation.by_squaring import Squaring
from paperlib.numerics.relaxation import modes_alive
from paperlib.numerics.ripples import Loops, Ripples
from paperlib.numerics.scaled import Scaled
from paperlib.numerics.uniformization import JumpSequence
from paperlib.system.rates import Rates, reached

_MATRICES_AT_ONCE = 256


class Propagator:
    """exp(Qt) for one chain. For its curves, see `Curve`.

    Steps are for a chain that does not leak, as `closed` makes one. They go by squaring if
    `steps_by_squaring` is set. Otherwise they go by relaxation, or if that declines, by jumps.

    Attributes:
        ripples: Bounds on how fast its curves can oscillate.
        seconds_on_modes: What its curves have spent on attempts at the slow modes.
    """

    def __init__(self, chain: Chain, loops: Loops | None = None) -> None:
        self.chain = chain
        self.ripples = Ripples(chain, loops or Loops(chain.size, math.inf, one_route=False))
        self.squaring = Squaring(chain)
        self.steps_by_squaring = False
        self.seconds_on_modes = 0.0
        self._relaxes_in = math.inf  # the time, as far as has been seen

    @classmethod
    def closed(cls, rates: Rates, *, by_squaring: bool) -> "Propagator":
        """For steps of all the states of a chain."""
        everything = np.ones(rates.size, bool)
        propagator = cls(Chain(rates, everything, everything, ~everything))
        propagator.steps_by_squaring = by_squaring
        return propagator

    @classmethod
    def cheapest(cls, rates: Rates, t: float, uses: int) -> "Propagator":
        """The same, by the cheaper method for so many steps in a row, each of a time up to t."""
        propagator = cls.closed(rates, by_squaring=True)
        squaring = 2 * costs.squaring(rates.size, propagator.chain.fastest * t)
        if squaring > costs.COMPILED:
            jumps = costs.COMPILED + uses * propagator.seconds_by_jumps(t)
            if propagator.ticks(t) > propagator.most_ticks and squaring < math.inf:
                jumps = math.inf
            propagator.steps_by_squaring = squaring < jumps
        return propagator

    @cached_property
    def jumps(self) -> Jumps:
        return Jumps(self.chain)

    def after(self, rows: Scaled, t: float) -> Scaled:
        """rows · exp(Qt), for one row or several, and a time that will be used again."""
        if t == 0:
            return rows
        if self.steps_by_squaring:
            return Scaled(self.squaring.step(rows.stored, t, backwards=False))
        if rows.stored.ndim == 2:
            return self.after_each(rows, np.full(len(rows), t))
        return Scaled(self._step(rows.stored, t, backwards=False))

    def before(self, column: Scaled, t: float) -> Scaled:
        """exp(Qt) · column, for a time that will be used again."""
        if t == 0:
            return column
        if self.steps_by_squaring:
            return Scaled(self.squaring.step(column.stored, t, backwards=True))
        return Scaled(self._step(column.stored, t, backwards=True))

    def after_once(self, row: Scaled, t: float) -> Scaled:
        """row · exp(Qt), for a time that will not be used again."""
        return self.after_each(row[None], np.array([t]))[0] if t else row

    def after_each(self, rows: Scaled, times: Floats) -> Scaled:
        """rows[i] · exp(Q times[i]) for each i. One row may serve all times."""
        if self.steps_by_squaring:
            return Scaled(self.squaring.carry(rows.stored, times))
        later = self.jumps.carry(rows.stored, times)
        if later is None:
            later = np.broadcast_to(rows.stored, (len(times), self.chain.size)).copy()
            for i in np.flatnonzero(times):
                later[i] = self._step(later[i], times[i], backwards=False)
        return Scaled(later)

    def in_turn(self, times: Floats) -> Iterator[Callable[[Scaled], Scaled]]:
        """`after_once` for each of some times, as a function of the row."""
        if self.steps_by_squaring and rules.matrices_at_once_pay(self.chain):
            for begin in range(0, len(times), _MATRICES_AT_ONCE):
                for matrix in self.squaring.dense.matrices(times[begin:][:_MATRICES_AT_ONCE]):
                    yield Scaled(matrix).after
        else:
            for t in times.tolist():
                yield partial(self.after_once, t=t)

    def means(self, rows: Scaled, which: Ints, times: Floats, column: Scaled) -> Scaled:
        """rows[which[i]] · exp(Q times[i]) · column for each i."""
        if not self.steps_by_squaring:
            values = self.jumps.means(rows.stored, which, times, column.stored)
            if values is not None:
                return Scaled(values)
        return self.after_each(rows[which], times) @ column

    def entries(
        self, vector: Scaled, times: Floats, states: Ints, *, backwards: bool = False
    ) -> Scaled:
        """Some entries of row · exp(Qt), or of exp(Qt) · column, with a line for each time."""
        stored = vector.stored
        if self.steps_by_squaring:
            return Scaled(self.squaring.entries(stored, times, states, backwards=backwards))
        values = np.empty((len(times), len(states)))
        late = self.jumps.ticks(times) > self.most_ticks
        if late.any():
            relaxed = self._by_relaxation(stored, times[late], backwards=backwards)
            if relaxed is None:
                raise self._too_long()
            values[late] = relaxed[:, states]
        values[~late] = self.jumps.entries(stored, times[~late], states, backwards=backwards)
        return Scaled(values)

    def within_reach(self, states: Mask) -> Mask:
        """The states that have a chance, however small, at any time after one of these."""
        return reached(self.chain.rates.matrix(), np.flatnonzero(states))

    @property
    def most_ticks(self) -> float:
        """How many ticks a question may plan to follow, in all its steps."""
        return self.jumps.most_in_a_step / 2

    def ticks(self, t: float) -> float:
        """About how many ticks a step by jumps takes, with the tail of their distribution."""
        mean = self.jumps.clock * min(t, self._relaxes_in)
        return mean + 10 * math.sqrt(mean) + 20 if t else 0.0

    def seconds_by_jumps(self, t: float) -> float:
        """What such a step of one vector costs."""
        return costs.advancing(self.ticks(t), self.jumps.forwards.seconds_per_jump) if t else 0.0

    def _step(self, vector: Floats, t: float, *, backwards: bool) -> Floats:
        relaxed = self._by_relaxation(vector, np.array([t]), backwards=backwards)
        if relaxed is not None:
            return relaxed[0]
        later = self.jumps.step(vector, t, backwards=backwards)
        if later is None:
            raise self._too_long()
        return later

    def _by_relaxation(self, vector: Floats, times: Floats, *, backwards: bool) -> Floats | None:
        """The vector at each time, if it relaxes well before the first."""
        ticks = float(self.jumps.ticks(times).min())
        stages = rules.stages_within_a_step(ticks, self.most_ticks)
        if not stages or not self._moving.size:
            return None
        matrix = self.jumps.matrix(backwards=backwards)
        if ticks > self.most_ticks:
            if self._has_many_slow_modes:
                raise self._too_long()
        elif not rules.relaxation_may_pay(self._moving, ticks * matrix.seconds_per_jump):
            return None
        sequence = JumpSequence(matrix, vector)
        for count in stages:
            later = Relaxation(self._moving, self._moving.states, sequence, count).vectors(times)
            if later is not None:
                self._relaxes_in = count / matrix.clock
                return later
        return None

    @cached_property
    def _moving(self) -> Chain:
        """The states that are not absorbing."""
        moves = np.diff(self.chain.rates.first) > 0
        return Chain(self.chain.rates, moves, moves, ~moves)

    @cached_property
    def _has_many_slow_modes(self) -> bool:
        return modes_alive(self._moving, self.most_ticks / self.jumps.clock, 2) > 1

    def _too_long(self) -> TooLargeError:
        longest = self.most_ticks / self.jumps.clock
        return TooLargeError(
            f"with {self.chain.size:,} states and rates this fast, a schedule's period and offset "
            f"must be under about {longest:.2g}, unless the process relaxes by then; use at most "
            f"{costs.MAX_DENSE - 1:,} states, a PhaseTypeSensor, or simulate"
        )
