"""Each function of `paper` has its stated accuracy or refuses, from the bulk to where floats fail.

PAPERLIB_DRAWS asks for more problems.
"""

import os
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import paperlib as pl
from paperlib import paper

pytestmark = pytest.mark.filterwarnings("ignore:the start is already above")

KINDS = ("plain", "rare", "drift", "stiff", "gaps", "long climb")
SEEDS = range(24 * int(os.environ.get("PAPERLIB_DRAWS", 1)))
BINDING, SENSOR = pl.models.binding(20, 0.1, 1), pl.Sensor(1, 1)


def drawn(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    unit = rng.choice([1, 1, 1e-9, 1e9])
    N = int(rng.integers(25, 60) if kind == "long climb" else rng.integers(2, 12))
    birth, death = 10 ** rng.uniform(-0.5, 0.5, (2, N + 1))
    if kind == "rare":
        birth *= 10 ** rng.uniform(-6, -1)
    elif kind in ("drift", "long climb"):
        death *= rng.choice([0, 1e-3, 0.1])
    elif kind == "stiff":
        birth, death = 10 ** rng.uniform(-4, 4, (2, N + 1))
    elif kind == "gaps":
        birth, death = [birth, death] * (rng.random((2, N + 1)) > 0.25)
    birth[-1] = death[0] = 0
    process, m = pl.BirthDeath(birth / unit, death / unit), int(rng.integers(N // 2 + 1, N + 1))
    if rng.random() < 0.5:
        rate = rng.choice([0, 1, 1, 1]) * 10 ** rng.uniform(-3, 0)
        pause = 10 ** rng.uniform(-2, 1) / unit if rng.random() < 0.5 else None
        process = process.with_reset(rate / unit, int(rng.integers(min(m, 3))), pause)
    alpha, beta = 10 ** (rng.choice([0, 0, 0, -6, -18, 6]) + rng.uniform(-1, 1, 2)) / unit
    alpha, beta = [(alpha, beta), (alpha, 0), (0, beta)][rng.choice(3, p=[0.8, 0.1, 0.1])]
    question = {
        "threshold": m,
        "start": int(rng.integers(len(process.level) if rng.random() < 0.3 else min(m, 3))),
        "sensor_start": str(rng.choice(["active", "inactive", "stationary"])),
    }
    return process, pl.Sensor(alpha, beta), question


def formulas(process, sensor, s, **question):
    kind = paper.PaperFormulas if isinstance(process, pl.BirthDeath) else paper.ResetFormulas
    return kind(process, sensor, s, **question)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_mean_and_the_tail_answer_whenever_there_is_an_answer(seed):
    process, sensor, question = drawn(seed)
    T = pl.first_detection(process, sensor, **question)
    if T.probability == 0:
        with pytest.raises(pl.AccuracyError, match="impossible"):
            paper.mean(process, sensor, **question)
        return
    assert_allclose(paper.mean(process, sensor, **question), T.conditional().mean(), rtol=1e-9)
    try:
        expected = T.tail()
    except (pl.AccuracyError, ValueError):
        with pytest.raises(pl.AccuracyError):
            paper.tail(process, sensor, **question)
        return
    assert_allclose(paper.tail(process, sensor, **question), expected, rtol=1e-9)


def times_from_the_rise_to_the_far_tail(T):
    given = T.conditional()
    later = given.sf(0)
    return given.isf(later * np.array([1 - 1e-9, 1 - 1e-3, 0.5, 1e-2, 1e-5, 1e-9, 1e-14, 1e-30]))


@pytest.mark.parametrize("seed", SEEDS)
def test_invert(seed):
    process, sensor, question = drawn(seed)
    passage = {"threshold": question["threshold"], "start": question["start"] % 2}
    T = pl.first_passage(process, **passage)
    if T.probability == 0:
        return

    def transform(s):
        return formulas(process, sensor, s, **passage).F_start

    for t in times_from_the_rise_to_the_far_tail(T):
        with suppress(pl.AccuracyError):
            allowed = 1e-9 * max(T.laplace(1 / t) / t, T.pdf(t))
            assert abs(paper.invert(transform, t) - T.pdf(t)) <= allowed


@pytest.mark.parametrize("seed", SEEDS)
def test_passage_given(seed):
    process, sensor, question = drawn(seed)
    question["start"] %= question["threshold"]
    T = pl.first_detection(process, sensor, **question)
    if T.probability == 0:
        return
    for td in times_from_the_rise_to_the_far_tail(T):
        t = td * np.array([0.01, 0.5, 0.999])
        try:
            density, atom = paper.passage_given(process, sensor, td, t, **question)
        except pl.AccuracyError:
            continue
        exact = T.passage_given(td)
        assert_allclose(atom, exact.atom, rtol=1e-6, atol=1e-300)
        assert (abs(density - exact.pdf(t)) <= np.maximum(1e-6 * density, 1e-9 / td)).all()
        assert (density >= 0).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_transforms_of_the_process(seed):
    process, _, question = drawn(seed)
    any_chain, start = pl.MarkovChain(process.generator), question["start"]
    s = (abs(process.generator).max() or 1) * np.array([1e-20, 1e-8, 1 + 3j, 1e-6 + 1j, 1e12])
    for to in (0, question["threshold"]):
        found = (paper.passage(x, s, start=start, to=to) for x in (process, any_chain))
        assert_allclose(*found, rtol=1e-9, atol=1e-300)
    found = (paper.propagator(x, s, start=start) for x in (process, any_chain))
    assert_allclose(*found, rtol=1e-9, atol=1e-300)


def test_the_readme_model_is_answered_in_its_bulk_and_refused_in_its_far_tail():
    T = pl.first_detection(BINDING, SENSOR, threshold=5)
    for td in (0.01, 1, 30, 100):
        _, atom = paper.passage_given(BINDING, SENSOR, td, td * np.array([0.01, 0.99]), threshold=5)
        assert_allclose(atom, T.passage_given(td).atom, rtol=1e-6)
    with pytest.raises(pl.AccuracyError, match="too rare for floats"):
        paper.passage_given(BINDING, SENSOR, 450, [449], threshold=5)


def test_poles_outside_talbots_path_are_noticed():
    process = pl.models.queue(50, 1, 0).with_reset(0.01, resume_rate=1)
    with pytest.raises(pl.AccuracyError, match="does not settle"):
        paper.invert(lambda s: formulas(process, SENSOR, s, threshold=40).detection, 200)
    with pytest.raises(pl.AccuracyError, match="does not settle"):
        paper.invert(lambda s: 1 / (s + 0.01) + 1 / (s**2 + 1), 300)


def test_a_level_that_cannot_be_reached_has_no_say_in_the_tail():
    process = pl.BirthDeath([0.1, 1, 0], [0, 0, 0])
    assert_allclose(paper.tail(process, pl.Sensor(2, 1), threshold=2, start=1)[0], 1, rtol=1e-12)


def test_a_tail_whose_amplitude_is_dwarfed_by_the_rest_of_the_density():
    """Only the runs that slip down one rare step reach the slow level 0."""
    process = pl.BirthDeath([0.1, 1, 0], [0, 1e-150, 0])
    question = {"threshold": 2, "start": 1}
    expected = pl.first_detection(process, pl.Sensor(2, 1), **question).tail()
    assert_allclose(paper.tail(process, pl.Sensor(2, 1), **question), expected, rtol=1e-9)


def test_a_timer_is_sent_to_the_engine():
    for process in (BINDING, BINDING.with_reset(1)):
        with pytest.raises(TypeError, match=r"for any other sensor, use first_detection$"):
            paper.mean(process, pl.PeriodicSensor(1, 1), threshold=5)


@pytest.mark.parametrize("process", [BINDING, BINDING.with_reset(0.5, 1, resume_rate=2)])
@pytest.mark.parametrize("start", [0, 7])
def test_a_fraction_stays_exact(process, start):
    question = {"threshold": 5, "start": start, "sensor_start": "stationary"}
    exact = formulas(process, pl.Sensor(1, 2), Fraction(1, 10), **question).detection
    assert isinstance(exact, Fraction)
    T = pl.first_detection(process, pl.Sensor(1, 2), **question)
    assert_allclose(float(exact), T.laplace(0.1), rtol=1e-12)
