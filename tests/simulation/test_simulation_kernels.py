"""The parts that the samplers are made of, each against its definition."""

import numpy as np
import pytest
from scipy import stats

import paperlib as pl
from paperlib.simulation import kernels
from paperlib.simulation.alias import alias_tables
from paperlib.simulation.doubling import Doubling
from paperlib.simulation.stages import Joint
from paperlib.simulation.stream import Stream
from paperlib.simulation.workload import workload
from paperlib.system.problem import Problem

FIG2 = pl.models.binding(N=20, lam=0.1, k=1)


def first_leg(process, threshold):
    joint = Joint.of(Problem.checked(process, pl.Sensor(1, 1), threshold, 0, "active"))
    return joint.stages()[0]


def test_the_inline_generator_is_numpys_sfc64():
    numpys = np.random.SFC64(7)
    source = numpys.state["state"]["state"]
    for expected in numpys.random_raw(100):
        with np.errstate(over="ignore"):
            word, source = kernels._next(tuple(map(np.uint64, source)))
        assert word == int(expected)


@pytest.mark.parametrize("count", [1, 3, 2**31 + 1, 2**32 - 1])
def test_the_wide_product_is_exact(count):
    words = np.append(np.random.SFC64(7).random_raw(100), np.iinfo(np.uint64).max)
    high, low = kernels._wide_product(words, np.uint64(count))
    expected = [divmod(word * count, 2**64) for word in words.tolist()]
    assert list(zip(high.tolist(), low.tolist(), strict=True)) == expected


def test_alias_tables_hold_their_weights():
    rng = np.random.default_rng(1)
    rows = [10 ** rng.uniform(-12, 0, k) * (rng.random(k) < 0.8) for k in (5, 40, 300)]
    rows += [np.ones(7), np.array([2.0]), np.array([0, 1e-300, 0])]
    first = np.cumsum([0, *map(len, rows)])
    keep, alias = alias_tables(first, np.concatenate(rows))
    kept = keep / 2.0**64
    held = kept + np.bincount(alias, 1 - kept, len(keep))
    for row, cells in zip(rows, np.split(held, first[1:-1]), strict=True):
        np.testing.assert_allclose(cells / len(row), row / row.sum(), rtol=1e-13, atol=2.0**-64)
        assert not cells[row == 0].any()


@pytest.mark.parametrize("shape", [1, 2, 5, 100, 1e6, 1e16, 1e22])
def test_gamma_draws(shape):
    stream, times = Stream(1, 0), np.full(300_000, float(shape))
    kernels.waiting_times(times, 0.5, stream.bits, stream.rng)
    law = stats.gamma(shape, scale=2) if shape < 1e9 else stats.norm(2 * shape, 2 * shape**0.5)
    assert stats.kstest(times, law.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("process", "threshold"), [(FIG2, 3), (FIG2, 18), (pl.models.binding(26, 1e-4, 1), 26)]
)
def test_the_mean_of_the_doubling_tables_is_the_theorys_to_eleven_digits(process, threshold):
    # No sample could show an error this small, so the tables themselves are averaged.
    stage = first_leg(process, threshold)
    sampler = Doubling(stage)
    where, ticks = np.eye(stage.size)[stage.entry[0]], 0.0
    for number, (cells, low_bits, advance, target) in enumerate(sampler._tables):
        kept, width = (cells & ~low_bits) / 2.0**64, cells.shape[1]
        alias = (cells & low_bits).astype(int)
        chance = np.array(
            [k + np.bincount(a, 1 - k, width) for k, a in zip(kept, alias, strict=True)]
        )
        chance /= width
        moves = chance[:, 1:] @ np.eye(stage.rates.size)[target[1:], : stage.size]
        if number == 0:
            where = np.linalg.solve(np.eye(stage.size) - moves.T, where)
        ticks += where @ chance @ advance
        where = where * chance[:, 0] + (where @ moves if number else 0)
    mean = pl.first_passage(process, threshold=threshold).mean()
    assert ticks / sampler._rate == pytest.approx(mean, rel=1e-11)


def test_the_estimate_of_work_counts_jumps():
    # An unbiased walk from a reflecting end takes m² steps, and the sensor adds one a unit of time.
    process = pl.BirthDeath([2, *[1] * 99, 0], [0, *[1] * 100])
    assert workload(first_leg(process, 100), np.ones(1)).jumps == pytest.approx(1.5 * 100**2)
