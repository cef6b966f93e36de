"""The runs of one experiment or of several, and their cost under a model with parameters.

The cost is minus the log-likelihood, and x holds the logarithms of the parameters.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from paperlib._support import checks
from paperlib._support.checks import Floats, Mask
from paperlib._support.messages import argument
from paperlib.inference.groups import Group
from paperlib.inference.likelihood import Likelihood
from paperlib.inference.limits import LimitMetError, Limits, found_from
from paperlib.inference.observations import Bounds
from paperlib.inference.placing import place_entries
from paperlib.inference.pooling import place_together, same_models
from paperlib.inference.profile_likelihood import Cost
from paperlib.inference.recording import Recording
from paperlib.system.problem import Problem
from paperlib.theory.log_chances import Law

_FURTHEST = math.log(1e40)  # from the guess, for any trial
_MOST_OUTLIERS = 16  # in a search
_NUDGE = 0.01
_MOST_REMEMBERED = 10**4  # runs in a group
_MOST_PLACED = 32  # data sets


class Experiment:
    """A group's runs, placed within the jumps and gaps of a law.

    Attributes:
        guessed: The problem of that law.
        given: The runs as the caller gave them.
        bounds: The interval in which each run ended.
        entry: The time after which it had to end to be in the data; negative if any would do.
    """

    def __init__(self, group: Group, guessed: Problem, bounds: Bounds, entry: Floats) -> None:
        self.group = group
        self.guessed = guessed
        self.given = Bounds.of(group.runs)
        self.bounds = bounds
        self.entry = entry
        self._refuse_runs_before_entry()

    def _refuse_runs_before_entry(self) -> None:
        group = self.group
        lower, upper = self.bounds
        given = self.given
        ended = np.where(self.bounds.exact, upper < self.entry, upper <= self.entry)
        given_up = ~given.detected & (np.maximum(lower, given.lower) < self.entry * (1 - 1e-9))
        i = checks.first(ended | given_up)
        if i is not None:
            cause = (
                f"a run ends at {given.recorded[i]:g}, which is not after its {argument('entry')} "
                f"at {group.entry[i]:g}; count both from the start of the process, and drop any "
                "run that ended sooner"
            )
            raise ValueError(group.about(cause))

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood.of(self.bounds, self.entry, self.guessed.timetable)

    def quick(self, likelihood: Likelihood) -> Likelihood:
        """The same from fewer terms, unless a schedule puts corners in the curves."""
        return likelihood if self.guessed.timetable else likelihood.condensed()


def placed(groups: list[Group], recording: Recording, laws: list[Law]) -> list[Experiment]:
    """The experiment of each group. How its data were recorded is decided with the others'."""
    bounds = place_together(groups, recording, laws)
    tables = [law.timetable for law in laws]
    entries = place_entries([group.entry for group in groups], bounds, tables)
    problems = [law.problem for law in laws]
    return list(map(Experiment, groups, problems, bounds, entries))


def remembered(groups: list[Group], recording: Recording, laws: list[Law]) -> list[Experiment]:
    """The same, for a sampler that asks about the same runs again and again."""
    if max(len(group.entry) for group in groups) > _MOST_REMEMBERED:
        return placed(groups, recording, laws)
    data = [(repr(x.label), *(part.tobytes() for part in (*x.runs, x.entry))) for x in groups]
    jumps = [(law.timetable, law.may_end_at_once) for law in laws]
    key = recording, *data, *jumps, *map(tuple, same_models(laws))
    experiments = _PLACED.get(key)
    if experiments is None:
        if len(_PLACED) >= _MOST_PLACED:
            _PLACED.clear()
        experiments = _PLACED[key] = placed(groups, recording, laws)
    return experiments


_PLACED: dict[Hashable, list[Experiment]] = {}


class Study(NamedTuple):
    """Experiments, and the model that gives the process and the sensor of each group at x."""

    experiments: list[Experiment]
    model: Callable[[Hashable, Floats], Sequence[Any]]
    guess: Floats
    involved: Mask  # for each experiment, the parameters that seem to bear on it
    limits: Limits  # those of the model that are known

    @classmethod
    def of(
        cls,
        experiments: list[Experiment],
        model: Callable[[Hashable, Floats], Sequence[Any]],
        guess: Floats,
    ) -> "Study":
        everything = np.ones((len(experiments), len(guess)), bool)
        study = cls(experiments, model, guess, everything, Limits.none(len(guess)))
        if len(experiments) == 1 or len(guess) == 1:
            return study
        points = np.vstack([guess, guess + _NUDGE * np.eye(len(guess))])
        costs = np.array(
            [[study._cost(e, e.quick(e.likelihood), x) for x in points] for e in experiments]
        )
        return study._replace(involved=(costs[:, 1:] != costs[:, :1]) | np.isinf(costs[:, 1:]))

    def problem(self, experiment: Experiment, x: Floats) -> Problem:
        process, sensor = self.model(experiment.group.label, x)
        problem = Problem.checked(*experiment.guessed._replace(process=process, sensor=sensor))
        if problem.timetable != experiment.guessed.timetable:
            raise TypeError(
                "the schedule of a PeriodicSensor or Inspections cannot be fitted, since a time "
                "off the schedule is impossible; read it from the times and keep it fixed"
            )
        return problem

    def law(self, experiment: Experiment, x: Floats) -> Law:
        return Law(self.problem(experiment, x), _MOST_OUTLIERS)

    def _cost(self, experiment: Experiment, likelihood: Likelihood, x: Floats) -> float:
        if abs(x - self.guess).max() > _FURTHEST:
            return math.inf
        try:
            return -likelihood.total(self.law(experiment, x))
        except (ValueError, ArithmeticError):  # outside the model's range, or the numerics'
            return math.inf

    def accepts(self, x: Floats) -> bool:
        """Whether the model allows these parameters in every experiment."""
        try:
            for experiment in self.experiments:
                self.problem(experiment, x)
        except (ValueError, ArithmeticError):
            return False
        return True

    def limits_after(self, x: Floats) -> Limits:
        """The known limits, and any that a trial at x reveals."""
        if not abs(x - self.guess).max() <= _FURTHEST or self.accepts(x):
            return self.limits
        return found_from(x, self.accepts, self.guess, self.limits)

    def watching_for_limits(self, cost: Cost) -> Cost:
        """The same cost, which raises `LimitMetError` if a trial reveals a new limit."""

        def watched(x: Floats) -> float:
            value = cost(x)
            if value == math.inf:
                limits = self.limits_after(x)
                if limits.known > self.limits.known:
                    raise LimitMetError(limits)
            return value

        return watched

    @property
    def has_no_short_cut(self) -> bool:
        """Whether the quick cost is the full one."""
        return bool(self.involved.all()) and all(e.guessed.timetable for e in self.experiments)

    def full_cost(self, x: Floats) -> float:
        return sum(self._cost(e, e.likelihood, x) for e in self.experiments)

    def quick_cost(self, likelihoods: Sequence[Likelihood] | None = None) -> Cost:
        """From condensed sums, each found again only if a parameter that bears on it has moved."""
        likelihoods = likelihoods or [e.quick(e.likelihood) for e in self.experiments]
        pairs = zip(self.experiments, likelihoods, strict=True)
        costs = [partial(self._cost, *pair) for pair in pairs]
        known: dict[tuple[int, bytes], float] = {}

        def cost(x: Floats) -> float:
            total = 0.0
            for number, involved in enumerate(self.involved):
                key = number, x[involved].tobytes()
                if key not in known:
                    known[key] = costs[number](x)
                total += known[key]
            return total

        return cost
