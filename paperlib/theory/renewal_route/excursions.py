"""Eq. 4 for any chain. This extends the paper, and is not in it.

The paper's argument needs every visit above the threshold to begin at m and to end at m - 1.
In general it begins in one of several entrances and ends in one of several returns, so f1..f5
become vectors and matrices, and the geometric series becomes a linear system. As in Eq. 4, the
sensor enters only through p_t(σ|σ0), and the process only through its first-passage transforms.

    misses  = f2 (1 - F_down f5)⁻¹               by entrance
    returns = misses F_down                      by return
    D       = sum(f1) + sum(returns f4) + misses f3

The matrices are lists of lists, because their entries may be arrays or high-precision numbers.
"""

from typing import Any

import numpy as np

from paperlib.numerics.chain import Chain
from paperlib.numerics.precise import PreciseResolvent
from paperlib.paper.formulas import with_sensor
from paperlib.paper.passages import Transform
from paperlib.system.problem import Problem
from paperlib.system.sensors import Sensor


class Excursions:
    """The renewal argument for one problem. From above the threshold, the sensor starts asleep.

    Attributes:
        work: About how many operations one call of `splitting` takes.
    """

    def __init__(self, problem: Problem, sensor: Sensor) -> None:
        self._problem = problem
        self._sensor = sensor
        rates = problem.rates
        above = problem.above
        start = np.arange(rates.size) == problem.start
        relevant = np.zeros(rates.size, bool)
        relevant[Chain(rates, start, above, np.zeros_like(above)).states] = True
        self._below = Chain(rates, relevant & ~above, above, above)
        self._above = Chain(rates, relevant & above, above, ~above)
        arrivals = np.append(self._below.leaving[1], problem.start)
        self._entrances = np.unique(arrivals[above[arrivals]]).tolist()
        self._returns = np.intersect1d(self._above.leaving[1], self._below.states).tolist()
        sources = len(self._entrances) + len(self._returns)
        self.work = (self._below.order.work + self._above.order.work) * (1 + sources) + sources**3

    def splitting(self, s: Any) -> list[Transform]:
        """The transform of the density of detection at each level."""
        problem = self._problem
        sensor = self._sensor
        entrances = self._entrances
        up, shifted = (
            PreciseResolvent(self._below, z) for z in (s, s + sensor.alpha + sensor.beta)
        )
        asleep = PreciseResolvent(self._above, s + sensor.alpha)

        def crossing(state: int, sensor_start: str) -> tuple[list[Any], list[Any]]:
            """By entrance, the first crossing from a state: seen, and missed."""
            F = (_passage(self._below, r, state, entrances, s) for r in (up, shifted))
            pairs = [with_sensor(sensor, sensor_start, *both) for both in zip(*F, strict=True)]
            return [seen for seen, _ in pairs], [missed for _, missed in pairs]

        if problem.start in entrances:
            f1 = [0 * s] * len(entrances)
            f2 = [0 * s + (e == problem.start) for e in entrances]
        else:
            f1, f2 = crossing(problem.start, problem.sensor_start)
        again = [crossing(state, "inactive") for state in self._returns]
        f4 = [seen for seen, _ in again]
        f5 = [missed for _, missed in again]
        F_down = [_passage(self._above, asleep, e, self._returns, s) for e in entrances]

        # All the missed crossings, by entrance: misses = f2 + misses F_down f5.
        misses = _geometric_series(f2, [_times(row, f5, len(entrances)) for row in F_down])
        returns = _times(misses, F_down, len(self._returns))

        # Alarms at a crossing, by f1 and f4.
        by_level = [0 * s] * problem.n_levels
        for e, first, later in zip(entrances, f1, _times(returns, f4, len(f1)), strict=True):
            by_level[problem.level[e]] = by_level[problem.level[e]] + first + later

        # Alarms at a waking, by f3: α times the time spent unseen in each state above.
        begun = dict(zip(entrances, misses, strict=True))
        states = self._above.states.tolist()
        times = asleep.after([begun.get(x, 0) for x in states])
        for state, time in zip(states, times, strict=True):
            level = problem.level[state]
            by_level[level] = by_level[level] + sensor.alpha * time
        return by_level


def _passage(
    chain: Chain, reduction: PreciseResolvent, state: int, ends: list[int], s: Any
) -> list[Any]:
    """The transforms of leaving `chain` from `state` by each of `ends`."""
    time = reduction.after((chain.states == state).astype(int).tolist())
    F = dict.fromkeys(ends, 0 * s)
    for source, target, rate in zip(*(part.tolist() for part in chain.leaving), strict=True):
        if target in F:
            F[target] = F[target] + time[source] * rate
    return list(F.values())


def _times(row: list[Any], matrix: list[list[Any]], columns: int) -> list[Any]:
    """The product of a row and a matrix."""
    return [sum(x * line[j] for x, line in zip(row, matrix, strict=True)) for j in range(columns)]


def _geometric_series(row: list[Any], matrix: list[list[Any]]) -> list[Any]:
    """row (1 + M + M² + ...), by summing the loops through one index at a time."""
    lines = [*matrix, row]
    for k in range(len(row)):
        loops = 1 / (1 - lines[k][k])
        onward = lines[k]
        lines = [
            [x + line[k] * loops * y for x, y in zip(line, onward, strict=True)] for line in lines
        ]
    return lines[-1]
