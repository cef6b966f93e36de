"""What a likelihood takes for granted about how times were recorded, and the test of each point.

Where the data leave a doubt, the fit is made again under the other reading. If that moves the
estimates enough to matter, the caller is asked to say which reading is right.
"""

import math

import numpy as np

from paperlib._support.checks import Floats
from paperlib._support.messages import argument
from paperlib.inference.empirical import FEWEST
from paperlib.inference.experiments import Experiment, Study
from paperlib.inference.likelihood import Likelihood, WeightedIntervals
from paperlib.inference.observations import Bounds, as_rows
from paperlib.inference.profile_likelihood import NEGLIGIBLE, Cost, Point, descend
from paperlib.inference.recording import (
    Recording,
    around,
    common_step,
    on_grid,
    spacing_of_ties,
    ways_to_round,
)
from paperlib.theory.log_chances import Law

_MATTERS = 0.5  # standard errors; a bias this large makes a 95% interval a 92% one
_NO_ACCIDENT = math.log(1000)  # the log of a ratio of likelihoods
_SURE = 10  # if so many alarms at wakings are due, to see none shows a late clock
_MANY_LIMITS = 5
_PARTS = 16  # of a step


def check_fit(study: Study, best: Point, recording: Recording) -> None:
    """Refuse a fit that rests on a doubtful reading of the times."""
    if recording.step is None:
        _refuse_a_coarse_grid(study, best)
    if recording.step:
        _refuse_rounded_limits(study, best, recording.step, recording.rounding)
        _refuse_limits_within_steps(study, best)
    _refuse_a_late_clock(study.experiments, [study.law(e, best.x) for e in study.experiments])


def check_likelihood(experiments: list[Experiment], laws: list[Law], recording: Recording) -> None:
    """The same with no fit to repeat: half a step must not exceed the mean's standard error."""
    _refuse_a_late_clock(experiments, laws)
    times = np.concatenate([e.bounds.upper[e.bounds.exact] for e in experiments])
    if recording.step is None and len(times) >= FEWEST:
        spacing = spacing_of_ties(times)
        if spacing / 2 > times.std() / math.sqrt(len(times)):
            raise ValueError(_on_coarse_times(experiments, common_step(times), spacing))


def _matters(cost: Cost, best: Point, study: Study) -> bool:
    """Whether another reading of the data, with this cost, has its best point far from ours."""
    at_best = cost(best.x)
    if at_best == math.inf:  # the data rule that reading out
        return False
    return at_best - descend(cost, best.x, NEGLIGIBLE, study.limits).cost > _MATTERS**2 / 2


def _cost_of(study: Study, readings: list[Bounds]) -> Cost:
    pairs = zip(study.experiments, readings, strict=True)
    tallies = [e.quick(Likelihood.of(bounds, e.entry, e.guessed.timetable)) for e, bounds in pairs]
    return study.quick_cost(tallies)


def _refuse_a_coarse_grid(study: Study, best: Point) -> None:
    experiments = study.experiments
    times = np.concatenate([e.given.upper[e.given.exact] for e in experiments])
    if len(np.unique(times)) == len(times) < FEWEST:  # so few could be round numbers by chance
        return
    grid = common_step(times)
    steps = [_apparent_step(e, grid) for e in experiments]
    if not any(steps):
        return
    only_wakings = not any(e.bounds.exact.any() for e in experiments)
    for rounding in "up", "down":
        readings = [_as_rounded(*pair, rounding) for pair in zip(experiments, steps, strict=True)]
        cost = _cost_of(study, readings)
        # Wakings lie on a grid anyway. They show rounding only if alarms between them are missing.
        if only_wakings and best.cost - cost(best.x) < _NO_ACCIDENT:
            continue
        if _matters(cost, best, study):
            raise ValueError(_on_coarse_times(experiments, grid, max(steps)))


def _apparent_step(experiment: Experiment, grid: float) -> float:
    """The step to which its exact times may have been rounded; 0 if that could hide nothing."""
    table = experiment.guessed.timetable
    if table and table.on == 0:
        return grid if grid > 1.01 * table.off else 0.0
    return max(grid, spacing_of_ties(experiment.bounds.upper[experiment.bounds.exact]))


def _as_rounded(experiment: Experiment, step: float, rounding: str) -> Bounds:
    exact = experiment.given.exact
    if not step:
        return experiment.bounds
    times = np.where(exact, experiment.bounds.upper, 0)
    intervals = around(times, step, rounding, experiment.guessed.timetable)
    return experiment.bounds.replaced(exact, *intervals)


def _on_coarse_times(experiments: list[Experiment], grid: float, spacing: float) -> str:
    has_rows = any(e.group.runs.times.ndim == 2 for e in experiments)
    advice = []
    if spacing > 1.5 * grid:
        finding = f"most times are tied, at values some {spacing:.3g} apart"
    else:
        finding = f"the times lie on a grid of step {grid:.6g}"
    if grid and not has_rows:
        advice.append(f"If they were rounded, {ways_to_round(grid)}")
    if spacing > 1.5 * grid or has_rows:
        advice.append(
            f"If each alarm came since the last check, give that interval, as {as_rows()}"
        )
    advice.append(f"If they are exact, pass {argument('resolution', 0.0)}")
    return ". ".join([f"{finding}, which is too coarse to ignore", *advice])


def _refuse_a_late_clock(experiments: list[Experiment], laws: list[Law]) -> None:
    """Under a timer, a lag would move each alarm at a waking into the window, where it is legal."""
    due = 0.0
    for experiment, law in zip(experiments, laws, strict=True):
        table = law.timetable
        if table and table.on:
            lower, upper = (ends[experiment.bounds.detected] for ends in experiment.bounds)
            wakings = table.last_waking(upper)
            if ((lower < wakings) & (wakings > 0)).any():
                return
            opened, counts = np.unique(wakings, return_counts=True)
            jump = law.log_chance(opened - table.off / 2, opened)
            window = law.log_chance(opened - table.off / 2, opened + table.on)
            possible = (window > -np.inf) & (opened > 0)
            due += float(counts[possible] @ np.exp(jump[possible] - window[possible]))
    if due > _SURE:
        raise ValueError(
            f"no alarm is at the very time of a waking, where the model expects {due:.0f} of them. "
            "Check the sensor's offset. If the clock lags, take its lag off; and if it jitters, "
            f"give {as_rows()} that hold the windows"
        )


def _refuse_rounded_limits(study: Study, best: Point, step: float, rounding: str) -> None:
    """Times of giving up are taken as exact, but many in neighbouring steps may be rounded too."""
    given = [e.given for e in study.experiments]
    limits = np.unique(np.concatenate([x.lower[~x.detected & (x.lower < np.inf)] for x in given]))
    neighbours = np.count_nonzero(np.diff(limits) < 1.5 * step)
    if rounding == "nearest" or neighbours < _MANY_LIMITS or not on_grid(limits, step):
        return
    move = step / 2 if rounding == "down" else -step / 2
    readings = [
        e.bounds.replaced(~e.given.detected, np.maximum(e.bounds.lower + move, 0), np.inf)
        for e in study.experiments
    ]
    if _matters(_cost_of(study, readings), best, study):
        raise ValueError(
            "the times at which runs were given up lie on the grid too, and it matters whether "
            f"they were rounded. If so, add {move:g} to each of them, which is the middle of its "
            f"step; and if they are exact, give all runs as {as_rows()}"
        )


def _refuse_limits_within_steps(study: Study, best: Point) -> None:
    moves = [_within_steps(e.bounds, study.law(e, best.x)) for e in study.experiments]
    if not any(move.size for move in moves):
        return
    mended = []
    for experiment, move in zip(study.experiments, moves, strict=True):
        exact, looks, runs = experiment.quick(experiment.likelihood)
        mended.append(Likelihood(exact, looks, WeightedIntervals(*np.hstack([runs, move]))))
    if _matters(study.quick_cost(mended), best, study):
        raise ValueError(
            "runs were given up at different times within the steps of the resolution, which would "
            f"bias the estimates. Give {as_rows()}, and end each detection's interval at that "
            "run's own time limit if that comes sooner"
        )


def _within_steps(bounds: Bounds, law: Law) -> Floats:
    """Rows of lower ends, upper ends and weights, of the intervals that would mend that bias.

    A run that was given up at c, in the step (a, b], stands for S(a) / S(c) - 1 others with the
    same limit that were detected in (a, c]. Those count with all of (a, b], which is too much.
    """
    steps = WeightedIntervals.of(bounds.lower[bounds.detected], bounds.upper[bounds.detected])
    limits = bounds.lower[~bounds.detected]
    step = np.searchsorted(steps.lower, limits) - 1
    if len(steps.lower) == 0:
        return np.empty((3, 0))
    inside = (step >= 0) & (limits < steps.upper[step])
    if not inside.any():
        return np.empty((3, 0))
    step = step[inside]
    limits = limits[inside]
    # Runs with nearly the same limit are taken together, which leaves few terms.
    part = np.floor(_PARTS * (limits - steps.lower[step]) / (steps.upper - steps.lower)[step])
    _, one, group, counts = np.unique(
        _PARTS * step + part, return_index=True, return_inverse=True, return_counts=True
    )
    a = steps.lower[step[one]]
    b = steps.upper[step[one]]
    c = np.bincount(group, limits) / counts
    others = counts * np.exp(law.log_chance(a, c) - law.log_chance(c, np.full(len(c), np.inf)))
    some = np.tile(others > 0, 2)
    return np.array([np.append(a, a), np.append(c, b), np.append(others, -others)])[:, some]
