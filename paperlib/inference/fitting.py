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
from paperlib.inference import assumptions, diagnosis, search
from paperlib.inference.agreement import ChiSquare
from paperlib.inference.experiments import Experiment, Study, placed, remembered
from paperlib.inference.goodness import Goodness
from paperlib.inference.groups import Group, grouped
from paperlib.inference.limits import LimitMetError
from paperlib.inference.profile_likelihood import NEGLIGIBLE, Cost, descend
from paperlib.inference.recording import Recording
from paperlib.inference.region import Region
from paperlib.inference.search import Optimum
from paperlib.system.problem import Problem, Start
from paperlib.system.processes import MarkovChain
from paperlib.system.sensors import AnySensor
from paperlib.theory.distribution import Distribution
from paperlib.theory.log_chances import Law
from paperlib.theory.times import first_detection, first_passage

_DOUBTFUL = 0.01  # a goodness of fit below this sends the search to other starts
_MOST_VALLEYS = 20
_HAIR = 1e-13  # of a parameter; enough to change its last digits


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` found. The first four attributes are dictionaries by parameter name.

    With `groups`, the fitted `process`, `sensor`, `detection` and `passage` are dicts by label.

    Attributes:
        estimate: The values that make the data most likely.
        standard_error: From the curvature of the log-likelihood; inf if not identified. On a
            limit of the model, or with a second maximum, they come from the intervals' widths.
        interval: The profile-likelihood interval (low, high), which spans every value that the
            search found to fit about as well. An end that the data do not bound is 0 or inf, or
            the limit that the model sets, such as a sensitivity of 1.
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
    _second_fit: str = ""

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
        findings = filter(None, [*self.unidentified.values(), self._second_fit])
        return "\n".join(lines + [textwrap.fill(finding, 80) for finding in findings])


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
    rounding: str = "nearest",
    groups: Any = None,
    entry: ArrayLike | None = None,
    confidence: float = 0.95,
) -> Fit:
    """Fit parameters of the process, the sensor or both to detection times from independent runs.

    The search begins at `guess` and tries a few other starts, or many if the result is in doubt.
    It warns of three findings, which the result shows too: that the data do not identify a
    parameter, that a second fit is about as good, and that the model does not fit.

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
        resolution: The times of the alarms were rounded to multiples of this; 0 says that they are
            exact. If the last runs were given up within a step, all runs that reached that step
            count as censored at its start.
        rounding: How they were rounded: "nearest", "up" or "down".
        groups: A label for each run, such as its concentration, to fit several experiments at once.
            The model is then called as `model(label, **parameters)`, and `threshold` and `start`
            may be dicts by label. The fit of each group is tested, so a label must not depend on
            how its run ended: for `Inspections`, give the dates that were planned. Labels that
            look the same, such as an é typed in two ways, are one group. Labels that the model
            ignores change nothing, unless one group was plainly given up sooner than the others.
        entry: The time from which each run was watched, if it would not be in the data had it ended
            sooner. One number is a dead time. It may be the very time of a look only if some run
            was detected at such a look; otherwise put it before or after the look.
        confidence: The confidence level of the intervals.

    Returns:
        The estimates, their intervals and a test of the fit. Print it for a summary.

    Raises:
        ValueError: If the schedule cannot produce a time, or if the times lie on a grid that is
            coarse enough to matter and `resolution` is not given. The message says what to pass.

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
    recording = Recording.checked(resolution, rounding)
    question = threshold, start, sensor_start, direction
    return analysed(model, data, recording, guess, question, confidence).fit


class Analysis(NamedTuple):
    """A fit, with what the command needs to say more about it."""

    fit: Fit
    region: Region
    experiments: list[Experiment]


@isolated
def analysed(
    model: Callable[..., tuple[MarkovChain, AnySensor]],
    data: list[Group],
    recording: Recording,
    guess: Mapping[str, float],
    question: tuple[Any, Any, str, str],
    confidence: float = 0.95,
) -> Analysis:
    """The work of `fit`. `question` has its threshold, start, sensor_start and direction."""
    labelled = data[0].label is not None
    names, origin = _parameters(model, guess, labelled=labelled)
    if not 0.5 <= checks.non_negative("confidence", confidence) < 1:
        raise ValueError(f"confidence must be at least 0.5 and below 1, got {confidence}")
    z = -NormalDist().inv_cdf((1 - confidence) / 2)

    def system_at(label: Hashable, x: Floats) -> tuple[MarkovChain, AnySensor]:
        values = dict(zip(names, np.exp(x).tolist(), strict=True))
        pair = model(label, **values) if labelled else model(**values)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"model must return (process, sensor), got {checks.shown(pair)}")
        return pair

    def laws_at(x: Floats) -> list[Law]:
        return [Law(group.problem(*system_at(group.label, x), *question)) for group in data]

    laws = laws_at(origin)
    if labelled and len(origin) > 1:
        # Groups with parameters of their own may share a guess. A hair away, their models differ.
        with suppress(ValueError):  # the guess may lie on a limit
            laws = laws_at(origin - _HAIR * np.arange(len(origin)))
    experiments = placed(data, recording, laws)
    study, found, highest = _best_fit_within_limits(Study.of(experiments, system_at, origin), z)
    best, _, edges, _ = found.optimum
    assumptions.check_fit(study, best, recording)
    diagnosis.refuse_a_joint_limit(study, found.optimum)
    unidentified = {
        name: diagnosis.why_unidentified(names, i, found.optimum, study.involved)
        for i, (name, (low, high)) in enumerate(zip(names, edges, strict=True))
        if not (low.closed and high.closed)
    }
    second_fit = diagnosis.second_fit(names, found.optimum)
    for finding in filter(None, [*diagnosis.why_bad(study, found.goodness), second_fit]):
        warn(InferenceWarning(finding))
    if unidentified:
        warn(UnidentifiedWarning(" ".join(unidentified.values()), list(unidentified)))

    problems = {e.group.label: study.problem(e, best.x) for e in experiments}

    def of_each(part: Callable[[Problem], Any]) -> Any:
        parts = {label: part(problem) for label, problem in problems.items()}
        return parts if labelled else parts[None]

    intervals, covariance = found.optimum.uncertainty(z)
    result = Fit(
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
        _tests=dict(zip(problems, found.goodness.each, strict=True)) if labelled else {},
        _second_fit=second_fit,
    )
    return Analysis(result, Region(names, found.cost, found.optimum, z, study.limits), experiments)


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
    rounding: str = "nearest",
    groups: Any = None,
    entry: ArrayLike | None = None,
) -> float:
    """The number that `fit` maximises, for your own sampler or optimiser.

    Each run adds the logarithm of its density, or of its chance if it is censored, an interval or
    an alarm at a look.

    It keeps its digits where those chances are far too small for a float, and is -inf if the model
    rules a run out. Under a schedule, it raises `AccuracyError` where underflow may have hurt a
    chance below 1e-400. It refuses the same times as `fit`, as far as it can tell with no fit: a
    grid counts as coarse if half its step exceeds the standard error of the mean time.

    Args:
        process: A `BirthDeath` or any `MarkovChain`; with `groups`, it may be a dict by label.
        sensor: Any sensor; with `groups`, it may be a dict by label.
        times: The detection time of each run, or a row (lower, upper] for each, as for `fit`.

    The other arguments are those of `fit`.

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
    recording = Recording.checked(resolution, rounding)
    experiments = remembered(data, recording, laws)
    assumptions.check_likelihood(experiments, laws, recording)
    total = sum(x.likelihood.total(law) for x, law in zip(experiments, laws, strict=True))
    if total == -math.inf:
        for experiment, law in zip(experiments, laws, strict=True):
            law.refuse_underflow(*experiment.likelihood.bounds, experiment.likelihood.terms(law))
    return total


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
    cost: Cost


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
        found = _Found(*_search(study, study.watching_for_limits(cost), z), cost)
        if not study.involved.all():  # a parameter may bear on a group only away from the guess
            wary = study._replace(involved=np.ones_like(study.involved))
            ends = found.optimum.edge_points
            wary_cost = wary.quick_cost()
            if not np.allclose([*map(cost, ends)], [*map(wary_cost, ends)], 0, NEGLIGIBLE):
                return _best_fit(wary, z)
        best = found.optimum.best
        lowest = best.cost if study.has_no_short_cut else study.full_cost(best.x)
        if abs(lowest - best.cost) < NEGLIGIBLE:
            break
    return found, -lowest


def _search(study: Study, plain_cost: Cost, z: float) -> tuple[Optimum, Goodness]:
    """Search from the guess and from a few other starts; from many, if the result is in doubt."""
    cost = search.Trail(plain_cost, z)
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

    for x in starts:
        descend(cost, x, 10 * NEGLIGIBLE, study.limits)  # the trail keeps what this finds
    if cost.lowest.cost == math.inf:
        raise ValueError(diagnosis.why_impossible(study))
    for _ in range(_MOST_VALLEYS):
        if not optimum or cost.lowest.cost < optimum.best.cost - 10 * NEGLIGIBLE:
            optimum = search.explore(cost, cost.lowest.x, z, study.limits)
            if not optimum:
                break
            goodness = Goodness.of(study, optimum.best.x)
        outside = cost.left_out_by(optimum)
        if not outside:
            return optimum, goodness
        optimum = search.widened(optimum, cost, outside, z, study.limits)
    raise AccuracyError(
        "the search for the best fit did not settle, and the likelihood may have no maximum within "
        "the model's range; try another guess, fewer parameters or another model. "
        + diagnosis.ON_JOINT_LIMITS
    )
