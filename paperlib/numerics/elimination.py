"""State reduction (the GTH algorithm): solve (s - Q) x = b with no subtraction and no overflow.

Eliminating a state hands its jumps on to its neighbours. Following Grassmann, Taksar and Heyman
(Operations Research 33, 1107, 1985), a pivot is the sum of the rates that leave a state, never a
difference, so every entry of x is right to rounding however small it is. `precise.py` has the same
steps in plain Python, and is the easier one to read first.

Every number carries its own exponent. Several values of s, the shifts, may be solved at once. A
number then has a mantissa for each, and they share the exponent: shift 0 is real, and bounds the
others, which are complex.

The inner loops allocate nothing and are compiled with `_nrt=False`, since counting references to
their arrays would cost more than the arithmetic. In them, m holds mantissas and e exponents.
"""

import math
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from numpy.typing import NDArray

from paperlib._support import progress
from paperlib._support.checks import Floats, Ints
from paperlib._support.jit import kernel, part_of_kernel
from paperlib.numerics.ordering import EliminationOrder
from paperlib.system.rates import Rates

Shifted = NDArray[Any]  # real or complex, with one entry for each shift along the last axis

_BITS = 256  # in one step of an exponent, so that a product of two mantissas stays in range
_UP = np.float64(2.0**_BITS)  # a power of NumPy's float may overflow, where Python's would raise
_DOWN = 2.0**-_BITS
_LOG_UP = _BITS * math.log(2)
_LARGE = 2.0 ** (_BITS // 2)
_SMALL = 2.0 ** -(_BITS // 2)
_ZERO = -(2**40)  # the exponent of 0
_WORK_PER_CALL = 10**8  # Ctrl-C is noticed between calls


class Wide(NamedTuple):
    """The numbers `mantissa[i, shift] * 2**(256 * exponent[i])`."""

    mantissa: Shifted
    exponent: Ints

    @classmethod
    def of(cls, values: Floats) -> "Wide":
        """Real numbers, in one shift."""
        return cls(*_widen(values))

    @classmethod
    def exp(cls, logs: Floats) -> "Wide":
        """The numbers with these logarithms, to the precision that a logarithm has."""
        exponent = np.rint(np.maximum(logs / _LOG_UP, _ZERO))
        return cls(np.exp(logs - exponent * _LOG_UP)[:, None], exponent.astype(np.int64))

    def take(self, index: Any) -> "Wide":
        """Some of the numbers."""
        return Wide(self.mantissa[index], self.exponent[index])

    def times(self, factor: float) -> "Wide":
        """The numbers times a positive float."""
        mantissa, exponent = _widen(np.array([factor]))
        return Wide(self.mantissa * mantissa[0], self.exponent + exponent[0])

    def log(self) -> Floats:
        """The logarithms of shift 0."""
        with np.errstate(divide="ignore"):
            return np.log(self.mantissa[:, 0].real) + self.exponent * _LOG_UP

    def number(self, index: int = 0) -> Any:
        """One number of shift 0, in a type with the range to hold it."""
        mantissa = gmpy2.mpfr(self.mantissa[index, 0].real)
        bits = _BITS * int(self.exponent[index]) if mantissa else 0
        return gmpy2.mul_2exp(mantissa, bits) if bits >= 0 else gmpy2.div_2exp(mantissa, -bits)

    def ratio(self, other: "Wide") -> Floats:
        """Shift 0 over shift 0 of other numbers, as plain floats."""
        bits = (_BITS * (self.exponent - other.exponent)).astype(np.intc)
        return np.ldexp(self.mantissa[:, 0].real / other.mantissa[:, 0].real, bits)

    def divided(self, divisor: Any) -> Shifted:
        """The last shift over a number of any size, in the range of plain floats."""
        exponent, mantissa = gmpy2.frexp(gmpy2.mpfr(divisor))
        bits = np.clip(_BITS * self.exponent - exponent, -3000, 3000).astype(np.intc)  # 0 or inf
        shift = self.mantissa[:, -1] / float(mantissa)
        if shift.dtype == complex:
            return np.ldexp(shift.real, bits) + 1j * np.ldexp(shift.imag, bits)
        return np.ldexp(shift, bits)


class Readout(NamedTuple):
    """Weighted sums over states: term k adds `weight[k] * x[state[k]]` to `column[k]`."""

    state: Ints
    column: Ints
    weight: Wide
    columns: int

    @classmethod
    def single(cls, weight: Wide) -> "Readout":
        """One sum, with a weight for every state."""
        size = len(weight.exponent)
        return cls(np.arange(size), np.zeros(size, np.int64), weight, 1)

    def of(self, x: Wide) -> Wide:
        """The sums."""
        m = np.zeros((self.columns + 1, x.mantissa.shape[1]), x.mantissa.dtype)
        e = np.full(self.columns + 1, _ZERO)
        _add_terms(*x, self.state, self.column, *self.weight, m, e)
        return Wide(m[:-1], e[:-1])


class Resolvent:
    """The matrix (s - Q)⁻¹, for one s in each shift.

    `finite` is false if shift 0 lies at or left of the slowest decay rate's pole.
    """

    def __init__(self, order: EliminationOrder, rates: Rates, leak: Floats, s: Shifted) -> None:
        position, first, later, cell, blocks, onward, work = order
        diagonal = np.empty(len(leak) if s[0].real < 0 else 0)
        if len(diagonal):
            diagonal[position] = rates.total() + leak
        # After the order's cells come 1, one for scratch, and the rate of returning to each state.
        cells = order.cells + 2 + len(diagonal)
        m = np.zeros((cells, len(s)), s.dtype)
        e = np.full(cells, _ZERO)
        _place_rates(position, cell, onward, rates.rate, leak, s, order.cells, m, e)
        state = np.empty_like(position)
        state[position] = np.arange(len(position))
        self._factors = state, first, later, blocks, onward, m, e

        eliminate = partial(_eliminate, first, later, diagonal, s, order.cells, m, e)
        spans = [(0, len(leak))]
        parts = work * len(s) // _WORK_PER_CALL + 1
        if parts > 1:
            so_far = np.cumsum((np.diff(first) + 1.0) ** 2)
            edges = np.searchsorted(so_far, np.linspace(0, so_far[-1], parts + 1), "right")
            spans = progress.bar("eliminating the states", [*pairwise(edges.tolist())])
        self.finite = all(eliminate(low, high) for low, high in spans)

    def after(self, row: Wide, power: int = 1) -> Wide:
        """row (s - Q)^-power. For 1, the discounted time in each state, starting from `row`."""
        return self._solve(row, power, transposed=True)

    def before(self, column: Wide) -> Wide:
        """(s - Q)⁻¹ column: the discounted reward from each state, at the rates `column`."""
        return self._solve(column, 1, transposed=False)

    def _solve(self, b: Wide, power: int, *, transposed: bool) -> Wide:
        *_, m, _ = self._factors
        x = Wide(np.empty((len(b.exponent), m.shape[1]), m.dtype), b.exponent.copy())
        x.mantissa[:] = b.mantissa  # a single shift stands for all
        for _ in range(power):
            _substitute(*self._factors, *x, transposed)
        return x


@part_of_kernel(_nrt=False, forceinline=True)
def _shifts(m: Shifted) -> int:
    """The number of shifts. Real numbers have one, and the compiler drops the loops over it."""
    return m.shape[1] if isinstance(m[0, 0], complex) else 1


@part_of_kernel(_nrt=False, forceinline=True)
def _size(m: Shifted, i: int) -> float:
    return abs(m[i, 0].real) + abs(m[i, _shifts(m) - 1].imag)


@part_of_kernel(_nrt=False)
def _rescale(m: Shifted, e: Ints, i: int) -> None:
    """Move factors between mantissa i and its exponent, until the mantissa is of moderate size."""
    if _size(m, i) == 0:
        e[i] = _ZERO
    while 0 < _size(m, i) < _SMALL or _LARGE < _size(m, i) < np.inf:
        small = _size(m, i) < _SMALL
        e[i] += -1 if small else 1
        for shift in range(_shifts(m)):
            m[i, shift] *= _UP if small else _DOWN


@part_of_kernel(_nrt=False, forceinline=True)
def _tidy(m: Shifted, e: Ints, i: int) -> None:
    if not _SMALL <= _size(m, i) <= _LARGE:
        _rescale(m, e, i)


@part_of_kernel(_nrt=False, forceinline=True)
def _shrinking(steps: int) -> float:
    """The factor for a mantissa whose exponent is so many steps below that of a sum."""
    if steps <= 0:
        return 1.0
    if steps == 1:
        return _DOWN
    return _DOWN * _DOWN if steps == 2 else 0.0


@part_of_kernel(_nrt=False, forceinline=True)
def _add_product(
    m: Shifted, e: Ints, i: int, am: Shifted, ae: Ints, j: int, bm: Shifted, be: Ints, k: int
) -> None:
    """Number i += a[j] * b[k]."""
    gap = ae[j] + be[k] - e[i]
    if gap == 0:
        for shift in range(_shifts(m)):
            m[i, shift] += am[j, shift] * bm[k, shift]
    else:
        old = _shrinking(gap)
        new = _shrinking(-gap)
        for shift in range(_shifts(m)):
            m[i, shift] = old * m[i, shift] + new * (am[j, shift] * bm[k, shift])
        e[i] += max(gap, 0)
    _tidy(m, e, i)


@part_of_kernel(_nrt=False, forceinline=True)
def _multiply(m: Shifted, e: Ints, i: int, am: Shifted, ae: Ints, j: int) -> None:
    """Number i *= a[j]."""
    for shift in range(_shifts(m)):
        m[i, shift] *= am[j, shift]
    e[i] += ae[j]
    _tidy(m, e, i)


@part_of_kernel(_nrt=False, forceinline=True)
def _copy(m: Shifted, e: Ints, i: int, am: Shifted, ae: Ints, j: int) -> None:
    """Number i = a[j], where a single shift stands for all."""
    if _shifts(am) == 1:
        for shift in range(_shifts(m)):
            m[i, shift] = am[j, 0]
    else:
        for shift in range(_shifts(m)):
            m[i, shift] = am[j, shift]
    e[i] = ae[j]


@kernel(cost=3)
def _widen(values: Floats) -> tuple[Shifted, Ints]:
    m = np.empty((len(values), 1))
    e = np.zeros(len(values), np.int64)
    for i in range(len(values)):
        m[i, 0] = values[i]
        _tidy(m, e, i)
    return m, e


@kernel(cost=3, _nrt=False)
def _add_terms(
    xm: Shifted, xe: Ints, state: Ints, column: Ints, wm: Shifted, we: Ints, m: Shifted, e: Ints
) -> None:
    """Add up a `Readout` with the weights w, over the numbers x. The last sum is for scratch."""
    scratch = len(e) - 1
    for k in range(len(state)):
        if wm[k, 0] != 0:
            _copy(m, e, scratch, wm, we, k)
            _add_product(m, e, column[k], m, e, scratch, xm, xe, state[k])


@kernel(cost=3, _nrt=False)
def _place_rates(
    position: Ints,
    cell: Ints,
    onward: Ints,
    rate: Floats,
    leak: Floats,
    s: Shifted,
    one: int,
    m: Shifted,
    e: Ints,
) -> None:
    """Fill the cells. To its own block, a jump onward to another is a leak."""
    own = one - len(onward) - len(position)
    for k in range(len(rate) + 1):
        i, value = (cell[k], rate[k]) if k < len(rate) else (one, 1.0)
        for shift in range(_shifts(m)):
            m[i, shift] = value
        e[i] = 0
        _tidy(m, e, i)
    for state in range(len(position)):
        i = own + position[state]
        for shift in range(_shifts(m)):
            m[i, shift] = leak[state] + s[shift]
        e[i] = 0
        _tidy(m, e, i)
    for k in range(len(onward)):
        _add_product(m, e, own + onward[k, 0], m, e, one - len(onward) + k, m, e, one)


@part_of_kernel(_nrt=False)
def _check_pivot(
    m: Shifted, e: Ints, pivot: int, returns: int, diagonal: float, s: Shifted
) -> None:
    """Fall back on Gauss's pivot, diagonal + s - returns, where that is the more accurate.

    A negative s is a negative leak. Along a one-way path it can grow as fast as the rates that it
    is added to, and then it is the sum that cancels. Gauss's pivot is good to a fraction of the
    diagonal, so a larger gap between the two is the sum's fault.
    """
    unit = _UP ** float(e[pivot])
    returns_unit = _UP ** float(e[returns])
    sound = True
    for shift in range(_shifts(m)):
        gauss = diagonal + s[shift] - m[returns, shift] * returns_unit
        sound &= abs(m[pivot, shift] * unit - gauss) <= 1e-13 * (diagonal + abs(s[shift]))
    if not sound:
        for shift in range(_shifts(m)):
            m[pivot, shift] = diagonal + s[shift] - m[returns, shift] * returns_unit
        e[pivot] = 0
        _tidy(m, e, pivot)


@kernel(cost=5, _nrt=False)
def _eliminate(
    first: Ints,
    later: Ints,
    diagonal: Floats,
    s: Shifted,
    one: int,
    m: Shifted,
    e: Ints,
    low: int,
    high: int,
) -> bool:
    """Eliminate the states low..high, and say whether all their pivots are positive.

    For each state k, with neighbours i and j that come later:

        pivot = leak[k] + Σ rate[k, j]
        rate[i, j] += rate[i, k] rate[k, j] / pivot
        leak[i] += rate[i, k] leak[k] / pivot

    The cell of k's leak then holds 1 / pivot. The cell `one` holds the number 1.
    """
    # Where each kind of cell begins; see `EliminationOrder`.
    into = len(later)
    own = 2 * len(later)
    chance = one + 1
    returns = one + 2
    for k in range(low, high):
        pivot = own + k
        _copy(m, e, chance, m, e, pivot)
        for p in range(first[k], first[k + 1]):
            _add_product(m, e, pivot, m, e, p, m, e, one)
        if len(diagonal):
            _check_pivot(m, e, pivot, returns + k, diagonal[k], s)
        if not m[pivot, 0].real > 0:
            return False
        for shift in range(_shifts(m)):
            m[pivot, shift] = 1 / m[pivot, shift]
        e[pivot] = -e[pivot]
        # Rates out of k become the chances of where it goes next.
        _multiply(m, e, chance, m, e, pivot)
        for p in range(first[k], first[k + 1]):
            _multiply(m, e, p, m, e, pivot)
        for p in range(first[k], first[k + 1]):
            # A jump into k now goes straight on: to k's leak, or to another of its neighbours.
            _add_product(m, e, own + later[p], m, e, into + p, m, e, chance)
            if len(diagonal):
                _add_product(m, e, returns + later[p], m, e, into + p, m, e, p)
            pair = first[later[p]]
            for r in range(p + 1, first[k + 1]):
                while later[pair] != later[r]:
                    pair += 1
                _add_product(m, e, pair, m, e, into + p, m, e, r)
                _add_product(m, e, into + pair, m, e, into + r, m, e, p)
            _multiply(m, e, into + p, m, e, pivot)
    return True


@kernel(cost=2, _nrt=False)
def _substitute(
    state: Ints,
    first: Ints,
    later: Ints,
    blocks: Ints,
    onward: Ints,
    m: Shifted,
    e: Ints,
    xm: Shifted,
    xe: Ints,
    transposed: bool,
) -> None:
    """Turn the right side x into the solution, from the eliminated cells (m, e).

    A row goes down the blocks and hands its part onward; a column goes up and collects.
    """
    into = len(later)
    count = len(blocks) - 1
    forward, backward = (0, into) if transposed else (into, 0)
    between = 2 * into + len(state)
    for n in range(count):
        block = n if transposed else count - 1 - n
        low = blocks[block, 0]
        high = blocks[block + 1, 0]
        begin = blocks[block, 1]
        end = blocks[block + 1, 1]
        if not transposed:
            for p in range(begin, end):
                source = state[onward[p, 0]]
                target = state[onward[p, 1]]
                _add_product(xm, xe, source, m, e, between + p, xm, xe, target)
        for k in range(low, high):
            for p in range(first[k], first[k + 1]):
                _add_product(xm, xe, state[later[p]], m, e, forward + p, xm, xe, state[k])
            _multiply(xm, xe, state[k], m, e, 2 * into + k)
        for k in range(high - 1, low - 1, -1):
            for p in range(first[k], first[k + 1]):
                _add_product(xm, xe, state[k], m, e, backward + p, xm, xe, state[later[p]])
        if transposed:
            for p in range(begin, end):
                source = state[onward[p, 0]]
                target = state[onward[p, 1]]
                _add_product(xm, xe, target, m, e, between + p, xm, xe, source)
