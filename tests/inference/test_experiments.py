"""One likelihood, for one experiment or many, with late entry and with missed looks."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import paperlib as pl
from paperlib._support.messages import InferenceWarning

snapshots, SENSOR = pl.PeriodicSensor.snapshots, pl.Sensor(1, 1)
SENSORS = [
    SENSOR,
    snapshots(0.5, sensitivity=0.7),
    pl.PeriodicSensor(0.5, 1),
    pl.Inspections([1, 2.5, 3, 5, 6, 7.5, 9, 12, 14, 20, 30], sensitivity=0.8),
]


def binding(lam):
    return pl.models.binding(6, lam, 1)


def drawn(lam, n, seed, sensor=SENSOR, threshold=4):
    return pl.simulate(binding(lam), sensor, threshold=threshold, n=n, seed=seed).detection


def one_step(rate):
    return pl.BirthDeath([rate, 0], [0, 0]), pl.Sensor(1, 0)


@pytest.mark.parametrize("sensor", SENSORS)
def test_it_is_what_fit_maximises(sensor):
    times = drawn(0.5, 500, 1, sensor)
    times = times[times > 2.2]
    data = {"censored": times > 25, "entry": 2.2, "threshold": 4}
    times = times.clip(max=25)
    found = pl.fit(lambda lam: (binding(lam), sensor), times, guess={"lam": 0.3}, **data)
    best = optimize.minimize_scalar(
        lambda lam: -pl.log_likelihood(binding(lam), sensor, times, **data), (0.4, 0.6)
    )
    assert_allclose([best.x, -best.fun], [found.estimate["lam"], found.log_likelihood], rtol=1e-4)
    assert abs(best.x - 0.5) < 3 * found.standard_error["lam"]
    T, seen = pl.first_detection(binding(best.x), sensor, threshold=4), ~data["censored"]
    terms = np.where(seen, np.where(T.pmf(times), T.pmf(times), T.pdf(times)), T.sf(times))
    assert_allclose(-best.fun, np.log(terms / T.sf(2.2)).sum(), rtol=1e-10)


def test_far_tails_of_a_random_sensor():
    """Fifty steps at the rate 1 take a gamma time."""
    process, sensor = pl.BirthDeath([1] * 50 + [0], [0] * 51), pl.Sensor(1, 0)
    times = np.append(np.geomspace(1e-12, 1e-8, 20), np.linspace(2000, 9000, 20))
    found = pl.log_likelihood(process, sensor, times, threshold=50)
    assert_allclose(found, stats.gamma(50).logpdf(times).sum(), rtol=1e-10)
    late = pl.log_likelihood(*one_step(2), [[900, 901], [5e3, np.inf]], entry=800, threshold=1)
    assert_allclose(late, -200 + np.log(-np.expm1(-2)) - 8400, rtol=1e-10)


@pytest.mark.parametrize("dates", [False, True])
def test_far_tails_of_looks(dates):
    looks = np.arange(1, 3001.0)
    sensor = (
        pl.Inspections(looks, sensitivity=0.9) if dates else snapshots(1, offset=1, sensitivity=0.9)
    )
    step, miss = linalg.expm(binding(3).generator.toarray()), np.where(np.arange(7) >= 4, 0.1, 1)
    row, log, pmf, sf = np.eye(7)[0], 0.0, [], []
    for _ in looks:
        row = row @ step
        pmf.append(log + np.log(row @ (1 - miss)))
        row, log = row * miss / (row @ miss), log + np.log(row @ miss)
        sf.append(log)
    rows = [*([t, t] for t in looks[::100]), [2000, np.inf], [2500, 2502]]
    right = sum(pmf[::100]) + sf[1999] + np.logaddexp(*pmf[2500:2502])
    assert pmf[-1] < -3000
    assert_allclose(pl.log_likelihood(binding(3), sensor, rows, threshold=4), right, rtol=1e-10)


@pytest.mark.parametrize("looks", [200, 400])
def test_a_run_may_be_missed_at_every_look_however_many_there_are(looks):
    """The step up comes long before the first look."""
    process, _ = one_step(50)
    sensor = pl.Inspections(np.arange(1, looks + 1), sensitivity=0.99)
    for given_up, misses in (looks - 1, looks - 1), (looks, looks), (np.inf, looks):
        found = pl.log_likelihood(process, sensor, [given_up], censored=[True], threshold=1)
        assert_allclose(found, misses * np.log(0.01), rtol=1e-10)


@pytest.mark.parametrize("given_up", [5000, np.inf])
def test_a_long_censored_run_has_fallen_into_a_trap_however_rare_that_is(given_up):
    rates = np.zeros((4, 4))
    rates[[0, 2], 1] = 1
    rates[0, 2] = rates[2, 3] = 1e-200
    process = pl.MarkovChain(rates, level=[0, 1, 0, 0])
    found = pl.log_likelihood(process, pl.Sensor(1, 1), [given_up], censored=[True], threshold=1)
    assert_allclose(found, 2 * np.log(1e-200), rtol=1e-10)


def test_a_few_looks_of_very_many_keep_their_digits():
    """Both values of the cdf agree to twelve digits, so their difference would be noise."""
    rate, rows = 1e-13, [[1e13, 1e13 + 3e3]]
    found = pl.log_likelihood(one_step(rate)[0], snapshots(1000), rows, threshold=1)
    assert_allclose(found, -1 + np.log(-np.expm1(-3e3 * rate)), rtol=1e-10)


def test_what_a_model_rules_out_has_no_likelihood():
    assert pl.log_likelihood(binding(1), SENSOR, [0.0, 1.0], threshold=4) == -np.inf
    assert pl.log_likelihood(binding(0), snapshots(1), [2.0], threshold=4) == -np.inf


def test_late_entry_of_an_exponential_time():
    entry, times = np.array([50.5, 61.2, 44.1, 70.3]), np.array([53.5, 62.2, 52.1, 72.3])
    data = {"entry": entry, "censored": [0, 0, 1, 0], "threshold": 1}
    found = pl.fit(one_step, times, guess={"rate": 0.01}, **data)
    assert_allclose(found.estimate["rate"], 3 / (times - entry).sum(), rtol=1e-4)


def test_a_look_at_the_time_of_entry_counts_if_it_detected():
    found = pl.log_likelihood(one_step(1)[0], snapshots(1), [2, 4], entry=2, threshold=1)
    assert_allclose(found, 2 * np.log(-np.expm1(-1)) - 2)


def test_a_chance_too_small_to_find_is_not_taken_for_0():
    with pytest.raises(pl.AccuracyError, match="use a PhaseTypeSensor"):
        pl.log_likelihood(one_step(5000)[0], snapshots(1), [1, 2], threshold=1)
    spell = pl.PhaseType.erlang(4, mean=0.5)
    advised = pl.PhaseTypeSensor(on=spell, off=spell)
    assert np.isfinite(pl.log_likelihood(one_step(5000)[0], advised, [1, 2], threshold=1))


def test_a_dead_time_within_a_step_of_the_resolution():
    found = pl.log_likelihood(*one_step(1), [1, 2], resolution=1, entry=1.2, threshold=1)
    assert_allclose(found, np.log(np.diff(stats.expon(1.2).cdf([1.2, 1.5, 2.5]))).sum())


def table(seed, n=300):
    return pd.concat(
        pd.DataFrame({"dose": dose, "time": drawn(0.25 * dose, n, 10 * seed + dose)})
        for dose in (1, 2, 4)
    )


def by_dose(dose, lam, alpha=1.0):
    return binding(lam * dose), pl.Sensor(alpha, 1)


def test_groups_share_parameters():
    runs = table(1).sample(frac=1, random_state=1)
    data = {"groups": runs.dose, "threshold": 4}
    found = pl.fit(by_dose, runs.time, guess={"lam": 1, "alpha": 2}, **data)
    assert set(found.process) == set(found.sensor) == set(found.passage) == {1, 2, 4}
    assert found.detection[4].mean() < found.detection[2].mean()
    assert "  4: chi-square" in repr(found)

    def summed(values):
        return sum(
            pl.log_likelihood(*by_dose(dose, *values), part.time, threshold=4)
            for dose, part in runs.groupby("dose")
        )

    best = np.array([*found.estimate.values()])
    together = pl.log_likelihood(found.process, found.sensor, runs.time, **data)
    assert_allclose([summed(best), together], found.log_likelihood, rtol=1e-12)
    steps = np.diag(1e-3 * best)
    curvature = [
        [
            summed(best + a + b)
            + summed(best - a - b)
            - summed(best + a - b)
            - summed(best - a + b)
            for a in steps
        ]
        for b in steps
    ]
    covariance = np.linalg.inv(-np.array(curvature) / 4e-6) * np.outer(best, best)
    assert_allclose(found.covariance, covariance, rtol=2e-3)
    assert_allclose(found.covariance.diagonal() ** 0.5, [*found.standard_error.values()])


def test_a_parameter_for_each_group_gives_the_separate_fits():
    parts = {"a": drawn(0.3, 200, 1, threshold=3), "b": drawn(0.6, 200, 2, snapshots(2))}
    sensors, thresholds = {"a": SENSOR, "b": snapshots(2)}, {"a": 3, "b": 4}
    found = pl.fit(
        lambda label, **rates: (binding(rates[label]), sensors[label]),
        np.concatenate([*parts.values()]),
        groups=np.repeat([*parts], 200),
        guess={"a": 1, "b": 1},
        threshold=thresholds,
        start={"a": 0, "b": 0},
    )
    dof = 0
    for label, times in parts.items():
        alone = pl.fit(
            lambda lam, label=label: (binding(lam), sensors[label]),
            times,
            guess={"lam": 1},
            threshold=thresholds[label],
        )
        assert_allclose(found.interval[label], alone.interval["lam"], rtol=1e-3)
        dof += alone.goodness_of_fit.dof
    assert found.goodness_of_fit.dof == dof


def test_a_parameter_that_has_no_effect_at_the_guess_is_still_fitted():
    def model(dose, lam, most):
        return binding(min(lam * dose, most) if dose == 4 else lam * dose), SENSOR

    runs = table(2)
    runs["dose"] = runs.dose.replace({2: 4, 4: 0})
    runs = runs[runs.dose > 0]
    found = pl.fit(model, runs.time, groups=runs.dose, guess={"lam": 0.1, "most": 0.6}, threshold=4)
    assert_allclose([*found.estimate.values()], [0.25, 0.5], rtol=0.1)


def test_groups_that_differ_do_not_pass_as_one():
    times, groups = np.append(drawn(0.3, 150, 1), drawn(0.5, 150, 2)), np.repeat(["lo", "hi"], 150)
    with pytest.warns(InferenceWarning, match="does not fit the group 'hi'|group 'lo'"):
        found = pl.fit(
            lambda _, lam: (binding(lam), SENSOR),
            times,
            groups=groups,
            guess={"lam": 1},
            threshold=4,
        )
    assert not found.goodness_of_fit.agrees


def test_a_wrong_model_is_noticed_after_late_entry():
    times, entry = drawn(1, 4000, 1), np.random.default_rng(1).uniform(0, 1, 4000)
    kept = times > entry
    with pytest.warns(InferenceWarning, match="does not fit"):
        pl.fit(one_step, times[kept], entry=entry[kept], guess={"rate": 1}, threshold=1)


def test_entries_that_spread_over_many_lifetimes_raise_no_false_alarm():
    rng = np.random.default_rng(1)
    entry = rng.uniform(0, 300, 5000)
    times = entry + rng.exponential(1, 5000)
    found = pl.fit(one_step, times, entry=entry, guess={"rate": 0.5}, threshold=1)
    assert found.goodness_of_fit.p > 0.01


def with_groups(seed):
    runs = table(seed, 60)
    return by_dose, runs.time, {"groups": runs.dose}, {"lam": 0.25}


def with_late_entry(seed):
    times, entry = drawn(0.5, 400, seed), np.random.default_rng([seed, 1]).uniform(0, 15, 400)
    kept = times > entry
    data = {"entry": entry[kept], "censored": (times > entry + 20)[kept]}
    times = np.minimum(times, entry + 20)[kept]
    return lambda lam: (binding(lam), SENSOR), times, data, {"lam": 0.5}


def with_missed_looks(seed):
    def model(lam, odds):
        return pl.BirthDeath([lam] * 6 + [0], [0] * 7), snapshots(1, sensitivity=odds / (1 + odds))

    times = pl.simulate(*model(2, 0.5), threshold=4, n=300, seed=seed).detection
    return model, times, {}, {"lam": 2, "odds": 0.5}


@pytest.mark.long
@pytest.mark.parametrize("experiment", [with_groups, with_late_entry, with_missed_looks])
def test_the_intervals_cover_and_the_test_holds_its_level(experiment):
    covered, p = [], []
    for seed in range(300):
        model, times, data, truth = experiment(seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A second fit")
            found = pl.fit(model, times, guess=truth, threshold=4, **data)
        covered += [low < truth[name] < high for name, (low, high) in found.interval.items()]
        p.append(found.goodness_of_fit.p)
    print(f"covered {np.mean(covered):.3f}, p below 0.05 in {np.mean(np.less(p, 0.05)):.3f}")
    assert 0.92 < np.mean(covered) < 0.98
    assert np.mean(np.less(p, 0.05)) < 0.09


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"groups": "dose"}, "groups must hold one label for each of the 3 runs"),
        ({"groups": [1, 2]}, "groups must hold one label for each of the 3 runs"),
        ({"groups": [1, np.nan, 2]}, r"groups\[1\] is nan"),
        ({"groups": pd.array([1, 2, None])}, r"groups\[2\] is <NA>"),
        ({"groups": [1, 2, 2], "threshold": {1: 4}}, "threshold has nothing for the group 2"),
        ({"threshold": {1: 4}}, "give each run its label"),
        ({"entry": [0, 1]}, "entry must be one time, or one for each of the 3 runs"),
        ({"entry": -1}, r"entry\[0\] must be"),
        ({"entry": [0, np.nan, 0]}, "entry"),
        ({"entry": "age"}, "entry must hold real numbers"),
        ({"entry": 2.5, "groups": [*"abb"]}, "Group 'a': a run ends at 2, which is not after"),
        ({"entry": 2.5, "censored": [1, 0, 0]}, "a run ends at 2, which is not after its entry"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pl.log_likelihood(binding(1), SENSOR, [2, 3, 4], **{"threshold": 4, **data})


def test_bad_models():
    data = {"times": [2, 3, 4], "guess": {"x": 1}, "threshold": 4}
    with pytest.raises(TypeError, match="first one for the label"):
        pl.fit(lambda x: (binding(x), SENSOR), groups=[1, 1, 2], **data)
    with pytest.raises(TypeError, match="cannot be fitted"):
        pl.fit(lambda x: (binding(1), pl.Inspections([x, 2, 3, 4])), **data)
