"""Do the runs that a sweep still lacks, here or on workers, saving each as it ends."""

import importlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from wattbazaar.core.progress import Progress
from wattbazaar.core.sections import Heading
from wattbazaar.experiments.executors.processes import WorkerDiedError
from wattbazaar.experiments.executors.workers import start_workers, usable_cores
from wattbazaar.experiments.sweeps.cases import Case
from wattbazaar.experiments.sweeps.folder import OpenSweep
from wattbazaar.experiments.sweeps.job import Extras, failure, run_once, unpack
from wattbazaar.results.storage.sweep_journal import run_name
from wattbazaar.scenarios.loading.writing import files_of

_QUEUED_FOR_EACH_WORKER = 4
_MOST_ON_A_CLUSTER = 2000

Answer = tuple[dict[str, Any], bytes | None]


@dataclass
class Runner:
    """Hands the runs of one sweep to its workers."""

    label: str
    seeds: Sequence[int]
    extras: Extras
    workers: int | None
    scheduler: str | None
    progress: Progress
    check: Callable[[dict[str, Any]], None]
    """Sees the figures of the first run that succeeds, and may raise."""
    stack: ExitStack
    """Stops the workers."""
    _executor: Executor | None = field(default=None, init=False)
    _checked: bool = field(default=False, init=False)

    def connect(self, cases: Sequence[Case]) -> None:
        """Make the workers ready. Local ones start with their first run; one worker is this process itself."""
        count = self.workers or min(usable_cores(), len(cases) * len(self.seeds))
        if self.scheduler is not None or count > 1:
            files = (file for case in cases if case.spec for file in files_of(case.spec))
            self._executor = self.stack.enter_context(start_workers(count, self.scheduler, files))

    def run(self, sweep: OpenSweep, cases: Sequence[Case], stage: str = "Running") -> None:
        # Seed by seed, so that a sweep that is stopped early has whole pairs.
        jobs = {
            run_name(case.digest, seed): (case.spec, seed)
            for seed in self.seeds
            for case in cases
            if case.spec and case.digest
        }
        done = [name for name in jobs if name in sweep.records]
        for name in done:
            self._see(sweep.records[name])
        if done and stage == "Running":
            stage = f"Resuming, with {len(done):,} of {len(jobs):,} runs done"
        self.progress(stage, len(done), len(jobs))
        waiting = {name: job for name, job in jobs.items() if name not in sweep.records}
        for count, (name, (record, archive)) in enumerate(self._answers(waiting), len(done) + 1):
            if archive is not None:
                unpack(archive, sweep.folder / "runs" / name)
            sweep.add(name, record)
            self._see(record)
            self.progress(stage, count, len(jobs))

    def _see(self, record: dict[str, Any]) -> None:
        if not self._checked and "figures" in record:
            self._checked = True
            self.check(record["figures"])

    def _answers(self, jobs: dict[str, tuple[Heading, int]]) -> Iterator[tuple[str, Answer]]:
        if self._executor is None:
            for name, job in jobs.items():
                yield name, run_once(*job, self.label, self.extras)
            return
        if self.scheduler is None:
            most = _QUEUED_FOR_EACH_WORKER * (self.workers or usable_cores())
        else:
            most = self.workers or _MOST_ON_A_CLUSTER
        waiting = iter(jobs.items())
        running: dict[Future[Answer], str] = {}
        while True:
            for name, job in itertools.islice(waiting, most - len(running)):
                running[self._executor.submit(run_once, *job, self.label, self.extras)] = name
            if not running:
                return
            # Loaded while the workers start, rather than afterwards with the other cores idle.
            importlib.import_module("wattbazaar.results.report.sweeps.report")
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                try:
                    answer = future.result()
                except WorkerDiedError as error:
                    answer = failure(error), None
                yield running.pop(future), answer
