"""Logs that gain a row whenever a value changes, as Home Assistant's history does, on an even grid."""

from dataclasses import replace

import numpy as np

from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.readers import counters
from wattbazaar.readers.layouts import Layout
from wattbazaar.readers.sheets import few_enough
from wattbazaar.readers.timestamps import DAY, Timestamps

_STEP = 900
_NOTE = "a log of changes, put on quarter hours: a counter rises evenly between rows, and any other value holds"


def evened(layout: Layout) -> Layout:
    """The log in equal steps. One that holds only hourly statistics is in such steps already."""
    timestamps = layout.timestamps
    if timestamps is None or not timestamps.utc:
        return layout
    order = np.lexsort((timestamps.seconds, layout.meters))
    meters = np.split(order, np.flatnonzero(np.diff(layout.meters[order])) + 1)
    if all(np.diff(timestamps.seconds[rows]).min(initial=3600) >= 3000 for rows in meters):
        return layout
    first = int(timestamps.seconds.min()) // _STEP
    last = -(-int(timestamps.seconds.max()) // _STEP)
    few_enough((last - first) * len(layout.channels), "quarter hours in all", "check its dates")
    edges = np.arange(first, last + 1) * _STEP
    values = [
        np.concatenate([_on_grid(timestamps.seconds[rows], column[rows], edges) for rows in meters])
        for column in layout.values
    ]
    return replace(
        layout,
        values=values,
        meters=np.repeat(np.arange(len(meters)), len(edges)),
        lines=np.repeat([layout.lines[rows[0]] for rows in meters], len(edges)),
        timestamps=Timestamps(np.tile(edges, len(meters)), utc=True, marks="start", note=_NOTE),
    )


def _on_grid(seconds: Ints, values: Floats, edges: Ints) -> Floats:
    """A counter's reading at each edge, or another value's mean over the step that begins there."""
    known = ~np.isnan(values)
    if known.sum() < 2:
        return np.full(len(edges), np.nan)
    if counters.likeness(values, DAY / max(1.0, float(np.diff(seconds).mean()))) != "no":
        total = values[known][0] + np.cumsum([0, *np.nan_to_num(counters.increments(values[known])[0])])
        within = (edges > seconds[known][0] - _STEP) & (edges < seconds[known][-1] + _STEP)
        return np.where(within, np.interp(edges, seconds[known], total), np.nan)

    def summed(held: Floats) -> Floats:
        running = np.concatenate([[0.0], np.cumsum(held[:-1] * np.diff(seconds))])
        return np.asarray(np.diff(np.interp(np.append(edges, edges[-1] + _STEP), seconds, running)))

    # While a sensor is unavailable, the mean of the rest of that step stands for it.
    logged = summed(np.ones(len(values)))
    measured = summed(known.astype(np.float64))
    return np.asarray(summed(np.nan_to_num(values)) / np.where(measured > 0, measured, np.nan) * logged / _STEP)
