"""The cdf F of the passage, from a sample of detection times and a sample of delays.

A passage at time u is followed by a delay that outlasts τ with the chance w(u) S(τ), where S is
the survival function of the sampled delays. So the cdf of detection is

    D(t) = ∫ [1 − w(u) S(t − u)] dF(u).

With F linear between knots, this is a triangular system. The knots are quantiles of the detection
times, so heavy tails and times on several scales cost nothing extra.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from paperlib._support.checks import Floats
from paperlib.inference.empirical import KaplanMeier

Weight = Callable[[Floats], Floats]


class Solution(NamedTuple):
    """The solution at the knots: as it comes, made monotone, and the half-width of its band."""

    knots: Floats
    raw: Floats
    cdf: Floats
    margin: Floats

    def band(self) -> tuple[Floats, Floats]:
        """The lowest and the highest cdf that stay within the margin, widened to hold `cdf`."""
        raw = self.raw.clip(0, 1)
        lower = np.maximum.accumulate(raw - self.margin)
        upper = np.minimum.accumulate((raw + self.margin)[::-1])[::-1]
        return lower.clip(0, self.cdf), upper.clip(self.cdf, 1)

    def impossible(self) -> bool:
        """Whether no cdf at all stays within one and a half margins of the solution."""
        lowest = np.maximum.accumulate(self.raw - 1.5 * self.margin).clip(0)
        return bool((lowest > np.minimum(self.raw + 1.5 * self.margin, 1)).any())


def deconvolve(
    detection: KaplanMeier,
    delay: KaplanMeier,
    weight: Weight,
    step: float,
    confidence: float,
    rng: np.random.Generator,
) -> Solution:
    """Solve for F, given w as `weight`, from times that are rounded to `step` (0 if exact)."""
    knots = _knots(detection, step, min(detection.horizon, delay.horizon))
    read_at = np.where((knots == 0) & (step > 0), -1, knots)  # a rounded 0 is in the first cell
    detected = 1 - detection.sf(read_at)
    ends, lags, mass = _lumps(delay)
    earlier = knots[:, None] - lags
    w = weight(middles(knots))
    kernel = np.tril(1 - w * (1 - _seen(knots, earlier, mass)))
    np.fill_diagonal(kernel, kernel.diagonal().clip(1e-9))  # asleep at time 0, it sees nothing
    raw = scipy.linalg.solve_triangular(kernel, detected, lower=True).cumsum()
    rising = scipy.optimize.isotonic_regression(np.nan_to_num(raw).clip(-1, 2)).x
    cdf = np.maximum(rising, detected).clip(0, 1)

    # To first order, the errors of both samples pass through the same system.
    effect = np.interp(earlier, knots, np.cumsum(w * np.diff(cdf, prepend=0)), left=0)
    errors = detection.errors(read_at, rng)
    errors -= effect @ np.diff(delay.errors(ends, rng), axis=0, prepend=0)
    errors = scipy.linalg.solve_triangular(kernel, errors, lower=True).cumsum(axis=0)
    unseen = -np.log((1 - confidence) / 2) / len(detection.detected)  # a chance the runs may miss
    return Solution(knots, raw, cdf, np.maximum(_margin(errors, confidence), unseen))


def _margin(errors: Floats, confidence: float) -> Floats:
    """Half-widths within which the given share of the columns stay from top to bottom."""
    # Where few runs have ended, or few remain, the spread understates the error: give it a floor.
    spread = errors.std(axis=1)
    spread = np.hypot(spread, np.median(spread).clip(1e-9))
    worst = (abs(errors) / spread[:, None]).max(axis=0)
    second_order = 1 + np.median(spread)  # the spread is only as well known as the cdf behind it
    return np.quantile(worst, confidence) * spread * second_order


def middles(knots: Floats) -> Floats:
    """The middle of the cell that ends at each knot. The first cell is the time 0 alone."""
    return knots - np.diff(knots, prepend=0) / 2


def _knots(detection: KaplanMeier, step: float, horizon: float) -> Floats:
    cuts, tied = detection.cuts()
    before = np.nextafter(cuts[tied] - step / 2, 0)
    last = horizon if horizon < np.inf else 2 * cuts[-1] + step
    return np.unique(np.clip([0, *before, *(cuts + step / 2), last], 0, last))


def _lumps(delay: KaplanMeier) -> tuple[Floats, Floats, Floats]:
    """The delays in groups: the end, the mean and the chance of each. Zeros form their own."""
    ends = np.union1d(delay.times[0], delay.cuts()[0])
    group = np.searchsorted(ends, delay.times)
    mass = np.bincount(group, delay.mass).astype(float)
    return ends, np.bincount(group, delay.mass * delay.times) / mass, mass


def _seen(knots: Floats, earlier: Floats, mass: Floats) -> Floats:
    """The chance [i, j] that a passage in the cell that ends at knot j is seen by knot i."""
    size = len(knots)
    cell, part = np.divmod(np.interp(earlier, knots, np.arange(size)), 1)
    index = (cell.astype(int) + (size + 1) * np.arange(size)[:, None]).ravel()
    mass = np.where(earlier >= 0, mass, 0)
    shares = np.bincount(index, (mass * (1 - part)).ravel(), size * (size + 1))
    shares += np.bincount(index + 1, (mass * part).ravel(), size * (size + 1))
    return shares.reshape(size, -1)[:, ::-1].cumsum(axis=1)[:, :0:-1]
