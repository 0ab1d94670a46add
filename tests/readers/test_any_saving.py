"""Known energy is written in every layout and saved in every way; it must come back, or be refused."""

import csv
import io
import random
import warnings

import numpy as np
import pandas as pd
import pytest

from wattbazaar import InputError, InputWarning, inspect

# Each begins two days before a leap day, a clock change or a new year, and spans a day past the twelfth.
PERIODS = [
    ("2024-02-27", "UTC"),
    ("2023-03-24", "Europe/Vienna"),
    ("2023-10-27", "Europe/Vienna"),
    ("2024-10-25", "Europe/London"),
    ("2021-03-12", "America/Los_Angeles"),
    ("2012-03-30", "Australia/Sydney"),
    ("2022-12-30", "Asia/Kolkata"),
]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%b %d, %Y", "%Y/%m/%d", "%d.%m.%y", "%m/%d/%y"]
TIMES = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
NAMES = ["Müller", "east", "flat 7"]
DAYS = 4
SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 20)) for seed in range(300)]


def stamp_columns(rng, starts, step):
    date, time = rng.choice(DATES), rng.choice(TIMES)
    ends = starts + pd.Timedelta(minutes=step)
    marked = rng.choice([starts, ends])
    return rng.choice(
        [
            lambda: {"time": marked.strftime(f"{date} {time}")},
            lambda: {"Date": marked.strftime(date), "Time": marked.strftime(time)},
            lambda: {"Date": starts.strftime(date), "From": starts.strftime(time), "To": ends.strftime(time)},
            lambda: {"start": starts.strftime(f"{date} {time}"), "end": ends.strftime(f"{date} {time}")},
            lambda: {"time": [moment.isoformat() for moment in starts]},
            lambda: {"utc_timestamp": starts.tz_convert("UTC").strftime("%Y%m%d:%H%M")},
            lambda: {"timestamp": [str(int(moment.timestamp())) for moment in starts]},
            lambda: {
                part.title(): getattr(starts, part).astype(str) for part in ("year", "month", "day", "hour", "minute")
            },
        ]
    )()


def meter_file(seed):
    """A file's bytes, the run to read it for, and the Wh that it holds."""
    rng = random.Random(seed)
    (start, zone), step = rng.choice(PERIODS), rng.choice([15, 30, 60])
    first = pd.Timestamp(start, tz=zone)
    starts = pd.date_range(first, first + pd.DateOffset(days=DAYS), freq=f"{step}min", inclusive="left")
    wh = np.random.default_rng(seed).integers(0, 2500, (len(starts), len(NAMES))).astype(float)
    unit, separator = rng.choice(["Wh", "kWh", "W", "kW"]), rng.choice(",;\t")
    mark = rng.choice(".,")
    amounts = wh * (1 if unit.endswith("h") else 60 / step) / (1000 if unit[0] == "k" else 1)
    cells = [[f"{amount:g}".replace(".", mark) for amount in row] for row in amounts]
    stamps = stamp_columns(rng, starts, step)
    times = [list(row) for row in zip(*stamps.values(), strict=True)]
    if rng.random() < 0.5:
        header = [*stamps, *(f"{name} ({unit})" for name in NAMES)]
        rows = [time + row for time, row in zip(times, cells, strict=True)]
    else:
        header = [*stamps, rng.choice(["meter", "Haushalt"]), f"value [{unit}]"]
        rows = [[*time, *pair] for time, row in zip(times, cells, strict=True) for pair in zip(NAMES, row, strict=True)]
        if rng.random() < 0.5:
            rows.sort(key=lambda row: NAMES.index(row[-2]))
    if rng.random() < 0.2:
        rows.reverse()
    if rng.random() < 0.3:
        rows.insert(rng.randrange(len(rows)), [""] * rng.choice([0, len(header)]))
    if rng.random() < 0.3:
        rows.append([rng.choice(["Total", ""]), *[""] * (len(header) - 2), f"{amounts.sum():.0f}"])
    title = rng.choice([[], [["Meter export, March"], []], [["Account", "1234"], ["Exported", "2024-05-17"], []]])
    pad = rng.choice(["", " "])
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n", "\r"]))
    header = [rng.choice([str, str.upper, str.lower])(name) for name in header]
    writer.writerows([pad + cell + pad for cell in row] for row in [*title, header, *rows])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return text.getvalue().encode(encoding), {"start": start, "days": DAYS, "step": step, "zone": zone}, wh


@pytest.fixture(autouse=True)
def _quiet():
    warnings.simplefilter("ignore", InputWarning)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_file_gives_the_same_energy_however_it_was_saved(seed, save, energy):
    content, run, wh = meter_file(seed)
    path = save(content)
    for column, name in enumerate(NAMES):
        readings = energy(path, column=name, **run)
        np.testing.assert_allclose(readings.values[:, 0], wh[:, column], atol=1e-6)
        assert readings.filled_slots == 0
    assert sum(own["total_kwh"] for own in inspect(path)["columns"].values()) == pytest.approx(wh.sum() / 1000)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_file_is_refused_or_wrong_only_where_it_was_damaged(seed, save, energy):
    content, run, wh = meter_file(seed)
    rng = random.Random(-seed)
    at = rng.randrange(len(content) // 10, len(content)) // 2 * 2
    junk = rng.choice([b"", b'""', b'" ', b"\n\n", b";;", b",,", b"xx", b"\0\0", b"99", b"--", b"\xff\xff"])
    damaged = content[:at] + junk + content[at + rng.choice([0, 2, 20, len(content)]) :]
    try:
        values = energy(save(damaged), column=NAMES[1], **run).values[:, 0]
    except InputError as error:
        message = str(error)
    else:
        message = "village.toml: home.load: file0.csv: "
        assert np.count_nonzero(np.abs(values - wh[:, 1]) > 1e-6) <= 4
    assert message.startswith("village.toml: home.load: file0.csv: ")
