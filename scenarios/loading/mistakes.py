"""Pydantic's validation errors as messages that name the key, the cause and the cure."""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from wattbazaar.core.sections import KeyedError, Section
from wattbazaar.scenarios.loading.normalising import headings_with
from wattbazaar.scenarios.loading.spreadsheets import Row


def row_of(error: ValidationError, data: Any) -> str:
    """The line of the spreadsheet that the first problem is in, if it is in one."""
    cause = error.errors(include_url=False)[0].get("ctx", {}).get("error")
    locations = [problem["loc"] for problem in _related(error, data)]
    location = max(locations, key=lambda steps: _place(steps, data)[1])
    where = ""
    for step in (*location, *(cause.key.split(".") if isinstance(cause, KeyedError) else ())):
        if isinstance(data, list) and isinstance(step, int) and step < len(data):
            data = data[step]
        elif isinstance(data, list):
            data = next((entry for entry in data if isinstance(entry, dict) and str(entry.get("name")) == step), data)
        elif isinstance(data, dict):
            data = data.get(step, data)
        where = f" ({data.where})" if isinstance(data, Row) else where
    return where


def _place(location: Sequence[str | int], data: Any) -> tuple[str, int]:
    """The dotted path of a validation error, with list entries called by name, and how deep it reaches."""
    parts: list[str] = []
    for step in location:
        if isinstance(step, int) and isinstance(data, list) and step < len(data):
            data = data[step]
            name = data.get("name") if isinstance(data, dict) else None
            if isinstance(name, str) and name.strip() and name.isprintable():
                parts.append(f".{name}")
            else:
                parts.append(f"[{step + 1}]")
        elif isinstance(data, dict) and step in data:
            data = data[step]
            parts.append(f".{step}")
        # Anything else is the label of a union's branch, which users never wrote.
    return "".join(parts).lstrip("."), len(parts)


def _related(error: ValidationError, data: Any) -> list[ErrorDetails]:
    """The first problem, and those at or below its place: one for each branch of a union."""
    problems = error.errors(include_url=False)
    first_place, _ = _place(problems[0]["loc"], data)
    return [problem for problem in problems if _place(problem["loc"], data)[0].startswith(first_place)]


_PLAINER = {
    "Input should be a valid dictionary or instance of": "it must be a table, such as { key = value }",
    "Input should be a valid dictionary": "it must be a table, such as { key = value }",
    "Input should be a valid list": "it must be a list, written [a, b] or as [[blocks]]",
    "Input should be a valid number": "it must be a number, with a point for decimals",
    "Input should be a valid integer": "it must be a whole number",
    "Input should be a valid date": "it must be a date such as 2025-06-01",
    "Datetimes provided to dates": "it must be a date such as 2025-06-01, with no time of day",
}


def explain(error: ValidationError, data: dict[str, Any], schema: type[Section]) -> str:
    """The first problem, in words. Of a union's branches, the one that got furthest is the one that was meant."""

    def furthest(problem: ErrorDetails) -> tuple[int, bool]:
        _, depth = _place(problem["loc"], data)
        right_type = not problem["type"].endswith(("_type", "_parsing"))
        return depth, right_type

    problem = max(_related(error, data), key=furthest)
    place, _ = _place(problem["loc"], data)
    cause = problem.get("ctx", {}).get("error")
    value = problem["input"]
    if isinstance(cause, KeyedError):
        # A heading that was forgotten leaves its keys under the one before.
        astray = str(cause).startswith("is not a known key; choose") and len(problem["loc"]) <= 2
        headings = headings_with(cause.key, schema) if astray else []
        message = str(cause)
        if headings:
            message = message.replace(";", f" here, but is one {' or '.join(headings)}; here,", 1)
        return f"{place}.{cause.key} {message}".lstrip(".")
    wrong_brackets = (type(value), problem["type"]) in ((dict, "list_type"), (list, "model_type"))
    if len(problem["loc"]) == 1 and wrong_brackets:
        right, wrong = ("[[{}]]", "[{}]") if isinstance(value, dict) else ("[{}]", "[[{}]]")
        return f"{wrong.format(place)} must be written {right.format(place)}"
    if problem["type"] == "missing":
        return f"{place}.{problem['loc'][-1]} is missing; it has no default".lstrip(".")
    if isinstance(cause, ValueError):
        message = str(cause)
        if isinstance(value, dict):
            return f"{place} {message}".strip()
    else:
        plainer = (plain for start, plain in _PLAINER.items() if problem["msg"].startswith(start))
        message = next(plainer, problem["msg"].replace("Input should", "it must").replace("List should", "it must"))
    shown = repr(value) if isinstance(value, str) else str(value)
    return f"{place} is {shown if len(shown) <= 80 else shown[:77] + '...'}; {message}"
