"""A file's step, which may change along it, as European prices did from hours to quarter hours."""

import math

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.errors import InputError
from wattbazaar.readers.clocks import duration, written
from wattbazaar.readers.timestamps import DAY

_STEADY_RUN = 6
"""So many equal distances in a row are a step, and not a chance pattern of gaps..."""
_STEADY_RUN_AMONG_GAPS = 16
"""...or so many, where readings are often missing."""


def _in_steady_runs(distances: Ints, least: int) -> Flags:
    bounds = np.concatenate([[0], np.flatnonzero(np.diff(distances)) + 1, [len(distances)]])
    lengths = np.diff(bounds)
    return np.asarray(np.repeat(lengths >= least, lengths))


def _distances(seconds: Ints) -> Ints:
    """Between sorted timestamps, less a logger's drift of a few seconds."""
    distances = np.diff(seconds)
    if np.median(distances) >= 55:
        return np.asarray(np.maximum(np.rint(distances / 60).astype(np.int64), 1) * 60)
    return distances


def find_step(seconds: Ints) -> int:
    """The usual distance between sorted, different timestamps or, if it changes, the largest that divides all."""
    distances = _distances(seconds)
    lengths, counts = np.unique(distances, return_counts=True)
    usual = int(lengths[np.argmax(counts)])
    if usual > DAY:
        raise InputError(f"its readings are {duration(usual)} apart; they must be at most a day apart")
    changed = _in_steady_runs(distances, _STEADY_RUN) & (np.abs(distances - usual) > usual / 5)
    step = math.gcd(usual, *np.unique(distances[changed]).tolist())
    unusable = changed & ((distances > DAY) | (step < min(60, usual, distances.min())))
    if unusable.any():
        first = int(np.argmax(unusable))
        raise InputError(
            f"its step is {duration(usual)}, but {duration(distances[first])} from {written(seconds[first])}; "
            "give all rows one step, or split the file"
        )
    return step


def reading_lengths(places: Ints, step: int) -> Ints | None:
    """How many steps each reading lasts, given the steps at which they begin; None if each lasts one.

    A reading lasts as long as those of the steady stretch that it is in or follows, so that a gap stays a gap.
    """
    distances = np.diff(places)
    if len(distances) < _STEADY_RUN:
        return None
    steady = _in_steady_runs(distances, _STEADY_RUN)
    if np.mean(~steady & (distances > 1)) > 0.05 and len(distances) > 4 * _STEADY_RUN_AMONG_GAPS:
        steady = _in_steady_runs(distances, _STEADY_RUN_AMONG_GAPS)
    steady &= DAY % (distances * step) == 0
    if not (distances[steady] > 1).any():
        return None
    latest_steady = np.maximum.accumulate(np.where(steady, np.arange(len(distances)), np.argmax(steady)))
    lengths = np.minimum(distances[latest_steady], distances)
    return np.append(lengths, distances[latest_steady[-1]])


def spread(values: Floats, step: int, at_ends: bool, divide: bool) -> Floats | None:
    """Lay each reading of a coarser stretch over the steps that it stands for; None if there is no such stretch.

    With `at_ends` a reading lies in the last of its steps. With `divide` they share it, as they do energy; otherwise
    each takes its value, as with power and prices.
    """
    if not np.isnan(values).any():
        return None
    ordered = values[::-1] if at_ends else values
    places = np.flatnonzero(~np.isnan(ordered))
    lengths = reading_lengths(places, step)
    if lengths is None:
        return None
    steps = np.arange(len(ordered))
    reading = (np.searchsorted(places, steps, side="right") - 1).clip(min=0)
    covered = (steps >= places[reading]) & (steps < (places + lengths)[reading])
    each_step = ordered[places] / lengths if divide else ordered[places]
    laid_out = np.where(covered, each_step[reading], np.nan)
    return laid_out[::-1] if at_ends else laid_out


def without_drift(seconds: Ints, step: int) -> Ints:
    """Sorted timestamps that wander, as hours of solar time do through a year, on the even grid nearest to them."""
    counts = np.concatenate([[0], np.cumsum(np.rint(np.diff(seconds) / step).astype(np.int64))])
    start = round(float(np.mean(seconds - counts * step)) / 60) * 60
    return np.asarray(start + counts * step)
