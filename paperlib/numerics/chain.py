"""An absorbing Markov chain (Kemeny and Snell, Finite Markov Chains, 1960) and its resolvent.

A search forwards from the start and one backwards from the goal keep the states that matter. What
is left runs until it enters the goal or can no longer do so. Its matrix -Q then has an inverse with
no negative entry, the mean time in each state, and a slowest decay rate that bisection finds.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from paperlib._support.checks import Floats, Ints, Mask, TooLargeError
from paperlib._support.jit import kernel
from paperlib.numerics.elimination import Resolvent, Shifted, Wide
from paperlib.numerics.ordering import EliminationOrder, elimination_order
from paperlib.system.rates import Rates

_LOG_SLOWEST = -700.0  # a slower decay is reported as 0


class Chain:
    """The states of a larger chain that can be reached from `begin` and can still reach `wanted`.

    Nothing passes through a state in `stop`. Jumps to states that are left out become leaks.

    Attributes:
        states: The number of each kept state in the larger chain.
        rates: The jumps between kept states.
        exit: The rate from each kept state into `stop`.
        lost: The rate from each kept state to other states that are left out.
        width: The most states at one distance from a start, in jumps.
    """

    def __init__(self, whole: Rates, begin: Mask, wanted: Mask, stop: Mask) -> None:
        self.whole = whole
        kept, self.width = _search(whole.first, whole.target, begin, wanted, stop)
        self.states, first, target, rate, self.exit, self.lost = _trim(*whole, kept, stop)
        self.rates = Rates(first, target, rate)
        self.leak: Floats = self.exit + self.lost
        self.size = len(self.states)
        self._below_decay: dict[float, bool] = {}

    @property
    def order(self) -> EliminationOrder:
        """How to eliminate the states."""
        if isinstance(self._order, str):
            raise TooLargeError(self._order)
        return self._order

    @cached_property
    def _order(self) -> EliminationOrder | str:
        try:
            return elimination_order(self.rates)
        except TooLargeError as refusal:  # it took work to find out, so remember it
            return str(refusal)

    def resolvent(self, s: complex | Shifted) -> Resolvent:
        """(s - Q)⁻¹. A complex number gets its real part as shift 0."""
        shifts = np.array([s.real, s] if isinstance(s, complex) else s, ndmin=1)
        return Resolvent(self.order, self.rates, self.leak, shifts)

    @cached_property
    def leaving(self) -> tuple[Ints, Ints, Floats]:
        """Each jump that leaks: its kept state, its target in the larger chain, and its rate."""
        number = np.full(self.whole.size, -1)
        number[self.states] = np.arange(self.size)
        source = number[self.whole.source()]
        leaks = (source >= 0) & (number[self.whole.target] < 0)
        return source[leaks], self.whole.target[leaks], self.whole.rate[leaks]

    @cached_property
    def fastest(self) -> float:
        """The highest rate of leaving a state."""
        return float((self.rates.total() + self.leak).max())

    @cached_property
    def at_zero(self) -> Resolvent:
        """-Q⁻¹ by elimination, which gives mean times."""
        return self.resolvent(0.0)

    @cached_property
    def decay_rate(self) -> float:
        """The rate of the slowest mode."""
        return self.decay_floor(0.0)

    def decay_floor(self, tolerance: float) -> float:
        """A rate within `tolerance` below the slowest mode's, past which a pivot is negative."""
        low, high = self._decay_bounds
        while high - low > tolerance:
            middle = math.sqrt(low) * math.sqrt(high)
            if not low < middle < high:  # they are neighbouring floats
                break
            if middle not in self._below_decay:
                self._below_decay[middle] = self.resolvent(-middle).finite
            low, high = (middle, high) if self._below_decay[middle] else (low, middle)
        return low

    @cached_property
    def _decay_bounds(self) -> tuple[float, float]:
        """Collatz and Wielandt's bounds, after a few steps of inverse iteration."""
        if not self.at_zero.finite:
            return 0.0, 0.0
        earlier = later = Wide.of(np.ones(self.size))
        for _ in range(8):
            earlier = later
            later = self.at_zero.before(later)
        if (earlier.log() - later.log()).min() < _LOG_SLOWEST:
            return 0.0, 0.0
        with np.errstate(over="ignore"):
            ratios = earlier.ratio(later)
            rounding = 1e-15 * (10 + self.size)
        high = min(float(ratios.max()) * (1 + rounding), self.fastest)
        return float(ratios.min()) * (1 - rounding), high

    @cached_property
    def classes(self) -> Ints:
        """For each state, the number of its class of states that can all reach each other."""
        return sparse.csgraph.connected_components(self.rates.matrix(), connection="strong")[1]

    @cached_property
    def reversible(self) -> bool:
        """Whether every loop is as likely backwards as forwards. If so, no mode oscillates."""
        group = self.classes
        source = self.rates.source()
        target = self.rates.target
        inner = np.where(group[source] == group[target], self.rates.rate, 0)
        forth = Rates.from_jumps(self.size, source, target, inner)
        back = Rates.from_jumps(self.size, target, source, inner)
        if not np.array_equal(forth.first, back.first) or (forth.target != back.target).any():
            return False
        return _has_potential(forth.first, forth.target, np.log(forth.rate) - np.log(back.rate))


@kernel(cost=1)
def _has_potential(first: Ints, target: Ints, step: Floats) -> bool:
    """Whether each state has a height such that every jump rises by its `step`."""
    size = len(first) - 1
    height = np.full(size, np.nan)
    queue = np.empty(size, np.int64)
    done = end = 0
    for root in range(size):
        if np.isnan(height[root]):
            height[root] = 0.0
            queue[end] = root
            end = end + 1
        while done < end:
            i = queue[done]
            done = done + 1
            for k in range(first[i], first[i + 1]):
                if np.isnan(height[target[k]]):
                    height[target[k]] = height[i] + step[k]
                    queue[end] = target[k]
                    end = end + 1
                elif abs(height[i] + step[k] - height[target[k]]) > 1e-8:
                    return False
    return True


@kernel(cost=1.5)
def _search(first: Ints, target: Ints, begin: Mask, wanted: Mask, stop: Mask) -> tuple[Mask, int]:
    """The states to keep, and the widest front of the search forwards."""
    size = len(first) - 1
    order = np.empty(size, np.int64)
    reached = np.zeros(size, np.bool_)
    done = 0
    end = 0
    width = 0
    for root in range(size):
        if begin[root] and not reached[root]:
            reached[root] = True
            order[end] = root
            end = end + 1
        while done < end:
            front = order[done:end]
            width = max(width, len(front))
            done = end
            for i in front:
                if stop[i]:
                    continue
                for k in range(first[i], first[i + 1]):
                    if not reached[target[k]]:
                        reached[target[k]] = True
                        order[end] = target[k]
                        end = end + 1

    # Backwards, most states have a jump to one that is known to be useful. The others join a list
    # at each of their targets, and follow if that turns out to be useful.
    head = np.full(size, -1)
    link = np.empty_like(target)
    source = np.empty_like(target)
    useful = wanted & reached
    stack = np.empty(size, np.int64)
    links = 0
    for i in order[:end][::-1]:
        if useful[i] or stop[i]:
            continue
        top = 0
        for k in range(first[i], first[i + 1]):
            if useful[target[k]]:
                useful[i] = True
                stack[0] = i
                top = 1
                break
        for k in range(first[i], first[i] if top else first[i + 1]):
            source[links] = i
            link[links] = head[target[k]]
            head[target[k]] = links
            links += 1
        while top:
            top -= 1
            k = head[stack[top]]
            while k >= 0:
                if not useful[source[k]]:
                    useful[source[k]] = True
                    stack[top] = source[k]
                    top = top + 1
                k = link[k]
    return useful & ~stop, width


@kernel(cost=1)
def _trim(
    first: Ints, target: Ints, rate: Floats, keep: Mask, stop: Mask
) -> tuple[Ints, Ints, Ints, Floats, Floats, Floats]:
    """The kept states, the three arrays of their `Rates`, and their rates `exit` and `lost`."""
    states = np.flatnonzero(keep)
    number = np.full(len(keep), -1)
    kept = len(states)
    end = 0
    for i in range(kept):
        number[states[i]] = i
    new_first = np.zeros(kept + 1, np.int64)
    new_target = np.empty_like(target)
    new_rate = np.empty_like(rate)
    exit_rate = np.zeros(kept)
    lost_rate = np.zeros(kept)
    for i in range(kept):
        for k in range(first[states[i]], first[states[i] + 1]):
            if number[target[k]] >= 0:
                new_target[end] = number[target[k]]
                new_rate[end] = rate[k]
                end = end + 1
            elif stop[target[k]]:
                exit_rate[i] += rate[k]
            else:
                lost_rate[i] += rate[k]
        new_first[i + 1] = end
    return states, new_first, new_target[:end], new_rate[:end], exit_rate, lost_rate
