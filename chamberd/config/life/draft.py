"""Decides which column under one line of headings is which."""

import re
from collections.abc import Iterator, Sequence

from chamberd.config.life import columns as col
from chamberd.config.life.choices import IGNORE, OPTIONS, Choices
from chamberd.config.life.codes import is_flag, is_word
from chamberd.config.life.columns import COLUMNS, COUNT, LOWER, STATUS, TELLING, TIME, UPPER
from chamberd.config.problems import InputError, quoted, refusal, suggest
from chamberd.config.ranges import listed
from chamberd.config.table import Cell, Header, Line, Sheet, heading_key
from chamberd.reliability.life_data import Variable

_NAMED = -1  # the rank of a column that the user has named


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or re.fullmatch(r"[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)? ?\+?", str(cell)) is not None


class Draft:
    """One line as the header. `found` has each position's column, and the rank of the reason to think so."""

    def __init__(self, sheet: Sheet, *ranked: Header) -> None:
        self._sheet, self._number, self._headings = sheet, ranked[0].number, ranked[0].headings
        self._ignored: set[int] = set()
        self.found: dict[int, tuple[str, int]] = {}
        for index, heading in enumerate(self._headings):
            known = [(name.split()[0], rank) for rank, each in enumerate(ranked) if (name := each.names[index])]
            for each in (*known, *((name, col.BY_WORD) for name in col.by_word(heading))):
                self.found.setdefault(index, each)
        self.suggested = frozenset(name for name, _ in self.found.values())

    def merit(self, named: set[str]) -> tuple[int, int, bool, int]:
        """A title or a row of data can hold one of our words too."""
        numbers = any(map(is_number, self._headings))
        ranks = [rank for name, rank in self.found.values() if name in (TIME, UPPER, col.FAILURES, col.SURVIVORS)]
        sure = any(name == TIME and rank <= col.LIKELY for name, rank in self.found.values())
        matches = len(self.suggested) if sure or (ranks and not numbers) else 0
        return len(named & set(map(heading_key, self._headings))), matches, not numbers, -min(ranks, default=0)

    def header(self) -> Header:
        names = (self.found[index][0] if index in self.found else None for index in range(len(self._headings)))
        return Header(self._number, self._headings, tuple(names))

    def follow(self, choices: Choices) -> None:
        if choices.columns.keys() >= {TIME, UPPER}:
            raise refusal(OPTIONS[UPPER], f"cannot go with {OPTIONS[TIME]}; choose one")
        self._make_room_for_row_names()
        for written in choices.ignored:
            self._ignored.add(index := self._position(IGNORE, written))
            self.found.pop(index, None)
        for name, written in choices.columns.items():
            known, rank = self.found.get(index := self._position(OPTIONS[name], written), ("", 0))
            if rank == _NAMED or index in self._ignored:
                raise refusal(OPTIONS[name], f"another option names {quoted(written)} too; leave one of them out")
            self.found[index] = known if name == STATUS and known in TELLING else name, _NAMED

    def _position(self, option: str, written: str) -> int:
        for same in (str.strip, heading_key):
            if same(written) and same(written) in (keys := list(map(same, self._headings))):
                if keys.count(same(written)) > 1:
                    raise refusal(option, f"several columns are headed {quoted(written)}; give its number instead")
                return keys.index(same(written))
        if written.isdecimal() and len(written) < 5 and 1 <= int(written) <= len(self._headings):
            return int(written) - 1
        fix = suggest(written, filter(None, self._headings)) if self._number else "give its number, counted from 1"
        raise refusal(option, f"{self._sheet.source} has no column {quoted(written)}; {fix}")

    def _make_room_for_row_names(self) -> None:
        """R's write.table gives the column of row numbers no cell in the header."""
        lines, width = self._lines(), len(self._headings)
        numbered = all(len(line.cells) == width + 1 and line.cells[0] == str(n) for n, line in enumerate(lines, 1))
        if len(lines) > 2 and numbered and any(line.cells[-1] != "" for line in lines):
            self._headings = ("", *self._headings)
            self.found = {index + 1: each for index, each in self.found.items()}

    def _lines(self) -> list[Line]:
        return [line for line in self._sheet.head if line.number > self._number]

    def _cells(self, index: int) -> list[Cell]:
        lines = (line for line in self._sheet.lines() if line.number > self._number)
        return [line.cells[index] for line in lines if index < len(line.cells) and line.cells[index] != ""]

    def _at(self, *names: str) -> list[int]:
        return [index for index, (name, _) in self.found.items() if name in names]

    def _rank(self, *names: str) -> int:
        return min((self.found[index][1] for index in self._at(*names)), default=col.BY_WORD + 1)

    def _rename(self, old: str, new: str) -> None:
        self.found |= {index: (new, self.found[index][1]) for index in self._at(old)}

    def _drop(self, *names: str, after: int = _NAMED) -> None:
        self.found = {index: each for index, each in self.found.items() if each[0] not in names or each[1] <= after}

    def _unused(self) -> Iterator[int]:
        return (index for index in range(len(self._headings)) if index not in self.found.keys() | self._ignored)

    def settle(self) -> None:
        for index, (name, rank) in list(self.found.items()):
            if self._is_unlike(name, rank, index):
                del self.found[index]
        for name in COLUMNS:
            self._drop(name, after=self._rank(name))
        self._settle_times()
        self._settle_numbers_of_units()
        self._drop(*TELLING, after=self._rank(*TELLING))
        self._fill_by_content()
        for names in (TELLING, *((name,) for name in COLUMNS)):
            if len(both := self._at(*names)) > 1:
                what = "say who failed" if names is TELLING else f"be the {names[0]}"
                fix = f"name one with {OPTIONS[names[0]]}" if names[0] in OPTIONS else "keep one"
                raise self._refusal(f"the columns {self._listed(both)} could each {what}; {fix}")
        if not (self._at(TIME, UPPER, col.FAILURES, col.SURVIVORS)):
            raise self._no_time()

    def _is_unlike(self, name: str, rank: int, index: int) -> bool:
        """A heading that is short or vague, or that has a rival, counts only if its cells agree."""
        if name in TELLING and rank > col.SURE:
            paired = heading_key(self._headings[index]) == "observed"  # lifelines counts under it, beside censored
            if self._rank(*TELLING) < rank and not paired:
                return True
            vague = rank == col.BY_WORD or len(self._headings[index]) == 1
            return vague and not any(is_word(str(cell)) or is_flag(str(cell)) for cell in set(self._cells(index)))
        if name == COUNT and rank == col.POSSIBLE:  # a unit's own number never repeats
            return len(set(cells := self._cells(index))) == len(cells)
        if name in tuple(Variable) and rank == col.LIKELY:
            most = max(len(self._cells(other)) for other in self.found)
            return sum(re.match(r"-?\d", str(cell)) is not None for cell in self._cells(index)) < most
        vague = name == TIME and (rank > col.LIKELY or (rank != _NAMED and len(self._at(TIME, UPPER)) > 1))
        vague |= name == LOWER and rank == col.LIKELY and bool(self._at(TIME))
        return vague and not any(map(is_number, self._cells(index)))

    def _settle_times(self) -> None:
        """Start and End are the times only where no better column is. Beside one they are dates, or something else."""
        if [heading_key(self._headings[index]) for index in self._at(UPPER)] == ["time2"] and not self._at(LOWER):
            self._rename(TIME, LOWER)
        time, lower, upper = self._rank(TIME), self._rank(LOWER), self._rank(UPPER)
        pair = col.BY_WORD if lower == col.SURE and upper == col.LIKELY else col.POSSIBLE
        if upper < min(time, col.LIKELY) or (self._at(LOWER) and self._at(UPPER) and time >= pair):
            self._drop(TIME)
        if self._at(TIME):
            self._drop(UPPER, after=_NAMED - 1)
        if self._at(TIME) or upper == col.SURE:
            self._drop(LOWER, after=col.SURE)
        if not self._at(LOWER):
            self._rename(UPPER, TIME)

    def _settle_numbers_of_units(self) -> None:
        """Beside a column of times, Failures and Survivors count units. Without one, they are lists of times."""
        times, counting = self._at(TIME, UPPER), (col.FAILURES, col.SURVIVORS, col.FAILURE_COUNT, col.SURVIVOR_COUNT)
        failures, survivors = self._at(col.FAILED, *counting[::2]), self._at(col.CENSORED, *counting[1::2])
        if not times:
            if self._at(col.FAILURES):
                self._rename(col.CENSORED, col.SURVIVORS)
                self._refuse_unknown_times()
        elif self._at(STATUS, col.CENSOR) or self._rank(*TELLING) == _NAMED:
            self._drop(*counting)
        elif failures and survivors and all(map(is_number, self._cells(failures[0]) + self._cells(survivors[0]))):
            for old, new in zip((col.FAILED, col.CENSORED, *counting[:2]), counting[2:] * 2, strict=True):
                self._rename(old, new)
        elif self._at(*TELLING):
            self._drop(*counting)
        elif len(either := self._at(*counting)) == 1 and all(is_flag(str(cell)) for cell in self._cells(either[0])):
            self.found[either[0]] = col.FAILED if either[0] in failures else col.CENSORED, col.POSSIBLE
        elif self._at(col.SURVIVORS) and "fail" in self._headings[times[0]].lower():
            self._rename(TIME, col.FAILURES)
        else:
            self._rename(col.FAILURES, col.FAILURE_COUNT)
            self._rename(col.SURVIVORS, col.SURVIVOR_COUNT)

    def _refuse_unknown_times(self) -> None:
        for index in self._unused():
            cells = self._cells(index)
            row_numbers = all(str(cell).removesuffix(".0") == str(number) for number, cell in enumerate(cells, 1))
            if self._headings[index] and all(map(is_number, cells)) and not row_numbers:
                raise self._refusal(
                    f"{self._listed(self._at(col.FAILURES))} may hold times, or count the failures at each "
                    f"{self._listed([index])}; name that column with {OPTIONS[TIME]}, or with {IGNORE}"
                )

    def _fill_by_content(self) -> None:
        """A column of nothing but words such as F and S tells who failed. A lone other column holds the times."""
        if not self._at(*TELLING, col.FAILURES, col.SURVIVORS, col.FAILURE_COUNT):
            for index in list(self._unused()):
                some = [str(line.cells[index]) for line in self._lines() if index < len(line.cells)]
                if any(some) and all(map(is_word, filter(None, some))):
                    self.found[index] = STATUS, col.BY_WORD
        if self._at(TIME, LOWER, UPPER, col.FAILURES, col.SURVIVORS):
            return
        left = [index for index in self._unused() if (self._headings[index] or not self._number) and self._cells(index)]
        if len(left) == 1 and any(map(is_number, self._cells(left[0]))):
            self.found[left[0]] = TIME, col.BY_WORD

    def _listed(self, positions: Sequence[int]) -> str:
        return listed((quoted(self._headings[index] or index + 1) for index in positions), 20)

    def _refusal(self, message: str) -> InputError:
        sheet = self._sheet
        place = (sheet.name and f"sheet {quoted(sheet.name)}", sheet.place(self._number) if self._number else "")
        return refusal(sheet.source, message, ", ".join(filter(None, place)))

    def _no_time(self) -> InputError:
        list(self._sheet.lines())  # a broken quote is the likelier cause
        if not self._number:
            return self._refusal(
                "has no header row, and several columns; add one such as time,status,count, or give the numbers of "
                "the columns with --time-column, --status-column and --count-column"
            )
        seen = self._listed([index for index, heading in enumerate(self._headings) if heading])
        return self._refusal(f"has no column time among {seen}; rename it, or name it with --time-column")
