"""Write a scenario or study to start from."""

import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from wattbazaar.core.errors import InputError, InputWarning, suggestion
from wattbazaar.scenarios.loading import catalogue
from wattbazaar.scenarios.loading.catalogue import shipped
from wattbazaar.scenarios.schema.studies import KINDS, schema_of

_STARTER = catalogue.STARTER
_EXAMPLES = {
    "electrification": "loralai-3",
    "hybrid": "quetta-sizing",
    "home": "quetta-home",
    "multiyear": "soroti",
    "feeder": "watoto",
    "national": "pakistan",
}
_EXAMPLE_GRID = """
[grid]                          # leave out for an off-grid village
import_price = 0.30             # an example: put your own tariff, for each kWh
export_price = 0.05
"""
_MARKET = """
[market]
mechanism = "uniform"           # "none" is the no-trade baseline

[settlement]
chain = "embedded"              # "off" skips the chain, and is quicker
"""
_EXAMPLE_HOMES = """
[[households]]                  # an example: put your own homes in its place
name = "home"
count = 4
load = { kw = 0.4 }
"""
_EXAMPLE_PV = """
[[operators]]                   # an example: put your own plant in its place
name = "plant"
pv = { kw = 5 }
"""


def new(
    source: str | os.PathLike[str] = "scenario",
    out: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    **keys: Any,
) -> Path:
    """Write a commented file to start from, and return its path.

    Args:
        source: "scenario", a kind of study, a shipped name, or a meter, weather, price or CO2 file. A name that ends
            in .toml is where to write the starter scenario.
        out: The TOML file to write; by default one named after `source`.
        force: Replace that file if it exists.
        **keys: For a data file, the options of `inspect`.
    """
    name = os.fspath(source)
    given = {key: value for key, value in keys.items() if value is not None}
    if name.lower().endswith(".toml") and out is None:
        out = name
        name = "scenario"
    path = Path(f"{Path(name).stem or 'scenario'}.toml" if out is None else out)
    if path.is_dir() or path.suffix.lower() != ".toml":
        raise InputError(f"{path}: is not the name of a TOML file; choose one that ends in .toml with --out")
    if path.exists() and not force:
        raise InputError(f"{path}: already exists; choose another file with --out, or pass --force")
    examples = {"scenario": _STARTER} | shipped() | {kind: shipped()[_EXAMPLES[kind]] for kind in KINDS}
    if name in examples:
        if given:
            raise InputError(f"{next(iter(given))} says how to read a data file, but '{name}' is not one")
        text = _from_example(examples[name])
    elif Path(name).exists():
        text = _from_data(name, path, given)
    else:
        raise InputError(f"{name}: is neither a file, a kind of study nor a shipped name; {suggestion(name, examples)}")
    command = "plan" if "study" in tomllib.loads(text) else "run"
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(f"# Use it with: wattbazaar {command} {path.name}\n{text}", encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return path


def _from_example(example: Path) -> str:
    """The example under the new file's name. Any files that it reads stay where they are."""
    text = example.read_text(encoding="utf-8")
    if example == _STARTER:
        return text
    head, bracket, rest = text.partition("\n[")
    text = re.sub(r"(?m)^(name|description) *=.*\n", "", head + "\n").rstrip("\n") + "\n" + bracket + rest
    text = re.sub(
        r'\b(file|table) = "([^"]+)"',
        lambda found: (
            f'{found[1]} = "{file.as_posix()}"' if (file := example.parent / found[2]).is_file() else found[0]
        ),
        text,
    )
    return f"# A copy of the shipped example {example.stem}: put your own figures in place of its.\n{text}"


def _from_data(file: str, path: Path, keys: dict[str, Any]) -> str:
    from wattbazaar.api.inspect import survey_file
    from wattbazaar.readers.drafting import draft_scenario
    from wattbazaar.readers.series import warn

    found = survey_file(file, keys)
    folder = path.resolve().parent
    try:
        named = Path(os.path.relpath(found.spec.file, folder))
    except ValueError:  # On another drive.
        named = found.spec.file
    draft = draft_scenario(found, named.as_posix())
    if draft.question:
        raise InputError(f"{file}: {draft.question}")
    parts = [f'format = 1\ncurrency = "{draft.currency or "USD"}"\n\n', draft.toml]
    if "\nload = " not in draft.toml:
        parts.append(_EXAMPLE_HOMES)
    if found.subject == "weather":
        parts.append(_EXAMPLE_PV)
    if found.subject != "rates":
        parts.append(_EXAMPLE_GRID)
    text = "".join([*parts, _MARKET])
    _read_as_a_run_would(text, file, folder)
    warn(file, [*draft.doubts, *draft.remarks])
    return text


def _read_as_a_run_would(text: str, label: str, folder: Path) -> None:
    """Raise now what a run of the scenario would raise on reading its file, so that none is written that cannot run."""
    from wattbazaar.readers.series import read_energy
    from wattbazaar.readers.weather import read_weather
    from wattbazaar.scenarios.building.grid_supply import grid_supply
    from wattbazaar.scenarios.loading.documents import Document
    from wattbazaar.scenarios.schema.scenario import Scenario

    scenario = Document(tomllib.loads(text), label, folder).validate(Scenario)
    timeline = scenario.time.timeline()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # Each run gives them.
        grid_supply(scenario.grid, timeline, scenario.seed, label)
        if scenario.site and scenario.site.weather:
            read_weather(scenario.site.weather, scenario.site, timeline, "site.weather")
        for participant in (*scenario.households, *scenario.prosumers, *scenario.operators):
            for key in ("load", "pv", "wind"):
                series = getattr(participant, key, None)
                if series is not None and series.file is not None:
                    read_energy(series, timeline, f"{participant.name}.{key}")


def schema_text(kind: str = "scenario") -> str:
    """The JSON Schema of a scenario or of a kind of study."""
    from wattbazaar.scenarios.schema.json_schema import json_schema
    from wattbazaar.scenarios.schema.scenario import Scenario

    if kind != "scenario" and kind not in KINDS:
        raise InputError(f"{kind}: has no schema; {suggestion(kind, ['scenario', *KINDS])}")
    return json_schema(Scenario if kind == "scenario" else schema_of(kind))
