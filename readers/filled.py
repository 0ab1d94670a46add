"""A count of the slots that rest on filled gaps, over every file that is read for one run."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FILLED: ContextVar[dict[str, int]] = ContextVar("filled")


@contextmanager
def counting_filled() -> Iterator[dict[str, int]]:
    """Collect, for each key that names a file read meanwhile, how many of its slots were filled."""
    token = _FILLED.set({})
    try:
        yield _FILLED.get()
    finally:
        _FILLED.reset(token)


def note_filled(place: str, slots: int) -> None:
    _FILLED.get({})[place] = slots
