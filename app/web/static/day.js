// A day on the map, and the supply and demand curves of the slot at which it stands.
import { button, debounced, fill, h, link, load, sections, select, waiting } from "./dom.js";
import { get } from "./server.js";

export async function day(name, { days }, date) {
  const picture = h("div"), curves = h("div"), zoneChooser = h("div.actions.chooser");
  const calendar = h("input", { type: "date", min: days[0], max: days.at(-1), "aria-label": "Day", onchange: () => open(days.indexOf(calendar.value)) });
  let number, map, zone = null, asking = false;

  // A late slot of a long run takes a while, so one is asked for at a time, and then whichever is wanted by then.
  const showCurves = debounced(async () => {
    if (asking) return;
    const wanted = () => [map.firstSlot + map.slot(), zone], [slot, within] = wanted();
    const words = "Repeating the run up to this slot, to see its orders…";
    const slow = setTimeout(() => curves.querySelector(".waiting") ?? curves.prepend(waiting(words)), 1000);
    asking = true;
    await load(curves, words, async () => sections((await get(["runs", name, "slots", slot], { zone: within })).html));
    asking = false;
    clearTimeout(slow);
    if (curves.isConnected && !map.playing() && String(wanted()) !== String([slot, within])) showCurves();
  }, 150);

  function choose(chosen) {
    map.choose((zone = chosen));
    const options = [["", "each group of joined zones"], ...map.zones.map((one) => [one, one])];
    fill(zoneChooser, map.zones.length > 1 && h("label", {}, "Supply and demand in ", select(options, zone ?? "", (one) => choose(one || null))));
    showCurves();
  }

  async function open(next) {
    if (!days[next]) return;
    calendar.value = days[(number = next)];
    if (picture.isConnected) history.replaceState(null, "", link("runs", name, "day", days[number]));
    const latest = await load(picture, "Drawing the day…", async () => sections((await get(["runs", name, "days", next])).html));
    const view = latest && picture.querySelector(".day-map");
    if (!view) return;
    if (map) view.map.moveTo(map.slot());
    map = view.map;
    choose(zone);
  }

  picture.addEventListener("slot", showCurves);
  picture.addEventListener("zone", ({ detail }) => choose(detail === zone ? null : detail));
  // Trucks and batteries learn from the first day, so the second is more typical.
  open(days.includes(date) ? days.indexOf(date) : Math.min(1, days.length - 1));
  const step = (label, by) => button("plain", label, () => open(number + by));
  return [h("div.actions.chooser", {}, step("‹ Earlier", -1), calendar, step("Later ›", 1)), picture, zoneChooser, curves];
}
