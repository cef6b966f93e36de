"""Maximum-likelihood fits to detection times."""

import inspect
import math
import textwrap
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paperlib._support import checks
from paperlib._support.checks import AccuracyError, Floats
from paperlib._support.isolation import isolated
from paperlib._support.messages import InferenceWarning, UnidentifiedWarning, warn
from paperlib.inference import diagnosis, search
from paperlib.inference.agreement import ChiSquare
from paperlib.inference.experiments import Placed, Study
from paperlib.inference.goodness import Goodness
from paperlib.inference.groups import grouped
from paperlib.inference.limits import LimitMetError
from paperlib.inference.profile_likelihood import NEGLIGIBLE, Cost, Point, descend
from paperlib.inference.search import Optimum
from paperlib.system.problem import Problem, Start
from paperlib.system.processes import MarkovChain
from paperlib.system.sensors import AnySensor
from paperlib.theory.distribution import Distribution
from paperlib.theory.log_chances import Law
from paperlib.theory.times import first_detection, first_passage

_DOUBTFUL = 0.01  # a goodness of fit below this sends the search to other starts
_HAIR = 1e-13  # of a parameter; enough to change its last digits


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` found. The first four attributes are dictionaries by parameter name.

    With `groups`, the fitted `process`, `sensor`, `detection` and `passage` are dicts by label.

    Attributes:
        estimate: The values that make the data most likely.
        standard_error: From the curvature of the log-likelihood; inf if not identified. If an
            estimate lies on a limit of the model, they come from the widths of the intervals.
        interval: The profile-likelihood interval (low, high). An end that the data do not bound
            is 0 or inf, or the limit that the model sets, such as a sensitivity of 1.
        unidentified: For each parameter with such an end, a sentence that says what is wrong.
        confidence: The confidence level of the intervals.
        log_likelihood: Its value at the estimate.
        process: The fitted process.
        sensor: The fitted sensor.
        detection: The fitted distribution of the detection time.
        passage: The distribution of the first passage time, which was not observed.
        goodness_of_fit: A chi-square test of the fitted distribution against the data, with
            `statistic`, `dof` and `p`; None if the data are too few. `fit` warns if p < 1e-5.
            With `groups` it is the sum of a test of each, and the printed fit lists those.
        covariance: Of the estimates, in the order of `guess`. Its diagonal holds the squares of
            the standard errors.
    """

    estimate: dict[str, float]
    standard_error: dict[str, float]
    interval: dict[str, tuple[float, float]]
    unidentified: dict[str, str]
    confidence: float
    log_likelihood: float
    process: Any
    sensor: Any
    detection: Any
    passage: Any
    goodness_of_fit: ChiSquare | None = None
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    _tests: dict[Hashable, ChiSquare | None] = field(default_factory=dict)

    def __repr__(self) -> str:
        rows = [("parameter", "estimate", "std. error", f"{100 * self.confidence:g}% interval")]
        for name, value in self.estimate.items():
            error = self.standard_error[name]
            low, high = self.interval[name]
            if name in self.unidentified:
                rows.append((name, "not identified", "", f"{low:.3g} to {high:.3g}"))
            else:
                digits = max(3, 2 - math.floor(math.log10(error / value)))
                value_text, *ends = (f"{x:#.{digits}g}".rstrip(".") for x in (value, low, high))
                rows.append((name, value_text, f"{error:.2g}", " to ".join(ends)))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if self.goodness_of_fit:
            lines.append(f"goodness of fit: {diagnosis.in_brief(self.goodness_of_fit)}")
            lines += [f"  {x}: {diagnosis.in_brief(test)}" for x, test in self._tests.items()]
        return "\n".join(lines + [textwrap.fill(why, 80) for why in self.unidentified.values()])


def goodness_of_group(found: Fit, label: Hashable) -> ChiSquare | None:
    """The goodness of fit for one group alone."""
    return found._tests[label]


@isolated
def fit(
    model: Callable[..., tuple[MarkovChain, AnySensor]],
    times: ArrayLike,
    *,
    guess: Mapping[str, float],
    threshold: int | Mapping[Any, int],
    start: Start | Mapping[Any, Start] = 0,
    sensor_start: str = "active",
    direction: str = "up",
    censored: ArrayLike | None = None,
    resolution: float | None = None,
    groups: Any = None,
    entry: ArrayLike | None = None,
    confidence: float = 0.95,
) -> Fit:
    """Fit parameters of the process, the sensor or both to detection times from independent runs.

    The search begins at `guess` and tries a few other starts, or many if the result is in doubt.
    It warns if the data do not identify a parameter, if it meets a second fit that is about as
    good, if the model does not fit, if times given as exact lie on a grid that is coarse enough
    to matter, and if it had to assign times to the looks or windows of a schedule.

    Args:
        model: A function that takes the parameters by name and returns `(process, sensor)`.
            A sensor's `sensitivity` may depend on them, but its schedule may not. It may limit a
            parameter by raising `ValueError` beyond some value, as the sensors do for a
            sensitivity above 1.
        times: The detection time of each run; inf for a run that is known never to end.
            Or one row (lower, upper] for each run: an upper of inf is a censored run, equal ends
            are an exact time, and a negative lower end takes in a detection at time 0.
        guess: A rough value for each parameter. Parameters are positive and continuous.
        threshold: The level m.
        start: The state in which each run began, or a sequence with the probability of each.
        sensor_start: "active", "inactive" or "stationary".
        direction: "up" detects a level >= `threshold`, and "down" a level <= `threshold`.
        censored: True for each run that was given up at its time, with nothing detected.
        resolution: The times were rounded to the nearest multiple of this. If the last runs were
            given up within a step, all runs that reached that step count as censored at its start.
            It warns if earlier time limits within steps bias the estimates.
        groups: A label for each run, such as its concentration, to fit several experiments at once.
            The model is then called as `model(label, **parameters)`, and `threshold` and `start`
            may be dicts by label. The fit of each group is tested, so a label must not depend on
            how its run ended: for `Inspections`, give the dates that were planned. Labels that
            look the same, such as an é typed in two ways, are one group. Labels that the model
            ignores change nothing, unless one group was plainly given up sooner than the others.
        entry: The time from which each run was watched, if it would not be in the data had it ended
            sooner. One number is a dead time. A look at that very time counts as watched if any
            run of any group was detected at such a look, and a warning says which was decided.
        confidence: The confidence level of the intervals.

    Returns:
        The estimates, their intervals and a test of the fit. Print it for a summary.

    Example:
        >>> import paperlib as pl
        >>> def model(lam):
        ...     return pl.models.binding(N=20, lam=lam, k=1), pl.Sensor(alpha=1, beta=1)
        >>> times = [3.1, 48.0, 12.7, 25.2, 7.9, 50.0]
        >>> pl.fit(model, times, censored=[0, 0, 0, 0, 0, 1], guess={"lam": 0.2}, threshold=5)
        parameter   estimate   std. error   95% interval
        lam         0.0897     0.012        0.0664 to 0.115
    """
    data = grouped(times, censored, entry, groups)
    names, origin = _parameters(model, guess, labelled=groups is not None)
    if not 0.5 <= checks.non_negative("confidence", confidence) < 1:
        raise ValueError(f"confidence must be at least 0.5 and below 1, got {confidence}")
    z = -NormalDist().inv_cdf((1 - confidence) / 2)

    def system_at(label: Hashable, x: Floats) -> tuple[MarkovChain, AnySensor]:
        values = dict(zip(names, np.exp(x).tolist(), strict=True))
        pair = model(**values) if groups is None else model(label, **values)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"model must return (process, sensor), got {checks.shown(pair)}")
        return pair

    def laws_at(x: Floats) -> list[Law]:
        question = threshold, start, sensor_start, direction
        return [Law(group.problem(*system_at(group.label, x), *question)) for group in data]

    laws = laws_at(origin)
    if groups is not None and len(origin) > 1:
        # Groups with parameters of their own may share a guess. A hair away, their models differ.
        with suppress(ValueError):  # the guess may lie on a limit
            laws = laws_at(origin - _HAIR * np.arange(len(origin)))
    experiments, liberties = Placed.of(data, resolution, laws)
    study, found, highest = _best_fit_within_limits(Study.of(experiments, system_at, origin), z)
    best, _, edges = found.optimum
    unidentified = {
        name: diagnosis.why_unidentified(names, i, found.optimum, study.involved)
        for i, (name, (low, high)) in enumerate(zip(names, edges, strict=True))
        if not (low.closed and high.closed)
    }
    for note in liberties + _notes(study, found, names, rounded=resolution is not None):
        warn(InferenceWarning(note))
    if unidentified:
        warn(UnidentifiedWarning(" ".join(unidentified.values()), list(unidentified)))

    problems = {e.group.label: study.problem(e, best.x) for e in experiments}

    def of_each(part: Callable[[Problem], Any]) -> Any:
        parts = {label: part(problem) for label, problem in problems.items()}
        return parts[None] if groups is None else parts

    intervals, covariance = found.optimum.uncertainty(z)
    return Fit(
        estimate=dict(zip(names, np.exp(best.x).tolist(), strict=True)),
        standard_error=dict(zip(names, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
        interval=dict(zip(names, intervals, strict=True)),
        unidentified=unidentified,
        confidence=float(confidence),
        log_likelihood=highest,
        process=of_each(lambda problem: problem.process),
        sensor=of_each(lambda problem: problem.sensor),
        detection=of_each(lambda problem: first_detection(**problem._asdict())),
        passage=of_each(_passage),
        goodness_of_fit=found.goodness.overall,
        covariance=covariance,
        _tests={} if groups is None else dict(zip(problems, found.goodness.each, strict=True)),
    )


@isolated
def log_likelihood(
    process: MarkovChain | Mapping[Any, MarkovChain],
    sensor: AnySensor | Mapping[Any, AnySensor],
    times: ArrayLike,
    *,
    threshold: int | Mapping[Any, int],
    start: Start | Mapping[Any, Start] = 0,
    sensor_start: str = "active",
    direction: str = "up",
    censored: ArrayLike | None = None,
    resolution: float | None = None,
    groups: Any = None,
    entry: ArrayLike | None = None,
) -> float:
    """The number that `fit` maximises, for your own sampler or optimiser.

    Each run adds the logarithm of its density, or of its chance if it is censored, an interval or
    an alarm at a look.

    It keeps its digits where those chances are far too small for a float, and is -inf if the model
    rules a run out. Under a schedule it is -inf too if a chance falls by a factor of 1e-300 within
    a single period.

    Args:
        process: A `BirthDeath` or any `MarkovChain`; with `groups`, it may be a dict by label.
        sensor: Any sensor; with `groups`, it may be a dict by label.
        times: The detection time of each run, or a row (lower, upper] for each, as for `fit`.
        threshold: The level m.
        start: The state in which each run began, or a sequence with the probability of each.
        sensor_start: "active", "inactive" or "stationary".
        direction: "up" detects a level >= `threshold`, and "down" a level <= `threshold`.
        censored: True for each run that was given up at its time, with nothing detected.
        resolution: The step to which the times were rounded, as for `fit`.
        groups: A label for each run, as for `fit`.
        entry: The time from which each run was watched, as for `fit`.

    Returns:
        The natural logarithm of the likelihood.

    Example:
        >>> import paperlib as pl
        >>> process, sensor = pl.models.binding(N=20, lam=0.1, k=1), pl.Sensor(1, 1)
        >>> round(pl.log_likelihood(process, sensor, [3.1, 48.0, 1e5], threshold=5), 3)
        -5056.093
    """
    data = grouped(times, censored, entry, groups)
    question = threshold, start, sensor_start, direction
    laws = [Law(group.problem(process, sensor, *question)) for group in data]
    experiments, liberties = Placed.remembered(data, resolution, laws)
    for note in liberties:
        warn(InferenceWarning(note))
    return sum(x.likelihood.total(law) for x, law in zip(experiments, laws, strict=True))


def _parameters(
    model: Callable[..., object], guess: Mapping[str, float], *, labelled: bool
) -> tuple[list[str], Floats]:
    if not callable(model):
        raise TypeError(
            f"model must be a function that returns (process, sensor), got {checks.shown(model)}"
        )
    if not isinstance(guess, Mapping) or not guess:
        raise TypeError(f"guess must be a dict such as {{'lam': 0.1}}, got {checks.shown(guess)}")
    label = ["label"] if labelled else []
    try:
        inspect.signature(model).bind(*label, **guess)
    except TypeError as error:
        first = ", after a first one for the label of the group" if labelled else ""
        raise TypeError(f"guess must name the arguments of model{first}: {error}") from None
    values = [checks.non_negative(f"the guess for {k}", v, zero=False) for k, v in guess.items()]
    return list(guess), np.log(values)


def _passage(problem: Problem) -> Distribution:
    process, _, threshold, start, _, direction = problem
    return first_passage(process, threshold=threshold, start=start, direction=direction)


class _Found(NamedTuple):
    optimum: Optimum
    goodness: Goodness
    rival: Point | None  # about as good, yet outside the intervals


def _best_fit_within_limits(study: Study, z: float) -> tuple[Study, _Found, float]:
    """A model shows a limit only when the search runs into it. The search is then made anew."""
    while True:
        try:
            return study, *_best_fit(study, z)
        except LimitMetError as met:
            study = study._replace(limits=met.limits)


def _best_fit(study: Study, z: float) -> tuple[_Found, float]:
    """The best fit and its log-likelihood, from the quick cost if that proves accurate."""
    for cost in study.quick_cost(), study.full_cost:
        found = _search(study, study.watching_for_limits(cost), z)
        if not study.involved.all():  # a parameter may bear on a group only away from the guess
            wary = study._replace(involved=np.ones_like(study.involved))
            ends = [edge.point.x for pair in found.optimum.edges for edge in pair]
            if found.rival:
                ends.append(found.rival.x)
            wary_cost = wary.quick_cost()
            if not np.allclose([*map(cost, ends)], [*map(wary_cost, ends)], 0, NEGLIGIBLE):
                return _best_fit(wary, z)
        lowest = study.full_cost(found.optimum.best.x)
        if abs(lowest - found.optimum.best.cost) < NEGLIGIBLE:
            break
    return found, -lowest


def _search(study: Study, cost: Cost, z: float) -> _Found:
    """Search from the guess and from a few other starts; from many, if the result is in doubt."""
    begin = search.possible_start(cost, study.guess)
    optimum = None if begin is None else search.explore(cost, begin, z, study.limits)
    goodness = Goodness.of(study, optimum.best.x) if optimum else Goodness(None, [])
    starts = search.likely_rivals(optimum, study.involved) if optimum else []
    identified = optimum is not None and optimum.identified
    fits_well = goodness.overall is not None and goodness.overall.p > _DOUBTFUL
    if not (identified and fits_well):
        typical_time = float(np.median([e.bounds.typical_time for e in study.experiments]))
        others = search.other_starts(study.guess, typical_time)
        merely_untested = identified and goodness.overall is None
        if optimum and merely_untested and len(study.guess) == 1:
            others = search.other_dips(cost, optimum.best, others)
        starts += others

    points = [descend(cost, x, 10 * NEGLIGIBLE, study.limits) for x in starts]
    points += [optimum.best] if optimum else []
    points.sort(key=lambda point: point.cost)
    if begin is None and points[0].cost == math.inf:
        raise ValueError(diagnosis.why_impossible(study))
    if not optimum or points[0].cost < optimum.best.cost - 10 * NEGLIGIBLE:
        optimum = search.explore(cost, points[0].x, z, study.limits)
        if not optimum:
            raise AccuracyError(
                "the search for the best fit did not settle, and the likelihood may have no "
                "maximum within the model's range; try another guess, fewer parameters or another "
                f"model. {diagnosis.ON_JOINT_LIMITS}"
            )
        goodness = Goodness.of(study, optimum.best.x)
    as_good = optimum.best.cost + z**2 / 2 - 0.05  # clear of the intervals' own ends
    rivals = (point for point in points if point.cost < as_good and not optimum.covers(point.x))
    return _Found(optimum, goodness, next(rivals, None))


def _notes(study: Study, found: _Found, names: list[str], *, rounded: bool) -> list[str]:
    """Each reason to doubt the fit."""
    best = found.optimum.best
    notes = diagnosis.joint_limit(study, found.optimum, names)
    if rounded:
        notes += diagnosis.limits_within_steps(study, names, best)
    else:
        notes += diagnosis.tied_times(study, best)
    notes += diagnosis.why_bad(study, found.goodness)
    return notes + ([diagnosis.second_fit(names, found.rival, best)] if found.rival else [])
