"""The distribution object that readers use."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import gmpy2
import numpy as np
from numpy.typing import ArrayLike

from paperlib._support import checks
from paperlib._support.checks import (
    AccuracyError,
    Floats,
    Mask,
    Number,
    TooLargeError,
    Values,
    chances,
    laplace_points,
)
from paperlib._support.isolation import isolated_members
from paperlib.numerics.propagation.curve import LOG_UNDERFLOW
from paperlib.system.problem import ALWAYS_ON, Problem
from paperlib.theory.passage_given import PassageGiven
from paperlib.theory.quantiles import crossing_times
from paperlib.theory.solver import Solver

PASSAGE = "first passage time"
DETECTION = "first detection time"
MAX_VALUES = 3 * 10**8
_STEADY_BITS = 42
_SMALLEST = 1e-300  # a smaller float has begun to lose its digits


class Tail(NamedTuple):
    """At late times the density tends to `amplitude * exp(-rate * t)`."""

    rate: float
    amplitude: float


@isolated_members
@dataclass(eq=False, repr=False)
class Distribution:
    """A random time, as returned by `first_passage`, `first_detection` and `delay`.

    Members take a number or an array of any shape. Each value has a relative error under 1e-9, or
    the call raises `AccuracyError`. The time may be 0 with a positive chance, which `cdf(0)`
    shows, and it may be infinite: the event never happens.

    Example:
        >>> import paperlib as pl
        >>> epidemic = pl.models.sis(N=15, lam=0.1, mu=0.4)
        >>> T = pl.first_detection(epidemic, pl.Sensor(1, 1), threshold=7, start=1)
        >>> round(T.probability, 6), T.mean(), round(T.conditional().mean(), 6)
        (0.70407, inf, 3.049272)
    """

    _solver: Solver
    _quantity: str  # which random time it is
    _problem: Problem
    _given: bool = False  # whether it is conditional on the event

    def __repr__(self) -> str:
        _, sensor, threshold, start, sensor_start, direction = self._problem
        never_sleeps = (sensor, sensor_start) == (ALWAYS_ON, "active")
        watcher = "" if never_sleeps else f", {sensor}, {sensor_start} at first"
        way = " downwards" if direction == "down" else ""
        begin = f"start {start}" if isinstance(start, int) else "random start"
        given = ", given that it happens" if self._given else ""
        return f"<{self._quantity}: threshold {threshold}{way}, {begin}{watcher}{given}>"

    @cached_property
    def _chance_of_event(self) -> Number:
        solver = self._solver
        return solver.atom + solver.mass if solver.never else 1.0

    @cached_property
    def _unit(self) -> Number:
        """What the solver's chances are divided by: that of the event, if this law is given it."""
        return self._chance_of_event if self._given else 1.0

    @cached_property
    def _log_unit(self) -> float:
        return float(gmpy2.log(self._unit))

    @cached_property
    def _least(self) -> float:
        """The smallest value that has all its digits. It is 0 unless a rare event is given."""
        least = math.exp(min(self._solver.log_floor - self._log_unit, 0))
        return least if least > _SMALLEST else 0.0

    def _kept(self, name: str, values: Any, positive: Callable[[], Any]) -> Values:
        """The values, unless one is below `_least` where it is known to be `positive`."""
        if self._least and ((abs(values) < self._least) & ((values != 0) | positive())).any():
            raise AccuracyError(
                f"under this schedule, and given so rare an event, {name} is not known below "
                f"{self._least:.0e}; use a PhaseTypeSensor"
            )
        return values[()]

    @cached_property
    def _certain(self) -> bool:
        return self._given or not self._solver.may_never_end

    @cached_property
    def _may_arrive(self) -> bool:
        """Whether 0 < T < inf is possible, even if its chance is too small to be found."""
        return bool(self._solver.mass) or self._solver.earliest < np.inf

    @cached_property
    def _parts(self) -> tuple[float, float, float]:
        """The chances of T = 0, of 0 < T < inf and of never."""
        solver = self._solver
        unit = self._unit
        atom = float(solver.atom / unit) if solver.mass else self.probability
        never = 1 - self.probability
        if never < 0.5 and not self._certain:  # then that difference has lost digits
            never = float(solver.never)
        return atom, float(solver.mass / unit), never

    @property
    def probability(self) -> float:
        """The chance that the event ever happens."""
        return 1.0 if self._certain else min(float(self._chance_of_event), 1.0)

    def conditional(self) -> Self:
        """The distribution given that the event happens.

        Example:
            >>> import paperlib as pl
            >>> T = pl.first_passage(pl.models.sis(N=15, lam=0.1, mu=0.4), threshold=7, start=1)
            >>> print(f"{T.cdf(1e3):.4f} {T.conditional().cdf(1e3):.4f}")  # it may die out first
            0.7044 1.0000
        """
        if self._certain:
            return replace(self)
        chance = self._chance_of_event
        if self._may_arrive and gmpy2.log(chance) < self._solver.log_floor:
            raise AccuracyError(
                "under this schedule, the event is too rare to condition on, though its chance "
                "is not 0; use a PhaseTypeSensor"
            )
        if not chance:
            raise ValueError("the event has probability 0, so nothing can be conditional on it")
        return replace(self, _given=True)

    def pdf(self, t: ArrayLike) -> Values:
        """The density, apart from any atom. It is 0 at negative times and at infinity."""
        times = checks.real_array("t", t)
        density = np.exp(self._log_curve(self._solver.log_pdf, times))
        return self._kept("pdf", density, lambda: self._has_density(times))

    def logpdf(self, t: ArrayLike) -> Values:
        """The logarithm of the density, also where the density is too small for a float."""
        return self._log_curve(self._solver.log_pdf, checks.real_array("t", t), -np.inf)[()]

    def cdf(self, t: ArrayLike) -> Values:
        """The chance of T <= t. It rises to `probability`."""
        times = checks.real_array("t", t)
        cdf, _ = self._cdf_and_sf(times)
        return self._kept("cdf", cdf, lambda: (times > 0) & (times >= self._solver.earliest))

    def sf(self, t: ArrayLike) -> Values:
        """The chance of T > t, including the chance of never."""
        times = checks.real_array("t", t)
        _, sf = self._cdf_and_sf(times)
        return self._kept("sf", sf, lambda: times < self._solver.latest)

    def logcdf(self, t: ArrayLike) -> Values:
        """The logarithm of `cdf`, also where that chance is too small for a float."""
        times = checks.real_array("t", t)
        cdf, sf = self._cdf_and_sf(times)
        logs = _log_of_chance(cdf, sf)
        tiny = (cdf < _SMALLEST) & (times >= 0)
        if tiny.any():
            logs[tiny] = self._log_of_tiny_cdf(times[tiny])
        return logs[()]

    def logsf(self, t: ArrayLike) -> Values:
        """The logarithm of `sf`, also where that chance is too small for a float.

        So `exp(logpdf(t) - logsf(t))` is the hazard, however late t is.

        Example:
            >>> import numpy as np
            >>> import paperlib as pl
            >>> process = pl.models.binding(N=20, lam=0.1, k=1)
            >>> T = pl.first_detection(process, pl.Sensor(1, 1), threshold=5)
            >>> print(T.sf(2e4), f"{np.exp(T.logpdf(2e4) - T.logsf(2e4)):.7f}")
            0.0 0.0504471
        """
        times = checks.real_array("t", t)
        cdf, sf = self._cdf_and_sf(times)
        logs = _log_of_chance(sf, cdf)
        tiny = sf < _SMALLEST
        if tiny.any():
            logs[tiny] = self._log_of_tiny_sf(times[tiny])
        return logs[()]

    def ppf(self, q: ArrayLike) -> Values:
        """The first time at which `cdf` reaches q; inf if it never does."""
        q = chances("q", q)
        atom, mass, never = self._parts
        pending = (1 - q) - never if never < 0.5 else self.probability - q
        everything = q == self.probability  # then no rounding may hide a tiny mass
        arrived = np.where(everything, mass, q - atom)
        pending = np.where(everything, 0, pending)
        times = self._quantiles(arrived, pending, lambda t: self._cdf_and_sf(t)[0] >= q)
        return np.where(q > self.probability, np.inf, times)[()]

    def isf(self, q: ArrayLike) -> Values:
        """The first time at which `sf` falls to q; inf if it never does."""
        q = chances("q", q)
        atom, mass, never = self._parts
        arrived = (1 - q) - atom if atom < 0.5 else mass + never - q
        times = self._quantiles(arrived, q - never, lambda t: self._cdf_and_sf(t)[1] <= q)
        return np.where(q < never, np.inf, times)[()]

    def median(self) -> float:
        """The time by which half of all runs have ended."""
        return float(self.ppf(0.5))

    def mean(self) -> float:
        """The mean; inf if the event may never happen."""
        return self.moment(1)

    def moment(self, k: int) -> float:
        """The mean of T^k; inf if the event may never happen."""
        k = checks.whole("k", k, 0, 1000)
        mean = self._solver.quick_mean() if k == 1 else None
        if mean is not None:
            return mean
        if k == 0 or not self._certain:
            return math.inf if k else 1.0
        return _as_float("mean" if k == 1 else "moment", self._solver.moment(k) / self._unit)

    def var(self) -> float:
        """The variance; inf if the event may never happen."""
        return _as_float("variance", self._solver.variance()) if self._certain else math.inf

    def std(self) -> float:
        """The standard deviation; inf if the event may never happen."""
        if not self._certain:
            return math.inf
        return _as_float("standard deviation", gmpy2.sqrt(self._solver.variance()))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Values:
        """Random times, drawn through the quantiles. `simulate` is faster for many.

        Args:
            size: The shape of the result; by default, one number.
            random_state: A seed, or a NumPy `Generator`.
        """
        return self.isf(1 - np.random.default_rng(random_state).random(size))

    def laplace(self, s: ArrayLike) -> Values:
        """The mean of exp(-sT), for real or complex s whose real part is at least 0.

        Under a `PeriodicSensor`, and for the delay under `Inspections`, s must be real.

        Example:
            >>> import paperlib as pl
            >>> process = pl.models.binding(N=20, lam=0.1, k=1)
            >>> T = pl.first_detection(process, pl.Sensor(1, 1), threshold=5)
            >>> T.laplace([0, 0.1]).round(6)
            array([1.      , 0.294653])
        """
        points = laplace_points(s)
        values = np.full(points.shape, self._parts[0], complex)
        values[points == 0] = self.probability
        if self._solver.mass:
            inner = (points != 0) & (points.real < np.inf)
            values[inner] = [self._solver.transform(z, self._unit) for z in points[inner].tolist()]
        values = values if np.iscomplexobj(points) else values.real
        return self._kept("laplace", values, lambda: self._may_arrive & (points.real < np.inf))

    def tail(self) -> Tail:
        """The `rate` and `amplitude` of the exponential that the density ends in.

        Raises `AccuracyError` if the slowest rate is repeated, as in a pure birth process with
        equal rates, whose tail has a power of t in front. A sensor on a schedule has no such tail.

        Example:
            >>> import numpy as np
            >>> import paperlib as pl
            >>> process = pl.models.binding(N=20, lam=0.1, k=1)
            >>> T = pl.first_detection(process, pl.Sensor(1, 1), threshold=5)
            >>> rate, amplitude = T.tail()
            >>> print(f"{amplitude * np.exp(-rate * 100):.6e} {T.pdf(100):.6e}")
            3.478885e-04 3.478885e-04
        """
        if not self._solver.mass:
            raise ValueError("the density is 0 at every positive time, so it has no tail")
        rate, amplitude = self._solver.tail()
        remedy = f"the rate is {rate:.10g}, and logpdf gives the density at the times you need"
        return Tail(rate, _as_float("tail's amplitude", amplitude / self._unit, remedy))

    def splitting(self) -> Floats:
        """The chance that the event finds the process at each level 0..N.

        Example:
            >>> import paperlib as pl
            >>> process = pl.models.binding(N=20, lam=0.1, k=1)
            >>> T = pl.first_detection(process, pl.Sensor(1, 1), threshold=5)
            >>> T.splitting()[4:8].round(3)  # at the levels 4 to 7
            array([0.   , 0.96 , 0.033, 0.006])
        """
        return self._kept("splitting", self._solver.splitting(self._unit), self._alarm_levels)

    def splitting_pdf(self, t: ArrayLike) -> Floats:
        """The density split by level, with shape `t.shape + (N + 1,)`.

        Example:
            >>> import paperlib as pl
            >>> process = pl.models.binding(N=20, lam=0.1, k=1)
            >>> T = pl.first_detection(process, pl.Sensor(1, 1), threshold=5)
            >>> by_level = T.splitting_pdf([1, 10])
            >>> print(by_level.shape, f"{by_level[1].sum():.6f} {T.pdf(10):.6f}")
            (2, 21) 0.032602 0.032602
        """
        times = checks.real_array("t", t)
        density = self._by_level(self._solver.log_splitting_pdf, times)
        self._kept("splitting_pdf", density.sum(axis=-1), lambda: self._has_density(times))
        return self._kept("splitting_pdf", density, bool)

    def pmf(self, t: ArrayLike) -> Values:
        """The chance of T = t exactly: at time 0, and at the looks of a sensor on a schedule.

        Example:
            >>> import paperlib as pl
            >>> process = pl.models.binding(N=20, lam=0.1, k=1)
            >>> T = pl.first_detection(process, pl.PeriodicSensor.snapshots(2), threshold=5)
            >>> T.pmf([2, 3, 4]).round(4)  # the looks are at 0, 2, 4 and so on
            array([0.0191, 0.    , 0.0277])
        """
        times = checks.real_array("t", t)
        later = np.exp(self._log_curve(self._solver.log_pmf, np.where(times > 0, times, -1.0)))
        chances = np.where(times == 0, self._parts[0], later)
        return self._kept("pmf", chances, lambda: self._has_jump(times))

    def splitting_pmf(self, t: ArrayLike) -> Floats:
        """`pmf` split by level, with shape `t.shape + (N + 1,)`."""
        times = checks.real_array("t", t)
        chances = self._by_level(self._solver.log_atoms, np.where(times > 0, times, -1.0))
        chances[times == 0] = self._solver.at_once(self._unit)
        return self._kept(
            "splitting_pmf",
            chances,
            lambda: self._has_jump(times)[..., None] & self._alarm_levels(),
        )

    def passage_given(self, td: float, level: int | None = None) -> PassageGiven:
        """When the first crossing happened, given that the first detection came at `td`.

        Args:
            td: The time of the detection.
            level: If given, the level at which the process was then.

        Returns:
            The law of the first passage time T_f, which lies from 0 to `td`.

        Example:
            >>> import paperlib as pl
            >>> process = pl.models.binding(N=20, lam=0.1, k=1)
            >>> T = pl.first_detection(process, pl.Sensor(1, 1), threshold=5)
            >>> crossing = T.passage_given(10)
            >>> print(f"{crossing.atom:.3f} {crossing.cdf(5):.3f} {crossing.mean():.2f}")
            0.603 0.092 8.98
        """
        if level is not None:
            level = checks.whole("level", level, 0, self._solver.n_levels - 1)
        return self._solver.passage_given(checks.non_negative("td", td), level)

    def _has_density(self, t: Floats) -> Mask:
        inner = (t > 0) & (t < self._solver.latest)
        return inner & self._solver.has_density(np.where(inner, t, 0).ravel()).reshape(t.shape)

    def _has_jump(self, t: Floats) -> Mask:
        solver = self._solver
        inner = (t > 0) & (t < np.inf) & (solver.earliest <= t) & (t <= solver.latest)
        return solver.stepped & inner & (solver.table.locate(np.where(inner, t, 0))[1] == 0)

    def _alarm_levels(self) -> Mask:
        problem = self._problem
        return np.isin(np.arange(problem.n_levels), problem.level[problem.alarm > 0])

    def _by_level(self, curve: Callable[[Floats, float], Floats], t: Floats) -> Floats:
        levels = self._solver.n_levels
        if t.size * levels > MAX_VALUES:
            raise TooLargeError(
                f"t has {t.size:,} times for {levels:,} levels, past the limit of "
                f"{MAX_VALUES:,} values; ask for fewer at once"
            )
        return np.exp(self._log_curve(curve, t, columns=(levels,)))

    def _log_curve(
        self,
        curve: Callable[[Floats, float], Floats],
        t: Floats,
        negligible: float = LOG_UNDERFLOW,
        columns: tuple[int, ...] = (),
    ) -> Floats:
        """One of the solver's curves at times of any shape; -inf at negative and infinite ones."""
        values = np.full(t.shape + columns, -np.inf)
        inner = (t >= 0) & (t < np.inf)
        if inner.any() and self._may_arrive:
            values[inner] = curve(t[inner], negligible + self._log_unit) - self._log_unit
        return values

    def _cdf_and_sf(self, t: Floats) -> tuple[Floats, Floats]:
        """Whichever of the chances before and after t is smaller is computed directly."""
        atom, mass, never = self._parts
        solver = self._solver
        surely_late = solver.median_bound(float(t.max(initial=0))) if solver.mass else np.inf
        maybe_early = t < surely_late
        arrived = _steady(self._log_curve(solver.log_arrived, np.where(maybe_early, t, -1.0)))
        early = maybe_early & (arrived < mass / 2)
        pending = _steady(self._log_curve(solver.log_pending, np.where(early, -1.0, t)))
        cdf = np.where(early, atom + arrived, self.probability - pending)
        sf = np.where(early, (1.0 if atom == 0 else mass + never) - arrived, never + pending)
        return np.where(t < 0, 0.0, np.minimum(cdf, 1)), np.where(t < 0, 1.0, np.minimum(sf, 1))

    def _log_of_tiny_cdf(self, t: Floats) -> Floats:
        solver = self._solver
        arrived = self._log_curve(solver.log_arrived, t, -np.inf)
        arrived[t == np.inf] = self._log_part(solver.mass)
        logs = np.logaddexp(self._log_part(solver.atom), arrived)
        if self._may_arrive:
            lost = logs + self._log_unit <= solver.log_floor
            _refuse_underflow("logcdf", t[lost & (t > 0) & (t >= solver.earliest)])
        return logs

    def _log_of_tiny_sf(self, t: Floats) -> Floats:
        solver = self._solver
        pending = self._log_curve(solver.log_pending, t, -np.inf)
        logs = np.logaddexp(self._log_part(0 if self._certain else solver.never), pending)
        lost = np.zeros(len(t), bool)
        if self._may_arrive:
            lost = (logs == -np.inf) & (t < solver.latest)
        if not self._certain and not solver.never:
            lost |= logs <= solver.log_floor  # the chance of never, which is lost, may be more
        _refuse_underflow("logsf", t[lost])
        return logs

    def _log_part(self, chance: Number) -> float:
        return float(gmpy2.log(chance)) - self._log_unit

    def _quantiles(
        self, arrived: Floats, pending: Floats, reached: Callable[[Floats], Mask]
    ) -> Floats:
        """The times by which the chances `arrived` have come, and `pending` are still to come."""
        solver = self._solver
        times = np.zeros(arrived.shape)
        inner = (arrived > 0) & (pending > 0)
        self._kept("a quantile's chance", np.minimum(arrived, pending)[inner], bool)
        at_the_end = (arrived > 0) & (pending <= 0)
        if at_the_end.any() and solver.mass:
            times[at_the_end] = solver.latest
        if inner.any() and solver.mass:
            typical = min(float(solver.moment(1) / solver.mass), 1e300)
            jumps = solver.table if solver.stepped else None
            early = inner & (arrived < pending)
            late = inner & (arrived >= pending)
            log_arrived = partial(self._log_curve, solver.log_arrived)
            log_pending = partial(self._log_curve, solver.log_pending)
            search = partial(crossing_times, typical=typical, jumps=jumps)
            times[early] = search(log_arrived, np.log(arrived[early]))
            times[late] = search(lambda t: -log_pending(t), -np.log(pending[late]))
        if solver.stepped:
            # For the very height of a step, rounding may have led on to the next jump.
            earlier = times.copy()
            times[inner], earlier[inner] = solver.jumps_at(times[inner])
            times = np.where(reached(earlier), earlier, times)
        return times


def can_happen(distribution: Distribution) -> bool:
    """Whether the event is possible, even if its `probability` is 0 as a float."""
    return bool(distribution._chance_of_event) or distribution._may_arrive


def is_first_passage(distribution: Distribution) -> bool:
    """Whether a result is T_f, which shares its class with T_d."""
    return distribution._quantity == PASSAGE


def is_stepped(distribution: object) -> bool:
    """Whether a result is a time whose cdf jumps at the wakings of a schedule."""
    return isinstance(distribution, Distribution) and distribution._solver.stepped


def window_edges(distribution: Distribution, until: float, most: int) -> Floats:
    """The times at which its cdf or its density jumps; none if there are over `most` windows."""
    return distribution._solver.edges(until, most)


def _as_float(name: str, number: Number, remedy: str = "use a longer unit of time") -> float:
    """A finite result as a float. Overflow must not pass for the inf that means "never"."""
    value = float(number)
    if value < np.inf:
        return value
    raise AccuracyError(f"the {name} is {number:.10g}, beyond the range of floats; {remedy}")


def _log_of_chance(chance: Floats, complement: Floats) -> Floats:
    """Near 1, the digits of a chance's logarithm are in its complement."""
    with np.errstate(divide="ignore"):
        return np.where(complement < 0.5, np.log1p(0.0 - complement), np.log(chance))


def _refuse_underflow(name: str, times: Floats) -> None:
    if times.size:
        raise AccuracyError(
            f"under this schedule, the chance at t = {times[0]:g} is too small even for {name}, "
            "though it is not 0; use a PhaseTypeSensor"
        )


def _steady(logs: Floats) -> Floats:
    """Drop the bits that hold only rounding noise, which would make a flat cdf wobble."""
    mantissa, exponent = np.frexp(np.exp(logs))
    return np.ldexp(np.rint(mantissa * 2.0**_STEADY_BITS), exponent - _STEADY_BITS)
