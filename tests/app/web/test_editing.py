import io
import tomllib
import zipfile

import pytest

import wattbazaar
from wattbazaar.scenarios.loading.catalogue import shipped
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.loading.identity import digest


def change(data, path, value):
    for key in path[:-1]:
        data = data.setdefault(key, {}) if isinstance(data, dict) else data[key]
    data[path[-1]] = value


@pytest.mark.parametrize("name", shipped())
def test_what_is_shipped_means_the_same_after_the_form_and_a_download(app, name, tmp_path):
    key, data = app.draft(shipped=name)
    assert app.problem(key, data) is None
    (tmp_path / "saved.toml").write_bytes(app.get(f"drafts/{key}/download"))
    schema = app.workspace.draft(key).schema
    assert digest(read_document(tmp_path / "saved.toml").validate(schema)) == digest(
        read_document(name).validate(schema)
    )


def test_values_that_javascript_cannot_hold_are_kept(app):
    text = f"seed = {2**62 + 1}\n" + shipped()["two-houses"].read_text().replace("seed = 1", "")
    key = app.upload("mine.toml", text.encode())["draft"]
    assert app.get(f"drafts/{key}")["data"]["seed"] == str(2**62 + 1)
    draft = app.workspace.draft(key)
    assert draft.document.validate(draft.schema).seed == 2**62 + 1


@pytest.mark.parametrize(
    ("path", "value", "blamed", "words"),
    [
        (["operators", 0, "battery", "kwh"], -5, None, "is -5"),
        (["households", 1, "count"], "many", None, "whole number"),
        (["households", 1, "zone"], "west", None, "not under zones"),
        (["lines", 0, "to"], "nowhere", None, "nowhere"),
        (["time", "timezone"], "Asia/Karachee", None, "Asia/Karachi"),
        (["seed"], -1, None, "is -1"),
        (["colour"], "red", None, "not a known key"),
        (["market", "mechanism"], "bill_sharing", None, "no bill"),
        (["market"], {"mechanism": "mcafee", "k": 0.2}, ["market", "k"], "no effect"),
        (["policy", "vat"], [{}], ["policy", "vat", 0, "rate"], "missing"),
        (["policy", "vat"], {"rate": "high"}, ["policy", "vat", "rate"], "number"),
        (["grid"], {}, ["grid", "import_price"], "missing"),
        (["trucks", 0], {"name": "v1.2 big", "battery": {"kwh": -1}}, ["trucks", 0, "battery", "kwh"], "is -1"),
        (["operators", 0], {"name": "bare"}, None, "needs at least one"),
        (["lines", 0], {"from": "centre", "to": "west"}, ["lines", 0, "to"], "west"),
    ],
)
def test_an_error_points_at_its_field(app, path, value, blamed, words):
    key, data = app.draft(shipped="quetta")
    change(data, path, value)
    problem = app.problem(key, data)
    assert problem["path"] == (blamed or path)
    assert words in problem["rest"]


def test_an_error_about_no_key_points_nowhere(app):
    key, data = app.draft(shipped="two-houses")
    problem = app.problem(key, data | {"households": [], "prosumers": []})
    assert problem["path"] == []
    assert problem["message"].startswith("has no participants")


@pytest.mark.slow
def test_a_meter_file_becomes_a_run_that_the_command_line_repeats(app, meter_file, cli, tmp_path):
    upload = app.upload("my meter.csv", meter_file)["upload"]
    doubt = app.call("POST", f"uploads/{upload}/inspection", 400, json={})["error"]
    assert doubt.startswith("my meter.csv: ")
    assert "unit" in doubt
    (row,) = app.call("POST", f"uploads/{upload}/inspection", json={"unit": "kWh"})["rows"]
    assert row[:4] == ["house", "kWh", "24.000", "0.500"]

    key, data = app.draft(upload=upload, keys={"unit": "kWh"})
    data["time"]["days"] = 400
    assert app.problem(key, data) is None
    failed = app.work(key)
    assert (failed["state"], failed["kept"]) == ("failed", False)
    assert failed["problem"]["path"][:3] == ["households", 0, "load"]

    data["time"]["days"], data["grid"]["import_price"], data["settlement"]["chain"] = 2, 0.25, "off"
    app.problem(key, data)
    name = app.work(key)["name"]
    summary = wattbazaar.RunResult(app.root / "runs" / name).summary
    assert summary["household_bills"] == pytest.approx(24 * 0.25)
    for number, path in enumerate([f"runs/{name}/scenario", f"runs/{name}/folder", f"drafts/{key}/download"]):
        packed = app.get(path)
        zipfile.ZipFile(io.BytesIO(packed)).extractall(tmp_path / str(number))
        (scenario,) = tmp_path.glob(f"{number}/*/scenario.toml")
        assert cli("run", scenario, "--no-report", "--out", f"again-{number}").code == 0
        assert cli("verify", f"again-{number}", "--expect", summary["fingerprint"]).code == 0
        again = app.upload("saved.zip", packed)["draft"]
        assert app.problem(again, app.get(f"drafts/{again}")["data"]) is None
    assert app.problem(*app.draft(run=name)) is None


def test_a_file_can_be_attached_to_a_draft(app, meter_file):
    key, data = app.draft(shipped="two-houses")
    data["households"][0]["load"] = {"file": "load.csv", "unit": "kWh"}
    assert app.problem(key, data)["path"] == ["households", 0, "load", "file"]
    assert app.upload("load.csv", meter_file, to=f"drafts/{key}/files") == {"file": "load.csv"}
    assert app.problem(key, data) is None


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.toml", b"days = = 3", "a.toml"),
        ("a.toml", b'study = "hybird"', "did you mean 'hybrid'"),
        ("a.toml", b"format = 9", "upgrade"),
        ("a.zip", b"not an archive", "cannot be unpacked"),
    ],
)
def test_a_bad_upload_is_explained_without_the_servers_paths(app, name, content, words):
    error = app.upload(name, content, 400)["error"]
    assert error.startswith(name)
    assert words in error


@pytest.mark.slow
def test_a_cancelled_run_leaves_nothing_and_one_job_runs_at_a_time(app, endless):
    key, _ = app.draft(shipped="two-houses")
    app.problem(key, endless | {"name": "long"})
    app.call("POST", f"drafts/{key}/job")
    assert app.wait(until=lambda job: job["done"] > 0)["total"] == endless["time"]["days"]
    assert "still being worked on" in app.call("POST", f"drafts/{key}/job", 400)["error"]
    app.call("DELETE", "job")
    assert app.wait()["state"] == "cancelled"
    assert not list(app.root.glob("runs/*long*"))


@pytest.mark.slow
def test_a_job_that_does_not_heed_cancel_is_ended_and_the_next_one_works(app, endless, monkeypatch):
    monkeypatch.setattr("wattbazaar.web.jobs._GRACE_SECONDS", 0)
    key, _ = app.draft(shipped="two-houses")
    app.problem(key, endless | {"name": "deaf"})
    app.call("POST", f"drafts/{key}/job")
    app.wait(until=lambda job: job["done"] > 0)
    assert list(app.root.glob("runs/.deaf*"))
    app.call("DELETE", "job")
    assert app.wait()["state"] == "cancelled"
    assert not list(app.root.glob("runs/*deaf*"))
    app.problem(key, endless | {"time": {"start": "2024-01-01", "days": 1}})
    assert app.work(key)["state"] == "done"


@pytest.mark.slow
def test_a_point_of_a_front_is_exported_and_ready_to_trade(app):
    key, data = app.draft(shipped="loralai-1")
    app.problem(key, data | {"objective": {"method": "pareto"}, "pareto": {"intervals": 2}})
    name = app.work(key)["name"]
    assert 'class="front"' in app.get(f"plans/{name}")["html"]
    assert app.problem(*app.draft(plan=name, file="study")) is None

    app.call("POST", f"plans/{name}/points/99")
    assert "choose one of them" in app.wait()["problem"]["message"]
    app.call("POST", f"plans/{name}/points/2")
    point = app.wait()["name"]
    front, chosen = (wattbazaar.PlanResult(app.root / "plans" / folder) for folder in (name, point))
    assert chosen.objectives["cost"] == pytest.approx(front.front()["cost"][1])
    key, data = app.draft(plan=point)
    assert app.problem(key, data) is None
    assert data["operators"] == tomllib.loads(chosen.scenario.read_text())["operators"]
