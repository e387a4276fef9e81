"""JSON Schemas of the site and the profile, for editors. They are made from the models that check the files."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from chamberd.config.document import description_of
from chamberd.config.profile.parameters import ParameterTable
from chamberd.config.profile.step_tables import TABLES
from chamberd.config.profile.tables import ProfileDocument
from chamberd.config.site import Heading, SiteDocument
from chamberd.config.site.chamber import Chamber
from chamberd.config.site.http import Http
from chamberd.config.site.instrument import Catalog, InstrumentSettings
from chamberd.config.site.integrations import Mqtt, Notify, Retention

Schema = dict[str, Any]

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_PARAMETER = {"type": "string", "pattern": r"^\{[\w.]+\}$", "description": "A parameter, by name."}


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and the models hold their defaults in base units that a file cannot use."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def model_schema(self, schema: Any) -> Schema:
        model, table = schema["cls"], super().model_schema(schema)
        for name, field in model.model_fields.items():
            if description := description_of(model, name):
                table["properties"][field.alias or name]["description"] = description
        return table

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_plain_schema(self, schema: Any) -> Schema:
        written = schema.get("json_schema_input_schema")
        return self.generate_inner(written) if written else {"type": "string"}


def _define(*models: type[BaseModel]) -> tuple[list[Schema], Schema]:
    references, top = models_json_schema([(model, "validation") for model in models], schema_generator=_ForToml)
    for definition in top["$defs"].values():
        for field in definition.get("properties", {}).values():
            for bound in ("ge", "le", "gt", "lt"):  # of quantities, which are text in a file
                field.pop(bound, None)
    return [references[model, "validation"] for model in models], top["$defs"]


def profile_schema() -> Schema:
    (_, parameter, *steps), definitions = _define(ProfileDocument, ParameterTable, *TABLES.values())
    for definition in (each for name, each in definitions.items() if name != ParameterTable.__name__):
        fields = definition.get("properties", {})
        for key, field in fields.items():
            if key == "steps":
                field["items"] = {"anyOf": steps}
            elif field.get("type") not in ("string", "object") or "enum" in field:
                fields[key] = {"description": field.pop("description", ""), "anyOf": [field, _PARAMETER]}
    document: Schema = definitions.pop(ProfileDocument.__name__)
    bare = {"type": ["string", "number", "boolean"]}
    document["properties"]["parameters"]["additionalProperties"] = {"anyOf": [parameter, bare]}
    return {"$schema": _DIALECT, **document, "title": "chamberd profile", "$defs": definitions}


def site_schema(catalog: Catalog) -> Schema:
    drivers = list(catalog)
    (heading, http, mqtt, notify, retention, chamber, *settings), definitions = _define(
        Heading, Http, Mqtt, Notify, Retention, Chamber, *map(catalog.settings_model, drivers)
    )
    instrument = {
        "type": "object",
        "required": ["driver"],
        "properties": {"driver": {"enum": drivers, "description": description_of(InstrumentSettings, "driver")}},
        "allOf": [
            {"if": {"required": ["driver"], "properties": {"driver": {"const": name}}}, "then": reference}
            for name, reference in zip(drivers, settings, strict=True)
        ],
    }
    tables = {
        "site": heading,
        "http": http,
        "mqtt": mqtt,
        "notify": {"type": "object", "additionalProperties": notify},
        "retention": retention,
        "instruments": {"type": "object", "additionalProperties": instrument},
        "chambers": {"type": "object", "additionalProperties": chamber},
        "simulation": {"type": "object"},
    }
    return {
        "$schema": _DIALECT,
        "title": "chamberd site",
        "type": "object",
        "required": ["instruments", "chambers"],
        "properties": {
            key: table | {"description": description_of(SiteDocument, key)} for key, table in tables.items()
        },
        "$defs": definitions,
    }
