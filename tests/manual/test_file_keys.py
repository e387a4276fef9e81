"""The generated tables of keys say what the readers of the files really do."""

import re
import tomllib
from typing import Annotated

import pytest
from pydantic import Field, TypeAdapter

from chamberd.config.document import Section
from chamberd.config.profile import load_profile, shipped_profiles
from chamberd.config.profile.tables import Share
from chamberd.config.quantities import Duration, Rate
from chamberd.config.schemas import profile_schema, site_schema
from chamberd.hardware.registry import DRIVERS
from tests.manual.generated import file_keys
from tests.manual.generated._models import inner_models, keys, table, undescribed


def with_inner(model):
    inside = [inner for inner in inner_models(model).values() if inner is not Share]  # a file writes it as "10 %"
    return [model, *(each for inner in inside for each in with_inner(inner))]


MODELS = {
    page: list(dict.fromkeys(each for model in models for each in with_inner(model)))
    for page, models in (("site", file_keys.SITE_MODELS), ("profile", file_keys.PROFILE_MODELS))
}
ALL = [model for models in MODELS.values() for model in models]


class Base(Section):
    wait_s: Duration = Field(default=5400.0, alias="wait", le=7200, description="How long | to wait.")
    rate_k_s: Rate = Field(default=0.05, alias="rate", description="How fast.")


class Variant(Base):
    wait_s: Duration = Field(default=0.5, alias="wait", ge=0.25, le=120)
    bare: list[Annotated[int, Field(ge=1, lt=9)]]


def test_a_table_shows_values_as_a_file_writes_them():
    assert table(Base).splitlines()[2:] == [
        '| `wait` | duration, above 0 s, at most 2 h | `"90 min"` | How long \\| to wait. |',
        '| `rate` | rate of temperature change, above 0 K/min | `"3 K/min"` | How fast. |',
    ]
    assert table(Variant, beyond=Base).splitlines()[2:] == [
        '| `wait` | duration, 0.25 s to 2 min | `"0.5 s"` | How long \\| to wait. |',
        "| `bare` | list (each: whole number, 1 to 8) | required |  |",
    ]
    assert undescribed(Variant) == ["Variant.bare"]


def test_every_key_and_every_shipped_profile_has_a_description():
    assert [key for model in ALL for key in undescribed(model)] == []
    assert [name for name, path in shipped_profiles().items() if not load_profile(path).description.endswith(".")] == []


@pytest.mark.parametrize("page", MODELS)
def test_every_key_is_on_its_page(page):
    text = file_keys.pages()[f"reference/{page}-keys.md"]
    found = [key for model in MODELS[page] for key in keys(model).values()]
    assert len(found) > 60
    assert [key.name for key in found if key.description not in text] == []


def test_to_write_a_default_as_the_page_shows_it_changes_nothing():
    tried = 0
    for model in ALL:
        for key, field in zip(keys(model).values(), model.model_fields.values(), strict=True):
            if (written := re.fullmatch("`(.*)`", key.default)) and field.default is not None:
                reader = TypeAdapter(Annotated[field.annotation, *field.metadata, None])
                assert reader.validate_python(tomllib.loads(f"v = {written[1]}")["v"]) == field.default, key.name
                tried += 1
    assert tried > 60


def test_the_schemas_give_editors_the_same_sentences():
    site, profile = site_schema(DRIVERS), profile_schema()
    tables = {"site": site, "ProfileDocument": profile} | site["$defs"] | profile["$defs"]
    for model in (model for model in ALL if model.__name__ in tables):
        told = {name: each["description"] for name, each in tables[model.__name__]["properties"].items()}
        assert told == {name: key.description for name, key in keys(model).items()}
    assert all(each["description"] for each in site["properties"].values())
    properties = [each.get("properties", {}) for each in site["$defs"].values()]
    channels = [each["channels"] for each in properties if "driver" in each]
    assert len(channels) > 20
    assert all(each["description"] for each in channels)  # many drivers declare it again, with other limits
