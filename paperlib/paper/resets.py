"""Eq. 4 for a birth-death process that is reset at rate r, perhaps with a pause ending at rate g.

The paper's argument needs every visit above the threshold to end at m - 1, and a reset jumps past
that level. So a visit has two unseen endings here, each followed by its own climb:

    D = f1 + f2 (f3 + F_down f4 + F_reset f4') / (1 - F_down f5 - F_reset f5').

This is the book's Eq. B13, and is not in the paper. As in `formulas`, any arithmetic will do for s.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from paperlib._support import checks
from paperlib._support.checks import Mask
from paperlib.paper.digits import like
from paperlib.paper.formulas import PaperFormulas
from paperlib.paper.passages import Transform, in_a_row
from paperlib.system.processes import BirthDeath, MarkovChain, Reset
from paperlib.system.sensors import Sensor


def pause(reset: Reset, s: Any) -> tuple[Transform, Transform]:
    """The transform R of the pause after a reset, and 1 - R."""
    if reset.resume_rate is None:
        return 1, 0
    g = like(s, reset.resume_rate)
    return g / (s + g), s / (s + g)


def with_restarts(reset: Reset, s: Any, F: Callable[[int], Transform], state: int) -> Transform:
    """A first passage from a state, given F(level): the same with no resets, taken at s + r.

    Either the passage beats the next reset, or all begins again from the level `reset.to`.
    """
    r = like(s, reset.rate)
    R, one_minus_R = pause(reset, s)
    afresh = F(reset.to)
    # The series over failed attempts has 1 - R (1 - afresh) r / (s + r), here with no subtraction.
    after_reset = R * afresh * (s + r) / (s + r * (one_minus_R + R * afresh))
    if state == reset.dormant:
        return after_reset
    direct = F(state)
    return direct + (1 - direct) * r / (s + r) * after_reset


class ResetFormulas(PaperFormulas):
    """The transforms at `s` for `BirthDeath.with_reset(...)`, whose resets lead below m.

    It has the arguments and all the members of `PaperFormulas`: `detection`, `survival`, `factors`,
    `h2`, `splitting`, `F_start`, `F_up`, `F_down` and `f1` to `f5`. The climbs include their
    resets, and factors II and III include the visits that end in one.

    Attributes:
        f4_reset: The pause and the climb after a reset, seen.
        f5_reset: The same, missed.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=10, lam=0.1, k=1).with_reset(1, resume_rate=1)
        >>> round(ResetFormulas(process, pl.Sensor(1, 1), 0.001, threshold=5).detection, 6)
        0.2411
    """

    def __init__(
        self,
        process: MarkovChain,
        sensor: Sensor,
        s: Any,
        *,
        threshold: int,
        start: int = 0,
        sensor_start: str = "active",
    ) -> None:
        reset = getattr(process, "_reset", None)
        if reset is None:
            raise TypeError(
                f"these formulas need BirthDeath.with_reset(...), got {process}; for any other "
                "chain, use first_detection"
            )
        checks.whole("threshold", threshold, reset.to + 1)
        self._reset: Reset = reset
        super().__init__(
            process, sensor, s, threshold=threshold, start=start, sensor_start=sensor_start
        )
        self._state_after_reset = reset.to if reset.resume_rate is None else reset.dormant
        self.f4_reset, self.f5_reset = self._seen_and_missed(self._state_after_reset, "inactive")

    @cached_property
    def F_reset(self) -> Transform:
        """A visit that ends unseen in a reset."""
        return self._reset_in_visit(self.m)

    def _from_below(self, level: int, sensor_start: str) -> Transform:
        """Eq. B13."""
        f1, f2 = self._seen_and_missed(level, sensor_start)
        seen = self.F_down * self.f4 + self.F_reset * self.f4_reset
        missed = self.F_down * self.f5 + self.F_reset * self.f5_reset
        return f1 + f2 * (self.f3 + seen) / (1 - missed)

    def _after_visit(self, level: int) -> Transform:
        after_reset = self._from_below(self._state_after_reset, "inactive")
        return super()._after_visit(level) + self._reset_in_visit(level) * after_reset

    def _reset_in_visit(self, level: int) -> Transform:
        return self._r * self._in_visit(level)

    def _parts_of(self, process: MarkovChain) -> tuple[BirthDeath, float]:
        return self._reset.process, self._reset.rate

    def _climbs(self, z: Any) -> Callable[[int], Transform]:
        return partial(with_restarts, self._reset, z, super()._climbs(z))

    def _next_climb(self, level: int) -> tuple[Transform, Transform]:
        seen, missed = super()._next_climb(level)
        F_reset = self._reset_in_visit(level)
        return seen + F_reset * self.f4_reset, missed + F_reset * self.f5_reset

    def _in_next_climb(self, level: int) -> Transform:
        still_climbing = (1 - self._climb(self._state_after_reset)) / self.s
        return super()._in_next_climb(level) + self._reset_in_visit(level) * still_climbing

    def converges(self, on_the_way: Mask) -> bool:
        """The pause and the series over failed attempts have poles too.

        :meta private:
        """
        reset = self._reset
        r = self._r
        s = self._s_of_climbs
        awake, asleep = on_the_way.T
        counted = awake | asleep
        restarts = True
        if r and counted[reset.to]:
            R, _ = pause(reset, s)
            afresh = in_a_row(s, self._steps_up(s)[reset.to :])
            restarts = R > 0 and R * r * (1 - afresh) / (s + r) < 1
        elif counted[reset.dormant :].any():  # a run may begin in the pause
            R, _ = pause(reset, s)
            restarts = R > 0
        return restarts and super().converges(on_the_way)


def formulas_for(process: MarkovChain) -> type[PaperFormulas]:
    """Whichever of the two classes of formulas is meant for this process."""
    return PaperFormulas if isinstance(process, BirthDeath) else ResetFormulas
