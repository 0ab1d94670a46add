"""The real command, in headless Chromium. A request to anywhere else, or a script's error, fails the test."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest
import tomli_w
from playwright.sync_api import expect, sync_playwright

import wattbazaar
from wattbazaar.scenarios.loading.catalogue import shipped
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.loading.identity import digest
from wattbazaar.web.drafts import Draft

pytestmark = pytest.mark.tools

PATIENCE_MS = 300_000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server"]
expect.set_options(timeout=PATIENCE_MS)


@dataclass
class Site:
    address: str
    root: Path


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root, scratch = tmp_path_factory.mktemp("site"), tmp_path_factory.mktemp("temporary")
    command = [sys.executable, "-m", "wattbazaar", "app", root, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(scratch)}) as app:
        try:
            yield Site(re.search(r"http://127\.0\.0\.1:\d+/", app.stdout.readline())[0], root)
        finally:
            app.terminate()
    assert app.returncode == 0
    assert not list(scratch.glob("wattbazaar-*"))


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    assert found, "these tests need Chromium on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


@pytest.fixture
def page(browser, site):
    faults = []

    def block(route):
        faults.append(f"a request to {route.request.url}")
        route.abort()

    with browser.new_context(base_url=site.address, viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.route(lambda url: not url.startswith(site.address), block)
        opened = context.new_page()
        opened.on("pageerror", lambda error: faults.append(error.stack))
        # A request that the page's own policy stops never reaches the route.
        opened.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        opened.goto("")
        yield opened
    assert faults == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def change(page, name):
    page.goto("#/")
    page.get_by_role("article", name=name, exact=True).get_by_role("button", name="Change").click()
    page.wait_for_url("**/edit/**")


def upload(page, name, content):
    with page.expect_file_chooser() as chooser:
        press(page, "Choose a file")
    chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})
    page.wait_for_url(re.compile("/(edit|upload)/"))
    expect(page.get_by_role("article")).to_have_count(0)


def download(page, label):
    with page.expect_download() as started:
        page.get_by_text(label, exact=True).click()
    return started.value.path()


def finished(page, site, shelf="runs"):
    page.wait_for_url(f"**/{shelf}/**")
    return site.root / shelf / page.url.rpartition("/")[2]


def fits_a_phone(page):
    """The screen is drawn afresh at 390 px, and nothing sticks out of it."""
    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    expect(page.locator("h1")).to_be_visible()
    page.wait_for_load_state("networkidle")
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    width = page.evaluate("document.documentElement.scrollWidth")
    page.set_viewport_size({"width": 1280, "height": 800})
    return width <= 390


@pytest.fixture(scope="module")
def quetta(site):
    return wattbazaar.run("quetta", days=2, out=site.root / "runs" / "village")


def test_change_assets_mechanism_and_policy_then_compare_and_repeat(page, site, cli, tmp_path):
    assert fits_a_phone(page)
    page.get_by_role("article", name="two-houses").get_by_role("button", name="Run").click()
    first = finished(page, site)
    expect(page.locator(".js-plotly-plot").first).to_be_visible()
    expect(page.locator(".gas output").first).not_to_be_empty()
    assert fits_a_phone(page)

    press(page, "Change and run again")
    press(page, "Assets")
    page.locator("summary", has_text="house-p").click()
    capacity = page.get_by_label("Capacity (kWh)")
    capacity.fill("-5")
    expect(page.locator(".field", has=capacity).locator(".complaint")).to_contain_text("Capacity (kWh) is -5")
    press(page, "Market")
    page.get_by_label("Mechanism").select_option(label="Bilateral")
    page.get_by_label("Fee per kWh", exact=True).fill("0.002")
    press(page, "Policy")
    page.get_by_text("+ VAT").click()
    page.get_by_label("Rate").fill("0.2")
    press(page, "Run")
    expect(capacity).to_be_focused()
    capacity.fill("12")
    expect(page.locator(".status")).to_have_text("Ready.")
    assert fits_a_phone(page)
    press(page, "Run")
    second = wattbazaar.RunResult(finished(page, site))
    assert second.scenario["prosumers"][0]["battery"]["kwh"] == 12
    assert (second.summary["mechanism"], second.scenario["market"]["fee_per_kwh"]) == ("bilateral", 0.002)
    assert second.summary["public_cost"] < 0

    page.get_by_role("link", name="Download").click()
    zipfile.ZipFile(download(page, "The scenario (zip)")).extractall(tmp_path)
    commands = page.locator("pre").inner_text().splitlines()
    assert [cli(*command.split()[1:]).code for command in commands] == [0, 0]
    assert second.summary["fingerprint"] in commands[1]
    assert fits_a_phone(page)

    press(page, "Compare")
    expect(page.get_by_text(f"against {first.name},")).to_be_visible()
    expect(page.get_by_role("cell", name="market.mechanism")).to_be_visible()
    assert fits_a_phone(page)
    page.get_by_role("link", name="Results").click()
    expect(page.locator(".listing strong").first).to_have_text(second.folder.name)
    assert fits_a_phone(page)


def test_upload_a_meter_file_correct_it_and_run(page, site, meter_file):
    upload(page, "meter.csv", meter_file)
    expect(page.get_by_label("Unit")).to_have_attribute("aria-invalid", "true")
    assert fits_a_phone(page)
    page.get_by_label("Unit").select_option(label="kWh")
    expect(page.get_by_role("row", name="house")).to_contain_text("24.000")
    press(page, "Make a scenario from it")
    press(page, "Run")
    assert wattbazaar.RunResult(finished(page, site)).summary["demand_kwh"] == 24


def test_an_upload_that_names_code_is_refused_beside_the_field(page, street):
    upload(page, "sent.toml", tomli_w.dumps(street | {"market": {"mechanism": "mine.py:Mine"}}).encode())
    press(page, "Run")
    expect(page.locator(".field", has_text="Mechanism").locator(".complaint")).to_contain_text("no code may be run")


def test_progress_survives_a_reload_and_cancel_leaves_nothing(page, site, endless):
    upload(page, "endless.toml", tomli_w.dumps(endless).encode())
    press(page, "Run")
    expect(page.get_by_role("dialog")).to_contain_text("of 3000")
    page.reload()
    press(page, "Cancel")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert not list(site.root.glob("runs/*endless*"))


def test_play_a_day_and_open_a_slots_curves(page, quetta):
    page.goto("#/runs/village/day/2023-06-01")
    slider, clock = page.get_by_label("Time of day"), page.locator(".clock")
    flows = quetta.flows[quetta.flows["time"] == quetta.flows["time"][0]]
    slider.fill("0")
    expect(page.locator(".caption")).to_contain_text(
        f"{(flows['essential_unserved_wh'] > 0).sum()} homes are in the dark"
    )
    expect(page.locator("svg .home.dark").first).to_be_visible()
    slider.fill(str(quetta.trucks["zone"].isna().argmax()))
    expect(page.locator(".caption")).to_contain_text("1 truck is on the road")
    slider.fill("21")
    press(page, "Play")
    expect(clock).to_have_text("23:00")
    expect(page.get_by_text("Supply and demand at 23:00 on 2023-06-01")).to_be_visible()

    press(page, "Later ›")
    expect(page.get_by_text("The map of 2023-06-02")).to_be_visible()
    slider.fill("7")
    page.locator("svg .zone", has_text="east").click()
    price = quetta.prices.query("zone == 'east'")["price"].iloc[31]
    expect(page.get_by_text(re.compile(rf"^In east, .* at {price:.4g} USD/kWh"))).to_be_visible()
    expect(page.locator(".js-plotly-plot .legend")).to_contain_text("supply")
    assert fits_a_phone(page)


def test_a_bill_shows_its_proof_checked_and_a_forged_journal_caught(page, site, quetta):
    page.goto("#/runs/village/bills")
    page.get_by_label("Find an account").fill("hamlet")
    page.get_by_role("button", name="hamlet-2bed-3").click()
    expect(page.get_by_text("The bill of hamlet-2bed-3")).to_be_visible()
    expect(page.locator(".verdict.good")).to_contain_text(quetta.summary["fingerprint"])
    assert wattbazaar.verify(download(page, "Download the statement"), journal=quetta.folder).accounts == 1
    assert fits_a_phone(page)

    journal = shutil.copytree(quetta.folder, site.root / "runs" / "cut") / "chain" / "transactions.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-1]))
    page.goto("#/runs/cut/bills")
    expect(page.locator(".verdict.bad")).to_contain_text("The proof failed")


def test_the_chain_leads_from_a_block_to_a_bill_that_can_be_tampered_with(page, quetta):
    page.goto("#/runs/village/chain")
    view = page.locator(".explorer .view")
    view.get_by_role("button", name="Block").last.click()
    view.get_by_role("button", name="0x").click()
    expect(view).to_contain_text("Decoded call: settle(")
    view.locator("tbody").first.get_by_role("button", name="Statement").first.click()
    expect(view.get_by_role("status")).to_contain_text("The proof holds")
    view.get_by_label("Bought (kWh) at").first.fill("99")
    expect(view.get_by_role("status")).to_contain_text("The proof fails")
    view.get_by_role("button", name="Restore the figures").click()
    expect(view.get_by_role("status")).to_contain_text("The proof holds")
    assert fits_a_phone(page)

    page.goto("#/runs/village/bills/hamlet-2bed-3")
    expect(page.locator(".verdict.good")).to_contain_text(quetta.summary["seal"])
    page.get_by_role("link", name="See it on the chain").click()
    expect(view).to_contain_text("Account hamlet-2bed-3")
    expect(view.locator("svg.balance")).to_be_visible()


def test_plan_a_front_pick_a_point_and_trade_in_it(page, site):
    change(page, "loralai-1")
    press(page, "Objective")
    page.get_by_label("Method").select_option(label="Pareto")
    press(page, "Pareto")
    page.get_by_label("Intervals").fill("2")
    press(page, "Plan")
    front = wattbazaar.PlanResult(finished(page, site, "plans")).front()
    assert fits_a_phone(page)
    page.locator(".front tbody tr").nth(1).click()
    press(page, "Trade in this point")
    run = wattbazaar.RunResult(finished(page, site))
    assert run.scenario["planned"]["cost_per_day"] == pytest.approx(front["cost"][1], rel=1e-4)
    expect(page.locator("h1")).to_have_text("loralai-1-point-2")


@pytest.mark.parametrize("name", [name for name in shipped() if not re.fullmatch("loralai-[1245]", name)])
def test_retyping_every_field_of_a_form_changes_nothing(page, name, tmp_path):
    change(page, name)
    expect(page.locator(".status")).to_have_text("Ready.")
    retyped = page.evaluate(
        """async () => {
          let count = 0;
          for (let topic = 0; topic < document.querySelectorAll(".topics button").length; topic++) {
            document.querySelectorAll(".topics button")[topic].click();
            for (let shut; (shut = document.querySelectorAll("details:not([open])")).length; ) {
              shut.forEach((node) => { node.open = true; node.ontoggle(); });
            }
            for (const input of document.querySelectorAll(".control > input")) {
              if (input.value) count += input.dispatchEvent(new Event("input"));
            }
          }
          return count;
        }"""
    )
    assert retyped > 20
    saved = shutil.copy(download(page, "Download"), tmp_path / "saved.toml")
    schema = Draft.of(saved, tmp_path).schema
    assert digest(read_document(saved).validate(schema)) == digest(read_document(name).validate(schema))


def test_the_reports_map_plays_from_a_file(browser, quetta):
    with browser.new_context(offline=True, viewport={"width": 390, "height": 800}) as context:
        report = context.new_page()
        report.goto((quetta.folder / "report.html").as_uri(), timeout=PATIENCE_MS)
        expect(report.locator(".day-map svg .zone")).to_have_count(3)
        report.get_by_label("Time of day").fill("22")
        press(report, "Play")
        expect(report.locator(".clock")).to_have_text("23:00")
        assert report.evaluate("document.documentElement.scrollWidth") <= 390
