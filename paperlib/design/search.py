"""The search for the best length of look.

A longer look in place of sleep never hurts, so the best sensor spends its whole budget, and only
beta, the inverse of the length of a look, is left to choose.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from paperlib._support.messages import argument
from paperlib.design.hardware import Hardware, long_run_delay
from paperlib.numerics.chain import Chain
from paperlib.system.problem import Problem
from paperlib.system.sensors import PeriodicSensor, Sensor

NEVER_SLEEPS = Sensor(alpha=1, beta=0)  # its alpha gives it a steady state, and has no other effect
_NEAR_LIMIT = 1e-3


class Design(NamedTuple):
    """What `design_sensor` found.

    Attributes:
        sensor: The sensor to build.
        delay: Its mean delay, or the quantile of the delay that was asked for.
        mean_power: What it draws in the long run.
        remark: Empty at an ordinary optimum; otherwise it says which limit was met.
    """

    sensor: Sensor | PeriodicSensor
    delay: float
    mean_power: float
    remark: str


@dataclass(frozen=True)
class Search:
    """What is watched, with what, and which measure of the delay is to be small."""

    problem: Problem
    hardware: Hardware
    quantile: float | None

    @property
    def goal(self) -> str:
        """The measure, in words."""
        return "mean delay" if self.quantile is None else f"{self.quantile:g} quantile of the delay"

    @property
    def precision(self) -> float:
        """How finely beta is placed. At a smooth minimum the delay errs by its square."""
        return 1e-3 if self.hardware.periodic else 1e-6

    def best(self, budget: float, target: float | None = None) -> Design:
        """The least delay within the budget; inf, with the reason, if there is no finite one.

        Given a target, it need only be the least if that is close to the target.
        """
        hardware = self.hardware
        if budget >= hardware.power:
            remark = "The sensor never sleeps, so alpha is arbitrary."
            return Design(NEVER_SLEEPS, 0.0, hardware.power, remark)
        if hardware.wake_energy == 0 and hardware.max_beta == math.inf:
            raise ValueError(
                "with free wake-ups there is no best sensor: the delay falls to 0 as it switches "
                f"ever faster; give a {argument('wake_energy')} above 0, or a "
                f"{argument('max_beta')}"
            )
        looks = _Looks(self, budget)
        beta, remark = looks.best(target)
        if beta == hardware.max_beta and not remark:
            remark = f"Shorter looks would be better, but {argument('max_beta')} forbids them."
        return Design(hardware.spending(budget, beta), looks.measure(beta), float(budget), remark)

    def cheapest(self, target: float) -> Design:
        """The least budget whose best sensor meets the target."""
        best = cache(partial(self.best, target=target))
        power = self.hardware.power
        floor = self.hardware.sleep_power

        def excess(log_share: float) -> float:
            budget = floor + (power - floor) * math.exp(log_share)
            if best(budget).delay <= target:
                enough.append(budget)
            return 0.5 - target / (best(budget).delay + target)

        enough = [power]
        low = -1.0
        if self.quantile is None and best((floor + power) / 2).delay == math.inf:
            remark = "A sensor that sleeps may miss a crossing for ever; try a quantile."
            return best(power)._replace(remark=remark)
        while excess(low) <= 0:
            low *= 2
            if low < -200 or power * math.exp(low) < 1e-12 * floor:
                raise ValueError(f"a target of {target:g} needs next to no power; lower it")
        root = scipy.optimize.brentq(excess, low, 0, xtol=self.precision / 100)
        excess(min(root + self.precision / 50, 0))
        return best(min(enough))


class _Looks:
    """The sensors that spend one budget, by their beta."""

    def __init__(self, search: Search, budget: float) -> None:
        self._search = search
        self._quantile = search.quantile
        hardware = search.hardware
        self._sensor = partial(hardware.spending, budget)
        self._delay = cache(lambda beta: long_run_delay(search.problem, self._sensor(beta)))
        self.measure = cache(self._measure)
        power = hardware.power - hardware.sleep_power
        energy = hardware.wake_energy
        self._duty_cycle = (budget - hardware.sleep_power) / power  # the highest duty cycle
        # A look that lasts 1 / break_even costs as much as the wake-up before it.
        self._break_even = power / energy if energy else hardware.max_beta
        fastest = float(search.problem.rates.total().max())
        self._high = min(hardware.max_beta, 1e7 * max(self._break_even, fastest))
        self._beta_of_snapshot = 100 * max(self._break_even, fastest)
        everywhere = np.ones(search.problem.rates.size, bool)
        chain = Chain(search.problem.rates, everywhere, everywhere, ~everywhere)
        self._reversible = hardware.periodic and chain.reversible
        self._low = 1e-3 * min(self._break_even * (1 - self._duty_cycle), self._high)

    def _measure(self, beta: float) -> float:
        found = self._delay(beta)
        return found.mean() if self._quantile is None else float(found.ppf(self._quantile))

    def _chance_late(self, beta: float, deadline: float = math.inf) -> float:
        """The chance that a crossing is not seen by the deadline."""
        return float(self._delay(beta).sf(deadline))

    def best(self, target: float | None) -> tuple[float, str]:
        """The best beta, and a remark on it."""
        measure = self.measure
        high = self._high
        hardware = self._search.hardware
        # By how much the highest duty cycle exceeds the share that must be seen in time.
        spare = self._duty_cycle / self._quantile / (1 + 1e-9) - 1 if self._quantile else 0
        if spare > 0:
            return self._at_once(
                min(high, spare * self._break_even) if hardware.wake_energy else high
            )
        grid = self._grid()
        beta = high
        if self._chance_late(high):
            beta = self._lowest(self._chance_late, grid)
            if measure(beta) == math.inf:
                lost = f"{self._chance_late(beta):.4g}"
                advice = f"ask for a quantile below 1 - {lost}"
                return beta, f"at best {lost} of all crossings are never seen; {advice}"
            grid = sorted({*grid, beta})
        if not (hardware.periodic and self._quantile):
            beta = self._lowest(measure, grid)
        elif target:
            beta = self._lowest(partial(self._chance_late, deadline=target), grid)
        else:
            beta = self._least_quantile(grid, beta, self._quantile)
        if high == hardware.max_beta or measure(beta) < measure(high) * (1 - 1e-6):
            return beta, ""
        if hardware.periodic and hardware.max_beta == math.inf:
            return math.inf, "Ever shorter looks are better, so this timer takes snapshots."
        limit = measure(high)
        slowest = _least_passing(lambda x: measure(x) <= limit * (1 + _NEAR_LIMIT), grid[0], high)
        return slowest, (
            f"Ever shorter looks are better: the {self._search.goal} tends to {limit:.4g} as beta "
            "grows without limit. This sensor is within 0.1% of that."
        )

    def _grid(self) -> list[float]:
        low = self._low * (
            max(1 - self._duty_cycle / self._quantile, 1e-9) if self._quantile else 1
        )
        # For very rare events, very long looks can be best.
        while not self._too_long(low) and self.measure(low) < self.measure(3 * low):
            low /= 10
        while self._too_long(2 * low):
            low *= 2
        grid = _grid(low, self._high)
        if self._search.hardware.periodic:
            # A timer can fall in step with the process, so try periods that are 15% apart.
            grid += [
                x for x in self._break_even / (1.15 ** np.arange(1, 34) - 1) if low < x < self._high
            ]
        return sorted(map(float, grid))

    def _too_long(self, beta: float) -> bool:
        """Whether a timer loses to the shortest looks by the wait for its next waking alone."""
        timer = self._sensor(beta)
        quantile = self._quantile
        if not isinstance(timer, PeriodicSensor) or beta >= self._high:
            return False
        off = timer.off
        period = timer.on + timer.off
        wait = off - (1 - quantile) * period if quantile else off**2 / (2 * period)
        return wait > self.measure(self._high)

    def _at_once(self, high: float) -> tuple[float, str]:
        """Up to `high`, a sensor is on so often that it sees the wanted share with no delay."""
        grid = _grid(min(self._low, high / 1e3), high)
        remark = "Many sensors make this quantile 0."
        if self._chance_late(high):
            beta = self._lowest(self._chance_late, grid)
            least = "chance of missing a crossing"
        else:
            beta = self._lowest(lambda x: self._delay(x).mean(), grid)
            least = "mean delay"
        return beta, f"{remark} This one has the least {least}."

    def _least_quantile(self, grid: list[float], beta: float, quantile: float) -> float:
        """The least quantile, found with few quantiles, since a timer's are slow to compute.

        Whichever sensor is least often later than a quantile has a lower one, if any has.
        """
        while True:
            deadline = self.measure(beta)
            late = cache(partial(self._chance_late, deadline=deadline))
            beta = min(beta, self._lowest(late, grid), key=self.measure)
            if self.measure(beta) >= deadline * (1 - 1e-4):
                return beta
            chances = np.array([late(x) for x in grid])
            kept = np.flatnonzero(chances <= max(1 - quantile, chances.min()))
            grid = grid[max(kept[0] - 1, 0) : kept[-1] + 2]

    def _to_scan(self, grid: list[float]) -> list[int]:
        """The points to try first. Only a timer's are slow, and the search walks on from the best.

        Looks far shorter than any stay in a state are all alike. And a reversible process has no
        rhythm for a timer to fall in step with, so its mean delay changes slowly with the period.
        """
        if not self._search.hardware.periodic:
            return [*range(len(grid))]
        smooth = self._quantile is None and self._reversible
        scanned = [0]
        for j, beta in enumerate(grid[:-1]):
            if beta < self._beta_of_snapshot and beta > grid[scanned[-1]] * (2.5 if smooth else 1):
                scanned.append(j)
        return [*scanned, len(grid) - 1]

    def _lowest(self, measure: Callable[[float], float], grid: list[float]) -> float:
        """The best point of a grid, refined between its neighbours."""
        measure = cache(measure)

        def at_point(j: int) -> float:
            return measure(grid[j])

        k = _nearest_local_minimum(at_point, min(self._to_scan(grid), key=at_point), len(grid))
        centre = grid[k]
        ceiling = 2 * measure(grid[k])
        bounds = [math.log(grid[j] / centre) for j in (max(k - 1, 0), min(k + 1, len(grid) - 1))]
        found = scipy.optimize.minimize_scalar(
            lambda x: min(measure(centre * math.exp(x)), ceiling * (1 + abs(x))),
            bounds=bounds,
            method="bounded",
            options={"xatol": self._search.precision},
        )
        return min(centre, centre * math.exp(found.x), key=measure)


def _nearest_local_minimum(cost: Callable[[int], float], start: int, size: int) -> int:
    """Step to the lower neighbour until neither neighbour is lower."""
    here = start
    while True:
        neighbours = range(max(here - 1, 0), min(here + 2, size))
        lowest = min(neighbours, key=cost)
        if lowest == here:
            return here
        here = lowest


def _grid(low: float, high: float) -> list[float]:
    """Two points for each decade."""
    return np.geomspace(low, high, math.ceil(2 * math.log10(high / low)) + 1).tolist()


def _least_passing(passes: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection of the logarithm, for a test that passes from some value on."""
    while high > low * (1 + 1e-6):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high
