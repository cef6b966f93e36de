"""One whole path of a process and its sensor, by the plainest Gillespie algorithm."""

import bisect
import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from paperlib._support import checks
from paperlib._support.checks import Floats, Ints, Mask, Seed, TooLargeError, root_seed
from paperlib.simulation.stages import Joint
from paperlib.system.problem import Problem, Start
from paperlib.system.processes import MarkovChain
from paperlib.system.rates import Rates, can_reach
from paperlib.system.sensors import AnySensor
from paperlib.system.timetable import Timetable

MAX_EVENTS = 10**6
Changes = Iterator[tuple[float, int]]  # (time, new state), the first of them at time 0


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """One run, event by event. Draw it with `ax.step(path.time, path.level, where="post")`.

    Attributes:
        time: 0, the time of each event of the process or the sensor, and the end of the path.
            A snapshot is two events at one time, a waking and a falling asleep.
        level: The level from each time to the next; -1 in a dormant state.
        active: Whether the sensor is active from each time to the next.
        passage: When the process first reached the threshold; inf if not on this path.
        detection: When the sensor first saw it there; inf if not on this path.
    """

    time: Floats
    level: Ints
    active: Mask
    passage: float
    detection: float

    def __repr__(self) -> str:
        return (
            f"<Path: {len(self.time):,} points to time {self.time[-1]:g}, "
            f"passage {self.passage:g}, detection {self.detection:g}>"
        )


def simulate_path(
    process: MarkovChain,
    sensor: AnySensor,
    *,
    threshold: int,
    start: Start = 0,
    sensor_start: str = "active",
    direction: str = "up",
    duration: float | None = None,
    seed: Seed = None,
) -> Path:
    """Record one run for a picture. With one seed, a longer path extends a shorter one.

    Args:
        process: What is watched.
        sensor: What watches it. With one seed, every sensor watches the same path.
        threshold: The level at which a crossing begins to count.
        start: The state in which the process begins, or a sequence with the probability of each.
        sensor_start: "active", "inactive" or "stationary".
        direction: "up" counts a level >= `threshold`, and "down" a level <= `threshold`.
        duration: How long to record. By default, until the passage and the detection have each
            happened or become impossible.
        seed: As for `simulate`.

    Returns:
        The arrays `time`, `level` and `active`, and the times `passage` and `detection`.

    Raises:
        TooLargeError: If the path has more than a million events.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> path = pl.simulate_path(process, pl.Sensor(1, 1), threshold=5, seed=1)
        >>> print(path.level[-1] >= 5, path.active[-1], path.time[-1] == path.detection)
        True True True
    """
    problem = Problem.checked(
        process, sensor, threshold, start, sensor_start, direction, random_phase=True
    )
    end = math.inf
    if duration is not None:
        end = float(problem.snapped(np.array(checks.non_negative("duration", duration))))
    process_rng, sensor_rng, start_rng = np.random.default_rng(root_seed(seed)).spawn(3)
    jumps = _jumps(
        problem.rates, int(start_rng.choice(problem.rates.size, p=problem.initial)), process_rng
    )
    above = problem.above
    alarm = problem.alarm
    can_cross = can_reach(problem.rates.matrix(), above)
    table = problem.timetable
    if table:
        active = np.array([False, True])
        can_ring = can_reach(problem.rates.matrix(), alarm > 0)
        can_detect = np.column_stack([can_ring, can_ring])
        if sensor_start == "stationary":
            table = replace(table, first=table.off - table.period * sensor_rng.random())
        switches = _schedule(table)
    else:
        rates, active, initial = problem.switching
        joint = Joint.of(problem)
        can_detect = can_reach(joint.chain, joint.seen).reshape(len(above), len(active))
        switches = _jumps(rates, int(sensor_rng.choice(len(initial), p=initial)), sensor_rng)

    last_look = table.end if table else math.inf
    points: list[tuple[float, int, int]] = []
    passage = detection = math.inf
    for time, state, phase in _merged(jumps, switches):
        if time > end or time == math.inf:
            break
        if len(points) > MAX_EVENTS:
            raise TooLargeError(
                f"a path holds up to {MAX_EVENTS:,} events, and this one had them by time "
                f"{time:.3g}; give a shorter duration, or use simulate for the times alone"
            )
        points.append((time, state, phase))
        if above[state]:
            passage = min(passage, time)
        if active[phase] and detection == math.inf and alarm[state]:
            positive = alarm[state] == 1 or sensor_rng.random() < alarm[state]
            detection = time if positive else math.inf
        watching = detection == math.inf and can_detect[state, phase] and time < last_look
        if duration is None and not (watching or (passage == math.inf and can_cross[state])):
            break
    if points[-1][0] < end < math.inf:
        points.append((end, *points[-1][1:]))
    times, states, phases = map(np.array, zip(*points, strict=True))
    return Path(times, problem.level[states], active[phases], passage, detection)


def _jumps(rates: Rates, state: int, rng: np.random.Generator) -> Changes:
    @cache
    def ways_out(state: int) -> tuple[list[int], list[float]]:
        row = slice(rates.first[state], rates.first[state + 1])
        return rates.target[row].tolist(), np.cumsum(rates.rate[row]).tolist()

    time = 0.0
    while True:
        yield time, state
        targets, sums = ways_out(state)
        if not targets:
            return
        time += rng.standard_exponential() / sums[-1]
        state = targets[bisect.bisect(sums, rng.random() * sums[-1], hi=len(sums) - 1)]


def _schedule(table: Timetable) -> Changes:
    if table.first > 0:
        yield 0.0, 0
    for k in itertools.count():
        yield max(table.waking(k), 0.0), 1
        yield min(table.waking(k) + table.on, table.waking(k + 1)), 0


def _merged(jumps: Changes, switches: Changes) -> Iterator[tuple[float, int, int]]:
    """Both kinds of change in order of time, as (time, state, phase)."""
    now = [next(jumps)[1], next(switches)[1]]
    yield 0.0, now[0], now[1]
    for time, which, value in heapq.merge(
        ((time, 0, state) for time, state in jumps),
        ((time, 1, phase) for time, phase in switches),
        key=lambda change: change[0],
    ):
        now[which] = value
        yield time, now[0], now[1]
