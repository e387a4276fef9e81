"""A user who searches the manual for the words on the screen finds them, and the manual quotes no others."""

import re

import pytest

from chamberd.engine.judge.doubts import MEANINGS
from chamberd.engine.protect.rules import RULES
from tests.manual import messages
from tests.manual.generated.alarms import WORDS
from tests.manual.pages import PAGES
from tests.sites import ROOT

TROUBLESHOOTING, ALARMS = PAGES["docs/troubleshooting.md"], PAGES["docs/reference/alarms.md"]
ENTRIES = re.split(r"^##+ ", TROUBLESHOOTING, flags=re.MULTILINE)[1:]


def fixed_words(message):
    return [each.strip(" .,:;()") for each in re.split(r"\*.+?\*|[.,:] | \(", message)]


def test_each_kind_of_alarm_is_described_and_no_other():
    assert WORDS.keys() == RULES.keys()
    assert [kind for kind, words in WORDS.items() if not (words["says"] and words["when"].endswith("."))] == []


def test_the_keys_that_change_an_alarm_are_in_the_reference():
    for file, pages in {"site": ("site-keys", "driver-keys"), "profile": ("profile-keys",)}.items():
        reference = "".join((ROOT / f"docs/reference/{page}.md").read_text("utf-8") for page in pages)
        keys = {key for words in WORDS.values() for key in words.get(file, ())}
        assert [key for key in keys if not re.search(rf"[`.\[]{key}[`.\]]", reference)] == []


@pytest.mark.parametrize("kind", RULES)
def test_troubleshooting_has_an_entry_with_the_words_of_each_alarm(kind):
    own = "".join(entry for entry in ENTRIES if f"(reference/alarms.md#{kind})" in entry)
    unquoted = [
        message
        for message in WORDS[kind]["says"]
        if not any(len(words.split()) >= 3 and words in own for words in fixed_words(message))
    ]
    assert unquoted == []


@pytest.mark.long
def test_each_quoted_message_is_in_the_source():
    quoted = re.findall(r"^(?:###|>) (.+)", TROUBLESHOOTING, re.MULTILINE) + re.findall(
        r"^> (.+)", ALARMS, re.MULTILINE
    )
    assert len(quoted) > 150
    assert [words for each in quoted for words in messages.not_in_the_source(each)] == []


@pytest.mark.long
def test_a_message_that_was_reworded_is_noticed():
    assert messages.not_in_the_source("*psu:1* does not switch off.") == []
    assert messages.not_in_the_source("*psu:1* does not turn off.") == ["does not turn off"]


@pytest.mark.long
def test_all_the_words_of_each_alarm_are_in_the_manual():
    said = messages.given_to("Condition", 2)
    assert {"does not switch off", "The door is open", "MB are free for the record"} <= said
    assert sorted(words for words in said if words not in ALARMS and words not in TROUBLESHOOTING) == []


@pytest.mark.long
def test_troubleshooting_has_each_reason_of_an_incomplete_verdict():
    said = {meaning.finding for meaning in MEANINGS.values()}
    said |= messages.written_in("explain") | messages.written_in("over_the_cap")
    for entering in ("excuse", "cut_short", "take_out"):
        said |= messages.given_to(entering, 1)
    assert {"Taken out by an operator", "Another unit overheated", "before the unit had finished its test"} <= said
    assert sorted(words for words in said if words not in TROUBLESHOOTING) == []
