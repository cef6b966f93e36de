"""Under a schedule, an event whose whole chance is too small for a float is right or refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import paperlib as pl
from paperlib.numerics import costs

pytestmark = pytest.mark.filterwarnings("ignore:.*start .*is already")

DECAY = pl.BirthDeath([0, 0], [0, 1])  # from level 1, it is still there with the chance exp(-t)
RATIO = 0.5 * np.exp(-1)  # the chance that a look misses it, and that it lasts until the next


def snapshots_from(first):
    return pl.PeriodicSensor.snapshots(1, offset=first, sensitivity=0.5)


def inspections_from(first):
    return pl.Inspections(first + np.arange(40), sensitivity=0.5)


def steps_past_a_trap(count):
    """Each step up wins its race against a trap once in a thousand times."""
    rates = np.diag(np.ones(count + 1), 1)
    rates[count, -1] = 0
    rates[:count, -1] = 999
    return pl.MarkovChain(rates, level=[*range(count + 1), -1])


@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
@pytest.mark.parametrize("looks_from", [snapshots_from, inspections_from])
@pytest.mark.parametrize("first", [690, 720, 740, 760, 900])
def test_given_an_alarm_the_number_of_looks_is_geometric(ask, looks_from, first):
    T = ask(DECAY, looks_from(first), threshold=1, start=1)
    assert_allclose(T.logcdf(np.inf), np.log(0.5 / (1 - RATIO)) - first, rtol=1e-12)
    given = T.conditional()
    assert_allclose(given.sf(first + np.array([0.5, 3.5])), [RATIO, RATIO**4], rtol=1e-9)
    assert_allclose(given.mean(), first + RATIO / (1 - RATIO), rtol=1e-9)
    assert_allclose(given.var(), RATIO / (1 - RATIO) ** 2, rtol=1e-9)
    assert_allclose(given.splitting(), [0, 1], rtol=1e-9)
    s = 0.01
    transform = np.exp(-s * first) * (1 - RATIO) / (1 - RATIO * np.exp(-s))
    assert_allclose(given.laplace(s), transform, rtol=1e-9)


@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
@pytest.mark.parametrize("looks_from", [snapshots_from, inspections_from])
def test_given_a_rare_alarm_a_value_that_is_lost_is_not_taken_for_0(ask, looks_from):
    given = ask(DECAY, looks_from(900), threshold=1, start=1).conditional()
    assert given.cdf(899) == given.pmf(900.5) == given.pdf(930) == 0
    for curve, value in (given.sf, 930.5), (given.pmf, 930), (given.isf, RATIO**30):
        with pytest.raises(pl.AccuracyError, match="use a PhaseTypeSensor"):
            curve(value)


@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
@pytest.mark.parametrize("looks_from", [snapshots_from, inspections_from])
@pytest.mark.parametrize("first", [985, 1040, 5000])
def test_a_still_rarer_alarm_is_not_taken_for_an_impossible_one(ask, looks_from, first):
    T = ask(DECAY, looks_from(first), threshold=1, start=1)
    assert (T.probability, T.sf(first), T.logcdf(first - 1)) == (0, 1, -np.inf)
    with pytest.raises(pl.AccuracyError, match="too small even for logcdf"):
        T.logcdf(first)
    with pytest.raises(pl.AccuracyError, match="too rare to condition on"):
        T.conditional()


@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
@pytest.mark.parametrize(
    "sensor", [pl.Inspections([0]), pl.Inspections([1], sensitivity=0), pl.Sensor(0, 1)]
)
@pytest.mark.parametrize("start", [0, [0.7, 0.2, 0.1, 0, 0, 0, 0]])
def test_an_impossible_alarm_has_the_chance_0_exactly(ask, sensor, start):
    sensor_start = "inactive" if isinstance(sensor, pl.Sensor) else "active"
    process = pl.models.binding(6, 0.3, 0.7)
    T = ask(process, sensor, threshold=4, start=start, sensor_start=sensor_start)
    t = [0, 2, np.inf]
    assert (T.sf(t) == 1).all()
    assert (T.logcdf(t) == -np.inf).all()
    with pytest.raises(ValueError, match="has probability 0"):
        T.conditional()


@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
def test_a_lost_chance_of_never_is_not_left_out_of_logsf(ask):
    """From level 5, five steps down against the odds lead to a trap. That has the chance 1e-500."""
    process = pl.BirthDeath([0, 1, 1, 1, 1, 0], [0] + [1e-100] * 5)
    T = ask(process, snapshots_from(1), threshold=5, start=5)
    assert_allclose(T.logsf(100.5), 100 * np.log(0.5), rtol=1e-9)
    with pytest.raises(pl.AccuracyError, match="too small even for logsf"):
        T.logsf(3000.5)


@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
@pytest.mark.parametrize("sensor", [snapshots_from(1), pl.PeriodicSensor(1, 1, offset=1)])
@pytest.mark.parametrize("rate_down", [1e-30, 1e-70, 1e-100])
def test_a_trap_makes_the_mean_infinite_however_rare_it_is(ask, sensor, rate_down):
    process = pl.BirthDeath([0, 1, 1, 1, 1, 0], [0] + [rate_down] * 5)
    T = ask(process, sensor, threshold=5, start=5)
    assert [T.mean(), T.moment(2), T.var(), T.std()] == [np.inf] * 4
    assert_allclose(T.conditional().mean(), 1 / sensor.sensitivity, rtol=1e-9)


@pytest.mark.parametrize("date", [100, 720, 1000, 5000])
def test_so_does_a_crossing_after_the_last_look(date):
    """The one step up is still to come with the chance exp(-date)."""
    process = pl.BirthDeath([1, 0], [0, 0])
    T = pl.first_detection(process, pl.Inspections([date]), threshold=1)
    D = pl.delay(process, pl.Inspections([date]), threshold=1)
    assert T.mean() == D.mean() == np.inf
    assert T.probability == D.probability == 1
    assert_allclose([T.conditional().mean(), D.conditional().mean()], [date, date - 1], rtol=1e-9)


@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
@pytest.mark.parametrize("sensor", [pl.Inspections([3]), pl.PeriodicSensor.snapshots(1, offset=3)])
def test_an_alarm_that_is_sure_has_a_finite_mean(ask, sensor):
    process = pl.BirthDeath([1, 1, 0], [0, 0, 1])  # it never returns to level 0
    assert_allclose(ask(process, sensor, threshold=1, start=1).mean(), 3, rtol=1e-9)


@pytest.mark.parametrize("sensor", [pl.Inspections([5, 6]), pl.PeriodicSensor.snapshots(5)])
@pytest.mark.parametrize("steps", [30, 60, 101, 104])
def test_a_rare_crossing_waits_for_the_first_look(sensor, steps):
    """A step that wins its race takes a thousandth of a unit of time, on average."""
    D = pl.delay(steps_past_a_trap(steps), sensor, threshold=steps)
    assert_allclose(D.conditional().mean(), 5 - steps / 1000, rtol=1e-9)


@pytest.mark.parametrize("steps", [30, 60, 99, 104])
@pytest.mark.parametrize("date", [0.002, 0.1])
def test_a_rare_crossing_may_come_after_the_last_look(steps, date):
    D = pl.delay(steps_past_a_trap(steps), pl.Inspections([date]), threshold=steps)
    crossing = stats.gamma(steps, scale=1e-3)
    assert_allclose(D.sf(1), crossing.sf(date), rtol=1e-9)
    if crossing.logcdf(date) + steps * np.log(1e-3) > -400 * np.log(10):
        assert_allclose(D.cdf(1), crossing.cdf(date), rtol=1e-9)
    else:  # the chance of both is past the limit for schedules
        with pytest.raises(pl.AccuracyError, match="cdf is not known below"):
            D.cdf(1)


@pytest.mark.parametrize("sensor", [pl.Inspections([5, 6]), pl.PeriodicSensor.snapshots(5)])
@pytest.mark.parametrize("steps", [107, 200])
def test_the_delay_after_a_still_rarer_crossing_is_refused(sensor, steps):
    process = steps_past_a_trap(steps)
    with pytest.raises(pl.AccuracyError, match="use a PhaseTypeSensor"):
        pl.delay(process, sensor, threshold=steps)
    spell = pl.PhaseType.erlang(2, mean=1)
    advised = pl.PhaseTypeSensor(on=spell, off=spell)
    assert 0 < pl.delay(process, advised, threshold=steps).mean() < 1


def test_a_passage_keeps_such_a_chance():
    T = pl.first_passage(steps_past_a_trap(200), threshold=200)
    assert_allclose(T.logcdf([10, np.inf]), 200 * np.log(1e-3), rtol=1e-12)


def test_a_false_alarm_long_before_any_likely_crossing():
    """The alarm itself is not rare. A true one would take 100 steps in very little time."""
    gauge = pl.Inspections([0.1], sensitivity=np.full(101, 0.3))
    T = pl.first_detection(pl.models.queue(100, 1, 0), gauge, threshold=100)
    crossing = T.passage_given(0.1)
    assert crossing.false_alarm == 1
    with pytest.raises(ValueError, match="surely false"):
        crossing.cdf(0.05)


@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
@pytest.mark.parametrize("most_dense", [2500, 0])
@pytest.mark.parametrize(("lam", "threshold"), [(1e-4, 20), (1e-5, 25)])
def test_chances_below_the_floats_add_up_over_many_periods(
    ask, lam, threshold, most_dense, monkeypatch
):
    """Each look finds the steady state, and an alarm takes 1e57 or 1e103 looks."""
    monkeypatch.setattr(costs, "MAX_DENSE", most_dense)
    looks = pl.PeriodicSensor.snapshots(60)
    found = ask(pl.models.binding(90, lam, 1), looks, threshold=threshold).splitting()
    logs = stats.binom.logpmf(np.arange(threshold, 91), 90, lam / (1 + lam))
    expected = np.exp(logs - np.logaddexp.reduce(logs))
    assert_allclose(found[threshold:], expected, rtol=1e-9, atol=1e-305)


def chain_with_a_hiding_place():
    """Two steps against the odds lead from level 1 to a state that lasts a million looks."""
    rates = np.zeros((3, 3))
    rates[0, 1] = rates[1, 2] = 1e-300
    rates[1, 0] = 50
    rates[2, 0] = 1e-6
    return pl.MarkovChain(rates, level=[1, 0, 0])


@pytest.mark.parametrize(
    "sensor",
    [
        pl.PeriodicSensor.snapshots(1, offset=1, sensitivity=0.99),
        pl.Inspections(np.arange(1, 1001), sensitivity=0.99),
    ],
)
@pytest.mark.parametrize("looks", [300, 400, 900])
def test_a_state_that_underflowed_is_not_forgotten_when_it_outlasts_the_rest(sensor, looks):
    """Its chance is about 1e-602, which is less than that of 300 misses but more than of 400."""
    T = pl.first_detection(chain_with_a_hiding_place(), sensor, threshold=1)
    assert_allclose(T.logsf(100.5), 100 * np.log(0.01), rtol=1e-9)
    with pytest.raises(pl.AccuracyError, match="too small even for logsf"):
        T.logsf(looks + 0.5)


@pytest.mark.parametrize("most_dense", [2500, 0])
@pytest.mark.parametrize("rate", [1e-100, 1e-165, 1e-200, 1e-290])
def test_a_jump_may_come_in_a_sleep_however_short_that_is_beside_its_wait(
    rate, most_dense, monkeypatch
):
    """Two sleeps pass on average before the alarm, and the run may fall for good in each."""
    monkeypatch.setattr(costs, "MAX_DENSE", most_dense)
    process = pl.BirthDeath([0, 0], [0, rate])
    T = pl.first_detection(process, snapshots_from(1), threshold=1, start=1)
    assert_allclose(T.sf(np.inf), 2 * rate, rtol=1e-9)


@pytest.mark.parametrize("most_dense", [2500, 0])
@pytest.mark.parametrize("t", [1e-100, 1e-165, 1e-200, 1e-290])
def test_so_may_a_crossing_in_the_first_instant(t, most_dense, monkeypatch):
    monkeypatch.setattr(costs, "MAX_DENSE", most_dense)
    process = pl.BirthDeath([1, 0], [0, 1])
    look = pl.PeriodicSensor.snapshots(1, offset=t)
    for sensor in look, pl.PeriodicSensor(1, 1), pl.Inspections([t, 1]):
        assert_allclose(pl.first_detection(process, sensor, threshold=1).cdf(t), t, rtol=1e-9)


@pytest.mark.parametrize("most_dense", [2500, 0])
@pytest.mark.parametrize(("steps", "t"), [(2, 1e-160), (2, 1e-190), (5, 1e-64), (30, 1e-12)])
def test_and_so_may_several_jumps(steps, t, most_dense, monkeypatch):
    monkeypatch.setattr(costs, "MAX_DENSE", most_dense)
    process = pl.BirthDeath([1] * steps + [0], [0] * (steps + 1))
    for sensor in pl.PeriodicSensor.snapshots(t), pl.Inspections([t, 1]):
        T = pl.first_detection(process, sensor, threshold=steps)
        assert_allclose(T.logcdf(t), stats.poisson.logpmf(steps, t), rtol=1e-12)


def likelihood_of_several_looks(looks_from, first, skipped, count):
    """The value for an alarm at one of `count` looks in a row, and the right one."""
    lower = first + skipped - 0.5
    rows = [[lower, lower + count]]
    right = np.log(0.5 * RATIO**skipped * (1 - RATIO**count) / (1 - RATIO)) - first
    return pl.log_likelihood(DECAY, looks_from(first), rows, threshold=1, start=1), right


@pytest.mark.parametrize("looks_from", [snapshots_from, inspections_from])
@pytest.mark.parametrize("first", [700, 900])
def test_the_chances_of_several_rare_looks_add_up(looks_from, first):
    assert_allclose(*likelihood_of_several_looks(looks_from, first, 1, 2), rtol=1e-12)


@pytest.mark.parametrize(
    "looks",
    [(inspections_from, 980, 0, 30), (inspections_from, 985, 0, 40), (snapshots_from, 988, 1, 2)],
)
def test_unless_some_of_them_have_underflown(looks):
    with pytest.raises(pl.AccuracyError, match="use a PhaseTypeSensor"):
        likelihood_of_several_looks(*looks)


@pytest.mark.parametrize("t", [10.25, 930.25, *np.arange(493, 497) + 0.25])
def test_a_tail_beside_a_trap_keeps_its_digits_all_the_way_down(t):
    """A run leaves level 1 at the rate 2, and half of the runs go up."""
    process = pl.BirthDeath([0, 1, 0], [0, 1, 0])
    rows = [[t, t + 2]]
    found = pl.log_likelihood(process, pl.PeriodicSensor(0.5, 0.5), rows, threshold=2, start=1)
    assert_allclose(found, np.log(0.5 * (1 - np.exp(-4))) - 2 * t, rtol=1e-12)
