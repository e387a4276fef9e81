"""The keys of the site file, the hub's file and the profile."""

import textwrap

from chamberd.config.electrical import Load, Rail, RailKeys, Supply
from chamberd.config.hub import DEFAULTS, HubHeading
from chamberd.config.profile.coverage_table import MODEL_KEYS, Coverage
from chamberd.config.profile.formulas import Derived
from chamberd.config.profile.limits import Drift, Limit, Outliers
from chamberd.config.profile.parameters import ParameterTable
from chamberd.config.profile.step_conditions import Conditions, Tolerance
from chamberd.config.profile.step_tables import TABLES
from chamberd.config.profile.steps import Power
from chamberd.config.profile.tables import Detection, Humidity, Interruptions, ProfileDocument, Protection
from chamberd.config.site import Heading, SiteDocument
from chamberd.config.site.calibration import Calibration
from chamberd.config.site.chamber import Bank, Chamber, Stagger
from chamberd.config.site.http import Http
from chamberd.config.site.instrument import InstrumentSettings
from chamberd.config.site.integrations import Mqtt, Notify, Retention
from chamberd.config.site.interlocks import Contact, Interlocks
from chamberd.config.site.rack import Rack
from tests.manual.generated._models import keys, table, table_of

SITE_MODELS = SiteDocument, Heading, InstrumentSettings, Chamber, Http, Mqtt, Notify, Retention, HubHeading
PROFILE_MODELS = ProfileDocument, ParameterTable, *TABLES.values()

_SITE = """# Keys of the site file

This page lists every key of the site file and of the hub's file. [The site file](site.md) explains them with examples,
and shows [how to write values](site.md#writing-files). `chamberd schema site` gives an editor the same descriptions.
"""
_PROFILE = """# Keys of a profile

This page lists every key of a profile. [Profiles](profiles.md) explains them with examples, and the page about the
site file shows [how to write values](site.md#writing-files). `chamberd schema profile` gives an editor the same
descriptions.
"""


def _part(heading, text, body):
    text = textwrap.fill(text, 120, break_on_hyphens=False)
    return f"\n{heading}\n\n{text}\n" + (f"\n{body}" if body else "")


def _of_site(key, more=""):
    return f"{keys(SiteDocument)[key].description} {more}".strip()


def _site():
    hub_defaults = f'`"{DEFAULTS["mqtt"]["broker"]}"` for `broker`, and `"{DEFAULTS["http"]["listen"]}"` for `listen`'
    secret = 'A secret is written as `{ env = "NAME" }`, as `{ file = "path" }`, or as plain text.'
    chamber = "[chambers.NAME"
    return _SITE + "".join(
        _part(*each)
        for each in (
            ("## `[site]`", _of_site("site"), table(Heading)),
            (
                "## `[instruments.NAME]`",
                _of_site(
                    "instruments", "Each driver adds [its own keys](driver-keys.md), and may have other defaults."
                ),
                table(InstrumentSettings),
            ),
            (
                "### Calibration",
                "These are the keys of one entry in an instrument's `calibration`.",
                table(Calibration),
            ),
            (f"## `{chamber}]`", _of_site("chambers"), table(Chamber)),
            ("### Contacts", "These are the keys of `door`, `smoke` and `emergency_stop` as tables.", table(Contact)),
            ("### Banks", f"Each `[{chamber}.banks]]` table describes one bank.", table(Bank)),
            ("### Stagger", "These are the keys of a bank's `stagger`.", table(Stagger)),
            ("### Interlocks", f"These are the keys of `{chamber}.interlocks]`.", table(Interlocks)),
            ("### Rack", f"These are the keys of `{chamber}.rack]`.", table(Rack)),
            ("## `[http]`", _of_site("http", "[Access](access.md) explains users and certificates."), table(Http)),
            ("## `[mqtt]`", _of_site("mqtt", secret), table(Mqtt)),
            ("## `[notify.NAME]`", _of_site("notify", secret), table(Notify)),
            ("## `[retention]`", _of_site("retention"), table(Retention)),
            ("## `[simulation]`", _of_site("simulation", "It has [its own page](simulation-keys.md)."), ""),
            (
                "## The hub's file",
                "The file of [the hub](hub.md) can have `[mqtt]` and `[http]` like a site file. Their defaults are "
                f"{hub_defaults}. These are the keys of its `[hub]` table.",
                table(HubHeading),
            ),
        )
    )


def _and(words):
    names = [f"`{word}`" for word in words.split()]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _models():
    rows = [f'| `"{name}"` | {_and(needed)} | {_and(optional)} |\n' for name, (needed, optional) in MODEL_KEYS.items()]
    return "| `model` | Keys that it needs | Keys that it may have |\n|---|---|---|\n" + "".join(rows)


def _step(kind, model):
    own = [key for key in keys(model).values() if key.name not in keys(Conditions)]
    text = f"A step that has the key `{kind}` can have these keys, and [the keys of every step](#every-step)."
    return f"### `{kind}`", text, table_of(sorted(own, key=lambda key: key.name != kind))


def _profile():
    def inner(heading, key, model):
        return f"## `[{heading}]`", keys(ProfileDocument)[key].description, table(model)

    return _PROFILE + "".join(
        _part(*each)
        for each in (
            ("## The top level", "In the file, a plain key must stand before the first table.", table(ProfileDocument)),
            inner("supply", "supply", Supply),
            ("## `[rails.NAME]`", "These are the keys of one rail.", table(Rail)),
            ("## `[load]` and `[loads.NAME]`", "These are the keys of one electronic load.", table(Load)),
            ("## `[derived.NAME]`", "These are the keys of one derived value.", table(Derived)),
            ("## `[limits.NAME]`", "A limit needs `min`, `max`, `drift` or `changes_within`.", table(Limit)),
            ("### Drift", "As a table, `drift` limits each direction separately.", table(Drift)),
            ("### Outliers", "These are the keys of [`outliers`](outliers.md) as a table.", table(Outliers)),
            inner("detection", "detection", Detection),
            inner("protection", "protection", Protection),
            inner("humidity", "humidity", Humidity),
            inner("interruptions", "interruptions", Interruptions),
            (
                "## `[coverage]` and `[mechanisms.NAME]`",
                "These are the keys of one failure mechanism.",
                table(Coverage),
            ),
            (
                "### The keys of each model",
                "Every model may have a `target`. "
                "The Arrhenius model also needs either `ea`, or `parts` with `measured_at`.",
                _models(),
            ),
            (
                "## `[parameters]`",
                'A parameter is a plain value, as in `hours = "48 h"`, or a table with these keys.',
                table(ParameterTable),
            ),
            ("## Steps", f"A step has exactly one of the keys {_and(' '.join(TABLES))}.", ""),
            (
                "### Every step",
                "Every step can have these keys. On a `repeat`, they are the defaults of the steps inside.",
                table(Conditions),
            ),
            *(_step(kind, model) for kind, model in TABLES.items()),
            ("### Tolerance", "As a table, `tolerance` gives each side of the band separately.", table(Tolerance)),
            ("### Power cycle", "These are the keys of `power` as a table.", table(Power)),
            ("### A step's rails", "These are the keys of one rail in a step's `rails`.", table(RailKeys)),
        )
    )


def pages():
    return {"reference/site-keys.md": _site(), "reference/profile-keys.md": _profile()}
