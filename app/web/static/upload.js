// What was understood of a data file, and the options that correct it.
import { button, debounced, go, h, heading, load, notes, sentence } from "./dom.js";
import { Form } from "./form.js";
import { get, newDraft, post } from "./server.js";

const MOST_ROWS = 200;

function understood({ facts, header, rows, warnings }) {
  const cells = (tag, row) => h("tr", {}, row.map((cell, place) => h(place > 1 ? `${tag}.number` : tag, {}, cell)));
  return [
    h("dl.facts", {}, facts.map(([name, fact]) => [h("dt", {}, name), h("dd", {}, fact)])),
    notes(warnings),
    h("div.table", { tabindex: 0 }, h("table", {},
      h("thead", {}, cells("th", header.map(sentence))), h("tbody", {}, rows.slice(0, MOST_ROWS).map((row) => cells("td", row))))),
    rows.length > MOST_ROWS && h("p.small", {}, `And ${rows.length - MOST_ROWS} more series.`),
  ];
}

export async function upload(key) {
  const { name, schema } = await get(["uploads", key]);
  const keys = {}, findings = h("div");
  const next = button("primary", "Make a scenario from it", async () => go("edit", await newDraft({ upload: key, keys })));
  const form = new Form(schema, keys, debounced(inspect, 400), { showAll: true });

  async function inspect() {
    let problem = null;
    next.disabled = true;
    const latest = await load(findings, "Reading the file…", () =>
      post(["uploads", key, "inspection"], keys).then(understood, (error) => Promise.reject((problem = error))));
    if (!latest) return;
    next.disabled = !!problem;
    // The option that an error is about, or that it gives as the cure.
    const options = Object.keys(schema.properties).join("|");
    const option = problem?.message.match(new RegExp(`(?:: |set |such as |with )(${options})\\b`))?.[1];
    form.mark(option && { path: [option], message: "The message above is about this." });
  }

  inspect();
  return [
    heading(name, "Check that it was read as you meant.", next),
    h("section", {}, h("h2", {}, "What was understood"), findings),
    h("section", {}, h("h2", {}, "Correct it"), h("p.small", {}, "Anything left blank is judged from the file."), form.draw()),
  ];
}
