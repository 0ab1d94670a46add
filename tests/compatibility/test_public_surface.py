"""Whatever `surface.txt` lists keeps working in every later release. Lines may be added to it, but never changed.

To add what is new, run this file: python tests/compatibility/test_public_surface.py
"""

import inspect
from pathlib import Path

import typer

import wattbazaar
from wattbazaar.cli import build
from wattbazaar.scenarios.schema.json_schema import schema_data
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.scenarios.schema.studies import KINDS, schema_of

PINNED = Path(__file__).with_name("surface.txt")
# Classes that users build or extend, and the members that the manual gives them.
CONSTRUCTED = ("CompareResult", "MarketModel", "Order", "PlanResult", "Promises", "RunResult", "SweepResult", "Trade")
MEMBERS = {"MarketModel": ("step", "run_model", "agents", "agent", "now", "prices"), "Matching": ("match", "promises")}


def parameters(name, item):
    for place, parameter in enumerate(inspect.signature(item).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"{name}(**)"
        elif parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{name}(*)"
        else:
            default = getattr(parameter.default, "__name__", repr(parameter.default))
            position = f"{place}: " * (parameter.kind is not parameter.KEYWORD_ONLY)
            yield f"{name}({position}{parameter.name}{'' if parameter.default is parameter.empty else f'={default}'})"


def python_surface():
    for name in wattbazaar.__all__:
        item = getattr(wattbazaar, name)
        yield name
        if inspect.isfunction(item) or name in CONSTRUCTED:
            yield from parameters(name, item)
        if inspect.isclass(item):
            ours = [base for base in item.__mro__ if base.__module__.startswith("wattbazaar")]
            members = MEMBERS.get(name) or {key for base in ours for key in vars(base) if not key.startswith("_")}
            yield from (f"{name}.{member}" for member in members if hasattr(item, member))


def command_surface():
    for name, command in typer.main.get_command(build()).commands.items():
        yield f"wattbazaar {name}"
        for place, option in enumerate(command.params):
            if option.param_type_name == "argument":
                yield f"wattbazaar {name} argument {place}{'...' * (option.nargs == -1)}"
            else:
                yield f"wattbazaar {name} {option.opts[0]}{' VALUE' * (not option.is_flag)}"


def keys(node, definitions, path):
    """Every dotted key under a JSON Schema node, and every choice that it offers."""
    if "$ref" in node:
        if not node["$ref"].endswith("/TableFile"):
            yield from keys(definitions[node["$ref"].rpartition("/")[2]], definitions, path)
        return
    for inner in [*node.get("anyOf", []), *node.get("oneOf", []), *filter(None, [node.get("items")])]:
        yield from keys(inner, definitions, path)
    yield from (f"{path} = {choice}" for choice in node.get("enum", []))
    for key, inner in node.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from keys(inner, definitions, f"{path}.{key}")


def surface():
    found = {*python_surface(), *command_surface()}
    for name, model in {"scenario": Scenario, **{kind: schema_of(kind) for kind in KINDS}}.items():
        schema = schema_data(model)
        found.update(keys(schema, schema["$defs"], f"[{name}]"))
    return found


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def test_the_public_surface_is_the_pinned_one():
    found = surface()
    assert sorted(pinned() - found) == [], "these were public, and must keep working"
    assert sorted(found - pinned()) == [], "if these are meant to be public for good, run this file to pin them"


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | surface())), encoding="utf-8")
