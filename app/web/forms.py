"""The schema from which the page draws a form, and the field that an error is about."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any
from zoneinfo import available_timezones

from wattbazaar.core.sections import Section
from wattbazaar.market.mechanisms import MECHANISMS
from wattbazaar.scenarios.schema.json_schema import schema_data
from wattbazaar.scenarios.schema.strategy import STRATEGIES

_NEEDS_CODE = {"Market": ("parameters",), "StrategyChoice": ("parameters",), "Network": ("file",)}
_RATE_UNITS = ("EUR/MWh", "USD/MWh", "GBP/MWh", "EUR/kWh", "USD/kWh", "ct/kWh", "p/kWh", "g/kWh", "kg/kWh", "%")
_REGISTRIES: dict[str, tuple[str, Mapping[str, Any]]] = {
    "Market": ("mechanism", MECHANISMS),
    "StrategyChoice": ("name", STRATEGIES),
}
_CHOICES: dict[tuple[str, str], tuple[Iterable[str], str]] = {
    ("Market", "mechanism"): (MECHANISMS, "The rule that clears each slot. None is the no-trade baseline."),
    ("StrategyChoice", "name"): (STRATEGIES, "How limit prices become quotes."),
    ("Settlement", "chain"): (("embedded", "off"), "Embedded settles on a test chain. Off is quicker, with no proofs."),
}


@cache
def form_schema(model: type[Section]) -> dict[str, Any]:
    """The JSON Schema, without what a draft may not use, and with a list of choices where it names a built-in.

    A table marked `always` applies even if it is not written, and one marked `bare` may be given as that key alone.
    A key marked `under` has effect only under some values of another, which is marked `decides`.
    """
    schema = schema_data(model)
    for name, table in schema["$defs"].items():
        keys = table.get("properties", {})
        for key in ("agent", *_NEEDS_CODE.get(name, ())):
            keys.pop(key, None)
        for key in keys:
            if (name, key) in _CHOICES:
                choices, description = _CHOICES[name, key]
                keys[key] |= {"enum": list(choices), "description": description}
        if "strategy" in keys:
            keys["strategy"] = {"$ref": "#/$defs/StrategyChoice", "description": "How bids are made.", "bare": "name"}
            keys["strategy"]["always"] = name == "Market"
        if name in _REGISTRIES:
            _note_dependence(keys, *_REGISTRIES[name])
    for table in (schema, *schema["$defs"].values()):
        _offer_units(table.get("properties", {}).get("unit", {}))
    for key, field in model.model_fields.items():
        schema["properties"][field.alias or key]["always"] = field.default_factory is not None
    return schema | {"timezones": sorted(available_timezones())}


def _offer_units(key: dict[str, Any]) -> None:
    """A series' unit may be any text; the form offers the usual ones, and keeps another that a file has."""
    usual = next((branch["enum"] for branch in key.get("anyOf", []) if "enum" in branch), None)
    if usual is not None:
        del key["anyOf"]
        key |= {"type": "string", "enum": [*usual, *_RATE_UNITS]}


def _note_dependence(keys: dict[str, Any], chooser: str, registry: Mapping[str, Any]) -> None:
    keys[chooser]["decides"] = True
    for key in keys:
        if users := [name for name, entry in registry.items() if key in entry.keys]:
            keys[key]["under"] = [chooser, users]


def locate(message: str, data: dict[str, Any]) -> dict[str, Any]:
    """An error's `message`, the `path` in `data` of the dotted key that it begins with, and the `rest` of it."""
    message = re.sub(r"\[+([a-z_]+)\]+", r"\1", message.removeprefix("draft: "))
    path: list[str | int] = []
    node = data
    rest = message
    while step := _step(node, rest, inside=bool(path)):
        key, node, rest = step
        path += [] if key is None else [key]
    return {"message": message, "path": path, "rest": rest}


def _step(node: Any, text: str, inside: bool) -> tuple[str | int | None, Any, str] | None:
    """The key or place that `text` begins with, what is there, and the rest of the text."""
    if numbered := re.match(r"\[(\d+)\]", text):
        place = int(numbered[1]) - 1
        rest = text[numbered.end() :]
        # A list of one may be written as the bare entry.
        return (place, node[place], rest) if isinstance(node, list) and place < len(node) else (None, node, rest)
    if inside and not text.startswith("."):
        return None
    text = text.removeprefix(".")
    if isinstance(node, list):
        named = {_title(entry): place for place, entry in enumerate(node) if isinstance(entry, dict)}
    else:
        named = {key: key for key in node} if isinstance(node, dict) else {}
    if found := [name for name in named if re.match(re.escape(name) + r"[.\[ :]", text)]:
        name = max(found, key=len)
        return named[name], node[named[name]], text[len(name) :]
    absent = re.match(r"\w+(?=\.\w| is missing)" if not inside else r"\w+", text)
    return (absent[0], None, text[absent.end() :]) if absent and not isinstance(node, list) else None


def _title(entry: dict[str, Any]) -> str:
    return str(entry.get("name") or f"{entry.get('from')}-{entry.get('to')}").strip()
