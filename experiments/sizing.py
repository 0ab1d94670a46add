"""Scenarios that name a study instead of a size."""

import shutil
import uuid
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.core.progress import Progress, silent
from wattbazaar.results.storage.outputs import cache_folder
from wattbazaar.scenarios.loading.catalogue import shipped
from wattbazaar.scenarios.loading.documents import Document
from wattbazaar.scenarios.loading.scenario import load_scenario, study_references
from wattbazaar.scenarios.schema.planned import FromStudy
from wattbazaar.scenarios.schema.scenario import Scenario

if TYPE_CHECKING:
    from wattbazaar.results.plan import PlanResult


def sized_scenario(document: Document, progress: Progress = silent) -> Scenario:
    """Validate a scenario, after putting the planned size wherever it names a study."""
    if not any(study_references(document.data)):
        return load_scenario(document)
    # Mistakes in the rest of the file are reported before any time is spent on planning.
    draft = document.changed(None)
    document = document.changed(None)
    for table, key, _ in list(study_references(draft.data)):
        table[key] = 1
    subsidies = [lever for key, lever in load_scenario(draft).policy.levers() if key == "capital_subsidy"]
    share = min(sum(getattr(lever, "share", 0.0) for lever in subsidies), 1.0)

    plans: dict[str, PlanResult] = {}
    as_planned = True
    for table, key, place in list(study_references(document.data)):
        label = f"{document.label}: {'.'.join(place)}"
        reference = replace(document, data=table[key], label=label).validate(FromStudy)
        plan = _cached_plan(_study(reference, document, label), share, progress)
        plans[plan.folder.name] = plan
        table[key] = _size(plan, reference.asset or "_".join(place[-2:]), label) * reference.scale
        as_planned &= reference.scale == 1
    # The plan's capital is counted as the run's, which is only true of sizes that were taken as they are.
    if as_planned and len(plans) == 1 and (planned := plan.details.get("planned")):
        document.data.setdefault("planned", {"name": plan.summary["name"]} | planned)
    return load_scenario(document)


def _study(reference: FromStudy, scenario: Document, label: str) -> Document:
    from wattbazaar.experiments.plan import read_study

    path = (scenario.folder / reference.study).resolve()
    if scenario.confined and not path.is_relative_to(scenario.folder.resolve()):
        raise InputError(f"{label}.study is '{reference.study}'; only files beside the scenario may be read here")
    if not path.exists() and reference.study not in shipped():
        hint = suggestion(reference.study, shipped())
        raise InputError(f"{label}.study is '{reference.study}', which is neither a file nor a shipped name; {hint}")
    study = read_study(path if path.exists() else shipped()[reference.study])
    return replace(study, label=reference.study, confined=scenario.confined).changed(reference.set)


def _cached_plan(study: Document, subsidy: float, progress: Progress) -> "PlanResult":
    from wattbazaar.experiments.plan import write_plan
    from wattbazaar.results.plan import PlanResult
    from wattbazaar.scenarios.loading.identity import digest
    from wattbazaar.scenarios.schema.studies import validate_study

    asked = validate_study(study)
    study = study.changed(asked.side_studies)
    if subsidy:
        study = study.changed({"policy.capital_subsidy": dict.fromkeys(asked.offered, subsidy)})
    spec = validate_study(study)
    folder = cache_folder() / "plans" / digest(spec)
    if not (folder / "plan.json").is_file():
        # Several workers may plan it at once; the first to finish wins, and the others' plans are the same.
        mine = folder.with_name(f"{folder.name}-{uuid.uuid4().hex[:8]}")
        write_plan(study, spec, mine, progress=progress)
        try:
            mine.rename(folder)
        except OSError:
            shutil.rmtree(mine)
    return PlanResult(folder)


def numbers_in(assets: Any, path: str = "") -> dict[str, float]:
    """Every number among a plan's assets by its dotted path; list entries go by their name."""
    if isinstance(assets, list):
        assets = {entry["name"]: entry for entry in assets if isinstance(entry, dict) and "name" in entry}
    if isinstance(assets, dict):
        return {
            inner: size for key, item in assets.items() for inner, size in numbers_in(item, f"{path}.{key}").items()
        }
    return {path.lstrip("."): float(assets)} if isinstance(assets, int | float) else {}


def _size(plan: "PlanResult", asset: str, label: str) -> float:
    sizes = numbers_in(plan.assets)
    if asset not in sizes:
        name = plan.summary["name"]
        raise InputError(f"{label}: the plan of {name} has no '{asset}'; set `asset`: {suggestion(asset, sizes)}")
    return sizes[asset]
