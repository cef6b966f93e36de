"""Arnoldi's method: p exp(Qt) v in one window of times, as a short sum of exponentials.

Applied to (σ - Q)⁻¹, it finds the modes that are alive around the time 1 / σ, be they one,
several or oscillating. This is the shift-and-invert Krylov method; Botchev (arXiv:1912.02643)
describes it. One subtraction-free factorisation serves the whole window. Each entry of a vector
is divided by that state's chance, so that a rare state keeps its digits.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import toeplitz

from paperlib._support import progress
from paperlib._support.checks import Floats
from paperlib.numerics import costs
from paperlib.numerics.chain import Chain
from paperlib.numerics.costs import Budget
from paperlib.numerics.elimination import Readout, Wide

Complexes = NDArray[np.complex128]

TOLERANCE = 1e-10
_GOAL = TOLERANCE / 10  # vectors are added until then, since the error is only an estimate
_NEARLY_THERE = 100 * TOLERANCE  # from here on, it is worth checking for missed arrivals
_NOTHING_MISSED = TOLERANCE / 100  # a share of the arrivals that may be left unaccounted for
_UNEXPLAINED = 30  # times the estimated error: a missed share above that is not just that error
PROMISING = 1e-8  # of a window's largest value; within that, a narrower window may do better
_MOST_VECTORS = 160
_VECTORS_AT_ONCE = 5
_SHIFT = 12  # a larger σt needs more vectors late in a window, and a smaller one early
_MAX_BYTES = 2 * 2**30


class Start(NamedTuple):
    """The chances after some ticks of a uniformization's clock.

    If the readout is a rate to be integrated over time, `log_integral` is its integral so far.
    """

    row: Wide
    ticks: int
    clock: float
    log_integral: float | None


class _Basis(NamedTuple):
    """Some vectors, and how σ (σ - Q)⁻¹ acts on them."""

    hessenberg: Floats
    residuals: Floats  # the most that this matrix leaves out of each product, in any state
    sums: Floats  # the readouts of each vector
    sizes: Floats  # of the terms in those
    complete: bool  # whether the vectors span all that can be reached


class _Modes(NamedTuple):
    """One approximation. Mode j adds `amplitude[j] * exp(offset[j] + rate[j] * t)`."""

    rate: Complexes
    offset: Complexes
    amplitude: Complexes
    noise: Floats
    begins: Floats  # before this time, what is left of a mode lies in the ticks already taken
    integral: float | None  # if given, the modes are integrated over time and added to it

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """The sums, and what rounding may have done to them."""
        exponent = np.where(t[:, None] > self.begins, self.offset + self.rate * t[:, None], -np.inf)
        factor = np.exp(exponent) if self.integral is None else np.expm1(exponent) / self.rate
        return (factor @ self.amplitude).real + (self.integral or 0), abs(factor) @ self.noise


class Window(NamedTuple):
    """Values in units of exp(log_unit - tilt * t), from the last few approximations."""

    approximations: list[_Modes]
    log_unit: Floats
    tilt: float

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """The values and their errors; NaN if there is no approximation."""
        if not self.approximations:
            return (np.full((len(t), len(self.log_unit)), np.nan),) * 2
        *earlier, (value, noise) = (modes.at(t) for modes in self.approximations)
        return value, noise + sum(abs(other - value) for other, _ in earlier)

    def log_units(self, t: Floats) -> Floats:
        return self.log_unit - self.tilt * t[:, None]


class Arnoldi:
    """The method for the window that `probes` spans.

    The start is first multiplied by (σ - Q)^-power. That damps fast modes, which helps a value
    that is far below earlier ones, and narrows the window.
    """

    def __init__(
        self,
        chain: Chain,
        start: Start,
        readout: Readout,
        probes: Floats,
        power: int,
        budget: Budget,
    ) -> None:
        self._start = start
        self._probes = probes
        self._power = power
        self._chain = chain
        self._budget = budget
        self._averages: Floats | None = None
        # With σ measured from the slowest pole, the far tail is as easy as the bulk.
        # σt is _SHIFT at the window's middle.
        self._distance = max(power, _SHIFT) / math.sqrt(probes[0]) / math.sqrt(probes[-1])
        self._tilt = chain.decay_floor(1 / probes[-1]) if start.log_integral is None else 0.0
        self._resolvent = chain.resolvent(self._distance - self._tilt)
        self._row = self._resolvent.after(start.row, power)

        # Vectors are in units of the row, and a state weighs as much as it adds to the readouts.
        log_row = self._row.log()
        log_sums = readout.of(self._row).log()
        log_terms = readout.weight.log() - log_sums[readout.column]
        log_reward = np.full(chain.size, -np.inf)
        np.logaddexp.at(log_reward, readout.state, log_terms)
        log_weight = self._resolvent.before(Wide.exp(log_reward)).log() + log_row
        self._weight = np.exp(log_weight - np.logaddexp.reduce(log_weight))
        self._reached = log_row > -np.inf

        log_unit = log_sums + power * math.log(self._distance)
        log_unit -= start.ticks * math.log1p(-self._tilt / start.clock)
        self._log_unit = log_unit
        self._integral = None
        if start.log_integral is not None:
            self._log_unit = np.logaddexp(log_unit - math.log(self._distance), start.log_integral)
            self._integral = np.exp(start.log_integral - self._log_unit[0])
            log_terms += log_unit - self._log_unit
        terms = np.exp(log_terms + log_row[readout.state]), (readout.column, readout.state)
        self._read = sparse.csr_array(terms, shape=(readout.columns, chain.size))

    def window(self) -> Window:
        """The converged approximations, and one from a second run that rounds differently.

        Those of one run share the rounding errors of its first vectors, so they can agree to twelve
        digits and be right to eight.
        """
        window = self._converged()
        value, error = window.at(self._probes)
        if (error < PROMISING * abs(value).max(axis=0)).any():
            count = len(window.approximations[-1].rate)
            nudge = np.random.default_rng(0).uniform(-1e-15, 1e-15, len(self._reached))
            for basis in self._bases(self._reached * (1 + nudge)):
                if basis.complete or len(basis.hessenberg) >= count:
                    return window._replace(
                        approximations=[self._modes(basis), *window.approximations]
                    )
        return window._replace(approximations=[])

    def _converged(self) -> Window:
        """Add vectors until three approximations in a row agree, or no longer improve."""
        found: list[_Modes] = []
        best = Window([], self._log_unit, self._tilt)
        least_error = math.inf
        best_after = 0  # approximations
        for basis in self._bases(self._reached.astype(float)):
            found.append(self._modes(basis))
            # Many vectors are not exact even if complete, since their modes are ill-conditioned.
            if len(found) < 3 and not basis.complete:
                continue
            window = best._replace(approximations=found[-1:] if len(found) < 3 else found[-3:])
            value, error = window.at(self._probes)
            worst_error = (error / abs(value).max(axis=0)).max()

            missed = self._missed_arrivals(basis) if worst_error < _NEARLY_THERE else 0
            agree_but_are_wrong = missed > max(_GOAL, _UNEXPLAINED * worst_error)
            if agree_but_are_wrong:
                return window._replace(approximations=[])
            if missed > _NOTHING_MISSED:
                continue
            if (error < _GOAL * value).all():
                return window

            # Some values are far below the largest. Give them two more chances to settle.
            if worst_error < least_error:
                best = window
                least_error = worst_error
                best_after = len(found)
            if least_error < _GOAL and len(found) >= best_after + 2:
                break
        return best

    def _missed_arrivals(self, basis: _Basis) -> float:
        """By what share the vectors fail to account for all that arrives within the window.

        The k-th power of σ (σ - Q)⁻¹ averages a curve around the time k / σ, and m vectors match m
        such averages. A few runs that arrive together at a later time leave no trace in those, so
        approximations can agree and all miss them. The later averages show it.
        """
        count = math.ceil(self._distance * self._probes[-1]) - self._power
        if len(basis.hessenberg) >= count:
            return 0.0
        parts = np.eye(count, len(basis.hessenberg))
        for k in range(1, count):
            parts[k] = basis.hessenberg @ parts[k - 1]
        predicted = parts @ basis.sums
        # The matrix has no negative entry. So a residual within a share of the start, in every
        # state, later adds no more than that share of an average. This bound mostly suffices.
        shares = np.append(0, abs(parts[:-1]) @ basis.residuals)
        bound = np.tril(toeplitz(shares)) @ abs(predicted)
        share = self._share(bound, predicted.clip(0))
        if share < _NOTHING_MISSED:
            return share
        if self._averages is None:
            row = self._row
            averages = []
            for _ in range(count):
                averages.append(self._read @ np.where(self._reached, row.ratio(self._row), 0))
                row = self._resolvent.after(row).times(self._distance)
            self._averages = np.array(averages)
        return self._share(abs(predicted - self._averages), self._averages)

    def _share(self, errors: Floats, averages: Floats) -> float:
        if self._integral is not None:
            averages = averages.cumsum(axis=0) + self._integral * self._distance
        return float((errors / averages).max())

    def _bases(self, first: Floats) -> Iterator[_Basis]:
        """With ever more vectors, from the `first`."""
        row = self._row
        weight = self._weight
        size = len(self._weight)
        most = int(np.clip(_MAX_BYTES // (8 * size), 20, _MOST_VECTORS))
        basis = np.empty((most + 1, size))
        hessenberg = np.zeros((most + 1, most))
        sums, sizes = np.empty((2, most, len(self._log_unit)))
        basis[0] = first
        rounding = np.empty(most)
        for m in progress.bar("finding the slow modes", range(1, most + 1)):
            last = basis[m - 1]
            sums[m - 1] = self._read @ last
            sizes[m - 1] = self._read @ abs(last)
            solved = self._resolvent.after(Wide(row.mantissa * last[:, None], row.exponent))
            vector = np.where(self._reached, solved.ratio(row) * self._distance, 0)
            rounding[m - 1] = 1e-15 * max(abs(last).max(), abs(vector).max())
            for _ in range(2):  # the second pass removes what rounding left
                parts = basis[:m] @ (weight * vector)
                hessenberg[:m, m - 1] += parts
                vector -= parts @ basis[:m]
            hessenberg[m, m - 1] = norm = math.sqrt(weight @ vector**2)
            complete = norm < 1e-15
            if math.isfinite(norm) and (complete or m % _VECTORS_AT_ONCE == 0):
                residuals = np.append(rounding[: m - 1], rounding[m - 1] + abs(vector).max())
                yield _Basis(hessenberg[:m, :m], residuals, sums[:m], sizes[:m], complete)
            afforded = self._budget.affords(costs.arnoldi_step(self._chain, m))
            if complete or not (afforded and math.isfinite(norm)):
                return
            basis[m] = vector / norm

    def _modes(self, basis: _Basis) -> _Modes:
        distance = self._distance
        ticks = self._start.ticks
        clock = self._start.clock - self._tilt
        theta, vectors = np.linalg.eig(basis.hessenberg)
        shares = np.linalg.solve(vectors, np.eye(len(theta))[0])[:, None]
        amplitude = vectors.T @ basis.sums * shares
        noise = 1e-15 * (abs(vectors.T) @ basis.sizes) * (1 + abs(shares))
        rate = distance * (1 - 1 / theta.astype(complex))
        rate[rate == 0] = -1e-17 * distance  # as near as θ can tell, and safe to divide by
        per_tick = rate / clock
        # NumPy's complex log1p loses the digits of a small argument.
        log_growth = np.log1p(per_tick.real * (2 + per_tick.real) + per_tick.imag**2) / 2
        offset = -ticks * (log_growth + 1j * np.angle(1 + per_tick))
        if self._integral is None:
            offset -= self._power * np.log(theta + 0j)
        else:
            amplitude = amplitude / theta[:, None]
            noise = noise / abs(theta[:, None])
        # No true mode grows, nor outruns the clock; the others only fill out the approximation.
        alive = (rate.real < distance / 10) & (per_tick.real > -1)
        begins = np.where(alive, ticks / (clock + rate.real), np.inf)
        return _Modes(rate, offset, amplitude, noise, begins, self._integral)
