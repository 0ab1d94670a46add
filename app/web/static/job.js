// A run or plan under way: its progress, and the button that cancels it.
import { button, dialog, failure, go, h, notes, tell } from "./dom.js";
import { get, post, remove } from "./server.js";

const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

export async function follow(job) {
  const stage = h("p", { role: "status" }), bar = h("progress", { "aria-label": "Progress" }), clock = h("span.small");
  let cancelling = false;
  const cancel = () => {
    cancelling = true;
    return remove(["job"]);
  };
  const title = h("h2", {}, `${job.shelf === "runs" ? "Running" : "Planning"} ${job.name}`);
  const box = dialog(title, stage, bar, h("div.actions", {}, clock, button("plain", "Cancel", cancel)));
  box.oncancel = (event) => event.preventDefault();
  try {
    while (job.state === "running") {
      stage.textContent = cancelling ? "Stopping…" : job.stage + (job.total ? `: ${job.done} of ${job.total}` : "…");
      if (job.total) bar.value = job.done / job.total;
      else bar.removeAttribute("value");
      clock.textContent = `${job.seconds} s`;
      await pause(300);
      job = await get(["job"]);
    }
  } finally {
    box.close();
  }
  if (job.kept) sessionStorage.setItem(`${job.shelf}/${job.name}`, JSON.stringify(job.warnings));
  return job;
}

export const warningsOf = (shelf, name) => notes(JSON.parse(sessionStorage.getItem(`${shelf}/${name}`) ?? "[]"));

// Opens what a job made, and says why if it failed. A run whose settlement failed has both.
export function show(job) {
  if (job.kept) go(job.shelf, job.name);
  if (job.problem) tell(`${job.name} could not be finished`, failure(job.problem));
}

export const work = async (draft) => follow(await post(["drafts", draft, "job"]));

// Takes up the job that was under way when the page was loaded.
export async function resume() {
  const job = await get(["job"]);
  if (job.state === "running") show(await follow(job));
}
