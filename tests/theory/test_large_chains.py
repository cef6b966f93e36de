"""Chains that are too large for dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import paperlib as pl
from paperlib.numerics import costs

SENSOR = pl.Sensor(1, 1)
pytestmark = pytest.mark.slow


def test_a_million_levels():
    N = 10**6
    walk = pl.models.queue(N, 1, 1)
    assert_allclose(pl.first_passage(walk, threshold=N).mean(), N * (N + 1) / 2, rtol=1e-9)
    T = pl.first_detection(walk.with_reset(1e-3), SENSOR, threshold=100)
    small = pl.first_detection(pl.models.queue(300, 1, 1).with_reset(1e-3), SENSOR, threshold=100)
    assert_allclose([T.mean(), T.laplace(0.01)], [small.mean(), small.laplace(0.01)], rtol=1e-9)
    assert_allclose(T.splitting()[:200], small.splitting()[:200], rtol=1e-9)


def test_ten_thousand_equal_steps_are_a_gamma_time():
    T, gamma = pl.first_passage(pl.models.queue(10**4, 1, 0), threshold=10**4), stats.gamma(10**4)
    t = np.array([10, 7200, 9900, 13000, 1e5])
    assert_allclose(T.pdf(t), gamma.pdf(t), rtol=1e-9)
    assert_allclose(T.logpdf(1e5), gamma.logpdf(1e5), rtol=1e-9)


@pytest.mark.parametrize(
    "process",
    [
        pl.models.binding(40, 0.1, 1),
        pl.models.queue(40, 3, 1),
        pl.models.binding(40, 1, 1).with_reset(0.5, resume_rate=2),
        pl.models.sis(40, 0.02, 1).with_reset(1e-3, to=1),
    ],
)
def test_the_sparse_methods_agree_with_the_dense_one(process, monkeypatch):
    def values():
        T = pl.first_detection(process, SENSOR, threshold=30, start=1)
        t = np.append(np.geomspace(1e-12, 1, 7), T.mean() * np.array([0.1, 1, 30, 500, 1e4]))
        return (T.pdf(t), T.cdf(t), T.sf(t)), T._solver

    dense, solver = values()
    assert solver.propagator.squaring.is_built
    monkeypatch.setattr(costs, "MAX_DENSE", 0)
    found, solver = values()
    assert not solver.propagator.squaring.is_built
    assert solver.median_bound(np.inf) < np.inf  # the cdf took the large chains' way too
    assert_allclose(found, dense, rtol=1e-9, atol=1e-300)


def test_a_sparse_chain_in_any_order():
    process = pl.models.binding(20_000, 1, 1)
    order = np.random.default_rng(1).permutation(20_001)
    shuffled = pl.MarkovChain(process.generator[order][:, order], level=order)
    T = pl.first_detection(shuffled, SENSOR, threshold=10_200, start=order.argmin())
    assert_allclose(T.mean(), pl.first_detection(process, SENSOR, threshold=10_200).mean(), 1e-9)


def test_a_chain_that_would_fill_in_has_a_mean_but_no_tail():
    size, rng = 30_000, np.random.default_rng(1)
    jumps = sparse.coo_array((np.ones(5 * size), rng.integers(size, size=(2, 5 * size))))
    tangle = pl.MarkovChain(jumps - sparse.diags_array(jumps.sum(axis=1)))
    T = pl.first_passage(tangle, threshold=size - 5).conditional()
    assert_allclose(T.laplace(1e-12), 1 - 1e-12 * T.mean(), rtol=1e-11)
    with pytest.raises(pl.TooLargeError, match="past the limit of 30,000,000"):
        T.tail()


def test_a_grid_is_not_refused():
    side = pl.models.queue(120, 1, 1)
    grid = pl.MarkovChain(
        sparse.kronsum(side.generator, side.generator), np.repeat(side.level, 121)
    )
    assert_allclose(pl.first_passage(grid, threshold=120).mean(), 120 * 121 / 2, rtol=1e-9)


def test_the_tail_of_a_chain_that_is_too_large_for_extra_digits():
    """A fair walk from the wall at 0 to m has the decay rates 4 sin²((2j + 1)π / (4m + 2))."""
    m = 30_000
    rates = 4 * np.sin((2 * np.arange(m) + 1) * np.pi / (4 * m + 2)) ** 2
    amplitude = rates[0] * np.prod(rates[1:] / (rates[1:] - rates[0]))
    found = pl.first_passage(pl.models.queue(m, 1, 1), threshold=m).tail()
    assert_allclose(found, [rates[0], amplitude], rtol=1e-9)


def test_a_variance_far_below_the_squared_mean():
    birth = np.append(np.linspace(1, 2, 10**4), 0)
    T = pl.first_passage(pl.BirthDeath(birth, 0 * birth), threshold=10**4)
    assert_allclose(T.var(), (birth[:-1] ** -2).sum(), rtol=1e-9)
