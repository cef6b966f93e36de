"""The interval in which each measured run is known to have ended."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paperlib._support.checks import Floats, Mask
from paperlib._support.messages import argument
from paperlib.system.observations import Observations

BEFORE_ZERO = -1.0  # a lower end for an interval that holds the time 0


class Bounds(NamedTuple):
    """Each run ended in (lower, upper]: exactly there if the two are equal, or never if at inf."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, data: Observations) -> "Bounds":
        lower, upper = data.times.reshape(len(data.times), -1).T[[0, -1]]
        return cls(np.where(lower < 0, BEFORE_ZERO, lower), np.where(data.censored, np.inf, upper))

    @property
    def detected(self) -> Mask:
        return self.upper < np.inf

    @property
    def exact(self) -> Mask:
        return self.detected & (self.lower == self.upper)

    @property
    def recorded(self) -> Floats:
        """The upper end of a detection, or the time at which a run was given up."""
        return np.where(self.detected, self.upper, self.lower)

    @property
    def typical_time(self) -> float:
        """The median of the recorded times that are positive and finite; 1 if there are none."""
        ends = self.recorded[(self.recorded > 0) & (self.recorded < np.inf)]
        return float(np.median(ends)) if len(ends) else 1.0

    def replaced(self, runs: Mask, lower: ArrayLike, upper: ArrayLike) -> "Bounds":
        """The same, with new ends for some runs."""
        return Bounds(np.where(runs, lower, self.lower), np.where(runs, upper, self.upper))

    def after(self, entry: Floats) -> "Bounds":
        """The same, given that no run ended before its entry."""
        return Bounds(np.clip(entry, self.lower, self.upper), self.upper)

    def censored_from(self, time: float) -> "Bounds":
        """The same, had every run been given up at this time, which no interval may hold.

        An interval in which the time limit fell was watched only in part, so its detections
        would seem too few. Ending the experiment where it begins leaves no such bias.
        """
        return self.replaced((self.lower >= time) & (self.lower < np.inf), time, np.inf)

    @property
    def time_limit(self) -> float:
        """When the last runs were given up; inf if none was, or if a detection came later."""
        limit = self.lower[~self.detected & (self.lower < np.inf)].max(initial=-np.inf)
        latest = self.lower[self.detected].max(initial=0)
        return float(limit) if limit >= latest else np.inf


def as_rows() -> str:
    """How a caller gives an interval for each run."""
    return argument("time", ("LOWER", "UPPER"), in_python="rows (lower, upper)")
