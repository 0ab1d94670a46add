"""The table of participants: what the market, the levers and the devices all know of each."""

import numpy as np

PARTICIPANT = np.dtype(
    [
        ("node", np.int64),
        ("role", np.int64),
        ("present", np.bool_),  # It has joined and has not left.
        # Prices are in millionths per kWh.
        ("essential_price", np.int64),
        ("comfort_price", np.int64),
        ("tariff", np.int64),
        ("carbon_price", np.float64),  # In the currency per kg, on its own emissions.
        ("vulnerability", np.float64),
        # The budget, in millionths.
        ("budget", np.float64),  # For a day; infinite where there is none.
        ("spent_today", np.float64),
        ("set_aside", np.float64),  # For the essential energy of the rest of the day.
        ("prepaid_wh", np.int64),  # Bought a day ahead for this slot, and already counted against the budget.
        # This slot's bid curve.
        ("lowest_net_wh", np.int64),  # The least and the most that it can buy, net.
        ("highest_net_wh", np.int64),
        ("uses", np.int64),  # Every flag that any of its segments carries.
    ],
    align=True,
)
