// Draws and plays the day that `view` carries as JSON. It fires "slot" when it comes to rest, and "zone" on a click.
function wireDayMap(view) {
  const one = (selector) => view.querySelector(selector);
  const day = JSON.parse(one("script[type='application/json']").textContent), { places, links, trucks } = day;
  const svg = one("svg"), slider = one("input"), button = one(".play");
  const prices = places.flatMap((place) => place.price ?? []).filter((price) => price !== null);
  const cheapest = prices.reduce((a, b) => Math.min(a, b), Infinity), dearest = prices.reduce((a, b) => Math.max(a, b), -Infinity);
  const peak = links.flatMap((link) => link.kw ?? []).reduce((a, b) => Math.max(a, Math.abs(b)), 0);
  const CARD = 144, DOTS_A_ROW = 14, MOST_DOTS = 42;
  let painters = [], timer = null, drawnWidth = 0, chosen = null;

  const figure = (value) => value.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
  const short = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
  const total = (key, slot) => places.reduce((sum, place) => sum + place[key][slot], 0);
  const dearness = (price) => (price - cheapest) / (dearest - cheapest) || 0;
  const shade = (price) => price === null ? "#eee" : `rgb(${[[222, 8], [235, 69], [247, 148]].map(([a, b]) => Math.round(a + (b - a) * dearness(price))).join(" ")})`;
  const set = (node, values) => { for (const key in values) node.setAttribute(key, values[key]); return node; };
  function add(parent, tag, values = {}, text = "") {
    const node = set(document.createElementNS(svg.namespaceURI, tag), values);
    node.textContent = text;
    return parent.appendChild(node);
  }

  const roomy = () => drawnWidth >= 700 && places.length <= 25;
  const dotRows = (place) => Math.ceil(Math.min(place.homes, MOST_DOTS) / DOTS_A_ROW);
  const powers = (place) => ["made", "used"].filter((key) => place[key].some(Boolean));
  function cardSize(place) {
    if (place.kind === "grid") return [80, 30];
    return [CARD, 28 + 22 * !!place.price + 16 * powers(place).length + (place.homes ? 9 * dotRows(place) + 6 : 0) + 24 * !!place.capacity];
  }

  // Stretches the places over the picture, then pushes apart those that overlap.
  function arrange(width, height, gap) {
    for (const [key, to, axis, room] of [["x", "px", 0, width], ["y", "py", 1, height]]) {
      const values = places.map((place) => place[key]), low = Math.min(...values), span = Math.max(...values) - low;
      places.forEach((place, k) => {
        const share = span > 1e-9 ? (place[key] - low) / span : 0.5, margin = place.size[axis] / 2 + (axis ? 26 : width > 600 ? 50 : 6);
        place[to] = margin + (axis ? 1 - share : share) * (room - 2 * margin) + (k % 5) * 0.01;
      });
    }
    for (let round = 0; round < (places.length > 150 ? 0 : 80); round++) {
      places.forEach((a, k) => places.slice(k + 1).forEach((b) => {
        const [dx, dy] = [b.px - a.px, b.py - a.py];
        const overlap = [dx, dy].map((apart, axis) => (a.size[axis] + b.size[axis]) / 2 + gap - Math.abs(apart));
        if (Math.min(...overlap) <= 0) return;
        const sideways = overlap[0] < overlap[1] && width > a.size[0] + b.size[0] + gap + 12;
        const [key, push] = sideways ? ["px", (Math.sign(dx) || 1) * overlap[0]] : ["py", (Math.sign(dy) || 1) * overlap[1]];
        a[key] -= push / 2;
        b[key] += push / 2;
      }));
      for (const place of places) {
        place.px = Math.min(Math.max(place.px, place.size[0] / 2 + 6), width - place.size[0] / 2 - 6);
        place.py = Math.min(Math.max(place.py, place.size[1] / 2 + 8), height - place.size[1] / 2 - (trucks.length ? 44 : 8));
      }
    }
  }

  // The point a share of the way along what shows of the line between two places.
  function between(a, b, share) {
    const dx = b.px - a.px, dy = b.py - a.py;
    const hidden = (place) => Math.min(0.5, place.size[0] / 2 / Math.abs(dx), place.size[1] / 2 / Math.abs(dy));
    const along = hidden(a) + share * (1 - hidden(a) - hidden(b));
    return [a.px + dx * along, a.py + dy * along];
  }

  function drawLink(link, labels, labelled) {
    const [a, b] = link.ends.map((end) => places[end]), ends = (p, q) => ({ x1: p.px, y1: p.py, x2: q.px, y2: q.py });
    const line = add(svg, "line", { class: "road", ...ends(a, b) });
    if (!link.kw) return () => {};
    const current = add(svg, "line", { class: "current" }), tip = add(line, "title"), [x, y] = between(a, b, 0.5);
    const arrow = add(svg, "path", { class: "arrow", d: labelled ? "M8 0L-6 7V-7Z" : "M5 0L-4 4V-4Z" });
    const upright = Math.abs(b.py - a.py) > Math.abs(b.px - a.px), right = x < svg.viewBox.baseVal.width - 110;
    const label = add(labels, "text", { class: "halo", x: upright ? x + (right ? 12 : -12) : x, y: upright ? y + 4 : y - 14 });
    if (upright) label.style.textAnchor = right ? "start" : "end";
    return (slot) => {
      const kw = Math.abs(link.kw[slot]), full = kw > 0 && link.limit != null && kw >= link.limit - 0.005;
      const [from, to] = link.kw[slot] < 0 ? [b, a] : [a, b], width = 2 + (labelled ? 8 : 6) * Math.sqrt(kw / peak || 0);
      set(line, { class: `wire ${full ? "full" : kw ? "" : "idle"}`, "stroke-width": width });
      set(current, { ...ends(from, to), "stroke-width": kw ? width / 2 : 0 });
      const turn = (Math.atan2(to.py - from.py, to.px - from.px) * 180) / Math.PI;
      set(arrow, { transform: `translate(${x} ${y}) rotate(${turn})`, opacity: kw ? 1 : 0 });
      label.textContent = kw && labelled ? `${figure(kw)} kW${full ? ", full" : ""}` : "";
      tip.textContent = `${figure(kw)} kW from ${from.name} to ${to.name}`;
    };
  }

  function drawGauge(parent, x, y, width, height, { stored, capacity }) {
    add(parent, "rect", { class: "empty", x, y, width, height, rx: 2 });
    const bar = add(parent, "rect", { class: "charge", x, y, height, rx: 2 });
    return (slot) => set(bar, { width: width * Math.min(1, stored[slot] / capacity || 0) });
  }

  function drawHomes(parent, place, y) {
    const count = Math.min(place.homes, MOST_DOTS);
    const dots = Array.from({ length: count }, (_, k) =>
      add(parent, "path", { d: `M${9 + (k % DOTS_A_ROW) * 9} ${y + Math.floor(k / DOTS_A_ROW) * 9 + 7}v-4l3.5 -3.5l3.5 3.5v4z`, "stroke-width": 0.7 }));
    return (slot) => {
      const dark = Math.ceil((place.dark[slot] * count) / place.homes), dim = Math.ceil((place.dim[slot] * count) / place.homes);
      dots.forEach((dot, k) => set(dot, { class: `home ${k < dark ? "dark" : k < dark + dim ? "dim" : "lit"}` }));
    };
  }

  function drawCard(group, place) {
    const [width, height] = place.size, parts = [];
    set(group, { transform: `translate(${place.px - width / 2} ${place.py - height / 2})` });
    add(group, "rect", { class: "frame", width, height, rx: 8 });
    if (place.kind === "grid") return add(group, "text", { class: "name", x: width / 2, y: 19, "text-anchor": "middle" }, place.name) && [];
    add(group, "text", { class: "name", x: 9, y: 18 }, short(place.name, 16));
    let y = 24;
    if (place.price) {
      const pill = add(group, "rect", { x: 8, y, width: width - 16, height: 19, rx: 4 }), text = add(group, "text", { x: 13, y: y + 14 });
      parts.push((slot) => {
        const price = place.price[slot];
        set(pill, { fill: shade(price) });
        text.style.fill = price !== null && dearness(price) > 0.55 ? "white" : "";
        text.textContent = price === null ? "no price" : `${figure(price)} ${short(day.currency, 4)}/kWh`;
      });
      y += 22;
    }
    for (const key of powers(place)) {
      const text = add(group, "text", { x: 9, y: y + 12 });
      parts.push((slot) => (text.textContent = `${key === "made" ? "makes" : "uses"} ${figure(place[key][slot])} kW`));
      y += 16;
    }
    if (place.homes) {
      parts.push(drawHomes(group, place, y + 3));
      y += 9 * dotRows(place) + 6;
    }
    if (place.capacity) {
      const text = add(group, "text", { x: 9, y: y + 12 });
      parts.push(drawGauge(group, 9, y + 16, width - 18, 5, place), (slot) => (text.textContent = `holds ${figure(place.stored[slot])} kWh`));
    }
    return parts;
  }

  // Where cards would not fit: a disc in the price's colour, ringed by the share of homes that go short.
  function drawDisc(group, place) {
    const radius = places.length > 60 ? 5 : 10, around = 2 * Math.PI * (radius + 3);
    set(group, { transform: `translate(${place.px} ${place.py})` });
    const disc = add(group, "circle", { class: "disc", r: radius, fill: "white" });
    const [dim, dark] = ["dim", "dark"].map((kind) => add(group, "circle", { class: `ring ${kind}`, r: radius + 3, transform: "rotate(-90)" }));
    if (places.length <= 60) add(group, "text", { class: "halo", y: -radius - 8 }, short(place.name, 12));
    const price = add(group, "text", { class: "halo", x: radius + 8, y: 4, style: "text-anchor: start" });
    const arc = (ring, homes) => set(ring, { "stroke-dasharray": `${(around * homes) / place.homes || 0} ${around}` });
    return [
      (slot) => place.price && set(disc, { fill: shade(place.price[slot]) }),
      (slot) => (price.textContent = roomy() && place.price?.[slot] != null ? figure(place.price[slot]) : ""),
      (slot) => arc(dark, place.dark[slot]) && arc(dim, place.dark[slot] + place.dim[slot]),
      ...(place.capacity ? [drawGauge(group, -radius - 2, radius + 7, 2 * radius + 4, 4, place)] : []),
    ];
  }

  function drawPlace(place, cards) {
    const group = add(svg, "g", { class: `${place.kind} ${place.name === chosen && place.kind === "zone" ? "chosen" : ""}` }), tip = add(group, "title");
    if (place.kind === "zone") group.onclick = () => view.dispatchEvent(new CustomEvent("zone", { detail: place.name, bubbles: true }));
    const told = (slot) => [place.name, place.price?.[slot] != null && `${figure(place.price[slot])} ${day.currency}/kWh`,
      place.homes && `${place.dark[slot]} of ${place.homes} homes in the dark, ${place.dim[slot]} part supplied`];
    return [...(cards ? drawCard : drawDisc)(group, place), (slot) => (tip.textContent = told(slot).filter(Boolean).join("\n"))];
  }

  const doing = (truck, slot) =>
    truck.driving[slot] ? "driving" : truck.kw[slot] ? `${truck.kw[slot] > 0 ? "buys" : "sells"} ${figure(Math.abs(truck.kw[slot]))} kW` : "parked";

  function drawTruck(truck, order) {
    const group = add(svg, "g", { class: "truck" }), tip = add(group, "title");
    add(group, "path", { d: "M-19 -10h26v5h7l5 6v7h-38z" });
    [-11, 11].forEach((cx) => add(group, "circle", { cx, cy: 9, r: 4 }));
    const gauge = drawGauge(group, -16, -7, 20, 10, truck), label = add(group, "text", { class: "halo", y: 26 });
    return (slot) => {
      const [from, to, along] = truck.at[slot], [a, b] = [places[from], places[to]];
      const here = trucks.filter((other) => String(other.at[slot]) === String(truck.at[slot])), turn = here.indexOf(trucks[order]);
      const [x, y] = from === to ? [a.px, a.py + a.size[1] / 2 + 13] : between(a, b, along);
      group.style.transform = `translate(${x + (turn - (here.length - 1) / 2) * Math.min(42, CARD / here.length)}px, ${y}px)`;
      gauge(slot);
      label.textContent = here.length === 1 ? doing(truck, slot) : "";
      tip.textContent = `${truck.name}: ${doing(truck, slot)}, and holds ${figure(truck.stored[slot])} kWh`;
    };
  }

  function draw() {
    if (!svg.clientWidth) return;
    const wide = (drawnWidth = svg.clientWidth) >= 700, cards = places.length <= (wide ? 11 : 4);
    const zoom = drawnWidth >= 900 && places.length <= 4 ? 1.25 : 1, width = drawnWidth / zoom;
    for (const place of places) place.size = cards ? cardSize(place) : places.length > 60 ? [14, 14] : [34, 40];
    const stacked = places.reduce((sum, place) => sum + place.size[1] + 56, 20);
    const height = cards ? (wide ? Math.min(660, 200 + 46 * places.length) : Math.max(300, stacked)) : wide ? 540 : Math.min(640, 340 + 8 * places.length);
    set(svg, { height: height * zoom, viewBox: `0 0 ${width} ${height}` }).replaceChildren();
    arrange(width, height, cards ? (wide ? 76 : 52) : 8);
    const labels = add(svg, "g");
    painters = [...links.map((link) => drawLink(link, labels, cards)), ...places.flatMap((place) => drawPlace(place, cards))];
    svg.append(labels);
    painters.push(...trucks.map(drawTruck));
    paint();
  }

  function caption(slot) {
    const dark = total("dark", slot), dim = total("dim", slot), homes = places.reduce((sum, place) => sum + place.homes, 0);
    const driving = trucks.filter((truck) => truck.driving[slot]).length;
    const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? " is" : "s are"}`;
    const lacking = [dark && `${counted(dark, "home")} in the dark`, dim && `${counted(dim, "home")} part supplied`].filter(Boolean);
    const either = (kw, more, less) => kw && `${kw > 0 ? more : less} ${figure(Math.abs(kw))} kW`;
    const balance = [`Homes use ${figure(total("used", slot))} kW`, `generation is ${figure(total("made", slot))} kW`,
      either(day.charging[slot], "batteries take", "batteries give"), either(day.imported[slot], "the grid gives", "the grid takes")];
    return [`${balance.filter(Boolean).join("; ")}.`,
      homes && `${lacking.join(", and ") || "Every home is supplied"}.`, driving && `${counted(driving, "truck")} on the road.`].filter(Boolean).join(" ");
  }

  function tabulate(slot) {
    const rows = [
      ...places.filter((place) => place.kind !== "grid").map((p) => [p.name, p.price?.[slot], p.made[slot], p.used[slot], p.stored[slot], p.homes, p.dark[slot]]),
      ...trucks.map((truck) => [`${truck.name} (${doing(truck, slot)})`, null, null, null, truck.stored[slot], null, null]),
    ];
    const body = one("tbody");
    body.replaceChildren();
    for (const [name, ...cells] of rows) {
      const row = body.insertRow();
      row.insertCell().textContent = name;
      for (const cell of cells) Object.assign(row.insertCell(), { className: "number", textContent: cell == null ? "–" : figure(cell) });
    }
  }

  function paint() {
    const slot = +slider.value;
    painters.forEach((painter) => painter(slot));
    slider.ariaValueText = one(".clock").value = day.times[slot];
    one(".caption").textContent = caption(slot);
    tabulate(slot);
  }

  function rest() {
    timer = clearInterval(timer);
    button.textContent = "Play";
    view.dispatchEvent(new CustomEvent("slot", { detail: +slider.value, bubbles: true }));
  }

  button.onclick = () => {
    if (timer) return rest();
    if (slider.value === slider.max) slider.value = 0;
    button.textContent = "Pause";
    paint();
    timer = setInterval(() => {
      slider.stepUp();
      paint();
      if (slider.value === slider.max || !view.isConnected) rest();
    }, 16000 / day.times.length);
  };
  slider.oninput = paint;
  slider.onchange = rest;
  // It opens on the slot with most homes short or, with none, on the busiest.
  const interest = day.times.map((_, slot) => 1e9 * (2 * total("dark", slot) + total("dim", slot)) + total("used", slot));
  slider.value = interest.indexOf(Math.max(...interest));
  const [low, high] = view.querySelectorAll(".prices span");
  [low.textContent, high.textContent] = [figure(cheapest), `${figure(dearest)} ${day.currency}/kWh`];
  one(".prices").hidden = !(dearest > cheapest);
  draw();
  paint();
  new ResizeObserver(() => svg.clientWidth !== drawnWidth && draw()).observe(svg);
  return {
    zones: places.filter((place) => place.kind === "zone").map((place) => place.name),
    firstSlot: day.first_slot,
    slot: () => +slider.value,
    playing: () => !!timer,
    moveTo: (slot) => { slider.value = slot; paint(); },
    choose: (zone) => { chosen = zone; draw(); },
  };
}
