"""The message catalogues against the panel's source, and against each other."""

import json
import re

import pytest

from chamberd.engine.outcomes import Status, Verdict
from chamberd.engine.protect.rules import RULES, SEVERITIES
from chamberd.web.access.application import STATIC
from tests.web.browser import TABLET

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


def test_every_alarm_state_and_verdict_has_a_name():
    codes = {"alarm": RULES, "severity": SEVERITIES.values(), "state": [*Status, *Verdict]}
    assert {f"{kind}.{code}" for kind in codes for code in codes[kind]} - set(catalogue("en")) == set()


@pytest.mark.long
def test_the_language_follows_the_browser_and_can_be_chosen(open_shop, visit):
    shop = open_shop()
    shop.soak()
    shop.inject("door")
    shop.advance(30)
    user = visit(shop.url, TABLET, "es-MX")
    user.page.goto("/#/chambers/oven")
    for text in ("Detenido por alarma", "Grave · Puerta abierta", "traducida por un modelo de IA"):
        user.sees(text)
    user.inspect()
    user.page.get_by_label("Language").select_option("zh-Hans")
    for text in ("报警停机", "箱门打开", "由 AI 模型翻译"):
        user.sees(text)
    assert user.page.locator("html").get_attribute("lang") == "zh-Hans"
    user.page.get_by_label("Language").select_option("en")
    user.sees("Stopped by alarm")
    assert "AI model" not in user.page.inner_text("footer")
