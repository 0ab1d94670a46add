// One transaction: its payments in words, and then its decoded call and events.
const explorerTransaction = (() => {
  const { el, decimal, grouped, counted, short, sentence, table, facts } = ExplorerParts;
  const ADDRESSES = new Set(["holder", "holders", "from", "to", "owner", "spender", "account", "sender", "buyer", "seller", "trader", "callerConfirmation"]);
  const AMOUNTS = new Set(["amount", "value", "creditLimit"]);
  const PRICES = new Set(["price", "limitPrice"]);
  const TIMES = new Set(["time", "end", "expiry", "start"]);

  // A decoded value, shown by what its parameter's name says that it is.
  function shown(explorer, name, value) {
    if (Array.isArray(value)) return list(explorer, name, value);
    if (typeof value === "object") return facts(Object.entries(value).map(([key, inner]) => [key, shown(explorer, key, inner)]));
    if (ADDRESSES.has(name)) return explorer.address(value);
    if (AMOUNTS.has(name)) return value.length > 70 ? "unlimited" : explorer.money(value);
    if (PRICES.has(name)) return `${explorer.money(value)}/kWh`;
    if (TIMES.has(name)) return explorer.when(value);
    if (name === "wh") return `${grouped(value)} Wh`;
    return /^0x[0-9a-f]+$/.test(value) ? el("code", {}, value) : String(value);
  }

  function list(explorer, name, items) {
    if (!items.length) return "none";
    if (name === "lines") return table(["holder", "amount#"], items, (line) => [explorer.address(line.holder), explorer.money(line.amount)]);
    if (name !== "trades") return table([counted(items.length, "value")], items, (item) => [shown(explorer, name, item)]);
    const summary = (trade, place) => el("summary", {}, `Trade ${place + 1}: its two signed orders`);
    return items.map((trade, place) => el("details", {}, summary(trade, place), shown(explorer, "trade", trade)));
  }

  function payments(explorer, heading, { lines, trades }) {
    const { currency } = explorer.chain;
    if (trades) {
      const paid = (trade) => (BigInt(trade.wh) * BigInt(trade.price)) / 1000n;
      const rowOf = (trade) => [
        explorer.when(trade.time), explorer.address(trade.buy.trader), explorer.address(trade.sell.trader),
        decimal(trade.wh, 3), decimal(trade.price), decimal(paid(trade)),
      ];
      return table(["Slot", "Buyer", "Seller", "kWh#", `${currency}/kWh#`, `Paid (${currency})#`], trades, rowOf);
    }
    if (!["post", "settle", "adjust"].includes(heading.function) || !lines.length) return null;
    const rowOf = ({ holder, amount }) => [
      explorer.address(holder),
      BigInt(amount) > 0n ? decimal(amount) : "",
      BigInt(amount) < 0n ? decimal(-BigInt(amount)) : "",
      typeof holder === "number" && explorer.button("Statement", "statement", holder, heading.period),
    ];
    return table(["Account", `Pays (${currency})#`, `Is paid (${currency})#`, ""], lines, rowOf);
  }

  function events(explorer, emitted) {
    if (!emitted) return el("p.note", {}, "The journal does not replay this far, so its events are not known.");
    const argument = (name, value) => el("span.argument", {}, el("span.small", {}, `${name} `), shown(explorer, name, value), " ");
    const rowOf = ([name, ...values]) => [name, explorer.chain.events[name].map((parameter, place) => argument(parameter, values[place]))];
    return table(["Event", "Arguments"], emitted, rowOf);
  }

  return async function explorerTransaction(explorer, number) {
    const heading = explorer.chain.transactions[number];
    const body = await explorer.part(`transaction/${number}`);
    const origin = heading.outside && (body?.nonce === null ? "Outside the run, with no signature: on the node's word" : "Outside the run: a wallet or a script");
    const opening = [
      el("h3", {}, `Transaction ${short(heading.hash)}`),
      el("p", {}, `${heading.outside ? heading.action : sentence(heading.action)}.`),
      facts([
        ["Hash", el("code", {}, heading.hash)],
        ["Block", explorer.link("block", heading.block)],
        body && ["From", explorer.address(body.from)],
        [heading.function === "deploy" ? "Creates" : "To", el("code", {}, explorer.chain.contract)],
        origin && ["Made", origin],
        ["Gas used", grouped(heading.gas)],
      ]),
    ];
    if (!body) return [opening, explorer.leftOut("This transaction's call and events are")];
    const paid = payments(explorer, heading, body.arguments);
    const call = `${heading.function === "deploy" ? "constructor" : heading.function}(${Object.keys(body.arguments).join(", ")})`;
    return [
      opening,
      paid && [el("h4", {}, "Payments"), paid],
      el("h4", {}, "Decoded call: ", el("code", {}, call)),
      el("div.call", {}, shown(explorer, "call", body.arguments)),
      el("h4", {}, body.events ? counted(body.events.length, "event") : "Events"),
      events(explorer, body.events),
    ];
  };
})();
