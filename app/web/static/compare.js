// Two runs side by side.
import { go, h, heading, link, load, sections, select } from "./dom.js";
import { get } from "./server.js";

export async function compare(...named) {
  const names = (await get(["results"])).runs.map((run) => run.name);
  if (names.length < 2) {
    const advice = ["Comparing takes two runs. ", h("a", { href: link() }, "Run a scenario"), ", then choose “Change and run again”."];
    return [heading("Compare two runs"), h("section", {}, h("p", {}, advice))];
  }
  // Given one run or none, it is set against the latest other run, which comes first as the thing that was changed.
  const second = named.at(-1) ?? names[0], pair = [named.length > 1 ? named[0] : names.find((name) => name !== second), second];
  const chooser = (place, label) =>
    h("label", {}, label, select(names.map((name) => [name, name]), pair[place], (name) => go("compare", ...pair.with(place, name))));
  const body = h("div");
  load(body, "Comparing…", async () => sections((await get(["comparison"], { first: pair[0], second: pair[1] })).html));
  return [heading("Compare two runs"), h("div.actions.chooser", {}, chooser(0, "From "), chooser(1, "to ")), body];
}
