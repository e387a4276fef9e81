"""What the codes in a column of life data mean: who failed, and who survived."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from chamberd.config.life.columns import CENSOR, CENSORED, FAILED, MODE
from chamberd.config.problems import quoted
from chamberd.config.quantities import tidy
from chamberd.config.ranges import listed
from chamberd.config.table import heading_key


class Fate(Enum):
    SURVIVED = auto()
    FAILED = auto()
    FAILED_BEFORE = auto()
    FAILED_BETWEEN = auto()


_SPELLINGS = {
    Fate.FAILED: "failed, failure, fail, f, dead, died, exact, event, broken, ng, uncensored",
    Fate.FAILED_BEFORE: "left, left censored",
    Fate.FAILED_BETWEEN: "interval, interval censored",
    Fate.SURVIVED: "survived, survivor, s, suspended, suspension, susp, censored, cens, c, passed, pass, p, ok, "
    "running, right, right censored, right cens, r, rc, alive, working, unfailed, uf, nf, no fail, no failure, "
    "not failed",
}
_WORDS = {word: fate for fate, words in _SPELLINGS.items() for word in words.split(", ")}
_YES, _NO = {"1", "yes", "y", "true"}, {"0", "no", "n", "false"}
_NO_MODE = {"", "-", "*", ".", "na", "n/a", "nan", "none", "null", "0"}
_R_INTERVALS = {"0": Fate.SURVIVED, "1": Fate.FAILED, "2": Fate.FAILED_BEFORE, "3": Fate.FAILED_BETWEEN}
_OPTIONS = "--failure-code, or a survivor's with --survivor-code"


def code_of(text: str) -> str:
    """1.0 is 1, and Right-Censored is right censored."""
    words = re.sub(r"(?<=\w)[_-](?=\w)", " ", tidy(text).casefold()).split()
    return re.sub(r"(?<=^\d)[.,]0+$|(?<=[a-z])\.$", "", " ".join(words))


def is_word(text: str) -> bool:
    return code_of(text) in _WORDS


def is_flag(text: str) -> bool:
    return code_of(text) in _YES | _NO


def is_no_mode(text: str) -> bool:
    """C and S are not taken for survivors here, since modes are often lettered."""
    code = code_of(text)
    return code in _NO_MODE or (len(code) > 2 and _WORDS.get(code) is Fate.SURVIVED)


@dataclass(frozen=True)
class Codes:
    """`fates` lacks the codes that are not known. `note` states what was assumed."""

    fates: Mapping[str, Fate]
    note: str = ""


@dataclass(frozen=True)
class CodeColumn:
    """`at_end` is the code of many units that share the longest time, as survivors do when a test is stopped."""

    name: str
    heading: str
    seen: frozenset[str]
    at_end: str | None = None
    r_intervals: bool = False

    def read(self, failure_codes: Sequence[str], survivor_codes: Sequence[str]) -> Codes:
        """Raises ValueError where the codes could mean either."""
        if failure_codes or survivor_codes:
            return self._as_told(set(map(code_of, failure_codes)), set(map(code_of, survivor_codes)))
        if (legend := self._legend()) and self.name != MODE:
            return self._as_told(*legend)
        if self.name == MODE:
            return self._by_mode()
        if self.r_intervals and self.seen <= _R_INTERVALS.keys():
            note = f"The codes under {self._place} were read as in R: 0 is a survivor, 1 an exact failure, "
            return Codes(_R_INTERVALS, note + "2 a failure before the first time, and 3 one between the two times.")
        words = {} if "t" in self.seen else _WORDS  # R may write T and F
        flags = {code for code in self.seen - words.keys() if code in {"t", "f", *_YES, *_NO} or code.isdecimal()}
        if not flags:
            return Codes(_WORDS)
        codes = self._by_flags(flags)
        return Codes({**words, **codes.fates}, codes.note)

    @property
    def _place(self) -> str:
        return quoted(self.heading)

    def _legend(self) -> tuple[set[str], set[str]] | None:
        """The codes of failures and of survivors in a heading such as "Status (1 = failed)"."""
        pairs = re.findall(r"(\w+) ?[=:] ?(\w+)", self.heading[:200].casefold())
        fates = {code: _WORDS.get(word) for pair in pairs for code, word in (pair, pair[::-1]) if code in self.seen}
        failures, survivors = ({code for code in fates if fates[code] is fate} for fate in (Fate.FAILED, Fate.SURVIVED))
        return (failures, survivors) if failures or survivors else None

    def _stated(self, failures: Iterable[str], survivors: Iterable[str], reason: str) -> Codes:
        fates = dict.fromkeys(sorted(failures), Fate.FAILED) | dict.fromkeys(sorted(survivors), Fate.SURVIVED)
        parts = [
            f"{listed(quoted(code) if code else 'an empty cell' for code in codes)} as {meaning}"
            for fate, meaning in ((Fate.FAILED, "a failure"), (Fate.SURVIVED, "a survivor"))
            if (codes := [code for code in fates if fates[code] is fate])
        ]
        return Codes(fates, f"The column {self._place} was read with {' and '.join(parts)}{reason}.")

    def _as_told(self, failures: set[str], survivors: set[str]) -> Codes:
        """Where only one kind is named, the codes that are no known words are of the other kind."""
        if both := failures & survivors:
            raise ValueError(f"{quoted(min(both))} cannot be the code of both a failure and a survivor")
        if absent := (failures | survivors) - self.seen:
            known = listed(map(quoted, sorted(self.seen)))
            raise ValueError(f"the column {self._place} has no code {quoted(min(absent))}; it has {known}")
        if failures and survivors:
            return self._stated(failures, survivors, "")
        others = self.seen - failures - survivors - (set() if self.name == MODE else {"", "na", "nan", "n/a", "*"})
        words = {} if "t" in self.seen else _WORDS
        unnamed = Fate.SURVIVED if failures else Fate.FAILED
        fates = {code: words.get(code, unnamed) if self.name != MODE else unnamed for code in others}
        survivors |= {code for code, fate in fates.items() if fate is Fate.SURVIVED}
        codes = self._stated((failures | others) - survivors, survivors, "")
        return Codes({**codes.fates, **fates}, codes.note)

    def _by_mode(self) -> Codes:
        """With no other column to tell. A unit with no mode may be a survivor, or a failure that nobody classed."""
        reason = ", since there is no status column"
        survivors = {code for code in self.seen - _NO_MODE if is_no_mode(code)}
        blank = {code for code in self.seen - survivors if code in _NO_MODE or _WORDS.get(code) is Fate.SURVIVED}
        if not survivors and self.at_end in blank:
            survivors = blank
        elif not survivors and blank:
            reason += f". If {quoted(min(blank))} marks survivors, add --survivor-code {quoted(min(blank))}"
        return self._stated(self.seen - survivors, survivors, reason)

    def _by_flags(self, flags: set[str]) -> Codes:
        high = flags & {"2"} if flags in ({"1", "2"}, {"2"}) else flags & {"t", *_YES}
        if not flags - high <= ({"1"} if "2" in high else {"f", *_NO}):
            raise ValueError(self._ambiguous(flags))
        low, fix = flags - high, f". If that is wrong, give a failure's code with {_OPTIONS}"
        by_end = None if self.at_end not in flags or not (high and low) else self.at_end in low
        says = None if "2" in high and self.name != FAILED else {FAILED: True, CENSORED: False}.get(self.name)
        if self.name == CENSOR and not any(code.isdecimal() for code in flags):
            says = False
        if says is not None:
            doubt = ", although that makes the units with the longest time all fail at once" * (by_end is (not says))
            high_fails, reason = says, doubt + fix * bool(doubt)
        elif heading_key(self.heading).endswith("status") and self.name != CENSOR and by_end is not False:
            high_fails, reason = True, ", as in R" + fix
        elif by_end is not None and not heading_key(self.heading).endswith("status"):
            high_fails, reason = by_end, ", since the units that share the longest time are likely survivors" + fix
        else:
            raise ValueError(self._ambiguous(flags))
        return self._stated(*((high, low) if high_fails else (low, high)), reason)

    def _ambiguous(self, flags: set[str]) -> str:
        if len(flags) > 2:
            return (
                f"{self._place} has more than two codes, so they are ambiguous. Give each failure's code with "
                f"{_OPTIONS}. If it counts failures, head it failures, and count the survivors under suspensions"
            )
        return (
            f"the codes {listed(map(quoted, sorted(flags)))} under {self._place} are ambiguous, and could mean either: "
            f"1 is a survivor in JMP, and a failure in Minitab and R. Give a failure's code with {_OPTIONS}"
        )
