"""Jobs on a Dask cluster, whose workers need share no disk with the caller."""

import shutil
import uuid
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from wattbazaar.core.errors import CheckError, InputError, InputWarning
from wattbazaar.experiments.executors.packing import pack, unpack
from wattbazaar.experiments.executors.processes import WorkerDiedError

P = ParamSpec("P")
T = TypeVar("T")

CONNECT_SECONDS = 15.0


class ClusterError(CheckError):
    """The cluster failed, through no fault of a job."""


class _Files(WorkerPlugin):  # type: ignore[misc]
    """Puts the input files on every worker, including those that join later or are restarted."""

    def __init__(self, name: str, contents: dict[str, bytes]) -> None:
        self.name = name
        self._contents = contents

    def setup(self, worker: Any) -> None:
        for place, content in self._contents.items():
            path = Path(worker.local_directory, self.name, place)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(Path(worker.local_directory, self.name), ignore_errors=True)


def _own_copy(folder: str, place: str) -> Path:
    return Path(get_worker().local_directory, folder, place).resolve()


def _call(release: str, job: bytes) -> Any:
    if (found := version("wattbazaar")) != release:
        raise ClusterError(f"a worker has wattbazaar {found}; install {release} there, as here")
    function, arguments, options = unpack(job)
    return function(*arguments, **options)


class Cluster(Executor):
    """Leaving the `with` block abandons unfinished jobs, removes the files from the workers and disconnects."""

    def __init__(self, scheduler: str, files: Iterable[Path]) -> None:
        self._label = f"--scheduler {scheduler}"
        self._name = f"wattbazaar-{uuid.uuid4().hex}"
        self._places = {file: f"{number}/{file.name}" for number, file in enumerate(sorted(set(files)))}
        self._release = version("wattbazaar")
        self._running: dict[Future[Any], Any] = {}
        plugin = _Files(self._name, {place: file.read_bytes() for file, place in self._places.items()})
        try:
            self._client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cure = "start one with `dask scheduler` and give its address, such as tcp://127.0.0.1:8786"
            raise InputError(f"{self._label}: no Dask scheduler answers there ({error}); {cure}") from None
        try:
            self._client.register_plugin(plugin, name=self._name)
            if not self._client.nthreads():
                warnings.warn(f"{self._label}: has no workers yet; waiting for them", InputWarning, stacklevel=2)
        except BaseException as error:
            self.shutdown()
            if not isinstance(error, Exception):
                raise
            cure = f"the scheduler and each worker need wattbazaar {self._release}"
            raise InputError(f"{self._label}: the workers could not be prepared ({error}); {cure}") from None

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        own_copies = {file: (_own_copy, (self._name, place)) for file, place in self._places.items()}
        job = pack((fn, args, kwargs), own_copies)
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()
        if self._client.status != "running":
            raise self._lost()
        remote = self._client.submit(_call, self._release, job, pure=False)
        self._running[future] = remote
        # Waiting on the client's own loop fetches each result at once, and gets it again if its worker dies first.
        self._client.loop.add_callback(self._relay, remote, future)
        return future

    def _lost(self) -> ClusterError:
        return ClusterError(f"{self._label}: the connection was lost; run the same command again to resume")

    async def _relay(self, remote: Any, future: Future[Any]) -> None:
        try:
            future.set_result(await remote)
        except KilledWorker:
            future.set_exception(WorkerDiedError())
        except BaseException as error:
            future.set_exception(error if remote.status == "error" else self._lost())
        self._running.pop(future, None)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._client.status == "running":
            with suppress(Exception):
                self._client.cancel(list(self._running.values()))
                self._client.unregister_worker_plugin(self._name)
        self._client.close()
