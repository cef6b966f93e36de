"""What a figure rests on: lines from the paper's formulas, and symbols from simulation.

The joint chain checks both. A check that fails is noted, and is raised only once the figure is
saved, so that whoever changes a formula gets to see what that does.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from paperlib._support.checks import Floats
from paperlib.book import reruns
from paperlib.inference.agreement import chi_square, densities
from paperlib.paper.resets import formulas_for
from paperlib.simulation.plan import Plan
from paperlib.simulation.runs import Runs
from paperlib.system.problem import Problem
from paperlib.theory.distribution import Distribution, can_happen
from paperlib.theory.times import first_detection

Case = Mapping[str, Any]  # the arguments of `first_detection`
Values = Callable[[], Any]
Bins = tuple[Callable[[Runs], Floats], Floats]  # what to count of each run, and between which edges

ENGINE = "joint chain"
_AGREEMENT = 1e-8
_VOUCHED = 1e-5  # the loosest accuracy that a function of `paper` promises, with room to spare
_BITS = 700
_MOST_LEVELS = 1000  # the formulas loop over the levels in Python
_QUANTILES = np.array([1e-4, 1e-3, *np.arange(1, 50) / 50, 1 - 1e-3, 1 - 1e-4])


class Line(NamedTuple):
    """The values of a curve, and the equation that gave them or else "joint chain"."""

    values: Any
    source: str

    def named(self, name: str) -> str:
        """The name of its series, which says so if the paper's formulas did not draw it."""
        return f"{name}, {ENGINE}" if self.source == ENGINE else name


class Sample(NamedTuple):
    """Simulated runs, summed up: by name, the edges of some bins, their counts and their sums."""

    runs: int
    detected: int
    edges: dict[Any, Floats]
    counts: dict[Any, Floats]
    sums: dict[Any, Floats]

    def density(
        self, name: Any, *, among: int | None = None, fewest: int = 25, every: int = 1
    ) -> tuple[Floats, Floats]:
        """As `histogram`. It is normalised by all the runs, or by those that it is `among`."""
        total = self.runs if among is None else among
        return densities(self.counts[name], self.edges[name], total, fewest=fewest, every=every)


class Evidence:
    """The lines and the samples of one figure.

    Args:
        strict: Whether the paper's formulas must draw every line, as they must in the book.
    """

    def __init__(self, *, strict: bool) -> None:
        self._strict = strict
        self._sources: list[str] = []
        self._faults: list[str] = []
        self._counts: list[tuple[str, Any, Any]] = []
        self._times: list[tuple[str, Any, Any]] = []  # one for each sample, and so independent
        self._runs: list[int] = []

    def line(
        self,
        equation: str,
        case: Case,
        by_paper: Values,
        by_chain: Values,
        *,
        vouched: bool = False,
        otherwise: Values | None = None,
    ) -> Line:
        """A curve from the paper's formulas; or from the joint chain, if floats cannot give it.

        Args:
            equation: The name of the formula.
            case: The problem, or one of the problems, that the curve is about.
            by_paper: Computes the curve from the formula.
            by_chain: Computes the same from the joint chain.
            vouched: Whether `by_paper` checks its own digits, so that rounding is no excuse.
            otherwise: A cruder way to the curve, to show a wrong formula that `by_paper` refuses.
        """
        exact = np.asarray(by_chain(), float)
        formula = _formula_error(case)
        values = _attempt(by_paper) if formula is not None else None
        error = math.inf if values is None else _relative_error(values, exact)
        if formula is not None and formula > _AGREEMENT:
            self._faults.append(f"Eq. 4 or one of its pieces is off by a relative {formula:.2g}")
            values = _attempt(otherwise) if values is None and otherwise else values
        elif error > _AGREEMENT and (self._strict or (vouched and _far_off(values, exact))):
            self._faults.append(f"{equation} is off by a relative {error:.2g}")
        elif error > _AGREEMENT:
            values = None
        line = Line(exact, ENGINE) if values is None else Line(values, equation)
        self._sources.append(line.source)
        return line

    def drawn_by(self, equations: str) -> str:
        """For a caption: what has drawn the lines so far."""
        why = "cannot give eight digits in floats, or does not apply"
        if ENGINE not in self._sources:
            return equations
        if set(self._sources) == {ENGINE}:
            return f"the {ENGINE}, since the paper's route {why}"
        return f"{equations}, or the {ENGINE} where that {why}; the CSV says which"

    def sample(self, case: Case, bins: Mapping[Any, Bins], *, n: int, seed: int) -> Sample:
        """Simulate a block of runs at a time, and keep only what falls into some bins.

        The detection times are also tested against the joint chain.
        """
        law = first_detection(**case)
        cuts = _cuts(law)
        by_time = np.zeros(len(cuts) + 1)
        edges = {name: np.asarray(own, float) for name, (_, own) in bins.items()}
        counts = {name: np.zeros(len(own) - 1) for name, own in edges.items()}
        sums = {name: np.zeros(len(own) - 1) for name, own in edges.items()}
        total = reruns.affordable_count(**case, n=n, seed=seed)
        for runs in _blocks(case, total, seed):
            up_to = np.sort(runs.detection).searchsorted(cuts, side="right")
            by_time += np.diff(up_to, prepend=0, append=len(runs.detection))
            for name, (measure, _) in bins.items():
                values = np.sort(measure(runs))
                places = values.searchsorted(edges[name])
                counts[name] += np.diff(places)
                sums[name] += np.diff(np.append(0, values[: places[-1]].cumsum())[places])
        chances = np.diff(law.cdf(cuts), prepend=0, append=1)
        self._times.append((f"m = {case['threshold']} and {case['sensor']}", by_time, chances))
        self._runs.append(total)
        return Sample(total, int(by_time[:-1].sum()), edges, counts, sums)

    def expect(self, what: str, counts: Any, chances: Any) -> None:
        """Note counts of simulated runs that must agree with these chances."""
        self._counts.append((what, counts, chances))

    @property
    def runs(self) -> str:
        """For a caption: how many runs each sample has."""
        fewest = min(self._runs, default=0)
        most = max(self._runs, default=0)
        return f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"

    def check(self) -> None:
        """Raise an `AssertionError` that names the first check that fails."""
        if self._faults:
            raise AssertionError(f"paperlib does not obey the {ENGINE}: {self._faults[0]}")
        fits = [reruns.must_agree(what, chi_square, *test) for what, *test in self._times]
        for what, *test in self._counts:
            reruns.must_agree(what, chi_square, *test)
        reruns.must_agree("all the runs together", fits)


def _blocks(case: Case, n: int, seed: int) -> Iterator[Runs]:
    """The runs that `simulate` would give, a few at a time."""
    if n:
        plan = Plan(Problem.checked(**{"sensor_start": "active", **case}), n, "auto", seed, cores=1)
        yield from (Runs(*columns) for columns in plan.blocks(0, n))


def _attempt(compute: Values) -> Floats | None:
    try:
        with np.errstate(all="ignore"):
            return np.asarray(compute(), float)
    except (ArithmeticError, TypeError, ValueError):  # a float in a formula upsets a Decimal
        return None


def _relative_error(values: Floats, exact: Floats) -> float:
    with np.errstate(all="ignore"):
        errors = np.where(values == exact, 0, abs(values - exact) / abs(exact))
    return float(np.nan_to_num(errors, nan=math.inf).max(initial=0))


def _far_off(values: Floats | None, exact: Floats) -> bool:
    """Whether a curve is wrong by more than `paper` allows itself, beside the curve's peak."""
    if values is None:
        return False
    return bool(abs(values - exact).max(initial=0) > _VOUCHED * abs(exact).max(initial=0))


def _formula_error(case: Case) -> float | None:
    """Of the formulas themselves, with so many digits that rounding plays no part.

    It is None if they do not apply to the case.
    """
    process = case["process"]
    law = first_detection(**case)
    if len(process.level) > _MOST_LEVELS or law.cdf(0) == law.probability:
        return None
    try:
        formulas = partial(formulas_for(process), **case)
        formulas(s=1.0).splitting  # noqa: B018
    except (TypeError, ValueError):  # it refuses a process, or a start, that it does not cover
        return None
    mean = law.conditional().mean()
    with gmpy2.context(precision=_BITS):
        transform = formulas(s=1 / gmpy2.mpfr(mean)).detection
        by_level = formulas(s=gmpy2.mpfr("1e-30") / mean).splitting
    exact = np.append(law.laplace(1 / mean), law.splitting()[: len(by_level)])
    return _relative_error(np.array([transform, *by_level], float), exact)


def _cuts(law: Distribution) -> Floats:
    """Times that share out the alarms evenly, with more in both tails. Past the last is "never"."""
    quantiles = law.conditional().ppf(_QUANTILES) if can_happen(law) else []
    return np.unique([*quantiles, np.finfo(float).max])
