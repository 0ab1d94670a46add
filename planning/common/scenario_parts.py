"""The parts of a plan's scenario that several kinds of study write alike."""

from collections.abc import Container
from typing import Any

from wattbazaar.core.sections import Section
from wattbazaar.readers.sources import Series
from wattbazaar.scenarios.loading.writing import as_data, keys_for
from wattbazaar.scenarios.schema.equipment import Site
from wattbazaar.scenarios.schema.studies.base import Study


def heading(study: Study, site: Site | None = None, description: str | None = None) -> dict[str, Any]:
    """The keys that a scenario takes over from its study, so that it meets the same weather and random draws."""
    keys = study.model_dump(include={"name", "description", "currency", "seed"})
    if description is not None:
        keys["description"] = description
    if site is not None:
        keys["site"] = as_data(site, defaults=False)
    return keys


def renewable(option: Section, recorded: Series | None, parameters: type[Section], kw: float) -> dict[str, Any]:
    """`kw` of PV or wind: the `recorded` output of one kW scaled up, or else the option's `parameters` and a rating."""
    if recorded is not None:
        return as_data(recorded, defaults=False) | {"scale": kw}
    return keys_for(option, parameters) | {"kw": kw}


def unused_name(name: str, taken: Container[str], suffix: str) -> str:
    """`name`, with `suffix` added as often as it takes to differ from the study's own names."""
    while name in taken:
        name += suffix
    return name
