import json
import os
import shutil
import subprocess
import threading
import time
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import pytest
import requests

import wattbazaar
from wattbazaar.contracts.keys import TEST_KEY
from wattbazaar.contracts.merkle import account_id

NODE_MODULES = Path(__file__).resolve().parents[2] / "node_modules"
DAYTIME_PV = [0] * 8 + [1.5] * 8 + [0] * 8


@pytest.fixture(autouse=True)
def _no_key(monkeypatch):
    monkeypatch.delenv("WATTBAZAAR_KEY", raising=False)
    monkeypatch.delenv("WATTBAZAAR_KEYSTORE", raising=False)


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    """Three days, each a period: `sun` has PV, and `ann` and `bob` have none."""
    folder = tmp_path_factory.mktemp("street")
    hours = (f"2024-03-{1 + hour // 24:02d} {hour % 24:02d}:00" for hour in range(72))
    rows = (f"{time},0.4,{0.3 + 0.01 * (row % 7):.2f},{DAYTIME_PV[row % 24]}\n" for row, time in enumerate(hours))
    (folder / "meters.csv").write_text("time,flat,varied,pv\n" + "".join(rows))
    series = '{{ file = "meters.csv", column = "{}", unit = "kWh" }}'.format
    (folder / "street.toml").write_text(
        "format = 1\n[time]\nstart = 2024-03-01\ndays = 3\n[grid]\nimport_price = 0.30\nexport_price = 0.05\n"
        '[settlement]\nperiod = "day"\n'
        f'[[households]]\nname = "ann"\nload = {series("flat")}\n'
        f'[[households]]\nname = "bob"\nload = {series("varied")}\n'
        f'[[prosumers]]\nname = "sun"\nload = {series("flat")}\npv = {series("pv")}\n'
    )
    return folder / "street.toml"


@pytest.fixture(scope="session")
def run_street(street):
    def run(out, overrides=None, **terms):
        changes = {f"settlement.{key}": value for key, value in terms.items()} | (overrides or {})
        return wattbazaar.run(street, out=out, overrides=changes, baseline=False, report=False)

    return run


@pytest.fixture(scope="session")
def original(run_street, tmp_path_factory):
    return run_street(tmp_path_factory.mktemp("settled") / "run").folder


@pytest.fixture
def folder(original, tmp_path):
    """A settled run that a test may spoil."""
    return shutil.copytree(original, tmp_path / "run")


def tool(pattern):
    """For Foundry, the platform's binary: npm's wrapper would not pass a signal on."""
    found = sorted(NODE_MODULES.glob(pattern))
    return found[0] if found else pytest.fail(f"{pattern} is missing; run `npm install`")


def run_cast(*arguments):
    command = [tool("@foundry-rs/cast-*/bin/cast*"), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


class LocalNode:
    """A development node on loopback, with `cast` as its users' wallet."""

    def __init__(self, log, command, announcement, environment=None):
        with log.open("w") as stream:
            streams = {"stdin": subprocess.DEVNULL, "stdout": stream, "stderr": stream}
            self.process = subprocess.Popen(command, env=environment, cwd=NODE_MODULES.parent, **streams)
        while "\n" not in (rest := log.read_text().partition(announcement)[2]):
            assert self.process.poll() is None, log.read_text()
            time.sleep(0.05)
        self.url = "http://" + rest.split()[0].split("/")[0]

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def rpc(self, method, *parameters):
        request = {"jsonrpc": "2.0", "id": 1, "method": method, "params": parameters}
        return requests.post(self.url, json=request, timeout=60).json()["result"]

    def cast(self, action, *arguments):
        """Hardhat refuses the `eth_call` and `eth_estimateGas` that cast makes, so neither is left to it."""
        if action == "call":
            contract, signature, *values = arguments
            output = self.rpc("eth_call", {"to": contract, "data": run_cast("calldata", signature, *values)}, "latest")
            return run_cast("decode-abi", signature, output).split()[0] if ")(" in signature else output
        if action == "send":
            receipt = run_cast(action, "--rpc-url", self.url, "--gas-limit", 500_000, "--json", *arguments)
            assert json.loads(receipt)["status"] == "0x1"
            return receipt
        return run_cast(action, "--rpc-url", self.url, *arguments).split()[0]

    @staticmethod
    def key(name):
        return TEST_KEY if name == "operator" else TEST_KEY.child(account_id(name))

    @staticmethod
    def contract(folder):
        return json.loads((folder / "summary.json").read_text())["settlement"]["contract"]

    def send(self, folder, name, *call):
        """Call a run's contract from the wallet of a participant, or of the operator."""
        key = self.key(name)
        self.rpc("hardhat_setBalance", key.address, hex(10**20))
        self.cast("send", "--private-key", key.secret.hex(), self.contract(folder), *call)

    def assert_holds(self, folder):
        """The run verifies, and `cast` reads the balances that its bills leave."""
        checked = wattbazaar.verify(folder)
        bills = pd.read_csv(folder / "bills.csv", dtype=str, index_col=0)
        accounts = pd.read_csv(folder / "chain/balances.csv", dtype=str, index_col=0)
        for name, account in accounts.iterrows():
            held = int(self.cast("call", self.contract(folder), "netBalanceOf(address)(int256)", account["address"]))
            moved = sum(Decimal(account.get(column, 0)) for column in ("adjusted", "withdrawn", "transferred"))
            assert held == (Decimal(account["topped_up"]) - Decimal(bills.loc[name, "net_cost"]) - moved) * 10**6
        return checked


@pytest.fixture
def anvil(tmp_path):
    started = []

    def start(*options):
        port = [] if "--port" in options else ["--port", "0"]
        command = [tool("@foundry-rs/anvil-*/bin/anvil*"), "--host", "127.0.0.1", *port, *options]
        started.append(LocalNode(tmp_path / f"anvil-{len(started)}.log", command, "Listening on "))
        return started[-1]

    yield start
    for node in started:
        node.stop()


def start_hardhat(folder, **network):
    config = folder / "hardhat.config.js"
    config.write_text(f"module.exports = {json.dumps({'networks': {'hardhat': network}})};")
    command = ["node", tool("hardhat/internal/cli/cli.js"), "node", "--config", config]
    settings = {"HARDHAT_EXPERIMENTAL_ALLOW_NON_LOCAL_INSTALLATION": "true", "HARDHAT_DISABLE_TELEMETRY_PROMPT": "true"}
    address = ["--hostname", "127.0.0.1", "--port", "0"]
    return LocalNode(folder / "hardhat.log", command + address, "server at http://", os.environ | settings)


@pytest.fixture(scope="session")
def hardhat(tmp_path_factory):
    """It takes seconds to start, so the tests share one."""
    node = start_hardhat(tmp_path_factory.mktemp("hardhat"))
    yield node
    node.stop()


@pytest.fixture
def old_hardhat(tmp_path):
    node = start_hardhat(tmp_path, hardfork="shanghai")
    yield node
    node.stop()


@pytest.fixture(params=["anvil", "hardhat"])
def node(request):
    """Each kind of node, with an empty chain."""
    if request.param == "anvil":
        return request.getfixturevalue("anvil")()
    shared = request.getfixturevalue("hardhat")
    shared.rpc("hardhat_reset")
    return shared


@pytest.fixture
def proxy():
    """Put a faulty link before a node. `fault(number, method)` says what befalls each request, if anything."""
    servers = []

    def start(node, fault):
        count = 0

        class Link(BaseHTTPRequestHandler):
            def do_POST(self):
                nonlocal count
                count += 1
                body = self.rfile.read(int(self.headers["Content-Length"]))
                befalls = fault(count, json.loads(body)["method"]) or ""
                if befalls[:3].isdecimal():
                    return self.answer(int(befalls[:3]), b"", befalls.partition("Retry-After: ")[2])
                if befalls == "error":
                    return self.answer(200, b'{"jsonrpc": "2.0", "id": 1, "error": {"code": -1, "message": "limit"}}')
                if befalls == "dropped before":
                    return None
                answer = requests.post(node.url, data=body, headers={"Content-Type": "application/json"}, timeout=60)
                return None if befalls == "dropped after" else self.answer(200, answer.content)

            def answer(self, status, body, retry_after=""):
                self.send_response(status)
                if retry_after:
                    self.send_header("Retry-After", retry_after)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        servers.append(ThreadingHTTPServer(("127.0.0.1", 0), Link))
        threading.Thread(target=servers[-1].serve_forever, daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
