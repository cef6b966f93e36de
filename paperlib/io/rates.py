"""A process from a table of rates."""

import difflib
import os

import numpy as np

from paperlib._support import checks
from paperlib._support.messages import argument
from paperlib.io import columns, headings, layout
from paperlib.io.delimited import Layout
from paperlib.io.opening import File
from paperlib.io.table import Table
from paperlib.system.processes import BirthDeath

_NAMES = {
    "level": ("level", "levels", "state", "j", "n"),
    "birth": ("birth", "births", "birthrate", "birthrates", "w+", "up"),
    "death": ("death", "deaths", "deathrate", "deathrates", "w-", "down"),
}
_ONE_ROW_FOR_EACH_LEVEL = (
    "; a table of rates has one row for each level, and a log of levels over time cannot stand in "
    "for it"
)


def read_rates(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> BirthDeath:
    """Read a process from a CSV or .xlsx file with the columns `level`, `birth` and `death`.

    Each level from 0 to N needs one row, in any order. The separator and the decimal mark are found
    from the file. Titles, blank rows and other columns are passed over, but one headed `reset` is
    an error: give resets with `with_reset`.

    Args:
        path: The file, of at most 256 MiB and five million lines.
        decimal: "." or ",", for a file in which a number such as 1,250 could be read either way.
        sheet: The name of a workbook's sheet. It is needed if several have such a table.
        encoding: That of a text file with no byte-order mark, as for `read_times`.

    Returns:
        The process with those rates.

    Raises:
        ValueError: If anything is wrong or ambiguous. It names the file, the line and the cause.
    """
    return process_and_unused(File(path, decimal, sheet, encoding))[0]


def process_and_unused(file: File) -> tuple[BirthDeath, list[str]]:
    """What `read_rates` returns, and the headings of the columns that it did not use."""
    table = file.table([_find], ", ".join(_NAMES), _advice)
    places = {role: _place(table, role) for role in _NAMES}
    used = list(places.values())
    columns.refuse_summaries(table, used)
    spare = [place for place in range(len(table.header)) if place not in used]
    _refuse_resets(table, spare)
    columns.unit_columns(table, spare)
    columns.shared_unit(table, [places["birth"], places["death"]], of_a_rate=True)
    table.check_sheet(used)
    level, birth, death = table.numbers({x: table.cells(places[x]) for x in places}, file.decimal)
    not_whole = ~np.isfinite(level) | (level != np.floor(level))
    table.refuse_rows(not_whole, "level must be a whole number >= 0", places["level"])
    order = np.argsort(level, kind="stable")
    level, birth, death, lines = (x[order] for x in (level, birth, death, np.array(table.lines)))
    j = checks.first(level != np.arange(len(level)))
    if j is not None:
        if level[j] < j:
            raise table.error(lines[j], f"level {j - 1} is repeated; it is on line {lines[j - 1]}")
        raise table.error(lines[j], f"level {j} is missing, before level {level[j]:.0f}")
    top = len(level) - 1
    for name, rates, end, why in [
        ("birth", birth, top, f"no level lies above it; is level {top + 1} missing?"),
        ("death", death, 0, "no level lies below it"),
    ]:
        if rates[end] > 0:
            raise table.error(lines[end], f"{name} must be 0 at level {end}, since {why}")
        rates[end] = 0  # the only possible value, so this cell may be left empty
        j = checks.first(~np.isfinite(rates))
        if j is not None:
            raise table.error(lines[j], f"level {j} needs a finite {name} rate; write 0 for none")
    return BirthDeath(birth, death), table.unused(used)


def _find(top: layout.Top) -> Layout | None:
    def complete(header: list[str]) -> bool:
        return all(headings.matches(header, names) for names in _NAMES.values())

    return layout.by_headings(top, complete, lone=False)


def _advice(top: list[str]) -> str:
    """For a file with no such header."""
    words = set(headings.words(" ".join(top)))
    for role, names in _NAMES.items():
        slips = difflib.get_close_matches(role, words, n=1, cutoff=0.75)
        if slips and words.isdisjoint(names):
            return f"; for {slips[0]!r}, did you mean {role!r}?"
    return _ONE_ROW_FOR_EACH_LEVEL


def _place(table: Table, role: str) -> int:
    """The column with a listed heading. `level` goes before its other names, such as `n`."""
    own = headings.matches(table.header, ["level"]) if role == "level" else []
    return table.only(own or headings.matches(table.header, _NAMES[role]), role)


def _refuse_resets(table: Table, spare: list[int]) -> None:
    for place in spare:
        heading = table.header[place]
        if any(word.startswith("reset") for word in headings.name_words(heading)):
            way = argument("reset", in_python="read_rates(...).with_reset(rate)")
            cause = (
                f"a table has no resets; delete the column {heading!r}, and give them with {way}"
            )
            raise table.header_error(cause)
