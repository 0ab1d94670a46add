"""What each series of a meter file is: consumption, generation, export, or a part or repeat of another.

Headings give the roles, by the words in `role_words`. The readings then show which series repeat others or add up
to them.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from wattbazaar.core.arrays import Floats
from wattbazaar.readers.axes import words
from wattbazaar.readers.role_words import (
    EXTREME,
    FILLER,
    MAYBE_TARIFF,
    PHASE,
    ROUTE,
    SAME_ROLE,
    TARIFF,
    TOTAL,
    VOCABULARY,
    WHOLE_HOME,
    has_words,
    role_of,
    without_words,
)
from wattbazaar.readers.units import without_unit

_MOST_COMPARED = 24
DEMAND = ("load", "import", "net", "")


@dataclass(frozen=True, eq=False)
class Flow:
    """One series, or the sum of a meter's phases or tariff registers."""

    names: tuple[str, ...]
    wh: Floats
    """In each step, with gaps as 0."""
    role: str
    form: int
    """How directly it gives the energy of a step: 0 as energy, 1 as power, 2 as a counter, 3 as a daily counter."""

    @property
    def label(self) -> str:
        return " + ".join(self.names)

    @property
    def meter(self) -> str:
        """The id before a slash, as in the series of a long table."""
        prefix, slash, _ = self.names[0].partition("/")
        is_an_id = slash and not re.search(r"[(\[]|\b[kKM]?W[hH]?$", prefix) and not role_of(prefix)
        return prefix if is_an_id else ""

    @property
    def owner(self) -> str:
        """Whose it is: its meter, or else the words of its heading that say nothing of its role."""
        text = words(without_unit(self.names[0]))
        parts = [PHASE, TARIFF, MAYBE_TARIFF] if len(self.names) > 1 else []
        numbered = re.search(r"\bpv ?(\d+)\b", text)
        for pattern in (*VOCABULARY.values(), *parts, FILLER):
            text = without_words(pattern, text)
        return self.meter or text or (numbered[1] if numbered else "")


@dataclass
class Site:
    """The flows behind one connection, by role."""

    name: str
    flows: dict[str, Flow] = field(default_factory=dict)


@dataclass
class Arrangement:
    sites: list[Site] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """What was added up or left out."""
    question: str | None = None
    """What the user must settle before a scenario can be written."""


def _sum(flows: list[Flow], role: str | None = None) -> Flow:
    names = tuple(name for flow in flows for name in flow.names)
    wh = np.sum([flow.wh for flow in flows], axis=0)
    return Flow(names, wh, flows[0].role if role is None else role, max(flow.form for flow in flows))


def _listed(flows: list[Flow]) -> str:
    return ", ".join(flow.label for flow in flows[:8]) + (", ..." if len(flows) > 8 else "")


def _is_same_energy(one: Floats, other: Floats, tolerance: float) -> bool:
    """Whether two series agree in total and in shape, allowing for a counter's lag of a step."""
    total = np.abs(one).sum()
    if not total or abs(one.sum() - other.sum()) > tolerance * total + np.abs(one[[0, -1]]).max():
        return False
    differences = (np.abs(one - np.roll(other, shift)).sum() for shift in (0, 1, -1))
    return bool(min(differences) <= 3 * tolerance * total + 2 * np.abs(one[[0, -1]]).max())


def _is_before_losses(flow: Flow, output: Flow) -> bool:
    """Whether a series is a plant's output again, as "PV yield" is beside "Inverter yield"."""
    pair = (flow, output)
    if any(each.role != "pv" or each.owner or re.search(r"\d", each.label) for each in pair):
        return False
    return flow.form == output.form and flow.wh.sum() >= output.wh.sum() and _is_same_energy(output.wh, flow.wh, 0.08)


def _take_turns(flows: list[Flow]) -> bool:
    """Whether one series at a time counts, as tariff registers do but for the step in which they change over."""
    counting = np.sum([flow.wh != 0 for flow in flows], axis=0)
    return bool(np.count_nonzero(counting > 1) <= 0.2 * np.count_nonzero(counting))


class _Arranger:
    def __init__(self, flows: list[Flow]) -> None:
        self.flows = flows
        self.result = Arrangement()

    def having(self, *roles: str) -> list[Flow]:
        return [flow for flow in self.flows if flow.role in roles]

    def leave_out(self, flows: list[Flow], reason: str) -> None:
        if flows:
            self.flows = [flow for flow in self.flows if flow not in flows]
            self.result.remarks.append(f"Left out, {reason}: {_listed(flows)}.")

    def recast(self, flows: list[Flow], role: str) -> None:
        self.flows = [replace(flow, role=role) if flow in flows else flow for flow in self.flows]

    def add_up(self, flows: list[Flow], reason: str) -> None:
        whole = _sum(flows)
        self.flows = [whole if flow is flows[0] else flow for flow in self.flows if flow not in flows[1:]]
        self.result.remarks.append(f"Added up, as {reason}: {_listed(flows)}.")

    def join_routes(self) -> None:
        """Where headings read "PV to consumers", demand is all that reaches them, and generation all that leaves PV."""
        routes = {flow: route for flow in self.flows if (route := ROUTE.match(words(flow.label)))}
        used = [flow for flow, route in routes.items() if route["sink"] not in ("grid", "battery")]
        generated = [flow for flow, route in routes.items() if route["source"] in ("pv", "solar")]
        if len(used) < 2 or len(routes) < len([flow for flow in self.flows if flow.wh.any()]):
            return
        self.flows = [_sum(parts, role) for role, parts in (("load", used), ("pv", generated)) if parts]
        self.result.remarks += [f"Added up, as the {flow.role}: {flow.label}." for flow in self.flows]

    def drop_extremes(self) -> None:
        """Loggers give the least and the greatest power of each step beside its mean."""
        texts = {flow: words(flow.label) for flow in self.flows}
        if any(has_words("off ?peak", text) for text in texts.values()):
            return
        extremes = [
            flow
            for flow, text in texts.items()
            if flow.form == 1 and has_words(EXTREME, text) and has_words("power|demand|load|leistung", text)
        ]
        if len(extremes) < len(self.flows):
            self.leave_out(extremes, "as the extremes of each step")

    def read_names_as_names(self) -> None:
        """In a list of customers, Max is no maximum and Wind Street no turbine."""
        unnamed = self.having("")
        if len(unnamed) + len(self.having("derived")) == len(self.flows):
            self.recast(self.having("derived"), "")
        if len(unnamed) < 2 or 2 * len(unnamed) < len(self.flows) or self.having("load", "import", "imported", "dc"):
            return
        named = [flow for flow in self.flows if flow.role == "derived" or (flow.role != "export" and flow.owner)]
        self.recast([flow for flow in named if not (flow.role in ("pv", "inverter") and looks_solar(flow.wh))], "")

    def find_the_home(self) -> None:
        """A solar portal calls the consumption Home, beside Solar and Grid."""
        homes = [flow for flow in self.having("") if flow.owner in WHOLE_HOME]
        if len(homes) == 1 and self.having("pv", "inverter") and not self.having("load"):
            self.recast(homes, "load")

    def read_as_inverter_log(self) -> None:
        """An inverter logs one plant many times over: its DC inputs, its AC phases, their total, and counters."""
        if not self.having("dc", "inverter"):
            return
        self.recast([flow for flow in self.having("") if has_words("ac", words(flow.label))], "inverter")
        unnamed = [flow for flow in self.having("", "net") if looks_solar(flow.wh)]
        if self.having("inverter", "pv"):
            self.leave_out(unnamed, "as other channels of the inverter")
        elif not self.having("load", "import", "imported"):
            self.recast(unnamed, "inverter")
        if self.having("inverter", "pv"):
            self.leave_out(self.having("dc"), "as the inverter's DC side")
        self.recast(self.having("dc", "inverter"), "pv")
        outputs = [flow for flow in self.having("pv") if flow.wh.any()] or self.having("pv")
        for meter in {flow.meter for flow in outputs}:
            best_form = min(flow.form for flow in outputs if flow.meter == meter)
            kept = [flow for flow in outputs if flow.form == best_form]
            repeats = [flow for flow in self.having("pv") if flow.meter == meter and flow not in kept]
            self.leave_out(repeats, "as the same output again")

    def drop_repeats(self) -> None:
        """The same readings again, as power, as a counter, or in a copy of the column."""
        if len(self.flows) > _MOST_COMPARED:
            return
        repeats: list[Flow] = []
        for flow, original in permutations(self.flows, 2):
            if (
                original in repeats
                or flow.meter != original.meter
                or (flow.role and original.role and flow.role != original.role)
            ):
                continue
            is_copy = flow.role == "pv" and re.sub(r"\.\d+$| #\d+$", "", flow.label) == original.label
            is_daily_total = flow.form == 3 > original.form and flow.role == original.role != ""
            if (
                is_daily_total
                or _is_before_losses(flow, original)
                or (is_copy and np.allclose(flow.wh, original.wh))
                or (flow.form > original.form and _is_same_energy(original.wh, flow.wh, 0.05))
            ):
                repeats.append(flow)
        self.leave_out(repeats, "as the same readings again")
        if repeats and any(flow.wh.any() for flow in self.flows):
            self.leave_out([flow for flow in self.flows if not flow.wh.any()], "as unused registers")

    def add_up_parts(self) -> None:
        for marker, kind in ((PHASE, "phases"), (f"{TARIFF}|{MAYBE_TARIFF}", "tariff registers")):
            groups: defaultdict[tuple[str, str], list[Flow]] = defaultdict(list)
            for flow in self.flows:
                text = words(flow.names[0].removeprefix(flow.meter))
                if has_words(marker, text):
                    stem = without_words(f"{marker}|{FILLER}", text)
                    # A register is often numbered as well as named; a home is numbered and no more.
                    stem = (
                        without_words(r"[1-4]", stem)
                        if kind != "phases" and not has_words(r"\w*(home|house|flat)", stem)
                        else stem
                    )
                    groups[flow.role, flow.meter or stem].append(flow)
            for parts in groups.values():
                if len(parts) > 1 and self._are_parts(parts, kind):
                    self.add_up(parts, f"the {kind} of one meter")

    def _are_parts(self, parts: list[Flow], kind: str) -> bool:
        if kind == "phases":
            # Loads are numbered L1, L2 and so on too, but then they do not stop at three.
            return len(parts) <= 3 and not any(has_words("l ?4", words(flow.label)) for flow in self.flows)
        is_plain = all(has_words(TARIFF, words(flow.label)) for flow in parts)
        is_directed = parts[0].role in ("import", "export")
        return len(parts) <= 6 and (is_directed or _take_turns(parts) or (is_plain and bool(parts[0].role)))

    def drop_parts_of_totals(self) -> None:
        """Where the file gives both a total and its parts, the total is enough."""
        if len(self.flows) > _MOST_COMPARED:
            return
        for total in list(self.flows):
            if len(total.names) > 1 or total not in self.flows:
                continue
            others = [flow for flow in self.flows if flow is not total and flow.meter == total.meter]
            kin = [flow for flow in others if flow.role == total.role]
            candidates = [[flow] for flow in others if len(flow.names) > 1 and flow.role in (total.role, "")]
            is_named_total = has_words(TOTAL, words(total.label))
            if len(kin) > 1 and (total.role == "pv" or is_named_total):
                candidates.append(kin)
            if not total.role:
                candidates += [[flow] for flow in others if len(flow.names) > 1]
            if not has_words(PHASE, words(total.label)):
                # With one phase connected, that phase is the total.
                candidates += [[flow] for flow in kin if has_words(PHASE, words(flow.label))]
            for parts in candidates:
                if _is_same_energy(total.wh, _sum(parts).wh, 0.08 if total.role == "pv" else 0.03):
                    self.result.remarks = [line for line in self.result.remarks if parts[0].names[0] not in line]
                    self.leave_out(parts, f"as parts of {total.label}")
                    self.recast([total], total.role or parts[0].role)
                    break

    def drop_sub_meters(self) -> None:
        """A total consumption holds that of the heat pump and the car, though they do not add up to it."""
        loads = self.having("load")
        totals = [flow for flow in loads if has_words(TOTAL, words(flow.label)) and flow.owner in ("", *WHOLE_HOME)]
        parts = [flow for flow in loads if flow not in totals]
        if len(totals) != 1 or not parts or len({flow.meter for flow in loads}) > 1:
            return
        if np.mean(_sum(parts).wh <= 1.03 * totals[0].wh) > 0.95:
            self.leave_out(parts, f"as parts of {totals[0].label}")

    def is_one_site(self) -> bool:
        if len({flow.meter for flow in self.flows}) > 1:
            return False
        meters = len(self.having("import")) or len(self.having("net"))
        if meters:
            return meters == 1 and len(self.having("export")) <= 1
        homes = self.having("load") or self.having("")
        return len(homes) <= 1 and bool(self.having("export", "pv", "wind"))

    def one_site(self) -> None:
        if len(self.having("load")) > 1:
            self.leave_out(self.having("load"), "as sub-meters behind the grid meter")
        if self.having("load", "import", "net"):
            self.leave_out(self.having(""), "since their headings do not say what they are")
        # What is unnamed beside an export is the other direction of that meter.
        self.recast(self.having(""), "import" if self.having("export") else "load")
        for role in ("pv", "wind", "export", "net"):
            if len(self.having(role)) > 1:
                self.add_up(self.having(role), "one plant's" if role in ("pv", "wind") else "one site's")
        name = "home" if self.having(*DEMAND) else "plant"
        self.result.sites = [Site(name, {flow.role: flow for flow in self.flows})]

    def several_sites(self) -> None:
        owners = {flow: flow.owner for flow in self.flows}
        by_owner: defaultdict[str, list[Flow]] = defaultdict(list)
        for flow in self.flows:
            by_owner[owners[flow]].append(flow)
        for owner, flows in by_owner.items():
            homes = [flow for flow in flows if flow.role in ("load", "")]
            if len(flows) > 1 and (len(homes) <= 1 or any(flow.role == "import" for flow in flows)):
                self.result.sites.append(self._site_of(owner or "home", flows))
            else:
                self.result.sites += [
                    Site(flow.meter if len(flows) == 1 and flow.meter else _title(flow), {flow.role: flow})
                    for flow in flows
                ]
        strays = [
            site.flows["export"]
            for site in self.result.sites
            if list(site.flows) == ["export"] and not site.flows["export"].meter
        ]
        if strays:
            self.result.question = f"does not show whose exports these are: {_listed(strays)}"

    def _site_of(self, owner: str, flows: list[Flow]) -> Site:
        site = Site(owner)
        for role in dict.fromkeys(flow.role for flow in flows):
            site.flows[role] = _sum([flow for flow in flows if flow.role == role])
        if "" in site.flows and site.flows.keys() & {"load", "import", "net"}:
            self.leave_out([site.flows.pop("")], "since their headings do not say what they are")
        return site


def _title(flow: Flow) -> str:
    return flow.owner if len(flow.names) > 1 and flow.owner else without_unit(flow.names[0]) or flow.names[0]


def looks_solar(wh: Floats) -> bool:
    """Whether a series is at rest for about half of the time, and never negative but for standby."""
    peak = wh.max(initial=0.0)
    return bool(peak > 0 and wh.min() > -0.05 * peak and 0.15 < np.mean(wh > 0.01 * peak) < 0.8)


def arrange(flows: list[Flow]) -> Arrangement:
    """Sort a file's series into the homes and plants that they describe, counting no energy twice."""
    arranger = _Arranger(flows)
    arranger.join_routes()
    arranger.drop_extremes()
    flows = arranger.flows
    if len(flows) > 1 and len(arranger.having("derived")) < len(flows):
        arranger.read_names_as_names()
        arranger.find_the_home()
    if not arranger.having(*(set(VOCABULARY) - {"derived", "battery", "engine"}), ""):
        if len(flows) > 1:
            return Arrangement(question=f"has no column that is plainly consumption or generation: {_listed(flows)}")
        arranger.recast(arranger.flows, "")
    if arranger.having("battery") and not arranger.having("load", ""):
        arranger.result.remarks.append("The site has a battery, whose effect is part of the readings used.")
    arranger.leave_out(arranger.having("battery"), "as a battery's flows")
    arranger.leave_out(arranger.having("engine"), "as a fuelled generator's output")
    arranger.leave_out(arranger.having("derived"), "as figures worked out from the others")
    arranger.read_as_inverter_log()
    for synonym, role in SAME_ROLE.items():
        arranger.recast(arranger.having(synonym), role)
    arranger.drop_repeats()
    arranger.add_up_parts()
    arranger.drop_parts_of_totals()
    arranger.drop_sub_meters()
    if arranger.is_one_site():
        arranger.one_site()
    else:
        arranger.several_sites()
    return arranger.result
