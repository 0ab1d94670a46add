"""From a path, a name or a mapping to a validated scenario."""

from collections.abc import Mapping
from typing import Any

from wattbazaar.scenarios.documents import Document, Source, read_document
from wattbazaar.scenarios.errors import InputError
from wattbazaar.scenarios.schema.scenario import Scenario


def scenario_document(
    source: Source | Document,
    overrides: Mapping[str, Any] | None = None,
    days: int | None = None,
    seed: int | None = None,
) -> Document:
    """Read a scenario and apply the changes that every command offers."""
    document = read_document(source)
    if "study" in document.data:
        raise InputError(f"{document.label}: is a study; `wattbazaar plan` turns it into a scenario to run")
    shortcuts = {key: value for key, value in (("time.days", days), ("seed", seed)) if value is not None}
    return document.changed({**(overrides or {}), **shortcuts})


def load_scenario(document: Document) -> Scenario:
    scenario = document.validate(Scenario)
    scenario._label = document.label
    return scenario
