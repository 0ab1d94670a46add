// The first screen, and the list of results.
import { button, chooseFile, failure, fill, go, h, heading, link, waiting } from "./dom.js";
import { show, work } from "./job.js";
import { get, newDraft, send } from "./server.js";

const FIRST = ["quetta", "two-houses"];
const KINDS = {
  electrification: "Regional electrification", hybrid: "Hybrid plant", home: "One home", multiyear: "Multi-year microgrid",
  feeder: "Feeder", national: "National system",
};

function tile({ name, about, study }) {
  const draft = () => newDraft({ shipped: name });
  return h("article.tile", { "aria-label": name },
    h("h3", {}, name, study && h("span.tag", {}, KINDS[study] ?? study)),
    h("p", {}, about),
    h("div.actions", {},
      button(study ? "plain" : "primary", study ? "Plan" : "Run", async () => show(await work(await draft()))),
      button("plain", "Change", async () => go("edit", await draft()))));
}

function dropZone() {
  const state = h("div");
  async function use(file) {
    fill(state, waiting(`Sending ${file.name}…`));
    try {
      const { draft, upload } = await send(["uploads"], file);
      go(...(draft ? ["edit", draft] : ["upload", upload]));
    } catch (error) {
      fill(state, failure(error));
    }
  }
  const zone = h("div.drop", {},
    h("p", {}, "Drop a meter export or weather file here (CSV, xlsx, Parquet or EPW), or a scenario that you saved (TOML or zip)."),
    button("primary", "Choose a file", () => chooseFile(use)),
    h("p.small", {}, "It stays on this computer."), state);
  zone.ondragover = zone.ondragleave = zone.ondrop = (event) => {
    event.preventDefault();
    zone.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop" && event.dataTransfer.files[0]) use(event.dataTransfer.files[0]);
  };
  return zone;
}

export async function start() {
  const rank = ({ name }) => (FIRST.includes(name) ? FIRST.indexOf(name) : FIRST.length);
  const shipped = (await get(["shipped"])).sort((a, b) => rank(a) - rank(b));
  const tiles = (studies) => h("div.tiles", {}, shipped.filter(({ study }) => !!study === studies).map(tile));
  return [
    heading("What if this community traded its energy?", "See who pays what, who is left in the dark, and whether every bill can be checked."),
    h("section", {}, h("h2", {}, "Trade in a community"), tiles(false)),
    h("section", {}, h("h2", {}, "Start from your own data"), dropZone()),
    h("section", {}, h("h2", {}, "Work out what to build"), tiles(true)),
  ];
}

export async function results() {
  const found = await get(["results"]);
  const entry = (shelf) => ({ name, about, made }) =>
    h("li", {}, h("a", { href: link(shelf, name) }, h("strong", {}, name), h("span.small", {}, made), h("span.about", {}, about)));
  const listed = (shelf, title) =>
    h("section", {}, h("h2", {}, title), found[shelf].length
      ? h("ul.listing", {}, found[shelf].map(entry(shelf)))
      : h("p", {}, "There are none yet. ", h("a", { href: link() }, "Start one"), "."));
  return [heading("Results", `Those in ${found.folder}, from this page or from the command line.`), listed("runs", "Runs"), listed("plans", "Plans")];
}
