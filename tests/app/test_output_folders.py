"""Nothing that a user put in an output folder is lost, whatever the command."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import wattbazaar
from wattbazaar import InputError
from wattbazaar.results.storage import staging
from wattbazaar.results.storage.ownership import RECORD
from wattbazaar.results.storage.staging import chosen_or_new, free_folder, staged

STORED = Path(__file__).parents[1] / "compatibility" / "format-1"
SCENARIO = """
time = { start = 2024-01-01, days = 1 }
grid = { import_price = 0.3, export_price = 0.1 }
settlement = { chain = "off" }
households = [{ name = "home", load = { file = "load.csv" } }]
"""
WRITERS = {
    "run": ["run", "s.toml", "--no-baseline"],
    "plan": ["plan", STORED / "study.toml"],
    "sweep": ["sweep", "s.toml", "--vary", "grid.import_price=0.2,0.3", "--keep", "--workers", 1],
    "comparison": ["compare", STORED / "run", "copy"],
}
PLANTED = ("notes.txt", "photos/site.jpg", "inputs/survey.csv", "baseline/notes.csv", "chain/keys.txt", "runs/a/b.txt")


@pytest.fixture(autouse=True)
def _project(cli):
    Path("s.toml").write_text(SCENARIO)
    Path("load.csv").write_text("time,kWh\n" + "".join(f"2024-01-01 {hour}:00,1\n" for hour in range(24)))
    shutil.copytree(STORED / "run", "copy")


def plant(folder, names=PLANTED):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"my {name}")


def intact(folder, names=PLANTED):
    return all((folder / name).read_text() == f"my {name}" for name in names)


def listing(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def write(cli, kind, out, *options):
    return cli(*WRITERS[kind], "--out", out, "--no-report", *options)


@pytest.mark.slow
@pytest.mark.parametrize("with_record", [True, False], ids=["new", "of the last release"])
def test_a_users_files_outlive_every_command(with_record, cli):
    fresh = {}
    for kind in WRITERS:
        assert write(cli, kind, kind).code == 0
        fresh[kind] = listing(Path(kind))
        for record in [] if with_record else list(Path(kind).rglob(RECORD)):
            record.unlink()
        plant(Path(kind))
        assert cli("report", kind).code == 0
    for first, second in itertools.product(WRITERS, repeat=2):
        folder = Path(shutil.copytree(first, f"{first}-then-{second}"))
        assert write(cli, second, folder).code == (0 if first == second == "sweep" else 2)
        assert intact(folder)
        assert write(cli, second, folder, "--force").code == 0
        assert intact(folder)
        # Nothing of the old result is left either.
        assert listing(folder) == fresh[second] | set(PLANTED)


@pytest.mark.parametrize("stored", ["run", "plan", "sweep"])
def test_folders_that_the_last_release_stored(stored, cli):
    folder = Path(shutil.copytree(STORED / stored, "old"))
    plant(folder)
    assert write(cli, "run", folder, "--force").code == write(cli, "run", "fresh").code == 0
    assert intact(folder)
    assert listing(folder) == listing(Path("fresh")) | set(PLANTED)


@pytest.mark.slow
def test_files_outlive_the_commands_that_work_in_a_run(cli):
    folder = Path("out")
    assert cli("run", "s.toml", "--out", folder).code == 0
    plant(folder)
    for command in (["settle", "--chain", "embedded"], ["verify"], ["statement", "home"], ["report"]):
        assert cli(command[0], folder, *command[1:]).code == 0
        assert intact(folder)
    assert cli("demo", "--out", folder, "--force").code in (0, 2)
    assert intact(folder)
    assert write(cli, "run", folder, "--force").code == 0
    assert not (folder / "chain" / "transactions.jsonl").exists()


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("heading", ["summary.json", "plan.json", "sweep.json", "comparison.json"])
def test_a_strangers_folder_is_not_taken_for_ours(heading, kind, cli):
    folder = Path("thesis")
    plant(folder, [*PLANTED, "results.csv"])
    (folder / heading).write_text('{"format": 1, "name": "chapter 3"}')
    before = listing(folder)
    for options in ([], ["--force"]):
        assert "holds other files" in write(cli, kind, folder, *options).err
    assert cli("report", folder).code == 2
    assert listing(folder) == before
    assert intact(folder, ["results.csv"])


def test_a_users_file_under_one_of_our_names(cli):
    folder = Path("out")
    write(cli, "run", folder)
    plant(folder, ["report.html", "results.csv"])
    for refused in (
        cli("report", folder),
        write(cli, "run", folder, "--force"),
        write(cli, "sweep", folder, "--force"),
    ):
        assert (refused.code, "was not written by wattbazaar" in refused.err) == (2, True)
    assert intact(folder, ["report.html", "results.csv"])
    assert (folder / "summary.json").is_file()


def test_a_clash_that_shows_only_at_the_end_loses_neither(cli):
    folder = Path(shutil.copytree(STORED / "sweep", "out"))
    plant(folder, ["inputs/load.csv"])
    assert "The new results are in" in write(cli, "run", folder, "--force").err
    assert intact(folder, ["inputs/load.csv"])
    assert Path("out-2/summary.json").is_file()


def test_a_run_in_place_keeps_the_edits_but_never_replaces_its_plan(cli):
    write(cli, "run", "out")
    edited = "# my reasons\n" + Path("out/scenario.toml").read_text()
    Path("out/scenario.toml").write_text(edited)
    again = cli("run", "out/scenario.toml", "--out", "out", "--force", "--no-report")
    assert (again.code, Path("out/scenario.edited.toml").read_text()) == (0, edited)
    plan = Path(shutil.copytree(STORED / "plan", "plan"))
    for command in (["run"], ["sweep", "--seeds", 2]):
        assert (
            "holds the plan whose scenario.toml" in cli(*command, plan / "scenario.toml", "--out", plan, "--force").err
        )
    assert listing(plan) == listing(STORED / "plan")


def small_result(out, content="new", **options):
    with staged(out, **options) as stage:
        (stage / "summary.json").write_text('{"format": 1}')
        (stage / "part").mkdir()
        (stage / "part" / "table.parquet").write_text(content)


def test_a_record_reaches_nothing_outside_its_folder():
    plant(Path("elsewhere"), ["a.txt"])
    small_result(Path("out"))
    Path("out/link").symlink_to(Path("elsewhere").resolve())
    record = json.loads(Path("out", RECORD).read_text())
    record["files"] |= dict.fromkeys(["../elsewhere/a.txt", "link/a.txt", str(Path("elsewhere/a.txt").resolve())])
    Path("out", RECORD).write_text(json.dumps(record))
    small_result(Path("out"), force=True)
    assert intact(Path("elsewhere"), ["a.txt"])


@pytest.mark.parametrize("failing_move", range(4))
def test_a_replacement_that_fails_leaves_the_old_result(failing_move, monkeypatch):
    small_result(Path("out"), "old")
    moves = iter(range(100))
    real = staging._move

    def move(source, destination):
        if next(moves) == failing_move:
            raise PermissionError
        real(source, destination)

    monkeypatch.setattr(staging, "_move", move)
    with pytest.raises(PermissionError):
        small_result(Path("out"), force=True)
    assert listing(Path("out")) == {RECORD, "summary.json", "part/table.parquet"}
    assert Path("out/part/table.parquet").read_text() == "old"


def test_runs_started_together_get_different_folders():
    barrier = threading.Barrier(6)

    def start(number):
        barrier.wait()
        with chosen_or_new(None, Path("runs"), "village") as folder:
            barrier.wait()
            small_result(folder, str(number))

    threads = [threading.Thread(target=start, args=[number]) for number in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(path.read_text() for path in Path("runs").glob("*/part/*")) == list("012345")


@pytest.mark.skipif(sys.platform == "win32", reason="kills by a signal")
def test_what_a_killed_run_left_is_cleared_and_a_live_ones_is_not():
    code = (
        "import os, pathlib; from wattbazaar.results.storage.staging import staged\n"
        "with staged(pathlib.Path('runs/killed')): os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    old = Path("runs/.old.0123abcd.partial")
    old.mkdir()
    os.utime(old, (0, 0))
    assert len(list(Path("runs").iterdir())) == 2
    with staged(Path("runs/live")) as stage:
        small_result(Path("runs/next"))
        assert stage.is_dir()
    assert sorted(path.name for path in Path("runs").iterdir()) == ["live", "next"]


@pytest.mark.parametrize("kind", [pytest.param(kind, marks=[pytest.mark.slow] * (kind != "run")) for kind in WRITERS])
def test_a_failed_report_keeps_the_results(kind, cli, monkeypatch):
    def fail():
        raise RuntimeError("no ink")

    monkeypatch.setattr("wattbazaar.results.report.page.get_plotlyjs", fail)
    failed = cli(*WRITERS[kind], "--out", "out")
    assert (failed.code, "no ink" in failed.err, "wattbazaar report" in failed.err) == (1, True, True)
    assert {"summary.json", "plan.json", "results.csv", "comparison.json"} & listing(Path("out"))


def test_running_out_of_memory_is_a_message_and_leaves_nothing(cli, monkeypatch):
    monkeypatch.setattr("wattbazaar.experiments.simulating.simulate", lambda *_: bytearray(2**60))
    failed = cli("run", "s.toml")
    assert (failed.code, "not enough memory; try fewer days" in failed.err) == (1, True)
    assert not Path("runs").exists()


NAMES = ["Łódź", "गाँव", "หมู่บ้าน", "کوئٹہ\u200f", "山田\u3000太郎", "Ọ̀yọ́"]


def test_names_in_any_script(simulate):
    homes = [{"name": name, "load": {"kw": 1}} for name in NAMES]
    result = simulate(grid={"import_price": 0.3}, households=homes)
    assert set(NAMES) <= set(wattbazaar.RunResult(result.folder).bills["participant"])
    folders = [free_folder(Path(), name).name for name in [*NAMES[:3], "a/b: c", "CON", "村" * 120]]
    assert folders == [*NAMES[:3], "a-b-c", "_CON", "村" * 50]


def test_names_print_on_any_console():
    Path("m.csv").write_text(Path("load.csv").read_text().replace("kWh", "Łukasz 村 (kWh)"), encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [sys.executable, "-m", "wattbazaar", "inspect", "m.csv"], env=environment, capture_output=True
    )
    assert (done.returncode, rb'column = "\u0141ukasz \u6751 (kWh)"' in done.stdout) == (0, True)


def test_a_result_that_arrives_second_is_kept_beside_the_first():
    with pytest.raises(InputError, match="The new results are in"), staged(Path("out")):
        small_result(Path("out"))
    assert Path("out/summary.json").is_file()
    assert Path("out-2").is_dir()
