"""The Fourier-series inversion of a Laplace transform (Abate and Whitt, Queueing Systems 10, 1992).

It gives p exp(Qt) v for a chain of any size and stiffness. A plain inversion has an error
proportional to the bulk of the function, which drowns a small value. So this one inverts
g(u) = u^k exp(-σu) f(u) / k!, whose transform is p (σ + iω - Q)^-(k+1) v, with k and σ chosen to
put the bulk of g at the time asked for. Its Fourier series then has no cancellation. Each value
comes with an estimate of its error, and is refused if that is too large.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from paperlib._support.checks import AccuracyError, Floats, Ints, TooLargeError
from paperlib.numerics.chain import Chain
from paperlib.numerics.elimination import Readout, Shifted, Wide

MAX_SERIES_WORK = 3e10  # complex multiplications
_POWERS = (24, 96, 384, 1536, 6144)  # of u; each halves the width of g
# g is like a gamma density, whose right tail is the longer. In standard deviations from its mean:
_BULK = (-2.0, 2.6)  # where it is above a twentieth of its peak, so that little cancels
_SPAN = (-9, 12)  # the period of the series, outside which it is under 1e-13 of its peak
_TOLERANCE = 2e-10
_BATCH = 16
_NEGLIGIBLE_TERM = 1e-13
_FEWEST_TERMS = 50
# A peak among the terms is as wide as the one at 0, which falls to a tenth within 8 terms.
PROBE_STRIDE = 16
_BATCH_BYTES = 2**30
_LIFETIMES = 1e10  # later than this many, σ can no longer be placed between floats


@dataclass(frozen=True)
class _Series:
    """The Fourier series of g on one window; each column is divided by its integral."""

    begin: float
    period: float
    terms: Shifted
    log_integral: Floats
    error: Floats


class Bromwich:
    """The readouts of one chain, as logarithms. A value depends on its own time alone.

    `highest_frequency(t)` bounds that of any ripple that a readout may have at time t.
    """

    def __init__(
        self,
        chain: Chain,
        initial: Floats,
        readout: Readout,
        highest_frequency: Callable[[float], float],
    ) -> None:
        self._chain = chain
        self._initial = Wide.of(initial)
        self._readout = readout
        self._highest_frequency = highest_frequency
        self._arguments = (chain, initial, readout, highest_frequency)
        self._edge = chain.decay_rate * (1 - 1e-12)
        self._log_transform = cache(self._find_log_transform)
        self._shape = cache(self._find_shape)
        self._series = cache(self._find_series)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Bromwich, self._arguments  # the caches do not pickle

    def log_values(self, t: float, columns: list[int], log_negligible: float) -> Floats:
        """Some columns at one time. A value below `log_negligible` may come back as -inf."""
        if self._edge * t > 2 * _LIFETIMES:
            return self._extrapolate(t, columns)
        values = np.full(self._readout.columns, np.nan)
        if log_negligible > -np.inf:
            values[self._log_bound(t) < log_negligible] = -np.inf
        for column in columns:
            for k in _POWERS:
                if not np.isnan(values[column]):
                    break
                found = self._sum(t, k, self._place(t, k, column), column, log_negligible)
                values = np.where(np.isnan(values), found, values)
            if np.isnan(values[column]):
                raise AccuracyError(
                    f"the value at t = {t:g} is too far below those at nearby times to be found to "
                    "nine digits; ask for another time, or use a smaller chain"
                )
        return values[columns]

    def _log_bound(self, t: float) -> Floats:
        """A cheap upper bound on each column, which spares a series where the value underflows.

        No readout falls faster than exp(-fastest · u), so the part of its transform from t onwards
        shows that f(t) <= (σ + fastest) exp(σt) F(σ), for any σ right of the poles.
        """
        bound = np.full(self._readout.columns, np.inf)
        for place in np.arange(-math.floor(math.log2(t)), 1000, 0.5).tolist():
            sigma = self._distance(place) - self._edge
            log_rate = math.log(self._distance(place) + self._chain.fastest)
            trial = log_rate + sigma * t + self._log_transform(place)
            if not (trial < bound).any():
                break
            bound = np.minimum(bound, trial)
        return bound

    def _find_log_transform(self, place: float) -> Floats:
        resolvent = self._chain.resolvent(self._distance(place) - self._edge)
        return self._readout.of(resolvent.after(self._initial)).log()

    def _extrapolate(self, t: float, columns: list[int]) -> Floats:
        """So late, only the slowest mode is left, times a power of t if it is repeated."""
        rate = self._chain.decay_rate
        last = _LIFETIMES / self._edge
        early, late = (self.log_values(u, columns, -np.inf) + rate * u for u in (last / 2, last))
        return late + (late - early) * (math.log2(t) - math.log2(last)) - rate * t

    def _distance(self, place: float) -> float:
        """From σ to the slowest pole."""
        if not -1020 < place < 1000:
            raise AccuracyError("this time is too near the end of the floats; change the unit")
        return 2.0**place

    def _find_shape(self, k: int, place: float) -> tuple[Floats, Floats, Floats]:
        """The mean, the standard deviation and the log of the integral of each column's g."""
        resolvent = self._chain.resolvent(self._distance(place) - self._edge)
        x = resolvent.after(self._initial, k)
        sums = []
        for _ in range(3):
            x = resolvent.after(x)
            sums.append(self._readout.of(x))
        # The j-th moment of g is (k + j)! / k! times the readout of (σ - Q)^-(k + 1 + j).
        mean = (k + 1) * sums[1].ratio(sums[0])
        spread = (k + 2) * sums[2].ratio(sums[1]) / mean - 1
        return mean, mean * np.sqrt(np.maximum(spread, 1e-12)), sums[0].log()

    def _place(self, t: float, k: int, column: int) -> float:
        """The place of σ that puts the bulk of g at t: log2 of its distance from the slowest pole.

        It bisects on a fixed grid, so that neighbouring times come to share a series.
        """
        place = float(round(math.log2(k + 1) - math.log2(t)))
        lowest = place - 4
        low = -math.inf
        high = math.inf
        while high - low > 2**-12 and place > lowest:
            mean, deviation, _ = (part[column] for part in self._shape(k, place))
            if _BULK[0] < (t - mean) / deviation < _BULK[1]:
                break
            low, high = (place, high) if mean > t else (low, place)
            if high == math.inf:
                place = low + 1
            elif low < lowest:
                place = high - 1
            else:
                place = (low + high) / 2
        return place

    def _sum(self, t: float, k: int, place: float, column: int, log_negligible: float) -> Floats:
        """Every column on the series made for one of them, with NaN where that is not enough."""
        series = self._series(k, place, column)
        turns = np.arange(len(series.terms)) * (t / series.period)
        g = (np.exp(2j * np.pi * turns) @ series.terms).real
        sigma = self._distance(place) - self._edge
        undo = math.lgamma(k + 1) - k * math.log(t) + sigma * t - math.log(series.period)
        if not series.begin <= t <= series.begin + series.period:
            return np.full_like(g, np.nan)
        log_bound = np.log(np.maximum(g, 0) + series.error) + series.log_integral + undo
        # Far below the floats only the logarithm is left, and it needs fewer digits.
        good = series.error < g * np.minimum(_TOLERANCE * np.maximum(1, -log_bound / 1e3), 0.1)
        values = np.log(np.where(good, g, 1)) + series.log_integral + undo
        return np.where(good, values, np.where(log_bound < log_negligible, -np.inf, np.nan))

    def _find_series(self, k: int, place: float, column: int) -> _Series:
        """The period is widened until hardly any of this column's g lies outside it."""
        means, deviations, log_integral = self._shape(k, place)
        mean = means[column]
        deviation = deviations[column]
        distance = self._distance(place)
        rounding = 2e-16 * math.sqrt(k) * (1 + 10 * self._edge / distance / k)
        for width in (1, 2, 4):
            begin = max(mean + _SPAN[0] * width * deviation, 0)
            period = mean + _SPAN[1] * width * deviation - begin
            step = 2 * math.pi / period
            terms, left_out = self._terms(k, distance, step, self._highest_frequency(mean), column)
            order = np.arange(1, len(terms))[:, None]
            at_edge = terms[1:] * np.exp(1j * step * begin * order)
            # Mass outside the window folds into it, which moves the mean and lifts the edge.
            mean_of_series = 0.5 + (at_edge.imag / order).sum(axis=0) / (2 * np.pi)
            moved = mean_of_series - (means - begin) / period
            folded = 10 * abs(moved) + abs(1 + at_edge.real.sum(axis=0))
            noise = rounding * abs(terms).sum(axis=0) + abs(terms[-4:]).sum(axis=0)
            if folded[column] < 1e-12 + 100 * rounding * self._chain.size**0.25:
                break
        return _Series(begin, period, terms, log_integral, folded + noise + left_out)

    def _terms(
        self, k: int, distance: float, step: float, reach: float, column: int
    ) -> tuple[Shifted, Floats]:
        """The terms up to where they are negligible for good, and the size of what is left out.

        A ripple gives a peak beyond a gap of negligible terms. So a gap ends the series only if
        samples of the terms, from there up to the frequency `reach`, are negligible too.
        """
        order = self._chain.order
        cells = 2 * len(order.later) + self._chain.size
        shifts = int(np.clip(_BATCH_BYTES // (16 * cells), 2, _BATCH))
        allowed = MAX_SERIES_WORK / (order.work + (k + 1) * (cells + 500 / shifts))

        def afford(count: float) -> None:
            if count > allowed:
                raise TooLargeError(
                    f"this time is past the limit of {MAX_SERIES_WORK:.0e} operations for a chain "
                    f"of {self._chain.size:,} states; ask for an earlier time, merge some states, "
                    "or use simulate"
                )

        def terms_for(numbers: Ints) -> Shifted:
            s = distance - self._edge + 1j * step * np.append(0, numbers)
            x = self._chain.resolvent(s).after(self._initial, k + 1)
            sums = self._readout.of(x).mantissa
            return 2 * (sums[:, 1:] / sums[:, :1]).T

        blocks = [np.ones((1, self._readout.columns), complex)]

        def count() -> int:
            return sum(map(len, blocks))

        def extend_past(number: float) -> None:
            while count() <= number or abs(blocks[-1][-4:, column]).max() > _NEGLIGIBLE_TERM:
                afford(max(count(), number))
                blocks.append(terms_for(count() + np.arange(shifts - 1)))

        afford(_FEWEST_TERMS + reach / step / PROBE_STRIDE)
        extend_past(0)
        probes = np.arange(count() + PROBE_STRIDE // 2, math.ceil(reach / step), PROBE_STRIDE)
        sizes = np.empty((len(probes), self._readout.columns))
        for i in range(0, len(probes), shifts - 1):
            sizes[i : i + shifts - 1] = abs(terms_for(probes[i : i + shifts - 1]))
        extend_past(int(probes[sizes[:, column] > _NEGLIGIBLE_TERM].max(initial=0)))
        largest_left_out = sizes[probes >= count()].max(axis=0, initial=0)
        return np.concatenate(blocks), 10 * PROBE_STRIDE * largest_left_out
