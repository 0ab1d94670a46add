"""Bytes as text, in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import re
import unicodedata
from contextlib import suppress

from wattbazaar.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each code page with what a run of its non-ASCII characters looks like. The first that fits every run is taken.
_CODE_PAGES = {
    "cp1252": r"[À-ÖØ-öø-ÿŒœŠšŽž]{1,2}|[\xa0€£°²³µ·×–—‘’“”„«»…©®§½ºª]{1,3}[À-ÿ]?|[À-ÿ][\xa0’”»…]",
    "cp1251": r"(?:[А-ЯЁІЇЄ]?[а-яёіїє]+|[А-ЯЁ]|кВт|[\xa0№°«»–—·])+",
    "euc_kr": r"[가-힣]+",
    "cp932": r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]+",
    "gb2312": r"[\u3000-\u303f\u4e00-\u9fff\uff01-\uff5e]+",
    "cp949": r"[가-힣]+",
    "cp1250": r"[À-ž]{1,4}",
    "gbk": r"[\u3000-\u303f\u4e00-\u9fff\uff01-\uff5e]+",
}


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, with plain line ends and composed accents, and a doubt to pass on if the encoding was a guess."""
    doubt = None
    try:
        text = raw.decode(encoding or _marked(raw))
    except UnicodeError as error:
        if encoding or _marked(raw) != "utf-8":
            raise InputError(f"is not valid {encoding or _marked(raw)} text ({error}); save it as UTF-8") from None
        text, guess = _legacy(raw)
        word = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text)
        doubt = (
            f"is not UTF-8; its encoding was taken to be {guess}, which gives {word[0][:40] if word else ''!r}. "
            "If that is wrong, save it as UTF-8"
        )
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4000])) > 20 + len(text[:4000]) // 50:
        raise InputError("is not text; save it as CSV, xlsx or Parquet")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a")), doubt


def _marked(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even = raw[0:400:2].count(0)
    odd = raw[1:400:2].count(0)
    half = len(raw[:400]) / 4
    if (even > half) != (odd > half):
        return "utf-16-be" if even > half else "utf-16-le"
    return "utf-8"


def _legacy(raw: bytes) -> tuple[str, str]:
    mostly = raw.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]+")
    if re.search("[À-ÿ]", mostly) and all(len(run[0]) == 1 for run in stray.finditer(mostly)):
        text = stray.sub(lambda run: bytes([ord(run[0]) - 0xDC00]).decode("cp1252", "replace"), mostly)
        return text, "UTF-8 with stray cp1252 letters"
    for encoding, pattern in _CODE_PAGES.items():
        with suppress(UnicodeError):
            text = raw.decode(encoding)
            if all(re.fullmatch(pattern, run) for run in set(re.findall(r"[^\x00-\x7f]+", text[:200_000]))):
                return text, encoding
    return raw.decode("cp1252", "replace"), "cp1252"
