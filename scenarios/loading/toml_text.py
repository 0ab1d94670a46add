"""TOML as people save it: pasted from a page or typed in a word processor."""

import re
import tomllib
from typing import Any

from wattbazaar.core.errors import InputError

# Comments and well-formed strings come first, so that nothing inside them is changed.
_PIECES = re.compile(
    r'''(?P<kept>\#[^\n]*|"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n“”])*"|'[^'\n‘’]*'|"[^"\n=]*“[^"\n=]*")'''
    r"""|[“”„«"](?P<double>[^“”„»"\n]*)[“”»"]|[‘’'](?P<single>[^‘’'\n]*)[‘’']"""
    r"|(?P<space>[\xa0\u2000-\u200b\u202f\u3000\ufeff])|(?P<fence>^```.*$)|(?P<minus>[−–](?=\d))"
    r"|(?P<switch>\b(?:True|TRUE|False|FALSE)\b)",
    re.MULTILINE,
)
_HINTS = {
    r"^\s*(//|;|%)": "begin a comment with #",
    r"^\s*\{": "this looks like JSON; `wattbazaar new` writes a file to start from",
    r"^\s*\[(?!\[[^][]*\]\])(?![^][]*\]\s*(#|$))": "write a heading on a line of its own, as [grid] or [[households]]",
    r"=\s*-?\d+,\d+\s*(#|$|[,}])": "write decimals with a point and no thousands separator, such as 0.30",
    r'"[^"]*\\': "write a path with / in place of \\",
    r'^[^"]*("[^"]*"[^"]*)*"[^"]*$': "close the quotation marks",
    r"=\s*\d{1,4}[./-]\d{1,2}[./-]\d{1,4}": "write a date that exists, as 2025-06-30",
    r"=\s*(#|$)": "give the key a value, or remove it",
    r"(^|[{,])\s*[A-Za-z][\w.]*\s*:": "write key = value",
    r"^\s*\w+( \w+)+\s*=": "join the words of a key with _",
    r"\{[^}]*$|,\s*\}": "keep { ... } on one line, with no comma before the }",
    r"[=\[,]\s*-?(\.\d|0\d|\d+\.(?!\d))": "write numbers as 2 or 0.30",
    r'[\[{].*[\d"](\s*;|\s+[\d"]|\s+\w+\s*=)': "put a comma between the entries",
    r"=\s*(-?[\d.]+\s*[A-Za-z%€$£]|[€$£])": "write the number alone, without its unit",
    r"=\s*(?!true|false)[A-Za-z]": 'put quotes round text, as in name = "east"',
}


def _mended(piece: re.Match[str]) -> str:
    kind = piece.lastgroup or "kept"
    text = piece[kind]
    plain = {"double": f'"{text}"', "single": f"'{text}'", "space": " ", "fence": "", "minus": "-"}
    return text.lower() if kind == "switch" else plain.get(kind, text)


def parse_toml(text: str, label: str) -> dict[str, Any]:
    """Text that is not valid as it stands is tried again with plain quotes, spaces and minus signs."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_PIECES.sub(_mended, text))
    except RecursionError:
        raise InputError(f"{label}: is not valid TOML: its lists or tables are nested too deeply") from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        # An error at the end of the document has no line number.
        row = int(number[1]) - 1 if number else -1
        line = next(iter(text.rstrip().split("\n")[row:]), "")
        hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
        if "overwrite" in str(error) or "twice" in str(error):
            hint = "; that key or table is given twice"
        raise InputError(f"{label}: is not valid TOML: {error}: {line.strip()[:100]!r}{hint}") from None
