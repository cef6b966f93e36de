"""Leave out the states so far past the threshold that a run is caught before it gets there.

Call a state *hidden* if it is short of the threshold, or no look can ring there, or runs begin
there. In any other state a look rings with a chance of at least p. The *depth* of a state is the
fewest jumps that lead to it from a hidden one, so a jump goes at most one deeper. How likely is a
run that leaves the hidden states to pass the depth D, before it returns and before it is seen?

1. Let L be the longest wait for a waking, and G the longest sleep between two. The run stays unseen
   for a time τ with a chance of at most exp(θ(L - τ)), for any θ from 0 to -log(1 - p) / G.
2. At the depth d, let r be the highest rate of going deeper, and w the lowest of going back. A
   birth-death process with these rates gets there sooner. So, as in the book's Eq. B2, the time τ
   to pass the depth D has

       E[exp(-θτ)] <= u(1) u(2) ... u(D),   u(d) = r / (r + θ + w (1 - u(d - 1))),   u(0) = 0.

Together, the chance is at most exp(θL) u(1) ... u(D). We stop at the first D for which this, over
all the departures in one sleep, is less than the chances that `Scaled` rounds to 0. So the cut
loses no more in a period than underflow does, however rare the crossing or late the time.
"""

import math

import numpy as np
from scipy import sparse

from paperlib._support.checks import Floats, Ints, Mask
from paperlib._support.jit import kernel
from paperlib.numerics.scaled import FLUSHED, LOG_SCALE
from paperlib.system.problem import Problem
from paperlib.system.processes import MarkovChain
from paperlib.system.rates import Rates, reached
from paperlib.system.timetable import Timetable

_LOG_UNDERFLOW = math.log(FLUSHED) - LOG_SCALE
_TRIALS = 2 ** np.arange(0, 12, 0.5)  # of θL; each gives a bound, and the best one counts
_FEW_STATES = 100  # past the threshold; to keep so few costs less than to find the bound


def within_reach(problem: Problem, table: Timetable) -> Problem:
    """The problem with no jumps into the states that cannot matter; or itself, if all may."""
    if problem.rates.size <= _FEW_STATES:
        return problem
    exposed = problem.above & (problem.alarm > 0) & (problem.initial == 0)
    if np.count_nonzero(exposed) <= _FEW_STATES:
        return problem
    rates = problem.rates
    depth = _depths(rates, exposed)
    last = _last_depth(rates, depth, table, likeliest_miss=1 - problem.alarm[exposed].min())
    if last >= depth.max():
        return problem

    source = rates.source()
    near = depth <= last
    inside = near[source] & near[rates.target]
    kept = Rates.from_jumps(rates.size, source[inside], rates.target[inside], rates.rate[inside])
    # However unlikely it is, a trap beyond the cut makes the mean infinite, so no way may be lost.
    rim = reached(kept.matrix(), np.flatnonzero(problem.initial)) & (depth == last)
    ways_back = rates.target[~near[source] & near[rates.target]]
    if not reached(kept.matrix(), np.flatnonzero(rim))[ways_back].all():
        return problem
    return problem._replace(process=MarkovChain._from_rates(kept, problem.level))


def _depths(rates: Rates, exposed: Mask) -> Ints:
    """A state to which no jumps lead counts as hidden."""
    hidden = np.flatnonzero(~exposed)
    jumps = sparse.csgraph.dijkstra(rates.matrix(), indices=hidden, unweighted=True, min_only=True)
    return np.where(jumps < np.inf, jumps, 0).astype(np.int64)


def _last_depth(rates: Rates, depth: Ints, table: Timetable, likeliest_miss: float) -> int:
    source = rates.source()
    rise = depth[rates.target] - depth[source]
    deeper = np.zeros(depth.max() + 1)
    np.maximum.at(deeper, depth, np.bincount(source, rates.rate * (rise > 0), rates.size))
    back = np.full(len(deeper), np.inf)
    np.minimum.at(back, depth, np.bincount(source, rates.rate * (rise < 0), rates.size))

    sleep = max(np.diff(table.dates) - table.on, default=table.off)
    wait = max(table.first, sleep)
    highest = -math.log(likeliest_miss) / sleep if likeliest_miss else math.inf
    thetas = np.unique(np.minimum(_TRIALS / wait, highest))
    log_departures = math.log1p(deeper[0] * wait)
    return _first_unlikely_depth(deeper, back, thetas, thetas * wait + log_departures)


@kernel(cost=10)
def _first_unlikely_depth(deeper: Floats, back: Floats, thetas: Floats, log_factors: Floats) -> int:
    """The least D at which a factor times u(1) ... u(D) underflows; or else the greatest depth."""
    last = len(deeper) - 1
    for trial in range(len(thetas)):
        log_bound = log_factors[trial]
        shortfall = 1.0  # 1 - u, which is found with no subtraction
        for d in range(1, last):
            held_back = thetas[trial] + back[d] * shortfall
            shortfall = held_back / (deeper[d] + held_back)
            log_bound -= math.log1p(held_back / deeper[d])
            if log_bound < _LOG_UNDERFLOW:
                last = d
                break
    return last
