"""The cost model by which every method is chosen: operation counts, as nominal seconds on one core.

The constants come from this project's benchmarks, and `benchmarks/switches.py` shows how well they
choose. No choice is made by a stopwatch, so none depends on how fast or how busy a machine is. A
method that may fail gets a `Budget` of what a sure one would cost, so at worst the cost doubles.
"""

import math
from dataclasses import dataclass

import numpy as np

from paperlib._support.checks import TooLargeError
from paperlib.numerics.bromwich import MAX_SERIES_WORK, PROBE_STRIDE
from paperlib.numerics.chain import Chain
from paperlib.numerics.ordering import MAX_WORK

MAX_DENSE = 2500  # states; this is a limit on memory, and not a choice
MAX_SECONDS = 300.0
COMPILED = 0.005  # charged for any use of compiled loops, so that a small problem needs no numba
_MULTIPLY = 6e-11
_ELIMINATE = 4e-9
_CALL = 1e-5


@dataclass
class Budget:
    """The seconds that are left for an attempt."""

    seconds: float

    def affords(self, seconds: float) -> bool:
        """Spend them, and say whether they were there."""
        self.seconds -= seconds
        return self.seconds >= 0


def multiplying(size: int, rows: float) -> float:
    """Some rows times a dense matrix."""
    return _MULTIPLY * size**2 * rows if size <= MAX_DENSE else math.inf


def squaring(size: int, ticks: float) -> float:
    """The matrices for all times up to so many jumps of the fastest state."""
    return multiplying(size, size * (18 + math.log2(2 + min(ticks, 1e300))))


def dense_sums(size: int) -> float:
    """To eliminate a full matrix, or to square it some dozens of times."""
    return multiplying(size, 40 * size)


def jumping(entries: float, segments: int) -> float:
    """One jump of a uniformization."""
    return 5e-8 + 2.5e-10 * entries + 5e-9 * segments


def advancing(ticks: float, per_jump: float) -> float:
    """A whole vector over so many ticks. Its least entries need a few hundred more."""
    return 3 * _CALL + 1.3 * (ticks + 200) * per_jump


def eliminating(chain: Chain) -> float:
    """A guess, made before any order is known: a front of states is eliminated as a dense block.

    No front is wider than a class of states, so an epidemic that never returns is cheap. The
    classes are looked for only where an iteration would take long.
    """
    width = chain.width
    if iterating(chain) > 0.3 and width > 30:
        width = min(width, int(np.bincount(chain.classes).max()))
    return _ELIMINATE * (50 * width**3 + 10 * len(chain.rates.rate))


def ordering(chain: Chain) -> float:
    """To find the order of elimination, or that there is none."""
    return min(eliminating(chain), 2e-6 * len(chain.rates.rate))


def iterating(chain: Chain) -> float:
    """A solve of a few hundred steps."""
    return COMPILED + 5e-7 * len(chain.rates.rate)


def steps_for_eliminating(chain: Chain) -> float:
    """The steps of iteration that cost as much; any number, if elimination may be refused."""
    seconds = eliminating(chain)
    step = 10 * _CALL + 3e-9 * len(chain.rates.rate) + 2e-8 * chain.size
    return seconds / step if seconds < _ELIMINATE * MAX_WORK / 10 else math.inf


def one_solve(chain: Chain) -> float:
    """By the cheaper of those two."""
    return min(eliminating(chain), iterating(chain))


def solving(chain: Chain, factorisations: float, solves: float) -> float:
    """Some work by elimination; inf if the chain is too tangled for that."""
    try:
        order = chain.order
    except TooLargeError:
        return math.inf
    operations = factorisations * order.work + solves * order.cells
    return _ELIMINATE * operations + _CALL * (factorisations + solves)


def _orthogonalising(chain: Chain, vectors: int) -> float:
    return 15 * _CALL + 1e-9 * vectors * (chain.size + vectors**2)


def arnoldi_step(chain: Chain, vectors: int) -> float:
    """One more vector, with its share of the eigenvalue problems."""
    return solving(chain, 0, 1) + _orthogonalising(chain, vectors)


def modes(chain: Chain) -> float:
    """The slow modes of a few windows of time, if all goes well."""
    return solving(chain, 4, 140) + modes_without_solves(chain)


def modes_without_solves(chain: Chain) -> float:
    """The part of that cost which is known before the states are ordered."""
    return 140 * _orthogonalising(chain, 15)


def inversion(chain: Chain, radians: float) -> float:
    """One Fourier series, at a time by which a ripple may have turned so far; inf if too long."""
    terms = 64 + radians / PROBE_STRIDE
    seconds = solving(chain, terms, 25 * terms)
    return seconds if seconds < _ELIMINATE * MAX_SERIES_WORK else math.inf
