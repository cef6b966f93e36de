"""The checks that both readers make of a table's other columns: summaries, and units."""

import re
from collections.abc import Sequence
from itertools import combinations

from paperlib._support import checks
from paperlib.io import flags, headings, legends
from paperlib.io.table import Table

_SUMMARY = re.compile(
    r"^((grand|sub|overall|group)[ -]?)?"
    r"(totals?|sum|mean|average|avg|median|summe|gesamt|mittelwert|moyenne)"
    r"( (time|runs|value|\(.*\)|of .*))?[ .:=]*$",
    re.IGNORECASE | re.MULTILINE,
)
_NO_ACCIDENT = 6  # rows; fewer codes could be consecutive by chance


def is_idle(table: Table, place: int) -> bool:
    """Whether a column only numbers the rows, or has one value throughout that is no flag."""
    cells = table.cells(place)
    heading = table.header[place]
    if _has_one_value(cells):
        explained = "=" in heading and bool(cells[0])
        return not (flags.is_yes_or_no(cells[0]) or legends.is_outcome(cells[0]) or explained)
    shortest = 2 if place == 0 and cells[0] == "1" else 3
    is_outcome = headings.key(heading) in legends.OUTCOMES
    return _counts_up(cells, shortest) and not is_outcome


def _has_one_value(cells: list[str]) -> bool:
    first = flags.word(cells[0])
    return all(cell == cells[0] or flags.word(cell) == first for cell in cells)


def _counts_up(cells: list[str], shortest: int) -> bool:
    """Whether these are consecutive whole numbers: in their order, or in any if they are many."""
    if len(cells) < shortest or not all(re.fullmatch(r"\d{1,15}([.,]0*)?", x) for x in cells):
        return False
    numbers = [int(re.split("[.,]", cell)[0]) for cell in cells]
    if len(numbers) >= _NO_ACCIDENT:
        numbers.sort()
    return numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def refuse_summaries(table: Table, used: Sequence[int]) -> None:
    """Refuse a row that sums up the others.

    In the first column, a label such as "mean" always marks one. In another it does if it stands
    there once, since "average" may also be a grade.
    """
    for place in range(len(table.header)):
        cells = table.cells(place)
        labels = [found[0] for found in _SUMMARY.finditer("\n".join(_with_letters(cells)))]
        for label in dict.fromkeys(labels):
            if cells.count(label) == 1 or (place == 0 and label in cells):
                cause = f"{label!r} marks a summary row; delete it, or relabel it if it is data"
                raise table.error(table.line_of(place, label), cause)
        if place not in used:
            _refuse_a_word_after_numbers(table, cells)


def _refuse_a_word_after_numbers(table: Table, cells: list[str]) -> None:
    end = len(cells)
    while end and not re.search(r"\d", cells[end - 1]):
        end -= 1
    may_be_flags = cells[:end] == ["0", "1"]
    if end < len(cells) and _counts_up(cells[:end], 2) and not may_be_flags:
        cause = f"{checks.shown(cells[end])} ends a running number, as a summary row does"
        raise table.error(table.lines[end], f"{cause}; delete the row, or number it")


def _with_letters(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell[:1].isalpha()]


def unit_columns(table: Table, spare: Sequence[int]) -> list[int]:
    """The columns that are headed like a unit. Each must have one throughout."""
    found = []
    for place in spare:
        if {"unit", "units"}.isdisjoint(headings.name_words(table.header[place])):
            continue
        units = [cell for cell in dict.fromkeys(table.cells(place)) if cell]
        if len(units) == 1:
            found.append(place)
        elif units and not is_idle(table, place):
            raise table.error(
                table.line_of(place, units[1]),
                f"{table.header[place]!r} has both {units[0]!r} and {units[1]!r}, and no unit is "
                "converted; use one throughout, or rename the column if it holds no units",
            )
    return found


def unit_of(table: Table, place: int, *, of_a_rate: bool = False) -> str | None:
    """From its heading, the row of units, or a column headed "unit" or with its name and that."""
    heading = table.header[place]
    found = headings.units(heading, of_a_rate=of_a_rate)
    found += [cell.strip("()[] ") for cell in table.row_of_units[place : place + 1]]
    names = [name + word for name in ("", headings.key(heading)) for word in ("unit", "units")]
    for other in headings.matches(table.header, names):
        found += [max(table.cells(other))] if other in unit_columns(table, [other]) else []
    return next((text for text in found if text not in ("", "-")), None)


def shared_unit(table: Table, places: Sequence[int], *, of_a_rate: bool = False) -> str | None:
    """The unit of some columns that must have the same one; None if none of them shows it."""
    units = {place: unit_of(table, place, of_a_rate=of_a_rate) for place in places}
    shown = [(table.header[place], unit) for place, unit in units.items() if unit]
    for (name, unit), (other_name, other_unit) in combinations(shown, 2):
        if not headings.spelt_alike(unit, other_unit):
            raise table.header_error(
                f"{name!r} has the unit {unit!r}, but {other_name!r} has {other_unit!r}; convert "
                "one, or spell them alike",
            )
    return shown[0][1] if shown else None
