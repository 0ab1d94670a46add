"""Checking a run's dispatch against the AC power flow."""

import importlib.util
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from wattbazaar.assets.feeder import exact_flow
from wattbazaar.core.arrays import Floats, Ints
from wattbazaar.core.timeline import Timeline
from wattbazaar.market.network.feeder import Feeder
from wattbazaar.market.network.topology import UNLIMITED, Network
from wattbazaar.scenarios.building.networks import build_feeder, build_network
from wattbazaar.scenarios.schema.network import closing_line
from wattbazaar.scenarios.schema.scenario import Scenario

_WORST = 3
"""How many slots pandapower solves for each kind of stress."""


@dataclass(frozen=True)
class PowerFlowCheck:
    """What the AC power flow says of a dispatch. Figures are NaN where no slot has a solution."""

    slots: int
    slots_unsolved: int
    """Slots in which the feeder could not carry the dispatch at any voltage."""
    lowest_voltage_pu: float
    highest_voltage_pu: float
    voltage_error_pu: float
    """The most by which the market's model missed an AC voltage."""
    voltage_breach_pu: float
    """The most by which an AC voltage passed a limit."""
    highest_loading: float
    """The greatest AC flow as a share of its line's rating; 0 if no line has one."""
    model_losses_kwh: float
    ac_losses_kwh: float
    pandapower_slots: int
    """How many of the most stressed slots pandapower solved too."""
    pandapower_error_pu: float | None
    """The most by which the market's model missed pandapower's voltages in those."""


def _sweep(network: Network, feeder: Feeder, drawn_wh: Floats) -> tuple[Floats, Floats, Floats]:
    """AC voltages by node, and loadings and Wh lost by line, with a column for each slot."""
    paths = sparse.csr_array(abs(feeder.signed_paths))
    outward = feeder.signed_paths[np.arange(len(network.lines)), network.end] > 0
    near = np.where(outward, network.start, network.end)
    far = np.where(outward, network.end, network.start)
    base = feeder.source_pu**2  # The sweep holds the source at 1, so that is made the base voltage.
    kw = drawn_wh * feeder.kw_per_wh
    shunt = np.zeros(len(network.nodes))
    kvar = kw * feeder.kvar_per_kw[:, None]
    flow = exact_flow(paths, (near, far), feeder.r_pu / base, feeder.x_pu / base, shunt, kw, kvar)
    rated = (network.limit_wh > 0) & (network.limit_wh < UNLIMITED)
    # A line is loaded most at the end where power enters it.
    carried_wh = np.maximum(np.abs(flow.kw), np.abs(flow.kw - flow.loss_kw)) / feeder.kw_per_wh
    loading = carried_wh / np.where(rated, network.limit_wh, np.inf)[:, None]
    return np.sqrt(base * flow.squared_voltage), loading, flow.loss_kw / feeder.kw_per_wh


def model_voltages(feeder: Feeder, drawn_wh: Floats) -> tuple[Floats, Floats]:
    """The voltages and the Wh lost at each node, as the market reckons them."""
    lost = feeder.lost_wh(drawn_wh)
    return np.sqrt(np.maximum(feeder.state(drawn_wh + lost).squared_voltage, 0)), lost


def pandapower_voltages(network: Network, feeder: Feeder, drawn_wh: Floats) -> Floats:
    """Voltages by node and slot from pandapower's Newton-Raphson power flow; NaN where it finds none."""
    import pandapower as pp

    net = pp.create_empty_network()
    nodes = np.arange(len(network.nodes))
    pp.create_buses(net, len(nodes), vn_kv=1.0)
    for source in nodes[~feeder.fed]:
        pp.create_ext_grid(net, source, vm_pu=feeder.source_pu)
    r_ohm = 1000 * feeder.r_pu  # At 1 kV.
    x_ohm = 1000 * feeder.x_pu
    least = 1e-7 * max(float((r_ohm + x_ohm).max()), 1e-3)  # Its equations divide by both.
    pp.create_lines_from_parameters(
        net, network.start, network.end, 1.0, np.maximum(r_ohm, least), np.maximum(x_ohm, least), 0.0, 1.0
    )
    pp.create_loads(net, nodes, p_mw=0.0)
    voltages = np.full(drawn_wh.shape, np.nan)
    for slot, megawatts in enumerate(drawn_wh.T * feeder.kw_per_wh / 1000):
        net.load["p_mw"] = megawatts
        net.load["q_mvar"] = megawatts * feeder.kvar_per_kw
        try:
            pp.runpp(net, numba=False, init="flat", max_iteration=30, tolerance_mva=1e-6)
        except pp.LoadflowNotConverged:
            continue
        voltages[:, slot] = net.res_bus["vm_pu"]
    return voltages


def _most_stressed(stress: Floats) -> Ints:
    return np.unique(np.argsort(-stress, axis=1, kind="stable")[:, :_WORST])


def _highest(values: Any) -> float:
    return float(np.max(values)) if np.size(values) else float("nan")


class PowerFlowChecker:
    """Sweeps every slot that it is given, and keeps the most stressed for pandapower."""

    def __init__(self, network: Network, feeder: Feeder, pandapower: bool = False) -> None:
        self._network = network
        self._feeder = feeder
        self._pandapower = pandapower
        self._slots = 0
        self._unsolved = 0
        self._model_wh = 0.0
        self._ac_wh = 0.0
        self._stress = np.zeros((4, 0))
        self._kept = np.zeros((len(network.nodes), 0))

    def add(self, drawn_wh: Floats | Ints) -> Self:
        """Take slots by nodes of the Wh bought less the Wh sold."""
        drawn = np.array(drawn_wh, dtype=float).T
        voltage, loading, lost = _sweep(self._network, self._feeder, drawn)
        solved = np.asarray(np.isfinite(voltage).all(axis=0))
        self._slots += len(solved)
        self._unsolved += int((~solved).sum())
        drawn = drawn[:, solved]
        voltage = voltage[:, solved]
        modelled, model_lost = model_voltages(self._feeder, drawn)
        self._model_wh += float(model_lost.sum())
        self._ac_wh += float(lost[:, solved].sum())
        # Four kinds of stress, each worse as it grows: low voltage, high voltage, the model's error, and loading.
        kinds = (-voltage, voltage, np.abs(modelled - voltage), loading[:, solved])
        stress = np.hstack([self._stress, np.array([kind.max(axis=0) for kind in kinds])])
        worst = _most_stressed(stress)
        self._stress = stress[:, worst]
        self._kept = np.hstack([self._kept, drawn])[:, worst]
        return self

    def _pandapower_errors(self) -> Floats:
        if not self._pandapower or not self._kept.size:
            return np.zeros(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            theirs = pandapower_voltages(self._network, self._feeder, self._kept)
        errors = np.abs(theirs - model_voltages(self._feeder, self._kept)[0]).max(axis=0)
        return np.asarray(errors[np.isfinite(errors)])

    def result(self) -> PowerFlowCheck:
        below, highest, error, loading = map(_highest, self._stress)
        low, high = self._feeder.limits_pu
        errors = self._pandapower_errors()
        return PowerFlowCheck(
            slots=self._slots,
            slots_unsolved=self._unsolved,
            lowest_voltage_pu=-below,
            highest_voltage_pu=highest,
            voltage_error_pu=error,
            voltage_breach_pu=_highest([low + below, highest - high, 0.0]),
            highest_loading=loading,
            model_losses_kwh=self._model_wh / 1000,
            ac_losses_kwh=self._ac_wh / 1000,
            pandapower_slots=len(errors),
            pandapower_error_pu=_highest(errors) if len(errors) else None,
        )


def power_flow_checker(scenario: Scenario, timeline: Timeline) -> PowerFlowChecker | None:
    """The AC check that a scenario asks for; None if it has no radial feeder."""
    rules = scenario.network
    if rules is None or rules.ac_check == "off" or closing_line(scenario.lines) is not None:
        return None
    network = build_network(scenario, timeline)
    pandapower = rules.ac_check != "sweep" and importlib.util.find_spec("pandapower") is not None
    return PowerFlowChecker(network, network.feeder or build_feeder(scenario, timeline, network), pandapower)
