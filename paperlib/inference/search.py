"""The search for the best fit: from one start, or from several."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np

from paperlib._support.checks import Floats, Mask
from paperlib.inference import profile_likelihood
from paperlib.inference.limits import Limits
from paperlib.inference.profile_likelihood import NEGLIGIBLE, Cost, Edge, Point

REACH = math.log(1e6)  # how far beyond the guess and the estimate an interval's end is sought
_LOOSE = 0.1  # relative standard error along a ridge
_ALONG_RIDGE = math.log(10)
_GRID_STEP = math.log(3)
_CLEAR = 0.05  # in the cost, of the intervals' own ends


class Optimum(NamedTuple):
    """The best point, the covariance there, and both ends of each parameter's profile.

    The ends take in the surroundings of the `rivals`, other points that fit about as well.
    """

    best: Point
    covariance: Floats
    edges: list[tuple[Edge, Edge]]
    rivals: tuple[Point, ...] = ()

    @property
    def identified(self) -> bool:
        return all(edge.closed for pair in self.edges for edge in pair)

    @property
    def edge_points(self) -> list[Floats]:
        return [edge.point.x for pair in self.edges for edge in pair]

    @property
    def ends(self) -> Floats:
        """A row for each coordinate, with its lowest and its highest value."""
        return np.array(
            [(_end(low, i, -1), _end(high, i, 1)) for i, (low, high) in enumerate(self.edges)]
        )

    def uncertainty(self, z: float) -> tuple[list[tuple[float, float]], Floats]:
        """The intervals and the covariance of the parameters themselves, not of their logs."""
        ends = self.ends
        spread = np.sqrt(self.covariance.diagonal())
        correlation = self.covariance / np.outer(spread, spread)
        # With an open end the Hessian has no inverse. On a limit, or beside a second maximum, it
        # says little of the spread. Then the profile's width stands in.
        sides = (ends != self.best.x[:, None]).sum(axis=1)
        if not self.identified or self.rivals or (sides < 2).any():
            spread = np.diff(ends)[:, 0] / (np.maximum(sides, 1) * z)
        errors = np.exp(self.best.x) * spread
        with np.errstate(invalid="ignore", over="ignore"):
            covariance = correlation * np.outer(errors, errors)
        return [(math.exp(low), math.exp(high)) for low, high in ends], covariance

    def covers(self, x: Floats) -> Mask:
        """Whether a point, or each of some rows, lies within every parameter's interval."""
        lowest, highest = self.ends.T
        return ((lowest <= x) & (x <= highest)).all(axis=-1)


def _end(edge: Edge, i: int, sign: int) -> float:
    return float(edge.point.x[i]) if edge.closed else sign * math.inf


def other_starts(guess: Floats, typical_time: float) -> list[Floats]:
    """The guess, and rates on the scale of the data, with each parameter also far up and down."""
    moves = math.log(30) * np.vstack([np.zeros(len(guess)), np.eye(len(guess))])
    centres = guess, np.full(len(guess), -math.log(typical_time))
    return [centre + move for centre in centres for move in np.vstack([moves, -moves[1:]])]


def other_dips(cost: Cost, best: Point, starts: list[Floats]) -> list[Floats]:
    """For one parameter, fewer starts: the dips of the cost on a grid that spans the given ones.

    The grid runs through the best point, whose own dip is left out.
    """
    offsets = (np.concatenate(starts) - best.x) / _GRID_STEP
    steps = range(min(math.floor(offsets.min()), -1), max(math.ceil(offsets.max()), 1) + 1)
    costs = {step: cost(best.x + step * _GRID_STEP) for step in steps}

    def is_dip(step: int) -> bool:
        return costs[step] < min(costs.get(step - 1, math.inf), costs.get(step + 1, math.inf))

    return [best.x + step * _GRID_STEP for step in steps if step != 0 and is_dip(step)]


def likely_rivals(optimum: Optimum, involved: Mask) -> list[Floats]:
    """Where a second maximum often lies.

    That is further along a loose ridge of the first, or where two rates that are `involved` in one
    experiment are exchanged, since a wait made of two stages hardly shows which came first.
    """
    x = optimum.best.x
    variances, axes = np.linalg.eigh(optimum.covariance)
    ridge = _ALONG_RIDGE * axes[:, -1]
    starts = [x + ridge, x - ridge] if len(x) > 1 and variances[-1] > _LOOSE**2 else []
    for i, j in combinations(range(len(x)), 2):
        if (involved[:, i] & involved[:, j]).any():
            starts.append(x.copy())
            starts[-1][[i, j]] = x[[j, i]]
    return starts


def possible_start(cost: Cost, origin: Floats) -> Floats | None:
    """The guess, or the nearest rescaling of one or all parameters that allows the data."""
    directions = np.vstack([np.ones(len(origin)), np.eye(len(origin))])
    for distance in range(20):
        trials = np.unique(origin + distance * np.vstack([directions, -directions]), axis=0)
        costs = [cost(x) for x in trials]
        if min(costs) < math.inf:
            return trials[np.argmin(costs)]
    return None


def explore(cost: Cost, begin: Floats, z: float, limits: Limits) -> Optimum | None:
    """Descend and trace the profiles, moving on if they pass lower; None if that never settles."""
    x = begin
    for _ in range(20):
        best = profile_likelihood.descend(cost, x, 1e-8, limits)
        if best.slack > 10 * NEGLIGIBLE:
            break
        covariance = profile_likelihood.covariance(cost, best, limits)
        if np.isnan(covariance).any():
            break
        edges: list[Edge] = []
        for edge in _profiles(cost, best, covariance, begin, best.cost, z, limits):
            edges.append(edge)
            if edge.point.cost < best.cost - 10 * NEGLIGIBLE:
                x = edge.point.x
                break
        else:
            return Optimum(best, covariance, list(zip(edges[::2], edges[1::2], strict=True)))
    return None


def _profiles(
    cost: Cost,
    start: Point,
    covariance: Floats,
    begin: Floats,
    least: float,
    z: float,
    limits: Limits,
) -> Iterator[Edge]:
    """The lower and the upper edge for each coordinate in turn."""
    for i in range(len(begin)):
        along = covariance[i] / covariance[i, i]
        stride = along * min(z * math.sqrt(covariance[i, i]), 1 / abs(along).max())
        for sign in -1, 1:
            reach = sign * (max(sign * begin[i], sign * start.x[i]) + REACH)
            yield profile_likelihood.profile(cost, start, i, sign * stride, reach, least, z, limits)


def widened(optimum: Optimum, cost: Cost, outside: Point, z: float, limits: Limits) -> Optimum:
    """The same, with intervals that also span the valley of a point `outside` them."""
    rival = profile_likelihood.descend(cost, outside.x, NEGLIGIBLE, limits)
    if optimum.covers(rival.x):
        rival = outside
    covariance = profile_likelihood.covariance(cost, rival, limits)
    if np.isnan(covariance).any():
        covariance = optimum.covariance
    theirs = _profiles(cost, rival, covariance, optimum.best.x, optimum.best.cost, z, limits)
    edges = []
    for i, (low, high) in enumerate(optimum.edges):
        lower = min(low, next(theirs), key=partial(_end, i=i, sign=-1))
        higher = max(high, next(theirs), key=partial(_end, i=i, sign=1))
        edges.append((lower, higher))
    return optimum._replace(edges=edges, rivals=(*optimum.rivals, rival))


class Trail:
    """A cost that remembers where it has been low."""

    def __init__(self, cost: Cost, z: float) -> None:
        self._cost = cost
        self._rise = z**2 / 2 - _CLEAR
        self._points: list[Point] = []
        self.lowest = Point(np.empty(0), math.inf)

    def __call__(self, x: Floats) -> float:
        point = Point(x.copy(), self._cost(x))
        if point.cost < self.lowest.cost:
            self.lowest = point
        if point.cost < self.lowest.cost + self._rise:
            self._points.append(point)
        return point.cost

    def left_out_by(self, optimum: Optimum) -> Point | None:
        """The lowest point that fits about as well as the best, yet lies outside the intervals."""
        good = [point for point in self._points if point.cost < optimum.best.cost + self._rise]
        outside = compress(good, ~optimum.covers(np.array([point.x for point in good])))
        return min(outside, key=lambda point: point.cost, default=None)
