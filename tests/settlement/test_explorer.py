import json
import shutil

import pytest

import wattbazaar
from wattbazaar.results.report.explorer import sections
from wattbazaar.results.report.page import fragment
from wattbazaar.results.run import RunResult


def test_it_shows_every_transaction_and_balance(original):
    run = RunResult(original)
    page = fragment(*sections(run))
    lines = [json.loads(line) for line in (original / "chain/transactions.jsonl").read_text().splitlines()]
    assert all(line["hash"] in page and f"{line['gas_used']:,}" in page for line in lines)
    assert wattbazaar.statement(original, "ann")["address"] in page
    assert f'data-settling="{sum(line["gas_used"] for line in lines[2:])}"' in page
    assert f'data-kwh="{float(run.summary["demand_kwh"])}"' in page


def test_users_text_stays_text(run_street, tmp_path):
    run = run_street(tmp_path / "run", {"currency": '"><b>', "households.ann.name": "<b>", "time.days": 1})
    (tmp_path / "fix.csv").write_text("period,participant,amount,reason\n0,bob,1,<b>\n0,sun,-1,<b>\n")
    wattbazaar.settle(run.folder, adjust=tmp_path / "fix.csv")
    page = fragment(*sections(RunResult(run.folder)))
    assert "<b>" not in page
    assert "Period 0 was adjusted: &lt;b&gt;" in page


def test_a_run_with_no_chain_says_so(run_street, tmp_path):
    (only,) = sections(run_street(tmp_path / "run", {"time.days": 1}, chain="off"))
    assert "not settled on a chain" in fragment(only)


@pytest.mark.tools
def test_the_cost_follows_the_prices_typed_in(original, tmp_path):
    from playwright.sync_api import sync_playwright

    run = RunResult(original)
    (tmp_path / "page.html").write_text(fragment(*sections(run)), encoding="utf-8")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.goto((tmp_path / "page.html").as_uri())
        page.fill("[name=gwei]", "20")
        page.fill("[name=ether]", "1500")
        shown = float(page.inner_text("[name=whole]").replace(",", ""))
        page.fill("[name=gwei]", "-1")
        assert page.inner_text("[name=whole]") == "–"
    due = run.summary["settlement"]["gas_used"] * 20e-9 * 1500 / run.summary["demand_kwh"]
    assert shown == pytest.approx(due, rel=0.005)
