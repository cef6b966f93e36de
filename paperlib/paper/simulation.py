"""Gillespie's algorithm (J. Phys. Chem. 81, 2340, 1977), for many runs side by side.

The state is that of the paper's Fig. 1d: a level and the sensor's state. Each run repeats:

1. Add up the rates of all the jumps out of its state.
2. Wait for an exponential time with that total rate.
3. Choose one of the jumps, with a chance in proportion to its rate.

Each line below acts on an array with one entry for each run that is still going.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from paperlib._support import checks
from paperlib._support.checks import Floats, Ints, Mask, Seed, TooLargeError, root_seed
from paperlib.paper.joint import JointChain
from paperlib.system.problem import Problem, Start
from paperlib.system.processes import MarkovChain
from paperlib.system.rates import can_reach
from paperlib.system.sensors import Sensor

MAX_EVENTS = 10**10  # in all runs together, which is some minutes of work
_OVERHEAD = 1000  # a step of a few runs costs NumPy as much as one of so many


def gillespie(
    process: MarkovChain,
    sensor: Sensor,
    *,
    threshold: int,
    start: Start = 0,
    sensor_start: str = "active",
    n: int,
    seed: Seed = None,
) -> tuple[Floats, Floats, Ints]:
    """Simulate n runs, event by event.

    Args:
        process: A `BirthDeath` or any `MarkovChain`.
        sensor: A `Sensor`.
        threshold: The level m.
        start: The state at time 0, or a sequence with the probability of each state.
        sensor_start: "active", "inactive" or "stationary".
        n: The number of runs.
        seed: As for `simulate`.

    Returns:
        Three arrays, which hold T_f, T_d and the level at detection for each run. An event that
        never happens has the time inf, and the level -1.

    Raises:
        TooLargeError: If the crossing is so rare that there would be over 1e10 events. `simulate`
            leaps over them.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> passage, detection, _ = gillespie(process, pl.Sensor(1, 1), threshold=5, n=9000, seed=1)
        >>> round(passage.mean().item()), round(detection.mean().item())
        (14, 21)
    """
    problem = Problem.checked(process, sensor, threshold, start, sensor_start)
    if not isinstance(sensor, Sensor):
        raise TypeError(f"gillespie needs the paper's Sensor, got {sensor}; use simulate")
    n = checks.whole("n", n, 1)
    rng = np.random.default_rng(root_seed(seed))

    rates, initial, above, seen = JointChain.of(problem)
    total_rate = rates.sum(axis=1)
    awaiting_detection = can_reach(rates, seen) & ~seen
    awaiting_passage = can_reach(rates, above) & ~above
    _refuse_too_many(rates, initial, awaiting_detection | awaiting_passage, n)

    passage = np.full(n, np.inf)
    detection = np.full(n, np.inf)
    level = np.full(n, -1)

    run = np.arange(n)
    time = np.zeros(n)
    state = rng.choice(len(initial), n, p=initial)
    while len(run):
        # Record what has just happened.
        first_crossing = above[state] & (passage[run] == np.inf)
        passage[run[first_crossing]] = time[first_crossing]
        alarm = seen[state]
        detection[run[alarm]] = time[alarm]
        level[run[alarm]] = problem.level[state[alarm] // 2]

        # Drop the runs that have nothing left to wait for.
        may_yet_cross = awaiting_passage[state] & (passage[run] == np.inf)
        going = awaiting_detection[state] | may_yet_cross
        run = run[going]
        time = time[going]
        state = state[going]

        # Gillespie's three steps.
        total = total_rate[state]
        time += rng.exponential(1 / total)
        state = _chosen_targets(rates, state, total * rng.random(len(run)))
    return passage, detection, level


def _chosen_targets(rates: sparse.csr_array, state: Ints, mark: Floats) -> Ints:
    """Lay the rates out of each state end to end, and take the jump on which its mark falls."""
    jump = rates.indptr[state]  # the first of each state's jumps
    last = rates.indptr[state + 1] - 1
    while True:
        rate = rates.data[jump]
        beyond = (mark >= rate) & (jump < last)
        if not beyond.any():
            return rates.indices[jump]
        mark = np.where(beyond, mark - rate, mark)
        jump = np.where(beyond, jump + 1, jump)


def _refuse_too_many(rates: sparse.csr_array, initial: Floats, running: Mask, n: int) -> None:
    """The mean number of events solves a linear system. A slight leak keeps that solvable."""
    if not running.any():
        return
    total = rates.sum(axis=1)[running]
    system = sparse.diags_array(total * (1 + 1e-12)) - rates[running][:, running]
    events = initial[running] @ spsolve(system.tocsc(), total)
    if events * (n + _OVERHEAD) > MAX_EVENTS:
        raise TooLargeError(
            f"{n:,} runs of {events:.0e} events or more are past the limit of {MAX_EVENTS:.0e} "
            "events; use simulate, which leaps over them"
        )
