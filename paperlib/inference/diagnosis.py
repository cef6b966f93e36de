"""What went wrong with a fit, in words, and what to do about it."""

import math
from itertools import product

import numpy as np

from paperlib._support import checks
from paperlib._support.checks import AccuracyError, Mask
from paperlib.inference.agreement import ChiSquare
from paperlib.inference.experiments import Experiment, Study
from paperlib.inference.goodness import Goodness
from paperlib.inference.recording import common_step, ways_to_round
from paperlib.inference.search import Optimum
from paperlib.theory.log_chances import Law

_NEARLY_ALL = 0.9
_BESIDE = 1e-3  # of a parameter

ON_JOINT_LIMITS = (
    "The search cannot follow a limit that depends on several parameters. Choose parameters that "
    "have a limit each, such as a and b / a where b may not exceed a."
)


def why_impossible(study: Study) -> str:
    worst = min(study.experiments, key=lambda e: e.likelihood.total(study.law(e, study.guess)))
    return worst.group.about(_ruled_out(worst, study.law(worst, study.guess)))


def _ruled_out(experiment: Experiment, law: Law) -> str:
    problem = experiment.guessed
    if not law.probability:
        return (
            f"this model never detects threshold {problem.threshold} from start "
            f"{checks.shown(problem.start)}; check the start and the direction"
        )
    time = experiment.likelihood.bounds.recorded[experiment.likelihood.terms(law).argmin()]
    if time == math.inf:
        return "a time is inf, but this model always detects; censor that run where it was given up"
    if time == 0:
        advice = ways_to_round(common_step(experiment.given.upper[experiment.given.exact]))
        return f"a time is 0, which this model rules out; check the start, or if rounded, {advice}"
    also = "the schedule, " if law.timetable else ""
    return (
        f"the time {time:g} is impossible or absurdly unlikely at and around the guess; "
        f"check {also}the start, the unit of time and the guess"
    )


def why_unidentified(names: list[str], i: int, optimum: Optimum, involved: Mask) -> str:
    name = names[i]
    best = optimum.best
    low, high = optimum.edges[i]
    if low.closed:
        finding = f"they only show that it is above {math.exp(low.point.x[i]):.3g}"
    elif high.closed:
        finding = f"they only show that it is below {math.exp(high.point.x[i]):.3g}"
    else:
        finding = "they set no bound on it"
    # On a ridge, another parameter moves about as far as this one does.
    moves = [abs(edge.point.x - best.x) for edge in (low, high) if not edge.closed]
    together = involved[:, i] @ involved
    partners = [
        other
        for j, other in enumerate(names)
        if j != i and together[j] and any(move[j] > max(move[i] / 4, 2) for move in moves)
    ]
    ridge = f" A change in {' and '.join(partners)} can make up for it." if partners else ""
    return f"The data do not identify {name}: {finding}.{ridge}"


def second_fit(names: list[str], optimum: Optimum) -> str:
    """A sentence about the best of the rivals; empty if there is none."""
    if not optimum.rivals:
        return ""
    rival = min(optimum.rivals, key=lambda point: point.cost)
    values = ", ".join(f"{name} = {x:.2g}" for name, x in zip(names, np.exp(rival.x), strict=True))
    return (
        f"A second fit, near {values}, is about as good: its log-likelihood is lower by only "
        f"{max(rival.cost - optimum.best.cost, 0):.1f}. The intervals span both. To choose between "
        "the two, measure one parameter in another way and hold it fixed."
    )


def why_bad(study: Study, goodness: Goodness) -> list[str]:
    """A warning if the model fails the test of all the data, or that of any group."""
    pairs = zip(study.experiments, goodness.each, strict=True)
    bad = {e.group.label: test for e, test in pairs if test and not test.agrees}
    if not bad and goodness.overall and not goodness.overall.agrees:
        bad = {None: goodness.overall}
    listed = " or ".join(
        f"{'the data' if label is None else f'the group {label!r}'} ({in_brief(test)})"
        for label, test in bad.items()
    )
    if not bad:
        return []
    if _dates_stop_at_the_alarm(study):
        return [
            f"The model does not fit {listed}, but the cause may lie in the lists of dates: nearly "
            "every alarm is at the last inspection of its group. If each list stops at the first "
            "positive test, the groups depend on the outcome. That spoils the test of fit, though "
            "not the estimates. Give all the dates that were planned, or if they are unknown, give "
            "each run a group of its own."
        ]
    return [
        f"The model does not fit {listed}, so the estimates and their intervals cannot be trusted. "
        "Plot the fit over the data, and check the model, the values that were held fixed, the "
        "threshold, the start and which runs are censored."
    ]


def _dates_stop_at_the_alarm(study: Study) -> bool:
    alarms = at_last_date = 0
    for experiment in study.experiments:
        table = experiment.guessed.timetable
        upper = experiment.bounds.upper
        if table and not table.repeats:
            alarms += int(np.count_nonzero(upper < np.inf))
            at_last_date += int(np.count_nonzero((table.dates[-1] <= upper) & (upper < np.inf)))
    return len(study.experiments) > 1 and at_last_date > _NEARLY_ALL * alarms


def refuse_a_joint_limit(study: Study, optimum: Optimum) -> None:
    """Refuse intervals whose profile has ended beside a limit that involves several parameters."""
    if len(study.guess) == 1:
        return
    unit = np.eye(len(study.guess))
    nudges = _BESIDE * np.vstack([unit, -unit])
    for end, nudge in product(optimum.edge_points, nudges):
        beside = end + nudge
        if not study.accepts(study.limits_after(beside).clip(beside)):
            cause = "the intervals cannot be found, since the model refuses values beside them."
            raise AccuracyError(f"{cause} {ON_JOINT_LIMITS}")


def in_brief(test: ChiSquare | None) -> str:
    if test is None:
        return "too few runs for a test"
    p = f"p = {test.p:.2g}" if test.p > 1e-10 else "p < 1e-10"
    return f"chi-square {test.statistic:.1f} on {test.dof} degrees of freedom, {p}"
