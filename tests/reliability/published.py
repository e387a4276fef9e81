"""Outside life data with fits that were made independently. It is not part of the repository."""

import json

import pytest

from tests.sites import ROOT

OUTSIDE = ROOT.parent / "shared" / "reference" / "life-data"
_STRESSES = {
    "arrhenius": "arrhenius",
    "inverse_power": "power",
    "peck": "peck",
    "reciprocal_humidity": "reciprocal-humidity",
}


def published_fits():
    if not OUTSIDE.is_dir():
        return [pytest.param(*[None] * 4, marks=pytest.mark.skip(reason="the outside life data is absent"))]
    found = []
    for name, each in json.loads((OUTSIDE / "expected.json").read_text())["datasets"].items():
        for fit in each["fits"]:
            model = fit["model"].split("_")[0] + "-lfp" * fit["model"].endswith("lfp")
            stresses = [stress for key, stress in _STRESSES.items() if key in fit["model"]]
            found.append(pytest.param(each["file"], model, stresses, fit, id=f"{name}-{fit['model']}"))
    assert len(found) == 21
    return found
