"""The corners of the setpoint, which the panel's preview and the plot of `check` both draw."""

from pathlib import Path

import numpy as np

from chamberd.config.profile import parse_profile
from chamberd.reports.plan import sketch


def test_a_ramp_has_one_corner_and_a_soak_has_two():
    steps = '{ ramp = "85 °C", rate = "2 K/min" }, { soak = "2 h", at = "40 °C" }'
    profile = parse_profile(f"steps = [{steps}]", Path("profile.toml"))
    np.testing.assert_allclose(sketch(profile, 25.0), [(0, 25), (0.5, 85), (0.5, 40), (2.5, 40)])
