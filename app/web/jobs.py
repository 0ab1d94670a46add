"""Runs and plans, one at a time, in a process that can be stopped even inside a solver."""

import multiprocessing
import shutil
import signal
import threading
import time
import traceback
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import wattbazaar
from wattbazaar.core.errors import CheckError, InputError, InputWarning

_GRACE_SECONDS = 1.5
"""How long a cancelled job has to stop by itself, which saves starting another process."""
_CANCEL = "cancel"


@dataclass
class Job:
    """A call of `wattbazaar.run` or `wattbazaar.plan`, and how far it is."""

    function: str
    source: Any
    out: Path
    options: dict[str, Any] = field(default_factory=dict)
    state: str = "running"
    """Then "done", "failed" or "cancelled"."""
    stage: str = "Starting"
    done: int = 0
    total: int | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    began: float = field(default_factory=time.monotonic)
    cancelled_at: float | None = None


class Jobs:
    def __init__(self) -> None:
        self.latest: Job | None = None
        self._process: BaseProcess | None = None
        self._watcher: threading.Thread | None = None
        self._lock = threading.Lock()

    def start_worker(self) -> None:
        """Unless there is one. It loads the libraries while the user is still choosing."""
        if self._process is None or not self._process.is_alive():
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(target=_work, args=[theirs], daemon=True)
            self._process.start()
            theirs.close()

    def submit(self, job: Job) -> None:
        with self._lock:
            if self.latest and self.latest.state == "running":
                raise InputError(f"{self.latest.out.name} is still being worked on; wait for it, or cancel it")
            self.start_worker()
            self.latest = job
            self._watcher = threading.Thread(target=self._watch, args=[job], daemon=True)
            self._watcher.start()

    def cancel(self) -> None:
        if self.latest and self.latest.cancelled_at is None:
            self.latest.cancelled_at = time.monotonic()

    def close(self) -> None:
        self.cancel()
        if self._watcher:
            self._watcher.join()
        self._stop_worker()

    def _stop_worker(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None

    def _watch(self, job: Job) -> None:
        try:
            state = self._follow(job)
        except (EOFError, OSError):
            state = "failed"
            job.error = "the work stopped without a word, perhaps for lack of memory; try fewer days"
            self._stop_worker()
        for partial in job.out.parent.glob(f".{job.out.name}.{'?' * 8}.partial"):
            shutil.rmtree(partial, ignore_errors=True)
        job.state = state

    def _follow(self, job: Job) -> str:
        self._pipe.send((job.function, job.source, {"out": job.out, **job.options}))
        asked = False
        while job.cancelled_at is None or time.monotonic() < job.cancelled_at + _GRACE_SECONDS:
            if job.cancelled_at is not None and not asked:
                self._pipe.send(_CANCEL)
                asked = True
            if self._pipe.poll(0.1):
                kind, *told = self._pipe.recv()
                if kind != "progress":
                    job.error, job.warnings = told
                    return str(kind)
                job.stage, job.done, job.total = told
        self._stop_worker()
        return "cancelled"


class _Cancelled(BaseException):
    pass


def _work(pipe: Connection) -> None:
    """The worker's life. Ctrl-C is for the server, which then ends this process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    wattbazaar.MarketModel  # noqa: B018 - Loads the libraries.
    with suppress(EOFError, OSError):
        while True:
            if (message := pipe.recv()) != _CANCEL:
                pipe.send(_perform(pipe, *message))


def _perform(pipe: Connection, function: str, source: Any, options: dict[str, Any]) -> tuple[Any, ...]:
    def progress(stage: str, done: int, total: int | None) -> None:
        if pipe.poll():
            raise _Cancelled
        pipe.send(("progress", stage, int(done), total and int(total)))

    state = "done"
    message = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            getattr(wattbazaar, function)(source, progress=progress, **options)
        except _Cancelled:
            state = "cancelled"
        except (InputError, CheckError, OSError) as error:
            state = "failed"
            message = str(error)
        except Exception as error:
            traceback.print_exc()
            state = "failed"
            message = f"wattbazaar failed with {error!r}; the terminal has the details"
    return state, message, list(dict.fromkeys(str(one.message) for one in caught if one.category is InputWarning))
