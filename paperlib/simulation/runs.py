"""Simulated runs, kept one by one."""

import os
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from paperlib._support import checks
from paperlib._support.checks import Floats, Ints, Seed, TooLargeError, root_seed
from paperlib._support.isolation import isolated
from paperlib.simulation import dispatch
from paperlib.simulation.plan import MAX_BLOCK, MAX_RUNS, Plan
from paperlib.simulation.samplers import BYTES_PER_RUN, Columns, empty_columns, rows
from paperlib.system.problem import Problem, Start
from paperlib.system.processes import MarkovChain
from paperlib.system.sensors import AnySensor

_RUNS_PER_TASK = 4 * MAX_BLOCK
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """Independent runs, one at each index of four arrays.

    Attributes:
        passage: When the process first reached the threshold; inf if it never did.
        detection: When the sensor first saw it there; inf if it never did.
        delay: The time from the one to the other; inf if there was no detection. It is drawn in its
            own right, so it keeps its digits where `detection - passage` would round to 0. It is
            nan for a false alarm, which comes before the passage.
        state: The level at detection; -1 if there was none.
    """

    passage: Floats
    detection: Floats
    delay: Floats
    state: Ints

    def __repr__(self) -> str:
        return f"<Runs: {len(self.state):,} runs, {(self.state >= 0).sum():,} detected>"


@isolated
def simulate(
    process: MarkovChain,
    sensor: AnySensor,
    *,
    threshold: int,
    start: Start = 0,
    sensor_start: str = "active",
    direction: str = "up",
    n: int,
    seed: Seed = None,
    executor: Executor | None = None,
    method: str = "auto",
) -> Runs:
    """Draw exact, independent runs of a process and its sensor, from the rates alone.

    The same arguments and seed give the same bits on any number of threads and on any executor.
    That holds for one installation. Another version of paperlib or NumPy may give other runs, since
    NumPy does not keep a `Generator`'s stream, and another kind of processor may round differently.

    Args:
        process: What is watched.
        sensor: What watches it.
        threshold: The level at which a crossing begins to count.
        start: The state in which the process begins, or a sequence with the probability of each.
        sensor_start: "active", "inactive" or "stationary".
        direction: "up" counts a level >= `threshold`, and "down" a level <= `threshold`.
        n: The number of runs. Each takes 32 bytes; `simulate_summary` keeps none.
        seed: A whole number >= 0, or a NumPy `SeedSequence` or `Generator`. By default every
            call is different.
        executor: Any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`. By
            default there is a thread for each core, or as many as NUMBA_NUM_THREADS says.
        method: "gillespie" takes every event in turn. "doubling" leaps over them, at a cost that
            grows with the logarithm of their number; it needs a sensor that switches at random.
            "auto" picks the cheaper one from the rates and n.

    Returns:
        The arrays `passage`, `detection`, `delay` and `state`.

    Raises:
        TooLargeError: If the runs would take days, or would not fit in memory.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> runs = pl.simulate(process, pl.Sensor(1, 1), threshold=18, n=10**5, seed=1)
        >>> print(f"{runs.detection.mean():.0e}")
        4e+15
    """
    problem = Problem.checked(
        process, sensor, threshold, start, sensor_start, direction, random_phase=True
    )
    n = checks.whole("n", n, 1, MAX_RUNS)
    cores = dispatch.cores(executor)
    columns = _allocate(n, 0 if executor is None else min(n, cores * _RUNS_PER_TASK))
    plan = Plan(problem, n, method, root_seed(seed), cores)

    def fill_in_place(low: int, high: int) -> None:
        plan.fill(rows(columns, low, high), low)

    def copy(low: int, parts: Columns) -> None:
        for column, part in zip(columns, parts, strict=True):
            column[low : low + len(part)] = part

    if executor is None:
        dispatch.share(plan, fill_in_place, lambda low, nothing: None, None, _RUNS_PER_TASK)
    else:
        dispatch.share(plan, partial(_draw, plan), copy, executor, _RUNS_PER_TASK)
    return Runs(*columns)


def _draw(plan: Plan, low: int, high: int) -> Columns:
    columns = empty_columns(high - low)
    plan.fill(columns, low)
    return columns


def _allocate(n: int, in_transit: int) -> Columns:
    # Allocation alone proves nothing: most systems hand out pages only when they are written.
    needed = BYTES_PER_RUN * (n + in_transit)
    if needed <= _free_memory():
        with suppress(MemoryError, ValueError):
            return empty_columns(n)
    raise TooLargeError(
        f"n={n:,} runs need {needed / 1e9:,.1f} GB, more memory than is free; simulate_summary "
        "gives their histograms, moments and level counts without keeping them"
    )


def _free_memory() -> float:
    """The least of the bounds on memory that this system reveals, in bytes."""
    bounds = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError):
        kibibytes = Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]
        bounds.append(1024 * int(kibibytes))
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            bounds.append(int(Path(limit).read_text()))
    return min(bounds)
