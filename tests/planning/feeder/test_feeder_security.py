import numpy as np
import pytest
from scipy import signal

from wattbazaar.core.errors import CheckError
from wattbazaar.planning.feeder import search
from wattbazaar.planning.feeder.swing import bearable_kw, nadir_slopes, simulate

GRID = {"import_price": 0.1}


@pytest.mark.parametrize(("share", "units"), [(1, 3), (0.5, 2)])
def test_n_minus_1_keeps_a_spare_unit(design, share, units):
    found = design(overrides={"diesel.genset.kw": 20}, security={"n_minus_1": True, "critical_share": share})
    assert found.assets["diesel_kw"] == 20 * units


@pytest.mark.parametrize(("hours", "units"), [(1, 1), (2, 1), (3, 2)])
def test_islanding_needs_the_energy_for_its_hours(design, store, hours, units):
    found = design(grid=GRID, diesel=[], battery=store(), security={"islanding": True, "hours": hours})
    assert found.assets["battery_kw"] == 40 * units


def test_a_lost_battery_takes_its_share_of_the_charge(design, store):
    # The grid gives 20 of 40 kW. Half-full units hold 30 kWh, and three hours need 60 from the survivors.
    battery = store(kwh=60, initial_charge=0.5)
    security = {"n_minus_1": True, "hours": 3}
    found = design(grid=GRID | {"import_kw": 20}, diesel=[], battery=battery, security=security)
    assert found.assets["battery_kw"] == 40 * 3


def test_the_feeder_must_carry_the_flows_after_a_fault(design, hamlet):
    local = hamlet["diesel"][0] | {"name": "local", "bus": "end", "capital_per_kw_year": 30, "cost_per_kwh": 0.1}
    hamlet["diesel"].append(local)
    hamlet["security"] = {"n_minus_1": True}
    assert design(hamlet).tables["plant"]["new_units"].tolist() == [1, 1]
    assert design(hamlet, {"lines.main.limit_kva": 30}).tables["plant"]["new_units"].tolist() == [0, 2]


def test_the_closed_form_nadir_matches_the_step_response():
    support = 10 ** np.random.default_rng(0).uniform(-0.5, 1.5, (3, 25))
    response = simulate(np.ones(25), support, 0.5)
    assert response.deviation.max(axis=1) == pytest.approx(1 / bearable_kw(support, 0.5), rel=5e-4)
    assert response.deviation[:, -1] == pytest.approx(1 / support[1:].sum(axis=0), rel=1e-4)
    assert response.rate == pytest.approx(1 / support[0])
    assert (nadir_slopes(support, 0.5) * support).sum(axis=0) == pytest.approx(bearable_kw(support, 0.5), rel=1e-5)
    m, d, r = support[:, 0]
    _, step = signal.step(([0.5, 1], [m * 0.5, m + d * 0.5, d + r]), T=np.linspace(0, 20, 4000))
    assert step.max() == pytest.approx(response.deviation[0].max(), rel=1e-3)


LOOSE = {"rocof_hz_per_s": 1000, "nadir_hz": 9, "steady_hz": 9, "load_damping": 0}
ISLANDED = {"grid": GRID, "diesel": [], "limits": {"max_unserved_share": 0}}


@pytest.mark.parametrize(
    ("limit", "value", "cut", "units"),
    [
        ("rocof_hz_per_s", 2.5, "rate of change", 3),
        ("steady_hz", 0.3, "steady state", 2),
        ("nadir_hz", 0.14, "nadir", 4),
    ],
)
def test_each_frequency_limit_buys_the_batteries_that_its_formula_asks(design, store, limit, value, cut, units):
    # A unit has M = 320 and D = 4,000. Losing 40 kW at 50 Hz gives 6.25 / n Hz/s and 0.5 / n Hz.
    found = design(**ISLANDED, battery=store(), security={"frequency": LOOSE | {limit: value}})
    worst = found.tables["frequency"].iloc[0]
    assert found.assets["battery_kw"] == 40 * units
    assert cut in found.details["security"]["cuts"]
    assert [worst["rocof_hz_per_s"], worst["nadir_hz"]] == pytest.approx([6.25 / units, 0.5 / units], rel=1e-3)


def test_nadir_cuts_secure_diesels_whose_governors_lag(design):
    limits = {"rocof_hz_per_s": 10, "nadir_hz": 0.7, "steady_hz": 0.7}
    found = design(
        overrides={"diesel.genset.max_units": 6}, security={"frequency": limits}, limits={"max_unserved_share": 0}
    )

    def nadir(n):
        rating = 50 * (n - 1)
        gain = min(rating / 0.03, (rating - 40 * (n - 1) / n) / (0.7 / 50))
        return 50 * simulate(np.array([40 / n]), np.array([[4 * rating], [40], [gain]]), 0.5).deviation.max()

    fewest = next(n for n in range(2, 7) if nadir(n) <= 0.7)
    assert found.assets["diesel_kw"] == 50 * fewest
    assert "nadir" in found.details["security"]["cuts"]
    assert found.tables["frequency"]["nadir_hz"].max() == pytest.approx(nadir(fewest), rel=1e-3)
    assert (found.status, found.gap > 0) == ("feasible", True)


def test_the_loss_of_demand_is_an_event(design):
    frequency = {"load_loss_share": 0.25, "rocof_hz_per_s": 10, "nadir_hz": 2, "steady_hz": 1}
    events = design(security={"frequency": frequency}).tables["frequency"].set_index("event")
    assert events.loc["loss of demand", "lost_kw"] == pytest.approx(10)


def test_the_simulation_refuses_a_design_that_the_cuts_missed(design, store, monkeypatch):
    monkeypatch.setattr(search, "broken_cuts", lambda *_: [])
    with pytest.raises(CheckError, match=r"beyond security\.frequency\.rocof"):
        design(**ISLANDED, battery=store(min_units=1), security={"frequency": {}})
