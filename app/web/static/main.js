// Shows the screen that the address names.
import { compare } from "./compare.js";
import { fill, h, load } from "./dom.js";
import { editor } from "./editor.js";
import { resume } from "./job.js";
import { plan } from "./plan.js";
import { run } from "./run.js";
import { results, start } from "./start.js";
import { upload } from "./upload.js";

const SCREENS = { "": start, results, upload, edit: editor, runs: run, plans: plan, compare };
const main = document.querySelector("main");

async function route() {
  const [name = "", ...rest] = location.hash.slice(2).split("/").map(decodeURIComponent);
  const place = { runs: "results", plans: "results", upload: "", edit: "" }[name] ?? name;
  for (const item of document.querySelectorAll("header nav a")) item.ariaCurrent = item.hash === `#/${place}` ? "page" : null;
  // Each screen has an element of its own, so that a slow answer cannot land on the next one.
  const screen = h("div");
  fill(main, screen).focus({ preventScroll: true });
  scrollTo(0, 0);
  await load(screen, "Loading…", () => (SCREENS[name] ?? start)(...rest));
  document.title = [main.querySelector("h1")?.textContent, "wattbazaar"].filter(Boolean).join(" · ");
}

addEventListener("hashchange", route);
route();
resume();
