"""Aggregation of a nearly decomposable chain (Simon and Ando, Econometrica 29, 111, 1961).

Once a large process has relaxed, only its well matters: M^B is a product of n × K and K × n
factors, with K wells. The late periods are then a chain in discrete time that is small enough for a
matrix. The rare steps from well to well and out of the chain are each found directly, never as what
is left of 1, so a mean of 1e11 periods keeps its digits.
"""

import math
from functools import cached_property

import numpy as np

from paperlib._support.checks import AccuracyError, Floats
from paperlib.numerics.chain import Chain
from paperlib.numerics.elimination import Wide
from paperlib.numerics.scaled import FLUSHED, LOG_SCALE, SCALE, Scaled
from paperlib.numerics.squaring import Squares
from paperlib.system.rates import Rates

_MAX_PERIODS = 1e140  # past this, chances that underflow in one period could add up to matter
_LITTLE_LEFT = 1e-3
_WELLS = slice(None, -2)  # the last two states are for runs that never can be taken, and that were
_TAKEN = -1


class LumpedChain(Squares):
    """Everything from period `begin` on. Its methods count periods from there.

    The rows that they take, and the columns that they give, are those of period 0.

    Args:
        entering: From each state, the chance of being in each well at `begin`.
        shapes: For each well, the chance of each state.
        steps: From each well, the chance of each well a period later, of reaching a state
            that can never be taken, and of being taken.
    """

    def __init__(self, begin: int, entering: Floats, shapes: Floats, steps: Floats) -> None:
        self.begin = begin
        self._entering = Scaled(entering)
        self._shapes = Scaled(shapes)
        absorbing = SCALE * np.eye(2, len(steps) + 2, len(steps))
        self._matrix = np.vstack([steps, absorbing])
        super().__init__(len(self._matrix), step=1.0)

    def _one_step(self) -> Floats:
        return self._matrix

    def after(self, rows: Scaled, periods: Floats) -> tuple[Scaled, Scaled]:
        """The rows after so many periods, and the chance of being taken in them."""
        wells = np.zeros((len(rows), self.size))
        wells[:, _WELLS] = (rows @ self._entering).stored
        wells, _ = self.whole_steps(wells, periods)
        return Scaled(wells[:, _WELLS]) @ self._shapes, Scaled(wells[:, _TAKEN])

    def far_after(self, row: Scaled, periods: Floats, lost: float) -> tuple[Scaled, Floats]:
        """The row after each number of periods, divided by a factor, and the logs of the factors.

        Once little is left of a square of the matrix, it is rescaled too, and squared by itself.
        Wherever a chance may have underflown, `lost` is added to it.
        """
        wells = np.tile((row @ self._entering).stored + lost, (len(periods), 1))
        logs = np.zeros(len(periods))
        square = self._matrix[_WELLS, _WELLS] + lost
        log_square = 0.0
        rescaled = False
        for digit in range(math.frexp(periods.max())[1]):
            odd = np.floor(np.ldexp(periods, -digit)) % 2 == 1
            later = wells[odd] @ square
            sizes = np.maximum(later.max(axis=1, initial=0), FLUSHED)
            wells[odd] = later / sizes[:, None] * SCALE + lost
            logs[odd] += log_square + np.log(sizes) - 2 * LOG_SCALE

            rescaled = rescaled or square.max() < _LITTLE_LEFT * SCALE
            if rescaled:
                square = square @ square
                size = max(square.max(), FLUSHED)
                square = square / size * SCALE + lost
                log_square = 2 * (log_square - LOG_SCALE) + math.log(size)
            else:
                squares, _ = self.up_to(2.0 ** (digit + 1))
                square = squares[-1][_WELLS, _WELLS] + math.ldexp(lost, digit + 1)
        return Scaled(wells) @ self._shapes, logs

    def before(self, column: Scaled, periods: int) -> Scaled:
        """From each state, the mean of a column after so many periods."""
        rewards = Scaled.zeros(self.size)
        rewards[_WELLS] = self._shapes @ column
        return self._mean_reward(rewards, periods)

    def taken_within(self, periods: int) -> Scaled:
        """From each state, the chance of being taken in so many periods."""
        return self._mean_reward(Scaled.of(np.eye(self.size)[_TAKEN]), periods)

    def ever_taken(self) -> Scaled:
        """The same for all periods."""
        from_wells = self._chain.at_zero.before(Wide.of(self._matrix[_WELLS, _TAKEN]))
        return self._entering @ Scaled(from_wells.divided(1 / SCALE))

    def visits(self, row: Scaled) -> Scaled:
        """The sum of a row over all periods."""
        in_wells = self._chain.at_zero.after(Wide.of((row @ self._entering).stored))
        visits = Scaled(in_wells.divided(1 / SCALE))
        periods = max(visits.sum().plain(), 1)  # taken out of the product, which would overflow
        return visits / periods @ self._shapes * periods

    def _mean_reward(self, rewards: Scaled, periods: int) -> Scaled:
        squares, settled = self.up_to(float(periods))
        for digit, square in enumerate(squares):
            if int(min(periods, settled)) >> digit & 1:
                rewards = Scaled(square) @ rewards
        return self._entering @ rewards[_WELLS]

    @cached_property
    def _chain(self) -> Chain:
        """With the stored chances of one period as its rates, its matrix -Q is SCALE (1 - M).

        Plain floats would not do: over many periods, a chance below their range may add up.
        """
        running = np.arange(self.size) < len(self._shapes)
        chain = Chain(Rates.from_matrix(self._matrix), running, running, ~running)
        if chain.at_zero.finite:
            mean_periods = chain.at_zero.before(Wide.of(np.ones(chain.size)))
            if (mean_periods.log() + LOG_SCALE <= math.log(_MAX_PERIODS)).all():
                return chain
        raise AccuracyError(
            f"a detection may take more than {_MAX_PERIODS:g} periods, too many for a "
            "PeriodicSensor; use a PhaseTypeSensor"
        )
