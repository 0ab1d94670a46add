"""A PyEPLAN input folder as a feeder study, with the defaults of PyEPLAN's own solver.

Every figure is written into the study itself, so that `--set` reaches it and a plan's folder stands alone.
"""

import csv
import math
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from wattbazaar.assets.feeder import per_unit
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError, InputWarning
from wattbazaar.scenarios.loading.documents import FORMAT, Document

# The voltage of PyEPLAN's examples. It only turns per-unit figures into ohms and back, so no result depends on it.
KV = 0.415
# PyEPLAN's solver takes a line's flow as kW on one of three phases, and its impedance as per unit of that.
PHASES = 3
_PLANT = {
    "cgen": "diesel", "egen": "diesel", "csol": "pv", "esol": "pv", "cwin": "wind", "ewin": "wind", "cbat": "battery",
}  # fmt: skip
_OUTPUT = {"pv": "psol", "wind": "pwin"}


class _Table:
    """One of the folder's files. Their headers are often bare numbers, so the first row is always the header."""

    def __init__(self, path: Path, label: str) -> None:
        self.label = label
        try:
            with path.open(encoding="utf-8-sig", newline="") as stream:
                rows = [(line, row) for line, row in enumerate(csv.reader(stream), 1) if "".join(row).strip()]
        except (OSError, ValueError, csv.Error) as error:
            raise InputError(f"{label}: cannot be read as CSV: {getattr(error, 'strerror', None) or error}") from None
        self.columns = [cell.strip().lower() for cell in rows[0][1]] if rows else []
        self._rows = rows[1:]

    def __len__(self) -> int:
        return len(self._rows)

    def drop_rows_without(self, column: str) -> None:
        self._rows = [row for row, value in zip(self._rows, self.numbers(column), strict=True) if value]

    def where(self, row: int) -> str:
        return f"{self.label}: line {self._rows[row][0]}"

    def numbers(self, column: str | int) -> Floats:
        if isinstance(column, str) and column not in self.columns:
            raise InputError(f"{self.label}: has no column '{column}'; its columns are {', '.join(self.columns)}")
        place = self.columns.index(column) if isinstance(column, str) else column
        values = []
        for number, (_, row) in enumerate(self._rows):
            cell = row[place] if place < len(row) else ""
            try:
                values.append(float(cell))
            except ValueError:
                values.append(math.nan)
            if not math.isfinite(values[-1]):
                raise InputError(f"{self.where(number)}: column '{self.columns[place]}' is {cell!r}; it needs a number")
        return np.array(values)


class _Folder:
    def __init__(self, path: Path, label: str) -> None:
        self.path = path
        self.label = label
        self.weights = self.table("dtim").numbers("dt")
        self.total_kw = self.matrix("prep", None, len(self.weights), "day of dtim_dist.csv")
        self.hours = len(self.total_kw)
        self.shares = self.matrix("pdem", self.hours, None, "bus")
        self.buses = self.shares.shape[1]

    def has(self, stem: str) -> bool:
        return (self.path / f"{stem}_dist.csv").is_file()

    def table(self, stem: str) -> _Table:
        name = f"{stem}_dist.csv"
        if not self.has(stem):
            raise InputError(f"{self.label}: has no {name}, which a PyEPLAN folder needs")
        return _Table(self.path / name, str(Path(self.label) / name))

    def matrix(self, stem: str, rows: int | None, columns: int | None, each: str) -> Floats:
        """A table with a row for each hour and a column for each day or bus."""
        table = self.table(stem)
        if not len(table) or rows not in (None, len(table)):
            raise InputError(f"{table.label}: has {len(table)} rows; it needs one for each hour of prep_dist.csv")
        if columns not in (None, len(table.columns)):
            raise InputError(
                f"{table.label}: has {len(table.columns)} columns; it needs {columns}, one for each {each}"
            )
        return np.column_stack([table.numbers(column) for column in range(len(table.columns))])

    def by_day(self, stem: str) -> list[list[float]]:
        days: list[list[float]] = self.matrix(stem, self.hours, len(self.weights), "day of dtim_dist.csv").T.tolist()
        return days

    def rows(self, stem: str, *columns: str) -> list[tuple[str, dict[str, float]]]:
        """Each row's place, for messages, and its values. Columns that name a bus are checked."""
        table = self.table(stem)
        if stem in _PLANT and len(table):
            table.drop_rows_without("pmax")  # Such a row is how a folder says that it has no plant of this kind.
        values = {column: table.numbers(column).tolist() for column in columns} if len(table) else {}
        rows = [(table.where(row), {column: values[column][row] for column in columns}) for row in range(len(table))]
        for place, row in rows:
            for column in {"bus", "from", "to"} & set(row):
                if row[column] not in range(self.buses):
                    raise InputError(
                        f"{place}: {column} is {row[column]:g}, but pdem_dist.csv has buses 0 to {self.buses - 1}"
                    )
        return rows


def read_folder(path: Path, label: str) -> Document:
    folder = _Folder(path, label)
    plant = _plant(folder)
    data = {
        "format": FORMAT,
        "study": "feeder",
        "name": path.resolve().name,
        "description": "A PyEPLAN input folder, read with PyEPLAN's default penalties and voltage limits.",
        "days": {"weights": folder.weights.tolist()},
        "network": {"source": _source(plant), "kv": KV, "min_voltage_pu": 0.85, "max_voltage_pu": 1.15},
        "loads": [{"name": "demand", "days_kw": folder.total_kw.T.tolist(), "days_kvar": folder.by_day("qrep")}],
        "buses": _buses(folder),
        "lines": _lines(folder),
        **plant,
        "operation": {"unserved_cost_per_kwh": 1e6, "curtailment_cost_per_kwh": 500.0, "one_way_batteries": False},
        "limits": {"batteries_within_renewables": True},
        "solver": {"gap": 1e-6},
    }
    return Document(data, label, path.resolve())


def _source(plant: dict[str, list[dict[str, Any]]]) -> str:
    """A folder does not name its reference bus: take the one with the most diesel, or else the most plant."""
    kw: Counter[str] = Counter()
    for units in plant["diesel"] or [units for blocks in plant.values() for units in blocks]:
        kw[units["bus"]] += units["kw"] * (units.get("existing", 0) + units.get("max_units", 0))
    return kw.most_common(1)[0][0] if kw else "0"


def _buses(folder: _Folder) -> list[dict[str, Any]]:
    reactive = folder.matrix("qdem", folder.hours, folder.buses, "bus of pdem_dist.csv")
    buses: list[dict[str, Any]] = []
    for number, (real, other) in enumerate(zip(folder.shares.T.tolist(), reactive.T.tolist(), strict=True)):
        buses.append({"name": str(number), "load": "demand", "scale": real})
        if other != real:
            buses[-1]["reactive_scale"] = other
    if folder.has("geol") and len(table := folder.table("geol")):
        # PyEPLAN passes over spare rows.
        if len(table) < len(buses):
            raise InputError(f"{table.label}: has {len(table)} rows; it needs {len(buses)}, one for each bus")
        # PyEPLAN's own files spell it this way.
        east = "longtitude" if "longtitude" in table.columns else "longitude"
        for bus, north, eastward in zip(buses, table.numbers("latitude"), table.numbers(east), strict=False):
            bus |= {"latitude": float(north), "longitude": float(eastward)}
    return buses


def _lines(folder: _Folder) -> list[dict[str, Any]]:
    """The lines in service. Buses that no line reaches are left for the study to route."""
    ohm_per_unit = 1 / (PHASES * per_unit(1.0, KV))
    rows = folder.rows("elin", "from", "to", "ini", "res", "rea", "pmax")
    idle = [(place, row) for place, row in rows if not row["ini"]]
    if idle and len(rows) - len(idle) < folder.buses - 1:
        place, row = idle[0]
        raise InputError(
            f"{place}: line {row['from']:g}-{row['to']:g} is out of service, and the rest do not join all buses; "
            "set its ini to 1, or delete it to have a new line routed"
        )
    return [
        {
            "from": str(int(row["from"])),
            "to": str(int(row["to"])),
            "r_ohm": row["res"] * ohm_per_unit,
            "x_ohm": row["rea"] * ohm_per_unit,
            "limit_kva": PHASES * row["pmax"],
        }
        for _, row in rows
        if row["ini"]
    ]


def _plant(folder: _Folder) -> dict[str, list[dict[str, Any]]]:
    """Equal rows become one block of that many units, named pv-1, pv-2 and so on."""
    plant: dict[str, list[dict[str, Any]]] = {technology: [] for technology in _PLANT.values()}
    for stem, technology in _PLANT.items():
        candidate = stem.startswith("c")
        blocks = plant[technology]
        columns = ["bus", "ocost", "pmin", "pmax", "qmin", "qmax", *["icost"] * candidate]
        columns += ["ec", "ed", "emax", "emin", "eini"] * (technology == "battery")
        rows = folder.rows(stem, *columns) if folder.has(stem) else []
        counts = Counter(tuple(row.items()) for _, row in rows)
        for place, row in rows:
            if count := counts.pop(tuple(row.items()), 0):
                units = {"name": f"{technology}-{len(blocks) + 1}"} | _unit(folder, technology, place, row)
                terms = {"max_units": count, "capital_per_kw_year": row["icost"]} if candidate else {"existing": count}
                blocks.append(units | terms)
    return plant


def _unit(folder: _Folder, technology: str, place: str, row: dict[str, float]) -> dict[str, Any]:
    if row["pmax"] <= 0 or row["pmin"] > row["pmax"]:
        raise InputError(f"{place}: pmax is {row['pmax']:g}; it must be above 0 and no less than pmin")
    unit = {"bus": str(int(row["bus"])), "kw": row["pmax"], "kvar": [row["qmin"], row["qmax"]]}
    if row["pmin"] > 0 and technology != "diesel":
        warnings.warn(f"{place}: pmin is read as 0; only diesel has a minimum load here", InputWarning, stacklevel=2)
    if technology == "diesel":
        return unit | {"cost_per_kwh": row["ocost"], "min_load": max(row["pmin"], 0) / row["pmax"]}
    if technology != "battery":
        return unit | {"cost_per_kwh": row["ocost"], "days_kw": folder.by_day(_OUTPUT[technology])}
    if not 0 <= row["emin"] <= row["eini"] <= row["emax"] or math.isclose(row["emin"], row["emax"]):
        raise InputError(f"{place}: eini is {row['eini']:g}; it must lie between emin and emax, which must differ")
    return unit | {
        "kwh": row["emax"],
        "depth_of_discharge": 1 - row["emin"] / row["emax"],
        "initial_charge": (row["eini"] - row["emin"]) / (row["emax"] - row["emin"]),
        "charge_efficiency": row["ec"],
        "discharge_efficiency": row["ed"],
    }
