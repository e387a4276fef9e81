"""A spreadsheet's display formats, as far as they make a number into a serial or give it a unit."""

import re
from functools import lru_cache

_LONGEST = 255
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|.', re.IGNORECASE | re.DOTALL)
_CODES = frozenset("0#?.,%@")

Token = tuple[str, str]
"""A code such as 0 and no text, or no code and the text that is shown."""


@lru_cache(maxsize=256)
def _sections(display_format: str) -> list[list[Token]]:
    """For positive numbers, negative ones, zero and text. What we cannot show has the code "!"."""
    if len(display_format) > _LONGEST:
        return [[("!", "")]]
    sections: list[list[Token]] = [[]]
    for token in _TOKEN.findall(display_format):
        if token == ";":
            sections.append([])
        elif token in _CODES:
            sections[-1].append((token, ""))
        elif token.lower() == "general":
            sections[-1].append(("@", ""))
        elif token[0] in '"\\':
            sections[-1].append(("", token[1:-1] if token[0] == '"' else token[1:]))
        elif token.startswith("[$"):
            sections[-1].append(("", token[2:-1].partition("-")[0]))
        elif re.match(r"\[([<>=]|DBNum|NatNum)|[eE]$", token):
            sections[-1].append(("!", ""))
        elif token[0] not in "[_*":  # colours and padding
            sections[-1].append(("", token))
    return sections


def is_percentage(display_format: str) -> bool:
    return ("%", "") in _sections(display_format)[0]


def words_in(display_format: str) -> str:
    """The text that is shown with every number, such as °F."""
    return "".join(text for _, text in _sections(display_format)[0]).strip()


def text_as_shown(text: str, display_format: str) -> str:
    last = _sections(display_format)[-1]
    if "@" not in display_format or ("@", "") not in last:
        return text
    return "".join(text if code == "@" else words for code, words in last)


def as_shown(number: float, display_format: str) -> str | None:
    """None if the format is beyond us, or hides some of the number."""
    sections = _sections(display_format)
    tokens = sections[2] if number == 0 and len(sections) > 2 else sections[0]
    codes = "".join(code for code, _ in tokens)
    if codes == "@":
        return "".join(f"{number:.15g}" if code else text for code, text in tokens).strip()
    found = re.fullmatch(r"[0#?]+(?:,[0#?]+)*(?:\.(0+))?", codes)
    if not found or number < 0:
        return None
    digits = f"{number:.{len(found[1] or '')}f}"
    return _fill(tokens, digits) if float(digits) == number else None


def _fill(tokens: list[Token], digits: str) -> str:
    """Digits take their places from the right, and the first place takes all that are left."""
    first = next(index for index, (code, _) in enumerate(tokens) if code)
    shown = []
    for index, (code, text) in reversed(list(enumerate(tokens))):
        if code in ("", ","):
            shown.append(text)
        else:
            taken = digits if index == first else digits[-1:]
            shown.append(taken or ("0" if code == "0" else ""))
            digits = digits[:-1]
    return "".join(reversed(shown)).strip()
