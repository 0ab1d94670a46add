"""Write the pages in this folder, and the published JSON Schema, from the code. `make docs` runs it."""

import inspect
import json
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel

import wattbazaar
from wattbazaar.cli import build
from wattbazaar.readers.sources import FileKeys
from wattbazaar.scenarios.schema.field_docs import field_docs
from wattbazaar.scenarios.schema.json_schema import PUBLISHED, json_schema, schema_data
from wattbazaar.scenarios.schema.policy import Dated, Targeted
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.scenarios.schema.studies import KINDS, schema_of

HERE = Path(__file__).parent
NOTICE = "<!-- Written by generate.py; change the code, then run `make docs`. -->\n"
# Their keys recur in many tables, so each is listed once.
COMMON: tuple[type[BaseModel], ...] = (FileKeys, Dated, Targeted)
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "object": "table"}


def cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def link(name: str) -> str:
    return f"[{name}](#{name.lower()})"


def kind_of(node: dict[str, Any]) -> str:
    """A JSON Schema node in words."""
    if "$ref" in node:
        return link(node["$ref"].rpartition("/")[2].rpartition("__")[2])
    if options := node.get("anyOf") or node.get("oneOf"):
        kinds = [
            kind_of(option)
            for option in options
            if "pattern" not in option and "TableFile" not in option.get("$ref", "")
        ]
        return " or ".join(dict.fromkeys(kinds))
    if "enum" in node or "const" in node:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in node.get("enum", [node.get("const")]))
    if "prefixItems" in node:
        return "pair"
    if node.get("type") == "array":
        length = f"{node['minItems']} " if node.get("minItems", 0) == node.get("maxItems") else ""
        return f"list of {length}({kind_of(node.get('items', {}))})"
    if "format" in node:
        return {"path": "file", "date-time": "date or time"}.get(node["format"], node["format"])
    bounds = [f"{sign} {node[key]:g}" for key, sign in BOUNDS.items() if key in node and abs(node[key]) < 1e6]
    return " ".join(
        [WORDS.get(node.get("type", "any value"), node.get("type", "any value")), ", ".join(bounds)]
    ).strip()


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from tables_in(argument)


def table_rows(model: type[BaseModel], shared: list[type[BaseModel]]) -> Iterator[str]:
    schema = schema_data(model)
    own = schema if "properties" in schema else schema["$defs"][model.__name__]
    for name, field in model.model_fields.items():
        text = field_docs(model).get(name, field.description)
        same = ((base.model_fields.get(name), field_docs(base).get(name)) for base in shared)
        if any(other and (other.default, its_text) == (field.default, text) for other, its_text in same):
            continue
        node = own["properties"][field.alias or name]
        default = node.get("default")
        shown = (
            "required" if field.is_required() else "" if default in (None, [], {}, "") else f"`{json.dumps(default)}`"
        )
        yield f"| `{field.alias or name}` | {cell(kind_of(node))} | {cell(shown)} | {cell(text or '')} |"


def schema_page(title: str, introduction: str, root: type[BaseModel]) -> str:
    places: dict[type[BaseModel], list[str]] = {root: []}

    def visit(model: type[BaseModel]) -> None:
        for name, field in model.model_fields.items():
            for inner in dict.fromkeys(tables_in(field.annotation)):
                fresh = inner not in places
                places.setdefault(inner, []).append(".".join([*places[model][:1], field.alias or name]))
                if fresh:
                    visit(inner)

    visit(root)
    places |= {base: [] for base in COMMON if base not in places and any(issubclass(model, base) for model in places)}
    lines = [f"# {title}\n", NOTICE, f"{introduction}\n"]
    for model, keys in places.items():
        shared = [base for base in COMMON if issubclass(model, base) and model is not base]
        where = f"At {', '.join(f'`{key}`' for key in keys)}. " if keys else ""
        also = f" It also takes the keys of {' and '.join(link(base.__name__) for base in shared)}." if shared else ""
        lines += [f"## {model.__name__}\n", f"{where}{cell(inspect.cleandoc(model.__doc__ or ''))}{also}\n"]
        if rows := list(table_rows(model, shared)):
            lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows, ""]
    return "\n".join(lines)


def commands_page() -> str:
    lines = ["# Commands\n", NOTICE, "Results go to standard output, and progress and warnings to standard error.\n"]
    commands: Any = typer.main.get_command(build())
    for name, command in commands.commands.items():
        lines += [f"## wattbazaar {name}\n", f"{cell(command.help)}\n"]
        rows = []
        for option in command.params:
            if option.param_type_name == "argument":
                usage = (option.metavar or option.name).upper().strip("[].") + "..." * (option.nargs == -1)
                usage = usage if option.required else f"[{usage}]"
            else:
                usage = " ".join([option.opts[0], *([] if option.is_flag else [option.metavar or option.name.upper()])])
            rows.append(f"| `{cell(usage)}` | {cell(option.help or '')} |")
        lines += ["| | |", "|---|---|", *rows, ""] if rows else []
    return "\n".join(lines)


def signature(item: Any) -> str:
    """The parameters and their defaults, without types."""
    found = inspect.signature(item)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in found.parameters.values()]
    text = str(found.replace(parameters=bare, return_annotation=found.empty))
    return re.sub(r"<function (\w+) at \w+>", r"\1", text)


def python_page() -> str:
    lines = ["# Python\n", NOTICE, "These names of `wattbazaar` are the public API. Its submodules are not.\n"]
    for name in sorted(wattbazaar.__all__, key=lambda name: (name[0].isupper(), name)):
        item = getattr(wattbazaar, name)
        called = inspect.isfunction(item) or name in ("MarketModel", "Order")
        lines += [f"## {name}\n", *([f"    {name}{signature(item)}\n"] if called else [])]
        lines.append(f"{inspect.cleandoc(item.__doc__ or '')}\n")
    return "\n".join(lines)


def pages() -> dict[Path, str]:
    tables = "Any list of tables may also [come from a spreadsheet](../your-data.md)."
    found = {
        PUBLISHED: json_schema(Scenario),
        HERE / "commands.md": commands_page(),
        HERE / "python.md": python_page(),
        HERE / "scenario.md": schema_page(
            "Scenario keys", f"See [writing a scenario](../scenarios.md). {tables}", Scenario
        ),
    }
    for kind in KINDS:
        introduction = f'For `study = "{kind}"`; see [the manual](../planning/{kind}.md). {tables}'
        found[HERE / f"{kind}.md"] = schema_page(f"Study keys: {kind}", introduction, schema_of(kind))
    return found


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
