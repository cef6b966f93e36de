"""Observations from a file of detection times."""

import os
import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from paperlib._support import checks
from paperlib._support.checks import Floats
from paperlib._support.messages import InputWarning, argument, warn
from paperlib.io import columns, headings, layout, notation
from paperlib.io.opening import File
from paperlib.io.roles import NONE, Named, find_roles
from paperlib.io.runs import Roles, counts_in, filled, joined_labels, times_in, with_flags
from paperlib.io.table import Table
from paperlib.system.observations import Observations

# A line with one of these is the header. "Time to alarm" may be a title, so it is not among them.
_IN_A_HEADER = ("time", "times", "detectiontime", "detectiontimes", "detection", "td", "t")
_CENSORING = re.compile(r"\b(not? |non |never |without )?(censor|timeout|timed out)")


class Reading(NamedTuple):
    """The runs of a file, and the heading that played each role."""

    runs: Observations
    source: str
    sheet: str  # empty for a text file
    columns: dict[str, Any]
    in_seconds: bool
    unit: str | None  # of time, if the file shows it
    unused: list[str]  # the headings of the other columns
    varying: list[str]  # those of them that are no index and have several values
    labels: np.ndarray | None  # of each run, if a column was named for them
    numbers: dict[str, Floats]  # the columns that were named for entry and for known values


def read_times(
    path: str | os.PathLike[str],
    *,
    time: str | tuple[str, str] | None = None,
    censored: str | None = None,
    detected: str | None = None,
    count: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Observations:
    """Read `times, censored` for `fit` from a CSV or .xlsx file, or a bare list of numbers.

    Columns headed `time`, `censored` and `detected` are found unasked. Name any other by its
    heading, or in a file with no header by its letter: "A", "B" and so on. A column that could
    hold flags or counts is an error until you say what it is.

    Args:
        path: The file, of at most 256 MiB and five million lines.
        time: The column of times; durations such as 0:01:30 become seconds, and `>60` is a run
            that was given up at 60. A pair names the lower and upper ends of intervals, and gives
            times of shape (n, 2). An empty lower end is 0, and an empty upper end is a censored
            run.
        censored: The column in which 1, true or yes marks a run that was given up with nothing
            detected. For other codes add the value, as in "result=timeout". Or several values,
            as in "status=2,3". "none" says that there is no such column.
        detected: The same for the runs that were detected, as in "status=2".
        count: The column that says how many runs a row stands for, up to ten million in all; or
            "none".
        decimal: "." or ",", for a file in which a number such as 1,250 could be read either way.
        sheet: The name of a workbook's sheet. It is needed if several have a table.
        encoding: That of a text file with no byte-order mark, by its name on the web, such as
            "windows-1252" or "shift_jis". The default is UTF-8.

    Returns:
        The arrays `times` and `censored`, with one entry for each run.

    Raises:
        ValueError: If anything is wrong or ambiguous. It names the file, the line and the cause.
    """
    names = _named(time, censored, detected, count)
    found = reading(File(path, decimal, sheet, encoding), names)
    if found.varying and not (names.time and names.flag):
        warn(InputWarning(f"{found.source}: not used: {', '.join(map(repr, found.varying))}"))
    return found.runs


def _named(time: Any, censored: Any, detected: Any, count: Any) -> Named:
    """Check the caller's names for the columns."""
    ends = () if time is None else (time,)
    if isinstance(time, tuple | list) and len(time) == 2:
        ends = tuple(time)
    others = {"censored": censored, "detected": detected, "count": count}
    given = [("time", x) for x in ends] + [x for x in others.items() if x[1] is not None]
    for role, name in given:
        if not isinstance(name, str):
            raise TypeError(f"{role} must be the heading of a column, got {checks.shown(name)}")
    return Named(ends, **others)


def reading(file: File, names: Named) -> Reading:
    """What `read_times` finds, with an account of it."""
    decimal = file.decimal
    table = _table(file, names)
    if not table.header_line and len(table.header) == 1 and not names.time:
        _refuse_a_doubtful_list(table, decimal)
    roles, varying = find_roles(table, names)
    table.check_sheet(roles.used)
    entry = [] if names.entry is None else [roles.others[names.entry]]
    unit = columns.shared_unit(table, roles.time + entry)
    times, in_seconds = times_in(table, roles.time, decimal)
    times, censored = with_flags(table, times, roles)
    if not (names.time or names.flag or roles.flags or censored.any()):
        _refuse_unmarked_censoring(table, roles.time[0])

    rows: checks.Ints | slice = slice(None)  # for each run, the row that describes it
    if roles.count is not None:
        rows = np.repeat(np.arange(len(times)), counts_in(table, roles.count, decimal))
    runs = Observations.checked(times[rows], censored[rows])
    by = [roles.others[name] for name in names.by]
    labels = joined_labels(table, by)[rows] if by else None
    numbers = {name: filled(table, roles.others[name], decimal)[rows] for name in names.known}
    if names.entry is not None:
        entries = filled(table, entry[0], decimal, beside=roles.time, durations=in_seconds)
        numbers[names.entry] = entries[rows]
    return Reading(
        runs=runs,
        source=table.source,
        sheet=table.sheet,
        columns=_headings_by_role(table, names, roles),
        in_seconds=in_seconds,
        unit="s" if in_seconds else unit,
        unused=table.unused(roles.used),
        varying=[table.header[place] for place in varying],
        labels=labels,
        numbers=numbers,
    )


def _headings_by_role(table: Table, names: Named, roles: Roles) -> dict[str, Any]:
    def one_or_several(places: list[int]) -> str | list[str]:
        headings = [table.header[place] for place in places]
        return headings if len(headings) > 1 else headings[0]

    found = {"time": one_or_several(roles.time)}
    for place, role, mark, _ in roles.flags:
        found[role] = table.header[place] + ("" if mark is None else f"={mark}")
    if names.entry is not None:
        found["entry"] = table.header[roles.others[names.entry]]
    if names.by:
        found["groups"] = one_or_several([roles.others[name] for name in names.by])
    if roles.count is not None:
        found["count"] = table.header[roles.count]
    return found


def _table(file: File, names: Named) -> Table:
    def has_named(header: list[str]) -> bool:
        return bool(names.time) and all(headings.called(header, name) for name in names.time)

    wanted = (has_named, partial(headings.matches, names=_IN_A_HEADER))
    finders = [partial(layout.by_headings, wanted=test, lone=True) for test in wanted]
    given = {*names.time, names.censored, names.detected, names.count, names.entry, *names.by}
    given -= {None, NONE}
    several = len(given) > 1 or "B" in given
    finders.append(partial(layout.by_numbers, several=several))
    return file.table(finders, " and ".join(names.time) or "time", _advice_on_dates)


def _advice_on_dates(top: list[str]) -> str:
    cells = re.split(r"[,;|\t]", top[-1].replace('"', ""))
    if any(map(notation.is_date, cells)):
        return f"; the rows hold dates, so {notation.SUBTRACT_DATES}"
    return ""


def _refuse_unmarked_censoring(table: Table, place: int) -> None:
    """For a heading such as "time or timeout", in a table with no flag."""
    heading = table.header[place]
    mentions = _CENSORING.findall(" ".join(headings.words(heading)))
    if any(not denial for denial, _ in mentions):
        raise table.header_error(
            f"{heading!r} speaks of censored runs, but nothing marks them; add a column headed "
            f"'censored', or pass {argument('censored', NONE)} if no run was given up",
        )


def _refuse_a_doubtful_list(table: Table, decimal: str | None) -> None:
    """A lone column with no header may be two columns, or its first number may be a heading."""
    first, *rest = cells = table.cells(0)
    splits = all(("," in cell or " " in cell) and notation.seconds(cell) is None for cell in cells)
    if decimal is None and splits:
        raise table.error(
            0,
            f"each line, such as {first!r}, could be one number or two columns; pass "
            f"{argument('decimal', ',')} for decimal commas, or add a header",
        )
    if _stands_apart(first, rest):
        as_heading, as_run = (argument("time", name) for name in (first, "A"))
        raise table.error(0, f"pass {as_run} if {first} is a run, or {as_heading} if a heading")


def _stands_apart(first: str, rest: list[str]) -> bool:
    """Whether a number could be the 0 that pandas puts over a column, a count of rows or a year."""
    if first == "0":  # among decimals, pandas would write any other zero as 0.0
        return not ("0" in rest and any("." in cell for cell in rest))
    if not (first.isdecimal() and len(rest) > 1 and all("." in cell for cell in rest)):
        return False
    values = notation.plain(rest)
    huge = values is not None and float(first) > 10 * float(values.max())
    return huge or float(first) == len(rest) or all(cell.endswith(".0") for cell in rest)
