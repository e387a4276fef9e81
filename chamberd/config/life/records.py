"""Turns the rows of a file into what is known of each group of units."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from chamberd.config.life import columns as col
from chamberd.config.life.choices import IGNORE, Choices
from chamberd.config.life.codes import CodeColumn, Fate, code_of, is_flag, is_no_mode, is_word
from chamberd.config.life.columns import COUNT, LOWER, MODE, TIME, UPPER
from chamberd.config.problems import Problems, quoted, refusal
from chamberd.config.table import Row, Table, heading_key

_LEAST_AT_END, _LEAST_SHARE_AT_END = 5, 0.2


class Record(NamedTuple):
    """So many units failed in (lower, time], or still worked at `time`. A `lower` of NaN marks an exact time."""

    row: Row
    time: float
    failed: bool
    units: float
    lower: float = math.nan


def has_units(row: Row) -> bool:
    """A row of dashes or of NA has none."""
    return row.numbers.get(COUNT) != 0 and bool(row.numbers or any(map(is_word, row.texts.values())))


class Reader:
    """What it assumes is added to `notes`."""

    def __init__(self, table: Table, choices: Choices, problems: Problems) -> None:
        self._table, self._choices, self._problems = table, choices, problems
        self._time = TIME if TIME in table.columns else UPPER
        self._rows = [row for row in table.rows if has_units(row)]
        self._open_ends = LOWER in table.columns and any(self._time not in row.numbers for row in self._rows)
        self._keys = {name: heading_key(heading) for name, heading in table.headings.items()}
        self.notes: dict[str, None] = {}

    def records(self) -> list[Record]:
        columns = set(self._table.columns)
        if columns & {col.FAILURES, col.SURVIVORS}:
            self._refuse_beside("lists of failures and survivors", *col.TELLING, COUNT, LOWER, TIME)
            found = self._lists()
        elif columns & {col.FAILURE_COUNT, col.SURVIVOR_COUNT}:
            self._refuse_beside("the numbers of failures and survivors", *col.TELLING, COUNT)
            found = self._tallies()
        else:
            found = self._units()
        return [record for record in found if record.units]

    def _heading(self, name: str) -> str:
        return quoted(self._table.headings[name] or name)

    def _note(self, text: str) -> None:
        if text:
            self.notes[text] = None

    def _refuse_beside(self, layout: str, *names: str) -> None:
        if self._choices.failure_codes or self._choices.survivor_codes:
            raise refusal(self._problems.source, f"has {layout}, and so no codes; leave that option out")
        for name in set(names) & set(self._table.columns):
            message = f"has {layout}, so it is not clear what {self._heading(name)} adds; remove it, or use {IGNORE}"
            raise refusal(self._problems.source, message)

    def _count(self, row: Row, name: str, default: float = 1.0) -> float:
        if not (count := row.numbers.get(name, default)).is_integer():
            fix = f"expected a whole number of units. If {self._heading(name)} counts none, use {IGNORE}"
            self._problems.add(f"{row.place}, {name}", f"is {count:g}; {fix}")
        if default and name in self._table.columns and name not in row.numbers:
            self._note(f"An empty cell under {self._heading(name)} counts as one unit.")
        return count

    def _lists(self) -> Iterator[Record]:
        for row in self._rows:
            for times, counts in ((col.FAILURES, col.FAILURE_COUNT), (col.SURVIVORS, col.SURVIVOR_COUNT)):
                if times in row.numbers:
                    failed = times == col.FAILURES and times not in row.marked
                    yield Record(row, row.numbers[times], failed, self._count(row, counts))
                elif row.numbers.get(counts):
                    self._problems.add(f"{row.place}, {counts}", "has no time beside it; add it")

    def _tallies(self) -> Iterator[Record]:
        key = self._keys.get(col.SURVIVOR_COUNT, "")
        still = [row.numbers.get(col.SURVIVOR_COUNT, 0) for row in self._rows]
        if key and not ("cens" in key or "susp" in key) and any(map(all, pairwise(still))) and max(still) > 1:
            raise refusal(
                self._problems.source,
                f"{self._heading(col.SURVIVOR_COUNT)} may count the units that go on in the test, or those that leave "
                "it; give only those that leave at each time, and head the column suspended",
            )
        if not key:
            self._note("No column counts survivors, so every unit counts as failed.")
        if LOWER not in self._table.columns:
            self._note("Each failure counts at its row's time. If it was only found then, add a column time_lower.")
        for row in self._rows:
            for name, fate in ((col.FAILURE_COUNT, Fate.FAILED), (col.SURVIVOR_COUNT, Fate.SURVIVED)):
                if count := self._count(row, name, 0.0):
                    yield from self._record(row, fate, count)

    def _units(self) -> Iterator[Record]:
        marked = any(row.marked for row in self._rows) or self._open_ends
        told = bool(self._choices.failure_codes or self._choices.survivor_codes)
        tellers = (*col.TELLING, MODE) if told or not marked else col.TELLING
        column = next((name for name in tellers if name in self._table.columns), None)
        if column is None and told:
            raise refusal(self._problems.source, "has no column of codes; name it with --status-column")
        fates = self._fates(column) if column else [None] * len(self._rows)
        self._check_intervals(column, fates)
        for row, fate in zip(self._rows, fates, strict=True):
            survivor = bool(row.marked) or (self._open_ends and self._time not in row.numbers and not self._has_r_codes)
            if fate is None and column and (column in row.texts or not (survivor or self._open_ends)):
                word = f"{quoted(row.texts[column])} is not known" if column in row.texts else "is empty"
                fix = "write failed or survived" + ", or use --failure-code" * (column in row.texts)
                self._problems.add(f"{row.place}, {column}", f"{word}; {fix}")
            elif survivor and fate not in (None, Fate.SURVIVED):
                sign = "the + after the time" if row.marked else "the missing end of its interval"
                self._problems.add(f"{row.place}, {column}", f"says failed, but {sign} marks a survivor; correct one")
            else:
                fate = Fate.SURVIVED if survivor else self._within_ends(row, column, fate)
                yield from self._record(row, fate, self._count(row, COUNT))
        if column is None and not marked:
            self._note_that_all_failed()
        elif COUNT not in self._table.columns and not self._choices.ignored:
            self._refuse_unused_counts([fate is Fate.SURVIVED for fate in fates])

    def _refuse_unused_counts(self, survived: Sequence[bool]) -> None:
        """Grouped data has one row for each time and status, many counts of 1, and its largest group survives."""
        kinds = {(*row.numbers.items(), *row.texts.items()) for row in self._rows}
        for heading in self._table.ignored if len(kinds) == len(self._rows) else ():
            cells = [row.others.get(heading, "").removesuffix(".0") for row in self._rows]
            if not all(cell.isdecimal() and len(cell) < 13 for cell in cells):
                continue
            counts = list(map(int, cells))
            many_ones = counts.count(1) >= max(2, len(counts) / 3)
            if many_ones and max(counts) > len(set(counts)) + 1 and survived[counts.index(max(counts))]:
                fix = f"name it with --count-column, or with {IGNORE}"
                raise refusal(self._problems.source, f"{quoted(heading)} may count the units in each row; {fix}")

    def _fates(self, name: str) -> list[Fate | None]:
        codes = [code_of(row.texts.get(name, "")) for row in self._rows]
        heading = self._table.headings[name] or name
        column = CodeColumn(name, heading, frozenset(codes), self._at_end(codes), self._has_r_codes)
        try:
            found = column.read(self._choices.failure_codes, self._choices.survivor_codes)
        except ValueError as error:
            raise refusal(self._problems.source, str(error)) from None
        self._note(found.note)
        return [found.fates.get(code) for code in codes]

    def _at_end(self, codes: list[str]) -> str | None:
        if LOWER in self._table.columns:  # failures that are found at one readpoint share a time too
            return None
        longest, units, total = max(row.numbers.get(TIME, 0.0) for row in self._rows), Counter[str](), 0
        for row, code in zip(self._rows, codes, strict=True):
            total += (count := int(row.numbers.get(COUNT, 1)))
            if row.numbers.get(TIME) == longest:
                units[code] += count
        many = len(units) == 1 and units.total() >= max(_LEAST_AT_END, _LEAST_SHARE_AT_END * total)
        return next(iter(units)) if many else None

    def _spans(self, row: Row) -> bool:
        return row.numbers.get(LOWER, 0.0) < row.numbers.get(UPPER, 0.0)

    def _check_intervals(self, column: str | None, fates: Sequence[Fate | None]) -> None:
        """Two times and a status are also how a unit's entry into a test and its exit are written."""
        settled = self._open_ends or self._has_r_codes or self._choices.columns.keys() & {LOWER, UPPER}
        if column is None or UPPER not in self._keys or settled:
            return
        spanning = {
            fate for row, fate in zip(self._rows, fates, strict=True) if self._spans(row) and LOWER in row.numbers
        }
        periods = any(word in self._keys[LOWER] for word in ("start", "begin", "from"))
        if self._keys[UPPER] in ("stop", "time2") or (periods and Fate.SURVIVED in spanning):
            raise refusal(
                self._problems.source,
                f"{self._heading(LOWER)} and {self._heading(UPPER)} may be when each unit entered and left the test, "
                "which cannot be fitted. If all began at 0, name the second with --time-column. If a failure lies "
                "somewhere between the two, name the first with --lower-column",
            )
        if spanning == {Fate.SURVIVED} and "bound" in self._keys[UPPER]:
            raise refusal(
                self._problems.source,
                f"{self._heading(column)} may mark survivors, or failures within an interval as in lifelines. For "
                f"survivors, name the times with --upper-column; for failures, leave it out with {IGNORE}",
            )

    def _within_ends(self, row: Row, column: str | None, fate: Fate | None) -> Fate:
        """Where survivors have no end, a unit with two ends failed between them. lifelines flags that with a 0."""
        if fate is Fate.SURVIVED and column and self._open_ends and self._spans(row):
            if not is_flag(row.texts.get(column, "")):
                self._problems.add(f"{row.place}, {column}", "says survived, but its interval has an end; correct one")
            self._note(f"A unit whose interval has two ends failed in it, whatever {self._heading(column)} says.")
            return Fate.FAILED
        return fate or Fate.FAILED

    def _record(self, row: Row, fate: Fate, count: float) -> Iterator[Record]:
        time, lower = row.numbers.get(self._time), row.numbers.get(LOWER)
        if self._has_r_codes and fate is not Fate.FAILED_BETWEEN:
            time, lower = lower, lower  # R keeps a time that stands alone in the first column
        if time is None and lower is not None and fate is Fate.SURVIVED:
            self._note(f"A unit with no time under {self._heading(self._time)} survived to {self._heading(LOWER)}.")
            time = lower
        if fate is Fate.FAILED_BEFORE:
            time, lower = lower if time is None else time, 0.0
        elif lower is None and fate is Fate.FAILED and self._empty_lower_is_zero:
            self._note(f"A unit with no time under {self._heading(LOWER)} failed before {self._heading(UPPER)}.")
            lower = 0.0
        if time is None or (lower is None and fate is Fate.FAILED_BETWEEN):
            self._problems.add(
                f"{row.place}, {TIME if time is None else LOWER}", "is empty; fill it in or delete the row"
            )
        elif fate is not Fate.SURVIVED and (lower or 0.0) > time:
            self._problems.add(f"{row.place}, {LOWER}", f"is after the time ({time:g}); swap them")
        else:
            yield Record(row, time, fate is not Fate.SURVIVED, count, math.nan if lower is None else lower)

    @cached_property
    def _has_r_codes(self) -> bool:
        """R has time2 for intervals, with codes up to 3. With only 0 and 1, it is when a unit left the test."""
        if self._keys.get(UPPER) != "time2":
            return False
        codes = {code_of(row.texts.get(name, "")) for row in self._rows for name in col.TELLING} - {""}
        return bool(codes - set("01")) and codes <= set("0123")

    @property
    def _empty_lower_is_zero(self) -> bool:
        """Beside the column time, an empty time_lower marks an exact time instead."""
        return UPPER in self._keys and (self._open_ends or not self._keys[UPPER].startswith("timeupper"))

    def _note_that_all_failed(self) -> None:
        self._note("There is no status column and no time ends in +, so every unit counts as failed.")
        unused = {text: {row.others.get(text, "") for row in self._rows} for text in self._table.ignored}
        for text, codes in unused.items() if not self._choices.ignored else ():
            if len(codes) == 2 and self._at_end([row.others.get(text, "") for row in self._rows]):
                raise refusal(
                    self._problems.source,
                    f"has no status column, but {quoted(text)} may say who failed; name it with --status-column, "
                    f"or with {IGNORE} if every unit failed",
                )
        if flags := [quoted(text) for text, codes in unused.items() if len(codes) == 2 and all(map(is_flag, codes))]:
            self._note(f"If {' or '.join(flags)} says who failed, this fit is wrong; name it with --status-column.")


def modes_of(records: list[Record], heading: str, *, named: bool) -> tuple[list[str] | None, str]:
    """Each record's mode, and a note. Survivors have none, so a column in which they all do tells something else."""
    modes = ["" if is_no_mode(text := record.row.texts.get(MODE, "")) else text for record in records]
    of_failures = {mode for mode, record in zip(modes, records, strict=True) if record.failed}
    failed_rows = {record.row.place for record in records if record.failed}
    of_survivors = [mode for mode, record in zip(modes, records, strict=True) if record.row.place not in failed_rows]
    if of_survivors and set(of_survivors) <= of_failures - {""} and not named:
        note = "was not used, since the survivors have its values too. If it holds failure modes, use --mode-column."
        return None, f"The column {quoted(heading)} {note}"
    if len({code_of(mode) for mode in of_failures}) < 2:
        return modes, f"The column {quoted(heading)} was not used, since the failures do not differ in it."
    return modes, f"What survivors have under {quoted(heading)} was not used." * any(of_survivors)
