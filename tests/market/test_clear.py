"""`wattbazaar clear`, and mechanisms from a user's own file."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import wattbazaar
from wattbazaar.api.published.markets import rows
from wattbazaar.market.mechanisms import MECHANISMS

EXAMPLE = Path(__file__).parents[2] / "examples" / "pair_midpoint.py"
HEADER = "id,side,kwh,price\n"
ORDERS = HEADER + "ann,buy,2,0.30\nbob,buy,1,0.10\ncy,sell,1.5,0.05\ndi,sell,2,0.20\n"


@pytest.fixture
def clear(cli):
    def call(text, *options):
        Path("orders.csv").write_text(text)
        return cli("clear", "orders.csv", *options)

    return call


@pytest.mark.parametrize("solver", ["auto", "cvxpy"])
def test_json_has_the_fixed_names(clear, solver):
    result = json.loads(clear(ORDERS, "--json", "--solver", solver).out)
    assert (result["price"], result["volume_kwh"], result["welfare"]) == (0.2, 2.0, 0.425)
    assert [tuple(fill[key] for key in ("id", "kwh", "payment")) for fill in result["fills"]] == [
        ("ann", 2, 0.4),
        ("bob", 0, 0),
        ("cy", 1.5, -0.3),
        ("di", 0.5, -0.1),
    ]
    assert result["solver"] == solver.replace("auto", "sort")


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_every_mechanism_clears_a_book_and_accounts_for_the_money(clear, mechanism):
    done = clear(ORDERS, "--json", "--mechanism", mechanism, "--import-price", 0.15, "--export-price", 0.06)
    result = json.loads(done.out)
    assert sum(fill["payment"] for fill in result["fills"]) == pytest.approx(sum(result["accounts"].values()))
    assert result["volume_kwh"] + result["import_kwh"] == 2


def test_tenths_leave_no_residue_and_odd_names_stay_text(clear):
    text = HEADER + "007,buy,0.1,9\n<b>=1+1,BUY,0.2,9\ngrid,sell,0.3,1\n[red]NA,sell,1.0,8\n"
    result = json.loads(clear(text, "--json").out)
    assert {fill["id"]: fill["kwh"] for fill in result["fills"]} == {
        "007": 0.1,
        "<b>=1+1": 0.2,
        "grid": 0.3,
        "[red]NA": 0,
    }
    assert result["price"] == 4.5
    assert "[red]NA" in clear(text).out


@pytest.mark.parametrize("text", [HEADER, HEADER + "a,buy,1,0.3\n", HEADER + "a,sell,1,0.3\n", HEADER + "a,buy,0,1\n"])
def test_a_book_without_trades_is_valid(clear, text):
    result = json.loads(clear(text, "--json").out)
    assert (result["price"], result["volume_kwh"], result["welfare"]) == (None, 0, 0)
    assert "nothing traded" in clear(text).out


def test_an_order_named_total_is_an_order(clear):
    result = json.loads(clear(HEADER + "a,buy,1,3\nb,buy,2,4\ntotal,sell,3,1\n", "--json").out)
    assert result["volume_kwh"] == 3


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (HEADER + "a,bid,1,1\n", [], "line 2: side is 'bid'"),
        (HEADER + "a,buy,-1,1\n", [], "line 2: kwh is -1"),
        (HEADER + "a,buy,1,cheap\n", [], "line 2"),
        (HEADER + "a,buy,1,inf\n", [], "line 2"),
        (HEADER + "a,buy,1,1\na,sell,1,1\n", [], "line 3: id is 'a', as on line 2"),
        (HEADER + "a,buy,1e9,1e9\nb,sell,1e9,1e9\n", [], "larger unit"),
        ("id,side,kwh\na,buy,1\n", [], "price"),
        (ORDERS, ["--mechanism", "macafee"], "did you mean 'mcafee'"),
        (ORDERS, ["--mechanism", "mcafee", "--k", 0.2], "k has no effect under the mechanism mcafee"),
        (ORDERS, ["--mechanism", "continuous", "--solver", "cvxpy"], "solver has no effect"),
        (ORDERS, ["--mechanism", "bill_sharing"], "import price"),
        (ORDERS, ["--mechanism", "absent.py:Rule"], "no such file"),
        (ORDERS, ["--seed", 3], "seed has no effect"),
        (ORDERS, ["--solver", "gurobi"], "solver is 'gurobi'"),
        (ORDERS, ["--k", 2], "k is 2"),
        (ORDERS, ["--import-price", "nan"], "import price is nan"),
    ],
)
def test_bad_input_is_named(clear, text, options, words):
    done = clear(text, *options)
    assert (done.code, done.out) == (2, "")
    assert words in done.err


def test_what_is_rounded_or_not_read_is_warned_of(clear):
    done = clear("id,side,kwh,price,zone\na,buy,0.0004,1,east\n")
    assert done.code == 0
    assert "rounded to whole Wh" in done.err
    assert "not zone" in done.err


def test_python_takes_a_dataframe():
    orders = pd.DataFrame({"id": ["a", "b"], "side": ["buy", "sell"], "kwh": [1, 1], "price": [0.3, 0.1]})
    result = wattbazaar.clear(orders, k=0.25)
    assert (result.price, result.fills["payment"].tolist()) == (0.15, [0.15, -0.15])


def test_the_published_cases_are_met():
    assert {row.verdict for row in rows()} == {"ok"}


@pytest.mark.slow
def test_the_example_mechanism_clears_a_book_and_runs_a_scenario(clear):
    shutil.copy(EXAMPLE, ".")
    choice = "pair_midpoint.py:PairMidpoint"
    result = json.loads(clear(ORDERS, "--json", "--mechanism", choice).out)
    assert [fill["payment"] for fill in result["fills"]] == [0.3875, 0, -0.2625, -0.125]
    overrides = {"market.mechanism": f"{Path.cwd()}/{choice}", "settlement.chain": "off"}
    run = wattbazaar.run("two-houses", out="run", overrides=overrides, days=1, baseline=False, report=False)
    assert run.summary["local_kwh"] > 0


OWN = """
import numpy as np
from wattbazaar.market.book import Clearing
from wattbazaar.market.mechanisms.matching import Matching, Trade
from wattbazaar.market.mechanisms.mechanism import Mechanism, Promises

class Pairs(Matching):
    promises = Promises(individually_rational=True)
    def match(self, bids, offers, session):
        yield {0}

class Pool(Mechanism):
    def rule(self, book, orders, network, slot):
        return Clearing(*map(np.array, {0}), np.array([1.0]), network.no_flow())
"""


@pytest.mark.parametrize(
    ("name", "code", "words"),
    [
        ("Pairs", "Trade(bids[0], offers[0], 1600, 100_000)", "order of 1,500 Wh with 100 Wh too many"),
        ("Pairs", "Trade(offers[0], bids[0], 1, 100_000)", "in that order"),
        ("Pairs", "Trade(bids[0], offers[0], 0.5, 100_000)", "whole Wh"),
        ("Pairs", "Trade(bids[0], offers[0], 1, float('nan'))", "and a price"),
        ("Pairs", "Trade(bids[0], offers[0], 1, '1')", "and a price"),
        ("Pairs", "Trade(bids[0], offers[0], 1, 40_000)", "promises individual rationality"),
        ("Pairs", "(1, 2)", "must give Trade"),
        ("Pairs", "1 / 0", "own.py: line 10: ZeroDivisionError"),
        ("Pool", "([1, 0, 0, 0], [0, 0, 0, 0])", "energy must balance"),
        ("Pool", "([1, 0, 1, 0], [5, 0, -4, 0])", "money must balance"),
        ("Pool", "([2000, 0, 2000, 0], [0, 0, 0, 0])", "order of 1,500 Wh with 2,000 Wh"),
        ("Pool", "([0.0, 0, 0, 0], [0, 0, 0, 0])", "array of 4 integers"),
        ("Mechanism", "0", "has no method"),
    ],
)
def test_a_mechanism_that_breaks_the_rules_is_stopped(clear, name, code, words):
    Path("own.py").write_text(OWN.format(code))
    done = clear(ORDERS, "--mechanism", f"own.py:{name}")
    assert done.code == 2
    assert words in done.err
