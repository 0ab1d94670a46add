"""From a run folder to the job that settles it."""

from pathlib import Path

from wattbazaar.contracts.calls import Job, Match, Period
from wattbazaar.results.storage.money import from_setting
from wattbazaar.scenarios.schema.settlement import Settlement
from wattbazaar.settlement.manifest import Manifest
from wattbazaar.settlement.matches import read_matches
from wattbazaar.settlement.statements import Statements, seconds

_PREPAID_KINDS = ("household", "prosumer")


def job_of(folder: Path, sealed: Statements, terms: Settlement) -> Job:
    heading = sealed.heading
    prepaid = None if terms.prepaid is None else from_setting(terms.prepaid)
    matches: list[list[Match]] = read_matches(folder, heading) if terms.mode == "trade" else [[] for _ in heading.ends]
    return Job(
        mode=terms.mode,
        currency=heading.currency,
        names=heading.names,
        prepaid=[prepaid if kind in _PREPAID_KINDS else None for kind in heading.kinds],
        credit_limit=from_setting(terms.credit_limit),
        periods=list(map(Period, heading.ends, sealed.roots, sealed.amounts.tolist(), matches)),
        start=seconds(heading.periods[0]["start"]),
        files=Manifest.read(folder).digest if sealed.has_seal else bytes(32),
    )
