"""The JSON Schema of a scenario or study, with which editors complete and check its keys."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from wattbazaar.scenarios.schema.field_docs import field_docs

PUBLISHED = Path(__file__).with_name("scenario.schema.json")

_TABLE = {"$ref": "#/$defs/TableFile"}
_CLOCK = {"type": "string", "pattern": r"^\d{1,2}:[0-5]\d$"}


class _Generator(GenerateJsonSchema):
    """Adds the short forms that the loader accepts, and leaves out null, which TOML does not have."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        found = super().default_schema(schema)
        return {key: value for key, value in found.items() if (key, value) != ("default", None)}

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        found = super().model_schema(schema)
        model = schema["cls"]
        for name, text in field_docs(model).items():
            if (field := model.model_fields.get(name)) and (key := field.alias or name) in found["properties"]:
                found["properties"][key].setdefault("description", text)
        return found

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        found = super().function_before_schema(schema)
        name = getattr(schema["function"]["function"], "__name__", "")
        if name in ("_listed", "_windows") and "items" in found:
            return {"anyOf": [found, found["items"]]}
        return {"anyOf": [found, _CLOCK]} if name == "_hour" else found


def _with_spreadsheets(node: Any) -> Any:
    """Let every list of tables, or any entry of one, name a spreadsheet."""
    if isinstance(node, list):
        return [_with_spreadsheets(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _with_spreadsheets(value) for key, value in node.items()}
    if node.get("type") != "array" or "$ref" not in node.get("items", {}):
        return node
    annotations = {key: node.pop(key) for key in ("description", "default") if key in node}
    node.pop("minItems", None)
    return annotations | {"anyOf": [node | {"items": {"anyOf": [node["items"], _TABLE]}}, _TABLE]}


def schema_data(model: type[BaseModel]) -> dict[str, Any]:
    """The schema, with each table's keys in the order of its fields."""
    from wattbazaar.readers.sources import TableFile

    schema = _with_spreadsheets(model.model_json_schema(schema_generator=_Generator))
    schema.setdefault("$defs", {})["TableFile"] = TableFile.model_json_schema(schema_generator=_Generator) | {
        "additionalProperties": True
    }
    return {"$schema": _Generator.schema_dialect, **schema}


def json_schema(model: type[BaseModel]) -> str:
    return json.dumps(schema_data(model), indent=1, sort_keys=True) + "\n"
