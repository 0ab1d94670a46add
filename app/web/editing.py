"""The requests that lead to a result: choose or upload, edit, and run."""

import io
import shutil
import time
import tomllib
from typing import Any

from flask import Blueprint, Response, abort, request, send_file

import wattbazaar
from wattbazaar.core.errors import InputError
from wattbazaar.readers.sources import ROLES, FileKeys
from wattbazaar.results.report import inspection
from wattbazaar.results.storage.staging import free_folder
from wattbazaar.scenarios.loading.catalogue import shipped
from wattbazaar.scenarios.loading.documents import Document
from wattbazaar.web.drafts import Draft
from wattbazaar.web.forms import form_schema, locate
from wattbazaar.web.jobs import Job
from wattbazaar.web.transfers import files_in, receive, send_zip, unpack
from wattbazaar.web.workspace import doubts, workspace

routes = Blueprint("editing", __name__)

Json = dict[str, Any]

_READING_KEYS = (
    "column", "unit", "timezone", "cumulative", "stamps", "date_order", "step_minutes", "decimal", "sheet", "encoding",
    "role",
)  # fmt: skip


def _body() -> Json:
    body = request.get_json()
    return body if isinstance(body, dict) else abort(400, "the request must be a JSON object")


@routes.get("/shipped")
def examples() -> list[Json]:
    documents = {name: tomllib.loads(path.read_text(encoding="utf-8")) for name, path in shipped().items()}
    return [
        {"name": name, "about": data["description"], "study": data.get("study")} for name, data in documents.items()
    ]


@routes.post("/uploads")
def upload() -> Json:
    """A scenario or study becomes a draft. Anything else is taken for data, to be inspected."""
    place = workspace()
    file = receive(place.scratch_folder())
    if file.suffix.lower() == ".zip":
        file = unpack(file, place.scratch_folder())
    if file.suffix.lower() == ".toml":
        return {"draft": place.keep(Draft.of(file, file.parent))}
    place.uploads[file.parent.name] = file
    return {"upload": file.parent.name}


def _reading_keys(given: Json) -> Json:
    if unknown := given.keys() - _READING_KEYS:
        raise InputError(f"{min(unknown)} does not say how to read a file; choose from {', '.join(_READING_KEYS)}")
    return given


@routes.get("/uploads/<key>")
def reading_form(key: str) -> Json:
    schema = form_schema(FileKeys)
    role = {"enum": list(ROLES), "type": "string", "description": "What the series are, where the file does not say."}
    keys = {name: schema["properties"].get(name, role) for name in _READING_KEYS}
    return {"name": workspace().upload(key).name, "schema": schema | {"properties": keys}}


@routes.post("/uploads/<key>/inspection")
def inspect(key: str) -> Json:
    with doubts() as doubted:
        found = wattbazaar.inspect(workspace().upload(key), **_reading_keys(_body()))
    rows = [inspection.row(name, figures) for name, figures in found["columns"].items()]
    return {
        "facts": inspection.facts(found),
        "header": inspection.header(found),
        "rows": rows,
        "warnings": [*doubted, *found["remarks"]],
    }


@routes.post("/drafts")
def begin() -> Json:
    """From a `shipped` name, an `upload` and its `keys`, or the `file` ("scenario" or "study") of a run or plan."""
    place = workspace()
    body = _body()
    folder = place.scratch_folder()
    if "upload" in body:
        file = place.upload(str(body["upload"]))
        shutil.copyfile(file, folder / file.name)
        with doubts():  # The inspection has shown them.
            source = wattbazaar.new(folder / file.name, folder / f"{file.stem}.toml", **_reading_keys(body["keys"]))
    elif "shipped" in body:
        source = shipped().get(str(body["shipped"])) or abort(404, "nothing of that name is shipped")
    else:
        result = place.result("plans" if "plan" in body else "runs", str(body.get("plan", body.get("run"))))
        source = result / ("study.toml" if body.get("file") == "study" else "scenario.toml")
        if not source.is_file():
            raise InputError(f"{result.name}: has no {source.name}; a plan has one only if it builds a community")
    draft = Draft.of(source, folder)
    if "plan" in body and not draft.is_study:
        draft.data["name"] = source.parent.name  # Which tells one point of a front from another.
    return {"draft": place.keep(draft)}


def _data_files(draft: Draft) -> list[str]:
    return [name for name in files_in(draft.folder) if not name.lower().endswith(".toml")]


@routes.get("/drafts/<key>")
def form(key: str) -> Json:
    draft = workspace().draft(key)
    return {"data": draft.data, "schema": form_schema(draft.schema), "files": _data_files(draft)}


@routes.put("/drafts/<key>")
def change(key: str) -> Json:
    """Keep the form's content, right or wrong, and say what is wrong with it."""
    draft = workspace().draft(key)
    draft.data = _body()
    try:
        with doubts() as doubted:
            draft.check()
    except InputError as error:
        return {"problem": locate(workspace().without_paths(str(error)), draft.data), "warnings": []}
    return {"problem": None, "warnings": [doubt.removeprefix("draft: ") for doubt in doubted]}


@routes.post("/drafts/<key>/files")
def attach(key: str) -> Json:
    return {"file": receive(workspace().draft(key).folder).name}


@routes.get("/drafts/<key>/download")
def download(key: str) -> Response:
    """One TOML file or, where it has data files, a zip."""
    draft = workspace().draft(key)
    name = free_folder(workspace().scratch_folder(), str(draft.data.get("name", ""))[:50]).name
    if not _data_files(draft):
        return send_file(io.BytesIO(draft.text().encode()), "text/plain", True, f"{name}.toml")
    files = {place: draft.folder / place for place in _data_files(draft)}
    return send_zip(name, {**files, "study.toml" if draft.is_study else "scenario.toml": draft.text()})


@routes.post("/drafts/<key>/job")
def start(key: str) -> Json:
    place = workspace()
    draft = workspace().draft(key)
    function, shelf = ("plan", "plans") if draft.is_study else ("run", "runs")
    place.jobs.submit(Job(function, draft.document, place.free_result(shelf, draft.data.get("name", "unnamed"))))
    return job()


@routes.post("/plans/<name>/points/<int:point>")
def export(name: str, point: int) -> Json:
    place = workspace()
    year = request.args.get("year", type=int)
    out = place.free_result("plans", f"{name[:30]}-point-{point}" + (f"-year-{year}" if year else ""))
    place.jobs.submit(Job("plan", place.result("plans", name), out, {"point": point, "year": year}))
    return job()


@routes.get("/job")
def job() -> Json:
    place = workspace()
    if (latest := place.jobs.latest) is None:
        return {"state": "none"}
    told = {key: getattr(latest, key) for key in ("state", "stage", "done", "total")}
    data = latest.source.data if isinstance(latest.source, Document) else {}
    return told | {
        "shelf": latest.out.parent.name,
        "name": latest.out.name,
        "kept": latest.out.is_dir(),
        "seconds": int(time.monotonic() - latest.began),
        "problem": latest.error and locate(place.without_paths(latest.error), data),
        "warnings": [place.without_paths(doubt).removeprefix("draft: ") for doubt in latest.warnings],
    }


@routes.delete("/job")
def cancel() -> Json:
    workspace().jobs.cancel()
    return job()
