// The chain explorer: from blocks to transactions, accounts and statements. Its data is in the page, or with the app.
function wireExplorer(box) {
  const { el, fill, decimal, grouped, counted, short, sentence, table, facts, balanceChart } = ExplorerParts;
  const chain = JSON.parse(box.querySelector("script[type='application/json']").textContent);
  const parts = chain.parts ?? {};
  const numbers = chain.transactions.map((_, number) => number);
  const blocks = new Map();
  for (const number of numbers) {
    const { block } = chain.transactions[number];
    blocks.set(block, [...(blocks.get(block) ?? []), number]);
  }
  const clock = new Intl.DateTimeFormat("sv", { dateStyle: "short", timeStyle: "short", timeZone: chain.timezone });
  const trailBar = el("nav.trail", { "aria-label": "Where you are in the explorer" });
  const view = el("div.view", { tabindex: -1 });
  let trail = [["blocks"]];

  const LABELS = {
    blocks: () => "Blocks",
    accounts: () => "Accounts",
    search: (text) => `Search for “${text}”`,
    block: (block) => `block ${block}`,
    transaction: (number) => short(chain.transactions[number].hash),
    account: (account) => chain.accounts[account][0],
    statement: (_, period) => `statement for period ${period}`,
  };
  const labelOf = ([kind, ...place]) => LABELS[kind](...place);

  // What the views in other files need.
  const explorer = {
    chain,
    refresh: () => show(),
    button: (label, ...place) => el("button.link", { type: "button", onclick: () => go(place) }, label),
    link: (...place) => explorer.button(labelOf(place), ...place),
    money: (millionths) => `${decimal(millionths)} ${chain.currency}`,
    when: (seconds) => (Math.abs(seconds) < 8e12 ? clock.format(seconds * 1000) : String(seconds)),
    leftOut: (what) => el("p.note", {}, `${what} left out, to keep this report small. `, el("code", {}, "wattbazaar app"), " shows the whole chain."),

    address(address) {
      if (typeof address === "number") return explorer.link("account", address);
      const known = { [chain.contract]: "the contract", [chain.operator]: "the operator", [`0x${"0".repeat(40)}`]: "nobody (0x0)" };
      return el(known[address] ? "span" : "code", { title: address }, known[address] ?? address);
    },

    // Undefined if the report had no room for it.
    async part(key) {
      if (!(key in parts) && chain.source) {
        const response = await fetch(`${chain.source}/${key}`);
        const answer = await response.json();
        if (!response.ok) throw new Error(answer.error);
        parts[key] = answer;
      }
      return parts[key];
    },
  };

  const action = (number) => {
    const { action, outside } = chain.transactions[number];
    return outside ? [action, " ", el("span.badge", {}, "outside")] : sentence(action);
  };
  const gasOf = (inBlock) => inBlock.reduce((sum, number) => sum + chain.transactions[number].gas, 0);

  function transactionTable(listed) {
    const rowOf = (number) => [explorer.link("transaction", number), action(number), grouped(chain.transactions[number].gas)];
    return table(["Transaction", "What it did", "Gas#"], listed, rowOf);
  }

  function accountTable(listed) {
    const rowOf = (account) => {
      const [, kind, address, balance] = chain.accounts[account];
      return [explorer.link("account", account), kind, address && el("code", { title: address }, short(address)), decimal(balance)];
    };
    return table(["Account", "Kind", "Address", `Balance (${chain.currency})#`], listed, rowOf);
  }

  async function accountView(account) {
    const [name, kind, address, balance] = chain.accounts[account];
    const gains = await explorer.part(`account/${account}`);
    let running = 0n;
    const points = (gains ?? []).map(([number, gain]) => {
      running += BigInt(gain);
      const label = explorer.when(chain.transactions[number].time);
      return { number, gain, label, balance: running, hint: `${label}: ${explorer.money(running)}`, open: () => go(["transaction", number]) };
    });
    const changeRow = (point) => [explorer.link("transaction", point.number), action(point.number), point.label, decimal(point.gain), decimal(point.balance)];
    const periodRow = (period, number) => [
      explorer.button(`Statement for period ${number}`, "statement", account, number),
      period.start.slice(0, 10),
      period.root ? explorer.link("transaction", period.transaction) : "not settled",
    ];
    return [
      el("h3", {}, `Account ${name}`),
      facts([["Kind", kind], ["Address", address ? el("code", {}, address) : "not registered"], ["Balance", explorer.money(balance)]]),
      !gains && explorer.leftOut("This account's balance over time is"),
      points.length > 0 && balanceChart(points, chain.currency, view.clientWidth || 900),
      el("h4", {}, "Statements"),
      table(["Statement", "From", "Root recorded by"], chain.periods, periodRow),
      points.length > 0 && [el("h4", {}, "Changes to the balance"), table(["Transaction", "What it did", "Market time", "Change#", "Balance#"], points, changeRow)],
    ];
  }

  function searchView(text) {
    const wanted = text.toLowerCase();
    const hasHash = (hash) => wanted.length > 3 && hash?.includes(wanted);
    const accounts = [...chain.accounts.keys()].filter((account) => {
      const [name, , address] = chain.accounts[account];
      return name.toLowerCase().includes(wanted) || hasHash(address);
    });
    const found = numbers.filter((number) => hasHash(chain.transactions[number].hash) || String(chain.transactions[number].block) === wanted);
    if (!accounts.length && !found.length) return el("p", {}, "No account, transaction or block matches.");
    return [accounts.length > 0 && accountTable(accounts), found.length > 0 && transactionTable(found)];
  }

  const VIEWS = {
    blocks: () => table(["Block", "What it did", "Market time", "Gas#"], [...blocks], ([block, inBlock]) => [
      explorer.button(`Block ${block}`, "block", block),
      [action(inBlock[0]), inBlock.length > 1 && `, and ${counted(inBlock.length - 1, "more transaction")}`],
      explorer.when(chain.transactions[inBlock.at(-1)].time),
      grouped(gasOf(inBlock)),
    ]),
    accounts: () => [
      accountTable([...chain.accounts.keys()]),
      chain.accountsLeftOut > 0 && explorer.leftOut(`${grouped(chain.accountsLeftOut)} more accounts are`),
    ],
    block(block) {
      const order = [...blocks.keys()];
      const neighbour = (label, other) => other !== undefined && explorer.button(label, "block", other);
      return [
        el("h3", {}, `Block ${block}`),
        el("p", {}, `It holds ${counted(blocks.get(block).length, "transaction")} of this contract, using ${grouped(gasOf(blocks.get(block)))} gas.`),
        transactionTable(blocks.get(block)),
        el("p.steps", {}, neighbour("‹ Earlier block", order[order.indexOf(block) - 1]), neighbour("Later block ›", order[order.indexOf(block) + 1])),
      ];
    },
    search: searchView,
    account: accountView,
    transaction: (number) => explorerTransaction(explorer, number),
    statement: (account, period) => explorerStatement(explorer, account, period),
  };

  // A place that is already on the trail cuts it back, and one of the same kind as the last takes its place.
  async function go(place) {
    const earlier = trail.findIndex((step) => String(step) === String(place));
    if (["blocks", "accounts", "search"].includes(place[0])) trail = [place];
    else if (earlier >= 0) trail = trail.slice(0, earlier + 1);
    else trail = [...(trail.at(-1)[0] === place[0] ? trail.slice(0, -1) : trail), place];
    await show();
    view.focus({ preventScroll: true });
    if (box.getBoundingClientRect().top < 0) box.scrollIntoView();
  }

  async function show() {
    const place = trail.at(-1);
    view.ariaBusy = true;
    let content;
    try {
      content = await VIEWS[place[0]](...place.slice(1));
    } catch (error) {
      content = el("p.note", { role: "alert" }, `This cannot be shown: ${error.message}`);
    }
    if (place !== trail.at(-1)) return;
    const steps = trail.slice(0, -1).map((step) => [explorer.link(...step), el("span", {}, "›")]);
    fill(trailBar, steps, el("span", { "aria-current": "location" }, labelOf(place)));
    fill(view, content).ariaBusy = false;
  }

  const search = el("input", { type: "search", placeholder: "Name, address, hash or block", "aria-label": "Search the chain" });
  const find = () => go(search.value.trim() ? ["search", search.value.trim()] : ["blocks"]);
  search.onchange = find;
  // Enter on the same text as before is no change, but should still search.
  search.onkeyup = (event) => event.key === "Enter" && find();
  const tab = (kind) => el("button.boxed", { type: "button", onclick: () => go([kind]) }, `All ${kind}`);
  box.append(el("div.toolbar", {}, tab("blocks"), tab("accounts"), search), trailBar, view);
  const first = chain.accounts.findIndex(([name]) => name === chain.openAccount);
  if (first >= 0) trail = [["accounts"], ["account", first]];
  show();
}
