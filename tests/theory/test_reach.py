"""Under a schedule, states and waits out of reach are left out, and no answer shows it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import paperlib as pl
from paperlib.system.problem import Problem
from paperlib.theory.schedule_route import reach

SNAPSHOTS = pl.PeriodicSensor.snapshots


def kept_states(process, sensor, threshold, start=0, direction="up"):
    problem = Problem.checked(process, sensor, threshold, start, "active", direction)
    return len(np.unique(reach.within_reach(problem, problem.timetable).rates.target))


@pytest.mark.parametrize(
    ("sensor", "mean"), [(SNAPSHOTS(1), 45277.30019), (pl.PeriodicSensor(1, 3), 45325.04665)]
)
def test_a_far_wall_is_no_obstacle(sensor, mean):
    queue = pl.models.queue(100_000, 1, 1)
    T = pl.first_detection(queue, sensor, threshold=300)
    assert T.mean() == pytest.approx(mean, abs=1e-5)
    assert T.splitting().shape == (100_001,)
    assert pl.delay(queue, sensor, threshold=300).mean() == pytest.approx(mean - 45150, abs=1e-5)


def test_every_level_with_a_chance_that_floats_can_hold_is_kept():
    """With no way down, the level at the only look is Poisson."""
    T = pl.first_detection(pl.models.queue(5000, 7, 0), pl.Inspections([3]), threshold=2)
    exact = stats.poisson.pmf(np.arange(2, 5001), 21)
    assert_allclose(T.splitting()[2:], exact, rtol=1e-9, atol=1e-300)


def drawn(seed):
    """Drift either way, rare crossings, misses, resets and deaths; and a threshold of 12."""
    rng = np.random.default_rng(seed)
    arrival, service = [(1, 1), (1, 0.1), (1e-5, 1), (1, 3)][seed % 4]
    process = pl.models.queue(450, 0.02 * arrival, 0.02 * service)
    if seed % 3 == 1:
        process = process.with_reset(0.01, resume_rate=rng.choice([0, 0.5]))
    sensors = [
        SNAPSHOTS(2, offset=9),
        pl.PeriodicSensor(1, 3),
        SNAPSHOTS(1, sensitivity=0.95),
        pl.Inspections(rng.uniform(1, 9, 8).cumsum(), sensitivity=0.999),
        SNAPSHOTS(1, sensitivity=np.append(np.zeros(12), rng.uniform(0.95, 1, 439))),
    ]
    return process, sensors[seed % 5], int(rng.choice([0, 11, 14]))


def answers(process, sensor, start):
    T = pl.first_detection(process, sensor, threshold=12, start=start)
    D = pl.delay(process, sensor, threshold=12, start=start)
    late = T.conditional().mean() * np.array([0.5, 30, 1e4]) + 2000
    found = [T.probability, T.mean(), T.conditional().var(), D.mean(), D.conditional().mean()]
    return np.concatenate([found, T.logsf(late), T.splitting(), D.splitting()])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the start is already above")
@pytest.mark.parametrize("seed", range(15))
def test_the_answers_are_those_of_the_whole_chain(seed, monkeypatch):
    process, sensor, start = drawn(seed)
    assert kept_states(process, sensor, 12, start) < 400
    found = answers(process, sensor, start)
    monkeypatch.setattr(reach, "_FEW_STATES", np.inf)
    assert_allclose(found, answers(process, sensor, start), rtol=1e-9, atol=1e-300)


def log_survival(process, sensor):
    return pl.first_detection(process, sensor, threshold=1).logsf(6000)


def log_likelihood(process, sensor):
    return pl.log_likelihood(process, sensor, [6000], threshold=1)


def log_likelihood_of_two_looks(process, sensor):
    return pl.log_likelihood(process, sensor, [[6000, 6000 + 2 * sensor.off]], threshold=1)


@pytest.mark.parametrize(
    ("late_logarithm", "sensor"),
    [
        (log_survival, SNAPSHOTS(1, sensitivity=0.99)),
        (log_likelihood, SNAPSHOTS(1, sensitivity=0.99)),
        # These looks take so small a share that their chance is not found by subtraction.
        (log_likelihood_of_two_looks, SNAPSHOTS(2**-14, sensitivity=3e-4)),
    ],
)
def test_the_few_runs_that_slip_past_every_look_may_go_beyond_the_cut(
    late_logarithm, sensor, monkeypatch
):
    """Past level 400 there is a way home, where no look can ring."""
    rates = sparse.diags_array([np.full(600, 0.1)], offsets=[1]).tolil()
    rates[0, 1] = 50
    rates[1:, 0] = np.where(np.arange(1, 601) > 400, 1, 1e-300)[:, None]
    process = pl.MarkovChain(rates.tocsr())
    assert kept_states(process, sensor, 1) < 400
    found = late_logarithm(process, sensor)
    monkeypatch.setattr(reach, "_FEW_STATES", np.inf)
    assert found == pytest.approx(late_logarithm(process, sensor), rel=1e-12)


def test_a_trap_beyond_the_cut_keeps_the_mean_infinite():
    levels = np.append(np.arange(600), -1)
    process = pl.MarkovChain(pl.models.queue(600, 1, 0).generator, level=levels)
    assert pl.first_detection(process, SNAPSHOTS(1), threshold=3).mean() == np.inf


def test_a_fall_is_cut_like_a_climb():
    queue = pl.models.queue(100_000, 1, 1)
    T = pl.first_detection(queue, SNAPSHOTS(1), threshold=99_700, start=100_000, direction="down")
    assert T.mean() == pytest.approx(45277.30019, abs=1e-5)


@pytest.mark.slow
def test_looks_so_far_apart_that_each_is_a_fresh_draw():
    T = pl.first_detection(pl.models.binding(3000, 1, 1), SNAPSHOTS(1e6), threshold=1560)
    assert T.mean() == pytest.approx(1e6 / stats.binom.sf(1559, 3000, 0.5), rel=1e-9)


def test_states_stay_where_the_bound_fails():
    queue = pl.models.queue(1000, 1, 1)
    assert kept_states(queue, SNAPSHOTS(1), 30) < 300
    assert kept_states(queue, SNAPSHOTS(1, sensitivity=0.01), 30) == 1001
    assert kept_states(queue, SNAPSHOTS(1, offset=500), 30) == 1001


def test_the_delay_until_a_late_first_look_keeps_its_digits_in_both_tails():
    """One jump at rate 40 crosses for good, so the delay is 6.7 less an exponential time."""
    D = pl.delay(pl.models.queue(1, 40, 0), SNAPSHOTS(0.031, offset=6.7), threshold=1)
    t = np.array([0.5, 3, 5.7, 6.6, 6.6999])
    assert_allclose(D.cdf(t), np.exp(-40 * (6.7 - t)), rtol=1e-9)
    assert_allclose(D.sf(t), -np.expm1(-40 * (6.7 - t)), rtol=1e-9)
    assert_allclose(D.pdf(t), 40 * np.exp(-40 * (6.7 - t)), rtol=1e-9)
