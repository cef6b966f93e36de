"""Bad input gets an error that names the argument, its value and what is allowed."""

import numpy as np
import pytest
from scipy import sparse

import paperlib as pl

PROCESS, SENSOR = pl.models.binding(20, 0.1, 1), pl.Sensor(1, 1)
NAN, INF = float("nan"), float("inf")


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        (pl.BirthDeath, ([-1, 0], [0, 1]), r"birth\[0\] must be a finite number >= 0, got -1"),
        (pl.BirthDeath, ([1, 0], [0, NAN]), r"death\[1\] must be a number, got nan"),
        (pl.BirthDeath, ([INF, 0], [0, 1]), r"birth\[0\] must be a finite number >= 0, got inf"),
        (pl.BirthDeath, ([1, 1, 0], [0, 1]), "same length.*3 and 2"),
        (pl.BirthDeath, ([1, 2], [0, 1]), r"birth\[1\] must be 0.*got 2"),
        (pl.BirthDeath, ([1, 0], [3, 1]), r"death\[0\] must be 0.*got 3"),
        (pl.BirthDeath, ([], []), "birth must be a non-empty"),
        (pl.BirthDeath, (["1", "0"], [0, 1]), "birth must hold real numbers"),
        (pl.MarkovChain, ([[-1, 2], [1, -1]],), "row 0 sums to 1$"),
        (pl.MarkovChain, ([[-1, 2], [1, -2]],), "its columns do"),
        (pl.MarkovChain, (sparse.csr_array([[1.0, -1], [1, -1]]),), r"generator\[0, 1\].*-1"),
        (pl.MarkovChain, ([[-1, 1]],), "square"),
        (pl.MarkovChain, ([[-1, 1], [1, -1]], [0]), "level must have length 2"),
        (pl.MarkovChain, ([[-1, 1], [1, -1]], [0, 0.5]), r"level\[1\] must be a whole"),
        (pl.Sensor, (-1, 1), "alpha must be a finite number >= 0, got -1"),
        (pl.Sensor, (1, NAN), "beta must be.*nan"),
        (pl.Sensor, ("1", 1), "alpha must be.*'1'"),
        (pl.PeriodicSensor, (1, 0), "off must be a finite number > 0"),
        (pl.PeriodicSensor.snapshots, (0,), "interval must be"),
        (pl.PhaseType, ([0.5], [[-1]]), "initial must sum to 1"),
        (pl.PhaseType, ([1, 0], [[-1, 1], [1, -1]]), "never does"),
        (pl.PhaseType.erlang, (0, 1), "stages must be a whole number from 1"),
        (pl.models.binding, (2.5, 1, 1), "N must be a whole number.*2.5"),
        (pl.models.sis, (5, 1, -2), "mu must be.*-2"),
        (PROCESS.with_reset, (-1,), "rate must be.*-1"),
        (PROCESS.with_reset, (1, 21), "to must be a whole number from 0 to 20, got 21"),
    ],
)
def test_a_bad_system(build, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(*arguments)


@pytest.mark.parametrize("ask", [pl.first_detection, pl.delay])
@pytest.mark.parametrize(
    ("name", "value", "allowed"),
    [
        ("threshold", 21, "from 0 to 20"),
        ("threshold", 2.5, "whole number"),
        ("threshold", True, "whole number"),
        ("start", -1, "from 0 to 20"),
        ("sensor_start", "on", "'active', 'inactive', 'stationary'"),
        ("process", [1, 2], "BirthDeath"),
        ("sensor", (1, 1), "Sensor"),
    ],
)
def test_a_bad_question(ask, name, value, allowed):
    with pytest.raises((ValueError, TypeError), match=f"{name} must be.*{allowed}") as error:
        ask(**{"process": PROCESS, "sensor": SENSOR, "threshold": 5, name: value})
    assert repr(value) in str(error.value)


@pytest.mark.parametrize(
    ("member", "value", "message"),
    [
        ("pdf", [1, NAN], r"t\[1\] must be a number"),
        ("cdf", "soon", "t must hold real numbers"),
        ("ppf", 1.5, "q must be a probability"),
        ("laplace", -1, "real part >= 0"),
        ("moment", 0.5, "k must be a whole number"),
        ("passage_given", -1, "td must be"),
    ],
)
def test_a_bad_argument_of_a_distribution(member, value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(pl.first_detection(PROCESS, SENSOR, threshold=5), member)(value)


def test_a_process_does_not_share_its_callers_arrays():
    birth = np.array([2.0, 0])
    process = pl.BirthDeath(birth, [0, 1])
    birth[0] = 5
    assert pl.first_passage(process, threshold=1).mean() == 0.5
    with pytest.raises(ValueError, match="read-only"):
        process.birth[0] = 5
