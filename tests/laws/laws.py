"""What every random time obeys. Each law is written once, and uses the public API alone.

A law takes a `Subject`. Those in LAWS are for a `Distribution`, and those in LAWS_GIVEN are for the
result of `passage_given`.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.testing import assert_allclose

import paperlib as pl

CHANCES = np.array([1e-6, 0.2, 0.7, 1 - 1e-6])
SLACK = 3e-9  # two values that are each right to 1e-9, and a little rounding


class Subject(NamedTuple):
    """`make(unit)` builds the random time afresh. `T` is one that the laws share."""

    make: Callable[[float], Any]
    T: Any
    times: np.ndarray  # rising, from its early rise to its tail, with some looks among them
    smooth: bool  # whether it has a density and no jump at positive times


def close(found, expected, rtol=SLACK, atol=1e-300):
    __tracebackhide__ = True
    assert not np.isnan(found).any()
    assert_allclose(found, expected, rtol=rtol, atol=atol)


def curves(T, t):
    return np.array([T.pdf(t), T.cdf(t), T.sf(t)])


def between_looks(subject, latest):
    """Under a schedule the density varies within each period, which a late time cannot resolve."""
    t = 0.9371 * subject.times
    return t if subject.smooth else t[t < latest]


def chances_are_chances(subject):
    t = np.array([-1, 0, *subject.times, np.inf])
    pdf, cdf, sf = curves(subject.T, t)
    assert ((pdf >= 0) & (pdf < np.inf)).all()
    assert ((cdf >= 0) & (sf >= 0)).all()
    close(cdf + sf, 1)
    assert (cdf[1:] >= cdf[:-1] * (1 - SLACK)).all()
    assert (sf[1:] <= sf[:-1] * (1 + SLACK)).all()
    assert cdf[0] == 0


def in_the_end_nothing_is_left(subject):
    T = subject.T
    t = np.array([1e20 * subject.times[-1], 1e300])
    close(curves(T, t), curves(T, np.full(2, np.inf)))


def the_parts_add_up(subject):
    T, t = subject.T, subject.times
    assert (T.splitting() >= 0).all()
    close([T.splitting().sum(), T.cdf(np.inf), T.laplace(0)], T.probability)
    close(T.splitting_pmf(t).sum(axis=1), T.pmf(t))
    assert ((T.pmf(t) >= 0) & (T.pmf(t) <= T.cdf(t) * (1 + SLACK))).all()
    close(T.conditional().cdf(t) * T.probability, T.cdf(t))


def the_variance_agrees_with_the_moments(subject):
    T = subject.T.conditional()
    try:
        variance = T.var()
    except pl.AccuracyError:  # which is allowed only for a time that is almost fixed
        close(T.moment(2), T.mean() ** 2, rtol=1e-4)
        return
    assert variance >= 0
    close(variance, T.moment(2) - T.mean() ** 2, atol=SLACK * T.moment(2))
    close(T.std() ** 2, variance)


def the_moments_agree_with_the_transform(subject):
    """exp(-x) lies between its Taylor polynomials of the second and the third degree."""
    T = subject.T.conditional()
    if T.mean() == 0:
        return
    s = 0.003 * T.moment(2) / T.moment(3)
    upper = 1 - s * T.mean() + s**2 * T.moment(2) / 2
    assert upper - s**3 * T.moment(3) / 6 - SLACK <= T.laplace(s) <= upper + SLACK


def the_moments_agree_with_the_curves(subject):
    """The mean of T^k is the integral of sf over t^k. A falling sf lies between two staircases."""
    T = subject.T.conditional()
    if T.mean() == 0:
        return
    end = 30 * T.moment(3) / T.moment(2)
    while T.sf(end) * end**2 > 1e-9 * T.moment(2):  # a few slow runs may hardly show in the moments
        end *= 2
    t = np.append(0, np.geomspace(min(T.mean(), subject.times[0]) / 100, end, 30))
    sf = T.sf(t)
    for k in (1, 2):
        widths = np.diff(t**k)
        assert sf[1:] @ widths <= T.moment(k) * (1 + SLACK)
        assert T.moment(k) <= sf[:-1] @ widths * (1 + 1e-6)
    if subject.smooth:
        t = np.append(0, end / 2.0 ** np.arange(int(np.log2(1 + end)) + 12, -1, -1))
        nodes, weights = np.polynomial.legendre.leggauss(12)
        halves = np.diff(t)[:, None] / 2
        points = t[:-1, None] + halves * (1 + nodes)
        mass = halves * weights * T.pdf(points)
        found = [mass.sum(), (mass * points).sum(), (mass * points**2).sum()]
        close(found, [T.sf(0), T.mean(), T.moment(2)], rtol=1e-6)


def the_density_is_the_slope_of_the_cdf(subject):
    T = subject.T
    t = between_looks(subject, 100)  # later, even a short step spans many periods
    step = 1e-5 * t
    points = np.array([t - step, t, t + step])
    cdf, pdf = T.cdf(points), T.pdf(points)
    trapezoids = (pdf[:-1] + pdf[1:]) / 2 * step
    agrees = abs(np.diff(cdf, axis=0) - trapezoids) <= 1e-3 * trapezoids + SLACK * cdf[1:]
    assert agrees.any(axis=0).all()  # a look, or the edge of a window, may lie on one side


def the_quantiles_invert_the_curves(subject):
    T = subject.T
    q = CHANCES * T.cdf(np.inf)
    t = T.ppf(q)
    assert np.isfinite(t).all()
    assert (T.cdf(t * (1 + SLACK)) >= q * (1 - SLACK)).all()
    assert (T.cdf(t * (1 - 1e-8) - 1e-300) <= q * (1 + SLACK)).all()
    if hasattr(T, "isf"):
        q = T.sf(np.inf) + CHANCES[1:3] * T.cdf(np.inf)
        t = T.isf(q)
        assert np.isfinite(t).all()
        assert (T.sf(t * (1 + SLACK)) <= q * (1 + SLACK)).all()
        assert (T.sf(t * (1 - 1e-8) - 1e-300) >= q * (1 - SLACK)).all()


def a_jump_is_the_quantile_of_its_own_height(subject):
    T, t = subject.T, subject.times
    looks = t[T.pmf(t) > 1e-6 * T.cdf(t)]
    later = T.cdf(np.inf) - T.cdf(looks)
    looks = looks[(later > 1e-6 * T.cdf(looks)) | (T.conditional().sf(looks) == 0)]
    close(T.ppf(T.cdf(looks)), looks, rtol=1e-8)
    looks = looks[T.pmf(looks) > 1e-6 * T.sf(looks)]
    close(T.isf(T.sf(looks)), looks, rtol=1e-8)


def the_ends_of_the_support(subject):
    T = subject.T.conditional()
    assert T.ppf(0) == T.isf(1) == 0
    end = T.ppf(1)
    assert T.isf(0) == end == subject.T.ppf(subject.T.probability)
    if end == np.inf:
        with suppress(pl.AccuracyError):  # which says that a chance is positive, but too small
            assert (T.logsf(subject.times) > -np.inf).all()
        return
    assert T.sf(end * (1 + 1e-12)) == 0
    assert end == 0 or T.sf(end * 0.999) > 0


def the_unit_of_time_changes_nothing_else(subject):
    T, t = subject.T, subject.times
    given = T.conditional() if hasattr(T, "conditional") else T
    off_the_looks = between_looks(subject, 1e5)
    for unit in (1e-12, 1e12):
        other = subject.make(unit)
        close(other.pdf(off_the_looks * unit) * unit, T.pdf(off_the_looks), rtol=1e-8)
        close([other.cdf(t * unit), other.sf(t * unit)], [T.cdf(t), T.sf(t)], rtol=1e-8)
        other = other.conditional() if hasattr(other, "conditional") else other
        close([other.mean(), other.ppf(0.4)], [given.mean() * unit, given.ppf(0.4) * unit])
        if hasattr(other, "moment"):
            close(other.moment(2), given.moment(2) * unit**2)
            close(other.splitting(), given.splitting())
            s = 1 / (given.mean() or 1)
            close(other.laplace(s / unit), given.laplace(s))


def a_value_does_not_depend_on_its_company(subject):
    used, fresh, t = subject.T, subject.make(1), subject.times
    alone = [curves(fresh, time) for time in t[::-2]]
    close(np.transpose(alone), curves(used, t)[:, ::-2])
    q = CHANCES[1:3] * used.cdf(np.inf)
    close([fresh.ppf(x) for x in q], used.ppf(q), rtol=1e-8)


def draws_are_quantiles(subject):
    T = subject.T.conditional()
    draws = T.rvs(30 if subject.smooth or not isinstance(T, pl.Delay) else 3, random_state=1)
    assert ((draws >= 0) & (draws < np.inf)).all()
    close(T.rvs(random_state=1), draws[0], rtol=1e-8)


def it_can_be_pickled_before_and_after_use(subject):
    t = subject.times[::3]
    expected = curves(subject.T, t)
    for T in (subject.make(1), subject.T):
        close(curves(pickle.loads(pickle.dumps(T)), t), expected)


def the_logarithms_agree_with_the_curves(subject):
    T = subject.T
    t = np.array([-1, 0, *subject.times, np.inf])
    for logarithm, values in zip([T.logpdf, T.logcdf, T.logsf], curves(T, t), strict=True):
        close(np.exp(logarithm(t[values > 0])), values[values > 0])
        with suppress(pl.AccuracyError):  # a schedule may refuse what is far below the floats
            close(np.exp(logarithm(t[values == 0])), 0)
    tiny = T.cdf(t) < 1e-20
    close(T.logsf(t[tiny]), -T.cdf(t[tiny]))


LAWS_GIVEN = [
    chances_are_chances,
    in_the_end_nothing_is_left,
    the_density_is_the_slope_of_the_cdf,
    the_quantiles_invert_the_curves,
    the_unit_of_time_changes_nothing_else,
    a_value_does_not_depend_on_its_company,
    it_can_be_pickled_before_and_after_use,
]
LAWS = [
    *LAWS_GIVEN,
    the_parts_add_up,
    the_variance_agrees_with_the_moments,
    the_moments_agree_with_the_transform,
    the_moments_agree_with_the_curves,
    a_jump_is_the_quantile_of_its_own_height,
    the_ends_of_the_support,
    draws_are_quantiles,
    the_logarithms_agree_with_the_curves,
]


def the_mean_lies_between_two_staircases(subject):
    T = subject.T
    t = np.linspace(0, T.detection, 41)
    sf = T.sf(t)
    assert sf[1:] @ np.diff(t) * (1 - SLACK) <= T.mean() <= sf[:-1] @ np.diff(t) * (1 + SLACK)
    assert 0 <= T.atom <= 1
    assert (T.cdf(T.detection), T.ppf(0)) == (1, 0)
    assert T.cdf(T.ppf(1)) == 1


LAWS_GIVEN.append(the_mean_lies_between_two_staircases)
