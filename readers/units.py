"""What a heading says of a column's unit, and whether the column is about energy at all."""

import re

from wattbazaar.readers.axes import words
from wattbazaar.readers.unit_names import WATT_HOURS, WATTS

_SPELLINGS = {unit.lower(): unit for unit in (*WATTS, *WATT_HOURS)} | {
    "watt": "W", "watts": "W", "kilowatts": "kW", "квт": "kW", "квтч": "kWh",
}  # fmt: skip
_ALSO_NAMES = ("w", "gw", "kj", "mj", "gj")
UNIT_LABEL = re.compile(r"units?|uom|unit of measure\w*|eenheid|einheit|unit[ée]|unidad")
_OTHER = re.compile(
    r"[$€£%°]|\b(costs?|prices?|tariff rate|charges|kosten|preis|prijs|prix|eur|usd|gbp|temp|temperature|humidity"
    r"|volts?|voltage|amps?|current a|frequency|hz|k?varh?|k?vah?|reactive|duration|quality|status|flag|postcode|zip"
    r"|apparent|(blind|schein)(leistung|energie|arbeit)"
    r"|capacity|latitude|longitude|gas|water|m3|soc|index|unnamed|notes?|weekday|factor)\b"
    r"|^(dataid|unix\w*|epoch|timestamp|estimated|tariff)$"
    r"|(\b(u?id|no|nr|number|code|ean|mpan|mprn|nmi|esiid|account)|nummer)$|\bmax w$"
)


def unit_in(text: str) -> str | None:
    """The one unit of power or energy that a heading or remark names. A rating, such as "5 kW", names none."""
    text = re.sub(r"(?i)(?<![a-z])(k|kilo)[-_ ](?=w(att|h|\b))|(?<![a-z])(m)[-_ ](?=wh\b)", r"\1\3", text)
    text = re.sub(r"(?i)kilowatt[-_ ]?hours?|kw_h\b|kw[-·. ]?h(r|our)?s?\b|квт[·*. ]?ч", "kwh", text)
    text = re.sub(r"(?i)\bwatt[- ]?hours?", "wh", text)
    text = re.sub(r"(?i)(?<=w)h ?/ ?h\b", "", text)
    text = re.sub(r"(?i)(?<![a-z\d._])\d+([.,]\d+)? ?[km]?wh?\b|(?<=_)\d+_?[km]?wh?(?![a-z])", " ", text)
    text = re.sub(r"(?i)(/|[ _]per[ _]) ?\d*[km]?w[hp]?(?![a-z])", " ", text)
    if re.search(r"(?i:(/|per|wh?)[ _]?m\^?-?[2²])|\bmWh?\b", text):
        return None
    found = words(re.sub(r"(?i)([km]wh?|gwh)(?![a-z])", r" \1", text).replace("kWh", "kwh")).split()
    # Some symbols are units only at the end or in brackets: "Flat W 3" is a name.
    units = {_SPELLINGS[word] for word in found if word in _SPELLINGS and word not in _ALSO_NAMES}
    if not units and found[-1:] != ["w"]:
        units = {_SPELLINGS[word] for word in found[1:][-1:] if word in _ALSO_NAMES}
    if found[-1:] == ["w"] or re.search(r"[(\[]W[)\]]", text):
        units.add("W")
    return units.pop() if len(units) == 1 else None


def is_other_quantity(name: str) -> bool:
    """Whether a heading names something that is not electrical energy or power."""
    if re.search(r"\b(heat\w*|pump|boiler)\b", words(name)):
        return bool(re.search(r"[$€£%°]|\b(costs?|temp\w*)\b", words(name) + name))
    found = _OTHER.search(words(name)) or _OTHER.search(name)
    return bool(found and not (found[0] == "index" and unit_in(name)))


def without_unit(name: str) -> str:
    """A heading less the unit at its end."""
    return re.sub(r"(?i)\s*[(\[].*[)\]]$|[ _,]+(in )?[km]?wh?$", "", name)


def remarked_unit(name: str, remarks: list[str]) -> str | None:
    """The unit of a column by the text around the table: a line about that column, or else about the whole file."""
    quoted = re.escape(name)
    for line in remarks if name else ():
        if found := re.match(rf"{quoted}[: ].*(\(.*\))", line) or re.search(rf"(?<!\w){quoted} in ([^,\s]+)", line):
            return unit_in(found[1])
    stated = set()
    for line, under in zip(remarks, [*remarks[1:], ""], strict=False):
        pairs = zip(line.split(", "), under.split(", "), strict=False)
        stated |= {unit_in(cell) for label, cell in pairs if UNIT_LABEL.fullmatch(words(label)) and len(cell) < 4}
        if found := re.search(rf"(?i)\b(?:{UNIT_LABEL.pattern}|values in|werte in)\b\W*(\w+)", line):
            stated.add(unit_in(found[1]))
        elif not re.search(r"\d\W*$|^\S+:", line) and (found := re.search(r"(?i)[(\[]\w+[)\]]|\bin [km]?wh?\b", line)):
            stated.add(unit_in(found[0]))
    stated.discard(None)
    return stated.pop() if len(stated) == 1 else None
