"""A pandapower network as a scenario's zones and lines."""

import inspect
import json
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo

from wattbazaar.core.errors import InputWarning, suggestion
from wattbazaar.core.sections import KeyedError, existing_file
from wattbazaar.scenarios.schema.network import NEEDS_EXTRA

_UNREAD = ("trafo3w", "impedance", "dcline")
_NO_RATING_KA = 1000
"""Test cases mark a line without a rating by a current far beyond any real one."""

Entry = dict[str, Any]


def with_imported_network(data: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    """A scenario's data with the network that it names written out. What the scenario gives itself takes precedence."""
    network = dict(data["network"])
    if "pandapower" in network and "file" in network:
        raise KeyedError("network", "has both pandapower and file; give one")
    key = "file" if "file" in network else "pandapower"
    source = network.pop(key)
    try:
        settings, zones, lines = describe(_read(key, str(source), info))
    except ValueError as error:
        raise KeyedError(f"network.{key}", f"is '{source}'; {error}") from None
    if network.get("kv", settings["kv"]) != settings["kv"] or network.get("phases", 3) != 3:
        raise KeyedError("network", f"has three phases at {settings['kv']:g} kV, as read; leave kv and phases out")
    if "power_factor" in network:
        zones = [{"name": zone["name"]} for zone in zones]
    merged = {"zones": _merged(zones, data.get("zones", [])), "lines": _merged(lines, data.get("lines", []))}
    return data | {"network": settings | network} | merged


def _merged(imported: list[Entry], given: Any) -> Any:
    if not isinstance(given, list) or not all(isinstance(entry, dict) for entry in given):
        return given
    by_name = {entry["name"]: entry for entry in imported}
    added = []
    for entry in given:
        if str(entry.get("name")) in by_name:
            by_name[str(entry["name"])].update(entry)
        else:
            added.append(entry)
    return imported + added


def _read(key: str, source: str, info: ValidationInfo) -> Any:
    if key == "file" and (info.context or {}).get("confined"):
        raise ValueError("a pandapower file can run code, and no code may be run from here")
    path = existing_file(Path(source), info) if key == "file" else None
    try:
        import pandapower
        import pandapower.networks
    except ImportError:
        raise ValueError(f"reading it {NEEDS_EXTRA}") from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _from_file(pandapower, path) if path else _by_name(pandapower, source)


def _from_file(pandapower: Any, path: Path) -> Any:
    try:
        text = path.read_text(encoding="utf-8-sig")
        is_network = json.loads(text).get("_class") == "pandapowerNet"
        net = pandapower.from_json_string(text, convert=True) if is_network else None
    except Exception as error:
        raise ValueError(f"it cannot be read as a file that pandapower.to_json wrote ({error})") from None
    if net is None:
        raise ValueError("it holds no network; write one with pandapower.to_json")
    return net


def _by_name(pandapower: Any, name: str) -> Any:
    makers = {
        title: maker
        for title, maker in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if maker.__module__.startswith("pandapower.networks.")
        and all(
            p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in inspect.signature(maker).parameters.values()
        )
    }
    if name.endswith(".json"):
        raise ValueError(f'a file is written file = "{name}"')
    if name not in makers:
        raise ValueError(f"pandapower.networks has no such network; {suggestion(name, makers)}")
    return makers[name]()


def _names(table: Any, prefix: str) -> dict[int, str]:
    """The table's own names if they are all different words, or else the prefix and the index."""
    names = [name.strip() if isinstance(name, str) else "" for name in table["name"]]
    usable = len(set(names)) == len(names) and all(name and not name.isdigit() for name in names)
    return {index: name if usable else f"{prefix}{index}" for index, name in zip(table.index, names, strict=True)}


def describe(net: Any) -> tuple[Entry, list[Entry], list[Entry]]:
    """The [network], [[zones]] and [[lines]] of a pandapower network. The external grid's bus comes first."""
    for kind in _UNREAD:
        if net[kind]["in_service"].any():
            raise ValueError(f"it has a {kind} element; only lines, two-winding transformers and switches are read")
    buses, sources = net.bus[net.bus["in_service"]], net.ext_grid[net.ext_grid["in_service"]]
    if len(sources) != 1:
        raise ValueError(f"it has {len(sources)} external grids in service; a feeder needs exactly one")
    names, root, kv = _names(buses, "bus"), int(sources["bus"].iloc[0]), float(buses["vn_kv"].min())
    loads = net.load[net.load["in_service"]].groupby("bus")[["p_mw", "q_mvar"]].sum()
    zones: list[Entry] = []
    for bus in sorted(names, key=lambda bus: bus != root):
        p, q = loads.loc[bus] if bus in loads.index else (0.0, 0.0)
        zones.append({"name": names[bus]} | ({"power_factor": max(p / math.hypot(p, q), 0.1)} if p > 0 <= q else {}))
    lines = [
        entry | {"from": names[start], "to": names[end]}
        for start, end, entry in _branches(net, kv)
        if start in names and end in names
    ]
    return {"kv": kv, "source_voltage_pu": float(sources["vm_pu"].iloc[0])}, zones, lines


def _branches(net: Any, kv: float) -> Iterator[tuple[int, int, Entry]]:
    """Each branch that conducts, with its impedance referred to `kv`."""
    switches = net.switch
    opened = set(zip(switches["et"][~switches["closed"]], switches["element"][~switches["closed"]], strict=True))
    for line in net.line.itertuples():
        if line.in_service and ("l", line.Index) not in opened:
            own_kv = net.bus.at[line.from_bus, "vn_kv"]
            km = line.length_km / line.parallel * (kv / own_kv) ** 2
            entry = {"r_ohm": line.r_ohm_per_km * km, "x_ohm": line.x_ohm_per_km * km, "km": line.length_km}
            if line.max_i_ka < _NO_RATING_KA:
                entry["limit_kw"] = min(1000 * 3**0.5 * own_kv * line.max_i_ka * line.df * line.parallel, 1e6)
            yield line.from_bus, line.to_bus, {"name": f"line{line.Index}"} | entry
    for trafo in net.trafo.itertuples():
        if trafo.in_service and ("t", trafo.Index) not in opened:
            nominal = net.bus.at[trafo.hv_bus, "vn_kv"] / net.bus.at[trafo.lv_bus, "vn_kv"]
            if abs(trafo.tap_pos - trafo.tap_neutral) > 0 or abs(trafo.vn_hv_kv / trafo.vn_lv_kv / nominal - 1) > 1e-3:
                cure = "allow for it in network.source_voltage_pu"
                message = f"transformer {trafo.Index} is off its nominal ratio, which is not modelled; {cure}"
                warnings.warn(message, InputWarning, stacklevel=2)
            ohm = kv**2 / (trafo.sn_mva * trafo.parallel) / 100
            reactance = math.sqrt(max(trafo.vk_percent**2 - trafo.vkr_percent**2, 0))
            rating = min(1000 * trafo.sn_mva * trafo.parallel * trafo.df, 1e6)
            entry = {"r_ohm": trafo.vkr_percent * ohm, "x_ohm": reactance * ohm, "km": 0.0, "limit_kw": rating}
            yield trafo.hv_bus, trafo.lv_bus, {"name": f"trafo{trafo.Index}"} | entry
    for switch in switches[switches["closed"] & (switches["et"] == "b")].itertuples():
        yield switch.bus, switch.element, {"name": f"switch{switch.Index}", "r_ohm": 0.0, "km": 0.0}
