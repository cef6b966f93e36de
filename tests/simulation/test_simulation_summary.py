import tracemalloc

import numba
import numpy as np
import pytest

import paperlib as pl

FIG2 = pl.models.binding(N=20, lam=0.1, k=1)
SENSOR = pl.Sensor(1, 1)


@pytest.mark.parametrize("bins", [[0, np.inf], np.geomspace(0.5, 9, 24), [-1, 0], [0, 1, 2, 4]])
@pytest.mark.parametrize("sensor", [SENSOR, pl.PeriodicSensor.snapshots(1)])
def test_it_tallies_the_runs_of_simulate(sensor, bins):
    process = pl.models.sis(20, 0.08, 1)
    question = {"threshold": 4, "start": 1, "n": 150_001, "seed": 1}
    runs = pl.simulate(process, sensor, **question)
    summary = pl.simulate_summary(process, sensor, **question, bins=bins)
    for name in ("passage", "detection", "delay"):
        times, tally = getattr(runs, name), getattr(summary, name)
        times = times[np.isfinite(times)]
        assert tally.count == len(times) < summary.n
        assert (tally.mean, tally.std) == pytest.approx((times.mean(), times.std()), rel=1e-12)
        assert np.array_equal(tally.histogram, np.histogram(times, bins)[0])
    assert np.array_equal(summary.levels, np.bincount(runs.state[runs.state >= 0], minlength=21))


def test_times_whose_squares_overflow():
    process = pl.BirthDeath([1e-200, 0], [0, 0])
    tally = pl.simulate_summary(process, pl.Sensor(1, 0), threshold=1, n=200_000, seed=1).detection
    assert (tally.mean, tally.std) == pytest.approx((1e200, 1e200), rel=0.02)


def test_no_detections():
    asleep = pl.Sensor(0, 1)
    summary = pl.simulate_summary(FIG2, asleep, threshold=3, sensor_start="inactive", n=100)
    assert (summary.passage.count, summary.detection.count) == (100, 0)
    assert np.isnan([summary.detection.mean, summary.detection.std]).all()
    assert summary.levels.tolist() == [0] * 21


@pytest.mark.slow
def test_it_keeps_no_runs(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    pl.simulate_summary(FIG2, SENSOR, threshold=3, n=10**6)  # compiling takes memory too
    tracemalloc.start()
    try:
        pl.simulate_summary(FIG2, SENSOR, threshold=3, n=10**7)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10**7  # less than a byte a run


@pytest.mark.parametrize("bins", [50, [1], [2, 1], [0, 1, 1], [[0, 1]], [0, np.nan], "auto"])
def test_bad_bins(bins):
    with pytest.raises((ValueError, TypeError), match=r"bins.* must"):
        pl.simulate_summary(FIG2, SENSOR, threshold=3, n=10, bins=bins)
