"""The parameters that fit about as well as the best, and the range of any quantity over them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paperlib._support.checks import Floats
from paperlib.inference.limits import Limits
from paperlib.inference.profile_likelihood import Cost, Point, profile
from paperlib.inference.search import REACH, Optimum

_STEP = 1e-4
_CONSTANT = 1e-9  # a relative change that is within a quantity's own accuracy
_TIGHTNESS = 30  # it leaves the interval too short by one part in 2 × 30²


class Region(NamedTuple):
    """Where the cost is within z²/2 of its lowest value."""

    names: list[str]
    cost: Cost
    optimum: Optimum
    z: float
    limits: Limits

    def interval(self, quantity: Callable[[dict[str, float]], float]) -> tuple[float, float]:
        """The profile-likelihood interval of a positive function of the parameters.

        Its logarithm becomes one more coordinate, which a stiff penalty ties to the others. The
        usual profile then moves that coordinate. An end that the data do not bound is 0 or inf.
        """

        def log_of(x: Floats) -> float:
            try:
                return math.log(quantity(dict(zip(self.names, np.exp(x).tolist(), strict=True))))
            except (ValueError, ArithmeticError):  # outside the model's range, or the numerics'
                return math.inf

        best = self.optimum.best
        centre = log_of(best.x)
        at_edges = np.array([log_of(x) for x in self.optimum.edge_points])
        known = np.append(at_edges[at_edges < math.inf], centre)
        slope = self._slope(log_of)
        if not np.isfinite([centre, *slope]).all():
            return 0.0, math.inf
        spread = math.sqrt(abs(slope @ self.optimum.covariance @ slope))
        along = np.append(self.optimum.covariance @ slope / max(spread, _CONSTANT) ** 2, 1)
        if spread < _CONSTANT:
            spread = np.ptp(known) / (2 * self.z)
        if spread < _CONSTANT:
            return math.exp(centre), math.exp(centre)
        leeway = min(spread, 1) / _TIGHTNESS

        def tied(y: Floats) -> float:
            return self.cost(y[:-1]) + ((log_of(y[:-1]) - y[-1]) / leeway) ** 2 / 2

        def lifted(point: Point) -> Point:
            return Point(np.append(point.x, log_of(point.x)), point.cost)

        lowest, highest = self.limits
        limits = Limits(np.append(lowest, -math.inf), np.append(highest, math.inf))
        stride = along * min(self.z * spread, 1 / abs(along).max())
        ends = list(known[-1:])
        for start in map(lifted, [best, *self.optimum.rivals]):
            for sign in -1, 1:
                reach = sign * ((sign * known).max() + REACH)
                level = best.cost, self.z
                edge = profile(tied, start, len(best.x), sign * stride, reach, *level, limits)
                ends.append(log_of(edge.point.x[:-1]) if edge.closed else sign * math.inf)
        return math.exp(min(ends)), math.exp(max(ends))

    def _slope(self, function: Callable[[Floats], float]) -> Floats:
        centre = self.limits.clip(self.optimum.best.x, margin=_STEP)
        steps = _STEP * np.eye(len(centre))
        return np.array([function(centre + h) - function(centre - h) for h in steps]) / (2 * _STEP)
