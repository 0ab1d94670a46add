"""A scenario's network and market."""

from wattbazaar.market.mechanism import Mechanism, Options
from wattbazaar.market.mechanisms import mechanism_class
from wattbazaar.market.network import UNLIMITED, Network
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.scenarios.timeline import Timeline


def build_network(scenario: Scenario, timeline: Timeline) -> Network:
    """The zones as nodes, in the order of `scenario.zone_names`, with line limits in Wh a slot."""
    place = {name: index for index, name in enumerate(scenario.zone_names)}
    lines, wh_per_kw = scenario.lines, 1000 * timeline.hours
    return Network(
        scenario.zone_names,
        [line.title for line in lines],
        [place[line.from_] for line in lines],
        [place[line.to] for line in lines],
        [UNLIMITED if line.limit_kw is None else min(round(line.limit_kw * wh_per_kw), UNLIMITED) for line in lines],
    )


def build_market(scenario: Scenario, timeline: Timeline, mechanism: str | None = None) -> Mechanism:
    """The scenario's mechanism, or another by name, on a network of its own and ready to clear."""
    rules = scenario.market
    options = Options(k=rules.k, solver=rules.solver, seed=scenario.seed)
    market = mechanism_class(mechanism or rules.mechanism)(build_network(scenario, timeline), options)
    market.prepare()
    return market
