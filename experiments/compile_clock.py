"""Notice when numba compiles: to tell the user why the first run is slow, and to keep it out of the timings."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from wattbazaar.core.progress import Progress

STAGE = "Compiling the inner loops, which only the first run does"


class CompileClock(event.Listener):  # type: ignore[misc]
    """The CPU time of the outermost of nested events. `announce` is called as each of those starts."""

    def __init__(self, announce: Callable[[], None] = lambda: None) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._began = 0.0
        self._announce = announce

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._began = time.process_time()
            self._announce()

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.process_time() - self._began


@contextmanager
def watching_compiler(progress: Progress) -> Iterator[CompileClock]:
    """Its clock counts compiling kernels and loading them from disk; only compiling is announced."""
    clock = CompileClock()
    announcer = CompileClock(lambda: progress(STAGE, 0, None))
    with event.install_listener("numba:compiler_lock", clock), event.install_listener("numba:compile", announcer):
        yield clock
