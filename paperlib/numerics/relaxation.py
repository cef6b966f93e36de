"""Whether a chain has relaxed: whether only its slowest mode is left in a vector.

If y = v (s - Q)⁻¹ is in proportion to v in every state, then y Q is in proportion to y, and the
least and the greatest ratio bound the rate at which v decays from then on (Collatz, 1942, and
Wielandt, 1950). So one solve proves that all later times follow from one exponential. If the chain
has no exit, that is its steady state.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from paperlib._support.checks import Floats, TooLargeError
from paperlib.numerics.chain import Chain
from paperlib.numerics.elimination import Wide
from paperlib.numerics.inverse import Inverse

UNDERFLOWN = 1e-270  # entries below this may have lost digits, and are left out
_ALIKE = 1e-5  # if a shape changes by less as the time doubles, about its square is left to come
_LOOSEST = 1e-9
_ROUNDING = 1e-12  # of a solve, at most
_ALIVE = 5.0  # a mode is alive until it has shrunk by so many factors e


class Decay(NamedTuple):
    """The vector falls as exp(-rate t). Its shape is right to a share `spread`."""

    rate: float
    spread: float
    shift: float

    def error(self, t: Floats) -> Floats:
        """The relative error after a time."""
        return self.spread * (1 + (self.rate + self.shift) * t)


def alike(earlier: Floats, later: Floats) -> bool:
    """A cheap sign of relaxation: a vector has the same shape after twice the time."""
    live = later > UNDERFLOWN
    with np.errstate(over="ignore"):
        ratios = earlier[live] / later[live]
    return bool(live.any() and 0 < ratios.max() <= (1 + _ALIKE) * ratios.min() < math.inf)


def decay(chain: Chain, vector: Floats, horizon: float, *, backwards: bool = False) -> Decay | None:
    """How a row, or a column, decays over times up to `horizon`; None if it has not relaxed."""
    given = Wide.of(vector)
    shift = 1 / horizon
    inverse = Inverse(chain, shift)
    try:
        solved = inverse.before(given) if backwards else inverse.after(given)
    except TooLargeError:
        return None
    top = [int(vector.argmax())]
    ratio = float(given.take(top).ratio(solved.take(top))[0])
    live = np.maximum(given.log(), solved.log() + math.log(ratio)) > math.log(UNDERFLOWN)
    with np.errstate(all="ignore"):
        spread = np.ptp(given.take(live).ratio(solved.take(live))) / ratio
    if not spread < _LOOSEST:
        return None
    return Decay(max(ratio - shift, 1e-300), spread + min(inverse.error, _ROUNDING), shift)


def modes_alive(chain: Chain, t: float, most: int) -> int:
    """About how many modes are still alive at t, counted up to `most`. It is a guess from below."""
    if chain.size < most + 2:
        return 0
    inverse = Inverse(chain, 1 / t)
    start = np.random.default_rng(0).random(chain.size)
    matrix = sparse.linalg.LinearOperator(
        (chain.size,) * 2, lambda x: inverse.roughly(x) / t, dtype=float
    )
    try:
        found = sparse.linalg.eigs(
            matrix, most, v0=start, tol=0.01, maxiter=3, return_eigenvectors=False
        )
    except sparse.linalg.ArpackNoConvergence as stopped:
        found = stopped.eigenvalues
    return int((abs(found) > 1 / (1 + _ALIVE)).sum())
