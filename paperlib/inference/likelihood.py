"""The log-likelihood of detection times that are exact, censored or known to lie in intervals."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from paperlib._support.checks import Floats
from paperlib.inference.observations import Bounds
from paperlib.system.timetable import Timetable
from paperlib.theory.log_chances import Law

_NODES = 10  # in each doubling of time


class WeightedTimes(NamedTuple):
    """Sorted times, and the weight that each has in a sum over runs."""

    times: Floats
    weights: Floats

    @classmethod
    def of(cls, times: Floats) -> "WeightedTimes":
        distinct, counts = np.unique(times, return_counts=True)
        return cls(distinct, counts.astype(float))

    def condensed(self) -> "WeightedTimes":
        """A few hundred times that give any smooth function the same sum.

        Within each doubling of time the function is as good as a polynomial in log t, so its sum
        over the runs is a fixed combination of its values at Chebyshev points.
        """
        cuts = np.searchsorted(self.times, 2.0 ** np.arange(-1074, 1024))
        nodes = chebyshev.chebpts1(_NODES)
        basis = chebyshev.chebvander(nodes, _NODES - 1)
        parts = [(self.times[:0], self.weights[:0])]
        for begin, end in pairwise(np.unique([0, *cuts, len(self.times)])):
            times = self.times[begin:end]
            weights = self.weights[begin:end]
            if len(times) > _NODES:
                logs = np.log(times / times[0])
                sums = weights @ chebyshev.chebvander(2 * logs / logs[-1] - 1, _NODES - 1)
                times = times[0] * np.exp(logs[-1] * (nodes + 1) / 2)
                weights = np.linalg.solve(basis.T, sums).astype(float)
            parts.append((times, weights))
        return WeightedTimes(*map(np.concatenate, zip(*parts, strict=True)))


class WeightedIntervals(NamedTuple):
    """Intervals (lower, upper], and the weight that each has in a sum over runs."""

    lower: Floats
    upper: Floats
    weights: Floats

    @classmethod
    def of(cls, lower: Floats, upper: Floats, weights: Floats | None = None) -> "WeightedIntervals":
        pairs = np.column_stack([lower, upper]).view(complex)  # sorts far faster than rows do
        distinct, which = np.unique(pairs.ravel(), return_inverse=True)
        return cls(distinct.real, distinct.imag, np.bincount(which, weights).astype(float))

    def condensed(self) -> "WeightedIntervals":
        """Among intervals of one width, the chance is a smooth function of the lower end."""
        inner = (self.lower > 0) & (self.lower < np.inf)
        widths = self.upper - np.where(inner, self.lower, 0)
        finite = np.sort(widths[inner & (widths < np.inf)])
        left = np.ones(len(widths), bool)
        parts = []
        for width in [np.inf, *finite[len(finite) // 2 :][:1]]:
            alike = inner & np.isclose(widths, width, rtol=1e-6, atol=0)
            lower, weights = WeightedTimes(self.lower[alike], self.weights[alike]).condensed()
            parts.append((lower, lower + width, weights))
            left &= ~alike
        parts.append((self.lower[left], self.upper[left], self.weights[left]))
        return WeightedIntervals(*map(np.concatenate, zip(*parts, strict=True)))


class Likelihood(NamedTuple):
    """Runs by what they contribute: a density, the chance of a look, or that of an interval."""

    exact: WeightedTimes
    looks: WeightedTimes
    intervals: WeightedIntervals

    @classmethod
    def of(cls, bounds: Bounds, entry: Floats, table: Timetable | None) -> "Likelihood":
        """Tally the runs. A time at which the cdf jumps must come as an interval around it.

        Each run is given that it ended after its `entry`, so that chance has the weight -1.
        """
        lower, upper = bounds = bounds.after(entry)
        looks = np.full(len(lower), np.nan)
        if table:
            later = bounds.detected & ~bounds.exact & (lower >= 0)
            looks[later] = table.sole_waking(lower[later], upper[later])
        at_look = ~np.isnan(looks)
        others = ~(bounds.exact | at_look)
        late = entry[entry >= 0]
        intervals = WeightedIntervals.of(
            np.append(lower[others], late),
            np.append(upper[others], np.full(len(late), np.inf)),
            np.repeat([1.0, -1.0], [int(others.sum()), len(late)]),
        )
        exact = WeightedTimes.of(upper[bounds.exact])
        return cls(exact, WeightedTimes.of(looks[at_look]), intervals)

    def condensed(self) -> "Likelihood":
        """The same sum from far fewer terms, if the distribution is smooth."""
        return Likelihood(self.exact.condensed(), self.looks, self.intervals.condensed())

    def terms(self, law: Law) -> Floats:
        """The logarithm for each tallied run; -inf if it is impossible or absurdly unlikely."""
        lower, upper, _ = self.intervals
        chances = law.log_chance(lower, upper) if len(lower) else lower
        densities = law.log_density(self.exact.times)
        return np.concatenate([densities, law.log_jump(self.looks.times), chances])

    @property
    def bounds(self) -> Bounds:
        """The interval of each of those terms."""
        before_looks = np.nextafter(self.looks.times, 0)
        lower = np.concatenate([self.exact.times, before_looks, self.intervals.lower])
        upper = np.concatenate([self.exact.times, self.looks.times, self.intervals.upper])
        return Bounds(lower, upper)

    def total(self, law: Law) -> float:
        """The log-likelihood."""
        terms = self.terms(law)
        if not np.isfinite(terms).all():
            return -math.inf
        return float((terms * np.concatenate([kind.weights for kind in self])).sum())
