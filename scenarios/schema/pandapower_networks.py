"""A pandapower network as a scenario's zones and lines."""

import inspect
import json
import math
import random
import warnings
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo

from wattbazaar.core.errors import InputWarning, suggestion
from wattbazaar.core.sections import KeyedError, existing_file
from wattbazaar.scenarios.schema.network import NEEDS_EXTRA
from wattbazaar.scenarios.schema.pandapower_branches import (
    Branch,
    branches,
    check_readable,
    omissions,
    with_parallels_combined,
)

_LOWEST_POWER_FACTOR = 0.1

Entry = dict[str, Any]


def with_imported_network(data: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    """A scenario's data with the network that it names written out. What the scenario gives itself takes precedence."""
    network = dict(data["network"])
    if "pandapower" in network and "file" in network:
        raise KeyedError("network", "has both pandapower and file; give one")
    key = "file" if "file" in network else "pandapower"
    source = network.pop(key)
    try:
        settings, zones, lines = describe(_read(key, str(source), info), combine=network.get("model") != "transport")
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
    # Some networks, such as Kerber's, draw their cables from Python's shared generator.
    state = random.getstate()
    random.seed(0)
    try:
        return makers[name]()
    finally:
        random.setstate(state)


def _names(table: Any, prefix: str) -> dict[int, str]:
    """The table's own names if they are all different words, or else the prefix and the index."""
    names = [name.strip() if isinstance(name, str) else "" for name in table["name"]]
    usable = len(set(names)) == len(names) and all(name and not name.isdigit() for name in names)
    return {index: name if usable else f"{prefix}{index}" for index, name in zip(table.index, names, strict=True)}


def describe(net: Any, combine: bool = True) -> tuple[Entry, list[Entry], list[Entry]]:
    """The [network], [[zones]] and [[lines]] of a pandapower network. The external grid's bus comes first.

    With `combine`, parallel branches become one line, as a radial feeder needs.
    """
    check_readable(net)
    buses = net.bus[net.bus["in_service"]]
    sources = net.ext_grid[net.ext_grid["in_service"]]
    if len(sources) != 1:
        raise ValueError(f"it has {len(sources)} external grids in service; a feeder needs exactly one")
    names = _names(buses, "bus")
    root = int(sources["bus"].iloc[0])
    kv = float(buses["vn_kv"].min())
    power_factors, doubts = _power_factors(net, names)
    zones = [{"name": names[bus]} | power_factors.get(bus, {}) for bus in sorted(names, key=lambda bus: bus != root)]
    found = [branch for branch in branches(net, kv) if branch.start in names and branch.end in names]
    lines = [_line(branch, names) for branch in (with_parallels_combined(found) if combine else found)]
    for doubt in (*omissions(net), *doubts):
        warnings.warn(f"the pandapower network: {doubt}", InputWarning, stacklevel=2)
    return {"kv": kv, "source_voltage_pu": float(sources["vm_pu"].iloc[0])}, zones, lines


def _power_factors(net: Any, names: dict[int, str]) -> tuple[dict[int, Entry], list[str]]:
    """The keys that give each bus the power factor of its loads, and a warning for loads that have none."""
    loads = net.load[net.load["in_service"] & net.load["bus"].isin(list(names))]
    by_bus = loads[["p_mw", "q_mvar"]].mul(loads["scaling"], axis=0).groupby(loads["bus"]).sum()
    keys: dict[int, Entry] = {}
    mostly_reactive = []
    for bus, active, reactive in by_bus.itertuples():
        power_factor = active / math.hypot(active, reactive) if active > 0 else 0.0
        if active > 0:
            keys[bus] = {"power_factor": max(power_factor, _LOWEST_POWER_FACTOR)}
        if active > 0 > reactive:
            keys[bus]["leading"] = True
        if reactive and power_factor < _LOWEST_POWER_FACTOR:
            mostly_reactive.append(names[bus])
    if not mostly_reactive:
        return keys, []
    listed = ", ".join(mostly_reactive[:10])
    return keys, [f"the reactive power at {listed} is not kept, as a zone's is in proportion to the energy it draws"]


def _line(branch: Branch, names: dict[int, str]) -> Entry:
    entry: Entry = {"name": branch.name[:120], "r_ohm": branch.impedance.real, "km": branch.km}
    if branch.impedance or not branch.name.startswith("switch"):
        entry["x_ohm"] = branch.impedance.imag
    if branch.limit_kw is not None:
        entry["limit_kw"] = branch.limit_kw
    return entry | {"from": names[branch.start], "to": names[branch.end]}
