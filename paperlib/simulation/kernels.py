"""The inner loops that draw random numbers.

They share one file because a kernel can call only its own file's parts. Indices are unsigned
so that numba leaves out its test for negative ones.
"""

import math
from typing import Any

import numpy as np

from paperlib._support.checks import Floats, Ints
from paperlib._support.jit import kernel, part_of_kernel
from paperlib.simulation.alias import Words

U = np.uint64
LANES = 8  # a jump waits on the one before, so the processor needs several runs to keep busy
NOT_BEGUN = -1  # in place of the state of a run
BEFORE_ANY_RUN = 0, NOT_BEGUN, 0.0, 0.0, 0.0, 0.0  # the first `paused` of `follow_schedule`
UNDECIDED = np.uint32(2**32 - 1)


@part_of_kernel()
def _wide_product(word: Any, count: Any) -> Any:
    """The high and the low word of a 128-bit product, for a count below 2³²."""
    carry = ((word & U(2**32 - 1)) * count) >> U(32)
    return ((word >> U(32)) * count + carry) >> U(32), word * count


@part_of_kernel()
def _load(bits: Words) -> Any:
    return bits[0], bits[1], bits[2], bits[3]


@part_of_kernel()
def _store(bits: Words, source: Any) -> None:
    bits[0], bits[1], bits[2], bits[3] = source


@part_of_kernel()
def _next(source: Any) -> Any:
    """One step of NumPy's SFC64, in registers: a call to NumPy costs more than a whole jump."""
    a, b, c, counter = source
    word = a + b + counter
    turned = (c << U(24)) | (c >> U(40))
    return word, (b ^ (b >> U(11)), c + (c << U(3)), turned + word, counter + U(1))


@part_of_kernel()
def _uniform(word: Any) -> float:
    """A number from 0 to 1, from the top 53 bits."""
    return np.int64(word >> U(11)) * 2.0**-53


@part_of_kernel()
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


@kernel()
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


@kernel()
def leap(table: Any, repeat: bool, state: Any, steps: Floats, bits: Words) -> None:
    """Move every run by one draw from its state's row of a doubling table.

    A cell holds its alias in `low_bits` and its chance of being kept in the rest. Outcome 0 stays
    put; with `repeat`, a run draws until it gets that one.
    """
    cells, low_bits, advance, target = table
    source = _load(bits)
    width = U(cells.shape[1])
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


@part_of_kernel(inline="always")
def _jump(first: Any, keep: Words, target: Any, here: Any, word: Any) -> Any:
    """The state after one jump from `here`, drawn from its alias table with one random word."""
    column, fraction = _wide_product(word, U(first[here + U(1)] - first[here]))
    cell = first[here] + column
    return target[cell + cell + U(fraction >= keep[cell])]


@part_of_kernel(inline="always")
def _count(ticks: Ints, clock: Any, lanes: Words) -> None:
    """Add a tick to the clock of each lane's state."""
    # Reads come first, as they would otherwise wait to learn where each count is written. This
    # halves the cost of a jump. Idle lanes count too, and nobody looks.
    low = clock[lanes[0]], clock[lanes[1]], clock[lanes[2]], clock[lanes[3]]
    clocks = (*low, clock[lanes[4]], clock[lanes[5]], clock[lanes[6]], clock[lanes[7]])
    for lane in range(LANES):
        ticks[U(LANES) * clocks[lane] + U(lane)] += 1


@kernel()
def walk(
    fixed: Any, started: int, busy: int, budget: int, bits: Words, rng: Any
) -> tuple[int, int, int]:
    """Take about `budget` jumps, LANES runs abreast; return (started, busy, jumps taken).

    A random byte picks a cell of the state's row in `guide`, and if that is UNDECIDED the alias
    tables `jumps` decide. `lanes` holds the state and the number of each busy run, and `ticks`
    counts its jumps by clock. Call again until no run is busy.
    """
    guide, jumps, clock, clock_rate, state, time, lanes, ticks = fixed
    first, keep, target = jumps
    source = _load(bits)
    size = U(len(guide))
    taken = 0
    byte = U(guide.shape[1] - 1)
    while True:
        while busy < LANES and started < len(state):
            lanes[busy] = state[started]
            lanes[LANES + busy] = started
            busy = busy + 1
            started = started + 1
        if busy == 0 or taken >= budget:
            break
        going = True
        while going and taken < budget:
            taken += busy
            _count(ticks, clock, lanes)
            shared, source = _next(source)
            for lane in range(U(busy)):
                here = lanes[lane]
                there = guide[here, shared & byte]
                shared >>= U(8)
                if there >= size:
                    if there == UNDECIDED:
                        word, source = _next(source)
                        there = _jump(first, keep, target, here, word)
                    going &= there < size
                lanes[lane] = there
        for ended in range(busy - 1, -1, -1):
            if lanes[ended] >= size:
                busy -= 1
                total = 0.0
                for k in range(len(clock_rate)):
                    count = ticks[LANES * k + ended]
                    spent = -1.0 if count else 0.0
                    while spent < 0:
                        word, source = _next(source)
                        spent = _gamma(float(count), rng.standard_normal(), _uniform(word))
                    total += spent / clock_rate[k]
                    ticks[LANES * k + ended] = ticks[LANES * k + busy]
                    ticks[LANES * k + busy] = 0
                run = lanes[LANES + ended]
                state[run] = lanes[ended]
                time[run] = total
                lanes[ended] = lanes[busy]  # the last busy lane moves into the free one
                lanes[LANES + ended] = lanes[LANES + busy]
                lanes[busy] = 0
    _store(bits, source)
    return started, busy, taken


@kernel()
def follow_schedule(
    fixed: Any, out: Any, paused: Any, budget: int, bits: Words, rng: Any
) -> tuple[int, int, float, float, float, float]:
    """Take `budget` stays in a state under a schedule, and return `paused` for the next call.

    The schedule's clock is the number of the next waking, `look`, and the `phase` since the last,
    so the phase keeps its digits however late it gets. `elapsed` restarts at the passage for the
    same reason. Among the looks during one stay, the first positive one has a geometric number.
    A run goes on after a false alarm, or after the last date, until its passage is known.

    Until a run begins, its places for the level and the detection hold the state in which it starts
    and its first waking. That is negative if a window is open at time 0.
    """
    (first_jump, keep, target), states, (on, period, dates) = fixed
    total, level, above, hazard, can_cross, can_ring = states
    passage, detection, delay, seen = out
    run, here, crossed, elapsed, look, phase = paused
    source = _load(bits)
    for _ in range(budget):
        first = detection[run]
        if here == NOT_BEGUN:
            here = seen[run]
            seen[run] = -1
            crossed = math.inf
            elapsed = 0.0
            look, phase = (1.0, -first) if first < 0 else (0.0, 0.0)
        if above[here] and crossed == math.inf:
            crossed = elapsed
            elapsed = 0.0

        # The next stay, and the wakings that fall within it.
        cycle = first if look == 0 else period
        if look > 0 and len(dates):  # they end in inf
            cycle = dates[int(look)] - dates[int(look) - 1]
        wait = max(cycle - phase, 0.0)
        in_window = look > 0 and phase < on
        watching = seen[run] < 0 and can_ring[here] and (in_window or wait < math.inf)
        undecided = watching or (crossed == math.inf and can_cross[here])
        rate = total[here] if undecided else 0.0
        stay = rng.standard_exponential() / rate if rate else math.inf
        if not watching or stay < wait or wait == math.inf:
            wakings = 0.0
            phase += stay
        elif len(dates):
            end = dates[int(look)] + (stay - wait)
            wakings = np.searchsorted(dates[:-1], end, "right") - look
            phase = end - dates[int(look + wakings) - 1]
        else:
            cycles = np.floor((stay - wait) / period)
            wakings = cycles + 1
            phase = max(0.0, stay - wait - cycles * period)
            if 0 < rate * period < 1e-3:
                # A long stay has few digits left for its part of a cycle, which is independent
                # of the whole cycles and can be drawn afresh.
                word, source = _next(source)
                phase = -math.log1p(_uniform(word) * math.expm1(-rate * period)) / rate
                stay = wait + cycles * period + phase

        # An alarm may come at once, or at one of those wakings.
        now = crossed + elapsed
        lag = elapsed if above[here] and in_window and watching else math.inf
        if hazard[here] and wakings and lag == math.inf:
            misses = np.floor(rng.standard_exponential() / hazard[here])
            if misses < wakings:
                now = dates[int(look + misses)] if len(dates) else first + (look + misses) * period
                lag = elapsed + wait + (now - dates[int(look)] if len(dates) else misses * period)
        if lag < math.inf:
            detection[run] = now
            seen[run] = level[here]
            delay[run] = math.nan  # for a false alarm
            if crossed < math.inf:  # the difference is the better, unless it would lose digits
                delay[run] = now - crossed if crossed <= lag else lag
                crossed = min(crossed, now)

        if stay < math.inf:
            elapsed += stay
            look += wakings
            word, source = _next(source)
            here = int(_jump(first_jump, keep, target, U(here), word))
            continue
        if seen[run] < 0:
            detection[run] = math.inf
            delay[run] = math.inf
        passage[run] = crossed
        run = run + 1
        here = NOT_BEGUN
        if run == len(seen):
            break
    _store(bits, source)
    return run, here, crossed, elapsed, look, phase
