"""Sharing the blocks of a plan among threads, or among the workers of any executor."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

from paperlib._support import checks, progress
from paperlib.simulation.plan import MAX_RUNS, Plan

MAX_IN_FLIGHT = 256
_TASK_SECONDS = 0.25


def cores(executor: Executor | None) -> int:
    """How many tasks can run at once. An executor does not tell, so it is taken at its best."""
    if executor is None:
        import numba

        return int(numba.config.NUMBA_NUM_THREADS)
    if not isinstance(executor, Executor):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, such as a Dask client's "
            f"get_executor(), got {checks.shown(executor)}"
        )
    return MAX_IN_FLIGHT


def share(
    plan: Plan,
    work: Callable[[int, int], Any],
    collect: Callable[[int, Any], None],
    executor: Executor | None,
    most_runs: int = MAX_RUNS,
) -> None:
    """Call `work(low, high)` on ranges of runs, and `collect(low, result)` on each, in order.

    The ranges do not depend on the executor, so neither does the rounding of what is collected.
    """
    wanted = min(plan.n / MAX_IN_FLIGHT, _TASK_SECONDS / plan.seconds_per_run, most_runs)
    step = plan.block * max(int(wanted / plan.block), 1)
    ranges = ((low, min(low + step, plan.n)) for low in range(0, plan.n, step))
    pool = ThreadPoolExecutor(cores(None), "paperlib") if executor is None else executor
    window = 8 * cores(None) if executor is None else MAX_IN_FLIGHT
    flying: deque[tuple[int, int, Future[Any]]] = deque()
    try:
        with progress.bar("simulating", total=plan.n) as bar:
            while True:
                for low, high in islice(ranges, window - len(flying)):
                    flying.append((low, high, pool.submit(work, low, high)))
                if not flying:
                    return
                low, high, future = flying[0]
                while not wait([future], timeout=0.25).done and not future.cancelled():
                    bar.update(0)
                collect(low, future.result())
                flying.popleft()
                bar.update(high - low)
    finally:
        plan.stop.set()
        for *_, future in flying:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=not flying)
