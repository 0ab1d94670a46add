// Filters a front by the limits typed or dragged, and writes the commands for the chosen point.
function wireFront(view) {
  const all = (selector) => [...view.querySelectorAll(selector)];
  const svg = view.querySelector("svg"), year = view.querySelector("select");
  const top = +view.dataset.top, bottom = +view.dataset.bottom;
  const rows = all("tbody tr"), fields = all("fieldset");
  const lines = new Map(all("polyline").map((line) => [line.dataset.point, line]));
  const axes = all(".axis").map((node, k) => {
    const [low, high] = fields[k].querySelectorAll("input");
    return { node, low, high, name: node.dataset.name, best: +node.dataset.best, worst: +node.dataset.worst };
  });
  const limit = (input, otherwise) => (input.value === "" ? otherwise : +input.value);
  const clamp = (y) => Math.min(bottom, Math.max(top, y));
  const quoted = (word) => (/^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  const here = decodeURIComponent(location.pathname).replace(/\/[^/]*$/, "").replace(/^\/(?=[A-Za-z]:)/, "");
  const folder = location.protocol === "file:" ? quoted(here) : "PLAN_FOLDER";
  let chosen = rows[0];

  function meets(row) {
    return JSON.parse(row.dataset.figures).every((value, k) => {
      const noise = 1e-7 + 1e-8 * Math.abs(value);
      return value >= limit(axes[k].low, -Infinity) - noise && value <= limit(axes[k].high, Infinity) + noise;
    });
  }

  function drawBand({ node, low, high, best, worst }) {
    const height = (value) => clamp(top + ((value - best) / (worst - best)) * (bottom - top) || top);
    const ends = [height(limit(low, -Infinity)), height(limit(high, Infinity))], band = node.querySelector(".band");
    band.setAttribute("y", Math.min(...ends));
    band.setAttribute("height", low.value + high.value === "" ? 0 : Math.abs(ends[0] - ends[1]));
  }

  function commands() {
    const where = axes
      .flatMap(({ name, low, high }) => [low.value && `${name}>=${low.value}`, high.value && `${name}<=${high.value}`])
      .filter(Boolean);
    const text = where.length ? [`wattbazaar plan ${folder} ${where.map((c) => `--where ${quoted(c)}`).join(" ")}`] : [];
    if (chosen) text.push(`wattbazaar plan ${folder} --point ${chosen.dataset.point}${year ? ` --year ${year.value}` : ""}`);
    return text.join("\n");
  }

  function update() {
    for (const row of rows) row.hidden = !meets(row);
    const kept = rows.filter((row) => !row.hidden);
    if (!kept.includes(chosen)) chosen = kept[0];
    for (const row of rows) {
      const line = lines.get(row.dataset.point);
      line.classList.toggle("out", row.hidden);
      for (const node of [row, line]) node.classList.toggle("chosen", row === chosen);
      if (row.hidden) line.parentNode.prepend(line);
      if (row === chosen) line.parentNode.append(line);
    }
    axes.forEach(drawBand);
    view.querySelector(".count").textContent = `${kept.length} of ${rows.length} designs meet the limits.`;
    view.querySelector("code").textContent = commands();
  }

  for (const axis of axes) {
    const grip = axis.node.querySelector(".grip");
    const at = (event) => clamp(new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse()).y);
    const value = (y) => axis.best + ((y - top) / (bottom - top)) * (axis.worst - axis.best);
    grip.onpointerdown = (down) => {
      const start = at(down);
      grip.setPointerCapture(down.pointerId);
      axis.low.value = axis.high.value = "";
      grip.onpointermove = (move) => {
        const ends = [start, at(move)].sort((a, b) => value(a) - value(b));
        // A band that reaches the end of its axis has no limit there.
        [axis.low.value, axis.high.value] = ends.map((y) => (y === top || y === bottom ? "" : +value(y).toPrecision(4)));
        update();
      };
      update();
    };
    grip.onlostpointercapture = () => (grip.onpointermove = null);
  }
  for (const row of rows) {
    const choose = () => { chosen = row; update(); };
    row.onclick = lines.get(row.dataset.point).onclick = choose;
    row.onkeydown = (event) => event.key === "Enter" && choose();
  }
  view.addEventListener("input", update);
  view.querySelector("button").onclick = () => { all("input").forEach((input) => (input.value = "")); update(); };
  update();
}
