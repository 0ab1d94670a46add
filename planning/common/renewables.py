"""The output of PV and wind that a study reads from a file."""

from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError
from wattbazaar.core.timeline import Timeline
from wattbazaar.readers.series import read_energy
from wattbazaar.readers.sources import Series

_MOST_KW_PER_KW = 1.5
"""Beyond this, the file must be of a whole plant."""


def recorded_output_per_kw(series: Series, timeline: Timeline, place: str) -> Floats:
    """The kW that one rated kW gives in each hour. `place` is what messages call the table."""
    output: Floats = read_energy(series, timeline, place).values.sum(axis=1) / 1000
    if output.max() > _MOST_KW_PER_KW:
        cure = "it must be the output of one rated kW, so divide it by the plant's rating"
        raise InputError(f"{place} reaches {output.max():.4g} kW; {cure}")
    return output
