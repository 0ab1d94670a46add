// Keys and values of a scenario, in words.
import { sentence } from "./dom.js";

const WORDS = { pv: "PV", co2: "CO2", vat: "VAT", vcg: "VCG", zip: "ZIP", mcafee: "McAfee", chp: "CHP", ac: "AC", kw: "kW", kwh: "kWh", kv: "kV", lcoe: "LCOE" };
const WHOLE = { kw: "Power (kW)", kwh: "Capacity (kWh)", km: "Length (km)", kv: "Voltage (kV)", k: "k", watts: "Power (W)", table: "Spreadsheet", roth_erev: "Roth–Erev" };
const UNITS = { kwh_m2_day: "kWh/m² a day", m_s: "m/s", kw: "kW", kwh: "kWh", km: "km", kmh: "km/h", m: "m", m2: "m²", c: "°C", deg: "°", ohm: "Ω", pu: "p.u.", minutes: "minutes" };

export function title(key) {
  if (Object.hasOwn(WHOLE, key)) return WHOLE[key];
  const unit = !/(^|_)per_/.test(key) && Object.keys(UNITS).find((end) => key.endsWith(`_${end}`));
  const words = (unit ? key.slice(0, -unit.length - 1) : key).split("_").map((word) => (Object.hasOwn(WORDS, word) ? WORDS[word] : word)).join(" ");
  return (words.startsWith("kW") ? words : sentence(words)) + (unit ? ` (${UNITS[unit]})` : "");
}

// A choice among fixed values. Those such as "kWh" and "." stay as they are.
export const choice = (value) => (typeof value === "boolean" ? (value ? "Yes" : "No") : /^[a-z_]+$/.test(value) ? title(value) : String(value));

export const help = (text = "") => text.replace(/`|\[\[|\]\]/g, "").replace(/\s+/g, " ");

export const entryName = (entry, place) => entry?.name ?? (entry?.from ? `${entry.from} – ${entry.to ?? ""}` : entry?.table ?? `No. ${place + 1}`);

// A line about an entry of a list, from its first few figures.
export function gist(entry, prefix = "") {
  return Object.entries(entry).flatMap(([key, value]) => {
    if (["name", "from", "to"].includes(key) || Array.isArray(value)) return [];
    if (typeof value !== "object") return prefix && !["kw", "kwh", "file"].includes(key) ? [] : [phrase(prefix, key, value)];
    return prefix ? [] : gist(value, key).slice(0, 1);
  });
}

function phrase(owner, key, value) {
  const name = title(owner || key).replace(/^[A-Z](?=[a-z])/, (letter) => letter.toLowerCase());
  return `${name} ${value}${owner && Object.hasOwn(UNITS, key) ? ` ${UNITS[key]}` : ""}`;
}
