"""Simulated runs, tallied as they are drawn, so that memory does not grow with their number."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from paperlib._support import checks
from paperlib._support.checks import Floats, Ints, Seed, TooLargeError, root_seed
from paperlib._support.isolation import isolated
from paperlib.simulation import dispatch
from paperlib.simulation.plan import MAX_RUNS, Plan
from paperlib.system.problem import Problem, Start
from paperlib.system.processes import MarkovChain
from paperlib.system.sensors import AnySensor

MAX_BINS = 10**5


@dataclass(frozen=True, eq=False)
class Tally:
    """One of the times of a run, over the runs in which it is finite.

    Attributes:
        count: The number of those runs.
        mean: Their mean; nan if there are none.
        std: Their standard deviation, as `numpy.std` gives it; nan if there are none.
        histogram: Their number in each bin, as `numpy.histogram` gives it.
    """

    count: int
    mean: float
    std: float
    histogram: Ints = field(repr=False)


@dataclass(frozen=True, eq=False)
class Summary:
    """What is kept of n runs.

    Attributes:
        n: The number of runs.
        bins: The edges of the histograms.
        passage: The tally of the first passage times.
        detection: The tally of the first detection times.
        delay: The tally of the times from the one to the other, without any false alarms.
        levels: The number of runs that were detected at each level, 0..N.
    """

    n: int
    bins: Floats = field(repr=False)
    passage: Tally
    detection: Tally
    delay: Tally
    levels: Ints = field(repr=False)


@isolated
def simulate_summary(
    process: MarkovChain,
    sensor: AnySensor,
    *,
    threshold: int,
    start: Start = 0,
    sensor_start: str = "active",
    direction: str = "up",
    n: int,
    bins: ArrayLike = (0, math.inf),
    seed: Seed = None,
    executor: Executor | None = None,
    method: str = "auto",
) -> Summary:
    """Tally the runs that `simulate` would draw from the same arguments, without keeping them.

    Args:
        process: What is watched.
        sensor: What watches it.
        threshold: The level at which a crossing begins to count.
        start: The state in which the process begins, or a sequence with the probability of each.
        sensor_start: "active", "inactive" or "stationary".
        direction: "up" counts a level >= `threshold`, and "down" a level <= `threshold`.
        n: The number of runs.
        bins: The rising edges of the histograms. The last one may be inf. An edge within
            rounding of a periodic sensor's look is that look.
        seed: As for `simulate`.
        executor: As for `simulate`.
        method: As for `simulate`.

    Returns:
        The `count`, `mean`, `std` and `histogram` of each of `passage`, `detection` and `delay`,
        and the number of detections at each level, `levels`.

    Raises:
        TooLargeError: If the runs would take days.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> summary = pl.simulate_summary(
        ...     process, pl.Sensor(1, 1), threshold=5, n=10**6, bins=[0, 10, 100], seed=1
        ... )
        >>> round(summary.detection.mean), (summary.detection.histogram / summary.n).round(1)
        (21, array([0.4, 0.6]))
    """
    problem = Problem.checked(
        process, sensor, threshold, start, sensor_start, direction, random_phase=True
    )
    n = checks.whole("n", n, 1, MAX_RUNS)
    edges = _edges(bins)
    plan = Plan(problem, n, method, root_seed(seed), dispatch.cores(executor))
    total = _Totals(len(edges) - 1)
    draw = partial(_draw, plan, problem.snapped(edges))
    dispatch.share(plan, draw, lambda low, part: total.add(part.tallies, part.levels), executor)
    passage, detection, delay = total.tallies
    return Summary(n, edges, passage, detection, delay, _padded(total.levels, problem.n_levels))


def _edges(bins: ArrayLike) -> Floats:
    edges = checks.real_array("bins", bins)
    if edges.ndim != 1 or len(edges) < 2 or (edges[1:] <= edges[:-1]).any():
        raise ValueError(
            "bins must be two or more rising edges, such as numpy.geomspace(0.1, 1000, 41), "
            f"got {checks.shown(bins)}"
        )
    if len(edges) - 1 > MAX_BINS:
        raise TooLargeError(f"bins must make at most {MAX_BINS:,} bins, got {len(edges) - 1:,}")
    return edges


class _Totals:
    def __init__(self, bins: int) -> None:
        self.tallies = [Tally(0, math.nan, math.nan, np.zeros(bins, np.int64)) for _ in range(3)]
        self.levels: Ints = np.zeros(0, np.int64)

    def add(self, tallies: list[Tally], levels: Ints) -> None:
        """It changes neither argument, since an executor may hand one result to several callers."""
        self.tallies = list(map(_merged, self.tallies, tallies))
        self.levels = _padded(self.levels, len(levels)) + _padded(levels, len(self.levels))


def _padded(levels: Ints, length: int) -> Ints:
    return np.pad(levels, (0, max(length - len(levels), 0)))


def _draw(plan: Plan, edges: Floats, low: int, high: int) -> _Totals:
    total = _Totals(len(edges) - 1)
    for *times, level in plan.blocks(low, high):
        total.add([_tally(column, edges) for column in times], np.bincount(level + 1)[1:])
    return total


def _merged(a: Tally, b: Tally) -> Tally:
    """Chan's update, in standard deviations, since the square of a time may overflow."""
    if not (a.count and b.count):
        return a if a.count else b
    count = a.count + b.count
    gap = b.mean - a.mean
    p = a.count / count
    q = b.count / count
    std = math.hypot(math.sqrt(p) * a.std, math.sqrt(q) * b.std, math.sqrt(p * q) * gap)
    return Tally(count, a.mean + q * gap, std, a.histogram + b.histogram)


def _tally(times: Floats, edges: Floats) -> Tally:
    finite = times[times < math.inf]
    histogram, _ = np.histogram(finite, edges)
    if len(finite) == 0:
        return Tally(0, math.nan, math.nan, histogram)
    unit = finite.max() or 1.0  # in which no square overflows
    return Tally(len(finite), float(finite.mean()), float(unit * (finite / unit).std()), histogram)
