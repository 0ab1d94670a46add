// What the explorer's views are built from. Users' text only ever enters the page as text.
const ExplorerParts = (() => {
  const ROWS_A_PAGE = 50;
  const SVG_TAGS = new Set(["svg", "g", "path", "rect", "circle", "text", "title"]);

  // An element, from "tag.class.class", its attributes and its children.
  function el(tag, attributes = {}, ...children) {
    const [name, ...classes] = tag.split(".");
    const node = SVG_TAGS.has(name) ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
    node.classList.add(...classes.filter(Boolean));
    for (const [key, value] of Object.entries(attributes)) {
      if (key.startsWith("on")) node[key] = value;
      else if (value != null && value !== false) node.setAttribute(key, value);
    }
    return fill(node, ...children);
  }

  function fill(node, ...children) {
    node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
    return node;
  }

  // A whole number of millionths (or thousandths, and so on) as a decimal, and back. Neither passes through a float.
  function decimal(units, places = 6) {
    const value = BigInt(units);
    const digits = String(value < 0n ? -value : value).padStart(places + 1, "0");
    return `${value < 0n ? "-" : ""}${digits.slice(0, -places)}.${digits.slice(-places)}`;
  }

  function parseDecimal(text, places = 6) {
    const found = new RegExp(`^([+-]?)(\\d{0,12})(?:\\.(\\d{0,${places}}))?$`).exec(text.trim());
    if (!found || !/\d/.test(text)) return null;
    return BigInt(`${found[1] === "-" ? "-" : ""}${found[2]}${(found[3] ?? "").padEnd(places, "0")}`);
  }

  const grouped = (number) => Number(number).toLocaleString("en");
  const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
  const short = (hash) => `${hash.slice(0, 10)}…${hash.slice(-4)}`;
  const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

  // A table that draws `rowOf(item)` a page at a time. A title that ends in "#" heads a column of figures.
  function table(titles, items, rowOf = (item) => item) {
    const cell = (tag, content, place) => el(`${tag}.${titles[place].endsWith("#") ? "number" : ""}`, {}, content);
    const body = el("tbody");
    const more = el("button.boxed", { type: "button", onclick: () => addPage(10 * ROWS_A_PAGE) });

    function addPage(size) {
      const first = body.rows.length;
      items.slice(first, first + size).forEach((item, offset) => {
        body.append(el("tr", {}, rowOf(item, first + offset).map((content, place) => cell("td", content, place))));
      });
      more.textContent = `Show more (${grouped(items.length - body.rows.length)} left)`;
      more.hidden = body.rows.length === items.length;
    }

    addPage(ROWS_A_PAGE);
    const head = el("thead", {}, el("tr", {}, titles.map((title, place) => cell("th", title.replace(/#$/, ""), place))));
    return el("div.table", { tabindex: 0 }, el("table", {}, head, body), more);
  }

  const facts = (pairs) => el("dl.definitions", {}, pairs.filter(Boolean).map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]));

  // A step chart of `points`, each with a `balance` in millionths, a `label`, a `hint` and an `open` function.
  function balanceChart(points, currency, width) {
    const height = 220;
    const margin = { left: 70, right: 16, top: 26, bottom: 28 };
    const values = points.map((point) => Number(point.balance) / 1e6);
    const lowest = values.reduce((one, other) => Math.min(one, other), 0);
    const highest = values.reduce((one, other) => Math.max(one, other), lowest + 1e-6);
    const x = (place) => margin.left + ((width - margin.left - margin.right) * place) / Math.max(points.length - 1, 1);
    const y = (value) => margin.top + ((height - margin.top - margin.bottom) * (highest - value)) / (highest - lowest);
    const steps = values.map((value, place) => (place ? `H${x(place)}V${y(value)}` : `M${x(0)},${y(value)}`));
    const gridLine = (value) => [
      el("path.grid", { d: `M${margin.left},${y(value)}H${width - margin.right}` }),
      el("text", { x: margin.left - 8, y: y(value) + 4, "text-anchor": "end" }, value.toLocaleString("en", { maximumSignificantDigits: 4 })),
    ];
    const radius = points.length > 60 ? 2 : 5;
    const dot = (point, place) => el("circle", { cx: x(place), cy: y(values[place]), r: radius, onclick: point.open }, el("title", {}, point.hint));
    return el("svg.balance", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The balance after each transaction" },
      el("text", { x: 0, y: 12 }, `Balance (${currency}) after each transaction`),
      [lowest, (lowest + highest) / 2, highest].map(gridLine),
      el("path.line", { d: steps.join("") }),
      points.map(dot),
      el("text", { x: margin.left, y: height - 6 }, points[0].label),
      points.length > 1 && el("text", { x: width - margin.right, y: height - 6, "text-anchor": "end" }, points.at(-1).label));
  }

  return { el, fill, decimal, parseDecimal, grouped, counted, short, sentence, table, facts, balanceChart };
})();
