"""One look for every figure. Colour is never the only cue: pair it with a marker or a dash."""

import re
from typing import Any

# From Okabe and Ito's palette for colour-blind readers.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P", "<", "X")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
GREY = "#555555"
BOOK_WIDTH = 7.0  # inches: two columns of a journal page
WIDTH = BOOK_WIDTH  # unless `use` is given another

RC: dict[str, Any] = {
    "figure.figsize": (WIDTH, 3.4),
    "figure.constrained_layout.use": True,
    "font.family": "DejaVu Sans",  # ships with matplotlib, so every machine draws the same
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.prop_cycle": f"cycler(color={list(COLORS)})",
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.2,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "pdf.fonttype": 42,
}
# These grow with a figure that is wider than the book's, so that a slide can be read from afar.
_SIZES = [key for key in RC if key.endswith(("size", "width")) and key != "figure.figsize"]
# The paper's, in the order of the colours.
_SENSORS = [(1, 1), (1, 10), (10, 1), (0.1, 1), (1, 0.1)]
_set_by_us: dict[str, Any] = {}


def use(sheet: Any = None, width: float | None = None) -> None:
    """Set this look where the reader has set nothing else, and then their style and width.

    Args:
        sheet: Any matplotlib style.
        width: That of a figure, in inches.
    """
    import matplotlib as mpl
    from matplotlib import style as styles

    global WIDTH
    now: Any = mpl.rcParams
    untouched: list[Any] = [mpl.rcParamsDefault, _set_by_us]
    ours = {key: x for key, x in RC.items() if any(now[key] == was.get(key) for was in untouched)}
    growth = max((width or BOOK_WIDTH) / BOOK_WIDTH, 1)
    ours |= {key: growth * ours[key] for key in _SIZES if key in ours}
    before = now.copy()
    styles.use([ours, *([sheet] if sheet else [])])
    now["figure.autolayout"] = False  # it leaves no room for a legend outside the panels
    if width:
        now["figure.figsize"] = width, now["figure.figsize"][1]
    _set_by_us.update({key: now[key] for key in RC if key in ours or now[key] != before[key]})
    WIDTH = now["figure.figsize"][0]


def color(index: int) -> str:
    """The colour of a series.

    Args:
        index: The number of the series, from 0.

    Returns:
        A colour such as "#0072B2".
    """
    return COLORS[index % len(COLORS)]


def line(index: int) -> dict[str, Any]:
    """A line with a colour and a dash of its own.

    Args:
        index: The number of the series, from 0.

    Returns:
        Keywords for `ax.plot`.
    """
    return {"color": color(index), "linestyle": DASHES[index % len(DASHES)]}


def symbols(index: int) -> dict[str, Any]:
    """Open symbols, which in this book always mean simulation.

    Args:
        index: The number of the series, from 0.

    Returns:
        Keywords for `ax.plot`.
    """
    import matplotlib as mpl

    edge = mpl.rcParams["lines.markeredgewidth"] or RC["lines.markeredgewidth"]  # seaborn's is 0
    marker = {"marker": MARKERS[index % len(MARKERS)], "markeredgewidth": edge}
    return {"color": color(index), **marker, "linestyle": "none", "fillstyle": "none"}


def of_sensors(pairs: list[Any]) -> list[int]:
    """The number of each sensor's series, so that one of the paper's has one colour throughout.

    Args:
        pairs: The rates (α, β) of each sensor.

    Returns:
        Numbers for `color` and `symbols`.
    """
    own = {tuple(pair): _SENSORS.index(tuple(pair)) for pair in pairs if tuple(pair) in _SENSORS}
    free = (index for index in range(len(pairs) + len(own)) if index not in own.values())
    return [own[tuple(pair)] if tuple(pair) in own else next(free) for pair in pairs]


def shade(index: int, count: int) -> Any:
    """One of several colours in a row, for series that have an order.

    Args:
        index: The number of the series, from 0.
        count: How many there are.

    Returns:
        A colour that shows on the background.
    """
    import matplotlib as mpl

    darkest = 0.35 if is_dark() else 0.0
    return mpl.colormaps["plasma"](darkest + (0.78 - darkest / 2) * index / max(count - 1, 1))


def is_dark() -> bool:
    """Whether the panels have a dark background.

    :meta private:
    """
    import matplotlib as mpl

    *rgb, opacity = mpl.colors.to_rgba(mpl.rcParams["axes.facecolor"])
    return bool(opacity and sum(rgb) < 1.5)


def for_tex(text: str) -> str:
    """Escape what TeX would take for a comment or a command, outside mathematics.

    :meta private:
    """
    parts = re.split(r"((?<!\\)\$.*?(?<!\\)\$)", text)
    parts[::2] = [re.sub(r"(?<!\\)[%&#]", r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts)


def axis_labels(ax: Any) -> tuple[str, str]:
    """Those of x and y. Panels that share an axis often label it only once.

    :meta private:
    """
    x_labels = [other.get_xlabel() for other in (ax, *ax.get_shared_x_axes().get_siblings(ax))]
    y_labels = [other.get_ylabel() for other in (ax, *ax.get_shared_y_axes().get_siblings(ax))]
    return next(filter(None, x_labels), ""), next(filter(None, y_labels), "")


def title(index: int, text: str) -> str:
    """The title of a panel.

    Args:
        index: The number of the panel, from 0.
        text: What it shows.

    Returns:
        The text after the panel's letter, as in "(a) text".
    """
    return f"({chr(ord('a') + index)}) {text}"


def legend(figure: Any, keys: dict[str, Any], *, title: str = "", side: str = "upper") -> None:
    """A legend above or below all panels, where it covers no data.

    Args:
        figure: The figure.
        keys: For each label, the keywords of its line, or what was drawn.
        title: The heading of the legend.
        side: "upper" or "lower".
    """
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **look) if isinstance(look, dict) else look for look in keys.values()]
    where = f"outside {side} center"
    for columns in range(len(keys), 0, -1):  # as many as fit
        drawn = figure.legend(handles, keys, title=title, loc=where, ncols=columns)
        if columns == 1 or drawn.get_window_extent().width < 0.97 * figure.bbox.width:
            return
        drawn.remove()
