"""What a figure draws, as named series of points, and the panel and axes of each.

A series that is drawn in one of several panels has that panel's letter or numeral in its name, as
in "(a) theory".
"""

import re
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle, StepPatch
from numpy.typing import ArrayLike

from paperlib.plotting import style

# {name: (x, y)}. A series that no panel draws says what it holds: (x, y, x label, y label).
Series = Mapping[str, tuple[Any, ...]]

_LETTER = re.compile(r"\(([a-z]+)\)( |$)")


class Place(NamedTuple):
    """The letter of a series' panel, or None, and the labels of its two axes."""

    panel: str | None
    x: str
    y: str


class _Panel(NamedTuple):
    letter: str | None  # None if the figure has no other panel
    ax: Axes

    @property
    def prefix(self) -> str:
        return f"({self.letter}) " if self.letter else ""


def plotted(figure: Figure, *, curves: bool = True) -> Series:
    """The x and y of every line, scatter, bar and staircase, named by its gid or its label.

    Bands, error bars and lines across a panel count too, if they have a name. Without `curves`,
    only they do.
    """
    series: dict[str, tuple[ArrayLike, ArrayLike]] = {}
    for panel in _panels(figure):
        parts = list(_curves(panel.ax)) if curves else []
        parts += [mark for mark in _marks(panel.ax) if not mark[0].startswith("_")]
        for number, (label, x, y) in enumerate(parts, 1):
            if np.size(x) == 0:
                continue
            own_name = f"series {number}" if label.startswith("_") else label.replace("$", "")
            name = panel.prefix + own_name
            if name in series:
                name = f"{name} {number}"
            series[name] = x, y
    return series


def places(figure: Figure, series: Series) -> dict[str, Place]:
    """Where each series is: in the panel that its name gives, or else the first to draw it."""
    panels = _panels(figure)
    drawn_by = _drawn_by(panels, series)
    found = {}
    for name, (_, _, *own_labels) in series.items():
        named = [panel for panel in drawn_by[name] + panels if panel.letter == _letter(name)]
        panel = next(iter(named + drawn_by[name]), None)
        if own_labels:
            found[name] = Place(panel.letter if panel else None, *own_labels)
        elif panel:
            found[name] = Place(panel.letter, *style.axis_labels(panel.ax))
        else:
            found[name] = Place(None, "", "")
    return found


def mismatches(figure: Figure, series: Series) -> list[str]:
    """A sentence for each way in which these series would misdescribe the picture."""
    panels = _panels(figure)
    sentences = []

    stored_x = set(_written(*(points[0] for points in series.values())))
    stored_y = set(_written(*(points[1] for points in series.values())))
    for panel in panels:
        names = []
        for label, x, y in _everything(panel.ax):
            if not (stored_x.issuperset(_written(x)) and stored_y.issuperset(_written(y))):
                sentences.append(
                    f"It would lack {panel.prefix + label!r}: name that with gid= or label=."
                )
            if np.size(x) and label in names and not label.startswith("_"):
                sentences.append(f"Two things are both named {panel.prefix + label!r}.")
            names.append(label)

    drawn_by = _drawn_by(panels, series)
    seen: dict[Hashable, str] = {}
    for name, place in places(figure, series).items():
        if re.search(r"series \d+$", name):
            sentences.append(f"{name!r} needs a real name: give it one with gid= or label=.")
        if not (place.x and place.y):
            sentences.append(f"{name!r} has an axis with no label.")
        letters = [panel.letter for panel in drawn_by[name]]
        says_what_it_is = len(series[name]) == 4
        if not letters and not says_what_it_is:
            sentences.append(f"No panel draws {name!r}: give it as (x, y, x label, y label).")
        if _letter(name) not in (letters or [panel.letter for panel in panels]):
            sentences.append(f"{name!r} must begin with the letter of the panel that draws it.")
        twin = seen.setdefault((place.panel, *_written(*series[name][:2])), name)
        if twin != name and np.size(series[name][0]):
            sentences.append(f"{name!r} repeats {twin!r}: store what is drawn once.")
    return sentences


def _panels(figure: Figure) -> list[_Panel]:
    """Each has the letter in its title, or else that of its turn. A twin shares its panel's."""
    axes = [x for ax in figure.axes for x in (ax, *ax.child_axes) if isinstance(x, Axes)]
    letters: dict[Hashable, str | None] = {}
    for ax in axes:
        title = ax.get_title("left") or ax.get_title("center") or ax.get_title("right")
        letter = _letter(title) or _letter(style.title(len(letters), ""))
        letters.setdefault(ax.get_subplotspec() or ax, letter)
    several = len(letters) > 1
    return [_Panel(letters[ax.get_subplotspec() or ax] if several else None, ax) for ax in axes]


def _letter(text: str) -> str | None:
    match = _LETTER.match(text)
    return match[1] if match else None


def _drawn_by(panels: list[_Panel], series: Series) -> dict[str, list[_Panel]]:
    """For each series, the panels that draw something at each of its numbers."""
    found: dict[str, list[_Panel]] = {name: [] for name in series}
    numbers = {name: ({*_written(x)}, {*_written(y)}) for name, (x, y, *_) in series.items()}
    for panel in panels:
        parts = _everything(panel.ax)
        drawn_x = set(_written(*(x for _, x, _ in parts)))
        drawn_y = set(_written(*(y for _, _, y in parts)))
        for name, (xs, ys) in numbers.items():
            if xs <= drawn_x and ys <= drawn_y:
                found[name].append(panel)
    return found


def _written(*arrays: ArrayLike) -> list[str]:
    """The finite numbers, as the CSV file has them."""
    numbers = np.concatenate([np.empty(0), *map(np.ravel, arrays)])
    finite = numbers[np.isfinite(numbers)] + 0.0  # this turns -0 into 0
    return [f"{x:.10g}" for x in finite.tolist()]


def _everything(ax: Axes) -> list[tuple[str, Any, Any]]:
    return [*_curves(ax), *_marks(ax)]


def _label(artist: Any) -> str:
    return str(artist.get_gid() or artist.get_label() or "_")


def _curves(ax: Axes) -> Iterator[tuple[str, Any, Any]]:
    for line in ax.lines:
        if line.get_transform() is ax.transData:
            yield _label(line), line.get_xdata(orig=False), line.get_ydata(orig=False)
    for dots in ax.collections:
        if isinstance(dots, PathCollection):
            x, y = np.asarray(dots.get_offsets()).T
            yield _label(dots), x, y
    for stairs in ax.patches:
        if isinstance(stairs, StepPatch):
            values, edges, _ = stairs.get_data()
            yield _label(stairs), edges[:-1], values
    for bars in ax.containers:
        if isinstance(bars, BarContainer):
            along = int(bars.orientation == "horizontal")
            yield str(bars.get_label()), [bar.get_center()[along] for bar in bars], bars.datavalues


def _marks(ax: Axes) -> Iterator[tuple[str, Any, Any]]:
    """Bands, error bars, and lines and strips across the panel."""
    for artist in (*ax.collections, *ax.lines, *ax.patches):
        yield from ((_label(artist) + part, x, y) for part, x, y in _outlines(ax, artist))


def _outlines(ax: Axes, artist: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(artist, PolyCollection):  # from fill_between: along one edge, back the other
        corners = [np.asarray(path.vertices) for path in artist.get_paths()]
        halves = [(x[1 : len(x) // 2], x[-2 : len(x) // 2 : -1]) for x in corners]
    elif isinstance(artist, LineCollection):
        segments = [np.asarray(path.vertices) for path in artist.get_paths()]
        halves = [(x[:1], x[1:]) for x in segments]
    else:
        yield from _across(ax, artist)
        return
    for part, points in zip((", lower", ", upper"), zip(*halves, strict=True), strict=False):
        x, y = np.concatenate(points).T
        yield part, x, y


def _across(ax: Axes, artist: Any) -> Iterator[tuple[str, Any, Any]]:
    """The two ends of a line across the panel, or two opposite corners of a strip."""
    if isinstance(artist, Rectangle):
        transform = artist.get_data_transform()
        x, y = artist.get_bbox().get_points().T
    elif isinstance(artist, Line2D):
        transform = artist.get_transform()
        x, y = artist.get_data()
    else:
        return
    if transform is ax.get_yaxis_transform():
        yield "", ax.get_xlim(), y
    elif transform is ax.get_xaxis_transform():
        yield "", x, ax.get_ylim()
