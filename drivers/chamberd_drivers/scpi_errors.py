"""What an SCPI instrument says about the commands that it got: its error queue, or its event register."""

import re
from typing import NamedTuple

_EVENTS = {5: "a bad command", 4: "a refused value", 3: "a device error"}


class Complaint(NamedTuple):
    text: str
    unknown_command: bool = False


def queued_error(reply: str) -> list[Complaint]:
    """`+0,"No error"`, `0 No Error` and a bare `No Error` all mean none."""
    text = "".join(filter(str.isprintable, reply))[:120]
    if code := re.match(r"[+-]?\d+", text):
        return [Complaint(text, -200 < int(code[0]) <= -100)] if int(code[0]) else []
    return [] if re.match(r'(?i)"?(no error|none|ok)', text) else [Complaint(text)]


def standard_events(reply: str) -> list[Complaint]:
    """The reply to `*ESR?`."""
    word = int(float(reply))
    return [Complaint(f"{text} (*ESR? bit {bit})", bit == 5) for bit, text in _EVENTS.items() if word >> bit & 1]


def quote(complaints: list[Complaint]) -> str:
    return "; ".join(list(dict.fromkeys(each.text for each in complaints))[:3])
