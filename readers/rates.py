"""What a heading says of a price or a CO2 intensity: that the column is one, and in which unit."""

import re
import unicodedata

from wattbazaar.core.errors import InputError
from wattbazaar.readers.currencies import MINOR
from wattbazaar.readers.unit_names import Unit, mass_unit, money_unit

EXAMPLE_UNITS = {"price": '"EUR/MWh", "ct/kWh" or "EUR/kWh"', "co2": '"g/kWh" or "kg/kWh"'}

_NAMED = {
    "co2": re.compile(r"co ?2|carbon intensity|emissions? (factor|intensity|rate)|\bmoer\b"),
    "price": re.compile(
        r"price|preis|prijs|\bprix\b|pris(er)?\b|\bpre[cçz]+i?o\b|\bcena\b|hinta|\bhind\b|цена|価格|电价"
        r"|\b(lb?mp|rrp|pvpc)\b|\b(unit|tariff) rate\b"
    ),
}
_ENERGY_USED = re.compile(r"consum|usage|verbrauch|verbruik|volume")
_ENERGIES = {"wh": "Wh", "kwh": "kWh", "mwh": "MWh", "gwh": "GWh", "gj": "GJ", "kw": "kWh", "mw": "MWh"}
_PER = r"(?:/|\b(?:per|pro|par|por|je|pr)\b\.?)"
_RATE = re.compile(rf"(?P<before>[^/(\[,;:]*?) ?(?P<per>{_PER}) ?(?P<energy>[kmg]wh|(?:wh|gj|[km]w)(?![a-z]))")
_BARE_ENERGY = re.compile(r"(?P<before>[^/(\[,;:]*?) ?(?P<per>)(?P<energy>[kmg]wh)[er]?(?![a-z])")
_OTHER_DIVISOR = re.compile(rf"{_PER} ?(therms?|mm?btu|btu|m3|litres?|l|gal|mj|kj|twh|[km]vah?|[km]varh)\b")
_SEVERAL_UNITS = re.compile(rf"{_PER} ?\d+ ?[kmg]wh")
_SPELT_OUT = {"квт[·*. ]?ч": "kwh", "мвт[·*. ]?ч": "mwh", "千瓦时": "kwh", "兆瓦时": "mwh"}
_BRACKETED_RATIO = re.compile(r"[(\[]([^/()\[\]]+)/([^/()\[\]]+)[)\]]")
_PLAIN_WORDS = re.compile(
    r"|price|cost|rate|buy|sell|spot|fee|net|vat|tax|mwst|btw|pris|prix|cena|in|co2e?|currency|unit"
)


def _plain(heading: str) -> str:
    """In lower case with its words apart, but with its signs: "SpotPrice_EUR/MWh" is "spot price eur/mwh"."""
    text = unicodedata.normalize("NFKC", heading)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower().replace("_", " ")
    for spelling, symbol in _SPELT_OUT.items():
        text = re.sub(spelling, symbol, text)
    return " ".join(text.split())


def measure_of(heading: str) -> str:
    """ "price" or "co2" if the heading shows the column to be one; otherwise empty."""
    text = _plain(heading)
    for found in _RATE.finditer(text):
        for measure in ("co2", "price") if _NAMED["co2"].search(text) else ("price", "co2"):
            if _from_match(found, measure, None):
                return measure
    if _ENERGY_USED.search(text) and not _RATE.search(text):
        return ""
    if _NAMED["price"].search(text):
        return "price"
    # Without a rate or a word for intensity, CO2 is a mass or a concentration.
    is_intensity = _RATE.search(text) or re.search("intens|factor|moer", text)
    return "co2" if _NAMED["co2"].search(text) and is_intensity else ""


def _from_match(found: re.Match[str], measure: str, currency: str | None) -> Unit | None:
    """The unit whose amount is the last few words before the slash; more words go first, as in "euro cent"."""
    energy = _ENERGIES[found["energy"]]
    before = found["before"].split()
    for count in (3, 2, 1):
        amount = "".join(before[-count:]).lstrip("0123456789")  # A year, as in 2020$/MWh.
        unit = mass_unit(amount, energy) if measure == "co2" else money_unit(amount, energy, currency)
        if unit is None:
            continue
        # "ct EUR/kWh" and "cents USD per kWh" are hundredths, though they end in the name of a currency.
        if measure == "price" and len(before) > count and len(before[-count - 1]) > 1:
            hundredth = before[-count - 1]
            return money_unit(hundredth, energy) if hundredth in MINOR else unit
        return unit
    return None


def rate_unit(heading: str, measure: str, currency: str | None = None) -> Unit | None:
    """The unit that a heading gives a "price" or "co2" column; None if it names none. An unknown one is refused."""
    text = _plain(heading)
    if several := _SEVERAL_UNITS.search(text):
        raise _unknown(heading, f"an amount {several[0]}".replace("/", "per "), measure)
    found = _RATE.search(text) or _BARE_ENERGY.search(text)
    if found is None:
        if other := _OTHER_DIVISOR.search(text) or _unknown_ratio(text, measure):
            raise _unknown(heading, other[0], measure)
        return _amount_alone(text, measure, currency)
    if unit := _from_match(found, measure, currency):
        return unit
    last_word = "".join(found["before"].split()[-1:])
    in_brackets = text[: found.start()].endswith(("(", "["))
    # Signs that are no letters are a currency's, spoilt by a wrong code page.
    is_a_word = last_word.isascii() and last_word.isalpha()
    names_an_amount = is_a_word and found["per"] == "/" and (in_brackets or len(last_word) <= 3)
    is_a_currency_code = measure == "price" and re.search(rf"\b{re.escape(last_word.upper())}\b", heading)
    if names_an_amount and not _PLAIN_WORDS.fullmatch(last_word) and not (is_a_currency_code and len(last_word) == 3):
        raise _unknown(heading, f"{last_word}/{found['energy']}", measure)
    energy = _ENERGIES[found["energy"]]
    base = money_unit("usd", energy) if measure == "price" else mass_unit("kg", energy)
    amount = _amount_alone(text, measure, currency)
    assert base is not None
    if amount is not None:
        return Unit(amount.name.replace("kWh", energy), measure, amount.factor * base.factor, 0.0, amount.currencies)
    return None if energy == "kWh" else Unit(energy, measure, base.factor)


def _unknown_ratio(text: str, measure: str) -> re.Match[str] | None:
    """A ratio in brackets whose first part is money or mass, so that its second part must be an energy."""
    found = _BRACKETED_RATIO.search(text)
    if found is None or found[2].strip() in ("unit", "h", "hr", "hour"):
        return None
    amount = found[1].replace(" ", "")
    return found if (money_unit if measure == "price" else mass_unit)(amount, "kWh") else None


def _amount_alone(text: str, measure: str, currency: str | None) -> Unit | None:
    """Hundredths or grams with no energy beside them, as in "Price (p)" or "intensity_gco2", are for each kWh."""
    bracketed = re.findall(r"[(\[] ?([^()\[\]]+?) ?[)\]]", text)
    # A letter or two outside brackets is more often a name: "price c", "price gr".
    loose = [word for word in re.split(r"[ ()\[\]]", text) if len(word) > 2 or word == "ct"]
    for amount in (*bracketed, *loose):
        if measure == "co2" and (unit := mass_unit(amount.replace(" ", ""), "kWh")) and unit.factor < 1:
            return unit
        if measure == "price" and amount.rstrip(".") in MINOR and (amount in bracketed or amount != "ore"):
            return money_unit(amount, "kWh", currency)
    return None


def _unknown(heading: str, unit: str, measure: str) -> InputError:
    return InputError(
        f"{heading} is in {unit.strip('()[]')}, which is no known unit; set unit, such as {EXAMPLE_UNITS[measure]}, "
        "and scale for any further factor"
    )


def remarked_rate(remarks: list[str]) -> str:
    """The one unit of price or CO2 that the text around a table names, as in "Prices in EUR/MWh"."""
    units = {
        unit.name
        for line in remarks
        for found in _RATE.finditer(_plain(line))
        if (unit := _from_match(found, "price", None) or _from_match(found, "co2", None))
    }
    return units.pop() if len(units) == 1 else ""
