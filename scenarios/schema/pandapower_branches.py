"""The branches of a pandapower network as a feeder's lines, and what of the network a feeder cannot hold."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

_NO_RATING_KA = 1000
"""Test cases mark a line without a rating by a current far beyond any real one."""
_LARGEST_KW = 1e6
_SWITCH_R_OVER_X = 2.0
"""How pandapower's power flow splits a switch's impedance, by default."""

_UNREAD_BRANCHES = ("trafo3w", "impedance", "dcline", "tcsc", "line_dc", "vsc", "vsc_stacked", "vsc_bipolar")
_PLANTS = ("sgen", "gen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")
_COMPENSATORS = ("shunt", "svc", "ssc", "ward", "xward", "controller")
_UNMODELLED_FIELDS = {
    "line": {"c_nf_per_km": "lines' capacitance", "g_us_per_km": "lines' leakage"},
    "trafo": {"pfe_kw": "transformers' iron losses", "i0_percent": "transformers' magnetising current"},
    "load": dict.fromkeys(
        (f"const_{kind}{part}_percent" for kind in "zi" for part in ("", "_p", "_q")), "loads' dependence on voltage"
    ),
}


@dataclass(frozen=True)
class Branch:
    name: str
    start: int
    end: int
    impedance: complex
    """Ohms, referred to the feeder's voltage."""
    km: float = 0.0
    limit_kw: float | None = None
    shift_degrees: float = 0.0


def _in_service(net: Any, kind: str) -> Any:
    table = net.get(kind)
    return table[table["in_service"].astype(bool)] if table is not None and "in_service" in table else ()


def check_readable(net: Any) -> None:
    for kind in _UNREAD_BRANCHES:
        if len(_in_service(net, kind)):
            raise ValueError(f"it has a {kind} element; only lines, two-winding transformers and switches are read")


def branches(net: Any, kv: float) -> Iterator[Branch]:
    """Each branch that conducts, with its impedance referred to `kv`."""
    is_closed = net.switch["closed"].astype(bool)
    opened = set(zip(net.switch["et"][~is_closed], net.switch["element"][~is_closed], strict=True))
    for line in _in_service(net, "line").itertuples():
        if ("l", line.Index) not in opened:
            own_kv = net.bus.at[line.from_bus, "vn_kv"]
            referred_km = line.length_km / line.parallel * (kv / own_kv) ** 2
            impedance = complex(line.r_ohm_per_km * referred_km, line.x_ohm_per_km * referred_km)
            rating = 1000 * 3**0.5 * own_kv * line.max_i_ka * line.df * line.parallel
            limit_kw = min(rating, _LARGEST_KW) if line.max_i_ka < _NO_RATING_KA else None
            yield Branch(f"line{line.Index}", line.from_bus, line.to_bus, impedance, line.length_km, limit_kw)
    for trafo in _in_service(net, "trafo").itertuples():
        if ("t", trafo.Index) not in opened:
            ohm_per_percent = kv**2 / (trafo.sn_mva * trafo.parallel) / 100
            reactance_percent = math.sqrt(max(trafo.vk_percent**2 - trafo.vkr_percent**2, 0))
            impedance = complex(trafo.vkr_percent * ohm_per_percent, reactance_percent * ohm_per_percent)
            limit_kw = min(1000 * trafo.sn_mva * trafo.parallel * trafo.df, _LARGEST_KW)
            name = f"trafo{trafo.Index}"
            yield Branch(name, trafo.hv_bus, trafo.lv_bus, impedance, 0.0, limit_kw, trafo.shift_degree % 360)
    direction = complex(_SWITCH_R_OVER_X, 1) / math.hypot(_SWITCH_R_OVER_X, 1)
    for switch in net.switch[is_closed & (net.switch["et"] == "b")].itertuples():
        ohms = switch.z_ohm * (kv / net.bus.at[switch.bus, "vn_kv"]) ** 2 if switch.z_ohm > 0 else 0.0
        yield Branch(f"switch{switch.Index}", switch.bus, switch.element, ohms * direction)


def with_parallels_combined(found: list[Branch]) -> list[Branch]:
    """One branch for all that join the same two buses, or two busbars that closed switches make of several."""
    busbar_of: dict[int, int] = {}

    def busbar(bus: int) -> int:
        while bus in busbar_of:
            bus = busbar_of[bus]
        return bus

    for branch in found:
        if branch.impedance == 0 and busbar(branch.start) != busbar(branch.end):
            busbar_of[busbar(branch.start)] = busbar(branch.end)
    groups: defaultdict[tuple[bool, frozenset[int]], list[Branch]] = defaultdict(list)
    for branch in found:
        is_solid = branch.impedance == 0
        ends = (branch.start, branch.end) if is_solid else (busbar(branch.start), busbar(branch.end))
        groups[is_solid, frozenset(ends)].append(branch)
    return [group[0] if len(group) == 1 or group[0].impedance == 0 else _combined(group) for group in groups.values()]


def _combined(group: list[Branch]) -> Branch:
    name = "+".join(branch.name for branch in group)
    if len({branch.shift_degrees for branch in group}) > 1:
        raise ValueError(f"{name} are in parallel but shift the phase differently, so a current would circulate")
    impedance = 1 / sum(1 / branch.impedance for branch in group)
    # Each carries a share in inverse proportion to its impedance, and the first to be full sets the limit.
    limits = [branch.limit_kw * abs(branch.impedance / impedance) for branch in group if branch.limit_kw is not None]
    limit_kw = min(*limits, _LARGEST_KW) if limits else None
    first = group[0]
    return Branch(name, first.start, first.end, impedance, min(branch.km for branch in group), limit_kw)


def omissions(net: Any) -> Iterator[str]:
    """Whatever changes pandapower's power flow and is not modelled, in words."""
    for trafo in _in_service(net, "trafo").itertuples():
        nominal_ratio = net.bus.at[trafo.hv_bus, "vn_kv"] / net.bus.at[trafo.lv_bus, "vn_kv"]
        taps = (
            getattr(trafo, f"{tap}_pos", math.nan) - getattr(trafo, f"{tap}_neutral", math.nan)
            for tap in ("tap", "tap2")
        )
        off_rating = trafo.vn_lv_kv / net.bus.at[trafo.lv_bus, "vn_kv"] - 1
        off_ratio = trafo.vn_hv_kv / trafo.vn_lv_kv / nominal_ratio - 1
        if any(abs(steps) > 0 for steps in taps) or abs(off_ratio) > 1e-3:
            yield (
                f"transformer {trafo.Index} is off its nominal ratio, which is not modelled; "
                "allow for it in network.source_voltage_pu"
            )
        elif abs(off_rating) > 1e-3:
            yield f"transformer {trafo.Index} is taken to be rated for its buses' voltages, which differ from its own"
    counts = {kind: count for kind in _PLANTS if (count := len(_in_service(net, kind)))}
    if counts:
        listed = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        yield f"its {listed} elements are left out; add them to the scenario as participants"
    ignored = [f"{kind} elements" for kind in _COMPENSATORS if len(_in_service(net, kind))]
    for kind, fields in _UNMODELLED_FIELDS.items():
        table = _in_service(net, kind)
        ignored += [words for field, words in fields.items() if field in table and table[field].fillna(0).any()]
    if ignored:
        listed = ", ".join(dict.fromkeys(ignored))
        yield f"these are not modelled, so voltages and losses differ from pandapower's: {listed}"
