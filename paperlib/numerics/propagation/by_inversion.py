"""The method of last resort: invert the Laplace transform; see `numerics.bromwich`."""

import numpy as np

from paperlib._support import progress
from paperlib._support.checks import Floats
from paperlib.numerics import costs
from paperlib.numerics.bromwich import Bromwich
from paperlib.numerics.chain import Chain
from paperlib.numerics.propagation.reading import Essential, Reading
from paperlib.numerics.ripples import Ripples
from paperlib.system.rates import Rates

_MOST_SERIES = 20


class Inversion:
    """The values of one curve, one time after another.

    It is the last resort, so it declines by raising `AccuracyError` or `TooLargeError`.
    """

    def __init__(self, reading: Reading, ripples: Ripples) -> None:
        self._reading = reading
        self._ripples = ripples
        # One of each for every level below which a value is negligible.
        self._essentials: dict[float, Essential] = {}
        self._inversions: dict[float, Bromwich] = {}

    def seconds(self, times: Floats) -> float:
        """Neighbouring times share a series."""
        last = float(times[-1])
        radians = self._ripples.highest_frequency(last) * last
        return min(len(times), _MOST_SERIES) * costs.inversion(self._reading.chain, radians)

    def log_values(
        self, times: Floats, log_negligible: float, known: Floats | None = None
    ) -> Floats:
        """It finds only the values that are NaN in `known`."""
        logs = self._reading.unknown(times) if known is None else known.copy()
        rows = np.flatnonzero(np.isnan(logs).any(axis=1))
        for row in progress.bar("inverting the transform", rows):
            if log_negligible not in self._essentials:
                self._essentials[log_negligible] = self._reading.within_reach(log_negligible)
            nonzero = self._essentials[log_negligible].nonzero
            logs[row, np.isnan(logs[row]) & ~nonzero] = -np.inf
            missing = np.isnan(logs[row])
            if missing.any():
                columns = np.flatnonzero(missing[nonzero]).tolist()
                bromwich = self._bromwich(log_negligible)
                logs[row, missing] = bromwich.log_values(float(times[row]), columns, log_negligible)
        return logs

    def _bromwich(self, log_negligible: float) -> Bromwich:
        if log_negligible not in self._inversions:
            states, chain, readout, _ = self._essentials[log_negligible]
            initial = self._reading.initial[states]
            if self._reading.cumulative:
                chain = _with_collector(chain)
                initial = np.append(initial, 0)
                readout = self._reading.readout
            frequency = self._ripples.highest_frequency
            self._inversions[log_negligible] = Bromwich(chain, initial, readout, frequency)
        return self._inversions[log_negligible]


def _with_collector(chain: Chain) -> Chain:
    """The chain with one more state, which collects its exits."""
    states = np.arange(chain.size)
    collector = np.full(chain.size, chain.size)
    rates = Rates.from_jumps(
        chain.size + 2,
        np.concatenate([chain.rates.source(), states, states]),
        np.concatenate([chain.rates.target, collector, collector + 1]),
        np.concatenate([chain.rates.rate, chain.exit, chain.lost]),
    )
    lost = np.arange(chain.size + 2) > chain.size
    return Chain(rates, ~lost, ~lost, lost)
