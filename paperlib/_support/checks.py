"""Argument checks whose errors name the argument, its value and what is allowed."""

import math
import reprlib
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paperlib._support.messages import argument

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Number = Any  # a float, or a gmpy2 number where the range of floats may not do
Values = Any  # a float for a scalar argument, otherwise an array of the argument's shape
Seed = int | np.random.SeedSequence | np.random.Generator | None


class AccuracyError(ArithmeticError):
    """A result cannot be delivered to its stated accuracy; the message says what to do."""


class TooLargeError(ValueError):
    """A request is past a stated limit of size or work; the message names the limit."""


def _is_number(value: object) -> bool:
    # The exact types come first because the abstract check is slow.
    return type(value) in (int, float) or (isinstance(value, Real) and not isinstance(value, bool))


def non_negative(name: str, value: Any, *, zero: bool = True) -> float:
    """Return a finite number that is at least 0, or above 0 if `zero` is false."""
    if _is_number(value) and 0 <= value < math.inf and (zero or value > 0):
        return float(value)
    error = ValueError if _is_number(value) else TypeError
    allowed = ">= 0" if zero else "> 0"
    raise error(f"{argument(name)} must be a finite number {allowed}, got {shown(value)}")


def whole(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return a whole number in low..high. A float such as 1e6 counts as whole."""
    if (
        _is_number(value)
        and (isinstance(value, int | Integral) or float(value).is_integer())
        and low <= value
        and (high is None or value <= high)
    ):
        return int(value)
    allowed = f">= {low}" if high is None else f"from {low} to {high}"
    error = ValueError if _is_number(value) else TypeError
    raise error(f"{argument(name)} must be a whole number {allowed}, got {shown(value)}")


def one_of(name: str, value: Any, allowed: Sequence[str]) -> str:
    """Return `value` if it is one of the allowed words."""
    if isinstance(value, str) and value in allowed:
        return value
    listed = ", ".join(map(repr, allowed))
    raise ValueError(f"{argument(name)} must be one of {listed}, got {shown(value)}")


def real_array(name: str, values: Any, *, truths: bool = False) -> Floats:
    """Return a fresh float array of any shape, with no NaN in it. `truths` lets True be 1."""
    try:
        array = np.asarray(values)
        if array.dtype == object and all(map(_is_number, array.flat)):
            array = array.astype(float)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length, got {shown(values)}") from None
    if array.dtype.kind not in ("biuf" if truths else "iuf"):
        raise TypeError(f"{name} must hold real numbers, got {shown(values)}")
    if np.count_nonzero(np.isnan(array)):
        where = "".join(f"[{i}]" for i in np.argwhere(np.isnan(array))[0])
        raise ValueError(f"{name}{where} must be a number, got nan")
    return array.astype(float)


def non_negative_vector(name: str, values: Any) -> Floats:
    """Return a read-only, non-empty vector of finite numbers that are at least 0."""
    vector = real_array(name, values)
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(f"{name} must be a non-empty, flat sequence, got {shown(values)}")
    bad = ((vector < 0) | np.isinf(vector)).nonzero()[0]
    if len(bad):
        non_negative(f"{name}[{bad[0]}]", vector[bad[0]])
    vector.flags.writeable = False
    return vector


def chances(name: str, values: ArrayLike) -> Floats:
    """An array of probabilities."""
    array = real_array(name, values)
    bad = array[(array < 0) | (array > 1)]
    if len(bad):
        raise ValueError(f"{name} must be a probability from 0 to 1, got {bad[0]}")
    return array


def laplace_points(s: ArrayLike) -> NDArray[Any]:
    """An array of real or complex s, none of them left of the imaginary axis."""
    points = np.array(s, complex) if np.iscomplexobj(s) else real_array("s", s)
    bad = points[~(points.real >= 0) | ~np.isfinite(points.imag)]
    if len(bad):
        raise ValueError(f"s must be a number with real part >= 0, got {bad[0]}")
    return points


def root_seed(seed: Any) -> int:
    """A caller's seed as a whole number. A generator is drawn from, and None is a fresh seed."""
    sources = np.random.SeedSequence, np.random.Generator, np.random.BitGenerator
    if seed is None or isinstance(seed, sources):
        return int.from_bytes(np.random.default_rng(seed).bytes(16))
    return whole("seed", seed, 0)


def first(faulty: Mask) -> int | None:
    """The flat index at which a mask is first true, if it ever is."""
    return int(faulty.argmax()) if np.count_nonzero(faulty) else None


def shown(value: Any) -> str:
    """A short repr of a value for an error message."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)
