"""Each lever against a case worked out by hand. A home of 1 kW buys 24 kWh a day, at 0.20 from the grid."""

import datetime as dt

import pandas as pd
import pytest
from pytest import approx

from wattbazaar import InputError, InputWarning

GRID = {"import_price": 0.20, "export_price": 0.05}
HOME = {"name": "home", "load": {"kw": 1}}
# 1 kW of load; 3 kW of PV from 8:00 to 16:00. It sells 16 kWh a day and buys 16.
ROOF = {"name": "roof", "load": {"kw": 1}, "pv": {"profile_kw": [0, 3, 0]}}
# 0.25 litres a kWh at 1.00 a litre, and 2 kg of CO2 a litre.
ENGINE = {"kw": 10, "fuel_price": 1, "min_load": 0, "idle_litres_per_kw_hour": 0, "litres_per_kwh": 0.25}
PLANT = {"name": "plant", "diesel": ENGINE | {"co2_kg_per_litre": 2}}


def bills(result, item="net_cost"):
    assert result.bills["net_cost"].sum() == approx(0, abs=1e-9)
    return result.bills.set_index("participant")[item]


def totals(result, column):
    return result.participants.set_index("participant")[column]


@pytest.mark.parametrize(
    ("policy", "item", "account", "amount"),
    [
        ({"levy": 0.03}, "levy", "treasury", 24 * 0.03),
        ({"vat": 0.17}, "vat", "treasury", 4.8 * 0.17),
        ({"fixed_charge": 0.4}, "fixed charge", "utility", 0.4),
        ({"network_fee": 0.02}, "network fee", "network fees", 24 * 0.02),
        ({"time_of_use": {"rates": [{"price": 0}, {"price": 0.1, "hours": [17, 21]}]}}, "time of use", "utility", 0.4),
        (
            {"block_charge": {"blocks": [{"from_kwh": 4.5, "price": 0.1}, {"from_kwh": 20, "price": 0.3}]}},
            "block charge",
            "utility",
            15.5 * 0.1 + 4 * 0.3,
        ),
        ({"lifeline": {"kwh_per_day": 2.5, "price": 0.05}}, "lifeline", "treasury", -2.5 * 0.15),
        ({"subsidy": {"per_kwh": 0.04, "share": 0.25}}, "subsidy", "treasury", -24 * (0.04 + 0.25 * 0.16)),
        ({"subsidy": {"per_kwh": 0.5}}, "subsidy", "treasury", -4.8),
        ({"subsidy": {"per_kwh": 0.1, "budget": 0.75}}, "subsidy", "treasury", -0.75),
        ({"voucher": 1.3}, "voucher", "treasury", -1.3),
        ({"voucher": 9}, "voucher", "treasury", -4.8),
        ({"voucher": {"per_day": 2, "budget": 0.5, "account": "donor", "name": "aid"}}, "aid", "donor", -0.5),
    ],
)
def test_a_lever_is_itemised_and_booked_to_its_account(simulate, policy, item, account, amount):
    result = simulate(grid=GRID, households=[HOME], policy=policy)
    assert bills(result, item)["home"] == approx(amount)
    assert bills(result)["home"] == approx(4.8 + amount)
    assert bills(result)[account] == approx(-amount)
    assert result.summary["public_cost"] == approx(0 if account == "network fees" else -amount)
    assert result.summary["welfare"] == approx(24 * 1.5 - 4.8)


def test_vat_falls_on_fees_and_fixed_charges_after_subsidies(simulate):
    policy = {"vat": 0.1, "network_fee": 0.05, "subsidy": 0.1, "fixed_charge": 1}
    assert bills(simulate(grid=GRID, households=[HOME], policy=policy), "vat")["home"] == approx(0.1 * (24 * 0.15 + 1))


@pytest.mark.parametrize(
    ("policy", "item", "credit"),
    [
        ({"feed_in_tariff": 0.12}, "feed in tariff", 16 * 0.07),
        ({"feed_in_tariff": 0.26}, "feed in tariff", 16 * 0.21),
        ({"net_metering": 1}, "net metering", 16 * 0.15),
        ({"net_billing": 0.12}, "net billing", 16 * 0.07),
        ({"net_billing": 0.26}, "net billing", 16 * 0.20 - 16 * 0.05),
    ],
)
@pytest.mark.parametrize("mechanism", ["uniform", "none"])
def test_credit_for_generation(simulate, policy, item, credit, mechanism):
    result = simulate(grid=GRID, prosumers=[ROOF], policy=policy, market={"mechanism": mechanism})
    assert bills(result, item)["roof"] == approx(-credit)
    assert bills(result)["roof"] == approx(16 * 0.20 - 16 * 0.05 - credit)


def test_net_metering_credits_no_more_than_was_bought(simulate):
    large = ROOF | {"pv": {"profile_kw": [0, 6, 0]}}
    assert bills(simulate(grid=GRID, prosumers=[large], policy={"net_metering": 1}))["roof"] == approx(-24 * 0.05)


def test_a_high_feed_in_tariff_makes_a_home_sell_rather_than_store_and_pays_nothing_for_grid_energy(simulate):
    roof = ROOF | {"battery": {"kwh": 10}}
    assert totals(simulate(3, grid=GRID, prosumers=[roof]), "charge_kwh")["roof"] > 20
    result = simulate(3, grid=GRID, prosumers=[roof], policy={"feed_in_tariff": 0.3})
    assert totals(result, "charge_kwh")["roof"] == 0
    assert bills(result, "feed in tariff")["roof"] == approx(-3 * 16 * 0.25)


def test_an_export_limit_curtails_the_rest(simulate):
    result = simulate(grid=GRID, prosumers=[ROOF], policy={"export_limit": 0.5})
    assert (totals(result, "sold_kwh")["roof"], totals(result, "curtailed_kwh")["roof"]) == (4, 12)


def test_a_fee_by_distance(simulate):
    zones = [{"name": "a", "x_km": 0, "y_km": 0}, {"name": "b", "x_km": 3, "y_km": 4}]
    result = simulate(
        grid=GRID,
        zones=zones,
        lines=[{"from": "a", "to": "b"}],
        households=[HOME, HOME | {"name": "far", "zone": "b"}],
        policy={"network_fee": {"per_kwh": 0.01, "per_kwh_km": 0.002}},
    )
    assert bills(result, "network fee")[["home", "far"]].tolist() == approx([24 * 0.01, 24 * 0.02])


def test_a_fee_enters_the_merit_order_and_goes_to_its_collector_once(simulate):
    cheap, dear = (
        {"name": name, "generator": {"kw": 0.6, "cost_per_kwh": cost}} for name, cost in (("a", 0.1), ("b", 0.12))
    )
    fee = {"per_kwh": 0.05, "side": "sell", "groups": "a"}
    result = simulate(households=[HOME], operators=[cheap, dear], policy={"network_fee": fee})
    assert totals(result, "sold_kwh")[["a", "b"]].tolist() == approx([24 * 0.4, 24 * 0.6])
    assert bills(result)["network fees"] == approx(-24 * 0.4 * 0.05)
    assert bills(result)["a"] == approx(-24 * 0.4 * 0.1)


def test_carbon_price_on_diesel_and_imports(simulate):
    off_grid = simulate(households=[HOME], operators=[PLANT], policy={"carbon_price": 100})
    assert off_grid.summary["mean_price"] == approx(0.25 + 0.5 * 0.1)
    assert bills(off_grid)["treasury"] == approx(-12 * 0.1)
    assert off_grid.summary["operator_profit"] == approx(0, abs=1e-6)
    on_grid = simulate(households=[HOME], grid=GRID | {"co2_kg_per_kwh": 0.4}, policy={"carbon_price": 100})
    assert bills(on_grid).to_dict() == approx({"home": 24 * 0.24, "grid": -4.8, "treasury": -24 * 0.04})


def test_a_diesel_subsidy_reaches_the_price_until_it_ends(simulate):
    subsidy = {"per_litre": 0.4, "end": dt.date(2024, 1, 2)}
    result = simulate(2, households=[HOME], operators=[PLANT], policy={"diesel_subsidy": subsidy})
    assert result.prices["price"].tolist() == approx([0.15] * 24 + [0.25] * 24)
    assert result.summary["public_cost"] == approx(6 * 0.4)


@pytest.mark.parametrize("policy", [{"diesel_subsidy": 0.2}, {"diesel_subsidy": 0.7}, {"carbon_price": 200}])
def test_a_lever_on_fuel_does_not_make_a_battery_charge_from_the_diesel(simulate, policy):
    result = simulate(2, households=[HOME], operators=[PLANT | {"battery": {"kwh": 40}}], policy=policy)
    assert result.summary["charge_kwh"] == 0
    assert result.summary["fuel_litres"] == approx(48 * 0.25)


def test_a_cap_withdraws_dear_offers_and_makes_the_grid_whole(simulate):
    assert simulate(households=[HOME], operators=[PLANT], policy={"price_cap": 0.2}).summary["unserved_kwh"] == 24
    result = simulate(households=[HOME], grid=GRID, policy={"price_cap": 0.15})
    assert bills(result).to_dict() == approx({"home": 3.6, "grid": -4.8, "treasury": 1.2})


@pytest.mark.parametrize(
    ("rationing", "served", "essential_unserved"),
    [("pro_rata", [12, 12], 6), ("essential_first", [6, 18], 0), ("vulnerable_first", [0, 24], 6)],
)
def test_rationing_at_the_cap(simulate, rationing, served, essential_unserved):
    result = simulate(
        households=[
            HOME | {"comfort_price": 5, "essential_share": 0.25},
            HOME | {"name": "frail", "vulnerability": 3, "essential_share": 0.75},
        ],
        operators=[{"name": "hydro", "generator": {"kw": 1}}],
        policy={"price_cap": {"price": 0.3, "rationing": rationing}},
    )
    assert totals(result, "bought_kwh")[["home", "frail"]].tolist() == served
    assert result.summary["essential_unserved_kwh"] == essential_unserved
    assert result.summary["mean_price"] == approx(0.3, abs=1e-5)


def test_a_floor(simulate):
    result = simulate(grid=GRID, prosumers=[ROOF], policy={"price_floor": 0.08})
    assert bills(result).to_dict() == approx({"roof": 3.2 - 1.28, "grid": -3.2 + 0.8, "treasury": 0.48})


def test_priority_serves_the_vulnerable_first_at_their_own_bid(simulate):
    tables = {
        "households": [HOME | {"comfort_price": 5}, HOME | {"name": "frail", "vulnerability": 3}],
        "operators": [{"name": "hydro", "generator": {"kw": 0.8}}],
    }
    assert totals(simulate(**tables), "bought_kwh")["frail"] == 0
    result = simulate(**tables, policy={"priority": {}})
    assert totals(result, "essential_unserved_kwh")["frail"] == 0
    assert bills(result)["frail"] == approx(12 * 2)
    assert result.summary["public_cost"] == approx(12 * (10 - 2))


def test_a_capital_subsidy_lowers_what_members_must_share(simulate):
    policy = {"capital_subsidy": 0.25, "non_profit": 1}
    result = simulate(2, households=[HOME], operators=[PLANT | {"fixed_cost_per_day": 8}], policy=policy)
    assert bills(result, "capital subsidy").to_dict() == approx({"home": 0, "plant": -4, "treasury": 4})
    assert bills(result, "non profit")["home"] == approx(12)


@pytest.mark.parametrize(("by", "shares"), [("energy", [2, 6]), ("member", [4, 4])])
def test_a_non_profit_operator_breaks_even(simulate, by, shares):
    result = simulate(
        households=[HOME, {"name": "large", "load": {"kw": 3}}],
        operators=[PLANT | {"fixed_cost_per_day": 8}],
        policy={"non_profit": {"by": by}},
    )
    assert bills(result, "non profit")[["home", "large"]].tolist() == approx(shares)
    assert result.summary["operator_profit"] == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("policy", "bought_kwh"),
    [
        ({}, 24),
        ({"levy": 0.06}, 12),
        ({"vat": 0.26}, 12),
        ({"vat": 0.25}, 24),
        ({"levy": 0.06, "subsidy": 0.01}, 24),
        ({"block_charge": {"blocks": [{"from_kwh": 6.25, "price": 0.1}]}}, 6 + 18 * 0.5),
        ({"time_of_use": {"rates": [{"price": 0}, {"price": 0.1, "hours": [17, 21]}]}}, 22),
    ],
)
def test_homes_give_up_comfort_when_its_whole_price_passes_what_it_is_worth(simulate, policy, bought_kwh):
    home = HOME | {"comfort_price": 0.25, "essential_price": 1}
    assert totals(simulate(grid=GRID, households=[home], policy=policy), "bought_kwh")["home"] == bought_kwh


def test_a_lifeline_lets_a_home_buy_what_it_could_not_afford(simulate):
    home = HOME | {"comfort_price": 0.1, "essential_price": 0.1}
    result = simulate(grid=GRID, households=[home], policy={"lifeline": {"kwh_per_day": 2.25, "price": 0.05}})
    assert totals(result, "bought_kwh")["home"] == 2.25
    assert bills(result)["home"] == approx(2.25 * 0.05)


@pytest.mark.parametrize(
    "policy", [{}, {"vat": 0.2, "levy": 0.03, "fixed_charge": 0.3}, {"voucher": 1}, {"lifeline": 3}]
)
def test_a_budget_holds_for_the_whole_bill(simulate, policy):
    result = simulate(
        3,
        grid=GRID,
        households=[HOME | {"budget_per_day": 2}],
        policy=policy,
        settlement={"chain": "off", "period": "day"},
    )
    daily = result.ledger.query("participant == 'home'").groupby("period")["amount"].sum() / 1e6
    assert daily.between(1.7, 2).all()


@pytest.mark.parametrize("mechanism", ["uniform", "none"])
def test_a_battery_saves_its_energy_for_a_peak_charge(simulate, mechanism):
    peak = {"rates": [{"price": 0}, {"price": 0.3, "hours": [20, 24]}]}
    roof = ROOF | {"battery": {"kwh": 5}}
    result = simulate(4, grid=GRID, prosumers=[roof], policy={"time_of_use": peak}, market={"mechanism": mechanism})
    last_evening = result.flows.query("participant == 'roof'").tail(4)
    assert last_evening["bought_wh"].sum() < 300


def test_levers_reach_only_their_targets_and_days(simulate):
    homes = [HOME | {"name": f"h{n}", "income_per_month": 500 - 100 * n} for n in range(5)]
    levies = [
        {"name": "a", "per_kwh": 0.1, "poorest": 0.4},
        {"name": "b", "per_kwh": 0.1, "start": dt.date(2024, 1, 3)},
    ]
    result = simulate(3, grid=GRID, households=homes, policy={"levy": levies})
    assert bills(result, "a")[:5].tolist() == approx([0, 0, 0, 7.2, 7.2])
    assert bills(result, "b")[:5].tolist() == approx([2.4] * 5)
    assert result.summary["poorest_fifth_bills"] == approx(14.4 + 7.2 + 2.4)


NEUTRAL = {
    **dict.fromkeys(
        ("feed_in_tariff", "net_metering", "net_billing", "fixed_charge", "network_fee", "levy", "vat", "carbon_price",
         "diesel_subsidy", "lifeline", "subsidy", "voucher", "priority", "capital_subsidy", "non_profit",
         "price_floor"),
        0,
    ),
    "time_of_use": {"rates": 0},
    "block_charge": {"blocks": [{"from_kwh": 1, "price": 0}]},
    "export_limit": 1000,
    "price_cap": 1000,
}  # fmt: skip


@pytest.mark.slow
def test_a_zero_setting_changes_nothing(simulate):
    from wattbazaar.market.tariffs.policy import LEVERS

    assert NEUTRAL.keys() == LEVERS.keys()
    tables = {
        "grid": GRID | {"import_kw": 1, "co2_kg_per_kwh": 0.4, "outages": [{"hours": [18, 22]}]},
        "households": [HOME | {"count": 3, "budget_per_day": 4, "vulnerability": 2}],
        "prosumers": [ROOF | {"battery": {"kwh": 5}}],
        "operators": [{"name": "plant", "diesel": {"kw": 2, "fuel_price": 1}, "fixed_cost_per_day": 3}],
    }
    plain = simulate(3, **tables)
    for key, value in NEUTRAL.items():
        result = simulate(3, **tables, policy={key: value})
        pd.testing.assert_frame_equal(result.flows, plain.flows, obj=key)
        assert bills(result)[lambda bill: bill != 0].to_dict() == bills(plain).to_dict(), key


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"levy": {"per_kwh": 1, "groups": "hom"}}, "policy.levy.groups names 'hom'.*did you mean 'home'"),
        ({"levy": {"per_kwh": 1, "poorest": 0.2}}, "needs every home's income_per_month"),
        ({"vta": 0.1}, "did you mean 'vat'"),
        ({"vat": -1}, "policy.vat.* is -1"),
        ({"price_cap": 0.1, "price_floor": 0.2}, "above the price_cap"),
        ({"non_profit": 1}, "needs operators"),
    ],
)
def test_bad_levers_are_refused(simulate, policy, message):
    with pytest.raises(InputError, match=message):
        simulate(grid=GRID, households=[HOME], policy=policy)


def test_a_lever_that_reaches_nobody_is_pointed_out(simulate):
    with pytest.warns(InputWarning, match="policy.feed_in_tariff applies to nobody"):
        simulate(grid=GRID, households=[HOME], policy={"feed_in_tariff": 0.1})


@pytest.mark.parametrize("lever", [{"lifeline": 12}, {"priority": {"groups": "home"}}])
@pytest.mark.parametrize(
    "dearer",
    [
        {},
        {"shocks": [{"kind": "fuel_price", "factor": 9}]},
        {"policy": {"carbon_price": 900}},
        {"policy": {"carbon_price": 900}, "operators": [], "grid": GRID | {"co2_kg_per_kwh": 1}},
    ],
    ids=["diesel", "fuel shock", "carbon", "carbon on imports"],
)
def test_insured_energy_is_bought_however_dear_it_is(simulate, lever, dearer):
    poor = HOME | {"comfort_price": 0.05, "essential_price": 0.1}
    tables = {"households": [poor], "operators": [PLANT | {"tariff": 0.1}]} | dearer
    result = simulate(**tables | {"policy": dearer.get("policy", {}) | lever})
    assert result.summary["unserved_kwh"] == 12


@pytest.mark.parametrize("terms", [{"per_kwh": 0.85}, {"share": 0.95}, {"per_kwh": 0.5, "share": 0.9}])
@pytest.mark.parametrize("budget", [0.1, 1.0, 5.0])
def test_nobody_pays_above_their_value_when_a_subsidy_runs_out(simulate, terms, budget):
    poor = HOME | {"comfort_price": 0.1, "essential_price": 0.1, "count": 2}
    result = simulate(grid={"import_price": 0.9}, households=[poor], policy={"subsidy": terms | {"budget": budget}})
    assert totals(result, "surplus")["home-1"] >= -1e-5
    assert (1.7 if budget == 5 else 0) <= result.summary["public_cost"] <= budget
