"""Sensors that switch on and off, independently of the process."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paperlib._support import checks
from paperlib._support.checks import Floats, Mask, chances
from paperlib._support.messages import argument
from paperlib.system.durations import PhaseType
from paperlib.system.rates import Rates
from paperlib.system.timetable import Timetable

STATES = ("active", "inactive")
STARTS = (*STATES, "stationary")
Sensitivity = Any  # one chance, or a sequence with one for each level


class Switching(NamedTuple):
    """A random sensor as a small Markov chain of phases."""

    rates: Rates
    active: Mask
    initial: Floats


class AnySensor:
    """What the engine asks of a sensor. Each kind overrides `_switching` or `_timetable`."""

    _starts: tuple[str, ...] = STARTS  # the values of `sensor_start` that have a meaning for it

    def _switching(self, start: str) -> Switching:
        """Its phases, if it switches at random."""
        raise TypeError(f"this needs a sensor that switches at random, got {self}")

    def _timetable(self, start: str) -> Timetable | None:
        """Its windows, if it keeps to a schedule."""
        return None


@dataclass(frozen=True)
class Sensor(AnySensor):
    """The paper's sensor: it wakes at rate `alpha` and sleeps at rate `beta` (0: never).

    Example:
        >>> import paperlib as pl
        >>> pl.Sensor(alpha=1, beta=3).duty_cycle
        0.25
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        for name in ("alpha", "beta"):
            object.__setattr__(self, name, checks.non_negative(name, getattr(self, name)))

    @property
    def duty_cycle(self) -> float:
        """The long-run fraction of time that the sensor is active."""
        return float(self._initial("stationary")[0])

    def probability(self, state: str, t: ArrayLike, *, start: str = "active") -> Floats:
        """The paper's p_t(σ|σ0): the chance of being in `state` at time t, from `start`.

        Args:
            state: "active" or "inactive".
            t: A time, or an array of times.
            start: "active", "inactive" or "stationary".

        Returns:
            The chance at each time.

        Example:
            >>> import paperlib as pl
            >>> pl.Sensor(1, 3).probability("inactive", [0, float("inf")])
            array([0.  , 0.75])
        """
        index = STATES.index(checks.one_of("state", state, STATES))
        at_first = self._initial(checks.one_of("start", start, STARTS))[index]
        times = checks.real_array("t", t)
        if (times < 0).any():
            raise ValueError(f"t must be >= 0, got {times.min()}")
        speed = self.alpha + self.beta
        if speed == 0:
            return np.full_like(times, at_first)[()]
        at_last = self._initial("stationary")[index]
        return at_first * np.exp(-speed * times) - at_last * np.expm1(-speed * times)

    def _initial(self, start: str) -> Floats:
        if start != "stationary":
            return np.array([1.0, 0.0] if start == "active" else [0.0, 1.0])
        if self.alpha + self.beta == 0:
            raise ValueError(
                "a sensor with alpha = beta = 0 has no 'stationary' state; "
                "start it 'active' or 'inactive'"
            )
        return np.array([self.alpha, self.beta]) / (self.alpha + self.beta)

    @cached_property
    def _rates(self) -> Rates:
        return Rates.from_rows(np.array([[1], [0]]), np.array([[self.beta], [self.alpha]]))

    def _switching(self, start: str) -> Switching:
        return Switching(self._rates, np.array([True, False]), self._initial(start))


@dataclass(frozen=True, kw_only=True)
class PhaseTypeSensor(AnySensor):
    """A sensor whose on and off spells have any phase-type lengths.

    An "active" or "inactive" start is the beginning of such a spell.

    Example:
        >>> import paperlib as pl
        >>> timer = pl.PhaseType.erlang
        >>> pl.PhaseTypeSensor(on=timer(4, mean=1), off=timer(4, mean=3)).duty_cycle
        0.25
    """

    on: PhaseType
    off: PhaseType

    def __post_init__(self) -> None:
        for name in ("on", "off"):
            spell = getattr(self, name)
            if not isinstance(spell, PhaseType):
                raise TypeError(
                    f"{name} must be a PhaseType, such as PhaseType.erlang(4, mean=1), "
                    f"got {checks.shown(spell)}"
                )

    @property
    def duty_cycle(self) -> float:
        """The long-run fraction of time that the sensor is active."""
        return self.on.mean() / (self.on.mean() + self.off.mean())

    def _switching(self, start: str) -> Switching:
        on = self.on
        off = self.off
        jumps = np.block(
            [
                [on._jumps, np.outer(on._ending, off._initial)],
                [np.outer(off._ending, on._initial), off._jumps],
            ]
        )
        active = np.arange(len(jumps)) < len(on._initial)
        if start == "stationary":
            weight = np.concatenate([on._time_in_stage, off._time_in_stage])
        else:
            in_first_spell = active if start == "active" else ~active
            weight = np.where(in_first_spell, np.concatenate([on._initial, off._initial]), 0)
        return Switching(Rates.from_matrix(jumps), active, weight / weight.sum())


@dataclass(frozen=True, repr=False)
class PeriodicSensor(AnySensor):
    """A sensor on a strict schedule: asleep until `offset`, then `on`, `off`, `on`, and so on.

    An "inactive" start puts one more off spell before the first waking. Only `delay` and the
    simulations take a "stationary" start, at a uniformly random point of the cycle. A time within
    rounding of a look, such as 0.3 for 3 * 0.1, is that look. Only `snapshots` can have a
    `sensitivity` other than 1.

    Example:
        >>> import paperlib as pl
        >>> pl.PeriodicSensor(on=1, off=3).duty_cycle
        0.25
    """

    on: float
    off: float
    _: KW_ONLY
    offset: float = 0.0
    sensitivity: Sensitivity = 1.0

    def __post_init__(self) -> None:
        for name in ("on", "off", "offset"):
            value = checks.non_negative(name, getattr(self, name), zero=name != "off")
            object.__setattr__(self, name, value)
        object.__setattr__(self, "sensitivity", _checked_sensitivity(self.sensitivity))
        if self.on and self.sensitivity != 1:
            raise ValueError("a window has no single look to miss, so sensitivity needs snapshots")

    def __repr__(self) -> str:
        schedule = f"on={self.on}, off={self.off}, offset={self.offset}"
        return f"PeriodicSensor({schedule}{_unless_perfect(self.sensitivity)})"

    @classmethod
    def snapshots(
        cls, interval: float, *, offset: float = 0.0, sensitivity: Sensitivity = 1.0
    ) -> "PeriodicSensor":
        """A sensor that looks for an instant at `offset`, `offset + interval`, and so on.

        Args:
            interval: The time between looks.
            offset: The time of the first look.
            sensitivity: The chance that a look sees a level at or past the threshold. Or a sequence
                with the chance of a positive reading at each level 0..N, so that there may be false
                alarms. Looks are independent.

        Example:
            >>> import paperlib as pl
            >>> pl.PeriodicSensor.snapshots(2, sensitivity=0.8)
            PeriodicSensor(on=0.0, off=2.0, offset=0.0, sensitivity=0.8)
        """
        interval = checks.non_negative("interval", interval, zero=False)
        return cls(0.0, interval, offset=offset, sensitivity=sensitivity)

    @property
    def duty_cycle(self) -> float:
        """The fraction of time that the sensor is active."""
        return self.on / (self.on + self.off)

    def _timetable(self, start: str) -> Timetable:
        first = {"active": self.offset, "inactive": self.offset + self.off, "stationary": 0.0}
        return Timetable(first[start], self.on, self.off)


@dataclass(frozen=True, repr=False)
class Inspections(AnySensor):
    """A sensor that looks for an instant at each of some times, and never after the last.

    Args:
        times: The times of the looks, in rising order.
        sensitivity: As for `PeriodicSensor.snapshots`.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> looks = pl.Inspections([1, 3, 4, 10], sensitivity=0.8)
        >>> T = pl.first_detection(process, looks, threshold=5)
        >>> float(T.pmf(10).round(6))
        0.023024
    """

    times: Any
    _: KW_ONLY
    sensitivity: Sensitivity = 1.0

    _starts = ("active",)

    def __post_init__(self) -> None:
        name = argument("inspections", in_python="times")
        times = checks.non_negative_vector(name, self.times)
        i = checks.first(times[1:] <= times[:-1])
        if i is not None:
            raise ValueError(f"{name} must rise, but {times[i]:g} is followed by {times[i + 1]:g}")
        object.__setattr__(self, "times", tuple(times.tolist()))
        object.__setattr__(self, "sensitivity", _checked_sensitivity(self.sensitivity))

    def __repr__(self) -> str:
        return f"Inspections({checks.shown(list(self.times))}{_unless_perfect(self.sensitivity)})"

    def _timetable(self, start: str) -> Timetable:
        return self._looks

    @cached_property
    def _looks(self) -> Timetable:
        return Timetable.at(self.times)


def _checked_sensitivity(given: Any) -> float | tuple[float, ...]:
    if isinstance(given, float) and 0 <= given <= 1:
        return float(given)
    values = chances(argument("sensitivity"), given)
    if values.ndim > 1 or values.size == 0:
        raise ValueError(
            f"sensitivity must be a number, or one for each level, got {checks.shown(given)}"
        )
    return tuple(values.tolist()) if values.ndim else float(values)


def _unless_perfect(sensitivity: Sensitivity) -> str:
    return "" if sensitivity == 1 else f", sensitivity={checks.shown(sensitivity)}"
