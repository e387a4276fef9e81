from pathlib import Path
from types import SimpleNamespace

import pytest

from chamberd.config.profile import parse_profile
from chamberd.engine.outcomes import NO_CHANGE, NO_REPORT, FailureKind
from chamberd.reports.wording import describe_failure, describe_limit

PROFILE = parse_profile(
    """
    limits.alive = { changes_within = "5 s" }
    limits.errors = { max = 0 }
    limits.ripple = { changes_within = "500 ms" }
    steps = [
        { soak = "1 h", at = "50 °C", power = "on" },
        { soak = "1 h", power = "on", limits.ripple = { max = "0.1 V" }, limits.icore = { max = "3 A" } },
    ]
    """,
    Path("profile.toml"),
)


@pytest.mark.parametrize(
    ("kind", "channel", "value", "detail", "words"),
    [
        ("silent", "unit temperature", 0.0, NO_REPORT, "unit temperature: no longer reported"),
        ("stopped", "alive", 17.0, NO_CHANGE, "alive: no longer changing"),
        ("dead_on_arrival", "alive", 0.0, NO_REPORT, "alive: no longer reported, dead on arrival"),
        ("short", "core current", 4.0, None, "core current = 4 A, short"),
        ("limit", "ripple", 0.2, None, "ripple = 0.2 V"),
        ("limit", "icore", 3.5, None, "icore = 3.5 A"),
        ("limit", "errors", 2.0, None, "errors = 2"),
    ],
)
def test_each_kind_of_failure_has_words(kind, channel, value, detail, words):
    failure = SimpleNamespace(kind=FailureKind(kind), channel=channel, value=value, detail=detail)
    assert describe_failure(failure, PROFILE) == words


def test_a_limit_states_its_heartbeat():
    assert describe_limit(PROFILE.limits["alive"]) == "changes within 5 s"
    assert describe_limit(PROFILE.limits["errors"]) == "at most 0"
    assert describe_limit(PROFILE.stages[1].setup.limits["ripple"]) == "at most 0.1 V, changes within 0.5 s"
