"""Which columns hold the times, the flags and the counts.

There is one rule: a column gets its role from an argument, or from a heading that is listed here.
Its cells never give it one. A column that is left over, and could change what a row means, is an
error that shows the arguments to pass.
"""

import re
from dataclasses import dataclass, replace

from paperlib._support import checks
from paperlib._support.messages import argument
from paperlib.io import columns, flags, headings, legends, notation
from paperlib.io.files import MissingColumnError
from paperlib.io.flags import Flag
from paperlib.io.runs import Roles
from paperlib.io.table import Table

NONE = "none"  # what a caller passes to say that there is no such column
_TIME = re.compile(
    r"((first)?detection|elapsed|wait|waiting|alarm|event|failure|survival)?times?"
    r"|time(to|until|of)\w+|td?|duration|elapsed|wait"
)
_FLAGS = {
    "censored": ("censored", "iscensored", "rightcensored"),
    "detected": ("detected", "observed"),
}
_REMARK = re.compile(r"[(\[].*([=:]|left|interval|event|detect.*1|1.*detect)")
_INDEX = re.compile(
    r"(run|trial|rep|replicate|sample|subject|patient|serial|row)( ?(id|no|nr|num|number|#))?"
    r"|(\w+ )?id|#|i|no|nr|index|unnamed|rownames|seed"
)
_COUNT = {
    *("n", "num", "number", "count", "counts", "runs", "cases", "tally", "quantity", "qty"),
    *("freq", "frequency", "weight", "weights", "multiplicity"),
}
_MOST_OFFERED = 6


@dataclass(frozen=True)
class Named:
    """The headings that the caller gave. `time` has none, one, or a lower and an upper.

    Only the command reads the last three: times of entry, labels, and columns of known values.
    """

    time: tuple[str, ...]
    censored: str | None
    detected: str | None
    count: str | None
    entry: str | None = None
    by: tuple[str, ...] = ()
    known: tuple[str, ...] = ()

    @property
    def flag(self) -> bool:
        return self.censored is not None or self.detected is not None


def find_roles(table: Table, named: Named) -> tuple[Roles, list[int]]:
    """The columns to read, and those that were passed over although they vary."""
    roles = _named_roles(table, named)
    twice = [place for place in roles.used if roles.used.count(place) > 1]
    if twice:
        raise table.header_error(f"{table.header[twice[0]]!r} is named twice")
    if not named.flag:
        roles = replace(roles, flags=_listed_flags(table, roles.used))
    columns.refuse_summaries(table, [*roles.time, *(flag.place for flag in roles.flags)])

    spare = [x for x in range(len(table.header)) if x not in roles.used and not _is_index(table, x)]
    if not roles.time:
        roles = replace(roles, time=[_listed_time(table, spare)])
        spare.remove(roles.time[0])
    spare = [place for place in spare if not _counts_one_run_each(table, place)]
    if named.count is None:
        _refuse_counts(table, spare)
    columns.unit_columns(table, spare)
    _refuse_other_censoring(table, spare)
    unknown = [place for place in spare if not columns.is_idle(table, place)]
    if unknown and not (roles.flags or named.flag):
        raise table.header_error(_why_no_flag(table, unknown))
    return roles, unknown


def _named_roles(table: Table, named: Named) -> Roles:
    def is_given(name: str | None) -> bool:
        return name is not None and (name != NONE or NONE in table.header)

    time = [_called(table, "time", name) for name in named.time]
    count = _called(table, "count", named.count or "") if is_given(named.count) else None
    other_names = [name for name in (named.entry, *named.by, *named.known) if name is not None]
    others = {name: _called(table, name, name) for name in other_names}
    flag_names = {"censored": named.censored, "detected": named.detected}
    given_flags = [
        _named_flag(table, role, name or "") for role, name in flag_names.items() if is_given(name)
    ]
    return Roles(time, given_flags, count, others)


def _called(table: Table, role: str, name: str) -> int:
    """The place of the column that a caller means."""
    places = headings.called(table.header, name)
    if places:
        return table.only(places, role)
    listed = ", ".join(checks.shown(heading) for heading in table.header[:30] if heading)
    have = "the headings are" if table.header_line else "with no header, the columns are"
    cause = f"there is no column {name!r}; {have} {listed}"
    raise table.error(table.header_line, cause, MissingColumnError)


def _named_flag(table: Table, role: str, name: str) -> Flag:
    """From "heading" or "heading=value". A legend in the heading must not say the opposite."""
    heading, _, mark = name.rpartition("=")
    if heading and not headings.called(table.header, name):
        return Flag(_called(table, role, heading), role, mark.strip())
    place = _called(table, role, name)
    heading = table.header[place]
    codes = legends.codes(heading)
    if codes.keys() == {"0", "1"} and codes["1"] != (role == "censored"):
        instead = argument(flags.OPPOSITE[role], heading)
        cause = f"{heading!r} says that 1 does not mean {role}; pass {instead} instead"
        raise table.header_error(cause)
    return Flag(place, role, None, codes)


def _listed_flags(table: Table, used: list[int]) -> list[Flag]:
    """The columns with a flag's own heading; or else one with a legend, as "status (1=failed)"."""
    codes = {x: legends.codes(name) for x, name in enumerate(table.header) if x not in used}
    found = []
    for role, names in _FLAGS.items():
        listed = [x for x in headings.matches(table.header, names) if x in codes]
        understood = [x for x in listed if codes[x] or not _REMARK.search(table.header[x].lower())]
        if understood:
            place = table.only(understood, role)
            found.append(Flag(place, role, None, codes[place]))
    if found:
        return found
    explained = [x for x in headings.matches(table.header, legends.OUTCOMES) if codes.get(x)]
    return [Flag(place, "censored", None, codes[place]) for place in explained]


def _is_index(table: Table, place: int) -> bool:
    heading = table.header[place]
    unnamed = place == 0 and not heading  # as pandas and R write it
    if not (unnamed or _INDEX.fullmatch(" ".join(headings.words(heading)))):
        return False
    return len(set(table.cells(place))) == len(table.lines)


def _is_count(heading: str) -> bool:
    return not _COUNT.isdisjoint(headings.name_words(heading))


def _listed_time(table: Table, spare: list[int]) -> int:
    """The column with a listed heading, or the only one that is left."""
    keys = {place: headings.key(table.header[place]) for place in spare}
    listed = [place for place in spare if _TIME.fullmatch(keys[place])]
    listed.sort(key=lambda place: keys[place] != "time")
    if listed and all(columns.is_idle(table, place) for place in listed[1:]):
        return listed[0]
    if len(spare) == 1:
        heading = table.header[spare[0]]
        is_a_slip = heading != "0" and re.match(r"\W*\d", heading)  # pandas calls a column 0
        if not (is_a_slip or _is_count(heading) or keys[spare[0]] == "temperature"):
            return spare[0]
    raise table.header_error(_why_no_time(table, listed or spare))


def _why_no_time(table: Table, places: list[int]) -> str:
    if not table.header_line:
        letters = f"{argument('time', 'A')} and {argument('censored', 'B')}"
        return f"the columns have no header; add one, or name them by letter, as in {letters}"
    first = {table.header[x]: next(filter(None, table.cells(x)), "") for x in places}
    numeric = [name for name, cell in first.items() if notation.value(cell) is not None]
    dated = " and ".join(repr(name) for name, cell in first.items() if notation.is_date(cell))
    if dated and not numeric:
        return f"no column holds times, but there are dates in {dated}; {notation.SUBTRACT_DATES}"
    choices = [argument("time", name) for name in numeric[:_MOST_OFFERED] or ["HEADING"]]
    cause = f"the headings do not say which column holds the times; pass {' or '.join(choices)}"
    intervals = argument("time", tuple(numeric)) if len(numeric) == 2 else ""
    if intervals:
        cause += f", or if each alarm came between the two, {intervals}"
    return cause


def _counts_one_run_each(table: Table, place: int) -> bool:
    is_count = _is_count(table.header[place])
    return is_count and all(flags.word(cell) == "1" for cell in set(table.cells(place)))


def _refuse_counts(table: Table, spare: list[int]) -> None:
    for place in spare:
        heading = table.header[place]
        if _is_count(heading):
            raise table.header_error(
                f"{heading!r} is headed like a count; pass {argument('count', heading)} if it says "
                f"how many runs a row stands for, or {argument('count', NONE)} if each row is one",
            )


def _refuse_other_censoring(table: Table, spare: list[int]) -> None:
    for place in spare:
        heading = table.header[place]
        if re.search("(left|interval).?cens", heading.lower()):
            marked = (cell for cell in table.cells(place) if flags.word(cell) in flags.YES)
            for cell in marked:
                cause = f"{heading!r} marks this run; {flags.on_intervals()}, and delete the column"
                raise table.error(table.line_of(place, cell), cause)


def _why_no_flag(table: Table, unknown: list[int]) -> str:
    """Name the columns, and offer the one with the fewest values as the flag."""
    values = {place: flags.spellings(table.cells(place)) for place in unknown}
    named = " and ".join(repr(table.header[place]) for place in unknown[:_MOST_OFFERED])
    choices = [f"{argument('censored', NONE)} if none was"]
    place = min(unknown, key=lambda place: len(values[place]))
    if table.header[place] and len(values[place]) <= _MOST_OFFERED:
        choices.insert(0, flags.ways_to_name(table.header[place], values[place]))
    return f"{named} may say which runs were given up; pass {'; or '.join(choices)}"
