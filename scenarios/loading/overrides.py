"""Dotted keys, as `--set` and `--vary` take them."""

import json
import re
import tomllib
from collections.abc import Iterable
from typing import Any

from wattbazaar.core.errors import InputError, suggestion


def parse_value(text: str) -> Any:
    """A TOML value; anything else is text, so that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def value_text(value: Any) -> str:
    """The reverse of `parse_value`, on one line; nothing for None."""
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else value_text(key) for key in value)
        return "{" + ", ".join(f"{k}={value_text(item)}" for k, item in zip(keys, value.values(), strict=True)) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    return (
        json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else "" if value is None else str(value)
    )


def parse_settings(settings: Iterable[str] | None) -> dict[str, Any]:
    """Turn KEY=VALUE arguments into overrides."""
    overrides = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write KEY=VALUE, such as market.k=0.4")
        overrides[key.strip()] = parse_value(value)
    return overrides


def set_key(data: dict[str, Any], key: str, value: Any, label: str) -> None:
    """Set a dotted key in place.

    A list entry is addressed by its `name`, and every entry by `*`. Missing tables are made. The value None or an
    empty text removes the key or the entry.
    """
    _set(data, key, value, f"{label}: cannot set {key}")


def _set(node: Any, key: str, value: Any, failure: str) -> None:
    removing = value is None or (isinstance(value, str) and not value)
    if isinstance(node, list):
        for entry, rest in _entries(node, key, failure):
            if rest:
                _set(entry, rest, value, failure)
            elif removing:
                node.remove(entry)
            elif isinstance(value, dict):
                entry.update(value)
            else:
                raise InputError(f"{failure}: that is a whole entry; name one of its keys")
        return
    if not isinstance(node, dict):
        raise InputError(f"{failure}: it goes through the value {node!r}, which has no keys")
    head, _, rest = key.partition(".")
    if head not in node:
        head = next((known for known in node if known.lower().replace(" ", "_") == head.lower()), head)
    if rest:
        _set(node.get(head, {}) if removing else node.setdefault(head, {}), rest, value, failure)
    elif not removing:
        node[head] = value
    elif head in node:
        del node[head]
    else:
        raise InputError(f"{failure}: there is no '{head}' to remove; {suggestion(head, node)}")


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
