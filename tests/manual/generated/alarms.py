"""docs/reference/alarms.md: each rule of `protect`, with the sentences of the rules.toml beside it."""

import json
import re
import textwrap
import tomllib

from chamberd.config.quantities import format_duration
from chamberd.config.site.interlocks import Interlocks
from chamberd.engine.protect import alarms
from chamberd.engine.protect.rules import RULES, SEVERITIES, Action
from chamberd.engine.signals import PATIENCE_S
from tests.sites import ROOT

WORDS = tomllib.loads((ROOT / "chamberd/engine/protect/rules.toml").read_text("utf-8"))
ACTIONS = {Action.TRIP: "Trip", Action.HOLD: "Automatic stop", Action.ALARM: "Warning"}

_INTRODUCTION = f"""# Alarms

This page lists every kind of alarm: when chamberd raises it, what it does, and the words that it shows.
[Troubleshooting](../troubleshooting.md) says what to check. [Safety](../explanation/safety.md) explains the actions.

The API, MQTT and the exports give an alarm's `kind`, its `action` and its `severity`:

| Action | `action` | `severity` |
|---|---|---|
ACTIONS

A site cannot switch an alarm off or choose its action. Each entry names the keys that decide when the alarm is
raised. Values in brackets are defaults. In a message, the words in *italics* are examples.

Unless its entry says otherwise, an alarm is raised in the first measuring cycle that finds its cause.

A [latched](../glossary.md#latched) alarm stays until a person clears it. Any other alarm ends by itself when its cause
has been gone for {alarms.CLEAR_AFTER_SCANS} [measuring cycles](../glossary.md#measuring-cycle).

Some alarms are also raised by a brief cause that keeps coming back. That means {alarms.RECURRING} times within \
{alarms.RECURRING_WITHIN_S:g} s,
or within {alarms.RECURRING_WITHIN_SCANS} measuring cycles if that is longer. The message then ends with these words:

> This keeps coming back.

A message can also end with the instrument's own words, or with an alarm that the chamber's controller shows:

> It says: *-222, Data out of range*.

> *oven* shows: *water low*.
"""


def _defaults():
    found = {"patience": format_duration(PATIENCE_S)}
    for name, field in Interlocks.model_fields.items():
        unit = {"k": "K", "pct": "%"}.get(name.rpartition("_")[2])
        found[field.alias or name] = f"{field.default:g} {unit}" if unit else format_duration(field.default)
    return found


def _titles():
    files = (ROOT / "chamberd/web/static/messages/en").glob("*.json")
    return {key: text for file in files for key, text in json.loads(file.read_text("utf-8"))["messages"].items()}


def _delay(rule):
    if rule.scans == 1:
        return ""
    lasting = f", and last for {format_duration(rule.lasting_s)}" if rule.lasting_s else ""
    return f"The cause must be seen in {rule.scans} measuring cycles in a row{lasting}."


def _keys(words):
    places = {"site": "the site file", "profile": "the profile"}
    named = [f"{', '.join(f'`{key}`' for key in words[file])} in {places[file]}" for file in places if file in words]
    return "; ".join(named) or "none"


def _latches(rule):
    return rule.latches or rule.action is Action.TRIP


def _quoted(message):
    """A sentence is never broken over two lines, so that a search finds it."""
    return "\n".join(f"> {sentence}" for sentence in re.split(r"(?<=\.) (?=[A-Z])", message))


def _entry(kind, title):
    rule, words = RULES[kind], WORDS[kind]
    recurs = "A brief cause that keeps coming back also raises the alarm." * rule.recurs
    action = f"{ACTIONS[rule.action].lower()}, {'latched' if _latches(rule) else 'not latched'}."
    facts = [
        f"**Title on the panel:** {title}.",
        " ".join(filter(None, ["**Raised when:**", words["when"], _delay(rule), recurs])),
        f"**Action:** {action} {words.get('except', '')}",
        f"**Keys that affect it:** {_keys(words)}.",
    ]
    if rule.of_a_run and rule.action is not Action.TRIP:
        facts[2] = f"{facts[2].strip()} The start of the next run also ends the alarm."
    wrap = textwrap.TextWrapper(120, "- ", "  ", break_long_words=False, break_on_hyphens=False)
    listed = "\n".join(wrap.fill(fact.format_map(_defaults())) for fact in facts)
    return "\n\n".join([f"### `{kind}`", listed, *map(_quoted, words["says"])])


def pages():
    rows = [f"| {name} | `{action.name.lower()}` | `{SEVERITIES[action]}` |" for action, name in ACTIONS.items()]
    parts, titles = [_INTRODUCTION.replace("ACTIONS", "\n".join(rows)).strip()], _titles()
    for action, name in ACTIONS.items():
        kinds = sorted(kind for kind, rule in RULES.items() if rule.action is action)
        parts += [f"## {name}s", *(_entry(kind, titles[f"alarm.{kind}"]) for kind in kinds)]
    return {"reference/alarms.md": "\n\n".join(parts) + "\n"}
