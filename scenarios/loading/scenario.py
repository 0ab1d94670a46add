"""From a path, a name or a mapping to a validated scenario."""

from collections.abc import Iterator, Mapping
from typing import Any

from wattbazaar.core.errors import InputError
from wattbazaar.scenarios.loading.documents import Document, Source, read_document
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


def study_references(data: Any, place: tuple[str, ...] = ()) -> Iterator[tuple[dict[str, Any], str, tuple[str, ...]]]:
    """Wherever a study stands in place of a number: the table, its key, and the path to it."""
    if isinstance(data, list):
        for number, entry in enumerate(data, start=1):
            if isinstance(entry, dict):
                yield from study_references(entry, (*place, str(entry.get("name", number))))
    elif isinstance(data, dict):
        for key, value in data.items():
            if isinstance(value, dict) and "study" in value:
                yield data, key, (*place, key)
            else:
                yield from study_references(value, (*place, key))


def load_scenario(document: Document) -> Scenario:
    for _, _, place in study_references(document.data):
        raise InputError(
            f"{document.label}: {'.'.join(place)} names a study, which only `run` and `sweep` can plan; "
            "use the scenario.toml of a run folder, which holds the planned size"
        )
    scenario = document.validate(Scenario)
    scenario._label = document.label
    return scenario
