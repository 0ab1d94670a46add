"""What a sweep shows, in plain words and small tables. The terminal, the report and notebooks share them."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from wattbazaar.results.metrics.statistics import CHANCE, REST
from wattbazaar.results.report.findings import counted, signed
from wattbazaar.results.report.naming import LEADING, Name, name_of
from wattbazaar.results.report.page import number
from wattbazaar.results.storage.sweep_folder import SweepFolder

MOST_COLUMNS = 5
"""With more cases than this, tables have a row for each case rather than a column."""
NEGLIGIBLE = 5e-7
"""Below half a millionth, a figure or a change is shown as 0."""
_EQUIPMENT = re.compile(r"\.(pv|wind|battery|diesel|generator)(\.kwh?)?$")
_HEADLINES = (
    "efficiency",
    "poorest_fifth_bills",
    "poorest_fifth_unserved_kwh",
    "household_bills",
    "public_cost",
    "welfare",
)


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "unset"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def with_margin(value: float, margin: float, sign: bool = False) -> str:
    """A figure and its margin, to the digits that the margin leaves meaningful."""
    if not margin > NEGLIGIBLE:
        return signed(float(value)) if sign else number(float(value))
    # Two significant digits of the margin, but no more than five of the figure.
    digits = max(1 - math.floor(math.log10(margin)), 0)
    if abs(value) > NEGLIGIBLE:
        digits = max(min(digits, 4 - math.floor(math.log10(abs(value)))), 0)
    return f"{round(value, digits) + 0.0:{'+' * sign},.{digits}f} ± {max(margin, 10**-digits):,.{digits}f}"


def _with_unit(amount: str, unit: str) -> str:
    return amount + (unit if unit in ("", "%") else f" {unit}")


def _interval(low: float | None, high: float | None) -> str:
    if low is None and high is None:
        return " (its 95% interval is wider than the range; use more seeds)"
    if low is None or high is None:
        one_sided = f"{high:.4g} or less" if low is None else f"{low:.4g} or more"
        return f" (95% interval: {one_sided})"
    return f" (95% interval: {low:.4g} to {high:.4g})" if f"{low:.4g}" != f"{high:.4g}" else ""


class SweepSummary:
    """Chooses the figures and cases to show, and puts them in sentences and tables."""

    def __init__(self, sweep: SweepFolder) -> None:
        self.sweep = sweep
        self.heading = sweep.summary
        self.keys: list[str] = self.heading["keys"]
        self.settings: list[dict[str, Any]] = [case["values"] for case in sweep._cases]
        self._units = sweep._merged("units")
        self._rows = {str(key): rows.set_index("case") for key, rows in sweep.differences.groupby("figure", sort=False)}
        self.cases: list[int] = sweep.differences["case"].unique().tolist()
        """Those with any result."""
        self.cases.sort(key=lambda case: case != sweep.reference and not sweep.target)
        self.others = [case for case in self.cases if case != sweep.reference]
        self._wide = len(self.cases) <= MOST_COLUMNS and len(self.keys) < 2 and not sweep.target

        # The figures that the user chose lead. Without any, or with only a search's own, the usual ones follow.
        is_scenario = self.heading["kind"] == "scenario"
        chosen = [key for key in self.heading["figures"] if key in self._rows]
        usual = [key for key in (LEADING if is_scenario else self._rows) if key in self._rows]
        moved = [key for key in usual if key != "gap" and self._moves(key)]
        self.moved = bool(moved) or any(map(self._moves, chosen))
        only_target = self.heading["design"] == "target" and len(self.heading["figures"]) == 1
        adds_usual = only_target or not chosen
        fallback = moved[:14] or [key for key in usual if self._rows[key]["mean"].any()][:14]
        self.shown = list(dict.fromkeys(chosen + fallback if adds_usual else chosen))

        leading = [key for key in _HEADLINES if key in self.shown and is_scenario]
        if "poorest_fifth_bills" in leading:
            leading = [key for key in leading if key != "household_bills"]
        headlines = list(dict.fromkeys(chosen + leading if adds_usual else chosen))
        self.headlines = headlines[:4] or self.shown[:4]
        self.lead = "welfare" if not chosen and "welfare" in self.headlines else next(iter(self.headlines), "")
        """The figure by which keys are ranked."""

    def _moves(self, figure: str) -> bool:
        return bool((self._rows[figure]["difference"].abs() > NEGLIGIBLE).any())

    def name(self, figure: str) -> Name:
        if self.heading["kind"] == "scenario":
            return name_of(figure, self.heading["currency"])
        label = figure.removeprefix("assets.") if "." in figure else figure.replace("_", " ").capitalize()
        return Name(label, self._units.get(figure, ""))

    def rows(self, figure: str) -> pd.DataFrame:
        """By case, in the figure's shown unit: `mean`, `mean_margin`, `difference` and `margin`."""
        rows = self._rows[figure].reindex(self.cases)
        margins = {"mean_margin": rows["mean_high"] - rows["mean"], "margin": rows["high"] - rows["difference"]}
        return rows[["mean", "difference"]].assign(**margins) * self.name(figure).scale

    def label(self, case: int, without: str = "") -> str:
        """A case by its values. With one key, the bare value."""
        values = {key: value for key, value in self.settings[case].items() if key != without}
        bare = len(self.keys) == 1
        parts = [cell(value) if bare or key == "variant" else f"{key}={cell(value)}" for key, value in values.items()]
        return ", ".join(parts) or "base"

    def called(self, case: int) -> str:
        """A case in a sentence."""
        if self.label(case) == "base":
            return f"the unchanged {self.heading['kind']}"
        bare = len(self.keys) == 1 and self.keys != ["variant"]
        return f"{self.keys[0]}={self.label(case)}" if bare else self.label(case)

    def subtitle(self) -> str:
        size = f"{counted(len(self.settings), 'case')} × {counted(len(self.heading['seeds']), 'seed')}"
        days = f", {counted(self.heading['days'], 'day')} each" if self.heading["days"] else ""
        return size + days + {"hypercube": ", a Latin hypercube"}.get(self.heading["design"], "")

    def amount(self, figure: str, case: int) -> str:
        row = self.rows(figure).loc[case]
        return _with_unit(with_margin(row["mean"], row["mean_margin"]), self.name(figure).unit)

    def against(self, case: int, figures: Sequence[str]) -> str:
        """How a case differs from the reference."""
        clauses = []
        for figure in figures:
            change, margin = self.rows(figure).loc[case, ["difference", "margin"]]
            name = self.name(figure)
            if abs(change) <= NEGLIGIBLE and not margin > NEGLIGIBLE:
                clauses.append(f"{name.in_a_sentence} unchanged")
            elif pd.notna(change):
                size = _with_unit(with_margin(abs(change), margin), name.change_unit)
                doubt = " (not statistically significant)" if abs(change) <= margin else ""
                clauses.append(f"{name.in_a_sentence} {'up' if change > 0 else 'down'} {size}{doubt}")
        changes = "; ".join(clauses) or "no seed succeeded in both"
        return f"With {self.called(case)}, against {self.called(self.sweep.reference)}: {changes}."

    def finding(self) -> list[str]:
        """The result, in a few short paragraphs."""
        if not self.shown:
            return ["No run has succeeded yet."]
        if self.sweep.target:
            return self._target(self.sweep.target)
        if not self.others:
            means = [f"{self.name(key).in_a_sentence} {self.amount(key, self.cases[0])}" for key in self.headlines]
            return [f"With {self.called(self.cases[0])}: {'; '.join(means)}."]
        if not self.moved:
            return ["No case differs from the first in the figures below."]
        if len(self.cases) <= MOST_COLUMNS:
            paragraphs = [self.against(case, self.headlines) for case in self.others]
            if self.keys == ["variant"] and len(self.others) == 2:
                rivals = SweepSummary(SweepFolder(self.sweep.folder, reference=self.others[0]))
                paragraphs.append(rivals.against(self.others[1], self.headlines))
            return paragraphs + self.what_matters()
        means = self.rows(self.lead)["mean"]
        low = f"{self.amount(self.lead, means.idxmin())} ({self.called(means.idxmin())})"
        high = f"{self.amount(self.lead, means.idxmax())} ({self.called(means.idxmax())})"
        return [f"{self.name(self.lead).label}: lowest {low}, highest {high}.", *self.what_matters()]

    def ranked(self, figure: str) -> pd.DataFrame:
        ranking = self.sweep.ranking
        return ranking[(ranking["figure"] == figure) & ~ranking["key"].isin([CHANCE, REST])]

    def what_matters(self) -> list[str]:
        if len(self.keys) < 2 or (ranked := self.ranked(self.lead)).empty or not ranked["share"].iloc[0] > 1e-9:
            return []
        top = ranked.iloc[0]
        name = self.name(self.lead)
        effect = with_margin(top["effect"] * name.scale, (top["high"] - top["effect"]) * name.scale, sign=True)
        return [
            f"For {name.in_a_sentence}, {top['key']} matters most. Going from {cell(top['start'])} to "
            f"{cell(top['end'])} makes a difference of {_with_unit(effect, name.change_unit)}, and it explains "
            f"{top['share']:.0%} of the variance."
        ]

    def _target(self, found: dict[str, Any]) -> list[str]:
        condition = self.heading["condition"]
        key = found["key"]
        case = found["case"]
        figure = condition["figure"]
        first, last = self.heading["ranges"][key]
        name = self.name(figure)
        span = f"from {cell(first)} to {cell(last)}"
        side = {"<": "under", "<=": "at most", ">": "over", ">=": "at least"}[condition["sign"]]
        goal = f"{name.in_a_sentence} {side} {_with_unit(number(condition['limit'] * name.scale), name.unit)}"
        if case is None:
            return [f"No value of {key} gave {name.in_a_sentence} for every seed, so the target could not be judged."]
        there = self.amount(figure, case)
        value = cell(self.settings[case][key])
        interval = _interval(found["low"], found["high"]) if len(self.heading["seeds"]) > 1 else ""
        sentences = {
            "never": f"The target, {goal}, is not met by any {key} tried {span}. The nearest is {there}, at {value}.",
            "always": f"The target, {goal}, is met by every {key} tried {span}. At {value} it is {there}.",
            "reached": f"The target, {goal}, is first met at {key} = {value}{interval}, where it is {there}.",
            "until": f"The target, {goal}, is met from {key} = {cell(first)} as far as {value}{interval}.",
        }
        paragraphs = [sentences[found["status"]]]
        if case != self.sweep.reference and (rest := [each for each in self.headlines if each != figure]):
            paragraphs.append(self.against(case, rest))
        return paragraphs

    def table(self) -> pd.DataFrame:
        """The reference's figures and each other case's change from them, as text; in a search, each case's own."""
        figures = self.shown if self._wide or self.heading["figures"][1:] else self.headlines
        cells = {}
        for figure in figures:
            cells[self.name(figure).title] = [self._table_cell(row) for row in self.rows(figure).itertuples()]
        if self._wide:
            rows = [[title, *row] for title, row in cells.items()]
            corner = self.keys[0] if len(self.keys) == 1 and self.keys != ["variant"] else "Figure"
            return pd.DataFrame(rows, columns=[corner, *map(self.label, self.cases)])
        values = {key: [cell(self.settings[case].get(key, "as it is")) for case in self.cases] for key in self.keys}
        return pd.DataFrame(values | cells)

    def _table_cell(self, row: Any) -> str:
        if np.isnan(row.difference):
            return "–"
        if row.Index == self.sweep.reference or self.sweep.target:
            return with_margin(row.mean, row.mean_margin)
        return with_margin(row.difference, row.margin, sign=True)

    def how_to_read(self) -> str:
        seeds = len(self.heading["seeds"])
        part = "column" if self._wide else "row"
        text = ""
        if self.others and not self.sweep.target:
            text = f"The first {part} gives the figures, and each other {part} its change from them. "
        if seeds == 1:
            return f"{text}One seed gives no confidence interval, so a change may be chance; add --seeds 10."
        values = self.sweep._values
        if values.size and not (np.abs(np.diff(values, axis=1)) > 0).any() and self.sweep.failures.empty:
            return f"{text}Every seed gave the same figures: nothing here is drawn at random, so there is no interval."
        shared = ", which all cases share" if self.others else ""
        return f"{text}± is a 95% confidence interval over {seeds} seeds{shared}."

    def notes(self) -> list[str]:
        """What a reader must know before quoting the result."""
        sweep = self.sweep
        notes = []
        if waiting := len(self.settings) * len(self.heading["seeds"]) - len(sweep.results):
            notes.append(f"This sweep is unfinished, with {counted(waiting, 'run')} to go. Run it again to resume.")
        if len(failures := sweep.failures):
            first = failures.iloc[0]
            notes.append(
                f"{len(failures):,} of {counted(len(sweep.results), 'run')} failed; the figures leave them out. The "
                f"first, with {self.called(first['case'])} and seed {first['seed']}: {first['error']}"
            )
        if self.cases and 0 not in self.cases:
            notes.append(f"The first case has no result, so changes are against {self.called(sweep.reference)}.")
        if sweep.target and (sweep.target["crossings"] > 1 or not sweep.target["monotone"]):
            again = f" It crosses the limit {sweep.target['crossings']} times." if sweep.target["crossings"] > 1 else ""
            notes.append(
                f"The figure does not move one way with {sweep.target['key']}.{again} Do not count on values beyond "
                "the answer, or between those tried; give the range more steps, as in LOW..HIGH:21."
            )
        changed = [
            *self.keys,
            *(key for name, keys in self.heading["changes"].items() if name != "base" for key in keys),
        ]
        if self.heading["kind"] == "scenario" and any(map(_EQUIPMENT.search, changed)):
            notes.append("Bills and welfare leave out what equipment costs to buy. To size it, use a study.")
        if "plan_status" in sweep.results and (late := int((sweep.results["plan_status"] == "time_limit").sum())):
            notes.append(f"{counted(late, 'plan')} stopped at the time limit, so small changes may be the solver's.")
        return notes
