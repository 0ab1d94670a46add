"""Scenario files as people mistype them: each message gives the cure."""

import re

import pytest

from wattbazaar import InputError
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.scenario import Scenario

CLEAN = """
[time]
start = 2025-06-01
timezone = "UTC"
days = 2
[grid]
import_price = 0.30
[[households]]
name = "a"
load = { kw = 0.4 }
"""


@pytest.mark.parametrize(
    ("right", "wrong", "cure"),
    [
        ("[[households]]", "[households]", "must be written [[households]]"),
        ("[grid]", "[[grid]]", "must be written [grid]"),
        ("[grid]", "[grid", "write a heading"),
        ("[grid]", "// grid", "begin a comment with #"),
        ("[grid]", "", "is one under [grid]"),
        ("0.4 }", "0.4 }\npv = { kw = 3 }", "is one under [[prosumers]]"),
        ("0.4 }", "0.4 }\nseed = 3", "above the first heading"),
        ("0.30", ".30", "write numbers as"),
        ("0.30", "$0.30", "the number alone"),
        ("import_price", "import price", "join the words"),
        ("2025-06-01", "2025-6-1", "write a date"),
        ("2025-06-01", "20250601", "such as 2025-06-01"),
        ('"UTC"', '"UTC+1"', "'Etc/GMT-1'"),
        ('"UTC"', '"UTC', "close the quotation marks"),
        ("kw = 0.4", "kw: 0.4", "write key = value"),
        ("kw = 0.4", "\nkw = 0.4\n", "on one line"),
        ("kw = 0.4", "profile_kw = [1 2]", "put a comma"),
        ("kw = 0.4", 'file = "data\\new.csv"', "with / in place of"),
    ],
)
def test_the_cure_is_named(right, wrong, cure, tmp_path):
    path = tmp_path / "village.toml"
    path.write_text(CLEAN.replace(right, wrong))
    with pytest.raises(InputError, match=re.escape(cure)):
        read_document(path).validate(Scenario)
