"""One call that draws a distribution, with or without samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paperlib._support import checks
from paperlib._support.checks import Floats
from paperlib._support.labels import printable
from paperlib.inference.agreement import histogram
from paperlib.inference.empirical import KaplanMeier, turnbull
from paperlib.inference.observations import Bounds
from paperlib.inference.passage import InferredPassage, knots_and_cdf
from paperlib.plotting import style
from paperlib.system.observations import Observations
from paperlib.theory.delays import Delay
from paperlib.theory.distribution import (
    Distribution,
    can_happen,
    is_first_passage,
    is_stepped,
    window_edges,
)
from paperlib.theory.passage_given import PassageGiven

Result = Distribution | PassageGiven | InferredPassage

_AXES = {"pdf": "probability density", "cdf": "chance by time t", "sf": "chance of waiting longer"}
_IN_TEX = {character: f"\\{character}" for character in "%&#$_{}"} | {
    character: rf"\text{name}{{}}"
    for character, name in zip("\\^~", ["backslash", "asciicircum", "asciitilde"], strict=True)
}
_POINTS = 401
_SYMBOLS = 25
_Z = 1.959964  # standard errors on each side of a 95% band
_MOST_JUMPS = 1000  # more are too fine to see
_JUST_BEFORE = 1 - 1e-10  # far enough from a look not to be taken for it


def plot(
    distribution: Distribution | PassageGiven | InferredPassage,
    samples: ArrayLike | None = None,
    *,
    censored: ArrayLike | None = None,
    kind: str | None = None,
    ax: Any = None,
    label: object = None,
) -> Any:
    """Draw a distribution as a line, and samples of it as open symbols.

    A passage time is dashed, and blue if it is the first on the axes. A detection time is solid,
    and orange if it is the first. Other curves take the next colours, and markers
    tell them apart in grey.

    Args:
        distribution: What `first_passage`, `first_detection`, `delay` or `passage_given` gave; or
            `infer_passage`, whose band is drawn too.
        samples: Observed or simulated times, with inf for never; or rows (lower, upper], as for
            `fit`. The symbols then stand at ends of the intervals, and are Turnbull's estimate.
        censored: True for each sample that was given up at its time. The symbols are then the
            Kaplan-Meier estimate.
        kind: "pdf", "cdf" or "sf". The default is "pdf", which leaves atoms out; it is "cdf" for
            censored samples, intervals, an inferred law and detection on a schedule.
        ax: The matplotlib axes to draw on; by default, the current ones.
        label: Plain text for the legend. Anything else, such as a number, is shown as it prints.

    Returns:
        The axes.

    Example:
        >>> import paperlib as pl
        >>> from matplotlib.figure import Figure
        >>> T = pl.first_passage(pl.models.binding(N=20, lam=0.1, k=1), threshold=5)
        >>> pl.plot(T, kind="sf", ax=Figure().subplots()).get_ylabel()
        'chance of waiting longer'
    """
    if not isinstance(distribution, Distribution | PassageGiven | InferredPassage):
        raise TypeError(
            "distribution must be a result such as first_detection(...) or fit(...).detection, "
            f"got {checks.shown(distribution)}"
        )
    if samples is None and censored is not None:
        raise TypeError("censored needs the samples that it refers to")
    data = None if samples is None else Observations.checked(samples, censored)
    kind = _checked_kind(kind, distribution, data)
    if ax is not None and not hasattr(ax, "lines"):
        raise TypeError(f"ax must be one set of matplotlib axes, got {checks.shown(ax)}")
    text = None if label is None else str(label)
    t = curve_times(distribution)
    end = t[-1] if data is None else min(t[-1], _watched_until(data))
    cut_short = end < t[-1]
    if cut_short:
        t = t if (t < end).sum() >= _POINTS / 5 else _spaced(end)
    t, read_at = _with_jumps(distribution, t)
    values = getattr(distribution, kind)(read_at)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    series = _series(ax, distribution)
    look: dict[str, Any] = {"linestyle": "--" if _is_passage(distribution) else "-"}
    if series > 1 and data is None and ax.lines:
        look |= {"marker": style.symbols(series)["marker"], "markersize": 3, "markevery": 0.1}
    ax.plot(t, values, label=text and plain_text(text), color=style.color(series), **look)
    if isinstance(distribution, InferredPassage):
        band = np.array(distribution.band(t))
        shade = {"color": style.color(series), "alpha": 0.25, "linewidth": 0}
        ax.fill_between(t, *(band if kind == "cdf" else 1 - band), gid="band", **shade)
    if data is not None:
        points = _density(data, end) if kind == "pdf" else _chances(data, end, kind)
        ax.plot(*points, gid=text and f"{printable(text)}, samples", **style.symbols(series))
    ax.set(xlabel="time t", ylabel=_AXES[kind])
    if cut_short:
        ax.set_xlim(0, end)
    if text:
        ax.legend()
    return ax


def _checked_kind(kind: str | None, distribution: Result, data: Observations | None) -> str:
    """The curve that was asked for, or by default the density if it can be drawn."""
    no_histogram = is_stepped(distribution)
    if data is not None:
        some_given_up = bool((data.times[data.censored] < np.inf).any())
        no_histogram = no_histogram or data.times.ndim == 2 or some_given_up
    inferred = isinstance(distribution, InferredPassage)
    usual = "cdf" if no_histogram or inferred else "pdf"
    kind = checks.one_of("kind", usual if kind is None else kind, tuple(_AXES))
    if kind == "pdf" and inferred:
        raise ValueError("an inferred law has no density; use kind='cdf' or 'sf'")
    if kind == "pdf" and no_histogram and data is not None:
        raise ValueError(
            "intervals and censored or scheduled times have no histogram; use kind='cdf' or 'sf'"
        )
    return kind


def plot_fit(distribution: Distribution, runs: Bounds, entry: Floats, ax: Any, label: str) -> None:
    """A fitted cdf, over the Kaplan-Meier estimate and its 95% band at each time.

    The data say nothing of the time before the first entry, so that part is the distribution's. The
    symbols stand at the upper ends of any intervals, and the band allows for their whole width.
    """
    series = _series(ax, distribution)
    runs = runs.after(entry)
    given_up = ~runs.detected
    earliest = KaplanMeier(runs.lower.clip(0), given_up, entry)
    ends = runs.recorded
    latest = KaplanMeier(ends, given_up, entry)
    last = float(ends[ends < np.inf].max(initial=0)) or curve_times(distribution)[-1]
    t, read_at = _with_jumps(distribution, _spaced(1.05 * last))
    ax.plot(t, distribution.cdf(read_at), label=plain_text(label), color=style.color(series))

    lasts_until_entry = distribution.sf(entry.min())

    def of_all_runs(cdf: Floats) -> Floats:
        return 1 - lasts_until_entry * (1 - cdf)

    t = np.linspace(max(entry.min(), 0), last, 4 * _POINTS)
    band = of_all_runs(latest.band(t, _Z)[0]), of_all_runs(earliest.band(t, _Z)[1])
    ax.fill_between(t, *band, step="post", color=style.color(series), alpha=0.2, linewidth=0)
    shown = latest.times[:: len(latest.times) // _SYMBOLS + 1]
    ax.plot(shown, of_all_runs(latest.cdf(shown)), **style.symbols(series))


def _is_passage(distribution: Result) -> bool:
    """The other two classes are laws of T_f, given one alarm or many."""
    return not isinstance(distribution, Distribution) or is_first_passage(distribution)


def _series(ax: Any, distribution: Result) -> int:
    """The number of a curve's colour: 0 is kept for T_f, and 1 for T_d."""
    used = [line.get_color() for line in ax.lines if line.get_linestyle() != "None"]
    own = [] if isinstance(distribution, Delay) else [0 if _is_passage(distribution) else 1]
    free = (i for i in [*own, *range(2, len(style.COLORS))] if style.color(i) not in map(str, used))
    return next(free, len(used) + 1)


def curve_times(distribution: Result) -> Floats:
    """Times from 0 that cover all but a thousandth of the positive, finite ones."""
    if isinstance(distribution, InferredPassage):  # its last hundredth is mostly noise
        knots, cdf = knots_and_cdf(distribution)
        end = knots[np.searchsorted(cdf, 0.99 * cdf[-1])] or knots[-1] or 1
        return np.union1d(knots[knots < end], np.linspace(0, end, _POINTS))
    if isinstance(distribution, PassageGiven):
        end = distribution.detection
    elif can_happen(distribution):
        given = distribution.conditional()
        end = given.isf(1e-3 * given.sf(0))
        end = 1.02 * end if given.sf(0) else 0
    else:
        end = 0
    return _spaced(end or 1)


def _spaced(end: float) -> Floats:
    return end * np.linspace(0, 1, _POINTS) ** 1.5  # closer together on the steep rise


def _watched_until(data: Observations) -> float:
    """A little past the last recorded time, if runs were given up: the data say nothing beyond."""
    ends = Bounds.of(data).recorded
    if not (data.censored & (ends < np.inf)).any():
        return np.inf
    return 1.05 * float(ends[ends < np.inf].max()) or np.inf


def _with_jumps(distribution: Result, t: Floats) -> tuple[Floats, Floats]:
    """The times with each jump's own in them twice, and the times at which to read the curve."""
    if isinstance(distribution, Distribution):
        jumps = window_edges(distribution, t[-1], _MOST_JUMPS)
    else:
        jumps = t[-1:] if isinstance(distribution, PassageGiven) else t[:0]
    jumps = jumps[jumps > 0]
    t = np.union1d(t, jumps)
    places = np.searchsorted(t, jumps)
    return np.insert(t, places, jumps), np.insert(t, places, jumps * _JUST_BEFORE)


def plain_text(text: str) -> str:
    """Keep matplotlib from reading $ as mathematics, or a leading _ as "hide this label"."""
    import matplotlib

    text = "\n".join(map(printable, text.split("\n")))
    if matplotlib.rcParams["text.usetex"]:
        return "".join(_IN_TEX.get(character, character) for character in text)
    if text.startswith("_"):
        text = f" {text}"
    return text.replace("$", r"\$")


def _density(data: Observations, end: float) -> tuple[Floats, Floats]:
    inner = np.where((data.times > 0) & (data.times < end), data.times, np.inf)
    every = 3 if len(inner) >= 10**5 else 1
    bins = int(np.clip(np.sqrt(len(inner)), 3, 2 * _SYMBOLS)) * every
    return histogram(inner, np.linspace(0, end, bins + 1), fewest=1, every=every)


def _chances(data: Observations, end: float, kind: str) -> tuple[Floats, Floats]:
    if data.times.ndim == 2:
        points, cdf = turnbull(Bounds.of(data))
        shown = np.searchsorted(points, np.linspace(0, end, _SYMBOLS + 1)[1:], side="right")
        shown = np.unique(shown[shown > 0]) - 1
        return points[shown], cdf[shown] if kind == "cdf" else 1 - cdf[shown]
    last = min(end, data.times.max()) if data.censored.any() else end
    t = np.linspace(0, last, _SYMBOLS + 1)[1:]
    return t, getattr(KaplanMeier(*data), kind)(t)
