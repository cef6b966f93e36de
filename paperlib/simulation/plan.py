"""Choosing the kernels and the size of a block, and refusing what would take too long.

The costs are nominal seconds on one core. They are constants, so the choice, and with it the bits
that a seed gives, never depends on how fast or how busy a machine is.
"""

import functools
import math
import pickle
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from paperlib._support import checks
from paperlib._support.checks import TooLargeError
from paperlib.simulation import doubling
from paperlib.simulation.kernels import LANES
from paperlib.simulation.samplers import (
    Columns,
    RandomSampler,
    ScheduleSampler,
    empty_columns,
    rows,
)
from paperlib.simulation.stages import Joint, Stage
from paperlib.simulation.stream import Stream
from paperlib.simulation.workload import Workload, workload
from paperlib.system.problem import Problem
from paperlib.system.timetable import Timetable

METHODS = ("auto", "doubling", "gillespie")
MAX_BLOCK = 2**16
MAX_RUNS = 10**18
DAY = 86400.0

# The nominal seconds of one of each of these.
_JUMP = 2.5e-9
_SCHEDULED_JUMP = 2e-8
_DRAW = 4e-9  # from a doubling table
_GAMMA = 2e-8  # a draw of a waiting time
_MULTIPLY = 2e-10
_CELL = 3e-8  # of a table, to build it
_CALL = 2e-5  # to NumPy

_BLOCK_SECONDS = 0.05
_WORTH_TRIMMING = 400  # states
_REBUILDING = threading.Lock()


class Plan:
    """How n runs of a problem are drawn. Block k is the same wherever and whenever it is drawn."""

    def __init__(self, problem: Problem, n: int, method: str, seed: int, cores: int) -> None:
        checks.one_of("method", method, METHODS)
        self.n = n
        self.seed = seed
        self.stop = threading.Event()
        # Dask merges equal tasks, and then one caller could cancel another's.
        self._token = uuid.uuid4().int
        self._problem = problem
        self._ceiling = math.inf
        self._sampler: RandomSampler | ScheduleSampler | None
        table = problem.timetable
        if table:
            self._plan_schedule(problem, table, method, cores)
        else:
            self._plan_stages(problem, method, cores)
        self.block = self._block_size()

    def _block_size(self) -> int:
        """Small enough that every core gets some blocks, and large enough to be worth starting."""
        if "gillespie" not in self.methods:
            return MAX_BLOCK
        # The walker's lanes fall idle as the last runs of a block end.
        walks = isinstance(self._sampler, RandomSampler)
        least = min(max(self.n / 16, LANES), 8 * LANES) if walks else 1
        wanted = max(_BLOCK_SECONDS / self.seconds_per_run, least)
        return min(2 ** math.floor(math.log2(wanted)), MAX_BLOCK)

    def _plan_schedule(self, problem: Problem, table: Timetable, method: str, cores: int) -> None:
        if method == "doubling":
            raise ValueError(
                "method must be 'auto' or 'gillespie' for a PeriodicSensor or Inspections, "
                "got 'doubling'"
            )
        self._sampler = sampler = ScheduleSampler(problem, table)
        loads = [workload(stage, sampler.chances) for stage in sampler.memoryless_stages()]
        self.methods = ["gillespie"]
        self.seconds_per_run = _GAMMA + _SCHEDULED_JUMP * sum(load.jumps for load in loads)
        self._refuse_days(loads, cores, "a sensor that switches at random")

    def _plan_stages(self, problem: Problem, method: str, cores: int) -> None:
        joint = Joint.of(problem)
        stages = joint.stages()
        first = workload(stages[0], joint.chances)
        second = workload(stages[1], first.ends)
        if stages[1].size > _WORTH_TRIMMING and second.visited is not None:
            # Levels far past the threshold can make up most of a table, yet never be reached.
            self._ceiling = int(joint.excess[stages[1].inside[second.visited]].max(initial=0))
            with suppress(doubling.CeilingTooLowError):
                trimmed = joint.stages(self._ceiling)
                self._choose(trimmed, [first, second], method, cores)
                if self.methods[1] == "doubling":
                    self._sampler = RandomSampler(joint, trimmed, self.methods)
                    return
        self._ceiling = math.inf
        self._choose(stages, [first, second], method, cores)
        self._sampler = RandomSampler(joint, stages, self.methods)

    def _choose(self, stages: list[Stage], loads: list[Workload], method: str, cores: int) -> None:
        """Set the sampler of each stage, and the seconds that a run will take."""
        self.methods = []
        self.seconds_per_run = _GAMMA
        walked = []
        for stage, load in zip(stages, loads, strict=True):
            building, leaping = _doubling_cost(stage, load)
            walking = _JUMP * load.jumps + _GAMMA * min(load.jumps, stage.size, 16)
            cheaper = building + self.n * leaping < self.n * walking
            if stage.size == 0:
                self.methods.append("none")
            elif method == "doubling" or (method == "auto" and cheaper):
                self.methods.append("doubling")
                self.seconds_per_run += leaping
            else:
                self.methods.append("gillespie")
                self.seconds_per_run += walking
                walked.append(load)
        tabled = all(map(doubling.within_reach, stages))
        remedy = "method='auto'" if method == "gillespie" and tabled else "fewer states"
        self._refuse_days(walked, cores, remedy)

    def _refuse_days(self, walked: Sequence[Workload], cores: int, remedy: str) -> None:
        """Refuse over a day of work for each core, or runs that may well never end."""
        days = self.n * self.seconds_per_run / DAY
        cut_short = [load for load in walked if load.cut_short]
        endless = self.n * sum(load.endless for load in cut_short)
        if days <= min(cores, self.n) and endless < 0.1:
            return
        rough = "at least" if cut_short else "about"
        amount, unit = (days / 365, "years") if days > 730 else (days, "days")
        message = f"n={self.n:,} would take {rough} {float(f'{amount:.2g}'):g} {unit} of one core"
        remedies = ["a smaller n"] if self.n > 1 else []
        if walked:
            message += f", with {rough} {sum(load.jumps for load in walked):.0e} events a run"
            nearer = "lower" if self._problem.direction == "up" else "higher"
            remedies += [f"a {nearer} threshold", remedy]
        if not cut_short and cores < self.n:
            remedies.append("more machines through executor=")
        raise TooLargeError(f"{message}; try {', or '.join(remedies)}")

    def fill(self, out: Columns, first_run: int) -> None:
        """Draw the runs from `first_run` on, which begins a block."""
        sampler = self._sampler
        if sampler is None:
            with _REBUILDING:
                sampler = _rebuilt(self._recipe)
        for low in range(0, len(out[0]), self.block):
            stream = Stream(self.seed, (first_run + low) // self.block, self.stop)
            stream.check()
            sampler.fill(rows(out, low, low + self.block), stream)

    def blocks(self, low: int, high: int) -> Iterator[Columns]:
        """The same runs, a block at a time. Each block is written over the last."""
        room = empty_columns(self.block)
        for first in range(low, high, self.block):
            block = rows(room, 0, high - first)
            self.fill(block, first)
            yield block

    @functools.cached_property
    def _recipe(self) -> bytes:
        return pickle.dumps((self._problem, self.methods, self._ceiling))

    def __getstate__(self) -> dict[str, Any]:
        # Tables can be far larger than the rates they come from, so a worker builds its own, once.
        return {name: getattr(self, name) for name in ("seed", "block", "_recipe", "_token")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, stop=threading.Event(), _sampler=None)


@functools.lru_cache(maxsize=1)
def _rebuilt(recipe: bytes) -> RandomSampler | ScheduleSampler:
    problem, methods, ceiling = pickle.loads(recipe)
    table = problem.timetable
    if table:
        return ScheduleSampler(problem, table)
    joint = Joint.of(problem)
    return RandomSampler(joint, joint.stages(ceiling), methods)


def _doubling_cost(stage: Stage, load: Workload) -> tuple[float, float]:
    """The seconds to build a stage's tables and to draw one run from them."""
    if stage.size == 0:
        return 0.0, 0.0
    radix = doubling.radix(stage.size)
    tables = math.ceil(math.log(2 + 4 * load.ticks, radix))
    products = tables * (radix - 1)
    building = products * (_CALL + _CELL * stage.size**2 + _MULTIPLY * stage.size**3)
    fits = doubling.within_reach(stage) and 8 * products * stage.size**2 <= doubling.MAX_BYTES
    return building if fits else math.inf, _GAMMA + _DRAW * (tables + 2)
