"""The message catalogues against the panel's source, and against each other."""

import json
import re

import pytest

from chamberd.web.access.application import STATIC

TRANSLATIONS = ["es", "zh-Hans"]


def files(language):
    return {path.name: json.loads(path.read_text("utf-8")) for path in (STATIC / "messages" / language).glob("*.json")}


def catalogue(language):
    return {key: text for each in files(language).values() for key, text in each["messages"].items()}


def keys_in_source():
    scripts = "".join(path.read_text("utf-8") for path in STATIC.rglob("*.js"))
    assert re.findall(r"(?<!function )\bt\((?!\s*\"|node\.).*", scripts) == [], "a key must be a plain string"
    pages = "".join(path.read_text("utf-8") for path in STATIC.glob("*.html"))
    return {*re.findall(r'\bt\(\s*"([^"]+)"', scripts), *re.findall(r"data-message[^>]*>([^<]+)<", pages)}


def placeholders(text):
    return set(re.findall(r"\{(\w+)\}", text))


@pytest.mark.parametrize("language", TRANSLATIONS)
def test_a_translation_has_every_key_and_no_other_and_says_that_a_model_made_it(language):
    names = {key for key in catalogue("en") if re.fullmatch(r"[a-z_]+\.\w+", key)}
    assert set(catalogue(language)) == keys_in_source() | names >= set(catalogue("en"))
    assert files(language).keys() == files("en").keys()
    assert all(each["origin"].startswith("model-translated") for each in files(language).values())


@pytest.mark.parametrize("language", ["en", *TRANSLATIONS])
def test_every_form_of_a_message_has_the_placeholders_of_its_key(language):
    for key, message in catalogue(language).items():
        forms = message if isinstance(message, dict) else {"other": message}
        assert forms["other"], key
        assert all(placeholders(form) == placeholders(key) for form in forms.values()), key
