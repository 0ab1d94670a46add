"""One participant's statement, for reading."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from markupsafe import Markup

from wattbazaar.results.report import charts
from wattbazaar.results.report.page import Block, Card, Section, number

_MOST_SLOTS = 400
_SERIES = {
    "bought_wh": ("bought", 1, charts.BLUE),
    "unserved_wh": ("went without", 1, charts.RED),
    "sold_wh": ("sold", -1, charts.ORANGE),
}


def _flows(statement: Mapping[str, Any]) -> pd.DataFrame:
    """In kWh, by the local clock."""
    parts = [period["flows"] for period in statement["periods"]]
    table = pd.DataFrame([row for part in parts for row in part["rows"]], columns=parts[0]["columns"])
    times = pd.DatetimeIndex([time[:19] for time in table["time"]])
    return table[list(_SERIES)].set_axis(times).astype(float) / 1000


def _energy(flows: pd.DataFrame) -> Block:
    by_day = len(flows) > _MOST_SLOTS
    flows = flows.resample("D").sum() if by_day else flows
    figure = charts.figure("Date" if by_day else "Local time", f"Energy (kWh a {'day' if by_day else 'slot'})", 280)
    for column, (name, sign, colour) in _SERIES.items():
        if flows[column].any():
            figure.add_bar(x=flows.index, y=sign * flows[column], name=name, marker_color=colour, offset=0)
    return figure.update_layout(barmode="relative", bargap=0, showlegend=True, hovermode="x unified")


def _periods(statement: Mapping[str, Any]) -> pd.DataFrame:
    periods = statement["periods"]
    currency = statement["currency"]
    items = sorted({item for period in periods for item in period["items"]})
    table: dict[str, list[Any]] = {"From": [period["start"][:10] for period in periods]}
    for verb, price in (("bought", "buy_price"), ("sold", "sell_price")):
        if float(statement["energy"][f"{verb}_kwh"]):
            energies = [period["energy"] for period in periods]
            table[f"{verb.capitalize()} (kWh)"] = [float(energy[f"{verb}_kwh"]) for energy in energies]
            table[f"{verb.capitalize()} at ({currency}/kWh)"] = [float(energy[price] or "nan") for energy in energies]
    for item in items:
        table[f"{item[:1].upper()}{item[1:]} ({currency})"] = [float(one["items"].get(item, 0)) for one in periods]
    return pd.DataFrame(table | {f"Period's bill ({currency})": [float(period["amount"]) for period in periods]})


def sections(statement: Mapping[str, Any]) -> list[Section]:
    """Of what `wattbazaar.statement` returns."""
    cost = float(statement["net_cost"])
    currency = statement["currency"]
    flows = _flows(statement)
    cards = [Card(f"{'Earned' if cost < 0 else 'To pay'} ({currency})", number(abs(cost)), statement["kind"])]
    cards += [
        Card(f"{name.capitalize()} (kWh)", number(total))
        for column, (name, _, _) in _SERIES.items()
        if (total := flows[column].sum())
    ]
    blocks: list[Block] = [cards, *([_energy(flows)] if len(cards) > 1 else []), _periods(statement)]
    blocks += [
        f"Period {one['period']} was adjusted by {one['amount']} {currency}: {one['reason']}"
        for one in statement["adjustments"]
    ]
    if statement["address"] is not None:
        account = '<p class="small">A negative amount is income. The account on the chain is <code>{}</code>.</p>'
        blocks.append(Markup(account).format(statement["address"]))
    return [Section(f"The bill of {statement['participant']}", blocks)]
