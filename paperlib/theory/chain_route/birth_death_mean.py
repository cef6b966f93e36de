"""The mean in the paper's own setting, a `BirthDeath` under a `Sensor`, in one pass over the rates.

A *trip* into a level x begins when the process steps out to x, away from the start. It ends when
the process steps back from x, or at the alarm. Seen from the level before, only three things about
it matter: whether the sensor has switched, whether the alarm has rung, and how long it took.

The outermost level has no further trips, so its own trip is easily found. The next level makes such
trips at a known rate, which gives its trip, and so on inwards. At the start, the trips from both
sides are all that can happen, and there is no stepping back: the duration is the mean that we want.

Nothing is subtracted, as in `numerics/elimination.py`, but no chain is built and the numbers are
plain floats. Where their range may not do, detection is not certain or the start is random, the
joint chain answers.
"""

import math
from functools import cached_property

from paperlib._support.checks import Floats, Mask
from paperlib._support.jit import kernel, part_of_kernel
from paperlib.system.problem import Problem
from paperlib.system.processes import BirthDeath
from paperlib.system.sensors import Sensor
from paperlib.theory.chain_route.solver import ChainSolver
from paperlib.theory.joint import JointChain, joint_chain

# Within these limits, all that can underflow moves the mean by less than a part in 1e30.
_FASTEST_RATE = 1e30
_LEAST_DETERMINANT = 1e-100
_LONGEST_STAY = 1e150

# Three pairs, each for a sensor that is on and one that is off as a trip begins: the chance of
# coming back with the sensor switched, the chance of being seen first, and the mean duration.
Trip = tuple[float, float, float, float, float, float]


class BirthDeathSolver(ChainSolver):
    """The chain route, with the joint chain put off until more than the mean is asked for."""

    def __init__(self, problem: Problem, process: BirthDeath, sensor: Sensor) -> None:
        self._problem = problem
        self._process = process
        self._sensor = sensor
        self.n_levels = problem.n_levels

    @cached_property
    def joint(self) -> JointChain:  # type: ignore[override]  # never assigned here
        return joint_chain(self._problem)

    def quick_mean(self) -> float | None:
        process = self._process
        sensor = self._sensor
        problem = self._problem
        if not isinstance(problem.start, int):
            return None
        on, off = sensor._initial(problem.sensor_start).tolist()
        # If the sensor is never off, any alpha will do, and 0 would look like a trap.
        alpha = sensor.alpha if sensor.beta or off else 1.0
        from_on, from_off = _means(
            process.birth, process.death, alpha, sensor.beta, problem.above, problem.start
        )
        mean = on * from_on + off * from_off
        return None if math.isnan(mean) else float(mean)


@kernel(cost=6)
def _means(
    birth: Floats, death: Floats, alpha: float, beta: float, above: Mask, start: int
) -> tuple[float, float]:
    """The mean detection time with the sensor on at first, and off; NaN if out of range."""
    for x in range(len(birth)):
        if birth[x] + death[x] + alpha + beta > _FASTEST_RATE:
            return math.nan, math.nan
    # A level with no trips: the sensor switches, nothing is seen, and time passes at the rate 1.
    alone = beta, alpha, 0.0, 0.0, 1.0, 1.0
    below = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0  # there is no trip beyond either end
    beyond = below
    for x in range(start):
        below = _stay(_with_trips(alone, death[x], below), birth[x], above[x])
    for x in range(len(birth) - 1, start, -1):
        beyond = _stay(_with_trips(alone, birth[x], beyond), death[x], above[x])
    at_start = _with_trips(_with_trips(alone, death[start], below), birth[start], beyond)
    return _stay(at_start, 0.0, above[start])[4:]


@part_of_kernel(inline="always")
def _with_trips(level: Trip, rate: float, trip: Trip) -> Trip:
    """A level's rates of switching, of being seen and of gathering time, with trips at `rate`."""
    return (
        level[0] + rate * trip[0],
        level[1] + rate * trip[1],
        level[2] + rate * trip[2],
        level[3] + rate * trip[3],
        level[4] + rate * trip[4],
        level[5] + rate * trip[5],
    )


@part_of_kernel(inline="always")
def _stay(level: Trip, leave: float, above: bool) -> Trip:
    """The trip into a level that is left at the rate `leave`.

    One jump ahead, each pair (on, off) of the trip obeys the same two equations,

        (out_on + sleep) on = gain_on + sleep off,    (out_off + wake) off = gain_off + wake on,

    where `out` is the rate at which the trip ends, and `gain` is that of leaving, of being seen or
    of gathering time. Cramer's rule solves them, with the determinant multiplied out.
    """
    sleep, wake, seen_on, seen_off, time_on, time_off = level
    if above:  # to be on is to be seen, and takes no time
        seen_off += wake
        sleep = 0.0
        wake = 0.0
        seen_on = 1.0
        time_on = 0.0
        out_on = 1.0
    else:
        out_on = seen_on + leave
    out_off = seen_off + leave
    determinant = out_on * out_off + out_on * wake + out_off * sleep
    lasts_on = (out_off + wake) * time_on + sleep * time_off
    lasts_off = wake * time_on + (out_on + sleep) * time_off
    safe = determinant > _LEAST_DETERMINANT and lasts_on + lasts_off < _LONGEST_STAY * determinant
    share = 1 / determinant if safe else math.nan
    return (
        share * sleep * leave,
        share * wake * leave,
        share * ((out_off + wake) * seen_on + sleep * seen_off),
        share * (wake * seen_on + (out_on + sleep) * seen_off),
        share * lasts_on,
        share * lasts_off,
    )
