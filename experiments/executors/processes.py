"""A pool of local worker processes.

Unlike the standard library's pool, it never imports the caller's script, so that needs no `__main__` guard; a worker
that dies takes only its own job with it; and workers end with their parent, however that ends. loky has only
the first of these: one dead worker fails all its pending jobs, and its workers outlive a parent that is killed.
"""

import gc
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

from wattbazaar.core.errors import CheckError
from wattbazaar.experiments.executors.packing import pack, unpack

P = ParamSpec("P")
T = TypeVar("T")

_ATTEMPTS = 2
# Arrow sizes its pool by OMP_NUM_THREADS too.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class WorkerDiedError(CheckError):
    """A job ended its worker each time it was tried."""

    def __init__(self, message: str = "its worker process died each time it was tried, perhaps out of memory") -> None:
        super().__init__(message)


class _Worker:
    def __init__(self) -> None:
        self._scratch = tempfile.mkdtemp(prefix="wattbazaar-worker-")
        # In a notebook, the empty entry stands for the working folder, with the user's modules.
        search_path = os.pathsep.join(entry or os.curdir for entry in sys.path)
        surroundings = {"PYTHONPATH": search_path, "TMPDIR": self._scratch}
        # In a session of its own, Ctrl-C reaches only the parent, which then ends it.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | surroundings,
            start_new_session=True,
        )

    def ask(self, job: bytes) -> bytes | None:
        """The answer, or None if the process died."""
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        try:
            pickle.dump(job, self.process.stdin)
            self.process.stdin.flush()
            answer: bytes = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return answer

    def close(self) -> None:
        self.process.kill()
        with suppress(OSError), self.process:
            pass
        shutil.rmtree(self._scratch, ignore_errors=True)


class Processes(ThreadPoolExecutor):
    """Each thread hands its jobs to a process of its own. Leaving the `with` block abandons unfinished jobs."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._workers: dict[int, _Worker] = {}
        self._lock = threading.Lock()
        self._closing = False

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return super().submit(self._call, pack((fn, args, kwargs)))

    def _call(self, job: bytes) -> Any:
        thread = threading.get_ident()
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._closing:
                    break
                if thread not in self._workers:
                    self._workers[thread] = _Worker()
                worker = self._workers[thread]
            if (answer := worker.ask(job)) is not None:
                result, error = pickle.loads(answer)
                if error is not None:
                    raise error
                return result
            with self._lock:
                self._workers.pop(thread).close()
        raise WorkerDiedError

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closing = True
            for worker in self._workers.values():
                worker.process.kill()
        self.shutdown(cancel_futures=True)
        while self._workers:
            self._workers.popitem()[1].close()


def _answer(job: bytes) -> bytes:
    try:
        function, arguments, options = unpack(job)
        return pickle.dumps((function(*arguments, **options), None))
    except Exception as error:
        error.add_note(f"On the worker:\n{traceback.format_exc()}")
        try:
            # Some exceptions pickle but do not unpickle, which must come to light here and not in the parent.
            return pickle.dumps((None, pickle.loads(pickle.dumps(error))))
        except Exception:
            return pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}")))


def serve() -> None:
    """Answer jobs from standard input until it closes. Whatever a job prints goes to standard error."""
    asked = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    # The pipes now have descriptors of their own, so that a job can neither read from nor print to them.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            while True:
                jobs.put(pickle.load(asked))
        shutil.rmtree(sys.argv[1], ignore_errors=True)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    # Importing the libraries makes many objects and no garbage; collecting less often shortens the start.
    gc.set_threshold(50_000)
    try:
        while True:
            answer = _answer(jobs.get())
            sys.stdout.flush()
            with suppress(BrokenPipeError):
                pickle.dump(answer, answers)
                answers.flush()
    finally:
        os._exit(1)
