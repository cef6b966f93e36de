"""What the paper reads from Eq. 4: the mean, the tail, and the passage given a detection.

Each function takes a `BirthDeath`, perhaps with resets, and a `Sensor`. Each result has the
accuracy that its function states, or the call raises `AccuracyError`.
"""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paperlib._support import checks
from paperlib._support.checks import AccuracyError, Floats, Mask, Values
from paperlib.paper.digits import settled
from paperlib.paper.formulas import PaperFormulas
from paperlib.paper.inversion import with_errors
from paperlib.paper.joint import JointChain
from paperlib.paper.resets import formulas_for
from paperlib.system.problem import Problem
from paperlib.system.processes import BirthDeath, MarkovChain
from paperlib.system.sensors import Sensor

Formulas = Callable[[Any], PaperFormulas]  # from s, to the transforms of one problem there

_SLOWEST = Decimal("1e-400")  # these two lie beyond the range of floats
_FASTEST = Decimal("1e400")
_TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-9  # of a chance
_SLOWEST_SENSOR = 1e-11  # beside the fastest rate; floats would round a slower one away


def mean(
    process: MarkovChain,
    sensor: Sensor,
    *,
    threshold: int,
    start: int = 0,
    sensor_start: str = "active",
) -> float:
    """Eq. 6, the mean of T_d, to a relative 1e-9. If it may never come, it is the mean if it does.

    The derivative is a difference over a tiny step h, taken with as many digits as that needs:

        mean = -D'(0) / D(0) ≈ (D(h) - D(2h)) / (h D(h)).

    Args:
        process: A `BirthDeath`, perhaps with resets.
        sensor: A `Sensor`.
        threshold: The paper's m.
        start: Its n0.
        sensor_start: Its σ0, which is "active", "inactive" or "stationary".

    Returns:
        The mean time of the first detection.

    Example:
        >>> import paperlib as pl
        >>> round(mean(pl.models.binding(N=20, lam=0.1, k=1), pl.Sensor(1, 1), threshold=5), 6)
        21.150232
    """
    eq, chain = _formulas_and_chain(process, sensor, threshold, start, sensor_start)
    if not chain.on_the_way().any():
        if chain.initial[chain.seen].any():
            return 0.0
        raise AccuracyError("detection is impossible, so it has no mean; check the start")

    def by_difference(digits: int) -> list[Decimal]:
        h = Decimal(chain.rates.max()) / 10 ** (digits // 2)
        near = eq(h).detection
        further = eq(2 * h).detection
        return [(near - further) / (h * near)]

    return settled(by_difference, chain.rates.data.tolist())[0]


def tail(
    process: MarkovChain,
    sensor: Sensor,
    *,
    threshold: int,
    start: int = 0,
    sensor_start: str = "active",
) -> tuple[float, float]:
    """The rate γ and the amplitude A of the density's tail, A exp(-γt): the book's Eqs. B8 and B11.

    The tail is the pole A / (s + γ) of Eq. 4 that lies nearest to 0, where one of its sums first
    diverges. Both numbers are right to a relative 1e-9. The paper's exp(-t / mean) / mean is close
    to this if a run forgets its start long before it is detected.

    Args:
        process: A `BirthDeath`, perhaps with resets.
        sensor: A `Sensor`.
        threshold: The paper's m.
        start: Its n0.
        sensor_start: Its σ0, which is "active", "inactive" or "stationary".

    Returns:
        The pair (γ, A).

    Raises:
        AccuracyError: If that pole is a repeated one, so that the tail is no plain exponential.

    Example:
        >>> import paperlib as pl
        >>> rate, _ = tail(pl.models.binding(N=20, lam=0.1, k=1), pl.Sensor(1, 1), threshold=5)
        >>> round(rate * 21.150232, 5)
        1.06697
    """
    eq, chain = _formulas_and_chain(process, sensor, threshold, start, sensor_start)
    on_the_way = chain.on_the_way()
    if not on_the_way.any():
        raise AccuracyError("the density is 0 at every positive time, so it has no tail")

    def at_the_pole(digits: int) -> list[Decimal]:
        rate = _decay_rate(eq, on_the_way, 2 * digits // 3)
        # At a small distance d from a single pole, d D is the amplitude, apart from terms in d.
        # Near a repeated pole it grows without limit instead.
        short = rate / 10 ** (digits // 4)
        shorter = rate / 10 ** (digits // 3)
        near, nearer = (d * eq(d - rate).detection for d in (short, shorter))
        if abs(nearer) > 2 * abs(near):
            raise AccuracyError("there is no single slowest pole; use first_detection(...).logpdf")
        # The line through the two values leaves out the first such term, which may dwarf A.
        return [rate, (nearer * short - near * shorter) / (short - shorter)]

    rate, amplitude = settled(at_the_pole, chain.rates.data.tolist())
    return rate, amplitude


def passage_given(
    process: MarkovChain,
    sensor: Sensor,
    td: float,
    t: ArrayLike,
    *,
    threshold: int,
    start: int = 0,
    sensor_start: str = "active",
) -> tuple[Values, float]:
    """Given a detection at `td`: the density of T_f at times 0 < t < td, and P(T_f = td).

    The first is Eq. S53. The second, the atom, has the factor p(a | σ0) that the paper leaves out.
    Both are right to a relative 1e-6, except that a density may always be off by 1e-9 / td.

    Args:
        process: A `BirthDeath`, perhaps with resets.
        sensor: A `Sensor`.
        td: The time of the detection.
        t: A time, or an array of times.
        threshold: The paper's m.
        start: Its n0.
        sensor_start: Its σ0, which is "active", "inactive" or "stationary".

    Returns:
        The density, in the shape of t, and the atom.

    Raises:
        AccuracyError: If floats cannot give that. Both are ratios of densities from Talbot's
            inversion, which has few right digits far in a tail.

    Example:
        >>> import paperlib as pl
        >>> process = pl.models.binding(N=20, lam=0.1, k=1)
        >>> density, atom = passage_given(process, pl.Sensor(1, 1), 10, [1, 9], threshold=5)
        >>> round(atom, 5)
        0.60278
    """
    times = checks.real_array("t", t)
    td = checks.non_negative("td", td, zero=False)
    if ((times <= 0) | (times >= td)).any():
        raise ValueError(f"t must lie between 0 and td = {td:g}, got {checks.shown(t)}")
    run, chain = _formulas_and_chain(process, sensor, threshold, start, sensor_start)
    checks.whole("start", start, 0, threshold - 1)
    after_miss, _ = _formulas_and_chain(process, sensor, threshold, threshold, "inactive")

    # Only resets give poles off the real axis.
    inverse = partial(with_errors, real_poles=isinstance(process, BirthDeath))
    D, D_error = inverse(lambda s: run(s).detection, np.array(td))
    F_at_td, F_at_td_error = inverse(lambda s: run(s).F_start, np.array(td))
    F, F_error = inverse(lambda s: run(s).F_start, times)
    wait, wait_error = inverse(lambda s: after_miss(s).detection, td - times)

    too_slow = 0 < sensor.alpha + sensor.beta < _SLOWEST_SENSOR * chain.rates.max()
    known = D_error < _TOLERANCE / 3 * D and F_at_td_error < _TOLERANCE / 3 * F_at_td
    if too_slow or not known:
        raise _too_rare(td)
    atom = F_at_td * sensor.probability("active", td, start=sensor_start) / D

    weight = sensor.probability("inactive", times, start=sensor_start) / D
    density = weight * F.clip(0) * wait.clip(0)
    error = weight * (F_error * abs(wait) + (abs(F) + F_error) * wait_error)
    if not _within_tolerance(density, error, td).all():
        raise _too_rare(td)
    return density[()], min(float(atom), 1.0)


def _formulas_and_chain(
    process: MarkovChain, sensor: Sensor, threshold: int, start: int, sensor_start: str
) -> tuple[Formulas, JointChain]:
    formulas = partial(formulas_for(process), process, sensor)
    eq = partial(formulas, threshold=threshold, start=start, sensor_start=sensor_start)
    eq(1.0)  # this refuses what the formulas do not cover
    problem = Problem.checked(process, sensor, threshold, start, sensor_start)
    return eq, JointChain.of(problem)


def _decay_rate(eq: Formulas, on_the_way: Mask, digits: int) -> Decimal:
    """The least γ at which the formulas diverge at s = -γ, by bisection of its logarithm."""
    low = _SLOWEST
    high = _FASTEST / 3  # a round midpoint could fall exactly on a pole
    while high - low > low / 10**digits:
        middle = (low * high).sqrt()
        if eq(-middle).converges(on_the_way):
            low = middle
        else:
            high = middle
    return low


def _within_tolerance(density: Floats, error: Floats, td: float) -> Mask:
    return error <= np.maximum(_TOLERANCE * 2 / 3 * density, _NEGLIGIBLE / 2 / td)


def _too_rare(td: float) -> AccuracyError:
    return AccuracyError(
        f"an alarm at td = {td:g}, or a crossing then, is too rare for floats; use "
        "first_detection(...).passage_given"
    )
