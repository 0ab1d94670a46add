"""Write the pages in this folder, and the published JSON Schema, from the code. `make docs` runs it."""

import ast
import inspect
import json
import re
import textwrap
import typing
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from types import FunctionType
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
CONSTRUCTED = ("MarketModel", "Order", "Promises")
# These classes have other members too, which the simulator uses and which may change.
PUBLIC_MEMBERS = {
    "MarketModel": ("step", "run_model", "running", "agents", "agent", "now", "slot", "slots", "prices", "observers"),
    "Matching": ("promises", "match"),
}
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
    bare = [parameter for parameter in bare if parameter.name != "self"]
    text = str(found.replace(parameters=bare, return_annotation=found.empty))
    return re.sub(r"<function (\w+) at \w+>", r"\1", text)


def sections_of(item: Any) -> tuple[str, dict[str, dict[str, str]]]:
    """A docstring's prose, and the entries under each of its headings, such as "Args:"."""
    prose, *rest = re.split(r"^(Args|Attributes|Returns|Raises):\n", inspect.cleandoc(item.__doc__ or ""), flags=re.M)
    sections = {}
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        # An entry starts at the first indent, and continues at a deeper one.
        entries = re.findall(r"^    \*{0,2}(\w+): (.*(?:\n {5,}.*)*)", body, flags=re.M)
        sections[heading] = {"": body} if heading == "Returns" else dict(entries)
    return prose.strip(), sections


def attribute_docs(cls: type) -> Iterator[tuple[str, str]]:
    """Each attribute that the class's body or its `__init__` assigns, with the docstring under it, if any."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    inits = [node for node in definition.body if isinstance(node, ast.FunctionDef) and node.name == "__init__"]
    for block in (definition, *inits):
        for statement, following in pairwise([*block.body, None]):
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
                is_text = isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
                for part in target.elts if isinstance(target, ast.Tuple) else [target]:
                    name = ast.unparse(part)
                    if block is definition or name.startswith("self."):
                        yield name.removeprefix("self."), following.value.value if is_text else ""


def members_of(cls: type) -> dict[str, str]:
    """Each public member and what it means, which is empty where the code does not say."""
    members: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("wattbazaar."):
            found = list(attribute_docs(base))
            documented = property | cached_property | classmethod | staticmethod | FunctionType
            found += [(name, sections_of(item)[0]) for name, item in vars(base).items() if isinstance(item, documented)]
            for name, text in [*found, *sections_of(base)[1].get("Attributes", {}).items()]:
                members[name] = text or members.get(name, "")
    public = PUBLIC_MEMBERS.get(cls.__name__) or [name for name in members if name.isidentifier() and name[0] != "_"]
    return {name: members.get(name, "") for name in public}


def call_lines(name: str, item: Any) -> list[str]:
    """A function or a constructor: its signature, its prose and its parameters."""
    prose, sections = sections_of(item)
    arguments = sections.get("Args", {})
    lines = [f"    {name}{signature(item)}\n"] if inspect.isroutine(item) or arguments or name in CONSTRUCTED else []
    lines.append(f"{prose}\n")
    if arguments:
        lines += ["| Parameter | Meaning |", "|---|---|"]
        lines += [*(f"| `{key}` | {cell(text)} |" for key, text in arguments.items()), ""]
    lines += [f"**Returns:** {cell(text)}\n" for text in sections.get("Returns", {}).values()]
    return lines + [f"**Raises `{error}`:** {cell(text)}\n" for error, text in sections.get("Raises", {}).items()]


def member_lines(cls: type) -> list[str]:
    """A table of a class's members, then each method that documents its parameters."""
    rows = []
    methods = []
    for name, text in members_of(cls).items():
        item = getattr(cls, name, None)
        is_method = inspect.isfunction(item) or inspect.ismethod(item)
        if is_method and "Args" in sections_of(item)[1]:
            methods += [f"### {cls.__name__}.{name}\n", *call_lines(name, item)]
        elif text:
            rows.append(f"| `{name}{signature(item) if is_method else ''}` | {cell(text)} |")
    return (["| Member | Meaning |", "|---|---|", *rows, ""] if rows else []) + methods


def python_page() -> str:
    lines = ["# Python\n", NOTICE, "These names of `wattbazaar` are the public API. Its submodules are not.\n"]
    for name in sorted(wattbazaar.__all__, key=lambda name: (name[0].isupper(), name)):
        item = getattr(wattbazaar, name)
        lines += [f"## {name}\n", *call_lines(name, item)]
        if inspect.isclass(item):
            lines += member_lines(item)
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
