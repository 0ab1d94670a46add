// Change a scenario or study, a topic at a time, and run it.
import { button, debounced, fill, h, heading, notes } from "./dom.js";
import { Form } from "./form.js";
import { show, work } from "./job.js";
import { title } from "./labels.js";
import { address, get, put, send } from "./server.js";

const HEADING = ["name", "currency", "seed", "description"];
const SCENARIO_TOPICS = {
  Basics: [...HEADING, "time", "site"],
  Assets: ["operators", "prosumers", "trucks"],
  Homes: ["households", "loads"],
  Market: ["market"],
  Policy: ["policy"],
  Grid: ["grid"],
  Network: ["zones", "lines", "roads", "network"],
  Shocks: ["shocks"],
  Settlement: ["settlement"],
};

// Every key has a topic: one that is not listed, or not known, goes with the basics.
function topicsOf(form) {
  const topics = form.data.study ? { Basics: [...HEADING] } : structuredClone(SCENARIO_TOPICS);
  const placed = new Set([...Object.values(topics).flat(), "format", "study", "planned"]);
  for (const key of new Set([...Object.keys(form.schema.properties), ...Object.keys(form.data)])) {
    if (placed.has(key)) continue;
    if (form.data.study && form.isBlock(form.schema.properties[key])) topics[title(key)] = [key];
    else topics.Basics.push(key);
  }
  return topics;
}

export async function editor(key) {
  const { data, schema, files } = await get(["drafts", key]);
  const attach = async (file) => (await send(["drafts", key, "files"], file)).file;
  const checkSoon = debounced(() => check().catch(() => {}), 350);
  const form = new Form(schema, data, checkSoon, { files, attach }), topics = topicsOf(form);
  const menu = h("nav.topics", { "aria-label": "Topics" }), page = h("section"), status = h("div.status", { role: "status" }), doubts = h("div");
  const topicOf = (problem) => Object.keys(topics).find((name) => topics[name].includes(problem?.path[0]));
  let topic = "Basics", problem = null, checking = Promise.resolve();

  function open(name) {
    topic = name;
    fill(page, form.draw(topics[name]));
    report();
  }

  function report() {
    fill(menu, Object.keys(topics).map((name) =>
      h(name === topicOf(problem) ? "button.faulty" : "button", { type: "button", "aria-current": name === topic && "true", onclick: () => open(name) }, name)));
    form.mark(problem);
    status.classList.toggle("faulty", !!problem);
    fill(status, problem ? [h("span", {}, form.explain(problem)), topicOf(problem) && button("quiet", "Show me", reveal)] : "Ready.");
  }

  function reveal() {
    form.unfold(problem.path);
    open(topicOf(problem) ?? topic);
    const place = page.querySelector(".faulty");
    place?.scrollIntoView({ block: "center" });
    place?.querySelector("input, select")?.focus({ preventScroll: true });
  }

  // Checks take turns, so that the server ends up with the form's latest content.
  function check() {
    return (checking = checking.catch(() => {}).then(async () => {
      const answer = await put(["drafts", key], data).catch((error) => ({ problem: { message: error.message, path: [] }, warnings: [] }));
      problem = answer.problem;
      fill(doubts, notes(answer.warnings));
      report();
    }));
  }

  async function begin() {
    await check();
    if (problem) return reveal();
    const job = await work(key);
    if (job.kept || !topicOf(job.problem)) return show(job);
    problem = job.problem;
    reveal();
  }

  async function download() {
    await check();
    h("a", { href: address(["drafts", key, "download"]), download: true }).click();
  }

  open(topic);
  await check();
  return [
    heading(`Change ${data.name}`, "A blank field takes the default that it shows. The original is never altered."),
    doubts,
    h("div.editor", {}, menu, page),
    h("div.bar", {}, status, h("div.actions", {}, button("plain", "Download", download), button("primary", data.study ? "Plan" : "Run", begin))),
  ];
}
