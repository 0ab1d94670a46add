// A finished run: its report, its days, its bills and its files.
import { bills } from "./bills.js";
import { day } from "./day.js";
import { button, go, h, heading, link, load, sections } from "./dom.js";
import { downloads } from "./downloads.js";
import { warningsOf } from "./job.js";
import { get, newDraft } from "./server.js";

const report = async (name) => sections((await get(["runs", name, "report"])).html);
const chain = async (name, about, account) => sections((await get(["runs", name, "chain"], { account })).html);
const VIEWS = {
  report: ["Report", report],
  day: ["Map and curves", day],
  bills: ["Bills", bills],
  chain: ["Chain", chain],
  download: ["Download", async (name, about) => downloads("runs", name, about.fingerprint, about.seal)],
};

export async function run(name, view = "report", ...rest) {
  const about = await get(["runs", name]), body = h("div");
  const tabs = Object.entries(VIEWS).map(([key, [label]]) => h("a", { href: link("runs", name, key), "aria-current": key === view && "page" }, label));
  load(body, "Loading…", () => (VIEWS[view] ?? VIEWS.report)[1](name, about, ...rest));
  return [
    heading(name, about.about,
      button("primary", "Change and run again", async () => go("edit", await newDraft({ run: name }))),
      button("plain", "Compare", () => go("compare", name))),
    warningsOf("runs", name),
    h("nav.tabs", { "aria-label": "Views of the run" }, tabs),
    body,
  ];
}
