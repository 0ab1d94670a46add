"""One number as people write it: with either decimal mark, thousands, a currency or a unit."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

BLANKS = frozenset({
    "", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none", "missing", "undefined", "<na>",
    "unavailable", "unknown",
    "#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!",
})  # fmt: skip
"""What stands for no value, in lower case."""

_MONEY = r"[$€£¥₹₦₱]|(?-i:(?!KWH|MWH)[A-Z]{3})"
_FIGURE = re.compile(
    rf"(?P<sign>[-+]?)(?P<money>[$€£¥₹₦₱]|(?:USD|EUR|GBP) )? ?(?P<late>-?)"
    r"(?P<digits>[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]+)?|[.,]?[0-9][0-9.,]*)(?P<power>e[-+]?[0-9]{1,3})?"
    rf" ?(?P<unit>[km]?wh?|kwp|km|kg|%|°c?|(?:{_MONEY})(?: ?/ ?kwh)?)?",
    re.IGNORECASE,
)
_ACCOUNTING_NEGATIVE = re.compile(r"([$€£]?) ?\(([^()+-]+)\)|([^()+-]*\d) ?-( ?[$€£])?")
"""(4.25), $(4.25) and 4.25-."""
_WRITTEN = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:(?:[{other}][0-9]{{2}})*[{other}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


class Figure(NamedTuple):
    """What a text is worth under each decimal mark; None under a mark with which it is no number."""

    point: float | None
    comma: float | None
    unit: str
    """What was written beside it; "money" for any currency."""

    @property
    def mark(self) -> str | None:
        """The decimal mark that the text proves."""
        return "," if self.point is None else "." if self.comma is None else None

    def value(self, mark: str | None) -> float | None:
        """Its worth where `mark` is the decimal mark; with none known, None if the mark matters."""
        if mark is None:
            return self.point if self.point == self.comma else None
        return self.point if mark == "." else self.comma


@lru_cache(maxsize=65_536)
def read_figure(text: str) -> Figure | None:
    """None if the text is no finite number."""
    if len(text) > 60:
        return None
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if accounting := _ACCOUNTING_NEGATIVE.fullmatch(text):
        text = "-" + "".join(filter(None, accounting.groups()))
    if not (found := _FIGURE.fullmatch(text)):
        return None
    digits = re.sub("[ '’]", "", found["digits"])
    values: list[float | None] = []
    for mark, other in (".,", ",."):
        value = math.nan
        if _WRITTEN[mark].fullmatch(digits) and not (found["power"] and other in digits):
            value = float(digits.replace(other, "").replace(mark, ".") + (found["power"] or ""))
        negative = "-" in found["sign"] + found["late"]
        values.append((-value if negative else value) if math.isfinite(value) else None)
    unit = found["unit"] or ""
    if found["money"] or re.match(_MONEY, unit):
        unit = "money"
    return None if values == [None, None] else Figure(values[0], values[1], unit)


def unclear_mark(text: str) -> str:
    """Why a number such as 1,234 cannot be read, and the cure."""
    whole = re.sub("[.,]", "", text)
    return (
        f"is {text!r}, where the mark may be a decimal mark or a thousands separator; "
        f'write {whole} or {text.replace(",", ".")}0, or set decimal = "." or ","'
    )


def fits_heading(unit: str, heading: str) -> bool:
    """Whether a unit typed beside a number agrees with the name of its column."""
    words = re.split(r"[\W_]+", heading.lower().replace("watts", "w"))
    return unit in ("", "money", "%") or unit.startswith("°") or unit.lower().replace("kwp", "kw") in words
