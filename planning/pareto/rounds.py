"""Run a round of solves here or on workers, saving each answer as it comes."""

import hashlib
import json
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from wattbazaar.planning.common.design import Context
from wattbazaar.planning.pareto.model import Model, RelaxedModel, Request, Solution

FORMAT = 2

Job = Request | Solution
"""A request to solve, or a relaxed solution to repair."""

_worker = threading.local()


def _as_json(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


def _answer(model: Model, job: Job, cuts: Sequence[Any]) -> str:
    if isinstance(job, Request):
        return _as_json(asdict(model.solve(job, cuts)))
    assert isinstance(model, RelaxedModel)
    return _as_json(asdict(model.repair(job, cuts)))


def _answer_on_worker(search: str, build: Callable[[], Model], job: Job, cuts: Sequence[Any]) -> str:
    """Each worker thread builds the model once for a search."""
    if getattr(_worker, "search", None) != search:
        _worker.model = build()
        _worker.search = search
    return _answer(_worker.model, job, cuts)


class Journal:
    """Answers by job, a line each. A line that an interruption cut short is solved again."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.answers: dict[str, Solution] = {}
        if path is not None and path.is_file():
            for line in path.read_bytes().splitlines():
                try:
                    entry = json.loads(line)
                    if entry["format"] == FORMAT:
                        self.answers[entry["job"]] = Solution(**entry["answer"])
                except (ValueError, KeyError, TypeError):
                    continue

    def add(self, job: str, answer: str) -> None:
        self.answers[job] = Solution(**json.loads(answer))
        if self._path is not None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f'\n{{"format": {FORMAT}, "job": "{job}", "answer": {answer}}}')


class Rounds(ExitStack):
    """Answers jobs a round at a time. Use it in a `with` block, which stops the workers."""

    def __init__(self, build: Callable[[], Model], context: Context) -> None:
        super().__init__()
        self.model = build()
        self.resumed = 0
        self._build = build
        self._context = context
        self._search = uuid.uuid4().hex
        self._journal = Journal(context.checkpoints / "pareto.jsonl" if context.checkpoints else None)
        self._saved = set(self._journal.answers)
        self._cuts: list[Any] = []
        self._executor: Executor | None = None

    def run(self, jobs: Sequence[Job], tick: Callable[[int], None]) -> list[Solution]:
        """The answers, in the order of the jobs. `tick` is told how many are in."""
        keys = [hashlib.sha256(_as_json([self.model.maximised, asdict(job)]).encode()).hexdigest() for job in jobs]
        self.resumed += sum(key in self._saved for key in keys)
        waiting = {key: job for key, job in zip(keys, jobs, strict=True) if key not in self._journal.answers}
        tick(len(jobs) - len(waiting))
        with ExitStack() as pending:
            for done, (key, answer) in enumerate(self._answers(waiting, pending), 1):
                self._journal.add(key, answer)
                tick(len(jobs) - len(waiting) + done)
        answers = [self._journal.answers[key] for key in keys]
        self._cuts = self._cuts + [cut for answer in answers for cut in answer.cuts]
        return [replace(answer, cuts=()) for answer in answers]

    def _answers(self, jobs: dict[str, Job], pending: ExitStack) -> Iterator[tuple[str, str]]:
        if self._context.executor is None or not jobs:
            for key, job in jobs.items():
                yield key, _answer(self.model, job, self._cuts)
            return
        if self._executor is None:
            self._executor = self.enter_context(self._context.executor())
        futures = {}
        for key, job in jobs.items():
            future = self._executor.submit(_answer_on_worker, self._search, self._build, job, self._cuts)
            pending.callback(future.cancel)
            futures[future] = key
        for future in as_completed(futures):
            yield futures[future], future.result()
