"""From a path, a name or a mapping to a validated scenario."""

import copy
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.scenarios.loading.documents import Document, Source, read_document
from wattbazaar.scenarios.loading.overrides import set_key
from wattbazaar.scenarios.schema.scenario import Scenario

NOT_BY_GROUP = 'agent_classes: give a class for each group, by its name, as in {"homes": MyHome}'
_GROUP_KEYS = ("households", "prosumers", "operators", "trucks")


def scenario_document(
    source: Source | Document,
    overrides: Mapping[str, Any] | None = None,
    days: int | None = None,
    seed: int | None = None,
    agent_classes: Mapping[str, type] | None = None,
) -> Document:
    """Read a scenario and apply the changes that every command offers."""
    document = read_document(source)
    if "study" in document.data:
        raise InputError(f"{document.label}: is a study; `wattbazaar plan` turns it into a scenario to run")
    shortcuts = {key: value for key, value in (("time.days", days), ("seed", seed)) if value is not None}
    document = document.changed({**(overrides or {}), **shortcuts})
    if agent_classes:
        check_group_names(agent_classes, group_names(document))
        document = with_agent_classes(document, agent_classes)
    return document


def _groups(data: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and table of each group of participants. What is malformed is left for validation to refuse."""
    for key, groups in data.items():
        if key.lower() in _GROUP_KEYS and isinstance(groups, list):
            tables = (group for group in groups if isinstance(group, dict))
            for table in tables:
                yield from ((str(name).strip(), table) for field, name in table.items() if field.lower() == "name")


def group_names(document: Document) -> list[str]:
    """The names of a scenario's groups, with those that it keeps in spreadsheets."""
    return [name for name, _ in _groups(document.expanded())]


def check_group_names(agent_classes: Mapping[str, type], known: Collection[str]) -> None:
    if not isinstance(agent_classes, Mapping):
        raise InputError(NOT_BY_GROUP)
    for name in agent_classes:
        if name not in known:
            raise InputError(f"agent_classes: there is no group '{name}'; {suggestion(str(name), known)}")


def with_agent_classes(document: Document, agent_classes: Mapping[str, type]) -> Document:
    """A copy in which each named group has its class as its `agent`, so that the class travels with the scenario."""
    data = copy.deepcopy(document.expanded())
    for name, table in list(_groups(data)):
        if name in agent_classes:
            set_key(table, "agent", agent_classes[name], document.label)
    return replace(document, data=data)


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
