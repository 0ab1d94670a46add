"""A solved model as plain data: what is built and how it runs."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from wattbazaar.planning.electrification.model import Model, Truck
from wattbazaar.planning.electrification.trucks import Tour

Row = dict[str, Any]


@dataclass(frozen=True)
class Layout:
    """All of it is JSON, so that a point of a front can be kept and exported later."""

    objectives: dict[str, float]
    microgrids_kw: dict[str, float]
    lines: list[Row]
    trucks: list[Row]
    capital_per_day: dict[str, float]
    """By technology, before any subsidy."""
    running_per_day: dict[str, float]
    supply: list[Row]
    """The power that each source, or nobody, gives each area in each step of each demand scenario."""
    routes: list[Row]

    def totals(self) -> dict[str, float]:
        return {
            "microgrid_kw": round(sum(self.microgrids_kw.values()), 4),
            "new_line_km": round(sum(line["km"] for line in self.lines), 4),
            "truck_kwh": sum(truck["kwh"] for truck in self.trucks),
        }

    def as_data(self) -> dict[str, Any]:
        return asdict(self)


def _clean(value: Any) -> Any:
    """Without the solver's noise."""
    return (np.round(np.maximum(value, 0.0), 4) + 0.0).tolist()


def read_layout(model: Model) -> Layout:
    """The design that the model's variables hold."""
    region = model.region
    built = np.flatnonzero(model.built.value > 0.5).tolist() if model.built is not None else []
    bought = [truck for truck in model.trucks if truck.based.value.sum() > 0.5]
    sizes = _clean(model.size_kw.value) if model.size_kw is not None else []
    return Layout(
        {name: _clean(value.value) for name, value in model.objectives.items()},
        {site.name: kw for site, kw in zip(region.study.microgrids, sizes, strict=True)},
        [_line(model, line) for line in built],
        [_truck(model, truck) for truck in bought],
        {name: _clean(cost.value) for name, cost in model.capital.items()},
        {name: _clean(cost.value) for name, cost in model.running.items()},
        [row for case in range(len(region.cases)) for row in _supply(model, case, built, bought)],
        [
            {"scenario": case.name, "truck": truck.name} | row
            for truck in bought
            for case, tour in zip(region.cases, truck.tours, strict=True)
            for row in _route(model, tour)
        ],
    )


def _line(model: Model, line: int) -> Row:
    region = model.region
    kw = np.array([line_kw.value[line] for line_kw in model.line_kw])
    limit_kw = float(region.line_kw[line])
    from_grid = region.line_supplier[line] < len(region.study.grid_nodes)
    return {
        "from": region.study.suppliers[region.line_supplier[line]].name,
        "to": region.names[region.line_area[line]],
        "kind": "grid" if from_grid else "microgrid",
        "km": _clean(region.line_km[line]),
        "limit_kw": limit_kw if from_grid and np.isfinite(limit_kw) else None,
        "peak_kw": _clean(kw.max()),
        "kwh_per_day": _clean(region.probability @ kw.sum(axis=1) * region.hours),
    }


def _truck(model: Model, truck: Truck) -> Row:
    region = model.region
    fleet = truck.fleet
    delivered_kwh = (
        region.probability @ np.array([t.discharge_kw.value.sum(axis=1) for t in truck.tours]) * region.hours
    )
    return {
        "name": truck.name,
        "kind": fleet.option.name,
        "kwh": fleet.option.kwh,
        "station": region.names[fleet.stations[truck.based.value.argmax()]],
        "serves": [region.names[area] for area in fleet.areas[delivered_kwh > 1e-4]],
        "kwh_per_day": _clean(delivered_kwh.sum()),
        "km_per_day": _clean(region.probability @ [tour.km.value for tour in truck.tours]),
    }


def _supply(model: Model, case: int, built: list[int], bought: list[Truck]) -> list[Row]:
    region = model.region
    flows = []
    for line in built:
        about = _line(model, line)
        flows.append((region.line_area[line], about["from"], about["kind"], model.line_kw[case].value[line]))
    for truck in bought:
        by_area = zip(truck.fleet.areas, truck.tours[case].discharge_kw.value, strict=True)
        flows += [(area, truck.name, "truck", kw) for area, kw in by_area]
    flows += [(area, "nobody", "unserved", kw) for area, kw in enumerate(model.unserved_kw[case].value)]
    where = {"scenario": region.cases[case].name}
    return [
        where | {"area": region.names[area], "time": region.clock(step), "source": source, "kind": kind, "kw": kw}
        for area, source, kind, series in sorted(flows, key=lambda flow: int(flow[0]))
        if any(by_step := _clean(series))
        for step, kw in enumerate(by_step)
    ]


def _route(model: Model, tour: Tour) -> list[Row]:
    """A row for each step; `place` is None on the road."""
    region = model.region
    steps = tour.fleet.steps
    discharge_kw = np.pad(tour.discharge_kw.value.sum(axis=0), (0, steps - region.steps))
    return [
        {
            "time": region.clock(step),
            "place": region.names[tour.fleet.stops[at.argmax()]] if at.max() > 0.5 else None,
            "charge_kw": _clean(tour.charge_kw.value[:, step].sum()),
            "discharge_kw": _clean(discharge_kw[step]),
            "stored_kwh": _clean(tour.stored_kwh.value[step + 1]),
        }
        for step, at in enumerate(tour.at.value.T)
    ]
