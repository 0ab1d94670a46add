"""How long work tells its caller how far it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""Called with the stage's name, the steps done and, where known, the steps in all. It may raise to cancel."""


def silent(stage: str, done: int, total: int | None) -> None:
    """Progress that nobody watches."""
