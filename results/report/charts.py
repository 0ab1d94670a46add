"""The look that all charts share."""

import html

import plotly.graph_objects as go

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
YELLOW = "#F0E442"
GREY = "#666666"
PALETTE = [BLUE, ORANGE, GREEN, RED, SKY, PURPLE, YELLOW, GREY]
SOURCE_COLOURS = {
    "pv": ORANGE, "wind": SKY, "battery": GREEN, "diesel": GREY, "grid": BLUE, "truck": PURPLE, "unserved": RED,
}  # fmt: skip
SEQUENTIAL = "Cividis"

_AXIS = {
    "gridcolor": "#e8e8e4",
    "zerolinecolor": "#b8b8b0",
    "automargin": True,
    "ticklabelstandoff": 5,
    "title": {"standoff": 10},
}
_TEMPLATE = {
    "layout": {
        "colorway": PALETTE,
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1f2328"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.02, "x": 0},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def text(label: object) -> str:
    """Users' text for a chart. Plotly reads markup in every name, title, label and hover text."""
    return html.escape(str(label), quote=False)


def figure(x_title: str, y_title: str, height: int = 340) -> go.Figure:
    """An empty chart. Each title gives its unit, as in "Price (USD/kWh)"."""
    layout = {"xaxis": {"title": {"text": text(x_title)}}, "yaxis": {"title": {"text": text(y_title)}}}
    return go.Figure(layout=layout | {"template": _TEMPLATE, "height": height})
