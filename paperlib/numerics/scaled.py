"""Chances that underflow near 1e-458 instead of 1e-308.

A chance is at most 1, so half the range of floats would go unused. The methods of this folder
therefore store each chance times SCALE = 2⁵⁰⁰. A product of two stored chances is still a float.

`Scaled` hides that factor from the rest of the package. It behaves like an array of the chances
themselves, and it refuses to be added to a plain array, which would mix the two units.
"""

import math
from collections.abc import Iterable
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import ArrayLike

from paperlib._support.checks import Floats, Number

SCALE_BITS = 500
SCALE = 2.0**SCALE_BITS
LOG_SCALE = math.log(SCALE)
FLUSHED = 1e-295  # a stored value below this is set to 0, since subnormal numbers are slow
MOST_LOST = 1e-288  # of a stored value, to all the flushing in one step
LOG_SMALLEST = -990.0  # 1e-430; a smaller chance may have lost digits to that flushing
_SMALLEST_STORED = math.exp(LOG_SMALLEST + LOG_SCALE)


class Scaled:
    """An array of chances, or of other numbers that are not negative and not far above 1.

    Example:
        >>> tiny = Scaled.of([1e-200, 1]) * 1e-200
        >>> print(tiny.plain(), (tiny.log() / np.log(10)).round(9))
        [0.e+000 1.e-200] [-400. -200.]
    """

    __slots__ = ("stored",)
    __array_ufunc__ = None  # so that NumPy leaves `array @ scaled` to this class

    def __init__(self, stored: Any) -> None:
        self.stored = stored

    @classmethod
    def of(cls, values: ArrayLike) -> "Scaled":
        return cls(np.multiply(values, SCALE))

    @classmethod
    def zeros(cls, *shape: int) -> "Scaled":
        return cls(np.zeros(shape))

    @classmethod
    def stack(cls, rows: Iterable["Scaled"]) -> "Scaled":
        return cls(np.array([row.stored for row in rows]))

    def plain(self) -> Any:
        """As ordinary floats, in which the smallest become 0."""
        return self.stored / SCALE

    def number(self) -> Number:
        """A single chance, as a number that does not underflow."""
        return gmpy2.mpfr(float(self.stored)) / SCALE

    def log(self) -> Any:
        # To subtract LOG_SCALE costs digits, so that is done only where the plain value is lost.
        in_range = self.stored > 1e-100
        if np.count_nonzero(in_range) == np.size(in_range):  # quicker than `all`, for a few
            return np.log(self.plain())
        with np.errstate(divide="ignore"):
            return np.where(in_range, np.log(self.plain()), np.log(self.stored) - LOG_SCALE)

    def trusted_log(self) -> Any:
        """The same, with -inf for what may have lost digits to underflow."""
        lost = self.stored < _SMALLEST_STORED
        return np.where(lost, -np.inf, self.log()) if np.count_nonzero(lost) else self.log()

    def times(self, number: Number) -> "Scaled":
        """Multiplied by a number that may lie outside the range of floats."""
        exponent, mantissa = gmpy2.frexp(gmpy2.mpfr(number))
        return Scaled(np.ldexp(self.stored * float(mantissa), exponent))

    def given(self, chance: Number) -> "Scaled":
        """Divided by a chance that may lie outside the range of floats."""
        return self.times(1 / gmpy2.mpfr(chance))

    def over(self, number: Number) -> Any:
        """Divided by a number that may lie outside the range of floats, as ordinary floats."""
        exponent, mantissa = gmpy2.frexp(gmpy2.mpfr(number))
        return np.ldexp(self.stored / float(mantissa), -exponent - SCALE_BITS)

    def share_of(self, whole: "Scaled") -> Any:
        """The ratio, as ordinary floats."""
        return self.stored / whole.stored

    def after(self, row: "Scaled") -> "Scaled":
        """A row times this matrix."""
        return Scaled(row.stored.dot(self.stored) / SCALE)

    def sum(self, axis: int | None = None) -> "Scaled":
        return Scaled(self.stored.sum(axis))

    def any(self) -> bool:
        return bool(np.count_nonzero(self.stored))

    def key(self) -> bytes:
        """Equal for equal vectors, so that work on one can be remembered in a dict."""
        return self.stored.tobytes()

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, where: Any) -> "Scaled":
        return Scaled(self.stored[where])

    def __setitem__(self, where: Any, values: "Scaled") -> None:
        self.stored[where] = values.stored

    def __add__(self, other: "Scaled") -> "Scaled":
        return Scaled(self.stored + other.stored)

    def __mul__(self, other: Any) -> "Scaled":
        if isinstance(other, Scaled):
            return Scaled(self.stored * other.stored / SCALE)
        return Scaled(self.stored * other)

    def __truediv__(self, divisor: Floats | float) -> "Scaled":
        return Scaled(self.stored / divisor)

    def __matmul__(self, other: Any) -> "Scaled":
        if isinstance(other, Scaled):
            return Scaled(self.stored @ other.stored / SCALE)
        return Scaled(self.stored @ other)

    def __rmatmul__(self, matrix: Floats) -> "Scaled":
        return Scaled(matrix @ self.stored)
