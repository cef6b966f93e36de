"""Seeded problems from the ranges that the accuracy promise covers, and their comparison."""

import numpy as np
import pytest
from exact import Exact, mp

import paperlib as pl

KINDS = ("spread", "rare", "drift", "repeated", "extinct", "reset", "general", "wells", "ring")


def draw(seed):
    """A process, a sensor and the keywords of `first_detection`."""
    rng = np.random.default_rng(seed)
    kind, N = KINDS[seed % len(KINDS)], int(rng.integers(1, 9))
    unit = rng.choice([1e-12, 1.0, 1.0, 1e12])

    def decades(low, high, size=None):
        return unit * 10 ** rng.uniform(low, high, size)

    birth, death = decades(-1, 1, (2, N + 1))
    if kind == "spread":
        birth, death = decades(-6, 6, (2, N + 1))
    elif kind == "rare":
        birth *= 10 ** rng.uniform(-16, -3)
    elif kind == "drift":
        death *= 10 ** rng.uniform(-12, -1)
    elif kind == "repeated":
        birth[:], death[:] = unit, rng.choice([0, 0, 1e-12 * unit, unit])
    elif kind == "extinct":
        birth, death = decades(-5, 2, (2, N + 1)) * (rng.random((2, N + 1)) > 0.12)
        birth[0] = 0
    birth[-1] = death[0] = 0
    process = pl.BirthDeath(birth, death)
    if kind == "reset":
        resume = decades(-4, 4) if rng.random() < 0.5 else None
        process = process.with_reset(decades(-4, 4), int(rng.integers(N + 1)), resume)
    elif kind in ("general", "wells", "ring"):
        shape = (N + 1, N + 1)
        if kind == "general":
            jumps = decades(-6, 6, shape) * (rng.random(shape) < 0.4)
        elif kind == "wells":
            well = rng.integers(3, size=N + 1)
            jumps = decades(-1, 1, shape) * np.where(
                well[:, None] == well, 1, 10 ** -rng.uniform(6, 14)
            )
        else:
            jumps = unit * np.roll(np.eye(N + 1), 1, axis=1)
        np.fill_diagonal(jumps, 0)
        level = np.append(rng.integers(N + 1, size=N), N)
        process = pl.MarkovChain(jumps - np.diag(jumps.sum(axis=1)), level)
    alpha, beta = decades(*rng.choice([(-1, 1), (-1, 1), (-10, 10), (-12, -6), (6, 12)]), 2)
    if kind == "repeated" and rng.random() < 0.5:
        alpha = beta = unit
    threshold = int(rng.integers(max(N // 2, 1), N + 1))
    keywords = {
        "threshold": threshold,
        "start": int(rng.integers(N + 1 if rng.random() < 0.3 else threshold)),
        "sensor_start": str(rng.choice(["active", "inactive", "stationary"])),
    }
    return process, pl.Sensor(alpha, beta * (rng.random() > 0.1)), keywords


def assert_close(name, computed, reference):
    __tracebackhide__ = True
    reference = np.array([complex(value) for value in np.ravel(reference)])
    np.testing.assert_allclose(np.ravel(computed), reference, rtol=1e-9, atol=1e-300, err_msg=name)


def check_against_mpmath(process, sensor, keywords, method="auto", every=3):
    """Compare every member with the reference, at every few doublings of time."""
    T = pl.first_detection(process, sensor, **keywords, method=method)
    exact = Exact(process, sensor, **keywords)
    if len(exact.states) == 0:
        assert_close("no time passes", [T.probability, T.cdf(1), T.pdf(1)], [exact.atom] * 2 + [0])
        return
    given = T.conditional()
    assert_close("probability", T.probability, exact.probability)
    assert_close("splitting", T.splitting(), exact.splitting())
    mean, second = exact.moment(1), exact.moment(2)
    assert_close("mean and std", [given.mean(), given.std()], [mean, mp.sqrt(second - mean**2)])
    if second < 1e300:
        assert_close("second moment", given.moment(2), second)
    fastest, longest = exact.rates.sum(axis=1).max(), float(mp.mnorm(exact.G, "inf"))
    s = np.array([1 / longest, fastest, (0.1 + 2j) / float(mean)])
    assert_close("laplace", T.laplace(s), [exact.laplace(z) for z in s.tolist()])

    ladder = []
    for t, matrix in exact.doublings(1.37e-14 / fastest):
        ladder.append((t, matrix))
        if t > longest * 2.0**62:
            break
    horizon = longest * (1e3 if method == "renewal" else 1e15)
    usable = [rung for rung in ladder if rung[0] < horizon]
    _check_curves(T, exact, usable[::every], method)
    _check_tail(T, exact, ladder)
    if process.level[keywords["start"]] < keywords["threshold"] and method != "renewal":
        before = Exact(process, sensor, **keywords, passage=True)
        _check_passage_given(T, exact, before, ladder, [3 / fastest, float(mean), 20 * longest])


def _check_curves(T, exact, rungs, method):
    t = np.array([time for time, _ in rungs])
    rows = [exact.p * matrix for _, matrix in rungs]
    pdf = np.array([(row * exact.exit)[0] for row in rows])
    pending = np.array([(row * exact.prospect)[0] for row in rows])
    never = mp.chop(1 - exact.probability, mp.mpf(10) ** -330)
    cdf, sf = exact.probability - pending, never + pending
    assert_close("pdf", T.pdf(t), pdf)
    assert_close("cdf", T.cdf(t), cdf)
    assert_close("sf", T.sf(t), sf)
    assert (np.diff(T.cdf(t)) >= 0).all()
    assert_close("conditional sf", T.conditional().sf(t), pending / exact.probability)
    if method == "renewal":
        return
    np.testing.assert_allclose(T.logpdf(t), [float(mp.log(f)) for f in pdf], rtol=1e-9, atol=1e-9)
    top = exact.into(exact.goal & (exact.level == exact.level.max()))
    assert_close("splitting_pdf", T.splitting_pdf(t)[:, -1], [(row * top)[0] for row in rows])
    # A quantile can be no sharper than its argument: skip times where the cdf is nearly flat.
    for name, inverse, q in (("ppf", T.ppf, cdf), ("isf", T.isf, sf)):
        sharp = (q > 1e-250) & (t * pdf > 1e-4 * q)
        assert_close(name, inverse(q[sharp].astype(float)), t[sharp])


def _check_tail(T, exact, ladder):
    found = []
    for t, matrix in ladder[-2:]:
        row = exact.p * matrix
        pdf = (row * exact.exit)[0]
        rate = pdf / (row * exact.prospect)[0]
        found.append((rate, pdf * mp.exp(rate * t)))
    if abs(found[0][1] / found[1][1] - 1) < 1e-200:  # even a faint repeated mode wins in the end
        assert_close("tail", T.tail(), found[1])
    elif not (np.tril(exact.rates, -2) > 0).any():
        with pytest.raises(pl.AccuracyError, match="repeated"):
            T.tail()


def _check_passage_given(T, exact, before, ladder, detections):
    shared = np.searchsorted(exact.states, before.states).tolist()
    if not np.isin(before.states, exact.states).all():
        return
    wanted = {next(k for k, (t, _) in enumerate(ladder) if t >= td) for td in detections}
    for k, (half, early) in enumerate(before.doublings(ladder[0][0]), start=1):
        if k in wanted:
            td, density = ladder[k][0], (exact.p * ladder[k][1] * exact.exit)[0]
            row, wait = before.p * early, ladder[k - 1][1] * exact.exit
            missed = [j for j, state in enumerate(exact.states) if before.goal[state]]
            pdf = mp.fsum((row * before.into([exact.states[j]]))[0] * wait[j] for j in missed)
            sf = mp.fsum(row[i] * wait[j] for i, j in enumerate(shared))
            atom = (row * early * before.into(exact.detected))[0]
            G = T.passage_given(td)
            assert_close(
                "passage_given",
                [G.atom, G.pdf(half), G.sf(half), G.cdf(half)],
                np.array([atom, pdf, sf, (density - sf) * bool(missed)]) / density,
            )
        if k >= max(wanted):
            return
