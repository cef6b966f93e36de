"""The columns of one table, with the line that each row came from."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice, zip_longest
from string import ascii_uppercase

import numpy as np

from paperlib._support import checks
from paperlib._support.checks import Floats, Mask
from paperlib._support.messages import argument
from paperlib.io import delimited, files, headings, notation
from paperlib.io.delimited import Layout
from paperlib.io.files import TableError
from paperlib.io.workbook import Sheet

_TOO_WIDE = {
    ",": "if the cells have commas in them, quote them or separate the cells with semicolons",
    " ": "if the cells have spaces inside them, quote them or separate the cells with tabs",
}
_RECALCULATE = "open and save the workbook; in LibreOffice, first recalculate with Ctrl+Shift+F9"
_BLOCK = 500  # rows; a block of a text's cells is kept as one string, which saves most memory


class Table:
    """Every column of a text, or of a sheet of a workbook.

    Attributes:
        source: The file, and the sheet if it has one.
        sheet: The name of that sheet; empty for a text.
        header: The heading of each column; A, B, C and so on if there is no header.
        header_line: The line number of the header, or 0.
        lines: The line number of each row.
        row_of_units: The cells of such a row under the header, if there is one.
    """

    def __init__(self, source: str, content: str | Sheet, layout: Layout) -> None:
        self.source = source
        self.sheet = content.name if isinstance(content, Sheet) else ""
        self.header = layout.header
        self.header_line = layout.line if layout.header else 0
        self.lines: list[int] = []
        self.row_of_units: list[str] = []
        self._delimiter = layout.delimiter
        self._worksheet = content if isinstance(content, Sheet) else None
        self._undecoded = isinstance(content, str) and files.has_undecoded(content)
        self._blocks: list[Sequence[Sequence[str]]] = []
        if isinstance(content, str):
            rows = self._data(delimited.rows(source, content, layout))
        else:
            numbered = islice(enumerate(content.rows, 1), layout.line, None)
            rows = self._data(x for x in numbered if not delimited.is_comment("".join(x[1][:1])))
        widths: dict[int, int] = {}
        while block := list(islice(rows, _BLOCK)):
            for line, row in zip(self.lines[-len(block) :], block, strict=True):
                widths.setdefault(len(row), line)
            columns = list(zip_longest(*block, fillvalue=""))
            self._blocks.append(columns if self._worksheet else ["\0".join(x) for x in columns])
        if not self.lines:
            raise self.header_error("there are no rows under the header")
        self._fit_header(widths, content)

    def error(self, line: int, cause: str, kind: type[TableError] = TableError) -> TableError:
        """An error that names the file and the line. Line 0 stands for the first row."""
        remark = f". Some of its text is not understood; {files.on_encodings()}"
        return kind(self.source, line or self.lines[0], cause + (remark if self._undecoded else ""))

    def header_error(self, cause: str) -> TableError:
        return self.error(self.header_line, cause)

    def refuse_rows(self, faulty: Mask, cause: str, place: int | None = None) -> None:
        """Raise an error for the first faulty row, if any. It shows the cell at a given place."""
        row = checks.first(faulty)
        if row is not None:
            cell = "" if place is None else f", got {checks.shown(self.cells(place)[row])}"
            raise self.error(self.lines[row], cause + cell)

    def unused(self, used: Collection[int]) -> list[str]:
        """The headings of the other columns, apart from any that are wholly blank."""
        others = (place for place in range(len(self.header)) if place not in used)
        return [self.header[x] for x in others if self.header[x] or any(self.cells(x))]

    def check_sheet(self, used: Collection[int]) -> None:
        """Refuse a workbook whose cells in these columns are not what a person sees."""
        if not self._worksheet:
            return
        lines = set(self.lines)
        for name, (left, top, right, bottom) in self._worksheet.merged.items():
            columns = [place + 1 for place in used if left <= place + 1 <= right]
            rows = range(max(top, self.lines[0]), min(bottom, self.lines[-1]) + 1)
            if any(row in lines and (row, x) != (top, left) for x in columns for row in rows):
                cause = f"the cells {name} are merged, so all but one are empty"
                raise self.error(top, f"{cause}; unmerge them, and fill in each")
        for row in self._worksheet.hidden:
            if row in lines:
                remedy = "show such rows if they count, and delete them if not"
                raise self.error(row, f"this row is hidden or filtered out; {remedy}")

    def refuse_formulas(self, role: str, place: int, cells: Iterable[str]) -> None:
        """Refuse a column if one of these cells of it is a formula with no value."""
        for cell in cells:
            if cell.startswith("=") and notation.value(cell) is None:
                cause = f"{role} is the formula {checks.shown(cell)}, which has no value yet"
                raise self.error(self.line_of(place, cell), f"{cause}; {_RECALCULATE}")

    def cells(self, place: int) -> list[str]:
        """One column."""
        cells: list[str] = []
        for block in self._blocks:
            part = block[place] if place < len(block) else [""] * _BLOCK
            cells += part.split("\0") if isinstance(part, str) else part
        return cells[: len(self.lines)]

    def line_of(self, place: int, cell: str) -> int:
        """The first line on which a column has this cell."""
        return self.lines[self.cells(place).index(cell)]

    def only(self, places: Sequence[int], role: str) -> int:
        """The column that plays a role, given that there is at least one candidate."""
        if len(places) > 1:
            twins = " and ".join(repr(self.header[place]) for place in places)
            raise self.header_error(f"{twins} could both be {role}; rename one")
        return places[0]

    def numbers(self, columns: Mapping[str, list[str]], decimal: str | None) -> list[Floats]:
        """Columns of numbers >= 0, by the names that errors give them, with NaN for a gap.

        A cell such as 1,250 has two readings. It follows `decimal`, or else the other cells.
        """
        names = list(columns)
        cells = list(columns.values())
        values = None
        has_points = decimal == "." or (decimal is None and self._delimiter != ";")
        if has_points and not self._worksheet:
            quick = [notation.plain(column) for column in cells]
            values = None if any(column is None for column in quick) else np.array(quick)
        if values is None:
            values = self._either_mark(names, cells, decimal)
        for column, row in np.argwhere(~(values >= 0)):
            cell = cells[column][row]
            if cell.lower() not in notation.GAPS - {"#n/a"}:
                raise self.error(self.lines[row], _why_no_number(names[column], cell))
        return list(values)

    def _either_mark(self, names: list[str], cells: list[list[str]], decimal: str | None) -> Floats:
        """Read each cell with both marks. Cells that allow only one show which is meant."""
        texts = {cell for column in cells for cell in column if type(cell) is str}
        read = {cell: notation.readings(cell) for cell in texts}
        both = np.array(
            [[read[x] if type(x) is str else notation.readings(x) for x in c] for c in cells], float
        )
        point = both[..., 0]
        comma = both[..., 1]
        if decimal is not None:
            return point if checks.one_of("decimal", decimal, (".", ",")) == "." else comma
        sure_point = bool((np.isnan(comma) & ~np.isnan(point)).any())
        sure_comma = bool((np.isnan(point) & ~np.isnan(comma)).any())
        if not (sure_point or sure_comma) and self._delimiter != ";":
            sure_point = not any("," in cell for cell in read)
        ambiguous = np.argwhere((point < comma) | (point > comma))
        if sure_point == sure_comma and len(ambiguous):
            column, row = ambiguous[0]
            raise self.error(
                self.lines[row],
                f"{names[column]} {cells[column][row]!r} could be {point[column, row]:g} or "
                f"{comma[column, row]:g}; pass {argument('decimal', '.')} or "
                f"{argument('decimal', ',')}",
            )
        first, second = (comma, point) if sure_comma else (point, comma)
        return np.where(np.isnan(first), second, first)

    def _data(self, rows: Iterable[tuple[int, list[str]]]) -> Iterator[list[str]]:
        """The rows that hold data, less their trailing blanks. Their numbers go into `lines`."""
        header = _trimmed(self.header)
        index = int(header[:1] == [""])  # pandas numbers a row of units like any other
        for line, cells in rows:
            row = _trimmed(cells)
            if not row or row == header:
                continue
            if line <= self.header_line + 1 and _are_units(row[index:]):
                self.row_of_units = row
            else:
                self.lines.append(line)
                yield row

    def _fit_header(self, widths: dict[int, int], content: str | Sheet) -> None:
        """Make the header as wide as the rows. `widths` has the first line of each width."""
        width = len(self.header)
        widest = max(widths)
        least = min(widths)
        if not self.header:
            self.header = list(ascii_uppercase[:widest])
        elif isinstance(content, Sheet):  # its cells cannot slip, so they need no heading
            self.header = self.header + [""] * (widest - width)
        elif widest == width + 1 and self._has_row_names(content):
            self.header = ["", *self.header]
        elif widest > width:
            line, cells = min((line, cells) for cells, line in widths.items() if cells > width)
            remedy = _TOO_WIDE.get(self._delimiter, "give each column a heading")
            raise self.error(line, f"{cells} cells under a header of {width}; {remedy}")
        elif self._delimiter == " " and least < width:
            raise self.error(
                widths[least],
                f"{least} cells under {width} words, so the columns may have slipped; quote a "
                'heading that has a space in it, and write an empty cell as ""',
            )

    def _has_row_names(self, text: str) -> bool:
        """Whether each row begins with a name that has no heading, as R writes it."""
        names = self.cells(0)
        header, first_row = (delimited.line(text, x) for x in (self.header_line, self.lines[0]))
        quoted = header.startswith('"') and first_row.startswith('"')
        if any(names == [str(first + row) for row in range(len(names))] for first in (0, 1)):
            return quoted or self._delimiter != ","
        bare_number = re.search(r'"[ \t,;]\d', first_row)
        return quoted and bool(bare_number) and len(set(names)) == len(names)


def _why_no_number(name: str, cell: str) -> str:
    if cell.startswith("=") and notation.value(cell) is None:
        return f"{name} is the formula {checks.shown(cell)}, which has no value yet; {_RECALCULATE}"
    cause = f"{name} must be a number >= 0, got {checks.shown(cell)}"
    if notation.is_date(cell):
        return f"{cause}, which is a date; {notation.SUBTRACT_DATES}"
    if re.fullmatch(r"\d+:\d\d([.,]\d+)?", cell):
        return f"{cause}, which could be hours or minutes; write a duration as h:mm:ss"
    return cause


def _trimmed(cells: list[str]) -> list[str]:
    row = list(cells)
    while row and not row[-1]:
        row.pop()
    return row


def _are_units(row: list[str]) -> bool:
    has_data = any(notation.value(x) is not None or x.lower() in notation.GAPS for x in row if x)
    return any(map(headings.is_unit, row)) and not has_data
