"""How currencies and their hundredths are written, and roughly what each is worth."""

_ROUGH_RATES = {
    1: "USD EUR GBP CHF CAD AUD NZD SGD BGN AZN BAM FJD JOD KWD BHD OMR",
    4: "PLN RON BRL MYR ILS AED SAR QAR PEN TND GEL PGK",
    10: "SEK NOK DKK CNY HKD MAD GHS BWP BOB GTQ",
    25: "CZK ZAR MXN ZMW NAD THB TWD HNL MDL",
    50: "TRY UAH PHP EGP DOP UYU MUR MZN AFN MKD",
    120: "JPY INR RUB KES BDT NPR ISK RSD ETB DZD HTG JMD ALL",
    400: "PKR HUF LKR KZT XOF XAF CRC AMD",
    1_300: "KRW NGN CLP ARS RWF MWK AOA IQD",
    3_500: "UGX TZS COP CDF MGA MMK KHR MNT BIF",
    18_000: "IDR VND LAK UZS PYG GNF",
}
PER_DOLLAR = {code: rate for rate, codes in _ROUGH_RATES.items() for code in codes.split()}
"""Units to a US dollar, to within a factor of about two (assumed). It judges plausibility, and converts nothing."""

_CROWNS = "NOK SEK DKK ISK"
_DOLLARS = "USD CAD AUD NZD SGD HKD MXN TWD CLP COP ARS BRL NAD FJD JMD UYU DOP"

MAJOR = {
    "€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "pound": "GBP", "pounds": "GBP",
    "$": _DOLLARS, "dollar": _DOLLARS, "dollars": _DOLLARS, "us$": "USD", "a$": "AUD", "au$": "AUD", "c$": "CAD",
    "ca$": "CAD", "nz$": "NZD", "s$": "SGD", "r$": "BRL", "kr": _CROWNS, "kroner": "NOK DKK", "kronor": "SEK",
    "fr": "CHF", "zł": "PLN", "zl": "PLN", "kč": "CZK", "kc": "CZK", "ft": "HUF", "lei": "RON", "лв": "BGN",
    "tl": "TRY", "₺": "TRY", "руб": "RUB", "₽": "RUB", "грн": "UAH", "₴": "UAH", "¥": "JPY CNY", "yen": "JPY",
    "円": "JPY", "元": "CNY", "yuan": "CNY", "rmb": "CNY", "₩": "KRW", "원": "KRW", "won": "KRW",
    "rs": "INR PKR LKR NPR MUR", "rupees": "INR PKR LKR NPR MUR", "₹": "INR", "tk": "BDT", "taka": "BDT",
    "₦": "NGN", "n": "NGN", "naira": "NGN", "ksh": "KES", "ush": "UGX", "tsh": "TZS", "fcfa": "XOF XAF",
    "cfa": "XOF XAF", "r": "ZAR", "rand": "ZAR", "₱": "PHP", "peso": "PHP MXN CLP COP ARS", "rm": "MYR",
    "baht": "THB", "฿": "THB", "₫": "VND", "birr": "ETB", "rupiah": "IDR", "₪": "ILS",
}  # fmt: skip
"""Signs and names, in lower case, with the currencies that each may stand for."""

MINOR = {
    "c": "", "¢": "", "ct": "", "cts": "", "cent": "", "cents": "", "centimes": "", "céntimos": "", "centavos": "",
    "eurocent": "EUR", "eurocents": "EUR", "eurct": "EUR", "€ct": "EUR", "€c": "EUR", "€cent": "EUR", "c€": "EUR",
    "ct€": "EUR", "cent€": "EUR", "ceur": "EUR", "snt": "EUR", "senti": "EUR", "usc": "USD", "us¢": "USD",
    "p": "GBP", "pence": "GBP", "gbx": "GBP", "øre": "NOK DKK", "öre": "SEK", "ore": _CROWNS, "oere": _CROWNS,
    "rp": "CHF", "rappen": "CHF", "gr": "PLN", "bani": "RON", "paise": "INR", "paisa": "INR PKR", "sen": "MYR",
    "kuruş": "TRY", "коп": "RUB UAH",
}  # fmt: skip
"""Hundredths. A cent may be that of any currency."""

HOMONYMS = {"rp": "IDR", "p": "PHP BWP"}
"""Signs of hundredths that are also the signs of these whole currencies."""


def codes_of(currency: str) -> list[str]:
    """The codes that a scenario's `currency` may stand for; none if it is unknown."""
    if currency.upper() in PER_DOLLAR:
        return [currency.upper()]
    sign = currency.lower().rstrip(".")
    return (MAJOR.get(sign) or HOMONYMS.get(sign, "")).split()
