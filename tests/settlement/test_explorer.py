import hashlib
import json
import random
import shutil
from pathlib import Path

import pytest
from eth_hash.auto import keccak

import wattbazaar
from wattbazaar.results.report.explorer import sections
from wattbazaar.results.report.page import fragment, write_page
from wattbazaar.settlement import exploring

ODD_NAME = '</script><b>"é家😀\\'
FORMAT_1 = Path(__file__).resolve().parents[1] / "compatibility" / "format-1" / "run"


def sections_of(folder):
    return sections(wattbazaar.RunResult(folder), exploring.for_report(folder))


def test_it_has_every_transaction_and_balance(original):
    page = fragment(*sections_of(original))
    lines = [json.loads(line) for line in (original / "chain/transactions.jsonl").read_text().splitlines()]
    assert all(line["hash"] in page for line in lines)
    assert f'data-settling="{sum(line["gas_used"] for line in lines[2:])}"' in page
    assert wattbazaar.RunResult(original).summary["seal"] in page
    bill = wattbazaar.statement(original, "ann")
    chain = exploring.for_report(original)
    assert chain["accounts"][0][::2] == ["ann", bill["address"]]
    assert sum(int(gain) for _, gain in chain["parts"]["account/0"]) == int(bill["balance"].replace(".", ""))


def test_its_parts_keep_to_their_budget(original):
    view = exploring.ChainView(original)
    counts = []
    for budget in (0, 3000, 10_000, 10**6):
        parts = view.parts_within(budget)
        assert len(json.dumps(parts, separators=(",", ":"))) <= budget + 4 * len(parts) + 2
        counts.append(len(parts))
    assert counts == sorted(set(counts))


def test_a_run_with_no_chain_or_a_damaged_journal_says_so(run_street, folder, tmp_path):
    (only,) = sections_of(run_street(tmp_path / "off", {"time.days": 1}, chain="off").folder)
    assert "not settled on a chain" in fragment(only)
    (folder / "chain/transactions.jsonl").write_text("spoilt\n")
    assert "The journal cannot be shown" in fragment(*sections_of(folder))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def explore(browser, tmp_path):
    """Open a run's settlement sections from a file, with no network. Any error in the page fails the test."""
    context = browser.new_context(offline=True)
    errors = []

    def open_run(folder):
        write_page(tmp_path / "page.html", "run", "", sections_of(folder))
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((tmp_path / "page.html").as_uri())
        return page

    yield open_run
    context.close()
    assert not errors


def press(page, name):
    page.locator(".explorer .view").get_by_role("button", name=name, exact=True).first.click()


@pytest.mark.tools
def test_the_path_from_a_block_to_a_proof_that_fails_when_a_figure_changes(explore, run_street, tmp_path):
    from playwright.sync_api import expect

    changes = {"households.bob.name": ODD_NAME, "currency": "<i>₨", "policy.vat": 0.1, "time.timezone": "Asia/Kolkata"}
    folder = run_street(tmp_path / "run", changes).folder
    line = json.loads((folder / "chain/transactions.jsonl").read_text().splitlines()[3])
    bill = wattbazaar.statement(folder, ODD_NAME)
    period = bill["periods"][1]
    page = explore(folder)
    view = page.locator(".explorer .view")

    press(page, f"Block {line['block']}")
    view.get_by_role("button", name=line["hash"][:10]).click()
    for text in (line["hash"], "settle(period, firstLine, lines, root, end)", "PeriodSettled", period["amount"]):
        expect(view).to_contain_text(text)
    press(page, ODD_NAME)
    expect(view).to_contain_text(f"{bill['balance']} <i>₨")
    expect(view.locator("svg circle")).to_have_count(4)
    press(page, "Statement for period 1")
    verdict = view.get_by_role("status")
    expect(verdict).to_contain_text("The proof holds")
    drawn = [node.get_attribute("title") for node in view.locator(".node.sibling").all()]
    assert drawn[::-1] == period["proof"]
    assert view.locator(".node.root").get_attribute("title") == line["events"][-1][2]

    for label in ("energy", "Bought (kWh) at 2024-03-02 05:00"):
        field = view.get_by_label(label, exact=True)
        true = field.input_value()
        field.fill(true[:-1] + str(9 - int(true[-1])))
        expect(verdict).to_contain_text("The proof fails")
        expect(view.locator(".node.bad")).to_have_count(len(drawn) + 1)
        field.fill("1,5")
        expect(verdict).to_contain_text("not a figure")
        field.fill(true)
        expect(verdict).to_contain_text("The proof holds")
    assert page.locator(".explorer b, .explorer i").count() == 0
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.locator(".explorer").evaluate("box => box.scrollWidth <= box.clientWidth")


@pytest.mark.tools
def test_a_signed_trade_is_found_and_shown(explore, run_street, tmp_path):
    from playwright.sync_api import expect

    folder = run_street(tmp_path / "run", {"time.days": 1}, mode="trade").folder
    line = json.loads((folder / "chain/transactions.jsonl").read_text().splitlines()[2])
    page = explore(folder)
    page.get_by_label("Search the chain").fill(line["hash"])
    page.keyboard.press("Enter")
    page.locator(".view").get_by_role("button", name=line["hash"][:10]).click()
    first_payment = page.locator(".view tbody tr", has_text="ann").first
    expect(first_payment.locator("td")).to_have_text(
        ["2024-03-01 00:00", "ann", "grid", "0.200", "0.300000", "0.060000"]
    )
    page.get_by_label("Search the chain").press("Enter")
    expect(page.locator(".trail")).to_have_text(f"Search for “{line['hash']}”")


@pytest.mark.tools
def test_every_statement_of_a_format_1_run_holds_in_the_browser(explore):
    from playwright.sync_api import expect

    page = explore(FORMAT_1)
    press(page, "Block 3")
    page.locator(".view tbody button").first.click()
    expect(page.locator(".view")).to_contain_text("PeriodSettled")
    for name in wattbazaar.RunResult(FORMAT_1).bills["participant"]:
        page.get_by_role("button", name="All accounts").click()
        press(page, name)
        press(page, "Statement for period 1")
        expect(page.locator(".view").get_by_role("status")).to_contain_text("The proof holds")


@pytest.mark.tools
def test_what_a_report_has_no_room_for_is_named(explore, original, monkeypatch):
    from playwright.sync_api import expect

    monkeypatch.setattr(exploring, "_REPORT_BYTES", 0)
    page = explore(original)
    page.get_by_role("button", name="All accounts").click()
    press(page, "ann")
    press(page, "Statement for period 0")
    expect(page.locator(".view")).to_contain_text("left out, to keep this report small")


@pytest.mark.tools
def test_the_pages_hashes_are_pythons(explore, original):
    messages = [random.Random(size).randbytes(size) for size in (*range(140), 271, 272, 273, 5000)]
    script = """messages => messages.map(bytes => [Hashes.sha256, Hashes.keccak256].map(
        hash => Proofs.toHex(hash(Uint8Array.from(bytes))).slice(2)))"""
    found = explore(original).evaluate(script, [list(message) for message in messages])
    assert found == [[hashlib.sha256(message).hexdigest(), keccak(message).hex()] for message in messages]


@pytest.mark.tools
def test_the_cost_follows_the_prices_typed_in(explore, original):
    summary = wattbazaar.RunResult(original).summary
    page = explore(original)
    page.fill("[name=gwei]", "20")
    page.fill("[name=ether]", "1500")
    shown = float(page.inner_text("[name=whole]").replace(",", ""))
    page.fill("[name=gwei]", "-1")
    assert page.inner_text("[name=whole]") == "–"
    assert shown == pytest.approx(summary["settlement"]["gas_used"] * 20e-9 * 1500 / summary["demand_kwh"], rel=0.005)
