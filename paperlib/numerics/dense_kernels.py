"""The compiled loops behind `squaring.py`. Chances carry a factor SCALE throughout."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from paperlib.numerics.uniformization import SCALE
from paperlib.system.checks import Floats, Ints, Mask
from paperlib.system.jit import compiled

JUMPS_PER_STEP = 2.0
TERMS = 288  # 2^j / j! has left the range of scaled floats by then
_WIDTH = 8
_BLOCK = 4 * _WIDTH
_EXPONENT_BITS = 0x7FF << 52
_RECIPROCALS = 1 / np.arange(1, TERMS + 1)


@intrinsic
def _four_vectors(typing: Any, row: Any, matrix: Any, out: Any, starts: Any) -> Any:
    """out[j : j + 8] = row @ matrix[:, j : j + 8] for four values of j, summed in registers.

    The compiler does not find this by itself for short rows, and BLAS would round a row
    differently according to the others that it is given with.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        left, right, result = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments, strict=False)
        )
        vector = ir.VectorType(ir.DoubleType(), _WIDTH)
        height, width = cgutils.unpack_tuple(builder, right.shape)
        columns = cgutils.unpack_tuple(builder, arguments[3])
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in columns]

        def address(array: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

        with cgutils.for_range(builder, height) as loop:
            weight, number = vector(None), builder.load(builder.gep(left.data, [loop.index]))
            for lane in range(_WIDTH):
                weight = builder.insert_element(weight, number, ir.IntType(32)(lane))
            for column, total in zip(columns, sums, strict=True):
                index = builder.add(builder.mul(loop.index, width), column)
                entries = builder.load(address(right, index), align=8)
                term = builder.fmul(weight, entries, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for column, total in zip(columns, sums, strict=True):
            builder.store(builder.load(total), address(result, column), align=8)

    return types.void(row, matrix, out, starts), generate


@compiled(_nrt=False)
def _product(row: Floats, matrix: Floats, out: Floats, factor: float) -> None:
    """out = factor * row @ matrix, for contiguous arrays."""
    last = len(out) - _WIDTH  # the last vectors overlap, so that none reaches past the end
    if last < 0:
        for j in range(len(out)):
            total = 0.0
            for i in range(len(matrix)):
                total += row[i] * matrix[i, j]
            out[j] = total
    else:
        for j in range(0, len(out), _BLOCK):
            a, b, c = j + _WIDTH, j + 2 * _WIDTH, j + 3 * _WIDTH
            _four_vectors(
                row, matrix, out, (min(j, last), min(a, last), min(b, last), min(c, last))
            )
    for j in range(len(out)):
        out[j] *= factor


@compiled()
def _renormalise(matrix: Floats, running: Mask) -> bool:
    """Make the rows sum to SCALE, and say whether any chance is left in a running state."""
    alive = False
    for row in matrix:
        factor = SCALE / row.sum()
        for j in range(len(row)):
            row[j] *= factor
            alive |= running[j] & (row[j] > 0)
    return alive


@compiled()
def taylor(first: Ints, target: Ints, chance: Floats, rows: Floats, jumps: Floats) -> Floats:
    """Each row after a Poisson number of jumps with its own mean, until no entry moves."""
    count, size = rows.shape
    arrivals = np.zeros((size, size) if 16 * len(chance) > size * size else (0, 0))
    for i in range(len(arrivals)):
        for k in range(first[i], first[i + 1]):
            arrivals[target[k], i] = chance[k]
    term = rows.T.copy()
    total = term.copy()
    for order in range(1, TERMS):
        if len(arrivals):
            term = np.dot(arrivals, term)
        else:
            old, term = term, np.zeros((size, count))
            for i in range(size):
                for k in range(first[i], first[i + 1]):
                    weight, j = chance[k], target[k]
                    for n in range(count):
                        term[j, n] += weight * old[i, n]
        matters, share = False, 1 / order
        for i in range(size):
            for n in range(count):
                term[i, n] *= jumps[n] * share
                total[i, n] += term[i, n]
                matters |= term[i, n] > 1e-18 * total[i, n]
        if not matters:
            break
    later = np.empty((count, size))
    for n in range(count):
        stay = math.exp(-jumps[n])
        for i in range(size):
            later[n, i] = total[i, n] * stay
    return later


@compiled()
def square_up(rungs: Floats, built: int, running: Mask) -> int:
    """Fill the rungs after the first `built`. Returns the first with nothing running, or -1."""
    for k in range(built, len(rungs)):
        np.dot(rungs[k - 1], rungs[k - 1], rungs[k])
        if not _renormalise(rungs[k], running):
            return k
    return -1


@compiled()
def whole_steps(rungs: Floats, starts: Floats, t: Floats, step: float) -> tuple[Floats, Floats]:
    """Apply one rung for each binary digit of t; a time reuses the digits of the one before."""
    size = starts.shape[1]
    rows, remainder = np.empty((len(t), size)), t.copy()
    _walk_digits(rungs, starts, step, np.empty((54, size)), np.empty(54, np.int64), rows, remainder)
    return rows, remainder


@compiled(_nrt=False)
def _walk_digits(
    rungs: Floats, starts: Floats, step: float, path: Floats, used: Ints, rows: Floats, t: Floats
) -> None:
    base, known = np.float64(step).view(np.int64) >> 52, 0
    for n in range(len(t)):
        if n < len(starts):
            known = 0
            for j in range(starts.shape[1]):
                path[0, j] = starts[n, j]
        depth, left = 0, t[n]
        while left >= step:
            digit = np.float64(left).view(np.int64) & _EXPONENT_BITS
            left -= np.int64(digit).view(np.float64)
            if depth >= known or used[depth] != digit:
                _product(path[depth], rungs[(digit >> 52) - base], path[depth + 1], 1 / SCALE)
                used[depth], known = digit, depth + 1
            depth += 1
        t[n] = left
        for j in range(starts.shape[1]):
            rows[n, j] = path[depth, j]


@compiled()
def part_step(
    first: Ints, target: Ints, chance: Floats, weights: Floats, rows: Floats, jumps: Floats
) -> Floats:
    """Each row times the weights, after a Poisson number of jumps with the row's own mean."""
    size, values = len(weights) + 1, np.empty(len(jumps))
    # Entry [b, i, j] is the mean weight b * _BLOCK + j jumps after state i.
    powers, scratch = np.empty((TERMS // _BLOCK, size, _BLOCK)), np.empty(_BLOCK)
    later, largest, done = np.append(weights, 0.0), weights.max() * (1 / SCALE), 0
    for block in range(len(powers)):
        for j in range(_BLOCK):
            for i in range(size):
                powers[block, i, j] = later[i]
            for i in range(size):
                total = 0.0
                for k in range(first[i], first[i + 1]):
                    total += chance[k] * powers[block, target[k], j]
                later[i] = total
        done = _poisson_sums(rows, powers[: block + 1], largest, jumps, scratch, values, done)
        if done == len(jumps):
            break
    return values


@compiled(_nrt=False)
def _poisson_sums(
    rows: Floats,
    powers: Floats,
    largest: float,
    jumps: Floats,
    means: Floats,
    values: Floats,
    done: int,
) -> int:
    """Go on from row `done`, and return the first row that needs more powers."""
    for n in range(done, len(jumps)):
        running = 0.0
        for i in range(rows.shape[1] - 1):
            running += rows[n, i]
        total, poisson = 0.0, SCALE * math.exp(-jumps[n])
        for block in range(len(powers)):
            _product(rows[n], powers[block], means, 1 / SCALE)
            for j in range(_BLOCK):
                total += poisson * means[j]
                poisson *= jumps[n] * _RECIPROCALS[block * _BLOCK + j]
            if poisson * (running * largest) <= 1e-17 * total:
                break
        else:
            if len(powers) * _BLOCK < TERMS:
                return n
        values[n] = total
    return len(jumps)
