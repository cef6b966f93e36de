"""What each route supplies. `Distribution` adds the checks and the edge values."""

from abc import ABC, abstractmethod

import numpy as np

from paperlib._support.checks import Floats, Mask, Number
from paperlib.numerics.quadrature import log_integrals
from paperlib.system.timetable import Timetable
from paperlib.theory.passage_given import PassageGiven


class Solver(ABC):
    """A random time T that is 0, positive or infinite, with the chances `atom`, `mass`, `never`.

    Curves come as logarithms, at flat arrays of finite times >= 0; one below `negligible` may
    come back as -inf. Arrays of chances come divided by `unit`, so that they stay in range.
    """

    n_levels: int
    stepped = False  # whether the cdf also jumps at positive times
    table: Timetable  # if so, at the wakings of this
    log_floor = -np.inf  # a chance with a lower logarithm may have lost digits, or all of itself

    @property
    @abstractmethod
    def atom(self) -> Number: ...

    @property
    @abstractmethod
    def mass(self) -> Number: ...

    @property
    @abstractmethod
    def never(self) -> Number: ...

    @abstractmethod
    def log_pdf(self, t: Floats, negligible: float) -> Floats: ...

    @abstractmethod
    def log_arrived(self, t: Floats, negligible: float) -> Floats:
        """P(0 < T <= t)."""

    @abstractmethod
    def log_pending(self, t: Floats, negligible: float) -> Floats:
        """P(t < T < inf)."""

    @abstractmethod
    def moment(self, k: int) -> Number:
        """E[T^k; T < inf], for k >= 1."""

    @abstractmethod
    def variance(self) -> Number:
        """The variance given that T is finite."""

    @abstractmethod
    def splitting(self, unit: Number) -> Floats:
        """The chance of ending at each level."""

    def median_bound(self, last: float) -> float:
        """A time by which half of `mass` has arrived, if worth finding for times up to `last`."""
        return np.inf

    def quick_mean(self) -> float | None:
        """The mean, if there is a short way to it that also shows T to be finite."""
        return None

    @property
    def earliest(self) -> float:
        """Before this time, the chance of 0 < T <= t is exactly 0. After it, it is not."""
        return 0.0 if self.mass else np.inf

    @property
    def latest(self) -> float:
        """From this time on, the chance of t < T < inf is exactly 0. Before it, it is not."""
        return np.inf

    @property
    def may_never_end(self) -> bool:
        """Whether `never` is above 0, even if by too little to be found."""
        return bool(self.never)

    def edges(self, until: float, most: int) -> Floats:
        """The positive times at which the cdf or the density jumps; none if they are too many."""
        return np.empty(0)

    def jumps_at(self, t: Floats) -> tuple[Floats, Floats]:
        """The times, moved onto any jump of the cdf beside them; and the top of the step before."""
        return t, t

    @abstractmethod
    def at_once(self, unit: Number) -> Floats:
        """The chance of T = 0, by level."""

    def log_atoms(self, t: Floats, negligible: float) -> Floats:
        """P(T = t) at times > 0, with a column for each level."""
        return np.full((len(t), self.n_levels), -np.inf)

    def log_pmf(self, t: Floats, negligible: float) -> Floats:
        """The same for all levels together."""
        if not self.stepped:
            return np.full(len(t), -np.inf)
        return np.logaddexp.reduce(self.log_atoms(t, negligible), axis=1)

    def has_density(self, t: Floats) -> Mask:
        """Where the density is above 0, however little."""
        return t > self.earliest

    def log_between(self, lower: Floats, upper: Floats) -> Floats:
        """P(lower < T <= upper) with no subtraction, for intervals too short for a difference."""
        return log_integrals(lambda t: self.log_pdf(t, -np.inf), lower, upper)

    @abstractmethod
    def transform(self, s: complex, unit: Number) -> complex:
        """E[exp(-sT); T < inf]."""

    @abstractmethod
    def log_splitting_pdf(self, t: Floats, negligible: float) -> Floats: ...

    @abstractmethod
    def tail(self) -> tuple[float, Number]: ...

    def passage_given(self, detection: float, level: int | None) -> PassageGiven:
        raise TypeError("passage_given belongs to first_detection, not to the delay")
