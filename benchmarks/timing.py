"""Timing side by side."""

import math
import time
from collections.abc import Callable, Mapping


def race(entries: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The best seconds of each entry. They take turns, so a passing load does not favour one."""
    best = dict.fromkeys(entries, math.inf)
    for _ in range(rounds):
        for name, work in entries.items():
            begun = time.perf_counter()
            work()
            best[name] = min(best[name], time.perf_counter() - begun)
    return best
