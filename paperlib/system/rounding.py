"""Probabilities and generators as people have them: copied from print, in float32, or computed.

The rates off the diagonal define the chain. A row that does not add up may have been rounded, or it
may lack a rate. It is taken as rounded only if its gap is small beside the smallest rate that it
has, so that either reading gives much the same chain. Any other is refused.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from paperlib._support import checks
from paperlib._support.checks import Floats, Mask
from paperlib._support.messages import InputWarning, warn
from paperlib.system.rates import Rates

_COARSEST = 0.0101  # of a total: three significant digits, or 0.33 for a third
_SMALL = 0.1  # of the smallest entry
_EXACT = 4e-15  # of a total: a few roundings of a float
_NOISE = 1e-10  # of a total, in double precision
_NO_GENERATOR = (
    "If this is logm(P) / dt, then P has no exact generator, which is usual: within dt, a chain "
    "that can take two steps in turn sometimes takes both, so a tridiagonal P never has one. For "
    "an approximate one, pass (P - I) / dt, which is good if P is close to I"
)


def probabilities(name: str, values: Any) -> Floats:
    """A read-only vector that sums to 1. A single row or column of a matrix will do."""
    vector = checks.real_array(name, _real_part(values))
    if vector.ndim == 2 and 1 in vector.shape:
        vector = vector.ravel()
    noise = max(2 * _float_error(vector), _NOISE)
    vector = checks.non_negative_vector(name, np.where(vector < -noise, vector, vector.clip(0)))
    total = vector.sum()
    if abs(total - 1) > _COARSEST:
        raise ValueError(f"{name} must sum to 1, as probabilities do, got a sum of {total:.10g}")
    if abs(total - 1) > max(noise, _SMALL * vector[vector > 0].min()):
        raise ValueError(
            f"{name} sums to {total:.10g}, and that gap is not small beside its smallest chance; "
            "add the chance that is missing, or if they are rounded, divide them by their sum"
        )
    if abs(total - 1) > noise:
        cause = "which is taken for rounding and scaled to 1"
        warn(InputWarning(f"{name} sums to {total:.10g}, {cause}"))
    return checks.non_negative_vector(name, vector / total)


def generator_rates(generator: Any) -> Rates:
    """The rates off the diagonal of a caller's generator."""
    if isinstance(generator, list | np.ndarray):
        # A dense generator that is exact needs none of the scrutiny below, which takes far longer.
        with suppress(ValueError):  # rows of unequal length
            matrix = np.asarray(generator)
            if _is_exact_generator(matrix):
                return Rates.from_dense(matrix)
    return rates_of(square_matrix(generator))


def _is_exact_generator(matrix: NDArray[Any]) -> bool:
    if matrix.dtype not in (float, int) or matrix.ndim != 2:
        return False
    if not 0 < len(matrix) == matrix.shape[1] or not np.isfinite(matrix).all():
        return False
    leaving = -matrix.diagonal()
    negative_only_on_diagonal = np.count_nonzero(matrix < 0) == np.count_nonzero(leaving > 0)
    balanced = abs(matrix.sum(axis=1)) <= _EXACT * leaving
    return bool(negative_only_on_diagonal and balanced.all())


def square_matrix(generator: Any) -> Any:
    """A dense or sparse matrix of finite numbers, as a sparse one without repeated entries."""
    if not sparse.issparse(generator):
        if np.iscomplexobj(_real_part(generator)):
            raise TypeError(f"generator must hold real numbers, got complex ones. {_NO_GENERATOR}")
        generator = checks.real_array("generator", _real_part(generator))
    elif generator.dtype.kind not in "iuf":
        raise TypeError(f"generator must hold real numbers, got dtype {generator.dtype}")
    shape = generator.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(f"generator must be a non-empty square matrix, got shape {shape}")
    matrix = sparse.coo_array(generator, dtype=float, copy=True)
    matrix.sum_duplicates()
    k = checks.first(~np.isfinite(matrix.data))
    if k is not None:
        raise ValueError(
            f"generator[{matrix.row[k]}, {matrix.col[k]}] must be finite, got {matrix.data[k]}"
        )
    return matrix


def rates_of(matrix: Any, *, leaky: bool = False) -> Rates:
    """The rates off a generator's diagonal. The rows of a `leaky` one may sum to less than 0."""
    row = matrix.row
    column = matrix.col
    rate = matrix.data
    size = matrix.shape[0]
    total = np.bincount(row, rate, size)
    column_total = np.bincount(column, rate, size)
    jump = row != column
    scale = np.bincount(row, abs(rate), size) / 2
    error = _float_error(rate)
    # A computation on the whole matrix, such as logm, leaves noise in every entry, and P - I has
    # the noise of P, however small its own entries are.
    spill = 1e-13 * min(abs(rate).max(initial=0), 100)
    entries = np.bincount(row, minlength=size)
    unavoidable = 2 * error * np.sqrt(entries) * scale + spill + np.minimum(error, 1e-4 * scale)
    noise = np.maximum(unavoidable, 2 * _NOISE * scale)
    if not leaky and (rate >= -spill).all():
        _refuse_probabilities(total, column_total)
        if (rate[~jump] <= spill).all():  # the diagonal was left at 0
            return Rates.from_matrix(matrix)
    k = checks.first(jump & (rate < -noise[row]))
    if k is not None:
        cause = f"generator[{row[k]}, {column[k]}] must be a finite rate >= 0, got {rate[k]}"
        if (rate[jump] <= 0).all():
            raise ValueError(f"{cause}; all its signs seem reversed")
        raise ValueError(f"{cause}. {_NO_GENERATOR}")

    gap = total.clip(0) if leaky else abs(total)
    if (gap > noise).any():
        printed = noise + _last_decimal(rate) * (entries + 1) / 2
        transposed = not leaky and abs(column_total).max() < (gap - printed).max() / 10
        if transposed or (gap > printed + _COARSEST * scale).any():
            worst = np.argmax(gap - printed - _COARSEST * scale)
            cause = (
                f"the rows of generator must sum to {'at most 0' if leaky else 0}, "
                f"but row {worst} sums to {total[worst]:g}"
            )
            if transposed:
                cause += "; its columns do sum to 0, so pass its transpose"
            raise ValueError(cause)
    _refuse_possible_leaks(matrix, np.where(gap > unavoidable, total, 0), spill)
    _refuse_rows_of_noise(matrix, scale <= spill, gap > _COARSEST * scale)
    if (gap > noise).any():
        worst = np.argmax(gap - noise)
        finding = (
            f"row {worst} of generator sums to {total[worst]:.3g}, which is taken for rounding"
        )
        warn(InputWarning(f"{finding}: the rates off the diagonal define the chain"))
    return Rates.from_matrix(matrix)


def _refuse_possible_leaks(matrix: Any, totals: Floats, spill: float) -> None:
    """Refuse a row whose total is not small beside its smallest rate."""
    real = (matrix.row != matrix.col) & (matrix.data > spill)
    smallest = np.full(len(totals), np.inf)
    np.minimum.at(smallest, matrix.row[real], matrix.data[real])
    smallest[smallest == np.inf] = 0
    i = checks.first(abs(totals) > _SMALL * smallest)
    if i is not None:
        raise ValueError(
            f"row {i} of generator sums to {totals[i]:.3g}, which is not small beside its smallest "
            f"rate, {smallest[i]:.3g}. If that is rounding, set the diagonal from the rates, as in "
            "Q - np.diag(Q.sum(axis=1)); and if it is a leak, add the state to which it leads"
        )


def _refuse_rows_of_noise(matrix: Any, tiny: Mask, unbalanced: Mask) -> None:
    """A computation may leave noise in an absorbing state's row, and it would let runs escape."""
    row = matrix.row
    rate = matrix.data
    size = matrix.shape[0]
    signed = np.where(row != matrix.col, rate, -rate)
    wrong, right = (np.bincount(row, (sign * signed).clip(0), size) for sign in (-1, 1))
    moves = np.bincount(row, (row != matrix.col) & (rate > 0), size) > 0
    i = checks.first(tiny & moves & (unbalanced | (wrong > _COARSEST * right)))
    if i is not None:
        raise ValueError(
            f"row {i} of generator is as small as noise, and its signs or its sum are wrong; if "
            "that state is absorbing, set the row to 0, and if not, mend its signs and its diagonal"
        )


def _refuse_probabilities(rows: NDArray[Any], columns: NDArray[Any]) -> None:
    if min(abs(rows - 1).max(), abs(columns - 1).max()) <= _COARSEST:
        raise ValueError(
            "generator must hold rates, but looks like a matrix of probabilities: its "
            f"{'rows' if abs(rows - 1).max() <= _COARSEST else 'columns'} sum to 1. For "
            "probabilities P over a time dt, pass scipy.linalg.logm(P) / dt, or (P - I) / dt if dt "
            "is short or that has negative rates; for rates, fill in the diagonal so that each row "
            "sums to 0"
        )


def _float_error(values: Floats) -> float:
    """A few roundings. Numbers that fit float32, and are not all whole, may come from it."""
    with np.errstate(over="ignore", under="ignore"):
        single = (values.astype(np.float32) == values).all() and (values != values.round()).any()
    return 5e-7 if single else 2e-15


def _last_decimal(rate: Floats) -> float:
    """The unit to which the rates were rounded; 0 if there is none that is fine enough."""
    largest = abs(rate).max(initial=0)
    for decimals in range(3, 13 if largest < 1e9 else 0):
        if np.allclose(rate.round(decimals), rate, rtol=1e-7, atol=0):
            unit = 10.0**-decimals
            return unit if unit <= _COARSEST * largest else 0.0
    return 0.0


def _real_part(values: Any) -> Any:
    """`eig` and `logm` may return real numbers in a complex array."""
    complex_ = isinstance(values, np.ndarray) and values.dtype.kind == "c" and values.size
    only_noise = complex_ and abs(values.imag).max() <= _NOISE * abs(values).max()
    return values.real if only_noise else values
