"""An iterative solve of (s - Q) x = b that proves its own accuracy, for chains with many counts.

Elimination fills such a matrix in. Here BiCGSTAB (van der Vorst, 1992) finds corrections to x, with
a symmetric Gauss-Seidel preconditioner in the form of Eisenstat (1981). None of that is trusted.
The proof is that A = s - Q has an inverse with no negative entry: if the residual b - A x is within
εb in every state, then x is within εx of the solution in every state.

A rare event makes x far larger than b. So x is kept as the sum of two floats, and the residual is
found with the error-free sums and products of Dekker (1971).
"""

import math
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from paperlib._support import progress
from paperlib._support.checks import AccuracyError, Floats, Ints
from paperlib._support.jit import kernel, part_of_kernel
from paperlib.numerics.elimination import Wide
from paperlib.system.rates import Rates

ERROR = 1e-12  # relative, in every state
MOST_JUMPS = 1e15  # in a run; with more, a correction in floats has no right digit
_MOST_STEPS = 400  # for one correction
_FAST = 0.5  # a jump is fast if it is more than this share of all the ways out of its state
_ROUND = 40  # steps between restarts of GCROT
_ROUNDING = 1e-29  # of a residual, beside the flow through its state
_LEAST = 1e-250  # Dekker's products are exact above this
_FIRST_REDUCTION = 1e-8  # of the residual, by the first guess
_BEST_REDUCTION = 1e-14  # by one correction

Index = NDArray[np.uint32]


class UncertifiedError(AccuracyError):
    """The iteration could not prove nine digits."""


class _Triangle(NamedTuple):
    """The jumps on one side of the diagonal, as chances, row by row."""

    first: Index
    end: Index
    other: Index
    chance: Floats


class Iteration:
    """The matrix (s - Q)⁻¹ for a real s >= 0, which `leak` includes. It acts on vectors >= 0.

    A solve raises `UncertifiedError` if it stalls, or once all solves have taken `steps`.

    Args:
        stiff: Whether to find the corrections by `_by_fast_jumps`, and not by sweeps. That is
            slower, but copes with a chain whose fast jumps lead nowhere.
    """

    def __init__(
        self, rates: Rates, leak: Floats, steps: float = math.inf, *, stiff: bool = False
    ) -> None:
        self._rates = rates
        self._leak = leak
        self._steps = steps
        self._diagonal = rates.total() + leak
        self._stiff = stiff
        self._halves: dict[bool, tuple[_Triangle, _Triangle]] = {}

    def after(self, row: Wide) -> Wide:
        """row (s - Q)⁻¹."""
        return self._solve(row, transposed=True)

    def before(self, column: Wide) -> Wide:
        """(s - Q)⁻¹ column."""
        return self._solve(column, transposed=False)

    def roughly(self, column: Floats) -> Floats:
        """The same for any signs, to a few digits and with no proof."""
        return self._correction(column, np.ones(len(column)), 1e-6, False)

    def _solve(self, given: Wide, *, transposed: bool) -> Wide:
        unit = given.take([given.log().argmax()])
        b = given.ratio(unit)
        with np.errstate(all="ignore"):  # an overflow ends as a residual that proves nothing
            if b.min() > _LEAST:
                x, _ = self._refined(b, transposed, ERROR)
            else:
                x = self._with_zeros(b, transposed)
        mantissa, exponent = Wide.of(x)
        return Wide(mantissa * unit.mantissa, exponent + unit.exponent)

    def _with_zeros(self, b: Floats, transposed: bool) -> Floats:
        """The solution where b has zeros, so that no residual can be small beside b.

        The residual is held against the flow through each state instead. A second solve finds what
        that much can add to x: about as many times x as there are jumps in a run.
        """
        x, _ = self._refined(b, transposed, 1e-3, against_flow=True)
        flow = self._diagonal * x / (self._diagonal * x).max()
        bound, _ = self._refined(flow, transposed, 0.1)
        wanted = ERROR / 10 * (flow / (self._diagonal * bound)).min()
        x, residual = self._refined(b, transposed, wanted, against_flow=True, start=x)
        if not (residual / flow).max() * (bound / x).max() / 0.9 <= ERROR:
            raise UncertifiedError
        return x

    def _refined(
        self,
        b: Floats,
        transposed: bool,
        tolerance: float,
        *,
        against_flow: bool = False,
        start: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """The solution, and a bound on its residual: within `tolerance` of b, or of the flow."""
        high = self._first_guess(b, transposed, tolerance) if start is None else start.copy()
        low = np.zeros(len(b))
        earlier = [math.inf] * 2  # how far each round was from the tolerance, as a logarithm
        while True:
            flow = self._diagonal * high
            in_range = high.min() > _LEAST and flow.max() < MOST_JUMPS
            if not in_range:
                break
            residual = _residual(*self._rates, self._leak, b, high, low, transposed)
            bound = abs(residual) + _ROUNDING * flow
            excess = bound / (flow if against_flow else b) / tolerance
            if excess.max() <= 1:
                return high, bound
            earlier.append(float(np.log(excess.max()) + np.log1p(excess).mean()))
            gaining = earlier[-1] < earlier[-3] - 1  # over the last two corrections
            if not gaining or self._steps <= 0:
                break
            reduction = max(0.1 / excess.max(), _BEST_REDUCTION)
            _move(high, low, self._correction(residual, high, reduction, transposed))
        raise UncertifiedError

    def _first_guess(self, b: Floats, transposed: bool, tolerance: float) -> Floats:
        """Right in the likely states. Gauss-Seidel sweeps then carry it to all the others."""
        reduction = max(tolerance / 30, _FIRST_REDUCTION)
        x = self._correction(b, np.ones(len(b)), reduction, transposed).clip(0)
        missing = math.inf
        while 0 < np.count_nonzero(x == 0) < missing:
            missing = int(np.count_nonzero(x == 0))
            _gauss_seidel(*self._triangles(transposed), b / self._diagonal, x)
        return x

    def _correction(
        self, residual: Floats, scale: Floats, reduction: float, transposed: bool
    ) -> Floats:
        """About A⁻¹ residual. Each state is measured against its own `scale`."""
        method = self._by_fast_jumps if self._stiff else self._by_sweeps
        return method(residual, scale, reduction, transposed)

    def _by_sweeps(
        self, residual: Floats, scale: Floats, reduction: float, transposed: bool
    ) -> Floats:
        """BiCGSTAB after Gauss-Seidel sweeps."""
        lower, upper = self._triangles(transposed)
        right = _substitute(lower, residual / self._diagonal, True) / scale
        size = float(abs(right).max()) or 1.0
        product = partial(_preconditioned, lower, upper, scale)
        matrix = sparse.linalg.LinearOperator((len(right),) * 2, product, dtype=float)
        most = int(np.clip(self._steps, 20, _MOST_STEPS))
        with progress.bar("iterating, out of the most steps allowed", total=most) as bar:

            def count(_: Floats) -> None:
                self._steps -= 1
                bar.update(1)

            solved, _ = sparse.linalg.bicgstab(
                matrix, right / size, rtol=reduction, maxiter=most, callback=count
            )
        return _substitute(upper, solved * size * scale, False)

    def _by_fast_jumps(
        self, residual: Floats, scale: Floats, reduction: float, transposed: bool
    ) -> Floats:
        """Solve for the fast jumps exactly, and iterate over the slow ones.

        Under a quick sensor nearly every jump is a switch, so a sweep hardly moves the process.
        Write A = M - W, where W holds the slow jumps, and solve (1 - M⁻¹ W) x = M⁻¹ residual by
        GCROT (Hicken and Zingg, 2010), which cannot diverge.
        """
        fast, slow = self._fast_and_slow
        slow = slow.T if transposed else slow
        solve_fast = partial(fast.solve, trans="T" if transposed else "N")

        def product(v: Floats) -> Floats:
            self._steps -= 1
            return np.asarray(v - solve_fast(slow @ (v * scale)) / scale)

        right = solve_fast(residual) / scale
        size = float(abs(right).max()) or 1.0
        if not np.isfinite(right).all():
            raise UncertifiedError
        matrix = sparse.linalg.LinearOperator((len(right),) * 2, product, dtype=float)
        solved, _ = sparse.linalg.gcrotmk(
            matrix, right / size, rtol=reduction, m=_ROUND, maxiter=_MOST_STEPS // _ROUND
        )
        return np.asarray(solved * size * scale)

    @cached_property
    def _fast_and_slow(self) -> tuple[Any, sparse.csr_array]:
        """The factors of M, and W. A state has one fast jump at most, so M does not fill in."""
        rates = self._rates
        source = rates.source()
        is_fast = rates.rate > _FAST * self._diagonal[source]
        fast = Rates.from_jumps(rates.size, source, rates.target, np.where(is_fast, rates.rate, 0))
        slow = Rates.from_jumps(rates.size, source, rates.target, np.where(is_fast, 0, rates.rate))
        diagonal = sparse.diags_array(self._diagonal)
        try:
            factors = sparse.linalg.splu(sparse.csc_array(diagonal - fast.matrix()))
        except RuntimeError:  # the slow jumps are lost in the rounding of the diagonal
            raise UncertifiedError from None
        return factors, slow.matrix()

    def _triangles(self, transposed: bool) -> tuple[_Triangle, _Triangle]:
        if transposed not in self._halves:
            rates = Rates.from_csr(self._rates.matrix().T.tocsr()) if transposed else self._rates
            first, middle, other, chance = _split(*rates, self._diagonal)
            lower = _Triangle(first[:-1], middle, other, chance)
            upper = _Triangle(middle, first[1:], other, chance)
            self._halves[transposed] = lower, upper
        return self._halves[transposed]


@kernel()
def _split(
    first: Ints, target: Ints, rate: Floats, diagonal: Floats
) -> tuple[Index, Index, Index, Floats]:
    """Put each row's jumps to earlier states before its `middle`, and the others after it."""
    middle = np.empty(len(diagonal), np.uint32)
    other = np.empty(len(rate), np.uint32)
    chance = np.empty(len(rate))
    for i in range(len(diagonal)):
        front = first[i]
        back = first[i + 1] - 1
        stay = 1 / diagonal[i]
        for k in range(first[i], first[i + 1]):
            earlier = target[k] < i
            place = front if earlier else back
            other[place] = target[k]
            chance[place] = rate[k] * stay
            front += 1 if earlier else 0
            back -= 0 if earlier else 1
        middle[i] = front
    return first.astype(np.uint32), middle, other, chance


@part_of_kernel(fastmath={"contract"}, inline="always")
def _row_sum(triangle: _Triangle, i: int, x: Floats) -> float:
    total = 0.0
    for k in range(triangle.first[i], triangle.end[i]):
        total += triangle.chance[k] * x[triangle.other[k]]
    return total


@kernel()
def _gauss_seidel(lower: _Triangle, upper: _Triangle, right: Floats, x: Floats) -> None:
    """One sweep up through the states, and one back down."""
    for n in range(2 * len(x)):
        i = min(n, 2 * len(x) - 1 - n)
        x[i] = right[i] + _row_sum(lower, i, x) + _row_sum(upper, i, x)


@kernel()
def _substitute(triangle: _Triangle, x: Floats, forwards: bool) -> Floats:
    """(1 - triangle)⁻¹ x, in place."""
    for n in range(len(x)):
        i = n if forwards else len(x) - 1 - n
        x[i] += _row_sum(triangle, i, x)
    return x


@kernel()
def _preconditioned(lower: _Triangle, upper: _Triangle, scale: Floats, v: Floats) -> Floats:
    """(1 - L)⁻¹ (1 - L - U) (1 - U)⁻¹ v, at the cost of the two substitutions alone."""
    back = _substitute(upper, v * scale, False)
    return (back + _substitute(lower, v * scale - back, True)) / scale


@part_of_kernel(inline="always")
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and exactly what the rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@part_of_kernel(inline="always")
def _halves(a: float) -> tuple[float, float]:
    """Two floats of 26 bits that add up to a, so that products of such halves are exact."""
    large = (2.0**27 + 1) * a
    high = large - (large - a)
    return high, a - high


@part_of_kernel(inline="always")
def _times(rate: float, high: float, low: float) -> tuple[float, float]:
    """rate (high + low), as a rounded product and the rest."""
    a, b = _halves(rate)
    c, d = _halves(high)
    product = rate * high
    return product, ((a * c - product) + a * d + b * c) + b * d + rate * low


@kernel()
def _residual(
    first: Ints,
    target: Ints,
    rate: Floats,
    leak: Floats,
    b: Floats,
    high: Floats,
    low: Floats,
    transposed: bool,
) -> Floats:
    """b - A x for x = high + low, from the rates themselves, since the diagonal was rounded."""
    sums = b.copy()
    rests = np.zeros(len(b))
    for i in range(len(b)):
        total, rest = _times(-leak[i], high[i], low[i])
        for k in range(first[i], first[i + 1]):
            j = target[k]
            if transposed:  # what leaves i enters j
                term, small = _times(-rate[k], high[i], low[i])
                sums[j], lost = _two_sum(sums[j], -term)
                rests[j] += lost - small
            else:
                gap, lost = _two_sum(high[j], -high[i])
                term, small = _times(rate[k], gap, lost + (low[j] - low[i]))
            total, lost = _two_sum(total, term)
            rest += lost + small
        sums[i], lost = _two_sum(sums[i], total)
        rests[i] += lost + rest
    return sums + rests


@kernel()
def _move(high: Floats, low: Floats, move: Floats) -> None:
    """Add a correction. Where it would leave nothing, x was far too large, so it only shrinks."""
    for i in range(len(move)):
        total, lost = _two_sum(high[i], move[i])
        if total + lost + low[i] > 0:
            high[i], low[i] = _two_sum(total, lost + low[i])
        else:
            high[i] = min(high[i], -total + 1e-16 * high[i])
            low[i] = 0.0
