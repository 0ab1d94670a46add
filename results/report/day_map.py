"""One day of a run on a map, which `static/day_map.js` draws and plays.

Its places are the zones. A run with one zone shows that zone's groups instead, around their market.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from wattbazaar.core.arrays import Floats
from wattbazaar.results.metrics.figures import HOMES
from wattbazaar.results.report.page import Section, render
from wattbazaar.results.storage.files import read_parquet
from wattbazaar.results.storage.run_folder import RunFolder

_MOST_GROUPS = 9
_MOST_LAID_OUT = 300
_REPORT_LIMITS = {"zones": 150, "trucks": 50, "rows": 500_000}
"""Beyond these, a map would swell a report, or the memory that writing it takes."""
_FLOWS = (
    "demand_wh", "unserved_wh", "essential_unserved_wh", "generation_wh", "curtailed_wh", "stored_wh", "bought_wh",
    "sold_wh",
)  # fmt: skip
_KINDS = {"household": "households", "prosumer": "prosumers", "operator": "operators"}

Json = dict[str, Any]


def _midnights(run: RunFolder) -> pd.Series:
    return run.community["time"].dt.tz_localize(None).dt.normalize()


def dates(run: RunFolder) -> list[str]:
    return [f"{midnight:%Y-%m-%d}" for midnight in _midnights(run).unique()]


def _listed(values: Any, digits: int = 3) -> list[Any]:
    return [None if math.isnan(value) else value for value in np.round(np.asarray(values, float), digits).tolist()]


def _battery_kwh(batteries: dict[str, Any] | list[dict[str, Any]]) -> float:
    return float(sum(battery["kwh"] for battery in (batteries if isinstance(batteries, list) else [batteries])))


class _Day:
    """A day's tables, each column as an array with a row for each slot."""

    def __init__(self, run: RunFolder, day: int) -> None:
        times = run.community["time"]
        self.run = run
        self.slots = np.flatnonzero(_midnights(run) == dates(run)[day])
        self.times = times.iloc[self.slots]
        self.kw = 60 / run.summary["step_minutes"] / 1000
        """Of 1 Wh in a slot."""
        self.flows = self.table("flows", *_FLOWS)
        self.people = run.participants
        groups = [group for key in ("prosumers", "operators", "trucks") for group in run.scenario.get(key, [])]
        sizes = {group["name"]: _battery_kwh(group["battery"]) for group in groups if "battery" in group}
        self.capacity_kwh = self.people["group"].map(sizes).astype(float).fillna(0).to_numpy()
        self.prices = run.prices["price"].to_numpy(dtype=float).reshape(len(times), -1)[self.slots]
        self.zones: list[str] = run.prices["zone"][: self.prices.shape[1]].tolist()

    def table(self, name: str, *columns: str) -> pd.DataFrame:
        within = [("time", ">=", self.times.iloc[0]), ("time", "<=", self.times.iloc[-1])]
        return read_parquet(self.run.folder / f"{name}.parquet", columns=list(columns), filters=within)

    def wide(self, column: str, table: pd.DataFrame | None = None) -> np.ndarray:
        return np.asarray((self.flows if table is None else table)[column]).reshape(len(self.slots), -1)

    def net_kw(self, rows: np.ndarray) -> Floats:
        """What these participants bought, less what they sold."""
        net_wh = self.wide("bought_wh")[:, rows] - self.wide("sold_wh")[:, rows]
        net: Floats = net_wh.sum(axis=1) * self.kw
        return net

    def of_kind(self, *kinds: str) -> np.ndarray:
        return np.asarray(self.people["kind"].isin(kinds))


def _place(day: _Day, name: str, members: np.ndarray, zone: int | None) -> Json:
    """A zone or group. A home is `dark` if it lacks essential energy, and `dim` if it lacks only the rest."""
    rows = np.flatnonzero(members)
    homes = np.flatnonzero(members & day.of_kind(*HOMES))

    def total(column: str) -> np.ndarray:
        return np.asarray(day.wide(column)[:, rows].sum(axis=1))

    dark = (day.wide("essential_unserved_wh")[:, homes] > 0).sum(axis=1)
    return {
        "name": name,
        "kind": "group" if zone is None else "zone",
        "price": None if zone is None else _listed(day.prices[:, zone], 6),
        "homes": len(homes),
        "dark": dark.tolist(),
        "dim": ((day.wide("unserved_wh")[:, homes] > 0).sum(axis=1) - dark).tolist(),
        "made": _listed((total("generation_wh") - total("curtailed_wh")) * day.kw),
        "used": _listed((total("demand_wh") - total("unserved_wh")) * day.kw),
        "stored": _listed(total("stored_wh") / 1000),
        "capacity": float(day.capacity_kwh[rows].sum()),
    }


def _by_zone(day: _Day) -> tuple[list[Json], list[Json]]:
    scenario = day.run.scenario
    settled = ~day.of_kind("truck", "grid")
    zone_of = day.people["zone"].to_numpy()
    node = {name: place for place, name in enumerate(day.zones)}
    places = [_place(day, name, settled & (zone_of == name), place) for name, place in node.items()]
    links = [{"ends": [node[road["from"]], node[road["to"]]], "kw": None} for road in scenario.get("roads", [])]
    if lines := scenario.get("lines"):
        flows = day.wide("flow_wh", day.table("lines", "flow_wh")) * day.kw
        links += [
            {"ends": [node[line["from"]], node[line["to"]]], "kw": _listed(kw), "limit": line.get("limit_kw")}
            for line, kw in zip(lines, flows.T, strict=True)
        ]
    for place, (x, y) in zip(places, _positions(scenario["zones"], links), strict=True):
        place |= {"x": round(float(x), 4), "y": round(float(y), 4)}
    return places, links


def _positions(zones: list[Json], links: list[Json]) -> Sequence[Sequence[float]]:
    """East and north, in any one unit. Zones that are not all placed are laid out by what joins them."""
    if all("x_km" in zone for zone in zones):
        return [(zone["x_km"], zone["y_km"]) for zone in zones]
    if all("latitude" in zone for zone in zones):
        # A degree of latitude is 111 km, and one of longitude narrows towards the poles.
        narrowing = math.cos(math.radians(zones[0]["latitude"]))
        return [(111 * narrowing * zone["longitude"], 111 * zone["latitude"]) for zone in zones]
    if len(zones) > _MOST_LAID_OUT:
        return [divmod(place, math.isqrt(len(zones))) for place in range(len(zones))]
    import networkx as nx

    graph = nx.empty_graph(len(zones))
    graph.add_edges_from(link["ends"] for link in links)
    # The layout needs one connected graph, so the islands are chained together.
    nx.add_path(graph, [min(part) for part in nx.connected_components(graph)])
    return list(nx.kamada_kawai_layout(graph).values())


def _by_group(day: _Day) -> tuple[list[Json], list[Json]]:
    settled = ~day.of_kind("truck", "grid")
    labels = day.people["group"]
    labels = labels if labels[settled].nunique() <= _MOST_GROUPS else day.people["kind"].map(_KINDS)
    places = [_place(day, day.zones[0], np.zeros_like(settled), 0) | {"x": 0, "y": 0}]
    links = []
    names = labels[settled].unique()
    for number, name in enumerate(names, start=1):
        members = settled & np.asarray(labels == name)
        # The last place on the ring, at the top, is left for the grid.
        angle = 2 * math.pi * number / (len(names) + 1)
        places.append(_place(day, name, members, None) | {"x": -math.sin(angle), "y": math.cos(angle)})
        links.append({"ends": [0, number], "kw": _listed(day.net_kw(members))})
    return places, links


def _add_grid(day: _Day, places: list[Json], links: list[Json]) -> None:
    """A place of its own, beyond its zone as seen from the middle of the map."""
    grid = day.of_kind("grid")
    zone = day.zones.index(day.run.scenario["grid"].get("zone", day.zones[0]))
    points = np.array([(place["x"], place["y"]) for place in places], dtype=float)
    outwards = points[zone] - points.mean(axis=0)
    off_centre = len(day.zones) > 1 and outwards.any()
    outwards = outwards / np.hypot(*outwards) if off_centre else np.array([0.0, 1.0])
    usual_spacing = 1 if len(day.zones) == 1 else np.ptp(points, axis=0).max() / len(places) ** 0.5
    x, y = points[zone] + outwards * usual_spacing
    links.append({"ends": [zone, len(places)], "kw": _listed(day.net_kw(grid))})
    places.append(_place(day, "the grid", np.zeros_like(grid), None) | {"kind": "grid", "x": x, "y": y})


def journey(stops: Sequence[int]) -> list[tuple[int, int, float]]:
    """For each slot, the places that a truck is between and how far along. A stop of -1 is a slot spent driving."""
    known = pd.Series(stops, dtype=float).where(lambda stop: stop >= 0)
    slots = pd.Series(range(len(known)), dtype=float)
    left = slots.where(known.notna()).ffill()
    reached = slots.where(known.notna()).bfill()
    along = ((slots - left) / (reached - left)).fillna(0).round(3)
    starts = known.ffill().bfill().fillna(0)
    ends = known.bfill().ffill().fillna(0)
    return list(zip(starts.astype(int).tolist(), ends.astype(int).tolist(), along.tolist(), strict=True))


def _trucks(day: _Day) -> list[Json]:
    rows = np.flatnonzero(day.of_kind("truck"))
    if not len(rows):
        return []
    # A journey may begin the day before, or end the day after.
    stops = pd.Categorical(day.run.trucks["zone"], day.zones).codes.reshape(-1, len(rows))
    first = max(day.slots[0] - len(day.slots), 0)
    around = stops[first : day.slots[-1] + len(day.slots)]
    today = slice(day.slots[0] - first, day.slots[-1] + 1 - first)
    return [
        {
            "name": day.people["participant"].iloc[row],
            "at": journey(around[:, place].tolist())[today],
            "driving": (around[today, place] < 0).tolist(),
            "kw": _listed(day.net_kw(np.array([row]))),
            "stored": _listed(day.wide("stored_wh")[:, row] / 1000),
            "capacity": float(day.capacity_kwh[row]),
        }
        for place, row in enumerate(rows)
    ]


def day_data(run: RunFolder, number: int) -> Json:
    """What the map draws of the day `number`, from 0. Power is in kW, along a link from its first end."""
    day = _Day(run, number)
    places, links = _by_zone(day) if len(day.zones) > 1 else _by_group(day)
    if day.of_kind("grid").any():
        _add_grid(day, places, links)
    totals = run.community.iloc[day.slots]
    return {
        "charging": _listed((totals["charge_wh"] - totals["discharge_wh"]) * day.kw),
        "imported": _listed((totals["imported_wh"] - totals["exported_wh"]) * day.kw),
        "currency": run.summary["currency"],
        "first_slot": int(day.slots[0]),
        "times": day.times.dt.strftime("%H:%M").tolist(),
        "places": places,
        "links": links,
        "trucks": _trucks(day),
    }


def section(run: RunFolder, day: int) -> Section:
    data = day_data(run, day)
    return Section(f"The map of {dates(run)[day]}", [Markup(render("day_map.html", day=data))])


def sections(run: RunFolder) -> list[Section]:
    """For the report: the day with most unserved energy after the first, from which trucks and batteries learn."""
    sizes = {
        "zones": len(run.scenario["zones"]),
        "trucks": (run.participants["kind"] == "truck").sum(),
        "rows": len(run.participants) * 1440 // run.summary["step_minutes"],
    }
    if any(sizes[key] > most for key, most in _REPORT_LIMITS.items()):
        return []
    unserved = run.community["unserved_wh"].groupby(_midnights(run)).sum().to_numpy()
    day = int(unserved[1:].argmax()) + 1 if len(unserved) > 1 else 0
    why = ", when most energy went unserved, leaving aside the first day" if day and unserved[day] else ""
    paragraph = f"This is {dates(run)[day]}{why}. The web app plays any day, and shows each slot's supply and demand."
    return [Section("A day on the map", [paragraph, *section(run, day).blocks])]
