"""The kind of part that a row stands for: the one that it names, or else a guess."""

from dataclasses import replace

from chamberd.analysis.prediction.guesses import NO_COMPONENT, describes, guess
from chamberd.config.parts.bill import Item
from chamberd.config.parts.components import component_of
from chamberd.config.problems import quoted
from chamberd.reliability.prediction import iec62380
from chamberd.reliability.prediction.handbook import PARTS
from chamberd.reliability.prediction.worksheet import Component, ComponentError, Worksheet

_KNOWN = (*PARTS, iec62380.PART)


class UnknownKindError(ComponentError):
    """The row names no part, and none can be guessed."""

    def __init__(self) -> None:
        super().__init__("part", "is empty; name a kind of part, or give its rate in the column fit")


def identify(item: Item, *, exported: bool) -> tuple[Component | None, str]:
    """The component, and what was assumed about it. A test point or a hole is no component.

    In a file that a CAD program `exported`, the column part often holds a library's name for it, such as Device:R.
    """
    row, component = item.row, component_of(item.row)
    words = [text for heading, text in row.others.items() if describes(heading)]
    found = guess(item.names, " ".join([*words, component.part, component.package or ""]))
    try:
        sheet = Worksheet(component)
        kind = sheet.part(_KNOWN)
    except ComponentError as error:
        if component.part and not exported:
            raise ComponentError("part", f"{error.message}; or give its rate in the column fit") from None
    else:
        if exported and found and found.part == kind and found.style and not sheet.component.style:
            return replace(component, style=found.style), f"style {found.style} (assumed)"
        return component, ""
    if found == NO_COMPONENT:
        return None, ""
    if found is None:
        raise UnknownKindError
    style = component.style or found.style
    kind = f"{found.part}, style {style}" if style else found.part
    assumed = f"{kind} (assumed from its designator{' and description' * bool(words)}"
    unread = f", since {quoted(component.part)} names no kind of part" if component.part else ""
    return replace(component, part=found.part, style=style), f"{assumed}{unread})"
