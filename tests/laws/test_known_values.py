"""Cases at the edges of the laws, each against a value that is known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import paperlib as pl

snapshots = pl.PeriodicSensor.snapshots
BINDING = pl.models.binding(20, 0.1, 1)
ONE_STEP = pl.BirthDeath([1, 0], [0, 0])


@pytest.mark.parametrize("p", [1e-6, 0.5, 0.999, 1 - 1e-9])
@pytest.mark.parametrize("offset", [0, 1e4])
def test_the_variance_of_a_geometric_time(p, offset):
    sensor = snapshots(1, offset=offset, sensitivity=p)
    T = pl.first_detection(ONE_STEP, sensor, threshold=1, start=1)
    assert_allclose(T.var(), (1 - p) / p**2, rtol=1e-9)


@pytest.mark.parametrize("period", 10.0 ** np.arange(2, 14))
def test_a_sharp_delay_is_right_or_refused(period):
    """The crossing comes long before the next look, so the delay is the period less T_f."""
    D = pl.delay(ONE_STEP, snapshots(period), threshold=1)
    assert_allclose(D.mean(), period - 1, rtol=1e-9)
    try:
        variance = D.var()
    except pl.AccuracyError:
        assert period > 1e5
    else:
        assert_allclose(variance, 1, rtol=1e-9)


@pytest.mark.parametrize("period", 10.0 ** np.arange(3, 14, 2))
def test_the_delay_under_a_very_long_period_is_right_or_refused(period):
    """The process has forgotten its start by each look, which then sees it one time in three."""
    D = pl.delay(pl.BirthDeath([1, 0], [0, 2]), snapshots(period), threshold=1)
    assert_allclose(D.mean(), 3 * period - 1, rtol=1e-9)
    try:
        chances = D.sf([1.5 * period, 2.5 * period])
    except pl.AccuracyError:
        assert period > 1e6
    else:
        assert_allclose(chances, [2 / 3, 4 / 9], rtol=1e-9)


@pytest.mark.parametrize(
    ("sensor", "longest"),
    [(pl.PeriodicSensor(1, 3), 3), (snapshots(2, offset=5), 5), (pl.Inspections([1, 4, 6]), 3)],
)
def test_a_lasting_crossing_waits_at_most_one_sleep(sensor, longest):
    D = pl.delay(ONE_STEP, sensor, threshold=1)
    assert D.ppf(D.probability) == D.conditional().isf(0) == longest


@pytest.mark.parametrize("method", ["chain", "renewal"])
def test_the_logarithms_of_an_erlang_time(method):
    process = pl.models.queue(30, 1, 0)
    T = pl.first_detection(process, pl.Sensor(1, 0), threshold=30, method=method)
    t = 1e-15
    assert_allclose(T.logcdf(t), 30 * np.log(t) - np.log(np.arange(1, 31)).sum(), rtol=1e-12)
    t = 1000
    poisson = np.logaddexp.reduce(stats.poisson.logpmf(np.arange(30), t))
    assert_allclose(T.logsf(t), poisson, rtol=1e-12)


def test_the_hazard_ends_at_the_decay_rate():
    T = pl.first_detection(BINDING, pl.Sensor(1, 1), threshold=5)
    t = np.array([2e4, 1e6])
    assert not T.sf(t).any()
    assert_allclose(np.exp(T.logpdf(t) - T.logsf(t)), T.tail().rate, rtol=1e-9)


def test_the_logarithms_under_a_schedule():
    t = np.array([0.25, 5000.25, 1e8 + 0.25])
    for sensor in (snapshots(1), pl.PeriodicSensor(0.5, 0.5)):
        T = pl.first_detection(ONE_STEP, sensor, threshold=1)
        assert_allclose(T.logsf(t), -t if sensor.on else -np.floor(t), rtol=1e-12)
    T = pl.first_detection(ONE_STEP, snapshots(1), threshold=1)
    assert T.logcdf(0.5) == -np.inf


@pytest.mark.parametrize("sensor", [snapshots(3000), pl.Inspections([3000, 6000])])
def test_a_chance_that_is_lost_within_one_sleep_is_refused_and_not_taken_for_zero(sensor):
    T = pl.first_detection(ONE_STEP, sensor, threshold=1)
    with pytest.raises(pl.AccuracyError, match="too small even for logsf"):
        T.logsf(4000)


def test_a_delay_within_rounding_of_the_longest_wait_is_that_wait():
    """Up to that wait the sf falls steeply, and after it only the missed looks are left."""
    D = pl.delay(ONE_STEP, snapshots(0.3, offset=0.7, sensitivity=1 - 1e-12), threshold=1)
    assert_allclose(D.sf(0.7 * (1 - 1e-15)), D.sf(0.7), rtol=1e-9)


def test_a_crossing_that_is_surely_seen_at_once_has_the_usual_ends():
    crossing = pl.first_detection(BINDING, pl.Sensor(1, 0), threshold=5).passage_given(10)
    assert crossing.ppf([0, 1e-300, 1]).tolist() == [0, 10, 10]


def test_the_end_of_the_support_when_all_but_1e_20_of_the_runs_end_at_once():
    T = pl.first_detection(ONE_STEP, pl.Inspections([0, 2]), threshold=1, start=[1e-20, 1])
    given = T.conditional()
    assert T.ppf(T.probability) == given.ppf(1) == given.isf(0) == 2
