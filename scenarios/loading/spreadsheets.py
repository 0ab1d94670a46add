"""Lists of tables that are kept in a spreadsheet: `{ table = "homes.csv" }` stands for the rows of that file."""

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.core.limits import MAX_TABLE_ROWS
from wattbazaar.readers.sources import TableFile

if TYPE_CHECKING:
    from wattbazaar.readers.tables import Table

_REMARKS = ("note", "notes", "comment", "comments", "remarks")
_DEEPEST = 3


class Row(dict[str, Any]):
    """An entry that came from a spreadsheet."""

    where = ""
    """Its file and line."""


class Cell(str):
    """A cell's text. What it stands for depends on the key, so it is converted when the schema is known."""

    mark: str | None = None
    """Its column's decimal mark, if known."""


def _table_key(value: Any) -> str | None:
    return next((key for key in value if str(key).lower() == "table"), None) if isinstance(value, dict) else None


class Expander:
    """Replaces each reference to a spreadsheet. `check` validates one, given its keys and its place."""

    def __init__(self, label: str, check: Callable[[dict[str, Any], str], TableFile]) -> None:
        self._label = label
        self._check = check
        self._tables: dict[str, Table] = {}
        self._rows = 0

    def expand(self, value: Any, place: str = "", depth: int = 0) -> Any:
        """`value` itself where it holds no reference; otherwise a changed copy."""
        if place and _table_key(value):
            return self._read(value, place, depth)
        if isinstance(value, dict):
            changed = {
                key: new
                for key, item in value.items()
                if isinstance(item, dict | list)
                and (new := self.expand(item, f"{place}.{key}".lstrip("."), depth)) is not item
            }
            if changed:
                value = copy.copy(value)
                value.update(changed)
        elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
            entries: list[Any] = []
            for item in value:
                if _table_key(item):
                    entries += self._read(item, place, depth)
                else:
                    name = item.get("name") if isinstance(item, dict) else None
                    entries.append(self.expand(item, f"{place}.{name}" if name else place, depth))
            if len(entries) != len(value) or any(new is not old for new, old in zip(entries, value, strict=True)):
                value = entries
        return value

    def _read(self, reference: dict[str, Any], place: str, depth: int) -> list[Any]:
        from wattbazaar.readers.tables import read_table

        if depth >= _DEEPEST:
            raise InputError(f"{self._label}: {place}: tables name other tables more than {_DEEPEST} deep")
        own = {key: value for key, value in reference.items() if key.lower() in TableFile.model_fields}
        spec = self._check(own, place)
        if (known := spec.model_dump_json()) not in self._tables:
            label = f"{self._label}: {place}: {spec.table.name}"
            self._tables[known] = read_table(
                spec.table, label, sheet=spec.sheet, encoding=spec.encoding, decimal=spec.decimal
            )
        table = self._tables[known]
        self._rows += len(table)
        if not len(table) or self._rows > MAX_TABLE_ROWS:
            cause = f"takes the rows of all tables past {MAX_TABLE_ROWS:,}" if len(table) else "has no rows of data"
            raise InputError(f"{table.label}: {cause}")
        shared = {key.lower(): value for key, value in reference.items() if key not in own}
        return [
            self.expand(row, f"{place}.{row.get('name', '')}".rstrip("."), depth + 1)
            for row in _rows(table, spec, shared)
        ]


def _rows(table: "Table", spec: TableFile, shared: dict[str, Any]) -> list[Row]:
    ignored = [name.strip().lower() for name in spec.ignore]
    if unknown := [name for name in ignored if name not in table.columns]:
        raise InputError(
            f"{table.label}: has no column '{unknown[0]}' to ignore; {suggestion(unknown[0], table.columns)}"
        )
    rows = [Row(copy.deepcopy(shared)) for _ in table.lines]
    for row, line in zip(rows, table.lines, strict=True):
        row.where = f"{spec.table.name}, line {line}"
    for column, heading in table.headings.items():
        if column in ignored or column in _REMARKS or column.startswith("#"):
            continue
        first, *rest = (part.strip() for part in heading.split("."))
        mark = table.decimal_mark(column)
        for number, (row, text) in enumerate(zip(rows, table.text(column), strict=True)):
            if text:
                cell = Cell(text)
                cell.mark = mark
                if not _put(row, [first.lower(), *rest], cell):
                    raise InputError(f"{table.where(number)}: {heading} clashes with another column; keep one of them")
    return rows


def _put(node: dict[str, Any], keys: list[str], cell: Cell) -> bool:
    """Set the cell at its dotted heading. False if another column has taken that place."""
    for depth, key in enumerate(keys, start=1):
        key = next((known for known in node if known.lower() == key.lower()), key)
        if depth == len(keys):
            clash = isinstance(node.get(key), dict | Cell)
            node[key] = cell
            return not clash
        node = node.setdefault(key, {})
        if not isinstance(node, dict):
            break
    return False
