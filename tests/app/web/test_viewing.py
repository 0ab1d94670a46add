import json
import shutil

import numpy as np
import pandas as pd
import pytest

import wattbazaar
from wattbazaar.web import replay

pytestmark = pytest.mark.slow


def test_results_are_listed_even_beside_a_damaged_one(app, street_run):
    (app.root / "runs" / "damaged").mkdir()
    (app.root / "runs" / "damaged" / "summary.json").write_text("{")
    names = [run["name"] for run in app.get("results")["runs"]]
    assert "street" in names
    assert "damaged" not in names
    assert "summary.json" in app.get("runs/damaged", 400)["error"]


@pytest.mark.parametrize("view", ["report", "days/1", "slots/30", "bill"])
def test_names_stay_text(app, street_run, view):
    html = app.get(f"runs/street/{view}", account="<i>a/b-1")["html"]
    assert "&lt;" in html or "\\u003cb" in html
    assert "<b>" not in html
    assert "<i>a" not in html


def test_what_a_run_does_not_have_is_named(app, street_run):
    assert "only 2 days" in app.get("runs/street/days/2", 404)["error"]
    assert "only 48 slots" in app.get("runs/street/slots/48", 404)["error"]
    assert "did you mean 'plant'" in app.get("runs/street/slots/1", 400, zone="plants")["error"]
    assert "did you mean 'maker'" in app.get("runs/street/bill", 400, account="makers")["error"]


def test_a_slots_curves_tell_of_the_full_line(app, street_run):
    assert "3 kWh were bought at 0.1 to 2 USD/kWh" in app.get("runs/street/slots/5")["html"]
    assert "0 kWh were bought and 3 kWh sold at 0.1 USD/kWh" in app.get("runs/street/slots/5", zone="plant")["html"]


@pytest.mark.parametrize("market", [{}, {"mechanism": "continuous", "strategy": "zip"}, {"timing": "day_ahead"}])
def test_replayed_orders_are_those_of_the_run_in_any_order_of_asking(market, monkeypatch):
    monkeypatch.setattr(replay, "_MOST_ORDERS_KEPT", 10)
    changes = {"market": market, "settlement.chain": "off"}
    run = wattbazaar.run("two-houses", days=3, overrides=changes, baseline=False, report=False)
    again, bought = replay.Replay(run.folder), run.flows.groupby("time")["bought_wh"].sum().to_numpy()
    for slot in (60, 12, 13, 71, 0, 36):
        book = again.slot(slot)
        assert book.orders.query("is_buy")["filled_kwh"].sum() == pytest.approx(bought[slot] / 1000)
        np.testing.assert_allclose(book.zones["price"], run.prices["price"][slot], atol=1e-6)


def test_curves_that_no_longer_match_the_run_say_so(app, street_run):
    scenario = shutil.copytree(street_run.folder, app.root / "runs" / "edited") / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("cost_per_kwh = 0.1", "cost_per_kwh = 0.2"))
    assert "did not give the prices" in app.get("runs/edited/slots/3")["html"]
    assert "did not give the prices" not in app.get("runs/street/slots/3")["html"]


def test_a_bill_is_found_and_its_proof_checked(app, street_run, tmp_path):
    found = app.get("runs/street/accounts", like="A/B-2")
    assert found["accounts"] == [["<i>a/b-2", "household", 48 * 0.75 * 2]]
    assert "<strong>72</strong>" in app.get("runs/street/bill", account="<i>a/b-2")["html"]
    assert "The bill of congestion rent" in app.get("runs/street/bill", account="congestion rent")["html"]
    assert app.get("runs/street/proof", account="<i>a/b-2")["fingerprint"] == street_run.summary["fingerprint"]
    (tmp_path / "mine.json").write_text(json.dumps(app.get("runs/street/statement", account="<i>a/b-2")))
    assert wattbazaar.verify(tmp_path / "mine.json", journal=street_run.folder).participant == "<i>a/b-2"


def test_the_explorer_fetches_any_part_of_the_chain(app, street_run):
    assert '"source":"/api/runs/street/chain"' in app.get("runs/street/chain")["html"]
    assert len(app.get("runs/street/chain/rows/1/0")["flows"]["rows"]) == 48
    assert app.get("runs/street/chain/transaction/2")["events"][-1][0] == "PeriodSettled"
    for key in ("transaction/99", "period/-1", "rows/0", "rows/0/9", "account/x", "nothing"):
        app.get(f"runs/street/chain/{key}", 404)


def test_a_forged_bill_fails_its_check(app, street_run):
    flows = shutil.copytree(street_run.folder, app.root / "runs" / "forged") / "flows.parquet"
    table = pd.read_parquet(flows)
    table.loc[0, "bought_wh"] += 1
    table.to_parquet(flows)
    assert "not those that were sealed" in app.get("runs/forged/proof", 422, account="<i>a/b-1")["error"]


def test_two_runs_are_compared(app, street, street_run):
    wider = {"lines": [street["lines"][0] | {"limit_kw": 9}], "settlement": {"chain": "off"}}
    wattbazaar.run(street | wider, out=app.root / "runs" / "wider", report=False)
    assert "unserved energy fell by 240 kWh" in app.get("comparison", first="street", second="wider")["html"]
    assert not app.get("runs/wider/bill", account="maker")["settled"]
    assert b"<h1>street</h1>" in app.get("runs/wider/page")
