"""What each bus of a feeder drew in a run, kept for the AC check."""

import numpy as np

from wattbazaar.core.arrays import Ints
from wattbazaar.core.timeline import Timeline
from wattbazaar.market.flows import DayRecord, PeriodBills
from wattbazaar.scenarios.building.power_flow import PowerFlowCheck, power_flow_checker
from wattbazaar.scenarios.building.roster import Roster
from wattbazaar.scenarios.schema.scenario import Scenario

_DAYS_AT_ONCE = 10


class FeederLog:
    """Does nothing where the scenario has no feeder. Memory does not grow with the length of the run."""

    def __init__(self, scenario: Scenario, roster: Roster, timeline: Timeline) -> None:
        self._checker = power_flow_checker(scenario, timeline)
        self._nodes = roster.nodes
        self._trucks = np.flatnonzero(np.asarray(roster.kinds) == "truck")
        self._days: list[Ints] = []

    def add_day(self, record: DayRecord) -> None:
        if self._checker is None:
            return
        nodes = np.tile(self._nodes, (len(record.prices), 1))
        # A truck on the road trades nothing, so any node will do for it.
        nodes[:, self._trucks] = record.truck_nodes.clip(min=0)
        drawn = np.zeros(record.prices.shape, dtype=np.int64)
        slots = np.arange(len(drawn))[:, None]
        np.add.at(drawn, (slots, nodes), record.flows["bought_wh"] - record.flows["sold_wh"])
        self._days.append(drawn)
        if len(self._days) == _DAYS_AT_ONCE:
            self._checker.add(np.concatenate(self._days))
            self._days.clear()

    def add_period(self, period: PeriodBills) -> None:
        """Bills do not concern it."""

    def check(self) -> PowerFlowCheck | None:
        if self._checker is None:
            return None
        while self._days:
            self._checker.add(self._days.pop(0))
        return self._checker.result()
