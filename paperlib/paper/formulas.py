"""The paper's formulas for a birth-death process, in Laplace space and in the paper's symbols.

Every name stands for a transform, so `f1` is the paper's f1 with a tilde. Equation numbers with an
S are those of the supplement. The first passages F come from `passages`.

Everything here is plain arithmetic on `s`, so `s` may be a number, a NumPy array, a `Decimal`, or
mpmath or gmpy2 numbers of any precision. For a `Fraction` the results are exact fractions.
Nothing here checks its own rounding: `method="renewal"` does that.
"""

from collections.abc import Callable
from functools import cached_property, partial
from math import comb
from typing import Any

from paperlib._support import checks
from paperlib._support.checks import Mask
from paperlib.paper.digits import like
from paperlib.paper.passages import Step, Transform, in_a_row, steps, steps_down, time_at_levels
from paperlib.system.problem import Problem
from paperlib.system.processes import BirthDeath, MarkovChain
from paperlib.system.sensors import STARTS, Sensor

Passage = Callable[[Any], Transform]  # from s, to the transform of a first passage there


def with_sensor(sensor: Sensor, start: str, F: Transform, F_shifted: Transform) -> tuple[Any, Any]:
    """Split a passage into its seen and missed parts, as in Eqs. 3 and 5.

    By Eqs. S9 to S12, p_t is a constant plus a multiple of exp(-(α + β)t), which shifts s.

    Args:
        sensor: The sensor.
        start: Its state when the passage begins: "active", "inactive" or "stationary".
        F: The transform of the passage at s.
        F_shifted: The same at s + α + β.

    Returns:
        The transforms of F_t p_t(a|start) and F_t p_t(i|start).
    """
    checks.one_of("start", start, STARTS)
    alpha = like(F, sensor.alpha)
    beta = like(F, sensor.beta)
    if alpha + beta == 0:
        return (F, 0 * F) if start == "active" else (0 * F, F)
    speed = 0 * F + alpha + beta  # summed in the precision of F, not in floats
    excess = {"active": beta, "inactive": -alpha, "stationary": 0}[start] * F_shifted
    seen = (alpha * F + excess) / speed
    missed = (beta * F - excess) / speed
    return seen, missed


def detection_transform(
    s: Any,
    sensor: Sensor,
    *,
    first: Passage,
    up: Passage,
    down: Passage,
    sensor_start: str = "active",
) -> Transform:
    """Eq. 4: the transform of the density of T_d, from three first passages of the process alone.

    The process may have any number of levels, but it must not skip one between m - 1 and m.

    Args:
        s: The point at which to take the transform.
        sensor: A `Sensor`.
        first: The transform of the passage from the start to m, as a function of s.
        up: The same from m - 1 to m.
        down: The same from m to m - 1.
        sensor_start: The paper's σ0, which is "active", "inactive" or "stationary".

    Returns:
        D_s, in the arithmetic of s.

    Example:
        A queue with no upper limit, with arrivals at rate 1 and service at rate 2, and m = 1:

        >>> import paperlib as pl
        >>> def up(s):
        ...     return 1 / (1 + s)
        >>> def down(s):
        ...     return (s + 3 - (s + 3 - 8**0.5) ** 0.5 * (s + 3 + 8**0.5) ** 0.5) / 2
        >>> round(detection_transform(0.5, pl.Sensor(1, 1), first=up, up=up, down=down), 9)
        0.583333333
    """
    _require_a_sensor(sensor)
    alpha = like(s, sensor.alpha)
    shifted = s + alpha + like(s, sensor.beta)

    f1, f2 = with_sensor(sensor, sensor_start, first(s), first(shifted))  # Eq. 3
    f4, f5 = with_sensor(sensor, "inactive", up(s), up(shifted))  # Eq. 5
    F_down = down(s + alpha)  # a waking cuts the way down short at the rate α, which shifts s
    f3 = woken(sensor, s, F_down)  # Eq. 3

    return f1 + f2 * (f3 + f4 * F_down) / (1 - f5 * F_down)  # Eq. 4


def woken(sensor: Sensor, s: Any, F_down: Transform) -> Transform:
    """Eq. 3 for f3: a visit above the threshold is not yet over when the sensor wakes."""
    alpha = like(s, sensor.alpha)
    return alpha * (1 - F_down) / (s + alpha) if alpha else 0 * F_down


def _require_a_sensor(sensor: object) -> None:
    if not isinstance(sensor, Sensor):
        raise TypeError(
            f"the paper's formulas need a Sensor, which switches at random, got {sensor}; "
            "for any other sensor, use first_detection"
        )


class PaperFormulas:
    """The transforms of the paper at `s`.

    A run climbs to m. If the sensor misses that, a visit above the threshold begins. Either the
    sensor wakes during the visit, or the visit ends unseen and the run must climb again.

    Args:
        process: A `BirthDeath`.
        sensor: A `Sensor`.
        s: The point at which to take the transforms.
        threshold: The paper's m.
        start: Its n0.
        sensor_start: Its σ0, which is "active", "inactive" or "stationary".

    Attributes:
        F_start: F_s(m|n0), the first climb. It is 1 if n0 ≥ m.
        F_up: F_s(m|m-1), a later climb.
        F_down: F_{s+α}(m-1|m), a visit that ends unseen. Eq. 7 calls it h1.
        f1: The first climb, seen (Eq. 3).
        f2: The first climb, missed (Eq. 3).
        f3: A visit during which the sensor wakes (Eq. 3).
        f4: A later climb, seen (Eq. 5).
        f5: A later climb, missed (Eq. 5).

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> eq = PaperFormulas(process, pl.Sensor(1, 1), 0.261, threshold=3)
        >>> round(eq.detection, 9), round(1 - 0.261 * eq.survival, 9)
        (0.468525798, 0.468525798)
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
        _require_a_sensor(sensor)
        levels, reset_rate = self._parts_of(process)
        Problem.checked(process, sensor, threshold, start, sensor_start)
        self.m = m = checks.whole("threshold", threshold, 1)
        self.n0 = checks.whole("start", start, 0)
        self.s = s
        self.sensor = sensor
        self.sensor_start = sensor_start
        self._birth = [like(s, rate) for rate in levels.birth.tolist()]
        self._death = [like(s, rate) for rate in levels.death.tolist()]
        self._alpha = alpha = like(s, sensor.alpha)
        self._beta = beta = like(s, sensor.beta)
        self._r = like(s, reset_rate)  # 0, unless there are resets

        # The way up from any level, at the two points that Eqs. 3 and 5 need.
        self._climb = self._climbs(s)
        self._shifted_climb = self._climbs(s + alpha + beta)
        self.F_start = self._climb(self.n0)
        self.F_up = self._climb(m - 1)

        # The way down. A waking cuts it short at the rate α, which shifts s.
        self._down = steps_down(s + alpha + self._r, self._birth[m:], self._death[m:])
        self.F_down = self._down[0].F

        # Eqs. 3 and 5
        self.f1, self.f2 = self._seen_and_missed(self.n0, sensor_start)
        self.f3 = woken(sensor, s + self._r, self.F_down)
        self.f4, self.f5 = self._seen_and_missed(m - 1, "inactive")

    @cached_property
    def detection(self) -> Transform:
        """D_s(n0, σ0), the transform of the density of T_d. For n0 < m it is Eq. 4."""
        if self._starts_below:
            return self._from_below(self.n0, self.sensor_start)
        # From n0 ≥ m, the first climb takes no time, and the first visit begins at n0.
        seen_in_visit = woken(self.sensor, self.s + self._r, self._way_down(self.n0))
        return self.f1 + self.f2 * (seen_in_visit + self._after_visit(self.n0))

    def _from_below(self, level: int, sensor_start: str) -> Transform:
        def climb(begin: int, z: Any) -> Transform:
            return self._climb(begin) if z is self.s else self._shifted_climb(begin)

        return detection_transform(
            self.s,
            self.sensor,
            first=partial(climb, level),
            up=partial(climb, self.m - 1),
            down=lambda _: self.F_down,  # it is asked for at s + α alone
            sensor_start=sensor_start,
        )

    def _after_visit(self, level: int) -> Transform:
        """A visit from this level ends unseen, and the run goes on until its alarm."""
        return self._way_down(level) * self._from_below(self.m - 1, "inactive")

    @property
    def factors(self) -> tuple[Transform, Transform, Transform]:
        """Factors I, II and III of Eq. S7: the first miss, any further ones, the detection."""
        self._require_start_below("factors")
        f4_F_down, f5_F_down = self._next_climb(self.m)
        return self.f2, 1 / (1 - f5_F_down), self.f3 + f4_F_down

    @property
    def survival(self) -> Transform:
        """S_s, the transform of P(T_d > t), for s ≠ 0: Eqs. S31, S32 and S34.

        An undetected run is in its first climb, in a visit, or in a later climb.
        """
        _, g2_g3 = self._next_climb(self.m)
        g5 = self._in_visit(self.m)
        g2_g4 = self._in_next_climb(self.m)
        after_a_miss = (g5 + g2_g4) / (1 - g2_g3)
        if self._starts_below:
            L = (1 - self.F_start) / self.s
            return L + self.f2 * after_a_miss  # here f2 is called g1, or g6 for an inactive start
        L1 = self._in_visit(self.n0)
        g7_g4 = self._in_next_climb(self.n0)
        _, g7_g3 = self._next_climb(self.n0)
        return self.f2 * (L1 + g7_g4 + g7_g3 * after_a_miss)

    @property
    def h2(self) -> list[Transform]:
        """Eq. 7, for the levels m..N: the part of f3 that finds the process at each."""
        return time_at_levels(self._alpha, self._down, self._birth[self.m :])

    @property
    def splitting(self) -> list[Transform]:
        """H_s(ζ) for ζ = 0..N (Eqs. S48 and 8). At s = 0, the splitting probabilities."""
        self._require_start_below("splitting")
        h1_f4, h1_f5 = self._next_climb(self.m)
        misses = self.f2 / (1 - h1_f5)
        h2 = self.h2
        below = [0 * self.s] * self.m
        at_m = self.f1 + misses * (h1_f4 + h2[0])
        higher = [misses * h for h in h2[1:]]
        return [*below, at_m, *higher]

    # The pieces of a run. `ResetFormulas` extends the first four, and the two above.

    def _parts_of(self, process: MarkovChain) -> tuple[BirthDeath, float]:
        """The birth-death process, and the rate at which it is reset."""
        if not isinstance(process, BirthDeath):
            raise TypeError(
                f"Eq. 4 needs a BirthDeath, got {process}; for resets, use ResetFormulas, and for "
                "any other chain, first_detection"
            )
        return process, 0.0

    def _climbs(self, z: Any) -> Callable[[int], Transform]:
        """F_z(m|level), as a function of the level."""
        return partial(_through, z, self._steps_up(z))

    def _next_climb(self, level: int) -> tuple[Transform, Transform]:
        """A visit from this level ends unseen, and the climb after it is seen; or is missed."""
        down = self._way_down(level)
        return self.f4 * down, self.f5 * down

    def _in_next_climb(self, level: int) -> Transform:
        """A visit from this level has ended unseen, and the climb after it is not yet over."""
        g4 = (1 - self.F_up) / self.s
        return self._way_down(level) * g4

    def _in_visit(self, level: int) -> Transform:
        """A visit from this level is not yet over, and is still unseen (Eq. S35)."""
        return (1 - self._way_down(level)) / (self.s + self._alpha + self._r)

    def _way_down(self, level: int) -> Transform:
        """Down from this level to m - 1, unseen (Eq. S36). From m, it is F_down."""
        return in_a_row(self.s, self._down[: level - self.m + 1])

    def _steps_up(self, z: Any) -> list[Step]:
        return steps(z + self._r, self._birth[: self.m], self._death[: self.m])

    def _seen_and_missed(self, level: int, sensor_start: str) -> tuple[Transform, Transform]:
        """The climb from a level, split by the state of the sensor at its end."""
        F = self._climb(level)
        return with_sensor(self.sensor, sensor_start, F, self._shifted_climb(level))

    @property
    def _starts_below(self) -> bool:
        is_a_level = self.n0 < len(self._birth)  # and not the pause after a reset
        return self.n0 < self.m or not is_a_level

    def _require_start_below(self, name: str) -> None:
        if not self._starts_below:
            raise ValueError(f"{name} needs a start below the threshold {self.m}, got {self.n0}")

    def converges(self, on_the_way: Mask) -> bool:
        """Whether a real s lies right of every pole: those of the steps, and that of the loop.

        Only the states `on_the_way` to an alarm count, as `JointChain.on_the_way` gives them.

        :meta private:
        """
        m = self.m
        awake, asleep = on_the_way.T
        climbs = _all_converge(self._steps_up(self._s_of_climbs), (awake | asleep)[:m])
        visits = _all_converge(self._down, asleep[m : len(self._birth)])
        can_loop = asleep[m] and asleep[m - 1]
        _, f5_F_down = self._next_climb(m)
        return climbs and visits and (not can_loop or f5_F_down < 1)

    @property
    def _s_of_climbs(self) -> Any:
        """A sensor that never wakes sees a climb only before it falls asleep, which shifts s."""
        return self.s if self._alpha else self.s + self._beta


def _through(z: Any, up: list[Step], level: int) -> Transform:
    return in_a_row(z, up[level:])


def _all_converge(some_steps: list[Step], counted: Mask) -> bool:
    return all(step.rate > 0 for step, counts in zip(some_steps, counted, strict=True) if counts)


def moment(transform: Callable[[Any], Transform], k: int, h: Any) -> Any:
    """Eq. 6, and its like for any k: (-d/ds)^k of a transform at s = 0, by differences of step h.

    The error is of order h, and the differences cancel, so give h many digits.

    Args:
        transform: A function of s.
        k: The order of the moment.
        h: The step, in any arithmetic that the transform takes.

    Returns:
        The k-th moment, in the arithmetic of h.

    Example:
        >>> from fractions import Fraction
        >>> round(float(moment(lambda s: 1 / (1 + 3 * s), 2, Fraction(1, 10**12))), 6)
        18.0
    """
    return sum((-1) ** j * comb(k, j) * transform((j + 1) * h) for j in range(k + 1)) / h**k
