"""Self-contained HTML pages, built from sections of text, key figures, charts and tables."""

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import jinja2
import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup, escape
from plotly.offline import get_plotlyjs

_STATIC = Path(__file__).with_name("static")
_MOST_ROWS = 400


@dataclass(frozen=True)
class Card:
    """One key figure."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Note:
    """A caveat, set apart from the text."""

    text: str


Block: TypeAlias = str | Markup | Note | Sequence[Card] | go.Figure | pd.DataFrame
"""A plain string is a paragraph and is escaped. Only `Markup`, which never holds users' text unescaped, is not."""


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def number(value: Any) -> str:
    """A figure for reading: thousands marked, and about four digits that matter."""
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}" if abs(int(value)) >= 10_000 else str(value)
    if not isinstance(value, numbers.Real):
        return str(value)
    size = abs(float(value))
    if size < 5e-7:
        return "0"
    if size >= 1000:
        return f"{value:,.0f}"
    return f"{value:.4g}" if size >= 1e-3 else f"{value:.6f}"


def _paragraph(text: str) -> Markup:
    """Escaped text, with what stands between backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _describe(block: Block) -> dict[str, Any]:
    if isinstance(block, Markup):
        return {"kind": "markup", "text": block}
    if isinstance(block, str):
        return {"kind": "text", "text": _paragraph(block)}
    if isinstance(block, Note):
        return {"kind": "note", "text": _paragraph(block.text)}
    if isinstance(block, go.Figure):
        # With no "<" in the JSON, users' text cannot close the script element that it stands in.
        return {"kind": "chart", "json": Markup(block.to_json().replace("<", "\\u003c")), "height": block.layout.height}
    if isinstance(block, pd.DataFrame):
        return {
            "kind": "table",
            "columns": [(name, pd.api.types.is_numeric_dtype(kind)) for name, kind in block.dtypes.items()],
            "rows": [[number(cell) for cell in row] for row in block.head(_MOST_ROWS).itertuples(index=False)],
            "left_out": max(len(block) - _MOST_ROWS, 0),
        }
    return {"kind": "cards", "cards": block}


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_STATIC), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(name)


def render(template: str, **values: Any) -> str:
    """Fill a template from `static/`, escaping the values."""
    return _template(template).render(**values)


def _described(sections: Sequence[Section]) -> list[tuple[str, list[dict[str, Any]]]]:
    return [(section.title, [_describe(block) for block in section.blocks]) for section in sections]


def fragment(*sections: Section) -> str:
    """Sections as HTML for a notebook or another page. Charts in it are drawn by `static/charts.js`."""
    return render("sections.html", sections=_described(sections))


def write_page(path: Path, title: str, subtitle: str, sections: Sequence[Section]) -> None:
    """Write a page that needs no network. Its first section leads with the finding."""
    values = {"sections": _described(sections), "title": title, "subtitle": subtitle, "plotly": Markup(get_plotlyjs())}
    partial = path.with_name(f".{path.name}.partial")
    with partial.open("w", encoding="utf-8") as file:
        file.writelines(_template("page.html").generate(values))
    partial.replace(path)
