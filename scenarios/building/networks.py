"""A scenario's network and market."""

import difflib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wattbazaar.assets.feeder import per_unit
from wattbazaar.core.arrays import Floats
from wattbazaar.core.errors import InputError, InputWarning, suggestion
from wattbazaar.core.introspection import Dependencies
from wattbazaar.core.units import MICRO
from wattbazaar.market.mechanisms import mechanism_class
from wattbazaar.market.mechanisms.matching import Matching
from wattbazaar.market.mechanisms.mechanism import Mechanism, Options, Preference
from wattbazaar.market.network.topology import UNLIMITED, Network
from wattbazaar.scenarios.building.roads import straight_km
from wattbazaar.scenarios.schema.market import Market
from wattbazaar.scenarios.schema.market_checks import named_rows
from wattbazaar.scenarios.schema.plugins import UserClass, blaming_user_code, load_plugin, settable_attributes
from wattbazaar.scenarios.schema.scenario import Scenario

if TYPE_CHECKING:
    from wattbazaar.core.timeline import Timeline
    from wattbazaar.market.network.feeder import Feeder


def build_network(scenario: Scenario, timeline: "Timeline") -> Network:
    """The zones as nodes, in the order of `scenario.zone_names`, with line limits in Wh a slot."""
    place = {name: index for index, name in enumerate(scenario.zone_names)}
    lines = scenario.lines
    wh_per_kw = 1000 * timeline.hours
    network = Network(
        scenario.zone_names,
        [line.title for line in lines],
        [place[line.from_] for line in lines],
        [place[line.to] for line in lines],
        [UNLIMITED if line.limit_kw is None else round(line.limit_kw * wh_per_kw) for line in lines],
    )
    if scenario.network is not None and scenario.network.model == "lindistflow":
        network.feeder = build_feeder(scenario, timeline, network)
    return network


def build_feeder(scenario: Scenario, timeline: "Timeline", network: Network) -> "Feeder":
    from wattbazaar.market.network.feeder import Feeder

    rules = scenario.network
    assert rules is not None
    ohms = np.array([(line.r_ohm, line.x_ohm or 0.0) for line in scenario.lines])
    r_pu, x_pu = per_unit(ohms.T, rules.kv, rules.phases)
    return Feeder(
        network.wiring,
        r_pu,
        x_pu,
        hours=timeline.hours,
        source=network.nodes.index(scenario.grid.zone) if scenario.grid and scenario.grid.zone else 0,
        source_pu=rules.source_voltage_pu,
        limits_pu=(rules.min_voltage_pu, rules.max_voltage_pu),
        # The feeder takes a leading power factor as negative.
        power_factor=[
            (zone.power_factor or rules.power_factor) * (-1 if zone.leading else 1) for zone in scenario.zones
        ],
        losses=rules.losses,
    )


def distances_km(scenario: Scenario, network: Network) -> Floats:
    """Between each pair of zones: along the lines where all give their km, else straight; infinite where unknown."""
    straight = straight_km(scenario)
    if any(line.km is None for line in scenario.lines):
        return straight
    from scipy.sparse import csgraph

    km = np.full_like(straight, np.inf)
    np.minimum.at(km, (network.start, network.end), [line.km or 0.0 for line in scenario.lines])
    along = csgraph.shortest_path(csgraph.csgraph_from_dense(km, null_value=np.inf), directed=False)
    return np.where(np.isfinite(along), along, straight)


def market_options(rules: Market, seed: int, nodes: int = 1) -> Options:
    """The settings that need nothing from the rest of a scenario."""
    has_fees = rules.fee_per_kwh or rules.fee_per_kwh_km
    fees = np.full((nodes, nodes), MICRO * rules.fee_per_kwh) if has_fees else None
    return Options(rules.k, rules.solver, seed, rules.rounds, fees, parameters=dict(rules.parameters))


def _options(scenario: Scenario, network: Network) -> Options:
    rules = scenario.market
    options = market_options(rules, scenario.seed, len(network.nodes))
    if options.fees is not None and rules.fee_per_kwh_km:
        # Zones at an unknown distance have no line between them, so they never trade.
        km = np.nan_to_num(distances_km(scenario, network), posinf=0.0)
        options = replace(options, fees=options.fees + MICRO * rules.fee_per_kwh_km * km)
    rows = named_rows(scenario.groups()) if rules.preferences else {}
    preferences = (
        Preference(
            tuple(row for name in preference.buyers for row in rows[name]),
            tuple(row for name in preference.sellers for row in rows[name]),
            round(MICRO * preference.premium),
        )
        for preference in rules.preferences
    )
    return replace(options, preferences=tuple(preferences))


def _attributes(rule: type[Mechanism], parameters: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The parameters that are class attributes of a user's mechanism. It may read the others from its options."""
    known = settable_attributes(rule, Matching if issubclass(rule, Matching) else Mechanism)
    others = [key for key in parameters if key not in known]
    if others and not Dependencies(rule).mentions("parameters"):
        for key in others:
            cause = f"{place}parameters.{key} is no attribute of {rule.__name__}"
            if difflib.get_close_matches(key, known):
                raise InputError(f"{cause}; {suggestion(key, known)}")
            # Not an error, since a sweep over several mechanisms gives them all the same parameters.
            warnings.warn(f"{cause}, and has no effect", InputWarning, stacklevel=2)
    return {key: value for key, value in parameters.items() if key in known}


def make_mechanism(choice: str | UserClass, network: Network | None, options: Options, place: str) -> Mechanism:
    """A built-in mechanism or a user's own. Messages put `place` before the keys `mechanism` and `parameters`."""
    if isinstance(choice, str):
        return mechanism_class(choice)(network, options)
    rule = load_plugin(choice, Mechanism, f"{place}mechanism")
    attributes = _attributes(rule, options.parameters, place)
    with blaming_user_code():
        # The attributes are set first, so that the class's own `__init__` already sees them.
        mechanism = rule.__new__(rule)
        vars(mechanism).update(attributes)
        rule.__init__(mechanism, network, options)
    return mechanism


def build_market(scenario: Scenario, timeline: "Timeline", mechanism: str | None = None) -> Mechanism:
    """The scenario's mechanism, or another by name, on a network of its own and ready to clear."""
    network = build_network(scenario, timeline)
    options = _options(scenario, network) if mechanism is None else Options(seed=scenario.seed)
    market = make_mechanism(mechanism or scenario.market.mechanism, network, options, f"{scenario.label}: market.")
    market.prepare()
    return market
