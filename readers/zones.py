"""Time zones that a heading or a remark names."""

import re
from dataclasses import dataclass
from functools import cache
from zoneinfo import available_timezones

# A zone for each family of abbreviations: those of its winter time, and those that mean its clock as it changes.
_ABBREVIATIONS = {
    "Europe/Berlin": ("cet mez", "cest mesz"),
    "Europe/Helsinki": ("eet oez", "eest oesz"),
    "Europe/Lisbon": ("wet", "west"),
    "Europe/London": ("", "bst"),
    "America/New_York": ("est", "edt ept et eastern"),
    "America/Chicago": ("", "cdt cpt ct central"),
    "America/Denver": ("mst", "mdt mpt"),
    "America/Los_Angeles": ("pst", "pdt ppt pt pacific"),
    "Australia/Sydney": ("aest", "aedt"),
    "Australia/Adelaide": ("acst", "acdt"),
    "Australia/Perth": ("", "awst"),
    "Pacific/Auckland": ("nzst", "nzdt nzt"),
    "Africa/Johannesburg": ("", "sast"),
    "Africa/Nairobi": ("", "eat"),
    "Africa/Lagos": ("", "wat"),
    "Asia/Karachi": ("", "pkt"),
    "Asia/Singapore": ("", "sgt"),
    "Asia/Tokyo": ("", "jst"),
    "Asia/Seoul": ("", "kst"),
}
_AMBIGUOUS = ("cst", "ist")
_ORDINARY_WORDS = ("et", "ct", "pt", "est", "west", "wet", "eat", "wat", "ist", "eastern", "central", "pacific")
"""These name a zone only in capitals or in brackets."""


@dataclass(frozen=True)
class NamedZone:
    label: str
    """As the file writes it."""
    zone: str | None
    """None where the label is that of several zones."""
    is_winter_time: bool = False
    """A label such as EST, which some files use all year and others for the clock that changes."""


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name}


def named_zone(text: str) -> NamedZone | None:
    """The zone in a heading such as "MTU (CET/CEST)" or "time [Europe/Oslo]"."""
    for name in re.findall(r"[A-Za-z]+(?:/[A-Za-z_-]+){1,2}", text):
        if region := _regions().get(name.lower()):
            return NamedZone(name, region)
    labels = {
        word.lower(): word
        for word in re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))
        if word.lower() not in _ORDINARY_WORDS
        or (word.isupper() and not text.isupper())
        or re.search(rf"[(\[]{word}( time)?[/)\]]", text, re.IGNORECASE)
    }
    for zone, (winter, changing) in _ABBREVIATIONS.items():
        found = [labels[label] for label in (*winter.split(), *changing.split()) if label in labels]
        if found:
            return NamedZone("/".join(found), zone, is_winter_time=found[-1].lower() in winter.split())
    return next((NamedZone(labels[label], None) for label in _AMBIGUOUS if label in labels), None)
