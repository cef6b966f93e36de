"""The random numbers of one block of runs."""

import threading
from concurrent.futures import CancelledError

import numpy as np


class Stream:
    """Random numbers that depend on a seed and a block's number alone, and a way to be stopped."""

    def __init__(self, seed: int, block: int, stop: threading.Event | None = None) -> None:
        source = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block,)))
        self.rng = np.random.Generator(source)
        self.bits = source.random_raw(4)  # the state of the kernels' own SFC64
        self.sources = self.bits, self.rng  # the last two arguments of a kernel that needs both
        self._stop = stop

    def check(self) -> None:
        """Give up if the caller has. Compiled code cannot be interrupted, so it works in slices."""
        if self._stop is not None and self._stop.is_set():
            raise CancelledError
