"""The app answers only its own page, and what it is sent runs no code and reads no other file."""

import io
import socket
import zipfile

import pytest
import tomli_w

import wattbazaar
from wattbazaar.web import transfers


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize("path", ["/api/results", "/static/main.js"])
@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:8765", "Origin": "http://localhost:8765", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "other.invalid:8765"}, 403),
        ({"Host": "127.0.0.1.other.invalid:8765"}, 403),
        ({"Host": "127.0.0.1:9"}, 403),
        ({"Origin": "http://other.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:9"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
    ],
)
def test_only_its_own_page_is_answered(app, path, headers, status):
    response = app.client.get(path, headers=headers, buffered=True)
    assert response.status_code == status
    assert "default-src 'self'" in response.headers["Content-Security-Policy"]


def test_another_page_may_link_to_it_but_not_send_it_anything(app):
    assert app.client.get("/", headers={"Sec-Fetch-Site": "cross-site"}, buffered=True).status_code == 200
    before = len(app.workspace.uploads)
    app.call("POST", "uploads?name=a.csv", 403, data=b"1", headers={"Origin": "http://other.invalid"})
    assert len(app.workspace.uploads) == before


def overreaching(outside):
    home = {"name": "home", "load": {"kw": 1}}
    return {
        "absolute file": {"households": [home | {"load": {"file": str(outside), "unit": "kW"}}]},
        "climbing file": {"households": [home | {"load": {"file": "../" * 20 + str(outside), "unit": "kW"}}]},
        "spreadsheet": {"households": {"table": str(outside)}},
        "weather": {"site": {"latitude": 0, "longitude": 0, "weather": {"file": str(outside)}}},
        "mechanism": {"market": {"mechanism": "mine.py:Mine"}},
        "strategy": {"market": {"strategy": "mine.py:Mine"}},
        "agent": {"households": [home | {"agent": "mine.py:Mine"}]},
        "agent in a spreadsheet": {"households": {"table": "homes.csv"}},
        "network file": {"network": {"file": "net.json"}},
        "node": {"settlement": {"chain": "http://node.invalid:8545"}},
        "study": {"operators": [{"name": "p", "battery": {"kwh": {"study": str(outside)}}}]},
    }


@pytest.mark.parametrize("case", overreaching(""))
def test_an_upload_runs_no_code_and_reaches_nothing_outside(app, case, tmp_path, meter_file):
    outside, trace = tmp_path / "private.csv", tmp_path / "ran"
    outside.write_bytes(meter_file)
    scenario = {"time": {"start": "2024-03-04", "days": 1}, "households": [{"name": "home", "load": {"kw": 1}}]}
    files = {
        "scenario.toml": tomli_w.dumps(scenario | overreaching(outside)[case]),
        "mine.py": f"open({str(trace)!r}, 'w')",
        "homes.csv": "name,load.kw,agent\nhome,1,mine.py:Mine\n",
        "net.json": "{}",
    }
    job = app.work(app.upload("sent.zip", zipped(files))["draft"])
    assert job["state"] == "failed"
    assert any(words in job["problem"]["message"] for words in ("from here", "may be read here"))
    assert not trace.exists()


def test_a_shipped_study_is_no_way_into_the_working_folder(app, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "private.csv").write_text("name\nsecret\n")
    size = {"study": "loralai-1", "set": {"areas": {"table": str(tmp_path / "private.csv")}}}
    key, data = app.draft(shipped="two-houses")
    app.problem(key, data | {"operators": [{"name": "p", "battery": {"kwh": size}}]})
    with pytest.raises(wattbazaar.InputError, match="only files beside"):
        wattbazaar.run(app.workspace.draft(key).document)


def test_replaying_a_run_folder_runs_none_of_its_code(app, street_run, tmp_path):
    folder, trace = app.root / "runs" / "received", tmp_path / "ran"
    folder.mkdir()
    for name in ("summary.json", "scenario.toml"):
        text = (street_run.folder / name).read_text()
        (folder / name).write_text(text.replace('mechanism = "uniform"', 'mechanism = "mine.py:Mine"'))
    (folder / "mine.py").write_text(f"open({str(trace)!r}, 'w')")
    assert "no code may be run" in app.get("runs/received/slots/0", 400)["error"]
    assert not trace.exists()


@pytest.mark.parametrize("name", ["../up.csv", "/up.csv", "a/../../up.csv", "..\\up.csv", "C:/up.csv"])
def test_names_cannot_leave_the_uploads_folder(app, name):
    assert "not a plain path" in app.upload("a.zip", zipped({"scenario.toml": "", name: "1"}), 400)["error"]
    key = app.upload(name, b"1")["upload"]
    assert app.workspace.upload(key).parts[-2:] == (key, "up.csv")


def test_an_archive_is_sized_before_it_is_unpacked(app, monkeypatch):
    monkeypatch.setattr(transfers, "MAX_FILE_BYTES", 100)
    assert "holds more than" in app.upload("a.zip", zipped({"scenario.toml": "#" * 101}), 400)["error"]


def test_reading_options_cannot_name_another_file(app, meter_file, tmp_path):
    key = app.upload("m.csv", meter_file)["upload"]
    keys = {"out": str(tmp_path / "x.toml")}
    assert "does not say how" in app.call("POST", "drafts", 400, json={"upload": key, "keys": keys})["error"]
    app.call("POST", f"uploads/{key}/inspection", 400, json={"file": str(tmp_path)})


@pytest.mark.parametrize("source", [{"run": ".."}, {"plan": "../runs/street"}, {"shipped": "../starters/scenario"}, {}])
def test_only_listed_things_can_be_opened(app, street_run, source):
    app.call("POST", "drafts", 404, json=source)


def test_without_the_extra_the_command_says_what_to_install(cli, monkeypatch):
    import importlib.util

    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name, *rest: None if name == "flask" else find(name, *rest))
    ended = cli("app")
    assert (ended.code, ended.err.count("\n")) == (2, 1)
    assert "wattbazaar[app]" in ended.err


def test_a_taken_port_and_a_file_for_a_folder_are_refused(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ended = cli("app", "--no-browser", "--port", taken.getsockname()[1])
    assert (ended.code, "choose another" in ended.err) == (2, True)
    (tmp_path / "a.toml").touch()
    assert "is a file" in cli("app", "a.toml", "--no-browser").err
