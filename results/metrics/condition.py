"""What `--target` takes."""

import operator
import re
from dataclasses import dataclass

from wattbazaar.core.errors import InputError

_SIGNS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_CONDITION = re.compile(r"\s*([^<>=]*[^<>=\s])\s*([<>]=?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*(%?)\s*")


@dataclass(frozen=True)
class Condition:
    figure: str
    sign: str
    limit: float

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if not (parts := _CONDITION.fullmatch(text)):
            example = "'essential_unserved_share<1%'"
            raise InputError(f"--target {text}: write a figure, < or > and a number in quotes, such as {example}")
        figure, sign, limit, percent = parts.groups()
        if percent and figure.endswith(("_kwh", "_kg", "_litres", "_bills", "_cost", "_profit", "_price")):
            raise InputError(f"--target {text}: that figure is not a share; give the limit in its own unit")
        return cls(figure, sign, float(limit) / (100 if percent else 1))

    def holds(self, value: float) -> bool:
        return bool(_SIGNS[self.sign](value, self.limit))
