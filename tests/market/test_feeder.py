"""Losses and voltages in the auction, against closed forms, cvxpy and pandapower."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandapower
import pandapower.networks
import pytest

from wattbazaar.market.book import GRID
from wattbazaar.market.clearing.audit import audit
from wattbazaar.market.clearing.program import network_model, solve_afresh
from wattbazaar.market.mechanisms import MECHANISMS
from wattbazaar.market.network.feeder import Feeder
from wattbazaar.market.network.topology import UNLIMITED
from wattbazaar.scenarios.building.networks import build_market
from wattbazaar.scenarios.building.power_flow import PowerFlowChecker, power_flow_checker
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.scenario import Scenario


def one_line(lab, r_pu=1e-3, limit=UNLIMITED, **options):
    network = lab.line(limit)
    network.feeder = Feeder(network.wiring, [r_pu], [0.0], **options)
    return network


def drawn(lab, network, book, clearing):
    return network.net(book.node, lab.signed(book, clearing))[None]


def test_a_buyer_pays_for_its_marginal_losses(lab):
    clearing = lab.market("uniform", one_line(lab)).clear(lab.book((20_000, 1.0, 1), grid=(0.3, 0.05)))
    sent_kw = (1 - np.sqrt(1 - 4e-3 * 20)) / 2e-3  # From sent = load + r sent^2.
    assert clearing.losses_wh == pytest.approx(1000 * (sent_kw - 20), abs=2)
    assert clearing.prices[0] == 300_000
    assert clearing.prices[1] == pytest.approx(300_000 / np.sqrt(1 - 4e-3 * 20), rel=2e-3)
    assert clearing.filled_wh.tolist() == [20_000, 20_000 + clearing.losses_wh, 0]
    assert (list(clearing.accounts), clearing.solver) == (["network losses"], "sort")


def test_losses_enter_the_merit_order(lab):
    book = lab.book((30_000, 1.0, 1), (-5000, 0.305, 1), grid=(0.3, 0.05))
    assert lab.market("uniform", one_line(lab)).clear(book).filled_wh[1] == 5000
    assert lab.market("uniform", one_line(lab, losses=False)).clear(book).filled_wh[1] == 0


def test_an_offer_that_moves_the_losses_sells_until_it_is_marginal(lab):
    clearing = lab.market("uniform", one_line(lab)).clear(
        lab.book((30_000, 1, 1), (-60_000, 0.306, 1), grid=(0.3, 0.3))
    )
    assert clearing.filled_wh[1] == pytest.approx(20_000, abs=1500)  # Marginal losses are 2% at a flow of 10 kW.
    assert clearing.prices[1] == pytest.approx(306_000, rel=0.003)


@pytest.mark.parametrize(("wh", "price", "room"), [(90_000, 1.0, 1 - 0.95**2), (-90_000, 0.01, 1.05**2 - 1)])
def test_a_voltage_limit_caps_the_flow_and_parts_the_prices(lab, wh, price, room):
    network = one_line(lab, limits_pu=(0.95, 1.05), losses=False)
    clearing = lab.market("uniform", network).clear(lab.book((wh, price, 1), grid=(0.3, 0.05)))
    assert clearing.filled_wh[0] == round(1000 * room / 2e-3)
    assert clearing.prices.tolist() == [300_000 if wh > 0 else 50_000, 1e6 * price]
    assert (list(clearing.accounts), clearing.solver) == (["congestion rent"], "cvxpy")


@pytest.mark.slow
@pytest.mark.parametrize("name", MECHANISMS)
def test_every_mechanism_balances_and_keeps_the_limits_under_ac_power_flow(lab, name):
    for network, book in lab.random_feeders({"uniform": 80, "none": 40}.get(name, 8), seed=len(name)):
        clearing = lab.market(name, network).clear(book)
        assert audit(book, clearing, network) is None
        assert (lab.gains(book, clearing) > -2000).all()
        if network.islands == 1:
            check = PowerFlowChecker(network, network.feeder).add(drawn(lab, network, book, clearing)).result()
            assert check.voltage_breach_pu < 0.004
            if network.feeder.losses:
                assert clearing.losses_wh == pytest.approx(1000 * check.ac_losses_kwh, rel=0.05, abs=3)


@pytest.mark.slow
def test_sorting_and_cvxpy_agree_on_a_feeder_whatever_came_before(lab):
    solvers = set()
    for network, book in lab.random_feeders(50, seed=1):
        auto, solved = lab.market("uniform", network), lab.market("uniform", network, solver="cvxpy")
        solved.clear(replace(book, wh=book.wh[::-1].copy() % 5000))
        order = np.random.default_rng(0).permutation(len(book))
        lab.assert_same(clearing := auto.clear(book), solved.clear(book.take(order)), order)
        solvers.add(clearing.solver)
    assert solvers == {"sort", "cvxpy"}


@pytest.mark.parametrize("name", ["pay_as_bid", "vcg", "mid_market", "supply_demand_ratio", "bill_sharing"])
@pytest.mark.parametrize("solver", ["auto", "cvxpy"])
def test_a_voltage_limit_that_binds_before_a_line_rating_is_left_to_redispatch(lab, name, solver):
    """At 0.01 pu of resistance, 0.98 pu is reached at (1 - 0.98^2) / (2 * 0.01) = 1.98 kW, below the line's 3 kW."""
    network = one_line(lab, r_pu=0.01, limit=3000, limits_pu=(0.98, 1.1), losses=False)
    book = lab.book((5000, 0.4, 1), (-5000, 0.1, 0), grid=(0.3, 0.05))
    clearing = lab.market(name, network, solver=solver).clear(book)
    assert clearing.filled_wh[0] == 1980


def test_the_compiled_program_reaches_cvxpys_welfare(lab):
    solves = 0
    for network, book in lab.random_feeders(12, seed=2):
        market = lab.market("uniform", network, solver="cvxpy")

        def both(network, levels, losses=None, compiled=market.program.solve):
            nonlocal solves
            ours, theirs = compiled(network, levels, losses), solve_afresh(network, levels, losses)
            assert ours.level_wh @ levels.value == pytest.approx(theirs.level_wh @ levels.value, rel=1e-7, abs=1)
            solves += 1
            return ours

        market.program.solve = both
        market.clear(book)
    assert solves > 10


def test_the_baseline_keeps_gross_trade_with_the_grid_and_books_the_losses(lab):
    clearing = lab.market("none", one_line(lab)).clear(lab.book((30_000, 1, 1), (-10_000, 0, 1), grid=(0.3, 0.05)))
    assert clearing.filled_wh.tolist() == [30_000, 10_000, 30_000 + clearing.losses_wh, 10_000]
    assert clearing.payment[:2].tolist() == [9_000_000, -500_000]
    assert clearing.accounts == {"network losses": -300 * clearing.losses_wh}


def test_off_grid_an_unsold_offer_covers_the_losses(lab):
    clearing = lab.market("mid_market", one_line(lab)).clear(lab.book((20_000, 1, 1), (-50_000, 0.2, 0)))
    assert clearing.filled_wh.tolist() == [20_000, 20_000 + clearing.losses_wh]
    assert clearing.accounts == {"network losses": -200 * clearing.losses_wh}


def test_the_network_model_spans_many_slots_in_any_unit(lab):
    network = one_line(lab, limit=60_000, limits_pu=(0.95, 1.1))
    kwh = cp.Variable((2, 2))
    model = network_model(network, kwh, unit_wh=1000)
    cp.Problem(cp.Maximize(kwh[0, 1] - kwh[1, 1]), model.constraints).solve(solver=cp.HIGHS)
    assert model.flow.value.ravel() == pytest.approx([(1 - 0.95**2) / 2e-3, -60])


@pytest.fixture(scope="module")
def baran_wu():
    return pandapower.networks.case33bw()


@pytest.fixture(scope="module")
def baran_wu_scenario():
    data = {"time": {"start": "2025-01-01", "days": 1}, "network": {"pandapower": "case33bw"}}
    data |= {"grid": {"import_price": 0.3}, "households": [{"name": "home", "load": {"kw": 1}}]}
    return read_document(data).validate(Scenario)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "lowest"), [("uniform", 0.9), ("uniform", 0.95), pytest.param("none", 0.95, marks=pytest.mark.slow)]
)
def test_baran_wu_against_pandapower_on_its_own_network(lab, baran_wu, baran_wu_scenario, name, lowest):
    rules = baran_wu_scenario.network.model_copy(update={"min_voltage_pu": lowest})
    scenario = baran_wu_scenario.model_copy(update={"network": rules})
    loads, timeline = baran_wu.load, scenario.time.timeline()
    market = build_market(scenario, timeline, name)
    book = lab.book(*((round(load.p_mw * 1e6), 1.0, load.bus) for load in loads.itertuples()), grid=(0.3, 0.05))
    clearing = market.clear(book)
    loads["scaling"] = (clearing.filled_wh / book.wh)[book.role != GRID]
    pandapower.runpp(baran_wu, numba=False)
    voltage, lost_kw = baran_wu.res_bus["vm_pu"], 1000 * baran_wu.res_line["pl_mw"].sum()
    check = power_flow_checker(scenario, timeline).add(drawn(lab, market.network, book, clearing)).result()
    assert (check.lowest_voltage_pu, check.ac_losses_kwh) == pytest.approx((voltage.min(), lost_kw), rel=1e-6)
    assert check.pandapower_error_pu == pytest.approx(check.voltage_error_pu, abs=1e-6)
    assert max(check.voltage_error_pu, check.voltage_breach_pu) < 0.01
    assert clearing.losses_wh / 1000 == pytest.approx(lost_kw, rel=0.01)
    if lowest == 0.9:
        assert (voltage.min(), lost_kw) == pytest.approx((0.91309, 202.677), rel=1e-5)
    else:
        assert voltage.min() == pytest.approx(lowest, abs=0.002)


def test_the_check_reports_breaches_and_slots_without_a_solution(lab):
    network = one_line(lab, limit=100_000, limits_pu=(0.95, 1.05))
    checker = PowerFlowChecker(network, network.feeder, pandapower=True)
    check = checker.add([[0, 1000], [0, 90_000]]).add([[0, 900_000]]).result()
    assert (check.slots, check.slots_unsolved, check.pandapower_slots) == (3, 1, 2)
    assert (check.lowest_voltage_pu, check.voltage_breach_pu) == pytest.approx((0.9, 0.05))
    assert check.highest_loading == pytest.approx(1.0)
