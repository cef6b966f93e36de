"""Given the columns of a table, the runs that they describe."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from paperlib._support import checks
from paperlib._support.checks import Floats, Mask, TooLargeError
from paperlib._support.labels import appearance, gist
from paperlib._support.messages import InputWarning, warn
from paperlib.io import files, notation
from paperlib.io.flags import Flag, on_intervals
from paperlib.io.table import Table

MAX_RUNS = 10**7  # that a column of counts may stand for


@dataclass(frozen=True)
class Roles:
    """The columns to read, by their places in the table.

    Attributes:
        time: The times, or their lower and upper ends.
        flags: The columns that say which runs are censored.
        count: The counts, if any.
        others: Each further column, by the caller's name for it.
    """

    time: list[int]
    flags: list[Flag]
    count: int | None
    others: dict[str, int]

    @property
    def used(self) -> list[int]:
        flags = [flag.place for flag in self.flags]
        count = [] if self.count is None else [self.count]
        return [*self.time, *flags, *count, *set(self.others.values())]


def with_flags(table: Table, times: Floats, roles: Roles) -> tuple[Floats, Mask]:
    """The times or intervals of the rows, and whether each is censored."""
    marks = [flag.censored(table) for flag in roles.flags]
    for flag, mark in zip(roles.flags[1:], marks[1:], strict=True):
        first, other = (table.header[x.place] for x in (roles.flags[0], flag))
        table.refuse_rows(mark != marks[0], f"{first!r} and {other!r} contradict each other")
    if times.ndim == 1:
        signed = np.array([cell.startswith(">") for cell in table.cells(roles.time[0])])
        censored = marks[0] if marks else signed
        table.refuse_rows(signed & ~censored, "the flag contradicts the > before the time")
        exact = ~censored
    else:
        times = _intervals(table, times, marks[0] if marks else None)
        censored = np.isinf(times[:, 1])
        exact = times[:, 0] == times[:, 1]
    for flag in roles.flags:
        _refuse_a_third_outcome(table, flag.place, exact)
    return times, censored


def _refuse_a_third_outcome(table: Table, place: int, exact: Mask) -> None:
    """A flag has two sides, so a run that it calls left-censored would pass for an exact time."""
    for cell in dict.fromkeys(compress(table.cells(place), exact)):
        if re.search(r"\b(left|interval)", cell.casefold()):
            cause = f"a run that is marked {cell!r} has no exact time; {on_intervals()}"
            raise table.error(table.line_of(place, cell), cause)


def _time_cells(table: Table, places: Sequence[int]) -> dict[str, list[str]]:
    if len(places) == 1:
        return {"time": [*map(notation.without_sign, table.cells(places[0]))]}
    return {"the lower time": table.cells(places[0]), "the upper time": table.cells(places[1])}


def _is_duration(cell: str) -> bool:
    return (":" in cell or isinstance(cell, notation.Typed)) and notation.seconds(cell) is not None


def times_in(table: Table, places: Sequence[int], decimal: str | None) -> tuple[Floats, bool]:
    """One time or one pair for each row, with NaN for an empty end; and if they were durations."""
    cells = _time_cells(table, places)
    in_seconds = any(_is_duration(cell) for column in cells.values() for cell in column)
    if in_seconds:
        ends = [_durations(table, column) for column in cells.values()]
    else:
        ends = table.numbers(cells, decimal)
    cause = "the time is empty or NA; for a censored run, give the time it was given up"
    table.refuse_rows(np.logical_and.reduce(np.isnan(ends)), cause)
    return ends[0] if len(ends) == 1 else np.column_stack(ends), in_seconds


def _durations(table: Table, cells: list[str]) -> Floats:
    lengths = {}
    for cell in dict.fromkeys(cells):
        length = np.nan if cell.lower() in notation.GAPS else notation.seconds(cell)
        if length is None or length < 0:
            length = notation.value(cell)
            if length not in (0, np.inf):  # these two need no unit
                cause = f"time must be h:mm:ss like the other rows, got {checks.shown(cell)}"
                raise table.error(table.lines[cells.index(cell)], cause)
        lengths[cell] = length
    return np.array([lengths[cell] for cell in cells])


def _intervals(table: Table, ends: Floats, censored: Mask | None) -> Floats:
    lower, upper = np.where(np.isnan(ends), [0, np.inf], ends).T
    cause = "the lower time must be finite and at most the upper"
    table.refuse_rows(np.isinf(lower) | (lower > upper), cause)
    if censored is not None:
        upper = np.where(censored & (upper == lower), np.inf, upper)
        cause = "the flag contradicts the upper time, which is empty just for a censored run"
        table.refuse_rows(censored != np.isinf(upper), cause)
    return np.column_stack([lower, upper])


def filled(
    table: Table,
    place: int,
    decimal: str | None,
    *,
    beside: Sequence[int] = (),
    durations: bool = False,
) -> Floats:
    """A column of numbers with no gaps. It shares the decimal mark of the times `beside` it."""
    if durations:
        values = _durations(table, table.cells(place))
    else:
        cells = _time_cells(table, beside) if beside else {}
        values = table.numbers(cells | {repr(table.header[place]): table.cells(place)}, decimal)[-1]
    table.refuse_rows(np.isnan(values), f"{table.header[place]!r} is empty or NA; fill it")
    return values


def joined_labels(table: Table, places: list[int]) -> np.ndarray:
    """A label for each row, from one column or from several, as in "north, 2"."""
    columns = [_labels(table, place) for place in places]
    if len(columns) == 1:
        return np.array(columns[0], object)
    # With quotes round a part that has a comma, no two combinations can give the same label.
    quoted = [[repr(x) if re.search("[,'\"]", x) else x for x in column] for column in columns]
    return np.array([", ".join(parts) for parts in zip(*quoted, strict=True)], object)


def _labels(table: Table, place: int) -> list[str]:
    """The cells of a column, with those that look the same spelt as the first of them is."""
    cells = table.cells(place)
    heading = table.header[place]
    by_appearance: dict[str, str] = {}
    by_meaning: dict[float | str, str] = {}
    spelling = {}
    for cell in dict.fromkeys(cells):
        if not cell:
            cause = f"{heading!r} is empty; give every row its label"
            raise table.error(table.line_of(place, cell), cause)
        if files.has_undecoded(cell):
            raise table.error(table.line_of(place, cell), f"the label in {heading!r} is unreadable")
        spelling[cell] = by_appearance.setdefault(appearance(cell), cell)
        if spelling[cell] != cell:
            continue
        number = notation.value(cell)
        similar = by_meaning.setdefault(gist(cell) if number is None else number, cell)
        if similar != cell:
            cause = f"{similar!r} and {cell!r} in {heading!r} are taken for two groups"
            warn(InputWarning(f"{table.source}: {cause}; if they are one, write them alike"))
    return [spelling[cell] for cell in cells]


def counts_in(table: Table, place: int, decimal: str | None) -> checks.Ints:
    """How many runs each row stands for."""
    (counts,) = table.numbers({"count": table.cells(place)}, decimal)
    table.refuse_rows(counts != np.floor(counts), "count must be a whole number >= 0", place)
    if counts.max() > MAX_RUNS or counts.sum() > MAX_RUNS:
        raise TooLargeError(f"{table.source}: the counts are past the limit of {MAX_RUNS:,} runs")
    if not counts.any():
        raise table.error(0, "every count is 0, so there are no runs")
    return counts.astype(np.int64)
