"""The report's view of a Pareto front, for any study that has one."""

from typing import Any

import pandas as pd
from markupsafe import Markup

from wattbazaar.results.report.page import Section, number, render
from wattbazaar.results.storage.plan_folder import PlanFolder

_METHODS = {"a-augmecon2": "A-AUGMECON2", "augmecon2": "AUGMECON2"}
_WIDTH = 960
_MARGIN = 85
_TOP = 70
_BOTTOM = 350
# Cividis, without its palest end, which would vanish on white.
_SHADES = ("#00224e", "#2a3f6d", "#4e576c", "#727274", "#958f78", "#bcae6c", "#d9b93c")


def front_sections(plan: PlanFolder, years: int | None = None) -> list[Section]:
    """The payoff table and the front, or nothing for a plan with none. A point can be exported at `years` years."""
    if "front" not in plan.details:
        return []
    about = plan.details["front"]
    front = plan.front()
    payoff = front.set_index("point", drop=False).loc[list(about["payoff"].values())]
    payoff = _shown(payoff, plan).reset_index(drop=True)
    payoff.insert(0, "Best in", [name.replace("_", " ") for name in about["payoff"]])
    lead = "The payoff table: each row puts one objective first, and shows what that does to the others."
    search = (
        f"{_METHODS[about['method']]} found {len(front):,} designs, none better than another in every objective, with "
        f"{about['solves']:,} solves for a grid of {about['grid_points']:,} points. Each line is a design, and up is "
        "better on every axis. Drag along an axis or type limits to filter; click a line or a row to choose it."
    )
    return [Section("The extremes", [lead, payoff]), Section("The trade-offs", [search, _view(plan, front, years)])]


def _shown(points: pd.DataFrame, plan: PlanFolder) -> pd.DataFrame:
    """Points with headings for reading. What no point builds is left out, as is status unless time ran out."""
    units = {name: unit for name, unit in plan.summary["units"].items() if unit != name} | {"gap": "%"}
    unbuilt = [name for name in points if name not in plan.summary["units"] and (points[name] == 0).all()]
    points = points.drop(columns=[name for name in unbuilt if name != "gap"])
    points = points.assign(gap=(100 * points["gap"].astype(float)).round(2))
    if not (points["status"] == "time_limit").any():
        points = points.drop(columns="status")
    return points.rename(columns=lambda name: _title(name) + (f" ({units[name]})" if name in units else ""))


def _title(name: str) -> str:
    spelling = {"kw": "(kW)", "kwh": "(kWh)", "pv": "PV"}
    title = " ".join(spelling.get(word, word) for word in name.split("_"))
    return title[:1].upper() + title[1:]


def _axes(plan: PlanFolder, front: pd.DataFrame) -> list[dict[str, Any]]:
    maximised = plan.details["front"]["maximised"]
    axes = []
    for place, (name, upwards) in enumerate(maximised.items()):
        low = float(front[name].min())
        high = float(front[name].max())
        best, worst = (high, low) if upwards else (low, high)
        flat = high - low <= 1e-7 * (1 + abs(high))
        shares = [0.5] if flat else [0.0, 0.25, 0.5, 0.75, 1.0]
        axes.append(
            {
                "name": name,
                "title": _title(name),
                "unit": "" if plan.summary["units"][name] == name else plan.summary["units"][name],
                "x": _MARGIN + place * (_WIDTH - 2 * _MARGIN) / (len(maximised) - 1),
                "best": best,
                "worst": worst,
                "shares": [0.5 if flat else (value - best) / (worst - best) for value in front[name]],
                "ticks": [(_height(share), number(best + share * (worst - best))) for share in shares],
            }
        )
    return axes


def _height(share: float) -> float:
    return round(_TOP + share * (_BOTTOM - _TOP), 1)


def _view(plan: PlanFolder, front: pd.DataFrame, years: int | None) -> Markup:
    """Parallel coordinates as plain SVG, which needs neither WebGL nor, until one filters, a script."""
    axes = _axes(plan, front)
    shown = _shown(front, plan)
    points = [
        {
            "number": int(front["point"].iloc[row]),
            "figures": [float(front[axis["name"]].iloc[row]) for axis in axes],
            "path": " ".join(f"{axis['x']:.1f},{_height(axis['shares'][row])}" for axis in axes),
            "colour": _SHADES[round(axes[0]["shares"][row] * (len(_SHADES) - 1))],
            "cells": [number(cell) for cell in cells],
        }
        for row, cells in enumerate(shown.itertuples(index=False))
    ]
    frame = {"width": _WIDTH, "top": _TOP, "bottom": _BOTTOM}
    return Markup(render("front.html", axes=axes, points=points, columns=list(shown.columns), years=years, **frame))
