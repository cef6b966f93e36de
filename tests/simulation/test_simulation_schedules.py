"""Periodic sensors, against matrix exponentials worked out here."""

import numpy as np
import pytest
from scipy import linalg, stats

import paperlib as pl
from paperlib.inference.agreement import chi_square, goodness_of_fit

FIG2 = pl.models.binding(N=20, lam=0.1, k=1)
SIS = pl.models.sis(N=20, lam=0.08, mu=1)


def outcomes(process, sensor, threshold, start, first, cycles):
    """Chances by cycle, by whether at the waking or later, and by level; then of anything else."""
    generator, above = process.generator.toarray(), process.level >= threshold
    awake = linalg.expm(np.where(above[:, None], 0, generator) * sensor.on)
    asleep = linalg.expm(generator * sensor.off)
    where, chances = linalg.expm(generator * first)[start], []
    for _ in range(cycles):
        later = (where * ~above) @ awake
        chances += [where * above, later * above]
        where = (later * ~above) @ asleep
    return np.maximum([*np.ravel(chances), where.sum()], 0)


@pytest.mark.parametrize(
    ("process", "sensor", "threshold", "start", "sensor_start"),
    [
        (FIG2, pl.PeriodicSensor(0.3, 0.8), 3, 0, "active"),
        (FIG2, pl.PeriodicSensor(0.1, 0.2, offset=1.7), 4, 8, "inactive"),
        (FIG2, pl.PeriodicSensor.snapshots(0.7, offset=0.1), 3, 0, "active"),
        (SIS, pl.PeriodicSensor(0.5, 2), 5, 1, "active"),
        (SIS, pl.PeriodicSensor.snapshots(3), 5, 1, "inactive"),
    ],
)
def test_cycle_and_level_of_the_detection(process, sensor, threshold, start, sensor_start):
    where = {"threshold": threshold, "start": start}
    runs = pl.simulate(process, sensor, **where, sensor_start=sensor_start, n=100_000, seed=1)
    first = sensor.offset + sensor.off * (sensor_start == "inactive")
    wakings = first + np.arange(13) * (sensor.on + sensor.off)
    cycle = np.searchsorted(wakings, runs.detection, side="right") - 1
    later = runs.detection != wakings[cycle]  # to the last bit
    chances = outcomes(process, sensor, threshold, start, first, 12)
    outcome = np.where(cycle < 12, (2 * cycle + later) * 21 + runs.state, len(chances) - 1)
    assert chi_square(np.bincount(outcome, minlength=len(chances)), chances).agrees
    assert goodness_of_fit(runs.passage, pl.first_passage(process, **where)).agrees

    seen = runs.state >= 0
    assert np.array_equal(seen, np.isfinite(runs.detection))
    assert np.array_equal(seen, np.isfinite(runs.delay))
    gap = runs.detection[seen] - runs.passage[seen]
    np.testing.assert_allclose(runs.delay[seen], gap, atol=1e-12)
    assert np.array_equal(runs.delay[seen] == 0, gap == 0)


@pytest.mark.parametrize("rate", [1e-4, 1e-30])
def test_a_slow_crossing_falls_evenly_in_the_cycle(rate):
    process = pl.BirthDeath([rate, 0], [0, 0])
    runs = pl.simulate(process, pl.PeriodicSensor(1, 3), threshold=1, n=100_000, seed=1)
    assert stats.kstest(rate * runs.passage, "expon").pvalue > 1e-4
    assert stats.binomtest((runs.delay == 0).sum(), 100_000, 0.25).pvalue > 1e-4
    assert stats.kstest(runs.delay[runs.delay > 0] / 3, "uniform").pvalue > 1e-4
    assert (runs.passage <= runs.detection).all()


def test_a_start_above_the_threshold_is_seen_at_the_first_look():
    stuck = pl.BirthDeath([0, 0], [0, 0])
    for offset in (0, 2.5):
        sensor = pl.PeriodicSensor.snapshots(1, offset=offset)
        runs = pl.simulate(stuck, sensor, threshold=1, start=1, n=3)
        assert [*runs.passage, *runs.detection, *runs.delay] == [0] * 3 + [offset] * 6


def test_from_above_the_delay_is_the_detection_to_the_last_bit():
    sensor = pl.PeriodicSensor.snapshots(1, offset=2.5)
    runs = pl.simulate(SIS, sensor, threshold=5, start=9, sensor_start="inactive", n=2000, seed=1)
    assert np.array_equal(runs.delay, runs.detection)


def test_an_impossible_detection_ends():
    process = pl.BirthDeath([1, 0, 0], [0, 1, 1])
    runs = pl.simulate(process, pl.PeriodicSensor(1, 1), threshold=2, n=10)
    assert np.isinf([runs.passage, runs.detection, runs.delay]).all()
    assert (runs.state == -1).all()


@pytest.mark.parametrize(
    ("sensor", "threshold"),
    [
        (pl.PeriodicSensor(1, 1), 18),
        (pl.PeriodicSensor.snapshots(1e15), 3),
        (pl.PeriodicSensor(1, 1, offset=1e15), 3),
    ],
)
def test_endless_schedules_are_refused(sensor, threshold):
    with pytest.raises(pl.TooLargeError, match="would take at least"):
        pl.simulate(FIG2, sensor, threshold=threshold, n=10)


def test_a_period_too_short_to_count_is_refused():
    with pytest.raises(pl.TooLargeError, match="takes a period from"):
        pl.simulate(FIG2, pl.PeriodicSensor.snapshots(1e-310), threshold=3, n=10)


def test_doubling_needs_a_random_sensor():
    with pytest.raises(ValueError, match="'gillespie' for a PeriodicSensor"):
        pl.simulate(FIG2, pl.PeriodicSensor(1, 1), threshold=3, n=10, method="doubling")


def test_looks_far_more_frequent_than_jumps_may_miss():
    """They ring at the rate 1 while the process is past the threshold."""
    sensor = pl.PeriodicSensor.snapshots(1e-12, sensitivity=1e-12)
    runs = pl.simulate(pl.BirthDeath([2, 0], [0, 0]), sensor, threshold=1, n=50_000, seed=1)
    assert stats.kstest(2 * runs.passage, "expon").pvalue > 1e-4
    assert stats.kstest(runs.delay, "expon").pvalue > 1e-4


def test_after_a_very_late_crossing_the_delay_keeps_its_digits_though_looks_miss():
    sensor = pl.PeriodicSensor.snapshots(1, sensitivity=0.5)
    runs = pl.simulate(pl.BirthDeath([1e-30, 0], [0, 0]), sensor, threshold=1, n=50_000, seed=1)
    misses, wait = np.divmod(runs.delay, 1)
    assert stats.kstest(wait, "uniform").pvalue > 1e-4
    assert stats.binomtest((misses == 0).sum(), 50_000, 0.5).pvalue > 1e-4
