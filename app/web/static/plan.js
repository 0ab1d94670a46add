// A finished study, from which a design goes on to trade.
import { button, go, h, heading, sections } from "./dom.js";
import { downloads } from "./downloads.js";
import { follow, show, warningsOf, work } from "./job.js";
import { get, newDraft, post } from "./server.js";

const trade = async (name) => show(await work(await newDraft({ plan: name })));

// In place of the commands that the report gives for the chosen point.
function pointActions(name, front) {
  const chosen = () => front.querySelector("tr.chosen")?.dataset.point, label = h("strong");
  const withPoint = (next) => async () => {
    if (!chosen()) throw new Error("No design meets the limits; loosen them.");
    const job = await follow(await post(["plans", name, "points", chosen()], undefined, { year: front.querySelector("select")?.value }));
    await (job.state === "done" ? next(job) : show(job));
  };
  const relabel = () => (label.textContent = chosen() ? `Point ${chosen()}:` : "");
  new MutationObserver(relabel).observe(front.querySelector("tbody"), { subtree: true, attributes: true });
  relabel();
  return h("div.actions", {}, label, button("primary", "Trade in this point", withPoint((job) => trade(job.name))), button("plain", "Open it as a plan", withPoint(show)));
}

export async function plan(name) {
  const { about, html, trades } = await get(["plans", name]), view = await sections(html);
  const edit = (file) => async () => go("edit", await newDraft({ plan: name, file }));
  view.querySelectorAll(".front").forEach((front) => front.append(pointActions(name, front)));
  return [
    heading(name, about,
      trades && [button("primary", "Trade in it", () => trade(name)), button("plain", "Change its market first", edit("scenario"))],
      button("plain", "Change the study", edit("study"))),
    warningsOf("plans", name), view, downloads("plans", name),
  ];
}
