"""The workers that sweeps and long searches run on."""

import multiprocessing
from concurrent.futures import Executor, ProcessPoolExecutor


def start_workers(workers: int, scheduler: str | None = None) -> Executor:
    """Local processes or, given a scheduler's address, a Dask cluster."""
    if scheduler is not None:
        from distributed import Client

        executor: Executor = Client(scheduler).get_executor(pure=False)
        return executor
    return ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))
