"""The inner loops that draw random numbers.

They share one file because numba's cache does not follow calls into another. Indices are unsigned
so that numba leaves out its test for negative ones.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from paperlib.simulation.alias import Words
from paperlib.system.checks import Floats, Ints, Mask
from paperlib.system.jit import compiled

U = np.uint64


@intrinsic
def _wide_product(typing_context: Any, a: Any, b: Any) -> Any:
    """The high and the low word of a 128-bit product."""
    signature = types.UniTuple(types.uint64, 2)(types.uint64, types.uint64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in arguments))
        halves = builder.lshr(product, wide(64)), product
        words = [builder.trunc(half, ir.IntType(64)) for half in halves]
        return context.make_tuple(builder, signature.return_type, words)

    return signature, generate


@compiled()
def _load(bits: Words) -> Any:
    return bits[0], bits[1], bits[2], bits[3]


@compiled()
def _store(bits: Words, source: Any) -> None:
    bits[0], bits[1], bits[2], bits[3] = source


@compiled()
def _next(source: Any) -> Any:
    """One step of NumPy's SFC64, in registers: a call to NumPy costs more than a whole jump."""
    a, b, c, counter = source
    word = a + b + counter
    turned = (c << U(24)) | (c >> U(40))
    return word, (b ^ (b >> U(11)), c + (c << U(3)), turned + word, counter + U(1))


@compiled()
def _uniform(word: Any) -> float:
    return np.int64(word >> U(11)) * 2.0**-53


@compiled()
def _gamma(shape: float, x: float, u: float) -> float:
    """Marsaglia and Tsang's try at Gamma(shape >= 1), from a normal and a uniform; -1 if refused.

    The quick test bounds the remainder of log(1 + y) after three terms. It tightens as the shape
    grows, so the full test, which cancels badly at a huge shape, is then never reached.
    """
    d = shape - 1 / 3
    y = x / math.sqrt(9 * d)
    cube = (1 + y) ** 3
    if (1 - u) * 108 * d * min(1.0, 1 + y) > x**4:
        return d * cube
    if y > -1 and math.log(u) < x * x / 2 + d * (1 - cube + 3 * math.log1p(y)):
        return d * cube
    return -1.0


@compiled()
def waiting_times(steps: Floats, rate: float, bits: Words, rng: Any) -> None:
    """Replace each number of steps by the time that so many ticks of a Poisson clock take."""
    source = _load(bits)
    for run in range(len(steps)):
        time = -1.0
        while time < 0:
            word, source = _next(source)
            time = _gamma(steps[run], rng.standard_normal(), _uniform(word))
        steps[run] = time / rate
    _store(bits, source)


@compiled()
def leap(
    cells: Words,
    low_bits: Any,
    advance: Floats,
    target: Any,
    repeat: bool,
    state: Any,
    steps: Floats,
    bits: Words,
) -> None:
    """Move every run by one draw from its state's row of a doubling table.

    A cell holds its alias in `low_bits` and its chance of being kept in the rest. Outcome 0 stays
    put; with `repeat`, a run draws until it gets that one.
    """
    source, width = _load(bits), U(cells.shape[1])
    for run in range(len(state)):
        while True:
            word, source = _next(source)
            column, fraction = _wide_product(word, width)
            here = state[run]
            cell = cells[here, column]
            # Masks, not branches: the processor cannot predict a coin.
            refused = U(0) - U((fraction | low_bits) >= cell)
            outcome = column ^ ((column ^ cell) & low_bits & refused)
            steps[run] += advance[outcome]
            state[run] = target[outcome] | (here & (U(0) - U(outcome == U(0))))
            if not repeat or outcome == U(0):
                break
    _store(bits, source)


@compiled()
def walk(
    rows: Any,
    keep: Words,
    target: Any,
    clock_rate: Floats,
    state: Any,
    time: Floats,
    lanes: Any,
    ticks: Ints,
    started: int,
    busy: int,
    budget: int,
    bits: Words,
    rng: Any,
) -> tuple[int, int, int]:
    """Take about `budget` jumps, several runs abreast; return (started, busy, jumps taken).

    `rows[i]` is (first cell, cells, clock) of state i. `lanes` holds the state and the number of
    each busy run, and `ticks` counts its jumps by clock. Call again until no run is busy.
    """
    source, size, taken = _load(bits), U(len(rows)), 0
    while True:
        while busy < lanes.shape[1] and started < len(state):
            lanes[0, busy], lanes[1, busy] = state[started], started
            busy, started = busy + 1, started + 1
        if busy == 0 or taken >= budget:
            break
        highest = U(0)
        while highest < size and taken < budget:
            taken += busy
            for lane in range(U(busy)):
                here = lanes[0, lane]
                word, source = _next(source)
                column, fraction = _wide_product(word, U(rows[here, 1]))
                cell = rows[here, 0] + column
                ticks[rows[here, 2], lane] += 1
                there = target[cell + cell + U(fraction >= keep[cell])]
                lanes[0, lane] = there
                highest = max(highest, U(there))
        for ended in range(busy - 1, -1, -1):
            if lanes[0, ended] >= size:
                busy -= 1
                total = 0.0
                for clock in range(len(clock_rate)):
                    if ticks[clock, ended]:
                        spent = -1.0
                        while spent < 0:
                            word, source = _next(source)
                            shape = float(ticks[clock, ended])
                            spent = _gamma(shape, rng.standard_normal(), _uniform(word))
                        total += spent / clock_rate[clock]
                    ticks[clock, ended] = ticks[clock, busy]
                    ticks[clock, busy] = 0
                state[lanes[1, ended]], time[lanes[1, ended]] = lanes[0, ended], total
                lanes[0, ended], lanes[1, ended] = lanes[0, busy], lanes[1, busy]
    _store(bits, source)
    return started, busy, taken


@compiled()
def follow_schedule(
    rows: Any,
    keep: Words,
    target: Any,
    total: Floats,
    above: Mask,
    hopeful: Mask,
    level: Ints,
    start: int,
    schedule: tuple[float, float, float],
    out: tuple[Floats, Floats, Floats, Ints],
    paused: tuple[int, int, float, float, float, float],
    budget: int,
    bits: Words,
    rng: Any,
) -> tuple[int, int, float, float, float, float]:
    """Take `budget` events under a periodic sensor, and return `paused` for the next call.

    The schedule's clock is a count of cycles and a phase, which is negative before the first
    waking, so the phase keeps its digits however late it gets. `elapsed` restarts at the passage.
    """
    first, on, period = schedule
    passage, detection, delay, seen = out
    run, here, crossed, elapsed, cycle, phase = paused
    source = _load(bits)
    for _ in range(budget):
        if above[here] and crossed == math.inf:
            crossed, elapsed = elapsed, 0.0
        detected = above[here] and 0 <= phase <= on
        if detected or not hopeful[here]:
            if detected:
                now = first + cycle * period if phase == 0 else crossed + elapsed
                passage[run], detection[run] = min(crossed, now), now
                delay[run], seen[run] = elapsed, level[here]
            else:
                passage[run], detection[run] = crossed, math.inf
                delay[run], seen[run] = math.inf, -1
            run, here, crossed, elapsed, cycle, phase = run + 1, start, math.inf, 0.0, 0.0, -first
            if run == len(seen):
                break
            continue
        rate = total[here]
        hold = rng.standard_exponential() / rate if rate > 0 else math.inf
        wait = -phase if phase < 0 else period - phase
        if hold < wait:
            phase += hold
        elif above[here] or phase < 0:  # stop at the waking; the rest of the hold is memoryless
            elapsed, cycle, phase = elapsed + wait, cycle + (phase >= 0), 0.0
            continue
        else:
            cycles = np.floor((hold - wait) / period)
            if rate * period < 1e-3:
                # A long hold has few digits left for its part of a cycle, which is independent
                # of the whole cycles and can be drawn afresh.
                word, source = _next(source)
                phase = -math.log1p(_uniform(word) * math.expm1(-rate * period)) / rate
                hold = wait + cycles * period + phase
            else:
                phase = max(hold - wait - cycles * period, 5e-324)
            cycle += cycles + 1
        elapsed += hold
        word, source = _next(source)
        column, fraction = _wide_product(word, U(rows[here, 1]))
        cell = rows[here, 0] + column
        here = np.int64(target[cell + cell + U(fraction >= keep[cell])])
    _store(bits, source)
    return run, here, crossed, elapsed, cycle, phase
