"""Durations such as "1.000 h" in sites and profiles. Loading lets them pass, since stored runs hold some."""

import re

from chamberd.config.document import Table, parse_document, walk
from chamberd.config.problems import Problems
from chamberd.config.profile import Profile
from chamberd.config.profile.parameters import fill_in
from chamberd.config.quantities import check_duration

_ONLY_TEXT = re.compile(
    r"^(parameters|mqtt|notify)\b|(^|\.)(name|product|description|prompt|readpoint|test|command\[\d+\])$"
)


def ambiguous_durations(table: Table, source: object) -> Problems:
    problems = Problems(source)
    for place, value, _ in walk(table):
        if isinstance(value, str) and "." in value and not _ONLY_TEXT.search(place):
            try:
                check_duration(value)
            except ValueError as error:
                problems.add(place, str(error))
    return problems


def ambiguities_of(profile: Profile) -> Problems:
    """With its parameters filled in. No new run may start with one."""
    table = parse_document(profile.text, profile.source)
    return ambiguous_durations(fill_in(table, profile.parameters, profile.values, Problems()), profile.source)
