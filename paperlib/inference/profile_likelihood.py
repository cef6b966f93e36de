"""The lowest point of a cost, and how far each coordinate can stray from it.

The cost is minus a log-likelihood, so a change of 1 matters and a change of 0.001 does not. The
coordinates are logarithms of parameters. The cost is inf where it cannot be computed.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import scipy

from paperlib._support.checks import Floats
from paperlib.inference.limits import Limits

Cost = Callable[[Floats], float]

NEGLIGIBLE = 1e-3
_STEP = 1e-4
_LONGEST_STEP = 3.0
_NEAR_LIMIT = 0.01


class Point(NamedTuple):
    """A place, its cost, and an estimate of how much lower the cost could still go nearby."""

    x: Floats
    cost: float
    slack: float = 0.0


def derivatives(cost: Cost, x: Floats, centre: float, steps: Floats) -> tuple[Floats, Floats]:
    """The gradient and Hessian by central differences, in units of the rows of `steps`."""
    up, down = (np.array([cost(x + sign * step) for step in steps]) - centre for sign in (1, -1))
    with np.errstate(invalid="ignore"):
        hessian = np.diag(up + down)
        for i, j in combinations(range(len(x)), 2):
            both = cost(x + steps[i] + steps[j]) + cost(x - steps[i] - steps[j]) - 2 * centre
            hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
        return (up - down) / 2, hessian


def descend(cost: Cost, start: Floats, tolerance: float, limits: Limits) -> Point:
    """The nearest minimum within the limits, to within `tolerance` of its cost."""
    if not limits.known:
        return _newton(cost, start, tolerance)
    u, lowest, slack = _newton(lambda u: cost(limits.fold(u)), limits.unfold(start), tolerance)
    best = Point(limits.fold(u), lowest, slack)
    # Newton's method only ever comes close to a minimum that lies on a limit.
    for ends in limits:
        for i in np.flatnonzero(abs(best.x - ends) < _NEAR_LIMIT):
            on_limit = np.where(np.arange(len(ends)) == i, ends, best.x)
            if cost(on_limit) <= best.cost:
                best = Point(on_limit, cost(on_limit), slack)
    return best


def _newton(cost: Cost, start: Floats, tolerance: float) -> Point:
    """Newton's method in a trust region, until less than `tolerance` is left to gain.

    With SciPy's L-BFGS-B in its place, a fit of one rate took 52 likelihoods instead of 30.
    """
    value = cache(lambda x: cost(np.array(x)))

    @cache
    def shape(x: tuple[float, ...]) -> tuple[Floats, Floats, float]:
        unit = np.eye(len(x))
        gradient, hessian = derivatives(cost, np.array(x), value(x), _STEP * unit)
        if not np.isfinite(hessian).all():
            return np.zeros(len(x)), unit, math.inf
        curvature, axes = np.linalg.eigh(hessian / _STEP**2)
        slope = gradient @ axes / _STEP
        # Where the cost is flat or concave, a floor keeps the step downhill and finite.
        floor = np.maximum(abs(slope) / _LONGEST_STEP, 1e-12 * abs(curvature).max() + 1e-6)
        curvature = np.maximum(abs(curvature), floor)
        return axes @ slope, axes * curvature @ axes.T, float((slope**2 / curvature).sum() / 2)

    history = [value(tuple(start))]

    def stop(intermediate_result: Any) -> None:
        history.append(intermediate_result.fun)
        stalled = len(history) > 10 and history[-11] - history[-1] < tolerance
        if stalled or shape(tuple(intermediate_result.x))[2] < tolerance:
            raise StopIteration

    if len(start) == 0 or history[0] == math.inf:
        return Point(start, history[0])
    if shape(tuple(start))[2] >= tolerance:
        start = scipy.optimize.minimize(
            lambda x: value(tuple(x)),
            start,
            method="dogleg",
            jac=lambda x: shape(tuple(x))[0],
            hess=lambda x: shape(tuple(x))[1],
            callback=stop,
            options={"gtol": 1e-300, "max_trust_radius": _LONGEST_STEP, "maxiter": 300},
        ).x
    return Point(start, value(tuple(start)), shape(tuple(start))[2])


def covariance(cost: Cost, best: Point, limits: Limits) -> Floats:
    """The inverse Hessian, with flat directions given a very large variance; NaN at a cliff."""
    steps = _STEP * np.eye(len(best.x))
    for _ in range(2):  # the second pass fits its steps to the axes of the valley
        centre = limits.clip(best.x, margin=2 * abs(steps).max(axis=0))  # room for the steps
        at_centre = best.cost if (centre == best.x).all() else cost(centre)
        _, hessian = derivatives(cost, centre, at_centre, steps)
        if not np.isfinite(hessian).all():
            return np.full_like(hessian, np.nan)
        curvature, axes = np.linalg.eigh(hessian)
        steps = axes.T @ steps
        spread = steps / np.sqrt(np.maximum(curvature, 1e-8 * (steps**2).sum(axis=1)))[:, None]
        steps = spread * np.minimum(0.02, 0.01 / np.linalg.norm(spread, axis=1))[:, None]
    return spread.T @ spread


class Edge(NamedTuple):
    """Where a profile ended, and whether that bounds the parameter.

    It does if the cost had risen far enough, or if the model allows nothing further.
    """

    point: Point
    closed: bool


def profile(
    cost: Cost,
    start: Point,
    index: int,
    stride: Floats,
    reach: float,
    least: float,
    z: float,
    limits: Limits,
) -> Edge:
    """Move one coordinate towards `reach`, with the others re-optimised, until the cost is z²/2 up.

    That is counted from the `least` cost known. `stride` is the first move. The walk ends early at
    one of the model's `limits`, or at a point whose cost is lower still.
    """
    others = np.arange(len(start.x)) != index
    furthest = float(np.clip(reach, limits.lowest[index], limits.highest[index]))
    is_limit = furthest != reach
    if furthest == start.x[index]:
        return Edge(start, closed=is_limit)

    def height(point: Point) -> float:  # close to linear in the distance moved
        return math.sqrt(2 * max(point.cost - least, 0))

    def settle(x: Floats) -> Point:
        def place(free: Floats) -> Floats:
            return np.insert(free, index, x[index])

        free, lowest, slack = descend(
            lambda free: cost(place(free)), x[others], NEGLIGIBLE / 10, limits.of(others)
        )
        return Point(place(free), lowest, slack)

    inside = start
    for _ in range(200):
        room = (furthest - inside.x[index]) / stride[index]
        step = inside.x + stride * min(room, 1)
        if room <= 1:
            step[index] = furthest  # with no rounding
        trial = settle(step)
        rise = height(trial) - height(inside)
        moved = trial.x - inside.x
        if trial.cost < least - 10 * NEGLIGIBLE:
            return Edge(trial, closed=False)
        # How many such moves would end exactly at the height z.
        needed = (z - height(inside)) / rise if rise > 0 else math.inf
        if abs(height(trial) - z) < 2e-3 and rise > 0:
            end = limits.clip(inside.x + moved * min(needed, 2))
            return Edge(trial._replace(x=end), closed=True)
        if height(trial) < z:
            if room <= 1:
                return Edge(trial, closed=is_limit)
            inside = trial
            stride = moved * min(needed - 1, 2, _LONGEST_STEP / abs(moved[index]))
        elif abs(moved[index]) < 1e-9:
            break  # a cliff, where the model or the numerics give out
        else:
            # Come closer and try again: the others may have settled in the wrong valley.
            stride = stride * min(room, 1) * max(needed, 0.2)
    return Edge(inside, closed=False)
