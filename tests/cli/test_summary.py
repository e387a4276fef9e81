"""The terminal gives a coverage as the report does."""

from pathlib import Path

import pytest

from chamberd.cli.running.summary import explain_coverage
from chamberd.config.profile import parse_profile

PROFILE = """
coverage = { use_temperature = "25 °C", ea = "0.6 eV", target = "50 h" }
steps = [{ soak = "1 h", at = "70 °C", power = "on" }]
"""


@pytest.mark.parametrize(("hours", "shown"), [(13.4, "26%"), (49.9, "99%"), (50.0, "100%")])
def test_a_coverage_that_is_short_of_its_target_is_not_rounded_up(hours, shown):
    lines = explain_coverage(parse_profile(PROFILE, Path("profile.toml")), [hours], 1.0, "Coverage")
    assert f", {shown} of the 50 h target" in next(lines)
