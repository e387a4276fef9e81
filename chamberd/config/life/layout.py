"""Finds the header of a file of life data, or that it has none."""

from dataclasses import dataclass, replace

from chamberd.config.life import columns as col
from chamberd.config.life.choices import Choices
from chamberd.config.life.columns import COLUMNS, TIME
from chamberd.config.life.draft import Draft, is_number
from chamberd.config.problems import refusal
from chamberd.config.table import Column, Header, Sheet, heading_key
from chamberd.config.table.header import headers


@dataclass(frozen=True)
class Layout:
    header: Header
    suggested: frozenset[str]
    """The columns that some heading could be, whether it is used or not."""


def find_layout(sheet: Sheet, choices: Choices) -> Layout:
    drafts = [Draft(sheet, *ranked) for ranked in zip(*(headers(sheet, each) for each in col.RANKED), strict=True)]
    if not drafts:
        raise refusal(sheet.source, "has no units; add a row with a time and a status for each")
    named = {heading_key(text) for text in choices.columns.values() if not text.isdecimal()}
    draft = max(drafts, key=lambda each: each.merit(named))
    if not any(draft.merit(named)[:2]):
        draft = _without_known_headings(sheet, drafts)
    draft.follow(choices)
    draft.settle()
    return Layout(draft.header(), draft.suggested)


def _without_known_headings(sheet: Sheet, drafts: list[Draft]) -> Draft:
    """The header is the last line before the numbers, if there is one."""
    first = next((index for index, line in enumerate(sheet.head) if any(map(is_number, line.cells))), 1)
    if first:
        return drafts[first - 1]
    width = max(len(line.cells) for line in sheet.head)
    return Draft(sheet, Header(0, ("",) * width, (None,) * width))


def hints(choices: Choices) -> list[Column]:
    """What tells the right separator or worksheet from the others. Only a sure heading makes a sheet a rival."""
    times = [word for each in col.RANKED[: col.POSSIBLE] for word in each[0].aliases]
    named = {name: (text,) for name, text in choices.columns.items() if not text.isdecimal()}
    others = [replace(each, aliases=each.aliases + named.get(name, ())) for name, each in COLUMNS.items()]
    time = replace(COLUMNS[TIME], aliases=named.get(TIME) or tuple(times), required=True)
    return [replace(others[0], name="other times"), *others[1:], time]
