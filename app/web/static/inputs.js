// The controls for single values. Each is given the value and `set`, to which undefined means "leave it out".
// What cannot be understood is passed on as it was typed, so that the server can say what is wrong with it.
import { button, chooseFile, failure, h, select, tell } from "./dom.js";
import { choice } from "./labels.js";

const asNumber = (text) => (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) && Math.abs(+text) < 2 ** 53 ? +text : text);
const parts = (text) => text.split(/[,;]/).map((part) => part.trim()).filter(Boolean);

export const CODECS = {
  text: { read: (text) => text, write: String },
  number: { read: asNumber, write: String },
  numbers: { read: (text) => parts(text).map(asNumber), write: (value) => [value].flat().join(", "), hint: "numbers, with commas" },
  // "0,3" is likelier to be a decimal comma than a list, and is refused as such.
  figures: { read: (text) => (/^[^,;]*$|^-?\d+,\d+$/.test(text) ? asNumber(text) : CODECS.numbers.read(text)), write: (value) => [value].flat().join(", ") },
  texts: { read: parts, write: (value) => [value].flat().join(", "), hint: "names, with commas" },
  spans: {
    read: (text) => parts(text).map((span) => span.split(/\s*(?:-|–|to)\s*/).map(asNumber)),
    write: (value) => (Array.isArray(value[0]) ? value : [value]).map((span) => [span].flat().join("-")).join(", "),
    hint: "such as 6-8, 19-23",
  },
  anything: {
    read: (text) => { try { return JSON.parse(text); } catch { return text; } },
    write: (value) => (typeof value === "string" ? value : JSON.stringify(value)),
  },
};

export function typed(codec, value, fallback, set, values = {}) {
  const shown = (given) => (given === undefined || given.length === 0 ? "" : codec.write(given));
  const oninput = ({ target }) => set(target.value.trim() === "" ? undefined : codec.read(target.value.trim()));
  return h("input", { type: "text", autocomplete: "off", value: shown(value), placeholder: shown(fallback) || codec.hint, oninput, ...values });
}

export function oneOf(choices, value, fallback, set, words = choice) {
  const all = value === undefined || choices.includes(value) ? choices : [...choices, value];
  const options = [...(fallback === undefined ? [[-1, ""]] : []), ...all.map((one, place) => [place, words(one)])];
  return select(options, all.indexOf(value ?? fallback), (place) => set(all[place]));
}

export function someOf(choices, value, fallback, set, words = choice) {
  const chosen = new Set([value ?? fallback ?? []].flat()), all = [...new Set([...choices, ...chosen])];
  const toggle = (one) => ({ target }) => {
    chosen[target.checked ? "add" : "delete"](one);
    set(chosen.size ? [...chosen] : undefined);
  };
  return h("div.ticks", { role: "group" }, all.map((one) =>
    h("label", {}, h("input", { type: "checkbox", checked: chosen.has(one), onchange: toggle(one) }), words(one))));
}

export function uploadButton(label, { files, attach }, use) {
  const take = async (file) => {
    try {
      const name = await attach(file);
      if (!files.includes(name)) files.push(name);
      use(name);
    } catch (error) {
      tell("The file was not taken", failure(error));
    }
  };
  return button("quiet", label, () => chooseFile(take));
}
