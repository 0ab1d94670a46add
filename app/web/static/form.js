// A form drawn from a JSON Schema. It edits `data` in place, and leaves all judgement of it to the server.
import { button, fill, h, select } from "./dom.js";
import { CODECS, oneOf, someOf, typed, uploadButton } from "./inputs.js";
import { entryName, gist, help, title } from "./labels.js";

const FEW_FIELDS = 8, PAGE_OF_ENTRIES = 50, MOST_TICKS = 24;
const ALWAYS_SHOWN = new Set(["mechanism", "timing", "count", "zone", "kw", "file", "export_price", "per_kwh", "share", "price", "poorest", "limit_kw"]);
const LEADING = ["name", "kwh", "kw"];
const RANKINGS = ["order", "objectives"];
const ZONE_KEYS = ["zone", "zones", "from", "to", "serves", "from_zone"];
const WAYS = { plain: "A value", table: "Its own settings", list: "Rows", series: "From a file", sheet: "From a spreadsheet" };

const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const id = (path) => JSON.stringify(path);
let serial = 0;

export class Form {
  constructor(schema, data, changed, options = {}) {
    Object.assign(this, { schema, data, changed, options, node: h("div"), unfolded: new Set(), ways: new Map() });
  }

  // Draws some of the top table's keys, or else all.
  draw(keys = this.keys) {
    this.keys = keys;
    const zones = h("datalist", { id: "timezones" }, this.schema.timezones.map((value) => h("option", { value })));
    fill(this.node, this.table(this.schema, [], keys), zones);
    this.mark(this.problem);
    return this.node;
  }

  // Shows a problem at its field or, failing that, at the nearest thing around it that is on the page.
  mark(problem) {
    this.problem = problem;
    this.node.querySelectorAll(".complaint").forEach((node) => node.remove());
    this.node.querySelectorAll(".faulty").forEach((node) => node.classList.remove("faulty"));
    this.node.querySelectorAll("[aria-invalid]").forEach((node) => (node.ariaInvalid = null));
    const places = new Map([...this.node.querySelectorAll("[data-path]")].map((node) => [node.dataset.path, node]));
    const place = problem?.path.map((_, k) => places.get(id(problem.path.slice(0, k + 1)))).findLast(Boolean);
    if (!place) return;
    const complaint = h("p.complaint", {}, this.explain(problem, problem.path.length + 1 - JSON.parse(place.dataset.path).length)), control = place.querySelector(":scope > .control");
    place.classList.add("faulty");
    control?.querySelector("input, select")?.setAttribute("aria-invalid", "true");
    (control ?? place.firstElementChild).after(complaint);
  }

  // A problem, with the names on the page in place of its dotted key.
  explain({ message, path, rest }, steps = path.length) {
    if (!path.length || !rest) return message;
    const names = path.map((key, k) => (typeof key === "number" ? entryName(this.get(path.slice(0, k + 1)), key) : title(key)));
    return names.slice(-steps).join(" › ") + rest;
  }

  unfold(path) {
    path.forEach((_, k) => ["", "more"].forEach((part) => this.unfolded.add(id(path.slice(0, k + 1)) + part)));
  }

  get(path) {
    return path.reduce((node, key) => (typeof node === "object" && node !== null && Object.hasOwn(node, key) ? node[key] : undefined), this.data);
  }

  set(path, value) {
    const parent = path.slice(0, -1), key = path.at(-1);
    if (typeof this.get(parent) !== "object") this.set(parent, {});
    const node = this.get(parent);
    if (value !== undefined) node[key] = value;
    else if (Array.isArray(node)) node.splice(key, 1);
    else delete node[key];
    const needless = Array.isArray(node) || (parent.length === 1 && this.schema.properties[parent[0]]?.always);
    if (needless && !Object.keys(node).length) this.set(parent, undefined);
    this.changed();
  }

  reshape(path, value) {
    this.set(path, value);
    this.draw();
    // Drawing took away the element that had the focus.
    const place = [...this.node.querySelectorAll("[data-path]")].find((node) => node.dataset.path === id(path));
    place?.querySelector(".control > *")?.focus({ preventScroll: true });
  }

  // The branches of a key's type, with references followed.
  branches(node) {
    if (node.$ref) return [this.schema.$defs[node.$ref.split("/").at(-1)]];
    return (node.anyOf ?? node.oneOf)?.flatMap((branch) => this.branches(branch)) ?? [node];
  }

  // The ways in which a key can be given, each with its branches.
  waysOf(node) {
    const ways = {};
    for (const branch of this.branches(node)) {
      const entry = branch.items && this.branches(branch.items).find((item) => item.properties);
      const named = { TableFile: "sheet", Series: "series" }[branch.title];
      (ways[entry ? "list" : named ?? (branch.type === "object" ? "table" : "plain")] ??= []).push(entry || branch);
    }
    if (ways.list && ways.table?.[0] === ways.list[0]) delete ways.table;
    return ways;
  }

  isBlock(node) {
    return !!node && !this.waysOf(node).plain;
  }

  wayOf(ways, path) {
    const value = this.get(path);
    if (isTable(value)) return (value.table && ways.sheet ? ["sheet"] : ["table", "series", "list"]).find((way) => ways[way]) ?? "plain";
    if (Array.isArray(value) && ways.list && (value.some(isTable) || !ways.plain)) return "list";
    return value === undefined ? this.ways.get(id(path)) ?? (ways.plain ? "plain" : Object.keys(ways)[0]) : "plain";
  }

  table(schema, path, keys) {
    const known = schema.properties, value = this.get(path) ?? {}, plain = [], more = [], blocks = [], absent = [];
    const leading = LEADING.filter((key) => known[key] && (key !== "name" || schema.required?.includes(key)));
    const all = keys ?? [...new Set([...leading, ...(schema.required ?? []), ...Object.keys(known), ...Object.keys(value)])];
    const few = this.options.showAll || keys || all.filter((key) => !this.isBlock(known[key])).length <= FEW_FIELDS;
    for (const key of all) {
      const node = Object.hasOwn(known, key) ? known[key] : {}, at = [...path, key], required = schema.required?.includes(key);
      if (node.bare && typeof value[key] === "string") this.set(at, { [node.bare]: value[key] });
      const given = this.get(at) !== undefined && id(value[key]) !== id(node.default), ways = this.waysOf(node), way = this.wayOf(ways, at);
      if (node.under && !given && !node.under[1].includes(value[node.under[0]] ?? known[node.under[0]].default)) continue;
      if (way === "plain") (few || given || required || node.under || ALWAYS_SHOWN.has(key) ? plain : more).push([node, at, ways, required]);
      else if (given || required || this.ways.has(id(at)) || this.standsAlways(node, at, way)) blocks.push(this.block(node, at, ways, way, required));
      else absent.push(this.offer(node, at, ways, way));
    }
    const fields = (some) => h("div.fields", {}, some.map((field) => this.field(...field)));
    return [
      plain.length && fields(plain),
      more.length && this.folder("details.more", id(path) + "more", `More: ${more.map(([, at]) => title(at.at(-1))).join(", ")}`, () => fields(more)),
      blocks,
      absent.length && h(absent.length > 8 || keys ? "div.offers.described" : "div.offers", {}, absent),
    ];
  }

  // Whether a table that is not written still applies, with its defaults.
  standsAlways(node, path, way) {
    return !!node.always || (path.length === 1 && way === "list");
  }

  folder(tag, key, summary, content) {
    const body = h("div"), node = h(tag, { open: this.unfolded.has(key) }, h("summary", {}, summary), body);
    const opened = () => body.hasChildNodes() || fill(body, content());
    node.ontoggle = () => {
      this.unfolded[node.open ? "add" : "delete"](key);
      if (node.open && opened() !== true) this.mark(this.problem);
    };
    if (node.open) opened();
    return node;
  }

  about(node, ways) {
    return help(node.description ?? (ways.list ?? ways.table)?.[0].description);
  }

  offer(node, path, ways, way) {
    const add = () => {
      this.unfolded.add(id([...path, 0]));
      this.reshape(path, way === "list" ? [{}] : {});
    };
    const about = this.about(node, ways);
    return h("button.offer", { type: "button", onclick: add, title: about, "data-path": id(path) }, h("strong", {}, `+ ${title(path.at(-1))}`), h("span", {}, about));
  }

  wayChooser(path, ways, way) {
    const offered = Object.keys(ways).filter((other) => other !== "sheet" || way === "sheet");
    const words = (other) => (path.at(-1) === "load" && other === "plain" ? "A named load" : WAYS[other]);
    const change = (other) => {
      this.ways.set(id(path), other);
      this.reshape(path, undefined);
    };
    const label = `How ${title(path.at(-1))} is given`;
    return offered.length > 1 && select(offered.map((other) => [other, words(other)]), way, change, { class: "way", "aria-label": label });
  }

  block(node, path, ways, way, required) {
    const [schema] = ways[way], value = this.get(path);
    // Short forms are written out, so that there is one shape to edit.
    if (way === "list" && isTable(value)) this.set(path, [value]);
    const removable = !required && value !== undefined && !this.standsAlways(node, path, way) && way !== "list";
    const remove = () => { this.ways.delete(id(path)); this.reshape(path, undefined); };
    return h("div.block", { "data-path": id(path), role: "group", "aria-label": title(path.at(-1)) },
      h("div.title", {}, h(path.length === 1 ? "h2" : "h3", {}, title(path.at(-1))), h("span.small", {}, this.about(node, ways)),
        this.wayChooser(path, ways, way), removable && button("quiet", "Remove", remove)),
      way === "list" ? this.list(schema, path) : schema.properties ? this.table(schema, path) : this.mapping(schema, path));
  }

  list(schema, path) {
    const entries = this.get(path) ?? [], everything = this.unfolded.has(id(path) + "more");
    const shown = everything ? entries : entries.slice(0, PAGE_OF_ENTRIES);
    const add = (entry) => {
      this.unfolded.add(id([...path, entries.length])).add(id(path) + "more");
      this.reshape(path, [...entries, entry]);
    };
    return [
      shown.map((entry, place) => this.entry(entry?.table ? this.schema.$defs.TableFile : schema, [...path, place], add)),
      h("div.actions", {},
        shown.length < entries.length && button("quiet", `Show all ${entries.length}`, () => { this.unfold(path); this.draw(); }),
        button("plain", "Add one", () => add({})),
        path.length === 1 && uploadButton("Add from a spreadsheet", this.options, (table) => add({ table }))),
    ];
  }

  entry(schema, path, add) {
    const entry = this.get(path), name = h("strong"), figures = h("span.small");
    if (!isTable(entry)) return this.field({}, path, { plain: [{}] });
    const describe = () => {
      name.textContent = entryName(entry, path.at(-1));
      figures.textContent = gist(entry).slice(0, 4).join(" · ");
    };
    const copy = () => add({ ...structuredClone(entry), ...(entry.name && { name: `${entry.name} copy` }) });
    const remove = () => { this.unfolded.delete(id(path)); this.reshape(path, undefined); };
    const node = this.folder("details.entry", id(path), [name, figures], () =>
      [this.table(schema, path), h("div.actions.end", {}, button("quiet", "Copy", copy), button("quiet", "Remove", remove))]);
    node.dataset.path = id(path);
    node.oninput = node.onchange = describe;
    describe();
    return node;
  }

  // A table whose keys the user chooses.
  mapping(schema, path) {
    const kind = isTable(schema.additionalProperties) ? schema.additionalProperties : {}, keys = Object.keys(this.get(path) ?? {});
    const fixed = schema.propertyNames && this.branches(schema.propertyNames)[0].enum;
    const name = h("input", { type: "text", "aria-label": "Name to add", placeholder: "a name" });
    const add = () => name.value.trim() && this.reshape([...path, name.value.trim()], this.isBlock(kind) ? {} : 0);
    return [
      this.table({ properties: Object.fromEntries([...(fixed ?? []), ...keys].map((key) => [key, kind])) }, path),
      !fixed && h("div.actions", {}, name, button("plain", "Add", add)),
    ];
  }

  field(node, path, ways, required) {
    const key = `field-${++serial}`, parts = [this.control(node, path, ways.plain ?? [{}])].flat(), about = help(node.description);
    const label = h("label", { for: key, id: `${key}-label` }, title(String(path.at(-1))), required && h("span.needed", { "aria-hidden": "true" }, " *"));
    Object.entries({ id: key, "aria-labelledby": label.id, "aria-describedby": `${key}-help` }).forEach((pair) => parts[0].setAttribute(...pair));
    return h(path.at(-1) === "description" || parts[0].matches(".ticks") ? "div.field.wide" : "div.field", { "data-path": id(path) },
      h("div.title", {}, label, ways.plain && this.wayChooser(path, ways, "plain")), h("div.control", {}, parts), h("p.help", { id: `${key}-help` }, about));
  }

  // The names that a key can refer to, where the document lists them all.
  namesFor(key) {
    const lists = ZONE_KEYS.includes(key) ? ["zones"] : { load: ["loads"], groups: ["households", "prosumers", "operators", "trucks"] }[key];
    const entries = this.data.study || !Array.isArray(lists) ? [] : lists.flatMap((list) => this.data[list] ?? []);
    return entries.length && !this.data.network?.pandapower && entries.every((entry) => entry?.name) ? entries.map((entry) => entry.name) : null;
  }

  control(node, path, branches) {
    const value = this.get(path), set = (given) => this.set(path, given), state = [value, node.default, set];
    const array = branches.find((branch) => branch.type === "array"), first = branches.find((branch) => branch !== array) ?? array;
    const item = array && this.branches(array.items ?? {})[0], names = this.namesFor(path.at(-1)), numeric = (of) => ["number", "integer"].includes(of.type);
    if (isTable(value) || !first.type) return typed(CODECS.anything, ...state);
    if (item?.prefixItems) return typed(CODECS.spans, ...state);
    if (array?.prefixItems) return typed(CODECS.numbers, ...state);
    if (item?.enum && RANKINGS.includes(path.at(-1))) return typed(CODECS.texts, ...state);
    if (item?.enum) return someOf(item.enum, ...state);
    if (item?.type === "string") return names?.length <= MOST_TICKS ? someOf(names, ...state, String) : typed(CODECS.texts, ...state);
    if (array) return typed(numeric(item) ? (first === array ? CODECS.numbers : CODECS.figures) : CODECS.anything, ...state);
    if (branches.length > 1) return typed(branches.some(numeric) ? CODECS.number : CODECS.text, ...state);
    if (node.decides) return oneOf(first.enum, value, node.default, (given) => this.reshape(path, given));
    if (first.enum || first.type === "boolean") return oneOf(first.enum ?? [true, false], ...state);
    if (first.format === "path") {
      return [oneOf(this.options.files, ...state, String), uploadButton("Upload", this.options, (file) => this.reshape(path, file))];
    }
    if (numeric(first)) return typed(CODECS.number, ...state);
    if (names) return oneOf(names, ...state, String);
    const plainDate = !value || /^\d{4}-\d\d-\d\d$/.test(value), plainTime = !value || /^\d{4}-\d\d-\d\dT[\d:]+$/.test(value);
    const type = first.format === "date" && plainDate ? "date" : first.format === "date-time" && plainTime ? "datetime-local" : "text";
    return typed(CODECS.text, ...state, { type, list: path.at(-1) === "timezone" && "timezones" });
  }
}
