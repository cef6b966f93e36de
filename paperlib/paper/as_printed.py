"""Three readings of the paper that give a wrong answer, for the book to compare with.

The first follows a misprinted sign. The other two are literal readings, which the authors need not
have meant. All assume that the process starts at level 0 and that the sensor starts active.
"""

import numpy as np
import scipy

from paperlib._support.checks import Floats
from paperlib.paper.formulas import PaperFormulas, with_sensor
from paperlib.paper.transforms import passage
from paperlib.system.processes import BirthDeath, MarkovChain
from paperlib.system.sensors import Sensor

COMPLEX_STEP = 1e-100  # Im D(ih) / h is the derivative at 0, with no subtraction


def splitting_with_plus_sign(process: BirthDeath, sensor: Sensor, *, threshold: int) -> Floats:
    """The splitting probabilities by level, from Eq. S48 with the + that Eq. S45 prints.

    Args:
        process: A `BirthDeath`.
        sensor: A `Sensor`.
        threshold: The level m.

    Returns:
        What this reading gives for each level 0..N.
    """
    eq = PaperFormulas(process, sensor, 0.0, threshold=threshold)
    shifted = PaperFormulas(process, sensor, sensor.alpha + sensor.beta, threshold=threshold)
    return _splitting(eq, sensor.duty_cycle * (eq.F_up + shifted.F_up), np.array(eq.h2))


def splitting_if_conditional(process: BirthDeath, sensor: Sensor, *, threshold: int) -> Floats:
    """The splitting probabilities by level, if the P_t of Eq. 7 is conditional on τ > t.

    Args:
        process: A `BirthDeath`.
        sensor: A `Sensor`.
        threshold: The level m.

    Returns:
        What this reading gives for each level 0..N.
    """
    above = process.generator.toarray()[threshold:, threshold:]
    # The slowest decay cancels in the ratio below; taking it out avoids 0/0 at late times.
    above -= scipy.linalg.eigvals(above).real.max() * np.eye(len(above))

    def h2(t: float) -> Floats:
        joint = scipy.linalg.expm(above * t)[0]
        return sensor.alpha * np.exp(-sensor.alpha * t) * joint / joint.sum()

    eq = PaperFormulas(process, sensor, 0.0, threshold=threshold)
    return _splitting(
        eq, eq.f4, scipy.integrate.quad_vec(h2, 0, 40 / sensor.alpha, epsrel=1e-11)[0]
    )


def mean_by_literal_eq4(process: MarkovChain, sensor: Sensor, *, threshold: int) -> float:
    """Eqs. 4 and 6 fed with the first passages of a process that can jump past m - 1.

    Args:
        process: Any `MarkovChain`, such as one with resets.
        sensor: A `Sensor`.
        threshold: The level m.

    Returns:
        What this reading gives for the mean of T_d.
    """
    m = threshold
    s = COMPLEX_STEP * 1j
    speed = sensor.alpha + sensor.beta
    f1, f2 = with_sensor(sensor, "active", *passage(process, [s, s + speed], start=0, to=m).flat)
    up = passage(process, [s, s + speed], start=m - 1, to=m)
    f4, f5 = with_sensor(sensor, "inactive", *up.flat)
    F = passage(process, s + sensor.alpha, start=m, to=m - 1)
    f3 = sensor.alpha * (1 - F) / (s + sensor.alpha)
    return float(-np.imag(f1 + f2 * (f3 + f4 * F) / (1 - f5 * F)) / COMPLEX_STEP)


def _splitting(eq: PaperFormulas, f4: float, h2: Floats) -> Floats:
    """Eqs. S48 and 8, with the given f4 and h2 in place of the right ones."""
    misses = eq.f2 / (1 - eq.F_down * eq.f5)
    by_level = np.append(np.zeros(eq.m), misses * h2)
    by_level[eq.m] += eq.f1 + misses * eq.F_down * f4
    return by_level
