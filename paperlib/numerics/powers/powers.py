"""Powers and sums of a period's matrix M, each by the cheapest way that keeps nine digits.

A large chain is followed period by period, until the rest is negligible or a geometric series, or
until the chain has relaxed within its wells. From then on it is a `LumpedChain` with one state for
each well. A small chain is that from the start, with a well for each state.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from paperlib._support import progress
from paperlib._support.checks import Floats, Number, TooLargeError
from paperlib.numerics import costs
from paperlib.numerics.chain import Chain
from paperlib.numerics.powers.lumped import LumpedChain
from paperlib.numerics.powers.period import Orbit, Period
from paperlib.numerics.powers.wells import MOST_WELLS, lumped_by_wells
from paperlib.numerics.relaxation import modes_alive
from paperlib.numerics.scaled import SCALE, Scaled

_CHECKPOINTS = sorted({math.ceil(1.25**power) for power in range(70)})
_ORBITS = 4  # that the search for one well follows
_FEWEST_PERIODS = 4
_PATIENCE = 0.05  # seconds of one orbit, after which it pays to ask whether the search can succeed
_SETTLED = 1e-12  # a spread that is mostly rounding


class Powers:
    """What follows over whole periods. To be "taken" is defined by `Period`."""

    def __init__(self, period: Period) -> None:
        self.period = period
        self._lumpings: dict[int, LumpedChain | None] = {}  # by checkpoint
        self._extra_rows = 0.0  # periods that several rows at once have been followed for

    def after(self, rows: Scaled, periods: Floats) -> tuple[Scaled, Scaled]:
        """rows · M^periods, and the chance of being taken by then. One row may serve all."""
        shared = len(rows) == 1
        orbit = self.period.orbit(rows.stored[0] if shared else rows.stored)
        self._extra_rows += (len(rows) - 1) * min(periods.max(), self._most_periods)
        lumped: LumpedChain | None
        if not shared and self._matrix_is_cheaper_than_rows:
            lumped = self._every_state
        else:
            lumped = self._lumped(orbit.is_empty, needed=periods.max())

        later = Scaled.zeros(len(periods), self.period.size)
        taken = Scaled.zeros(len(periods))
        late = periods >= (lumped.begin if lumped else np.inf)
        for count in map(int, np.unique(periods[~late])):  # they may not fit NumPy's integers
            some = periods == count
            own = slice(None) if shared else some
            later[some] = Scaled(orbit.vector(count)[own])
            taken[some] = Scaled(orbit.total(count)[own]) @ self.period.caught
        if lumped and late.any():
            rows = rows if shared else rows[late]
            later[late], taken[late] = lumped.after(rows, periods[late] - lumped.begin)
            if lumped.begin:
                taken[late] += rows @ self.taken_within(lumped.begin)
        return later, taken

    def far_after(self, row: Scaled, periods: Floats, lost: float) -> tuple[Scaled, Floats]:
        """The row after so many periods that it would underflow: its shape, and a log factor."""
        lumped = self._lumped(lambda _: False)
        assert lumped is not None
        if lumped.begin > periods.min():  # then the chances fall too fast to wait for it
            lumped = self._every_state
        return lumped.far_after(row, periods - lumped.begin, lost)

    def before(self, column: Scaled, periods: int) -> Scaled:
        """M^periods · column."""
        orbit = self.period.orbit(column.stored, backwards=True)
        lumped = self._lumped(orbit.is_empty, needed=periods)
        if lumped is None:
            return Scaled(orbit.vector(periods))
        return lumped.before(column, periods - lumped.begin)

    def taken_within(self, periods: int) -> Scaled:
        """From each state, the chance of being taken within some periods."""
        orbit = self.period.orbit(self.period.caught.stored, backwards=True)
        lumped = self._lumped(orbit.is_empty, needed=periods)
        if lumped is None:
            return Scaled(orbit.total(periods))
        return Scaled(orbit.total(lumped.begin)) + lumped.taken_within(periods - lumped.begin)

    def ever_taken(self) -> Scaled:
        """From each state, the chance of being taken at all."""
        orbit = self.period.orbit(self.period.caught.stored, backwards=True)
        # A column does not show the share that leaves in a period. A row from anywhere does.
        anywhere = self.period.orbit_from_anywhere()
        sum_is_known = partial(self._sum_is_known, orbit, anywhere)
        lumped = self._lumped(sum_is_known)
        if lumped:
            return Scaled(orbit.total(lumped.begin)) + lumped.ever_taken()
        return self._known_sum(orbit, anywhere)

    def visits(self, row: Scaled) -> tuple[Scaled, Number]:
        """row (1 + M + M² + ...), as a row that sums to 1 and the number that multiplies it."""
        orbit = self.period.orbit(row.stored)
        sum_is_known = partial(self._sum_is_known, orbit, orbit)
        lumped = self._lumped(sum_is_known, may_wait=partial(_is_settling, orbit))
        if lumped:
            total = Scaled(orbit.total(lumped.begin)) + lumped.visits(row)
        else:
            total = self._known_sum(orbit, orbit)
        size = total.sum().number()
        return total.times(1 / (size or 1)), size

    def _sum_is_known(self, orbit: Orbit, rows: Orbit, periods: int) -> bool:
        """Whether the rest of an orbit's sum is negligible, or a geometric series.

        Args:
            rows: An orbit of a row, which gives the factor λ of that series. It may be the same.
        """
        if orbit.is_spent(periods):
            return True
        halfway = _last_checkpoint(periods // 2 + 1)
        factor = orbit.mean_factor(periods)
        if not orbit.is_geometric(periods, factor, halfway):
            return False
        if rows is not orbit:
            factor = 1 - self.period.share_leaving(rows.vector(periods))
            if not orbit.is_geometric(periods, factor, halfway):
                return False
        # A long-lived well might lie where this orbit has underflown. A row from anywhere shows it.
        anywhere = self.period.orbit_from_anywhere()
        checkpoints = _CHECKPOINTS[: _CHECKPOINTS.index(periods) + 1]
        return any(anywhere.factors(k)[1] < (1 + factor) / 2 for k in checkpoints)

    def _known_sum(self, orbit: Orbit, rows: Orbit) -> Scaled:
        """That sum. Its 1 - λ is found directly, as the share that leaves in a period."""
        periods = next(k for k in _CHECKPOINTS if self._sum_is_known(orbit, rows, k))
        total = Scaled(orbit.total(periods))
        if orbit.is_spent(periods):
            return total
        leaving = self.period.share_leaving(rows.vector(periods))
        return total + Scaled(orbit.vector(periods)) / leaving

    def _lumped(
        self,
        enough: Callable[[int], bool],
        needed: float = math.inf,
        may_wait: Callable[[int], bool] = lambda _: False,
    ) -> LumpedChain | None:
        """The lumped chain, or None if the periods before it begins are all that is needed.

        Args:
            enough: Whether the caller has its answer after so many periods.
            needed: A number of periods that is surely enough.
            may_wait: Whether the search for wells, which is costly, can be put off.
        """
        if self._most_periods < 1:
            return self._every_state
        with progress.bar("periods, out of the most allowed", total=self._most_periods) as bar:
            for number, periods in enumerate(_CHECKPOINTS):
                if periods > self._most_periods or self._has_too_many_wells(periods, needed):
                    break
                if periods >= needed or enough(periods):
                    return None
                following = _CHECKPOINTS[number + 1]
                can_wait = following <= self._most_periods and may_wait(periods)
                if periods not in self._lumpings and not can_wait:
                    so_far = _CHECKPOINTS[: number + 1]
                    self._lumpings[periods] = lumped_by_wells(self.period, so_far)
                if self._lumpings.get(periods):
                    return self._lumpings[periods]
                bar.update(following - periods)
        return self._every_state

    @property
    def _seconds_per_period(self) -> float:
        period = self.period
        return sum(map(period.second.seconds_by_jumps, (period.on, period.off)))

    @property
    def _most_periods(self) -> float:
        """How many are followed one by one: the limit, or until the matrix M is as cheap."""
        period = self.period
        if period.second.steps_by_squaring:
            return 0.0
        ticks = period.second.ticks(period.on) + period.second.ticks(period.off)
        limit = max(period.second.most_ticks / ticks, _FEWEST_PERIODS)
        for_the_matrix = period.size + costs.dense_sums(period.size) / self._seconds_per_period
        return min(limit, for_the_matrix / _ORBITS)

    @property
    def _matrix_is_cheaper_than_rows(self) -> bool:
        """To build M takes one period from each state."""
        return self.period.size <= costs.MAX_DENSE and self._extra_rows > self.period.size

    def _has_too_many_wells(self, periods: int, needed: float) -> bool:
        """It takes some solves to tell, so that is done only once the search has been long."""
        long_search = periods * self._seconds_per_period > _PATIENCE
        return long_search and needed > self._most_periods and self._slow_modes > MOST_WELLS

    @cached_property
    def _slow_modes(self) -> int:
        """How many modes outlive the limit, even if states were taken without a pause."""
        period = self.period
        safe = period.running & (period.kept == 1)
        chain = Chain(period.second.chain.rates, safe, safe, ~safe)
        return modes_alive(chain, self._most_periods * (period.on + period.off), MOST_WELLS + 1)

    @cached_property
    def _every_state(self) -> LumpedChain:
        period = self.period
        if period.size > costs.MAX_DENSE:
            raise TooLargeError(
                f"within {self._most_periods:,.0f} periods, the limit for its "
                f"{period.size - 1:,} states, the process is neither detected nor "
                f"settled into {MOST_WELLS} wells or fewer; use at most {costs.MAX_DENSE - 1:,} "
                "states, a PhaseTypeSensor, or simulate"
            )
        shapes = SCALE * np.eye(period.size)[:-1]
        steps = np.column_stack([period.after(Scaled(shapes)).stored, period.caught.stored[:-1]])
        return LumpedChain(0, shapes.T, shapes, steps)


def _is_settling(orbit: Orbit, periods: int) -> bool:
    """Whether an orbit nears one shape so fast that a geometric series may end its sum."""
    spread = orbit.spread(periods)
    if spread == math.inf:  # it is still reaching new states, or leaving old ones
        return True
    return _SETTLED < spread < orbit.spread(_last_checkpoint(periods)) / 2


def _last_checkpoint(before: int) -> int:
    return max((k for k in _CHECKPOINTS if k < before), default=0)
