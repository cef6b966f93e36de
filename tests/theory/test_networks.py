"""Chains with two counts. The jumps and the slow modes are held against dense squaring."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import paperlib as pl
from paperlib.numerics import costs
from tests import networks
from tests.methods import without_squaring
from tests.reference import Joint

SENSOR = pl.Sensor(1, 1)
pytestmark = pytest.mark.slow


def predators(capacity):
    reactions = {
        (1, 0): lambda prey, _: prey + 0.05,
        (-1, 1): lambda prey, hunters: prey * hunters / capacity,
        (0, -1): lambda _, hunters: hunters,
    }
    return networks.build(product(range(14), repeat=2), reactions, lambda _, y: y, (8, 3))


KINDS = {
    "one slow mode": lambda rng: (networks.gene(4, 35, rng.uniform(0.8, 1.2)), 28),
    "a huge mean": lambda rng: (networks.gene(3, 50, rng.uniform(0.5, 0.7)), 46),
    "two wells": lambda rng: (networks.switch(5), rng.integers(11, 15)),
    "a clock": lambda rng: (networks.clock(rng.integers(18, 24), 8), 8),
    "cycles that die out": lambda rng: (predators(rng.uniform(4, 8)), 12),
    "no return": lambda rng: (networks.sir(20), rng.integers(8, 16)),
    "queues": lambda rng: (networks.tandem(rng.integers(7, 10)), 1),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_jumps_and_modes_agree_with_squaring(kind, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    (process, start), threshold = KINDS[kind](rng)
    sensor = pl.Sensor(*10 ** rng.uniform([-2, 1.5], [1, 2.5]))

    def values():
        T = pl.first_detection(process, sensor, threshold=threshold, start=start).conditional()
        t = np.append(np.geomspace(0.01, T.mean(), 12), T.mean() * np.array([3, 10, 100]))
        quantiles = T.ppf([1e-6, 0.5, 1 - 1e-6])
        return np.concatenate([T.pdf(t), T.cdf(t), T.sf(t), quantiles]), T._solver.propagator

    monkeypatch.setattr(costs, "COMPILED", np.inf)  # so that squaring is the cheapest
    by_squaring, _ = values()
    monkeypatch.setattr(costs, "COMPILED", 0)
    without_squaring(monkeypatch, relaxation=True, modes=True)
    assert_allclose(values()[0], by_squaring, rtol=1e-9, atol=1e-300)
    monkeypatch.setattr(costs, "modes", lambda _: 1e-3)  # so that they are tried early
    monkeypatch.setattr(costs, "modes_without_solves", lambda _: 0)
    monkeypatch.setattr(costs, "ordering", lambda _: 0)
    without_squaring(monkeypatch, relaxation=False, modes=True)
    by_modes, work = values()
    assert work.seconds_on_modes > 0
    assert_allclose(by_modes, by_squaring, rtol=1e-9, atol=1e-300)


def test_a_rhythm_far_faster_than_the_decay_is_kept():
    """A ring of 400 states still shows its phase after ten laps."""
    reactions = {(1, 0): lambda *_: 400.0, (-399, 0): lambda *_: 400.0}
    reactions[0, 1] = lambda hour, seen: 0.1 * (hour < 100)
    process, start = networks.build(product(range(400), (0, 1)), reactions, lambda _, y: y, (0, 0))
    t = np.linspace(9, 120, 30)
    found = pl.first_passage(process, threshold=1, start=start).pdf(t)
    assert_allclose(found, Joint.of(process, None, 1, start).precise(t), rtol=1e-9)
    assert abs(np.diff(np.log(found), 2)).max() > 0.1


def test_the_gene_model():
    """The values are from a Taylor series and repeated squaring of the dense joint chain."""
    T = pl.first_detection(networks.gene().process, SENSOR, threshold=110)
    t = [4, 64, 16384, 262144]
    pdf = [4.68447547609e-13, 4.52424275224e-05, 2.16881948108e-05, 2.61934208369e-10]
    cdf = [7.17172438764e-14, 1.58215635096e-03, 5.29317949275e-01, 9.99994315445e-01]
    assert_allclose([T.pdf(t), T.cdf(t)], [pdf, cdf], rtol=1e-9)
    assert_allclose(T.cdf(T.median()), 0.5, rtol=1e-9)


def test_the_tandem_queue():
    process, start = networks.tandem()
    found = pl.first_passage(process, threshold=1, start=start).cdf([30, 100])
    assert_allclose(
        found, Joint.of(process, None, 1, start).precise(np.array([30, 100]), cdf=True), rtol=1e-9
    )
