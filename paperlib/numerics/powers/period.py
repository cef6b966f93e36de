"""The matrix M of one period, and the power method: x, xM, xM², and so on."""

import math
from collections.abc import Callable

import numpy as np

from paperlib._support import progress
from paperlib._support.checks import Floats
from paperlib.numerics.propagation.propagator import Propagator
from paperlib.numerics.relaxation import UNDERFLOWN
from paperlib.numerics.scaled import Scaled

_NEGLIGIBLE = 1e-12  # of a sum
_GEOMETRIC = 3e-11  # the relative error allowed in the sum of a geometric series
_ROUNDING = 1e-15
_MOST_ORBITS = 16


class Orbit:
    """x, step(x), step(step(x)), and so on. Only what has been asked for is stored."""

    def __init__(self, first: Floats, step: Callable[[Floats], Floats]) -> None:
        self._step = step
        self._known = {0: (first, np.zeros_like(first))}

    def vector(self, periods: int) -> Floats:
        """The vector after some periods."""
        return self._at(periods)[0]

    def total(self, periods: int) -> Floats:
        """The sum of all the vectors before that one."""
        return self._at(periods)[1]

    def is_empty(self, periods: int) -> bool:
        return not self.vector(periods).any()

    def factors(self, periods: int) -> tuple[float, float]:
        """The least and the greatest factor by which the next period multiplies an entry.

        M has no negative entry, so every later period keeps within these two bounds (Collatz,
        1942, and Wielandt, 1950).
        """
        vector = self.vector(periods)
        later = self.vector(periods + 1)
        live = np.maximum(vector, later) > UNDERFLOWN
        if not live.any():
            return 0.0, 0.0
        with np.errstate(divide="ignore", over="ignore"):
            ratios = later[live] / vector[live]
        return float(ratios.min()), float(ratios.max())

    def spread(self, periods: int) -> float:
        """How far the vector is from keeping its shape: the log of the ratio of those bounds."""
        least, greatest = self.factors(periods)
        return math.log(greatest / least) if 0 < least <= greatest < math.inf else math.inf

    def is_spent(self, periods: int) -> bool:
        """Whether the rest of the sum is negligible in every entry."""
        _, greatest = self.factors(periods)
        if greatest >= 1:
            return False
        vector = self.vector(periods)
        rest = vector / (1 - greatest)
        return bool(((rest <= _NEGLIGIBLE * self.total(periods)) | (vector <= UNDERFLOWN)).all())

    def mean_factor(self, periods: int) -> float:
        """The factor by which the next period multiplies the sum of the entries."""
        return float(self.vector(periods + 1).sum() / self.vector(periods).sum())

    def is_geometric(self, periods: int, factor: float, earlier: int) -> bool:
        """Whether to take the rest as a series with this factor keeps every entry of the sum right.

        The error is the sum of the orbit of the misfit, over 1 - factor. M has no negative entry,
        so if the misfit is a tiny share of any vector of this orbit, the error is such a share of
        the whole sum. The vector after `earlier` periods excuses the entries that fade faster than
        the others, as those beside a trap do.
        """
        vector = self.vector(periods)
        later = self.vector(periods + 1)
        misfit = abs(later - factor * vector) + _ROUNDING * vector
        allowed = _GEOMETRIC * (1 - factor) * (vector + self.vector(earlier)) / 2
        live = np.maximum(vector, later) > UNDERFLOWN
        return bool((misfit <= allowed)[live].all())

    def _at(self, periods: int) -> tuple[Floats, Floats]:
        if periods not in self._known:
            done = max(k for k in list(self._known) if k < periods)
            vector, total = self._known[done]
            with progress.bar("following the periods", total=periods - done) as bar:
                while done < periods and vector.any():
                    total = total + vector
                    vector = self._step(vector)
                    done += 1
                    bar.update(1)
            self._known[periods] = vector, total
        return self._known[periods]


class Period:
    """M = exp(A on) · diag(1 - taken) · exp(B off).

    So a period has two spells, and between them each state loses a share of its chance. The last
    state is absorbing, and holds the runs that can never be taken.

    Args:
        first, second: The propagators of A and B.
        taken: The share for each state.

    Attributes:
        size: The number of states.
        caught: From each state, the chance of being taken in this period.
    """

    def __init__(
        self, first: Propagator, on: float, taken: Floats, second: Propagator, off: float
    ) -> None:
        self.first = first
        self.on = on
        self.second = second
        self.off = off
        self.kept = 1 - taken
        self.size = len(taken)
        self.running = np.arange(self.size) < self.size - 1
        self.caught = first.before(Scaled.of(taken), on)
        self._orbits: dict[tuple[bytes, bool], Orbit] = {}

    def after(self, rows: Scaled) -> Scaled:
        """rows · M."""
        kept = self.first.after(rows, self.on) * self.kept
        return self.second.after(kept, self.off)

    def before(self, column: Scaled) -> Scaled:
        """M · column."""
        kept = self.second.before(column, self.off) * self.kept
        return self.first.before(kept, self.on)

    def share_leaving(self, row: Floats) -> float:
        """The share of a row that is taken or lost in this period, found with no subtraction."""
        chances = Scaled(row)
        leaving = chances @ self.caught
        if (self.second.chain.rates.target == self.size - 1).any():  # some jump loses a run
            leaving += self.after(chances)[-1]
        return float(leaving.share_of(chances.sum()))

    def orbit(self, first: Floats, *, backwards: bool = False) -> Orbit:
        """That of some rows or of a column, without the last state. A few are remembered."""
        first = first * self.running
        orbit = Orbit(first, self._backwards if backwards else self._forwards)
        key = first.tobytes(), backwards
        if first.ndim == 1 and (key in self._orbits or len(self._orbits) < _MOST_ORBITS):
            return self._orbits.setdefault(key, orbit)
        return orbit

    def orbit_from_anywhere(self) -> Orbit:
        """That of a row with the same chance in each state."""
        return self.orbit(Scaled.of(np.full(self.size, 1 / self.size)).stored)

    def _forwards(self, rows: Floats) -> Floats:
        return self.after(Scaled(rows)).stored * self.running

    def _backwards(self, column: Floats) -> Floats:
        return self.before(Scaled(column)).stored
