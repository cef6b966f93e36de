"""When to go on with the jumps, and when to try a method for late times.

Nobody knows in advance after how many jumps a chain will have relaxed. So the jumps are followed in
stages, each twice as long as the last, and these rules decide what to try after each stage. They
only choose: every method checks its own values. All seconds are the nominal ones of `costs`, and
`benchmarks/switches.py` measures how well the rules choose.
"""

import math
from typing import NamedTuple

import numpy as np

from paperlib._support.checks import Floats
from paperlib.numerics import costs
from paperlib.numerics.chain import Chain
from paperlib.numerics.uniformization import JumpSequence

FIRST_STAGE = 2**9  # jumps
FIRST_FOR_MODES = 2**12  # with fewer, the number of ticks by a time is too uncertain
FIRST_WITHIN_A_STEP = 2**11


class Stage(NamedTuple):
    """Where the jumps stand.

    Attributes:
        jumps: How many have been followed.
        most_jumps: How many may be followed in all.
        spent: The seconds that they took.
        to_finish: The seconds in which jumps alone would reach the last time; inf if they cannot.
    """

    jumps: int
    most_jumps: float
    spent: float
    to_finish: float

    @property
    def is_last(self) -> bool:
        return 2 * self.jumps > self.most_jumps


def allowance(sure_method: float, jumps_alone: float) -> float:
    """The seconds that the jumps may take, and the slow modes too, given two costs in seconds.

    Unless the jumps alone are cheaper, squaring or inversion may be needed after all. Each then
    gets a quarter of that sure method's cost, so that a failure makes the call half as long again.
    """
    return sure_method if jumps_alone < sure_method else sure_method / 4


def relaxation_may_pay(chain: Chain, jumps_to_finish: float) -> bool:
    """It takes one solve, which on a network costs more than the few jumps to an early time."""
    return costs.one_solve(chain) / 2 < jumps_to_finish


def modes_may_pay(chain: Chain, stage: Stage, allowed: float) -> bool:
    """They must cost less than all further jumps, and less than twice the jumps so far.

    The second limit keeps them waiting while the chain may yet relax, which is far cheaper.
    """
    limit = min(stage.to_finish, allowed)
    if not stage.is_last:
        if stage.jumps < FIRST_FOR_MODES:
            return False
        limit = min(limit, 2 * stage.spent)
    # To learn their cost takes an ordering of the states, which may use up a third of the limit.
    at_least = max(3 * costs.ordering(chain), costs.modes_without_solves(chain))
    return at_least < limit and costs.modes(chain) < limit


def modes_should_wait(sequence: JumpSequence, stage: Stage, next_ticks: float) -> bool:
    """A curve that still rises steeply takes many modes. Wait, if jumps can reach the next time."""
    if stage.is_last or next_ticks >= stage.most_jumps:
        return False
    now = stage.jumps / sequence.matrix.clock
    earlier_value, value = sequence.evaluate(np.array([0.75 * now, now])).sum(axis=1)
    return bool(value / 100 >= earlier_value)


def another_stage_may_pay(stage: Stage, attempt: float, allowed: float) -> bool:
    """More jumps may help the modes, but not once they cost more than their `allowance`.

    The modes fail again and again on a sharp peak, as that of a long pure birth process. The next
    `attempt` may take as many seconds as the one that has just failed.
    """
    return stage.spent + 2 * attempt <= allowed


def only_relaxation_is_left(chain: Chain, stage: Stage, attempt: float) -> bool:
    """Whether to give up after a thirtieth of the time limit, since no other method could serve.

    A chain that has not relaxed by then seldom does, and the caller should hear of it soon.
    """
    long_enough = stage.spent + 2 * attempt > costs.MAX_SECONDS / 30
    return long_enough and stage.to_finish == math.inf and costs.modes(chain) == math.inf


def stages_within_a_step(ticks: float, most: float) -> list[int]:
    """The numbers of jumps after which a step of so many ticks looks whether it has relaxed.

    If it has not, those jumps are wasted. So they stop at a quarter of a step that jumps alone
    could finish. They never pass half of a step: the runs with fewer ticks than that are left out,
    and by Chernoff's bound their chance is below exp(-0.15 × ticks), which underflows.
    """
    if ticks < 4 * FIRST_WITHIN_A_STEP:
        return []
    last = ticks / 4 if ticks <= most else min(ticks / 2, most)
    doublings = math.floor(math.log2(last / FIRST_WITHIN_A_STEP))
    return [FIRST_WITHIN_A_STEP << k for k in range(doublings + 1)]


def tables_pay(ticks: Floats, size: int, tables: int) -> bool:
    """Whether to keep whole vectors after each tick, for some times to share.

    Each table must serve eight times or more, and stay under four million entries.
    """
    enough_times = np.count_nonzero(ticks) >= 8 * tables
    if not (enough_times and 1 <= tables <= 6):
        return False
    return (2 * float(ticks.max()) + 1000) * max(size, len(ticks)) < 2**22


def matrices_at_once_pay(chain: Chain) -> bool:
    """Whether a matrix for each of many times costs less than NumPy's calls for a row at each."""
    return chain.size <= 32
