"""The profiles that come with chamberd. Each has its sentences in its own `description`."""

import json
import textwrap

from chamberd.config.profile import load_profile, shipped_profiles
from chamberd.config.quantities import format_duration
from chamberd.engine.credit.forecast import foresee

_START = """# Shipped profiles

This page lists the profiles that come with chamberd. Give a name in place of a profile file, and set
[its parameters](profiles.md#parameters) with `--set`. `chamberd profiles NAME` prints a profile, so that you can
save and change it. A profile that is modelled on a standard makes no claim of conformance.

A parameter that is marked as required must be set for a run on real hardware. The parameter `channel` is the name of a
measurement in the site file, and `min` and `max` are the limits of that measurement.
"""


def _parameter(name, parameter):
    remarks = ["required"] * parameter.required
    remarks += [f"one of {', '.join(parameter.choices)}"] * bool(parameter.choices)
    return (
        f"- `{name} = {json.dumps(parameter.default, ensure_ascii=False)}`"
        + "".join(f" ({remark})" for remark in remarks)
        + "\n"
    )


def _section(name, profile):
    lasts = format_duration(foresee(profile, 25.0).duration_s)
    about = textwrap.fill(f"**{profile.name}.** {profile.description}", 120, break_on_hyphens=False)
    text = f"\n## `{name}`\n\n{about}\n\nThe test is planned to last {lasts}"
    if not profile.parameters:
        return f"{text}. It has no parameters.\n"
    return f"{text} with these defaults:\n\n" + "".join(_parameter(*each) for each in profile.parameters.items())


def pages():
    sections = (_section(name, load_profile(path)) for name, path in shipped_profiles().items())
    return {"reference/shipped-profiles.md": _START + "".join(sections)}
