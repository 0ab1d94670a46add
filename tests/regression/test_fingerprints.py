"""Every shipped scenario under each mechanism, strategy and timing gives the results in `fingerprints.json`.

A change of structure or speed must leave them alone. After a deliberate correction, record them again in that commit:
python tests/regression/test_fingerprints.py
"""

import json
from itertools import product
from pathlib import Path

import pytest

import wattbazaar

RECORDED = Path(__file__).with_name("fingerprints.json")
SCENARIOS = ("two-houses", "quetta", "community")
MECHANISMS = (
    "uniform", "pay_as_bid", "mcafee", "vcg", "continuous", "bilateral", "mid_market", "supply_demand_ratio",
    "bill_sharing", "none",
)  # fmt: skip
STRATEGIES = ("truthful", "markup", "zero_intelligence", "zip", "roth_erev", "look_ahead")
TIMINGS = ("slot", "day_ahead")
CASES = [" ".join(case) for case in product(SCENARIOS, MECHANISMS, STRATEGIES, TIMINGS)]


def outcome(case):
    """Three days, so that what is learnt on the first two takes effect. None if the combination is refused."""
    scenario, mechanism, strategy, timing = case.split()
    keys = {"market.mechanism": mechanism, "market.strategy": strategy, "market.timing": timing}
    # The baseline does not depend on the mechanism, so it is run under one only.
    with_baseline = mechanism == "uniform"
    try:
        run = wattbazaar.run(
            scenario, days=3, overrides=keys | {"settlement.chain": "off"}, baseline=with_baseline, report=False
        )
    except wattbazaar.InputError:
        return None
    found = {"fingerprint": run.summary["fingerprint"], "welfare": round(run.summary["welfare"], 4)}
    if with_baseline:
        found["baseline_bills"] = run.summary["baseline"]["household_bills"]
    return found


def recorded():
    return json.loads(RECORDED.read_text(encoding="utf-8")) if RECORDED.exists() else {}


def is_quick(case):
    return " uniform truthful " in case


@pytest.mark.parametrize("case", [pytest.param(c, marks=() if is_quick(c) else pytest.mark.slow) for c in recorded()])
def test_results_are_the_recorded_ones(case):
    assert outcome(case) == recorded()[case]


def test_every_shipped_scenario_mechanism_strategy_and_timing_is_recorded():
    assert {word for case in recorded() for word in case.split()} == {*SCENARIOS, *MECHANISMS, *STRATEGIES, *TIMINGS}


if __name__ == "__main__":
    lines = [f"{json.dumps(case)}: {json.dumps(found)}" for case in CASES if (found := outcome(case))]
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
