"""What the duty cycle costs: the delay from the first crossing to the first detection."""

from dataclasses import dataclass
from typing import NoReturn

from paperlib._support.checks import AccuracyError
from paperlib._support.isolation import isolated, isolated_members
from paperlib._support.messages import argument
from paperlib.system.problem import ALWAYS_ON, Problem, Start
from paperlib.system.processes import MarkovChain
from paperlib.system.sensors import AnySensor
from paperlib.theory.chain_route.solver import ChainSolver
from paperlib.theory.distribution import Distribution
from paperlib.theory.joint import joint_chain
from paperlib.theory.schedule_route.listed_delay import ListedDelay
from paperlib.theory.schedule_route.near_detection import scheduled_detection
from paperlib.theory.schedule_route.reach import within_reach
from paperlib.theory.schedule_route.repeating_delay import RepeatingDelay
from paperlib.theory.solver import Solver

_RAREST_CROSSING = 1e-315  # rarer runs may underflow beside the many that do not cross


@isolated_members
@dataclass(eq=False, repr=False)
class Delay(Distribution):
    """The distribution of T_d - T_f, given that the process crosses.

    Its `conditional()` is the delay given a detection, for which `missed` is 0.

    Attributes:
        crossing_probability: The chance that the process ever crosses.
    """

    crossing_probability: float = 1.0

    @property
    def seen_at_once(self) -> float:
        """The chance, given a crossing, that the first one is seen with no delay."""
        return self._parts[0]

    @property
    def missed(self) -> float:
        """The chance that a crossing happens and that none is ever seen."""
        return self.crossing_probability * self._parts[2]

    def passage_given(self, td: float, level: int | None = None) -> NoReturn:
        """Not defined for a delay."""
        raise TypeError("passage_given belongs to first_detection, not to the delay")


@isolated
def delay(
    process: MarkovChain,
    sensor: AnySensor,
    *,
    threshold: int,
    start: Start = 0,
    sensor_start: str = "active",
    direction: str = "up",
) -> Delay:
    """The delay T_d - T_f, given that the process crosses.

    Args:
        process: A `BirthDeath` or any `MarkovChain`.
        sensor: Any sensor that gives no false alarms.
        threshold: The level m, from 0 to N.
        start: The state of the process at time 0, or a sequence with the probability of each.
        sensor_start: "active", "inactive" or "stationary". Here a `PeriodicSensor` may be
            stationary too: at a uniformly random point of its cycle.
        direction: "up" detects a level >= `threshold`, and "down" a level <= `threshold`.

    Returns:
        The distribution of the delay, with the chances `seen_at_once` and `missed`.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> D = pl.delay(process, pl.Sensor(alpha=1, beta=1), threshold=5)
        >>> round(D.mean(), 4), round(D.seen_at_once, 3), D.missed
        (6.8949, 0.503, 0.0)
    """
    problem = Problem.checked(
        process, sensor, threshold, start, sensor_start, direction, random_phase=True
    )
    misread = problem.level[(problem.alarm > 0) & ~problem.above]
    if len(misread):
        raise ValueError(
            "the delay is not defined with false alarms, which come before the crossing, and "
            f"{argument('sensitivity')} gives one a chance at level {misread.min()}; make it 0 "
            "short of the threshold, or ask passage_given for the chance of a false alarm"
        )
    table = problem.timetable
    near = within_reach(problem, table) if table else problem
    watched = near._replace(sensor=ALWAYS_ON, sensor_start="active") if table else problem
    joint = joint_chain(watched)
    passage = ChainSolver(joint._replace(detected=joint.above))
    crossing = passage.atom + passage.mass
    if not crossing:
        begin = f"start {problem.start}" if isinstance(problem.start, int) else "any of its starts"
        raise ValueError(
            f"the process never reaches threshold {threshold} from {begin}: it has no delay"
        )
    solver: Solver
    if table is None:
        solver = ChainSolver(joint._replace(initial=passage.endings(crossing)))
    elif crossing < _RAREST_CROSSING:
        raise AccuracyError(
            f"the chance of a crossing is below {_RAREST_CROSSING:g}, too small for the delay "
            "under a schedule; use a PhaseTypeSensor"
        )
    elif passage.atom == 1 and not passage.mass and sensor_start != "stationary":
        solver = scheduled_detection(problem, table)  # every run has crossed at time 0
    elif table.repeats:
        entering = passage.endings(crossing).reshape(-1, 2).sum(axis=1)  # over the sensor's phases
        solver = RepeatingDelay(near, table, crossing, entering)
    else:
        solver = ListedDelay(near, table, crossing)
    probability = min(float(crossing), 1.0) if passage.never else 1.0
    return Delay(solver, "delay of the first detection", problem, crossing_probability=probability)
