"""The workers that sweeps and long searches run on."""

import importlib.util
import os
from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path

from wattbazaar.core.errors import InputError


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_workers(workers: int, scheduler: str | None = None, files: Iterable[Path] = ()) -> Executor:
    """Local processes or, given a scheduler's address, a Dask cluster. Use the result in a `with` block.

    On a cluster, each `Path` among a job's arguments that is one of `files` becomes the path of the worker's own copy.
    A job whose worker keeps dying raises `processes.WorkerDiedError`.
    """
    if scheduler is None:
        from wattbazaar.experiments.executors.processes import Processes

        return Processes(workers)
    if importlib.util.find_spec("distributed") is None:
        raise InputError(f"--scheduler {scheduler}: needs Dask; install it with: pip install 'wattbazaar[cluster]'")
    from wattbazaar.experiments.executors.cluster import Cluster

    return Cluster(scheduler, files)
