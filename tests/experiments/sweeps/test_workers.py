import os
import socket
import subprocess
import sys
import time

import psutil
import pytest

import wattbazaar
from wattbazaar import CheckError, InputError
from wattbazaar.experiments.executors.processes import WorkerDiedError
from wattbazaar.experiments.executors.workers import start_workers

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


def test_local_workers_have_one_thread_pass_on_errors_outlive_a_death_and_end_with_the_block():
    with start_workers(1) as pool:
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        with pytest.raises(ValueError, match="invalid literal"):
            pool.submit(int, "x").result()
        with pytest.raises(WorkerDiedError):
            pool.submit(os._exit, 1).result()
        worker = pool.submit(os.getpid).result()
        pool.submit(time.sleep, 3600)
    assert not psutil.pid_exists(worker)


def test_workers_end_when_a_script_with_no_main_guard_is_killed(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, time\nfrom wattbazaar.experiments.executors.workers import start_workers\npool = start_workers(1)\n"
        "print(pool.submit(os.getpid).result(), flush=True)\npool.submit(time.sleep, 3600).result()\n"
    )
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as script:
        worker = int(script.stdout.readline())
        script.kill()
        # The worker shares the script's standard error, so that ends only when the worker has.
        assert script.communicate(timeout=120) == (b"", b"")
    assert worker != script.pid


def test_a_scheduler_that_does_not_answer_is_named(cli, street, monkeypatch, tmp_path):
    monkeypatch.setattr("wattbazaar.experiments.executors.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = cli("sweep", street, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        assert (done.code, "no Dask scheduler answers there" in done.err) == (2, True)
        assert not (tmp_path / "sweeps").exists()
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"wattbazaar\[cluster\]"):
            start_workers(1, f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.slow
def test_results_are_the_same_with_one_worker_two_and_a_cluster_though_a_worker_is_killed(
    street, tmp_path, untimed, monkeypatch
):
    from distributed import LocalCluster

    meter, once = tmp_path / "load.csv", tmp_path / "once"
    meter.write_text("time,kw\n" + "".join(f"2024-01-01 {hour:02}:00,{hour / 10}\n" for hour in range(24)))
    with street.open("a") as file:
        file.write('[[households]]\nname = "own"\nagent = "minds.py:Fussy"\nload = { file = "load.csv", unit = "kW" }')
    # While this file exists, the worker that reaches the middle of the sweep removes it and is killed.
    monkeypatch.setenv("KILL_ONCE", str(once))

    def sweep(name, **options):
        vary = {"policy.vat": [0, 0.1, 0.3]}
        return wattbazaar.sweep(street, vary, seeds=5, out=tmp_path / name, report=False, **options)

    def remove_inputs(stage, done, total):
        if stage == "Running" and done == 0:
            meter.unlink()
            (tmp_path / "minds.py").unlink()

    assert sweep("one", workers=1).results["status"].value_counts().to_dict() == {"ok": 10, "failed": 5}
    once.touch()
    sweep("two", workers=2)
    assert not once.exists()
    once.touch()
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path / "dask", **LOOPBACK) as cluster:
        sweep("cluster", scheduler=cluster.scheduler_address, progress=remove_inputs)
        assert not [name for name in cluster.scheduler.worker_plugins if name.startswith("wattbazaar")]
    assert not once.exists()
    assert not meter.exists()
    assert untimed(tmp_path / "one") == untimed(tmp_path / "two") == untimed(tmp_path / "cluster")


@pytest.mark.slow
def test_a_lost_scheduler_stops_the_sweep_with_its_runs_kept_and_its_client_closed(street, tmp_path):
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **LOOPBACK) as cluster:

        def lose(stage, done, total):
            if stage == "Running" and done == 1:
                cluster.close()

        with pytest.raises(CheckError, match="connection was lost"):
            wattbazaar.sweep(
                street, seeds=9, scheduler=cluster.scheduler_address, workers=2, out=tmp_path / "out", progress=lose
            )
    assert all(client.status == "closed" for client in Client._instances)
    kept = wattbazaar.SweepResult(tmp_path / "out").results
    assert set(kept["status"]) == {"ok"}


@pytest.mark.slow
def test_a_run_that_always_ends_its_worker_is_recorded(street):
    overrides = {"households.home.agent": "minds.py:Fussy"}
    result = wattbazaar.sweep(street, {"policy.vat": [0.9, 0]}, overrides=overrides, workers=2, report=False)
    assert result.results["status"].tolist() == ["failed", "ok"]
    assert "worker process died" in result.failures["error"].item()
