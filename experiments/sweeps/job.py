"""One run of a sweep, as a worker does it."""

import io
import shutil
import tempfile
import threading
import time
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wattbazaar.core.errors import CheckError, InputError, InputWarning
from wattbazaar.core.progress import silent
from wattbazaar.core.sections import Heading
from wattbazaar.experiments.sizing import numbers_in
from wattbazaar.results.storage.staging import staged
from wattbazaar.scenarios.loading.documents import Document
from wattbazaar.scenarios.loading.writing import as_data, files_of
from wattbazaar.scenarios.schema.scenario import Scenario

# Warning filters and the CPU clock belong to the whole process, so a worker with several threads takes turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Extras:
    """What each run does beyond working out its figures."""

    baseline: bool = False
    optimum: bool = False
    settle: bool = False
    keep: bool = False


def failure(error: BaseException) -> dict[str, Any]:
    cause = str(error) if isinstance(error, InputError | CheckError) else f"{type(error).__name__}: {error}"
    return {"error": cause, "bad_input": isinstance(error, InputError)}


def run_once(spec: Heading, seed: int, label: str, extras: Extras) -> tuple[dict[str, Any], bytes | None]:
    """The run's record, and its folder as a zip archive if that is to be kept. A failure is a record too."""
    with (
        _ONE_AT_A_TIME,
        tempfile.TemporaryDirectory(prefix="wattbazaar-") as scratch,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", InputWarning)
        began = time.perf_counter()
        folder = Path(scratch, "run")
        archive = None
        seeded = spec.model_copy(update={"seed": seed})
        try:
            record = _trade(seeded, folder, extras) if isinstance(seeded, Scenario) else _plan(seeded, label, folder)
            if extras.keep:
                archive = Path(shutil.make_archive(str(folder), "zip", folder)).read_bytes()
        except (Exception, SystemExit) as error:
            record = failure(error)
            record["error"] = _portable(record["error"], spec)
        doubts = {_portable(str(each.message), spec) for each in caught if each.category is InputWarning}
        timing = {"seconds": round(time.perf_counter() - began, 3), "ended": round(time.time(), 3)}
        return record | {"warnings": sorted(doubts)} | timing, archive


def unpack(archive: bytes, folder: Path) -> None:
    """Write the files of a kept run."""
    with staged(folder, force=True) as stage, zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(stage)


def _portable(message: str, spec: Heading) -> str:
    """The same words on every worker, wherever it keeps its copy of a file."""
    for file in files_of(spec):
        message = message.replace(str(file), file.name)
    return message


def _flat(data: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in data.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif value is None or isinstance(value, int | float):
            flat[prefix + key] = value
    return flat


def _trade(scenario: Scenario, folder: Path, extras: Extras) -> dict[str, Any]:
    from wattbazaar.experiments.simulating import simulate
    from wattbazaar.results.metrics.groups import group_totals
    from wattbazaar.results.run import RunResult

    folder.mkdir()
    whole = extras.keep or extras.settle
    simulate(scenario, folder, extras.baseline, silent, extras.optimum, by_slot=whole)
    if whole:
        from wattbazaar.settlement.session import seal, settle_folder

        seal(folder)
        if extras.settle:
            settle_folder(folder)
    run = RunResult(folder)
    figures = {key: value for key, value in _flat(run.summary).items() if key not in ("format", "seed", "baseline")}
    words = {"fingerprint": run.summary["fingerprint"]} if whole else {}
    return {"figures": figures, "words": words, "groups": group_totals(run.participants)}


def _plan(study: Heading, label: str, folder: Path) -> dict[str, Any]:
    from wattbazaar.experiments.plan import write_plan
    from wattbazaar.scenarios.schema.studies import validate_study

    data = as_data(study)
    if "currency" not in study.model_fields_set:
        # Prices are judged more strictly in a currency that is stated.
        del data["currency"]
    document = Document(data, label, folder.parent)
    result = write_plan(document, validate_study(document), folder)
    figures = result.objectives | {"public_cost": result.summary["public_cost"], "gap": result.gap}
    units = result.summary["units"] | {"public_cost": result.summary["units"].get("cost", study.currency)}
    sizes = numbers_in(result.assets, "assets")
    return {"figures": figures | sizes, "words": {"plan_status": result.status}, "units": units}
