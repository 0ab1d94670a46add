"""The tutorial's three commands, on fewer days and seeds, still give the findings that it states."""

import re
import shlex
from pathlib import Path

import pytest

from wattbazaar import SweepResult

TUTORIAL = Path(__file__).resolve().parents[3] / "docs/tutorials/policy-what-if.md"


@pytest.fixture
def changes(cli):
    def run(word):
        blocks = re.findall(r"```bash\nwattbazaar (.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL)
        (command,) = (block.replace("\\\n", "") for block in blocks if word in block)
        assert (
            cli(*shlex.split(command), *shlex.split("--days 7 --seeds 1 --workers 1 --out out --no-report")).code == 0
        )
        table = SweepResult("out").differences.pivot(index="case", columns="figure", values="difference")
        return table.loc[1], table.loc[2]

    return run


@pytest.mark.slow
def test_a_lifeline_brings_the_poorest_more_energy_than_vouchers(changes):
    lifeline, vouchers = changes("lifeline")
    assert lifeline.poorest_fifth_unserved_kwh < vouchers.poorest_fifth_unserved_kwh < 0
    assert lifeline.poorest_fifth_unserved_kwh < lifeline.unserved_kwh
    assert vouchers.public_cost == pytest.approx(50 * 7 * 0.47)


@pytest.mark.slow
def test_a_neighbour_pays_better_than_the_grid_but_worse_than_the_feed_in_tariff(changes):
    feed_in, local = changes("local trade")
    assert feed_in.prosumer_bills < local.prosumer_bills < 0
    assert feed_in.welfare < local.public_cost == 0 < local.welfare


@pytest.mark.slow
def test_ending_the_diesel_subsidy_costs_homes_more_than_it_saves_and_little_fuel(changes):
    ended, vouchers = changes("diesel_subsidy")
    assert ended.household_bills > -3 * ended.public_cost > 0
    assert abs(ended.fuel_litres) < 0.2 * -ended.public_cost / 0.3
    assert vouchers.poorest_fifth_bills < ended.poorest_fifth_bills / 3
