"""Meters that show a running total."""

import numpy as np

from wattbazaar.core.arrays import Flags, Floats


def likeness(readings: Floats, steps_a_day: float) -> str:
    """Whether readings are a running total: "sure", "maybe", "still" (they never fall, but hardly rise) or "no"."""
    known = readings[~np.isnan(readings)]
    changes = np.diff(known)
    rises = changes[changes > 0]
    falls = np.count_nonzero(changes < 0)
    if falls and len(rises) >= max(6, 3 * int(falls)) and _rises_but_for_glitches(known):
        return "sure"
    if len(rises) < 6 or len(rises) < 6 * falls:
        return "no" if falls else "still"
    high = np.median(known) > 50 * np.median(rises)
    lasting = len(known) >= 3 * steps_a_day and rises.std() > rises.mean() / 20
    if falls * 50 <= len(rises) and falls * steps_a_day * 3 <= len(known) and (high or lasting):
        return "sure"
    to_nothing = (known[1:][changes < 0] <= 2 * rises.max()).all()
    return "maybe" if to_nothing else "no"


def _rises_but_for_glitches(known: Floats) -> bool:
    """Whether readings stand far above what they gain in a step, and never fall except for dips and dropouts."""
    kept = known[_sound(known)]
    changes = np.diff(kept)
    rises = changes[changes > 0]
    if len(rises) < 6 or len(kept) < 0.6 * len(known) or np.median(kept) <= 50 * np.median(rises):
        return False
    # A dip near the end has had no time to recover.
    return bool(-changes[changes < 0].sum() <= 0.1 * rises.sum())


def restarts_daily(readings: Floats, steps_a_day: float) -> bool:
    """Whether readings climb through each day and fall once, as an inverter's "yield today" does."""
    changes = np.diff(readings[~np.isnan(readings)])
    days = np.ceil(len(readings) / steps_a_day)
    falls = np.count_nonzero(changes < 0)
    return bool(
        days - 2 <= falls <= days and (falls or days == 1) and np.count_nonzero(changes > 0) >= max(6, 5 * int(falls))
    )


def increments(readings: Floats) -> tuple[Floats, int]:
    """What was counted between each reading and the next, and how often the counter started again.

    What was counted while readings are absent is spread evenly. After a fall, the counter is taken to have started
    from zero if its reading is no more than it could have counted since; otherwise that interval is unknown.
    One that ran out of digits also counted what it lacked of being full.
    """
    places = np.flatnonzero(~np.isnan(readings))
    counted = np.full(len(readings) - 1, np.nan)
    if len(places) < 2:
        return counted, 0
    places = places[_sound(readings[places])]
    known = readings[places]
    lengths = np.diff(places)
    changes = np.diff(known)
    fell = changes < 0
    largest = (changes / lengths).max(initial=0.0)
    from_zero = (known[1:] <= 2 * largest * lengths) & (known[1:] >= 0)
    to_full = 10 ** np.ceil(np.log10(known[:-1].clip(min=1.0))) - known[:-1]
    rolled = (known[:-1] > 9000) & (to_full + known[1:] <= 2 * largest * lengths)
    changes = np.where(fell, np.where(from_zero, known[1:] + to_full * rolled, np.nan), changes)
    counted[places[0] : places[-1]] = np.repeat(changes / lengths, lengths)
    return counted, int(fell.sum())


def _sound(known: Floats) -> Flags:
    """False for glitches: readings that leave the count, up or down, and after which it goes on where it was."""
    changes = np.diff(known)
    sound = np.ones(len(known), dtype=bool)
    if not (changes > 0).any():
        return sound
    usual = np.quantile(changes[changes > 0], 0.75, method="lower")
    # Zeros before the first real reading are not a count from zero, if no later step is anything like as large.
    first = int(np.argmax(known > 0))
    if first and not known[:first].any() and known[first] > 20 * changes[first:].max(initial=0.0) > 0:
        sound[:first] = False
    for fall in np.flatnonzero(changes < 0):
        before = known[fall]
        after = known[fall + 1 : fall + 500]
        if not sound[fall]:
            continue
        back = int(np.argmax(after >= before))
        if fall and after[0] >= known[fall - 1] > 0 and sound[fall - 1] and before - after[0] > 10 * usual:
            sound[fall] = False
        elif back and (after[0] > 0.9 * before or after[back] - after[back - 1] > max(0.9 * before, 20 * usual)):
            sound[fall + 1 : fall + 1 + back] = False
    return sound
