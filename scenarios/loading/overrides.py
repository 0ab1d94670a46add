"""Dotted keys, as `--set` and `--vary` take them."""

import json
import re
import tomllib
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.scenarios.loading.normalising import Shape, shape_of
from wattbazaar.scenarios.schema.participants import devices_by_name
from wattbazaar.scenarios.schema.scenario import Scenario


def parse_value(text: str) -> Any:
    """A TOML value; anything else is text, so that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def value_text(value: Any, class_name: Callable[[type], str] = lambda cls: cls.__name__) -> str:
    """The reverse of `parse_value`, on one line; nothing for None, and for a class its name."""
    if isinstance(value, dict):
        pairs = (f"{_key_text(key)}={value_text(item, class_name)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(value_text(item, class_name) for item in value) + "]"
    if isinstance(value, type):
        return class_name(value)
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return "" if value is None else str(value)


def _key_text(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else value_text(key)


def parse_settings(
    settings: Iterable[str] | None, flag: str = "--set", example: str = "market.k=0.4"
) -> dict[str, Any]:
    """Turn KEY=VALUE arguments into overrides."""
    overrides = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} {setting}: write KEY=VALUE, such as {example}")
        overrides[key.strip()] = parse_value(value)
    return overrides


def set_key(data: dict[str, Any], key: str, value: Any, label: str) -> None:
    """Set a dotted key in place.

    A list entry is addressed by its `name`, and every entry by `*`. Missing tables are made, and so is the table for
    which a bare name or class stands. The value None or an empty text removes the key or the entry.
    """
    _set(data, key, value, shape_of(Scenario), f"{label}: cannot set {key}")


def _is_removal(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value)


def _set(node: Any, key: str, value: Any, shape: Shape, failure: str) -> None:
    """`shape` is what a scenario may hold at `node`. It is empty for a key that only a study has."""
    if isinstance(node, list):
        _set_in_list(node, key, value, shape.inner("[]"), failure)
        return
    if not isinstance(node, dict):
        shown = node.__name__ if isinstance(node, type) else repr(node)
        raise InputError(f"{failure}: it goes through the value {shown}, which has no keys")
    head, _, rest = key.partition(".")
    if rest and _stands_for_list(node, key, shape):
        _set_in_list([node], key, value, shape.inner("[]"), failure)
        return
    inner = shape.inner(head.lower())
    if head not in node:
        head = next((known for known in node if known.lower().replace(" ", "_") == head.lower()), head)
    if rest:
        if head.lower() == "devices" and inner.values and head in node:
            with suppress(ValueError):  # Validation will name the mistake.
                node[head] = devices_by_name(node[head])
        if isinstance(node.get(head), str | type) and {"name", "parameters"} <= inner.keys.keys():
            node[head] = {"name": node[head]}
        table = node.get(head, {}) if _is_removal(value) else node.setdefault(head, {})
        _set(table, rest, value, inner, failure)
    elif not _is_removal(value):
        node[head] = value
    elif head in node:
        del node[head]
    else:
        raise InputError(f"{failure}: there is no '{head}' to remove; {suggestion(head, node)}")


def _stands_for_list(table: dict[str, Any], key: str, shape: Shape) -> bool:
    """Whether `key` addresses one table as the entry of a list, where the schema takes either."""
    head = key.partition(".")[0]
    if not table or not shape.inner("[]").keys or head in shape.inner("[]").keys:
        return False
    return head == "*" or ("name" in table and key.startswith(f"{table['name']}."))


def _set_in_list(entries: list[Any], key: str, value: Any, shape: Shape, failure: str) -> None:
    for entry, rest in _entries(entries, key, failure):
        if rest:
            _set(entry, rest, value, shape, failure)
        elif _is_removal(value):
            entries.remove(entry)
        elif isinstance(value, dict):
            entry.update(value)
        else:
            raise InputError(f"{failure}: that is a whole entry; name one of its keys")


def _entries(entries: list[Any], key: str, failure: str) -> list[tuple[dict[str, Any], str]]:
    """The entries that `key` begins with, each with the rest of the key. Names may hold dots."""
    tables = [entry for entry in entries if isinstance(entry, dict)]
    head, _, rest = key.partition(".")
    if head == "*":
        return [(entry, rest) for entry in tables]
    named = {str(name).strip(): entry for entry in tables for field, name in entry.items() if field.lower() == "name"}
    matches = [name for name in named if key == name or key.startswith(f"{name}.")]
    if not matches:
        raise InputError(f"{failure}: no entry is named '{head}'; {suggestion(head, named)}")
    name = max(matches, key=len)
    return [(named[name], key[len(name) + 1 :])]
