"""When did the crossing happen, given the time at which it was first seen?"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from paperlib._support import checks
from paperlib._support.checks import Floats, Values, chances
from paperlib._support.isolation import isolated_members
from paperlib._support.messages import argument
from paperlib.theory.quantiles import crossing_times


@isolated_members
class PassageGiven(ABC):
    """The first passage time T_f, given that the first detection came at T_d = `detection`.

    If the sensor can give false alarms, this is the law among the runs that had crossed.

    Attributes:
        detection: The time of the detection.
        atom: The chance that T_f = T_d: the sensor saw the very first crossing as it happened.
            If the process may have begun past the threshold, `cdf(0)` is the chance of that.
        false_alarm: The chance that the process had not crossed by then.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> crossing = pl.first_detection(process, pl.Sensor(1, 1), threshold=5).passage_given(10)
        >>> round(crossing.atom, 5), float(crossing.ppf(0.95))
        (0.60278, 10.0)
    """

    def __init__(self, detection: float) -> None:
        self.detection = detection
        self.atom = 0.0
        self.false_alarm = 0.0
        self._at_start = 0.0  # the chance that T_f = 0, if that is not the atom
        self._certain_time: float | None = None  # the passage time, if it can have only one value

    def __repr__(self) -> str:
        return f"<first passage given detection at {self.detection:g}: atom {self.atom:.6g}>"

    def pdf(self, t: ArrayLike) -> Values:
        """The density from 0 to the detection, apart from the atom."""
        times = checks.real_array("t", t)
        values = np.zeros(times.shape)
        inner = (times >= 0) & (times <= self.detection)
        if self._certain_time is None and inner.any():
            values[inner] = self._density(times[inner])
        return values[()]

    def cdf(self, t: ArrayLike) -> Values:
        """The chance that the crossing had happened by t. It jumps to 1 at the detection."""
        return self._on_span(t, self._before, first=0.0)

    def sf(self, t: ArrayLike) -> Values:
        """The chance that the crossing came after t."""
        return self._on_span(t, self._after, first=1.0)

    def ppf(self, q: ArrayLike) -> Values:
        """The first time at which `cdf` reaches q."""
        q = chances("q", q)
        if self._certain_time is not None:
            return np.where(q > 0, self._certain_time, 0.0)[()]
        times = np.where(q > self._at_start, self.detection, 0.0)
        early = (times > 0) & (q <= 0.5)
        late = (times > 0) & (q > 0.5) & (1 - q > self.atom)
        early &= q < self._before(np.array([self.detection]))[0]
        with np.errstate(divide="ignore"):
            times[early] = crossing_times(
                lambda t: np.log(self.cdf(t)), np.log(q[early]), self.detection
            )
            times[late] = crossing_times(
                lambda t: -np.log(self.sf(t)), -np.log1p(-q[late]), self.detection
            )
        return np.minimum(times, self.detection)[()]

    def mean(self) -> float:
        """The mean time of the crossing."""
        return self._mean() if self._certain_time is None else self._certain_time

    def _on_span(self, t: ArrayLike, curve: Callable[[Floats], Floats], first: float) -> Values:
        times = checks.real_array("t", t)
        end = self.detection if self._certain_time is None else self._certain_time
        values = np.where(times < end, first, 1 - first)
        inner = (times > 0) & (times < end)
        inner |= (times == 0) & (self._at_start > 0)
        if self._certain_time is None and inner.any():
            values[inner] = np.minimum(curve(times[inner]), 1)
        return values[()]

    @abstractmethod
    def _density(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _before(self, t: Floats) -> Floats:
        """P(T_f <= t), without the atom."""

    @abstractmethod
    def _after(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _mean(self) -> float: ...


def impossible(detection: float, level: int | None, hint: str = "") -> ValueError:
    """The error for an alarm that cannot happen."""
    where = "" if level is None else f" at level {level}"
    return ValueError(
        f"{argument('alarm', in_python='td')} must be a time at which detection{where} can happen, "
        f"got {detection}{hint}"
    )
