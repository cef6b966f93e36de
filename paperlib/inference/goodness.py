"""Whether a fitted law describes the times that it was fitted to.

Time is cut into cells with about equal numbers of detections. The fitted law is compared, by
the ratio of likelihoods, with one whose chance in each cell is scaled freely. For exact times that
is the G-test of the counts. A run that is censored, or known only to an interval, counts with the
chance of its interval under either law, so the times of giving up need no model. Nor do those of
late entry, since each run counts given that it lasted until then.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from paperlib._support.checks import Floats, Ints, Mask
from paperlib.inference.agreement import ChiSquare
from paperlib.inference.experiments import Study
from paperlib.inference.observations import Bounds
from paperlib.inference.recording import spacing_of_ties
from paperlib.theory.log_chances import Law

_FEWEST = 8  # runs in a cell
_MOST_CELLS = 30
_PARTS = 8  # intervals that cover their cells alike, to one part in so many, are taken together
_STEP = 1e-4
_LOG_LEAST = -700  # of a share, so that it stays a float


class Goodness(NamedTuple):
    """The test of all the data and that of each experiment; None where the runs are too few."""

    overall: ChiSquare | None
    each: list[ChiSquare | None]

    @classmethod
    def of(cls, study: Study, x: Floats) -> "Goodness":
        """A shared parameter is held fixed in each test, or it could hide how the groups differ."""
        shared = study.involved.sum(axis=0) > 1
        each = [
            likelihood_ratio_test(e.bounds, e.entry, partial(study.law, e), x, involved & ~shared)
            for e, involved in zip(study.experiments, study.involved, strict=True)
        ]
        tests = [test for test in each if test]
        spent = int(shared.sum()) if len(tests) == len(each) else 0
        dof = sum(test.dof for test in tests) - spent
        return cls(_test(sum(test.statistic for test in tests), dof), each)


def _test(statistic: float, dof: int) -> ChiSquare | None:
    if dof < 1:
        return None
    return ChiSquare(statistic, dof, float(scipy.special.chdtrc(dof, statistic)))


def likelihood_ratio_test(
    bounds: Bounds, entry: Floats, law_at: Callable[[Floats], Law], x: Floats, fitted: Mask
) -> ChiSquare | None:
    """Test the law with the parameters x, some of which were `fitted` to these runs alone."""
    if np.count_nonzero(bounds.detected) < _FEWEST:
        return None
    law = law_at(x)
    bounds = bounds.after(entry)
    edges = _edges(bounds, entry, law)
    logs = law.log_chance(edges[:-1], edges[1:])
    possible = logs > -np.inf  # a cell may lie within a periodic sensor's sleep
    edges = np.append(edges[:-1][possible], np.inf)
    logs = logs[possible]
    edges[0] = entry.min()
    if len(logs) < 2:
        return None
    directions = _directions(law_at, x, fitted, edges, logs)
    dof = len(logs) - 1 - directions.shape[1]
    if dof < 1:
        return None
    shares, counts = _shares(bounds, law, edges, logs)
    start = np.log(counts @ (shares / shares.sum(axis=1, keepdims=True)) + 0.5)
    late = entry[entry > edges[0]]
    if len(late):
        later, entered = _shares(Bounds(late, np.full(len(late), np.inf)), law, edges, logs)
        shares = np.vstack([shares, later])
        counts = np.append(counts, -entered)
        start = logs
    # Scaling the cells as the parameters would is allowed on both sides, so it drops out.
    free = _highest(shares, counts, start, np.eye(len(logs)))
    return _test(max(2 * (free - _highest(shares, counts, logs, directions)), 0.0), dof)


def _edges(bounds: Bounds, entry: Floats, law: Law) -> Floats:
    """The cells end at recorded times, so that no cell splits a tie or a step of a grid."""
    ends = np.sort(bounds.upper[bounds.detected])
    size = max(_FEWEST, math.ceil(len(ends) / min(2 * len(ends) ** 0.4 + 1, _MOST_CELLS)))
    edges = [entry.min()]
    used = 0
    while used + size <= len(ends):
        edges.append(ends[used + size - 1])
        used = int(np.searchsorted(ends, edges[-1], side="right"))
    if len(ends) - used < _FEWEST:
        edges.pop()
    # The times before and after all detections are cells too, if enough runs are due or left there.
    step = spacing_of_ties(bounds.upper[bounds.exact])  # a time on a grid may have been rounded up
    begins = np.where(bounds.exact, (1 - 1e-9) * bounds.lower - step, bounds.lower)
    first = edges[0]
    earliest = max(begins[bounds.detected].min(), edges[0])
    lower, upper = np.array([[first, earliest], [ends[-1], np.inf], [first, np.inf]]).T
    before, after, watched = law.log_chance(lower, upper)
    early_runs = min(len(ends), (entry < earliest).sum())
    if earliest >= 0 and early_runs * np.exp(before - watched) >= _FEWEST:
        edges.insert(1, earliest)
    left = (bounds.lower[~bounds.detected] >= ends[-1]).sum()
    if max(left, len(ends) * np.exp(after - watched)) >= _FEWEST:
        edges.append(ends[-1])
    return np.array([*edges, np.inf])


def _directions(
    law_at: Callable[[Floats], Law], x: Floats, fitted: Mask, edges: Floats, logs: Floats
) -> Floats:
    """Independent ways in which the parameters change the logarithms of the cells' chances."""
    slopes = np.zeros((len(logs), len(x)))
    for i, step in enumerate(_STEP * np.eye(len(x))[fitted]):
        try:
            slopes[:, i] = (law_at(x + step).log_chance(edges[:-1], edges[1:]) - logs) / _STEP
        except (ValueError, ArithmeticError):  # at the end of the model's range
            continue
    axes, sizes, _ = np.linalg.svd(slopes - slopes.mean(axis=0), full_matrices=False)
    return axes[:, sizes > 1e-6]


def _shares(bounds: Bounds, law: Law, edges: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """For each kind of run, the share of each cell that its interval covers, and their number."""
    lower, upper = bounds
    last = np.searchsorted(edges, upper) - 1
    first = np.clip(np.searchsorted(edges, lower, side="right") - 1, 0, last)

    def covered(runs: Mask, cells: Ints, begin: Floats, end: Floats) -> Floats:
        share = np.ones(len(runs))
        pairs = begin[runs] + 1j * end[runs]  # these sort far faster than rows do
        # Many runs have the same interval, so find the chance of each interval only once.
        _, first_run, interval_of_run = np.unique(pairs, return_index=True, return_inverse=True)
        by_interval = law.log_chance(begin[runs][first_run], end[runs][first_run])
        chances = by_interval[interval_of_run]
        share[runs] = np.exp(np.clip(chances - logs[cells[runs]], _LOG_LEAST, 0))
        return share

    several = first < last
    head = covered(several & (lower > edges[first]) & (lower >= 0), first, lower, edges[first + 1])
    tail = covered(several & (upper < edges[last + 1]), last, edges[last], upper)
    traits = np.array([first, last, *(-_PARTS * np.log([head, tail])).astype(int)])
    codes = np.ravel_multi_index(tuple(traits), traits.max(axis=1) + 1)
    _, one, kind, counts = np.unique(
        codes, return_index=True, return_inverse=True, return_counts=True
    )
    cells = np.arange(len(logs))
    shares = ((first[one, None] <= cells) & (cells <= last[one, None])).astype(float)
    for cell, share in (first, head), (last, tail):
        shares[np.arange(len(one)), cell[one]] *= np.bincount(kind, share) / counts
    return shares, counts.astype(float)


def _highest(shares: Floats, counts: Floats, logs: Floats, directions: Floats) -> float:
    """The highest log-likelihood as the cells' log-chances move along the given columns."""
    with np.errstate(divide="ignore"):
        log_shares = np.log(shares)
    runs = counts[counts > 0].sum()

    def cost(move: Floats) -> tuple[float, Floats]:
        cells = scipy.special.log_softmax(logs + directions @ move)
        each = np.logaddexp.reduce(log_shares + cells, axis=1)
        seen = counts @ np.exp(log_shares + cells - each[:, None])
        return -counts @ each / runs, (counts.sum() * np.exp(cells) - seen) @ directions / runs

    start = np.zeros(directions.shape[1])
    if not len(start):
        return -runs * cost(start)[0]
    options = {"ftol": 1e-5 / runs, "gtol": 0}
    best = scipy.optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
    return -runs * float(best.fun)
