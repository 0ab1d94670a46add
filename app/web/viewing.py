"""The requests about finished runs and plans. Each view is made of the reports' own sections."""

import datetime as dt
import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, jsonify, request, send_file, url_for

import wattbazaar
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.results.plan import PlanResult
from wattbazaar.results.report import bill_sections, day_map, explorer, slot_curves
from wattbazaar.results.report.findings import subtitle
from wattbazaar.results.report.page import fragment
from wattbazaar.results.report.run_report import run_sections
from wattbazaar.results.report.studies import plan_sections
from wattbazaar.results.run import RunResult
from wattbazaar.results.storage.files import read_json
from wattbazaar.settlement.exploring import ChainView
from wattbazaar.web.replay import Replay
from wattbazaar.web.transfers import files_in, send_zip
from wattbazaar.web.workspace import SUMMARIES, doubts, workspace

routes = Blueprint("viewing", __name__)

Json = dict[str, Any]

_MOST_ACCOUNTS = 200
_REPLAYING = threading.Lock()


def _version(folder: Path) -> int:
    """Tells a run from the one that replaced it."""
    return (folder / "summary.json").stat().st_mtime_ns


@lru_cache(maxsize=4)
def _opened(folder: Path, version: int) -> RunResult:
    return RunResult(folder)


@lru_cache(maxsize=2)
def _replay(folder: Path, version: int) -> Replay:
    return Replay(folder)


@lru_cache(maxsize=2)
def _chain_view(folder: Path, version: int) -> ChainView:
    return ChainView(folder)


def _chain(name: str) -> Json | None:
    """The explorer's index. The page fetches each part as it is needed, so that nothing is left out."""
    folder = _run(name).folder
    try:
        view = _chain_view(folder, _version(folder))
    except (CheckError, InputError):
        return None  # The section says so.
    return view.index() | {"source": url_for(".chain", name=name)} if view.entries else None


def _run(name: str) -> RunResult:
    folder = workspace().result("runs", name)
    return _opened(folder, _version(folder))


def _listed(shelf: str) -> list[Json]:
    entries = []
    for folder in workspace().finished(shelf):
        with suppress(InputError, KeyError):  # One damaged folder must not hide the others.
            summary = folder / SUMMARIES[shelf]
            about = subtitle(RunResult(folder)) if shelf == "runs" else read_json(summary)["finding"]
            made = dt.datetime.fromtimestamp(summary.stat().st_mtime)
            entries.append({"name": folder.name, "about": about, "made": f"{made:%Y-%m-%d %H:%M}"})
    return entries


@routes.get("/results")
def results() -> Json:
    return {shelf: _listed(shelf) for shelf in SUMMARIES} | {"folder": str(workspace().root)}


@routes.get("/runs/<name>")
def run(name: str) -> Json:
    found = _run(name)
    summary = found.summary
    hashes = {"fingerprint": summary["fingerprint"], "seal": summary.get("seal")}
    return {"about": subtitle(found), **hashes, "days": day_map.dates(found)}


@routes.get("/runs/<name>/report")
def report(name: str) -> Json:
    return {"html": fragment(*run_sections(_run(name), _chain(name)))}


@routes.get("/runs/<name>/chain")
def chain(name: str) -> Json:
    """The explorer by itself, opened at `account` if that is given."""
    index = _chain(name)
    if index is None:
        return {"html": fragment(*explorer.sections(_run(name)))}
    index["openAccount"] = request.args.get("account")
    return {"html": fragment(explorer.explorer_section(_run(name), index))}


@routes.get("/runs/<name>/chain/<path:key>")
def chain_part(name: str, key: str) -> Response:
    folder = _run(name).folder
    try:
        return jsonify(_chain_view(folder, _version(folder)).part(key))
    except LookupError:
        abort(404, f"the chain of {name} has no {key}")


@routes.get("/runs/<name>/days/<int:day>")
def day(name: str, day: int) -> Json:
    found = _run(name)
    if day >= found.summary["days"]:
        abort(404, f"{name} has only {found.summary['days']} days")
    return {"html": fragment(day_map.section(found, day))}


@routes.get("/runs/<name>/slots/<int:slot>")
def curves(name: str, slot: int) -> Json:
    found = _run(name)
    if slot >= found.summary["slots"]:
        abort(404, f"{name} has only {found.summary['slots']} slots")
    with _REPLAYING:
        book = _replay(found.folder, _version(found.folder)).slot(slot)
    return {"html": fragment(slot_curves.section(found, slot, book, request.args.get("zone")))}


@routes.get("/runs/<name>/accounts")
def accounts(name: str) -> Json:
    """Those whose name or kind holds the text `like`."""
    found = _run(name)
    like = request.args.get("like", "").lower()
    bills = found.bills[["participant", "kind", "net_cost"]]
    bills = bills[(bills["participant"] + "\n" + bills["kind"]).str.lower().str.contains(like, regex=False)]
    shown = bills.head(_MOST_ACCOUNTS).to_numpy().tolist()
    return {"accounts": shown, "count": len(bills), "currency": found.summary["currency"]}


@routes.get("/runs/<name>/bill")
def bill(name: str) -> Json:
    statement = wattbazaar.statement(_run(name).folder, request.args["account"])
    return {"html": fragment(*bill_sections.sections(statement)), "settled": statement["address"] is not None}


def _statement_file(name: str) -> Path:
    path = workspace().scratch_folder() / "statement.json"
    wattbazaar.statement(_run(name).folder, request.args["account"], out=path)
    return path


@routes.get("/runs/<name>/statement")
def statement(name: str) -> Response:
    return send_file(_statement_file(name), as_attachment=True)


@routes.get("/runs/<name>/proof")
def proof(name: str) -> Json:
    """Check a statement as its owner would: against the journal alone."""
    checked = wattbazaar.verify(_statement_file(name), journal=_run(name).folder)
    hashes = {"fingerprint": checked.fingerprint, "seal": checked.seal}
    return {"transactions": checked.transactions, "periods": checked.periods, **hashes}


@routes.get("/comparison")
def comparison() -> Json:
    runs = [_run(request.args[which]) for which in ("first", "second")]
    with doubts():  # The sections show them.
        return {"html": fragment(*wattbazaar.compare(runs, report=False).sections())}


@routes.get("/plans/<name>")
def plan(name: str) -> Json:
    found = PlanResult(workspace().result("plans", name))
    sections = plan_sections(found)
    return {"about": found.summary["description"], "html": fragment(*sections), "trades": found.scenario is not None}


@routes.get("/<any(runs, plans):shelf>/<name>/<any(folder, scenario, page):part>")
def download(shelf: str, name: str, part: str) -> Response:
    """The whole folder, what it takes to repeat it, or its report."""
    folder = workspace().result(shelf, name)
    files = files_in(folder)
    if part == "page":
        page = files.get("report.html") or wattbazaar.report(folder)
        return send_file(page, as_attachment=True, download_name=f"{name}.html")
    if part == "scenario":
        files = {place: path for place, path in files.items() if place.endswith(".toml") or place.startswith("inputs/")}
    return send_zip(name if part == "folder" else f"{name}-scenario", files)
