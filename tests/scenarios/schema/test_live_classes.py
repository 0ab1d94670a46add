"""Classes that are passed from Python: from a notebook's cell, a function or an ordinary module."""

import importlib
import json
import linecache
import os
import pickle
import subprocess
import sys
import types
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wattbazaar
from wattbazaar import InputError, InputWarning
from wattbazaar.core.introspection import Dependencies
from wattbazaar.experiments.executors.packing import pack, unpack
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.plugins import UserClass, checked_parameters, load_file, loaded_files

STREET = {
    "time": {"start": "2024-01-01", "days": 1},
    "settlement": {"chain": "off"},
    "grid": {"import_price": 0.30, "export_price": 0.10},
    "households": [{"name": "home", "load": {"kw": 1}}],
    "prosumers": [{"name": "roof", "load": {"kw": 0}, "pv": {"profile_kw": [0.5] * 24}}],
}
CODE = """
import math
import wattbazaar

LEAST = 0.0

def between(low, high, share):
    return low + max(share, LEAST) * math.fabs(high - low)

class Split(wattbazaar.Matching):
    share = 0.5

    def match(self, bids, offers, session):
        for trade in wattbazaar.pair_off([(b, b.wh) for b in bids], [(o, o.wh) for o in offers]):
            yield trade._replace(price=between(trade.offer.price, trade.bid.price, self.share))

class Shade(wattbazaar.Strategy):
    margin = 0.0

    def quote(self, orders):
        return orders.at_margin(self.margin * orders.is_buy)

class Absent(wattbazaar.Household):
    def bid(self):
        return []
"""
BOOK = pd.DataFrame({"id": ["b", "s"], "side": ["buy", "sell"], "kwh": [1, 1], "price": [0.3, 0.1]})
QUICK = {"baseline": False, "report": False}


@pytest.fixture
def cell(monkeypatch):
    """Run code as a notebook does: in `__main__`, with its text in no file."""

    def run(code=CODE):
        name = f"<cell-{abs(hash(code))}>"
        monkeypatch.setitem(linecache.cache, name, (len(code), None, code.splitlines(keepends=True), name))
        notebook = types.ModuleType("__main__")
        exec(compile(code, name, "exec"), vars(notebook))
        return notebook

    return run


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Import code from a file of the user's."""
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def load(code=CODE, name="my_rules"):
        (tmp_path / f"{name}.py").write_text(code)
        importlib.invalidate_caches()
        names.append(name)
        return importlib.import_module(name)

    yield load
    for name in names:
        del sys.modules[name]


def everywhere(mechanism, strategy, agent):
    return [
        {"market.mechanism": mechanism, "market.parameters.share": 0.25},
        {"market.strategy": strategy, "market.strategy.parameters.margin": 0.5},
        {"market.strategy": {"name": strategy, "parameters": {"margin": 0.5}}},
        {"households.home.strategy": strategy, "households.home.strategy.parameters.margin": 0.5},
        {"households.home.agent": agent},
    ]


@pytest.mark.slow
@pytest.mark.parametrize("place", range(5))
def test_a_class_does_what_its_file_does(cell, tmp_path, place):
    (tmp_path / "rules.py").write_text(CODE)
    names = ("Split", "Shade", "Absent")
    notebook = cell()
    live = everywhere(*(getattr(notebook, name) for name in names))[place]
    filed = everywhere(*(f"{tmp_path / 'rules.py'}:{name}" for name in names))[place]
    prints = [wattbazaar.run(STREET, overrides=keys, **QUICK).summary["fingerprint"] for keys in (live, filed, {})]
    assert prints[0] == prints[1] != prints[2]


def test_agent_classes_reach_the_baseline_and_groups_in_a_spreadsheet(cell, tmp_path):
    (tmp_path / "homes.csv").write_text("name,load.kw\nhome,1\nother,1\n")
    scenario = STREET | {"households": {"table": str(tmp_path / "homes.csv")}}
    steps = []

    class Counted(wattbazaar.Household):
        def step(self):
            steps.append(self.name)

    wattbazaar.run(scenario, agent_classes={"home": Counted}, report=False)
    assert steps == ["home"] * 48
    with pytest.raises(InputError, match="no group 'hone'; did you mean 'home'"):
        wattbazaar.run(scenario, agent_classes={"hone": cell().Absent})


@pytest.mark.slow
def test_a_notebooks_run_opens_verifies_and_reports_and_is_repeated_by_passing_the_class_again(cell, tmp_path):
    split = cell().Split
    keys = {"market.mechanism": split, "settlement.chain": "embedded"}
    first = wattbazaar.run(STREET, overrides=keys, out=tmp_path / "run")
    assert wattbazaar.RunResult(first.folder).summary["mechanism"] == "Split"
    wattbazaar.verify(first.folder)
    assert (first.folder / "report.html").is_file()
    (record,) = (first.folder / "inputs").iterdir()
    assert "class Split(wattbazaar.Matching):" in record.read_text()
    assert "def between(" in record.read_text()
    with pytest.raises(InputError, match=r"market\.mechanism is .*Split was passed from Python.*`overrides`"):
        wattbazaar.run(first.folder / "scenario.toml")
    again = wattbazaar.run(first.folder / "scenario.toml", overrides={"market.mechanism": split}, **QUICK)
    assert again.summary["fingerprint"] == first.summary["fingerprint"]


def test_a_modules_class_is_repeated_from_the_copy_of_its_file(module, tmp_path, capsys):
    rules = module(CODE + "print('imported')\n")
    first = wattbazaar.run(STREET, overrides={"market.mechanism": rules.Split}, **QUICK)
    assert capsys.readouterr().out == "imported\n"
    assert first.scenario["market"]["mechanism"] == "inputs/my_rules.py:Split"
    (tmp_path / "my_rules.py").unlink()
    again = wattbazaar.run(first.folder / "scenario.toml", **QUICK)
    assert again.summary["fingerprint"] == first.summary["fingerprint"]


@pytest.mark.parametrize("change", ["edited", "removed", "attribute", "constant", "sibling", "local"])
def test_a_file_that_would_not_give_the_same_class_is_not_offered_for_a_rerun(module, tmp_path, change):
    module("", "my_helper")
    rules = module(CODE + "import my_helper\n" * (change == "sibling"))
    split = rules.Split
    match change:
        case "edited":
            (tmp_path / "my_rules.py").write_text(CODE.replace("low + ", "low - "))
        case "removed":
            (tmp_path / "my_rules.py").unlink()
        case "attribute":
            split.share = 0.9
        case "constant":
            rules.LEAST = 0.9
        case "local":
            split = type("Split", (split,), {"share": 0.9})
    result = wattbazaar.run(STREET, overrides={"market.mechanism": split}, **QUICK)
    assert result.scenario["market"]["mechanism"] == "inputs/Split.py.txt:Split"
    assert "low - " not in (result.folder / "inputs" / "Split.py.txt").read_text()


@pytest.mark.parametrize(
    ("old", "new"), [("share = 0.5", "share = 0.6"), ("LEAST = 0.0", "LEAST = 0.1"), ("low + ", "low - ")]
)
def test_the_fingerprint_follows_what_the_class_uses_and_not_where_it_stands(cell, old, new):
    def fingerprint(code):
        return Dependencies(cell(code).Split).fingerprint

    assert fingerprint(CODE) == fingerprint("\n# A remark.\nunused = 1\n" + CODE)
    assert fingerprint(CODE) != fingerprint(CODE.replace(old, new))


def test_the_fingerprint_is_the_same_in_every_process():
    script = (
        "import dataclasses, functools, re\nfrom wattbazaar.core.introspection import Dependencies\n"
        "WORDS, PATTERN = {'a', 'b', 'c', 'd'}, re.compile('a')\n"
        "@dataclasses.dataclass\nclass Own:\n    size: int = 1\n"
        "    @functools.cache\n    def known(self, word): return word in WORDS or word in {'x', 'y'} or PATTERN\n"
        "print(Dependencies(Own).fingerprint)"
    )
    prints = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(prints) == 1


def test_a_sweep_labels_its_classes_and_resumes_only_with_the_same_ones(cell, tmp_path):
    def sweep(code, **options):
        split = cell(code).Split
        low = type("Split", (split,), {"share": 0.25})
        vary = {"market.mechanism": ["uniform", split, low]}
        return wattbazaar.sweep(STREET, vary, out=tmp_path / "out", workers=1, report=False, **options).results

    first = sweep(CODE)
    assert first["market.mechanism"].tolist() == ["uniform", "Split", "Split (2)"]
    # Half of the home's energy is local, at 0.20 or 0.15, and half is imported at 0.30.
    assert first["mean_price"].tolist()[1:] == pytest.approx([0.25, 0.225])
    pd.testing.assert_frame_equal(sweep(CODE), first)  # With its timings, so nothing ran again.
    with pytest.raises(InputError, match="holds another sweep"):
        sweep(CODE.replace("LEAST = 0.0", "LEAST = 0.3"))


def test_agent_classes_in_a_sweep_allow_for_a_variant_without_the_group(cell):
    options = {"agent_classes": {"home": cell().Absent}, "workers": 1, "report": False}
    result = wattbazaar.sweep(STREET, variants={"alone": {"households.home": None}}, **options)
    assert result.results["unserved_kwh"].tolist() == [24, 0]
    with pytest.raises(InputError, match="also fixed by agent_classes"):
        wattbazaar.sweep(STREET, {"households.home.agent": [wattbazaar.Household]}, **options)
    with pytest.raises(InputError, match="no group 'hone'"):
        wattbazaar.sweep(STREET, agent_classes={"hone": wattbazaar.Household})


@pytest.mark.slow
@pytest.mark.parametrize("where", ["local", "dask"])
def test_workers_get_classes_that_they_could_not_import(cell, module, tmp_path, where):
    from distributed import LocalCluster

    rules = module(CODE.replace("LEAST = 0.0", "LEAST = 0.1"))
    broken = cell(CODE.replace("self.share))", "self.shore))")).Split
    vary = {"market.mechanism": [cell().Split, rules.Split, broken], "market.parameters.share": [0.25, 0.75]}

    def edit(stage, done, total):
        if stage == "Running":
            (tmp_path / "my_rules.py").write_text("raise SystemExit")

    def sweep(**options):
        return wattbazaar.sweep(STREET, vary, keep=True, report=False, progress=edit, **options)

    if where == "local":
        result = sweep(workers=2)
    else:
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
        with LocalCluster(n_workers=1, threads_per_worker=1, local_directory=tmp_path / "dask", **loopback) as cluster:
            result = sweep(scheduler=cluster.scheduler_address)
    assert result.results["mean_price"].tolist()[:4] == pytest.approx([0.225, 0.275] * 2)
    assert result.failures["error"].str.contains("line 15, in Split.match: AttributeError").tolist() == [True] * 2
    records = [file.read_text() for file in result.folder.glob("runs/*/inputs/Split.py.txt")]
    assert sum("self.share))" in record for record in records) >= 2


def test_a_class_that_cannot_be_sent_to_a_worker_is_named(cell):
    locked = cell(CODE + "import threading\nSplit.lock = threading.Lock()").Split
    with pytest.raises(InputError, match=r"Split cannot be sent to a worker.*workers=1"):
        wattbazaar.sweep(STREET, overrides={"market.mechanism": locked}, workers=2)


def test_an_error_points_to_the_users_line(cell):
    broken = cell(CODE.replace("max(share, LEAST)", "share / LEAST")).Split
    with pytest.raises(InputError, match=r"<cell-\d+>: line 8, in between: ZeroDivisionError"):
        wattbazaar.run(STREET, overrides={"market.mechanism": broken})


def test_what_is_not_a_fitting_class_is_refused(cell):
    notebook = cell()
    with pytest.raises(InputError, match=r"market\.mechanism is 'Shade'; that class must extend Mechanism"):
        wattbazaar.run(STREET, overrides={"market.mechanism": notebook.Shade})
    with pytest.raises(InputError, match="not an instance"):
        wattbazaar.clear(BOOK, notebook.Split())
    with pytest.raises(InputError, match="no code may be run from here"):
        wattbazaar.run(replace(read_document(STREET), confined=True), overrides={"market.strategy": notebook.Shade})


def test_a_mechanisms_parameters_keep_their_types_and_are_set_before_its_init(cell):
    seen = []

    class Watched(cell().Split):
        turns = 0

        def __init__(self, *arguments):
            seen.append(self.turns)
            super().__init__(*arguments)
            seen.append(self.options.parameters["extra"])

    result = wattbazaar.clear(BOOK, Watched, parameters={"share": 0.25, "turns": np.int64(1), "extra": 3})
    assert (result.mechanism, result.price) == ("Watched", 0.15)
    assert [(type(value), value) for value in seen] == [(int, 1), (int, 3)]
    assert Watched.share == 0.5


def test_the_clear_command_takes_parameters(cli, tmp_path):
    (tmp_path / "rules.py").write_text(CODE)
    BOOK.to_csv(tmp_path / "book.csv", index=False)
    done = cli("clear", "book.csv", "--mechanism", "rules.py:Split", "--parameter", "share=0.25", "--json")
    assert json.loads(done.out)["price"] == 0.15


def test_a_parameter_that_a_mechanism_cannot_read_is_named(cell):
    with pytest.raises(InputError, match=r"parameters\.shar is no attribute of Split; did you mean 'share'"):
        wattbazaar.clear(BOOK, cell().Split, parameters={"shar": 0.25})
    with pytest.warns(InputWarning, match=r"parameters\.turns is no attribute of Split, and has no effect"):
        wattbazaar.clear(BOOK, cell().Split, parameters={"turns": 2})


@pytest.mark.parametrize("key", ["method", "derived", "inherited", "missing"])
def test_only_a_plain_attribute_of_the_users_class_is_a_parameter(key):
    base = type("Base", (), {"inherited": 1})
    own = type("Own", (base,), {"size": 1, "method": lambda self: 0, "derived": property(lambda self: 0)})
    assert checked_parameters(own, base, {"size": 2}, "home") == {"size": 2}
    with pytest.raises(InputError, match=rf"home\.parameters\.{key} is no attribute of Own; .*size"):
        checked_parameters(own, base, {key: 2}, "home")


def test_a_files_class_unpickles_once_the_file_is_loaded_again(tmp_path):
    file = tmp_path / "own.py"
    file.write_text("class Own:\n    size = 3\n")
    loaded = load_file(file)
    stored = pickle.dumps(loaded.Own())
    assert file in loaded_files()
    del sys.modules[loaded.__name__]
    assert file not in loaded_files()
    load_file(file)
    assert pickle.loads(stored).size == 3


def test_a_module_that_cannot_be_sent_is_left_to_the_worker_to_import(module):
    rules = module(CODE + "import threading\nSplit.lock = threading.Lock()")
    job = pack(UserClass(None, "Split", rules.Split))
    assert unpack(job).live is rules.Split
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "my_rules", None)
        with pytest.raises(InputError, match="a worker cannot import my_rules"):
            unpack(job)


def test_a_model_and_an_environment_take_classes(cell):
    notebook = cell()
    keys = {"market.mechanism": notebook.Split, "households.home.agent": notebook.Absent}
    model = wattbazaar.MarketModel(STREET, overrides=keys)
    assert (type(model.simulation.mechanism), type(model.agent("home"))) == (notebook.Split, notebook.Absent)

    def rewards(**options):
        environment = wattbazaar.parallel_env(STREET, learners=["roof"], **options)
        environment.reset(seed=0)
        return environment.step({"roof": np.zeros_like(environment.action_space("roof").sample())})[1]["roof"]

    # With its only neighbour absent, the roof can sell only to the grid.
    assert rewards(agent_classes={"home": notebook.Absent}) < rewards(overrides={"market.mechanism": notebook.Split})
