"""What the detection time and the delay share under a schedule."""

from abc import abstractmethod
from typing import NoReturn

import numpy as np

from paperlib._support.checks import AccuracyError, Floats, Number
from paperlib.numerics.scaled import LOG_SMALLEST
from paperlib.theory.solver import Solver

# Terms under exp(LOG_SMALLEST) are dropped, so a sum of many must lie well above that: 1e-400.
LOG_FLOOR = LOG_SMALLEST + 69
_NARROWEST = 1e-5  # of a variance over the mean square; below this, too much has cancelled


class ScheduledSolver(Solver):
    """A law whose cdf may jump at the wakings of `table`."""

    stepped = True
    log_floor = LOG_FLOOR

    @abstractmethod
    def central_moments(self) -> list[Number]:
        """The first two moments of T - c, for some c so near the mean that little cancels."""

    @abstractmethod
    def log_density(self, t: Floats, negligible: float) -> Floats:
        """`log_pdf`, but -inf where the density has underflown."""

    def variance(self) -> Number:
        first, second = (moment / (self.atom + self.mass) for moment in self.central_moments())
        if second - first**2 < _NARROWEST * second:
            raise almost_fixed()
        return second - first**2

    def log_pdf(self, t: Floats, negligible: float) -> Floats:
        logs = self.log_density(t, negligible)
        if negligible < LOG_SMALLEST and self.has_density(t[logs == -np.inf]).any():
            raise AccuracyError(
                "with a PeriodicSensor, this density cannot be told from 0; "
                "use pdf instead of logpdf, or a PhaseTypeSensor"
            )
        return logs

    def log_splitting_pdf(self, t: Floats, negligible: float) -> Floats:
        raise TypeError(
            "splitting_pdf is not available for the delay under a schedule; "
            "use splitting, or simulate"
        )

    def edges(self, until: float, most: int) -> Floats:
        (count,), (phase,) = self.table.locate(np.array([until]))
        if not self.stepped or phase < 0 or count >= most:
            return np.empty(0)
        wakings = self.table.waking(np.arange(count + 1))
        edges = np.union1d(wakings, wakings + self.table.on)
        return edges[edges <= until]

    def jumps_at(self, t: Floats) -> tuple[Floats, Floats]:
        table = self.table
        count, phase = table.locate(t)
        t = table.snapped(t)
        earlier = np.where(phase > 0, table.waking(count), t)
        last_window_end = table.waking(count - 1) + table.on
        return t, np.where((phase == 0) & (count > 0), last_window_end, earlier)

    def tail(self) -> NoReturn:
        raise TypeError(
            "tail is not available for a PeriodicSensor or Inspections: the chance of waiting "
            "falls at one rate from period to period, but pdf × exp(rate × t) varies within a "
            "period, so there is no single amplitude; use sf at the times you need"
        )


def almost_fixed() -> AccuracyError:
    return AccuracyError("the time is almost fixed, so its variance is lost; use cdf")


def real_part(s: complex) -> float:
    """A point of a transform, which must be real."""
    if s.imag:
        raise TypeError(f"under this schedule, laplace takes only a real s, got {s}")
    return s.real
