"""Checks of [market] against a scenario's other tables. Each refuses what has no effect or cannot be supported."""

from collections.abc import Iterable, Sequence

from wattbazaar.core.errors import suggestion
from wattbazaar.core.sections import KeyedError
from wattbazaar.scenarios.schema.grid import Grid
from wattbazaar.scenarios.schema.market import Market
from wattbazaar.scenarios.schema.network import Line, Network, Zone
from wattbazaar.scenarios.schema.participants import Household, Participant, Prosumer
from wattbazaar.scenarios.schema.policy import Policy

Groups = Sequence[tuple[str, Participant]]
"""Each block of participants, with the key of its list."""

# These levers decide a home's bids by what it has bought so far that day, which nobody knows a day ahead.
_NOT_A_DAY_AHEAD = ("lifeline", "priority", "voucher")


def named_rows(groups: Iterable[tuple[str, Participant]]) -> dict[str, range]:
    """The rows of each group, and of each member of one."""
    rows: dict[str, range] = {}
    first = 0
    for _, group in groups:
        members = range(first, first + (1 if group.count is None else group.count))
        if group.count is not None:
            rows |= {f"{group.name}-{row - first + 1}": range(row, row + 1) for row in members}
        rows[group.name] = members
        first = members.stop
    return rows


def check_timing(market: Market, groups: Groups, policy: Policy) -> None:
    if market.timing == "slot":
        if market.imbalance_markup:
            raise KeyedError("market.imbalance_markup", 'has no effect unless market.timing = "day_ahead"')
        return
    if market.mechanism != "uniform":
        cure = 'use the mechanism uniform, or market.timing = "slot"'
        raise KeyedError("market.timing", f"is day_ahead, which the mechanism {market.mechanism} cannot clear; {cure}")
    budgets = any(isinstance(group, Household) and group.budget_per_day is not None for _, group in groups)
    for key, lever in policy.levers():
        may_change = key == "block_charge" or (key == "subsidy" and lever.given("budget"))
        if key in _NOT_A_DAY_AHEAD or (budgets and may_change):
            who = "a home on a budget" if may_change else "a home"
            cause = f"under policy.{key} what {who} can bid depends on what has already been bought that day"
            raise KeyedError("market.timing", f'is day_ahead, but {cause}; leave that lever out, or use "slot"')


def check_strategies(market: Market, groups: Groups) -> None:
    followers = [group for _, group in groups if group.strategy is None]
    choices = [("market.strategy", market.strategy, followers)]
    choices += [(f"{key}.{group.name}.strategy", group.strategy, [group]) for key, group in groups if group.strategy]
    stationary = [group for key, group in groups if key != "trucks" and getattr(group, "battery", None)]
    for place, choice, users in choices:
        if choice.name == "truthful":
            continue
        if not users:
            raise KeyedError(place, f"is {choice.name}, but every group has a strategy of its own; leave it out")
        if market.timing == "day_ahead":
            cause = "the day-ahead auction takes true values, and schedules storage itself"
            raise KeyedError(place, f'is {choice.name}, but {cause}; use truthful, or market.timing = "slot"')
        if market.mechanism == "none" and not choice.truthful:
            cause = "under the mechanism none all prices are posted"
            raise KeyedError(place, f"is {choice.name}, but {cause}; use truthful or look_ahead")
        if choice.name == "look_ahead" and not any(group in stationary for group in users):
            raise KeyedError(place, "is look_ahead, which runs stationary batteries, and there is none; use truthful")


def check_forecasts(market: Market, groups: Groups) -> None:
    strategies = [market.strategy.name, *(group.strategy.name for _, group in groups if group.strategy)]
    prosumers = [group for _, group in groups if isinstance(group, Prosumer)]
    shifts_to_own_pv = market.load_shifting and any(home.flexible and home.pv for home in prosumers)
    if market.timing == "day_ahead" or "look_ahead" in strategies or shifts_to_own_pv:
        return
    for key, given in (("forecast", market.forecast != "exact"), ("forecast_error", market.forecast_error > 0)):
        if given:
            users = 'timing = "day_ahead", the strategy look_ahead, and homes with PV that shift load'
            raise KeyedError(f"market.{key}", f"has no effect here, since only {users} use forecasts; leave it out")


def check_mechanism(market: Market, grid: Grid | None, network: Network | None) -> None:
    if market.mechanism == "bill_sharing" and grid is None:
        raise KeyedError("market.mechanism", "is bill_sharing, but without a [grid] there is no bill; try mid_market")
    if market.mechanism == "uniform" and market.k != 0.5 and network is not None and network.model == "lindistflow":
        cure = 'leave it out, or set network.model = "transport"'
        raise KeyedError("market.k", f"has no effect on a feeder, where the duals give each node one price; {cure}")


def check_distances(market: Market, zones: Sequence[Zone], lines: Sequence[Line]) -> None:
    if not market.fee_per_kwh_km:
        return
    measured = all(line.km is not None for line in lines)
    placed = any(all(zone.given(key) for zone in zones) for key in ("latitude", "x_km"))
    if not lines or not (measured or placed):
        cure = "join [[zones]] by [[lines]], and give every line its km or every zone the same kind of coordinates"
        raise KeyedError("market.fee_per_kwh_km", f"needs distances; {cure}")


def check_preferences(market: Market, groups: Groups) -> None:
    known = named_rows(groups) if market.preferences else {}
    for place, preference in enumerate(market.preferences, start=1):
        for side in ("buyers", "sellers"):
            for name in getattr(preference, side):
                if name not in known:
                    key = f"market.preferences[{place}].{side}"
                    raise KeyedError(key, f"names '{name}', who is no participant; {suggestion(name, known)}")
