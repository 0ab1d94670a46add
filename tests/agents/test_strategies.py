import numpy as np
import pytest
from pytest import approx

import wattbazaar
from wattbazaar import InputError, MarketModel
from wattbazaar.agents.strategies.roth_erev import RothErev
from wattbazaar.agents.strategies.strategy import Orders, Outcome, Shout
from wattbazaar.agents.strategies.zip import ZIP
from wattbazaar.api.published import traders
from wattbazaar.market.mechanisms import MECHANISMS

GRID = {"import_price": 0.3, "export_price": 0.05}
HOMES = {"name": "home", "count": 3, "load": {"profile_kw": [1] * 24, "slot_variation": 0.3}}
ROOF = {
    "name": "roof",
    "count": 2,
    "load": {"profile_kw": [0.5] * 24},
    "pv": {"profile_kw": [0] * 8 + [2] * 8 + [0] * 8},
}
PLANT = {"name": "plant", "generator": {"kw": 10, "cost_per_kwh": 0.2}}
WILD = {"name": "zero_intelligence", "constrained": False}
CAREFUL = ["markup", "zero_intelligence", "zip", "roth_erev"]
TRADING = [name for name in MECHANISMS if name != "none"]


def play(days=1, watch=None, **tables):
    """The flows of a run, by slot and participant."""
    model = MarketModel({"time": {"start": "2024-01-01", "days": days}} | tables)
    model.observers += [watch] if watch else []
    return np.concatenate([model.run_day().flows for _ in range(days)])


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", TRADING)
@pytest.mark.parametrize("strategy", CAREFUL)
def test_with_the_grid_behind_it_a_strategy_changes_prices_but_leaves_nobody_dark(strategy, mechanism):
    tables = {"grid": GRID, "households": [HOMES], "prosumers": [ROOF]}
    flows = play(**tables, market={"mechanism": mechanism, "strategy": strategy})
    assert not flows["unserved_wh"].any()
    assert not flows["curtailed_wh"].any()
    assert (flows["payment"] != play(**tables, market={"mechanism": mechanism})["payment"]).any()
    homes = flows[:, :3]
    assert (homes["payment"] <= homes["bought_wh"] * 300 + 2).all()


@pytest.mark.parametrize("mechanism", ["uniform", "pay_as_bid", "continuous"])
@pytest.mark.parametrize("strategy", [*CAREFUL, WILD], ids=str)
@pytest.mark.parametrize("supply", [{"grid": GRID}, {"operators": [PLANT]}], ids=["grid", "island"])
def test_budgets_hold(strategy, mechanism, supply):
    market = {"mechanism": mechanism, "strategy": strategy}
    flows = play(2, households=[HOMES | {"budget_per_day": 2}], prosumers=[ROOF], market=market, **supply)
    spent = flows["payment"][:, :3].reshape(2, 24, 3).sum(axis=1)
    assert 0 < spent.max() <= 2_000_000


def test_a_markup_is_that_share_of_the_limit():
    plant = PLANT | {"strategy": {"name": "markup", "markup": 0.25}}
    flows = play(households=[HOMES], operators=[plant])
    assert flows["payment"][:, :3].sum() / flows["bought_wh"][:, :3].sum() == approx(250, rel=1e-5)


def test_a_groups_own_strategy_overrides_the_markets():
    flows = play(households=[HOMES], operators=[PLANT | {"strategy": "truthful"}], market={"strategy": "markup"})
    assert flows["payment"][:, :3].sum() / flows["bought_wh"][:, :3].sum() == approx(200, rel=1e-5)


@pytest.mark.parametrize("strategy", ["zero_intelligence", "zip", "roth_erev"])
def test_quotes_depend_on_the_seed_and_not_on_who_else_is_there(strategy):
    def first_quotes(seed, *others):
        model = MarketModel(
            {"time": {"start": "2024-01-01", "days": 1}, "seed": seed, "market": {"strategy": strategy}}
            | {"households": [*others, HOMES], "operators": [PLANT]}
        )
        seen = []
        model.observers.append(lambda book, _: seen.append(book.price[book.owner >= len(others)].tolist()))
        model.step()
        return seen[0]

    assert first_quotes(1) == first_quotes(1, HOMES | {"name": "new", "count": 1}) != first_quotes(2)


def test_continuous_quotes_keep_to_a_price_cap():
    highest = []
    play(
        households=[HOMES],
        operators=[PLANT],
        market={"mechanism": "continuous", "strategy": WILD},
        policy={"price_cap": 0.25},
        watch=lambda _, clearing: highest.extend(clearing.pairs.price),
    )
    assert max(highest) == 250_000


def test_more_rounds_of_quoting_find_more_trades():
    def served(rounds):
        market = {"mechanism": "continuous", "strategy": "zero_intelligence", "rounds": rounds}
        return play(households=[HOMES], operators=[PLANT], market=market)["bought_wh"].sum()

    assert served(20) > 1.3 * served(1)


def one_offer(slot=0):
    one = np.ones(1)
    return Orders(np.zeros(1, int), one < 0, one, one, 4 * one, 0.0, 4.0, one, np.zeros(1, int), slot, hour=0)


@pytest.mark.parametrize(
    ("is_buy", "price", "accepted", "unfilled", "way"),
    [
        (True, 3.0, True, False, 1),
        (False, 3.0, True, True, 1),
        (True, 1.0, True, True, -1),
        (True, 1.0, True, False, 0),
        (False, 1.0, True, True, 0),
        (False, 1.0, False, True, -1),
        (True, 1.0, False, True, 0),
        (False, 3.0, False, True, 0),
    ],
)
def test_a_zip_seller_follows_cliffs_rules(is_buy, price, accepted, unfilled, way):
    seller, orders = ZIP(["seller"], 0, learning_rate=0.5, momentum=0.0), one_offer()
    before = seller.quote(orders)[0]
    assert 1.05 <= before <= 1.35
    seller.hear(orders, Shout(is_buy, price, accepted, np.array([True]), np.array([unfilled])))
    after = seller.quote(orders)[0]
    assert np.sign(after - before) == way
    if way > 0:
        assert (before + 3) / 2 <= after <= (before + 3 * 1.05 + 0.05) / 2


def test_roth_erev_settles_on_a_margin_near_the_best():
    seller, quotes = RothErev(["seller"], 0), []
    for slot in range(400):
        quote = seller.quote(orders := one_offer(slot))
        sold = (quote <= 2.6) * 1.0
        seller.learn(orders, Outcome(quote, sold, quote, sold * (quote - 1), quote))
        quotes.append(quote[0])
    assert 1.6 <= min(quotes[-50:]) <= max(quotes[-50:]) <= 2.6


@pytest.mark.parametrize("mechanism", ["uniform", "none"])
def test_looking_ahead_uses_a_published_tariff_that_history_does_not_show(mechanism):
    spike = {"price": 0.6, "hours": [18, 20], "weekdays": [3]}
    home = {"name": "home", "load": {"profile_kw": [1] * 24}, "battery": {"kwh": 5, "initial_charge": 0}}

    def bought_in_spike(strategy):
        market = {"strategy": strategy, "mechanism": mechanism}
        flows = play(4, grid={"import_price": [{"price": 0.1}, spike]}, prosumers=[home], market=market)
        return flows["bought_wh"][66:68, 0].sum(), flows["payment"][:, 0].sum()

    (default_wh, default_bill), (ahead_wh, ahead_bill) = map(bought_in_spike, ("truthful", "look_ahead"))
    assert (default_wh, ahead_wh) == (2000, 0)
    assert ahead_bill < default_bill - 700_000


def test_smiths_alpha_is_the_distance_from_equilibrium(simulate):
    tables = {"households": [HOMES], "operators": [PLANT]}
    assert simulate(**tables).summary["smith_alpha"] == 0
    marked_up = simulate(**tables, market={"strategy": {"name": "markup", "markup": 0.15}})
    assert marked_up.summary["smith_alpha"] == approx(15, abs=0.01)
    assert simulate(**tables, market={"mechanism": "none"}).summary["smith_alpha"] is None


@pytest.mark.slow
def test_the_published_experiments_are_reproduced():
    rows = traders.rows()
    assert [row.verdict for row in rows].count("ok") == len(rows) - 1
    assert rows[-1].computed < 5 < rows[-2].computed


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"market": {"strategy": "zipp"}}, "market.strategy is 'zipp', which is no strategy.*zip"),
        ({"market": {"strategy": {"name": "zip", "markup": 0.1}}}, "market.strategy.markup has no effect"),
        ({"market": {"strategy": 3}}, "market.strategy is 3"),
        ({"market": {"strategy": "zip", "mechanism": "none"}}, "market.strategy is zip, but .* none"),
        ({"market": {"strategy": "zip", "timing": "day_ahead"}}, "market.strategy is zip, but the day-ahead"),
        ({"households": [HOMES | {"strategy": "look_ahead"}]}, "households.home.strategy is look_ahead"),
        ({"households": [HOMES | {"strategy": "zip"}], "market": {"strategy": "markup"}}, "every group has"),
        ({"market": {"timing": "day_ahead", "mechanism": "mcafee"}}, "market.timing is day_ahead.* mcafee"),
        ({"market": {"timing": "day_ahead"}, "policy": {"voucher": 1}}, "policy.voucher"),
        (
            {"market": {"timing": "day_ahead"}, "policy": {"block_charge": {"blocks": [{"from_kwh": 0, "price": 0.1}]}}}
            | {"households": [HOMES | {"budget_per_day": 1}]},
            "policy.block_charge what a home on a budget",
        ),
        ({"market": {"forecast_error": 0.1}}, "market.forecast_error has no effect"),
        ({"market": {"forecast": "persistence"}}, "market.forecast has no effect"),
        ({"market": {"imbalance_markup": 0.1}}, "market.imbalance_markup has no effect"),
    ],
)
def test_what_cannot_take_effect_is_refused_by_name(tables, message):
    with pytest.raises(InputError, match=message):
        play(**{"households": [HOMES], "grid": GRID} | tables)


@pytest.mark.parametrize(
    ("body", "parameters", "message"),
    [
        ("return [1, 2, 3, 4, 5, 6, 7]", {}, r"Mine.quote\(\) returned \[1, 2"),
        ("return None", {}, "returned the price nan"),
        ("return orders.limit * 1e30", {}, "returned the price"),
        ("return 1 / 0", {}, "mine.py: line 5: ZeroDivisionError"),
        ("return 1", {"shar": 2}, "parameters.shar is no attribute of Mine.*share"),
    ],
)
def test_a_faulty_strategy_is_named(simulate, tmp_path, body, parameters, message):
    file = tmp_path / "mine.py"
    file.write_text(
        f"import wattbazaar\nclass Mine(wattbazaar.Strategy):\n share = 1\n def quote(self, orders):\n  {body}\n"
    )
    with pytest.raises(InputError, match=message):
        simulate(households=[HOMES], grid=GRID, market={"strategy": {"name": f"{file}:Mine", "parameters": parameters}})


class Unchanged(wattbazaar.Household):
    def bid(self):
        return super().bid()


class Spendthrift(wattbazaar.Household):
    def bid(self):
        return [order._replace(price=5.0) for order in super().bid()]


def run_with(agent, **tables):
    model = MarketModel({"time": {"start": "2024-01-01", "days": 1}} | tables, agent_classes={"home": agent})
    return model.run_day().flows


@pytest.mark.parametrize("mechanism", ["uniform", "continuous"])
def test_an_agent_that_passes_its_orders_on_keeps_its_strategy(mechanism):
    tables = {"households": [HOMES], "prosumers": [ROOF], "grid": GRID}
    tables["market"] = {"strategy": "zip", "mechanism": mechanism}
    assert (run_with(Unchanged, **tables) == play(**tables)).all()


def test_an_agents_own_bids_keep_to_its_budget():
    flows = run_with(Spendthrift, households=[HOMES | {"budget_per_day": 2}], grid=GRID)
    assert 1_000_000 < flows["payment"][:, :3].sum(axis=0).max() <= 2_000_000
