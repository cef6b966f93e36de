"""The states of a process that a sensor may detect, and how their chances move.

A row holds the chance of each state that matters, and then that of one absorbing state which stands
for all the others.
"""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
from scipy import sparse

from paperlib._support.checks import Floats, Ints, Mask
from paperlib.numerics.chain import Chain
from paperlib.numerics.propagation.propagator import Propagator
from paperlib.numerics.scaled import Scaled
from paperlib.system.problem import Problem
from paperlib.system.rates import Rates

_MOST_SHARED_STATES = 16  # so few always go by squaring, whatever the schedule
_LATEST: dict[Hashable, "Watch"] = {}


class Watch:
    """The states that can reach `wanted`.

    Args:
        longest: The longest time that one step must cover.
        uses: About how many such steps will be needed.
        discount: A rate at which runs are discarded, whatever their state.

    Attributes:
        states: The number of each kept state in the process.
        start: The row at time 0.
        above, below: Whether each state is past the threshold. The absorbing one is neither.
        alarm, miss: The chance that a look at each state rings, and that it does not.
        rates: The jumps between the states.
        fastest: The highest rate of leaving a state.
        rate_unit: A positive rate that no jump exceeds.
        can_be_lost: Whether a run can end in the absorbing state.
        asleep: The propagator while the sensor sleeps.
    """

    def __init__(
        self, problem: Problem, wanted: Mask, longest: float, uses: int, discount: float = 0.0
    ) -> None:
        initial = problem.initial
        chain = Chain(problem.rates, initial > 0, wanted, np.zeros(len(initial), bool))
        self.states = chain.states
        self.n_levels = problem.n_levels
        self.level = np.append(problem.level[chain.states].clip(0), 0)
        elsewhere = np.delete(initial, chain.states).sum()
        self.start = Scaled.of(np.append(initial[chain.states], elsewhere))
        self.above = np.append(problem.above[chain.states], False)
        self.below = np.append(~self.above[:-1], False)
        self.alarm = np.append(problem.alarm[chain.states], 0)
        self.miss = 1 - self.alarm

        self.rates = chain.rates.with_sink(chain.leak + discount)
        self.fastest = chain.fastest + discount if chain.size else 0.0
        self.rate_unit = self.fastest or 1.0
        self.can_be_lost = bool(discount or chain.leak.any() or elsewhere)
        self.asleep = Propagator.cheapest(self.rates, longest, uses)

    @cached_property
    def awake(self) -> Propagator:
        """The propagator in a window, where the process stops as soon as it is detected."""
        source = self.rates.source()
        rate = np.where(self.below[source], self.rates.rate, 0)
        stopped = Rates.from_jumps(self.rates.size, source, self.rates.target, rate)
        return Propagator.closed(stopped, by_squaring=self.asleep.steps_by_squaring)

    @cached_property
    def _across(self) -> Mask:
        """The jumps that cross the threshold."""
        return self.below[self.rates.source()] & self.above[self.rates.target]

    @cached_property
    def border(self) -> Ints:
        """The states from which a jump leads across the threshold."""
        return np.unique(self.rates.source()[self._across])

    @cached_property
    def entrances(self) -> Ints:
        """The states to which those jumps lead."""
        return np.unique(self.rates.target[self._across])

    @property
    def can_fall_back(self) -> bool:
        """Whether a jump leads back across the threshold, to a state that may cross again."""
        return bool((self.above[self.rates.source()] & self.below[self.rates.target]).any())

    @cached_property
    def _crossing_rates(self) -> sparse.csr_array:
        """From the border to the entrances, in `rate_unit`."""
        rows = np.searchsorted(self.border, self.rates.source()[self._across])
        columns = np.searchsorted(self.entrances, self.rates.target[self._across])
        rates = self.rates.rate[self._across] / self.rate_unit
        return sparse.csr_array((rates, (rows, columns)), (len(self.border), len(self.entrances)))

    def crossing_column(self, weights: Floats) -> Floats:
        """From each state, the rate of crossing in `rate_unit`, weighted by the state entered."""
        column = np.zeros(len(weights))
        column[self.border] = self._crossing_rates @ weights[self.entrances]
        return column

    def crossing_flows(self, rows: Scaled) -> Scaled:
        """For each row, the rate in `rate_unit` at which its runs cross into each state."""
        flows = Scaled.zeros(len(rows), self.rates.size)
        flows[:, self.entrances] = rows[:, self.border] @ self._crossing_rates
        return flows

    def first_crossings(self, row: Scaled, t: Floats) -> Scaled:
        """The density of the first crossing in `rate_unit`, by time and entrance."""
        return self.awake.entries(row, t, self.border) @ self._crossing_rates

    def through_window(self, rows: Scaled, t: Floats) -> Scaled:
        """Each row after its own time under an awake sensor. Those detected stay where they are."""
        return self.awake.after_each(rows, t) if t.any() else rows

    def by_level(self, rows: Scaled) -> Scaled:
        """The chance of each level, for one row or for several."""
        states = np.arange(len(self.states))
        shape = len(states), self.n_levels
        has_level = sparse.csr_array((np.ones(len(states)), (states, self.level[:-1])), shape)
        return rows[..., :-1] @ has_level


def watch_of(problem: Problem, wanted: Mask, longest: float, uses: int, discount: float) -> Watch:
    """The same as `Watch`, but a small one is shared with the call before, if that is alike.

    A fit asks about one process under the dates of each person in turn. For a small process, to
    set up its watch costs more than all the rest.
    """
    if problem.rates.size > _MOST_SHARED_STATES:
        return Watch(problem, wanted, longest, uses, discount)
    arrays = *problem.rates, problem.level, np.asarray(problem.start), problem.alarm, wanted
    key = discount, problem.threshold, problem.direction, *(array.tobytes() for array in arrays)
    watch = _LATEST.get(key)
    if watch is None:
        watch = Watch(problem, wanted, longest, uses, discount)
        _LATEST.clear()
        _LATEST[key] = watch
    return watch
