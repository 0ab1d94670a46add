"""A year's series as days on the local clock: each day of it, its mean day, or a few days that represent it."""

import numpy as np

from wattbazaar.core.arrays import Flags, Floats, Ints
from wattbazaar.core.timeline import Timeline


def every_day(hourly: Floats, timeline: Timeline) -> Floats:
    """Days by 24 hours. The hour that summer time skips repeats the one before it."""
    table = np.full(timeline.days * 24, np.nan)
    table[timeline.day * 24 + timeline.slot_of_day] = hourly
    known = np.flatnonzero(~np.isnan(table))
    last_known = known[np.searchsorted(known, np.arange(len(table)), "right") - 1]
    return np.asarray(table[last_known].reshape(-1, 24))


def mean_day(values: Floats, timeline: Timeline, chosen: Flags | None = None) -> Floats:
    """The mean at each time of day, of all slots or the `chosen` ones. A skipped time lies between its neighbours."""
    slot_of_day = timeline.slot_of_day
    if chosen is not None:
        slot_of_day = slot_of_day[chosen]
        values = values[chosen]
    seen = np.unique(slot_of_day)
    means = np.bincount(slot_of_day, values)[seen] / np.bincount(slot_of_day)[seen]
    return np.asarray(np.interp(np.arange(timeline.slots_a_day), seen, means))


def seasonal_mean_days(hourly: Floats, timeline: Timeline, seasons: int) -> Floats:
    """The 24 hours of each season's mean day, one day after another. Seasons are equal runs of months from January."""
    season = (timeline.month - 1) * seasons // 12
    hour = season * 24 + timeline.slot_of_day
    return np.asarray(np.bincount(hour, hourly) / np.bincount(hour))


def similar_days(features: Floats, count: int) -> list[Ints]:
    """The rows of `features` in at most `count` of Ward's clusters, the largest first."""
    from scipy.cluster.hierarchy import fcluster, linkage

    labels = fcluster(linkage(features, "ward"), count, "maxclust")
    clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return sorted(clusters, key=len, reverse=True)
