"""From a Laplace transform back to time, by Talbot's method.

The inverse is an integral of exp(st) times the transform, along any path that has all the poles on
its left. Talbot bends the path round the negative real axis, where exp(st) dies quickly, so that a
few dozen nodes do. The path is that of Trefethen, Weideman and Schmelzer (BIT 46, 653, 2006).

A pole far from the real axis can lie outside the bent path, and is then missed without a sign. So
each value is checked against the Fourier series along a straight, vertical path.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from paperlib._support import checks
from paperlib._support.checks import AccuracyError, Floats, Values

Transforms = Callable[[Any], list[Any]]  # an array of s, to one array for each function

BEND = 0.6407  # this and the numbers in `contour` make the error fall fastest, as 3.89^-nodes
_NODES = (20, 24, 28, 32, 36, 42, 48, 56, 66, 80)  # a steep rise needs many; they amplify rounding
_TOLERANCE = 1e-9
_EPSILON = np.finfo(float).eps

# The series has a period of 8 to 16 times t. Its later periods are damped by exp(-44), and the last
# of its terms are faded out, since an abrupt end would ring.
_PERIOD = 8
_DAMPING = 44
_ORDERS = np.arange(4096)
_FADING = special.erfc((_ORDERS - 3800) / 40) / 2


def contour(angle: Any, tangent: Any, nodes: int) -> tuple[Any, Any]:
    """The nodes z = s t, and dz / d(angle) over their number. `tangent` is tan(BEND angle)."""
    slope = 1 / tangent - BEND * angle * (1 + 1 / tangent**2)
    return nodes * (0.5017 * angle / tangent - 0.6122 + 0.2645j * angle), 0.5017 * slope + 0.2645j


def talbot(transforms: Transforms, t: Floats, nodes: int) -> tuple[Floats, Floats]:
    """One unchecked inversion in double precision.

    Args:
        transforms: Maps an array of s to a list of arrays, one for each function.
        t: A flat array of times.
        nodes: The number of nodes on the path, which must be even.

    Returns:
        The values, and the summed sizes of their terms, each with the shape (times, functions).
    """
    angle = np.pi * np.arange(1, nodes, 2) / nodes  # the lower half of the path mirrors this one
    z, dz = contour(angle, np.tan(BEND * angle), nodes)
    with np.errstate(all="ignore"):
        terms = np.array(transforms(z / t[:, None])) * (2 * np.exp(z) * dz / t[:, None])
        return terms.imag.sum(axis=-1).T, abs(terms).sum(axis=-1).T


def invert(transform: Callable[[Any], Any], t: ArrayLike, *, decay: float = 0) -> Values:
    """The function of time, at t > 0, whose Laplace transform is given.

    Its error is under 1e-9 of the function's typical size up to t, which is
    `abs(transform(1 / t)) / t`, or of the value if that is larger. Far in the tail, or well before
    a sharp peak, the function is much smaller than that, and few of its own digits may be right.
    `decay` keeps those of the tail, and `first_detection(...).pdf` keeps them all.

    The function must not grow exponentially. An oscillation that is still there after 200 of its
    cycles is beyond the check, and is missed; with resets, that takes a climb of some 200 levels
    with hardly a step down.

    Args:
        transform: Maps an array of complex s to an array of the same shape.
        t: A time, or an array of times.
        decay: The rate γ at which the function falls in the end, as from `tail`, or a lower one.
            Then `transform(s - γ)` is inverted, and the result is multiplied by exp(-γt). What is
            inverted levels off, so its error stays small beside its value.

    Returns:
        The values of the function, in the shape of t.

    Raises:
        AccuracyError: If floats cannot give that accuracy, as under a strong drift.

    Example:
        >>> invert(lambda s: 1 / (s + 2), [0.5, 1]).round(9)
        array([0.36787944, 0.13533528])
        >>> print(f"{invert(lambda s: 1 / (s + 2), 50, decay=2):.6e}")
        3.720076e-44
    """
    times = checks.real_array("t", t)
    bad = checks.first((times <= 0) | (times == np.inf))
    if bad is not None:
        raise ValueError(f"t must be finite and > 0, got {times.flat[bad]}")
    decay = checks.non_negative("decay", decay)

    def levelled(s: Any) -> Any:
        return transform(s - decay)

    # Too high a decay makes the function grow. At late times both paths would miss that alike, so
    # the times on the way there are tried too.
    half_doublings = np.arange(2 * np.log2(max(decay * times.max(initial=0), 1)))
    flat = np.append(times, 2 ** (half_doublings / 2) / (decay or 1))
    values, errors = with_errors(levelled, flat, real_poles=False)
    with np.errstate(all="ignore"):
        typical = abs(levelled(1 / flat + 0j)) / flat
    bad = checks.first(~(errors <= _TOLERANCE * np.maximum(typical, abs(values))))
    if bad is not None:
        raise AccuracyError(
            f"the inversion at t = {flat[bad]:g} does not settle in floats; "
            + ("check that the function falls as fast as decay says, or " if decay else "")
            + "for a detection time, use first_detection(...).pdf"
        )
    return (values[: times.size].reshape(times.shape) * np.exp(-decay * times))[()]


def with_errors(
    transform: Callable[[Any], Any], t: Floats, *, real_poles: bool
) -> tuple[Floats, Floats]:
    """The function at times of any shape, and an estimate from above of the error of each value.

    Several numbers of nodes are tried, and the one that agrees best with its two neighbours gives
    the value. If the poles are known to be real, none can be missed, and that agreement will do.
    """
    times = t.ravel()
    trials = np.array([talbot(lambda s: [transform(s)], times, nodes) for nodes in _NODES])
    values = trials[:, 0, :, 0]  # a row for each number of nodes
    sizes = trials[:, 1, :, 0]
    with np.errstate(all="ignore"):
        changes = abs(np.diff(values, axis=0))
        errors = changes[:-1] + changes[1:] + 4 * _EPSILON * sizes[1:-1]
    errors[np.isnan(errors)] = np.inf
    best = errors.argmin(axis=0), np.arange(len(times))
    value = values[1:-1][best]
    error = errors[best]
    if not real_poles:
        check, rounding = _fourier_series(transform, times)
        error = 2 * abs(value - check) + rounding
    return value.reshape(t.shape), error.reshape(t.shape)


def _fourier_series(transform: Callable[[Any], Any], t: Floats) -> tuple[Floats, Floats]:
    """The function at each time, and about how much rounding has moved that.

    For a period P and σ = 44 / P, the trapezoidal rule on the line s = σ + iω gives

        f(t) = (2 / P) exp(σt) Re Σ' F(σ + 2πik / P) exp(2πikt / P),

    where the term k = 0 counts half. Times within a factor of two share P, and so the values of F.
    """
    periods = _PERIOD * 2.0 ** np.ceil(np.log2(t))
    values = np.empty(len(t))
    rounding = np.empty(len(t))
    for period in np.unique(periods):
        s = (_DAMPING + 2j * np.pi * _ORDERS) / period
        with np.errstate(all="ignore"):
            terms = 2 / period * _FADING * np.ravel(transform(s[None]))
        terms[0] /= 2
        noise = 10 * _EPSILON * np.hypot.reduce(abs(terms))
        for i in np.flatnonzero(periods == period):
            growth = np.exp(_DAMPING * t[i] / period)
            values[i] = growth * (terms * _phases(t[i] / period)).sum().real
            rounding[i] = growth * noise
    return values, rounding


def _phases(x: float) -> Any:
    """exp(2πikx) for each k. The whole turns are taken off first, while that is still exact."""
    coarse = float(np.float32(x))
    turns = (_ORDERS * coarse) % 1 + _ORDERS * (x - coarse)
    return np.exp(2j * np.pi * turns)
