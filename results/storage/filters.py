"""Conditions on the columns of a table, as `--where` takes them."""

import operator
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from wattbazaar.core.errors import InputError, suggestion

_SIGNS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq, "==": operator.eq}
_CONDITION = re.compile(r"\s*(.*?[^\s<>=!])\s*(<=|>=|==|<|>|=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")


def rows_where(table: pd.DataFrame, conditions: Iterable[str]) -> pd.DataFrame:
    """The rows that meet every condition. A value that differs from a limit only by a solver's noise equals it."""
    numeric = [name for name, kind in table.dtypes.items() if kind.kind in "if"]
    for condition in conditions:
        if not (parts := _CONDITION.fullmatch(condition)):
            raise InputError(f"--where {condition}: write a column, a sign and a number in quotes, such as 'cost<=4e5'")
        name = parts[1]
        sign = parts[2]
        limit = float(parts[3])
        if name not in numeric:
            raise InputError(
                f"--where {condition}: there is no column of numbers '{name}'; {suggestion(name, numeric)}"
            )
        values = table[name].to_numpy(dtype=float)
        at_limit = np.isclose(values, limit, rtol=1e-8, atol=1e-7)
        table = table[_SIGNS[sign](np.where(at_limit, limit, values), limit)]
    return table.reset_index(drop=True)
