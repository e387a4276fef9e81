"""Tells which rows of a bill of materials are parts that are not fitted to the board."""

import re

from chamberd.config.parts.designators import is_designator, letters
from chamberd.config.problems import quoted
from chamberd.config.quantities import tidy
from chamberd.config.table import Header, Line, heading_key

_DONE = "populated?|placed?|fit(?:ted)?|install(?:ed)?|mount(?:ed)?|stuff(?:ed)?|assembled?"
_WORDS = (
    rf"dn[pfim]|d\.n\.[pfi]\.?|(?:do[ _-]?not|don'?t|not)[ _-]?(?:{_DONE})|no[ _-]?(?:pop|fit|stuff|mount|place)"
    r"|un(?:populated|fitted|mounted|stuffed)|depop(?:ulated?)?|excluded?[ _-]?from[ _-]?board|nicht ?bestück(?:t|en)"
)
_MARK = re.compile(rf"(?<![^\W_])(?:{_WORDS})(?![^\W_])|不贴|不貼|未実装", re.IGNORECASE)
_SHORT_MARK = re.compile(r"(?![\d.,]+ N[MF]$)(?:.{1,12}[/_ (])?(?:N[CMF]|N/[CMF]|N\.[CMF]\.|n\.b\.)\)?")
"""10 NF is a capacitance, and 850 NM a wavelength."""
_CONDITION = re.compile(
    r"\b(?:if|unless|when|except|only|variants?|versions?|rev|options?|until|on|in|with)\b", re.IGNORECASE
)
_NEGATIVE_HEADING = re.compile(rf"(?:kicad|is)?(?:{_WORDS})+")
_POSITIVE_HEADING = re.compile(rf"(?:footprint|is)?(?:{_DONE}|bestück(?:t|en)|load(?:ed)?)")
_CODES = re.compile(r"datasheet|url|link|mpn|number|partno|lcsc|mouser|digikey")
_YES = ("yes", "y", "x", "true", "1", "1.0", "ja", "wahr", "oui", "✓", "✔")
_NO = ("no", "n", "false", "0", "0.0", "nein", "falsch", "non")
_SILENT = ("", "-", "~")
_CONTACTS = ("S", "SW", "K", "RL", "RLY", "J", "JP", "SJ", "P", "X")
"""For these, NC means normally closed."""

_FIX = "add a column DNP that says yes or no for this row"


class Fitting:
    def __init__(self, header: Header) -> None:
        self._header = header
        keys = [heading_key(heading) for heading in header.headings]
        self._fitted_if_yes = {
            index: not _NEGATIVE_HEADING.fullmatch(key)
            for index, key in enumerate(keys)
            if not header.names[index] and (_NEGATIVE_HEADING.fullmatch(key) or _POSITIVE_HEADING.fullmatch(key))
        }
        self._codes = {index for index, key in enumerate(keys) if _CODES.search(key)}
        self._values = {index for index, key in enumerate(keys) if key in ("value", "val", "comment", "designation")}
        self.headings: set[str] = {header.heading(index) for index, yes in self._fitted_if_yes.items() if not yes}
        """Those of the columns that have told whether parts are fitted."""

    def why_not(self, line: Line, ref: str) -> str:
        """The words that say that the row is not fitted, if any. Raises ValueError where they leave a doubt."""
        cells = {index: tidy(str(cell)) for index, cell in enumerate(line.cells)}
        answers = {index: self._answer(index, cells.get(index, "")) for index in self._fitted_if_yes}
        told = {index: fitted for index, fitted in answers.items() if fitted is not None}
        self.headings.update(map(self._header.heading, told))
        if absent := [index for index, fitted in told.items() if not fitted]:
            return f"{self._header.heading(absent[0])} is {quoted(cells[absent[0]])}"
        for index, text in cells.items():
            if index not in told and self._says_so(index, text, ref, settled=bool(told)):
                return quoted(text)
        return ""

    def _answer(self, index: int, text: str) -> bool | None:
        """Whether a column that is there for the purpose says that the part is fitted."""
        word, fitted_if_yes = text.lower(), self._fitted_if_yes[index]
        if word in _YES or word in _NO:
            return (word in _YES) == fitted_if_yes
        if _MARK.fullmatch(text) or _SHORT_MARK.fullmatch(text):
            return False
        if _POSITIVE_HEADING.fullmatch(word):
            return True
        if not fitted_if_yes and word not in _SILENT and not _MARK.search(text):
            raise ValueError(f"has {quoted(text)} under {self._header.heading(index)}; write yes or no there")
        return None  # a column such as Mount may hold SMD instead

    def _says_so(self, index: int, text: str, ref: str, *, settled: bool) -> bool:
        """`settled` is a row that its own column calls fitted, so a remark with a condition changes nothing."""
        if not (mark := _MARK.search(text)):
            return index in self._values and bool(_SHORT_MARK.fullmatch(text)) and letters(ref) not in _CONTACTS
        words = re.findall(r"[\w.]+", _MARK.sub(" ", text))
        if index in self._codes and words:
            return False
        own = re.findall(r"\w+", _MARK.sub(" ", ref))
        names_some = len(own) > 1 and any(word in own and is_designator(word) for word in words)
        leads = not text[: mark.start()].strip("([*!- ")
        plain = not _CONDITION.search(text) and not re.search(r"(?i)\b(not?|was|non)\W+$", text[: mark.start()])
        ends_a_phrase = mark.end() >= len(text.rstrip(")]*!. ")) and re.search(r"[-,;:(\[] ?$", text[: mark.start()])
        after_a_value = len(words) <= 2 and all(re.search(r"\d", word) for word in words)
        if plain and not names_some and (leads or ends_a_phrase or after_a_value):
            if settled:
                raise ValueError(f"says {quoted(text)}, but its own column says that it is fitted; make them agree")
            return True
        if settled:
            return False
        raise ValueError(f"says {quoted(text)}, so it is not clear what is fitted (DNP); {_FIX}, or split the row")


def is_heading_of_unfitted(line: Line) -> bool:
    """A line such as "Do not populate:", which speaks of the rows under it."""
    texts = [text for text in map(str, line.cells) if text]
    return len(texts) == 1 and bool(_MARK.search(texts[0])) and not any(map(is_designator, texts[0].split()))
