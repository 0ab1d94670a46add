// Two runs side by side.
import { go, h, heading, link, load, sections, select } from "./dom.js";
import { get } from "./server.js";

export async function compare(...named) {
  const names = (await get(["results"])).runs.map((run) => run.name);
  if (names.length < 2) {
    const advice = ["Comparing takes two runs. ", h("a", { href: link() }, "Run a scenario"), ", then choose “Change and run again”."];
    return [heading("Compare two runs"), h("section", {}, h("p", {}, advice))];
  }
  // A run is by default set against the latest other one of the same scenario, as quetta is for quetta-2.
  const second = named.at(-1) ?? names[0], others = names.filter((name) => name !== second), stem = (name) => name.replace(/-\d+$/, "");
  const pair = [named.length > 1 ? named[0] : others.find((name) => stem(name) === stem(second)) ?? others[0], second];
  const chooser = (place, label) =>
    h("label", {}, label, select(names.map((name) => [name, name]), pair[place], (name) => go("compare", ...pair.with(place, name))));
  const body = h("div");
  load(body, "Comparing…", async () => sections((await get(["comparison"], { first: pair[0], second: pair[1] })).html));
  return [heading("Compare two runs"), h("div.actions.chooser", {}, chooser(0, "From "), chooser(1, "to ")), body];
}
