"""What fills one block of runs, for a random sensor and for one on a schedule."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from paperlib._support.checks import Floats, Ints, TooLargeError
from paperlib._support.jit import kernel
from paperlib.simulation import kernels
from paperlib.simulation.doubling import Doubling
from paperlib.simulation.stages import FASTEST, NEVER, SLOWEST, Joint, Stage, check_range
from paperlib.simulation.stream import Stream
from paperlib.simulation.walker import SLICE, Walker, jump_tables
from paperlib.system.problem import Problem
from paperlib.system.rates import can_reach
from paperlib.system.timetable import Timetable

Columns = tuple[Floats, Floats, Floats, Ints]  # passage, detection, delay, level
BYTES_PER_RUN = 32


def empty_columns(n: int) -> Columns:
    """Room for n runs."""
    return np.empty(n), np.empty(n), np.empty(n), np.empty(n, np.int64)


def rows(columns: Columns, low: int, high: int) -> Columns:
    """A view of some of the runs."""
    passage, detection, delay, level = columns
    return passage[low:high], detection[low:high], delay[low:high], level[low:high]


def _pick(chances: Floats, n: int, stream: Stream) -> Ints | int:
    """The start of each run, by its place among the chances. A sure one takes no random number."""
    if len(chances) == 1:
        return 0
    return np.searchsorted(chances.cumsum()[:-1], stream.rng.random(n), side="right")


class RandomSampler:
    """Runs the two stages of the joint chain, each with the sampler named for it."""

    def __init__(self, joint: Joint, stages: Sequence[Stage], methods: Sequence[str]) -> None:
        self._chances = joint.chances
        self._stages = [(stage.entry, stage.size, stage.rates.size - 1) for stage in stages]
        self._level = np.append(joint.level[stages[-1].ends[:-1]], NEVER)
        self._samplers = [
            (Doubling if method == "doubling" else Walker)(stage) if stage.size else None
            for stage, method in zip(stages, methods, strict=True)
        ]

    def fill(self, out: Columns, stream: Stream) -> None:
        """Draw as many runs as `out` has room for."""
        passage, detection, delay, end = out
        end[:] = _pick(self._chances, len(end), stream)
        for (entry, size, never), sampler, time in zip(
            self._stages, self._samplers, (passage, delay), strict=True
        ):
            runs, state = _enter(entry, size, never, end, time)
            if sampler is not None:
                _leave(runs, state, sampler.run(state, stream), size, never, end, time)
        np.add(passage, delay, out=detection)
        _look_up(self._level, end)


@kernel()
def _enter(entry: Ints, size: int, never: int, end: Ints, time: Floats) -> Any:
    """Settle the runs that begin a stage at one of its ends; return the others and their states."""
    runs = np.empty(len(end), np.uint32)
    state = np.empty(len(end), np.uint32)
    count = 0
    for run in range(len(end)):
        here = entry[np.uint64(end[run])]
        end[run] = here - size
        time[run] = math.inf if here == never else 0.0
        runs[np.uint64(count)] = run
        state[np.uint64(count)] = here
        count += here < size
    return runs[:count], state[:count]


@kernel()
def _leave(
    runs: Any, state: Any, taken: Floats, size: int, never: int, end: Ints, time: Floats
) -> None:
    """Record where and when those runs ended the stage."""
    for k in range(len(runs)):
        end[runs[k]] = state[k] - size
        time[runs[k]] = math.inf if state[k] == never else taken[k]


@kernel()
def _look_up(level: Ints, end: Ints) -> None:
    """Replace the number of each run's end by its level."""
    for run in range(len(end)):
        end[run] = level[np.uint64(end[run])]


class ScheduleSampler:
    """Follows the process event by event past the wakings of a schedule."""

    def __init__(self, problem: Problem, table: Timetable) -> None:
        self._problem = problem
        self._table = table
        self._starts = np.flatnonzero(problem.initial)
        self.chances = problem.initial[self._starts]
        rates = problem.rates
        total = rates.total()
        matrix = rates.matrix()
        self._can_cross = can_reach(matrix, problem.above)
        can_ring = can_reach(matrix, problem.alarm > 0)
        moving = total[(self._can_cross | can_ring) & (total > 0)]
        check_range(moving)
        shortest_period = SLOWEST / moving.min(initial=1)
        if table.repeats and not shortest_period <= table.period <= FASTEST:
            raise TooLargeError(
                f"the simulation takes a period from {SLOWEST:g} of the longest stay in a state "
                f"up to {FASTEST:g}, got {table.period:g}"
            )
        with np.errstate(divide="ignore"):
            hazard = -np.log1p(-problem.alarm)  # n looks all miss with the chance exp(-n hazard)
        states = total, problem.level, problem.above, hazard, self._can_cross, can_ring
        dates = np.empty(0) if table.repeats else np.append(table.dates, math.inf)
        self._fixed = jump_tables(*rates), states, (table.on, table.period, dates)

    def fill(self, out: Columns, stream: Stream) -> None:
        """Draw as many runs as `out` has room for."""
        # Until a run begins, these columns tell the kernel where it starts, and its first waking.
        _, first_waking, _, start = out
        start[:] = self._starts[_pick(self.chances, len(start), stream)]
        first_waking[:] = self._table.first
        if self._problem.sensor_start == "stationary":
            first_waking[:] = self._table.off - self._table.period * stream.rng.random(len(start))
        paused = kernels.BEFORE_ANY_RUN
        finished = 0
        while finished < len(start):
            stream.check()
            paused = kernels.follow_schedule(self._fixed, out, paused, SLICE, *stream.sources)
            finished, *_ = paused

    def memoryless_stages(self) -> list[Stage]:
        """Stages that take about as many jumps: to detection, to the first waking, to crossing."""
        problem = self._problem
        table = self._table
        total = problem.rates.total()
        leaks = list[Floats]()
        if table.repeats:
            looks = 1 / table.off + table.on / table.period * total
            leaks.append(np.sign(problem.alarm) * np.clip(problem.alarm * looks, 1e-270, 1e270))
        wait = table.first if table.repeats else table.end
        if wait > 0:
            leaks.append(np.where(self._can_cross, np.clip(1 / wait, 1e-270, 1e270), 0))
        if not (table.repeats and np.array_equal(problem.alarm, problem.above)):
            leaks.append(np.where(problem.above, total + 1 / table.off, 0))
        sink = np.arange(len(total) + 1) == len(total)
        chains = (problem.rates.with_sink(leak).matrix() for leak in leaks)
        return [Stage.between(chain, self._starts, sink) for chain in chains]
