import time

import pytest

import wattbazaar
from wattbazaar.web.server import create_app
from wattbazaar.web.workspace import Workspace

PORT = 8765


class App:
    """The server, called in this process as its page would call it."""

    def __init__(self, root, scratch):
        self.workspace = Workspace(root, scratch)
        self.root = self.workspace.root
        application = create_app(self.workspace, PORT)
        application.config["SERVER_NAME"] = f"127.0.0.1:{PORT}"
        self.client = application.test_client()

    def call(self, method, path, status=200, **options):
        response = self.client.open(f"/api/{path}", method=method, buffered=True, **options)
        assert response.status_code == status, response.text
        return response.json if response.is_json else response.data

    def get(self, path, status=200, **query):
        return self.call("GET", path, status, query_string=query)

    def upload(self, name, content, status=200, to="uploads"):
        return self.call("POST", to, status, query_string={"name": name}, data=content)

    def draft(self, **source):
        """Its key and its data."""
        key = self.call("POST", "drafts", json=source)["draft"]
        return key, self.get(f"drafts/{key}")["data"]

    def problem(self, key, data):
        return self.call("PUT", f"drafts/{key}", json=data)["problem"]

    def wait(self, until=lambda job: False):
        while (job := self.get("job"))["state"] == "running" and not until(job):
            time.sleep(0.05)
        return job

    def work(self, key):
        self.call("POST", f"drafts/{key}/job")
        return self.wait()


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    made = App(tmp_path_factory.mktemp("results"), tmp_path_factory.mktemp("scratch"))
    yield made
    made.workspace.jobs.close()


@pytest.fixture(scope="session")
def street():
    """A plant sells at 0.1 through a 3 kW line, to four homes that each want 1 kW at 2 and 1 kW at 1."""
    return {
        "name": "street",
        "time": {"start": "2024-01-01", "days": 2},
        "zones": [{"name": "plant"}, {"name": "<b>homes"}],
        "lines": [{"from": "plant", "to": "<b>homes", "limit_kw": 3}],
        "operators": [{"name": "maker", "zone": "plant", "generator": {"kw": 10, "cost_per_kwh": 0.1}}],
        "households": [{"name": "<i>a/b", "count": 4, "zone": "<b>homes", "load": {"kw": 2}}],
    }


@pytest.fixture(scope="session")
def endless():
    """Quick to begin, and minutes from its end."""
    return {
        "time": {"start": "2024-01-01", "days": 3000},
        "grid": {"import_price": 0.3},
        "settlement": {"chain": "off"},
        "households": [{"name": "home", "count": 2000, "load": {"kw": 1}}],
    }


@pytest.fixture(scope="session")
def street_run(app, street):
    return wattbazaar.run(street, out=app.root / "runs" / "street", report=False)


@pytest.fixture(scope="session")
def meter_file():
    """Two days of half a kWh an hour, in a file that does not give its unit."""
    rows = (f"2024-03-{4 + hour // 24:02} {hour % 24:02}:00,0.5" for hour in range(48))
    return "\n".join(["time,house", *rows, ""]).encode()
