"""One contract for every way to apply exp(Qt): each value is right to 1e-9, or is declined.

Small chains are held against 300-bit arithmetic. That includes squaring, which is then the
reference for larger ones. PAPERLIB_DRAWS=20 draws twenty times as many chains.
"""

import math
import os
from functools import cache

import gmpy2
import numpy as np
import pytest
from hard_chains import KINDS, a_huge_mean, a_ring, diffusion, one_slow_mode, two_wells

import paperlib as pl
from paperlib.numerics.chain import Chain
from paperlib.numerics.elimination import Readout, Wide
from paperlib.numerics.propagation.by_inversion import Inversion
from paperlib.numerics.propagation.by_jumps import Jumps
from paperlib.numerics.propagation.by_relaxation import Relaxation
from paperlib.numerics.propagation.by_slow_modes import SlowModes
from paperlib.numerics.propagation.by_squaring import Squaring
from paperlib.numerics.propagation.curve import LOG_UNDERFLOW, Curve
from paperlib.numerics.propagation.propagator import Propagator
from paperlib.numerics.propagation.reading import Reading
from paperlib.numerics.scaled import Scaled
from paperlib.numerics.uniformization import JumpSequence
from paperlib.system.rates import Rates
from tests.methods import without_squaring

pytestmark = pytest.mark.slow

DRAWS = range(int(os.environ.get("PAPERLIB_DRAWS", 1)))
SMALL, LARGE = 16, 150
CURVES = ("pdf", "sf", "cdf")


class Case:
    """A hard chain that starts in state 0, with times from its first jump to far in its tail."""

    def __init__(self, kind, size, draw):
        self.rates = kind(np.random.default_rng([draw, size]), size)
        end = np.arange(size + 1) == size
        self.chain = Chain(Rates.from_matrix(self.rates), ~end, end, end)
        self.initial = np.eye(size)[0]
        mean_times = self.chain.at_zero.before(Wide.of(np.ones(size)))
        latest = 300 * math.exp(mean_times.log().max())
        earliest = 0.0137 / self.chain.fastest
        self.times = earliest * 2.0 ** np.arange(math.log2(latest / earliest))
        if size == SMALL:
            self.expected = in_300_bits(self.rates, self.times)
        else:
            squared = (
                Squaring(self.chain).log_values(self.reading(x), self.times, -np.inf)
                for x in CURVES
            )
            self.expected = {x: logs[:, 0] for x, logs in zip(CURVES, squared, strict=True)}

    def question(self, curve):
        """With a new propagator, so that no method profits from the work of another."""
        weights = self.chain.exit if curve == "pdf" else np.ones(self.chain.size)
        readout = None if curve == "cdf" else Readout.single(Wide.of(weights))
        return Propagator(self.chain), self.initial, readout

    def reading(self, curve):
        _, initial, readout = self.question(curve)
        return Reading(self.chain, initial, readout)


case_of = cache(Case)


def in_300_bits(rates, times):
    """The log of each curve at times that double: a Taylor series, and then repeated squaring."""
    with gmpy2.context(precision=300):
        step = np.vectorize(gmpy2.mpfr)(rates)
        step -= np.diag(step.sum(axis=1))
        step *= times[0]
        matrix = term = np.eye(len(rates), dtype=object)
        for order in range(1, 50):
            term = term @ step / order
            matrix = matrix + term
        logs = []
        for _ in times:
            chances = matrix[0]
            values = chances @ rates[:, -1], chances[:-1].sum(), chances[-1]
            logs.append([float(gmpy2.log(value)) for value in values])
            matrix = matrix @ matrix
    return dict(zip(CURVES, np.transpose(logs), strict=True))


def assert_right_or_declined(logs, expected):
    __tracebackhide__ = True
    # Squaring, as the reference, declines only what is far below the floats.
    expected = np.nan_to_num(expected, nan=-np.inf, neginf=-np.inf)
    counts = ~np.isnan(logs) & (np.fmax(logs, expected) > LOG_UNDERFLOW)
    np.testing.assert_allclose(logs[counts], expected[counts], rtol=0, atol=1e-9)


def by_squaring(reading, times):
    return Squaring(reading.chain).log_values(reading, times, LOG_UNDERFLOW)


def by_jumps(reading, times):
    jumps = Jumps(reading.chain)
    logs = reading.unknown(times)
    quick = jumps.ticks(times) <= 2**16
    logs[quick] = jumps.log_values(reading, times[quick], LOG_UNDERFLOW)
    return logs


def by_relaxation(reading, times):
    sequence = reading.sequence(Jumps(reading.chain).forwards)
    relaxation = Relaxation(reading.chain, slice(None), sequence, jumps=2**14)
    return relaxation.log_values(reading, times, LOG_UNDERFLOW)


def by_slow_modes(reading, times):
    propagator = Propagator(reading.chain)
    modes = SlowModes(reading, propagator.jumps, 2**12, propagator.ripples)
    return modes.log_values(times, LOG_UNDERFLOW)


def by_inversion(reading, times):
    logs = reading.unknown(times)
    inversion = Inversion(reading, Propagator(reading.chain).ripples)
    for i in range(0, len(times), 5):
        try:
            logs[[i]] = inversion.log_values(times[[i]], LOG_UNDERFLOW)
        except (pl.AccuracyError, pl.TooLargeError):
            continue
    return logs


METHODS = [by_squaring, by_jumps, by_relaxation, by_slow_modes, by_inversion]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("size", [SMALL, LARGE])
@pytest.mark.parametrize("kind", KINDS)
def test_a_method_is_right_or_declines(kind, size, draw, method):
    case = case_of(kind, size, draw)
    if (method, size) == (by_squaring, LARGE):  # there it is the reference, so it must answer
        assert not np.isnan(case.expected["cdf"][-5:]).any()
        return
    for curve in CURVES:
        logs = method(case.reading(curve), case.times)[:, 0]
        assert_right_or_declined(logs, case.expected[curve])


@pytest.mark.parametrize(
    ("method", "kind", "ticks"),
    [
        (by_squaring, a_huge_mean, 1e9),
        (by_jumps, a_ring, 1e3),
        (by_relaxation, one_slow_mode, 1e6),
        (by_slow_modes, diffusion, 2e4),
        (by_slow_modes, two_wells, 1e6),
        (by_inversion, diffusion, 1e3),
    ],
)
def test_a_method_answers_where_it_is_meant_to(method, kind, ticks):
    """Otherwise it could keep the contract by declining everything."""
    case = case_of(kind, LARGE, 0)
    time = np.array([ticks / case.chain.fastest])
    for curve in CURVES:
        assert np.isfinite(method(case.reading(curve), time)).all()


def test_relaxation_declines_while_a_second_well_fills():
    case = case_of(two_wells, LARGE, 0)
    assert np.isnan(by_relaxation(case.reading("pdf"), case.times)).all()


@pytest.mark.parametrize("relaxation", [False, True])
@pytest.mark.parametrize("modes", [False, True])
@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_curve_does_not_depend_on_its_short_cuts(kind, draw, modes, relaxation, monkeypatch):
    case = case_of(kind, SMALL, draw)
    without_squaring(monkeypatch, relaxation=relaxation, modes=modes)
    for curve in CURVES:
        logs = Curve(*case.question(curve)).log_values(case.times[::4])[:, 0]
        assert not np.isnan(logs).any()
        assert_right_or_declined(logs, case.expected[curve][::4])


def steps_by_squaring(propagator, vector, t, backwards):
    return propagator.squaring.step(vector, t, backwards=backwards)


def steps_by_jumps(propagator, vector, t, backwards):
    return propagator.jumps.step(vector, t, backwards=backwards)


def steps_by_relaxation(propagator, vector, t, backwards):
    if propagator.jumps.clock * t < 2**15:
        return None
    end = np.arange(SMALL + 1) == SMALL
    moving = Chain(propagator.chain.rates, ~end, end, end)
    sequence = JumpSequence(propagator.jumps.matrix(backwards=backwards), vector)
    later = Relaxation(moving, moving.states, sequence, jumps=2**14).vectors(np.array([t]))
    return None if later is None else later[0]


def steps_by_choice(propagator, vector, t, backwards):
    step = propagator.before if backwards else propagator.after
    try:
        return step(Scaled(vector), t).stored
    except pl.TooLargeError:
        assert t * propagator.chain.fastest > 1e5
        return None


STEPS = [steps_by_squaring, steps_by_jumps, steps_by_relaxation, steps_by_choice]


def logs_by_steps(method, case, t):
    """The cdf and the sf from a whole row, and the sf from a whole column; NaN if declined."""
    propagator = Propagator.closed(Rates.from_matrix(case.rates), by_squaring=False)
    states = np.arange(SMALL + 1)
    row = method(propagator, Scaled.of(states == 0).stored, t, backwards=False)
    column = method(propagator, Scaled.of(states < SMALL).stored, t, backwards=True)
    values = np.full(3, np.nan)
    if row is not None:
        values[:2] = row[-1], row[:-1].sum()
    if column is not None:
        values[2] = column[0]
    return Scaled(values).log()


@pytest.mark.parametrize("method", STEPS)
@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_step_is_right_or_declined(kind, draw, method):
    case = case_of(kind, SMALL, draw)
    for i in range(0, len(case.times), 4):
        expected = [case.expected[curve][i] for curve in ("cdf", "sf", "sf")]
        assert_right_or_declined(logs_by_steps(method, case, case.times[i]), expected)


@pytest.mark.parametrize("method", STEPS)
def test_each_method_takes_a_long_step_of_a_chain_that_relaxes(method):
    case = case_of(a_huge_mean, SMALL, 0)
    assert np.isfinite(logs_by_steps(method, case, 1e5 / case.chain.fastest)).all()


def test_the_inversion_leaves_out_a_state_only_while_it_is_negligible():
    """One run in 1e400 falls into a trap, which only a logarithm can show."""
    rates = np.zeros((4, 4))
    rates[0, 3] = rates[1, 3] = 1
    rates[0, 1] = rates[1, 2] = 1e-200
    rates[2, 3] = 1e-3
    end = np.arange(4) == 3
    chain = Chain(Rates.from_matrix(rates), ~end, end, end)
    by_state = Readout(np.arange(3), np.arange(3), Wide.of(np.ones(3)), 3)
    reading = Reading(chain, np.eye(3)[0], by_state)
    assert reading.within_reach(LOG_UNDERFLOW).states.tolist() == [0, 1]

    inversion = Inversion(reading, Propagator(chain).ripples)
    t = np.array([100.0])
    in_floats = [-100, math.log(100 * 1e-200) - 100]
    in_the_trap = 2 * math.log(1e-200) - 0.1 - 2 * math.log(0.999)
    for negligible, expected in [
        (LOG_UNDERFLOW, [*in_floats, -np.inf]),
        (-np.inf, [*in_floats, in_the_trap]),
        (100, [-np.inf] * 3),
    ]:
        np.testing.assert_allclose(
            inversion.log_values(t, negligible)[0], expected, atol=1e-9, rtol=0
        )
