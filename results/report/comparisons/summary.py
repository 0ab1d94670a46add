"""What a comparison shows, in plain words and small tables. The terminal, the report and notebooks share them."""

import pandas as pd

from wattbazaar.results.metrics.groups import MEASURES, QUINTILES, group_label
from wattbazaar.results.report.findings import NOTICEABLE, counted, signed
from wattbazaar.results.report.naming import KNOWN, LEADING, name_of
from wattbazaar.results.report.page import number
from wattbazaar.results.storage.comparison_folder import ComparisonFolder

ONE_DRAW = "Each run is one draw of weather and loads. For error bars, sweep over several seeds."


def of_run(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table[table["run"] == name]


def _moved(change: float, unit: str, up: str = "rose", down: str = "fell") -> str:
    if abs(change) < NOTICEABLE:
        return "did not change"
    return f"{up if change > 0 else down} by {number(abs(float(change)))} {unit}"


def finding(comparison: ComparisonFolder, name: str) -> str:
    """One run against the first, in a few sentences."""
    currency = comparison.summary["currency"]
    first = comparison.names[0]
    change = of_run(comparison.figures, name).set_index("figure")["change"]
    groups = of_run(comparison.groups, name)
    if not change.fillna(0).any() and not groups["surplus_change"].any():
        return f"{name} gives the same figures as {first}."
    text = f"With {name}, against {first}, homes' bills {_moved(change['household_bills'], currency)}"
    if comparison.figures.loc[comparison.figures["figure"] == "unserved_kwh", "value"].any():
        text += f" and unserved energy {_moved(change['unserved_kwh'], 'kWh')}"
    sentences = [f"{text}."]
    if len(homes := groups[(groups["by"] == "kind") & groups["who"].isin(["households", "prosumers"])]):
        size = int(homes["members"].sum())
        gained = int(homes["gained"].sum())
        lost = int(homes["lost"].sum())
        sentences.append(f"Of {counted(size, 'home')}, {gained or 'none'} gained and {lost or 'none'} lost.")
    for poorest in groups[(groups["by"] == "income") & (groups["who"] == QUINTILES[0])].itertuples():
        sentences.append(f"In the poorest quintile, a home's bill {_moved(poorest.bill_change, currency)}.")
    if abs(change["operator_profit"]) >= NOTICEABLE:
        sentences.append(f"Operators' profit {_moved(change['operator_profit'], currency)}.")
    public = _moved(change["public_cost"], currency)
    welfare = _moved(change["welfare"], currency)
    return " ".join([*sentences, f"The public cost {public}, and welfare, which counts that cost, {welfare}."])


def figures_table(comparison: ComparisonFolder, brief: bool = False) -> pd.DataFrame:
    """Each figure in each run, with its change. Those that are nothing in all are left out."""
    rows = []
    for key in LEADING if brief else KNOWN:
        name = name_of(key, comparison.summary["currency"])
        found = comparison.figures[comparison.figures["figure"] == key].set_index("run").reindex(comparison.names)
        if found["value"].fillna(0).any() or key == "public_cost":
            values = found["value"].astype(float) * name.scale
            changes = found["change"].astype(float) * name.scale
            pairs = [cell for pair in zip(map(number, values), map(signed, changes), strict=True) for cell in pair]
            rows.append([name.title, pairs[0], *pairs[2:]])  # The first run has no change.
    first, *others = comparison.names
    return pd.DataFrame(rows, columns=["Figure", first, *(title for name in others for title in (name, "Change"))])


def groups_table(comparison: ComparisonFolder, name: str) -> pd.DataFrame:
    rows = of_run(comparison.groups, name)
    currency = comparison.summary["currency"]
    table = {"Who": list(map(group_label, rows["by"], rows["who"])), "Members": rows["members"].map(number)}
    for key, title in MEASURES.items():
        table[title.format(currency)] = [f"{x:+,.2f}" if abs(x) >= NOTICEABLE else "0" for x in rows[f"{key}_change"]]
    return pd.DataFrame(table | {"Gained": rows["gained"].map(number), "Lost": rows["lost"].map(number)})


def public_table(comparison: ComparisonFolder) -> pd.DataFrame:
    """What each account paid out for each lever; a negative figure is revenue."""
    costs = comparison.public.pivot_table("cost", ["account", "item"], "run", "sum", sort=False)
    costs = costs.reindex(columns=comparison.names).fillna(0.0)
    rows = [[f"{item} ({account})", *map(number, row)] for (account, item), row in costs.iterrows()]
    if len(rows) > 1:
        rows.append(["In all", *map(number, costs.sum())])
    return pd.DataFrame(rows, columns=[f"Public cost ({comparison.summary['currency']})", *comparison.names])


def settings_table(comparison: ComparisonFolder) -> pd.DataFrame:
    table = comparison.settings.map(lambda text: text if len(str(text)) <= 120 else f"{text[:117]}...")
    return table.fillna("").set_axis(["Run", "Key", f"In {comparison.names[0]}", "In this run"], axis=1)
