"""The Laplace transforms of the process alone: its propagator, and its passage between any states.

For the paper's own models, `passages.steps` gives both with no matrix. Any other chain is handed to
the engine, and so is one whose numbers leave the range of floats.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paperlib._support import checks
from paperlib._support.checks import Values, laplace_points
from paperlib.paper.passages import in_a_row, steps, steps_down
from paperlib.paper.resets import pause, with_restarts
from paperlib.system.processes import BirthDeath, MarkovChain, Reset

_MOST_LEVELS = 1000  # for more, the engine's compiled loops are worth loading


def propagator(process: MarkovChain, s: ArrayLike, *, start: int) -> Values:
    """The transform of P_t(n|start) for every state n.

    Args:
        process: A `BirthDeath` or any `MarkovChain`.
        s: A number or an array, real or complex, with a positive real part.
        start: The state at time 0.

    Returns:
        An array with the shape `s.shape + (states,)`.

    Example:
        >>> import paperlib as pl
        >>> propagator(pl.BirthDeath([1, 0], [0, 2]), 1, start=0)
        array([0.75, 0.25])
    """
    start = _state(process, "start", start)
    points = laplace_points(s)
    bad = checks.first((points.real == 0) | (points.real == np.inf))
    if bad is not None:
        raise ValueError(f"s must be finite with a real part > 0, got {points.flat[bad]}")
    reset = _as_resetting(process)
    if reset:
        with suppress(FloatingPointError), np.errstate(all="raise"):
            return _propagator(reset, points, start)
    return _engine().propagator(process, points, start)


def passage(process: MarkovChain, s: ArrayLike, *, start: int, to: int) -> Values:
    """The transform of F_t(to|start), the density of first reaching a state, upwards or down.

    Args:
        process: A `BirthDeath` or any `MarkovChain`.
        s: A number or an array, real or complex, whose real part is at least 0.
        start: The state at time 0.
        to: The state to be reached.

    Returns:
        The transform, in the shape of s.

    Example:
        >>> import paperlib as pl
        >>> float(passage(pl.BirthDeath([1, 0], [0, 3]), 1, start=1, to=0))
        0.75
    """
    start = _state(process, "start", start)
    to = _state(process, "to", to)
    points = laplace_points(s)
    reset = _as_resetting(process)
    if reset and to != reset.dormant:
        with suppress(FloatingPointError), np.errstate(all="raise"):
            between, _ = _without_resets(reset.process, points + reset.rate)
            if isinstance(process, BirthDeath):
                return between(start, to)[()]
            return with_restarts(reset, points, lambda level: between(level, to), start)[()]
    return _engine().passage(process, points, start, to)


def _without_resets(process: BirthDeath, s: NDArray[Any]) -> tuple[Callable[..., Any], list[Any]]:
    """F_s between any two levels, and 1 / P_s(n|n) for each level."""
    birth = process.birth.tolist()
    death = process.death.tolist()
    up = steps(s, birth, death)
    down = steps_down(s, birth, death)

    def between(start: int, to: int) -> Any:
        way = up[start:to] if start <= to else down[to + 1 : start + 1]
        return np.asarray(in_a_row(np.zeros_like(s), way))

    # A level is left for good by a step to either side from which the process does not return.
    from_below = [0, *(step.one_minus_F for step in up[:-1])]
    from_above = [*(step.one_minus_F for step in down[1:]), 0]
    sides = zip(death, from_below, birth, from_above, strict=True)
    leaving = [
        s + fall * lost_below + rise * lost_above for fall, lost_below, rise, lost_above in sides
    ]
    return between, leaving


def _propagator(reset: Reset, s: NDArray[Any], start: int) -> Values:
    """The time in each state before the first reset, plus that in all the later attempts."""
    r = reset.rate
    R, one_minus_R = pause(reset, s)
    between, leaving = _without_resets(reset.process, s + r)

    def attempt(level: int) -> Values:
        return np.array([between(level, n) / rate for n, rate in enumerate(leaving)])

    first = 0 if start == reset.dormant else attempt(start)
    resets = (s + r if start == reset.dormant else r) / (s + r * one_minus_R)  # discounted
    times = first + resets * R * attempt(reset.to)
    if reset.resume_rate is not None:
        times = np.concatenate([times, [resets / (s + reset.resume_rate)]])
    return np.moveaxis(times, 0, -1)


def _as_resetting(process: MarkovChain) -> Reset | None:
    """One of the paper's models, of which a plain `BirthDeath` has resets at rate 0; or None."""
    if len(process.level) > _MOST_LEVELS:
        return None
    return Reset(process, 0.0, 0, None) if isinstance(process, BirthDeath) else process._reset


def _state(process: MarkovChain, name: str, state: int) -> int:
    return checks.whole(name, state, 0, len(process.level) - 1)


def _engine() -> Any:
    from paperlib.theory import transforms_of_any_chain

    return transforms_of_any_chain
