"""A file of corrections to settled periods: `period,participant,amount,reason`."""

from collections import Counter, defaultdict
from pathlib import Path

from wattbazaar.contracts.calls import LINES_A_CALL
from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.readers.tables import read_table
from wattbazaar.results.storage.money import as_text, from_text
from wattbazaar.settlement.statements import Heading

_COLUMNS = ("period", "participant", "amount", "reason")
_LONGEST_REASON = 500


def read_adjustments(path: Path, heading: Heading) -> dict[tuple[int, str], Counter[int]]:
    """What each account pays on top of its bill, for each period and reason."""
    table = read_table(path)
    row_of = {name: row for row, name in enumerate(heading.names)}
    table.require(_COLUMNS)
    found: defaultdict[tuple[int, str], Counter[int]] = defaultdict(Counter)
    for row, (period, name, amount, reason) in enumerate(zip(*map(table.text, _COLUMNS), strict=True)):
        place = table.where(row)
        if not period.isdecimal() or int(period) >= len(heading.periods):
            raise InputError(f"{place}: period is '{period}'; this run has periods 0 to {len(heading.periods) - 1}")
        if name not in row_of:
            raise InputError(f"{place}: the run has no account '{name}'; {suggestion(name, row_of)}")
        if len(reason) > _LONGEST_REASON or not reason.isprintable():
            raise InputError(f"{place}: a reason is one line of at most {_LONGEST_REASON} characters")
        try:
            found[int(period), reason][row_of[name]] += from_text(amount)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
    for (number, reason), amounts in found.items():
        place = f"{path}: the rows for period {number} and '{reason}'"
        if amounts.total():
            raise InputError(f"{place} sum to {as_text(amounts.total())}; what some pay, others must receive")
        if not any(amounts.values()):
            raise InputError(f"{place} move nothing; give amounts, or leave them out")
        if len(amounts) > LINES_A_CALL:
            raise InputError(f"{place} name over {LINES_A_CALL} accounts; split them under several reasons")
    return dict(found)
