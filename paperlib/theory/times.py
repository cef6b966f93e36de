"""The first passage time and the first detection time."""

from paperlib._support import checks
from paperlib.system.problem import ALWAYS_ON, Problem, Start
from paperlib.system.processes import BirthDeath, MarkovChain
from paperlib.system.sensors import AnySensor, Sensor
from paperlib.theory.chain_route.birth_death_mean import BirthDeathSolver
from paperlib.theory.chain_route.solver import ChainSolver
from paperlib.theory.distribution import DETECTION, PASSAGE, Distribution
from paperlib.theory.joint import joint_chain
from paperlib.theory.renewal_route.solver import RenewalSolver
from paperlib.theory.schedule_route.near_detection import scheduled_detection
from paperlib.theory.solver import Solver

_METHODS = ("auto", "chain", "renewal")


def first_passage(
    process: MarkovChain, *, threshold: int, start: Start = 0, direction: str = "up"
) -> Distribution:
    """The time T_f at which the process first reaches or passes the level `threshold`.

    Args:
        process: A `BirthDeath` or any `MarkovChain`.
        threshold: The level m, from 0 to N.
        start: The state at time 0, or a sequence with the probability of each state.
        direction: "up" waits for a level >= `threshold`, and "down" for a level <= `threshold`.

    Returns:
        The distribution of T_f.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> round(pl.first_passage(process, threshold=5).mean(), 6)
        14.255375
        >>> decay = pl.BirthDeath(birth=[0, 0, 0, 0], death=[0, 1, 2, 3])
        >>> round(pl.first_passage(decay, threshold=0, start=3, direction="down").mean(), 6)
        1.833333
    """
    problem = Problem.checked(process, ALWAYS_ON, threshold, start, "active", direction)
    return Distribution(_fastest_solver(problem), PASSAGE, problem)


def first_detection(
    process: MarkovChain,
    sensor: AnySensor,
    *,
    threshold: int,
    start: Start = 0,
    sensor_start: str = "active",
    direction: str = "up",
    method: str = "auto",
) -> Distribution:
    """The first time T_d at which the level is at or past `threshold` and the sensor is active.

    Args:
        process: A `BirthDeath` or any `MarkovChain`.
        sensor: A `Sensor`, `PhaseTypeSensor`, `PeriodicSensor` or `Inspections`. With the last two,
            T_d has an atom at each waking, which `pmf` and `cdf` show and `pdf` leaves out, and
            there is no `tail`. With a `sensitivity`, T_d is the time of the first positive reading.
        threshold: The level m, from 0 to N.
        start: The state of the process at time 0, or a sequence with the probability of each.
        sensor_start: "active", "inactive" or "stationary".
        direction: "up" detects a level >= `threshold`, and "down" a level <= `threshold`.
        method: "chain" solves the joint chain of process and sensor. "auto" does too, but takes
            a shorter way to the mean of a plain `BirthDeath` under a `Sensor`.
            "renewal" inverts the paper's Eq. 4, or its general form if the process is not a plain
            `BirthDeath`. It needs a `Sensor`, is slower, and takes `tail` and `passage_given`
            from the joint chain.

    Returns:
        The distribution of T_d.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> T = pl.first_detection(process, pl.Sensor(alpha=1, beta=1), threshold=5)
        >>> round(T.mean(), 6)
        21.150232
    """
    problem = Problem.checked(process, sensor, threshold, start, sensor_start, direction)
    solver = detection_solver(problem, checks.one_of("method", method, _METHODS))
    return Distribution(solver, DETECTION, problem)


def detection_solver(problem: Problem, method: str = "auto") -> Solver:
    """The route to the first detection time."""
    if method == "renewal":
        return RenewalSolver(problem)
    table = problem.timetable
    if table:
        return scheduled_detection(problem, table)
    return _fastest_solver(problem) if method == "auto" else ChainSolver(joint_chain(problem))


def _fastest_solver(problem: Problem) -> ChainSolver:
    if isinstance(problem.process, BirthDeath) and isinstance(problem.sensor, Sensor):
        return BirthDeathSolver(problem, problem.process, problem.sensor)
    return ChainSolver(joint_chain(problem))
