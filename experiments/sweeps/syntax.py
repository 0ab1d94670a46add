"""What `--vary` and `--variant` take."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from wattbazaar.core.errors import InputError
from wattbazaar.scenarios.loading.overrides import parse_value

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_SPAN = re.compile(rf"{_NUMBER}\.\.(?!\.){_NUMBER}(?::\s*(\d+)\s*)?")
_TOKEN = re.compile(r"""(?<!\w)"(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|[\[\]{},]""")


@dataclass(frozen=True)
class Span:
    """The numbers from `first` to `last`."""

    first: float
    last: float
    steps: int | None = None
    whole: bool = False
    """Whether the key takes only whole numbers."""

    def at(self, share: float, among: int = 1) -> float:
        """The value that far along, with few more digits than tell it from its neighbours `among` so many."""
        value = self.first + share * (self.last - self.first)
        if self.whole:
            return round(value)
        magnitude = math.floor(math.log10(abs(self.last - self.first)))
        significant = 3 if among <= 200 else 4 if among <= 2000 else 6
        return round(value, significant - magnitude) + 0.0  # Adding zero turns -0.0 into 0.0.

    def spaced(self, steps: int) -> list[float]:
        """That many evenly spaced values, less those that rounding makes equal."""
        first = round(self.first) if self.whole else self.first
        last = round(self.last) if self.whole else self.last
        inner = [self.at(step / (steps - 1), steps) for step in range(1, steps - 1)]
        return list(dict.fromkeys([first, *inner, last]))


def split(text: str, label: str) -> list[str]:
    """Cut at each comma that is outside quotes, brackets and braces."""
    parts = []
    start = 0
    depth = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "," and not depth:
            parts.append(text[start : token.start()])
            start = token.end()
    if depth:
        raise InputError(f"{label}: a bracket or brace is not closed; put the whole argument in single quotes")
    return [*parts, text[start:]]


def plain(value: Any) -> Any:
    """A value as a TOML file would give it; None for one that removes its key."""
    if hasattr(value, "tolist") and not isinstance(value, type):  # From NumPy or pandas.
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    return None if value == "" else value


def values_of(key: str, given: Any) -> Span | list[Any]:
    """The values of one varied key, from a list of them or from text."""
    label = f"--vary {key}"
    if isinstance(given, str):
        if span := _SPAN.fullmatch(given):
            return _span(float(span[1]), float(span[2]), int(span[3]) if span[3] else None, label)
        given = [parse_value(part) for part in split(given, label)]
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(f'{label}: give a list of values, or a range such as "0..1"')
    values = [plain(value) for value in given]
    if all(value is None for value in values):
        raise InputError(f"{label}: has no values; write KEY=A,B,C or KEY=LOW..HIGH")
    for place, value in enumerate(values):
        if value in values[:place]:
            shown = "an empty value" if value is None else getattr(value, "__name__", value)
            raise InputError(f"{label}: has {shown} twice; give each value once")
    return values


def _span(first: float, last: float, steps: int | None, label: str) -> Span:
    if first == last or not math.isfinite(last - first):
        raise InputError(f"{label}: a range needs two different, finite ends")
    if steps is not None and not 2 <= steps <= 10_000:
        raise InputError(f"{label}: a range has from 2 to 10,000 steps, not {steps}")
    return Span(first, last, steps)


def parse_vary(arguments: Iterable[str] | None) -> dict[str, str]:
    """Turn KEY=VALUES arguments into what `sweep` takes."""
    vary: dict[str, str] = {}
    for argument in arguments or ():
        key, equals, values = (part.strip() for part in argument.partition("="))
        if not equals or not key:
            raise InputError(f"--vary {argument}: write KEY=A,B,C, such as policy.vat=0,0.1,0.2")
        if key in vary:
            raise InputError(f"--vary {key}: is given twice; list all its values in one, and quote any braces")
        vary[key] = values
    return vary


def parse_variants(arguments: Iterable[str] | None) -> dict[str, dict[str, Any]]:
    """Turn "NAME: KEY=VALUE, KEY=VALUE" arguments into what `sweep` takes."""
    variants: dict[str, dict[str, Any]] = {}
    for argument in arguments or ():
        name, colon, rest = (part.strip() for part in argument.partition(":"))
        settings = [setting.partition("=") for setting in split(rest, f"--variant {name}")]
        if not colon or not name or not all(key.strip() and equals for key, equals, _ in settings):
            raise InputError(f"--variant {argument}: write 'NAME: KEY=VALUE, KEY=VALUE', such as 'tax: policy.vat=0.1'")
        if name in variants:
            raise InputError(f"--variant {name}: is given twice; names must differ")
        variants[name] = {key.strip(): parse_value(value) for key, _, value in settings}
    return variants
