"""The report's section on a feeder: how the market's dispatch stands under the AC power flow."""

import math

from wattbazaar.market.book import CONGESTION_RENT, NETWORK_LOSSES
from wattbazaar.results.report.page import Block, Card, Note, Section, number
from wattbazaar.results.storage.run_folder import RunFolder, Totals

_NOTICEABLE_PU = 0.001
_NETWORK_ACCOUNTS = (CONGESTION_RENT, NETWORK_LOSSES)


def _at_most(pu: float) -> str:
    return f"{math.ceil(pu * 1e4) / 1e4:.4f} pu"


def _network_income(totals: Totals) -> float:
    bills = totals.bills
    is_network_account = (bills["kind"] == "collector") & bills["participant"].isin(_NETWORK_ACCOUNTS)
    return float(-bills.loc[is_network_account, "net_cost"].sum())


def _who_pays(run: RunFolder) -> list[Block]:
    """Why the homes' bills and the community's gain can point different ways."""
    if not run.baseline or run.summary["mechanism"] != "uniform" or run.scenario["network"]["model"] != "lindistflow":
        return []
    market = _network_income(run)
    baseline = _network_income(run.baseline)
    currency = run.summary["currency"]
    return [
        f"Each bus's price includes its losses and any limit that binds, which left {number(market)} {currency} in the "
        f"network's accounts. With no trade, homes pay for neither, and those accounts bore {number(-baseline)} "
        f"{currency}. Both sums count in the community's gain, but not in the homes'."
    ]


def sections(run: RunFolder) -> list[Section]:
    check = run.summary.get("power_flow")
    if not check:
        return []
    network = run.scenario["network"]
    blocks = list[Block]()
    if check["slots_unsolved"] < check["slots"]:
        breach = check["voltage_breach_pu"]
        verdict = f"passed their limits by up to {breach:.4f} pu" if breach >= 5e-5 else "kept within their limits"
        second = (
            f" Against pandapower, in the {check['pandapower_slots']} most stressed slots, it was within "
            f"{_at_most(check['pandapower_error_pu'])}."
            if check["pandapower_slots"]
            else ""
        )
        limits = f"the limits are {network['min_voltage_pu']:g} and {network['max_voltage_pu']:g}"
        voltages = f"{check['lowest_voltage_pu']:.3f} to {check['highest_voltage_pu']:.3f} pu"
        modelled = f"the market's model gives {number(check['model_losses_kwh'])}"
        blocks += [
            f"Under an AC power flow of every slot, voltages {verdict}. The market's linear model was within "
            f"{_at_most(check['voltage_error_pu'])} of the AC voltages.{second}",
            [
                Card("Voltage", voltages, limits),
                Card("Highest line loading", f"{check['highest_loading']:.0%}", "of its rating"),
                Card("Losses", f"{number(check['ac_losses_kwh'])} kWh", modelled),
            ],
        ]
        if network["model"] == "transport" and breach > _NOTICEABLE_PU:
            blocks.append(Note('The market ignored voltages. Set network.model = "lindistflow" to keep the limits.'))
    blocks += _who_pays(run)
    if check["slots_unsolved"]:
        blocks.append(Note(f"The feeder could not carry the dispatch at all in {check['slots_unsolved']:,} slots."))
    return [Section("The feeder", blocks)]
