// Building the page. Text only ever enters it as text; HTML comes from the server's escaping templates.

export function h(tag, values = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes);
  for (const [key, value] of Object.entries(values)) {
    if (key.startsWith("on")) node[key] = value;
    else if (value != null && value !== false) node.setAttribute(key, value === true ? "" : value);
  }
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  node.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return node;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const link = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;
export const go = (...parts) => void (location.hash = link(...parts));
export const waiting = (words) => h("p.waiting", { role: "status" }, words);
export const failure = (error) => h("p.failure", { role: "alert" }, error.message);
export const notes = (texts) => texts.map((text) => h("p.note", {}, text));
export const heading = (title, about, ...actions) =>
  h("div.heading", {}, h("div", {}, h("h1", {}, title), about && h("p.small", {}, about)), h("div.actions", {}, actions));

// A button that waits for its work, and shows what went wrong with it.
export function button(kind, label, work) {
  const node = h(`button.${kind}`, { type: "button" }, label);
  node.onclick = async () => {
    node.disabled = true;
    try {
      await work();
    } catch (error) {
      tell("That did not work", failure(error));
    } finally {
      node.disabled = false;
    }
  };
  return node;
}

export function dialog(...children) {
  const node = h("dialog", { onclose: () => node.remove() }, children);
  document.body.append(node);
  node.showModal();
  return node;
}

export function tell(title, ...children) {
  const node = dialog(h("h2", {}, title), children, h("div.actions", {}, button("primary", "Close", () => node.close())));
}

export function select(options, chosen, onchange, values = {}) {
  const choices = options.map(([value, label]) => h("option", { value, selected: value === chosen }, label));
  return h("select", { ...values, onchange: (event) => onchange(event.target.value) }, choices);
}

export function chooseFile(use) {
  const input = h("input", { type: "file", onchange: () => input.files[0] && use(input.files[0]) });
  input.click();
}

export function debounced(work, milliseconds) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, milliseconds);
  };
}

// Fills `node` with what `produce` gives, or with its error. Only the latest call for a node has any effect.
export async function load(node, words, produce) {
  const turn = (node.turn = Symbol());
  node.ariaBusy = true;
  if (!node.hasChildNodes()) fill(node, waiting(words));
  const content = await produce().catch(failure);
  if (node.turn !== turn) return false;
  fill(node, content).ariaBusy = false;
  if (node.isConnected && node.querySelector(".chart > script")) drawCharts(node);
  return true;
}

let plotly;

// Sections of a report. Their own inline scripts do not run here, so each widget is wired by name.
export async function sections(html) {
  const node = h("div.sections");
  node.innerHTML = html;
  if (node.querySelector(".chart")) {
    await (plotly ??= new Promise((onload, onerror) => document.head.append(h("script", { src: "/shared/plotly.js", onload, onerror }))));
  }
  node.querySelectorAll(".front").forEach((view) => wireFront(view));
  node.querySelectorAll(".day-map").forEach((view) => (view.map = wireDayMap(view)));
  node.querySelectorAll(".gas").forEach((view) => wireGas(view));
  node.querySelectorAll(".explorer").forEach((view) => wireExplorer(view));
  return node;
}
