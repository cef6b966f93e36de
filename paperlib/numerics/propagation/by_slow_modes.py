"""The method for times by which a few modes are left: a run of `arnoldi` for each window of times.

One shift serves times within about a factor of 10 (van den Eshof and Hochbruck, SIAM J. Sci.
Comput. 27, 1438, 2006). The windows lie on a fixed grid, so that calls share them. A value whose
estimated error is too large is tried again in a narrower window, and is NaN if that fails too.

Arnoldi's method subtracts, and its error is only an estimate. So it has three safeguards:

- Each entry of a vector is divided by the chance of its state. An unlikely state then has an entry
  of ordinary size, and is not lost in the rounding errors of the likely ones.
- A value is accepted only when three successive approximations agree, and so does a second run
  with other rounding errors. Each window must also agree with the one before.
- The sum must reproduce weighted averages of the curve, computed separately, that cover the whole
  window. This catches a narrow peak that all the approximations have missed.
"""

import math
from functools import cached_property

import numpy as np

from paperlib._support.checks import Floats, Ints
from paperlib.numerics import costs
from paperlib.numerics.arnoldi import PROMISING, TOLERANCE, Arnoldi, Start, Window
from paperlib.numerics.elimination import Wide
from paperlib.numerics.propagation.by_jumps import Jumps
from paperlib.numerics.propagation.reading import Reading
from paperlib.numerics.ripples import Ripples
from paperlib.numerics.scaled import LOG_SCALE, SCALE

# The powers of (σ - Q)⁻¹ that damp the start, and for each, the ratio of a window's ends.
_WIDE = 1
_NARROW = 24
_NARROWEST = 384
_WIDTH_BY_POWER = {_WIDE: 8.0, _NARROW: 2.0, _NARROWEST: 2.0**0.25}
_LIFETIMES = 1e10  # later than this many, σ can no longer be placed between floats
# Where a window is checked, in units of its first time; unevenly, so that no ripple can hide.
_OVERLAP = np.sort(1 - 0.25 * (np.arange(1, 9) * 0.618034 % 1))


class SlowModes:
    """The late part of one curve, once `count` jumps have damped the fast modes.

    It starts from the chances after half of those jumps. Arnoldi's method can overlook an
    oscillation that is far faster than σ. So if there may be one, the first window must agree with
    the other half of the jumps, and each later window with the one before it.
    """

    def __init__(self, reading: Reading, jumps: Jumps, count: int, ripples: Ripples) -> None:
        self._reading = reading
        self._jumps = jumps
        self._count = count
        self._begin = count / jumps.clock
        self._may_ripple = ripples.turns > 0
        self._memory = math.ceil(math.log(max(ripples.turns, 2), _WIDTH_BY_POWER[_WIDE]))  # windows
        self._windows: dict[tuple[int, int], Window] = {}

    def log_values(
        self, times: Floats, log_negligible: float, budget: costs.Budget | None = None
    ) -> Floats:
        """It declines the times within its jumps, and what is left when the `budget` runs out."""
        reading = self._reading
        _, chain, _, nonzero = reading.essential
        if not nonzero.any():
            return np.full((len(times), reading.columns), -np.inf)
        self._budget = budget or costs.Budget(costs.MAX_SECONDS)
        logs = reading.unknown(times)
        decay_rate = chain.decay_floor(math.inf)
        with np.errstate(all="ignore"):
            late = self._jumps.ticks(times) > self._count
            usable = late & (times < 1e300) & (decay_rate * times < _LIFETIMES)
            number = self._number(times, _WIDE)
            for n in np.unique(number[usable]).tolist():
                if self._budget.seconds > 0 and self._continues(n):
                    some = usable & (number == n)
                    logs[np.ix_(some, nonzero)] = self._in_window(n, times[some]) - LOG_SCALE

        log_growth = times * (0.0 if reading.cumulative else -decay_rate)
        logs = reading.checked_after(
            self._count // 2, self._jumps.clock, logs, times, log_growth, log_negligible
        )
        return np.where(nonzero, logs, -np.inf)

    @cached_property
    def _start(self) -> Start:
        reading = self._reading
        ticks = self._count // 2
        rows, sums = reading.sequence(self._jumps.forwards).up_to(ticks)
        log_arrived = np.log(sums[:ticks].sum() / SCALE) if reading.cumulative else None
        row = Wide.of(rows[ticks][reading.essential.states])
        return Start(row, ticks, self._jumps.clock, log_arrived)

    @cached_property
    def _earlier(self) -> Floats:
        """The logarithms just before the first window, from the jumps; -inf if unknown."""
        reading = self._reading
        _, sums = reading.sequence(self._jumps.forwards).up_to(self._count)
        logs = reading.unknown(_OVERLAP)
        if sums[: self._count].any():  # to prove a 0 would take thousands of further jumps
            logs = self._jumps.log_values(reading, self._begin * _OVERLAP, -np.inf)
        return np.fmax(logs[:, reading.essential.nonzero] + LOG_SCALE, -np.inf)

    def _number(self, t: Floats, power: int) -> Ints:
        octaves = np.log2(t) - math.log2(self._begin)
        return np.maximum(octaves / math.log2(_WIDTH_BY_POWER[power]), 0).astype(int)

    def _edge(self, number: int, power: int) -> float:
        return 2 ** (math.log2(self._begin) + number * math.log2(_WIDTH_BY_POWER[power]))

    def _in_window(self, number: int, t: Floats) -> Floats:
        """From the wide window with this number, and from narrower ones where that falls short."""
        integrated = self._reading.cumulative  # which needs the fast modes too
        narrow_numbers = np.unique(self._number(t, _NARROW))
        if len(narrow_numbers) == 1 and not (integrated or self._may_ripple):
            # With no ripple to look out for, one narrow window may do, at far less cost.
            logs = self._trusted(self._window(int(narrow_numbers[0]), _NARROW), t)
            if not np.isnan(logs).any():
                return logs

        wide = self._window(number, _WIDE)
        rough, leeway = wide.at(t)
        logs = self._trusted(wide, t)
        if integrated:
            return logs
        # A narrow window helps only where the wide one is right, but not to enough digits.
        values, _ = wide.at(np.append(t, self._edge(number, _WIDE)))
        promising = leeway < PROMISING * abs(values).max(axis=0)
        for power in (_NARROW, _NARROWEST):
            missing = (np.isnan(logs) & promising).any(axis=1)
            numbers = self._number(t, power)
            for n in np.unique(numbers[missing]).tolist():
                some = missing & (numbers == n)
                found = self._trusted(self._window(n, power), t[some])
                gap = abs(np.exp(found - wide.log_units(t[some])) - rough[some])
                found[~(gap <= 10 * leeway[some])] = np.nan
                logs[some] = np.where(np.isnan(logs[some]), found, logs[some])
        return logs

    def _trusted(self, window: Window, t: Floats) -> Floats:
        value, error = window.at(t)
        logs = np.log(value) + window.log_units(t)
        # Far below the floats only the logarithm is left, and it needs fewer digits.
        good = error < value * TOLERANCE * np.maximum(1, -logs / 1e3)
        return np.where(good, logs, np.nan)

    def _continues(self, number: int) -> bool:
        """Whether the windows agree, back to where a ripple that is still alive was slow."""
        if not self._may_ripple:
            return True
        first = max(number - self._memory, 0)
        if first == 0 and (self._earlier == -np.inf).all():
            return False  # no run has arrived yet, so there is nothing to agree with
        for n in range(first, number + 1):
            window = self._window(n, _WIDE)
            t = self._edge(n, _WIDE) * _OVERLAP
            if n == 0:
                before = np.exp(self._earlier - window.log_units(t))
            else:
                last = self._window(n - 1, _WIDE)
                before = last.at(t)[0] * np.exp(last.log_units(t) - window.log_units(t))
            later = window.at(self._probes(n, _WIDE))[0]
            if not (abs(window.at(t)[0] - before) <= TOLERANCE * abs(later).max(axis=0)).all():
                return False
        return True

    def _probes(self, number: int, power: int) -> Floats:
        low = self._edge(number, power) * (_OVERLAP.min() if power == _WIDE else 1)
        return np.geomspace(low, self._edge(number + 1, power), 24)

    def _window(self, number: int, power: int) -> Window:
        if (number, power) not in self._windows:
            probes = self._probes(number, power)
            _, chain, readout, _ = self._reading.essential
            window = Arnoldi(chain, self._start, readout, probes, power, self._budget).window()
            if self._budget.seconds < 0:  # cut short, so a later call may do better
                return window
            self._windows[number, power] = window
        return self._windows[number, power]
