"""The errors and warnings that users see."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input. The message names the file, the place, the cause and the cure. The command exits 2."""


class CheckError(Exception):
    """A check failed or no solution exists. The command exits 1."""


class InputWarning(UserWarning):
    """Input that can be used, but may not be what was meant."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question or, with none near, the choices."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f"did you mean '{by_lower[near[0]]}'?"
    if not choices:
        return "there are none"
    return "choose from " + ", ".join(choices[:25]) + (", ..." if len(choices) > 25 else "")
