"""A periodic sensor on a large chain, which is followed period by period, against matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, stats
from scipy.sparse.linalg import expm_multiply

import paperlib as pl
from paperlib.inference.agreement import chi_square, goodness_of_fit
from paperlib.numerics import costs
from paperlib.numerics.propagation import by_jumps
from tests import networks

snapshots = pl.PeriodicSensor.snapshots


def two_wells(barrier, bottoms=(3, 13), top=20):
    """Each step away from the nearer bottom is `barrier` times as rare as the step back."""
    level = np.arange(top + 1)
    nearer = np.where(level < np.mean(bottoms), *bottoms)
    birth = np.where(level < nearer, 1, 1 / barrier) * (level < top)
    death = np.where(level > nearer, 1, 1 / barrier) * (level > 0)
    return pl.BirthDeath(birth, death)


def question(network, threshold, **more):
    return {"process": network.process, "threshold": threshold, "start": network.start, **more}


CASES = {
    "never returns": question(networks.sir(12), 5),
    "one slow mode": question(networks.gene(3, 14, translation=0.2), 12),
    "a mean of 1e13": {"process": pl.models.binding(30, 0.1, 1), "threshold": 20},
    "dies out": {"process": pl.models.sis(20, 0.1, 1), "threshold": 19, "start": 2},
    "oscillates": question(networks.clock(9, 7), 7),
    "switch, downwards": question(networks.switch(5), 0, direction="down"),
    "two wells": {"process": two_wells(30), "threshold": 18, "start": 3},
    "between two deep wells": {"process": two_wells(3000), "threshold": 18, "start": 8},
    "a random start": {
        "process": pl.models.binding(12, 0.2, 1),
        "threshold": 8,
        "start": np.full(13, 1 / 13),
    },
}


def members(law, times):
    given = law.conditional()
    curves = [law.cdf(times), given.sf(times), law.pdf(times)]
    return np.hstack([law.sf(np.inf), given.mean(), given.moment(2), law.splitting(), *curves])


def forbid_matrices(monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr(costs, "MAX_DENSE", 0)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
@pytest.mark.parametrize(
    "sensor", [snapshots(1), pl.PeriodicSensor(0.5, 2, offset=0.7)], ids=["snapshots", "windows"]
)
def test_against_matrices(monkeypatch, name, ask, sensor):
    keywords = CASES[name]
    monkeypatch.setattr(costs, "COMPILED", np.inf)
    dense = ask(sensor=sensor, **keywords)
    times = np.array([0.9, 3.3, 20 * dense.conditional().mean()])
    if ask is pl.delay and sensor.on:  # slow while the periods are followed one by one
        times = times[1:] if times[-1] > 1e4 else times[1:2]
    expected = members(dense, times)
    forbid_matrices(monkeypatch)
    law = ask(sensor=sensor, **keywords)
    assert_allclose(members(law, times), expected, rtol=2e-10)


def test_an_epidemic_under_daily_snapshots():
    keywords = question(networks.sir(100), 20, sensor=snapshots(1))
    process, T, D = keywords["process"], pl.first_detection(**keywords), pl.delay(**keywords)
    row, seen = np.eye(1, len(process.level), keywords["start"])[0], []
    for _ in range(31):
        seen.append(np.bincount(process.level, row * (process.level >= 20)))
        row = expm_multiply(sparse.csr_array(process.generator.T), row * (process.level < 20))
    days, chances = np.arange(31), np.sum(seen, axis=1)
    assert_allclose(T.cdf(days), chances.cumsum(), rtol=1e-10)
    assert_allclose(T.splitting(), np.sum(seen, axis=0), rtol=1e-9, atol=1e-16)
    assert_allclose(T.conditional().mean(), days @ chances / chances.sum(), rtol=1e-9)
    assert T.ppf([0.3, 0.7]).tolist() == np.searchsorted(chances.cumsum(), [0.3, 0.7]).tolist()
    runs = pl.simulate(**keywords, n=50_000, seed=1)
    assert goodness_of_fit(runs.delay[runs.passage < np.inf], D, bins=8).agrees
    assert chi_square(np.bincount(runs.state + 1, None, 102), [T.sf(np.inf), *T.splitting()]).agrees


@pytest.mark.parametrize("start", [1, 400])
@pytest.mark.parametrize("threshold", [520, 550])
def test_an_endemic_state_far_from_its_trap(monkeypatch, start, threshold):
    """The levels beside extinction take longer to settle than the periods can be followed."""
    process = pl.models.sis(1000, 0.002, 1)
    level = np.arange(1, 1001)
    seen = level >= threshold
    period = ~seen[:, None] * linalg.expm(process.generator[1:, 1:].toarray())
    ever = linalg.solve(np.eye(1000) - period, 1.0 * seen)
    waited = linalg.solve(np.eye(1000) - period, period @ ever)
    after_40 = np.linalg.matrix_power(period, 41) @ ever

    forbid_matrices(monkeypatch)
    monkeypatch.setattr(by_jumps, "MAX_JUMPS", 2**19)
    T = pl.first_detection(process, snapshots(1), threshold=threshold, start=start)
    row = start - 1
    assert_allclose(T.probability, ever[row], rtol=1e-9)
    assert_allclose(T.conditional().mean(), waited[row] / ever[row], rtol=1e-9)
    assert_allclose(T.conditional().sf(40), after_40[row] / ever[row], rtol=1e-9)


def test_a_chain_that_does_not_relax_falls_back_on_a_matrix():
    size = 400
    T = pl.first_detection(pl.models.queue(size, 1, 1), snapshots(2), threshold=size)
    step = expm_multiply(2 * pl.models.queue(size, 1, 1).generator, np.eye(size + 1))[:-1, :-1]
    assert_allclose(T.mean(), 2 * np.linalg.solve(np.eye(size) - step, np.ones(size))[0], rtol=1e-8)
    assert_allclose(T.sf(2e5), np.linalg.matrix_power(step, 10**5)[0].sum(), rtol=1e-8)


def test_a_start_past_the_threshold_in_a_process_that_is_slow_for_its_unit_of_time():
    keywords = {"threshold": 0, "sensor_start": "inactive"}
    T = pl.first_detection(
        pl.models.queue(400, 1e-15, 0), pl.PeriodicSensor(1e15, 2e15), **keywords
    )
    assert T.mean() == pytest.approx(2e15, rel=1e-12)


def test_a_front_that_sweeps_past_is_not_taken_for_a_well():
    """The first look after the crossing comes within a period, and one look in 1e9 rings."""
    period = 3.0222215293612824
    sensor = snapshots(period, offset=period, sensitivity=1e-9)
    D = pl.delay(pl.models.queue(700, 30, 0), sensor, threshold=478)
    assert_allclose(D.mean(), period * (1e9 - 0.5), rtol=1e-9)


def test_a_time_at_which_everything_has_underflown():
    keywords = question(networks.sir(30), 10, sensor=snapshots(20))
    for law in (pl.first_detection(**keywords), pl.delay(**keywords)):
        assert not law.conditional().sf([1e9, 1e25, 1e300]).any()


@pytest.mark.parametrize("period", [30, 1e9])
def test_looks_so_far_apart_that_each_finds_the_steady_state(period):
    T = pl.first_detection(pl.models.binding(2600, 1, 1), snapshots(period), threshold=1400)
    assert_allclose(T.mean(), period / stats.binom(2600, 0.5).sf(1399), rtol=1e-9)


@pytest.mark.parametrize("name", ["dies out", "a random start", "oscillates"])
@pytest.mark.parametrize("sensor", [snapshots(3000), pl.PeriodicSensor(900, 2000, offset=5000)])
def test_long_periods_against_matrices(monkeypatch, name, sensor):
    keywords, times = CASES[name], np.array([5500, 9000, 3e4])
    keywords = keywords | {"process": pl.models.sis(20, 0.2, 1)} if name == "dies out" else keywords
    monkeypatch.setattr(costs, "COMPILED", np.inf)
    dense = pl.first_detection(sensor=sensor, **keywords)
    expected = [dense.probability, *dense.cdf(times), *dense.sf(times), *dense.splitting()]
    forbid_matrices(monkeypatch)
    monkeypatch.setattr(costs, "one_solve", lambda _: 0)
    T = pl.first_detection(sensor=sensor, **keywords)
    found = [T.probability, *T.cdf(times), *T.sf(times), *T.splitting()]
    assert_allclose(found, expected, rtol=2e-10, atol=1e-300)


def test_many_times_and_quantiles_at_once(monkeypatch):
    keywords = {"process": pl.models.binding(30, 1, 1), "threshold": 21}
    keywords["sensor"], q = pl.PeriodicSensor(0.5, 0.5), np.linspace(0.01, 0.99, 60)
    T, D = pl.first_detection(**keywords), pl.delay(**keywords)
    t, median = T.ppf(q), D.ppf(0.8)
    assert (T.cdf(t) >= q - 1e-12).all()
    assert (T.cdf(t * (1 - 1e-9)) < q).all()
    assert 5 < (t % 1 == 0).sum() < 55
    expected = [*t, *T.pdf(t), *T.sf(t), median]
    forbid_matrices(monkeypatch)
    T, D = pl.first_detection(**keywords), pl.delay(**keywords)
    assert_allclose([*T.ppf(q), *T.pdf(t), *T.sf(t), D.ppf(0.8)], expected, rtol=1e-9)


def test_what_cannot_finish_is_refused(monkeypatch):
    with pytest.raises(pl.TooLargeError, match="period and offset must be under"):
        pl.first_detection(pl.models.queue(3000, 1, 1), snapshots(1e7), threshold=3000).mean()
    with pytest.raises(pl.TooLargeError, match=r"nor settled.*PhaseTypeSensor"):
        pl.first_detection(sensor=snapshots(1000), **question(networks.wear(), 5)).mean()
    monkeypatch.setattr(by_jumps, "MAX_JUMPS", 2**15)
    with pytest.raises(pl.TooLargeError, match=r"nor settled.*PhaseTypeSensor"):
        pl.first_detection(pl.models.queue(3000, 1, 1), snapshots(1), threshold=3000).mean()
