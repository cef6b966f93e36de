"""Which runs a column of flags marks as censored."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from paperlib._support import checks
from paperlib._support.checks import Mask
from paperlib._support.messages import argument
from paperlib.io import legends, notation
from paperlib.io.legends import NO, YES
from paperlib.io.table import Table

_MOST_LISTED = 20
OPPOSITE = {"censored": "detected", "detected": "censored"}


class Flag(NamedTuple):
    """A column whose role is "censored" or "detected".

    The values that say so are those in `mark`, or else the `codes` tell, or else it is 1 or yes.
    """

    place: int
    role: str
    mark: str | None = None
    codes: dict[str, bool] | None = None

    def censored(self, table: Table) -> Mask:
        """Whether each run is censored."""
        cells = table.cells(self.place)
        heading = table.header[self.place]
        words = {cell: word(cell) for cell in dict.fromkeys(cells)}
        table.refuse_formulas(self.role, self.place, words)
        meaning = self._coded(words) if self.mark is None else self._marked(table, words)
        unknown = [cell for cell in words if words[cell] not in meaning]
        if unknown:
            cause = f"{self.role} must be 1 or 0, yes or no, got {checks.shown(unknown[0])}"
            if words[unknown[0]] not in notation.GAPS:
                cause += f"; for other values pass {argument(self.role, heading + '=VALUE')}"
            raise table.error(table.lines[cells.index(unknown[0])], cause)
        censored = {cell: meaning[words[cell]] for cell in words}
        return np.array([censored[cell] for cell in cells])

    def _coded(self, words: dict[str, str]) -> dict[str, bool]:
        """Whether each word stands for a censored run, by the codes or else by the role."""
        codes = self.codes or {}
        held = set(words.values())
        yes = codes.get("1", self.role == "censored")
        meaning = {"censored": True, "detected": False} | codes
        if codes.keys() <= {"0", "1"}:
            meaning = dict.fromkeys(YES, yes) | dict.fromkeys(NO, not yes) | meaning
        only_yes = all(meaning.get(x) == yes for x in held & (YES | NO))
        if only_yes and (yes or any(held)):
            meaning[""] = not yes  # the sheet marks only the rows to which the flag applies
        return meaning

    def _marked(self, table: Table, words: dict[str, str]) -> dict[str, bool]:
        """The same, where the caller has listed the values that play the role."""
        heading = table.header[self.place]
        yes = self.role == "censored"
        mark = self.mark or ""
        spelled = {found: cell for cell, found in words.items()}
        marks = [mark] if word(mark) in spelled else [x.strip() for x in mark.split(",")]
        absent = [x for x in marks if word(x) not in spelled]
        if absent:
            cause = f"{heading!r} never holds {absent[0]!r}, but {checks.shown(list(words))}"
            raise table.header_error(cause)
        marked = set(map(word, marks))
        others = [x for x in spelled if x not in marked | notation.GAPS]
        if len(marks) == 1 and len(others) > 1:  # one of them may be a slip, or a third outcome
            listed = [spelled[x] for x in others]
            other = OPPOSITE[self.role]
            if len(listed) > _MOST_LISTED or "," in "".join(listed):
                remedy = "recode the column as 1 and 0"
            else:
                named = argument(other, f"{heading}={','.join(listed)}")
                remedy = f"if all of them mean {other}, pass {named} instead"
            cause = f"besides {mark!r}, {heading!r} holds {checks.shown(listed)}; {remedy}"
            raise table.header_error(cause)
        return dict.fromkeys(others or [""], not yes) | dict.fromkeys(marked, yes)


def word(cell: str) -> str:
    """One spelling for TRUE and true, and one for 1, 1.0 and 1.000e+00."""
    number = notation.value(cell)
    return cell.casefold() if number is None else f"{number:.17g}"


def is_yes_or_no(cell: str) -> bool:
    """Whether a cell is 1 or 0, or a word for one of them."""
    return word(cell) in YES | NO


def spellings(cells: list[str]) -> list[str]:
    """The distinct values of a column, less its gaps; or, if they are many, some of them."""
    found: dict[str, str] = {}
    for cell in islice(dict.fromkeys(cells), 10 * _MOST_LISTED):
        found.setdefault(word(cell), cell)
    return [cell for meaning, cell in found.items() if meaning not in notation.GAPS]


def ways_to_name(heading: str, values: list[str]) -> str:
    """The arguments that would make a flag of a column. The caller knows which one is meant."""
    if all(map(is_yes_or_no, values)):
        yes = next((cell for cell in values if word(cell) in YES), "1")
        censored, detected = (argument(role, heading) for role in ("censored", "detected"))
        return f"{censored} if {yes!r} marks them, or {detected} if it marks the others"
    values = sorted(values, key=lambda cell: not legends.says_censored(cell))
    if len(values) > 2:
        others = argument("detected", f"{heading}={','.join(values[1:])}")
        return f"{others} if {values[0]!r} alone marks them, or another such list of values"
    choices = [argument("censored", f"{heading}={cell}") for cell in values]
    if len(values) == 1:
        choices.append(argument("detected", f"{heading}={values[0]}"))
    return f"{' or '.join(choices)}, whichever is true"


def on_intervals() -> str:
    """The advice for runs that are neither exact nor given up."""
    advice = "write a run that ended at some time up to t as the interval (0, t]"
    intervals = argument("time", ("LOWER", "UPPER"))
    return f"{advice}, in two columns that you name with {intervals}" if intervals else advice
