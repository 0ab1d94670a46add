"""The charts of a sweep."""

import textwrap
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from wattbazaar.results.metrics.groups import group_label
from wattbazaar.results.report.charts import BLUE, GREY, PALETTE, RED, figure, text
from wattbazaar.results.report.sweeps.summary import SweepSummary, cell

_MOST_BARS = 30


def _bars(margins: Any) -> dict[str, Any]:
    return {"type": "data", "array": list(margins), "thickness": 1.2, "width": 4, "color": "#1f2328"}


def _wrapped(label: str, width: int = 38) -> str:
    return "<br>".join(map(text, textwrap.wrap(label, width)))


def _upright(x_title: str, y_title: str, height: int = 300) -> go.Figure:
    return figure(x_title, "", height).update_yaxes(title_text=_wrapped(y_title, 30))


def _change_title(summary: SweepSummary, key: str) -> str:
    name = summary.name(key)
    return f"Change in {name.in_a_sentence}" + (f" ({name.change_unit})" if name.unit else "")


def _horizontal(title: str, labels: list[str], values: Any, margins: Any) -> go.Figure:
    ticks = [_wrapped(label) for label in labels]
    row = 14 + 16 * max(tick.count("<br>") + 1 for tick in ticks)
    chart = figure(title, "", 90 + row * len(labels))
    places = list(range(len(labels)))
    chart.add_bar(
        x=list(values), y=places, orientation="h", error_x=_bars(margins), marker_color=BLUE, hoverinfo="x", width=0.6
    )
    return chart.update_yaxes(tickvals=places, ticktext=ticks, autorange="reversed", showgrid=False, zeroline=False)


def _axis_key(summary: SweepSummary) -> str | None:
    """The key with the most numeric values, if it has enough to draw a line."""
    levels = {key: {summary.settings[case].get(key) for case in summary.cases} for key in summary.keys}
    numeric = [key for key, values in levels.items() if all(type(value) in (int, float) for value in values)]
    key = max(numeric, key=lambda each: len(levels[each]), default=None)
    return key if key and len(levels[key]) > 2 else None


def changes(summary: SweepSummary, key: str) -> list[go.Figure]:
    """One figure's change from the reference: lines along a numeric key, bars, or points against each key."""
    rows = summary.rows(key)
    title = _change_title(summary, key)
    if summary.heading["design"] != "hypercube":
        if axis := _axis_key(summary):
            series = rows.assign(x=[summary.settings[case][axis] for case in rows.index]).sort_values("x")
            lines = series.groupby([summary.label(case, without=axis) for case in series.index], sort=False)
            if len(lines) <= len(PALETTE):
                chart = _upright(axis, title)
                for name, line in lines:
                    chart.add_scatter(x=line["x"], y=line["difference"], name=text(name), mode="lines+markers")
                    chart.data[-1].error_y = {"array": line["margin"].tolist(), "thickness": 1.2, "width": 4}
                return [chart]
        if len(summary.others) <= _MOST_BARS:
            rows = rows.loc[summary.others]
            return [_horizontal(title, [summary.called(c) for c in rows.index], rows["difference"], rows["margin"])]
    axes = [axis for axis in summary.ranked(key)["key"] if axis != "variant" or len(summary.keys) == 1]
    return [_points(summary, rows, axis, title) for axis in axes[: 4 if key == summary.lead else 1]]


def _points(summary: SweepSummary, rows: pd.DataFrame, axis: str, title: str) -> go.Figure:
    chart = _upright(axis, title)
    rows = rows.loc[[case for case in rows.index if axis in summary.settings[case]]]
    for name, part in rows.groupby([summary.settings[case].get("variant", "") for case in rows.index], sort=False):
        values = [summary.settings[case][axis] for case in part.index]
        chart.add_scatter(
            x=values if axis in summary.heading["ranges"] else [text(cell(value)) for value in values],
            y=part["difference"],
            error_y={"array": part["margin"].tolist(), "thickness": 1, "width": 0},
            hovertext=[text(summary.label(case)) for case in part.index],
            mode="markers",
            name=text(name),
        )
    return chart.update_xaxes(type="linear" if axis in summary.heading["ranges"] else "category")


def effects(summary: SweepSummary) -> go.Figure:
    ranked = summary.ranked(summary.lead)
    scale = summary.name(summary.lead).scale
    labels = [f"{row.key}: {cell(row.start)} to {cell(row.end)}" for row in ranked.itertuples()]
    margins = (ranked["high"] - ranked["effect"]) * scale
    return _horizontal(_change_title(summary, summary.lead), labels, ranked["effect"] * scale, margins)


def gains(summary: SweepSummary, rows: pd.DataFrame, title: str) -> go.Figure:
    """`rows` are those of the sweep's `groups` for one way of dividing the participants."""
    chart = _upright("", title, 340)
    for case, part in rows.groupby("case"):
        chart.add_bar(
            x=[text(group_label("income", who)) for who in part["who"]],
            y=part["difference"],
            error_y=_bars(part["high"] - part["difference"]),
            name=text(summary.called(case)),
        )
    return chart.update_layout(showlegend=True)


def search(summary: SweepSummary, found: dict[str, Any]) -> go.Figure:
    condition = summary.heading["condition"]
    rows = summary.rows(condition["figure"])
    name = summary.name(condition["figure"])
    chart = _upright(found["key"], name.title, 360)
    tried = [summary.settings[c][found["key"]] for c in rows.index]
    if rows["mean_margin"].notna().all():
        edge = [*(rows["mean"] + rows["mean_margin"]), *(rows["mean"] - rows["mean_margin"])[::-1]]
        band = {"fill": "toself", "fillcolor": "rgba(0,114,178,0.15)", "mode": "none", "hoverinfo": "skip"}
        chart.add_scatter(x=tried + tried[::-1], y=edge, name="95% interval", **band)
    chart.add_scatter(x=tried, y=rows["mean"], mode="lines+markers", name="Mean over the seeds", line_color=BLUE)
    limit = [condition["limit"] * name.scale] * 2
    chart.add_scatter(
        x=[tried[0], tried[-1]], y=limit, mode="lines", name="Target", line={"color": RED, "dash": "dash"}
    )
    if found["status"] in ("reached", "until"):
        chart.add_vline(found["value"], line={"color": GREY, "dash": "dot"})
    return chart
